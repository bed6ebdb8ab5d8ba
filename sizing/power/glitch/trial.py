"""Simulating again only the gates near one that has changed, so that an optimizer can try many changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.gates import Gates
from sizing.power.glitch.waves import GLITCHES, Waves, launch, respond
from sizing.power.model import PowerModel
from sizing.timing.access import DEFAULT_CORNER, TimerArrays, TimingState, masters_of, state_of

_MOST_GATES, _MOST_NETS = 48, 192
_LEVELS = 3
_GATES, _NETS, _TOP = 0, 1, 2


class Trial(NamedTuple):
    gates: Gates
    waves: Waves
    watts: Floats
    """By net: for one swing among all the vectors."""
    region: Ints
    nets: Ints
    spans: NDArray[np.int32]
    counts: Floats
    sizes: Ints


class Trials:
    """Keeps a power model's glitches up to date with `simulator`."""

    def __init__(self, simulator: EventSimulator, power: PowerModel) -> None:
        self._simulator, self._power = simulator, power
        self.refresh()

    def refresh(self) -> None:
        """The timer must be up to date."""
        simulator, power = self._simulator, self._power
        glitches = simulator.glitches()
        while 2 * simulator.waves.top[0] > len(simulator.waves.time):
            simulator.grow()
            simulator.glitches()
        power.set_glitches(glitches)
        self._trial = Trial(
            simulator.gates,
            simulator.waves,
            power.swing_energies() / power.period / simulator.vectors,
            np.zeros(_MOST_GATES, dtype=np.int64),
            np.zeros(_MOST_NETS, dtype=np.int64),
            np.zeros((_MOST_NETS, len(simulator.waves.before), 2), dtype=np.int32),
            np.zeros(_MOST_NETS),
            np.zeros(3, dtype=np.int64),
        )

    @property
    def arrays(self) -> Trial:
        """Changes that are kept use up room, which this makes again."""
        if self._trial.waves.top[0] > 0.85 * len(self._trial.waves.time):
            self.refresh()
        return self._trial


@inline_kernel
def _include(trial: Trial, index: int) -> None:
    count = trial.sizes[_GATES]
    if index == NONE or trial.gates.first[index] == NONE or count == _MOST_GATES:
        return
    for k in range(count):
        if trial.region[k] == index:
            return
    trial.region[count] = index
    trial.sizes[_GATES] += 1


@inline_kernel
def _include_readers(graph: Graph, trial: Trial, net: int) -> None:
    for k in range(graph.nets[net]["first_sink"], graph.nets[net]["first_sink"] + graph.nets[net]["sinks"]):
        _include(trial, graph.pins[graph.sinks[k]]["instance"])


@inline_kernel
def _save(trial: Trial, net: int) -> bool:
    place, waves = trial.sizes[_NETS], trial.waves
    if place == _MOST_NETS:
        return False
    trial.nets[place], trial.counts[place], waves.counts[net, GLITCHES] = net, waves.counts[net, GLITCHES], 0.0
    for block in range(len(waves.before)):
        trial.spans[place, block, 0], trial.spans[place, block, 1] = (
            waves.spans[block, net, 0],
            waves.spans[block, net, 1],
        )
    trial.sizes[_NETS] += 1
    return True


@inline_kernel
def glitch_change(timer: TimerArrays, trial: Trial, changed: int) -> float:
    """The watts of glitches that a changed instance adds, in its drivers, their readers and three levels after it.

    The timer must have its new loads. Infinite if there is no room to tell. Follow with `take_back`, or nothing.
    """
    masters = masters_of(timer, DEFAULT_CORNER)
    return _glitch_change(timer.graph, masters, state_of(timer, DEFAULT_CORNER), trial, changed)


@kernel
def _glitch_change(graph: Graph, masters: Masters, state: TimingState, trial: Trial, changed: int) -> float:
    waves, region, sizes = trial.waves, trial.region, trial.sizes
    sizes[_GATES], sizes[_NETS], sizes[_TOP] = 0, 0, waves.top[0]
    master, first = masters.masters[graph.instances[changed]["master"]], graph.instances[changed]["first_pin"]
    _include(trial, changed)
    for pin in range(first, first + master["pins"]):
        net = graph.pins[pin]["net"]
        if trial.gates.is_source[net]:
            _save(trial, net)
            for block in range(len(waves.before)):
                if not launch(state, waves, block, net):
                    return np.inf
        elif graph.nets[net]["driver"] != NONE:
            _include(trial, graph.pins[graph.nets[net]["driver"]]["instance"])
    done = sizes[_GATES]
    for pin in range(first + master["pins"] - 1, first - 1, -1):
        _include_readers(graph, trial, graph.pins[pin]["net"])
    for _ in range(_LEVELS - 1):
        start, done = done, sizes[_GATES]
        for k in range(start, done):
            own, at = masters.masters[graph.instances[region[k]]["master"]], graph.instances[region[k]]["first_pin"]
            for pin in range(at + own["inputs"], at + own["pins"]):
                _include_readers(graph, trial, graph.pins[pin]["net"])
    for k in range(1, sizes[_GATES]):
        while k and region[k - 1] > region[k]:
            region[k - 1], region[k], k = region[k], region[k - 1], k - 1
    for k in range(sizes[_GATES]):
        own, at = masters.masters[graph.instances[region[k]]["master"]], graph.instances[region[k]]["first_pin"]
        for pin in range(at + own["inputs"], at + own["pins"]):
            if not _save(trial, graph.pins[pin]["net"]):
                return np.inf
        for block in range(len(waves.before)):
            if not respond(graph, masters, state, trial.gates, waves, block, region[k]):
                return np.inf
    growth = 0.0
    for k in range(sizes[_NETS]):
        growth += (waves.counts[trial.nets[k], GLITCHES] - trial.counts[k]) * trial.watts[trial.nets[k]]
    return growth


@kernel
def take_back(trial: Trial) -> None:
    waves = trial.waves
    for k in range(trial.sizes[_NETS] - 1, -1, -1):
        net = trial.nets[k]
        waves.counts[net, GLITCHES] = trial.counts[k]
        for block in range(len(waves.before)):
            waves.spans[block, net, 0], waves.spans[block, net, 1] = trial.spans[k, block, 0], trial.spans[k, block, 1]
    waves.top[0] = trial.sizes[_TOP]
