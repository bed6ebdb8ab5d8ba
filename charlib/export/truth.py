"""Truth tables and state tables, as a datasheet shows them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.export.logic import Logic, compact_rows
from charlib.tables.model import CellTables

ANY, HOLD = "–", "holds"
Column = NDArray[np.str_]


class TruthTable(NamedTuple):
    inputs: list[str]
    outputs: list[str]
    rows: list[list[str]]


def truth_tables(cell: CellTables) -> list[TruthTable]:
    """A table of the stored bit, if there is one, and a table of the outputs that do not simply show it."""
    pins, logic = cell.interface, Logic(cell.name, cell.interface)
    shown = [pin for pin in pins.outputs if pins.functions[pin] in logic.variables and pin not in pins.three_states]
    driven = {
        pin: np.where(logic.table(pins.three_states.get(pin, "0")), "Z", _digits(logic, pins.functions[pin]))
        for pin in pins.outputs
        if pin not in shown
    }
    tables = []
    if logic.storage:
        stored = dict(zip(logic.variables, _stored_bits(logic), strict=True))
        used = [name for name in stored if any(logic.depends(column, name).any() for column in driven.values())]
        columns = {pin: stored[pins.functions[pin]] for pin in shown} | {name: stored[name] for name in used}
        tables.append(_table(logic, columns, _clock_words(logic)))
    if driven:
        tables.append(_table(logic, driven, {}))
    return tables


def _digits(logic: Logic, text: str) -> Column:
    return np.where(logic.table(text), "1", "0")


def _stored_bits(logic: Logic) -> list[Column]:
    """The bit and its complement after each state of the inputs. A clock's active level stands for its edge."""
    taken = logic.table(logic.stored("next_state", "data_in") or "0")
    states, bit = np.arange(len(taken)), 1 << logic.names.index(logic.variables[0])
    outcome = 2 * taken[states & ~bit] + taken[states | bit]
    active = logic.table(logic.stored("clocked_on", "enable") or "0")
    clear, preset = (logic.table(logic.stored(name) or "0") for name in ("clear", "preset"))
    columns = []
    for number, (low, high) in enumerate((("0", "1"), ("1", "0")), start=1):
        both = {"L": "0", "H": "1"}.get(logic.stored(f"clear_preset_var{number}") or "", "X")
        clocked = np.array([low, HOLD, "toggles", high])[outcome]
        columns.append(np.select([clear & preset, clear, preset, active], [both, low, high, clocked], HOLD))
    return columns


def _clock_words(logic: Logic) -> dict[tuple[str, int], str]:
    if not (clocked_on := logic.stored("clocked_on")):
        return {}
    ((pin, level),) = logic.implied(logic.table(clocked_on)).items()
    arrow = "↑" if level else "↓"
    return {(pin, level): arrow, (pin, 1 - level): f"no {arrow}"}


def _table(logic: Logic, columns: dict[str, Column], words: dict[tuple[str, int], str]) -> TruthTable:
    rows = list(compact_rows(np.stack(list(columns.values()), axis=1), logic.names))
    inputs = [name for name in logic.names if any(name in levels for levels, _ in rows)]
    return TruthTable(
        inputs,
        list(columns),
        [
            [*(words.get((pin, levels[pin]), str(levels[pin])) if pin in levels else ANY for pin in inputs), *values]
            for levels, values in rows
        ],
    )
