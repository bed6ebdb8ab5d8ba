"""A finished sizing run, read back from its folder. That holds copies of its inputs, so it can be moved."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_bytes, read_json, read_text
from charlib.files.write import write_text
from charlib.toolkit.cells import CardReader, Circuit, Netlists
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Process
from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.indices import NONE
from sizing.power.activity import Activity
from sizing.power.estimator import PowerEstimator
from sizing.report.instances import INSTANCES, read_instances
from sizing.report.page import report_page
from sizing.run.result import FORMAT_VERSION
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options
from sizing.settings.variation import Variation

COPIES = {"netlist": "inputs/netlist.v.gz", "spef": "inputs/parasitics.spef.gz", "sdc": "inputs/constraints.sdc.gz"}
"""Where the folder keeps its copy of each input."""
ACTIVITY = "inputs/activity.npz"
ECO = "eco.tcl"
VERIFICATION = "verify.json"
LAYOUT = "layout.json"
MONTE_CARLO = "montecarlo.json"
LATER_RESULTS = (VERIFICATION, LAYOUT, MONTE_CARLO)
"""What other commands add to a run, and what stops being true when its netlist changes."""


def liberty_names(corners: Sequence[str]) -> list[str]:
    """Return the name of each corner's Liberty file. The first corner's is plain `sized.lib`."""
    suffixes = [re.sub(r"[^A-Za-z0-9_.+-]", "_", name) for name in corners[1:]]
    return ["sized.lib", *(f"sized.{suffix}.lib" for suffix in suffixes)]


def vendor_names(corner: int, count: int) -> list[str]:
    """Return the names of the copies of one corner's `count` vendor Liberty files."""
    prefix = f"{corner}_" if corner else ""
    return [f"inputs/vendor{prefix}{index}.lib.gz" for index in range(count)]


def activity_bytes(activity: Activity) -> bytes:
    """Return an `.npz` file of the activity's arrays, with its other fields as JSON under `about`."""
    about = asdict(activity)
    arrays = {"toggles": about.pop("toggles"), "duties": about.pop("duties")}
    state_shares = about.pop("state_shares")
    if state_shares:
        arrays["shares"], arrays["first_state"] = state_shares
    file = io.BytesIO()
    np.savez_compressed(file, allow_pickle=False, about=np.array(json.dumps(about)), **arrays)
    return file.getvalue()


@dataclass(frozen=True)
class StoredRun:
    """A run's folder and its `report.json`. The other files are read when they are asked for."""

    folder: Path
    report: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> StoredRun:
        """Read the folder's report. Raises CharlibError if it is missing, damaged or of a newer format."""
        path = folder / "report.json"
        if not path.is_file():
            raise CharlibError("there is no report.json here. Give the folder that `charlib size` wrote.", folder)
        report = read_json(path)
        try:
            version = report["format_version"]
            if version not in range(FORMAT_VERSION + 1):
                raise CharlibError(f"this run has format version {version}. Upgrade charlib to read it.", path)
            _look_up_needed_keys(report)
        except (KeyError, TypeError, AttributeError):
            raise CharlibError("this is not the report of a sizing run.", path) from None
        return cls(folder, report)

    @property
    def has_vendor(self) -> bool:
        """Whether the run was given Liberty files."""
        return bool(self.report["inputs"]["liberty"][0])

    @property
    def options(self) -> Options:
        """The run's options. One that the report lacks has its default."""
        stored = {field.name: self.report["options"].get(field.name, field.default) for field in fields(Options)}
        stored["variation"] = stored["variation"] and Variation(**stored["variation"])
        return Options(**stored)

    @property
    def new_cells(self) -> list[str]:
        """The names of the cells that the run made: variants, then delay elements."""
        return [*self.report["variants"], *self._delay_cells]

    @property
    def _delay_cells(self) -> list[str]:
        return list(self.report.get("delay_elements", {}).get("cells", ()))

    def library(self, corner: int = 0) -> Library:
        """Read one corner's library: the vendor's files, if the run had any, and the run's own cells."""
        names = vendor_names(corner, len(self.report["inputs"]["liberty"][corner]))
        if self.new_cells or not names:
            names.append(liberty_names(list(self.report["corners"]))[corner])
        return merged_liberty([self.folder / name for name in names])

    def sources(self, sized: bool, library: Library) -> Sources:
        """Read the sized netlist or the original, with the run's SPEF and SDC. `library` is the run's."""
        inputs = self.report["inputs"]
        paths = {kind: self.folder / COPIES[kind] for kind in COPIES if kind in inputs}
        netlist = self.folder / "sized.v" if sized else paths["netlist"]
        reading = {key: inputs[key] for key in ("clock", "period", "waive")}
        units = library if self.has_vendor else None
        return Sources.read(netlist, paths.get("spef"), paths.get("sdc"), self.report["design"], units, **reading)

    def power_estimator(self) -> PowerEstimator:
        """Return an estimator with the activity that the run's report was made with."""
        return PowerEstimator(ActivitySettings(**self.report["inputs"]["activity"]), self._activity())

    def _activity(self) -> Activity:
        try:
            arrays = dict(np.load(io.BytesIO(read_bytes(self.folder / ACTIVITY))))
            about = json.loads(str(arrays["about"]))
            shares = (arrays["shares"], arrays["first_state"]) if "shares" in arrays else None
            return Activity(arrays["toggles"], arrays["duties"], state_shares=shares, **about)
        except (ValueError, KeyError, TypeError, EOFError, BadZipFile):
            raise CharlibError("this file is damaged. Size the design again.", self.folder / ACTIVITY) from None

    def new_circuits(self, process: Process) -> dict[str, Circuit]:
        """Read the new cells' transistors from `sized.spice` itself, since that is the file that the user takes on."""
        path = self.folder / "sized.spice"
        netlists = Netlists(CardReader().read(path))
        if missing := [name for name in self.new_cells if name not in netlists.names]:
            raise CharlibError(f"it lacks {some_of(missing)}.", path)
        return {name: netlists.circuit(name, process.library, {}) for name in self.new_cells}

    def check_netlist(self, original: Sources, sized: Sources) -> None:
        """Raise CharlibError unless `sized.v` is the input, with only the types and delay elements of the report."""
        old = original.netlist
        new = sized.netlist
        kept = new.instances[: len(old.instances)]
        inserted = new.instances[len(old.instances) :]
        delay_cells = self._delay_cells
        undelayed_net = {
            element.pins["Y"]: element.pins["A"]
            for element in inserted
            if element.cell in delay_cells and {"A", "Y"} <= set(element.pins)
        }
        if delay_cells:
            # A netlist that was written afresh numbers its nets otherwise.
            old_net = {new.net_ids[name]: net for name, net in old.net_ids.items() if name in new.net_ids}
        else:
            old_net = {net: net for net in range(len(new.net_names))}

        ports = [replace(port, net=old_net.get(port.net, NONE)) for port in new.ports]
        constants = {old_net.get(net): level for net, level in new.constants.items()}
        same_counts = len(kept) == len(old.instances) and len(inserted) == len(undelayed_net)
        if ports != old.ports or constants != old.constants or not same_counts:
            raise CharlibError("its ports, constants or instances are not those of the original netlist.", new.path)

        swaps = self.report["swaps"]
        for before, after in zip(old.instances, kept, strict=True):
            pins = {pin: old_net.get(undelayed_net.get(net, net)) for pin, net in after.pins.items()}
            allowed_cells = (before.cell, *swaps.get(before.cell, ()))
            if after.name != before.name or pins != before.pins or after.cell not in allowed_cells:
                problem = f"{after.name} is not the original instance or a variant of it."
                raise CharlibError(problem, new.path, after.line)

    def refresh_page(self) -> None:
        """Write `report.html` again, with whatever results later commands have added to the folder."""
        paths = [self.folder / name for name in LATER_RESULTS]
        later = {path.stem: read_json(path) for path in paths if path.is_file()}
        rows = read_instances(read_text(self.folder / INSTANCES))
        write_text(self.folder / "report.html", report_page(self.report, rows, later, self.folder))


def _look_up_needed_keys(report: Any) -> None:
    """Raise now whatever using a damaged report would raise later, so that it is refused in one place."""
    _ = report["design"]
    _ = report["has_layouts"]
    _ = report["options"]["keep_delay"]
    _ = len(report["corners"])
    _ = [variant["parent"] for variant in report["variants"].values()]
    _ = [report["inputs"][key] for key in ("netlist", "clock", "period", "waive")]
    _ = [len(files) for files in report["inputs"]["liberty"]]
