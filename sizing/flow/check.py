"""`charlib check`: whether a finished run keeps its guarantee in corners that it was not sized in."""

from __future__ import annotations

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.read import read_text
from charlib.files.write import check_outputs, write_together
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables, origin
from sizing.corner.corner import CornerInputs
from sizing.design.inputs import DesignInputs, LibraryCorner, TimingCorner, read_inputs, read_like
from sizing.design.sources import Sources
from sizing.flow.find_pdk import find_pdk
from sizing.flow.further_libraries import FurtherLibraries
from sizing.flow.library_corners import CornerPlan
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.formats.spef.read import read_spef
from sizing.job import library_names
from sizing.run.folder import later_outputs, sized_liberty
from sizing.run.stored import CORNER_CHECK, StoredRun, liberty_names
from sizing.settings.options import Options
from sizing.signoff.guarantee import Guarantee
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")

FORMAT_VERSION = 1
"""Of `check.json`."""


@dataclass(frozen=True)
class CheckedCorner:
    """One corner's worst slacks before and after sizing. A slack is None if there is no such check."""

    name: str
    setup_before_ns: float | None
    setup_after_ns: float | None
    hold_before_ns: float | None
    hold_after_ns: float | None
    harmed: Sequence[str]
    """The checks that sizing made fail, or fail by more, each as a phrase such as `hold at u1/D`."""


@dataclass(frozen=True)
class CornerCheck:
    """What `check` found."""

    corners: Sequence[CheckedCorner]
    files: Sequence[str]
    """The Liberty files that it wrote, by their names in the run's folder."""
    unchecked: Sequence[str]
    """The corners of the flow or of the process that are still left out."""
    notes: Sequence[str]

    @property
    def passed(self) -> bool:
        return not any(corner.harmed for corner in self.corners)

    def to_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "passed": self.passed, **asdict(self)}


def check(
    folder: StrPath,
    flow_run: StrPath | None = None,
    *,
    corners: Sequence[str] = (),
    liberty: Mapping[str, Sequence[StrPath]] | None = None,
    corner_spefs: Mapping[str, StrPath] | None = None,
    pdk: Pdk | StrPath | None = None,
    pdk_root: StrPath | None = None,
    waive: Collection[str] = (),
    workers: Workers | None = None,
) -> CornerCheck:
    """Time the run in `folder` before and after sizing, in its own corners and in further ones.

    The further ones are `corners` of the PDK, the vendor's files in `liberty` by corner name, and the wires in
    `corner_spefs`, as `size` takes them. With none of these, they are all that the PDK has. With `flow_run`, the folder
    of the flow that made the design, the corners and the constraints are that flow's instead.
    This writes each further corner's Liberty and `check.json` to the folder. The design is not changed.
    """
    run = StoredRun.open(Path(folder))
    if run.report.get("delay_elements", {}).get("inserted"):
        raise CharlibError("this run has delay elements, which are sized for its own corner alone.", run.folder)
    own_libraries = run.libraries()
    sized = run.sources(True, own_libraries[0])
    tables_path = run.folder / "cells.h5"
    tables = Tables.open(tables_path) if tables_path.is_file() else None
    corners = listed(corners)
    if flow_run:
        if liberty or corner_spefs:
            raise CharlibError("a flow's run has its own Liberty and SPEF files. Give those, or the run.", flow_run)
        inputs = read_inputs(flow_run, None, None, corners=corners, pdk_root=pdk_root, waive=waive)
        corners = []
    else:
        inputs = _with_further(run, own_libraries, liberty or {}, corner_spefs or {}, is_chosen=bool(corners))
    run.check_netlist(inputs.sources, sized)
    sized = replace(inputs.sources, netlist=sized.netlist)

    if pdk is None:
        clue = find_pdk(inputs, tables, pdk_root)
        pdk = clue.opened() if clue else None
    else:
        clue = None
        pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk, pdk_root)
    plan = CornerPlan(inputs, pdk, tables, clue)
    plan.keep(corners)
    inputs = plan.inputs()

    cells = dict.fromkeys([*inputs.sources.cell_names, *sized.cell_names])
    further = FurtherLibraries(run, cells, tables, plan.pdk, workers or Workers())
    names = library_names(inputs.libraries)
    libraries = []
    files: dict[str, str] = {}
    for name, corner in zip(names, inputs.libraries, strict=True):
        own = _own_index(run, name, corner)
        if own is not None:
            libraries.append(own_libraries[own])
            continue
        library = further.library(corner)
        libraries.append(library.whole)
        if library.own.cells:
            file = _liberty_name(run, name)
            files[file] = sized_liberty(run.report["design"], library.own, origin(tables) if tables else "")

    timing_corners = inputs.timing_corners(names) if flow_run else _timing_corners(run, inputs)
    checked = [_checked(each, libraries[each.library], inputs.sources, sized, run.options) for each in timing_corners]
    result = CornerCheck(checked, list(files), plan.unchecked, [*plan.notes, *further.notes])
    for note in result.notes:
        log.warning("%s", note)
    _write(run, result, files, [Path(file) for library in inputs.libraries for file in library.files])
    return result


def _with_further(
    run: StoredRun,
    own_libraries: Sequence[Library],
    liberty: Mapping[str, Sequence[StrPath]],
    corner_spefs: Mapping[str, StrPath],
    *,
    is_chosen: bool,
) -> DesignInputs:
    """The run's own inputs, and then the further files."""
    sources = run.sources(False, own_libraries[0])
    libraries = [
        LibraryCorner(name, run.vendor_files(index), own_libraries[index] if run.has_vendor else None)
        for index, name in enumerate(run.library_names)
    ]
    for name, files in liberty.items():
        if name in run.library_names:
            raise CharlibError(f"the run has a corner {name} already. Give these files another name.", run.folder)
        libraries.append(LibraryCorner(name, listed(files), read_like(listed(files), None)))
    return DesignInputs(
        sources=sources,
        libraries=libraries,
        are_corners_chosen=is_chosen or bool(liberty or corner_spefs),
        named_parasitics={name: read_spef(Path(path), sources.netlist) for name, path in corner_spefs.items()},
    )


def _own_index(run: StoredRun, name: str, corner: LibraryCorner) -> int | None:
    """Which of the run's library corners this is, if any. A flow may know the same files by another name."""
    texts = [read_text(Path(file)) for file in corner.files]
    for index, own_name in enumerate(run.library_names):
        copies = run.vendor_files(index)
        if len(copies) == len(texts) and (texts or name == own_name) and list(map(read_text, copies)) == texts:
            return index
    return None


def _liberty_name(run: StoredRun, corner: str) -> str:
    """A name that none of the run's own Liberty files has."""
    taken = liberty_names(run.library_names)
    name = liberty_names(["", corner])[1]
    return liberty_names(["", f"{corner}_checked"])[1] if name in taken else name


def _timing_corners(run: StoredRun, inputs: DesignInputs) -> list[TimingCorner]:
    """The run's own corners, and then those that have a further library or further wires."""
    own = [
        TimingCorner(corner.name, corner.library, parasitics)
        for corner, parasitics in zip(run.corners, run.corner_parasitics(inputs.sources), strict=True)
    ]
    libraries = library_names(inputs.libraries)
    further = [
        corner
        for corner in inputs.timing_corners(libraries)
        if corner.library >= len(run.library_names) or corner.parasitics is not inputs.sources.parasitics
    ]
    # A SPEF that the run times beside its default one goes with each further library too.
    for corner in own[1:]:
        if corner.library == own[0].library:
            wires = corner.name.removesuffix(f"_{libraries[corner.library]}")
            for index in range(len(run.library_names), len(libraries)):
                further.append(TimingCorner(f"{wires}_{libraries[index]}", index, corner.parasitics))
    names = {corner.name for corner in own}
    return own + [replace(each, name=f"{each.name}_checked") if each.name in names else each for each in further]


def _checked(
    corner: TimingCorner, library: Library, original: Sources, sized: Sources, options: Options
) -> CheckedCorner:
    inputs = [CornerInputs(corner.name, library, corner.parasitics)]
    with step(f"Timing the corner {corner.name}"):
        before = Timer(original.link_corners(inputs)).default
        after = Timer(sized.link_corners(inputs)).default
    guarantee = Guarantee.of(before, options.delay_limit(before.delay))
    return CheckedCorner(
        name=corner.name,
        setup_before_ns=_worst_slack_ns(before, LATE),
        setup_after_ns=_worst_slack_ns(after, LATE),
        hold_before_ns=_worst_slack_ns(before, EARLY),
        hold_after_ns=_worst_slack_ns(after, EARLY),
        harmed=guarantee.broken_by(after),
    )


def _worst_slack_ns(timing: CornerTiming, min_max: int) -> float | None:
    slack = float(timing.pin_slacks()[:, min_max].min(initial=np.inf))
    return slack * 1e9 if np.isfinite(slack) else None


def _write(run: StoredRun, result: CornerCheck, files: Mapping[str, str], read: Sequence[Path]) -> None:
    """Write the result, remove the files of an earlier one, and put it on the run's page."""
    outputs = {run.folder / name: text for name, text in files.items()}
    outputs[run.folder / CORNER_CHECK] = json.dumps(result.to_json(), indent=1) + "\n"
    earlier = later_outputs(run.folder, CORNER_CHECK)
    check_outputs([*outputs, *earlier], read)
    write_together(outputs)
    for path in set(earlier) - set(outputs):
        path.unlink()
    run.refresh_page()
