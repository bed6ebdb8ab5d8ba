"""The instances that sizing leaves as they are."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from fnmatch import translate

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.settings.options import Options
from sizing.timing.timer import Timer
from sizing.variants.cell_set import CellSet


def glob_matcher(pattern: str) -> Callable[[str], object]:
    """Brackets are part of names here, as in bus[3]."""
    return re.compile(translate(pattern.replace("[", "[[]"))).match


def unresizable(design: Design, cells: CellSet) -> list[str]:
    """A sentence on each reason why some of a design's cells have no variants."""
    notes = [f"{reason}, so it stays as it is." for reason in cells.mismatched.values()]
    refused = cells.layouts.refused if cells.layouts else {}
    for reason in dict.fromkeys(refused.values()):
        alike = some_of(name for name in refused if refused[name] == reason)
        notes.append(f"These cells stay as they are, each because {reason}: {alike}.")
    used = [design.cells[master] for master in np.unique(design.graph.instances["master"]).tolist()]
    if lacking := [
        each.cell.name for each in used if each.arcs and each.cell.name not in {*cells.resizers, *cells.mismatched}
    ]:
        notes.append(f"These cells have no tables over their widths, and stay as they are: {some_of(lacking)}.")
    return notes


def fixed_instances(
    timer: Timer, options: Options, changeable: Collection[str], delay_cells: Collection[str]
) -> tuple[Bools, list[str]]:
    """By instance, with a sentence on each kind that the user did not ask for."""
    design = timer.design
    masters, notes = design.graph.instances["master"], []
    names = [cell.cell.name for cell in design.cells]
    used = [master for master in np.unique(masters).tolist() if design.cells[master].arcs]
    fixed = np.array([name not in changeable for name in names], dtype=bool)[masters]
    for pattern in options.dont_touch:
        matches = glob_matcher(pattern)
        named = np.array([bool(matches(design.instance_name(index))) for index in range(len(masters))], dtype=bool)
        named |= np.array([bool(matches(name)) for name in names], dtype=bool)[masters]
        if not named.any():
            raise CharlibError(f'no instance or cell matches the don\'t-touch pattern "{pattern}".')
        fixed |= named
    marked = [master for master in used if design.cells[master].cell.attributes.get("dont_touch") == "true"]
    fixed |= np.isin(masters, marked)
    if not options.resize_delay_cells:
        delays = [m for m in used if names[m] in delay_cells]
        timed = np.isin(masters, delays) | _on_a_loop(design)
        if count := int((timed & ~fixed).sum()):
            notes.append(f"{count} delay cells, and cells in or on a combinational loop, stay as they are.")
        fixed |= timed
    if not options.resize_unclocked and (
        count := int(((unclocked := timer.structure.unclocked_instances(design)) & ~fixed).sum())
    ):
        notes.append(
            f"{count} cells around registers that no clock reaches stay as they are, since nothing checks them."
        )
        fixed |= unclocked
    return fixed, notes


def _on_a_loop(design: Design) -> Bools:
    """A ring's frequency depends on its loads as much as on its own cells."""
    pins = design.graph.pins[: design.first_port_pin]
    masters = design.graph.instances["master"][pins["instance"]]
    drives = pins["local"] >= design.masters.masters["inputs"][masters]
    loop_nets = np.zeros(len(design.graph.nets), dtype=bool)
    loop_nets[pins["net"][drives & design.loop_instances[pins["instance"]]]] = True
    touching = np.zeros(len(design.graph.instances), dtype=bool)
    touching[pins["instance"][loop_nets[pins["net"]]]] = True
    return touching
