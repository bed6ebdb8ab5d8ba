"""Power by the kind of cell that spends it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sizing.power.circuit import logics_of, output_pins
from sizing.power.clocks import clocking_of
from sizing.power.model import PowerModel
from sizing.timing.corner_timing import CornerTiming


class GroupPower(NamedTuple):
    """In watts."""

    switching: float
    internal: float
    leakage: float

    @property
    def power(self) -> float:
        return self.switching + self.internal + self.leakage

    def to_json(self) -> dict[str, float]:
        return {f"{name}_w": getattr(self, name) for name in ("power", *self._fields)}


def power_by_group(timing: CornerTiming, power: PowerModel) -> dict[str, GroupPower]:
    """A clock cell drives nothing but clocks. A sequential one is any other that stores a bit or has timing checks."""
    design, masters = timing.design, timing.design.graph.instances["master"]
    outputs = design.graph.pins[output_pins(design)]
    drives_clock = clocking_of(timing, logics_of(design)).is_clock[outputs["net"]]
    clock = np.zeros(len(masters), dtype=bool)
    clock[outputs["instance"][drives_clock]] = True
    clock[outputs["instance"][~drives_clock]] = False
    stores = np.array([bool(cell.cell.storage or cell.checks) for cell in design.cells], dtype=bool)[masters]
    groups = {"clock": clock, "sequential": stores & ~clock, "combinational": ~stores & ~clock}
    return {name: GroupPower(*power.arrays.instances[own].sum(axis=0).tolist()) for name, own in groups.items()}
