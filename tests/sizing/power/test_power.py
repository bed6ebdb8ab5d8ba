"""By hand, on a library of planes at 2 V, with a cycle of 1 ns: a picojoule in each cycle is a milliwatt."""

import re
import subprocess

import external
import numpy as np
import pytest
from small_designs import PLANES, clocked, on_planes, timed, write_design, write_planes

from sizing import analyze
from sizing.design.libraries import library_from_tables
from sizing.design.sources import Sources
from sizing.power.activity import net_levels, random_vectors, simulate_activity
from sizing.power.model import PowerModel
from sizing.settings.activity import ActivitySettings

SDC = clocked(1, "set_load 0.1 [all_outputs]")
NAND = "input a, input b, output y", "NAND u (.A(a), .B(b), .Y(y));"


def parts(design, *vectors):
    """Switching and internal power in mW, and leakage in nW."""
    activity = simulate_activity(design, np.array(vectors, dtype=bool), "")
    return PowerModel(timed(design), activity, 1e-9).arrays.instances.sum(axis=0) * [1e3, 1e3, 1e9]


def test_an_inverter_chain(tmp_path):
    design = on_planes(tmp_path, "input a, output y", "wire n; INV u (.A(a), .Y(n)); INV v (.A(n), .Y(y));", SDC)
    toggles = 2 / 4
    switching = toggles * (0.015 + 0.1) * 2**2 / 2
    internal = toggles * ((0.2 + 0.02 + 0.1) / 2 + (0.2 + 0.1 + 0.1) / 2)
    assert parts(design, [0, 1, 0, 0, 0]) == pytest.approx([switching, internal, 4])


def test_leakage_follows_the_time_in_each_state(tmp_path):
    design = on_planes(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", SDC)
    assert parts(design, [1, 0, 0, 0])[2] == pytest.approx(3 / 4 + 3 / 4)


def test_an_edge_is_charged_to_the_input_that_causes_it(tmp_path):
    design = on_planes(tmp_path, *NAND, SDC)
    assert parts(design, [0, 1, 0], [1, 1, 1]) == pytest.approx([0.2, (0.4 + 0.1 + 0.2) / 2, 5])
    assert parts(design, [1, 1, 1], [0, 1, 0]) == pytest.approx([0.2, (0.8 + 0.1 + 0.4) / 2, 5])


def test_edges_that_change_no_output_cost_their_own_energy(tmp_path):
    assert parts(on_planes(tmp_path, *NAND, SDC), [0, 1, 0], [0, 0, 0]) == pytest.approx([0, 0.03, 5])


def test_toggles_are_counted_across_words_and_batches(tmp_path):
    design = on_planes(tmp_path, *NAND)
    a, b = vectors = random_vectors(design, 2500, 3)
    toggles = simulate_activity(design, vectors, "").toggles[design.netlist.ports[2].net]
    assert toggles == np.diff(~(a & b)).mean() == pytest.approx(3 / 8, abs=0.03)


def test_the_seed_decides_the_vectors_and_the_clock_the_rate(tmp_path):
    def switching(period, seed):
        files = write_design(tmp_path, *NAND, clocked(period, "set_load 0.1 y"))
        return analyze(*files, liberty=[write_planes(tmp_path)], activity=ActivitySettings(seed=seed)).switching

    assert switching(1, 1) == switching(1, 1) != switching(1, 2)
    assert switching(1, 1) == pytest.approx(4 * switching(4, 1))


def test_the_logic_simulation_agrees_with_yosys(tables, example, sized):
    sources = Sources.read(example.netlist, None, None, None)
    design = sources.link(library_from_tables(tables, tables.corner(), sources))
    levels = net_levels(design, random_vectors(design, 20, 1))
    ports = design.netlist.ports
    shown = " ".join(f"-show {port.name}" for port in ports if port.direction == "output")
    script = [f"read_liberty {sized.folder}/sized.lib", f"read_verilog {sized.folder}/sized.v", "flatten"]
    for column in levels.T:
        given = " ".join(f"-set {port.name} {int(column[port.net])}" for port in ports if port.direction == "input")
        script.append(f"eval {given} {shown} {design.netlist.top}")
    done = subprocess.run([external.tool("yosys"), "-p", "; ".join(script)], capture_output=True, text=True, check=True)
    expected = [f"{int(column[port.net])}" for column in levels.T for port in ports if port.direction == "output"]
    assert re.findall(r"Eval result: .* = 1'(.)", done.stdout) == expected


def test_energies_of_several_supply_pins_add_up(tmp_path):
    def internal(library):
        (tmp_path / "cells.lib").write_text(library)
        files = write_design(tmp_path, *NAND, SDC)
        return analyze(*files, liberty=[tmp_path / "cells.lib"]).internal

    group = r"internal_power \(\) \{(.*?\}\s*\})"
    both = " ".join(rf'internal_power () {{ related_pg_pin : "{pin}"; \1' for pin in ("VDD", "VSS"))
    assert internal(re.sub(group, both, PLANES, flags=re.DOTALL)) == pytest.approx(2 * internal(PLANES))
