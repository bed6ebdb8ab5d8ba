"""Time a sizing run before and after in further corners, and write the new cells' Liberty for them.

With no option, those are all the corners of the run's PDK. The exit status is 1 if sizing harmed a check.

examples:
  charlib check sized
  charlib check sized my_design/runs
  charlib check sized --liberty-corner cold vendor_cold.lib --spef-corner max top.max.spef
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from charlib.cli.arguments import add_simulation, corner_spefs, liberty_files, workers
from charlib.cli.output import print_json, print_slacks
from charlib.errors import some_of

if TYPE_CHECKING:
    from sizing import CornerCheck


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("folder", type=Path, metavar="DIR", help="what `charlib size` wrote")
    parser.add_argument(
        "flow_run", nargs="?", type=Path, metavar="RUN", help="the flow's run, for its corners and constraints"
    )
    parser.add_argument("--corner", metavar="NAME", help="only these further corners of the PDK or flow", **several)
    parser.add_argument(
        "--liberty-corner", nargs="+", action="append", metavar=("NAME", "F"), help="a further corner's Liberty files"
    )
    parser.add_argument("--spef-corner", nargs=2, action="append", metavar=("NAME", "F"), help="further wires")
    parser.add_argument("--pdk", metavar="PDK", help="to simulate with (default: the run's)")
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="where the PDK's files are")
    parser.add_argument("--waive", metavar="COMMAND", help="unsupported commands of the flow's SDC to skip", **several)
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_simulation(parser, engine=False)
    parser.set_defaults(liberty=[])


def run(arguments: argparse.Namespace) -> int:
    """Check the run, and print each corner's slacks. The status is 1 if a check is harmed."""
    from sizing import check

    liberty = liberty_files(arguments)
    result = check(
        arguments.folder,
        arguments.flow_run,
        corners=arguments.corner,
        liberty=liberty if isinstance(liberty, dict) else None,
        corner_spefs=corner_spefs(arguments),
        pdk=arguments.pdk,
        pdk_root=arguments.pdk_root,
        waive=arguments.waive,
        workers=workers(arguments),
    )
    if arguments.json:
        print_json(result.to_json())
    else:
        _print_check(result, arguments.folder)
    return 0 if result.passed else 1


def _print_check(result: CornerCheck, folder: Path) -> None:
    slacks = {
        corner.name: (corner.setup_before_ns, corner.setup_after_ns, corner.hold_before_ns, corner.hold_after_ns)
        for corner in result.corners
    }
    print_slacks(slacks, [str(len(corner.harmed)) for corner in result.corners])
    for name in result.files:
        print(f"Wrote {folder / name}.")
    if result.unchecked:
        print(f"NOT CHECKED: {', '.join(result.unchecked)}.")
    for corner in result.corners:
        if corner.harmed:
            print(f"error: in {corner.name}, sizing harmed {some_of(corner.harmed)}.", file=sys.stderr)
    print("No check is harmed." if result.passed else "Do not use this result. Size the design again in these corners.")
