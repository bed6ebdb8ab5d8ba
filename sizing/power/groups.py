"""Power by the kind of cell that spends it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sizing.power.circuit import logics_of
from sizing.power.clocks import clocking_of
from sizing.power.model import PowerModel
from sizing.timing.corner_timing import CornerTiming


class GroupPower(NamedTuple):
    """The power of a group of instances, in watts."""

    switching: float
    internal: float
    leakage: float

    @property
    def power(self) -> float:
        return self.switching + self.internal + self.leakage

    def to_json(self) -> dict[str, float]:
        return {f"{name}_w": getattr(self, name) for name in ("power", *self._fields)}


def power_by_group(timing: CornerTiming, power: PowerModel) -> dict[str, GroupPower]:
    """Return the power of the clock, the sequential and the combinational instances.

    A clock cell drives nothing but clocks. A sequential one is any other that stores a bit or has timing checks.
    """
    design = timing.design
    outputs = design.instance_pins[design.is_output_pin]
    drives_clock = clocking_of(timing, logics_of(design)).is_clock[outputs["net"]]
    is_clock = np.zeros(len(design.graph.instances), dtype=bool)
    is_clock[outputs["instance"][drives_clock]] = True
    is_clock[outputs["instance"][~drives_clock]] = False
    master_stores = np.array([bool(master.cell.storage or master.checks) for master in design.cells], dtype=bool)
    stores = master_stores[design.assignment()]
    groups = {"clock": is_clock, "sequential": stores & ~is_clock, "combinational": ~stores & ~is_clock}
    watts = power.arrays.instances
    return {name: GroupPower(*watts[members].sum(axis=0).tolist()) for name, members in groups.items()}
