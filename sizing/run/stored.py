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
from sizing.power.activity import Activity
from sizing.power.estimator import PowerEstimator
from sizing.report.instances import INSTANCES, read_instances
from sizing.report.page import report_page
from sizing.run.result import FORMAT_VERSION
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options
from sizing.settings.variation import Variation

COPIES = {"netlist": "inputs/netlist.v.gz", "spef": "inputs/parasitics.spef.gz", "sdc": "inputs/constraints.sdc.gz"}
ACTIVITY, ECO = "inputs/activity.npz", "eco.tcl"
VERIFICATION, LAYOUT, MONTE_CARLO = "verify.json", "layout.json", "montecarlo.json"
LATER_RESULTS = (VERIFICATION, LAYOUT, MONTE_CARLO)
"""What other commands add to a run, and what stops being true when its netlist changes."""


def liberty_names(corners: Sequence[str]) -> list[str]:
    return ["sized.lib", *(f"sized.{re.sub(r'[^A-Za-z0-9_.+-]', '_', name)}.lib" for name in corners[1:])]


def vendor_names(corner: int, count: int) -> list[str]:
    return [f"inputs/vendor{f'{corner}_' if corner else ''}{index}.lib.gz" for index in range(count)]


def activity_bytes(activity: Activity) -> bytes:
    data, file = asdict(activity), io.BytesIO()
    arrays = {"toggles": data.pop("toggles"), "duties": data.pop("duties")}
    arrays |= dict(zip(("shares", "first_state"), data.pop("state_shares") or (), strict=False))
    np.savez_compressed(file, allow_pickle=False, about=np.array(json.dumps(data)), **arrays)
    return file.getvalue()


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    report: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> StoredRun:
        path = folder / "report.json"
        if not path.is_file():
            raise CharlibError("there is no report.json here. Give the folder that `charlib size` wrote.", folder)
        report = read_json(path)
        try:
            if (version := report["format_version"]) not in range(FORMAT_VERSION + 1):
                raise CharlibError(f"this run has format version {version}. Upgrade charlib to read it.", path)
            # Look up now what will be needed, so that a damaged report is refused in one place.
            _ = report["design"], report["inputs"]["netlist"], [each["parent"] for each in report["variants"].values()]
            _ = report["options"]["keep_delay"], [report["inputs"][key] for key in ("clock", "period", "waive")]
            _ = [len(files) for files in report["inputs"]["liberty"]], report["has_layouts"], len(report["corners"])
        except (KeyError, TypeError, AttributeError):
            raise CharlibError("this is not the report of a sizing run.", path) from None
        return cls(folder, report)

    @property
    def has_vendor(self) -> bool:
        return bool(self.report["inputs"]["liberty"][0])

    @property
    def options(self) -> Options:
        stored = {each.name: self.report["options"].get(each.name, each.default) for each in fields(Options)}
        stored["variation"] = stored["variation"] and Variation(**stored["variation"])
        return Options(**stored)

    @property
    def new_cells(self) -> list[str]:
        return [*self.report["variants"], *self.report.get("delay_elements", {}).get("cells", ())]

    def library(self, corner: int = 0) -> Library:
        """The vendor's files, if the run had any, and the run's own."""
        names = vendor_names(corner, len(self.report["inputs"]["liberty"][corner]))
        names += [liberty_names(list(self.report["corners"]))[corner]] if self.new_cells or not names else []
        return merged_liberty([self.folder / name for name in names])

    def sources(self, sized: bool, library: Library) -> Sources:
        inputs = self.report["inputs"]
        paths = {kind: self.folder / COPIES[kind] for kind in COPIES if kind in inputs}
        netlist = self.folder / "sized.v" if sized else paths["netlist"]
        reading = {key: inputs[key] for key in ("clock", "period", "waive")}
        units = library if self.has_vendor else None
        return Sources.read(netlist, paths.get("spef"), paths.get("sdc"), self.report["design"], units, **reading)

    def power_estimator(self) -> PowerEstimator:
        """With the activity that the run's report has."""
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
        """From `sized.spice` itself, since that is what the user takes on."""
        path = self.folder / "sized.spice"
        netlists = Netlists(CardReader().read(path))
        if missing := [name for name in self.new_cells if name not in netlists.names]:
            raise CharlibError(f"it lacks {some_of(missing)}.", path)
        return {name: netlists.circuit(name, process.library, {}) for name in self.new_cells}

    def check_netlist(self, original: Sources, sized: Sources) -> None:
        """`sized.v` must be the input, with only the types that the run chose."""
        swaps, added = self.report["swaps"], self.report.get("delay_elements", {}).get("cells", ())
        old, new = original.netlist, sized.netlist
        own, elements = new.instances[: len(old.instances)], new.instances[len(old.instances) :]
        behind = {
            each.pins["Y"]: each.pins["A"] for each in elements if each.cell in added and {"A", "Y"} <= {*each.pins}
        }
        # A netlist that was written afresh numbers its nets otherwise.
        same = {new.net_ids[name]: net for name, net in old.net_ids.items() if name in new.net_ids}
        same = same if added else {net: net for net in range(len(new.net_names))}
        ports = [replace(port, net=same.get(port.net, -1)) for port in new.ports]
        constants = {same.get(net): level for net, level in new.constants.items()}
        if (old.ports, old.constants, len(old.instances), len(elements)) != (ports, constants, len(own), len(behind)):
            raise CharlibError("its ports, constants or instances are not those of the original netlist.", new.path)
        for was, now in zip(old.instances, own, strict=True):
            pins = {pin: same.get(behind.get(net, net)) for pin, net in now.pins.items()}
            if (was.name, was.pins) != (now.name, pins) or now.cell not in (was.cell, *swaps.get(was.cell, ())):
                raise CharlibError(f"{now.name} is not the original instance or a variant of it.", new.path, now.line)

    def refresh_page(self) -> None:
        later = {Path(name).stem: read_json(path) for name in LATER_RESULTS if (path := self.folder / name).is_file()}
        rows = read_instances(read_text(self.folder / INSTANCES))
        write_text(self.folder / "report.html", report_page(self.report, rows, later, self.folder))
