"""Where the clocks enter a design, as the simulator needs them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.circuit import input_nets, output_pins, repeaters
from sizing.timing.corner_timing import CornerTiming

_DEFAULT_PERIOD = 10e-9


class Wave(NamedTuple):
    """A clock's period, and the times of its edges."""

    period: float
    rise: float
    fall: float


class Clocking(NamedTuple):
    period: float
    """What a cycle is: the fastest clock's period."""
    net_periods: Floats
    """By net: its fastest clock's period, or infinity for data."""
    sources: dict[int, Wave]
    """The nets at which clocks begin."""
    waves: dict[str, Wave]
    """By clock."""
    guessed: list[str]
    """Inputs that are taken for clocks because the constraints have none."""

    @property
    def is_clock(self) -> Bools:
        return np.isfinite(self.net_periods)


def cycle_period(timing: CornerTiming) -> float:
    return timing.structure.shortest_period or _DEFAULT_PERIOD


def clocking_of(timing: CornerTiming, logics: Sequence[Logic]) -> Clocking:
    design, period = timing.design, cycle_period(timing)
    if not design.constraints.clocks:
        return guess_clocking(design, logics, period)
    periods = np.where(timing.structure.is_clock_net, timing.structure.clock_period_of_net, np.inf)
    ports = input_nets(design)
    # A clock that a gate or a divider makes from another is simulated. One from a macro or an oscillator is not.
    pins, outputs, masters = design.graph.pins, output_pins(design), design.graph.instances["master"]
    clocked = np.isfinite(periods[pins["net"][: design.first_port_pin]])
    roots, clocked[outputs] = outputs[clocked[outputs]], False
    is_fed = np.bincount(pins["instance"][: len(clocked)][clocked], minlength=len(masters)) > 0
    is_fed &= ~np.array([bool(logic.opaque) for logic in logics], dtype=bool)[masters] & ~design.loop_instances
    nets = np.setdiff1d(pins["net"][roots], pins["net"][roots[is_fed[pins["instance"][roots]]]])
    sources = {net: Wave(float(periods[net]), 0.0, float(periods[net]) / 2) for net in nets.tolist()}
    for clock in sorted(timing.structure.clocks, key=lambda clock: -clock.period):
        sources |= {ports[name]: Wave(clock.period, *clock.waveform) for name in clock.ports if name in ports}
    waves = {clock.name: Wave(clock.period, *clock.waveform) for clock in timing.structure.clocks}
    return Clocking(period, periods, sources, waves, [])


def guess_clocking(design: Design, logics: Sequence[Logic], period: float) -> Clocking:
    """The inputs that reach clock pins through nothing but buffers and inverters."""
    graph = design.graph
    before, after, _ = repeaters(design, logics)
    root = np.arange(len(graph.nets))
    root[after] = before
    for _ in range(len(root).bit_length()):
        root = root[root]
    is_root = np.zeros(len(root), dtype=bool)
    for master, (cell, logic) in enumerate(zip(design.cells, logics, strict=True)):
        for local, name in enumerate(cell.inputs):
            if name in logic.clocks or cell.cell.pins[name].is_clock:
                first = graph.instances["first_pin"][graph.instances["master"] == master]
                is_root[root[graph.pins["net"][first + local]]] = True
    found = {name: net for name, net in input_nets(design).items() if is_root[net]}
    periods = np.where(np.isin(root, list(found.values())) & (design.constants == NONE), period, np.inf)
    return Clocking(period, periods, dict.fromkeys(found.values(), Wave(period, 0.0, period / 2)), {}, list(found))
