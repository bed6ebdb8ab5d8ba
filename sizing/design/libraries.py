"""The library that a design is timed with: from tables, or from Liberty files."""

from __future__ import annotations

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
from sizing.design.sources import Sources


def library_from_tables(tables: Tables, corner: CornerTables, sources: Sources) -> Library:
    """The design's own cells."""
    missing = [each for each in sources.netlist.instances if each.cell not in corner.cells]
    cells = [corner.cells[name] for name in sources.cell_names if name in corner.cells]
    supplies = {pin.lower() for cell in cells for pin in cell.interface.supplies}
    if missing := [each for each in missing if not {pin.lower() for pin in each.pins} <= supplies]:
        names = list(dict.fromkeys(instance.cell for instance in missing))
        reasons = [f" It was left out because {each.reason}." for each in tables.failures if each.cell == names[0]]
        advice = f" Characterize the design's cells with --for-netlist {sources.netlist.path}."
        hint = (reasons[0] if reasons else did_you_mean(names[0], corner.cells) if len(names) == 1 else "") + advice
        raise CharlibError(f"the tables have no {some_of(names)}.{hint}", sources.netlist.path, missing[0].line)
    for cell in cells:
        if cell.interface.pass_inputs:
            raise CharlibError(
                f"{cell.name} passes {cell.interface.pass_inputs[0]} to its output with no buffer, so the driver of"
                " that pin feels a load that delay tables cannot describe.",
                sources.netlist.path,
            )
    return to_library(f"{sources.netlist.top}_sized", corner, cells)


def as_written(library: Library) -> Library:
    """What another tool will read from its Liberty file, rounding included."""
    if not library.cells:
        return library
    with tempfile.TemporaryDirectory() as folder:
        write_text(Path(folder) / "sized.lib", liberty_text(replace(library, name="sized")))
        return replace(library, cells=read_liberty(Path(folder) / "sized.lib").cells)


def liberty_lists(
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]],
) -> Sequence[StrPath] | Mapping[str, Sequence[StrPath]]:
    if isinstance(liberty, Mapping):
        return {corner: listed(files) for corner, files in liberty.items()}
    return listed(liberty)


def merged_liberty(paths: Sequence[StrPath]) -> Library:
    """Several files as one library. The first gives the units, and wins where two have a cell of the same name."""
    with step("Reading the Liberty"):
        first, *others = map(read_liberty, paths)
    cells = dict(first.cells)
    for path, other in zip(paths[1:], others, strict=True):
        if not math.isclose(other.voltage, first.voltage, rel_tol=1e-3) or other.thresholds != first.thresholds:
            raise CharlibError(f"this library's supply or thresholds are not those of {paths[0]}.", path)
        for cell in other.cells.values():
            cell.source = str(path)
            for pin in cell.pins.values():
                pin.max_transition = pin.max_transition or other.default_max_transition
        cells = other.cells | cells
    return replace(first, cells=cells)


def check_conditions(vendor: Library, corner: CornerTables, tables: Tables) -> None:
    process = corner.process
    if (
        not math.isclose(vendor.voltage, process.supply, rel_tol=0.01)
        or abs(vendor.temperature - process.temperature) > 5
    ):
        theirs, ours = (
            f"{vendor.voltage:g} V and {vendor.temperature:g} C",
            f"{process.supply:g} V and {process.temperature:g} C",
        )
        raise CharlibError(
            f"the Liberty is for {theirs}, and the corner {corner.name} for {ours}. Choose the same --corner.",
            tables.path,
        )
    if vendor.thresholds != process.thresholds:
        raise CharlibError(
            "the Liberty has other thresholds than these tables. Characterize with it as --template.", tables.path
        )
