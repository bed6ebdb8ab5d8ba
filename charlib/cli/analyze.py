"""Report a design's timing and power.

examples:
  charlib analyze --netlist top.v --spef top.spef.gz --sdc top.sdc --tables tables.h5
  charlib analyze --netlist top.v --sdc top.sdc --liberty cells.lib --json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from charlib.cli.arguments import activity_settings, add_design
from charlib.cli.output import print_json, print_summaries, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_design(parser)
    cells = parser.add_mutually_exclusive_group(required=True)
    cells.add_argument("--tables", type=Path, metavar="F")
    cells.add_argument("--liberty", type=Path, nargs="+", action="extend", metavar="F")
    parser.add_argument("--json", action="store_true")


def run(arguments: argparse.Namespace) -> int:
    from sizing.analysis import analyze

    a = arguments
    analysis = analyze(
        a.netlist,
        a.spef,
        a.sdc,
        tables=a.tables,
        liberty=a.liberty or (),
        corner=a.corner,
        top=a.top,
        activity=activity_settings(a),
    )
    if a.json:
        print_json(analysis.to_json())
        return 0
    print_summaries(design=analysis)
    if analysis.critical_path:
        print()
        rows = [
            (step["pin"], step["cell"] or "input", step["edge"], f"{step['arrival_ns']:.3f}", f"{step['slew_ns']:.3f}")
            for step in analysis.critical_path
        ]
        print_table([("critical path", "cell", "edge", "arrival, ns", "slew, ns"), *rows], text_columns=3)
    return 0
