"""Check a sizing run in ngspice: its tightest checks and, if it is small, the whole circuit, before and after.

The exit status is 1 if a setup or a hold check fails, an output is wrong, or nothing could be simulated.

example:
  charlib verify sized
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import add_simulation, share, workers
from charlib.cli.output import print_json, print_table
from charlib.units import format_quantity

if TYPE_CHECKING:
    from sizing import Verification


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="what `charlib size` wrote")
    parser.add_argument(
        "--paths", type=int, default=5, metavar="N", help="setup checks to simulate, and hold checks (default: 5)"
    )
    parser.add_argument(
        "--whole", action=argparse.BooleanOptionalAction, help="simulate the whole circuit (default: up to 500 gates)"
    )
    parser.add_argument("--vectors", type=int, default=24, metavar="N", help="for the whole circuit (default: 24)")
    parser.add_argument(
        "--tolerance",
        type=share,
        default=0.03,
        metavar="SHARE",
        help="of its change that a check may lack (default: 3%%)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_simulation(parser, engine=False)


def run(arguments: argparse.Namespace) -> int:
    """Simulate the run, and print the comparison. The status is 1 if the verification does not pass."""
    from sizing import verify

    result = verify(
        arguments.folder,
        paths=arguments.paths,
        vectors=arguments.vectors,
        whole=arguments.whole,
        tolerance=arguments.tolerance,
        workers=workers(arguments),
    )
    if arguments.json:
        print_json(result.to_json())
    else:
        print_verification(result)
    return 0 if result.passed else 1


def print_verification(result: Verification) -> None:
    """Print each check's change and slack, the whole circuit's power if it was simulated, and the verdict."""
    rows = [["ns", "check", "corner", "change: claimed", "in ngspice", "slack: claimed", "in ngspice"]]
    for path in (*result.paths, *result.hold_paths):
        times = (path.claimed_change_ns, path.ngspice_change_ns, path.room_ns, path.ngspice_room_ns)
        rows.append(
            [path.endpoint, path.check, path.corner, *("-" if time is None else f"{time:.3f}" for time in times)]
        )
    print_table(rows, text_columns=3)
    if circuit := result.circuit:
        print(f"\nThe whole circuit, {circuit.vectors} vectors: {circuit.wrong_outputs or 'no'} wrong output values.")
        rows = [["power", "before", "after", "saving"]]
        for source, before, after, saving in (
            ("ngspice", circuit.ngspice_before_w, circuit.ngspice_after_w, circuit.ngspice_saving),
            ("model", circuit.model_before_w, circuit.model_after_w, circuit.model_saving),
        ):
            rows.append([source, format_quantity(before, "W"), format_quantity(after, "W"), f"{saving:.1%}"])
        print_table(rows)
    for note in result.notes:
        print(note)
    for problem in result.problems:
        print(f"error: {problem}", file=sys.stderr)
    print("Verified." if result.passed else "Verification failed.")
