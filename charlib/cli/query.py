"""Look up the delay, output slew and internal energy of one arc.

Over the states of the other inputs, this gives the greatest delay and slew, and the mean energy.

examples:
  charlib query tables.h5 NAND2X1 --from A --to Y --edge fall --slew 0.1ns --load 5fF
  charlib query tables.h5 NAND2X1 --from A --to Y --edge fall --slew 0.1ns --load 5fF --wp 1um --wn 0.5um --json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from charlib.cli.arguments import quantity
from charlib.cli.output import print_json, print_table
from charlib.units import format_quantity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", type=Path, metavar="TABLES", help="from `charlib characterize`")
    parser.add_argument("cell", metavar="CELL", help="such as NAND2X1")
    parser.add_argument("--from", dest="pin", required=True, metavar="PIN", help="the input that switches")
    parser.add_argument("--to", dest="output", required=True, metavar="PIN", help="the output")
    parser.add_argument("--edge", required=True, choices=("rise", "fall"), help="the output's edge")
    parser.add_argument("--slew", type=quantity("s"), required=True, help="the input's slew, such as 0.1ns")
    parser.add_argument("--load", type=quantity("F"), required=True, help="such as 5fF")
    parser.add_argument(
        "--wp", type=quantity("m"), help="the stage's PMOS width, such as 2um (default: the cell's own)"
    )
    parser.add_argument("--wn", type=quantity("m"), help="the stage's NMOS width")
    parser.add_argument("--stage", metavar="NET", help="the stage that has those widths (default: the output's)")
    parser.add_argument("--when", metavar="EXPRESSION", help="only these states of the other inputs, such as 'B&!C'")
    parser.add_argument("--corner", metavar="NAME", help="default: the first")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    """Look up the arc at one slew and load, and print its delay, slew and energy."""
    from charlib.tables.library import Tables

    tables = Tables.open(arguments.tables)
    lookup = tables.query(
        arguments.cell,
        arguments.pin,
        arguments.output,
        arguments.edge,
        slew=arguments.slew,
        load=arguments.load,
        wp=arguments.wp,
        wn=arguments.wn,
        stage=arguments.stage,
        when=arguments.when,
        corner=arguments.corner,
    )
    delay = float(lookup.delay)
    slew = float(lookup.slew)
    energy = float(lookup.energy)
    if arguments.json:
        values = {"delay_ns": delay * 1e9, "slew_ns": slew * 1e9, "energy_fj": energy * 1e15}
        print_json(values | {"outside_grid": bool(lookup.outside), "states": lookup.states})
    else:
        rows = (("delay", delay, "s"), ("slew", slew, "s"), ("energy", energy, "J"))
        print_table([(name, format_quantity(value, unit)) for name, value, unit in rows])
    return 0
