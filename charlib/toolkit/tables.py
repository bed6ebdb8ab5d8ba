"""Characterized tables, and their conversion to Liberty cells and Verilog models."""

from charlib.export.formats import origin
from charlib.export.liberty import to_liberty_cell, to_library
from charlib.export.new_cells import buffer_model, new_cells_text, variant_model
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
    "buffer_model",
    "file_image",
    "new_cells_text",
    "origin",
    "to_liberty_cell",
    "to_library",
    "variant_model",
]
