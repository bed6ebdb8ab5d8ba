"""The reference engine: one ngspice transient at a time, in a live session."""

from __future__ import annotations

from typing import NamedTuple

from charlib.arrays import Floats
from charlib.engines.deck import BenchDeck, pwl
from charlib.engines.drivers import Waveform, input_waveforms
from charlib.engines.interface import Batch, Bench, Response, SimulationFailed
from charlib.engines.session import session
from charlib.engines.waveforms import last_crossing


class Settings(NamedTuple):
    options: str
    steps: int
    """The least number of steps in a run."""


# A tight truncation error lets ngspice put its steps where the waveforms bend. At equal cost that is three times as
# accurate as even steps, and it makes a generous run length cheap.
ATTEMPTS = (
    Settings("trtol=0.01 reltol=0.005", 12),
    Settings("trtol=0.3 method=gear itl1=500 itl4=100", 500),
    Settings("trtol=7 method=gear itl1=1000 itl4=500 abstol=1e-10 vntol=1e-5 rshunt=1e12", 4000),
)
_CHARGE_TOLERANCE = 0.25  # of the least gate charge
_LONGER_RUNS = (1, 3, 10, 40, 200)
_SETTLED = 0.005  # of the supply, at an output
_STILL = 0.01  # of the supply, over the last tenth of the run, at an inner net


class NgspiceEngine:
    def __init__(self, bench: Bench, attempts: tuple[Settings, ...] = ATTEMPTS) -> None:
        self._bench, self._attempts = bench, attempts
        self._deck = BenchDeck(bench)
        self._decks: dict[object, str] = {}
        thresholds = bench.process.thresholds
        self._levels = [bench.process.supply * x for x in (thresholds.slew_low, thresholds.delay, thresholds.slew_high)]

    def run(self, batch: Batch) -> Response:
        bench = self._bench
        response = Response.empty(bench, len(batch.loads))
        nets = list(dict.fromkeys([*bench.probes, *(net for net, _ in batch.expected)]))
        probes = slice(1, 1 + len(bench.probes))
        for row in range(len(batch.loads)):
            origin, waveforms = input_waveforms(bench.process, batch, row)
            vectors = self._transient(batch, row, waveforms, nets)
            time, currents = vectors[0], vectors[1 + len(nets) :]
            for index, voltage in enumerate(vectors[probes]):
                response.crossings[row, index] = [origin + last_crossing(time, voltage, x) for x in self._levels]
            response.first[row], response.last[row] = vectors[probes, 0], vectors[probes, -1]
            response.charges[row] = (currents[:, 1:] + currents[:, :-1]) @ (time[:-1] - time[1:]) / 2
            response.span[row] = origin, origin + time[-1]
        return response

    def deck(self, batch: Batch, row: int = 0) -> str:
        """One transient as a plain deck."""
        waveforms = input_waveforms(self._bench.process, batch, row)[1]
        settings = self._attempts[0]
        return self._standalone(batch, row, waveforms, settings, _tran(waveforms, batch.settle[row], settings)[1])

    def _transient(self, batch: Batch, row: int, waveforms: dict[int, Waveform], nets: list[str]) -> Floats:
        names = ["time", *map(self._deck.node, nets), *self._deck.currents]
        simulator = session()
        for settings in self._attempts:
            simulator.load(self._loadable(batch, settings, names), self._bench.process.compatibility)
            for pin, points in waveforms.items():
                simulator.command(f"alter @vin{pin}[pwl] = [ {pwl(points)} ]")
            for index in range(len(self._bench.outputs)):
                simulator.command(f"alter cload{index} {batch.loads[row]:.7g}")
            for stretch in _LONGER_RUNS:
                stop, analysis = _tran(waveforms, stretch * batch.settle[row], settings)
                vectors = simulator.analyse(analysis, names)
                if vectors is None or vectors[0, -1] < stop * (1 - 1e-5):
                    reason = f"ngspice did not converge ({simulator.complaint() or 'no message'})"
                    break
                reason = self._unsettled(batch, vectors, nets)
                if not reason:
                    return vectors
        raise SimulationFailed(reason, self._standalone(batch, row, waveforms, settings, analysis))

    def _unsettled(self, batch: Batch, vectors: Floats, nets: list[str]) -> str:
        supply = self._bench.process.supply
        late = min(int(vectors[0].searchsorted(0.9 * vectors[0, -1])), vectors.shape[1] - 2)
        for net, level in batch.expected:
            voltage = vectors[1 + nets.index(net)]
            error = abs(voltage[-1] / supply - level)
            # An inner net behind a lone pass transistor, or a leaky output, comes to rest short of its rail.
            allowed = 0.05 if net in self._bench.outputs else 0.5
            moving = abs(voltage[-1] - voltage[late]) / supply
            if error > _SETTLED and (
                error > allowed or moving > (_STILL / 50 if net in self._bench.outputs else _STILL)
            ):
                return f"{net} did not settle at {level * supply:g} V: it ended at {voltage[-1]:.3f} V"
        return ""

    def _loadable(self, batch: Batch, settings: Settings, names: list[str]) -> str:
        key = batch.start, frozenset(batch.pins), settings, tuple(names)
        if key not in self._decks:
            sources = self._sources(batch, {pin: [(0.0, 0.0), (1.0, 0.0)] for pin in batch.pins})
            self._decks[key] = self._deck.text(
                sources, 0.0, [*self._cards(batch, settings), f".save {' '.join(names[1:])}"]
            )
        return self._decks[key]

    def _standalone(self, batch: Batch, row: int, waveforms: dict[int, Waveform], settings: Settings, tran: str) -> str:
        return self._deck.standalone(
            self._sources(batch, waveforms), batch.loads[row], self._cards(batch, settings), tran
        )

    def _sources(self, batch: Batch, waveforms: dict[int, Waveform]) -> list[str]:
        supply = self._bench.process.supply
        return [
            f"pwl({pwl(waveforms[pin])})" if pin in waveforms else f"{level * supply:g}"
            for pin, level in enumerate(batch.start.inputs)
        ]

    def _cards(self, batch: Batch, settings: Settings) -> list[str]:
        tolerance = _CHARGE_TOLERANCE * self._bench.least_charge
        return [f".option chgtol={tolerance:.3g} {settings.options}", *self._deck.levels(".ic", batch.start.held)]


def _tran(waveforms: dict[int, Waveform], settle: float, settings: Settings) -> tuple[float, str]:
    stop = max(points[-1][0] for points in waveforms.values()) + settle
    briefest = min(points[-1][0] - points[0][0] for points in waveforms.values())
    return stop, f"tran {min(briefest / 2, stop / settings.steps):.6g} {stop:.7g} 0 {stop / settings.steps:.6g}"
