"""Simulate a PDK's cells into a tables file. An interrupted run resumes from its cache.

examples:
  charlib characterize demo --cells 'NAND*' -o nand.h5
  charlib characterize sky130 --for-netlist top.v --grid 4d -o tables.h5
  charlib characterize sky130 --scheduler tcp://head:8786 --dry-run
"""

from __future__ import annotations

import argparse
import glob
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from charlib.cli.arguments import add_conditions, add_simulation, quantities, share, workers
from charlib.errors import CharlibError
from charlib.files.write import check_outputs, write_text
from charlib.progress import duration, step

if TYPE_CHECKING:
    from charlib.engines.workers import Workers
    from charlib.measure.run import Campaign
    from charlib.pdk.pdk import Pdk
    from charlib.tables.library import Tables

# An output with one of these suffixes was meant for `charlib export`, or is a PDK file.
_NOT_TABLES = (".lib", ".v", ".csv", ".json", ".html", ".toml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("pdk", metavar="PDK", help="a PDK file, or a shipped name (see `charlib pdk list`)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the tables file to write")
    parser.add_argument("--dry-run", action="store_true", help="count transients and estimate the time; no tables")
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="the folder that holds the PDK's files")
    parser.add_argument("--cells", metavar="GLOB", help="the cells to characterize (default: all)", **several)
    parser.add_argument(
        "--for-netlist", type=Path, metavar="FILE", help="the cells that these Verilog netlists use", **several
    )
    parser.add_argument("--corner", metavar="NAME", help="the corners (default: the PDK's first)", **several)
    add_conditions(parser)
    parser.add_argument("--flavor", metavar="NAME", help="the threshold flavours (default: all)", **several)
    parser.add_argument("--variation", action="store_true", help="also the sensitivities to length and threshold")
    parser.add_argument(
        "--no-parasitics", action="store_true", help="simulate the bare netlists, and not the cells as they are drawn"
    )
    axes = parser.add_argument_group("axes")
    axes.add_argument("--grid", choices=("2d", "4d"), default="2d", help="4d adds each stage's widths, for sizing")
    axes.add_argument("--slews", type=quantities("s"), default=[], metavar="LIST", help="such as 0.06ns,0.18ns")
    axes.add_argument("--loads", type=quantities("F"), default=[], metavar="LIST", help="such as 15fF,40fF")
    axes.add_argument(
        "--points", type=int, metavar="N", help="of a slew or load axis that is not given (default: 7; 5 in 4d)"
    )
    axes.add_argument("--width-points", type=int, default=5, metavar="N", help="of a width axis (default: 5)")
    axes.add_argument(
        "--constraint-slews",
        type=quantities("s"),
        default=[],
        metavar="LIST",
        help="for setup, hold and the like (default: 3 of the slews)",
    )
    axes.add_argument(
        "--pushout",
        type=share,
        default=0.1,
        metavar="SHARE",
        help="the growth in delay that defines a constraint (default: 10%%)",
    )
    axes.add_argument("--driver", choices=("ramp", "realistic"), default="ramp", help="the shape of input edges")
    axes.add_argument("--template", type=Path, metavar="LIBERTY", help="take axes, thresholds and names from this file")
    add_simulation(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the tables. The status is 1 if a simulation failed, or if a cell that was asked for is left out."""
    from charlib.measure.axes import Axes
    from charlib.measure.run import Campaign
    from charlib.measure.spot_checks import spot_check_summary
    from charlib.tables.checks import report_oddities
    from sizing import cells_used

    output = arguments.output
    if not output and not arguments.dry_run:
        arguments.usage_error("the following arguments are required: -o/--output")
    if output and output.suffix.lower() in _NOT_TABLES:
        raise CharlibError("tables are HDF5: name a .h5 file. `charlib export` writes other formats.", output)
    start_time = time.monotonic()
    pool = workers(arguments)
    axes = Axes(
        arguments.slews,
        arguments.loads,
        points=arguments.points,
        width_points=arguments.width_points,
        constraint_slews=arguments.constraint_slews,
        pushout=arguments.pushout,
    )
    pool.warm_up()
    pdk = _read_pdk(arguments)
    inputs = [*pdk.files, *arguments.for_netlist]
    if arguments.template:
        inputs.append(arguments.template)
    check_outputs([output] if output else [], inputs)
    requested = list(arguments.cells)
    for netlist in arguments.for_netlist:
        requested += cells_used(netlist, pdk)
    with step("Recognising the cells"):
        campaign = Campaign(
            pdk,
            requested,
            axes=axes,
            workers=pool,
            grid=arguments.grid,
            corners=pdk.corners,
            flavors=arguments.flavor,
            engine=arguments.engine,
            driver=arguments.driver,
            template=arguments.template,
            parasitics=not arguments.no_parasitics,
        )
    if arguments.dry_run:
        return _dry_run(campaign, pool, by_name=bool(requested))

    _remove_leftovers(output)
    _say_if_long(campaign, pool)
    tables = campaign.run(arguments.variation)
    _report_failures(tables, output)
    count = len(tables.cell_names)
    if not count:
        raise CharlibError("no cell could be characterized, so nothing is written.")
    tables.save(output)

    report_oddities(tables)
    if summary := spot_check_summary(tables):
        print(summary)
    work = f"{pool.simulated} jobs simulated, {pool.reused} from the cache"
    elapsed = duration(time.monotonic() - start_time)
    print(f"Wrote {output}: {count} cells at {', '.join(tables.corners)}, in {elapsed} ({work}).")
    # A whole library may hold cells that are not logic. Cells asked for by name must all be there.
    if requested and tables.failures:
        return 1
    simulation_failed = any(failure.deck for failure in tables.failures)
    return 1 if simulation_failed else 0


def _read_pdk(arguments: argparse.Namespace) -> Pdk:
    """Return the PDK with just the chosen corners. A fault in their models shows now, before anything is simulated."""
    from charlib.pdk.pdk import Pdk

    with step("Reading the PDK"):
        return Pdk(arguments.pdk, arguments.pdk_root).at(arguments.supply, arguments.temperature, arguments.corner)


def _say_if_long(campaign: Campaign, pool: Workers) -> None:
    """Before a long run in ngspice, print its estimated time if the fast engine is worth suggesting."""
    from charlib.measure.estimate import estimate, fast_engine_hint, may_be_long

    if campaign.engine != "ngspice" or not may_be_long(campaign.jobs, pool):
        return
    forecast = estimate(campaign.jobs, pool)
    if not forecast.seconds:
        return
    if hint := fast_engine_hint(campaign, forecast):
        print(f"This will take about {duration(forecast.seconds)}. {hint}", file=sys.stderr, flush=True)


def _dry_run(campaign: Campaign, pool: Workers, *, by_name: bool) -> int:
    """Print what the run would do and how long it would take, and return the exit status.

    The status is 1 if a sampled simulation fails, or if the cells were asked for `by_name` and one is refused.
    """
    from charlib.measure.estimate import estimate, fast_engine_hint

    for failure in campaign.refused:
        print(f"left out: {failure.cell} at {failure.corner}: {failure.reason}.", file=sys.stderr)
    cell_names = {plan.request.cell.name for _, plans in campaign.corners.values() for plan in plans}
    if not cell_names:
        raise CharlibError("no cell can be characterized.")
    print(f"{len(cell_names)} cells at {', '.join(campaign.corners)}.", flush=True)
    forecast = estimate(campaign.jobs, pool)
    print(forecast)
    if hint := fast_engine_hint(campaign, forecast):
        print(hint)
    return 1 if forecast.failed or (by_name and campaign.refused) else 0


def _remove_leftovers(output: Path) -> None:
    """Delete the temporary files that `atomic_path` left beside `output` when a run got SIGKILL while saving."""
    # This is the name that `atomic_path` makes: the start of the output's, and eight hexadecimal digits.
    pattern = f".{glob.escape(output.name[:80])}.{'[0-9a-f]' * 8}.tmp"
    with suppress(OSError):
        for path in output.parent.glob(pattern):
            path.unlink()


def _report_failures(tables: Tables, output: Path) -> None:
    """Print why each missing cell is missing, and write the decks that failed into the folder `OUTPUT.failed`."""
    for failure in tables.failures:
        outcome = "failed" if failure.deck else "left out"
        line = f"{outcome}: {failure.cell} at {failure.corner}: {failure.reason}."
        if failure.deck:
            name = re.sub(r"[^\w.-]", "_", f"{failure.cell}.{failure.corner}.sp")
            path = output.with_name(f"{output.name}.failed") / name
            write_text(path, failure.deck)
            line += f" Its deck is {path}."
        print(line, file=sys.stderr)
