"""Write a sizing run's new cells as GDS and LEF, and swap them into the routed design.

examples:
  charlib layout sized
  charlib layout sized --gds runs/RUN_2026-03-01_12-00-00
  charlib layout sized --gds top.gds --def top.def -o sized.gds
"""

from __future__ import annotations

import argparse
from pathlib import Path

from charlib.cli.arguments import add_routed
from charlib.errors import CharlibError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="what `charlib size` wrote")
    add_routed(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="F", help="the GDS; the LEF and DEF go beside it (default: DIR/sized.gds)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the layouts, and print what was checked and what is left to the user."""
    from charlib.measure.wiring import no_klayout

    if lacking := no_klayout():
        raise CharlibError(lacking)
    from sizing import write_layout

    folder = arguments.folder
    result = write_layout(
        folder, gds=arguments.gds, placement=arguments.placement, output=arguments.output, progress=True
    )
    print(f"{result.variants} new cells keep the design rules, and extract to sized.spice. See {folder / 'cells'}.")
    if result.amended:
        print(
            f"For their nets' antenna ratios, {result.amended} instances took another variant, and the saving is now"
            f" {result.saving:.1%}. {folder / 'sized.v'} and the reports are updated."
        )
    if result.swapped is not None:
        print(f"{result.swapped} instances are swapped, and no routing layer changed.")
    if result.antenna:
        before, after = result.antenna
        print(f"The worst antenna ratio was {before:.0%} of its limit, and is {after:.0%}.")
    written = [str(path) for path in (result.gds, result.lef, result.placement) if path]
    print(f"Wrote {', '.join(written)}.")
    if result.swapped is None:
        print(f"{result.gds} holds only the new cells. For the whole design, give --gds.")
    print("The foundry's own DRC and LVS are still yours to run.")
    return 0
