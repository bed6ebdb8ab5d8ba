"""The one power model that analysis, every method and sign-off share.

An instance's power is the switching of the nets that it drives, its tables' energies at its slews and loads, and its
leakage. Nets that input ports drive are paid for outside the design, and a bus by its first driver.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up
from sizing.formats.sdc.constraints import FALL, LATE, RISE
from sizing.indices import NONE, spans
from sizing.netlist.graph import Graph
from sizing.power.activity import Activity
from sizing.power.weights import first_terms, term_weights
from sizing.timing.access import (
    DEFAULT_CORNER,
    TimerArrays,
    TimingState,
    changed_instance,
    changed_instances,
    late_load,
    late_slew,
    log_of,
    masters_of,
    state_of,
)
from sizing.timing.corner_timing import CornerTiming

SWITCHING, INTERNAL, LEAKAGE = range(3)
"""The parts of an instance's power."""
_PARTS = 3
_SELDOM = 1e-12  # toggles a cycle: a floor, since a net that the logic never switches can still glitch


class PowerArrays(NamedTuple):
    """A power model, as kernels read and update it."""

    weights: Floats
    """For each instance's terms: edges per second for an energy, the share of time for a leakage."""
    first_term: Ints
    """By instance: where its terms start in `weights`."""
    watts_per_farad: Floats
    """By net: the switching power of each farad of its load."""
    instances: Floats
    """(instance, SWITCHING or INTERNAL or LEAKAGE), in watts."""


class _UnitWeights(NamedTuple):
    """For each instance's terms: what makes its weight, at any rate of toggles."""

    weights: Floats
    """An energy's weight for one toggle a second, or a leakage's whole weight."""
    nets: Ints
    """The net whose toggles those are, or NONE for a leakage."""


class PowerModel:
    """A corner's power, in watts, with cycles of `period` seconds. Call `update` after the timer's."""

    def __init__(self, timing: CornerTiming, activity: Activity, period: float) -> None:
        self._timing = timing
        self.activity = activity
        self.period = period
        design = timing.design
        nets = len(activity.toggles)
        self._joules_per_farad = np.full(nets, design.library.voltage**2 / 2)
        if activity.is_uniform:
            # A uniform rate is one of each pin, as in OpenSTA, so every driver of a bus pays for all of it.
            drivers = np.bincount(design.instance_pins["net"][design.is_output_pin], minlength=nets)
            self._joules_per_farad *= np.maximum(drivers, 1)
        rates = activity.toggles / period
        self.arrays = PowerArrays(
            weights=term_weights(design, activity, rates),
            first_term=first_terms(design),
            watts_per_farad=rates * self._joules_per_farad,
            instances=np.zeros((len(design.graph.instances), _PARTS)),
        )
        self.glitches: Floats = np.zeros(nets)
        """By net: whole swings in a cycle, beyond those of `activity`."""
        self.estimate_glitches: Callable[[], Floats] | None = None
        """What `refresh_glitches` calls, if glitches are counted."""
        self._leakage_weight = 1.0
        self.update()

    def update(self) -> None:
        """Find every instance's power at the timer's present slews and loads."""
        design = self._timing.design
        _update_all(design.graph, design.masters, self._timing.state, self.arrays)

    @property
    def total(self) -> float:
        """What methods minimize: the watts of all instances, with leakage as `weigh_leakage` has weighted it."""
        return float(self.arrays.instances.sum())

    @property
    def watts(self) -> float:
        """`total`, with leakage at its true weight."""
        weighted_leakage = float(self.arrays.instances[:, LEAKAGE].sum())
        return self.total - weighted_leakage * (1 - 1 / self._leakage_weight)

    def weigh_leakage(self, weight: float) -> None:
        """Count leakage this many times in `total`, and update."""
        if weight != self._leakage_weight:
            unit = self._unit_weights
            unit.weights[unit.nets == NONE] *= weight / self._leakage_weight
            self._leakage_weight = weight
            self.set_glitches(self.glitches)

    @property
    def glitch(self) -> float:
        """The watts of `total` that glitches cause."""
        if not self.glitches.any():
            return 0.0
        return float(self.glitches @ self.swing_energies()) / self.period

    def refresh_glitches(self) -> None:
        """Estimate the glitches at the timer's present state, and update. Without an estimator it does nothing."""
        if self.estimate_glitches:
            self.set_glitches(self.estimate_glitches())

    def set_glitches(self, glitches: Floats) -> None:
        """Count these whole swings in a cycle, by net, beyond those of `activity`, and update."""
        self.glitches = glitches
        rates = (self.activity.toggles + glitches) / self.period
        unit = self._unit_weights
        self.arrays.weights[:] = unit.weights * _term_rates(rates, unit.nets)
        self.arrays.watts_per_farad[:] = rates * self._joules_per_farad
        self.update()

    def swing_energies(self) -> Floats:
        """Return by net the joules of one more edge, in its driver, its load and the cells that read it."""
        timing = self._timing
        graph = timing.design.graph
        drivers = graph.nets["driver"]
        is_driven_inside = (drivers != NONE) & (graph.pins["instance"][drivers] != NONE)
        energies: Floats = self._joules_per_farad * timing.load[:, LATE].mean(axis=1) * is_driven_inside
        _add_internal_energies(graph, timing.design.masters, timing.state, self.arrays, self._unit_weights, energies)
        return energies

    @cached_property
    def _unit_weights(self) -> _UnitWeights:
        design = self._timing.design
        masters = design.masters.masters[design.assignment()]
        terms = design.masters.terms[spans(masters["first_term"], masters["terms"])]
        local_pins = np.where(terms["output"] == NONE, terms["pin"], terms["output"])
        pins = np.repeat(design.graph.instances["first_pin"], masters["terms"]) + local_pins
        nets = np.where(local_pins == NONE, NONE, design.graph.pins["net"][pins]).astype(np.int32)
        rates = self.activity.toggles + _SELDOM
        weights = term_weights(design, self.activity, rates) / _term_rates(rates, nets)
        return _UnitWeights(weights=weights, nets=nets)


def _term_rates(rates: Floats, nets: Ints) -> Floats:
    """Return the rate of each term's net, and 1 for a leakage, whose net is NONE and so indexes the last entry."""
    return np.append(rates, 1.0)[nets]


@inline_kernel
def _energy(graph: Graph, masters: Masters, state: TimingState, instance: Any, term: Any) -> float:
    """Return the joules of one edge of a term, at its pin's late slew and its output's late load."""
    first_pin = instance["first_pin"]
    slew = late_slew(state, graph.pins[first_pin + term["pin"]]["net"], term["pin_edge"])
    load = 0.0
    if term["output"] != NONE:
        load = late_load(state, graph.pins[first_pin + term["output"]]["net"], term["output_edge"])
    return look_up(masters.tables[term["table"]], masters.axes, masters.numbers, instance["block"], slew, load)


@kernel
def _add_internal_energies(
    graph: Graph, masters: Masters, state: TimingState, power: PowerArrays, unit: _UnitWeights, energies: Floats
) -> None:
    """Add to each net's `energies` the joules that one of its edges spends inside cells."""
    for index in range(len(graph.instances)):
        instance = graph.instances[index]
        master = masters.masters[instance["master"]]
        for k in range(master["terms"]):
            term = masters.terms[master["first_term"] + k]
            net = unit.nets[power.first_term[index] + k]
            weight = unit.weights[power.first_term[index] + k]
            if net != NONE and weight > 0:
                energies[net] += weight * _energy(graph, masters, state, instance, term)


@kernel
def instance_power(
    graph: Graph, masters: Masters, state: TimingState, power: PowerArrays, index: int
) -> tuple[float, float, float]:
    """Return an instance's switching, internal and leakage power, in watts. Nothing is stored."""
    instance = graph.instances[index]
    master = masters.masters[instance["master"]]
    first_pin = instance["first_pin"]
    switching = 0.0
    for pin in range(first_pin + master["inputs"], first_pin + master["pins"]):
        net = graph.pins[pin]["net"]
        if graph.nets[net]["driver"] == pin:
            switching += power.watts_per_farad[net] * (late_load(state, net, RISE) + late_load(state, net, FALL)) / 2
    internal = 0.0
    leakage = 0.0
    for k in range(master["terms"]):
        term = masters.terms[master["first_term"] + k]
        weight = power.weights[power.first_term[index] + k]
        if term["pin"] == NONE:
            leakage += weight * masters.numbers[instance["block"] + masters.tables[term["table"]]["offset"]]
        elif weight > 0:
            internal += weight * _energy(graph, masters, state, instance, term)
    return switching, internal, leakage


@kernel
def _store(graph: Graph, masters: Masters, state: TimingState, power: PowerArrays, index: int) -> None:
    parts = instance_power(graph, masters, state, power, index)
    for part in range(_PARTS):
        power.instances[index, part] = parts[part]


@kernel
def _update_all(graph: Graph, masters: Masters, state: TimingState, power: PowerArrays) -> None:
    for index in range(len(graph.instances)):
        _store(graph, masters, state, power, index)


@inline_kernel
def power_growth(timer: TimerArrays, power: PowerArrays) -> float:
    """Return how many watts the timer's trial change adds to the total."""
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    log = log_of(timer, DEFAULT_CORNER)
    growth = 0.0
    for k in range(changed_instances(log)):
        index = changed_instance(log, k)
        parts = instance_power(timer.graph, masters, state, power, index)
        for part in range(_PARTS):
            growth += parts[part] - power.instances[index, part]
    return growth


@inline_kernel
def keep_power(timer: TimerArrays, power: PowerArrays) -> None:
    """Store what the timer's trial change does to the power. Call it before the timer's `keep`."""
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    log = log_of(timer, DEFAULT_CORNER)
    for k in range(changed_instances(log)):
        _store(timer.graph, masters, state, power, changed_instance(log, k))
