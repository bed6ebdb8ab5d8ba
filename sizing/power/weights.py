"""From activity to the weight of each power term: edges per second for an energy, a share of time for a leakage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.toolkit.liberty import Expression, parse_expression, truth_table
from sizing.design.design import Design
from sizing.indices import NONE, starts_of
from sizing.masters.logic import Logic
from sizing.masters.master import Master
from sizing.power.activity import Activity
from sizing.power.circuit import logics_of

_VALUES_AT_ONCE = 1 << 20
_MOST_NAMES = 8
_UNLIKELY = 1e-30


def first_terms(design: Design) -> Ints:
    """By instance: where its terms start among all instances' terms."""
    return starts_of(design.masters.masters["terms"][design.graph.instances["master"]])


def term_weights(design: Design, activity: Activity, rates: Floats) -> Floats:
    """`rates` are each net's toggles per second."""
    instances, logics = design.graph.instances, logics_of(design)
    weights = np.zeros(design.masters.masters["terms"][instances["master"]].sum())
    first_term = first_terms(design)
    causes, shared = np.zeros(len(rates)), []
    for master, members in batches(design, logics):
        cell, logic = design.cells[master], logics[master]
        nets = design.graph.pins["net"][instances["first_pin"][members, None] + np.arange(len(cell.pin_names))]
        if logic.opaque:
            own = _macro_shares(cell, activity.duties[nets])
        else:
            own = state_shares(logic, activity, members, nets) @ np.array(cell.term_states, dtype=float).T
        pin, places = np.array(cell.terms)[:, 0], first_term[members, None] + np.arange(len(cell.terms))
        own[:, pin != NONE] *= rates[nets[:, pin[pin != NONE]]] / 2
        # An output's edges are shared among its arcs, by how often each input toggles while the output follows it.
        for local in range(len(cell.inputs), len(cell.pin_names)):
            groups = [arcs for key, arcs in cell.output_terms.items() if key[0] == local]
            arcs = [arc for group in groups for arc in group]
            if arcs and cell.cell.pins[cell.pin_names[local]].three_state and not activity.is_uniform:
                caused = own[:, arcs].sum(axis=1) / len(groups) + _UNLIKELY
                np.add.at(causes, nets[:, local], caused)
                shared.append((places[:, arcs], nets[:, local], caused))
            for group in groups:
                likely = own[:, group] + _UNLIKELY
                own[:, group] = likely / likely.sum(axis=1, keepdims=True) * rates[nets[:, local, None]] / 2
        weights[places] = own
    # The drivers of a bus share its edges in the same way.
    for places, bus, caused in shared:
        weights[places] *= (caused / causes[bus])[:, None]
    return weights


def batches(design: Design, logics: Sequence[Logic]) -> Iterator[tuple[int, Ints]]:
    """Instances of one master, few enough to bound the memory."""
    masters = design.graph.instances["master"]
    order, counts = np.argsort(masters, kind="stable"), np.bincount(masters)
    ends = np.cumsum(counts)
    for master in np.flatnonzero(counts).tolist():
        size = max(1, _VALUES_AT_ONCE // max(logics[master].states, len(design.cells[master].terms)))
        for start in range(ends[master] - counts[master], ends[master], size):
            yield master, order[start : min(start + size, ends[master])]


def state_shares(logic: Logic, activity: Activity, members: Ints, nets: Ints) -> Floats:
    if activity.state_shares is not None:
        shares, first = activity.state_shares
        return np.array(shares[first[members, None] + np.arange(logic.states)])
    duties = list(activity.duties[nets[:, : logic.inputs]].T)
    for place in range(logic.inputs, logic.inputs + logic.stored):
        bit, duty = (logic.every_state >> place & 1)[~logic.forced], np.full(len(members), 0.5)
        for local, output in enumerate(logic.outputs, logic.inputs):
            if (same := output[~logic.forced] == bit).all() or not same.any():
                duty = activity.duties[nets[:, local]] if same.all() else 1 - activity.duties[nets[:, local]]
        duties.append(duty)
    return _independent(duties, len(members))


def _independent(duties: Sequence[Floats], count: int) -> Floats:
    """(instance, state)"""
    shares = np.ones((count, 1))
    for duty in duties:
        shares = np.hstack([shares * (1 - duty[:, None]), shares * duty[:, None]])
    return shares


def _macro_shares(cell: Master, pin_duties: Floats) -> Floats:
    """(instance, term): the share of time in which each condition holds."""
    duties, count = dict(zip(cell.pin_names, pin_duties.T, strict=True)), len(pin_duties)
    shares, left = np.ones((count, len(cell.terms))), np.ones(count)
    for k, when in enumerate(cell.term_conditions):
        if when:
            shares[:, k] = _chance(when, duties, count)
        if cell.terms[k][0] == NONE:
            shares[:, k] = np.minimum(shares[:, k], left)
            left -= shares[:, k]
    return shares


def _chance(when: str, duties: Mapping[str, Floats], count: int) -> Floats:
    """A name that is not a pin is at 1 for half of the time."""
    expression = parse_expression(when)
    known = {name: duties.get(name, np.full(count, 0.5)) for name in sorted(expression.names)}
    if len(known) <= _MOST_NAMES:
        return np.array(_independent(list(known.values()), count) @ truth_table(when, list(known)))

    def of(part: Expression) -> Floats:
        if not part.operands:
            return known[min(part.names)] if part.names else np.full(count, float(part.operator))
        chances = [of(operand) for operand in part.operands]
        if part.operator == "!":
            return 1 - chances[0]
        if part.operator == "&":
            return np.array(np.prod(chances, axis=0))
        return reduce(lambda a, b: a + b - (1 if part.operator == "|" else 2) * a * b, chances)

    return of(expression)
