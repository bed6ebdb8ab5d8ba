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
from sizing.power.circuit import output_pins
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

SWITCHING, INTERNAL, LEAKAGE = 0, 1, 2
_SELDOM = 1e-12  # toggles a cycle: a net that the logic never switches can still glitch


class PowerArrays(NamedTuple):
    weights: Floats
    """For each instance's terms: edges per second for an energy, the share of time for a leakage."""
    first_term: Ints
    """By instance: where its terms start in `weights`."""
    watts_per_farad: Floats
    """By net."""
    instances: Floats
    """(instance, SWITCHING or INTERNAL or LEAKAGE), in watts."""


class PowerModel:
    """Call `update` after the timer's."""

    def __init__(self, timing: CornerTiming, activity: Activity, period: float) -> None:
        self._timing, self.activity, self.period = timing, activity, period
        design, nets = timing.design, len(activity.toggles)
        self._squared = np.full(nets, design.library.voltage**2 / 2)
        if activity.is_uniform:
            # A uniform rate is one of each pin, as in OpenSTA, so every driver of a bus pays for all of it.
            self._squared *= np.maximum(np.bincount(design.graph.pins["net"][output_pins(design)], minlength=nets), 1)
        rates = activity.toggles / period
        weights = term_weights(design, activity, rates)
        self.arrays = PowerArrays(
            weights=weights,
            first_term=first_terms(design),
            watts_per_farad=rates * self._squared,
            instances=np.zeros((len(design.graph.instances), 3)),
        )
        self.glitches: Floats = np.zeros(nets)
        """By net: whole swings in a cycle, beyond those of `activity`."""
        self.estimate_glitches: Callable[[], Floats] | None = None
        self._leakage_weight = 1.0
        self.update()

    def update(self) -> None:
        _update_all(self._timing.design.graph, self._timing.design.masters, self._timing.state, self.arrays)

    @property
    def total(self) -> float:
        return float(self.arrays.instances.sum())

    @property
    def watts(self) -> float:
        """`total`, with leakage at its true weight."""
        return self.total - float(self.arrays.instances[:, LEAKAGE].sum()) * (1 - 1 / self._leakage_weight)

    def weigh_leakage(self, weight: float) -> None:
        """Count leakage this many times in `total`, which is what methods minimize."""
        if weight != self._leakage_weight:
            shares, nets = self._terms
            shares[nets == NONE] *= weight / self._leakage_weight
            self._leakage_weight = weight
            self.set_glitches(self.glitches)

    @property
    def glitch(self) -> float:
        """The part of `total` that glitches cause."""
        return float(self.glitches @ self.swing_energies()) / self.period if self.glitches.any() else 0.0

    def refresh_glitches(self) -> None:
        """Estimate them at the timer's present state."""
        if self.estimate_glitches:
            self.set_glitches(self.estimate_glitches())

    def set_glitches(self, glitches: Floats) -> None:
        (shares, nets), self.glitches = self._terms, glitches
        rates = (self.activity.toggles + glitches) / self.period
        self.arrays.weights[:], self.arrays.watts_per_farad[:] = (
            shares * np.append(rates, 1.0)[nets],
            rates * self._squared,
        )
        self.update()

    def swing_energies(self) -> Floats:
        """By net: the joules of one more edge, in its driver, its load and the cells that read it."""
        graph, state = self._timing.design.graph, self._timing.state
        drivers = graph.nets["driver"]
        is_paid = (drivers != NONE) & (graph.pins["instance"][drivers] != NONE)
        energies: Floats = self._squared * self._timing.load[:, LATE].mean(axis=1) * is_paid
        _add_energies(graph, self._timing.design.masters, state, self.arrays.first_term, *self._terms, energies)
        return energies

    @cached_property
    def _terms(self) -> tuple[Floats, Ints]:
        """Each term's weight for one edge a second, and the net of those edges; NONE for a leakage."""
        design = self._timing.design
        own = design.masters.masters[design.graph.instances["master"]]
        terms = design.masters.terms[spans(own["first_term"], own["terms"])]
        local = np.where(terms["output"] == NONE, terms["pin"], terms["output"])
        nets = design.graph.pins["net"][np.repeat(design.graph.instances["first_pin"], own["terms"]) + local]
        nets, rates = np.where(local == NONE, NONE, nets).astype(np.int32), self.activity.toggles + _SELDOM
        return term_weights(design, self.activity, rates) / np.append(rates, 1.0)[nets], nets


@inline_kernel
def _energy(graph: Graph, masters: Masters, state: TimingState, instance: Any, term: Any) -> float:
    first, load = instance["first_pin"], 0.0
    slew = late_slew(state, graph.pins[first + term["pin"]]["net"], term["pin_edge"])
    if term["output"] != NONE:
        load = late_load(state, graph.pins[first + term["output"]]["net"], term["output_edge"])
    return look_up(masters.tables[term["table"]], masters.axes, masters.numbers, instance["block"], slew, load)


@kernel
def _add_energies(
    graph: Graph, masters: Masters, state: TimingState, first_term: Ints, shares: Floats, nets: Ints, energies: Floats
) -> None:
    for index in range(len(graph.instances)):
        instance = graph.instances[index]
        master = masters.masters[instance["master"]]
        for k in range(master["terms"]):
            at, term = first_term[index] + k, masters.terms[master["first_term"] + k]
            if nets[at] != NONE and shares[at] > 0:
                energies[nets[at]] += shares[at] * _energy(graph, masters, state, instance, term)


@kernel
def instance_power(
    graph: Graph, masters: Masters, state: TimingState, power: PowerArrays, index: int
) -> tuple[float, float, float]:
    instance = graph.instances[index]
    master, first = masters.masters[instance["master"]], instance["first_pin"]
    switching, internal, leakage = 0.0, 0.0, 0.0
    for local in range(master["inputs"], master["pins"]):
        net = graph.pins[first + local]["net"]
        if graph.nets[net]["driver"] == first + local:
            switching += power.watts_per_farad[net] * (late_load(state, net, RISE) + late_load(state, net, FALL)) / 2
    for k in range(master["terms"]):
        term, weight = masters.terms[master["first_term"] + k], power.weights[power.first_term[index] + k]
        if term["pin"] == NONE:
            leakage += weight * masters.numbers[instance["block"] + masters.tables[term["table"]]["offset"]]
        elif weight > 0:
            internal += weight * _energy(graph, masters, state, instance, term)
    return switching, internal, leakage


@kernel
def _store(graph: Graph, masters: Masters, state: TimingState, power: PowerArrays, index: int) -> None:
    parts = instance_power(graph, masters, state, power, index)
    for part in range(3):
        power.instances[index, part] = parts[part]


@kernel
def _update_all(graph: Graph, masters: Masters, state: TimingState, power: PowerArrays) -> None:
    for index in range(len(graph.instances)):
        _store(graph, masters, state, power, index)


@inline_kernel
def power_growth(timer: TimerArrays, power: PowerArrays) -> float:
    """How many watts the timer's trial change adds to the total."""
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    log = log_of(timer, DEFAULT_CORNER)
    growth = 0.0
    for k in range(changed_instances(log)):
        index = changed_instance(log, k)
        parts = instance_power(timer.graph, masters, state, power, index)
        for part in range(3):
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
