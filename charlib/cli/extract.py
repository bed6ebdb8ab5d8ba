"""Write cells as SPICE with the junctions, capacitors and resistors of their layouts.

The exit status is 1 if a cell that was asked for, or that is your own, cannot be extracted.

examples:
  charlib extract sky130 --cells '*__dfxtp_*' -o flops.spice
  charlib extract sky130 --gds my_cell.gds --netlist my_cell.spice -o my_cell.extracted.spice
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files.write import check_outputs, write_text
from charlib.progress import step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("pdk", metavar="PDK", help="a PDK file, or a shipped name (see `charlib pdk list`)")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the SPICE file to write")
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="the folder that holds the PDK's files")
    parser.add_argument("--cells", metavar="GLOB", help="the cells to extract (default: all)", **several)
    parser.add_argument("--gds", type=Path, metavar="FILE", help="layouts, in place of the PDK's", **several)
    parser.add_argument("--netlist", type=Path, metavar="FILE", help="SPICE or CDL, in place of the PDK's", **several)


def run(arguments: argparse.Namespace) -> int:
    """Write the cells that can be extracted, and say why the others cannot."""
    from charlib import Pdk, extract_cells

    pdk = Pdk(arguments.pdk, arguments.pdk_root)
    pdk.models(pdk.corners[0])
    check_outputs([arguments.output], [*pdk.files, *pdk.gds_files, *arguments.gds, *arguments.netlist])
    with step("Extracting"):
        result = extract_cells(pdk, arguments.cells, gds=arguments.gds, netlists=arguments.netlist)
    for name, reason in result.failures.items():
        print(f"left out: {name}: {reason}.", file=sys.stderr)
    if not result.subcircuits:
        raise CharlibError("no cell could be extracted, so nothing is written.")
    write_text(arguments.output, result.spice)
    print(f"Wrote {arguments.output}: {len(result.subcircuits)} cells.")
    return 1 if result.failures and (arguments.cells or arguments.netlist) else 0
