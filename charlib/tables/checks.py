"""Whether tables make physical sense. docs/comparing.md lists the rules, and why each is no tighter."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.tables.library import Tables
from charlib.tables.model import EDGES, Arc, CellTables, ConstraintTables, StageTables, Values
from charlib.units import format_quantity

log = logging.getLogger("charlib")

_NOISE = 0.03  # the simulator's error, as a share of a delay or slew
_SLEW_NOISE = 0.1
_GATE_CAPACITANCE = 0.05  # F/m², more than any gate oxide has
_ON_CURRENT = 2e3  # A/m of width, more than any transistor passes
_OFF_CURRENT = 2.0  # A/m: a thousandth of that
_LEAST_CURRENT = 1e-16  # A, about what the simulator resolves
_MOST_WARNINGS = 20
_Found = Iterator[tuple[str, str]]
"""A rule's name, and what breaks it."""


class Oddity(NamedTuple):
    """`text` tells of the first of the `places` in the cell's tables that break `rule`."""

    cell: str
    corner: str
    rule: str
    text: str
    places: int

    def __str__(self) -> str:
        more = f" ({self.places - 1} more like it)" if self.places > 1 else ""
        return f"{self.cell} at {self.corner}: {self.text}{more}."


def find_oddities(tables: Tables) -> list[Oddity]:
    oddities = []
    for name, corner in tables.corners.items():
        for cell in corner.cells.values():
            by_rule = defaultdict(list)
            for rule, text in _check_cell(cell, corner.process.supply):
                by_rule[rule].append(text)
            oddities += [Oddity(cell.name, name, rule, texts[0], len(texts)) for rule, texts in by_rule.items()]
    return oddities


def report_oddities(tables: Tables) -> None:
    """Warn of each cell that has any. The tables are left as they were measured."""
    oddities = find_oddities(tables)
    for oddity in oddities[:_MOST_WARNINGS]:
        log.warning("odd: %s", oddity)
    if rest := dict.fromkeys(oddity.cell for oddity in oddities[_MOST_WARNINGS:]):
        log.warning("odd: there is more in %s.", ", ".join(rest))


def _check_cell(cell: CellTables, supply: float) -> _Found:
    yield from _check_values(cell, cell.values, supply, lambda _: "")
    if cell.least is not None:
        yield from _check_values(cell, cell.least, supply, lambda _: " with every stage at its least")
    for stage in cell.stages:
        yield from _check_values(cell, stage.values, supply, _widths_in(stage))
        yield from _check_widths(cell, stage, supply)
    if cell.constraints:
        yield from _check_constraints(cell.constraints)


def _widths_in(stage: StageTables) -> Callable[[Sequence[int]], str]:
    def describe(index: Sequence[int]) -> str:
        wp, wn = format_quantity(stage.wp[index[0]], "m"), format_quantity(stage.wn[index[1]], "m")
        return f" with stage {stage.stage.name} at Wp {wp}, Wn {wn}"

    return describe


def _name(arc: Arc) -> str:
    return f"{arc.pin}->{arc.output} {arc.output_edge}" + (f" when {arc.when}" if arc.when else "")


def _point(cell: CellTables, slew: int, load: int) -> str:
    return f"{format_quantity(cell.slews[slew], 's')}, {format_quantity(cell.loads[load], 'F')}"


def _firsts(wrong: Bools, axis: int) -> Iterator[tuple[int, ...]]:
    """The index of the first wrong value of each row along `axis`, which counts from the end."""
    rows: dict[int, tuple[int, ...]] = {}
    for index in np.argwhere(wrong).tolist():
        rows.setdefault(index[axis], tuple(index))
    return iter(rows.values())


def _check_values(cell: CellTables, values: Values, supply: float, widths: Callable[[Sequence[int]], str]) -> _Found:
    if broken := [name for name, array in values.items() if not np.isfinite(array).all()]:
        yield "finite", f"its {broken[0].replace('_', ' ')} is not a number in places"
        return
    delay, slew = values.delay, values.transition

    def arcs(rule: str, wrong: Bools, array: Floats, unit: str, text: str, after_load: bool = False) -> _Found:
        for index in _firsts(wrong, -3):
            later = (*index[:-1], index[-1] + after_load)
            value, then = (format_quantity(array[each], unit) for each in (index, later))
            what = text.format(_name(cell.arcs[index[-3]]), value, then)
            yield rule, f"{what} at {_point(cell, *later[-2:])}{widths(index)}"

    yield from arcs("slew", slew <= 0, slew, "s", "the slew of {} is {}")
    # An output can cross before its input does, but not before the input starts to move.
    yield from arcs("causality", delay < -2.5 * cell.slews[:, None], delay, "s", "the delay of {} is {}")
    # With a slow input and a light load, a delay is the small difference of two long times.
    drop = -np.diff(delay) > _NOISE * np.maximum(np.abs(delay), slew)[..., :-1]
    yield from arcs("delay with load", drop, delay, "s", "with more load, the delay of {} falls from {} to {}", True)
    drop = -np.diff(slew) > _SLEW_NOISE * np.abs(slew[..., :-1])
    yield from arcs("slew with load", drop, slew, "s", "with more load, the slew of {} falls from {} to {}", True)
    if len(cell.loads) > 1 and cell.loads[-1] > 2 * cell.loads[0] + _capacitance(cell) / 10:
        driven = np.array([arc.kind != "three_state_disable" for arc in cell.arcs], dtype=np.bool_)
        flat = (delay[..., -1:] <= delay[..., :1]) & driven[:, None, None]
        yield from arcs("load ignored", flat, delay, "s", "the delay of {} does not grow with load from {}")

    pins, gates = cell.interface.loading_pins, _capacitance(cell)
    for index in _firsts((values.capacitance <= 0) | (values.capacitance > gates), -2):
        value = format_quantity(values.capacitance[index], "F")
        yield "capacitance", f"the {EDGES[index[-1]]} capacitance of {pins[index[-2]]} is {value}{widths(index)}"

    # No edge can take more than all of the cell's charge, and its whole current for as long as the edge lasts.
    def most_energy(time: Floats) -> Floats:
        return supply * (gates * supply + _ON_CURRENT * cell.circuit.total_width / 2 * time)

    too_much = np.abs(values.energy) > most_energy(cell.slews[:, None] + np.abs(slew))
    yield from arcs("energy", too_much, values.energy, "J", "the energy of {} is {}")
    for index in _firsts(np.abs(values.quiet_energy) > most_energy(cell.slews), -2):
        edge, value = cell.quiet_edges[index[-2]], format_quantity(values.quiet_energy[index], "J")
        yield "energy", f"the energy of a {edge.edge} of {edge.pin} alone is {value}{widths(index)}"
    yield from _check_cycles(cell, values, supply, widths)

    least, most = -supply * _LEAST_CURRENT, supply * _OFF_CURRENT * cell.circuit.total_width
    for index in _firsts((values.leakage < least) | (values.leakage > (most or np.inf)), -1):
        state, value = cell.leakage_states[index[-1]], format_quantity(values.leakage[index], "W")
        yield "leakage", f"it leaks {value}{f' when {state}' if state else ''}{widths(index)}"


def _capacitance(cell: CellTables) -> float:
    """More than the whole cell has."""
    wires = sum(each.value or 0.0 for each in cell.circuit.elements if each.kind == "c")
    diodes = 1e-13 * sum(each.kind == "d" for each in cell.circuit.elements)
    return _GATE_CAPACITANCE * sum(t.width * t.length for t in cell.circuit.transistors) + 2 * wires + diodes


def _check_cycles(cell: CellTables, values: Values, supply: float, widths: Callable[[Sequence[int]], str]) -> _Found:
    """One edge may return charge to the supply, but there and back again cannot."""
    if cell.interface.storage or cell.interface.three_states or cell.interface.pass_inputs:
        return
    cycles: dict[tuple[str, str], Floats] = {}
    for row, arc in enumerate(cell.arcs):
        cycles[arc.pin, arc.when] = cycles.get((arc.pin, arc.when), 0.0) + values.energy[..., row, :, :]
    for (pin, when), energy in cycles.items():
        # The input's driver pays for some charge that ends in the supply, and the load's share is known only so well.
        own = values.capacitance[..., cell.interface.inputs.index(pin), :].max(axis=-1)[..., None, None]
        for index in np.argwhere(energy < -(own / 2 + cell.loads / 100) * supply**2)[:1].tolist():
            name, value = f"{pin}{f' when {when}' if when else ''}", format_quantity(energy[tuple(index)], "J")
            yield "cycle", f"a rise and fall of {name} take {value} at {_point(cell, *index[-2:])}{widths(index)}"


def _check_constraints(constraints: ConstraintTables) -> _Found:
    if not np.isfinite(constraints.values).all():
        yield "finite", "its constraints are not numbers in places"
        return
    tables = dict(zip(constraints.checks, constraints.values, strict=True))
    for check, table in tables.items():
        if check.kind == "min_pulse_width":
            if table.min() <= 0:
                yield "pulse width", f"the least pulse on {check.pin} is {format_quantity(table.min(), 's')}"
            continue
        # One edge cannot be both early enough to be taken and late enough to be ignored.
        late = check.kind.replace("setup", "hold").replace("recovery", "removal")
        if late != check.kind and (other := tables.get(check._replace(kind=late))) is not None:
            for i, j in np.argwhere(table + other < -_NOISE * np.abs(table))[:1].tolist():
                kinds = " plus ".join(kind.split("_")[0] for kind in (check.kind, late))
                value = format_quantity(table[i, j] + other[i, j], "s")
                slews = " and ".join(format_quantity(constraints.slews[k], "s") for k in (i, j))
                yield "window", f"{kinds} for a {check.edge} of {check.pin} is {value} at slews of {slews}"


def _check_widths(cell: CellTables, stage: StageTables, supply: float) -> _Found:
    values, name = stage.values, stage.stage.name
    margins = stage.noise_margin
    for index in _firsts((margins <= 0) | (margins >= supply), -1):
        value = format_quantity(margins[index], "V")
        yield "noise margin", f"the {('low', 'high')[index[-1]]} noise margin is {value}{_widths_in(stage)(index)}"
    for side, (label, axis, direction) in enumerate((("Wp", stage.wp, 1), ("Wn", stage.wn, -1))):
        # Only the output stage must gain from width, and only under a load that outweighs its own.
        heavy = cell.loads[-1] > _capacitance(cell) / 5
        delay = np.moveaxis(values.delay[..., 0, -1], side, 0)
        rows = [k for k, arc in enumerate(cell.arcs) if arc.output == name and arc.kind != "three_state_disable"]
        slower = np.diff(delay, axis=0) > _SLEW_NOISE * np.abs(delay[:-1])
        slower &= heavy & np.isin(np.arange(len(cell.arcs)), rows) & (stage.direction == direction)
        for i, other, row in _firsts(slower, -1):
            before, after = (format_quantity(delay[k, other, row], "s") for k in (i, i + 1))
            wider = f"{label} of stage {name} grows to {format_quantity(axis[i + 1], 'm')}"
            yield "delay with width", f"the delay of {_name(cell.arcs[row])} grows from {before} to {after} as {wider}"
        total = np.moveaxis(values.capacitance.sum(axis=-1), side, 0)
        for i, _, pin in _firsts(-np.diff(total, axis=0) > _SLEW_NOISE * total[:-1], -1):
            wider = f"{label} of stage {name} grows to {format_quantity(axis[i + 1], 'm')}"
            yield "capacitance with width", f"the capacitance of {cell.interface.loading_pins[pin]} falls as {wider}"
