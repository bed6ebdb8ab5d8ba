"""The library that a design is timed with: from tables, or from Liberty files."""

from __future__ import annotations

import logging
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files import StrPath
from charlib.files.write import write_text
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.liberty import Library, liberty_text, read_liberty
from charlib.toolkit.tables import CornerTables, Tables, to_library
from sizing.design.macros import is_macro_instance, with_slew_thresholds
from sizing.design.sources import Sources

log = logging.getLogger("charlib")

# How far conditions may differ and still count as the same. These are choices, which allow for rounding in the files.
_SUPPLY_TOLERANCE_BETWEEN_FILES = 1e-3  # relative
_SUPPLY_TOLERANCE_TO_TABLES = 0.01  # relative
_TEMPERATURE_TOLERANCE = 5  # kelvins


def library_from_tables(tables: Tables, corner: CornerTables, sources: Sources) -> Library:
    """Return a library of the cells that the design uses, from one corner of the tables.

    Raises CharlibError if a cell with signal pins has no tables, or if delay tables cannot describe one.
    """
    cells = [corner.cells[name] for name in sources.cell_names if name in corner.cells]
    supplies = {pin.lower() for cell in cells for pin in cell.interface.supplies}
    _require_tables(tables, corner, sources, supplies)
    for cell in cells:
        if cell.interface.pass_inputs:
            raise CharlibError(
                f"{cell.name} passes {cell.interface.pass_inputs[0]} to its output with no buffer, so the driver of"
                " that pin feels a load that delay tables cannot describe.",
                sources.netlist.path,
            )
    return to_library(f"{sources.netlist.top}_sized", corner, cells)


def _require_tables(tables: Tables, corner: CornerTables, sources: Sources, supplies: set[str]) -> None:
    """Raise CharlibError if an instance has no tables, unless it is a macro or, like a filler, has no signal pins."""
    netlist = sources.netlist
    missing = [
        instance
        for instance in netlist.instances
        if instance.cell not in corner.cells and not {pin.lower() for pin in instance.pins} <= supplies
        if not is_macro_instance(instance)
    ]
    if not missing:
        return
    names = list(dict.fromkeys(instance.cell for instance in missing))
    reasons = [failure.reason for failure in tables.failures if failure.cell == names[0]]
    hint = ""
    if reasons:
        hint = f" It was left out because {reasons[0]}."
    elif len(names) == 1:
        hint = did_you_mean(names[0], corner.cells)
    advice = f"Characterize the design's cells with --for-netlist {netlist.path}."
    raise CharlibError(f"the tables have no {some_of(names)}.{hint} {advice}", netlist.path, missing[0].line)


def as_written(library: Library) -> Library:
    """Return the library as another tool will read it from its Liberty file, rounding included."""
    if not library.cells:
        return library
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sized.lib"
        write_text(path, liberty_text(replace(library, name="sized")))
        return replace(library, cells=read_liberty(path).cells)


def liberty_lists(
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]],
) -> Sequence[StrPath] | Mapping[str, Sequence[StrPath]]:
    """Return the `liberty` argument of the public API with each lone path made a list of one."""
    if isinstance(liberty, Mapping):
        return {corner: listed(files) for corner, files in liberty.items()}
    return listed(liberty)


def merged_liberty(paths: Sequence[StrPath]) -> Library:
    """Read several files as one library. The first gives the units, and the earlier of two cells of one name wins.

    A file may have its own supply and thresholds, and its cells are then never swapped. Raises CharlibError if it also
    has the first file's cells, since it is then another corner.
    """
    with step("Reading the Liberty"):
        libraries = [read_liberty(path, skip_faulty_cells=True) for path in paths]
    merged = merge_libraries(paths, libraries)
    for warning in supply_warnings(paths, libraries):
        log.warning("%s", warning)
    return merged


def supply_warnings(paths: Sequence[StrPath], libraries: Sequence[Library]) -> list[str]:
    """Return a warning for each of the libraries that is for another supply or delay threshold than the first."""
    first = libraries[0]
    warnings = []
    for path, other in zip(paths, libraries, strict=True):
        if not have_one_supply(first, other):
            warnings.append(
                f"{path} is for {other.voltage:g} V, not {first.voltage:g} V. Its tables are used as they are, and the"
                " nets that its cells drive count as swinging by the cells' supply."
            )
        if other.thresholds.delay != first.thresholds.delay:
            warnings.append(
                f"{path} measures delays at {other.thresholds.delay:.0%} of the supply, not"
                f" {first.thresholds.delay:.0%}. Its delays are used as they are."
            )
    return warnings


def have_one_supply(first: Library, other: Library) -> bool:
    return math.isclose(other.voltage, first.voltage, rel_tol=_SUPPLY_TOLERANCE_BETWEEN_FILES)


def merge_libraries(paths: Sequence[StrPath], libraries: Sequence[Library]) -> Library:
    """Return the `libraries` that were read from `paths` as one, as `merged_liberty` does."""
    first, *others = libraries
    cells = dict(first.cells)
    faults = {name: fault for library in reversed(libraries) for name, fault in library.faults.items()}
    for path, library in zip(paths[1:], others, strict=True):
        is_alike = have_one_supply(first, library) and library.thresholds == first.thresholds
        if not is_alike and not library.cells.keys().isdisjoint(first.cells):
            raise CharlibError(f"this library's supply or thresholds are not those of {paths[0]}.", path)
        other = with_slew_thresholds(library, first.thresholds)
        for cell in other.cells.values():
            cell.source = str(path)
            if not is_alike:
                cell.attributes = cell.attributes | {"dont_touch": "true", "dont_use": "true"}
            for pin in cell.pins.values():
                pin.max_transition = pin.max_transition or other.default_max_transition
        cells = other.cells | cells
    return replace(first, cells=cells, faults={name: faults[name] for name in faults if name not in cells})


def check_conditions(vendor: Library, corner: CornerTables, tables: Tables) -> None:
    """Raise CharlibError unless the vendor's library has the supply, temperature and thresholds of the corner."""
    process = corner.process
    same_supply = math.isclose(vendor.voltage, process.supply, rel_tol=_SUPPLY_TOLERANCE_TO_TABLES)
    if not same_supply or abs(vendor.temperature - process.temperature) > _TEMPERATURE_TOLERANCE:
        theirs = f"{vendor.voltage:g} V and {vendor.temperature:g} C"
        ours = f"{process.supply:g} V and {process.temperature:g} C"
        raise CharlibError(
            f"the Liberty is for {theirs}, and the corner {corner.name} for {ours}. Choose the same --corner.",
            tables.path,
        )
    if vendor.thresholds != process.thresholds:
        raise CharlibError(
            "the Liberty has other thresholds than these tables. Characterize with it as --template.", tables.path
        )
