"""VCD, FST and SAIF: by hand, from Icarus, and against OpenSTA."""

import gzip
import subprocess

import external
import numpy as np
import opensta_power
import pytest
from small_designs import power_of
from storing_cells import design_of

from charlib.errors import CharlibError
from sizing.settings.activity import ActivitySettings

CLOCK = "create_clock -period 1 [get_ports ck]\n"
PORTS = "input ck, input [1:0] a, output y"
BODY = """wire c, d, q; INV i (.A(ck), .Y(c)); NAND g (.A(a[0]), .B(a[1]), .Y(d));
    DFF f (.CK(c), .D(d), .Q(q)); INV o (.A(q), .Y(y));"""
HEAD = """$timescale 100 ps $end $scope module tb $end $var wire 1 ! ck $end
$scope module dut $end $var wire 1 ! ck $end $var wire 2 #a a [0:1] $end $var real 1 r x $end
$upscope $end $upscope $end $enddefinitions $end
"""
SAIF = """(SAIFILE (DIRECTION "backward") (DIVIDER /) (TIMESCALE 1 ns) (DURATION 1000) // a comment
(INSTANCE "top" tb/dut (PORT (ck (T0 500) (T1 500) (TC 2000)))
  (NET (a\\[0\\] (T0 800) (T1 200) (TC 100)) (a[1] (T1 1000) (TC 0)))))
"""
MODELS = """
module INV (input A, output Y); assign Y = !A; endmodule
module NAND (input A, B, output Y); assign Y = !(A & B); endmodule
module DFF (input CK, D, output reg Q = 0); always @(posedge CK) Q <= D; endmodule
"""


def read(folder, text, scope=None, sdc=CLOCK):
    """The activity, and (toggles, duty) by net."""
    if text is not None:
        (folder / "dump").write_bytes(text.encode() if isinstance(text, str) else text)
    design = design_of(folder, PORTS, BODY, sdc)
    activity = power_of(design, ActivitySettings(file=folder / "dump", scope=scope))[1].activity
    nets = design.netlist.net_ids.items()
    return activity, {name: (activity.toggles[net], activity.duties[net]) for name, net in nets}


def test_a_vcd_by_hand(tmp_path):
    changes = """#100 $dumpvars 0! bx #a r1.5 r $end #110 b1 #a $comment 1! $end #120 b10 #a
        #130 $dumpoff x! bx #a $end #900 $dumpon 0! b1 #a $end #910"""
    activity, nets = read(tmp_path, gzip.compress((HEAD + changes).encode()))
    assert nets["a[0]"] == pytest.approx((1.5 / 4, 1 / 3))
    assert nets["a[1]"] == pytest.approx((1.5 / 4, 2 / 3))
    assert activity.source == "4 ns of tb/dut in dump, which covers 3 of 7 nets"
    assert "The clock ck never toggles in dump, but its period is 1 ns" in activity.warnings[0]


def test_missing_nets_are_simulated_from_the_known_ones(tmp_path):
    activity, nets = read(tmp_path, SAIF)
    assert (nets["a[0]"], nets["c"]) == (pytest.approx((0.1, 0.2)), pytest.approx((2, 0.5)))
    assert nets["y"] == pytest.approx((0.1, 0.2), abs=0.025)
    assert activity.coverage == (3, 7)
    assert [warning[:38] for warning in activity.warnings] == ["4 of 7 nets have no activity in dump, "]


def test_a_clock_that_disagrees_is_reported_and_the_files_rates_are_kept(tmp_path):
    activity, nets = read(tmp_path, SAIF, "tb.dut", CLOCK.replace("1", "4"))
    assert "has a mean period of 1 ns in dump, but its period is 4 ns" in activity.warnings[0]
    assert (nets["c"][0], nets["y"][0]) == pytest.approx((8, 0.4), rel=0.15)


@pytest.mark.parametrize("kind", ["-vcd", "-fst"])
def test_what_icarus_dumps(tmp_path, kind):
    design_of(tmp_path, PORTS, BODY)
    bench = """`timescale 1ps / 1ps
        module tb; reg ck = 0; reg [1:0] a = 0; top dut (ck, a, );
        always #500 ck = !ck; always @(posedge ck) a <= a + 1;
        initial begin $dumpfile("dump.out"); $dumpvars; #400000 $finish; end endmodule"""
    (tmp_path / "tb.v").write_text(bench + MODELS)
    for command in ([external.tool("iverilog"), "-o", "tb", "tb.v", "top.v"], ["vvp", "-n", "tb", kind]):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=60)
    activity, nets = read(tmp_path, (tmp_path / "dump.out").read_bytes())
    expected = {"ck": (2, 0.5), "a[0]": (1, 0.5), "a[1]": (0.5, 0.5), "d": (0.5, 0.75), "y": (0.5, 0.25)}
    assert np.array([nets[name] for name in expected]) == pytest.approx(np.array([*expected.values()]), abs=0.005)
    assert (activity.coverage, activity.warnings) == ((7, 7), ())
    if kind == "-fst":
        with pytest.raises(CharlibError, match="cannot read this as FST"):
            read(tmp_path, (tmp_path / "dump.out").read_bytes()[:20])


@pytest.mark.parametrize(
    ("text", "scope", "message"),
    [
        (None, None, "dump: cannot read this file"),
        ("module top;", None, "not a VCD, FST or SAIF"),
        (HEAD[:60], None, r"dump:1: the file ends before \$enddefinitions"),
        (HEAD + "#0\n0!\n#5\n1?\n", None, r"dump:7: this value is for a code that no \$var declares"),
        (HEAD + "#5\n#4\n", None, "dump:5: time goes backwards"),
        (HEAD + "#0\n0!\n", None, "no time passes"),
        (HEAD + "#0\nx!\n#9\n", None, "gives a 0 or 1 to none of the nets"),
        (HEAD.replace("$timescale 100 ps $end", ""), None, r"no \$timescale"),
        (HEAD, "tb/dot", 'no scope "tb/dot". Did you mean "tb/dut"'),
        (SAIF[:-3], None, "dump:3: the file ends inside a group"),
        (SAIF.replace("TC 100", "TC many"), None, "dump:3: TC needs a number"),
        (SAIF.replace("(ck", "(k").replace("(a", "(b"), None, "no scope has any net of top"),
        (SAIF.rstrip()[:-1] + SAIF[SAIF.index("(INST") :].replace("dut", "b"), None, "equally: tb/dut, tb/b"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, text, scope, message):
    with pytest.raises(CharlibError, match=message):
        read(tmp_path, text, scope)


def test_the_vcd_and_the_saif_of_one_run_agree():
    data = external.shared("opensta").parent
    design = opensta_power.linked(data, "gcd")
    folder = opensta_power.folder_of(data, "gcd")
    vcd, saif = (power_of(design, ActivitySettings(file=folder / f"gcd.{kind}.gz"))[1] for kind in ("vcd", "saif"))
    assert vcd.activity.coverage == saif.activity.coverage == (vcd.activity.coverage[1],) * 2
    # The SAIF leaves out the changes from X, and each of those is half a toggle in these 25 cycles.
    assert np.abs(vcd.activity.toggles - saif.activity.toggles).max() * 25 <= 1.001


@pytest.mark.parametrize("name", ["c432", "gcd", "caravel_clocking", "digital_pll"])
def test_total_power_is_within_3_percent_of_openstas(name):
    data = external.shared("opensta").parent
    found = opensta_power.ours(data, name)
    expected = opensta_power.theirs(data, name)
    assert found["total"][3] == pytest.approx(expected["total"][3], rel=0.03)
