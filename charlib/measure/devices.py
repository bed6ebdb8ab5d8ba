"""A few figures of each transistor model, from ngspice: they size the axes and runs, and bound noise margins."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from charlib.cells.circuit import Circuit, Element, Transistor
from charlib.cells.writer import device_cards
from charlib.engines.cache import Arrays
from charlib.engines.deck import preamble
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import session
from charlib.engines.workers import Workers
from charlib.errors import CharlibError, some_of
from charlib.pdk.process import Process
from charlib.units import format_quantity

# These are choices. The figures need only be rough, and the bounds only catch what is plainly broken.
_SWEEP_POINTS = 100
_RAMP = 1e-9  # seconds
_PROBE_SHAPE = 5  # W/L of the transistor that is probed
_LENGTH_ROUNDING = 1e-9  # metres
_INSIDE_A_BIN = 2e-9  # metres: a bin stops short of its limit
_LEAST_ON_OFF_RATIO = 3
_LEAST_ON_CURRENT = 1e-15  # amperes
_SAME_CURRENT = 1e-6  # as a share, between two loads of one deck
_DIODE_FARADS = 1e-19, 1e-10  # a wrong unit of area misses by a factor of 1e12
_JUNCTION = re.compile(r"\bcj\w*\s*=", re.IGNORECASE)


class DeviceFigures(NamedTuple):
    """One transistor model at one length. All the figures are positive for a PMOS too."""

    on_current: float
    """Amperes per metre of width, with the supply on the gate and the drain."""
    gate_capacitance: float
    """Farads per metre of width, over a whole swing, with the drain swinging the other way."""
    threshold: float
    """Volts."""
    beta: float
    """A/V² per metre of width.

    With `threshold`, it is the square law that is tangent to the root of the saturation current where that is steepest.
    """


Figures = dict[tuple[str, float], DeviceFigures]
"""By model and length."""


def measure_devices(circuits: Iterable[Circuit], process: Process, workers: Workers) -> Figures:
    """Return the figures of every model and length in the circuits.

    This is also the check, before any long run, that ngspice can run these models at all. Raises CharlibError if not.
    """
    samples = {(t.model, t.length): t for circuit in circuits for t in circuit.transistors}
    jobs = [_DeviceJob.of(sample, process) for sample in samples.values()]
    figures = {}
    results = workers.run(jobs, "Probing the models")
    for (model, length), result in zip(samples, results, strict=True):
        if isinstance(result, SimulationFailed):
            cause = f"{result.reason.rstrip('.')}.{_advice(model, process)}"
            raise CharlibError(f"{workers.simulator} cannot run the model {model}: {cause}")
        figures[model, length] = DeviceFigures(*result["figures"].tolist())
    return figures


def _advice(model: str, process: Process) -> str:
    """Return what to do about a model that does not run, with a space before it, or "" if nothing is known."""
    library = process.library
    device = library.device(model)
    if device and not device.is_built_in and not library.modules:
        what = f"level {device.level}" if device.level else "a Verilog-A model"
        return (
            f" It is {what}, which is not built into ngspice. Compile its Verilog-A source with OpenVAF, use model"
            " cards of that type, and name the module as `osdi` under [simulator] in the PDK file."
        )
    if undefined := library.undefined([model]):
        return f" Nothing defines {some_of(undefined)}: add the file or section that does to the corner's models."
    return ""


def faulty_passives(circuits: Sequence[Circuit], process: Process, workers: Workers) -> dict[str, str]:
    """Return the cause, by circuit's name, where a diode, resistor or capacitor's model does not run or is absurd."""
    samples = list(dict.fromkeys(_alone(e) for circuit in circuits for e in circuit.elements if e.model))
    probes = [Circuit("", (), (), (sample,)) for sample in samples]
    jobs = [_PassiveJob(probe, process.pruned_to([probe])) for probe in probes]
    results = workers.run(jobs, "Probing the models")
    causes = {}
    for sample, job, result in zip(samples, jobs, results, strict=True):
        if isinstance(result, SimulationFailed):
            causes[sample] = f"{workers.simulator} cannot run its model {sample.model}: {result.reason.rstrip('.')}"
        elif sample.kind == "d":
            farads = float(result["capacitance"][0])
            least, most = _DIODE_FARADS
            # A model that states no junction capacitance rightly has none.
            if farads > most or (farads < least and _JUNCTION.search(job.process.models)):
                size = " ".join(f"{key}={value:g}" for key, value in sample.parameters) or "no size"
                causes[sample] = (
                    f"its diode {sample.model} with {size} comes to {format_quantity(farads, 'F', 2)}, so the netlist"
                    ' and the model differ in their units. Correct the netlist, or map the diode to "ignore"'
                )
    faulty = {}
    for circuit in circuits:
        for element in circuit.elements:
            if element.model and _alone(element) in causes:
                faulty[circuit.name] = causes[_alone(element)]
    return faulty


def _alone(element: Element) -> Element:
    """Return the element without its name, with its second terminal on the net `a` and the others grounded."""
    nets = tuple("a" if terminal == 1 else "0" for terminal in range(len(element.nets)))
    return replace(element, name="", nets=nets)


@dataclass(frozen=True)
class _PassiveJob:
    """Probes one passive. Its result is `capacitance`: the charge per volt as its second terminal rises."""

    circuit: Circuit
    process: Process
    cost: float = 1.0

    def fingerprint(self) -> str:
        return self.deck()

    def _cards(self) -> str:
        devices = device_cards(self.circuit, self.process.library, str, merge=False)
        source = f"va a 0 pwl(0 0 {_RAMP} {self.process.supply:g})"
        return "\n".join([*preamble(self.process, "charlib passive probe"), *devices, source, ".option gmin=1e-19"])

    def deck(self) -> str:
        return f"{self._cards()}\n.op\n.end\n"

    def run(self) -> Arrays:
        session().load(self._cards(), self.process.compatibility)
        ramp = session().analyse(f"tran {_RAMP / 100} {_RAMP}", ["time", "va#branch"])
        if ramp is None:
            raise SimulationFailed(session().complaint() or "it gave no result", self.deck())
        time, current = ramp
        charge = abs(np.trapezoid(current, time))
        return {"capacitance": np.array([charge / self.process.supply])}


def _probe_width(sample: Transistor, process: Process) -> float:
    """Return the width in metres that is nearest to _PROBE_SHAPE and inside a bin of the model.

    It does not depend on the sample's width, so that a cell's tables do not depend on the cells run with it.
    """
    length = sample.length
    bins = [
        (w_min, w_max)
        for w_min, w_max, l_min, l_max in process.library.bins(sample.model)
        if l_min - _LENGTH_ROUNDING <= length <= l_max + _LENGTH_ROUNDING
    ]

    def distance_from_shape(limits: tuple[float, float]) -> float:
        w_min, w_max = limits
        return max(w_min / length - _PROBE_SHAPE, _PROBE_SHAPE - w_max / length)

    w_min, w_max = min(bins or [(0.0, 1.0)], key=distance_from_shape)
    return min(max(_PROBE_SHAPE * length, w_min), w_max - _INSIDE_A_BIN)


@dataclass(frozen=True)
class _DeviceJob:
    """Probes one transistor. Its result is `figures`, in the order of `DeviceFigures`."""

    circuit: Circuit
    process: Process
    cost: float = 1.0

    @classmethod
    def of(cls, sample: Transistor, process: Process) -> _DeviceJob:
        """Return the job for a transistor's model and length. A FinFET is probed with one fin."""
        width = _probe_width(sample, process)
        transistor = Transistor("", "d", "g", "0", "0", sample.model, sample.is_pmos, width, sample.length)
        if fins := dict(sample.parameters).get("nfin"):
            transistor = replace(transistor, width=sample.width / fins, parameters=(("nfin", 1.0),))
        circuit = Circuit("", (), (transistor,))
        return cls(circuit, process.pruned_to([circuit]))

    def fingerprint(self) -> str:
        return self.deck()

    def _cards(self) -> list[str]:
        """Return the deck's lines: one transistor for the DC sweep, and one for the ramp that gives its capacitance."""
        (transistor,) = self.circuit.transistors
        on = -self.process.supply if transistor.is_pmos else self.process.supply
        # The second transistor's drain swings against its gate, as in an inverter.
        pair = replace(self.circuit, transistors=(transistor, replace(transistor, drain="d2", gate="g2")))
        return [
            *preamble(self.process, "charlib device probe"),
            *device_cards(pair, self.process.library, str, merge=False),
            f"vd d 0 {on:g}",
            "vg g 0 0",
            f"vd2 d2 0 pwl(0 {on:g} {_RAMP} 0)",
            f"vg2 g2 0 pwl(0 0 {_RAMP} {on:g})",
        ]

    def deck(self) -> str:
        return "\n".join([*self._cards(), ".op", ".end\n"])

    def run(self) -> Arrays:
        (transistor,) = self.circuit.transistors
        supply = self.process.supply
        on = -supply if transistor.is_pmos else supply
        sweeps = []
        # Another title makes the session load the deck afresh, which shows up models with random parameters.
        for title in ("", "* again\n"):
            session().load(title + "\n".join(self._cards()), self.process.compatibility)
            sweeps.append(session().analyse(f"dc vg 0 {on:g} {on / _SWEEP_POINTS:.9g}", ["g", "vd#branch"]))
        sweep, again = sweeps
        ramp = session().analyse(f"tran {_RAMP / 100} {_RAMP}", ["time", "vg2#branch"])
        if sweep is None or again is None or ramp is None:
            raise SimulationFailed(session().complaint() or "it gave no result", self.deck())
        if not np.isclose(sweep[1, -1], again[1, -1], rtol=_SAME_CURRENT, atol=0):
            reason = "its current differs each time that it is loaded. Turn off the models' Monte Carlo and mismatch"
            raise SimulationFailed(reason, self.deck())
        gate, current = np.abs(sweep)
        off_current = current[0]
        on_current = current[-1]
        if on_current < _LEAST_ON_OFF_RATIO * off_current or on_current < _LEAST_ON_CURRENT:
            raise SimulationFailed(f"it does not turn on at {supply:g} V. Check the corner's supply", self.deck())
        root = np.sqrt(current)
        slope = np.gradient(root, gate)
        steepest = int(np.argmax(slope))
        threshold = gate[steepest] - root[steepest] / slope[steepest]
        beta = 2 * slope[steepest] ** 2
        time, gate_current = ramp
        capacitance = abs(np.trapezoid(gate_current, time)) / supply
        if capacitance <= 0:
            raise SimulationFailed("it has no gate capacitance", self.deck())
        width = transistor.width
        figures = DeviceFigures(
            on_current=on_current / width, gate_capacitance=capacitance / width, threshold=threshold, beta=beta / width
        )
        return {"figures": np.array(figures)}
