import re
from dataclasses import replace

import pyslang
import pytest
from icarus import simulate, walk
from more_cells import nand, unsimulated
from small_pdk import small_pdk, subcircuit

from charlib import CharlibError, export_tables
from charlib.export.typical import typical_constraints


def recognised(pdk, tables):
    return [pdk.cell(name, "tt") for name in pdk.select(list(tables.corner().cells), [pdk.description.flavor])]


def run(tables, folder, bench, *flags):
    export_tables(tables, folder / "cells.v")
    return simulate(folder, bench, "cells.v", flags=flags)


def steps(shown, *changes):
    """Each change is followed by a line with the value of `shown`."""
    return "initial begin " + " ".join(f'{each}; #1000 $display("%b", {shown});' for each in changes) + " end"


@pytest.mark.parametrize("flags", [(), ("-gspecify",)])
def test_models_follow_the_transistors(demo, more, more_kinds, tmp_path, flags):
    for pdk, tables in ((demo, unsimulated(demo, ["*X1", "TIE*", "FILL"])), (more, more_kinds)):
        export_tables(tables, tmp_path / "cells.v")
        assert walk(tmp_path, recognised(pdk, tables), 200, flags) == []


def test_a_strict_compiler_accepts_paths_and_checks(kinds, more_kinds, tmp_path):
    for tables in (kinds, more_kinds):
        export_tables(tables, tmp_path / "cells.v")
        for defined in ("", "`define USE_POWER_PINS\n"):
            compilation = pyslang.ast.Compilation()
            compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(defined + (tmp_path / "cells.v").read_text()))
            assert [str(each.code) for each in compilation.getAllDiagnostics() if each.isError()] == []


def test_path_delays_are_those_of_the_stated_point(kinds, tmp_path):
    bench = """reg c = 0, d = 0, r = 0, e = 0; wire q, y; time t;
      DFFRX1 f (.CLK(c), .D(d), .RN(r), .Q(q)); TBUFX1 b (.A(d), .EN(e), .Y(y));
      always @(c or r or e) t = $time;
      always @(q or y) if ($time > 1000) $display("%0d", $time - t);
      initial begin #1000 r = 1; d = 1; #1000 c = 1; #1000 r = 0; #1000 e = 1; #1000 e = 0; end"""
    wanted = [("DFFRX1", "rising_edge", "rise"), ("DFFRX1", "clear", "fall")]
    wanted += [("TBUFX1", "three_state_enable", "rise"), ("TBUFX1", "three_state_disable", "fall")]
    delays = []
    for name, kind, edge in wanted:
        cell = kinds.corner().cell(name)
        delays.append(cell.values.delay[[(arc.kind, arc.output_edge) for arc in cell.arcs].index((kind, edge)), 0, 0])
    assert run(kinds, tmp_path, bench, "-gspecify") == [f"{delay * 1e12:.0f}" for delay in delays]
    assert "// Input slew 40 ps, load 5 fF." in (tmp_path / "cells.v").read_text()


def test_a_path_takes_its_states_delay_or_else_the_worst(demo, tmp_path):
    tables = unsimulated(demo, ["AOI21X1"])
    bench = """reg a = 0, b = 0, c = 0; wire y; AOI21X1 u (.A(a), .B(b), .C(c), .Y(y));
      always @(y) if ($time > 1000) $display("%0d", $time % 1000);
      initial begin #1000 c = 1; #1000 c = 0; #1000 a = 1; #1000 c = 1; #1000 b = 1; #1000 {a, b, c} = 0; end"""
    cell = tables.corner().cell("AOI21X1")
    delay = {
        (a.pin, a.output_edge, a.when): round(d * 1e12)
        for a, d in zip(cell.arcs, cell.values.delay[:, 1, 1], strict=True)
    }
    *alone, together = map(int, run(tables, tmp_path, bench, "-gspecify"))
    assert alone == [delay["C", "fall", "!A&!B"], delay["C", "rise", "!A&!B"], delay["C", "fall", "A&!B"]]
    assert together in delay.values()


def test_checks_carry_their_limits_and_conditions(more_kinds, tmp_path):
    export_tables(more_kinds, tmp_path / "cells.v")
    modules = dict(re.findall(r"(?s)module (\w+)(.*?)endmodule", (tmp_path / "cells.v").read_text()))
    cell = more_kinds.corner().cell("DFFSR")
    limit = {
        (c.pin, c.edge, c.kind): f"{v * 1e9:.3f}"
        for c, v in zip(cell.constraints.checks, cell.constraints.values[:, 1, 1], strict=True)
    }
    text = re.sub(r" &&& \w+", "", modules["DFFSR"])
    setup, hold = (limit["D", "fall", f"{kind}_rising"] for kind in ("setup", "hold"))
    recovery, removal = (limit["SN", "rise", f"{kind}_rising"] for kind in ("recovery", "removal"))
    assert f"$setuphold(posedge CLK, negedge D, {setup}, {hold}, notifier);" in text
    assert f"$recrem(posedge SN, posedge CLK, {recovery}, {removal}, notifier);" in text
    assert f"$width(negedge RN, {limit['RN', 'fall', 'min_pulse_width']}, 0, notifier);" in text
    for name, pin, condition in (("DFFSR", "D", "RN !== 1'b0 && SN !== 1'b0"), ("SDFF", "SI", "SE !== 1'b0")):
        wire = re.search(rf"posedge {pin} &&& (\w+)", modules[name])[1]
        assert f"wire {wire} = {condition};" in modules[name]
    shorter = replace(cell.constraints, slews=cell.constraints.slews / 100)
    assert typical_constraints(cell, shorter) == (shorter.slews[-1], shorter.values[:, -1, -1].tolist())


def test_no_race_through_clock_gates_buffers_or_latches(kinds, tmp_path):
    bench = """reg c = 0, d = 0; wire [0:4] q; wire g, h, late, n, m;
      CLKGATEX1 g0 (.CLK(c), .EN(1'b1), .GCLK(g)); CLKGATEX1 g1 (.CLK(g), .EN(1'b1), .GCLK(h));
      BUFX1 b (.A(h), .Y(late)); INVX1 i (.A(late), .Y(n));
      DFFX1 f0 (.CLK(c), .D(d), .Q(q[0])), f1 (.CLK(g), .D(q[0]), .Q(q[1])), f2 (.CLK(late), .D(q[1]), .Q(q[2]));
      DLATCHX1 l0 (.G(n), .D(q[2]), .Q(m)), l1 (.G(c), .D(m), .Q(q[3])); DFFX1 f4 (.CLK(h), .D(q[3]), .Q(q[4]));
      integer k; initial for (k = 0; k < 11; k = k + 1) begin d = k == 5; #5 c = 1; #5 c = 0; $display("%b", q); end"""
    assert run(kinds, tmp_path, bench)[4:] == ["00000", "10000", "01000", "00100", "00010", "00001", "00000"]


def test_set_and_reset_together_and_unknowns(more_kinds, tmp_path):
    changes = {
        "{s, r} = 2'b00": "00",
        "r = 1": "10",
        "r = 0": "00",
        "s = 1": "01",
        "s = 0": "00",
        "{s, r} = 2'b11": "xx",
        "c = 1": "01",
        "c = 0; #1 c = 1'bx": "01",
        "r = 1'bx": "01",
        "r = 1; c = 0; d = 1; #1 c = 1'bx": "xx",
        "c = 0; #1 c = 1": "10",
        "u.notifier = ~u.notifier": "xx",
    }
    bench = "reg c = 0, d = 0, s, r; wire q, n; DFFSR u (.CLK(c), .D(d), .SN(s), .RN(r), .Q(q), .QN(n));"
    assert run(more_kinds, tmp_path, bench + steps("{q, n}", *changes)) == list(changes.values())


def test_a_cell_without_power_is_unknown_and_forgets(kinds, tmp_path):
    bench = """reg c = 0, on = 1; wire vdd = on, vss = 0; wire q, y;
      DFFX1 f (.CLK(c), .D(1'b1), .Q(q), .VDD(vdd), .VSS(vss)); TIELO t (.Y(y), .VDD(vdd), .VSS(vss));
      FILL e (.VDD(vdd), .VSS(vss));""" + steps("{q, y}", "#1 c = 1", "on = 0", "on = 1")
    assert run(kinds, tmp_path, bench, "-DUSE_POWER_PINS") == ["10", "xx", "x0"]


def test_odd_names_are_escaped(tmp_path):
    pdk = small_pdk(tmp_path, subcircuit("nand input a<0> powered VDD VSS", nand("powered", "input", "a<0>")))
    tables = unsimulated(pdk)
    export_tables(tables, tmp_path / "cells.v")
    assert walk(tmp_path, recognised(pdk, tables), 20, ["-gspecify"]) == []
    export_tables(tables, tmp_path / "cells.html")
    with pytest.raises(CharlibError, match='cannot name the pin "a<0>" of nand'):
        export_tables(tables, tmp_path / "cells.lib")
    spaced = replace(tables.corner(), cells={"a b": replace(tables.corner().cell("nand"), name="a b")})
    with pytest.raises(CharlibError, match='Verilog cannot hold the name "a b"'):
        export_tables(replace(tables, corners={"tt": spaced}), tmp_path / "spaced.v")
    assert not (tmp_path / "spaced.v").exists()
