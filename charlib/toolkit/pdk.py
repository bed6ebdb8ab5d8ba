"""A PDK: its description, its process corners and its LEF."""

from charlib.pdk.description import LayoutSection, RoutingSection, read_description
from charlib.pdk.lef import Macro, read_macros
from charlib.pdk.locate import shipped_pdks
from charlib.pdk.pdk import Pdk
from charlib.pdk.process import Process

__all__ = [
    "LayoutSection",
    "Macro",
    "Pdk",
    "Process",
    "RoutingSection",
    "read_description",
    "read_macros",
    "shipped_pdks",
]
