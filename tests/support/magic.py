"""Magic as the judge of layouts: its design-rule errors, and the transistors that it extracts."""

import os
import re
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import klayout.db as db
from external import JudgeFailed

from charlib.files.read import read_bytes

# The cell is selected again after the check, because a violation's mark can lie outside its first bounding box.
_ERRORS = """
proc errors {name} {
    load $name; select top cell; drc on; drc euclidean on; drc style drc(full); drc check; drc catchup
    select top cell
    foreach {why boxes} [drc listall why] { foreach box $boxes { puts "@@ $name|$why|$box" } }
    puts "@@ $name|checked|0 0 0 0"
}
"""
_FINISHED = "@@finished"
# Magic exits with 0 after each of these. It makes an empty cell of a name that it lacks, and takes a technology
# with no rules for one that it cannot read. Either then has no violations.
_FAULT = re.compile(
    r'Creating new cell|Using technology "minimum"|Unexpected EOF|Error parsing|is not one of the \w+ styles'
)


def _run(technology, gds, commands, folder, style="vendorimport"):
    """Return what magic prints. Raises JudgeFailed if it lacks the technology or a cell, or stops early."""
    (folder / "in.gds").write_bytes(read_bytes(gds))
    script = ["drc off", f"cif istyle {style}", "gds read in.gds", _ERRORS, *commands]
    (folder / "run.tcl").write_text("\n".join([*script, f'puts "{_FINISHED}"', "quit -noprompt", ""]))
    command = [os.environ.get("CHARLIB_MAGIC", "magic"), "-dnull", "-noconsole", "-T", str(technology), "run.tcl"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
    text = done.stdout + done.stderr
    if done.returncode or _FINISHED not in text or _FAULT.search(text):
        raise JudgeFailed(f"magic did not do all of its work:\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}")
    return done.stdout


def violations(technology, gds, cells):
    """Return where each rule is broken, by cell and rule, in magic's units."""
    with tempfile.TemporaryDirectory() as folder:
        text = _run(technology, gds, [f"errors {name}" for name in cells], Path(folder))
    regions = defaultdict(lambda: defaultdict(db.Region))
    for name, why, box in re.findall(r"^@@ (\S+?)\|(.*)\|(.*)$", text, re.MULTILINE):
        regions[name][why].insert(db.Box(*map(int, box.split())))
    for name in dict.fromkeys(cells):
        if regions[name].pop("checked", None) is None:
            raise JudgeFailed(f"magic did not check {name}:\n{text[-2000:]}")
    # A plain dict, so that a cell which was not checked is a KeyError and not a clean cell.
    return {name: dict(rules) for name, rules in regions.items()}


def new_violations(before, after):
    """The rules that are broken at a place where they were not."""
    fresh = {why: (where - before.get(why, db.Region())).count() for why, where in after.items()}
    return {why: count for why, count in fresh.items() if count}


def extracted(technology, gds, cells):
    """Each cell as a SPICE subcircuit."""
    setup = ["extract do local", "extract no capacitance", "extract no coupling", "ext2spice lvs"]
    each = [f"load {name}; select top cell; extract all; ext2spice -o {name}.spice" for name in cells]
    with tempfile.TemporaryDirectory() as folder:
        _run(technology, gds, [*setup, *each, ""], Path(folder))
        return {name: (Path(folder) / f"{name}.spice").read_text() for name in cells}


def extracted_with_wires(technology, gds, cells):
    """Each cell as a SPICE subcircuit with its junctions and capacitors. This needs open_pdks' current technology."""
    setup = ["extract do local", "ext2spice lvs", "ext2spice cthresh 0"]
    each = [f"load {name}; select top cell; port makeall; extract all; ext2spice -o {name}.spice" for name in cells]
    with tempfile.TemporaryDirectory() as folder:
        _run(technology, gds, [*setup, *each, ""], Path(folder), style="sky130()")
        return {name: (Path(folder) / f"{name}.spice").read_text() for name in cells}


def same_transistors(one, other, ports):
    """By KLayout's netlist comparison: kind, width, length and connections, with `ports` matched by name."""
    netlists = [_netlist(text, ports) for text in (one, other)]
    comparer, (a, b) = db.NetlistComparer(), (each.circuit_by_name("cell") for each in netlists)
    for port in ports:
        if a.net_by_name(port) and b.net_by_name(port):
            comparer.same_nets(a, b, a.net_by_name(port), b.net_by_name(port), True)
    return any(a.each_device()) and comparer.compare(*netlists)


def _netlist(text, ports):
    netlist, circuit, kinds = db.Netlist(), db.Circuit(), {}
    circuit.name = "cell"
    netlist.add(circuit)
    for kind in "np":
        kinds[kind] = db.DeviceClassMOS3Transistor()
        kinds[kind].name = kind
        netlist.add(kinds[kind])
    for card in re.findall(r"^X.*fet.*", text.replace("\n+", " "), re.MULTILINE):
        _, *nets, _, model = (word for word in card.split() if "=" not in word)
        device = circuit.create_device(kinds["p" if "pfet" in model else "n"])
        for terminal, net in zip("DGS", nets, strict=True):
            device.connect_terminal(terminal, circuit.net_by_name(net) or circuit.create_net(net))
        for key, number, micro in re.findall(r"\b([wl])=([\d.e+-]+)(u?)", card):
            device.set_parameter(key.upper(), round(float(number) * (1e-6 if micro else 1), 4))
    return netlist
