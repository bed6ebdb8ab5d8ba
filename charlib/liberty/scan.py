"""A scan flip-flop's test pins, which scan insertion needs to be told."""

from __future__ import annotations

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools
from charlib.liberty.expression import minimal_expression, parse_expression, truth_table
from charlib.liberty.model import Storage

# A multiplexer's two sides are alike, so only names can say that one of them is for test.
_ENABLE = re.compile(r"(s[cs]?e|te|tm|scan|test)", re.IGNORECASE)
_DATA = re.compile(r"(si|sc?d|ti|td|scan|test)", re.IGNORECASE)


class ScanPins(NamedTuple):
    """The pins of a scan flip-flop's test multiplexer."""

    enable: str
    level: int
    """The level of `enable` at which the flip-flop takes `data`."""
    data: str
    next_state: str
    """The flip-flop's next state with scan off."""


def find_scan(storage: Storage) -> ScanPins | None:
    """Return a flip-flop's scan pins, if its next state is a multiplexer whose pins are named for test."""
    text = storage.attributes.get("next_state")
    names = sorted(parse_expression(text).names) if text else []
    if not text or len(names) < 3:
        return None
    table = truth_table(text, names)
    states = np.arange(1 << len(names))

    def with_pin_at(values: Bools, pin: str, level: int) -> Bools:
        """Return the cofactor of a truth table: its value in each state if one pin is held at a level."""
        mask = 1 << names.index(pin)
        return np.take(values, states | mask if level else states & ~mask)

    for enable, data, level in product(names, names, (1, 0)):
        if enable != data and _ENABLE.match(enable) and _DATA.match(data):
            scan_on = with_pin_at(table, enable, level)
            scan_off = with_pin_at(table, enable, 1 - level)
            follows_data = with_pin_at(scan_on, data, 1).all() and not with_pin_at(scan_on, data, 0).any()
            ignores_data = (with_pin_at(scan_off, data, 1) == with_pin_at(scan_off, data, 0)).all()
            if follows_data and ignores_data:
                return ScanPins(enable, level, data, minimal_expression(scan_off, names))
    return None
