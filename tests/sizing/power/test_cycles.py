"""Sequential designs by hand, at 2 V with a cycle of 1 ns: a picojoule in each cycle is a milliwatt."""

import json

import pytest
from more_cells import unsimulated
from small_designs import power_of
from storing_cells import design_of, files_of

from charlib import Pdk
from charlib.cli.main import main
from charlib.export.liberty import to_library
from sizing.design.sources import Sources
from sizing.power.model import INTERNAL, LEAKAGE, SWITCHING
from sizing.settings.activity import ActivitySettings

CLOCK = "create_clock -period 1 [get_ports ck]\n"


def divider(name, clock, cell="DFF"):
    flip_flop = f"{cell} f{name} (.CK({clock}), .D({name}n), .Q({name}));"
    return f"wire {name}, {name}n; {flip_flop} INV i{name} (.A({name}), .Y({name}n));"


class Run:
    def __init__(self, folder, ports, body, sdc=CLOCK, **settings):
        self.design = design_of(folder, ports, body, sdc)
        self.power = power_of(self.design, ActivitySettings(**settings))[1]
        self.source, self.warnings = self.power.activity.source, " ".join(self.power.activity.warnings)

    def toggles(self, *names):
        return [self.power.activity.toggles[self.design.netlist.net_ids[name]] for name in names]

    def milliwatts(self, part, *names):
        rows = enumerate(self.power.arrays.instances[:, part])
        return sum(watts * 1e3 for index, watts in rows if self.design.instance_name(index) in names)


@pytest.mark.parametrize("cell", ["DFF", "TABLEFF"])
def test_a_ripple_counter_halves_the_rate_at_each_stage(tmp_path, cell):
    run = Run(tmp_path, "input ck", divider("a", "ck", cell) + divider("b", "a", cell) + divider("c", "b", cell))
    assert run.toggles("ck", "a", "b", "c") == [2, 1, 0.5, 0.25]
    assert run.milliwatts(INTERNAL, "fb") == pytest.approx(1 * 0.1 + 0.5 * 0.3)
    assert run.milliwatts(SWITCHING, "fb") == pytest.approx(0.5 * (0.015 + 0.01) * 2**2 / 2)
    assert not run.warnings


def test_leakage_follows_the_stored_bit(tmp_path):
    body = "wire n, d, q; NAND g (.A(a), .B(b), .Y(d)); DFF f (.CK(ck), .D(d), .Q(q));"
    assert Run(tmp_path, "input ck, a, b", body).milliwatts(LEAKAGE, "f") == pytest.approx(0.75 * 8e-6, rel=0.03)


@pytest.mark.parametrize("cell", ["GATE", "FFGATE", "TABLEGATE"])
def test_a_clock_gate_passes_whole_pulses(tmp_path, cell):
    body = divider("e", "ck") + f"wire g; {cell} u (.CK(ck), .E(e), .Y(g));" + divider("q", "g")
    assert Run(tmp_path, "input ck", body).toggles("g", "q") == [1, 0.5]


def test_two_latches_make_a_flip_flop(tmp_path):
    body = """wire n, m, q, d; INV i (.A(ck), .Y(n)); INV j (.A(q), .Y(d));
        LATCH a (.CK(n), .D(d), .Q(m)); LATCH b (.CK(ck), .D(m), .Q(q));"""
    assert Run(tmp_path, "input ck", body).toggles("m", "q") == [1, 1]


def test_each_clock_and_the_inputs_that_it_launches_keep_their_rate(tmp_path):
    sdc = CLOCK + "create_clock -period 2.5 [get_ports slow]\nset_input_delay 0 -clock slow [get_ports d]"
    run = Run(tmp_path, "input ck, slow, d", divider("a", "ck") + divider("b", "slow"), sdc)
    assert run.toggles("a", "b", "d") == pytest.approx([1, 0.4, 0.2], rel=0.05)


def test_an_asynchronous_reset_is_found_behind_a_synchronizer(tmp_path):
    body = """wire n, s, q, d; INV i (.A(x), .Y(n)); DFF g (.CK(ck), .D(n), .Q(s));
        DFFR f (.CK(ck), .D(d), .RN(s), .Q(q)); INV j (.A(q), .Y(d));"""
    run = Run(tmp_path, "input ck, x", body)
    assert run.toggles("x", "q") == [0, 1]
    assert "after a reset by x=1" in run.source


@pytest.mark.parametrize(("name", "bits", "is_reset"), [("rst_n", 1, True), ("x", 4, True), ("first", 1, False)])
def test_a_synchronous_reset_is_told_by_its_name_or_its_reach(tmp_path, name, bits, is_reset):
    stage = "wire q{0}, d{0}; NAND g{0} (.A({1}), .B(q{0}), .Y(d{0})); DFF f{0} (.CK(ck), .D(d{0}), .Q(q{0}));"
    run = Run(tmp_path, f"input ck, {name}", "".join(stage.format(k, name) for k in range(bits)))
    assert (f"reset by {name}=0" in run.source) == is_reset
    assert run.toggles("q0") == pytest.approx([1 if is_reset else 2 / 3], abs=0.03)


def test_a_shift_registers_data_is_not_a_reset(tmp_path):
    body = "".join(f"wire q{k + 1}; DFF f{k} (.CK(ck), .D(q{k}), .Q(q{k + 1}));" for k in range(8))
    assert Run(tmp_path, "input ck, q0", body).toggles("q8") == pytest.approx([0.5], abs=0.03)


def test_a_reset_that_no_single_input_decides_is_reported(tmp_path):
    body = "wire n, q; NAND g (.A(a), .B(b), .Y(n)); DFFR f (.CK(ck), .D(d), .RN(n), .Q(q));"
    assert "1 cells are cleared or preset for over 10%" in Run(tmp_path, "input ck, a, b, d", body).warnings


def test_a_bus_is_paid_for_once_and_holds_its_level(tmp_path):
    body = """wire n, z; INV i (.A(s), .Y(n)); TBUF u (.A(a), .E(s), .Y(y)); TBUF v (.A(b), .E(n), .Y(y));
        TBUF w (.A(a), .E(s), .Y(z));"""
    run = Run(tmp_path, "input ck, a, b, s, output y", body, CLOCK + "set_load 0.1 [get_ports y]")
    y, z = run.toggles("y", "z")
    assert [y, z] == pytest.approx([0.5, 0.25], abs=0.03)
    assert run.milliwatts(SWITCHING, "u", "v") == pytest.approx(y * 0.1 * 2**2 / 2)
    assert run.milliwatts(INTERNAL, "u", "v") == pytest.approx(y * 0.4)


def test_a_stable_loop_settles_and_an_oscillator_is_reported(tmp_path):
    body = "wire n, q, p; INV i (.A(s), .Y(n)); NAND u (.A(s), .B(p), .Y(q)); NAND v (.A(n), .B(q), .Y(p));"
    run = Run(tmp_path, "input ck, s", body)
    assert (run.toggles("q"), run.warnings) == (run.toggles("s"), "")
    ring = "wire a, b, c; INV u (.A(a), .Y(b)); INV v (.A(b), .Y(c)); INV w (.A(c), .Y(a));"
    assert "cells never settle" in Run(tmp_path, "input ck", ring).warnings


def test_a_macro_is_charged_by_its_conditions_and_named(tmp_path):
    address = ", ".join(f".A{k}(a)" for k in range(14))
    run = Run(tmp_path, "input ck, a, output q", f"RAM m (.CK(ck), .WE(1'b1), {address}, .Q(q));")
    assert run.milliwatts(INTERNAL, "m") == pytest.approx(2 * 1 + 0.5 * 2, rel=0.02)
    assert "their outputs are random: RAM" in run.warnings


def test_with_no_constraints_the_clock_is_found(tmp_path):
    run = Run(tmp_path, "input x", "wire n; INV i (.A(x), .Y(n));" + divider("q", "n"), None)
    assert run.toggles("n", "q") == [2, 1]
    assert "power is for one of 10 ns on x" in run.warnings


def test_a_uniform_rate_and_the_groups_on_the_command_line(tmp_path, capsys):
    body = "wire n; INV i (.A(ck), .Y(n));" + divider("q", "n")
    netlist, _, sdc, library = map(str, files_of(tmp_path, "input ck", body, CLOCK))
    assert (
        main(["analyze", "--netlist", netlist, "--sdc", sdc, "--liberty", library, "--activity", "0.1", "--json"]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    found = {name: [group["switching_w"] * 1e3, group["internal_w"] * 1e3] for name, group in report["groups"].items()}
    inverter = [0.01 * 2**2 / 2, (0.2 + 0.01 + 0.1) / 2]
    assert found["clock"] == pytest.approx([2 * x for x in inverter])
    assert found["combinational"] == pytest.approx([0.1 * x for x in inverter])
    assert found["sequential"] == pytest.approx([0.1 * 0.015 * 2**2 / 2, 2 * 0.1 + 0.1 * 0.3])
    assert sum(group["power_w"] for group in report["groups"].values()) == pytest.approx(report["power_w"])


def test_our_own_tables_charge_each_event_of_a_divider_once(tmp_path):
    tables = unsimulated(Pdk("demo"), ["DFFX1", "INVX1"]).corner()
    library = to_library("own", tables, tables.cells.values())
    pins = tables.cells["DFFX1"].interface
    body = f"wire q, d; DFFX1 f (.{pins.clock}(ck), .D(d), .Q(q)); INVX1 i (.A(q), .Y(d));"
    design = Sources.read(*files_of(tmp_path, "input ck", body, CLOCK)[:3], None).link(library)
    power = power_of(design, ActivitySettings())[1]
    index = next(index for index in range(2) if design.instance_name(index) == "f")
    cell = design.cell_of(index)
    per_cycle = {}
    for term, weight in zip(cell.terms, power.arrays.weights[power.arrays.first_term[index] :]):  # noqa: B905
        if term[0] >= 0:
            key = cell.pin_names[term[0]], term[2] >= 0
            per_cycle[key] = per_cycle.get(key, 0) + weight * 1e-9
    assert per_cycle == pytest.approx({(pins.clock, False): 2, ("D", False): 1, (pins.clock, True): 1})


@pytest.mark.parametrize("settings", [{}, {"rate": 0.1}])
def test_a_design_with_no_cells_takes_no_power(tmp_path, settings):
    assert Run(tmp_path, "input ck, a, output y", "assign y = a;", **settings).power.total == 0
