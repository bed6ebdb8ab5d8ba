"""Check a sizing run in ngspice: its critical paths and, if it is small, the whole circuit, before and after.

The exit status is 1 if a path is too late, an output is wrong, or nothing could be simulated.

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
        "--paths", type=int, default=5, metavar="N", help="endpoints whose latest paths to simulate (default: 5)"
    )
    parser.add_argument(
        "--whole", action=argparse.BooleanOptionalAction, help="simulate the whole circuit (default: up to 500 gates)"
    )
    parser.add_argument("--vectors", type=int, default=24, metavar="N", help="for the whole circuit (default: 24)")
    parser.add_argument(
        "--tolerance", type=share, default=0.03, metavar="SHARE", help="by which a path may be late (default: 3%%)"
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
    """Print each path's arrivals, the whole circuit's power if it was simulated, and the verdict."""
    rows = [["arrival, ns", "timer before", "ngspice before", "timer after", "ngspice after", "allowed"]]
    for path in result.paths:
        times = (
            path.timer_before_ns,
            path.ngspice_before_ns,
            path.timer_after_ns,
            path.ngspice_after_ns,
            path.allowed_ns,
        )
        rows.append([path.endpoint, *("-" if time is None else f"{time:.3f}" for time in times)])
    print_table(rows)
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
