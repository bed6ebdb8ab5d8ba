"""The example circuit: a small ALU in the demo process's cells, as a router would hand it over.

    x = a, rotated left by one bit if `rotate`          w = b, inverted if op[2]
    y = x + w + op[2],  x & w,  x ^ w  or  x | w,  for op[1:0] = 0, 1, 2 or 3

`carry` and `overflow` are the adder's, `zero` is y's and `parity` is b's. The carry ripples, so slack is uneven.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import write_text

_MODULE = "alu"
# The example is made up, and so these figures are choices.
_BITS_PER_CONTROL_BUFFER = 4
# Every cell takes one slot, which leaves the rows about half empty, for routing.
_SLOT_WIDTH_UM = 3.36
_ROW_HEIGHT_UM = 5.04
# The wire is meant to be a least-width copper wire between neighbours, at 130 nm.
_OHM_PER_UM = 0.4
_PF_PER_UM = 0.00016

_Position = tuple[float, float]
"""x and y, in microns."""


@dataclass(frozen=True)
class ExampleFiles:
    """Where the example's gate-level Verilog, parasitics and constraints were written."""

    netlist: Path
    spef: Path
    sdc: Path


def write_example(folder: StrPath, bits: int = 8) -> ExampleFiles:
    """Write an ALU of `bits` bits, about 22 cells each, into `folder`. The same `bits` gives the same files."""
    if bits < 2:
        raise CharlibError(f"the example needs at least 2 bits, not {bits}.")
    circuit = _alu(bits)
    stem = Path(folder) / _MODULE
    files = ExampleFiles(netlist=stem.with_suffix(".v"), spef=stem.with_suffix(".spef"), sdc=stem.with_suffix(".sdc"))
    write_text(files.netlist, "\n".join(_verilog(circuit)) + "\n")
    write_text(files.spef, "\n".join(_spef(circuit)) + "\n")
    write_text(files.sdc, _sdc(bits))
    return files


@dataclass(frozen=True)
class _ExampleGate:
    name: str
    cell: str
    nets: dict[str, str]
    """By pin."""


@dataclass
class _ExampleCircuit:
    """Ports with their widths, and gates. Each method that adds gates returns the net that they drive."""

    inputs: dict[str, int]
    outputs: dict[str, int]
    instances: list[_ExampleGate] = field(default_factory=list)

    def gate(self, cell: str, *inputs: str, output: str | None = None) -> str:
        """Add one cell with these nets on its pins A, B and C. Its output is a new net unless `output` names one."""
        number = len(self.instances) + 1
        nets = dict(zip("ABC", inputs, strict=False), Y=output or f"n{number}")
        self.instances.append(_ExampleGate(f"u{number}", cell, nets))
        return nets["Y"]

    def invert(self, net: str) -> str:
        return self.gate("INVX1", net)

    def nand(self, *inputs: str) -> str:
        return self.gate(f"NAND{len(inputs)}X1", *inputs)

    def xnor(self, a: str, b: str) -> str:
        return self.gate("OAI21X1", a, b, self.nand(a, b))

    def all_low(self, nets: list[str]) -> str:
        """A NOR of any number of nets, as a balanced tree."""
        if len(nets) == 1:
            return self.invert(nets[0])
        if len(nets) == 2:
            return self.gate("NOR2X1", *nets)
        half = len(nets) // 2
        return self.invert(self.nand(self.all_low(nets[:half]), self.all_low(nets[half:])))


def _port_nets(ports: dict[str, int]) -> list[str]:
    """The name of each bit of these ports."""
    return [name if width == 1 else f"{name}[{bit}]" for name, width in ports.items() for bit in range(width)]


def _alu(bits: int) -> _ExampleCircuit:
    """Build the ALU. Gates are added a bit slice at a time, because they are placed in this order."""
    alu = _ExampleCircuit(
        inputs={"a": bits, "b": bits, "op": 3, "rotate": 1},
        outputs={"y": bits, "carry": 1, "overflow": 1, "zero": 1, "parity": 1},
    )
    arithmetic = alu.gate("NOR2X1", "op[0]", "op[1]")
    carry = alu.gate("BUFX2", "op[2]")
    parity = "b[0]"
    results = []
    for bit in range(bits):
        if bit % _BITS_PER_CONTROL_BUFFER == 0:
            keep_a = alu.gate("INVX2", "rotate")
            keep_b = alu.gate("INVX2", "op[2]")
            rotate = alu.gate("BUFX2", "rotate")
            use_sum = alu.gate("BUFX2", arithmetic)
            use_and = alu.gate("BUFX2", "op[0]")
            use_xor = alu.gate("BUFX2", "op[1]")
        x = alu.nand(alu.nand(f"a[{bit}]", keep_a), alu.nand(f"a[{(bit - 1) % bits}]", rotate))
        w = alu.xnor(f"b[{bit}]", keep_b)
        if bit:
            parity = alu.xnor(parity, f"b[{bit}]")
        not_generate = alu.nand(x, w)
        not_propagate = alu.gate("OAI21X1", x, w, not_generate)
        not_carry_in = alu.invert(carry)
        total = alu.xnor(not_propagate, carry)
        carry = alu.gate("OAI21X1", not_carry_in, not_propagate, not_generate)
        # OR needs no gate of its own: it is AND and XOR selected together.
        choices = [(total, use_sum), (alu.invert(not_generate), use_and), (alu.invert(not_propagate), use_xor)]
        results.append(alu.nand(*(alu.nand(*choice) for choice in choices)))
        alu.gate("BUFX2", results[-1], output=f"y[{bit}]")
    alu.gate("BUFX2", carry, output="carry")
    alu.gate("BUFX2", alu.xnor(not_carry_in, carry), output="overflow")
    # Each of the chain's bits - 1 XNOR gates inverts.
    alu.gate("BUFX2" if bits % 2 else "INVX2", parity, output="parity")
    alu.gate("BUFX2", alu.all_low(results), output="zero")
    return alu


def _verilog(circuit: _ExampleCircuit) -> Iterator[str]:
    """The lines of the netlist."""
    yield "// charlib's example circuit, in the cells of the demo process."
    yield f"module {_MODULE} ({', '.join([*circuit.inputs, *circuit.outputs])});"
    for direction, ports in (("input", circuit.inputs), ("output", circuit.outputs)):
        for name, width in ports.items():
            yield f"  {direction} {name};" if width == 1 else f"  {direction} [{width - 1}:0] {name};"
    outputs = set(_port_nets(circuit.outputs))
    for instance in circuit.instances:
        if instance.nets["Y"] not in outputs:
            yield f"  wire {instance.nets['Y']};"
    for instance in circuit.instances:
        connections = ", ".join(f".{pin}({net})" for pin, net in instance.nets.items())
        yield f"  {instance.cell} {instance.name} ({connections});"
    yield "endmodule"


def _place(circuit: _ExampleCircuit) -> dict[str, dict[str, _Position]]:
    """Where each net's pins are, its port last. Cells snake along the rows of a square, with ports at its sides."""
    columns = math.ceil(math.sqrt(len(circuit.instances) * _ROW_HEIGHT_UM / _SLOT_WIDTH_UM))
    width = columns * _SLOT_WIDTH_UM
    nets: dict[str, dict[str, _Position]] = defaultdict(dict)
    for index, instance in enumerate(circuit.instances):
        row, column = divmod(index, columns)
        x = (column + 0.5) * _SLOT_WIDTH_UM
        for pin, net in instance.nets.items():
            nets[net][f"{instance.name}:{pin}"] = (width - x if row % 2 else x, row * _ROW_HEIGHT_UM)
    for port in _port_nets(circuit.inputs | circuit.outputs):
        x, y = next(iter(nets[port].values()))
        nets[port][port] = (0.0 if x < width / 2 else width, y)
    return nets


def _manhattan(one: _Position, other: _Position) -> float:
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


def _route(pins: dict[str, _Position]) -> Iterator[tuple[str, str, float]]:
    """The wires of a rectilinear minimum spanning tree (Prim), each as its two pins and its length in µm."""
    first, *waiting = pins
    joined = [first]
    while waiting:
        length, start, end = min((_manhattan(pins[a], pins[b]), a, b) for a in joined for b in waiting)
        yield start, end, length
        waiting.remove(end)
        joined.append(end)


def _spef(circuit: _ExampleCircuit) -> Iterator[str]:
    """The lines of the SPEF, for the circuit as `_place` and `_route` lay it out."""
    yield from (
        '*SPEF "IEEE 1481-1999"',
        f'*DESIGN "{_MODULE}"',
        '*DATE ""',
        '*VENDOR "charlib"',
        '*PROGRAM "charlib example"',
        '*VERSION "1"',
        '*DESIGN_FLOW "PIN_CAP NONE"',
        "*DIVIDER /",
        "*DELIMITER :",
        "*BUS_DELIMITER []",
        "*T_UNIT 1 NS",
        "*C_UNIT 1 PF",
        "*R_UNIT 1 OHM",
        "*L_UNIT 1 HENRY",
        "",
        f"// From a generated placement, at {_OHM_PER_UM:g} ohm and {_PF_PER_UM * 1000:g} fF per micron of wire.",
        "",
        "*PORTS",
    )
    ports = dict.fromkeys(_port_nets(circuit.inputs), "I") | dict.fromkeys(_port_nets(circuit.outputs), "O")
    yield from (f"{port} {direction}" for port, direction in ports.items())
    for net, pins in _place(circuit).items():
        wires = list(_route(pins))
        yield f"\n*D_NET {net} {sum(length for _, _, length in wires) * _PF_PER_UM:.6g}"
        yield "*CONN"
        for pin in pins:
            if pin in ports:
                yield f"*P {pin} {ports[pin]}"
            else:
                yield f"*I {pin} {'O' if pin.endswith(':Y') else 'I'}"
        # Each wire is a T section: its capacitance sits between two halves of its resistance.
        yield "*CAP"
        for number, (_, _, length) in enumerate(wires, start=1):
            yield f"{number} {net}:{number} {length * _PF_PER_UM:.6g}"
        yield "*RES"
        for number, (start, end, length) in enumerate(wires, start=1):
            yield f"{2 * number - 1} {start} {net}:{number} {length * _OHM_PER_UM / 2:.6g}"
            yield f"{2 * number} {net}:{number} {end} {length * _OHM_PER_UM / 2:.6g}"
        yield "*END"


def _sdc(bits: int) -> str:
    """The constraints, with a virtual clock since the circuit has no registers."""
    period_ns = 0.8 + 0.1 * bits  # somewhat more than the carry takes to ripple
    return (
        "# Times in ns, loads in pF.\n"
        f"create_clock -name cycle -period {period_ns:g}\n"
        "set_input_delay 0 -clock cycle [all_inputs]\n"
        "set_output_delay 0 -clock cycle [all_outputs]\n"
        "set_input_transition 0.06 [all_inputs]\n"
        "set_load 0.01 [all_outputs]\n"
        "set_max_transition 0.3 [current_design]\n"
    )
