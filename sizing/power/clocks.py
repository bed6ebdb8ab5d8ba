"""Where the clocks enter a design, as the simulator needs them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.circuit import input_nets, is_macro, repeaters
from sizing.timing.corner_timing import CornerTiming

_DEFAULT_PERIOD = 10e-9  # seconds, where the constraints have no clock. It is a choice, and a warning states it


class Wave(NamedTuple):
    """A clock's period, and the times of its edges, in seconds."""

    period: float
    rise: float
    fall: float

    @classmethod
    def square(cls, period: float) -> Wave:
        """Return a wave that rises at zero and is high for half of the time."""
        return cls(period, rise=0.0, fall=period / 2)


class Clocking(NamedTuple):
    """The clocks of a design. Times are in seconds."""

    period: float
    """What a cycle is: the fastest clock's period."""
    net_periods: Floats
    """By net: its fastest clock's period, or infinity for data."""
    sources: dict[int, Wave]
    """The nets at which clocks begin."""
    waves: dict[str, Wave]
    """By the clock's name."""
    guessed: list[str]
    """Inputs that are taken for clocks because the constraints have none."""

    @property
    def is_clock(self) -> Bools:
        """By net."""
        return np.isfinite(self.net_periods)


def cycle_period(timing: CornerTiming) -> float:
    """Return the seconds in a cycle: the fastest clock's period, or a default if there is no clock."""
    return timing.structure.shortest_period or _DEFAULT_PERIOD


def clocking_of(timing: CornerTiming, logics: Sequence[Logic]) -> Clocking:
    """Return the clocks of the constraints, or a guess if they have none."""
    design = timing.design
    structure = timing.structure
    period = cycle_period(timing)
    if not design.constraints.clocks:
        return guess_clocking(design, logics, period)
    net_periods = np.where(structure.is_clock_net, structure.clock_period_of_net, np.inf)
    waves = {clock.name: Wave(clock.period, *clock.waveform) for clock in structure.clocks}
    inner_sources = _inner_sources(design, logics, is_clock=np.isfinite(net_periods))
    sources = {net: Wave.square(float(net_periods[net])) for net in inner_sources.tolist()}
    ports = input_nets(design)
    # The fastest of a port's clocks comes last, and so stays.
    for clock in sorted(structure.clocks, key=lambda clock: -clock.period):
        sources |= {ports[name]: Wave(clock.period, *clock.waveform) for name in clock.ports if name in ports}
    return Clocking(period=period, net_periods=net_periods, sources=sources, waves=waves, guessed=[])


def _inner_sources(design: Design, logics: Sequence[Logic], is_clock: Bools) -> Ints:
    """Return the clock nets whose drivers cannot be simulated, such as a macro or an oscillator.

    A clock that a gate or a divider makes from another is not one of them.
    """
    pins = design.instance_pins
    is_output = design.is_output_pin
    is_clock_pin = is_clock[pins["net"]]
    is_simulated = np.zeros(len(design.graph.instances), dtype=bool)
    is_simulated[pins["instance"][is_clock_pin & ~is_output]] = True
    is_simulated &= ~is_macro(design, logics) & ~design.loop_instances
    drivers = pins[is_clock_pin & is_output]
    return np.setdiff1d(drivers["net"], drivers["net"][is_simulated[drivers["instance"]]])


def guess_clocking(design: Design, logics: Sequence[Logic], period: float) -> Clocking:
    """Take for clocks of this period the inputs that reach clock pins through nothing but buffers and inverters."""
    graph = design.graph
    # By net: where its chain of repeaters begins. Each pass doubles the distance that has been followed.
    repeater_inputs, repeater_outputs, _ = repeaters(design, logics)
    root = np.arange(len(graph.nets))
    root[repeater_outputs] = repeater_inputs
    for _ in range(len(root).bit_length()):
        root = root[root]
    is_clock_root = np.zeros(len(root), dtype=bool)
    for number, (master, logic) in enumerate(zip(design.cells, logics, strict=True)):
        for local, name in enumerate(master.inputs):
            if name in logic.clocks or master.cell.pins[name].is_clock:
                first_pins = graph.instances["first_pin"][graph.instances["master"] == number]
                is_clock_root[root[graph.pins["net"][first_pins + local]]] = True
    ports = {name: net for name, net in input_nets(design).items() if is_clock_root[net]}
    is_clock = np.isin(root, list(ports.values())) & (design.constants == NONE)
    return Clocking(
        period=period,
        net_periods=np.where(is_clock, period, np.inf),
        sources=dict.fromkeys(ports.values(), Wave.square(period)),
        waves={},
        guessed=list(ports),
    )
