"""What the two methods propose for every routed osu035 circuit at its present delay, before sign-off.

`sensitivity` may give every instance its own widths here, and `transistor` has eight variants of each cell. It needs
the tables that `keep_delay.py` leaves.
"""

from __future__ import annotations

import time

from common import BUILD, DATA
from optimum import problem_of

from charlib import Tables
from sizing.methods.registry import METHODS, find_method


def main() -> None:
    tables = Tables.open(BUILD / "osu035.h5")
    for folder in sorted((DATA / "designs" / "osu035").iterdir()):
        files, parts = [folder / f"{folder.name}.{suffix}" for suffix in ("v", "spef.gz", "sdc")], []
        for name in METHODS:
            problem, began = problem_of(tables, *files, max_variants=8), time.process_time()
            proposal = find_method(name)(problem)
            saving = 1 - proposal.power / proposal.history[0][1]
            parts.append(f"{name} {saving:.1%} in {time.process_time() - began:.1f} s")
        print(f"{folder.name}: {', '.join(parts)}", flush=True)


if __name__ == "__main__":
    main()
