"""Move a vendor's Liberty to another supply, temperature or corner, by the change that simulation gives.

The result is an estimate. The exit status is 1 if a cell that was asked for cannot be moved.

examples:
  charlib move vendor_tt.lib --pdk sky130 --supply 1.5V --engine fast -o tt_1v50.lib
  charlib move vendor_tt.lib --pdk sky130 --corner ss --temperature=-40C -o ss_cold.lib
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from charlib.cli.arguments import add_conditions, add_simulation, workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("liberty", type=Path, metavar="LIBERTY", help="the vendor's file, for one of the PDK's corners")
    parser.add_argument("--pdk", required=True, help="a PDK file, or a shipped name (see `charlib pdk list`)")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the Liberty file to write")
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="the folder that holds the PDK's files")
    parser.add_argument(
        "--cells", metavar="GLOB", nargs="+", action="extend", default=[], help="the cells to move (default: all)"
    )
    parser.add_argument("--corner", metavar="NAME", help="the PDK's corner to move to (default: the Liberty's own)")
    add_conditions(parser)
    add_simulation(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the cells that can be moved, and say why the others cannot."""
    from charlib import Pdk
    from sizing import move_liberty

    result = move_liberty(
        arguments.liberty,
        Pdk(arguments.pdk, arguments.pdk_root),
        arguments.output,
        supply=arguments.supply,
        temperature=arguments.temperature,
        corner=arguments.corner,
        cells=arguments.cells,
        engine=arguments.engine,
        workers=workers(arguments),
    )
    for name, reason in result.left_out.items():
        print(f"left out: {name}: {reason}.", file=sys.stderr)
    print(f"Wrote {arguments.output}: {len(result.cells)} cells at {result.corner}.")
    return 1 if result.left_out and arguments.cells else 0
