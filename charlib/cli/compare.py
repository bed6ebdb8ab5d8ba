"""Compare library A with the reference B, by cell, arc and quantity. Each is a Liberty or a tables file.

The exit status is 0 if every value is within the tolerance, the cells behave alike, nothing is missing from either,
and the supply, temperature and thresholds are the same. Otherwise it is 1.

examples:
  charlib compare new.h5 old.h5 --tolerance 1%
  charlib compare tables.h5 vendor.lib --tolerance 15%,leakage=100% --allow missing --plot errors.png
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import share
from charlib.cli.output import print_json, print_table
from charlib.errors import CharlibError, some_of
from charlib.files.write import check_outputs
from charlib.units import format_quantity

if TYPE_CHECKING:
    from charlib.comparison.result import Comparison, Row

# Without --all, each list is cut to these lengths. They are choices that keep a list within one screen.
_MOST_LINES = 15
_MOST_CELL_NAMES = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path, metavar="A", help="the library to judge")
    parser.add_argument("reference", type=Path, metavar="B", help="the reference")
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        default={},
        metavar="LIST",
        help="for each value, such as 2%% or 2%%,leakage=50%% (default: 5%%)",
    )
    parser.add_argument(
        "--allow",
        nargs="+",
        action="extend",
        default=[],
        choices=("missing", "conditions"),
        help="report these mismatches, but do not fail on them",
    )
    parser.add_argument("--cells", nargs="+", action="extend", default=[], metavar="GLOB", help="default: all")
    parser.add_argument("--corner", metavar="NAME", help="of a tables file (default: all that the other has)")
    parser.add_argument("--reference-corner", metavar="NAME", help="B's corner, if it is another")
    parser.add_argument("--flavor", metavar="NAME", help="one flavour of a tables file, under the cells' plain names")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write scatter plots: .png, .svg or .pdf")
    parser.add_argument("--all", action="store_true", help="list every cell, arc and mismatch, not only the worst")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _tolerance(text: str) -> dict[str, float]:
    """Read a list such as `2%,leakage=50%` as a tolerance for each quantity. A bare share holds for those not named."""
    from charlib.comparison.result import tolerances

    by_quantity = {}
    for part in text.split(","):
        quantity, _, value = part.rpartition("=")
        by_quantity[quantity.strip()] = share(value)
    general = by_quantity.pop("", None)
    try:
        defaults = {} if general is None else tolerances(general)
        return tolerances(defaults | by_quantity)
    except CharlibError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(arguments: argparse.Namespace) -> int:
    """Compare the libraries, and print the errors. The status is 1 if the comparison fails."""
    from charlib.comparison.libraries import compare
    from charlib.comparison.plot import check_suffix, write_plot

    library = arguments.library
    reference = arguments.reference
    if arguments.plot:
        check_suffix(arguments.plot)
        check_outputs([arguments.plot], [library, reference])
    comparison = compare(
        library,
        reference,
        cells=arguments.cells,
        corner=arguments.corner,
        reference_corner=arguments.reference_corner,
        flavor=arguments.flavor,
    )
    if arguments.plot:
        names = (library.name, reference.name) if library.name != reference.name else (str(library), str(reference))
        write_plot(comparison, arguments.plot, names, arguments.tolerance)
    if arguments.json:
        print_json(comparison.to_json(arguments.tolerance, arguments.allow))
    else:
        most_lines = None if arguments.all else _MOST_LINES
        _print_quantities(comparison, arguments.tolerance)
        _print_cells(comparison, most_lines)
        _print_arcs(comparison, most_lines)
        _print_mismatches(comparison, most_lines)
        _print_verdict(comparison, arguments.tolerance, arguments.allow)
    return 0 if comparison.passed(arguments.tolerance, arguments.allow) else 1


def _print_quantities(comparison: Comparison, tolerance: dict[str, float]) -> None:
    """Print each quantity's errors over the whole library."""
    from charlib.comparison.result import QUANTITIES, tolerances

    limits = tolerances(tolerance)
    rows = [["quantity", "points", "bias", "mean error", "worst", "tolerance", "mean difference"]]
    for quantity, errors in comparison.quantities.items():
        shares = [f"{errors.bias:+.1%}", f"{errors.mean:.1%}", f"{errors.worst:.1%}"]
        difference = format_quantity(errors.mean_difference, QUANTITIES[quantity].symbol, 3)
        rows.append([quantity, str(errors.points), *shares, f"{100 * limits[quantity]:g}%", difference])
    print_table(rows)


def _print_cells(comparison: Comparison, most_lines: int | None) -> None:
    """Print each cell's errors, worst cell first. With `most_lines`, cells with no error are left out."""
    quantities = list(comparison.quantities)
    by_cell = comparison.cells
    worst = {cell: max(errors.worst for errors in by_quantity.values()) for cell, by_quantity in by_cell.items()}
    cells = [cell for cell in by_cell if not most_lines or worst[cell]]
    cells.sort(key=lambda cell: -worst[cell])
    rows = []
    for cell in cells[:most_lines]:
        texts = {quantity: f"{errors.mean:.1%} ({errors.worst:.1%})" for quantity, errors in by_cell[cell].items()}
        rows.append([cell, *(texts.get(quantity, "-") for quantity in quantities)])
    _print_part(["cell: mean (worst)", *quantities], rows, total=len(cells), text_columns=1)


def _print_arcs(comparison: Comparison, most_lines: int | None) -> None:
    """Print each table's worst point, worst table first. With `most_lines`, tables with no error are left out."""
    from charlib.comparison.result import QUANTITIES

    arcs = [row for row in comparison.rows if not most_lines or row.worst]
    arcs.sort(key=lambda row: -row.worst)
    lines = []
    for row in arcs[:most_lines]:
        _, _, value, reference = row.worst_point()
        unit = QUANTITIES[row.quantity].symbol
        values = [format_quantity(value, unit), format_quantity(reference, unit)]
        lines.append([row.cell, row.arc, row.quantity, _worst_place(row), *values, f"{row.worst:.1%}"])
    _print_part(["cell", "arc", "quantity", "worst at", "A", "B", "error"], lines, total=len(arcs), text_columns=4)


def _worst_place(row: Row) -> str:
    """Return the slew and load of the worst point, or a constraint's two slews, less any axis that the table lacks."""
    first, second, _, _ = row.worst_point()
    second_unit = "s" if row.quantity == "constraint" else "F"
    indices = [(first, "s"), (second, second_unit)]
    return ", ".join(format_quantity(value, unit, 3) for value, unit in indices if value)


def _print_part(heading: list[str], rows: list[list[str]], *, total: int, text_columns: int) -> None:
    """Print the first rows of a table of `total` rows, and say how many are left out."""
    if rows:
        print()
        print_table([heading, *rows], text_columns)
    if total > len(rows):
        print(f"and {total - len(rows)} more, which --all lists")


def _print_mismatches(comparison: Comparison, most_lines: int | None) -> None:
    """Print each mismatch once, with the cells that have it, and then the notes."""
    cells_with = defaultdict(list)
    for mismatch in comparison.mismatches:
        cells_with[mismatch.kind, mismatch.text].append(mismatch.cell)
    if cells_with or comparison.notes:
        print()
    for kind in ("conditions", "function", "missing"):
        texts = [text for text_kind, text in cells_with if text_kind == kind]
        # A missing cell comes before a missing arc.
        texts.sort(key=lambda text: not text.startswith("the cell"))
        for text in texts[:most_lines]:
            cells = cells_with[kind, text]
            names = some_of(filter(None, cells), _MOST_CELL_NAMES if most_lines else len(cells))
            print(f"{kind}: {names}: {text}." if names else f"{kind}: {text}.")
        if most_lines and len(texts) > most_lines:
            print(f"{kind}: and {len(texts) - most_lines} more, which --all lists")
    for note in comparison.notes:
        print(f"note: {note}")


def _print_verdict(comparison: Comparison, tolerance: dict[str, float], allow: list[str]) -> None:
    verdict = "Passed" if comparison.passed(tolerance, allow) else "Failed"
    mismatches = str(len(comparison.mismatches) or "none")
    allowed = sum(mismatch.kind in allow for mismatch in comparison.mismatches)
    if allowed:
        mismatches += f", {allowed} allowed"
    print(
        f"\n{verdict}: {len(comparison.beyond(tolerance))} of {len(comparison.rows)} tables in"
        f" {len(comparison.cells)} cells are beyond the tolerance. Mismatches: {mismatches}."
    )
