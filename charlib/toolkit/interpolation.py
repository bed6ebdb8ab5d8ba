"""Kernels that interpolate in tables, over slew and load and over transistor widths."""

from charlib.tables.compose import BlockLayout, WidthModel, compose, width_model
from charlib.tables.interpolate import bilinear, locate

__all__ = ["BlockLayout", "WidthModel", "bilinear", "compose", "locate", "width_model"]
