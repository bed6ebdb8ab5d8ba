"""Verilog simulation models.

Gates are primitives, and a stored bit changes by non-blocking assignment. With no delays, a clock then crosses every
buffer and clock gate before any data moves, which a model built on user-defined primitives does not promise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from charlib.export.logic import CellExpressions
from charlib.export.specify import SpecifyBlock
from charlib.export.verilog_names import escaped, internal_name
from charlib.liberty.model import LibertyCell
from charlib.tables.model import CellTables, CornerTables

_LEVELS = {"L": "1'b0", "H": "1'b1"}


def verilog_text(corner: CornerTables, cells: Sequence[CellTables], origin: str) -> str:
    """Return a Verilog file with a module for each cell. `origin` is a sentence for its first comment."""
    process = corner.process
    notes = [
        origin,
        f"Corner {corner.name}: {process.supply:g} V, {process.temperature:g} C.",
        "Each specify block is for the one slew and load that it states. Annotate SDF for a design's own delays.",
        "Define USE_POWER_PINS to give the cells their supply pins.",
    ]
    # A line break in a note would end its comment.
    lines = [f"// {' '.join(note.split())}" for note in notes]
    lines += ["", "`timescale 1ns / 1ps"]
    for cell in cells:
        lines += ["", "`celldefine", *VerilogModel(cell).lines(), "`endcelldefine"]
    return "\n".join(lines) + "\n"


class VerilogModel:
    """Writes one cell's module. With `annotated_from`, its specify block is an empty frame for that cell's SDF."""

    def __init__(self, cell: CellTables, annotated_from: LibertyCell | None = None) -> None:
        self._cell = cell
        self._annotated_from = annotated_from
        self._pins = cell.interface
        self._logic = CellExpressions(cell.name, cell.interface)
        self._ports = [*self._pins.outputs, *self._pins.inputs, *self._pins.supplies]

    def lines(self) -> Iterator[str]:
        """Yield the module. A cell with no outputs has only its ports."""
        yield from self.header()
        yield from self.body()
        yield "endmodule"

    def header(self) -> Iterator[str]:
        """Yield the module's name and its ports."""
        yield f"module {escaped(self._cell.name)} ("
        yield from self._port_list()
        yield ");"

    def body(self) -> Iterator[str]:
        """Yield the cell's logic and its specify block."""
        if not self._pins.outputs:
            return
        yield from self._powered()
        specify = SpecifyBlock(self._cell, self._logic, self._ports)
        timing = specify.frame_for(self._annotated_from) if self._annotated_from else specify.lines()
        for line in (*self._storage(), *self._drivers(), *timing):
            yield f"  {line}"

    def _net(self, name: str) -> str:
        return internal_name(name, self._ports)

    def _expression(self, text: str) -> str:
        """Return a Liberty expression in Verilog, on the module's ports and its own state variables."""

        def spell(name: str) -> str:
            return self._net(name) if name in self._logic.variables else escaped(name)

        return self._logic.as_verilog(text, spell)

    def _port_list(self) -> Iterator[str]:
        """Yield the signal ports, and then the supplies, which exist only under USE_POWER_PINS."""
        pins = self._pins
        signals = [f"{'output' if pin in pins.outputs else 'input'} wire {escaped(pin)}" for pin in self._signals()]
        if signals:
            yield f"  {', '.join(signals)}"
        if pins.supplies:
            supplies = ", ".join(f"inout wire {escaped(pin)}" for pin in pins.supplies)
            yield "`ifdef USE_POWER_PINS"
            yield f"  , {supplies}" if signals else f"  {supplies}"
            yield "`endif"

    def _signals(self) -> list[str]:
        """Return the inputs and outputs in the subcircuit's order."""
        place = {port.lower(): index for index, port in enumerate(self._cell.circuit.ports)}
        return sorted((*self._pins.outputs, *self._pins.inputs), key=lambda pin: place.get(pin.lower(), len(place)))

    def _powered(self) -> Iterator[str]:
        """Yield the net that is true while the primary supplies are at their levels, or always if they are no ports."""
        rails = {"primary_power": 1, "primary_ground": 0}
        tests = [f"{escaped(pin)} === 1'b{rails[kind]}" for pin, kind in self._pins.supplies.items() if kind in rails]
        supplies_good = " && ".join(tests) or "1'b1"
        powered = self._net("powered")
        yield "`ifdef USE_POWER_PINS"
        yield f"  wire {powered} = {supplies_good};"
        yield "`else"
        yield f"  wire {powered} = 1'b1;"
        yield "`endif"

    def _drivers(self) -> Iterator[str]:
        """Yield the primitive that drives each output. Without power, it drives an unknown."""

        def if_powered(text: str) -> str:
            return f"{self._net('powered')} ? {self._expression(text)} : 1'bx"

        for pin in self._pins.outputs:
            value = if_powered(self._pins.functions[pin])
            off = self._pins.three_states.get(pin)
            if off:
                yield f"bufif0 ({escaped(pin)}, {value}, {if_powered(off)});"
            else:
                yield f"buf ({escaped(pin)}, {value});"

    def _storage(self) -> Iterator[str]:
        """Yield the registers and the `always` block of a flip-flop or a latch, and nothing for any other cell.

        Where its condition is unknown, `?:` keeps what both sides agree on. That carries unknowns for us.
        """
        logic = self._logic
        if logic.storage is None:
            return
        is_latch = logic.storage.kind == "latch"
        clock = self._net("clock")
        last_clock = self._net("was")
        data = self._net("taken")
        held = self._net("held")
        notifier = self._net("notifier")
        last_notifier = self._net("noted")
        powered = self._net("powered")
        state, not_state = map(self._net, logic.variables)

        registers = [state, not_state, held]
        if not is_latch:
            registers.append(last_clock)
        yield f"reg {', '.join([*registers, notifier, last_notifier])};"
        sources = {
            clock: logic.stored("clocked_on", "enable"),
            data: logic.stored("next_state", "data_in"),
            self._net("clear"): logic.stored("clear"),
            self._net("preset"): logic.stored("preset"),
        }
        wires = {name: text for name, text in sources.items() if text}
        for name, text in wires.items():
            yield f"wire {name} = {self._expression(text)};"
        # This also runs the block below once, in case the inputs settled before it began to wait.
        yield f"initial {notifier} <= 1'b0;"

        # A flip-flop does not wake for its data.
        watched = [name for name in wires if is_latch or name != data]
        yield f"always @({' or '.join([*watched, powered, notifier])}) begin"
        yield f"  if (!{powered} || {notifier} !== {last_notifier}) {held} = 1'bx;"
        yield f"  {last_notifier} = {notifier};"
        if is_latch:
            yield f"  {held} = {clock} ? {data} : {held};"
        else:
            yield f"  if ({clock} !== {last_clock}) {held} = {clock} & ~{last_clock} ? {data} : {held};"
            yield f"  {last_clock} = {clock};"
        yield from self._force_and_assign(held, state, not_state)
        yield "end"

    def _force_and_assign(self, held: str, state: str, not_state: str) -> Iterator[str]:
        """Yield the end of the `always` block: clear and preset override the held bit, and the variables take it."""
        logic = self._logic
        clear = self._net("clear")
        preset = self._net("preset")
        if logic.stored("clear"):
            yield f"  {held} = {clear} ? 1'b0 : {held};"
        if logic.stored("preset"):
            yield f"  {held} = {preset} ? 1'b1 : {held};"
        has_both = logic.stored("clear") and logic.stored("preset")
        if has_both:
            # Released together, they race, so no bit is left.
            yield f"  {held} = {clear} & {preset} ? 1'bx : {held};"
        for variable, value, attribute in (
            (state, held, "clear_preset_var1"),
            (not_state, f"~{held}", "clear_preset_var2"),
        ):
            if has_both:
                if_both = _LEVELS.get(logic.stored(attribute) or "", "1'bx")
                value = f"{clear} & {preset} ? {if_both} : {value}"
            yield f"  {variable} <= {value};"
