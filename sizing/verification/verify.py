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
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.write import write_text
from charlib.toolkit.cells import Circuit
from charlib.toolkit.simulation import Workers, last_crossing
from charlib.toolkit.tables import CornerTables, Tables
from charlib.units import format_quantity
from sizing.masters.master import Master
from sizing.run.stored import VERIFICATION, StoredRun
from sizing.signoff.guarantee import Guarantee
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.paths import Step
from sizing.timing.timer import Timer
from sizing.verification.decks import DeckBuilder, run_decks
from sizing.verification.whole_circuit import simulate_whole

SMALL_CIRCUIT = 500
"""Cells: up to this many, the whole circuit is simulated by default."""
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
    """Simulate the latest paths to the `paths` most critical endpoints and, with `whole`, the entire circuit.

    `whole` is by default true for small combinational circuits. A path may be later than allowed by the share
    `tolerance`, or by as much as the tables underestimated it before sizing. The result also goes to `verify.json`.
    """
    if paths < 1 or vectors < 1 or not tolerance >= 0:
        raise CharlibError("verification needs at least 1 path and 1 vector, and a tolerance that is not negative.")
    run, workers = StoredRun.open(Path(folder)), workers or Workers()
    if (
        not (run.folder / "cells.h5").is_file()
        or not (corner := Tables.open(run.folder / "cells.h5").corner()).process.models
    ):
        raise CharlibError(
            "ngspice needs the cells' transistors and their models, which this run was not given. Size with --pdk or"
            " with 4D tables, or check sized.v with your own timing.",
            run.folder,
        )
    library = run.library()
    original, sized = run.sources(False, library), run.sources(True, library)
    run.check_netlist(original, sized)
    before, after = (Timer(each.link(library)).default for each in (original, sized))
    circuits = {name: cell.circuit for name, cell in corner.cells.items()} | run.new_circuits(corner.process)
    checker = _Checker(run, before, after, circuits, corner, workers)
    if edited := [name for name, cell in corner.cells.items() if _sizes(circuits[name]) != _sizes(cell.circuit)]:
        checker.problems.append(f"sized.spice has other transistors than sized.lib was made from: {some_of(edited)}.")
    if broken := Guarantee.of(before, run.options.delay_limit(before.delay)).broken_by(after):
        checker.problems.append(f"By sized.lib, these checks are worse than before: {some_of(broken)}.")
    masters = after.design.graph.instances["master"]
    kinds = [after.design.cells[master] for master in np.unique(masters).tolist()]
    is_logic = all(_is_plain(kind, circuits) for kind in kinds) and not after.design.loop_instances.any()
    if whole and not is_logic:
        raise CharlibError("only a combinational circuit whose transistors are all known can be simulated whole.")
    path_checks = checker.paths(paths, tolerance)
    circuit = (
        checker.circuit(vectors) if whole or (whole is None and is_logic and len(masters) <= SMALL_CIRCUIT) else None
    )
    if not is_logic:
        checker.notes.append("Only the gates between ports and registers were simulated.")
    elif circuit is None and whole is None:
        checker.notes.append(f"With {len(masters)} cells the whole circuit was not simulated. Ask for it with --whole.")
    if run.has_vendor:
        checker.notes.append("The timer has the vendor's tables, and ngspice the PDK's netlists, which may differ.")
    result = Verification(path_checks, circuit, checker.problems, checker.notes)
    write_text(run.folder / VERIFICATION, json.dumps(result.to_json(), indent=1) + "\n")
    run.refresh_page()
    return result


def _is_plain(cell: Master, circuits: Mapping[str, Circuit]) -> bool:
    """Whether a deck can pass a signal through it by holding its other inputs."""
    return cell.cell.name in circuits and cell.is_combinational


def _worst_rows(timing: CornerTiming) -> dict[str, int]:
    """By setup endpoint: the row of its worst check."""
    checks, now = timing.structure.checks, timing.check_results()
    rows = np.flatnonzero(timing.structure.is_setup_check & np.isfinite(now["arrival"]))
    worst: dict[str, int] = {}
    for row in rows[np.lexsort((-now["arrival"][rows], now["slack"][rows]))].tolist():
        worst.setdefault(timing.design.pin_name(checks["pin"][row]), row)
    return worst


def _switch_time(time: Floats, voltage: Floats, level: float, falls: int) -> float:
    """NaN unless it makes that edge: a path that is far too slow may still be settling from the start."""
    return (
        last_crossing(time, voltage, level)
        if (voltage[0] > level) == bool(falls) == (voltage[-1] < level)
        else math.nan
    )


def _sizes(circuit: Circuit) -> list[tuple[str, str, str]]:
    return sorted((t.model, f"{t.width:.6g}", f"{t.length:.6g}") for t in circuit.transistors)


class _Checker:
    def __init__(
        self,
        run: StoredRun,
        before: CornerTiming,
        after: CornerTiming,
        circuits: Mapping[str, Circuit],
        corner: CornerTables,
        workers: Workers,
    ) -> None:
        self._run, self._process, self._workers = run, corner.process, workers
        self._timings, self._corner = (before, after), corner
        self._circuits = circuits
        self._builders = [DeckBuilder(timing, circuits, corner) for timing in self._timings]
        self.problems: list[str] = []
        self.notes: list[str] = []

    def _last_gates(self, timing: CornerTiming, steps: Sequence[Step]) -> Sequence[Step]:
        """The end of a path, from the output of its last register, three-state driver or macro."""
        owners = timing.design.graph.pins["instance"][[step.pin for step in steps]].tolist()
        starts = [
            k for k, owner in enumerate(owners) if not k or not _is_plain(timing.design.cell_of(owner), self._circuits)
        ]
        return steps[starts[-1] :] if steps else []

    def _endpoints(self, count: int) -> list[tuple[str, float, list[tuple[int, float, Sequence[Step]]]]]:
        """The most critical: each one's name and allowed arrival, and its pin, arrival and path before and after."""
        timings = [(timing, timing.check_results(), _worst_rows(timing)) for timing in self._timings]
        latest = self._run.options.delay_limit(self._timings[0].delay)
        (_, was, old_rows), (_, now, new_rows) = timings
        # A check that failed may fail by as much again.
        slacks = {name: now["slack"][row] - min(was["slack"][old_rows[name]], 0.0) for name, row in new_rows.items()}
        slacks = {name: min(slacks[name], latest - now["arrival"][row]) for name, row in new_rows.items()}
        found = []
        left_out = []
        for name in sorted(slacks, key=slacks.__getitem__):
            sides = []
            for timing, times, rows in timings:
                pin = int(timing.structure.checks["pin"][rows[name]])
                steps = self._last_gates(timing, timing.path_to_check(rows[name], times))
                sides.append((pin, steps[-1].arrival + float(timing.wire_delay[pin]) if steps else 0.0, steps))
            if all(len(steps) > 1 for _, _, steps in sides):
                found.append((name, sides[1][1] + float(slacks[name]), sides))
            else:
                left_out.append(name)
            if len(found) == count:
                break
        why = (
            f"no gate that can be simulated stands after the last register or port on the paths to {some_of(left_out)}"
        )
        if not found:
            self.problems.append(f"No path was simulated: {why if left_out else 'no signal reaches an endpoint'}.")
        elif left_out:
            self.notes.append(f"{len(left_out)} endpoints were left out, since {why}.")
        return found

    def paths(self, count: int, tolerance: float) -> list[PathCheck]:
        endpoints = self._endpoints(count)
        routes = [(k, pin, steps) for _, _, sides in endpoints for k, (pin, _, steps) in enumerate(sides)]
        decks = [self._builders[k].path(steps, pin) for k, pin, steps in routes]
        level = self._process.supply * self._process.thresholds.delay
        simulated = [
            steps[0].arrival
            + _switch_time(time[time > begins], voltage[time > begins], level, steps[-1].edge)
            - switches
            for (_, _, steps), (_, begins, switches), (time, voltage) in zip(
                routes,
                decks,
                run_decks([job for job, _, _ in decks], "Simulating paths", self._workers, self._run.folder),
                strict=True,
            )
        ]
        checks = []
        for (name, limit, sides), old, new in zip(endpoints, simulated[::2], simulated[1::2], strict=True):
            if math.isnan(old) or math.isnan(new):
                self.problems.append(f"The path to {name} does not switch in ngspice, or is far too slow.")
                continue
            timed_before, timed_after = (arrival for _, arrival, _ in sides)
            if new > limit + max(tolerance * abs(limit), old - timed_before):
                late = f"{format_quantity(new, 's')} in ngspice, and {format_quantity(limit, 's')} is allowed"
                self.problems.append(f"The path to {name} takes {late}. Size again with a larger --margin.")
            times = [1e9 * time for time in (timed_before, old, timed_after, new)]
            checks.append(PathCheck(name, *times, allowed_ns=1e9 * limit if math.isfinite(limit) else None))  # type: ignore[misc]
        return checks

    def circuit(self, count: int) -> CircuitCheck:
        old, new = simulate_whole(self._timings, self._circuits, self._corner, count, self._workers, self._run.folder)
        wrong = old.wrong_outputs, new.wrong_outputs
        check = CircuitCheck(count, sum(wrong), old.ngspice, new.ngspice, old.model, new.model)
        for name, errors in zip(("original", "sized"), wrong, strict=True):
            if errors:
                self.problems.append(
                    f"In ngspice the {name} circuit gives {errors} wrong output values in {count} vectors."
                )
        if abs(check.ngspice_saving - check.model_saving) > _SAVING_TOLERANCE:
            savings = f"{check.ngspice_saving:.1%} and the model's {check.model_saving:.1%}"
            self.notes.append(f"ngspice's saving is {savings}.")
        return check
