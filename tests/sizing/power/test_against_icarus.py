"""The simulator against Icarus on routed designs, with models that yosys makes from the vendor's Liberty."""

import gzip
import subprocess

import external
import numpy as np
import opensta_power
import pytest

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.power.circuit import input_nets, logics_of
from sizing.power.simulator import ONES, Simulator

CYCLES = 300


@pytest.fixture(scope="module")
def vendor(tmp_path_factory):
    """The library, and its cells in Verilog, with every stored bit at 0."""
    path = external.shared("pdks/sky130/sky130hd_tt.lib.gz")
    folder = tmp_path_factory.mktemp("cells")
    (folder / "cells.lib").write_bytes(gzip.decompress(path.read_bytes()))
    script = "read_liberty -ignore_miss_func cells.lib; write_verilog cells.v"
    subprocess.run([external.tool("yosys"), "-q", "-p", script], cwd=folder, check=True, capture_output=True)
    return read_liberty(path), (folder / "cells.v").read_text().replace("reg IQ;", "reg IQ = 0;")


def bench(design, steps):
    count = len(design.constants)
    lines = [f"module bench; wire {', '.join(f'n{net}' for net in range(count))};"]
    lines += [f"assign n{net} = {level};" for net, level in design.netlist.constants.items()]
    lines += [f"reg r{net} = 0; assign n{net} = r{net};" for net in input_nets(design).values()]
    for index in range(len(design.order)):
        cell = design.cell_of(index)
        pins = ", ".join(f".{pin}(n{net})" for pin, net in zip(cell.pin_names, design.nets_of(index), strict=True))
        lines += [f"{cell.cell.name} u{index} ({pins});"] * bool(cell.outputs)
    lines.append(
        f'task show; $display("%b", {{{", ".join(f"n{net}" for net in range(count))}}}); endtask initial begin'
    )
    lines += [" ".join(f"r{net} = {level};" for net, level in step.items()) + " #1 show;" for step in steps]
    return "\n".join([*lines, "end endmodule\n"])


@pytest.mark.parametrize(
    ("name", "reset", "active"),
    [("gcd", "reset", 1), ("wrapped_6502", "rst", 1), ("tt_um_MichaelBell_latch_mem", "rst_n", 0)],
)
def test_every_net_has_the_same_level_at_every_step(tmp_path, vendor, name, reset, active):
    folder = opensta_power.folder_of(external.shared("designs").parent, name)
    design = Sources.read(folder / f"{name}.v", None, None, None).link(vendor[0])
    inputs = input_nets(design)
    random = np.random.default_rng(1)
    steps = []
    clock = inputs.pop("clk")
    for cycle in range(CYCLES):
        data = {net: int(random.integers(2)) for net in inputs.values()} | {inputs[reset]: active ^ (cycle > 8)}
        steps += [data, {clock: 0}, {clock: 1}]
    (tmp_path / "bench.v").write_text(bench(design, steps) + vendor[1])
    subprocess.run([external.tool("iverilog"), "-s", "bench", "bench.v"], cwd=tmp_path, check=True, timeout=60)
    lines = subprocess.run(["vvp", "-n", "a.out"], cwd=tmp_path, capture_output=True, check=True, timeout=60).stdout
    expected = np.array([list(line) for line in lines.split()]) - ord("0")

    simulator = Simulator(design, logics_of(design), np.zeros(len(design.constants), dtype=bool))
    found = []
    for step in steps:
        simulator.drive(np.array(list(step)), np.array(list(step.values()), dtype=np.uint64) * ONES)
        found.append(simulator.nets == ONES)
    known = expected[30:] < 2
    assert known.mean() > 0.9
    assert ((expected != found)[30:] & known).sum() == 0
