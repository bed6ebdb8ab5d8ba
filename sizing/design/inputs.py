"""What a command is given, read: a design, its libraries, and the corners that it is to be timed in."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files import StrPath
from charlib.lists import listed
from charlib.toolkit.liberty import Library
from sizing.design.libraries import liberty_lists, merged_liberty
from sizing.design.run_constraints import signoff_constraints
from sizing.design.run_liberty import NoLiberty, RunLiberty
from sizing.design.run_restrictions import excluded_cells, untouchable_instances
from sizing.design.sources import (
    Sources,
    check_one_clock_source,
    one_clock,
    read_constraints,
    read_netlist,
    read_parasitics,
)
from sizing.formats.flows.corners import choose_corners, process_of
from sizing.formats.flows.run import FlowRun, is_folder
from sizing.formats.flows.terms import NOMINAL, RC_CORNERS, SignoffCorner
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.verilog.netlist import Netlist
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
    exclusion_warnings: Sequence[str] = ()
    """What a method that chooses library cells must say, if `excluded_cells` may be incomplete."""
    untouchable: Collection[int] = ()
    """The instances that the flow must not touch, by their places in the netlist."""
    run: FlowRun | None = None
    warnings: Sequence[str] = ()
    """What was said while reading, for a report. They have been logged already."""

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
    use_run_liberty: bool = True,
    one_corner: bool = False,
    for_sizing: bool = True,
) -> DesignInputs:
    """Read a netlist and its files, or a flow's run folder. Files that are given replace the run's.

    `has_other_cells` says that tables or a PDK can stand in for a Liberty, so that a library corner may have no files.
    Without `use_run_liberty` they always do. With `one_corner`, only the first of a run's corners is read. What a flow
    forbids its resizer is read only `for_sizing`.
    """
    check_one_clock_source(sdc, clock, period)
    corners = listed(corners)
    liberty = liberty_lists(liberty)
    run = FlowRun.open(source) if is_folder(source) else None
    if run:
        check_one_clock_source(run.view("sdc"), clock, period)
    reader = _InputReader(
        run=run,
        netlist=read_netlist(run.needed("netlist") if run else source, top),
        spef=spef,
        corner_spefs=corner_spefs or {},
        sdc=sdc,
        clock=clock,
        period=period,
        waive=listed(waive),
    )
    inputs = None
    if run and use_run_liberty and not liberty:
        run_liberty = RunLiberty(run, reader.netlist, pdk_root, reader.warn)
        try:
            inputs = reader.in_flow_corners(run, run_liberty, corners, one_corner)
        except NoLiberty as error:
            if not has_other_cells:
                raise
            liberty = [] if corners else _default_liberty(run, run_liberty, reader.netlist)
            timed = "its other corners are" if liberty else "it is"
            reader.warn(f"{error} Meanwhile {timed} timed by simulated tables, not those that it was made with.")
    if inputs is None:
        if corners and not (has_other_cells or isinstance(liberty, Mapping)):
            raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
        inputs = reader.in_named_corners(liberty, corners, one_corner)
    for difference in run.terms.differences if run else ():
        reader.warn(difference)
    if run and for_sizing:
        excluded, exclusion_warnings = excluded_cells(run, reader.netlist, pdk_root)
        inputs = replace(
            inputs,
            excluded_cells=excluded,
            exclusion_warnings=exclusion_warnings,
            untouchable=untouchable_instances(run, reader.netlist, reader.warn),
        )
    return replace(inputs, warnings=reader.warnings)


def flow_corners_beyond(run: FlowRun, libraries: Sequence[LibraryCorner]) -> list[str]:
    """Return the names of the run's corners for which none of these libraries stands, by its name or its process."""
    names = {library.name for library in libraries}
    processes = {process_of(library.vendor.name if library.vendor else None, library.name) for library in libraries}
    corners = run.terms.corners
    if corners and None in processes:
        # A library that does not say what it is for takes the place of the default one.
        names.add(corners[0].library)
    processes.discard(None)
    return [
        corner.name
        for corner in corners
        if names.isdisjoint((corner.name, corner.library)) and process_of(corner.library) not in processes
    ]


def _default_liberty(run: FlowRun, run_liberty: RunLiberty, netlist: Netlist) -> Sequence[Path]:
    """Return the files of the run's default corner, or none if they are not here."""
    cells = {instance.cell for instance in netlist.instances}
    try:
        return run_liberty.files(run.terms.corners[0], cells) if run.terms.corners else []
    except NoLiberty:
        return []


@dataclass(kw_only=True)
class _InputReader:
    """Reads what goes with one netlist. The fields are the arguments of `read_inputs`."""

    run: FlowRun | None
    netlist: Netlist
    spef: StrPath | None
    corner_spefs: Mapping[str, StrPath]
    sdc: StrPath | None
    clock: str | None
    period: float | None
    waive: Sequence[str]
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._parasitics = cache(partial(read_parasitics, netlist=self.netlist))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            log.warning("%s", warning)

    def in_flow_corners(
        self, run: FlowRun, run_liberty: RunLiberty, words: Sequence[str], one_corner: bool
    ) -> DesignInputs:
        """Read the run in the corners that it signs off in, or in those that `words` select. Raises NoLiberty."""
        terms = run.terms
        if not terms.corners:
            raise NoLiberty("nothing in this run names its Liberty or its corners. Give --liberty.", run.folder)
        chosen = choose_corners(terms, words, run.folder)[: 1 if one_corner else None]
        main_files = [run_liberty.main_file(corner) for corner, _ in chosen]
        spefs = self._flow_spefs(run, chosen)
        constraints = self._constraints(run_liberty.read(main_files[0]), [corner for corner, _ in chosen])
        sources = Sources(self.netlist, self._parasitics(spefs[0]), constraints)

        libraries: list[LibraryCorner] = []
        places: dict[tuple[str, tuple[Path, ...]], int] = {}
        timing_corners: dict[tuple[int, Path], TimingCorner] = {}
        for (corner, named), spef in zip(chosen, spefs, strict=True):
            files = run_liberty.files(corner, sources.cell_names)
            place = places.setdefault((named.library, files), len(libraries))
            if place == len(libraries):
                # A macro may have a Liberty for each set of wires, which makes a library corner of each.
                is_taken = any(library.name == named.library for library in libraries)
                vendor = _with_pins_like(run_liberty.library(files), libraries[0].vendor if libraries else None)
                libraries.append(LibraryCorner(corner.name if is_taken else named.library, files, vendor))
            # A corner on the user's wires is no longer the flow's `min` or `max`.
            is_on_users_wires = self.spef is not None and spef == Path(self.spef)
            name = str(libraries[place].name) if is_on_users_wires else named.name
            timing_corners.setdefault((place, spef), TimingCorner(name, place, self._parasitics(spef)))

        if terms.corners_without_liberty:
            self.warn(f"The run lists corners that it gives no Liberty: {some_of(terms.corners_without_liberty)}.")
        checked = {corner.name for corner, _ in chosen}
        unchecked = [corner.name for corner in terms.corners if corner.name not in checked]
        return DesignInputs(
            sources=sources,
            libraries=libraries,
            are_corners_chosen=True,
            flow_corners=list(timing_corners.values()),
            unchecked=[*unchecked, *terms.corners_without_liberty],
            reading=self._reading(constraints),
            run=run,
        )

    def _flow_spefs(self, run: FlowRun, chosen: Sequence[tuple[SignoffCorner, SignoffCorner]]) -> list[Path]:
        """Return each corner's SPEF: one that the user gave for it, for its library or for its wires, or the run's."""
        names_by_corner = [
            (corner.name, named.name, named.library, corner.library, corner.wires) for corner, named in chosen
        ]
        known = list(dict.fromkeys(name for names in names_by_corner for name in names))
        for name in self.corner_spefs:
            if name not in known:
                hint = did_you_mean(name, known) or f" They are {some_of(named.name for _, named in chosen)}."
                raise CharlibError(f'--spef-corner names "{name}", which is none of the corners.{hint}', run.folder)
        self._warn_of_replaced_spefs(run)
        spefs = []
        for (corner, _), names in zip(chosen, names_by_corner, strict=True):
            for_corner = next((self.corner_spefs[name] for name in names if name in self.corner_spefs), None)
            spefs.append(Path(for_corner or self.spef or run.needed("spef", corner.wires)))
        return spefs

    def _warn_of_replaced_spefs(self, run: FlowRun) -> None:
        if self.spef and len(run.spefs) > 1:
            self.warn(f"{self.spef} replaces the run's own SPEFs in every corner: {some_of(run.spefs)}.")

    def in_named_corners(self, liberty: LibertyFiles, corners: Sequence[str], one_corner: bool) -> DesignInputs:
        """Read the design with the user's Liberty, or for tables, on each set of wires that there is."""
        run = self.run
        libraries = _read_libraries(_files_by_corner(liberty, corners))
        are_chosen = bool(corners) or isinstance(liberty, Mapping)
        names = [library.name for library in libraries if library.name is not None]
        self._check_spef_names(names, are_chosen)
        spefs = {name: Path(path) for name, path in self.corner_spefs.items()}
        usual = Path(self.spef) if self.spef else spefs.pop(NOMINAL, None)
        if run:
            self._warn_of_replaced_spefs(run)
            usual = usual or run.needed("spef")
            if not (self.spef or one_corner):
                spefs = {wires: path for wires, path in run.spefs.items() if wires != NOMINAL} | spefs
        if spefs and usual is None and not (names and set(names) <= set(spefs)):
            raise CharlibError("--spef-corner leaves some corners without wires. Give theirs with --spef.")
        default = spefs.get(names[0], usual) if names else usual
        if usual and default != usual:
            spefs = dict.fromkeys(names, usual) | spefs
        parasitics = self._parasitics(default)
        constraints = self._constraints(libraries[0].vendor, run.terms.corners if run else ())
        return DesignInputs(
            sources=Sources(self.netlist, parasitics, constraints),
            libraries=libraries,
            are_corners_chosen=are_chosen,
            named_parasitics={name: self._parasitics(path) for name, path in spefs.items()},
            unchecked=flow_corners_beyond(run, libraries) if run and are_chosen else (),
            reading=self._reading(constraints),
            run=run,
        )

    def _check_spef_names(self, library_names: Sequence[str], are_chosen: bool) -> None:
        """Refuse a name that seems meant for a library corner but is none, and say how any other odd one is taken."""
        for name in self.corner_spefs:
            if name in library_names or name in RC_CORNERS:
                continue
            if not re.fullmatch(r"\w[\w.+-]*", name):
                raise CharlibError(f'"{name}" cannot name a corner. Give --spef-corner a name, and then its file.')
            hint = did_you_mean(name, library_names)
            if are_chosen and (hint or process_of(name)):
                hint = hint or f" They are {some_of(library_names)}."
                raise CharlibError(f'--spef-corner names "{name}", which is none of the library corners.{hint}')
            self.warn(f'Unless a library corner is named "{name}", the SPEF of that name is timed with every library.')

    def _constraints(self, units: Library | None, corners: Sequence[SignoffCorner]) -> Constraints:
        read = partial(read_constraints, netlist=self.netlist, units=units, waive=self.waive)
        has_clock = self.clock or self.period is not None
        if self.run and not has_clock:
            return signoff_constraints(self.run, self.sdc, corners, read, self.warn)
        return read(self.sdc) if self.sdc else one_clock(self.netlist, self.clock, self.period)

    def _reading(self, constraints: Constraints) -> dict[str, Any]:
        reading: dict[str, Any] = {"clock": self.clock, "period": self.period, "waive": self.waive}
        if constraints.variables:
            reading["variables"] = constraints.variables
        if constraints.are_clocks_forced:
            reading["propagate_clocks"] = True
        return reading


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
    return _with_pins_like(merged_liberty(paths), first)


def _with_pins_like(vendor: Library, first: Library | None) -> Library:
    if first is None:
        return vendor
    cells = {name: with_pins_as(cell, first.cells.get(name, cell)) for name, cell in vendor.cells.items()}
    return replace(vendor, cells=cells)
