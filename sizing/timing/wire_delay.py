"""The delay of the wire to each sink of a net, and the slew that it adds.

Users sign off with OpenSTA, so this follows its `dmp_ceff_elmore` delay calculator.
"""

from __future__ import annotations

import math
from typing import Any

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import LATE
from sizing.timing.arrays import CornerArrays
from sizing.timing.waveform import Poles, Waveform, crossing, through_wire

# A wire whose Elmore delay is under this share of the slew has that delay, and its slew adds as a root sum of squares.
# It is a choice: the error goes as its square, and most wires are spared the search for three crossings.
_SHORT_WIRE = 0.04


@inline_kernel
def store_waveform(record: Any, waveform: Waveform) -> None:
    """Put a waveform into a record of `WAVEFORM`."""
    record["ramp"] = waveform.ramp
    record["fast"] = waveform.fast
    record["slow"] = waveform.slow
    record["slow_weight"] = waveform.slow_weight
    record["low_crossing"] = waveform.low_crossing
    record["high_crossing"] = waveform.high_crossing


@kernel
def _time_long_wire(waveform: Any, ramps: Any, elmore: float) -> tuple[float, float]:
    """A wire's delay and the slew that it adds: how much later than the driver its sink crosses each threshold."""
    ramp = waveform["ramp"]
    driver = Poles(waveform["fast"], waveform["slow"], 0.0, waveform["slow_weight"], 0.0)
    sink = through_wire(driver, elmore)
    low = waveform["low_crossing"]
    high = waveform["high_crossing"]
    middle = waveform["middle_crossing"]
    sink_low = crossing(ramps["slew_low"], low + elmore, ramp, sink)
    sink_middle = crossing(ramps["delay_threshold"], middle + elmore, ramp, sink)
    sink_high = crossing(ramps["slew_high"], high + elmore, ramp, sink)
    return sink_middle - middle, max((sink_high - sink_low) - (high - low), 0.0)


@kernel
def _settle_crossings(waveform: Any, ramps: Any) -> None:
    """Find a driver's three crossings closely enough that a sink's can be taken from them."""
    ramp = waveform["ramp"]
    driver = Poles(waveform["fast"], waveform["slow"], 0.0, waveform["slow_weight"], 0.0)
    low = crossing(ramps["slew_low"], waveform["low_crossing"], ramp, driver)
    high = crossing(ramps["slew_high"], waveform["high_crossing"], ramp, driver)
    share = (ramps["delay_threshold"] - ramps["slew_low"]) / (ramps["slew_high"] - ramps["slew_low"])
    roughly = crossing(ramps["delay_threshold"], low + share * (high - low), ramp, driver)
    waveform["low_crossing"] = low
    waveform["middle_crossing"] = crossing(ramps["delay_threshold"], roughly, ramp, driver)
    waveform["high_crossing"] = high


@inline_kernel
def time_wires(corner: CornerArrays, net: int, min_max: int, edge: int) -> None:
    """Time the wires of a net that a cell drives, from the waveform in `corner.scratch`."""
    graph = corner.graph
    ramps = corner.conditions["ramps"]
    waveform = corner.scratch.waveforms[min_max, edge]
    slew = corner.state.nets[net]["slew"][min_max, edge]
    has_waveform = waveform["ramp"] > 0
    is_settled = False
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        wire = corner.state.pins[graph.sinks[k]]
        elmore = wire["elmore"][min_max, edge]
        delay = elmore
        added_slew = 0.0
        if has_waveform and elmore > _SHORT_WIRE * slew:
            if not is_settled:
                _settle_crossings(waveform, ramps)
                is_settled = True
            delay, added_slew = _time_long_wire(waveform, ramps, elmore)
        elif has_waveform or min_max == LATE:
            # Where a driver has no waveform OpenSTA adds no slew, which is safe for early paths only.
            of_wire = elmore * corner.conditions["wire_slew_factor"]
            added_slew = math.sqrt(slew * slew + of_wire * of_wire) - slew
        wire["delay"][min_max, edge] = delay
        wire["added_slew"][min_max, edge] = added_slew


@inline_kernel
def time_wires_of_port(corner: CornerArrays, net: int, min_max: int, edge: int) -> None:
    """Time the wires of an input with no driving cell. Each adds the delay and the slew of its step response."""
    graph = corner.graph
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        wire = corner.state.pins[graph.sinks[k]]
        elmore = wire["elmore"][min_max, edge]
        wire["delay"][min_max, edge] = elmore * corner.conditions["wire_delay_factor"]
        wire["added_slew"][min_max, edge] = elmore * corner.conditions["wire_slew_factor"]
