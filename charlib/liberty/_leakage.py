"""A cell's leakage in each state, summed over its supply pins."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from charlib.errors import CharlibError
from charlib.liberty._syntax import LibertyGroup
from charlib.liberty.expression import minimal_expression, parse_expression, truth_table
from charlib.liberty.model import Leakage

_MOST_NAMES = 12  # a choice: the truth table doubles with each
_Supply = dict[str, float]
"""Power by `when`. The empty string stands for every other state."""


def read_leakage(cell: LibertyGroup, library_default: float, unit: float | None) -> tuple[float, list[Leakage]]:
    """Return the watts in the states that no `when` covers, and a `Leakage` for each `when`.

    `unit` is the watts per number in the file, or None if the library declares none. `library_default` is in that unit.
    """
    by_pin: defaultdict[str, _Supply] = defaultdict(dict)
    for group in cell.each("leakage_power"):
        supply = by_pin[group.simple.get("related_pg_pin", "")]
        when = expression_in(group, "when") or ""
        supply[when] = supply.get(when, 0.0) + group.number("value")
    supplies = list(by_pin.values())
    stated = [supply[""] for supply in supplies if "" in supply]
    default = sum(stated) if stated else library_default
    if not stated or len(stated) < len(supplies):
        default = cell.number("cell_leakage_power", default)
    states = _sum_states(cell, supplies)
    if unit is None and (default or any(states.values())):
        raise cell.error("it has leakage, but the library has no leakage_power_unit. Add one.")
    watts = unit or 0.0
    return default * watts, [Leakage(when, power * watts) for when, power in states.items()]


def expression_in(group: LibertyGroup, attribute: str) -> str | None:
    """Return a Boolean attribute's text, or None. It is parsed here so that an error has a line."""
    text = group.simple.get(attribute)
    if text:
        try:
            parse_expression(text)
        except CharlibError as error:
            raise group.error(str(error)) from None
    return text or None


def _sum_states(cell: LibertyGroup, supplies: list[_Supply]) -> dict[str, float]:
    """Return the power under each `when`, summed over the supply pins, in the file's unit."""
    whens = dict.fromkeys(when for supply in supplies for when in supply if when)
    same_states = all(supply.keys() - {""} in (set(), whens.keys()) for supply in supplies)
    if same_states:
        return {when: sum(supply.get(when, supply.get("", 0.0)) for supply in supplies) for when in whens}
    # The supply pins divide the states differently, so add them up state by state.
    names = sorted({name for when in whens for name in parse_expression(when).names})
    if len(names) > _MOST_NAMES:
        raise cell.error(f"its supply pins list different leakage states, over more than {_MOST_NAMES} pins.")
    total = np.zeros(1 << len(names))
    covered = np.zeros(1 << len(names), dtype=np.bool_)
    for supply in supplies:
        power = np.full(len(total), supply.get("", 0.0))
        for when in filter(None, supply):
            power[truth_table(when, names)] = supply[when]
            covered |= truth_table(when, names)
        total += power
    return {
        minimal_expression(covered & (total == power), names): power for power in np.unique(total[covered]).tolist()
    }
