"""A scan flip-flop's test pins, which scan insertion needs to be told."""

from __future__ import annotations

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from charlib.liberty.expression import minimal_expression, parse_expression, truth_table
from charlib.liberty.model import Storage

# A multiplexer's two sides are alike, so only names can say that one of them is for test.
_ENABLE = re.compile(r"(s[cs]?e|te|tm|scan|test)", re.IGNORECASE)
_DATA = re.compile(r"(si|sc?d|ti|td|scan|test)", re.IGNORECASE)


class Scan(NamedTuple):
    enable: str
    level: int
    """At which the flip-flop takes `data`."""
    data: str
    next_state: str
    """With scan off."""


def find_scan(storage: Storage) -> Scan | None:
    text = storage.attributes.get("next_state")
    names = sorted(parse_expression(text).names) if text else []
    if not text or len(names) < 3:
        return None
    table, states = truth_table(text, names), np.arange(1 << len(names))
    for (e, enable), (d, data), level in product(enumerate(names), enumerate(names), (1, 0)):
        if e != d and _ENABLE.match(enable) and _DATA.match(data):
            on, off = (table[states & ~(1 << e) | each << e] for each in (level, 1 - level))
            if (on == states >> d & 1).all() and (off == off[states ^ 1 << d]).all():
                return Scan(enable, level, data, minimal_expression(off, names))
    return None
