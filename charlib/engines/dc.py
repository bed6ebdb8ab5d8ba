"""Operating points and transfer curves of a bench. These always run on ngspice."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from charlib.arrays import Floats
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench, NetLevels, SimulationFailed, Start
from charlib.engines.session import session

# ngspice puts gmin across every junction. Its default, 1e-12, passes more current than many a transistor leaks.
_LEAKAGE_OPTIONS = (
    "gmin=1e-19 abstol=1e-17 reltol=1e-4 vntol=1e-7 itl1=300",
    "gmin=1e-17 abstol=1e-15 itl1=1000",
    "gmin=1e-15 abstol=1e-14 itl1=2000",
)
_TRANSFER_POINTS = 120
_SLOW_RAMP = 1e-4


class DcBench:
    """Runs that differ only in their inputs share one loaded deck."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._deck = bench, BenchDeck(bench)

    def static_currents(self, start: Start, levels: NetLevels) -> Floats:
        """The currents drawn at rest from the supply, then from each input. Nets must come out at `levels`."""
        deck, supply = self._deck, self._bench.process.supply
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
            wrong = [
                (net, v) for (net, level), v in zip(levels, voltages, strict=True) if abs(v / supply - level) > 0.5
            ]
            if not wrong:
                return -vectors[: len(deck.currents), 0]
            reason = f"{wrong[0][0]} rests at {wrong[0][1]:.3f} V, not at the level that the cell's switches give"
        raise SimulationFailed(reason, deck.standalone(sources, 0.0, cards, "op"))

    def all_static_currents(self, states: Sequence[tuple[Start, NetLevels]]) -> Floats:
        """(state, source)"""
        found = {state: self.static_currents(*state) for state in sorted(states, key=lambda state: state[1])}
        return np.reshape([found[state] for state in states], (len(states), len(self._deck.currents)))

    def transfer_curve(self, start: Start, swept: Collection[int]) -> tuple[Floats, Floats]:
        """Input and first output voltage, as the inputs `swept` go together from zero to the supply.

        The input is a ramp far slower than any gate: ngspice's DC analyses can hang on a stack whose inner node floats.
        """
        deck, supply = self._deck, self._bench.process.supply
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
        if vectors is None or vectors[0, -1] < 0.999 * _SLOW_RAMP:
            reason = f"ngspice found no transfer curve ({session().complaint() or 'no message'})"
            raise SimulationFailed(reason, deck.standalone([f"pwl({ramp})" for ramp in ramps], 0.0, cards, analysis))
        time, output = vectors[:, vectors[0] > _SLOW_RAMP / _TRANSFER_POINTS / 2]
        return time * supply / _SLOW_RAMP, output
