"""Transistor-level cell characterization. The public API is what `__all__` lists."""

from typing import TYPE_CHECKING

from charlib.lazy import lazy_exports
from charlib.version import __version__

if TYPE_CHECKING:
    from charlib.engines.workers import Workers
    from charlib.errors import CharlibError
    from charlib.export.formats import export_tables
    from charlib.liberty.compare import compare
    from charlib.liberty.compare_result import Comparison
    from charlib.measure.axes import Axes
    from charlib.measure.run import characterize
    from charlib.pdk.pdk import Pdk
    from charlib.tables.library import Tables
    from charlib.tables.query import Lookup

__all__ = [
    "Axes",
    "CharlibError",
    "Comparison",
    "Lookup",
    "Pdk",
    "Tables",
    "Workers",
    "__version__",
    "characterize",
    "compare",
    "export_tables",
]

__getattr__ = lazy_exports(
    __name__,
    Axes="measure.axes",
    CharlibError="errors",
    Comparison="liberty.compare_result",
    Lookup="tables.query",
    Pdk="pdk.pdk",
    Tables="tables.library",
    Workers="engines.workers",
    characterize="measure.run",
    compare="liberty.compare",
    export_tables="export.formats",
)
