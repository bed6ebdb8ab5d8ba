import re

import pytest
from external import shared

from charlib.errors import CharlibError
from sizing.formats.verilog.read import read_verilog
from sizing.formats.verilog.retype import retyped_verilog


@pytest.fixture
def read(tmp_path):
    def read(text, top=None):
        (tmp_path / "top.v").write_text(text, encoding="utf-8")
        return read_verilog(tmp_path / "top.v", top)

    return read


def wiring(netlist):
    return {one.name: {pin: netlist.net_names[net] for pin, net in one.pins.items()} for one in netlist.instances}


def test_ports_and_instances(read):
    netlist = read(
        r"""`timescale 1ns/1ps
        module top (input wire [1:0] a, b, output [0:1] y, inout \p.q );
          (* keep *) NAND2 \u[0] (.A(a[1]), .B(b[0]), .Y(implicit), .Z(), .X(1'bx)),
            u1 (.A(implicit), .B(\p.q ), .Y(y[0]));
          FILL f ();
        endmodule"""
    )
    assert [port.name for port in netlist.ports] == ["a[1]", "a[0]", "b[1]", "b[0]", "y[0]", "y[1]", "p.q"]
    assert [port.direction for port in netlist.ports] == ["input"] * 4 + ["output"] * 2 + ["inout"]
    assert wiring(netlist) == {
        "u[0]": {"A": "a[1]", "B": "b[0]", "Y": "implicit"},
        "u1": {"A": "implicit", "B": "p.q", "Y": "y[0]"},
        "f": {},
    }
    assert [(one.cell, one.line) for one in netlist.instances] == [("NAND2", 3), ("NAND2", 4), ("FILL", 5)]


def test_selects_concatenations_and_aliases(read):
    netlist = read(
        """module top (a, y); parameter W = 4; input [W-1:0] a; output [7:0] y; wire [7:0] y; wire [0:3] up = a;
        assign y = {a[2:1], {2{a[0]}}, up[1+:2], a[3-:2]}; endmodule"""
    )
    assert [netlist.net_names[port.net] for port in netlist.ports[4:]] == [f"a[{i}]" for i in (2, 1, 0, 0, 2, 1, 3, 2)]
    assert netlist.net_ids["up[0]"] == netlist.net_ids["y[1]"] == netlist.net_ids["a[3]"]
    assert len(netlist.net_names) == 4


def test_constants(read):
    netlist = read(
        """module top; wire vdd = 1'b1; supply0 g; supply1 p; wire [4:0] k = 4'hA; wire [1:0] z = 2'b1z;
        C u (.A(1'b0), .B(1), .D(2'b10)); endmodule"""
    )
    tied = {netlist.net_names[net]: level for net, level in netlist.constants.items()}
    bus = {"k[4]": 0, "k[3]": 1, "k[2]": 0, "k[1]": 1, "k[0]": 0}
    assert tied == {"vdd": 1, "g": 0, "p": 1, "z[1]": 1, "1'b0": 0, "1'b1": 1, **bus}
    assert wiring(netlist) == {"u": {"A": "1'b0", "B": "1'b1", "D[1]": "1'b1", "D[0]": "1'b0"}}


HIERARCHY = """// 5 µm
module pair (input [1:0] i, output o);
  INV a (.A(i[1]), .Y(n)); AND b (.A(n), .B(i[0]), .Y(o));
endmodule : pair
module wrap (input x, output y); pair p ({x, 1'b1}, y); endmodule
module top (input x, output y);
  wrap w0 (.x, .y(m)), w1 (.x(m), .y(k)), w2 (.x(k), .y(y));
endmodule
"""


def test_hierarchy(read):
    netlist = read(HIERARCHY)
    assert netlist.top == "top"
    assert wiring(netlist)["w1/p/a"] == {"A": "m", "Y": "w1/p/n"}
    assert wiring(netlist)["w2/p/b"] == {"A": "w2/p/n", "B": "w2/p/i[0]", "Y": "y"}
    assert netlist.constants[netlist.net_ids["w2/p/i[0]"]] == 1
    assert list(wiring(read(HIERARCHY, "pair"))) == ["a", "b"]
    with pytest.raises(CharlibError, match=r'no module "pear" in this file\. Did you mean "pair"'):
        read(HIERARCHY, "pear")


def test_black_box_and_power_pins(read):
    netlist = read(
        """module RAM (A); input [1:2] A; endmodule
        module top (input [1:0] a); RAM r (
        `ifdef USE_POWER_PINS
          .VPWR(VPWR),
        `endif
          .A(a)); endmodule"""
    )
    assert wiring(netlist) == {"r": {"A[1]": "a[1]", "A[2]": "a[0]"}}


def test_escaped_name_is_not_a_bus_bit(read):
    netlist = read(r"module top; wire \a[0] ; wire [0:0] a; INV u (.A(a[0]), .Y(\a[0] )); endmodule")
    assert wiring(netlist) == {"u": {"A": "a[0]", "Y": r"\a[0]"}}


def test_systemverilog_keyword_as_a_name(read):
    assert wiring(read("module top (do); output do; TIE bit (.Y(do)); endmodule")) == {"bit": {"Y": "do"}}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("assign y = ~a[0];", '"~a[0]" is behavioural code'),
        ("always @* y = 1;", '"always @* y = 1;" is behavioural code. Map the design'),
        ("nand g (y, a[0], a[1]);", '"nand" is a gate primitive'),
        ("INV u (a[0], y);", '"u" (INV) is connected by position. Name each pin'),
        ("INV #(.W(2)) u (.Y(y));", '"u" sets a parameter of the cell INV'),
        ("sub #(.W(2)) u (.i(a));", '"u" may change parameter "W"'),
        ("sub u (.i(a));", 'port "i" of "u" has 1 bits, but is connected to 2'),
        ("sub u (.ii(y));", '"sub" has no port "ii". Did you mean "i"?'),
        ("INV u (.A(a[2]));", '"a[2]" does not fit the declared a[1:0]'),
        ("INV u (.A(a[0:1]));", '"a[0:1]" does not fit the declared a[1:0]'),
        ("INV u (.A(b[0]));", '"b" is not declared as a bus'),
        ("INV u (.A(y), .A(y));", 'pin "A" of "u" is connected twice'),
        ("INV u (); INV u ();", 'instance "u" is already on line 2'),
        ("assign y = a;", '"y = a" assigns 2 bits to 1'),
        ("assign y = 0, y = 1;", 'net "y" is tied to both 0 and 1'),
        ("wand w;", '"w" is a wand net'),
        ("top t ();", 'module "top" contains itself'),
        ("INV u (.A(y);", "this is not valid Verilog: expected ')'"),
    ],
)
def test_refusals(read, body, message):
    sub = "module sub #(parameter W = 1) (input [W-1:0] i); INV v (.A(i[0])); endmodule"
    with pytest.raises(CharlibError, match=re.escape(f"top.v:2: {message}")):
        read(f"module top (input [1:0] a, output y);\n{body}\nendmodule\n{sub}", "top")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no Verilog module"),
        ("// nothing\n", "there is no Verilog module"),
        ("module top;\nINV u (.A(a", "top.v:2: .* is the file cut short"),
        ("module top;\nINV u (.A(a));\n", "top.v:2: .* is the file cut short"),
        ('*SPEF "ieee 1481-1999"', "top.v:1: this is not valid Verilog"),
        ("module a; X u (); endmodule module b; X u (); endmodule", "which module is the top: a, b"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(CharlibError, match=message):
        read(text)


def test_retyping_changes_only_the_types(read):
    text = "module top; // µ\n  INV  u (.A(a));\n  (* k *) INV v (), w (),x (); BUF\\y ();\nendmodule\n"
    netlist = read(text)
    assert retyped_verilog(netlist, ["INV"] * 4 + ["BUF"]) == text
    assert retyped_verilog(netlist, ["INV_2", "INV", "I.4", "I.4", "BUF"]) == (
        "module top; // µ\n  INV_2  u (.A(a));\n  (* k *) INV v (); (* k *) \\I.4  w (),x (); BUF\\y ();\nendmodule\n"
    )


@pytest.mark.parametrize(
    ("inverters", "modules"), [("BBB", 3), (["INV", "INV", "B"], 5), (["B", "INV", "B"], 5), ("BCD", 7)]
)
def test_retyping_splits_modules_whose_copies_differ(read, inverters, modules):
    netlist = read(HIERARCHY)
    cells = [cell for inverter in inverters for cell in (inverter, "AND")]
    text = retyped_verilog(netlist, cells)
    again = read(text)
    assert [one.cell for one in again.instances] == cells
    assert wiring(again) == wiring(netlist)
    assert text.count("endmodule") == modules


def test_included_text_is_read_but_not_edited(read, tmp_path):
    (tmp_path / "cells.vh").write_text("INV u (.A(a));\n")
    netlist = read('`define T BUF\nmodule top;\n`include "cells.vh"\n`T v (); INV w ();\nendmodule')
    assert "X w" in retyped_verilog(netlist, ["INV", "BUF", "X"])
    for cells in (["X", "BUF", "INV"], ["INV", "X", "INV"]):
        with pytest.raises(CharlibError, match="comes from a macro or an included file"):
            retyped_verilog(netlist, cells)


def test_routed_design():
    netlist = read_verilog(shared("designs/osu035/c432/c432.v"))
    assert (len(netlist.instances), len(netlist.ports)) == (159, 43)
    assert wiring(netlist)["INVX1_1"] == {"A": "pi32", "Y": "_89_"}
    assert netlist.constants == {netlist.net_ids["vdd"]: 1, netlist.net_ids["gnd"]: 0}
