"""Liberty libraries: the model, its expressions, and the files."""

from charlib.liberty.expression import Expression, parse_expression, truth_table
from charlib.liberty.model import (
    POWER_TYPES,
    InternalPower,
    Leakage,
    LibertyCell,
    Library,
    Pin,
    Storage,
    Table,
    Thresholds,
    Timing,
)
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text

__all__ = [
    "POWER_TYPES",
    "Expression",
    "InternalPower",
    "Leakage",
    "LibertyCell",
    "Library",
    "Pin",
    "Storage",
    "Table",
    "Thresholds",
    "Timing",
    "liberty_text",
    "parse_expression",
    "read_liberty",
    "truth_table",
]
