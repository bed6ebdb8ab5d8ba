"""Operating points and transfer curves of a bench. These always run on ngspice."""

from __future__ import annotations

from collections.abc import Collection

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
_TRANSFER_POINTS = 400


def static_currents(bench: Bench, start: Start, levels: NetLevels) -> Floats:
    """The currents drawn at rest from the supply, then from each input. Nets must come out at `levels`."""
    deck, supply = BenchDeck(bench), bench.process.supply
    sources = [f"{level * supply:g}" for level in start.inputs]
    names = [*deck.currents, *(deck.node(net) for net, _ in levels)]
    for options in _LEAKAGE_OPTIONS:
        cards = [f".option {options}", *deck.levels(".nodeset", levels)]
        session().load(deck.text(sources, 0.0, cards), bench.process.compatibility)
        vectors = session().analyse("op", names)
        if vectors is None:
            reason = f"ngspice found no operating point ({session().complaint() or 'no message'})"
            continue
        voltages = vectors[len(deck.currents) :, 0]
        wrong = [(net, v) for (net, level), v in zip(levels, voltages, strict=True) if abs(v / supply - level) > 0.5]
        if not wrong:
            return -vectors[: len(deck.currents), 0]
        reason = f"{wrong[0][0]} rests at {wrong[0][1]:.3f} V, not at the level that the cell's switches give"
    raise SimulationFailed(reason, deck.standalone(sources, 0.0, cards, "op"))


def transfer_curve(bench: Bench, start: Start, swept: Collection[int]) -> tuple[Floats, Floats]:
    """Input and first output voltage, as the inputs `swept` go together from zero to the supply."""
    deck, supply = BenchDeck(bench), bench.process.supply
    sources = [f"{level * supply:g}" for level in start.inputs]
    cards = ["vsweep sweep 0 0", ".option reltol=1e-5 vntol=1e-8 itl2=200"]
    text = deck.text(sources, 0.0, cards)
    for pin in swept:
        text = text.replace(f"\nvin{pin} in{pin} 0 {sources[pin]}\n", f"\nvin{pin} in{pin} sweep 0\n")
    analysis = f"dc vsweep 0 {supply:g} {supply / _TRANSFER_POINTS:.9g}"
    session().load(text, bench.process.compatibility)
    vectors = session().analyse(analysis, ["sweep", "out0"])
    if vectors is None or not np.isclose(vectors[0, -1], supply, rtol=0.01):
        reason = f"ngspice found no transfer curve ({session().complaint() or 'no message'})"
        raise SimulationFailed(reason, f"{text}\n.{analysis}\n.print dc v(out0)\n.end\n")
    return vectors[0], vectors[1]
