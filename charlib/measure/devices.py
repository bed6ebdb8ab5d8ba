"""A few figures of each transistor model, from ngspice: they size the axes and runs, and bound noise margins."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.writer import device_cards
from charlib.engines.cache import Arrays
from charlib.engines.deck import preamble
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import session
from charlib.engines.workers import Workers
from charlib.errors import CharlibError
from charlib.pdk.process import Process

_SWEEP_POINTS = 100
_RAMP = 1e-9


class DeviceFigures(NamedTuple):
    """All but `threshold` are per metre of width, and all are positive for a PMOS too."""

    on_current: float
    gate_capacitance: float
    threshold: float
    beta: float
    """With `threshold`, the square law that is tangent to the saturation current where that is steepest."""


Figures = dict[tuple[str, float], DeviceFigures]
"""By model and length."""


def measure_devices(circuits: Iterable[Circuit], process: Process, workers: Workers) -> Figures:
    """Also the check, before any long run, that ngspice can run these models at all."""
    samples = {(t.model, t.length): t for circuit in circuits for t in circuit.transistors}
    jobs = [_DeviceJob.of(sample, process) for sample in samples.values()]
    figures = {}
    for key, result in zip(samples, workers.run(jobs, "Probing the models"), strict=True):
        if isinstance(result, SimulationFailed):
            raise CharlibError(f"{workers.simulator} cannot run the model {key[0]}: {result.reason}.")
        figures[key] = DeviceFigures(*result["figures"].tolist())
    return figures


@dataclass(frozen=True)
class _DeviceJob:
    circuit: Circuit
    process: Process
    cost: float = 1.0

    @classmethod
    def of(cls, sample: Transistor, process: Process) -> _DeviceJob:
        # The width depends on the model alone, so that a cell's tables do not depend on the cells run with it.
        bins = [b for b in process.library.bins(sample.model) if b[2] - 1e-9 <= sample.length <= b[3] + 1e-9]
        w_min, w_max, *_ = min(
            bins or [(0.0, 1.0, 0.0, 1.0)], key=lambda b: max(b[0] / sample.length - 5, 5 - b[1] / sample.length)
        )
        width = min(max(5 * sample.length, w_min), w_max - 2e-9)  # a bin stops short of its limit
        transistor = Transistor("", "d", "g", "0", "0", sample.model, sample.is_pmos, width, sample.length)
        circuit = Circuit("", (), (transistor,))
        return cls(circuit, process.pruned_to([circuit]))

    def fingerprint(self) -> str:
        return self.deck()

    def _cards(self) -> list[str]:
        (transistor,) = self.circuit.transistors
        on = -self.process.supply if transistor.is_pmos else self.process.supply
        # The second transistor's drain swings against its gate, as in an inverter.
        pair = replace(self.circuit, transistors=(transistor, replace(transistor, drain="d2", gate="g2")))
        return [
            *preamble(self.process, "charlib device probe"),
            *device_cards(pair, self.process.library, str, merge=False),
            f"vd d 0 {on:g}",
            "vg g 0 0",
            f"vd2 d2 0 pwl(0 {on:g} {_RAMP} 0)",
            f"vg2 g2 0 pwl(0 0 {_RAMP} {on:g})",
        ]

    def deck(self) -> str:
        return "\n".join([*self._cards(), ".op", ".end\n"])

    def run(self) -> Arrays:
        (transistor,) = self.circuit.transistors
        supply = self.process.supply
        on = -supply if transistor.is_pmos else supply
        session().load("\n".join(self._cards()), self.process.compatibility)
        sweep = session().analyse(f"dc vg 0 {on:g} {on / _SWEEP_POINTS:.9g}", ["g", "vd#branch"])
        ramp = session().analyse(f"tran {_RAMP / 100} {_RAMP}", ["time", "vg2#branch"])
        if sweep is None or ramp is None:
            raise SimulationFailed(session().complaint() or "it gave no result", self.deck())
        gate, current = np.abs(sweep)
        if current[-1] < 3 * current[0] or current[-1] < 1e-15:
            raise SimulationFailed(f"it does not turn on at {supply:g} V", self.deck())
        root = np.sqrt(current)
        slope = np.gradient(root, gate)
        steepest = int(np.argmax(slope))
        threshold = gate[steepest] - root[steepest] / slope[steepest]
        capacitance = abs(np.trapezoid(ramp[1], ramp[0])) / supply
        if capacitance <= 0:
            raise SimulationFailed("it has no gate capacitance", self.deck())
        width = transistor.width
        return {
            "figures": np.array([current[-1] / width, capacitance / width, threshold, 2 * slope[steepest] ** 2 / width])
        }
