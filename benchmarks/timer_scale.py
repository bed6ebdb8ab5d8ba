"""The time and memory of linking and timing copies of one routed design, which each have their own ports.

usage: python benchmarks/timer_scale.py DESIGN_FOLDER LIBERTY CELLS
"""

from __future__ import annotations

import resource
import sys
import time
from pathlib import Path

import numpy as np
from against_opensta import read_design
from tiling import tiled

from sizing.design.libraries import merged_liberty
from sizing.timing.timer import Timer


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    library = merged_liberty([sys.argv[2]])
    sources = read_design(Path(sys.argv[1]), library)
    single = Timer(sources.link(library))
    sources = tiled(sources, library, int(sys.argv[3]))
    times = [time.process_time()]
    design = sources.link(library)
    times.append(time.process_time())
    timer = Timer(design)
    times.append(time.process_time())
    timer.update()
    times.append(time.process_time())
    if not np.allclose(
        timer.default.pin_slacks().min(axis=0), single.default.pin_slacks().min(axis=0), rtol=0, atol=1e-15
    ):
        sys.exit("The copies' slacks are not the original's.")
    link, prepare, update = np.diff(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    cells = sum(bool(design.cell_of(k).outputs) for k in range(len(design.order)))
    print(f"{cells} cells: link {link:.2f} s, timer {prepare:.2f} s, update {update:.3f} s, {peak:.2f} GB")


if __name__ == "__main__":
    main()
