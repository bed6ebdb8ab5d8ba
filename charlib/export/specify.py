"""A cell's specify block: its path delays and timing checks at the typical point, in ns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from charlib.export.liberty import arc_conditions
from charlib.export.logic import CellExpressions
from charlib.export.typical import at_typical, typical_constraints, typical_point
from charlib.export.verilog_names import escaped, internal_name
from charlib.liberty.model import LibertyCell
from charlib.liberty.write import sdf_condition
from charlib.tables.model import Arc, CellTables, ConstraintArc
from charlib.units import format_quantity

_EDGE = {"rise": "posedge", "fall": "negedge", "rising": "posedge", "falling": "negedge"}
_TRANSITIONS = ("01", "10", "0z", "z1", "1z", "z0")  # in Verilog's order
_PAIRS = {"setup": "hold", "recovery": "removal"}  # checks that one system task makes together
Delays = dict[str, float]
"""Seconds for each transition of an output, such as `01`."""


class SpecifyBlock:
    """Writes one cell's specify block. `ports` are the module's, whose names its own nets must avoid."""

    def __init__(self, cell: CellTables, logic: CellExpressions, ports: list[str]) -> None:
        self._cell = cell
        self._logic = logic
        self._ports = ports
        self._condition_nets: dict[str, str] = {}  # by the expression that drives each

    def lines(self) -> list[str]:
        """Return the block, after the nets that its conditions need. A cell with no arcs has none."""
        cell = self._cell
        if not cell.arcs:
            return []
        slew, load = typical_point(cell)
        body = [f"// Input slew {format_quantity(slew, 's')}, load {format_quantity(load, 'F')}."]
        body += self._paths()
        if cell.constraints:
            slew, limits = typical_constraints(cell, cell.constraints)
            body.append(f"// Slew {format_quantity(slew, 's')} on both pins.")
            body += self._checks(dict(zip(cell.constraints.checks, map(_time, limits), strict=True)))
        return self._block(body)

    def frame_for(self, liberty: LibertyCell) -> list[str]:
        """Return a block in which every time is zero, with the paths that an SDF made from `liberty` annotates."""
        body = list(dict.fromkeys(self._liberty_paths(liberty)))
        if self._cell.constraints:
            body += self._checks(dict.fromkeys(self._cell.constraints.checks, "0"))
        return self._block(body) if body else []

    def _liberty_paths(self, liberty: LibertyCell) -> Iterator[str]:
        """Yield a path for each delay arc, under the condition that the written Liberty gives it for SDF."""
        taken = internal_name("taken", self._ports)
        for output in liberty.pins.values():
            arcs = [arc for arc in output.timings if {"cell_rise", "cell_fall"} & set(arc.tables)]
            for arc in arcs:
                pin = escaped(arc.related_pin)
                if arc.timing_type.endswith("_edge"):
                    edge = arc.timing_type.removesuffix("_edge")
                    yield f"({_EDGE[edge]} {pin} => ({escaped(output.name)} : {taken})) = (0, 0);"
                    continue
                path = f"({pin} => {escaped(output.name)}) = (0, 0);"
                if condition := sdf_condition(arc.when or ""):
                    yield f"if ({condition}) {path}"
                elif any(sdf_condition(other.when or "") for other in arcs if other.related_pin == arc.related_pin):
                    yield f"ifnone {path}"
                else:
                    yield path

    def _block(self, body: list[str]) -> list[str]:
        """Return the specify block of these lines, after the nets that its conditions need."""
        wires = [f"wire {name} = {text};" for text, name in self._condition_nets.items()]
        return [*wires, "specify", *(f"  {line}" for line in body), "endspecify"]

    def _paths(self) -> Iterator[str]:
        """Yield each module path's delays in each of its states, and then the worst of them as its default."""
        cell = self._cell
        paths: dict[str, dict[str | None, Delays]] = defaultdict(lambda: defaultdict(dict))
        typical_delays = at_typical(cell, cell.values.delay).tolist()
        for arc, when, delay in zip(cell.arcs, arc_conditions(cell), typical_delays, strict=True):
            transition = _transition(arc)
            for condition in (when, None):
                delays = paths[self._path(arc)][condition]
                # Verilog has no negative delay.
                delays[transition] = max(delays.get(transition, 0.0), delay)
        for path, by_state in paths.items():
            for when in filter(None, by_state):
                levels = self._logic.implied(self._logic.table(when))
                test = " && ".join(f"{escaped(pin)} == 1'b{level}" for pin, level in levels.items())
                yield f"if ({test}) {path} = {_delays(by_state[when])};"
            # Inputs that change together can leave no condition true, and a path with none has no delay.
            prefix = "ifnone " if len(by_state) > 1 else ""
            yield f"{prefix}{path} = {_delays(by_state[None])};"

    def _path(self, arc: Arc) -> str:
        """Return an arc's module path, which is edge-sensitive from a clock."""
        pin = escaped(arc.pin)
        output = escaped(arc.output)
        if not arc.kind.endswith("_edge"):
            return f"({pin} => {output})"
        return f"({_EDGE[arc.input_edge]} {pin} => ({output} : {internal_name('taken', self._ports)}))"

    def _checks(self, limits: dict[ConstraintArc, str]) -> Iterator[str]:
        """Yield the timing checks. A violation toggles the notifier, which makes the stored bit unknown."""
        notifier = internal_name("notifier", self._ports)
        for check, limit in limits.items():
            event = f"{_EDGE[check.edge]} {escaped(check.pin)}"
            condition = self._condition(check)
            kind, _, edge = check.kind.partition("_")
            if check.kind == "min_pulse_width":
                yield f"$width({event}{condition}, {limit}, 0, {notifier});"
            elif kind in _PAIRS:
                partner = check._replace(kind=f"{_PAIRS[kind]}_{edge}")
                both = f"{limit}, {limits[partner]}, {notifier}"
                clock = f"{_EDGE[edge]} {escaped(check.related_pin)}{condition}"
                if kind == "setup":
                    yield f"$setuphold({clock}, {event}{condition}, {both});"
                else:
                    yield f"$recrem({event}, {clock}, {both});"

    def _condition(self, check: ConstraintArc) -> str:
        """Return the ` &&& net` that enables a check, or nothing if it is always on. A new net is noted for `lines`.

        A check is off while another pin forces the bit, or while its own pin is not selected.
        """
        logic = self._logic
        forcing = filter(None, [logic.stored("clear"), logic.stored("preset")])
        matters = ~logic.table(" | ".join(forcing) or "0")
        if check.kind.startswith("setup"):
            next_state = logic.table(logic.stored("next_state", "data_in") or "0")
            matters &= logic.depends(next_state, check.pin)
        terms = []
        for pin, level in logic.implied(matters).items():
            if pin != check.pin and pin not in logic.variables:
                # An unknown level leaves the check on.
                terms.append(f"{escaped(pin)} !== 1'b{1 - level}")
        if not terms:
            return ""
        expression = " && ".join(terms)
        if expression not in self._condition_nets:
            self._condition_nets[expression] = internal_name(f"checked{len(self._condition_nets)}", self._ports)
        return f" &&& {self._condition_nets[expression]}"


def _transition(arc: Arc) -> str:
    """Return the output's levels before and after the arc, such as `01` or `z1`."""
    old, new = "01" if arc.output_edge == "rise" else "10"
    return {"three_state_enable": f"z{new}", "three_state_disable": f"{old}z"}.get(arc.kind, old + new)


def _delays(delays: Delays) -> str:
    """Return a path's list of two delays, or of six if its output can turn off.

    A transition that the pin cannot cause takes the longest of those that it can.
    """
    is_three_state = any("z" in transition for transition in delays)
    transitions = _TRANSITIONS if is_three_state else _TRANSITIONS[:2]
    longest = max(delays.values())
    times = [_time(delays.get(transition, longest)) for transition in transitions]
    return f"({', '.join(times)})"


def _time(seconds: float) -> str:
    """Return a time in ns, to the picosecond. Adding zero turns -0.000 into 0.000."""
    return f"{round(seconds * 1e9, 3) + 0.0:.3f}"
