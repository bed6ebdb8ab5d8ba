"""CPU time of the cycle simulation on copies of wrapped_6502. Arguments are numbers of copies."""

from __future__ import annotations

import sys
import time
from dataclasses import replace

from common import DATA

from charlib.liberty.read import read_liberty
from sizing.design.constraints import Constraints
from sizing.design.files import Sources
from sizing.design.netlist import Netlist
from sizing.design.parasitics import Parasitics
from sizing.design.verilog import read_verilog
from sizing.power.circuit import logics_of
from sizing.power.clocks import guess_clocking
from sizing.power.cycles import simulate_cycles
from sizing.power.settings import ActivitySettings
from sizing.power.weights import term_weights


def tiled(one: Netlist, copies: int) -> Netlist:
    whole = Netlist(one.path, one.top)
    for copy in range(copies):
        first = len(whole.net_names)
        whole.net_names += [f"{copy}/{name}" for name in one.net_names]
        whole.constants.update({first + net: level for net, level in one.constants.items()})
        whole.ports += [replace(port, name=f"{copy}/{port.name}", net=first + port.net) for port in one.ports]
        for each in one.instances:
            pins = {pin: first + net for pin, net in each.pins.items()}
            whole.instances.append(replace(each, name=f"{copy}/{each.name}", pins=pins))
    return whole


def main() -> None:
    library = read_liberty(DATA / "pdks/sky130/sky130hd_tt.lib.gz")
    one = read_verilog(DATA / "designs/sky130/wrapped_6502/wrapped_6502.v")
    logic = {name for name, cell in library.cells.items() if any(p.direction == "output" for p in cell.pins.values())}
    one.instances = [instance for instance in one.instances if instance.cell in logic]
    print("| cells | CPU time, s |\n|---|---|")
    # The first run loads the kernels.
    for run, copies in enumerate([1, *(map(int, sys.argv[1:]) if sys.argv[1:] else (9, 85, 850))]):
        netlist = tiled(one, copies)
        design = Sources(netlist, Parasitics.none(netlist), Constraints()).link(library)
        began, logics = time.process_time(), logics_of(design)
        activity = simulate_cycles(design, logics, guess_clocking(design, logics, 1e-8), ActivitySettings())
        term_weights(design, activity, activity.toggles / 1e-8)
        if run:
            print(f"| {len(netlist.instances):,} | {time.process_time() - began:.2g} |", flush=True)


if __name__ == "__main__":
    main()
