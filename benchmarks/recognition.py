"""Every cell's recognised function and state behaviour against its vendor's Liberty. Nothing is simulated.

usage: python benchmarks/recognition.py [PDK...]
"""

from __future__ import annotations

import sys

from common import DATA, pdk_root
from vendor_liberty import LEAST_SHARE, LIBERTY, disagreements, is_timed, set_aside

from charlib import CharlibError, Pdk
from charlib.errors import some_of
from charlib.liberty.read import read_liberty


def report(name: str) -> bool:
    if name not in LIBERTY:
        raise CharlibError(f'there is no vendor Liberty for "{name}". Choose from: {", ".join(LIBERTY)}.')
    vendor = read_liberty(DATA / LIBERTY[name])
    reasons = disagreements(Pdk(name, pdk_root(name)), vendor)
    timed = [cell for cell in reasons if is_timed(vendor.cells[cell])]
    others = [cell for cell in reasons if cell not in timed]
    agreed, others_agreed = (sum(not reasons[cell] for cell in cells) for cells in (timed, others))
    print(
        f"{name}: {agreed} of {len(timed)} timed cells agree ({agreed / len(timed):.1%}), and {others_agreed} of"
        f" {len(others)} others."
    )
    if aside := [cell for cell in vendor.cells if set_aside(cell)]:
        print(f"  set aside ({set_aside(aside[0])}): {some_of(aside, 7 if len(aside) < 8 else 2)}")
    for cell, reason in reasons.items():
        if reason:
            print(f"  {cell}{'' if cell in timed else ' (not timed)'}: {reason}")
    return agreed >= LEAST_SHARE[name] * len(timed)


if __name__ == "__main__":
    try:
        enough = [report(name) for name in sys.argv[1:] or LIBERTY]
    except CharlibError as error:
        sys.exit(f"error: {error}")
    sys.exit(not all(enough))
