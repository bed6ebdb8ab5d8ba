"""Truth tables and state tables, as a datasheet shows them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.export.logic import CellExpressions, compact_rows
from charlib.tables.model import CellTables

ANY = "–"
HOLD = "holds"
Column = NDArray[np.str_]
"""What one output shows in each state, numbered as by `CellExpressions`."""


class TruthTable(NamedTuple):
    """A table's headings, and rows that have a text for each input and then each output."""

    inputs: list[str]
    outputs: list[str]
    rows: list[list[str]]


def truth_tables(cell: CellTables) -> list[TruthTable]:
    """Return a table of the stored bit, if there is one, and a table of the outputs that do not simply show it."""
    pins = cell.interface
    logic = CellExpressions(cell.name, pins)
    state_outputs = []
    logic_outputs = {}
    for pin in pins.outputs:
        if pins.functions[pin] in logic.variables and pin not in pins.three_states:
            state_outputs.append(pin)
        else:
            is_off = logic.table(pins.three_states.get(pin, "0"))
            digits = np.where(logic.table(pins.functions[pin]), "1", "0")
            logic_outputs[pin] = np.where(is_off, "Z", digits)
    tables = []
    if logic.storage:
        stored = dict(zip(logic.variables, _stored_bits(logic), strict=True))
        columns = {pin: stored[pins.functions[pin]] for pin in state_outputs}
        for variable in stored:
            if any(logic.depends(column, variable).any() for column in logic_outputs.values()):
                columns[variable] = stored[variable]
        tables.append(_table(logic, columns, words=_clock_words(logic)))
    if logic_outputs:
        tables.append(_table(logic, logic_outputs, words={}))
    return tables


def _stored_bits(logic: CellExpressions) -> list[Column]:
    """Return the bit and its complement after each state of the inputs. A clock's active level stands for its edge."""
    next_state = logic.table(logic.stored("next_state", "data_in") or "0")
    states = np.arange(len(next_state))
    stored_bit = 1 << logic.names.index(logic.variables[0])
    next_from_0 = next_state[states & ~stored_bit]
    next_from_1 = next_state[states | stored_bit]
    active = logic.table(logic.stored("clocked_on", "enable") or "0")
    clear = logic.table(logic.stored("clear") or "0")
    preset = logic.table(logic.stored("preset") or "0")
    columns = []
    for attribute, low, high in (("clear_preset_var1", "0", "1"), ("clear_preset_var2", "1", "0")):
        if_both = {"L": "0", "H": "1"}.get(logic.stored(attribute) or "", "X")
        if_clocked = np.select([next_from_0 & next_from_1, next_from_0, next_from_1], [high, "toggles", HOLD], low)
        columns.append(np.select([clear & preset, clear, preset, active], [if_both, low, high, if_clocked], HOLD))
    return columns


def _clock_words(logic: CellExpressions) -> dict[tuple[str, int], str]:
    """Return what to show for each (pin, level) of a flip-flop's clock: its edge, or no edge."""
    clocked_on = logic.stored("clocked_on")
    if not clocked_on:
        return {}
    ((pin, level),) = logic.implied(logic.table(clocked_on)).items()
    arrow = "↑" if level else "↓"
    return {(pin, level): arrow, (pin, 1 - level): f"no {arrow}"}


def _table(logic: CellExpressions, columns: dict[str, Column], words: dict[tuple[str, int], str]) -> TruthTable:
    """Return a compact table of these outputs. `words` stand in for the digits of some (pin, level)."""
    compact = list(compact_rows(np.stack(list(columns.values()), axis=1), logic.names))
    inputs = [name for name in logic.names if any(name in levels for levels, _ in compact)]
    rows = []
    for levels, values in compact:
        texts = {pin: words.get((pin, level), str(level)) for pin, level in levels.items()}
        rows.append([*(texts.get(pin, ANY) for pin in inputs), *values])
    return TruthTable(inputs=inputs, outputs=list(columns), rows=rows)
