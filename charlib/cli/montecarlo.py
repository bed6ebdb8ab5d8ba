"""Sample chips under variation: their delay, leakage, dynamic power and timing yield.

With no sigma given, lengths vary by 3%, thresholds by 15 mV and wires by 10%. Where the cells have no sensitivities,
their delays vary by 5% in place of the first two.

examples:
  charlib montecarlo sized
  charlib montecarlo sized --wire-sigma 20% --skew-sigma 100ps
  charlib montecarlo --netlist top.v --sdc top.sdc --tables tables.h5 --length-sigma 5% -o spread
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.cli.arguments import (
    activity_settings,
    add_design,
    add_simulation,
    add_variation,
    quantity,
    variation,
    workers,
)
from charlib.cli.output import print_json, print_table
from charlib.errors import CharlibError
from charlib.units import format_quantity

if TYPE_CHECKING:
    from sizing import MonteCarlo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="DIR",
        help="what `charlib size` wrote, or a flow's run; or give --netlist",
    )
    add_design(parser)
    parser.add_argument("--tables", type=Path, metavar="F", help="from `charlib characterize --variation`, or 4D")
    parser.add_argument(
        "--liberty", type=Path, nargs="+", action="extend", default=[], metavar="F", help="of the cells"
    )
    parser.add_argument("--samples", type=int, default=1000, metavar="N", help="chips (default: 1000)")
    parser.add_argument("--delay-limit", type=quantity("s"), metavar="TIME", help="for the yield, beside the SDC")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="for montecarlo.html and montecarlo.json")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_variation(parser)
    add_simulation(parser, engine=False)


def run(arguments: argparse.Namespace) -> int:
    """Sample the chips, and print their spread. The status is 0 whatever the yield."""
    from sizing import monte_carlo
    from sizing.formats.flows.run import is_folder

    folder = arguments.folder
    has_one_source = bool(folder) != bool(arguments.netlist)
    if not has_one_source or (folder and not is_folder(folder)):
        raise CharlibError("give either the folder of a sizing run, or a design with --netlist.", folder)
    result = monte_carlo(
        folder or arguments.netlist,
        arguments.spef,
        arguments.sdc,
        activity=activity_settings(arguments),
        variation=variation(arguments),
        workers=workers(arguments),
        tables=arguments.tables,
        liberty=arguments.liberty,
        pdk_root=arguments.pdk_root,
        corner=arguments.corner,
        top=arguments.top,
        clock=arguments.clock,
        period=arguments.period,
        waive=arguments.waive,
        samples=arguments.samples,
        delay_limit=arguments.delay_limit,
        output=arguments.output,
    )
    if arguments.json:
        print_json(result.to_json())
        return 0
    _print_spread(result)
    _print_yields(result, arguments.samples)
    savings = result.savings
    if savings is not None:
        print(f"The saving is {savings.mean():.1%} on average, and {savings.min():.1%} at worst.")
    return 0


def _print_spread(result: MonteCarlo) -> None:
    """Print the statistics of delay and power for the design, or for a run's design before and after sizing."""
    from sizing.flow.monte_carlo import sigma_of

    rows = [["", "nominal", "mean", "sigma", "worst"]]
    for design, chips in result.chips.items():
        for name, unit in (("delay", "s"), ("leakage", "W"), ("dynamic", "W")):
            label = f"{name}, {design}" if len(result.chips) > 1 else name
            values = getattr(chips, name)
            figures = [chips.nominal[name], values.mean(), sigma_of(values), values.max()]
            rows.append([label, *(format_quantity(figure, unit) for figure in figures)])
    print_table(rows)
    print(f"Standard deviations: {result.variation}.")


def _print_yields(result: MonteCarlo, samples: int) -> None:
    """Print the shares of the sampled chips that meet setup and hold."""
    limit = f" within {format_quantity(result.delay_limit, 's')}" if result.delay_limit else ""
    for design, chips in result.chips.items():
        shares = f"{chips.timing_yield:.1%} of {samples} chips meet setup{limit}, and {chips.hold_yield:.1%} hold"
        line = f"{design.capitalize()}: {shares}."
        if chips.failing_nominally:
            line += f" That leaves out {chips.failing_nominally} pins that fail with no variation."
        print(line)
