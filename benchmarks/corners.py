"""What corners cost the timer, and what one corner costs beside release fe9c159, as ratios in one run.

usage: python benchmarks/corners.py

The design is the run openlane2-vslc. Its nine corners are three libraries on three SPEFs.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from common import BUILD, DATA, ROOT

RELEASE = "fe9c159"
FINAL = DATA / "runs" / "openlane2-vslc" / "final"
LIBERTY = [
    DATA / "pdks" / "sky130" / name
    for name in ("sky130hd_tt.lib.gz", "corners/sky130hd_ss.lib.gz", "corners/sky130hd_ff.lib.gz")
]
FILES = [next(FINAL.glob(pattern)) for pattern in ("nl/*", "spef/nom/*", "sdc/*")]
REPEATS = 30
TRIED_EVERY = 3  # instances


Tasks = dict[str, Callable[[], object]]


def cpu_time(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def release_tasks() -> Tasks:
    """Run under the release's own packages. Its updates include the sums of violations, so ours must too."""
    from sizing.design.files import Sources
    from sizing.timing.kernels import retime, undo

    from sizing.design.libraries import merged_liberty
    from sizing.timing.timer import Timer

    library = merged_liberty(LIBERTY[:1])
    sources = Sources.read(*FILES, None, library)
    timer = Timer(sources.link(library).with_own_blocks())
    graph, masters, _, state = timer.arguments

    def try_changes() -> None:
        for instance in range(0, len(graph.instances), TRIED_EVERY):
            block = masters.numbers[graph.instances["block"][instance] :][: sizes[instance]]
            block *= 2
            retime(*timer.arguments, instance, False)
            block /= 2
            undo(graph, masters, state, instance)

    sizes = [len(timer.design.cell_of(instance).block) for instance in range(len(graph.instances))]
    return {
        "link and build": lambda: Timer(sources.link(library)),
        "full update": timer.update,
        "incremental updates": try_changes,
    }


def tasks(corner_count: int) -> Tasks:
    from sizing.corner.corner import CornerInputs
    from sizing.design.libraries import merged_liberty
    from sizing.design.sources import Sources
    from sizing.formats.spef.read import read_spef
    from sizing.optimize.evaluator import try_change
    from sizing.optimize.limits import Limits
    from sizing.timing.incremental import undo
    from sizing.timing.timer import Timer

    libraries = [merged_liberty([path]) for path in LIBERTY]
    sources = Sources.read(*FILES, None, libraries[0])
    wires = [
        sources.parasitics,
        *(read_spef(next(FINAL.glob(f"spef/{rc}/*")), sources.netlist) for rc in ("min", "max")),
    ]
    corners = [CornerInputs("", library, parasitics) for library in libraries for parasitics in wires][:corner_count]
    design = sources.link_corners(corners).with_own_blocks()
    timer = Timer(design)
    limits = Limits(timer)
    sizes = design.block_sizes[design.assignment()].tolist()

    def update() -> None:
        timer.update()
        limits.update()

    def try_changes() -> None:
        for instance in range(0, len(sizes), TRIED_EVERY):
            blocks = design.libraries.numbers[:, design.graph.instances["block"][instance] :][:, : sizes[instance]]
            blocks *= 2
            try_change(timer.arrays, limits.arrays, instance, False)
            blocks /= 2
            undo(timer.arrays, instance)

    return {
        "link and build": lambda: Timer(sources.link_corners(corners)),
        "full update": update,
        "incremental updates": try_changes,
    }


def checkout_of_release() -> Path:
    folder = BUILD / RELEASE
    if not folder.exists():
        folder.mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def main() -> None:
    """The three take turns, and the least time of each counts, so that neither compiling nor other jobs do."""
    environment = os.environ | {"PYTHONPATH": str(checkout_of_release())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, RELEASE], env=environment, **pipes) as release:
        in_one = tasks(1)
        in_nine = tasks(9)
        for name in in_one:
            rounds = []
            for _ in range(REPEATS):
                print(name, file=release.stdin, flush=True)
                rounds.append((float(release.stdout.readline()), cpu_time(in_one[name]), cpu_time(in_nine[name])))
            theirs, one, nine = map(min, zip(*rounds, strict=True))
            print(
                f"{name}: {1e3 * one:.1f} ms in one corner, {one / theirs:.2f} times the release's;"
                f" nine corners cost {nine / one:.1f} times one"
            )


def serve_release() -> None:
    """Time each task that standard input names."""
    named = release_tasks()
    for line in sys.stdin:
        print(cpu_time(named[line.strip()]), flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == [RELEASE]:
        serve_release()
    else:
        main()
