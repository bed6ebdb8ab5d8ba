"""Sampling a transistor in ngspice as a black box: only its terminal currents are read, so any model will do.

A DC sweep gives the currents. A backward-Euler transient over the same stairs of gate voltage gives the charges: each
step's current is exactly the DC current plus the change in charge over the step, however long the step is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.writer import device_cards
from charlib.engines.cache import Arrays
from charlib.engines.deck import preamble
from charlib.engines.fast import grid
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import session
from charlib.pdk.process import Process

_STAIR = 4e-11  # seconds: long against a transistor's inner RC, short enough that charge shows beside the DC current
_OPTIONS = ".option method=gear maxord=1 trtol=1e9 reltol=1e-5 abstol=1e-13 vntol=1e-8 itl4=100 itl2=200"
_SMALL_VDS = 1e-3  # of the supply: it stands for Vds = 0, where the current is zero and its slope is wanted
_LEAST_CURRENT = 1e-15


class _Stairs(NamedTuple):
    currents: Floats
    """(terminal, stair)"""
    charges: Floats
    """Since all terminals were at zero."""


def _staircase(node: str, volts: Floats) -> str:
    """A source that is zero before stair 0. The first stair is doubled, to let the big step onto it settle."""
    table = ",".join(f"{k - 1},{value:.9g}" for k, value in enumerate([0.0, volts[0], *volts, volts[-1]]))
    return f"b{node} {node} 0 v=pwl(floor(v(stair)),{table})"


def _climb(count: int, branches: list[str], deck: str) -> _Stairs:
    """Run both analyses on the loaded deck, whose source `vstair` counts the stairs."""
    names = ["stair", *(f"{branch}#branch" for branch in branches)]
    steady = session().analyse(f"dc vstair 0.5 {count + 0.75} 1", names)
    moving = session().analyse(f"tran {100 * _STAIR} {(count + 1.9) * _STAIR} 0 {0.98 * _STAIR}", ["time", *names])
    if steady is None or moving is None or steady.shape[1] != count + 1 or moving[1, -1] < count:
        raise SimulationFailed(f"ngspice could not sample a transistor ({session().complaint() or 'no message'})", deck)
    stairs = np.floor(moving[1, 1:]).astype(int)
    on = stairs >= 0
    moved = ((steady[1:, stairs] - moving[2:, 1:]) * np.diff(moving[0]))[:, on].cumsum(axis=1)
    last_steps = np.searchsorted(stairs[on], np.arange(1, count + 1), side="right") - 1
    return _Stairs(-steady[1:, 1:], moved[:, last_steps])


def _deck(process: Process, transistors: list[Transistor], count: int, sources: list[str]) -> str:
    devices = device_cards(Circuit("", (), tuple(transistors)), process.library, str, merge=False)
    counter = f"vstair stair 0 pwl(0 -1 {(count + 3) * _STAIR} {count + 2})"
    return "\n".join([*preamble(process, "charlib device sample"), *devices, counter, *sources, _OPTIONS])


def _load(deck: str, process: Process) -> None:
    session().load(deck, process.compatibility)


@dataclass(frozen=True)
class SampleJob:
    """Gives `table`: (Vsb, Vds, Vgs, field), with the transistor's drain as the higher terminal."""

    transistor: Transistor
    process: Process
    cost: float = 2000.0
    transients: int = 0

    def fingerprint(self) -> str:
        return f"sample {self.deck()} {self.process.compatibility} {grid.grid_for(self.process.supply).axis(2)}"

    def _drains(self) -> Floats:
        supply = self.process.supply
        return np.insert(grid.grid_for(supply).axis(1), 1, _SMALL_VDS * supply)

    def deck(self) -> str:
        sign, gates = -1 if self.transistor.is_pmos else 1, grid.grid_for(self.process.supply).axis(0)
        sources = [_staircase("gate", sign * gates), _staircase("on", np.ones(len(gates))), "vbody body 0 0"]
        sources += ["bbulk bulk 0 v=v(on)*v(body)"]
        copies = []
        for k, volts in enumerate(sign * self._drains()):
            copies.append(replace(self.transistor, drain=f"d{k}", gate=f"g{k}", source=f"s{k}", bulk="bulk"))
            sources += [f"eg{k} g{k} 0 gate 0 1", f"ed{k} d{k} 0 on 0 {volts:.9g}", f"vs{k} s{k} 0 0"]
        # The last of its size can differ from the rest: see `depends_on_order`.
        copies.append(replace(self.transistor, drain="0", gate="0", source="0", bulk="0"))
        return _deck(self.process, copies, len(gates), sources)

    def run(self) -> Arrays:
        supply, deck, drains = self.process.supply, self.deck(), self._drains()
        sign, (gates, _, bodies) = -1 if self.transistor.is_pmos else 1, map(grid.grid_for(supply).axis, range(3))
        branches = [f"{name}{k}" for name in ("eg", "ed", "vs") for k in range(len(drains))]
        _load(deck, self.process)
        planes = []
        for body in bodies:
            session().command(f"alter vbody {-sign * body:.9g}")
            planes.append(_climb(len(gates), branches, deck))
        # (quantity, terminal, Vsb, Vds, Vgs)
        currents, charges = sign * np.array(planes).reshape(len(bodies), 2, 3, len(drains), -1).transpose(1, 2, 0, 3, 4)
        gate, drain, source = currents
        shape = drains / (drains + grid.KNEE * supply)
        channel = np.maximum(source[:, :1] - source, _LEAST_CURRENT * shape[:, None])
        table = np.zeros((*gate.shape, grid.FIELDS))
        table[:, 1:, :, grid.LOG_CURRENT] = np.log(channel[:, 1:] / shape[1:, None])
        table[:, 0, :, grid.LOG_CURRENT] = table[:, 1, :, grid.LOG_CURRENT]
        table[..., grid.GATE_CHARGE : grid.GATE_LEAK] = np.moveaxis(charges, 0, -1)
        table[..., grid.GATE_LEAK : grid.SOURCE_LEAK + 1] = np.stack([gate, drain - channel, source + channel], axis=-1)
        return {"table": np.delete(table, 1, axis=1).astype(np.float32)}


def junction_curves(transistor: Transistor, process: Process, volts: Floats, is_last: bool) -> Floats:
    """(charge or current, drain or source, voltage) against the bulk, with the channel off.

    `is_last` says whether it is the last transistor of its size in its circuit.
    """
    sign = -1 if transistor.is_pmos else 1
    copies = [replace(transistor, drain="d", gate="g", source="s", bulk="0")]
    copies += [] if is_last else [replace(transistor, drain="0", gate="0", source="0", bulk="0")]
    sources = [_staircase("both", sign * volts), "ed d 0 both 0 1", "es s 0 both 0 1", "eg g 0 both 0 1"]
    deck = _deck(process, copies, len(volts), sources)
    _load(deck, process)
    stairs = _climb(len(volts), ["ed", "es"], deck)
    return sign * np.array([stairs.charges, stairs.currents])
