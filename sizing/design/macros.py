"""Libraries of macros and pads, which are often made for another supply or other thresholds than the cells."""

from __future__ import annotations

from dataclasses import replace

from charlib.toolkit.liberty import Library, Pin, Table, Thresholds
from sizing.formats.verilog.netlist import Instance

_MOST_PINS_OF_A_CELL = 16  # a choice: a scan flip-flop with every option and four supply pins has fewer


def is_macro_instance(instance: Instance) -> bool:
    """Return whether an instance has a bus, or more pins than a standard cell does."""
    return len(instance.pins) > _MOST_PINS_OF_A_CELL or any(pin.endswith("]") for pin in instance.pins)


def with_slew_thresholds(library: Library, thresholds: Thresholds) -> Library:
    """Return the library with its slews measured between other thresholds, taking each edge as a straight ramp."""
    if library.thresholds == thresholds:
        return library
    factor = (thresholds.slew_high - thresholds.slew_low) / (library.thresholds.slew_high - library.thresholds.slew_low)
    cells = {
        name: replace(cell, pins={pin_name: _scaled_pin(pin, factor) for pin_name, pin in cell.pins.items()})
        for name, cell in library.cells.items()
    }
    limit = library.default_max_transition
    return replace(library, thresholds=thresholds, cells=cells, default_max_transition=limit and limit * factor)


def _scaled_pin(pin: Pin, factor: float) -> Pin:
    return replace(
        pin,
        max_transition=pin.max_transition and pin.max_transition * factor,
        timings=[replace(timing, tables=_scaled_tables(timing.tables, factor)) for timing in pin.timings],
        powers=[replace(power, tables=_scaled_tables(power.tables, factor)) for power in pin.powers],
    )


def _scaled_tables(tables: dict[str, Table], factor: float) -> dict[str, Table]:
    """Every table's first axis is a slew. So are a constraint's second axis and a transition table's values."""
    return {
        kind: Table(
            index1=table.index1 * factor,
            index2=table.index2 * factor if kind.endswith("_constraint") else table.index2,
            values=table.values * factor if kind.endswith("_transition") else table.values,
        )
        for kind, table in tables.items()
    }
