import itertools
import re

import external
import pytest
from small_pdk import BARE_MUX, INVERTER, inverter, nmos, pass_gate, pmos, small_pdk, subcircuit

from charlib import Pdk
from charlib.cells.recognise import Unrecognised
from charlib.liberty.expression import truth_table
from charlib.liberty.read import read_liberty

# Keyed by the name without its drive, with the inputs in alphabetical order.
DEMO_FUNCTIONS = {
    "INV": {"Y": lambda a: not a},
    "BUF": {"Y": lambda a: a},
    **{f"NAND{n}": {"Y": lambda *x: not all(x)} for n in (2, 3)},
    **{f"AND{n}": {"Y": lambda *x: all(x)} for n in (2, 3)},
    **{f"NOR{n}": {"Y": lambda *x: not any(x)} for n in (2, 3)},
    **{f"OR{n}": {"Y": lambda *x: any(x)} for n in (2, 3)},
    "AOI21": {"Y": lambda a, b, c: not ((a and b) or c)},
    "OAI21": {"Y": lambda a, b, c: not ((a or b) and c)},
    "XOR2": {"Y": lambda a, b: a != b},
    "XNOR2": {"Y": lambda a, b: a == b},
    "MUX2": {"Y": lambda a, b, s: b if s else a},
    "HA": {"S": lambda a, b: a != b, "CO": lambda a, b: a and b},
    "TIEHI": {"Y": lambda: True},
    "TIELO": {"Y": lambda: False},
}
DEMO_KINDS = {
    "DFF": ("flip-flop", {"clocked_on": "CLK", "next_state": "D"}),
    "DFFR": ("flip-flop", {"clocked_on": "CLK", "next_state": "D", "clear": "!RN"}),
    "DLATCH": ("latch", {"enable": "G", "data_in": "D"}),
    "CLKGATE": ("clock-gate", {"enable": "!CLK", "data_in": "EN"}),
    "TBUF": ("tristate", {}),
    "DECAP": ("physical", {}),
    "FILL": ("physical", {}),
}
NAND = [pmos(1, "Y", "A", "VDD"), pmos(2, "VDD", "B", "Y"), nmos(3, "x", "A", "Y"), nmos(4, "x", "B", "VSS")]


def assert_functions(cell, expected):
    pins = cell.interface
    assert set(pins.outputs) == set(expected), cell.name
    states = [[bool(state >> bit & 1) for bit in range(len(pins.inputs))] for state in range(2 ** len(pins.inputs))]
    for output, function in expected.items():
        assert truth_table(pins.functions[output], pins.inputs).tolist() == [function(*s) for s in states], cell.name


def test_every_demo_cell_has_the_function_of_its_name(demo):
    for name in demo.select([], ["low"]):
        family = re.sub(r"X\d$", "", name.name)
        if family in DEMO_KINDS:
            found = demo.cell(name).interface
            assert (found.kind, found.storage[0].attributes if found.storage else {}) == DEMO_KINDS[family]
        else:
            assert_functions(demo.cell(name), DEMO_FUNCTIONS[family])


def test_osu035_functions_are_those_of_the_vendors_liberty():
    pdk = Pdk("osu035", external.shared("pdks/osu035"))
    vendor = read_liberty(external.shared("pdks/osu035/osu035_stdcells.lib"))
    compared = 0
    for name in pdk.cell_names:
        theirs = vendor.cells[name.name]
        if theirs.storage or any(pin.three_state for pin in theirs.pins.values()):
            continue
        ours = pdk.cell(name).interface
        directions = dict.fromkeys(ours.inputs, "input") | dict.fromkeys(ours.outputs, "output")
        assert directions == {pin.name: pin.direction for pin in theirs.pins.values()}
        for pin, function in ours.functions.items():
            assert (truth_table(function, ours.inputs) == truth_table(theirs.pins[pin].function, ours.inputs)).all()
        compared += 1
    assert compared == 26


def test_any_pin_order_gives_the_same_cell(tmp_path):
    orders = list(itertools.permutations(["A", "B", "Y", "VDD", "VSS"]))
    pdk = small_pdk(tmp_path, "".join(subcircuit(f"N{k} {' '.join(order)}", *NAND) for k, order in enumerate(orders)))
    for name in pdk.cell_names:
        assert_functions(pdk.cell(name), DEMO_FUNCTIONS["NAND2"])


def test_supplies_come_from_the_transistors_and_not_from_their_names(tmp_path):
    misnamed = INVERTER.replace("VDD", "gnd1").replace("VSS", "vdd")
    supplies = small_pdk(tmp_path, misnamed).cell("INV").interface.supplies
    assert supplies == {"gnd1": "primary_power", "vdd": "primary_ground"}


def test_wells_are_told_from_rails(tmp_path):
    cards = ["M1 Y A P NW pmos_lvt w=2u l=0.13u", "M2 Y A G PW nmos_lvt w=1u l=0.13u"]
    supplies = small_pdk(tmp_path, subcircuit("INV A G NW P PW Y", *cards)).cell("INV").interface.supplies
    assert supplies == {"G": "primary_ground", "NW": "nwell", "P": "primary_power", "PW": "pwell"}


def test_an_unbuffered_pass_gates_inputs_are_not_taken_for_outputs(tmp_path):
    cell = small_pdk(tmp_path, INVERTER + BARE_MUX).cell("BAREMUX")
    assert_functions(cell, DEMO_FUNCTIONS["MUX2"])
    assert cell.interface.pass_inputs == ("A", "B")


def test_a_buffered_pass_gate_cell_has_ordinary_inputs(demo):
    assert demo.cell("MUX2X1").interface.pass_inputs == ()


def test_an_input_on_a_pass_gate_before_an_output_buffer_is_a_pass_input(tmp_path):
    cards = [inverter("sb", "S"), pass_gate("A", "m", "sb", "S"), pass_gate("B", "m", "S", "sb"), inverter("Y", "m")]
    cell = small_pdk(tmp_path, INVERTER + subcircuit("M Y A B S VDD VSS", *cards)).cell("M")
    assert_functions(cell, {"Y": lambda a, b, s: not (b if s else a)})
    assert cell.interface.pass_inputs == ("A", "B")


def test_stages_are_in_signal_order_with_fingers_summed(tmp_path):
    cards = [pmos(1, "Y", "m", "VDD", 2, "m=3"), nmos(2, "Y", "m", "VSS", 1, "m=3"), inverter("m", "A", 1.2, 0.6)]
    stages = small_pdk(tmp_path, subcircuit("BUF A Y VDD VSS", *cards)).cell("BUF").stages
    assert [(stage.name, stage.wp, stage.wn) for stage in stages] == [("m", 1.2e-6, 0.6e-6), ("Y", 6e-6, 3e-6)]


@pytest.mark.parametrize(
    ("cards", "reason"),
    [
        ([inverter("Y", "lost")], "nothing drives its net lost"),
        ([pmos(1, "Y", "A", "VDD"), nmos(2, "Y", "B", "VSS")], "no definite level|shorts a high to a low"),
        ([inverter("Y", "A"), "R1 VDD VSS 1"], "power and ground are shorted"),
        ([pmos(1, "Y", "A", "VDD"), "M2 Y A VSS well nmos_lvt w=1u l=0.13u"], "the bulk of M2, well"),
    ],
)
def test_a_cell_that_is_not_sound_logic_is_refused(tmp_path, cards, reason):
    pdk = small_pdk(tmp_path, INVERTER + subcircuit("BAD A B Y VDD VSS", *cards))
    with pytest.raises(Unrecognised, match=reason):
        pdk.cell("BAD")
