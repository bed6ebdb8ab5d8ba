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
from charlib.toolkit.simulation import Workers
from charlib.units import format_quantity
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.run.stored import VERIFICATION, StoredRun
from sizing.signoff.guarantee import broken_checks, guarantees_of
from sizing.timing.timer import Timer
from sizing.verification.circuits import RunCircuits
from sizing.verification.decks import DeckBuilder
from sizing.verification.paths import CornerPair, TightCheck, simulate_paths, tightest_checks
from sizing.verification.whole_circuit import simulate_whole

SMALL_CIRCUIT = 500
"""Up to this many cells, the whole circuit is simulated by default. It is a choice, which bounds ngspice's time."""
# ngspice's saving gets a note if it differs from the model's by more than this share of the power. It is a choice.
_SAVING_TOLERANCE = 0.05
_RESOLUTION = 1e-12  # seconds: two transients of one circuit differ by about this, with their time steps


@dataclass(frozen=True)
class PathCheck:
    """One check, in the corner where it is tightest. Arrivals are along the sized design's worst path, in both."""

    endpoint: str
    timer_before_ns: float
    ngspice_before_ns: float
    timer_after_ns: float
    ngspice_after_ns: float
    allowed_ns: float | None
    """The latest arrival that the timer allows or, for hold, the earliest."""
    check: str = "setup"
    corner: str = ""
    claimed_change_ns: float = 0.0
    """What sizing adds to the slack by the timer, along the launching and the capturing path."""
    ngspice_change_ns: float = 0.0
    room_ns: float | None = None
    """What the check could still lose by the timer: its slack, and whatever it failed by before."""
    ngspice_room_ns: float | None = None
    """The same, with ngspice's change in place of the timer's."""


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
    hold_paths: Sequence[PathCheck] = ()
    """`paths` has the setup checks."""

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
    """Simulate the `paths` tightest setup checks, as many hold checks and, with `whole`, the entire circuit.

    A check fails if it has no slack left once ngspice's change from before to after replaces the timer's. It may lack
    the share `tolerance` of that change. `whole` is by default true for small combinational circuits. The result also
    goes to `verify.json`.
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
    setups, holds = verifier.check_paths(paths, tolerance, needs_one=not simulates_whole)

    circuit = None
    if simulates_whole:
        circuit = verifier.check_circuit(vectors)
    elif whole is None and is_combinational:
        verifier.notes.append(f"With {cells} cells the whole circuit was not simulated. Ask for it with --whole.")

    result = Verification(setups, circuit, verifier.problems, verifier.notes, hold_paths=holds)
    write_text(run.folder / VERIFICATION, json.dumps(result.to_json(), indent=1) + "\n")
    run.refresh_page()
    return result


class _RunVerifier:
    """A run's design before and after, read from its files. Each check adds to `problems` and `notes`."""

    def __init__(self, run: StoredRun, workers: Workers) -> None:
        self._run = run
        self._workers = workers
        libraries = run.libraries()
        circuits = RunCircuits(run, libraries)
        self._circuits = circuits.by_name
        self._corner = circuits.corners[0]
        self.problems = list(circuits.problems)
        self.notes = list(circuits.notes)
        original = run.sources(sized=False, library=libraries[0])
        sized = run.sources(sized=True, library=libraries[0])
        run.check_netlist(original, sized)
        self._timers = [Timer(each.link_corners(run.corner_inputs(each, libraries))) for each in (original, sized)]
        self._before, self._after = (timer.default for timer in self._timers)
        self._corner_pairs = []
        for number, corner in enumerate(run.corners):
            if tables := circuits.corners.get(corner.library):
                before, after = (DeckBuilder(timer.corners[number], self._circuits, tables) for timer in self._timers)
                self._corner_pairs.append(CornerPair(before, after, run.options.delay_limit(before.timing.delay)))
        self.instance_count = len(self._after.design.order)

    def is_combinational(self) -> bool:
        """Return whether the sized design has only plain gates whose transistors are known, and no loop."""
        design = self._after.design
        used = [design.cells[master] for master in np.unique(design.assignment()).tolist()]
        are_plain = all(cell.name in self._circuits and cell.is_combinational for cell in used)
        return are_plain and not design.loop_instances.any()

    def check_files(self) -> None:
        """Check, without simulating, that `sized.lib` keeps the guarantee."""
        before, after = self._timers
        broken = broken_checks(guarantees_of(before, self._run.options), after)
        if broken:
            self.problems.append(f"By sized.lib, these checks are worse than before: {some_of(broken)}.")

    def check_paths(self, count: int, tolerance: float, *, needs_one: bool) -> tuple[list[PathCheck], list[PathCheck]]:
        """Simulate the `count` tightest setup checks, and hold checks. With `needs_one`, none at all is a problem."""
        setups, left_out = tightest_checks(self._corner_pairs, LATE, count)
        holds, more_left_out = tightest_checks(self._corner_pairs, EARLY, count)
        left_out = list(dict.fromkeys(left_out + more_left_out))
        why = f"no cell that can be simulated stands on the paths to {some_of(left_out)}"
        if not setups and not holds:
            findings = self.problems if needs_one else self.notes
            findings.append(f"No path was simulated: {why if left_out else 'no signal reaches an endpoint'}.")
        elif left_out:
            self.notes.append(f"{len(left_out)} endpoints were left out, since {why}.")

        paths = [path for check in (*setups, *holds) for path in check.paths]
        delays = iter(simulate_paths(paths, self._workers, self._run.folder))
        judged: tuple[list[PathCheck], list[PathCheck]] = [], []
        for check in (*setups, *holds):
            own = [next(delays) for _ in check.paths]
            if any(map(math.isnan, own)):
                self.problems.append(f"The path to {check.endpoint} does not switch in ngspice, or is far too slow.")
            else:
                judged[check.min_max].append(self._judged(check, own, tolerance))
        return judged

    def _judged(self, check: TightCheck, delays: Sequence[float], tolerance: float) -> PathCheck:
        """`delays` are ngspice's along `check.paths`. If they leave the check no room, that is a problem."""
        claimed = _change_of_slack([path.delay for path in check.paths], check.min_max)
        simulated = _change_of_slack(delays, check.min_max)
        room = check.room + simulated - claimed
        if room < -tolerance * abs(simulated) - _RESOLUTION:
            flag = "--margin" if check.min_max == LATE else "--hold-margin"
            lacks, ours, theirs = (format_quantity(time, "s", 3) for time in (-room, claimed, simulated))
            self.problems.append(
                f"The path to {check.endpoint} fails {check.kind} by {lacks} in {check.corner}: its slack changes by"
                f" {theirs} in ngspice, and by {ours} in sized.lib. Size again, with a larger {flag} if this stays."
            )
        before, after = check.launch
        start = check.arrival - after.delay
        allowed = check.arrival + (check.room if check.min_max == LATE else -check.room)
        return PathCheck(
            endpoint=check.endpoint,
            timer_before_ns=1e9 * (start + before.delay),
            ngspice_before_ns=1e9 * (start + delays[0]),
            timer_after_ns=1e9 * check.arrival,
            ngspice_after_ns=1e9 * (start + delays[1]),
            allowed_ns=_finite_ns(allowed),
            check=check.kind,
            corner=check.corner,
            claimed_change_ns=1e9 * claimed,
            ngspice_change_ns=1e9 * simulated,
            room_ns=_finite_ns(check.room),
            ngspice_room_ns=_finite_ns(room),
        )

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


def _change_of_slack(delays: Sequence[float], min_max: int) -> float:
    """Return what a check's slack gains, given its paths' delays in the order of `TightCheck.paths`."""
    launch_before, launch_after, *capture = delays
    later_than_the_clock = launch_after - launch_before - (capture[1] - capture[0] if capture else 0.0)
    return -later_than_the_clock if min_max == LATE else later_than_the_clock


def _finite_ns(seconds: float) -> float | None:
    return 1e9 * seconds if math.isfinite(seconds) else None
