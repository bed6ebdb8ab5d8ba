"""What the SDC says of a design's surroundings, its limits and its local derates, as arrays for the kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from sizing.design.design import Design
from sizing.formats.sdc.constraints import DERATE_SHAPE, NET_DELAY, DrivingCell, Target, not_given
from sizing.indices import NONE
from sizing.timing.arrays import PORT_DRIVER, Boundary
from sizing.timing.graph.pins import PinFinder


def boundary_of(design: Design, finder: PinFinder, net_max_slew: Floats) -> Boundary:
    """`net_max_slew` has, by net, the limit in seconds that the clocks set on its slew."""
    constraints = design.constraints
    max_slew = np.minimum(net_max_slew[design.graph.pins["net"]], constraints.max_transition or np.inf)
    for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
        max_slew[pin] = min(max_slew[pin], constraints.port_max_transition.get(port.name, np.inf))
    max_load = np.full(len(design.graph.nets), constraints.max_capacitance or np.inf)
    for key, limit in constraints.pin_max_capacitance.items():
        for net in map(finder.net, finder.known([key])):
            max_load[net] = min(max_load[net], limit)
    local_derates, derate_row = _local_derates(design, finder)
    return Boundary(_input_drivers(design), local_derates, derate_row, max_slew, max_load)


def _local_derates(design: Design, finder: PinFinder) -> tuple[Floats, Ints]:
    """Return the rows of derates, and each pin's. An instance's outrank those of its library cell."""
    by_target = finder.by_number(design.constraints.local_derates)
    row_of_pin = np.full(len(design.graph.pins), NONE, dtype=np.int32)
    rows: dict[tuple[Target, ...], int] = {}
    for pin, (net, instance, _) in enumerate(design.graph.pins.tolist() if by_target else ()):
        targets = [Target("net", net)]
        if instance != NONE:
            targets += [
                Target("lib_cell", design.netlist.instances[design.order[instance]].cell),
                Target("cell", instance),
            ]
        if given := tuple(target for target in targets if target in by_target):
            row_of_pin[pin] = rows.setdefault(given, len(rows))
    derates = np.full((len(rows), *DERATE_SHAPE), np.nan)
    is_for_nets = (np.arange(DERATE_SHAPE[1]) == NET_DELAY)[:, None, None]
    for row, given in zip(derates, rows, strict=True):
        for target in given:
            applies = ~np.isnan(by_target[target]) & (is_for_nets == (target.kind == "net"))
            row[applies] = by_target[target][applies]
    return derates, row_of_pin


def _input_drivers(design: Design) -> Any:
    """Return records of `PORT_DRIVER`, by port, `min_max` and edge."""
    constraints = design.constraints
    drivers = np.zeros((len(design.netlist.ports), 2, 2), dtype=PORT_DRIVER)
    drivers["master"] = NONE
    drivers["resistance"] = np.nan
    numbers = {}
    for number, port in enumerate(design.netlist.ports):
        if port.direction == "input" and design.constants[port.net] == NONE:
            numbers[port.name] = number
            drivers["slew"][number] = np.nan_to_num(constraints.input_transitions.get(port.name, not_given()))
            drivers["resistance"][number] = constraints.drive_resistances.get(port.name, not_given())
    found = {driving: _find_driving_cell(design, driving) for driving in set(constraints.driving_cells.values())}
    for (name, min_max, edge), driving in constraints.driving_cells.items():
        if name in numbers:
            driver = drivers[numbers[name], min_max, edge]
            driver["master"], driver["output"], driver["input"] = found[driving]
            driver["input_slew"] = driving.input_slews
    return drivers


def _find_driving_cell(design: Design, driving: DrivingCell) -> tuple[int, int, int]:
    """Return a driving cell's master, its output pin, and its input pin or NONE for any."""
    master = design.master_numbers[driving.cell]
    cell = design.cells[master]
    output = driving.pin or next(iter(cell.outputs), "")
    if output not in cell.outputs or (driving.from_pin and driving.from_pin not in cell.inputs) or not cell.arcs:
        ends = f"from {driving.from_pin or 'an input'} to {output or 'an output'}"
        raise CharlibError(f"the driving cell {driving.cell} has no arc {ends}.", *driving.place)
    input_pin = cell.inputs.index(driving.from_pin) if driving.from_pin else NONE
    return master, cell.pin_names.index(output), input_pin
