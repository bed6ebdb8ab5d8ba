"""The slack of each timing check, and the slews and loads that design rules limit."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import look_up
from sizing.formats.sdc.constraints import CELL_CHECK, EARLY, FALL, LATE, RISE
from sizing.indices import NONE, records
from sizing.timing.arrays import LAUNCHES, CornerArrays
from sizing.timing.crpr import crpr
from sizing.timing.delay_calc import clock_pin_slew, derate, derated_wire_delay, pin_slew
from sizing.timing.kinds import PULSE_WIDTH

CHECK_RESULT = records("pair", "launch", floats=("slack", "arrival", "library_time"))
"""`pair` is the check's worst pair of data and clock, or NONE, and `launch` the arrival that sets it."""
_DATA = 0


@inline_kernel
def library_time(corner: CornerArrays, check: Any) -> float:
    """The setup time, hold time or pulse width that a check's table asks for, derated.

    It is minus infinity, so that nothing can fail it, where this corner's library does not make the check.
    """
    if check["library_check"] == NONE:
        return 0.0
    graph = corner.graph
    masters = corner.masters
    instance = graph.instances[graph.pins[check["pin"]]["instance"]]
    table = masters.check_tables[masters.masters[instance["master"]]["first_check"] + check["library_check"]]
    if table == NONE:
        return -np.inf
    state = corner.state
    min_max = check["min_max"]
    net = graph.pins[check["pin"]]["net"]
    clock_net = graph.pins[check["clock_pin"]]["net"]
    clock = clock_pin_slew(corner, check["clock_pin"], clock_net, 1 - min_max, check["clock_edge"])
    if check["kind"] >= PULSE_WIDTH:
        data = max(clock, clock_pin_slew(corner, check["pin"], net, min_max, check["edge"]))
        clock = data
    else:
        data = pin_slew(state, check["pin"], net, min_max, check["edge"])
    time = look_up(masters.tables[table], masters.axes, masters.numbers, instance["block"], clock, data)
    return float(time * derate(corner, check["pin"], min_max, CELL_CHECK, _DATA, check["edge"]))


@inline_kernel
def pair_slack(corner: CornerArrays, check: Any, pair: Any) -> tuple[float, int]:
    """The slack of one pair of data and clock before the library's time is taken off, and which launch sets it."""
    state = corner.state
    nodes = corner.timing_graph.nodes
    min_max = check["min_max"]
    sign = -1.0 if min_max == EARLY else 1.0
    required = sign * pair["required"]
    clock = pair["clock_node"]
    if pair["clock_pin"] != NONE:
        capturing = nodes[clock]
        required += sign * derated_wire_delay(
            corner, pair["clock_pin"], 1 - min_max, capturing["edge"], capturing["is_clock"]
        )
    if pair["node"] == NONE:
        return required - (0.0 if clock == NONE else state.nodes[clock]["arrival"][1 - min_max, 0]), 0
    node = nodes[pair["node"]]
    times = state.nodes[pair["node"]]
    required -= sign * derated_wire_delay(corner, check["pin"], min_max, node["edge"], node["is_clock"])
    least = np.inf
    worst_launch = 0
    # A clock has one arrival. The related pin of a data check may have several.
    for capture in range(1 if clock == NONE or nodes[clock]["is_clock"] else LAUNCHES):
        captured = 0.0 if clock == NONE else state.nodes[clock]["arrival"][1 - min_max, capture]
        captured_by = int(state.nodes[clock]["origin"][1 - min_max, capture]) if pair["has_crpr"] else NONE
        for launch in range(LAUNCHES):
            without_crpr = required - captured - times["arrival"][min_max, launch]
            if without_crpr >= least:
                break
            slack = without_crpr + crpr(corner, pair["node"], min_max, launch, captured_by, pair["clock_pin"])
            if slack < least:
                least = slack
                worst_launch = launch
    return least, worst_launch


@inline_kernel
def check_arrival(corner: CornerArrays, index: int) -> float:
    """The worst arrival at a check's pin, from any clock or none."""
    check = corner.checks.checks[index]
    net = corner.graph.pins[check["pin"]]["net"]
    min_max = check["min_max"]
    wire = derated_wire_delay(corner, check["pin"], min_max, check["edge"], _DATA)
    return float(corner.state.nets[net]["arrival"][min_max, check["edge"]] + wire)


@inline_kernel
def check_slack(corner: CornerArrays, index: int) -> tuple[float, int, int]:
    """A check's slack, which is infinite if nothing constrains it, and the pair and the launch that set it."""
    table = corner.checks
    check = table.checks[index]
    least = np.inf
    worst_pair = NONE
    worst_launch = 0
    for pair in range(table.first_pair[index], table.first_pair[index + 1]):
        slack, launch = pair_slack(corner, check, table.pairs[pair])
        if slack < least:
            least = slack
            worst_pair = pair
            worst_launch = launch
    if worst_pair != NONE:
        least -= library_time(corner, check)
    return least, worst_pair, worst_launch


@inline_kernel
def checks_on_net(corner: CornerArrays, net: int) -> tuple[int, int]:
    """Where the checks of a net's pins start and end."""
    return corner.checks.first_check[net], corner.checks.first_check[net + 1]


@kernel
def fill_check_results(corner: CornerArrays, results: Any) -> None:
    """`results` are records of `CHECK_RESULT`, one for each check."""
    for index in range(len(results)):
        result = results[index]
        result["slack"], result["pair"], result["launch"] = check_slack(corner, index)
        result["arrival"] = check_arrival(corner, index)
        result["library_time"] = library_time(corner, corner.checks.checks[index])


@inline_kernel
def slew_and_limit(corner: CornerArrays, pin: int) -> tuple[float, float]:
    """A pin's worst slew, and the tighter of the SDC's and the library's limits on it."""
    masters = corner.masters
    record = corner.graph.pins[pin]
    limit = corner.boundary.max_slew[pin] * corner.conditions["slew_derate"]
    if record["instance"] != NONE:
        master = masters.masters[corner.graph.instances[record["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + record["local"]]["max_transition"])
    rising = pin_slew(corner.state, pin, record["net"], LATE, RISE)
    falling = pin_slew(corner.state, pin, record["net"], LATE, FALL)
    return max(rising, falling), limit


@inline_kernel
def load_and_limit(corner: CornerArrays, net: int) -> tuple[float, float]:
    """A net's worst load, and the tightest of the SDC's and its drivers' limits on it."""
    graph = corner.graph
    masters = corner.masters
    limit = corner.boundary.max_load[net]
    driver = graph.nets[net]["driver"]
    while driver != NONE and graph.pins[driver]["instance"] != NONE:
        master = masters.masters[graph.instances[graph.pins[driver]["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + graph.pins[driver]["local"]]["max_capacitance"])
        driver = graph.next_driver[driver]
    loads = corner.state.nets[net]["capacitance"]
    return max(loads[LATE, RISE], loads[LATE, FALL]), limit


@kernel
def fill_design_rules(
    corner: CornerArrays, slews: Floats, slew_limits: Floats, loads: Floats, load_limits: Floats
) -> None:
    """Slews are by pin and loads by net. A net with no driver is left as it is."""
    for pin in range(len(slews)):
        slews[pin], slew_limits[pin] = slew_and_limit(corner, pin)
    for net in range(len(loads)):
        if corner.graph.nets[net]["driver"] != NONE:
            loads[net], load_limits[net] = load_and_limit(corner, net)
