"""What the kernels of other packages may read of a timer. They need not know how its arrays are laid out."""

from __future__ import annotations

from charlib.jit import inline_kernel, view_kernel
from sizing.corner.libraries import Masters, one_library
from sizing.corner.wires import one_wire_set
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.timing.arrays import INSTANCES, NETS, ChangeLog, CornerArrays, TimerArrays, TimingState

__all__ = [
    "DEFAULT_CORNER",
    "ChangeLog",
    "CornerArrays",
    "TimerArrays",
    "TimingState",
    "changed_instance",
    "changed_instances",
    "changed_net",
    "changed_nets",
    "corner_count",
    "corner_of",
    "early_slew",
    "late_arrival",
    "late_load",
    "late_slew",
    "log_of",
    "masters_of",
    "saved_state_of",
    "state_of",
    "wire_delay",
]

DEFAULT_CORNER = 0


@inline_kernel
def corner_count(timer: TimerArrays) -> int:
    return len(timer.conditions)


@view_kernel
def masters_of(timer: TimerArrays, corner: int) -> Masters:
    """A corner's library."""
    return one_library(timer.libraries, timer.conditions[corner]["library"])


@view_kernel
def _one_state(states: TimingState, corner: int) -> TimingState:
    return TimingState(
        states.nets[corner],
        states.nodes[corner],
        states.arc_delay[corner],
        states.port_delay[corner],
        states.wire_delay[corner],
        states.pins[corner],
    )


@view_kernel
def state_of(timer: TimerArrays, corner: int) -> TimingState:
    """A corner's timing."""
    return _one_state(timer.states, corner)


@view_kernel
def saved_state_of(timer: TimerArrays, corner: int) -> TimingState:
    """A corner's timing before the trial change. It holds only for the nets that the change has touched."""
    return _one_state(timer.saved, corner)


@view_kernel
def log_of(timer: TimerArrays, corner: int) -> ChangeLog:
    """What the trial change has touched in a corner."""
    logs = timer.logs
    return ChangeLog(
        logs.nets[corner], logs.has_net[corner], logs.instances[corner], logs.has_instance[corner], logs.counts[corner]
    )


@view_kernel
def corner_of(timer: TimerArrays, corner: int) -> CornerArrays:
    conditions = timer.conditions[corner]
    return CornerArrays(
        timer.graph,
        one_library(timer.libraries, conditions["library"]),
        one_wire_set(timer.wire_sets, conditions["wires"]),
        timer.timing_graph,
        timer.checks,
        timer.boundary,
        conditions,
        _one_state(timer.states, corner),
        timer.scratch,
    )


@inline_kernel
def late_arrival(state: TimingState, net: int, edge: int) -> float:
    """In seconds, at the net's driver. Minus infinity where no signal arrives."""
    return float(state.nets[net]["arrival"][LATE, edge])


@inline_kernel
def late_slew(state: TimingState, net: int, edge: int) -> float:
    """In seconds, at the net's driver."""
    return float(state.nets[net]["slew"][LATE, edge])


@inline_kernel
def early_slew(state: TimingState, net: int, edge: int) -> float:
    return float(state.nets[net]["slew"][EARLY, edge])


@inline_kernel
def late_load(state: TimingState, net: int, edge: int) -> float:
    """In farads: the net's wires and pins."""
    return float(state.nets[net]["load"][LATE, edge])


@inline_kernel
def wire_delay(state: TimingState, pin: int) -> float:
    """In seconds: the Elmore delay to a pin from its net's driver."""
    return float(state.wire_delay[pin])


@inline_kernel
def changed_nets(log: ChangeLog) -> int:
    """How many nets the trial change has timed again, or moved a check of."""
    return int(log.counts[NETS])


@inline_kernel
def changed_net(log: ChangeLog, k: int) -> int:
    return int(log.nets[k])


@inline_kernel
def changed_instances(log: ChangeLog) -> int:
    """How many instances may have another slew or load after the trial change."""
    return int(log.counts[INSTANCES])


@inline_kernel
def changed_instance(log: ChangeLog, k: int) -> int:
    return int(log.instances[k])
