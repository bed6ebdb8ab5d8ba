"""Delay elements: a transmission gate that is always on, at the least width, and characterized over length and load."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.interpolate import interp1d

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.toolkit.cells import Circuit, Transistor, device_cards, narrowed
from charlib.toolkit.liberty import InternalPower, LibertyCell, Pin, Table, Timing
from charlib.toolkit.pdk import Process
from charlib.toolkit.simulation import Workers, last_crossing, preamble, pwl
from charlib.toolkit.tables import EDGES, CellTables, CornerTables
from sizing.verification.decks import DeckJob, run_decks

_LENGTHS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6)  # of the cells' own
_MOST_STRETCHES = 6


@dataclass(frozen=True)
class Element:
    circuit: Circuit
    slews: Floats
    loads: Floats
    delay: Floats
    """(edge, slew, load)"""
    transition: Floats
    capacitance: float
    """Its own."""
    leakage: float

    def delay_at(self, slew: float, load: float) -> float:
        by_load = interp1d(self.slews, self.delay.mean(axis=0), axis=0, fill_value="extrapolate")(slew)
        return float(interp1d(self.loads, by_load, fill_value="extrapolate")(load))

    def wire(self) -> Element:
        """No element, in the shape of one."""
        same = np.broadcast_to(self.slews[None, :, None], self.delay.shape)
        return replace(self, delay=np.zeros(self.delay.shape), transition=same, capacitance=0.0, leakage=0.0)

    def cell(self, name: str, sink: Pin, supplies: dict[str, str], supply: float) -> LibertyCell:
        """For one pin to drive, whose load its own driver feels.

        Its input therefore has that pin's capacitance too. A power tool then pays for it twice, once on each side, so
        the internal energy gives one back.
        """
        timing, power = Timing("A", timing_sense="positive_unate"), InternalPower("A")
        loads, point = (sink.rise_capacitance, sink.fall_capacitance), np.zeros(1)
        for k, edge in enumerate(EDGES):
            timing.tables[f"cell_{edge}"] = Table(self.slews, self.loads, self.delay[k])
            timing.tables[f"{edge}_transition"] = Table(self.slews, self.loads, self.transition[k])
            power.tables[f"{edge}_power"] = Table(point, point, np.array([[-loads[k] * supply**2 / 2]]))
        pins = {
            "A": Pin("A", "input", loads[0] + self.capacitance, loads[1] + self.capacitance),
            "Y": Pin("Y", "output", function="A", timings=[timing], powers=[power]),
        }
        return LibertyCell(
            name, None, pins, supplies, self.leakage, attributes={"dont_use": "true", "dont_touch": "true"}
        )


def characterize_elements(
    cells: Sequence[CellTables], corner: CornerTables, least_width: float | None, loads: Floats, workers: Workers
) -> list[Element]:
    """From the shortest up, of the transistors that `cells` use most."""
    process, slews = corner.process, np.geomspace(cells[0].slews[0], cells[0].slews[-1], 4)
    devices = [
        _usual(t for cell in cells for t in cell.circuit.transistors if t.is_pmos == side) for side in (True, False)
    ]
    width = least_width or min(t.width / t.fingers for cell in cells for t in cell.circuit.transistors)
    pins, grid = cells[0].interface, corner.width_rules.grid if corner.width_rules else 5e-9
    power, ground = pins.power_pins[0], pins.ground_pins[0]
    wells = [
        next((pin for pin, kind in pins.supplies.items() if kind == well), rail)
        for well, rail in (("nwell", power), ("pwell", ground))
    ]
    circuits = []
    for factor in _LENGTHS:
        length = round(math.ceil(factor * max(t.length for t in devices) / grid - 1e-6) * grid, 15)
        if all(process.library.covers(t.model, (width, length)) for t in devices):
            both = zip(devices, (ground, power), wells, strict=True)
            own = [
                replace(narrowed(t, width), name=f"m{k}", drain="Y", source="A", gate=gate, bulk=bulk, length=length)
                for k, (t, gate, bulk) in enumerate(both)
            ]
            circuits.append(Circuit(f"DELAY_L{length * 1e9:.0f}", ("A", "Y", *pins.supplies), tuple(own)))
    if len(circuits) < 2:
        raise CharlibError(
            "delay elements need transistor models for longer channels than the cells', and there are none."
        )
    ramps = slews / (process.thresholds.slew_high - process.thresholds.slew_low)
    windows = {(k, s): 2 * ramp + slews[-1] for k, (s, ramp) in product(range(len(circuits)), enumerate(ramps))}
    found: dict[tuple[int, int], tuple[Floats, float, float]] = {}
    for _ in range(_MOST_STRETCHES):
        waiting = [key for key in windows if key not in found]
        jobs = [_deck(circuits[k], pins.power_pins, process, ramps[s], windows[k, s], loads) for k, s in waiting]
        for key, vectors in zip(waiting, run_decks(jobs, "Simulating delay elements", workers, None), strict=True):
            if (measured := _measure(vectors, process, ramps[key[1]], windows[key], loads)) is not None:
                found[key] = measured
            windows[key] *= 3
    elements = []
    for k, circuit in enumerate(circuits):
        if all((k, s) in found for s in range(len(slews))):
            times = np.stack([found[k, s][0] for s in range(len(slews))], axis=2)
            elements.append(Element(circuit, slews, loads, times[0], times[1], *found[k, len(slews) - 1][1:]))
    if not elements:
        raise CharlibError("a transmission gate of these transistors does not pass a whole swing at this supply.")
    return elements


def _usual(transistors: Iterable[Transistor]) -> Transistor:
    every = [t for t in transistors if t.fingers == 1]
    if not every:
        raise CharlibError("delay elements are made of the cells' own one-finger transistors, and they have none.")
    kind = Counter((t.model, t.length) for t in every).most_common(1)[0][0]
    return min((t for t in every if (t.model, t.length) == kind), key=lambda t: t.width)


def _deck(
    circuit: Circuit, power: Sequence[str], process: Process, ramp: float, window: float, loads: Floats
) -> DeckJob:
    """It rests for a window, rises for one and falls for one. Two more copies stay low and high."""
    process, supply = process.pruned_to([circuit]), process.supply
    swing = pwl([(0.0, 0.0), (window, 0.0), (window + ramp, supply), (2 * window, supply), (2 * window + ramp, 0.0)])
    nodes = {"A": "a", "Y": "y"} | dict.fromkeys(power, "high")
    cards = [
        ".subckt element a y high",
        *device_cards(circuit, process.library, lambda net: nodes.get(net, "0"), False),
        ".ends",
    ]
    for k, load in enumerate(loads.tolist()):
        cards += [
            f"vh{k} h{k} 0 {supply:g}",
            f"va{k} a{k} 0 pwl({swing})",
            f"x{k} a{k} y{k} h{k} element",
            f"c{k} y{k} 0 {load:.6g}",
        ]
    cards += [
        f"vrest rest 0 {supply:g}",
        "xlow 0 low rest element",
        "xhigh rest high rest element",
        f".ic v(high)={supply:g}",
    ]
    saved = ("va0#branch", "vrest#branch", *(f"y{k}" for k in range(len(loads))))
    step = min(window / 500, ramp / 4)
    return DeckJob(
        "\n".join([*preamble(process, "delay element"), *cards]),
        process.compatibility,
        step,
        3 * window,
        saved,
        window / step,
    )


def _measure(
    vectors: Floats, process: Process, ramp: float, window: float, loads: Floats
) -> tuple[Floats, float, float] | None:
    """(delay or slew, edge, load), the element's capacitance and its leakage. None if it has not settled."""
    time, into, supplied, *outputs = vectors
    thresholds, supply = process.thresholds, process.supply
    times = np.zeros((2, 2, len(loads)))
    for edge, k in product((0, 1), range(len(loads))):
        during = (time >= (1 + edge) * window) & (time <= (2 + edge) * window)
        if abs(outputs[k][during][-1] / supply - (1 - edge)) > 0.005:
            return None
        levels = (thresholds.delay, thresholds.slew_low, thresholds.slew_high)
        middle, low, high = (last_crossing(time[during], outputs[k][during], level * supply) for level in levels)
        times[:, edge, k] = (
            middle - (1 + edge) * window - ramp * (1 - levels[0] if edge else levels[0]),
            abs(high - low),
        )
    rising = (time >= window) & (time <= 2 * window)
    capacitance = -float(np.trapezoid(into[rising], time[rising])) / supply - float(loads[0])
    return times, max(capacitance, 0.0), max(-supply * float(supplied[-1]) / 2, 0.0)
