"""The unmapped benchmark circuits, mapped to a Liberty by yosys, with an SDC."""

from __future__ import annotations

import re
import subprocess
from collections import Counter
from pathlib import Path

from common import BUILD, DATA

from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing.formats.verilog.read import read_verilog


def mapped(name: str, liberty: Path, cells: str, label: str) -> Path:
    """The netlist, of the least area that abc finds with the cells that the expression `cells` matches."""
    folder = BUILD / label
    if not (netlist := folder / f"{name}.v").exists():
        folder.mkdir(exist_ok=True)
        if not (folder / "map.lib").exists():
            library = read_liberty(liberty)
            library.cells = {key: cell for key, cell in library.cells.items() if re.fullmatch(cells, key)}
            (folder / "map.lib").write_text(liberty_text(library))
        source = next((DATA / "logic").glob(f"*/{name}.*"))
        if source.suffix == ".blif":  # one of them lacks its .end
            (folder / source.name).write_text(source.read_text().partition(".end")[0] + "\n.end\n")
            source = folder / source.name
        read = {".v": "read_verilog", ".blif": "read_blif -sop", ".aig": "read_aiger"}[source.suffix]
        steps = [f"{read} {source}", "hierarchy -auto-top", f"rename -top {name}", "synth -flatten -noabc"]
        steps += ["abc -liberty map.lib -script +strash;dc2;dch;map,-a;topo", "opt_clean -purge", "splitnets -ports"]
        steps += ["rename -enumerate", f"write_verilog -noattr -noexpr {netlist.name}"]
        subprocess.run(["yosys", "-q", "-p", "; ".join(steps)], cwd=folder, check=True)
    return netlist


def constraints(netlist: Path, period: float, slew: float, load: float, wire: float = 0.0) -> Path:
    """In ns and pF. Each net gets `wire` for each pin that it drives."""
    lines = [f"create_clock -name cycle -period {period:g}"]
    lines += [f"set_{way}_delay 0 -clock cycle [all_{way}s]" for way in ("input", "output")]
    lines += [f"set_input_transition {slew:g} [all_inputs]", f"set_load {load:g} [all_outputs]"]
    if wire:
        gates = read_verilog(netlist)
        ports = {port.net for port in gates.ports}
        pins = Counter(net for each in gates.instances for net in each.pins.values() if net not in ports)
        escaped = (re.sub(r"([][])", r"\\\1", gates.net_names[net]) for net in pins)
        lines += [
            f"set_load {wire * (n - 1):g} [get_nets {{{name}}}]" for name, n in zip(escaped, pins.values(), strict=True)
        ]
    (path := netlist.with_suffix(".sdc")).write_text("\n".join(lines) + "\n")
    return path
