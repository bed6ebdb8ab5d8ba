"""The reference engine: one ngspice transient at a time, in a live session."""

from __future__ import annotations

from typing import NamedTuple

from charlib.arrays import Floats
from charlib.engines.deck import BenchDeck, pwl
from charlib.engines.drivers import Waveform, input_waveforms
from charlib.engines.interface import SETTLED, Batch, Bench, Response, SimulationFailed
from charlib.engines.session import session
from charlib.engines.waveforms import last_crossing


class Settings(NamedTuple):
    """How ngspice is to run one attempt at a transient. `options` is the text of an `.option` card."""

    options: str
    steps: int
    """The least number of steps in a run."""


# A tight truncation error lets ngspice put its steps where the waveforms bend. At equal cost that is three times as
# accurate as even steps, and it makes a generous run length cheap. The later attempts, for a transient that fails,
# give up that control for more iterations and more steps. The values are choices, which trade error against time.
ATTEMPTS = (
    Settings("trtol=0.01 reltol=0.005", 12),
    Settings("trtol=0.3 method=gear itl1=500 itl4=100", 500),
    Settings("trtol=7 method=gear itl1=1000 itl4=500 abstol=1e-10 vntol=1e-5 rshunt=1e12", 4000),
)
_CHARGE_TOLERANCE = 0.25  # of the least gate charge
_LONGER_RUNS = (1, 3, 10, 40, 200)  # times the estimated time to settle
# A net short of its rail is at rest if it moves by less than this share of the supply, from _LATE to the run's end.
_STILL_INNER = 0.01
_STILL_OUTPUT = _STILL_INNER / 50
_LATE = 0.9
_STOP_ROUNDING = 1e-5  # a run that ends within this share of its stop time is whole


class NgspiceEngine:
    """Runs batches on one bench. Only a simulator host should call `run`, but `deck` is safe anywhere."""

    def __init__(self, bench: Bench, attempts: tuple[Settings, ...] = ATTEMPTS) -> None:
        self._bench = bench
        self._attempts = attempts
        self._deck = BenchDeck(bench)
        self._decks: dict[object, str] = {}
        thresholds = bench.process.thresholds
        self._levels = [bench.process.supply * x for x in (thresholds.slew_low, thresholds.delay, thresholds.slew_high)]

    def run(self, batch: Batch) -> Response:
        """Simulate a batch. Raises SimulationFailed for a transient that no attempt makes converge and settle."""
        bench = self._bench
        response = Response.empty(bench, len(batch.loads))
        nets = list(dict.fromkeys([*bench.probes, *(net for net, _ in batch.expected)]))
        for row in range(len(batch.loads)):
            origin, waveforms = input_waveforms(bench.process, batch, row)
            vectors = self._transient(batch, row, waveforms, nets)
            time = vectors[0]
            probed = vectors[1 : 1 + len(bench.probes)]
            currents = vectors[1 + len(nets) :]
            for probe, voltage in enumerate(probed):
                response.crossings[row, probe] = [origin + last_crossing(time, voltage, x) for x in self._levels]
            response.first[row] = probed[:, 0]
            response.last[row] = probed[:, -1]
            # The trapezoidal rule, negated because ngspice counts a source's current as flowing into the source.
            response.charges[row] = (currents[:, 1:] + currents[:, :-1]) @ (time[:-1] - time[1:]) / 2
            response.span[row] = origin, origin + time[-1]
        return response

    def deck(self, batch: Batch, row: int = 0) -> str:
        """Return one transient of the batch as a deck for plain ngspice."""
        _, waveforms = input_waveforms(self._bench.process, batch, row)
        settings = self._attempts[0]
        _, analysis = _tran(waveforms, batch.settle[row], settings)
        return self._standalone(batch, row, waveforms, settings, analysis)

    def _transient(self, batch: Batch, row: int, waveforms: dict[int, Waveform], nets: list[str]) -> Floats:
        """Run one transient until it settles, and return as rows the time, the nets' voltages and the sources'
        currents.
        """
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
                if vectors is None or vectors[0, -1] < stop * (1 - _STOP_ROUNDING):
                    reason = f"ngspice did not converge ({simulator.complaint() or 'no message'})"
                    break
                reason = self._unsettled(batch, vectors, nets)
                if not reason:
                    return vectors
        raise SimulationFailed(reason, self._standalone(batch, row, waveforms, settings, analysis))

    def _unsettled(self, batch: Batch, vectors: Floats, nets: list[str]) -> str:
        """Return which net has not settled at its expected level, in words, or "" if all have."""
        bench = self._bench
        supply = bench.process.supply
        time = vectors[0]
        late = min(int(time.searchsorted(_LATE * time[-1])), len(time) - 2)
        for net, level in batch.expected:
            voltage = vectors[1 + nets.index(net)]
            error = abs(voltage[-1] / supply - level)
            movement = abs(voltage[-1] - voltage[late]) / supply
            still = _STILL_OUTPUT if net in bench.outputs else _STILL_INNER
            if error > SETTLED and (error > bench.allowed_error(net) or movement > still):
                return f"{net} did not settle at {level * supply:g} V: it ended at {voltage[-1]:.3f} V"
        return ""

    def _loadable(self, batch: Batch, settings: Settings, names: list[str]) -> str:
        """Return the deck that all transients of a batch share. `alter` then sets each one's edges and load."""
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
        """Return each input source's value: its waveform, or the voltage that it rests at."""
        supply = self._bench.process.supply
        return [
            f"pwl({pwl(waveforms[pin])})" if pin in waveforms else f"{level * supply:g}"
            for pin, level in enumerate(batch.start.inputs)
        ]

    def _cards(self, batch: Batch, settings: Settings) -> list[str]:
        tolerance = _CHARGE_TOLERANCE * self._bench.least_charge
        return [f".option chgtol={tolerance:.3g} {settings.options}", *self._deck.levels(".ic", batch.start.held)]


def _tran(waveforms: dict[int, Waveform], settle: float, settings: Settings) -> tuple[float, str]:
    """Return the stop time, `settle` seconds after the inputs' last corner, and the `tran` command that runs to it."""
    stop = max(points[-1][0] for points in waveforms.values()) + settle
    briefest_input = min(points[-1][0] - points[0][0] for points in waveforms.values())
    longest_step = stop / settings.steps
    step = min(briefest_input / 2, longest_step)
    return stop, f"tran {step:.6g} {stop:.7g} 0 {longest_step:.6g}"
