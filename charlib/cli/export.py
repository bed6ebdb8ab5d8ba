"""Write tables in another format, chosen by the suffix: .lib, .v, .html, .csv or .json.

examples:
  charlib export tables.h5 -o cells.lib
  charlib export tables.h5 --flavor high -o high_vth.lib
  charlib export tables.h5 --corner ss -o cells.v
  charlib export tables.h5 -o datasheet.html
"""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", type=Path, metavar="TABLES")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--flavor", metavar="NAME", help="one threshold flavour, under the cells' plain names (default: all)"
    )
    parser.add_argument("--corner", metavar="NAME", help="one corner (default: the first; all for CSV and JSON)")


def run(arguments: argparse.Namespace) -> int:
    from charlib.export.formats import export_tables
    from charlib.tables.library import Tables

    count = export_tables(
        Tables.open(arguments.tables), arguments.output, flavor=arguments.flavor, corner=arguments.corner
    )
    print(f"Wrote {arguments.output}: {count} cells.")
    return 0
