"""Simulating again only the gates near one that has changed, so that an optimizer can try many changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters
from sizing.indices import NONE, records
from sizing.netlist.graph import Graph
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.gates import Gates
from sizing.power.glitch.waves import SPAN, Waves, launch, respond
from sizing.power.model import PowerModel
from sizing.timing.access import DEFAULT_CORNER, TimerArrays, TimingState, masters_of, state_of

# These three are choices. A larger region sees more of a change's effect, and makes every trial slower.
_LEVELS = 3  # of gates after the changed one
_MOST_GATES = 48
_MOST_NETS = 192
_FULLEST_POOL = 0.85  # a choice: the share of the pool beyond which trials are likely to run out of room

_TRIAL_SIZES = records("gates", "nets", "pool_used")
"""How many gates the region has, how many nets are saved, and how much of the pool was in use before the trial."""


class Trial(NamedTuple):
    """What the kernels need to simulate one change, and to take it back."""

    gates: Gates
    waves: Waves
    watts: Floats
    """By net: for one swing among all the vectors."""
    region: Ints
    """The instances that are simulated again."""
    saved_nets: Ints
    """The nets whose waveforms have been replaced."""
    saved_spans: Any
    """(saved net, block): where its crossings were."""
    saved_glitches: Floats
    """By saved net: the whole swings that it had."""
    sizes: Any
    """One record of `_TRIAL_SIZES`."""


class Trials:
    """Keeps a power model's glitches up to date with `simulator`, and has the arrays for `glitch_change`."""

    def __init__(self, simulator: EventSimulator, power: PowerModel) -> None:
        self._simulator = simulator
        self._power = power
        self.refresh()

    def refresh(self) -> None:
        """Simulate the whole design, and give the power model its glitches. The timer must be up to date."""
        simulator = self._simulator
        power = self._power
        glitches = simulator.glitches()
        # Half of the pool is left for trials.
        while 2 * simulator.waves.used[0] > len(simulator.waves.time):
            simulator.grow()
            simulator.glitches()
        power.set_glitches(glitches)
        blocks = len(simulator.waves.before)
        self._trial = Trial(
            gates=simulator.gates,
            waves=simulator.waves,
            watts=power.swing_energies() / power.period / simulator.vectors,
            region=np.zeros(_MOST_GATES, dtype=np.int64),
            saved_nets=np.zeros(_MOST_NETS, dtype=np.int64),
            saved_spans=np.zeros((_MOST_NETS, blocks), dtype=SPAN),
            saved_glitches=np.zeros(_MOST_NETS),
            sizes=np.zeros(1, dtype=_TRIAL_SIZES),
        )

    @property
    def arrays(self) -> Trial:
        """The arrays for the next trials. Kept changes fill the pool, so this refreshes when it is nearly full."""
        waves = self._trial.waves
        if waves.used[0] > _FULLEST_POOL * len(waves.time):
            self.refresh()
        return self._trial


@inline_kernel
def glitch_change(timer: TimerArrays, trial: Trial, changed: int) -> float:
    """Return the watts of glitches that a changed instance adds, in its drivers and their readers, and in what follows.

    The timer must have its new loads. The result is infinite if there is no room to tell. The new waveforms stay,
    unless `take_back` is called next.
    """
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    return _glitch_change(timer.graph, masters, state, trial, changed)


@kernel
def take_back(trial: Trial) -> None:
    """Restore the waveforms that the last `glitch_change` replaced."""
    waves = trial.waves
    for place in range(trial.sizes[0]["nets"] - 1, -1, -1):
        net = trial.saved_nets[place]
        waves.counts[net]["glitches"] = trial.saved_glitches[place]
        for block in range(len(waves.before)):
            waves.spans[block, net] = trial.saved_spans[place, block]
    waves.used[0] = trial.sizes[0]["pool_used"]


@inline_kernel
def _include(trial: Trial, index: int) -> None:
    """Add an instance to the region, if it is a gate, is not there yet, and there is room."""
    count = trial.sizes[0]["gates"]
    if index == NONE or trial.gates.first[index] == NONE or count == _MOST_GATES:
        return
    for k in range(count):
        if trial.region[k] == index:
            return
    trial.region[count] = index
    trial.sizes[0]["gates"] += 1


@inline_kernel
def _include_readers(graph: Graph, trial: Trial, net: int) -> None:
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        _include(trial, graph.pins[graph.sinks[k]]["instance"])


@inline_kernel
def _save(trial: Trial, net: int) -> bool:
    """Keep a net's waveforms for `take_back`, and clear its count of glitches. Return false if there is no room."""
    waves = trial.waves
    place = trial.sizes[0]["nets"]
    if place == _MOST_NETS:
        return False
    trial.saved_nets[place] = net
    trial.saved_glitches[place] = waves.counts[net]["glitches"]
    waves.counts[net]["glitches"] = 0.0
    for block in range(len(waves.before)):
        trial.saved_spans[place, block] = waves.spans[block, net]
    trial.sizes[0]["nets"] += 1
    return True


@inline_kernel
def _pins_of(graph: Graph, masters: Masters, index: int) -> tuple[int, int, int]:
    """Return an instance's first pin, its first output, and the pin after its last."""
    instance = graph.instances[index]
    master = masters.masters[instance["master"]]
    first_pin = instance["first_pin"]
    return first_pin, first_pin + master["inputs"], first_pin + master["pins"]


@inline_kernel
def _choose_region(graph: Graph, masters: Masters, trial: Trial, changed: int) -> None:
    """Fill the region with the changed gate, its drivers, and `_LEVELS` levels of the readers of its nets."""
    first_pin, _, end_pin = _pins_of(graph, masters, changed)
    _include(trial, changed)
    for pin in range(first_pin, end_pin):
        net = graph.pins[pin]["net"]
        driver = graph.nets[net]["driver"]
        if not trial.gates.is_source[net] and driver != NONE:
            _include(trial, graph.pins[driver]["instance"])
    level_end = trial.sizes[0]["gates"]
    # Outputs go first, in case the region fills.
    for pin in range(end_pin - 1, first_pin - 1, -1):
        _include_readers(graph, trial, graph.pins[pin]["net"])
    for _level in range(_LEVELS - 1):
        level_start = level_end
        level_end = trial.sizes[0]["gates"]
        for k in range(level_start, level_end):
            _, first_output, end_output = _pins_of(graph, masters, trial.region[k])
            for pin in range(first_output, end_output):
                _include_readers(graph, trial, graph.pins[pin]["net"])


@inline_kernel
def _sort_region(trial: Trial) -> None:
    """Put each gate after its drivers, which is the order of their numbers, by an insertion sort."""
    region = trial.region
    for unsorted in range(1, trial.sizes[0]["gates"]):
        k = unsorted
        while k and region[k - 1] > region[k]:
            region[k - 1], region[k] = region[k], region[k - 1]
            k -= 1


@kernel
def _glitch_change(graph: Graph, masters: Masters, state: TimingState, trial: Trial, changed: int) -> float:
    waves = trial.waves
    blocks = len(waves.before)
    sizes = trial.sizes[0]
    sizes["gates"] = 0
    sizes["nets"] = 0
    sizes["pool_used"] = waves.used[0]

    first_pin, _, end_pin = _pins_of(graph, masters, changed)
    for pin in range(first_pin, end_pin):
        net = graph.pins[pin]["net"]
        if trial.gates.is_source[net]:
            _save(trial, net)
            for block in range(blocks):
                if not launch(state, waves, block, net):
                    return np.inf

    _choose_region(graph, masters, trial, changed)
    _sort_region(trial)
    for k in range(sizes["gates"]):
        _, first_output, end_output = _pins_of(graph, masters, trial.region[k])
        for pin in range(first_output, end_output):
            if not _save(trial, graph.pins[pin]["net"]):
                return np.inf
        for block in range(blocks):
            if not respond(graph, masters, state, trial.gates, waves, block, trial.region[k]):
                return np.inf

    growth = 0.0
    for place in range(sizes["nets"]):
        net = trial.saved_nets[place]
        growth += (waves.counts[net]["glitches"] - trial.saved_glitches[place]) * trial.watts[net]
    return growth
