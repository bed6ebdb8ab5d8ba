"""Cells as transistor circuits: reading, resizing and writing them."""

from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.instances import split_fingers
from charlib.cells.reader import Netlists
from charlib.cells.resize import Resizer, Unbuildable, WidthRules, Widths, narrowed
from charlib.cells.switches import components
from charlib.cells.writer import device_cards, subcircuit
from charlib.spice.cards import CardReader

__all__ = [
    "CardReader",
    "Circuit",
    "Netlists",
    "Resizer",
    "Transistor",
    "Unbuildable",
    "WidthRules",
    "Widths",
    "components",
    "device_cards",
    "narrowed",
    "split_fingers",
    "subcircuit",
]
