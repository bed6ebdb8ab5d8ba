"""Kinds of cell that the demo process lacks, and tables for any cell without simulating it."""

import numpy as np
from small_pdk import inverter, nmos, pass_gate, pmos, subcircuit

from charlib import Tables
from charlib.measure.constraints import find_races
from charlib.measure.rows import CellRows
from charlib.tables.model import CellTables, ConstraintTables, CornerTables, Values


def nand(output, a, b):
    ups = [pmos(f"p{output}{k}", output, gate, "VDD", 1) for k, gate in enumerate((a, b))]
    return "\n".join([*ups, nmos(f"n{output}0", output, a, f"{output}x"), nmos(f"n{output}1", f"{output}x", b, "VSS")])


def clocks(pin):
    return inverter("cb", pin) + "\n" + inverter("ci", "cb")


def loop(data, node, on, off, first=None, second=None):
    """A latch whose `node`+"b" is the complement of `data`. Each of its two gates can have a pin that forces it."""
    gates = ((f"{node}b", node, first), (f"{node}f", f"{node}b", second))
    return "\n".join(
        [
            pass_gate(data, node, on, off),
            *(nand(output, gate, pin) if pin else inverter(output, gate) for output, gate, pin in gates),
            pass_gate(f"{node}f", node, off, on),
        ]
    )


def select(output, low, high, pin):
    halves = nand(f"{output}0", low, f"{pin}b"), nand(f"{output}1", high, pin)
    return "\n".join([inverter(f"{pin}b", pin), *halves, nand(output, f"{output}0", f"{output}1")])


def plain_flip_flop(data, on="ci", off="cb"):
    return "\n".join([clocks("CLK"), loop(data, "m", off, on), loop("mb", "s", on, off), inverter("Q", "sf")])


SET_RESET = subcircuit(
    "DFFSR D CLK SN RN Q QN VDD VSS",
    clocks("CLK"),
    inverter("db", "D"),
    loop("db", "m", "cb", "ci", "SN", "RN"),
    loop("mb", "s", "ci", "cb", "RN", "SN"),
    inverter("Q", "sb"),
    inverter("QN", "sf"),
)
MORE_CELLS = "".join(
    [
        SET_RESET,
        subcircuit(
            "DFFN D CLK Q VDD VSS", inverter("db", "D"), inverter("di", "db"), plain_flip_flop("di", "cb", "ci")
        ),
        subcircuit("SDFF D SI SE CLK Q VDD VSS", select("x", "D", "SI", "SE"), plain_flip_flop("x")),
        subcircuit("EDFF D E CLK Q VDD VSS", select("x", "sb", "D", "E"), plain_flip_flop("x")),
        subcircuit(
            "LATR D GN RN Q VDD VSS",
            clocks("GN"),
            inverter("db", "D"),
            inverter("di", "db"),
            loop("di", "m", "cb", "ci", "RN"),
            inverter("Q", "mb"),
        ),
        subcircuit(
            "SLAT D SI SE G Q VDD VSS",
            select("x", "D", "SI", "SE"),
            clocks("G"),
            loop("x", "m", "ci", "cb"),
            inverter("Q", "mb"),
        ),
        subcircuit(
            "GATEN E TE CLK G VDD VSS",
            clocks("CLK"),
            inverter("eb", "E"),
            inverter("tb", "TE"),
            nand("x", "eb", "tb"),
            loop("x", "m", "ci", "cb"),
            nand("G", "mf", "cb"),
        ),
        subcircuit("DLY A Y VDD VSS", inverter("ab", "A").replace("l=0.13u", "l=0.5u"), inverter("Y", "ab")),
        subcircuit("INV A Y VDD VSS", inverter("Y", "A")),
    ]
)


def unsimulated(pdk, patterns=(), points=3):
    """Tables with the cells' true rows and made-up numbers, no two alike."""
    random, cells = np.random.default_rng(1), {}
    slews, loads = np.geomspace(1e-11, 4e-10, points), np.geomspace(1e-15, 1e-13, points)
    for name in pdk.select(patterns, [pdk.description.flavor]):
        cell = pdk.cell(name, pdk.corners[0])
        rows, checks = CellRows(cell), tuple(dict.fromkeys(race.check for race in find_races(cell)))
        grid = len(rows.arcs), points, points
        shapes = grid, grid, grid, (len(rows.quiet_edges), points), (len(cell.interface.loading_pins), 2)
        scales = 1e-10, 1e-10, 1e-15, 1e-15, 1e-15, 1e-9
        pairs = zip((*shapes, len(rows.leakage_states)), scales, strict=True)
        values = Values(*(scale * random.uniform(1, 2, shape) for shape, scale in pairs))
        limits = random.uniform(1e-11, 1e-10, (len(checks), points, points))
        labels = tuple(rows.arcs), tuple(rows.quiet_edges), tuple(rows.leakage_states)
        cells[cell.name] = CellTables(
            *(cell.name, cell.name, name.flavor, 10.0, cell.interface, cell.circuit, slews, loads, *labels, values),
            constraints=ConstraintTables(checks, slews, limits, 5e-15, 0.1) if checks else None,
        )
    corner = CornerTables("tt", pdk.process(pdk.corners[0], []), cells)
    return Tables({"tt": corner}, {"pdk": pdk.name, "pdk_about": "", "charlib_version": "0", "simulator": "nothing"})
