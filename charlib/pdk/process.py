"""The conditions of a simulation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from charlib.cells.circuit import Circuit
from charlib.cells.writer import model_uses
from charlib.liberty.model import Thresholds
from charlib.spice.models import ModelLibrary, parse_models


@dataclass(frozen=True)
class Process:
    """One corner, complete in itself: a worker or a tables file needs no PDK beside it.

    `supply` is in volts, and `temperature` in Celsius.
    """

    supply: float
    temperature: float
    thresholds: Thresholds
    models: str = field(repr=False)
    """Pruned model cards."""
    compatibility: str = "hsa"
    """ngspice's `ngbehavior`."""
    driver: str = "ramp"
    """The shape of input edges: a key of `DRIVERS`."""

    @property
    def library(self) -> ModelLibrary:
        return parse_models(self.models)

    def pruned_to(self, circuits: Iterable[Circuit], any_width: bool = False) -> Process:
        """Return a copy with only the models that these circuits need, at their own widths or at any."""
        return replace(self, models=self.library.text(model_uses(circuits, any_width)))
