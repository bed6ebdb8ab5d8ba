"""Show what each cell of a PDK is recognised as, or why it is not. Nothing is simulated.

examples:
  charlib cells demo
  charlib cells sky130 --cells '*__dfrtp_*' --json
"""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from charlib.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pdk", metavar="PDK", help="a PDK file, or a shipped name (see `charlib pdk list`)")
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="the folder that holds the PDK's files")
    parser.add_argument(
        "--cells", nargs="+", action="extend", default=[], metavar="GLOB", help="the cells to show (default: all)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    """Describe the cells. The status is 1 if none is recognised, or if one that `--cells` asked for is not."""
    from charlib import Pdk, describe_cells

    pdk = Pdk(arguments.pdk, arguments.pdk_root)
    cells = describe_cells(pdk, arguments.cells)
    if arguments.json:
        print_json({"pdk": pdk.name, "cells": cells})
    else:
        _print_cells(cells)
    refused = [cell for cell in cells.values() if "reason" in cell]
    if len(refused) == len(cells):
        return 1
    return 1 if refused and arguments.cells else 0


def _print_cells(cells: dict[str, dict[str, Any]]) -> None:
    """Print a table of the recognised cells, the reason for each of the others, and a count of each kind."""
    rows = []
    for name, cell in cells.items():
        if "reason" in cell:
            continue
        pins = list(cell["inputs"])
        if cell["outputs"]:
            pins += ["->", *cell["outputs"]]
        rows.append((name, cell["kind"], " ".join(pins), str(len(cell["stages"])), _behaviour(cell)))
    if rows:
        print_table([("cell", "kind", "pins", "stages", "function"), *rows], text_columns=5)
    for name, cell in cells.items():
        if "reason" in cell:
            print(f"{name} is {cell['kind']}: {cell['reason']}.")
    kinds = Counter(cell["kind"] for cell in cells.values())
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    print(f"{len(cells)} cells: {counts or 'none'}.")


def _behaviour(cell: dict[str, Any]) -> str:
    """Return the cell's functions, three-state conditions and storage on one line."""
    parts = [f"{pin} = {function}" for pin, function in cell["functions"].items()]
    parts += [f"{pin} off when {condition}" for pin, condition in cell["three_states"].items()]
    for storage in cell["storage"]:
        rules = ", ".join(f"{key}: {value}" for key, value in storage.items() if key not in ("kind", "variables"))
        parts.append(f"{storage['kind']} {storage['variables'][0]} ({rules})")
    return "; ".join(parts)
