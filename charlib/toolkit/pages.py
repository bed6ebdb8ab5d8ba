"""HTML pages, plots and CSV text."""

from charlib.export.pages import AFTER, BEFORE, embedded, new_plot, png, png_address, render
from charlib.export.rows import as_text

__all__ = ["AFTER", "BEFORE", "as_text", "embedded", "new_plot", "png", "png_address", "render"]
