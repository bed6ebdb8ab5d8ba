"""Cells as transistor circuits: reading, resizing and writing them."""

from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.instances import split_fingers
from charlib.cells.reader import Netlists
from charlib.cells.resize import Resizer, Unbuildable, WidthRules, Widths, narrowed
from charlib.cells.switches import components
from charlib.cells.wiring import has_capacitors, has_wiring, without_wiring
from charlib.cells.writer import device_cards, subcircuit
from charlib.spice.cards import CardReader

__all__ = [
    "CardReader",
    "Cell",
    "Circuit",
    "Netlists",
    "Resizer",
    "Transistor",
    "Unbuildable",
    "WidthRules",
    "Widths",
    "components",
    "device_cards",
    "has_capacitors",
    "has_wiring",
    "narrowed",
    "split_fingers",
    "subcircuit",
    "without_wiring",
]
