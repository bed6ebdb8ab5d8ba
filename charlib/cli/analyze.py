"""Report a design's timing and power.

examples:
  charlib analyze --netlist top.v --spef top.spef.gz --sdc top.sdc --tables tables.h5
  charlib analyze --netlist top.v --sdc top.sdc --liberty cells.lib --json
  charlib analyze --netlist top.v --clock clk --period 20ns --liberty cells.lib --paths 5
  charlib analyze --netlist top.v --sdc top.sdc --liberty-corner slow ss.lib --liberty-corner fast ff.lib
"""

from __future__ import annotations

import argparse
from pathlib import Path

from charlib.cli.arguments import activity_settings, add_design
from charlib.cli.output import print_json, print_path, print_steps, print_summaries
from charlib.errors import CharlibError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_design(parser, several_corners=True)
    cells = parser.add_mutually_exclusive_group(required=True)
    cells.add_argument("--tables", type=Path, metavar="F")
    cells.add_argument("--liberty", type=Path, nargs="+", action="extend", metavar="F")
    cells.add_argument(
        "--liberty-corner", nargs="+", action="append", metavar=("NAME", "F"), help="one of several corners' files"
    )
    parser.add_argument(
        "--paths", type=int, default=1, metavar="N", help="worst setup and hold paths to report (default: 1)"
    )
    parser.add_argument("--json", action="store_true")


def run(arguments: argparse.Namespace) -> int:
    from sizing.analysis import analyze

    a = arguments
    analysis = analyze(
        a.netlist,
        a.spef,
        a.sdc,
        tables=a.tables,
        liberty=a.liberty or corner_files(a.liberty_corner or []),
        corner=a.corner,
        top=a.top,
        clock=a.clock,
        period=a.period,
        waive=a.waive,
        paths=a.paths,
        activity=activity_settings(a),
    )
    if a.json:
        print_json(analysis.to_json())
        return 0
    print_summaries(**analysis.corners or {"design": analysis})
    for path in analysis.paths:
        print()
        print_path(path)
    if a.paths and not analysis.paths and analysis.critical_path:
        print("\nNothing is checked. The longest path:")
        print_steps(analysis.critical_path)
    return 0


def corner_files(groups: list[list[str]]) -> dict[str, list[str]]:
    corners = {name: files for name, *files in groups}
    if len(corners) < len(groups) or not all(corners.values()):
        raise CharlibError("each --liberty-corner needs a name of its own, and then its files.")
    return corners
