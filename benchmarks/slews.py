"""Compare every pin's slews, every net's load and every endpoint's slacks with OpenSTA's, in each corner.

usage: CHARLIB_OPENSTA=PROGRAM python benchmarks/slews.py DATA [DESIGN...]
       CHARLIB_OPENSTA=PROGRAM python benchmarks/slews.py DATA --ngspice SKY130_DESIGN

DATA holds `designs/PDK/NAME/`, `runs/NAME/final/` and `pdks/PDK/`. A run is timed with its max SPEF. Each design is
timed as it is, and again with every cell at its weakest drive, since sizing leaves weak drivers on long wires.
A positive difference is an optimistic one: more slack than OpenSTA gives, a shorter late slew, or a longer early one.

With `--ngspice`, the design's slowest wires behind a buffer or an inverter are also simulated, in the typical corner.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import common  # noqa: F401, for the path to the judges
import numpy as np
import opensta
from against_opensta import ENVIRONMENT
from on_grid import SKY130
from opensta_guarantee import without_supplies
from plain_deck import PlainCell

from charlib.arrays import Floats
from charlib.cli.output import print_table
from charlib.files.read import read_text
from charlib.liberty.model import Library
from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.formats.sdc.constraints import EARLY, LATE, RISE
from sizing.indices import NONE
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer

DESIGNS = (
    *("gcd", "caravel_clocking", "digital_pll", "tholin_avalonsemi_5401", "wrapped_6502", "posit_unit", "pinmux_top"),
    *("librelane3-alu", "openlane2-audio", "openlane2-vslc", "c880", "des", "counter_top", "heichips25_example_small"),
)
_LIBERTY_FILES = {
    "sky130": ("sky130/*.lib.gz", "sky130/corners/*.lib.gz"),
    "osu035": ("osu035/*.lib",),
    "ihp": ("ihp-sg13g2/libs.ref/*/lib/*.lib.gz",),
}
_SIMULATED_WIRES = 4
_DRIVE = re.compile(r"(\w+[_X])(\d+)")
_PRINT_PINS = """
# Asked pin by pin, OpenSTA leaves some delays of a design with loops unfinished.
find_timing_paths
foreach pin [get_pins *] {
  set vertex [lindex [$pin vertices] 0]
  if {$vertex == "" || $vertex == "NULL"} continue
  set slews "[$vertex slew rise max] [$vertex slew fall max] [$vertex slew rise min] [$vertex slew fall min]"
  puts "@slew [get_full_name $pin] $slews"
  set net [$pin net]
  if {[$pin is_driver] && $net != "NULL"} {
    puts "@load [get_full_name $pin] [$net capacitance [sta::cmd_scene] max]"
  }
}
foreach {kind min_max} {setup max hold min} {
  foreach end [find_timing_paths -path_delay $min_max -group_path_count 1000000] {
    puts "@$kind [get_full_name [$end pin]] [$end slack]"
  }
}
"""


class TimedCase(NamedTuple):
    """The files of one design in one corner."""

    liberty: Path
    netlist: Path
    spef: Path
    sdc: Path


class Differences(NamedTuple):
    """How optimistic each of our figures is. Slews and loads are shares of OpenSTA's, and slacks are in seconds."""

    late_slew: Floats
    early_slew: Floats
    checked_slew: Floats
    """The slew that a transition check takes, at the pins that use over half of their limit."""
    load: Floats
    setup: Floats
    hold: Floats


@cache
def library_of(liberty: Path) -> Library:
    return merged_liberty([liberty])


def cases_of(data: Path, name: str) -> Iterator[TimedCase]:
    """Yield a design with each Liberty file of its process."""
    final = data / "runs" / name / "final"
    if final.is_dir():
        process = "sky130"
        files = [next(final.glob(pattern)) for pattern in ("nl/*.v", "spef/max/*.spef", "sdc/*.sdc")]
    else:
        folder = next(data.glob(f"designs/*/{name}"))
        process = folder.parent.name
        files = [next(folder.glob(f"{name}.{suffix}*")) for suffix in ("v", "spef", "sdc")]
    for pattern in _LIBERTY_FILES[process]:
        for liberty in sorted((data / "pdks").glob(pattern)):
            yield TimedCase(liberty, *files)


def with_weakest_cells(netlist: str, library: Library) -> str:
    """Return a netlist in which each cell has the lowest drive number that the library has with the same pins."""

    def weakest(match: re.Match[str]) -> str:
        cell = library.cells.get(match[0])
        if cell is None or not cell.pins:
            return match[0]
        family = (library.cells.get(f"{match[1]}{drive}") for drive in range(int(match[2]) + 1))
        return next(other.name for other in family if other and other.pins.keys() == cell.pins.keys())

    return _DRIVE.sub(weakest, netlist)


def time_both(case: TimedCase, *, weakest: bool) -> tuple[CornerTiming, dict[str, dict[str, Floats]]]:
    """Return our timing, and OpenSTA's `slew`, `load`, `setup` and `hold` by pin, in SI units."""
    library = library_of(case.liberty)
    text = without_supplies(read_text(case.netlist))
    with tempfile.TemporaryDirectory() as folder:
        netlist = Path(folder) / "top.v"
        netlist.write_text(with_weakest_cells(text, library) if weakest else text)
        sources = Sources.read(netlist, case.spef, case.sdc, None, library)
        top = re.findall(r"^\s*module\s+(\w+)", text, re.MULTILINE)[-1]
        printed = opensta.run_opensta([case.liberty], netlist, top, case.spef, case.sdc, [_PRINT_PINS])
    theirs: dict[str, dict[str, Floats]] = {"slew": {}, "load": {}, "setup": {}, "hold": {}}
    for kind, pin, numbers in re.findall(r"^@(\w+) (\S+) (.*)$", printed.replace("\\", ""), re.MULTILINE):
        values = np.array(numbers.split(), dtype=float)
        # An endpoint is listed once for each clock that captures it.
        theirs[kind][pin] = np.minimum(values, theirs[kind].get(pin, values))
    return Timer(sources.link(library)).default, theirs


def differences(timing: CornerTiming, theirs: dict[str, dict[str, Floats]]) -> Differences:
    """Compare the pins that a signal reaches. Ideal clocks are left out, since the SDC gives their slews."""
    design = timing.design
    nets = design.graph.pins["net"]
    number = {design.pin_name(pin).replace("\\", ""): pin for pin in range(len(nets))}

    def matched(kind: str) -> tuple[list[int], Floats]:
        names = [name for name in theirs[kind] if name in number]
        return [number[name] for name in names], np.array([theirs[kind][name] for name in names])

    pins, slews = matched("slew")
    slews = slews.reshape(-1, 2, 2)
    ours = timing.pin_slews()[pins]
    is_ideal = timing.structure.timing_graph.ideal_row[pins] != NONE
    is_reached = np.isfinite(timing.arrival[nets[pins]]).any(axis=(1, 2))
    switches = (slews > 0).all(axis=(1, 2)) & is_reached & ~is_ideal
    ours = ours[switches]
    slews = slews[switches]
    rules = timing.design_rules()
    longest = slews[:, LATE].max(axis=1)
    is_near_limit = longest > rules.slews.limit[pins][switches] / 2

    drivers, loads = matched("load")
    is_loaded = loads[:, 0] > 0
    slacks = timing.pin_slacks()

    def slack_errors(kind: str, min_max: int) -> Floats:
        endpoints, expected = matched(kind)
        return np.asarray(slacks[endpoints, min_max] - expected.ravel())

    return Differences(
        late_slew=(1 - ours[:, LATE] / slews[:, LATE]).ravel(),
        early_slew=(ours[:, EARLY] / slews[:, EARLY] - 1).ravel(),
        checked_slew=(1 - ours[:, LATE].max(axis=1) / longest)[is_near_limit],
        load=1 - rules.loads.value[nets[drivers]][is_loaded] / loads[is_loaded, 0],
        setup=slack_errors("setup", LATE),
        hold=slack_errors("hold", EARLY),
    )


def _rc_tree(timing: CornerTiming, net: int, output: str) -> tuple[list[str], dict[int, str]]:
    """Return the cards of a net's wires and of its sinks' Liberty capacitances, and the name of each RC node."""
    wires = timing.arrays.wires
    graph = timing.design.graph
    first = int(wires.nets["first_node"][net])
    names = {node: f"w{node}" for node in range(first, first + wires.nets["nodes"][net])} | {first: f"p_{output}"}
    cards = []
    for node, name in names.items():
        record = wires.nodes[node]
        cards.append(f"cw{node} {name} 0 {record['capacitance']}")
        if node != first:
            cards.append(f"rw{node} {names[record['parent']]} {name} {record['resistance']}")
    pins = np.flatnonzero((graph.pins["net"] == net) & (graph.pins["instance"] != NONE))
    for pin, farads in zip(pins, timing.design.pin_capacitances(graph.pins[pins], RISE), strict=True):
        cards.append(f"cp{pin} {names[wires.pin_node[pin]]} 0 {farads}")
    return cards, names


def simulated_slews(timing: CornerTiming, driver: int, sink: int) -> tuple[float, float]:
    """Return ngspice's rising slews at a one-input sky130 cell's output pin and at one sink, for our input slew."""
    graph = timing.design.graph
    instance = graph.pins["instance"][driver]
    master = timing.design.cell_of(instance)
    input_edge = next(arc.input_edge for arc in master.arcs if arc.output_edge == RISE)
    ramp = timing.pin_slews()[graph.instances["first_pin"][instance], LATE, input_edge] / 0.6  # from 20% to 80%
    family = master.name.split("__")[1].rsplit("_", 1)[0]
    source = Path(f"{SKY130}/sky130_fd_sc_hd/cells/{family}/{master.name}.spice")
    ports = re.findall(r"^\.subckt \S+ (.*)", source.read_text(), re.MULTILINE)[0].split()
    cards, names = _rc_tree(timing, graph.pins["net"][driver], master.outputs[0])
    includes = [f'.lib "{SKY130}/sky130_fd_pr/combined_models/sky130.lib.spice" tt', f'.include "{source}"', *cards]
    cell = PlainCell("\n".join(includes), master.name, tuple(ports), ("VPWR", "VPB"), ("VGND", "VNB"), supply=1.8)
    start, end = (0.0, cell.supply) if input_edge == RISE else (cell.supply, 0.0)
    stop = ramp + 1e-9 + 3 * timing.pin_slews()[sink, LATE, RISE]
    low, high = (share * cell.supply for share in cell.slew_thresholds)
    commands = [f"tran {stop / 2000} {stop}"]
    for label, node in (("driver", f"p_{master.outputs[0]}"), ("sink", names[timing.arrays.wires.pin_node[sink]])):
        commands.append(f"meas tran {label} trig v({node}) val={low} rise=1 targ v({node}) val={high} rise=1")
    measured = cell.run({master.inputs[0]: f"pwl(0 {start} {ramp} {end})"}, {}, commands)
    return measured["driver"], measured["sink"]


def against_ngspice(timing: CornerTiming, theirs: dict[str, dict[str, Floats]]) -> Iterator[list[str]]:
    """Yield a row for each of the slowest wires: its driver, and three slews in ps at each of its ends."""
    design = timing.design
    pins = design.graph.pins
    done: set[int] = set()
    for sink in np.argsort(-timing.wire_delay).tolist():
        driver = int(design.graph.nets["driver"][pins["net"][sink]])
        if driver == NONE or driver in done or NONE in pins["instance"][[driver, sink]]:
            continue
        master = design.cell_of(pins["instance"][driver])
        if len(master.inputs) != 1:
            continue
        row = [master.name, f"{timing.wire_delay[sink] * 1e12:.0f}"]
        for pin, simulated in zip((driver, sink), simulated_slews(timing, driver, sink), strict=True):
            by_opensta = theirs["slew"][design.pin_name(pin).replace("\\", "")][0]
            row += [f"{slew * 1e12:.0f}" for slew in (timing.pin_slews()[pin, LATE, RISE], by_opensta, simulated)]
        yield row
        done.add(driver)
        if len(done) == _SIMULATED_WIRES:
            return


def _spans(by_corner: list[Differences]) -> list[str]:
    """The least and the greatest of each kind of difference, in percent or in ps."""
    spans = []
    for field, errors in zip(Differences._fields, zip(*by_corner, strict=True), strict=True):
        scaled = np.concatenate(errors) * (1e12 if field in ("setup", "hold") else 100)
        spans.append(f"{scaled.min():+.1f} to {scaled.max():+.1f}" if len(scaled) else "none")
    return spans


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if not opensta.is_current():
        sys.exit("This needs OpenSTA 3 or later. Name it in CHARLIB_OPENSTA.")
    os.environ.update(ENVIRONMENT)
    data = Path(sys.argv[1])
    if sys.argv[2:3] == ["--ngspice"]:
        typical = next(cases_of(data, sys.argv[3]))
        table = [["driver", "Elmore, ps", "at the driver", "OpenSTA", "ngspice", "at the sink", "OpenSTA", "ngspice"]]
        for weakest in (False, True):
            table += against_ngspice(*time_both(typical, weakest=weakest))
        print_table(table)
        return
    table = [["design", "cells", "late slew, %", "early, %", "near a limit, %", "load, %", "setup, ps", "hold, ps"]]
    for name in sys.argv[2:] or DESIGNS:
        for weakest in (False, True):
            by_corner = [differences(*time_both(case, weakest=weakest)) for case in cases_of(data, name)]
            table.append([name, "weakest" if weakest else "as routed", *_spans(by_corner)])
    print_table(table)


if __name__ == "__main__":
    main()
