"""`all_registers`, which finds flip-flops and latches, and their pins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from charlib.errors import CharlibError
from charlib.toolkit.liberty import LibertyCell
from sizing.formats.sdc.arguments import Arguments
from sizing.formats.sdc.constraints import FALL, RISE, Clock, PinKey
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.properties import clock_pins
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_CLOCK_EDGES = {"-clock": (RISE, FALL), "-rise_clock": (RISE,), "-fall_clock": (FALL,)}
_PIN_KINDS = ("-data_pins", "-clock_pins", "-async_pins", "-output_pins")
_INVERSIONS = {"positive_unate": (0,), "negative_unate": (1,)}


def _all_registers(state: SdcState, arguments: Arguments) -> list[str]:
    wanted = [flag for flag in ("-cells", *_PIN_KINDS) if flag in arguments] or ["-cells"]
    if len(wanted) > 1:
        raise CharlibError(f"give {wanted[0]} or {wanted[1]}, not both.")
    flip_flops, latches = arguments.either("-edge_triggered", "-level_sensitive")
    clocked = None
    for option, edges in _CLOCK_EDGES.items():
        if option in arguments:
            clocked = _clock_edges_at_pins(state, state.objects.clocks(arguments.options[option]), edges)

    found = []
    for index, instance in enumerate(state.netlist.instances):
        cell = state.objects.cell_of(index)
        launching = clock_pins(cell) if cell else {}
        if cell is None or not launching:
            continue
        is_latch = any(storage.kind == "latch" for storage in cell.storage)
        edges_used = {((index, pin), int(kind == "falling_edge")) for pin, kind in launching.items()}
        if not (latches if is_latch else flip_flops) or (clocked is not None and clocked.isdisjoint(edges_used)):
            continue
        if wanted == ["-cells"]:
            found.append(Object("cell", instance.name))
        else:
            found += [Object("pin", f"{instance.name}/{pin}") for pin in _pins(cell, wanted[0])]
    return state.objects.handles(found)


def _pins(cell: LibertyCell, kind: str) -> list[str]:
    """Return a register's pins of one of `_PIN_KINDS`."""
    if kind == "-clock_pins":
        return list(clock_pins(cell))
    timings = [(name, timing) for name, pin in cell.pins.items() for timing in pin.timings]
    if kind == "-async_pins":
        names = [timing.related_pin for _, timing in timings if timing.timing_type in ("clear", "preset")]
    elif kind == "-data_pins":
        # OpenSTA takes any checked pin that has no check of its pulses, and so the reset of some libraries.
        pulsed = {name for name, timing in timings if timing.timing_type in ("min_pulse_width", "minimum_period")}
        checked = (name for name, timing in timings if timing.timing_type.startswith(("setup", "recovery")))
        names = [name for name in checked if name not in pulsed]
    else:
        names = [name for name, timing in timings if timing.timing_type.endswith("_edge")]
    return list(dict.fromkeys(names))


def _clock_edges_at_pins(state: SdcState, clocks: Sequence[Clock], edges: Sequence[int]) -> set[tuple[PinKey, int]]:
    """Return each pin that these edges of the clocks reach through gates, with the edge that they make there."""
    defined = {key for clock in state.constraints.clocks.values() for key in clock.pins}
    sources = [(PORT, port) for clock in clocks for port in clock.ports]
    sources += [key for clock in clocks for keys in (clock.pins, *clock.boundaries) for key in keys]
    waiting = [(key, edge) for key in sources for edge in edges]
    reached = set(waiting)
    while waiting:
        for step in _next_pins(state, *waiting.pop()):
            if step not in reached and step[0] not in defined and step[0][0] != PORT:
                reached.add(step)
                waiting.append(step)
    return reached


def _next_pins(state: SdcState, key: PinKey, edge: int) -> Iterator[tuple[PinKey, int]]:
    """Yield a driver's loads, or the outputs of a gate that follow one of its inputs."""
    objects = state.objects
    index, name = key
    cell = None if index == PORT else objects.cell_of(index)
    if index == PORT or (cell and name in cell.pins and cell.pins[name].direction != "input"):
        net = objects.net_of(objects.object_of(key))
        yield from ((load, edge) for load in ([] if net is None else objects.pins_on[net]))
        return
    for output, pin in cell.pins.items() if cell and not clock_pins(cell) else ():
        for timing in pin.timings:
            if timing.related_pin == name and timing.timing_type.startswith("combinational"):
                for inverted in _INVERSIONS.get(timing.timing_sense or "", (0, 1)):
                    yield (index, output), edge ^ inverted


COMMANDS = {
    "all_registers": SdcCommand(
        _all_registers,
        f"-clock= -rise_clock= -fall_clock= -cells {' '.join(_PIN_KINDS)} -level_sensitive -edge_triggered",
    ),
}
