"""`charlib verify`: a sizing run's own files in ngspice, before and after."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.write import write_text
from charlib.toolkit.cells import Circuit
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables, Tables
from charlib.units import format_quantity
from sizing.run.stored import VERIFICATION, StoredRun
from sizing.signoff.guarantee import broken_checks, guarantees_of
from sizing.timing.timer import Timer
from sizing.verification.decks import DeckBuilder
from sizing.verification.paths import critical_endpoints, is_plain_gate, simulate_paths
from sizing.verification.whole_circuit import simulate_whole

SMALL_CIRCUIT = 500
"""Up to this many cells, the whole circuit is simulated by default. It is a choice, which bounds ngspice's time."""
# ngspice's saving gets a note if it differs from the model's by more than this share of the power. It is a choice.
_SAVING_TOLERANCE = 0.05


@dataclass(frozen=True)
class PathCheck:
    """Arrivals at one endpoint, each along the latest path of its own circuit."""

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
        """The share of the power that is saved in ngspice."""
        return 1 - self.ngspice_after_w / self.ngspice_before_w if self.ngspice_before_w else 0.0

    @property
    def model_saving(self) -> float:
        """The share of the power that is saved in the model."""
        return 1 - self.model_after_w / self.model_before_w if self.model_before_w else 0.0


@dataclass(frozen=True)
class Verification:
    """What `verify` found. Any of `problems` fails the run, and `notes` only inform."""

    paths: Sequence[PathCheck]
    circuit: CircuitCheck | None
    problems: Sequence[str]
    notes: Sequence[str]

    @property
    def passed(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        """Return the contents of `verify.json`."""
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
    """Simulate the latest paths to the `paths` most critical endpoints and, with `whole`, the entire circuit.

    `whole` is by default true for small combinational circuits. A path may be later than allowed by the share
    `tolerance`, or by as much as the tables underestimated it before sizing. The result also goes to `verify.json`.
    """
    if paths < 1 or vectors < 1 or not tolerance >= 0:
        raise CharlibError("verification needs at least 1 path and 1 vector, and a tolerance that is not negative.")
    run = StoredRun.open(Path(folder))
    verifier = _RunVerifier(run, workers or Workers())
    verifier.check_files()
    is_combinational = verifier.is_combinational()
    if whole and not is_combinational:
        raise CharlibError("only a combinational circuit whose transistors are all known can be simulated whole.")
    cells = verifier.instance_count
    simulates_whole = is_combinational and (cells <= SMALL_CIRCUIT if whole is None else whole)
    path_checks = verifier.check_paths(paths, tolerance, needs_one=not simulates_whole)

    circuit = None
    if not is_combinational:
        verifier.notes.append("Only the gates between ports and registers were simulated.")
    elif simulates_whole:
        circuit = verifier.check_circuit(vectors)
    elif whole is None:
        verifier.notes.append(f"With {cells} cells the whole circuit was not simulated. Ask for it with --whole.")
    if run.has_vendor:
        verifier.notes.append("The timer has the vendor's tables, and ngspice the PDK's netlists, which may differ.")

    result = Verification(paths=path_checks, circuit=circuit, problems=verifier.problems, notes=verifier.notes)
    write_text(run.folder / VERIFICATION, json.dumps(result.to_json(), indent=1) + "\n")
    run.refresh_page()
    return result


class _RunVerifier:
    """A run's design before and after, read from its files. Each check adds to `problems` and `notes`."""

    def __init__(self, run: StoredRun, workers: Workers) -> None:
        self._run = run
        self._workers = workers
        self._corner = _corner_with_models(run)
        libraries = run.libraries()
        original = run.sources(sized=False, library=libraries[0])
        sized = run.sources(sized=True, library=libraries[0])
        run.check_netlist(original, sized)
        self._timers = [Timer(each.link_corners(run.corner_inputs(each, libraries))) for each in (original, sized)]
        self._before, self._after = (timer.default for timer in self._timers)
        self._delay_limit = run.options.delay_limit(self._before.delay)
        self._circuits = {name: cell.circuit for name, cell in self._corner.cells.items()}
        self._circuits |= run.new_circuits(self._corner.process)
        self.instance_count = len(self._after.design.order)
        self.problems: list[str] = []
        self.notes: list[str] = []

    def is_combinational(self) -> bool:
        """Return whether the sized design has only plain gates whose transistors are known, and no loop."""
        design = self._after.design
        used = [design.cells[master] for master in np.unique(design.assignment()).tolist()]
        return all(is_plain_gate(cell, self._circuits) for cell in used) and not design.loop_instances.any()

    def check_files(self) -> None:
        """Check, without simulating, that `sized.spice` matches the tables and that `sized.lib` keeps the guarantee."""
        cells = self._corner.cells
        edited = [name for name, cell in cells.items() if _sizes(self._circuits[name]) != _sizes(cell.circuit)]
        if edited:
            self.problems.append(f"sized.spice has other transistors than sized.lib was made from: {some_of(edited)}.")
        before, after = self._timers
        broken = broken_checks(guarantees_of(before, self._run.options), after)
        if broken:
            self.problems.append(f"By sized.lib, these checks are worse than before: {some_of(broken)}.")

    def check_paths(self, count: int, tolerance: float, *, needs_one: bool) -> list[PathCheck]:
        """Simulate the paths to the `count` most critical endpoints. With `needs_one`, none is a problem."""
        endpoints, left_out = critical_endpoints(
            self._before, self._after, self._circuits, count=count, delay_limit=self._delay_limit
        )
        why = (
            f"no gate that can be simulated stands after the last register or port on the paths to {some_of(left_out)}"
        )
        if not endpoints:
            findings = self.problems if needs_one else self.notes
            findings.append(f"No path was simulated: {why if left_out else 'no signal reaches an endpoint'}.")
        elif left_out:
            self.notes.append(f"{len(left_out)} endpoints were left out, since {why}.")

        builders = [DeckBuilder(timing, self._circuits, self._corner) for timing in (self._before, self._after)]
        arrivals = simulate_paths(endpoints, builders, self._corner, self._workers, self._run.folder)
        checks = []
        for (name, allowed, before, after), (ngspice_before, ngspice_after) in zip(endpoints, arrivals, strict=True):
            if math.isnan(ngspice_before) or math.isnan(ngspice_after):
                self.problems.append(f"The path to {name} does not switch in ngspice, or is far too slow.")
                continue
            underestimate = ngspice_before - before.arrival
            if ngspice_after > allowed + max(tolerance * abs(allowed), underestimate):
                late = f"{format_quantity(ngspice_after, 's')} in ngspice, and {format_quantity(allowed, 's')}"
                self.problems.append(f"The path to {name} takes {late} is allowed. Size again with a larger --margin.")
            check = PathCheck(
                endpoint=name,
                timer_before_ns=1e9 * before.arrival,
                ngspice_before_ns=1e9 * ngspice_before,
                timer_after_ns=1e9 * after.arrival,
                ngspice_after_ns=1e9 * ngspice_after,
                allowed_ns=1e9 * allowed if math.isfinite(allowed) else None,
            )
            checks.append(check)
        return checks

    def check_circuit(self, vectors: int) -> CircuitCheck:
        """Simulate both whole circuits on random vectors. A wrong output is a problem, and another saving a note."""
        timings = (self._before, self._after)
        before, after = simulate_whole(timings, self._circuits, self._corner, vectors, self._workers, self._run.folder)
        for name, errors in (("original", before.wrong_outputs), ("sized", after.wrong_outputs)):
            if errors:
                self.problems.append(
                    f"In ngspice the {name} circuit gives {errors} wrong output values in {vectors} vectors."
                )
        check = CircuitCheck(
            vectors=vectors,
            wrong_outputs=before.wrong_outputs + after.wrong_outputs,
            ngspice_before_w=before.ngspice,
            ngspice_after_w=after.ngspice,
            model_before_w=before.model,
            model_after_w=after.model,
        )
        if abs(check.ngspice_saving - check.model_saving) > _SAVING_TOLERANCE:
            savings = f"{check.ngspice_saving:.1%} and the model's {check.model_saving:.1%}"
            self.notes.append(f"ngspice's saving is {savings}.")
        return check


def _corner_with_models(run: StoredRun) -> CornerTables:
    """Return the first corner of the run's tables. Raises CharlibError if the run has no transistor models."""
    path = run.folder / "cells.h5"
    corner = Tables.open(path).corner() if path.is_file() else None
    if corner is None or not corner.process.models:
        raise CharlibError(
            "ngspice needs the cells' transistors and their models, which this run was not given. Size with --pdk or"
            " with 4D tables, or check sized.v with your own timer.",
            run.folder,
        )
    return corner


def _sizes(circuit: Circuit) -> list[tuple[str, str, str]]:
    """Return each transistor's model, width and length, rounded so that a circuit read back from SPICE is equal."""
    return sorted((device.model, f"{device.width:.6g}", f"{device.length:.6g}") for device in circuit.transistors)
