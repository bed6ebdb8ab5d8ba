"""Verilog simulation models.

Gates are primitives, and a stored bit changes by non-blocking assignment. With no delays, a clock then crosses every
buffer and clock gate before any data moves, which a model built on user-defined primitives does not promise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from charlib.export.logic import Logic
from charlib.export.specify import Specify
from charlib.export.verilog_names import escaped, inner
from charlib.tables.model import CellTables, CornerTables

_LEVELS = {"L": "1'b0", "H": "1'b1"}


def verilog_text(corner: CornerTables, cells: Sequence[CellTables], origin: str) -> str:
    process = corner.process
    notes = [
        origin,
        f"Corner {corner.name}: {process.supply:g} V, {process.temperature:g} C.",
        "Each specify block is for the one slew and load that it states. Annotate SDF for a design's own delays.",
        "Define USE_POWER_PINS to give the cells their supply pins.",
    ]
    lines = [*(f"// {' '.join(note.split())}" for note in notes), "", "`timescale 1ns / 1ps"]
    for cell in cells:
        lines += ["", "`celldefine", *_Module(cell).lines(), "`endcelldefine"]
    return "\n".join(lines) + "\n"


class _Module:
    def __init__(self, cell: CellTables) -> None:
        self._cell, self._pins = cell, cell.interface
        self._logic = Logic(cell.name, cell.interface)
        self._ports = [*self._pins.outputs, *self._pins.inputs, *self._pins.supplies]

    def lines(self) -> Iterator[str]:
        yield f"module {escaped(self._cell.name)} ("
        yield from self._port_list()
        yield ");"
        if self._pins.outputs:
            yield from self._powered()
            body = [*self._storage(), *self._drivers(), *Specify(self._cell, self._logic, self._ports).lines()]
            yield from (f"  {line}" for line in body)
        yield "endmodule"

    def _own(self, name: str) -> str:
        return inner(name, self._ports)

    def _spelt(self, text: str) -> str:
        return self._logic.spelt(text, lambda name: self._own(name) if name in self._logic.variables else escaped(name))

    def _port_list(self) -> Iterator[str]:
        pins = self._pins
        signals = [f"{'output' if pin in pins.outputs else 'input'} wire {escaped(pin)}" for pin in self._signals()]
        if signals:
            yield f"  {', '.join(signals)}"
        if pins.supplies:
            supplies = ", ".join(f"inout wire {escaped(pin)}" for pin in pins.supplies)
            yield from ("`ifdef USE_POWER_PINS", f"  {', ' if signals else ''}{supplies}", "`endif")

    def _signals(self) -> list[str]:
        """In the subcircuit's order."""
        place = {port.lower(): index for index, port in enumerate(self._cell.circuit.ports)}
        return sorted((*self._pins.outputs, *self._pins.inputs), key=lambda pin: place.get(pin.lower(), len(place)))

    def _powered(self) -> Iterator[str]:
        rails = {"primary_power": 1, "primary_ground": 0}
        good = [f"{escaped(pin)} === 1'b{rails[kind]}" for pin, kind in self._pins.supplies.items() if kind in rails]
        always, name = "1'b1", self._own("powered")
        yield from ("`ifdef USE_POWER_PINS", f"  wire {name} = {' && '.join(good) or always};", "`else")
        yield from (f"  wire {name} = {always};", "`endif")

    def _drivers(self) -> Iterator[str]:
        def if_powered(text: str) -> str:
            return f"{self._own('powered')} ? {self._spelt(text)} : 1'bx"

        for pin in self._pins.outputs:
            value, off = if_powered(self._pins.functions[pin]), self._pins.three_states.get(pin)
            yield f"bufif0 ({escaped(pin)}, {value}, {if_powered(off)});" if off else f"buf ({escaped(pin)}, {value});"

    def _storage(self) -> Iterator[str]:
        """Where its condition is unknown, `?:` keeps what both sides agree on. That carries unknowns for us."""
        logic = self._logic
        if logic.storage is None:
            return
        is_latch = logic.storage.kind == "latch"
        names = ("clock", "taken", "clear", "preset", "held", "was", "notifier", "noted", "powered", *logic.variables)
        clock, taken, clear, preset, held, was, notifier, noted, powered, state, not_state = map(self._own, names)
        sources = {
            clock: logic.stored("clocked_on", "enable"),
            taken: logic.stored("next_state", "data_in"),
            clear: logic.stored("clear"),
            preset: logic.stored("preset"),
        }
        wires = {name: text for name, text in sources.items() if text}
        yield f"reg {', '.join([state, not_state, held, *([] if is_latch else [was]), notifier, noted])};"
        yield from (f"wire {name} = {self._spelt(text)};" for name, text in wires.items())
        # This also runs the block below once, in case the inputs settled before it began to wait.
        yield f"initial {notifier} <= 1'b0;"
        watched = [*(name for name in wires if is_latch or name != taken), powered, notifier]
        yield f"always @({' or '.join(watched)}) begin"
        yield f"  if (!{powered} || {notifier} !== {noted}) {held} = 1'bx;"
        yield f"  {noted} = {notifier};"
        if is_latch:
            yield f"  {held} = {clock} ? {taken} : {held};"
        else:
            yield f"  if ({clock} !== {was}) {held} = {clock} & ~{was} ? {taken} : {held};"
            yield f"  {was} = {clock};"
        forcing = [(name, level) for name, level in ((clear, 0), (preset, 1)) if name in wires]
        yield from (f"  {held} = {name} ? 1'b{level} : {held};" for name, level in forcing)
        shown = [held, f"~{held}"]
        if len(forcing) == 2:
            # Released together, they race, so no bit is left.
            yield f"  {held} = {clear} & {preset} ? 1'bx : {held};"
            both = (_LEVELS.get(logic.stored(f"clear_preset_var{number}") or "", "1'bx") for number in (1, 2))
            shown = [f"{clear} & {preset} ? {level} : {usual}" for level, usual in zip(both, shown, strict=True)]
        yield from (f"  {name} <= {value};" for name, value in zip((state, not_state), shown, strict=True))
        yield "end"
