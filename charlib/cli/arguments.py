"""Arguments that several commands share.

Each `add_...` function declares a group of flags, and the function after it turns their values into what the Python API
takes. The defaults repeat those of that API.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.errors import CharlibError
from charlib.units import parse_quantity
from sizing import ActivitySettings, Variation
from sizing.settings.activity import ESTIMATORS

if TYPE_CHECKING:
    from charlib.engines.workers import Workers


def quantity(unit: str) -> Callable[[str], float]:
    """Return an argparse type that reads a quantity of `unit`, such as `5fF`, as a plain number in that unit."""

    def parse(text: str) -> float:
        try:
            return parse_quantity(text, unit)
        except CharlibError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def quantities(unit: str) -> Callable[[str], list[float]]:
    """Return an argparse type that reads a list of quantities, such as `15fF,40fF`."""
    parse = quantity(unit)
    return lambda text: [parse(part) for part in text.split(",")]


def share(text: str) -> float:
    """Read `25%` or `0.25` as the fraction 0.25."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a share, such as 0.25 or 25%.') from None


def growth(text: str) -> float:
    """Read a share that may be over 100%, but only with a percent sign: a bare `10` is most likely meant as 10%."""
    value = share(text)
    if value > 1 and not text.endswith("%"):
        raise argparse.ArgumentTypeError(f'"{text}" would be {value:.0%}. Write that, or {text}%.')
    return value


def add_conditions(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that replace a corner's supply and temperature."""
    parser.add_argument("--supply", type=quantity("V"), metavar="VOLTS", help="such as 1.5V (default: the corner's)")
    parser.add_argument(
        "--temperature", type=quantity("C"), metavar="T", help="as in --temperature=-40C (default: the corner's)"
    )


def add_simulation(parser: argparse.ArgumentParser, *, engine: bool = True) -> None:
    """Declare the flags that say how simulations run. With `engine`, they include the choice of simulator."""
    group = parser.add_argument_group("simulation")
    if engine:
        group.add_argument(
            "--engine",
            default="ngspice",
            help="ngspice (the default), or fast: tabulated transistors, checked by ngspice",
        )
    group.add_argument(
        "-j", "--jobs", type=int, metavar="N", help="simulators to run at once (default: one for each core)"
    )
    group.add_argument("--no-cache", action="store_true", help="reuse no earlier simulation")
    group.add_argument(
        "--timeout",
        type=quantity("s"),
        default=60.0,
        metavar="TIME",
        help="when one analysis counts as hung (default: 60s)",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster, such as tcp://head:8786")
    group.add_argument(
        "--wait",
        type=quantity("s"),
        default=60.0,
        metavar="TIME",
        help="how long the cluster may be without workers (default: 60s)",
    )


def workers(arguments: argparse.Namespace) -> Workers:
    """Return the pool of simulators that the flags of `add_simulation` ask for, with progress bars on."""
    from charlib.engines.workers import Workers

    return Workers(
        jobs=arguments.jobs,
        cache=not arguments.no_cache,
        patience=arguments.timeout,
        progress=True,
        scheduler=arguments.scheduler,
        wait=arguments.wait,
    )


def add_design(parser: argparse.ArgumentParser, *, several_corners: bool = False) -> None:
    """Declare the flags that name a design's files, its corner and its switching activity.

    With `several_corners`, `--corner` takes a list, and a flow's run folder may stand in for the files.
    """
    if several_corners:
        parser.add_argument(
            "flow",
            type=Path,
            nargs="?",
            metavar="RUN",
            help="a run of LibreLane, OpenLane or OpenROAD-flow-scripts; or give --netlist",
        )
    parser.add_argument("--pdk-root", type=Path, metavar="DIR", help="the folder that holds the PDK's files")
    parser.add_argument("--netlist", type=Path, metavar="F", help="gate-level Verilog")
    parser.add_argument("--spef", type=Path, metavar="F", help="parasitics; any input may be gzipped")
    if several_corners:
        parser.add_argument(
            "--spef-corner",
            nargs=2,
            action="append",
            metavar=("NAME", "F"),
            help="the parasitics of that corner, or further ones such as min and max",
        )
    parser.add_argument("--sdc", type=Path, metavar="F", help="constraints")
    parser.add_argument("--top", metavar="MODULE", help="the top module, if the netlist has several candidates")
    parser.add_argument("--clock", metavar="PORT", help="without an SDC: the clock's input port")
    parser.add_argument("--period", type=quantity("s"), metavar="TIME", help="without an SDC: the clock's period")
    parser.add_argument(
        "--waive", nargs="+", action="extend", default=[], metavar="COMMAND", help="unsupported SDC commands to skip"
    )
    if several_corners:
        parser.add_argument(
            "--corner",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="only these corners: names, globs, or words such as ss",
        )
    else:
        parser.add_argument("--corner", metavar="NAME", help="of the tables or the run (default: the first)")
    _add_activity(parser)


def design_source(arguments: argparse.Namespace) -> Path:
    """Return the flow's run folder or the netlist. Both, or neither, is a usage error."""
    if bool(arguments.flow) == bool(arguments.netlist):
        arguments.usage_error("give either the run folder of OpenLane or LibreLane, or --netlist")
    source: Path = arguments.flow or arguments.netlist
    return source


def corner_spefs(arguments: argparse.Namespace) -> dict[str, Path]:
    """Return the file of each `--spef-corner` by its name."""
    pairs = arguments.spef_corner or []
    spefs = {name: Path(file) for name, file in pairs}
    if len(spefs) < len(pairs):
        raise CharlibError("each --spef-corner needs a name of its own.")
    return spefs


def add_liberty(parser: argparse._ActionsContainer, help_text: str) -> None:
    """Declare `--liberty`, with this help, and `--liberty-corner`."""
    parser.add_argument("--liberty", type=Path, nargs="+", action="extend", default=[], metavar="F", help=help_text)
    parser.add_argument(
        "--liberty-corner", nargs="+", action="append", metavar=("NAME", "F"), help="one of several corners' files"
    )


def liberty_files(arguments: argparse.Namespace) -> list[Path] | dict[str, list[str]]:
    """Return the files of each `--liberty-corner` by the corner's name, or else the files of `--liberty`."""
    groups = arguments.liberty_corner or []
    files_by_corner = {name: files for name, *files in groups}
    repeats_a_name = len(files_by_corner) < len(groups)
    if repeats_a_name or not all(files_by_corner.values()):
        raise CharlibError("each --liberty-corner needs a name of its own, and then its files.")
    return files_by_corner or list(arguments.liberty)


# For each field of `Variation`: its flag, the kind of value that it takes, and its help.
_SIGMAS = {
    "length": ("--length-sigma", "SHARE", "of each instance's channel length, such as 5%%"),
    "threshold": ("--threshold-sigma", "VOLTS", "of each instance's threshold, such as 15mV"),
    "global_length": ("--global-length-sigma", "SHARE", "of each chip's channel length"),
    "global_threshold": ("--global-threshold-sigma", "VOLTS", "of each chip's threshold"),
    "delay": ("--delay-sigma", "SHARE", "of each instance's delays; needs only a Liberty"),
    "wires": ("--wire-sigma", "SHARE", "of each net's wire capacitance"),
    "skew": ("--skew-sigma", "TIME", "of when each input and register switches, for glitches"),
}


def add_variation(parser: argparse.ArgumentParser) -> None:
    """Declare a flag for each standard deviation of `Variation`."""
    group = parser.add_argument_group("variation, as standard deviations")
    types = {"SHARE": share, "VOLTS": quantity("V"), "TIME": quantity("s")}
    for name, (flag, kind, help_text) in _SIGMAS.items():
        group.add_argument(flag, dest=f"sigma_{name}", type=types[kind], metavar=kind, help=help_text)


def variation(arguments: argparse.Namespace) -> Variation | None:
    """Return the standard deviations that the flags set, or None if they set none."""
    values = {name: getattr(arguments, f"sigma_{name}") for name in _SIGMAS}
    sigmas = {name: value for name, value in values.items() if value is not None}
    return Variation(**sigmas) if sigmas else None


def add_routed(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that name the routed design's GDS and DEF."""
    parser.add_argument(
        "--gds", type=Path, metavar="F", help="the routed design, or the run folder with it and its DEF"
    )
    parser.add_argument("--def", dest="placement", type=Path, metavar="F", help="the routed design's DEF")


def _add_activity(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that say where switching activity comes from."""
    group = parser.add_argument_group("activity (default: a simulation with random inputs)")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--activity", metavar="F|RATE", help="a VCD, FST or SAIF file, or a toggle rate")
    source.add_argument("--vcd", "--saif", dest="activity_file", type=Path, metavar="F", help="as --activity F")
    source.add_argument("--toggle-rate", type=share, metavar="RATE", help="of every data net in a cycle, such as 0.1")
    group.add_argument("--scope", metavar="PATH", help="the design's instance in the file (default: the best match)")
    group.add_argument("--vectors", type=int, default=4096, metavar="N", help="cycles to simulate (default: 4096)")
    group.add_argument("--seed", type=int, default=1, metavar="N", help="of the random inputs (default: 1)")
    group.add_argument(
        "--glitches", choices=ESTIMATORS, help="their estimator (default: event for random inputs, otherwise none)"
    )
    group.add_argument(
        "--error", type=share, default=0.01, metavar="SHARE", help="that the event simulation may have (default: 1%%)"
    )
    group.add_argument("--confidence", type=share, default=0.99, metavar="SHARE", help="of that error (default: 99%%)")
    group.add_argument(
        "--skew", type=quantity("s"), default=0.0, metavar="TIME", help="for glitches: the inputs' standard deviation"
    )


def activity_settings(arguments: argparse.Namespace) -> ActivitySettings:
    """Return the activity that the flags ask for. `--activity` is a toggle rate if it reads as one, or else a file."""
    file = arguments.activity_file
    rate = arguments.toggle_rate
    if arguments.activity is not None:
        try:
            rate = share(arguments.activity)
        except argparse.ArgumentTypeError:
            file = Path(arguments.activity)
    return ActivitySettings(
        file=file,
        rate=rate,
        scope=arguments.scope,
        vectors=arguments.vectors,
        seed=arguments.seed,
        glitches=arguments.glitches,
        error=arguments.error,
        confidence=arguments.confidence,
        skew=arguments.skew,
    )
