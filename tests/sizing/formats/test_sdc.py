import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from external import shared
from numpy.testing import assert_array_equal

from charlib.errors import CharlibError
from sizing.formats.sdc.constraints import Clock, DrivingCell, Place
from sizing.formats.sdc.read import read_sdc
from sizing.formats.verilog.netlist import Netlist, Port
from sizing.formats.verilog.read import read_verilog

NAMES = ["clk", "a[0]", "a[1]", "y", "n", "s/n"]
NETLIST = Netlist(
    Path("top.v"),
    "top",
    NAMES,
    {name: net for net, name in enumerate(NAMES)},
    ports=[Port(name, "output" if name == "y" else "input", net) for net, name in enumerate(NAMES[:4])],
)
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    """Units of 1 s and 1 F keep the numbers exact."""

    def read(text, **options):
        (tmp_path / "top.sdc").write_text(text)
        return read_sdc(tmp_path / "top.sdc", NETLIST, 1.0, 1.0, **options)

    return read


def test_clocks(read, monkeypatch):
    monkeypatch.setenv("PERIOD", "5")
    result = read(
        """create_clock -period [expr $::env(PERIOD) * 2] [get_ports clk]
        create_clock -name v -period 4 -waveform {1 2}
        set_clock_uncertainty 0.5 [all_clocks]
        set_clock_uncertainty -hold 0.25 v"""
    )
    assert result.clocks == {
        "clk": Clock("clk", 10, (0, 5), ("clk",), 0.5, 0.5),
        "v": Clock("v", 4, (1, 2), (), 0.5, 0.25),
    }


def test_a_later_clock_takes_the_port(read):
    result = read("create_clock -name c -period 1 clk; set_output_delay 1 -clock c y; create_clock -period 2 clk")
    assert (list(result.clocks), result.output_delays) == (["clk"], {})
    assert 'clock "clk" replaces "c"' in result.warnings[0]


def test_port_delays(read):
    result = read(
        """create_clock -period 10 clk; create_clock -name v -period 4
        set_input_delay 1 -clock clk [all_inputs]
        set_input_delay -min -rise -0.5 -clock clk a[0]
        set_input_delay 3 -clock v {a[1]}
        set_output_delay -max 2 -clock v y
        set_output_delay -max 1 -clock v -add_delay y
        set_output_delay -fall 4 -clock [get_clocks v] -clock_fall -add_delay [all_outputs]"""
    )
    assert list(result.input_delays) == ["a[0]", "a[1]"]
    assert_array_equal(result.input_delays["a[0]"][0].values, [[1, 1], [-0.5, 1]])
    assert [delay.clock for delay in result.input_delays["a[1]"]] == ["v"]
    rising, falling = result.output_delays["y"]
    assert (rising.clock_fall, falling.clock_fall) == (False, True)
    assert_array_equal(rising.values, [[2, 2], [NAN, NAN]])
    assert_array_equal(falling.values, [[NAN, 4], [NAN, 4]])
    assert 'top.sdc:2: "clk" is the source of clock "clk"' in result.warnings[0]


def test_environment(read):
    result = read(
        """set_input_transition -max 2 clk
        set_driving_cell -lib_cell INV -pin Y -input_transition_fall 3 [get_ports a]
        set_load 9 y; set_load -pin_load 1 y; set_load -wire_load -max 2 y
        set_load 4 [get_nets y]; set_load 5 n; set_load -min 3 n
        set_max_transition 6 [current_design]; set_max_transition 5 y; set_max_capacitance 7 top
        set_timing_derate -early 0.9; set_timing_derate -late 1.1
        puts hello; set_max_fanout 10 [current_design]; puts again"""
    )
    assert_array_equal(result.input_transitions["clk"], [[2, 2], [NAN, NAN]])
    assert sorted(result.driving_cells) == list(product(["a[0]", "a[1]"], (0, 1), (0, 1)))
    assert set(result.driving_cells.values()) == {DrivingCell("INV", "Y", None, (0, 3), Place(result.path, 2))}
    assert result.port_loads["y"].tolist() == [[3, 3], [1, 1]]
    assert {net: loads.tolist() for net, loads in result.net_loads.items()} == {3: [4, 4], 4: [5, 3]}
    assert (result.max_transition, result.port_max_transition, result.max_capacitance) == (6, {"y": 5}, 7)
    assert result.derates[:, :, 0, 0].tolist() == [[1.1, 1.1, 1.0], [0.9, 0.9, 1.0]]
    assert (result.ignored, result.warnings) == (["puts", "set_max_fanout"], [])


def test_units(read):
    result = read("set_units -time ps -capacitance 10fF -resistance kOhm; create_clock -period 1 clk; set_load 1 y")
    assert (result.clocks["clk"].period, result.port_loads["y"][0, 0]) == (1e-12, 1e-14)


@pytest.mark.parametrize(
    ("objects", "ports"),
    [
        ("[get_ports a[*]]", ["a[0]", "a[1]"]),
        (r"[get_ports {a\[1\] c?k}]", ["a[1]", "clk"]),
        ("[list [get_ports {a[0] y}] {a[1]} {}]", ["a[0]", "y", "a[1]"]),
        ("[all_inputs -no_clocks]", ["a[0]", "a[1]"]),
        ("[lreplace [all_inputs] {*}[lrepeat 2 [lsearch [all_inputs] [get_ports a[0]]]]]", ["clk", "a[1]"]),
        ("[remove_from_collection [all_inputs] a]", ["clk"]),
        ("[get_full_name [get_ports a]]", ["a[0]", "a[1]"]),
    ],
)
def test_queries(read, objects, ports):
    result = read(f"create_clock -period 1 clk; set_load 1 {objects}")
    assert (list(result.port_loads), result.warnings) == (ports, [])


def test_unmatched_pattern_warns_with_its_line(read):
    result = read("proc load {name} {\n  set_load 1 [get_ports $name]\n}\nload clck")
    assert result.warnings == [f'{result.path}:2: no port matches "clck". Did you mean "clk"?']


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("set_assigned_check -to y", 'the command "set_assigned_check" is not supported.'),
        ("catch {set_assigned_check -to y}", 'the command "set_assigned_check" is not supported.'),
        ("set_input_dealy 1 a", 'the command "set_input_dealy" is not supported. Did you mean "set_input_delay"?'),
        ("set_load -early 1 y", "set_load: the option -early is not supported."),
        ("set_load 1", "set_load: the objects argument is missing."),
        ("set_load 1 y a", 'set_load: "a" is one argument too many.'),
        ("set_load 5fF y", 'set_load: the load must be a number, not "5fF".'),
        ("set_load -1 y", "set_load: the load must not be negative"),
        ("set_input_delay 1 -clock v a", 'set_input_delay: -clock needs one clock, but "v" names none.'),
        ("create_clock -period 0 clk", "create_clock: the period must be above zero"),
        ("set x $::env(CHARLIB_UNSET)", "the environment variable CHARLIB_UNSET is not set."),
        ("set_load $x y", 'Tcl error: can\'t read "x": no such variable.'),
        ("set_load 1 {y", "Tcl error: missing close-brace."),
        ("exec true", '"exec" is not allowed'),
        ("open top.sdc", '"open" is not allowed'),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(CharlibError, match=re.escape(f"top.sdc:3: {message}")):
        read(f"set a \\\n 1\n{text}\n")


def test_time_limit(read):
    with pytest.raises(CharlibError, match=r"top.sdc:2: the script is still running after 0.1 s"):
        read("\nwhile 1 {}", time_limit=0.1)


def test_routed_design():
    netlist = read_verilog(shared("designs/osu035/c432/c432.v"))
    result = read_sdc(shared("designs/osu035/c432/c432.sdc"), netlist, 1e-9, 1e-12)
    assert result.clocks["cycle"].period * 1e9 == pytest.approx(100)
    assert (len(result.input_delays), len(result.output_delays), result.max_transition) == (36, 7, 1e-9)
    assert result.port_loads["po0"] * 1e15 == pytest.approx([20, 20])
