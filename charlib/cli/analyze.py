"""Report a design's timing and power.

examples:
  charlib analyze my_design
  charlib analyze my_design/runs/first --corner ss ff
  charlib analyze --netlist top.v --spef top.spef.gz --sdc top.sdc --tables tables.h5
  charlib analyze --netlist top.v --sdc top.sdc --liberty cells.lib --json
  charlib analyze --netlist top.v --clock clk --period 20ns --liberty cells.lib --paths 5
  charlib analyze --netlist top.v --sdc top.sdc --liberty-corner slow ss.lib --liberty-corner fast ff.lib
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import activity_settings, add_design, add_liberty, corner_spefs, design_source, liberty_files
from charlib.cli.output import print_json, print_path, print_steps, print_summaries, print_table
from charlib.units import format_quantity

if TYPE_CHECKING:
    from sizing import Analysis

_MOST_COLUMNS = 3  # a choice: with more corners than this, each gets a row, to fit a terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_design(parser, several_corners=True)
    cells = parser.add_mutually_exclusive_group()
    cells.add_argument("--tables", type=Path, metavar="F", help="from `charlib characterize`")
    add_liberty(cells, "the cells' Liberty (default: that of the run)")
    parser.add_argument(
        "--paths", type=int, default=1, metavar="N", help="worst setup and hold paths to report (default: 1)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    """Print the summary and the worst paths. The status is 0 even if the design fails timing."""
    source = design_source(arguments)
    has_library = arguments.tables or arguments.liberty or arguments.liberty_corner
    if not has_library and not arguments.flow and not source.is_dir():
        arguments.usage_error("one of the arguments --tables --liberty --liberty-corner is required")
    from sizing import analyze

    analysis = analyze(
        source,
        arguments.spef,
        arguments.sdc,
        tables=arguments.tables,
        liberty=liberty_files(arguments),
        pdk_root=arguments.pdk_root,
        corners=arguments.corner or (),
        corner_spefs=corner_spefs(arguments),
        top=arguments.top,
        clock=arguments.clock,
        period=arguments.period,
        waive=arguments.waive,
        paths=arguments.paths,
        activity=activity_settings(arguments),
    )
    if arguments.json:
        print_json(analysis.to_json())
        return 0
    if len(analysis.corners) > _MOST_COLUMNS:
        _print_corner_rows(analysis)
    else:
        print_summaries(**(analysis.corners or {"design": analysis}))
    for path in analysis.paths:
        print()
        print_path(path)
    if arguments.paths and not analysis.paths and analysis.critical_path:
        print("\nNothing is checked. The longest path:")
        print_steps(analysis.critical_path)
    return 0


def _print_corner_rows(analysis: Analysis) -> None:
    """Print the power of the first corner with the worst timing of any, and then a row for each corner."""
    print(f"Power is that of {next(iter(analysis.corners))}. Timing is the worst of {len(analysis.corners)} corners.")
    print_summaries(design=analysis)
    rows = [["corner", "power", "setup slack, ns", "hold slack, ns", "failing checks"]]
    for name, corner in analysis.corners.items():
        slacks = ["-" if slack is None else f"{slack * 1e9:.3f}" for slack in (corner.setup_slack, corner.hold_slack)]
        rows.append([name, format_quantity(corner.power, "W"), *slacks, str(sum(corner.violations.values()))])
    print()
    print_table(rows)
