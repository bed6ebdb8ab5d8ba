"""CPU time of the cycle simulation on copies of wrapped_6502. Arguments are numbers of cells."""

from __future__ import annotations

import sys
import time

from against_opensta import read_design
from common import DATA
from tiling import tiled

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.spef.parasitics import Parasitics
from sizing.power.circuit import logics_of
from sizing.power.clocks import guess_clocking
from sizing.power.cycles import simulate_cycles
from sizing.power.weights import term_weights
from sizing.settings.activity import ActivitySettings


def main() -> None:
    library = read_liberty(DATA / "pdks/sky130/sky130hd_tt.lib.gz")
    one = read_design(DATA / "designs/sky130/wrapped_6502", library)
    print("| cells | CPU time, s |\n|---|---|")
    # The first run loads the kernels.
    for run, cells in enumerate([1, *(map(int, sys.argv[1:]) if sys.argv[1:] else (10_000, 100_000, 1_000_000))]):
        netlist = tiled(one, library, cells).netlist
        design = Sources(netlist, Parasitics.none(netlist), Constraints()).link(library)
        began, logics = time.process_time(), logics_of(design)
        activity = simulate_cycles(design, logics, guess_clocking(design, logics, 1e-8), ActivitySettings())
        term_weights(design, activity, activity.toggles / 1e-8)
        if run:
            seconds = time.process_time() - began
            print(
                f"| {sum(bool(design.cell_of(k).outputs) for k in range(len(design.order))):,} | {seconds:.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
