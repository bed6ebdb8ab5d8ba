"""List or install PDKs.

examples:
  charlib pdk list
  charlib pdk install sky130
"""

from __future__ import annotations

import argparse
from pathlib import Path

from charlib.cli.output import print_table
from charlib.errors import CharlibError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    actions.add_parser("list", help="the shipped PDK descriptions").set_defaults(action=_list)
    install = actions.add_parser("install", help="download a PDK's files, and verify their checksum")
    install.add_argument("pdk", metavar="PDK")
    install.add_argument(
        "--archive", type=Path, metavar="WHEEL", help="a copy of the download, for a machine that is offline"
    )
    install.set_defaults(action=_install)


def run(arguments: argparse.Namespace) -> int:
    arguments.action(arguments)
    return 0


def _list(_: argparse.Namespace) -> None:
    from charlib.pdk.description import read_description
    from charlib.pdk.locate import shipped_pdks

    descriptions = map(read_description, shipped_pdks().values())
    rows = [(each.name, " ".join(each.corners), each.about) for each in descriptions]
    print_table([("name", "corners", ""), *rows], text_columns=3)


def _install(arguments: argparse.Namespace) -> None:
    from charlib.pdk.description import read_description
    from charlib.pdk.install import install_wheel
    from charlib.pdk.locate import description_path, install_dir

    description = read_description(description_path(arguments.pdk))
    source = description.install
    if source is None:
        raise CharlibError(f"{description.name} has nothing to download. {description.about}".strip())
    folder = install_wheel(
        source.wheel, source.sha256, source.members, install_dir(description.name), arguments.archive
    )
    print(f"{description.name} is installed in {folder}.")
