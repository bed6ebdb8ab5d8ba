"""Write the demo process's cells.sp and cells.lef: `python make_cells.py [FOLDER]`. Lengths here are in µm."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

LENGTH = 0.13
FINGER_WIDTH = {"pmos": 2.0, "nmos": 1.4}
RAIL = {"pmos": "VDD", "nmos": "VSS"}
DIFFUSION = 0.26  # from the gate's edge: the mean of a shared diffusion and one at a row's end
SMALL = 0.4  # of a finger, for the inner stages of cells that hold state
PITCH = 0.42
HEIGHT = 12 * PITCH
NOTICE = "Cells of the charlib demo process, which is no foundry's. Written by make_cells.py: edit that file."


@dataclass(frozen=True)
class Group:
    """Transistors, each named by the net on its gate, in series or in parallel."""

    in_series: bool
    parts: tuple[Network, ...]


Network = str | Group


def series(*parts: Network) -> Group:
    """The first part is the nearest to the output."""
    return Group(True, parts)


def parallel(*parts: Network) -> Group:
    return Group(False, parts)


def dual(network: Network) -> Network:
    return network if isinstance(network, str) else Group(not network.in_series, tuple(map(dual, network.parts)))


@dataclass(frozen=True)
class Finger:
    kind: str
    drain: str
    gate: str
    source: str
    width: float
    length: float = LENGTH


@dataclass
class Cell:
    """A cell being drawn. A `size` above 1 is a count of fingers; one below 1 narrows a single finger."""

    name: str
    inputs: list[str]
    outputs: list[str]
    tristate: bool = False
    fingers: list[Finger] = field(default_factory=list)
    stack_nodes: int = 0

    def connect(self, kind: str, network: Network, drain: str, source: str, size: float) -> None:
        if isinstance(network, str):
            finger = Finger(kind, drain, network, source, FINGER_WIDTH[kind] * min(size, 1))
            self.fingers += [finger] * max(int(size), 1)
        elif network.in_series:
            nodes = [drain, *(self.new_node() for _ in network.parts[1:]), source]
            for index, part in enumerate(network.parts):
                self.connect(kind, part, nodes[index], nodes[index + 1], size)
        else:
            for part in network.parts:
                self.connect(kind, part, drain, source, size)

    def new_node(self) -> str:
        self.stack_nodes += 1
        return f"n{self.stack_nodes}"

    def stage(self, output: str, pull_up: Network, pull_down: Network, size: float = 1) -> Cell:
        self.connect("pmos", pull_up, output, "VDD", size)
        self.connect("nmos", pull_down, output, "VSS", size)
        return self

    def gate(self, output: str, pull_down: Network, size: float = 1) -> Cell:
        """A complementary gate, low when `pull_down` conducts."""
        return self.stage(output, dual(pull_down), pull_down, size)

    def clocked_gate(self, output: str, pull_down: Network, on: str, off: str) -> Cell:
        """A small gate that drives only while `on` is high and `off`, its complement, is low."""
        return self.stage(output, series(off, dual(pull_down)), series(on, pull_down), SMALL)

    def transmission_gate(self, output: str, source: str, on: str, off: str, size: float = 1) -> Cell:
        self.connect("pmos", off, output, source, size)
        self.connect("nmos", on, output, source, size)
        return self

    def latch(self, data: str, node: str, output: str, on: str, off: str, reset: str | None = None) -> Cell:
        """`output` follows `data` while `on` is high. `node` holds its complement."""
        self.clocked_gate(node, data, on, off).gate(output, node, SMALL)
        return self.clocked_gate(node, series(output, reset) if reset else output, off, on)


def flip_flop(name: str, reset: str | None = None) -> Cell:
    cell = Cell(name, ["D", "CLK", reset] if reset else ["D", "CLK"], ["Q"])
    cell.gate("clkb", "CLK", SMALL).gate("clki", "clkb", SMALL)
    cell.latch("D", "masterb", "master", "clkb", "clki", reset)
    cell.transmission_gate("slave", "master", "clki", "clkb", SMALL)
    cell.gate("slaveb", series("slave", reset) if reset else "slave", SMALL)
    return cell.clocked_gate("slave", "slaveb", "clkb", "clki").gate("Q", "slaveb")


def paper_cells() -> Iterator[Cell]:
    """The cell set of Hashimoto and Onodera (2001), section III."""
    families: list[tuple[str, str | None, str, Network]] = [
        ("INV", "BUF", "A", "A"),
        ("NAND2", "AND2", "AB", series(*"AB")),
        ("NAND3", "AND3", "ABC", series(*"ABC")),
        ("NOR2", "OR2", "AB", parallel(*"AB")),
        ("NOR3", "OR3", "ABC", parallel(*"ABC")),
        ("AOI21", None, "ABC", parallel("C", series(*"AB"))),
        ("OAI21", None, "ABC", series("C", parallel(*"AB"))),
    ]
    for inverting, buffered, inputs, pull_down in families:
        drives = (1, 2, 3, 4, 6, 8) if inverting == "INV" else (1, 2, 3, 4)
        for drive in drives:
            yield Cell(f"{inverting}X{drive}", list(inputs), ["Y"]).gate("Y", pull_down, drive)
        for drive in drives if buffered else ():
            # The first stage drives at most three times its own width.
            cell = Cell(f"{buffered}X{drive}", list(inputs), ["Y"]).gate("yb", pull_down, (drive + 2) // 3)
            yield cell.gate("Y", "yb", drive)


def other_logic_cells() -> Iterator[Cell]:
    both, either = series("A", "B"), parallel("A", "B")
    yield Cell("XOR2X1", ["A", "B"], ["Y"]).gate("neither", either).gate("Y", parallel("neither", both))
    yield Cell("XNOR2X1", ["A", "B"], ["Y"]).gate("bothb", both).gate("Y", series("bothb", either))

    mux = Cell("MUX2X1", ["A", "B", "S"], ["Y"]).gate("sb", "S").gate("ab", "A").gate("bb", "B")
    yield mux.transmission_gate("yb", "ab", "sb", "S").transmission_gate("yb", "bb", "S", "sb").gate("Y", "yb")

    adder = Cell("HAX1", ["A", "B"], ["S", "CO"]).gate("cob", both).gate("sb", series("cob", either))
    yield adder.gate("S", "sb").gate("CO", "cob")

    buffer = Cell("TBUFX1", ["A", "EN"], ["Y"], tristate=True).gate("enb", "EN", SMALL)
    buffer.gate("upb", series("A", "EN"), SMALL).gate("down", parallel("A", "enb"), SMALL)
    yield buffer.stage("Y", "upb", "down")


def sequential_cells() -> Iterator[Cell]:
    yield flip_flop("DFFX1")
    yield flip_flop("DFFRX1", reset="RN")

    latch = Cell("DLATCHX1", ["D", "G"], ["Q"]).gate("gb", "G", SMALL).gate("gi", "gb", SMALL)
    yield latch.latch("D", "heldb", "held", "gi", "gb").gate("Q", "heldb")

    clock_gate = Cell("CLKGATEX1", ["EN", "CLK"], ["GCLK"]).gate("clkb", "CLK", SMALL).gate("clki", "clkb", SMALL)
    clock_gate.latch("EN", "heldb", "held", "clkb", "clki")
    yield clock_gate.gate("gclkb", series("CLK", "held")).gate("GCLK", "gclkb")


def physical_cells() -> Iterator[Cell]:
    pmos, nmos = FINGER_WIDTH["pmos"], FINGER_WIDTH["nmos"]
    yield Cell("TIEHI", [], ["Y"], fingers=[Finger("pmos", "Y", "VSS", "VDD", pmos)])
    yield Cell("TIELO", [], ["Y"], fingers=[Finger("nmos", "Y", "VDD", "VSS", nmos)])
    capacitors = [Finger("pmos", "VDD", "VSS", "VDD", pmos, 1.0), Finger("nmos", "VSS", "VDD", "VSS", nmos, 1.0)]
    yield Cell("DECAP", [], [], fingers=capacitors)
    yield Cell("FILL", [], [])


def subcircuit(cell: Cell) -> str:
    lines = [" ".join([".subckt", cell.name, *cell.inputs, *cell.outputs, "VDD", "VSS"])]
    for number, finger in enumerate(cell.fingers, start=1):
        area, perimeter = finger.width * DIFFUSION, 2 * (finger.width + DIFFUSION)
        lines.append(
            f"M{number} {finger.drain} {finger.gate} {finger.source} {RAIL[finger.kind]} {finger.kind} "
            f"w={finger.width:g}u l={finger.length:g}u ad={area:g}p as={area:g}p pd={perimeter:g}u ps={perimeter:g}u"
        )
    return "\n".join([*lines, f".ends {cell.name}", ""])


def macro(cell: Cell) -> str:
    # A pitch per finger of the longer row, and one to break the diffusion.
    rows = [sum(PITCH - LENGTH + finger.length for finger in cell.fingers if finger.kind == kind) for kind in RAIL]
    width = (round(max(rows) / PITCH) + 1) * PITCH
    subclass = " SPACER" if not cell.outputs else "" if cell.inputs else " TIEHIGH" if rows[0] else " TIELOW"
    pins = dict.fromkeys(cell.inputs, "INPUT")
    pins |= dict.fromkeys(cell.outputs, "OUTPUT TRISTATE" if cell.tristate else "OUTPUT")
    pins |= dict.fromkeys(RAIL.values(), "INOUT")
    lines = [f"MACRO {cell.name}", f"  CLASS CORE{subclass} ;", f"  SIZE {width:.2f} BY {HEIGHT:.2f} ;"]
    for pin, direction in pins.items():
        lines += [f"  PIN {pin}", f"    DIRECTION {direction} ;", f"  END {pin}"]
    return "\n".join([*lines, f"END {cell.name}", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    folder = parser.parse_args().folder
    cells = [*paper_cells(), *other_logic_cells(), *sequential_cells(), *physical_cells()]
    spice = [f"* {NOTICE}\n* nmos and pmos stand for the models of one threshold flavour.\n", *map(subcircuit, cells)]
    lef = [f"# {NOTICE}\nVERSION 5.7 ;\n", *map(macro, cells), "END LIBRARY\n"]
    (folder / "cells.sp").write_text("\n".join(spice), newline="\n")
    (folder / "cells.lef").write_text("\n".join(lef), newline="\n")


if __name__ == "__main__":
    main()
