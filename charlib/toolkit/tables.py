"""Characterized tables, and their conversion to Liberty cells."""

from charlib.export.formats import origin
from charlib.export.liberty import to_liberty_cell, to_library
from charlib.tables.library import Tables
from charlib.tables.model import EDGES, CellTables, ConstraintTables, CornerTables, Sensitivities, StageTables, Values
from charlib.tables.write import file_image

__all__ = [
    "EDGES",
    "CellTables",
    "ConstraintTables",
    "CornerTables",
    "Sensitivities",
    "StageTables",
    "Tables",
    "Values",
    "file_image",
    "origin",
    "to_liberty_cell",
    "to_library",
]
