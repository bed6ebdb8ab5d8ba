"""List or install PDKs, or write the file that describes a new one.

examples:
  charlib pdk list
  charlib pdk install sky130
  charlib pdk init --models models/*.lib --netlists cells.cdl --lef cells.lef --supply 1.1V -o my.toml
"""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any

from charlib.cli.arguments import quantity
from charlib.cli.output import print_table
from charlib.errors import CharlibError

_MOST_UNREADABLE = 3  # cells whose faults `pdk init` prints; a choice, since one cause often stops them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    actions.add_parser("list", help="the shipped PDK descriptions").set_defaults(action=_list)
    install = actions.add_parser("install", help="download a PDK's files, and verify their checksum")
    install.add_argument("pdk", metavar="PDK", help="such as sky130")
    install.add_argument(
        "--archive", type=Path, metavar="WHEEL", help="a copy of the download, for a machine that is offline"
    )
    install.set_defaults(action=_install)
    init = actions.add_parser("init", help="write a PDK file from models and netlists, and say what is guessed")
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "type": Path, "metavar": "FILE"}
    init.add_argument("--models", required=True, help="SPICE model files", **files)
    init.add_argument("--netlists", required=True, help="the cells, in SPICE or CDL", **files)
    init.add_argument("--lef", default=[], help="the cells' LEF, for areas and the grid", **files)
    init.add_argument("--osdi", default=[], help="compiled Verilog-A modules that the models need", **files)
    init.add_argument("--supply", type=quantity("V"), required=True, metavar="VOLTS", help="such as 1.1V")
    init.add_argument("--temperature", type=quantity("C"), metavar="T", help="as in --temperature=-40C (default: 25C)")
    init.add_argument(
        "--section", nargs="+", action="extend", default=[], metavar="NAME", help="the first corner's .lib sections"
    )
    init.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the PDK file to write")
    init.set_defaults(action=_init)


def run(arguments: argparse.Namespace) -> int:
    """Run the chosen action. One that fails raises CharlibError."""
    arguments.action(arguments)
    return 0


def _list(_: argparse.Namespace) -> None:
    """Print the name and corners of each shipped PDK description."""
    from charlib.pdk.description import read_description
    from charlib.pdk.locate import shipped_pdks

    descriptions = map(read_description, shipped_pdks().values())
    rows = [(pdk.name, " ".join(pdk.corners), pdk.about) for pdk in descriptions]
    print_table([("name", "corners", ""), *rows], text_columns=3)


def _init(arguments: argparse.Namespace) -> None:
    """Write a PDK file, and print what is guessed in it. The file is kept even if no cell can be read with it."""
    from charlib import draft_pdk

    report = draft_pdk(
        arguments.models,
        arguments.netlists,
        arguments.supply,
        arguments.output,
        lef=arguments.lef,
        osdi=arguments.osdi,
        temperature=arguments.temperature,
        sections=arguments.section,
    )
    total = report.readable + len(report.unreadable)
    print(f"Wrote {arguments.output}: {report.readable} of {total} cells can be read.")
    print("These are guesses, marked GUESS in the file. Check them before you trust its tables:")
    for guess in report.guesses:
        print(f"  - {guess}")
    for name, cause in list(report.unreadable.items())[:_MOST_UNREADABLE]:
        print(f"{name} cannot be read: {cause}")
    if not report.usable:
        raise CharlibError(
            "no cell with transistors can be read yet. Correct [devices] or the models.", arguments.output
        )
    print(f"Next: charlib cells {shlex.quote(str(arguments.output))}")


def _install(arguments: argparse.Namespace) -> None:
    from charlib import install_pdk

    folder = install_pdk(arguments.pdk, archive=arguments.archive)
    print(f"{arguments.pdk} is installed in {folder}.")
