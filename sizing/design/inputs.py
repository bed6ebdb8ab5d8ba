"""What a command is given, read: a design, its libraries, and the corners that it is to be timed in."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.lists import listed
from charlib.toolkit.liberty import Library
from sizing.design.libraries import liberty_lists, merged_liberty
from sizing.design.sources import Sources
from sizing.formats.flows.openlane import FlowRun, NoLiberty, design_files
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.spef.read import read_spef
from sizing.masters.align import with_pins_as

log = logging.getLogger("charlib")

LibertyFiles = Sequence[StrPath] | Mapping[str, Sequence[StrPath]]
"""One corner's files, or each corner's by its name."""


@dataclass(frozen=True)
class LibraryCorner:
    """One process, supply and temperature of the cells."""

    name: str | None
    """None stands for the default corner of the tables or of the PDK."""
    files: Sequence[StrPath] = ()
    """The vendor's Liberty files, if there are any."""
    vendor: Library | None = None
    """Those files, read."""
    simulated_in: str | None = None
    """The corner of the PDK or of the tables that has its conditions, once that is known."""
    is_estimated: bool = False
    """Whether the vendor has no file for it, so that `vendor` is the default corner's, moved by simulation."""


@dataclass(frozen=True)
class TimingCorner:
    """A library corner on one set of wires."""

    name: str
    library: int
    """Its place among the library corners."""
    parasitics: Parasitics


@dataclass(frozen=True, kw_only=True)
class DesignInputs:
    sources: Sources
    """With the default corner's parasitics."""
    libraries: Sequence[LibraryCorner]
    """The first is the default one."""
    are_corners_chosen: bool
    """Whether the user or the flow has said which library corners count. If not, sizing adds the PDK's others."""
    flow_corners: Sequence[TimingCorner] = ()
    """The corners that a flow signs off in, if it says. The first is its default one."""
    named_parasitics: Mapping[str, Parasitics] = field(default_factory=dict)
    """Where no flow says: further sets of wires. See `timing_corners`."""
    unchecked: Sequence[str] = ()
    """The flow's corners that are left out."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments of `Sources.read` that give the same constraints again from a copy of the SDC, as JSON."""
    excluded_cells: Sequence[str] = ()
    """Globs of the library cells that the flow never uses. They need not match any."""
    untouchable: Collection[int] = ()
    """The instances that the flow must not touch, by their places in the netlist."""
    run: FlowRun | None = None

    def timing_corners(self, library_names: Sequence[str]) -> list[TimingCorner]:
        """All corners, for library corners of these names. The first is the default one.

        Wires that are named for a library corner are that corner's own. Any others, such as `min` and `max`, are timed
        with every library, as corners such as `max_ss`.
        """
        if self.flow_corners:
            return list(self.flow_corners)
        named = self.named_parasitics
        corners = [
            TimingCorner(name, index, named.get(name, self.sources.parasitics))
            for index, name in enumerate(library_names)
        ]
        for wires in (name for name in named if name not in library_names):
            corners += [
                TimingCorner(f"{wires}_{name}", index, named[wires]) for index, name in enumerate(library_names)
            ]
        return corners


def read_inputs(
    source: StrPath,
    spef: StrPath | None,
    sdc: StrPath | None,
    *,
    liberty: LibertyFiles = (),
    corners: Sequence[str] = (),
    corner_spefs: Mapping[str, StrPath] | None = None,
    has_other_cells: bool = False,
    pdk_root: StrPath | None = None,
    top: str | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
) -> DesignInputs:
    """Read a netlist and its files, or a flow's run folder. Files that are given replace the run's.

    `has_other_cells` says that tables or a PDK can stand in for a Liberty, so that a library corner may have no files.
    """
    run, netlist, spef, sdc = design_files(source, spef, sdc, bool(clock or period))
    corners = listed(corners)
    liberty = liberty_lists(liberty)
    if run and not liberty:
        liberty = _liberty_of(run, corners, pdk_root, has_other_cells)
    if corners and not (has_other_cells or isinstance(liberty, Mapping)):
        raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
    libraries = _read_libraries(_files_by_corner(liberty, corners))
    reading: dict[str, Any] = {"clock": clock, "period": period, "waive": listed(waive)}
    sources = Sources.read(netlist, spef, sdc, top, libraries[0].vendor, **reading)
    return DesignInputs(
        sources=sources,
        libraries=libraries,
        are_corners_chosen=bool(corners) or isinstance(liberty, Mapping),
        named_parasitics={name: read_spef(Path(path), sources.netlist) for name, path in (corner_spefs or {}).items()},
        reading=reading,
        run=run,
    )


def _liberty_of(run: FlowRun, corners: Sequence[str], pdk_root: StrPath | None, has_other_cells: bool) -> LibertyFiles:
    try:
        return run.liberty(corners, pdk_root)
    except NoLiberty as error:
        if not has_other_cells:
            raise
        log.warning("%s Meanwhile it is timed by simulated tables, not those that it was made with.", error)
        return []


def _files_by_corner(liberty: LibertyFiles, corners: Sequence[str]) -> dict[str | None, Sequence[StrPath]]:
    """None stands for the default corner."""
    if isinstance(liberty, Mapping) and liberty:
        if corners and set(corners) != set(liberty):
            raise CharlibError("the corners are not those that have a Liberty. Leave --corner out.")
        return {name: liberty[name] for name in corners or liberty}
    if liberty and len(set(corners)) > 1:
        raise CharlibError("a vendor's Liberty is for one corner. Give each corner's with --liberty-corner.")
    names: Sequence[str | None] = corners or (None,)
    return {name: list(liberty) for name in names}


def _read_libraries(files: Mapping[str | None, Sequence[StrPath]]) -> list[LibraryCorner]:
    corners: list[LibraryCorner] = []
    for name, paths in files.items():
        vendor = read_like(paths, corners[0].vendor if corners else None) if paths else None
        corners.append(LibraryCorner(name, paths, vendor))
    return corners


def read_like(paths: Sequence[StrPath], first: Library | None) -> Library:
    """Read one corner's Liberty files, with each cell's pins in the order that they have in the `first` corner."""
    vendor = merged_liberty(paths)
    if first is None:
        return vendor
    cells = {name: with_pins_as(cell, first.cells.get(name, cell)) for name, cell in vendor.cells.items()}
    return replace(vendor, cells=cells)
