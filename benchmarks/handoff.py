"""Runs' final folders, judged by the tools that a user would take them to: OpenSTA, magic with netgen, and Icarus.

Give the folders of finished sky130 runs. With none, librelane3-alu and gcd are sized first. A judge runs if the
environment names it:

    CHARLIB_OPENSTA         OpenSTA 3.1; otherwise the `sta` on the path
    MAGIC, NETGEN           current releases of both, with MAGICRC and NETGEN_SETUP, which are open_pdks' files
    SKY130_VERILOG          the folder sky130_fd_sc_hd of the `sky130` wheel, whose cells/ has the Verilog models
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from chips import chip_of, pdk_tree
from common import BUILD, charlib
from external import opensta_program

from charlib.files.read import read_text
from charlib.pdk.locate import install_dir
from sizing.formats.verilog.read import read_verilog
from sizing.run.stored import StoredRun

CYCLES = 2000
RESET_EVERY = 200  # cycles
SUPPLIES = {"VPWR": "high", "VGND": "low"}


def make_runs() -> list[Path]:
    """Size a flow's run that has a GDS, and a design that has registers."""
    folders = [BUILD / name for name in ("librelane3-alu", "gcd")]
    for folder in folders:
        charlib("size", *chip_of(folder.name).arguments, "--pdk-root", pdk_tree(), "-o", folder)
    return folders


def run_in(folder: Path, *command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def judge_timing(final: Path) -> bool:
    done = run_in(final, "env", f"STA={opensta_program()}", "sh", "signoff/sta.sh")
    print(done.stdout, end="")
    print(f"It wrote {len(list(final.glob('sdf/*/*.sdf')))} SDF and {len(list(final.glob('lib/*/*.lib')))} Liberty.")
    return done.returncode == 0


def judge_layout(final: Path) -> bool:
    """LVS must pass, and then fail once one transistor of a variant in use is half as wide again in the SPICE."""
    cell_files = sorted(install_dir("sky130").glob("sky130/src/sky130_fd_sc_hd/cells/*/*.spice"))
    cells = final.parent / "cells.spice"
    # The wheel has the tie cell's resistors as R cards, where open_pdks' magic extracts subcircuits.
    cells.write_text(re.sub(r"(?m)^R(?=\d+ .*res_generic)", "X", "".join(map(read_text, cell_files))))
    command = ["sh", "signoff/lvs.sh", os.environ["MAGICRC"], os.environ["NETGEN_SETUP"], str(cells)]
    intact = run_in(final, *command)
    print(f"LVS: status {intact.returncode}. {(intact.stdout + intact.stderr).strip()}")

    (spice,) = final.glob("cells/*.spice")
    (powered,) = final.glob("pnl/*.v")
    text = spice.read_text()
    used = {instance.cell for instance in read_verilog(powered).instances}
    start = next(match.end() for match in re.finditer(r"\.subckt (\S+)", text) if match[1] in used)
    edited = re.sub(r"\bw=([\d.]+)", lambda width: f"w={1.5 * float(width[1]):g}", text[start:], count=1)
    spice.write_text(text[:start] + edited)
    broken = run_in(final, *command)
    print(f"LVS with one width edited: status {broken.returncode}. {broken.stderr.strip()}")
    return (intact.returncode, broken.returncode) == (0, 1)


def bench(netlist: Path, top: str, *, has_power: bool) -> str:
    """Random inputs between clock edges, a reset now and then, and every output printed in each cycle."""
    widths: dict[tuple[str, str], int] = {}
    for port in read_verilog(netlist, top).ports:
        bus = port.name.partition("[")[0], port.direction
        widths[bus] = widths.get(bus, 0) + 1
    signals = {bus: width for bus, width in widths.items() if bus[0] not in SUPPLIES}
    kinds = {"input": "reg", "output": "wire"}
    lines = ["`timescale 1ns / 1ps", "module bench; integer n; supply1 high; supply0 low;"]
    lines += [f"{kinds[direction]} [{width - 1}:0] {name};" for (name, direction), width in signals.items()]
    connections = [f".{name}({name})" for name, _ in signals]
    connections += [f".{pin}({net})" for pin, net in SUPPLIES.items() if has_power]
    lines += [f"{top} chip ({', '.join(connections)});", f"initial for (n = 0; n < {CYCLES}; n = n + 1) begin"]
    drives = {"clk": "0", "reset": f"n % {RESET_EVERY} < 4", "rst_n": f"n % {RESET_EVERY} >= 4"}
    lines += [f"{name} = {drives.get(name, '$random')};" for name, direction in signals if direction == "input"]
    outputs = ", ".join(name for name, direction in signals if direction == "output")
    lines += [f'#20 clk = 1; #20 $display("%b", {{{outputs}}});', "end", "endmodule"]
    return "\n".join(lines)


def simulate(work: Path, netlist: Path, top: str, *, ours: list[Path], defines: list[str]) -> list[str]:
    """Return the outputs in each cycle, on the vendor's model of each cell that the netlist or our models name."""
    library = Path(os.environ["SKY130_VERILOG"]).resolve()
    named = set(re.findall(r"sky130_fd_sc_hd__\w+", "".join(map(read_text, [netlist, *ours]))))
    models = [path for path in sorted(library.glob("cells/*/*.v")) if path.stem in named]
    (work / "bench.v").write_text(bench(netlist, top, has_power="-DUSE_POWER_PINS" in defines))
    includes = [f"-I{path.parent}" for path in models]
    built = run_in(work, "iverilog", *defines, *includes, "-s", "bench", "bench.v", *models, *ours, netlist)
    if built.returncode:
        sys.exit(built.stderr[-3000:])
    return run_in(work, "vvp", "-n", "a.out").stdout.splitlines()


def judge_logic(run: StoredRun, final: Path) -> bool:
    """Each sized netlist must give the original's outputs in every cycle, and those must be known and must change."""
    top = run.report["design"]
    original = final / "original.v"
    original.write_text(read_text(final / "signoff" / "before.v.gz"))
    # Icarus leaves the vendor's registers unknown without FUNCTIONAL, so it is undefined for our models alone.
    undefine = final.parent / "undefine.v"
    undefine.write_text("`undef FUNCTIONAL\n")
    models = list(final.glob("cells/*.v"))
    forms = {"as parents": models, "by their own logic": [undefine, *models]}
    verdicts = []
    for netlist, delay, form in product(sorted(final.glob("*nl/*nl.v")), ("#1", ""), forms):
        defines = ["-DFUNCTIONAL", f"-DUNIT_DELAY={delay}"]
        expected = simulate(final.parent, original, top, ours=[], defines=defines)
        defines += ["-DUSE_POWER_PINS"] if netlist.parent.name == "pnl" else []
        found = simulate(final.parent, netlist, top, ours=forms[form], defines=defines)
        known = [line for line in expected if "x" not in line]
        differing = sum(old != new for old, new in zip(expected, found, strict=True))
        print(
            f"Icarus, {netlist.parent.name} with {' '.join(defines)}, new cells {form}:"
            f" {differing} of {len(expected)} cycles differ."
            f" {len(known)} are fully known, with {len(set(known))} distinct outputs."
        )
        verdicts.append(not differing and len(set(known)) > 1)
    return all(verdicts)


def judge(folder: Path) -> bool:
    run = StoredRun.open(folder)
    print(f"{run.report['design']}: {len(run.new_cells)} new cells", flush=True)
    with tempfile.TemporaryDirectory() as elsewhere:
        final = Path(shutil.copytree(folder / "final", Path(elsewhere) / "final"))
        verdicts = [judge_timing(final)]
        if "SKY130_VERILOG" in os.environ:
            verdicts.append(judge_logic(run, final))
        else:
            print("Not simulated: set SKY130_VERILOG.")
        if "MAGICRC" in os.environ and (final / "signoff" / "lvs.sh").exists():
            verdicts.append(judge_layout(final))
        else:
            print("No LVS: it needs MAGICRC, NETGEN_SETUP, and a run with a GDS and a powered netlist.")
    return all(verdicts)


if __name__ == "__main__":
    passed = [judge(folder) for folder in [Path(name) for name in sys.argv[1:]] or make_runs()]
    sys.exit(not all(passed))
