"""Power against OpenSTA 3.1's reports, with the vendors' Liberty. Arguments choose designs; the default is all.

It exits with 1 if a total is more than 3% away.
"""

from __future__ import annotations

import sys

from common import DATA

# isort: split
from opensta_power import ours, theirs

LIMIT = 0.03
COLUMNS = {
    "total": ("total", 3),
    "internal": ("total", 0),
    "switching": ("total", 1),
    "leakage": ("total", 2),
    "clock": ("clock", 3),
    "sequential": ("sequential", 3),
    "combinational": ("combinational", 3),
}


def main() -> int:
    names = sys.argv[1:] or sorted(path.name.split(".")[0] for path in (DATA / "opensta").glob("*.power.txt"))
    print("| design | OpenSTA, mW |", " | ".join(COLUMNS), "|")
    print("|---" * (2 + len(COLUMNS)) + "|")
    worst = 0.0
    for name in names:
        found, expected = ours(DATA, name), theirs(DATA, name)
        pairs = [(found[group][part], expected[group][part]) for group, part in COLUMNS.values()]
        errors = " | ".join(f"{a / b - 1:+.1%}" if b else "" for a, b in pairs)
        print(f"| {name} | {pairs[0][1] * 1e3:.3g} | {errors} |", flush=True)
        worst = max(worst, abs(pairs[0][0] / pairs[0][1] - 1))
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
