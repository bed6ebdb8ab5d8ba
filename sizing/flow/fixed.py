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
    """Return a test of whether a name matches the glob. Brackets are part of the name, as in bus[3]."""
    return re.compile(translate(pattern.replace("[", "[[]"))).match


def unresizable(design: Design, cells: CellSet) -> list[str]:
    """Return a sentence on each reason why some of a design's cells have no variants."""
    notes = [f"{reason}, so it stays as it is." for reason in cells.mismatched.values()]
    refused = cells.layouts.refused if cells.layouts else {}
    for reason in dict.fromkeys(refused.values()):
        alike = some_of(name for name in refused if refused[name] == reason)
        notes.append(f"These cells stay as they are, each because {reason}: {alike}.")
    used = [design.cells[master] for master in np.unique(design.assignment()).tolist()]
    accounted_for = {*cells.resizers, *cells.mismatched}
    lacking = [master.name for master in used if master.arcs and master.name not in accounted_for]
    if lacking:
        notes.append(f"These cells have no tables over their widths, and stay as they are: {some_of(lacking)}.")
    return notes


def fixed_instances(
    timer: Timer,
    options: Options,
    changeable: Collection[str],
    delay_cells: Collection[str],
    untouchable: Collection[int] = (),
) -> tuple[Bools, list[str]]:
    """Return, by instance, whether it stays as it is, and a sentence on each kind that the user did not ask for.

    `changeable` and `delay_cells` are names of cells. `untouchable` has the places in the netlist of the instances
    that the flow must not touch. Raises CharlibError for a don't-touch glob that matches nothing.
    """
    design = timer.design
    masters = design.assignment()
    fixed = np.array([cell.name not in changeable for cell in design.cells], dtype=bool)[masters]
    for pattern in options.dont_touch:
        fixed |= _matching_instances(design, pattern)
    timed_masters = [master for master in np.unique(masters).tolist() if design.cells[master].arcs]
    marked = [master for master in timed_masters if design.cells[master].cell.attributes.get("dont_touch") == "true"]
    fixed |= np.isin(masters, marked)

    notes = []
    kept_by_flow = np.isin(design.order, list(untouchable))
    if kept_by_flow.any():
        notes.append(f"{int(kept_by_flow.sum())} cells stay as they are, since the flow's don't-touch lists name them.")
    fixed |= kept_by_flow
    in_arrays = np.array([instance.is_in_array for instance in design.netlist.instances], dtype=bool)[design.order]
    named_by_type = np.isin(design.order, list(design.constraints.named_by_type))
    for kept, reason in (
        (in_arrays, "they are in arrays of instances"),
        (named_by_type, "the SDC picks them by the name of their cell"),
        (_drives(design, timer.structure.has_parallel_drivers), "they drive a net in parallel"),
        (timer.structure.fenced_instances(design), "they are around what cannot be timed, or what the SDC cuts off"),
    ):
        if count := int((kept & ~fixed).sum()):
            notes.append(f"{count} cells stay as they are, since {reason}.")
        fixed |= kept
    if not options.resize_delay_cells:
        delay_masters = [master for master in timed_masters if design.cells[master].name in delay_cells]
        sets_a_delay = np.isin(masters, delay_masters) | _on_a_loop(design)
        count = int((sets_a_delay & ~fixed).sum())
        if count:
            notes.append(f"{count} delay cells, and cells in or on a combinational loop, stay as they are.")
        fixed |= sets_a_delay
    if not options.resize_unclocked:
        unclocked = timer.structure.unclocked_instances(design)
        count = int((unclocked & ~fixed).sum())
        if count:
            notes.append(
                f"{count} cells around registers that no clock reaches stay as they are, since nothing checks them."
            )
        fixed |= unclocked
        ideal_tree = _drives(design, timer.structure.leads_to_ideal_clock)
        count = int((ideal_tree & ~fixed).sum())
        if count:
            notes.append(
                f"{count} cells of the clock tree stay as they are. The SDC leaves their clock ideal, so no check"
                " sees its real skew. For a routed design, add set_propagated_clock."
            )
        fixed |= ideal_tree
    return fixed, notes


def _matching_instances(design: Design, pattern: str) -> Bools:
    """Return, by instance, whether a don't-touch glob matches its name or its cell's."""
    matches = glob_matcher(pattern)
    names = map(design.instance_name, range(len(design.order)))
    by_instance = np.array([bool(matches(name)) for name in names], dtype=bool)
    by_master = np.array([bool(matches(cell.name)) for cell in design.cells], dtype=bool)
    matching: Bools = by_instance | by_master[design.assignment()]
    if not matching.any():
        raise CharlibError(f'no instance or cell matches the don\'t-touch pattern "{pattern}".')
    return matching


def _drives(design: Design, nets: Bools) -> Bools:
    """Return, by instance, whether it drives one of these nets."""
    outputs = design.instance_pins[design.is_output_pin]
    driving = np.zeros(len(design.graph.instances), dtype=bool)
    driving[outputs["instance"][nets[outputs["net"]]]] = True
    return driving


def _on_a_loop(design: Design) -> Bools:
    """Return, by instance, whether it has a pin on a net that a combinational loop drives.

    A ring's frequency depends on its loads as much as on its own cells.
    """
    pins = design.instance_pins
    drives_loop = design.is_output_pin & design.loop_instances[pins["instance"]]
    is_loop_net = np.zeros(len(design.graph.nets), dtype=bool)
    is_loop_net[pins["net"][drives_loop]] = True
    touching = np.zeros(len(design.graph.instances), dtype=bool)
    touching[pins["instance"][is_loop_net[pins["net"]]]] = True
    return touching
