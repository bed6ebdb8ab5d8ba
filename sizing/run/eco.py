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
    """Return a Tcl script that gives the netlist's instances the types `cells`. Any more `cells` are ignored."""
    lines = [
        f"replace_cell {_tcl_word(_pattern(instance.name))} {_tcl_word(cell)}\n"
        for instance, cell in zip(netlist.instances, cells, strict=False)
        if cell != instance.cell
    ]
    return _HEADER + "".join(lines)


def _pattern(name: str) -> str:
    """Return a pattern that matches only this name. Unescaped, brackets would be a bus's and `*` a wildcard."""
    return re.sub(r"([\[\]*?\\])", r"\\\1", name)


def _tcl_word(text: str) -> str:
    """Return the text as one word of Tcl, in which nothing is substituted."""
    if re.fullmatch(r"[\w./]+", text, re.ASCII):
        return text
    if re.search("[{}]", text):
        # Braces inside could close the quoting ones, so each special character gets a backslash instead.
        return re.sub(r"([^\w./])", r"\\\1", text)
    return "{" + text + "}"
