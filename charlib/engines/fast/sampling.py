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

# These are choices.
_STAIR = 4e-11  # seconds: long against a transistor's inner RC, short enough that charge shows beside the DC current
_LONGEST_STEP = 0.98  # of a stair, so that every stair has a time point
_SMALL_VDS = 1e-3  # of the supply: it stands for Vds = 0, where the current is zero and its slope is wanted
_LEAST_CURRENT = 1e-15  # amperes: a floor that keeps the logarithm finite
# Gear's method of order 1 is backward Euler, and the huge trtol turns off the control of the step.
_OPTIONS = ".option method=gear maxord=1 trtol=1e9 reltol=1e-5 abstol=1e-13 vntol=1e-8 itl4=100 itl2=200"


class _Stairs(NamedTuple):
    """What flows into some terminals, by (terminal, stair)."""

    currents: Floats
    """Amperes, at rest."""
    charges: Floats
    """Coulombs, since all terminals were at zero."""


def _staircase(node: str, volts: Floats) -> str:
    """Return the card of a source that is zero before stair 0, and then takes each of `volts` in turn.

    The first stair is doubled, to let the big step onto it settle.
    """
    table = ",".join(f"{k - 1},{value:.9g}" for k, value in enumerate([0.0, volts[0], *volts, volts[-1]]))
    return f"b{node} {node} 0 v=pwl(floor(v(stair)),{table})"


def _climb(count: int, branches: list[str], deck: str) -> _Stairs:
    """Run both analyses on the loaded deck, and return what the sources `branches` deliver on each of `count` stairs.

    The deck's source `vstair` counts the stairs. Raises SimulationFailed if either analysis stops short.
    """
    names = ["stair", *(f"{branch}#branch" for branch in branches)]
    sweep = session().analyse(f"dc vstair 0.5 {count + 0.75} 1", names)
    analysis = f"tran {100 * _STAIR} {(count + 1.9) * _STAIR} 0 {_LONGEST_STEP * _STAIR}"
    transient = session().analyse(analysis, ["time", *names])
    if sweep is None or transient is None or sweep.shape[1] != count + 1 or transient[1, -1] < count:
        raise SimulationFailed(f"ngspice could not sample a transistor ({session().complaint() or 'no message'})", deck)
    dc_currents = sweep[1:]
    time_steps = np.diff(transient[0])
    stair_of_step = np.floor(transient[1, 1:]).astype(int)
    currents = transient[2:, 1:]
    on_stairs = stair_of_step >= 0
    # ngspice counts a source's current as flowing into the source.
    charges = ((dc_currents[:, stair_of_step] - currents) * time_steps)[:, on_stairs].cumsum(axis=1)
    last_steps = np.searchsorted(stair_of_step[on_stairs], np.arange(1, count + 1), side="right") - 1
    return _Stairs(currents=-dc_currents[:, 1:], charges=charges[:, last_steps])


def _deck(process: Process, transistors: list[Transistor], count: int, sources: list[str]) -> str:
    """Return a deck of these transistors and sources, with the source that counts `count` stairs."""
    devices = device_cards(Circuit("", (), tuple(transistors)), process.library, str, merge=False)
    counter = f"vstair stair 0 pwl(0 -1 {(count + 3) * _STAIR} {count + 2})"
    return "\n".join([*preamble(process, "charlib device sample"), *devices, counter, *sources, _OPTIONS])


@dataclass(frozen=True)
class SampleJob:
    """Tabulates one transistor, with its drain as the higher terminal.

    Its result is `table`, by (Vsb, Vds, Vgs, field), in SI units and with the signs of an NMOS.
    """

    transistor: Transistor
    process: Process
    cost: float = 2000.0  # a rough choice, on the scale of `SimulationJob.cost`
    transients: int = 0

    def fingerprint(self) -> str:
        return f"sample {self.deck()} {self.process.compatibility} {grid.grid_for(self.process.supply).axis(grid.VSB)}"

    def _drain_volts(self) -> Floats:
        """Return the grid's Vds, with one small voltage more after zero."""
        supply = self.process.supply
        return np.insert(grid.grid_for(supply).axis(grid.VDS), 1, _SMALL_VDS * supply)

    def deck(self) -> str:
        """Return a deck with a copy of the transistor for each Vds. Vgs climbs the stairs, and `vbody` sets Vsb."""
        sign = -1 if self.transistor.is_pmos else 1
        gates = grid.grid_for(self.process.supply).axis(grid.VGS)
        sources = [_staircase("gate", sign * gates), _staircase("on", np.ones(len(gates))), "vbody body 0 0"]
        sources += ["bbulk bulk 0 v=v(on)*v(body)"]
        copies = []
        for k, volts in enumerate(sign * self._drain_volts()):
            copies.append(replace(self.transistor, drain=f"d{k}", gate=f"g{k}", source=f"s{k}", bulk="bulk"))
            sources += [f"eg{k} g{k} 0 gate 0 1", f"ed{k} d{k} 0 on 0 {volts:.9g}", f"vs{k} s{k} 0 0"]
        # The last of its size can differ from the rest: see `depends_on_order`.
        copies.append(replace(self.transistor, drain="0", gate="0", source="0", bulk="0"))
        return _deck(self.process, copies, len(gates), sources)

    def run(self) -> Arrays:
        supply = self.process.supply
        sign = -1 if self.transistor.is_pmos else 1
        gates = grid.grid_for(supply).axis(grid.VGS)
        bodies = grid.grid_for(supply).axis(grid.VSB)
        drains = self._drain_volts()
        terminal_sources = "eg", "ed", "vs"
        branches = [f"{name}{copy}" for name in terminal_sources for copy in range(len(drains))]
        deck = self.deck()
        session().load(deck, self.process.compatibility)
        planes = []
        for body in bodies:
            session().command(f"alter vbody {-sign * body:.9g}")
            planes.append(_climb(len(gates), branches, deck))

        # Both by (terminal, Vsb, Vds, Vgs).
        shape = len(bodies), len(terminal_sources), len(drains), len(gates)
        currents = sign * np.reshape([plane.currents for plane in planes], shape).swapaxes(0, 1)
        charges = sign * np.reshape([plane.charges for plane in planes], shape).swapaxes(0, 1)
        gate, drain, source = currents
        knee_factor = drains / (drains + grid.KNEE * supply)
        # What the source carries at Vds = 0 is leakage, and the rest is the channel's.
        channel = np.maximum(source[:, :1] - source, _LEAST_CURRENT * knee_factor[:, None])

        table = np.zeros((*gate.shape, grid.FIELDS))
        table[:, 1:, :, grid.LOG_CURRENT] = np.log(channel[:, 1:] / knee_factor[1:, None])
        table[:, 0, :, grid.LOG_CURRENT] = table[:, 1, :, grid.LOG_CURRENT]
        table[..., grid.GATE_CHARGE : grid.SOURCE_CHARGE + 1] = np.moveaxis(charges, 0, -1)
        table[..., grid.GATE_LEAK] = gate
        table[..., grid.DRAIN_LEAK] = drain - channel
        table[..., grid.SOURCE_LEAK] = source + channel
        without_small_vds = np.delete(table, 1, axis=1)
        return {"table": without_small_vds.astype(np.float32)}


def junction_curves(transistor: Transistor, process: Process, volts: Floats, is_last: bool) -> Floats:
    """Simulate a transistor's junctions at `volts` of reverse bias, with the channel off.

    The result is by (charge or current, drain or source, voltage), in SI units. `is_last` says whether the transistor
    is the last of its size in its circuit.
    """
    sign = -1 if transistor.is_pmos else 1
    copies = [replace(transistor, drain="d", gate="g", source="s", bulk="0")]
    if not is_last:
        copies.append(replace(transistor, drain="0", gate="0", source="0", bulk="0"))
    sources = [_staircase("both", sign * volts), "ed d 0 both 0 1", "es s 0 both 0 1", "eg g 0 both 0 1"]
    deck = _deck(process, copies, len(volts), sources)
    session().load(deck, process.compatibility)
    stairs = _climb(len(volts), ["ed", "es"], deck)
    return sign * np.array([stairs.charges, stairs.currents])
