"""How well `charlib move` predicts the vendor's slow and fast sky130 Liberty from its typical one."""

from __future__ import annotations

from chips import LIBERTIES, LIBERTY
from common import BUILD
from vendor import PREFIXES, SAMPLES, statistics

from charlib import compare
from charlib.cli.output import print_table
from sizing import move_liberty

COLUMNS = ["delay fall", "delay rise", "slew", "capacitance", "energy", "constraint", "leakage"]


def main() -> None:
    cells = [PREFIXES["sky130"] + name for name in SAMPLES["sky130"].split()]
    rows = [["bias / mean, %", *COLUMNS]]
    for name, theirs in list(LIBERTIES.items())[1:]:
        corner = name.partition("_")[0]
        moved = BUILD / f"moved-{corner}.lib"
        left_out = move_liberty(LIBERTY, "sky130", moved, corner=corner, cells=cells, engine="fast").left_out
        if left_out:
            raise SystemExit(f"These cells were not moved: {left_out}")
        for label, candidate in ((f"tt moved to {corner}", moved), (f"tt as it is, for {corner}", LIBERTY)):
            found = statistics(compare(candidate, theirs, cells=cells))
            rows.append([label, *(f"{100 * found[each].bias:+.0f} / {100 * found[each].mean:.0f}" for each in COLUMNS)])
    print_table(rows)


if __name__ == "__main__":
    main()
