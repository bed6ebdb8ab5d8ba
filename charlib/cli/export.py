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

from charlib.progress import step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", type=Path, metavar="TABLES", help="from `charlib characterize`")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="its suffix sets the format")
    parser.add_argument(
        "--flavor", metavar="NAME", help="one threshold flavour, under the cells' plain names (default: all)"
    )
    parser.add_argument("--corner", metavar="NAME", help="one corner (default: the first; all for CSV and JSON)")
    parser.add_argument("--cells", nargs="+", default=[], metavar="GLOB", help="only these cells (default: all)")


def run(arguments: argparse.Namespace) -> int:
    """Write the file, and print how many cells it has."""
    from charlib.export.formats import export_tables
    from charlib.tables.library import Tables

    with step(f"Writing {arguments.output}"):
        tables = Tables.open(arguments.tables)
        count = export_tables(
            tables, arguments.output, flavor=arguments.flavor, corner=arguments.corner, cells=arguments.cells
        )
    print(f"Wrote {arguments.output}: {count} cells.")
    return 0
