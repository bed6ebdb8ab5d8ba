import itertools
import random
import re
from dataclasses import astuple

import pytest

from charlib.errors import CharlibError
from sizing.example import write_example

FUNCTIONS = {
    "INVX1": lambda a: not a,
    "INVX2": lambda a: not a,
    "BUFX2": lambda a: a,
    "NAND2X1": lambda a, b: not (a and b),
    "NAND3X1": lambda a, b, c: not (a and b and c),
    "NOR2X1": lambda a, b: not (a or b),
    "OAI21X1": lambda a, b, c: not ((a or b) and c),
}
PIN_CAPACITANCE_PF = 0.006  # of a demo X1 input


def read_gates(files):
    return [
        (cell, name, dict(re.findall(r"\.(\w)\((.+?)\)", connections)))
        for cell, name, connections in re.findall(r"(\w+) (\w+) \((\..*)\);", files.netlist.read_text())
    ]


def evaluate(gates, bits, a, b, op, rotate):
    values = {"rotate": rotate}
    for name, word, width in (("a", a, bits), ("b", b, bits), ("op", op, 3)):
        values |= {f"{name}[{bit}]": word >> bit & 1 for bit in range(width)}
    for cell, _, nets in gates:
        assert nets["Y"] not in values
        values[nets["Y"]] = int(FUNCTIONS[cell](*(values[nets[pin]] for pin in "ABC" if pin in nets)))
    y = sum(values[f"y[{bit}]"] << bit for bit in range(bits))
    return y, *(values[flag] for flag in ("carry", "overflow", "zero", "parity"))


def specified(bits, a, b, op, rotate):
    mask, top = 2**bits - 1, bits - 1
    x = (a << 1 | a >> top) & mask if rotate else a
    w = b ^ mask if op >> 2 else b
    total = x + w + (op >> 2)
    y = [total & mask, x & w, x ^ w, x | w][op & 3]
    return y, total >> bits, ((x ^ total) & (w ^ total)) >> top & 1, y == 0, b.bit_count() % 2


@pytest.mark.parametrize("bits", [2, 3, 8, 13])
def test_the_circuit_is_the_alu_that_it_claims_to_be(tmp_path, bits):
    gates = read_gates(write_example(tmp_path, bits))
    ranges = [range(2**bits), range(2**bits), range(8), range(2)]
    choose = random.Random(0).choice
    vectors = itertools.product(*ranges) if bits <= 3 else (tuple(map(choose, ranges)) for _ in range(500))
    for vector in vectors:
        assert evaluate(gates, bits, *vector) == specified(bits, *vector), vector


@pytest.mark.parametrize(("bits", "least", "most"), [(2, 20, 60), (8, 150, 250)])
def test_it_uses_seven_cell_types_and_no_idle_gate(tmp_path, bits, least, most):
    gates = read_gates(write_example(tmp_path, bits))
    assert least <= len(gates) <= most
    assert {cell for cell, _, _ in gates} == set(FUNCTIONS)
    loaded = {net for _, _, nets in gates for pin, net in nets.items() if pin != "Y"}
    assert {nets["Y"] for _, _, nets in gates if re.fullmatch(r"n\d+", nets["Y"])} <= loaded


def test_every_net_has_an_rc_tree_over_its_pins(tmp_path):
    files = write_example(tmp_path)
    pins = {}
    for _, name, nets in read_gates(files):
        for pin, net in nets.items():
            pins.setdefault(net, set() if re.fullmatch(r"n\d+", net) else {net}).add(f"{name}:{pin}")
    pattern = r"\*D_NET (\S+) (\S+)\n\*CONN\n(.*?)\*CAP\n(.*?)\*RES\n(.*?)\*END"
    sections = re.findall(pattern, files.spef.read_text(), re.DOTALL)
    assert sorted(net for net, *_ in sections) == sorted(pins)
    for net, total, *blocks in sections:
        connections, capacitors, resistors = ([line.split()[1:] for line in block.splitlines()] for block in blocks)
        assert {pin for pin, _ in connections} == pins[net]
        assert sum(float(value) for _, value in capacitors) == pytest.approx(float(total), rel=1e-4)
        reached = {connections[0][0]}
        for start, end, ohms in resistors:
            assert start in reached
            assert end not in reached
            assert float(ohms) > 0
            reached.add(end)
        assert reached == pins[net] | {node for node, _ in capacitors}


def test_wires_add_a_quarter_to_a_third_of_the_pin_capacitance(tmp_path):
    files = write_example(tmp_path)
    wires = sum(map(float, re.findall(r"\*D_NET \S+ (\S+)", files.spef.read_text())))
    pins = PIN_CAPACITANCE_PF * sum(len(nets) - 1 for _, _, nets in read_gates(files))
    assert 1 / 4 < wires / pins < 1 / 3


def test_the_files_are_the_same_every_time(tmp_path):
    first, second = (astuple(write_example(tmp_path / folder)) for folder in "12")
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]


def test_too_few_bits_are_refused(tmp_path):
    with pytest.raises(CharlibError, match="at least 2 bits, not 1"):
        write_example(tmp_path, 1)
