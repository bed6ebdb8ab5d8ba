"""Size a design for less power, with its timing still met: by narrower transistors, or by other library cells.

examples:
  charlib size my_design/runs -o sized
  charlib size --netlist top.v --spef top.spef.gz --sdc top.sdc --tables tables.h5 --keep-delay -o sized
  charlib size --netlist top.v --spef top.spef.gz --sdc top.sdc --pdk sky130 --liberty vendor.lib -o sized
  charlib size --netlist top.v --spef top.spef.gz --sdc top.sdc --liberty vendor.lib --method cell -o sized
  charlib size --netlist top.v --sdc top.sdc --liberty lvt.lib hvt.lib --method dual-vth --relax 10% -o sized
"""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from charlib.cli.arguments import (
    activity_settings,
    add_design,
    add_liberty,
    add_routed,
    add_simulation,
    add_variation,
    corner_spefs,
    design_source,
    growth,
    liberty_files,
    quantity,
    share,
    variation,
    workers,
)
from charlib.cli.output import print_slacks, print_summaries
from charlib.units import format_quantity
from sizing.settings.options import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from sizing import Options, SizingResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_design(parser, several_corners=True)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--tables", type=Path, metavar="F", help="from `charlib characterize --grid 4d`")
    parser.add_argument("--pdk", metavar="PDK", help="characterize the cells that --tables lacks, or all of them")
    add_liberty(parser.add_mutually_exclusive_group(), "the vendor's tables, which stay the truth")
    add_routed(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    group = parser.add_argument_group("sizing")
    group.add_argument(
        "--method",
        choices=METHODS,
        default=DEFAULT_METHOD,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: the first)",
    )
    group.add_argument(
        "--keep-delay", action="store_true", help="hold the circuit's present delay; otherwise the SDC rules"
    )
    group.add_argument("--relax", type=growth, metavar="SHARE", help="as --keep-delay, but allow this much more delay")
    group.add_argument(
        "--margin", type=share, metavar="SHARE", help="of each delay limit to leave unused (default: 2%%)"
    )
    group.add_argument(
        "--hold-margin", type=share, metavar="SHARE", help="of each hold path's delay to keep as slack (default: 5%%)"
    )
    group.add_argument(
        "--slew-margin", type=share, metavar="SHARE", help="of each transition limit to leave unused (default: 2%%)"
    )
    group.add_argument("--noise-margin", type=share, metavar="SHARE", help="of the supply (default: 25%%)")
    group.add_argument("--max-variants", type=int, metavar="N", help="new cells for each original cell (default: 8)")
    group.add_argument("--dont-touch", metavar="GLOB", help="instances or cells to leave as they are", **several)
    group.add_argument(
        "--resize-delay-cells", action="store_true", help="also resize delay cells and combinational loops"
    )
    group.add_argument(
        "--resize-unclocked",
        action="store_true",
        help="also resize around registers that no clock reaches, and ideal clocks' trees",
    )
    group.add_argument("--free-widths", action="store_true", help="also widths that the cells' layouts cannot have")
    group.add_argument(
        "--sweep", type=growth, metavar="SHARE", help="also estimate the power with this much more delay", **several
    )
    group.add_argument("--engine", help="ngspice or fast (default: the one that made --tables, or else fast)")
    group.add_argument("--choose-flavors", action="store_true", help="let transistor and cell choose thresholds too")
    group.add_argument("--leakage-weight", type=float, metavar="W", help="of leakage against dynamic power")
    group = parser.add_argument_group("library cells: cell, path, glitch-cell and dual-vth")
    group.add_argument("--allow-wider", action="store_true", help="let a cell grow, though the design has a SPEF")
    group.add_argument("--dont-use", metavar="GLOB", help="cells never to choose", **several)
    group = parser.add_argument_group("dual-vth")
    group.add_argument("--drive-strengths", action="store_true", help="choose sizes too, for the least total power")
    group.add_argument("--balance", action="store_true", help="insert delay elements against glitches; before routing")
    group.add_argument(
        "--timing-yield", type=share, metavar="SHARE", help="of chips that must meet timing, such as 99%%"
    )
    group.add_argument("--time-limit", type=quantity("s"), metavar="TIME", help="for the solver (default: 30s)")
    add_variation(parser)
    add_simulation(parser, engine=False)


def run(arguments: argparse.Namespace) -> int:
    """Size the design, write the run folder, and print the result."""
    from sizing import size

    options = _options(arguments)
    result = size(
        design_source(arguments),
        arguments.spef,
        arguments.sdc,
        tables=arguments.tables,
        output=arguments.output,
        options=options,
        pdk=arguments.pdk,
        pdk_root=arguments.pdk_root,
        liberty=liberty_files(arguments),
        activity=activity_settings(arguments),
        corners=arguments.corner or (),
        corner_spefs=corner_spefs(arguments),
        clock=arguments.clock,
        period=arguments.period,
        waive=arguments.waive,
        top=arguments.top,
        gds=arguments.gds,
        placement=arguments.placement,
        workers=workers(arguments),
    )
    print_result(result)
    return 0


def _options(arguments: argparse.Namespace) -> Options:
    """Return the run's options. Each field has a flag of its own name, and keeps its default if that is not given."""
    from sizing import Options

    flags: dict[str, Any] = vars(arguments) | {"variation": variation(arguments)}
    names = [field.name for field in fields(Options)]
    return Options(**{name: flags[name] for name in names if flags[name] is not None})


def print_result(result: SizingResult) -> None:
    """Print the design before and after in every corner, what was saved, and what to do next."""
    from sizing.handoff.final import is_final_ours

    print_summaries(before=result.before, after=result.after)
    _print_corners(result)
    for delay_growth, power in result.sweep:
        print(f"With {delay_growth:.0%} more delay, about {format_quantity(power, 'W')}.")
    _print_saving(result)
    _print_method_details(result.details)
    print(f"See {result.folder / 'report.html'}.")
    if is_final_ours(result.folder):
        print(f"{result.folder / 'final'} has the design to hand on, with scripts that check it.")
    if (gds := result.folder / "sized.gds").exists():
        print(f"The sized design is {gds}.")
    elif result.details["has_layouts"]:
        print(f"Next: charlib layout {shlex.quote(str(result.folder))} --gds ROUTED, with the GDS or its run folder.")


def _print_corners(result: SizingResult) -> None:
    """Print the slacks in every corner, if there are several, and name the corners that were left out."""
    if len(result.corners) > 1:
        print(f"That is the corner {next(iter(result.corners))}. No check is harmed in any of these:\n")
        slacks = {
            name: [analysis.summary()[f"{kind}_slack_ns"] for kind in ("setup", "hold") for analysis in analyses]
            for name, analyses in result.corners.items()
        }
        print_slacks(slacks)
        print()
    if unchecked := result.details["unchecked_corners"]:
        folder = shlex.quote(str(result.folder))
        print(f"NOT CHECKED: {', '.join(unchecked)}. Timing may be harmed there. Run: charlib check {folder}")


def _print_saving(result: SizingResult) -> None:
    """Print the saving and what it took: new cells for a width method, or swaps for a cell method."""
    if result.least_width_saving is not None:
        print(f"Saved {result.saving:.1%} of the power, with {len(result.variants)} new cells.")
        if result.least_width_saving >= result.saving:
            print(f"The least widths, with timing ignored, would save about {result.least_width_saving:.1%}.")
        return
    swapped = sum(count for new_cells in result.swaps.values() for count in new_cells.values())
    print(f"Saved {result.saving:.1%} of the power. {swapped} instances change cell.")
    eco_script = result.folder / "eco.tcl"
    if eco_script.exists():
        print(f"{eco_script} has the changes.", end=" ")
        print("A cell of another size has other pin positions, so a routed design needs an ECO route.")


def _print_method_details(details: Mapping[str, Any]) -> None:
    """Print what only some runs report: the solver's gap, the delay elements inserted and the timing yield."""
    if optimality := details.get("optimality"):
        stopped = "; the time limit was reached" if optimality["timed_out"] else ""
        print(f"The optimality gap is {optimality['gap']:.1%}, by {optimality['bound_by']}{stopped}.")
    if elements := details.get("delay_elements"):
        proposed = elements["proposed"]
        print(f"The timing windows ask for {proposed} delay elements, and {elements['inserted']} pay their way.")
    if timing_yield := details.get("timing_yield"):
        checks = "the checks that pass with no variation" if timing_yield["failing_nominally"] else "timing"
        print(f"Of {timing_yield['samples']} sampled chips, {timing_yield['measured']:.1%} meet {checks}.")
