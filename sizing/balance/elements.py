"""Delay elements: a transmission gate that is always on, at the least width, and characterized over length and load."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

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

# These are choices. The first four trade accuracy for time.
_LENGTHS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6)  # of the cells' own, about a factor of the root of two apart
_SLEW_POINTS = 4
_STEPS_IN_A_WINDOW = 500
_STEPS_IN_A_RAMP = 4
_SETTLED = 0.005  # of the supply: how near to its rail an output must end
_STRETCH = 3  # an element that has not settled is simulated again for this many times as long
_MOST_TRIES = 6
_DEFAULT_GRID = 5e-9  # metres, for lengths, where the tables have no width rules


@dataclass(frozen=True)
class DelayElement:
    """One transmission gate, characterized. Units are seconds, farads and watts."""

    circuit: Circuit
    slews: Floats
    loads: Floats
    delay: Floats
    """(edge, slew, load), as is `transition`."""
    transition: Floats
    capacitance: float
    """Its own, without its load's."""
    leakage: float

    def delay_at(self, slew: float, load: float) -> float:
        """Return the mean of its rising and falling delays."""
        by_load = interp1d(self.slews, self.delay.mean(axis=0), axis=0, fill_value="extrapolate")(slew)
        return float(interp1d(self.loads, by_load, fill_value="extrapolate")(load))

    def wire(self) -> DelayElement:
        """Return a plain connection in the shape of an element, so that an optimizer can swap one for none."""
        same_slew = np.broadcast_to(self.slews[None, :, None], self.delay.shape)
        return replace(self, delay=np.zeros(self.delay.shape), transition=same_slew, capacitance=0.0, leakage=0.0)

    def cell(self, name: str, sink: Pin, supplies: dict[str, str], supply: float) -> LibertyCell:
        """Return the element as a Liberty cell that drives the one pin `sink`.

        The element's driver feels that pin's load, so its input has that pin's capacitance too. A power tool then pays
        for it twice, once on each side, so the internal energy gives one back.
        """
        timing = Timing("A", timing_sense="positive_unate")
        power = InternalPower("A")
        one_point = np.zeros(1)
        sink_loads = (sink.rise_capacitance, sink.fall_capacitance)
        for k, edge in enumerate(EDGES):
            timing.tables[f"cell_{edge}"] = Table(self.slews, self.loads, self.delay[k])
            timing.tables[f"{edge}_transition"] = Table(self.slews, self.loads, self.transition[k])
            refund = -sink_loads[k] * supply**2 / 2
            power.tables[f"{edge}_power"] = Table(one_point, one_point, np.array([[refund]]))
        pins = {
            "A": Pin("A", "input", sink.rise_capacitance + self.capacitance, sink.fall_capacitance + self.capacitance),
            "Y": Pin("Y", "output", function="A", timings=[timing], powers=[power]),
        }
        attributes = {"dont_use": "true", "dont_touch": "true"}
        return LibertyCell(name, None, pins, supplies, self.leakage, attributes=attributes)


class _ElementAtSlew(NamedTuple):
    """What the simulation of one element at one input slew gives."""

    delay: Floats
    """(edge, load), as is `transition`."""
    transition: Floats
    capacitance: float
    leakage: float


def characterize_elements(
    cells: Sequence[CellTables], corner: CornerTables, least_width: float | None, loads: Floats, workers: Workers
) -> list[DelayElement]:
    """Simulate elements of the transistors that `cells` use most, and return them from the shortest up.

    Raises `CharlibError` if the models have no longer channels, or no element passes a whole swing.
    """
    circuits = _circuits(cells, corner, least_width)
    slews = np.geomspace(cells[0].slews[0], cells[0].slews[-1], _SLEW_POINTS)
    results = _simulate(circuits, cells[0].interface.power_pins, corner.process, slews, loads, workers=workers)
    elements = []
    for k, circuit in enumerate(circuits):
        by_slew = [results[k, point] for point in range(len(slews)) if (k, point) in results]
        if len(by_slew) < len(slews):
            continue
        element = DelayElement(
            circuit=circuit,
            slews=slews,
            loads=loads,
            delay=np.stack([result.delay for result in by_slew], axis=1),
            transition=np.stack([result.transition for result in by_slew], axis=1),
            capacitance=by_slew[-1].capacitance,
            leakage=by_slew[-1].leakage,
        )
        elements.append(element)
    if not elements:
        raise CharlibError("a transmission gate of these transistors does not pass a whole swing at this supply.")
    return elements


def _circuits(cells: Sequence[CellTables], corner: CornerTables, least_width: float | None) -> list[Circuit]:
    """Return a transmission gate for each of `_LENGTHS` that the models cover."""
    transistors = [transistor for cell in cells for transistor in cell.circuit.transistors]
    pmos = _most_used(transistor for transistor in transistors if transistor.is_pmos)
    nmos = _most_used(transistor for transistor in transistors if not transistor.is_pmos)
    width = least_width or min(transistor.width / transistor.fingers for transistor in transistors)
    grid = corner.width_rules.grid if corner.width_rules else _DEFAULT_GRID
    interface = cells[0].interface
    power = interface.power_pins[0]
    ground = interface.ground_pins[0]
    nwell = next((pin for pin, kind in interface.supplies.items() if kind == "nwell"), power)
    pwell = next((pin for pin, kind in interface.supplies.items() if kind == "pwell"), ground)
    circuits = []
    for factor in _LENGTHS:
        grid_steps = math.ceil(factor * max(pmos.length, nmos.length) / grid - 1e-6)
        length = round(grid_steps * grid, 15)
        if all(corner.process.library.covers(device.model, (width, length)) for device in (pmos, nmos)):
            pair = (
                replace(
                    narrowed(pmos, width), name="m0", drain="Y", source="A", gate=ground, bulk=nwell, length=length
                ),
                replace(narrowed(nmos, width), name="m1", drain="Y", source="A", gate=power, bulk=pwell, length=length),
            )
            circuits.append(Circuit(f"DELAY_L{length * 1e9:.0f}", ("A", "Y", *interface.supplies), pair))
    if len(circuits) < 2:
        raise CharlibError(
            "delay elements need transistor models for longer channels than the cells', and there are none."
        )
    return circuits


def _most_used(transistors: Iterable[Transistor]) -> Transistor:
    """Return the narrowest one-finger transistor of the commonest model and length."""
    single = [transistor for transistor in transistors if transistor.fingers == 1]
    if not single:
        raise CharlibError("delay elements are made of the cells' own one-finger transistors, and they have none.")
    [(commonest, _)] = Counter((transistor.model, transistor.length) for transistor in single).most_common(1)
    candidates = (transistor for transistor in single if (transistor.model, transistor.length) == commonest)
    return min(candidates, key=lambda transistor: transistor.width)


def _simulate(
    circuits: Sequence[Circuit],
    power_pins: Sequence[str],
    process: Process,
    slews: Floats,
    loads: Floats,
    *,
    workers: Workers,
) -> dict[tuple[int, int], _ElementAtSlew]:
    """Return the results by the numbers of the circuit and of the slew, without those that never settle."""
    ramps = slews / (process.thresholds.slew_high - process.thresholds.slew_low)
    windows = 2 * ramps + slews[-1]
    results: dict[tuple[int, int], _ElementAtSlew] = {}
    for _ in range(_MOST_TRIES):
        waiting = [key for key in product(range(len(circuits)), range(len(slews))) if key not in results]
        jobs = [
            _deck(circuits[k], power_pins, process, loads, ramp=ramps[point], window=windows[point])
            for k, point in waiting
        ]
        waveforms = run_decks(jobs, "Simulating delay elements", workers, None)
        for (k, point), vectors in zip(waiting, waveforms, strict=True):
            result = _measure(vectors, process, loads, ramp=ramps[point], window=windows[point])
            if result is not None:
                results[k, point] = result
        windows *= _STRETCH
    return results


def _deck(
    circuit: Circuit, power_pins: Sequence[str], process: Process, loads: Floats, *, ramp: float, window: float
) -> DeckJob:
    """Return a deck with a copy of the element for each load. It rests for a window, rises for one and falls for one.

    Two more copies stay low and high, for the leakage.
    """
    process = process.pruned_to([circuit])
    supply = process.supply
    swing = pwl([(0.0, 0.0), (window, 0.0), (window + ramp, supply), (2 * window, supply), (2 * window + ramp, 0.0)])
    nodes = {"A": "a", "Y": "y"} | dict.fromkeys(power_pins, "high")
    cards = [
        *preamble(process, "delay element"),
        ".subckt element a y high",
        *device_cards(circuit, process.library, lambda net: nodes.get(net, "0"), merge=False),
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
    step = min(window / _STEPS_IN_A_WINDOW, ramp / _STEPS_IN_A_RAMP)
    return DeckJob(
        cards="\n".join(cards),
        compatibility=process.compatibility,
        step=step,
        stop=3 * window,
        saved=("va0#branch", "vrest#branch", *(f"y{k}" for k in range(len(loads)))),
        cost=window / step,
    )


def _measure(vectors: Floats, process: Process, loads: Floats, *, ramp: float, window: float) -> _ElementAtSlew | None:
    """Measure the waveforms of `_deck`. Return None if an output has not settled."""
    time, input_current, rest_current, *outputs = vectors
    thresholds = process.thresholds
    supply = process.supply
    delay = np.zeros((len(EDGES), len(loads)))
    transition = np.zeros((len(EDGES), len(loads)))
    for edge, final_level in enumerate((1, 0)):
        begins = (1 + edge) * window
        during = (time >= begins) & (time <= (2 + edge) * window)
        to_threshold = ramp * (thresholds.delay if final_level else 1 - thresholds.delay)
        for k, output in enumerate(outputs):
            volts = output[during]
            if abs(volts[-1] / supply - final_level) > _SETTLED:
                return None
            middle = last_crossing(time[during], volts, thresholds.delay * supply)
            low = last_crossing(time[during], volts, thresholds.slew_low * supply)
            high = last_crossing(time[during], volts, thresholds.slew_high * supply)
            delay[edge, k] = middle - begins - to_threshold
            transition[edge, k] = abs(high - low)
    rising = (time >= window) & (time <= 2 * window)
    charge = -float(np.trapezoid(input_current[rising], time[rising]))
    capacitance = charge / supply - float(loads[0])
    leakage = -supply * float(rest_current[-1]) / 2  # the mean of the two copies at rest
    return _ElementAtSlew(delay, transition, capacitance=max(capacitance, 0.0), leakage=max(leakage, 0.0))
