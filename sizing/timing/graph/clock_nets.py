"""Where the traced clocks have come: to which nets and pins, and whether they are ideal there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, LATE, Clock
from sizing.indices import NONE, reachable, spans
from sizing.masters.kinds import CLOCKED, COMBINATIONAL
from sizing.timing.graph.tag_flow import STOPPED_IDEAL, TagFlow
from sizing.timing.graph.tag_tracer import TagTracer
from sizing.timing.graph.vertices import edge_of, net_of


class ClockNets(NamedTuple):
    is_clock: Bools
    """By net."""
    is_ideal: Bools
    """By net: whether it has a clock, and no propagated one."""
    leads_to_ideal: Bools
    """By net: whether it is in the tree of a register that takes its clock as ideal."""
    is_behind_stop: Bools
    """By net: whether gates lead to it from a pin at which `set_sense` stops a clock."""
    at_pin: Bools
    """By pin: whether a clock comes to this load."""
    ideal_slews: Floats
    ideal_row: Ints
    """These two are those of `TimingGraph`. A pin with several ideal clocks has the worst of their slews."""


def clock_nets_of(design: Design, clocks: Sequence[Clock], tracer: TagTracer, flow: TagFlow) -> ClockNets:
    graph = design.graph
    is_clock, is_propagated = np.zeros((2, len(graph.nets)), dtype=bool)
    at_pin, is_ideal_at_pin = np.zeros((2, len(graph.pins)), dtype=bool)
    pins_by_clock: dict[int, list[Ints]] = {}
    for tag, vertices in tracer.reached.items():
        if tag.terms:
            is_clock[net_of(vertices)] = True
            is_propagated[net_of(vertices)] |= tag.terms.is_propagated
        elif tag.purpose != STOPPED_IDEAL:
            continue
        nets = graph.nets[net_of(vertices)]
        loads = graph.sinks[spans(nets["first_sink"], nets["sinks"])]
        edges = np.repeat(edge_of(vertices), nets["sinks"])
        is_seen = flow.sees(tag, loads)
        for there, places in flow.at_pins(tag, loads[is_seen], edges[is_seen]):
            pins = loads[is_seen][places]
            if there.terms:
                at_pin[pins] = True
                is_ideal_at_pin[pins] |= not there.terms.is_propagated
            if there.terms.has_ideal_slew if there.terms else there.purpose == STOPPED_IDEAL:
                pins_by_clock.setdefault(tag.launch.clock, []).append(pins)

    arcs = tracer.arcs
    of_registers = arcs["from_net"][(arcs["kind"] == CLOCKED) & is_ideal_at_pin[arcs["from_pin"]]]
    in_tree = arcs[(arcs["kind"] != CLOCKED) & at_pin[arcs["from_pin"]] & ~flow.is_cut[arcs["to_pin"]]]
    is_ideal = is_clock & ~is_propagated
    leads_to_ideal = is_ideal | reachable(in_tree["to_net"], in_tree["from_net"], of_registers, len(graph.nets))
    gates = arcs[arcs["kind"] == COMBINATIONAL]
    stops = flow.stopping_pins()
    stopped = gates["to_net"][np.isin(gates["from_pin"], stops) | np.isin(gates["to_pin"], stops)]
    is_behind_stop = reachable(gates["from_net"], gates["to_net"], stopped, len(graph.nets))
    ideal_slews = _ideal_slews(clocks, pins_by_clock, len(graph.pins))
    return ClockNets(is_clock, is_ideal, leads_to_ideal, is_behind_stop, at_pin, *ideal_slews)


def _ideal_slews(clocks: Sequence[Clock], pins_by_clock: dict[int, list[Ints]], pin_count: int) -> tuple[Floats, Ints]:
    pins = np.unique(
        np.concatenate([np.zeros(0, dtype=np.int64), *(np.concatenate(own) for own in pins_by_clock.values())])
    )
    rows = np.full(pin_count, NONE, dtype=np.int32)
    rows[pins] = np.arange(len(pins))
    slews = np.full((len(pins), 2, 2), np.nan)
    for number, own in pins_by_clock.items():
        transition = np.nan_to_num(clocks[number].transition)
        places = rows[np.concatenate(own)]
        slews[places, LATE] = np.fmax(slews[places, LATE], transition[LATE])
        slews[places, EARLY] = np.fmin(slews[places, EARLY], transition[EARLY])
    return slews, rows
