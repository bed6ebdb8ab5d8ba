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
from charlib.files.write import check_outputs

if TYPE_CHECKING:
    from charlib import Pdk, Tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("charlib-demo"), metavar="DIR", help="default: charlib-demo"
    )
    parser.add_argument("--quick", action="store_true", help="a tiny circuit, and only its cells")
    add_simulation(parser)


def run(arguments: argparse.Namespace) -> int:
    from charlib import Axes, Pdk, characterize, export_tables
    from charlib.errors import CharlibError
    from sizing import Options, size, verify
    from sizing.example import write_example
    from sizing.formats.verilog.read import read_verilog

    folder, pool, pdk = arguments.output, workers(arguments), Pdk("demo")
    check_outputs([folder / "tables.h5", folder / "demo.lib"], [])
    print(f"1/4 Characterizing with {pool.simulator}. {pdk.description.about}", flush=True)
    example = write_example(folder / "example", bits=2 if arguments.quick else 8)
    used = sorted({instance.cell for instance in read_verilog(example.netlist).instances})
    settings = {"engine": arguments.engine, "workers": pool, "axes": Axes(points=4, width_points=3)}
    tables = characterize(pdk, used, grid="4d", flavors=[pdk.description.flavor], **settings)
    if not arguments.quick:
        gates = [name.name for name in pdk.select([]) if name.name == name.base and not pdk.cell(name).memory]
        library = characterize(pdk, gates, **settings)
        tables = _joined(pdk, tables, library)
    if failed := [failure for failure in tables.failures if failure.deck]:
        raise CharlibError(f"{failed[0].cell} could not be characterized: {failed[0].reason}.")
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
    verification = verify(folder, paths=3, vectors=12, workers=pool)
    print_verification(verification)
    return int(not verification.passed)


def _joined(pdk: Pdk, first: Tables, rest: Tables) -> Tables:
    """The cells of both, with the models of them all."""
    corner = first.corner()
    cells = {**rest.corner().cells, **corner.cells}
    models = pdk.process(corner.name, (cell.circuit for cell in cells.values())).models
    corners = {corner.name: replace(corner, cells=cells, process=replace(corner.process, models=models))}
    return replace(first, corners=corners, failures=[*first.failures, *rest.failures])
