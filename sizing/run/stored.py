"""A finished sizing run, read back from its folder. That holds copies of its inputs, so it can be moved."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_bytes, read_json, read_text
from charlib.files.write import write_text
from charlib.toolkit.cells import CardReader, Circuit, Netlists
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Process
from sizing.corner.corner import CornerInputs
from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.spef.read import read_spef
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
EXTRACTED = "sized.extracted.spice"
STORED_GDS = "inputs/cells.gds"
"""The layouts of the run's cells and of their variants."""
VERIFICATION = "verify.json"
LAYOUT = "layout.json"
MONTE_CARLO = "montecarlo.json"
CORNER_CHECK = "check.json"
LATER_RESULTS = (VERIFICATION, LAYOUT, MONTE_CARLO, CORNER_CHECK)
"""What other commands add to a run, and what stops being true when its netlist changes."""


def liberty_names(corners: Sequence[str]) -> list[str]:
    """Return the name of each library corner's Liberty file. The first one's is plain `sized.lib`."""
    suffixes = [re.sub(r"[^A-Za-z0-9_.+-]", "_", name) for name in corners[1:]]
    return ["sized.lib", *(f"sized.{suffix}.lib" for suffix in suffixes)]


def vendor_names(corner: int, count: int) -> list[str]:
    """Return the names of the copies of one library corner's `count` vendor Liberty files."""
    prefix = f"{corner}_" if corner else ""
    return [f"inputs/vendor{prefix}{index}.lib.gz" for index in range(count)]


def spef_name(index: int) -> str:
    """Return the name of the copy of a run's distinct SPEF number `index`. The default corner's is the first."""
    return f"inputs/parasitics{index}.spef.gz" if index else COPIES["spef"]


class StoredCorner(NamedTuple):
    name: str
    library: int
    """Its place among the run's library corners."""
    spef: str | None
    """The copy's name in the folder."""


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
            if version < 2:
                _migrate_from_version_1(report)
            _look_up_needed_keys(report)
        except (LookupError, TypeError, AttributeError):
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

    @property
    def library_names(self) -> list[str]:
        """Of its library corners. The first is the default one."""
        return [library["name"] for library in self.report["inputs"]["library_corners"]]

    @property
    def corners(self) -> list[StoredCorner]:
        """Every corner that it was signed off in. The first is the default one."""
        return [StoredCorner(**corner) for corner in self.report["inputs"]["corners"]]

    def vendor_files(self, library: int) -> list[Path]:
        """Return the copies of the vendor's Liberty files for one library corner."""
        count = len(self.report["inputs"]["liberty"][library])
        return [self.folder / name for name in vendor_names(library, count)]

    def liberty_files(self, library: int) -> list[Path]:
        """Return the files to load for one library corner: the vendor's, if it has any, and then the run's own."""
        files = self.vendor_files(library)
        if self.new_cells or not files:
            files.append(self.folder / liberty_names(self.library_names)[library])
        return files

    def library(self, library: int = 0) -> Library:
        """Read one library corner's files."""
        return merged_liberty(self.liberty_files(library))

    def libraries(self) -> list[Library]:
        """Read every library corner's files."""
        return [self.library(index) for index in range(len(self.library_names))]

    def corner_inputs(self, sources: Sources, libraries: Sequence[Library]) -> list[CornerInputs]:
        """Return every corner, to link `sources` in. `libraries` are the run's."""
        return [
            CornerInputs(corner.name, libraries[corner.library], parasitics)
            for corner, parasitics in zip(self.corners, self.corner_parasitics(sources), strict=True)
        ]

    def corner_parasitics(self, sources: Sources) -> list[Parasitics]:
        """Return each corner's wires. `sources` has the default corner's, and the others' files are read once."""
        parasitics = {self.corners[0].spef: sources.parasitics}
        for corner in self.corners:
            if corner.spef not in parasitics:
                parasitics[corner.spef] = self.read_parasitics(corner.spef, sources)
        return [parasitics[corner.spef] for corner in self.corners]

    def read_parasitics(self, spef: str | None, sources: Sources) -> Parasitics:
        """Read one of the `spef`s of `corners`."""
        return read_spef(self.folder / spef, sources.netlist) if spef else Parasitics.none(sources.netlist)

    def sources(self, sized: bool, library: Library) -> Sources:
        """Read the sized netlist or the original, with the default SPEF and the SDC. `library` is the run's."""
        inputs = self.report["inputs"]
        paths = {kind: self.folder / COPIES[kind] for kind in COPIES if kind in inputs}
        netlist = self.folder / "sized.v" if sized else paths["netlist"]
        reading = inputs["reading"]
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


def _migrate_from_version_1(report: Any) -> None:
    """Each corner then had a library of its own, and all had the one SPEF."""
    inputs = report["inputs"]
    names = list(report["corners"])
    spef = COPIES["spef"] if "spef" in inputs else None
    inputs["library_corners"] = [{"name": name, "is_estimated": False} for name in names]
    inputs["corners"] = [{"name": name, "library": index, "spef": spef} for index, name in enumerate(names)]
    inputs["reading"] = {key: inputs[key] for key in ("clock", "period", "waive")}
    report["unchecked_corners"] = []
    report["format_version"] = 2


def _look_up_needed_keys(report: Any) -> None:
    """Raise now whatever using a damaged report would raise later, so that it is refused in one place."""
    _ = report["design"]
    _ = report["has_layouts"]
    _ = report["options"]["keep_delay"]
    _ = len(report["corners"])
    _ = [variant["parent"] for variant in report["variants"].values()]
    _ = [report["inputs"][key] for key in ("netlist", "reading")]
    _ = [library["name"] for library in report["inputs"]["library_corners"]]
    for corner in report["inputs"]["corners"]:
        _ = report["inputs"]["liberty"][StoredCorner(**corner).library]
        if corner["spef"] is not None and not re.fullmatch(r"inputs/parasitics\d*\.spef\.gz", corner["spef"]):
            raise KeyError(corner["spef"])
    _ = [len(files) for files in report["inputs"]["liberty"]]
