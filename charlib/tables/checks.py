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

# These bounds are choices. They are wide enough to pass any real cell, and catch a broken simulation or a wrong unit.
_NOISE = 0.03  # the simulator's error, as a share of a delay or slew
_SLEW_NOISE = 0.1  # the wider allowance for slews, and for comparisons between widths
_EARLIEST_DELAY = -2.5  # in input slews: an output can cross before its input does, but not before the input moves
_GATE_CAPACITANCE = 0.05  # F/m², more than any gate oxide has
_DIODE_CAPACITANCE = 1e-13  # F, more than a cell's diode has
_ON_CURRENT = 2e3  # A/m of width, more than any transistor passes
_OFF_CURRENT = 2.0  # A/m: a thousandth of that
_LEAST_CURRENT = 1e-16  # A, about what the simulator resolves
_MOST_WARNINGS = 20

_Violations = Iterator[tuple[str, str]]
"""Pairs of a rule's name and a description of what breaks it."""
_WidthsText = Callable[[Sequence[int]], str]
"""Gives the words that say at which widths an index into the tables lies."""
# Axes of `Values`, counted from the end since a stage's tables have (wp, wn) in front.
_ARC_AXIS = -3
_PIN_AXIS = -2
_QUIET_AXIS = -2


class Oddity(NamedTuple):
    """A rule that one cell's tables break in `places` places. `text` describes the first."""

    cell: str
    corner: str
    rule: str
    text: str
    places: int

    def __str__(self) -> str:
        more = f" ({self.places - 1} more like it)" if self.places > 1 else ""
        return f"{self.cell} at {self.corner}: {self.text}{more}."


def find_oddities(tables: Tables) -> list[Oddity]:
    """Return one entry for each rule that a cell breaks in a corner."""
    oddities = []
    for name, corner in tables.corners.items():
        for cell in corner.cells.values():
            by_rule = defaultdict(list)
            for rule, text in _check_cell(cell, corner.process.supply):
                by_rule[rule].append(text)
            oddities += [Oddity(cell.name, name, rule, texts[0], len(texts)) for rule, texts in by_rule.items()]
    return oddities


def report_oddities(tables: Tables) -> None:
    """Log a warning for each oddity. The tables are left as they were measured."""
    oddities = find_oddities(tables)
    for oddity in oddities[:_MOST_WARNINGS]:
        log.warning("odd: %s", oddity)
    if rest := dict.fromkeys(oddity.cell for oddity in oddities[_MOST_WARNINGS:]):
        log.warning("odd: there is more in %s.", ", ".join(rest))


def _check_cell(cell: CellTables, supply: float) -> _Violations:
    """Apply every rule to each set of a cell's tables."""
    yield from _check_values(cell, cell.values, supply, lambda _: "")
    if cell.least is not None:
        yield from _check_values(cell, cell.least, supply, lambda _: " with every stage at its least")
    for stage in cell.stages:
        yield from _check_values(cell, stage.values, supply, _widths_in(stage))
        yield from _check_widths(cell, stage, supply)
    if cell.constraints:
        yield from _check_constraints(cell.constraints)


def _widths_in(stage: StageTables) -> _WidthsText:
    """Return a function that names the widths at an index into this stage's tables."""

    def describe(index: Sequence[int]) -> str:
        wp = format_quantity(stage.wp[index[0]], "m")
        wn = format_quantity(stage.wn[index[1]], "m")
        return f" with stage {stage.stage.name} at Wp {wp}, Wn {wn}"

    return describe


def _arc_name(arc: Arc) -> str:
    return f"{arc.pin}->{arc.output} {arc.output_edge}" + (f" when {arc.when}" if arc.when else "")


def _point(cell: CellTables, slew: int, load: int) -> str:
    return f"{format_quantity(cell.slews[slew], 's')}, {format_quantity(cell.loads[load], 'F')}"


def _firsts(wrong: Bools, axis: int) -> Iterator[tuple[int, ...]]:
    """Return the index of the first wrong value in each row along `axis`, which counts from the end."""
    rows: dict[int, tuple[int, ...]] = {}
    for index in np.argwhere(wrong).tolist():
        rows.setdefault(index[axis], tuple(index))
    return iter(rows.values())


def _check_values(cell: CellTables, values: Values, supply: float, widths: _WidthsText) -> _Violations:
    """Apply the rules for one set of tables, unless it holds values that are not numbers."""
    if broken := [name for name, array in values.items() if not np.isfinite(array).all()]:
        yield "finite", f"its {broken[0].replace('_', ' ')} is not a number in places"
        return
    yield from _check_timing(cell, values, widths)
    yield from _check_capacitance(cell, values, widths)
    yield from _check_energy(cell, values, supply, widths)
    yield from _check_cycles(cell, values, supply, widths)
    yield from _check_leakage(cell, values, supply, widths)


class _ArcRule(NamedTuple):
    """A rule on a table over (arc, slew, load). `text` has places for the arc, its value and that at the next load."""

    name: str
    table: Floats
    unit: str
    text: str
    compares_loads: bool = False

    def violations(self, wrong: Bools, cell: CellTables, widths: _WidthsText) -> _Violations:
        """Describe the first point of each arc at which `wrong` is set."""
        for index in _firsts(wrong, _ARC_AXIS):
            shown = (*index[:-1], index[-1] + 1) if self.compares_loads else index
            value = format_quantity(self.table[index], self.unit)
            next_value = format_quantity(self.table[shown], self.unit)
            what = self.text.format(_arc_name(cell.arcs[index[_ARC_AXIS]]), value, next_value)
            yield self.name, f"{what} at {_point(cell, *shown[-2:])}{widths(index)}"


def _check_timing(cell: CellTables, values: Values, widths: _WidthsText) -> _Violations:
    """Slews are positive, outputs follow inputs, and more load makes neither a delay nor a slew shorter."""
    delay = values.delay
    slew = values.transition
    rule = _ArcRule("slew", slew, "s", "the slew of {} is {}")
    yield from rule.violations(slew <= 0, cell, widths)

    rule = _ArcRule("causality", delay, "s", "the delay of {} is {}")
    yield from rule.violations(delay < _EARLIEST_DELAY * cell.slews[:, None], cell, widths)

    # With a slow input and a light load, a delay is the small difference of two long times.
    drops = -np.diff(delay) > _NOISE * np.maximum(np.abs(delay), slew)[..., :-1]
    text = "with more load, the delay of {} falls from {} to {}"
    yield from _ArcRule("delay with load", delay, "s", text, compares_loads=True).violations(drops, cell, widths)

    drops = -np.diff(slew) > _SLEW_NOISE * np.abs(slew[..., :-1])
    text = "with more load, the slew of {} falls from {} to {}"
    yield from _ArcRule("slew with load", slew, "s", text, compares_loads=True).violations(drops, cell, widths)

    loads_differ_enough = len(cell.loads) > 1 and cell.loads[-1] > 2 * cell.loads[0] + _most_capacitance(cell) / 10
    if loads_differ_enough:
        driven = np.array([arc.kind != "three_state_disable" for arc in cell.arcs], dtype=np.bool_)
        flat = (delay[..., -1:] <= delay[..., :1]) & driven[:, None, None]
        rule = _ArcRule("load ignored", delay, "s", "the delay of {} does not grow with load from {}")
        yield from rule.violations(flat, cell, widths)


def _check_capacitance(cell: CellTables, values: Values, widths: _WidthsText) -> _Violations:
    """A pin's capacitance is positive, and less than the whole cell's."""
    wrong = (values.capacitance <= 0) | (values.capacitance > _most_capacitance(cell))
    for index in _firsts(wrong, _PIN_AXIS):
        pin = cell.interface.loading_pins[index[_PIN_AXIS]]
        value = format_quantity(values.capacitance[index], "F")
        yield "capacitance", f"the {EDGES[index[-1]]} capacitance of {pin} is {value}{widths(index)}"


def _check_energy(cell: CellTables, values: Values, supply: float, widths: _WidthsText) -> _Violations:
    """No edge can take more than all of the cell's charge, and its whole current for as long as the edge lasts."""
    charge = _most_capacitance(cell) * supply
    current = _ON_CURRENT * cell.circuit.total_width / 2

    def most_energy(time: Floats) -> Floats:
        return supply * (charge + current * time)

    too_much = np.abs(values.energy) > most_energy(cell.slews[:, None] + np.abs(values.transition))
    yield from _ArcRule("energy", values.energy, "J", "the energy of {} is {}").violations(too_much, cell, widths)
    for index in _firsts(np.abs(values.quiet_energy) > most_energy(cell.slews), _QUIET_AXIS):
        edge = cell.quiet_edges[index[_QUIET_AXIS]]
        value = format_quantity(values.quiet_energy[index], "J")
        yield "energy", f"the energy of a {edge.edge} of {edge.pin} alone is {value}{widths(index)}"


def _check_leakage(cell: CellTables, values: Values, supply: float, widths: _WidthsText) -> _Violations:
    """Leakage is not negative, and is far below the power of transistors that are on."""
    least = -supply * _LEAST_CURRENT
    most = supply * _OFF_CURRENT * cell.circuit.total_width or np.inf  # a cell may have no transistor
    for index in _firsts((values.leakage < least) | (values.leakage > most), -1):
        state = cell.leakage_states[index[-1]]
        value = format_quantity(values.leakage[index], "W")
        yield "leakage", f"it leaks {value}{f' when {state}' if state else ''}{widths(index)}"


def _most_capacitance(cell: CellTables) -> float:
    """Return an upper bound on all the capacitance in a cell, in farads."""
    circuit = cell.circuit
    gate_area = sum(transistor.width * transistor.length for transistor in circuit.transistors)
    wires = sum(element.value or 0.0 for element in circuit.elements if element.kind == "c")
    diodes = _DIODE_CAPACITANCE * sum(element.kind == "d" for element in circuit.elements)
    return _GATE_CAPACITANCE * gate_area + 2 * wires + diodes


def _check_cycles(cell: CellTables, values: Values, supply: float, widths: _WidthsText) -> _Violations:
    """One edge may return charge to the supply, but there and back again cannot."""
    if cell.interface.storage or cell.interface.three_states or cell.interface.pass_inputs:
        return
    cycles: dict[tuple[str, str], Floats] = {}
    for row, arc in enumerate(cell.arcs):
        cycles[arc.pin, arc.when] = cycles.get((arc.pin, arc.when), 0.0) + values.energy[..., row, :, :]
    for (pin, when), energy in cycles.items():
        # The input's driver pays for some charge that ends in the supply, and the load's share is known only so well.
        pin_capacitance = values.capacitance[..., cell.interface.inputs.index(pin), :].max(axis=-1)
        allowance = (pin_capacitance[..., None, None] / 2 + cell.loads / 100) * supply**2
        for index in np.argwhere(energy < -allowance)[:1].tolist():
            name = f"{pin}{f' when {when}' if when else ''}"
            value = format_quantity(energy[tuple(index)], "J")
            yield "cycle", f"a rise and fall of {name} take {value} at {_point(cell, *index[-2:])}{widths(index)}"


def _check_constraints(constraints: ConstraintTables) -> _Violations:
    """Pulse widths are positive, and so is setup plus hold, and recovery plus removal."""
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
        other = tables.get(check._replace(kind=late))
        if late != check.kind and other is not None:
            for i, j in np.argwhere(table + other < -_NOISE * np.abs(table))[:1].tolist():
                kinds = " plus ".join(kind.split("_")[0] for kind in (check.kind, late))
                value = format_quantity(table[i, j] + other[i, j], "s")
                slews = " and ".join(format_quantity(constraints.slews[k], "s") for k in (i, j))
                yield "window", f"{kinds} for a {check.edge} of {check.pin} is {value} at slews of {slews}"


def _check_widths(cell: CellTables, stage: StageTables, supply: float) -> _Violations:
    """Noise margins lie within the supply, and more width neither slows the output nor lowers a pin's capacitance."""
    name = stage.stage.name
    margins = stage.noise_margin
    for index in _firsts((margins <= 0) | (margins >= supply), -1):
        level = ("low", "high")[index[-1]]
        value = format_quantity(margins[index], "V")
        yield "noise margin", f"the {level} noise margin is {value}{_widths_in(stage)(index)}"

    # Only the output stage must gain from width, and only under a load that outweighs its own.
    load_is_heavy = cell.loads[-1] > _most_capacitance(cell) / 5
    drives_arc = np.array([arc.output == name and arc.kind != "three_state_disable" for arc in cell.arcs], dtype=bool)
    # A stage's `direction` is 1 where its PMOS drive, and -1 where its NMOS do.
    for side, (label, widths, direction) in enumerate((("Wp", stage.wp, 1), ("Wn", stage.wn, -1))):
        grows_to = [f"{label} of stage {name} grows to {format_quantity(width, 'm')}" for width in widths[1:]]

        # Over (this width, the other width, arc), at the fastest slew and the heaviest load.
        delay = np.moveaxis(stage.values.delay[..., 0, -1], side, 0)
        slower = np.diff(delay, axis=0) > _SLEW_NOISE * np.abs(delay[:-1])
        slower &= load_is_heavy & drives_arc & (stage.direction == direction)
        for step, other_width, row in _firsts(slower, -1):
            arc = _arc_name(cell.arcs[row])
            before = format_quantity(delay[step, other_width, row], "s")
            after = format_quantity(delay[step + 1, other_width, row], "s")
            yield "delay with width", f"the delay of {arc} grows from {before} to {after} as {grows_to[step]}"

        # Over (this width, the other width, pin), summed over both edges.
        capacitance = np.moveaxis(stage.values.capacitance.sum(axis=-1), side, 0)
        falls = -np.diff(capacitance, axis=0) > _SLEW_NOISE * capacitance[:-1]
        for step, _, row in _firsts(falls, -1):
            pin = cell.interface.loading_pins[row]
            yield "capacitance with width", f"the capacitance of {pin} falls as {grows_to[step]}"
