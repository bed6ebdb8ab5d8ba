"""A PDK: its description, its process corners and its LEF."""

from charlib.pdk.description import Description, LayoutSection, RoutingSection, read_description
from charlib.pdk.lef import Macro, read_macros
from charlib.pdk.locate import search_roots, shipped_pdks
from charlib.pdk.pdk import Pdk, with_corner
from charlib.pdk.process import Process

__all__ = [
    "Description",
    "LayoutSection",
    "Macro",
    "Pdk",
    "Process",
    "RoutingSection",
    "read_description",
    "read_macros",
    "search_roots",
    "shipped_pdks",
    "with_corner",
]
