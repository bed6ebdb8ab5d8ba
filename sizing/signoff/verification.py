"""`charlib verify`: a sizing run's own files in ngspice, before and after."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cards import CardReader
from charlib.cells.circuit import Circuit
from charlib.cells.reader import Netlists
from charlib.engines.interface import SimulationFailed
from charlib.engines.waveforms import last_crossing
from charlib.engines.workers import Workers
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath, write_text
from charlib.liberty.read import read_liberty
from charlib.pdk.process import Process
from charlib.tables.library import Tables
from charlib.units import format_quantity
from sizing.analysis import models_of
from sizing.design.files import Sources
from sizing.power.activity import net_levels, random_vectors, simulate_activity
from sizing.power.model import LEAKAGE, PowerModel
from sizing.signoff.decks import DeckBuilder, DeckJob
from sizing.signoff.folder import VERIFICATION, Run
from sizing.signoff.guarantee import GuaranteeBroken, check_guarantee
from sizing.timing.kernels import SLEW
from sizing.timing.timer import Timer

SMALL_CIRCUIT = 500
"""Cells: up to this many, the whole circuit is simulated by default."""
_VECTORS_IN_A_JOB = 12
_SAVING_TOLERANCE = 0.05
_LEAST_WINDOW = 1e-11


@dataclass(frozen=True)
class PathCheck:
    """Arrivals at one output, each along the latest path of its own circuit."""

    endpoint: str
    timer_before_ns: float
    ngspice_before_ns: float
    timer_after_ns: float
    ngspice_after_ns: float
    allowed_ns: float | None


@dataclass(frozen=True)
class CircuitCheck:
    """The whole circuit under random vectors. The model's figures are for the same vectors."""

    vectors: int
    wrong_outputs: int
    ngspice_before_w: float
    ngspice_after_w: float
    model_before_w: float
    model_after_w: float

    @property
    def ngspice_saving(self) -> float:
        return 1 - self.ngspice_after_w / self.ngspice_before_w if self.ngspice_before_w else 0.0

    @property
    def model_saving(self) -> float:
        return 1 - self.model_after_w / self.model_before_w if self.model_before_w else 0.0


@dataclass(frozen=True)
class Verification:
    paths: Sequence[PathCheck]
    circuit: CircuitCheck | None
    problems: Sequence[str]
    notes: Sequence[str]

    @property
    def passed(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        data = {"format_version": 1, "passed": self.passed, **asdict(self)}
        if self.circuit:
            data["circuit"] |= {
                "ngspice_saving": self.circuit.ngspice_saving,
                "model_saving": self.circuit.model_saving,
            }
        return data


def verify(
    folder: StrPath,
    *,
    paths: int = 5,
    vectors: int = 24,
    whole: bool | None = None,
    tolerance: float = 0.03,
    workers: Workers | None = None,
) -> Verification:
    """Simulate the latest paths to the `paths` most critical outputs and, with `whole`, the entire circuit.

    `whole` is by default true for small circuits. A path may be later than allowed by the share `tolerance`, or by
    as much as the tables already underestimated it before sizing. The result is also written to `verify.json`.
    """
    if paths < 1 or vectors < 1 or not tolerance >= 0:
        raise CharlibError("verification needs at least 1 path and 1 vector, and a tolerance that is not negative.")
    run, workers = Run.open(Path(folder)), workers or Workers()
    options, library = run.report["options"], read_liberty(run.folder / "sized.lib")
    original, sized = run.sources(sized=False), run.sources(sized=True)
    _check_connectivity(original, sized, run)
    before, after = (models_of(each.link(library), options["vectors"], options["seed"]) for each in (original, sized))
    corner = Tables.open(run.folder / "cells.h5").corner()
    circuits = {name: cell.circuit for name, cell in corner.cells.items()} | _new_cells(run, corner.process)
    checker = _Checker(run, before, after, circuits, corner.process, workers)
    if edited := [name for name, cell in corner.cells.items() if _sizes(circuits[name]) != _sizes(cell.circuit)]:
        checker.problems.append(f"sized.spice has other transistors than sized.lib was made from: {some_of(edited)}.")
    try:
        check_guarantee(before[0].checks(), before[0].delay if options["keep_delay"] else None, after[0])
    except GuaranteeBroken as broken:
        checker.problems.append(f"By sized.lib, these checks are worse than before: {some_of(broken.checks)}.")
    path_checks = checker.paths(paths, tolerance)
    cells = len(after[0].design.graph.instances)
    circuit = checker.circuit(vectors) if (cells <= SMALL_CIRCUIT if whole is None else whole) else None
    if circuit is None and whole is None:
        checker.notes.append(f"With {cells} cells the whole circuit was not simulated. Ask for it with --whole.")
    result = Verification(path_checks, circuit, checker.problems, checker.notes)
    write_text(run.folder / VERIFICATION, json.dumps(result.to_json(), indent=1) + "\n")
    return result


def _sizes(circuit: Circuit) -> list[tuple[str, str, str]]:
    return sorted((t.model, f"{t.width:.6g}", f"{t.length:.6g}") for t in circuit.transistors)


def _check_connectivity(original: Sources, sized: Sources, run: Run) -> None:
    parents = {name: variant["parent"] for name, variant in run.report["variants"].items()}
    old, new = original.netlist, sized.netlist
    if old.ports != new.ports or old.constants != new.constants or len(old.instances) != len(new.instances):
        raise CharlibError("its ports, constants or instances are not those of the original netlist.", new.path)
    for was, now in zip(old.instances, new.instances, strict=True):
        if (was.name, was.pins) != (now.name, now.pins) or was.cell not in (now.cell, parents.get(now.cell)):
            raise CharlibError(f"{now.name} is not the original instance or a variant of it.", new.path, now.line)


def _new_cells(run: Run, process: Process) -> dict[str, Circuit]:
    """From `sized.spice` itself, since that is what the user takes on."""
    path = run.folder / "sized.spice"
    netlists = Netlists(CardReader().read(path))
    if missing := [name for name in run.report["variants"] if name not in netlists.names]:
        raise CharlibError(f"it lacks {some_of(missing)}.", path)
    return {name: netlists.circuit(name, process.library, {}) for name in run.report["variants"]}


class _Checker:
    def __init__(
        self,
        run: Run,
        before: tuple[Timer, PowerModel],
        after: tuple[Timer, PowerModel],
        circuits: Mapping[str, Circuit],
        process: Process,
        workers: Workers,
    ) -> None:
        self._run, self._process, self._workers = run, process, workers
        self._timers, self._period = (before[0], after[0]), after[1].period
        self._builders = [DeckBuilder(timer, circuits, process) for timer in self._timers]
        self.problems: list[str] = []
        self.notes: list[str] = []

    def _simulate(self, jobs: Sequence[DeckJob], label: str) -> list[Floats]:
        patience = max([1.0, *(job.cost / 1e5 for job in jobs)])
        results = []
        for result in self._workers.run(jobs, label, patience):
            if isinstance(result, SimulationFailed):
                write_text(self._run.folder / "failed.sp", result.deck)
                raise CharlibError(f"{result.reason}. This is its deck.", self._run.folder / "failed.sp")
            results.append(result["vectors"])
        return results

    def paths(self, count: int, tolerance: float) -> list[PathCheck]:
        before, after = self._timers
        before.hold_present_state(self._run.report["options"]["keep_delay"])
        arrivals = after.arrivals[:, :2]
        edges, latest = arrivals.argmax(axis=1), arrivals.max(axis=1, initial=-np.inf)
        allowed = before.boundary.required[before.outputs, edges]
        outputs = [
            output for output in np.lexsort((-latest, allowed - latest)).tolist() if np.isfinite(latest[output])
        ][:count]
        routes = [(k, output, self._timers[k].path_to(output)) for output in outputs for k in (0, 1)]
        decks = [self._builders[k].path(steps, output) for k, output, steps in routes]
        level = self._process.supply * self._process.thresholds.delay
        simulated = [
            steps[0].arrival + last_crossing(time[time > begins], voltage[time > begins], level) - switches
            for (_, _, steps), (_, begins, switches), (time, voltage) in zip(
                routes, decks, self._simulate([job for job, _, _ in decks], "Simulating paths"), strict=True
            )
        ]
        checks = []
        for output, old, new in zip(outputs, simulated[::2], simulated[1::2], strict=True):
            name, limit = after.design.netlist.ports[after.outputs[output]].name, float(allowed[output])
            if math.isnan(old) or math.isnan(new):
                self.problems.append(f"The path to {name} does not switch in ngspice.")
                continue
            timed_before = float(before.arrivals[output, :2].max())
            if new > limit + max(tolerance * abs(limit), old - timed_before):
                late = f"{format_quantity(new, 's')} in ngspice, and {format_quantity(limit, 's')} is allowed"
                self.problems.append(f"The path to {name} takes {late}. Size again with a larger --margin.")
            times = [1e9 * time for time in (timed_before, old, float(latest[output]), new)]
            checks.append(PathCheck(name, *times, allowed_ns=1e9 * limit if math.isfinite(limit) else None))  # type: ignore[misc]
        return checks

    def circuit(self, count: int) -> CircuitCheck:
        design, supply = self._timers[0].design, self._process.supply
        vectors = random_vectors(design, count + 1, self._run.report["options"]["seed"] + 1)
        levels = net_levels(design, vectors)
        # Inputs all change at once, and each vector has just the time to settle.
        window = _LEAST_WINDOW + max(
            1.2 * timer.delay + 3 * timer.state.nets[:, SLEW : SLEW + 2].max() for timer in self._timers
        )
        starts = range(0, count, _VECTORS_IN_A_JOB)
        chunks = [(k, levels[:, start : start + _VECTORS_IN_A_JOB + 1]) for k in (0, 1) for start in starts]
        jobs = [self._builders[k].circuit(chunk, window) for k, chunk in chunks]
        energy, wrong = [0.0, 0.0], [0, 0]
        for (k, chunk), job, (time, current, *outputs) in zip(
            chunks, jobs, self._simulate(jobs, "Simulating the circuit"), strict=True
        ):
            energy[k] -= supply * float(np.trapezoid(current[time >= window], time[time >= window]))
            for node, voltage in zip(job.saved[1:], outputs, strict=True):
                settled = np.interp(window * np.arange(2, chunk.shape[1] + 1), time, voltage) / supply
                wrong[k] += int((np.abs(settled - chunk[int(node[1:]), 1:]) > 0.2).sum())
        models = [
            PowerModel(timer, simulate_activity(timer.design, vectors, ""), self._period) for timer in self._timers
        ]
        # The simulation leaks for its own window, and the design for its period.
        rest = [(1 - window / self._period) * float(model.arrays.instances[:, LEAKAGE].sum()) for model in models]
        watts = [energy[k] / count / self._period + rest[k] for k in (0, 1)]
        check = CircuitCheck(count, sum(wrong), watts[0], watts[1], models[0].total, models[1].total)
        for name, errors in zip(("original", "sized"), wrong, strict=True):
            if errors:
                self.problems.append(
                    f"In ngspice the {name} circuit gives {errors} wrong output values in {count} vectors."
                )
        if abs(check.ngspice_saving - check.model_saving) > _SAVING_TOLERANCE:
            savings = f"{check.ngspice_saving:.1%} and the model's {check.model_saving:.1%}"
            self.notes.append(f"ngspice's saving is {savings}. The model counts no glitches.")
        return check
