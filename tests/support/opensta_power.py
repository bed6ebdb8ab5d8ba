"""Our power and OpenSTA 3.1's, for the designs whose reports are in the shared data."""

import os
from functools import cache
from unittest import mock

from small_designs import power_of

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.power.groups import power_by_group
from sizing.settings.activity import ActivitySettings

_LIBRARIES = {"osu035": "osu035_stdcells.lib", "sky130": "sky130hd_tt.lib.gz"}
_ENVIRONMENT = {"SYNTH_DRIVING_CELL_PIN": "Y", "SYNTH_CAP_LOAD": "33.5"}
_library = cache(read_liberty)


def folder_of(data, name):
    return next((data / "designs").glob(f"*/{name}"))


def linked(data, name):
    folder = folder_of(data, name)
    library = _library(data / "pdks" / folder.parent.name / _LIBRARIES[folder.parent.name])
    files = [
        next(folder.glob(f"{name}.{kind}"), None) or next(folder.glob(f"{name}.{kind}.gz"), None)
        for kind in ("v", "spef", "sdc")
    ]
    with mock.patch.dict(os.environ, _ENVIRONMENT):
        return Sources.read(*files, None, library).link(library)


def theirs(data, name):
    """Watts by group and in total, each as (internal, switching, leakage, total)."""
    rows = map(str.split, (data / "opensta" / f"{name}.power.txt").read_text().splitlines())
    groups = ("Clock", "Sequential", "Combinational", "Total")
    return {
        row[0].lower(): tuple(map(float, row[1:5])) for row in rows if row and row[0] in groups and row[-1][-1] == "%"
    }


def ours(data, name):
    """As `theirs`, from the design's VCD if it has one, and otherwise at a rate of 0.1."""
    dump = next(folder_of(data, name).glob("*.vcd.gz"), None)
    timer, power = power_of(linked(data, name), ActivitySettings(file=dump, rate=None if dump else 0.1))
    groups = {key: (x.internal, x.switching, x.leakage, x.power) for key, x in power_by_group(timer, power).items()}
    return groups | {"total": tuple(map(sum, zip(*groups.values(), strict=True)))}
