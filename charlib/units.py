"""Quantities as users write them (`0.1ns`, `5fF`) to SI, and back."""

from __future__ import annotations

import math
import re

from charlib.errors import CharlibError

_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_EXAMPLES = {"s": "0.1ns", "F": "5fF", "m": "2um", "V": "1.8V", "C": "25C"}
_KINDS = {"s": "time", "F": "capacitance", "m": "length", "V": "voltage", "C": "temperature"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))?\s*(\S*)\s*")


def parse_quantity(text: str, unit: str) -> float:
    """Return the value of `text` in `unit`, which is s, F, m, V, or C for Celsius.

    Raises CharlibError for anything else. A bare number is refused, since it could be in any unit.
    """
    if match := _QUANTITY.fullmatch(text.replace("°", "")):
        digits, exponent, suffix = match.groups()
        prefix = suffix[:-1]
        if suffix[-1:].lower() == unit.lower() and prefix in _EXPONENTS:
            # Scaling in decimal keeps 0.1ns and 100ps the same float.
            value = float(f"{digits}e{int(exponent or 0) + _EXPONENTS[prefix]}")
            if math.isfinite(value):
                return value
    raise CharlibError(f'"{text}" needs a number and a unit of {_KINDS[unit]}, such as {_EXAMPLES[unit]}.')


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """Return an SI `value` to `digits` significant digits with the prefix that suits it, such as `1.5 fF`."""
    value = float(f"{value:.{digits}g}")
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-12)
    exponent = min(max(exponent, _EXPONENTS["a"]), _EXPONENTS["G"])
    prefix = next(prefix for prefix, power in _EXPONENTS.items() if power == exponent)
    return f"{value / 10.0**exponent:.{max(digits, 3)}g} {prefix}{unit}"
