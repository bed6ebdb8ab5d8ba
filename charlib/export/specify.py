"""A cell's specify block: its path delays and timing checks at the typical point, in ns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from charlib.export.liberty import arc_conditions
from charlib.export.logic import Levels, Logic
from charlib.export.typical import at_typical, typical_constraints, typical_point
from charlib.export.verilog_names import escaped, inner
from charlib.tables.model import Arc, CellTables, ConstraintArc, ConstraintTables
from charlib.units import format_quantity

_EDGE = {"rise": "posedge", "fall": "negedge", "rising": "posedge", "falling": "negedge"}
_TRANSITIONS = ("01", "10", "0z", "z1", "1z", "z0")  # in Verilog's order
_PAIRS = {"setup": "hold", "recovery": "removal"}
Delays = dict[str, float]


class Specify:
    def __init__(self, cell: CellTables, logic: Logic, ports: list[str]) -> None:
        self._cell, self._logic, self._ports = cell, logic, ports
        self._conditions: dict[str, str] = {}

    def lines(self) -> list[str]:
        """The block, after the nets that its conditions need."""
        cell = self._cell
        if not cell.arcs:
            return []
        slew, load = typical_point(cell)
        body = [f"// Input slew {format_quantity(slew, 's')}, load {format_quantity(load, 'F')}.", *self._paths()]
        body += self._checks(cell.constraints) if cell.constraints else ()
        wires = [f"wire {name} = {text};" for text, name in self._conditions.items()]
        return [*wires, "specify", *(f"  {line}" for line in body), "endspecify"]

    def _paths(self) -> Iterator[str]:
        cell = self._cell
        paths: dict[str, dict[str | None, Delays]] = defaultdict(lambda: defaultdict(dict))
        delays = at_typical(cell, cell.values.delay).tolist()
        for arc, when, delay in zip(cell.arcs, arc_conditions(cell), delays, strict=True):
            for condition in (when, None):
                known = paths[self._path(arc)][condition]
                # Verilog has no negative delay.
                known[_transition(arc)] = max(known.get(_transition(arc), 0.0), delay)
        for path, by_state in paths.items():
            for when in filter(None, by_state):
                levels = self._logic.implied(self._logic.table(when))
                test = " && ".join(f"{escaped(pin)} == 1'b{level}" for pin, level in levels.items())
                yield f"if ({test}) {path} = {_delays(by_state[when])};"
            # Inputs that change together can leave no condition true, and a path with none has no delay.
            yield f"{'ifnone ' if len(by_state) > 1 else ''}{path} = {_delays(by_state[None])};"

    def _path(self, arc: Arc) -> str:
        pin, output = escaped(arc.pin), escaped(arc.output)
        if not arc.kind.endswith("_edge"):
            return f"({pin} => {output})"
        return f"({_EDGE[arc.input_edge]} {pin} => ({output} : {inner('taken', self._ports)}))"

    def _checks(self, constraints: ConstraintTables) -> Iterator[str]:
        slew, values = typical_constraints(self._cell, constraints)
        limits = dict(zip(constraints.checks, map(_time, values), strict=True))
        notifier = inner("notifier", self._ports)
        yield f"// Slew {format_quantity(slew, 's')} on both pins."
        for check, limit in limits.items():
            event, condition = f"{_EDGE[check.edge]} {escaped(check.pin)}", self._condition(check)
            kind, _, edge = check.kind.partition("_")
            if check.kind == "min_pulse_width":
                yield f"$width({event}{condition}, {limit}, 0, {notifier});"
            elif kind in _PAIRS:
                both = f"{limit}, {limits[check._replace(kind=f'{_PAIRS[kind]}_{edge}')]}, {notifier}"
                clock = f"{_EDGE[edge]} {escaped(check.related_pin)}{condition}"
                if kind == "setup":
                    yield f"$setuphold({clock}, {event}{condition}, {both});"
                else:
                    yield f"$recrem({event}, {clock}, {both});"

    def _condition(self, check: ConstraintArc) -> str:
        """A check is off while another pin forces the bit, or while its own pin is not selected."""
        logic = self._logic
        forced = logic.table(" | ".join(filter(None, map(logic.stored, ("clear", "preset")))) or "0")
        matters = ~forced
        if check.kind.startswith("setup"):
            matters &= logic.depends(logic.table(logic.stored("next_state", "data_in") or "0"), check.pin)
        levels: Levels = {pin: level for pin, level in logic.implied(matters).items() if pin not in logic.variables}
        # An unknown level leaves the check on.
        text = " && ".join(f"{escaped(pin)} !== 1'b{1 - level}" for pin, level in levels.items() if pin != check.pin)
        if not text:
            return ""
        return f" &&& {self._conditions.setdefault(text, inner(f'checked{len(self._conditions)}', self._ports))}"


def _transition(arc: Arc) -> str:
    old, new = "01" if arc.output_edge == "rise" else "10"
    return {"three_state_enable": f"z{new}", "three_state_disable": f"{old}z"}.get(arc.kind, old + new)


def _delays(delays: Delays) -> str:
    """A transition that the pin cannot cause takes the longest of those that it can."""
    wanted = _TRANSITIONS if any("z" in each for each in delays) else _TRANSITIONS[:2]
    return f"({', '.join(_time(delays.get(each, max(delays.values()))) for each in wanted)})"


def _time(seconds: float) -> str:
    return f"{round(seconds * 1e9, 3) + 0.0:.3f}"
