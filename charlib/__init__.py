"""Transistor-level cell characterization. The public API is what `__all__` lists."""

from typing import TYPE_CHECKING

from charlib.lazy import lazy_exports
from charlib.version import __version__

if TYPE_CHECKING:
    from charlib.comparison.libraries import compare
    from charlib.comparison.result import Comparison
    from charlib.engines.workers import Workers
    from charlib.errors import CharlibError
    from charlib.export.formats import export_tables
    from charlib.measure.axes import Axes
    from charlib.measure.extraction import ExtractedCells, extract_cells
    from charlib.measure.run import characterize
    from charlib.pdk.describe import describe_cells
    from charlib.pdk.draft import draft_pdk
    from charlib.pdk.install import install_pdk
    from charlib.pdk.pdk import Pdk
    from charlib.tables.library import Tables
    from charlib.tables.query import Lookup

__all__ = [
    "Axes",
    "CharlibError",
    "Comparison",
    "ExtractedCells",
    "Lookup",
    "Pdk",
    "Tables",
    "Workers",
    "__version__",
    "characterize",
    "compare",
    "describe_cells",
    "draft_pdk",
    "export_tables",
    "extract_cells",
    "install_pdk",
]

__getattr__ = lazy_exports(
    __name__,
    Axes="measure.axes",
    CharlibError="errors",
    Comparison="comparison.result",
    ExtractedCells="measure.extraction",
    Lookup="tables.query",
    Pdk="pdk.pdk",
    Tables="tables.library",
    Workers="engines.workers",
    characterize="measure.run",
    compare="comparison.libraries",
    describe_cells="pdk.describe",
    draft_pdk="pdk.draft",
    export_tables="export.formats",
    extract_cells="measure.extraction",
    install_pdk="pdk.install",
)
