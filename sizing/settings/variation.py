"""What varies from chip to chip."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from charlib.errors import CharlibError
from charlib.units import format_quantity

# These limits are choices. They refuse a sigma that was meant in another unit, or that a linear model cannot follow.
_LARGEST_SIGMA = 0.15
_LARGEST_WIRE_SIGMA = 0.5
_UNITS = {"threshold": "V", "global_threshold": "V", "skew": "s"}  # the other sigmas are shares


@dataclass(frozen=True, kw_only=True)
class Variation:
    """The sigmas of normal distributions. A local one is drawn for each instance, a global one for each chip."""

    length: float = 0.0
    """Local, as a share of the channel length."""
    threshold: float = 0.0
    """Local, in volts."""
    global_length: float = 0.0
    global_threshold: float = 0.0
    delay: float = 0.0
    """Local, as a share of each cell's delays and slews. It needs no sensitivities, and leaves leakage alone."""
    wires: float = 0.0
    """As a share of each net's wire capacitance."""
    skew: float = 0.0
    """In seconds, of when each input and register switches. It moves glitches, and no timing check."""

    def __post_init__(self) -> None:
        for name, sigma in asdict(self).items():
            largest = _LARGEST_WIRE_SIGMA if name == "wires" else _LARGEST_SIGMA
            if not 0 <= sigma <= largest:
                raise CharlibError(
                    f"a sigma of {sigma:g} for {name.replace('_', ' ')} is negative or"
                    " too large: a length or delay may have 15%, a threshold 150mV, and wires 50%."
                )

    def __str__(self) -> str:
        parts = []
        for name, sigma in asdict(self).items():
            if sigma:
                amount = format_quantity(sigma, _UNITS[name]) if name in _UNITS else f"{100 * sigma:g}%"
                parts.append(f"{name.replace('_', ' ')} {amount}")
        return ", ".join(parts) or "none"

    @property
    def of_process(self) -> bool:
        """Whether channel length or threshold varies, which needs the cells' sensitivities."""
        return bool(self.length or self.threshold or self.global_length or self.global_threshold)
