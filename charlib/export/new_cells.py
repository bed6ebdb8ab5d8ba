"""Verilog models of the cells that sizing makes, to be compiled beside the vendor's own.

Under FUNCTIONAL a variant is an instance of its parent. It then has the vendor's own unknowns, and the vendor's
UNIT_DELAY wherever the parent has it. Otherwise it has logic of its own and a specify block for SDF. The parent cannot
serve there: SDF does not reach an instance inside the cell, whose placeholder delays and limits would stay in force.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from charlib.export.verilog import VerilogModel
from charlib.export.verilog_names import escaped, internal_name
from charlib.liberty.model import LibertyCell
from charlib.tables.model import CellTables

_HEADING = """\
// The cells that sizing made, and no others. Compile this file beside the library's own models.
// USE_POWER_PINS gives the cells their supply pins.
// With FUNCTIONAL, a variant is an instance of its parent. Without it, every delay is zero until SDF is annotated.

`timescale 1ns / 1ps"""


def new_cells_text(models: Mapping[str, Sequence[str]]) -> str:
    """Return a Verilog file of these modules, given by name as lines.

    Each is guarded, since two sized macros of one chip may have the same variant.
    """
    lines = [_HEADING]
    for name, module in models.items():
        guard = "CHARLIB_" + re.sub(r"[^A-Za-z0-9_]", lambda mark: f"_x{ord(mark[0]):x}", name)
        lines += ["", f"`ifndef {guard}", f"`define {guard}", "`celldefine", *module, "`endcelldefine", "`endif"]
    return "\n".join(lines) + "\n"


def variant_model(cell: CellTables, liberty: LibertyCell, parent: str, parent_supplies: Iterable[str]) -> list[str]:
    """Return the lines of a variant's module. `parent_supplies` are the supply ports that its parent's model has."""
    parent_supplies = list(parent_supplies)
    pins = cell.interface
    more_supplies = {pin: liberty.pg_pins.get(pin, "") for pin in parent_supplies if pin not in pins.supplies}
    pins = replace(pins, supplies=pins.supplies | more_supplies)
    model = VerilogModel(replace(cell, interface=pins), annotated_from=liberty)

    signals = [*pins.outputs, *pins.inputs]
    instance = internal_name("parent_cell", [*signals, *pins.supplies])
    as_parent = [f"  {escaped(parent)} {instance} (", f"    {_by_name(signals)}"]
    if parent_supplies:
        as_parent += ["`ifdef USE_POWER_PINS", f"    , {_by_name(parent_supplies)}", "`endif"]
    as_parent.append("  );")
    return [*model.header(), "`ifdef FUNCTIONAL", *as_parent, "`else", *model.body(), "`endif", "endmodule"]


def buffer_model(liberty: LibertyCell) -> list[str]:
    """Return the lines of the module of a cell whose one output follows its one input, as a delay element's does."""
    (source,) = (escaped(pin.name) for pin in liberty.pins.values() if pin.direction == "input")
    (output,) = (escaped(pin.name) for pin in liberty.pins.values() if pin.direction == "output")
    lines = [f"module {escaped(liberty.name)} (", f"  input wire {source}, output wire {output}"]
    if liberty.pg_pins:
        supplies = ", ".join(f"inout wire {escaped(pin)}" for pin in liberty.pg_pins)
        lines += ["`ifdef USE_POWER_PINS", f"  , {supplies}", "`endif"]
    lines += [");", f"  buf ({output}, {source});"]
    lines += ["`ifndef FUNCTIONAL", "  specify", f"    ({source} => {output}) = (0, 0);", "  endspecify", "`endif"]
    return [*lines, "endmodule"]


def _by_name(pins: Iterable[str]) -> str:
    """Return connections of each pin to the net of its own name."""
    return ", ".join(f".{escaped(pin)}({escaped(pin)})" for pin in pins)
