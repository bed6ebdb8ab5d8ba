"""`eco.tcl`: the changes of a run as `replace_cell` lines, for a place-and-route tool."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sizing.formats.verilog.netlist import Netlist

_HEADER = """\
# Source this in the routed design. A replaced cell has its pins in other places, unless it is only another threshold
# of the same cell. So legalize the placement, run an ECO route, extract again, and check timing again.
"""


def eco_script(netlist: Netlist, cells: Sequence[str]) -> str:
    changes = ((each, cell) for each, cell in zip(netlist.instances, cells, strict=False) if cell != each.cell)
    return _HEADER + "".join(f"replace_cell {_word(_pattern(each.name))} {_word(cell)}\n" for each, cell in changes)


def _pattern(name: str) -> str:
    """Timers take brackets for a bus's, and wildcards for wildcards, unless they are escaped."""
    return re.sub(r"([\[\]*?\\])", r"\\\1", name)


def _word(text: str) -> str:
    """One word of Tcl, with nothing in it substituted."""
    if re.fullmatch(r"[\w./]+", text, re.ASCII):
        return text
    return re.sub(r"([^\w./])", r"\\\1", text) if re.search("[{}]", text) else f"{{{text}}}"
