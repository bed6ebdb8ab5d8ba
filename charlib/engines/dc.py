"""Operating points and transfer curves of a bench. These always run on ngspice."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from charlib.arrays import Floats
from charlib.cells.wiring import star_centres, without_wiring
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench, NetLevels, SimulationFailed, Start
from charlib.engines.session import session

# ngspice puts gmin across every junction. Its default, 1e-12, passes more current than many a transistor leaks.
# So each attempt is looser than the last, and is made only if that one fails. All the numbers here are choices.
_LEAKAGE_OPTIONS = (
    "gmin=1e-19 abstol=1e-17 reltol=1e-4 vntol=1e-7 itl1=300",
    "gmin=1e-17 abstol=1e-15 itl1=1000",
    "gmin=1e-15 abstol=1e-14 itl1=2000",
)
_LEAST_CURRENT = -1e-14  # amperes: zero, less the loosest of those `abstol`s
_TRANSFER_POINTS = 120
_SLOW_RAMP = 1e-4  # seconds: far longer than any gate's delay
_WHOLE_RAMP = 0.999  # a run that gets this far along the ramp did not stop short


class DcBench:
    """A bench at rest. Runs that differ only in their inputs share one loaded deck."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._deck = BenchDeck(bench)
        # Wires drop no voltage at rest, and beside a wire's conductance that of a floating node is lost to rounding.
        self._rest_deck = BenchDeck(replace(bench, circuit=without_wiring(bench.circuit)))
        self._centres = star_centres(bench.circuit)

    def static_currents(self, start: Start, levels: NetLevels) -> Floats:
        """Return the amperes drawn at rest from the supply, then from each input.

        Raises SimulationFailed unless there is an operating point with each net of `levels` nearer to its own rail than
        to the other, and in which the cell takes power and does not give it.
        """
        deck = self._rest_deck
        levels = tuple({self._centres.get(net, net): level for net, level in levels}.items())
        supply = self._bench.process.supply
        sources = [f"{level * supply:g}" for level in start.inputs]
        names = [*deck.currents, *(deck.node(net) for net, _ in levels)]
        for options in _LEAKAGE_OPTIONS:
            cards = [f".option {options}", *deck.levels(".nodeset", levels)]
            session().load(deck.text(["0"] * len(sources), 0.0, cards), self._bench.process.compatibility)
            for pin, source in enumerate(sources):
                session().command(f"alter vin{pin} {source}")
            vectors = session().analyse("op", names)
            if vectors is None:
                reason = f"ngspice found no operating point ({session().complaint() or 'no message'})"
                continue
            voltages = vectors[len(deck.currents) :, 0]
            for (net, level), volts in zip(levels, voltages, strict=True):
                if abs(volts / supply - level) > 0.5:
                    reason = f"{net} rests at {volts:.3f} V, not at the level that the cell's switches give"
                    break
            else:
                currents: Floats = -vectors[: len(deck.currents), 0]
                if currents @ (1, *start.inputs) >= _LEAST_CURRENT:
                    return currents
                reason = "at ngspice's operating point the cell gives power, so it is not at rest"
        raise SimulationFailed(reason, deck.standalone(sources, 0.0, cards, "op"))

    def all_static_currents(self, states: Sequence[tuple[Start, NetLevels]]) -> Floats:
        """Return `static_currents` by (state, source). States with the same levels are run together, on one deck."""
        currents = {state: self.static_currents(*state) for state in sorted(states, key=lambda state: state[1])}
        return np.reshape([currents[state] for state in states], (len(states), len(self._deck.currents)))

    def transfer_curve(self, start: Start, swept: Collection[int]) -> tuple[Floats, Floats]:
        """Return the input's and the first output's volts, as the inputs `swept` go together from zero to the supply.

        The input is a ramp far slower than any gate: ngspice's DC analyses can hang on a stack whose inner node floats.
        """
        deck = self._deck
        supply = self._bench.process.supply
        ramps = [
            f"0 {level * supply:g} {_SLOW_RAMP} {max(level, pin in swept) * supply:g}"
            for pin, level in enumerate(start.inputs)
        ]
        cards = [".option method=gear reltol=1e-4", f".ic v(out0)={supply:g}", ".save out0"]
        analysis = f"tran {_SLOW_RAMP / _TRANSFER_POINTS:g} {_SLOW_RAMP} uic"
        session().load(deck.text(["pwl(0 0 1 0)"] * len(ramps), 0.0, cards), self._bench.process.compatibility)
        for pin, ramp in enumerate(ramps):
            session().command(f"alter @vin{pin}[pwl] = [ {ramp} ]")
        vectors = session().analyse(analysis, ["time", "out0"])
        if vectors is None or vectors[0, -1] < _WHOLE_RAMP * _SLOW_RAMP:
            reason = f"ngspice found no transfer curve ({session().complaint() or 'no message'})"
            raise SimulationFailed(reason, deck.standalone([f"pwl({ramp})" for ramp in ramps], 0.0, cards, analysis))
        time, output = vectors[:, vectors[0] > _SLOW_RAMP / _TRANSFER_POINTS / 2]
        return time * supply / _SLOW_RAMP, output
