"""Cells as geometry. Importing this needs KLayout."""

from charlib.geometry.drawn import DrawnCells, read_cells
from charlib.geometry.extract import DIFFUSION_AREA, GATE_AREA, Extraction, LevelPoint, PinShape, extract
from charlib.geometry.gds import (
    NO_NET,
    differing_layers,
    gds_bytes,
    labels,
    layer_index,
    net_at,
    point_inside,
    read_gds,
    region,
)
from charlib.geometry.lvs import pair_transistors
from charlib.geometry.match import ColouredGraph, match
from charlib.geometry.parasitics import CellParasitics, as_drawn
from charlib.geometry.stack import Stack

__all__ = [
    "DIFFUSION_AREA",
    "GATE_AREA",
    "NO_NET",
    "CellParasitics",
    "ColouredGraph",
    "DrawnCells",
    "Extraction",
    "LevelPoint",
    "PinShape",
    "Stack",
    "as_drawn",
    "differing_layers",
    "extract",
    "gds_bytes",
    "labels",
    "layer_index",
    "match",
    "net_at",
    "pair_transistors",
    "point_inside",
    "read_cells",
    "read_gds",
    "region",
]
