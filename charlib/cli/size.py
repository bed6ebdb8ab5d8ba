"""Narrow a routed design's transistors to save power, with its wires unchanged and its timing still met.

example:
  charlib size --netlist top.v --spef top.spef.gz --sdc top.sdc --tables tables.h5 --keep-delay -o sized
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import add_design, add_simulation, share, workers
from charlib.cli.output import print_summaries
from sizing.methods.registry import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from sizing.result import SizingResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_design(parser)
    parser.add_argument("--tables", type=Path, required=True, metavar="F", help="from `charlib characterize --grid 4d`")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    group = parser.add_argument_group("sizing")
    group.add_argument("--method", choices=METHODS, default=DEFAULT_METHOD)
    group.add_argument(
        "--keep-delay", action="store_true", help="hold the circuit's present delay; otherwise the SDC rules"
    )
    group.add_argument(
        "--margin", type=share, metavar="SHARE", help="of each delay limit to leave unused (default: 2%%)"
    )
    group.add_argument("--noise-margin", type=share, metavar="SHARE", help="of the supply (default: 25%%)")
    group.add_argument("--max-variants", type=int, metavar="N", help="new cells for each original cell (default: 8)")
    add_simulation(parser)


def run(arguments: argparse.Namespace) -> int:
    from dataclasses import fields

    from sizing.flow import size
    from sizing.options import Options

    a = arguments
    options = Options(
        **{each.name: getattr(a, each.name) for each in fields(Options) if getattr(a, each.name) is not None}
    )
    print_result(
        size(
            a.netlist,
            a.spef,
            a.sdc,
            tables=a.tables,
            output=a.output,
            options=options,
            corner=a.corner,
            top=a.top,
            workers=workers(a),
        )
    )
    return 0


def print_result(result: SizingResult) -> None:
    print_summaries(before=result.before, after=result.after)
    report = result.folder / "report.html"
    print(f"Saved {result.saving:.1%} of the power, with {len(result.variants)} new cells. See {report}.")
