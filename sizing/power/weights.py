"""From activity to the weight of each power term: edges per second for an energy, a share of time for a leakage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.toolkit.liberty import Expression, parse_expression, truth_table
from sizing.design.design import Design
from sizing.indices import NONE, starts_of
from sizing.masters.logic import Logic
from sizing.masters.master import Master
from sizing.power.activity import Activity
from sizing.power.circuit import logics_of, pin_nets

_VALUES_AT_ONCE = 1 << 20  # a choice that keeps each array of a batch to 8 MB
_MOST_NAMES = 8  # a choice: a macro's condition on more names is not worth a truth table
_UNLIKELY = 1e-30  # added to chances, so that causes which never occur share an output's edges equally


class _BusDrivers(NamedTuple):
    """One three-state output of some instances of a master."""

    terms: Ints
    """(instance, term): the output's terms, among those of all instances."""
    nets: Ints
    causes: Floats
    """By instance: how often its inputs would move the output, in edges per second."""


def first_terms(design: Design) -> Ints:
    """Return by instance where its terms start among all instances' terms."""
    return starts_of(design.masters.masters["terms"][design.assignment()])


def term_weights(design: Design, activity: Activity, rates: Floats) -> Floats:
    """Return the weights of all instances' terms, end to end. `rates` are each net's toggles per second."""
    logics = logics_of(design)
    all_weights = np.zeros(design.masters.masters["terms"][design.assignment()].sum())
    first_term = first_terms(design)
    bus_drivers = []
    for master, members in batches(design, logics):
        cell = design.cells[master]
        nets = pin_nets(design, members, cell)
        terms = first_term[members, None] + np.arange(len(cell.terms))
        # (instance, term): first the share of time in which it applies, and then for an energy its pin's edges in that.
        weights = _term_shares(cell, logics[master], activity, members, nets)
        pins = np.array([term.pin for term in cell.terms])
        is_energy = pins != NONE
        weights[:, is_energy] *= rates[nets[:, pins[is_energy]]] / 2
        for output in range(len(cell.inputs), len(cell.pin_names)):
            groups = [group for (pin, *_), group in cell.output_terms.items() if pin == output]
            output_terms = [term for group in groups for term in group]
            if output_terms and cell.cell.pins[cell.pin_names[output]].three_state and not activity.is_uniform:
                causes = weights[:, output_terms].sum(axis=1) / len(groups) + _UNLIKELY
                bus_drivers.append(_BusDrivers(terms=terms[:, output_terms], nets=nets[:, output], causes=causes))
            # An output's edges are shared among its arcs, by how often each input toggles while the output follows it.
            for group in groups:
                causes = weights[:, group] + _UNLIKELY
                weights[:, group] = causes / causes.sum(axis=1, keepdims=True) * rates[nets[:, output, None]] / 2
        all_weights[terms] = weights
    _share_buses(all_weights, bus_drivers, net_count=len(rates))
    return all_weights


def _share_buses(weights: Floats, bus_drivers: Sequence[_BusDrivers], net_count: int) -> None:
    """Scale `weights` so that the drivers of a bus share its edges, by how often each would cause one."""
    all_causes = np.zeros(net_count)
    for drivers in bus_drivers:
        np.add.at(all_causes, drivers.nets, drivers.causes)
    for drivers in bus_drivers:
        weights[drivers.terms] *= (drivers.causes / all_causes[drivers.nets])[:, None]


def batches(design: Design, logics: Sequence[Logic]) -> Iterator[tuple[int, Ints]]:
    """Yield a master and some of its instances, few enough to bound the memory, until all have been given."""
    masters = design.assignment()
    by_master = np.argsort(masters, kind="stable")
    counts = np.bincount(masters)
    starts = starts_of(counts)
    for master in np.flatnonzero(counts).tolist():
        members = by_master[starts[master] : starts[master] + counts[master]]
        values_each = max(logics[master].states, len(design.cells[master].terms))
        size = max(1, _VALUES_AT_ONCE // values_each)
        for start in range(0, len(members), size):
            yield master, members[start : start + size]


def _term_shares(cell: Master, logic: Logic, activity: Activity, members: Ints, nets: Ints) -> Floats:
    """Return (instance, term): the share of time in which it applies."""
    if logic.opaque:
        return _macro_shares(cell, activity.duties[nets])
    shares: Floats = state_shares(logic, activity, members, nets) @ np.array(cell.term_states, dtype=float).T
    return shares


def state_shares(logic: Logic, activity: Activity, members: Ints, nets: Ints) -> Floats:
    """Return (instance, state): the share of time in it, for instances of one master with `nets` (instance, pin).

    If the activity has no shares of its own, the inputs and stored bits are taken as independent.
    """
    if activity.state_shares is not None:
        shares, first_state = activity.state_shares
        return np.array(shares[first_state[members, None] + np.arange(logic.states)])
    pin_duties = activity.duties[nets]
    input_duties = list(pin_duties[:, : logic.inputs].T)
    bit_duties = [_stored_duty(logic, logic.inputs + bit, pin_duties) for bit in range(logic.stored)]
    return _independent(input_duties + bit_duties, len(members))


def _stored_duty(logic: Logic, variable: int, pin_duties: Floats) -> Floats:
    """Return by instance a stored bit's duty, from an output that shows it or its inverse. With none, it is a half."""
    bit = (logic.every_state >> variable & 1)[~logic.forced]
    duty: Floats = np.full(len(pin_duties), 0.5)
    for pin, output in enumerate(logic.outputs, logic.inputs):
        is_same = output[~logic.forced] == bit
        if is_same.all():
            duty = pin_duties[:, pin]
        elif not is_same.any():
            duty = 1 - pin_duties[:, pin]
    return duty


def _independent(duties: Sequence[Floats], count: int) -> Floats:
    """Return (instance, state): its chance, for independent variables. `duties` has each one's, by instance."""
    shares = np.ones((count, 1))
    for duty in duties:
        shares = np.hstack([shares * (1 - duty[:, None]), shares * duty[:, None]])
    return shares


def _macro_shares(cell: Master, pin_duties: Floats) -> Floats:
    """Return (instance, term): the share of time in which each condition holds. Leakages share no more than all."""
    duties = dict(zip(cell.pin_names, pin_duties.T, strict=True))
    count = len(pin_duties)
    shares = np.ones((count, len(cell.terms)))
    leakage_left = np.ones(count)
    for k, when in enumerate(cell.term_conditions):
        if when:
            shares[:, k] = _condition_chance(when, duties, count)
        if cell.terms[k].pin == NONE:
            shares[:, k] = np.minimum(shares[:, k], leakage_left)
            leakage_left -= shares[:, k]
    return shares


def _condition_chance(when: str, pin_duties: Mapping[str, Floats], count: int) -> Floats:
    """Return by instance the chance that a condition holds. A name that is not a pin is at 1 for half of the time."""
    expression = parse_expression(when)
    duties = {name: pin_duties.get(name, np.full(count, 0.5)) for name in sorted(expression.names)}
    if len(duties) > _MOST_NAMES:
        return _rough_chance(expression, duties, count)
    return np.array(_independent(list(duties.values()), count) @ truth_table(when, list(duties)))


def _rough_chance(expression: Expression, duties: Mapping[str, Floats], count: int) -> Floats:
    """Return an expression's chance with its operands taken as independent. That is exact if no name comes twice."""
    if not expression.operands:
        return duties[min(expression.names)] if expression.names else np.full(count, float(expression.operator))
    chances = [_rough_chance(operand, duties, count) for operand in expression.operands]
    if expression.operator == "!":
        return 1 - chances[0]
    if expression.operator == "&":
        return np.array(np.prod(chances, axis=0))
    # A sum counts twice the case that both hold. OR wants it once, and XOR not at all.
    overcount = 1 if expression.operator == "|" else 2
    chance = chances[0]
    for other in chances[1:]:
        chance = chance + other - overcount * chance * other
    return chance
