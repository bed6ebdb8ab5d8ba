"""Run the whole flow on a made-up process: characterize its cells, size an example circuit, and verify the result.

example:
  charlib demo -o demo
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import add_simulation, workers
from charlib.cli.size import print_result
from charlib.cli.verify import print_verification
from charlib.errors import CharlibError
from charlib.files.write import check_outputs

if TYPE_CHECKING:
    from charlib import Pdk, Tables, Workers

# These are choices that keep the demo short: coarse tables, a small circuit and a brief verification.
_AXIS_POINTS = 4
_WIDTH_POINTS = 3
_BITS = 8
_QUICK_BITS = 2
_VERIFIED_PATHS = 3
_VERIFIED_VECTORS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("charlib-demo"), metavar="DIR", help="default: charlib-demo"
    )
    parser.add_argument("--quick", action="store_true", help="a tiny circuit, and only its cells")
    add_simulation(parser)


def run(arguments: argparse.Namespace) -> int:
    """Characterize, export, size and verify. The status is 1 if the verification fails."""
    from charlib import Pdk, export_tables
    from sizing import Options, size, verify, write_example

    folder = arguments.output
    pool = workers(arguments)
    pdk = Pdk("demo")
    check_outputs([folder / "tables.h5", folder / "demo.lib"], [])

    print(f"1/4 Characterizing with {pool.simulator}. {pdk.description.about}", flush=True)
    example = write_example(folder / "example", bits=_QUICK_BITS if arguments.quick else _BITS)
    tables = _characterize(pdk, example.netlist, pool, engine=arguments.engine, all_gates=not arguments.quick)
    tables.save(folder / "tables.h5")

    print(f"2/4 Exporting {len(tables.corner().cells)} cells to {folder / 'demo.lib'}.", flush=True)
    export_tables(tables, folder / "demo.lib")

    print(f"3/4 Sizing {example.netlist} at its present delay.", flush=True)
    options = Options(keep_delay=True, engine=arguments.engine)
    result = size(
        example.netlist, example.spef, example.sdc, tables=tables, output=folder, options=options, workers=pool
    )
    print_result(result)

    print("4/4 Verifying in ngspice.", flush=True)
    verification = verify(folder, paths=_VERIFIED_PATHS, vectors=_VERIFIED_VECTORS, workers=pool)
    print_verification(verification)
    return 0 if verification.passed else 1


def _characterize(pdk: Pdk, netlist: Path, pool: Workers, *, engine: str, all_gates: bool) -> Tables:
    """Return 4D tables of the netlist's cells and, with `all_gates`, 2D tables of every other cell that stores nothing.

    Raises CharlibError if a simulation fails.
    """
    from charlib import Axes, characterize
    from sizing.formats.verilog.read import read_verilog

    used = sorted({instance.cell for instance in read_verilog(netlist).instances})
    axes = Axes(points=_AXIS_POINTS, width_points=_WIDTH_POINTS)
    flavors = [pdk.description.flavor]
    tables = characterize(pdk, used, grid="4d", flavors=flavors, engine=engine, workers=pool, axes=axes)
    if all_gates:
        plain_names = [cell.name for cell in pdk.select([]) if cell.name == cell.base]
        gates = [name for name in plain_names if not pdk.cell(name).memory]
        library = characterize(pdk, gates, engine=engine, workers=pool, axes=axes)
        tables = _joined(pdk, tables, library)
    for failure in tables.failures:
        if failure.deck:
            raise CharlibError(f"{failure.cell} could not be characterized: {failure.reason}.")
    return tables


def _joined(pdk: Pdk, first: Tables, rest: Tables) -> Tables:
    """Return one corner with the cells of both, and the models of them all. A cell that both have is `first`'s."""
    from sizing.flow.supply_tables import with_models

    corner = first.corner()
    cells = {**rest.corner().cells, **corner.cells}
    corners = {corner.name: replace(corner, cells=cells)}
    joined = replace(first, corners=corners, failures=[*first.failures, *rest.failures])
    return with_models(joined, pdk, [corner.name])
