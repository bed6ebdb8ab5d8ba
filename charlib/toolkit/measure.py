"""Characterizing cells and their resized variants."""

from charlib.measure.axes import Axes
from charlib.measure.run import characterize
from charlib.measure.sensitivity import with_sensitivities
from charlib.measure.template import axes_of
from charlib.measure.variants import Variant, axes_for_variants, characterize_variants, noise_margins, restore_cell
from charlib.measure.wiring import no_klayout

__all__ = [
    "Axes",
    "Variant",
    "axes_for_variants",
    "axes_of",
    "characterize",
    "characterize_variants",
    "no_klayout",
    "noise_margins",
    "restore_cell",
    "with_sensitivities",
]
