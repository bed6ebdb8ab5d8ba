"""Timing, power and transistor sizing of routed designs. The public API is what `__all__` lists."""

from typing import TYPE_CHECKING

from charlib.lazy import lazy_exports

if TYPE_CHECKING:
    from sizing.analysis import Analysis, analyze
    from sizing.design.used_cells import cells_used
    from sizing.example import write_example
    from sizing.flow.check import CornerCheck, check
    from sizing.flow.hand_on import write_layout
    from sizing.flow.monte_carlo import MonteCarlo, monte_carlo
    from sizing.flow.move import MovedLiberty, move_liberty
    from sizing.flow.size import size
    from sizing.layout.flow import LayoutResult
    from sizing.run.result import SizingResult
    from sizing.settings.activity import ActivitySettings
    from sizing.settings.options import Options
    from sizing.settings.variation import Variation
    from sizing.verification.verify import Verification, verify

__all__ = [
    "ActivitySettings",
    "Analysis",
    "CornerCheck",
    "LayoutResult",
    "MonteCarlo",
    "MovedLiberty",
    "Options",
    "SizingResult",
    "Variation",
    "Verification",
    "analyze",
    "cells_used",
    "check",
    "monte_carlo",
    "move_liberty",
    "size",
    "verify",
    "write_example",
    "write_layout",
]

__getattr__ = lazy_exports(
    __name__,
    ActivitySettings="settings.activity",
    Analysis="analysis",
    CornerCheck="flow.check",
    LayoutResult="layout.flow",
    MonteCarlo="flow.monte_carlo",
    MovedLiberty="flow.move",
    Options="settings.options",
    SizingResult="run.result",
    Variation="settings.variation",
    Verification="verification.verify",
    analyze="analysis",
    cells_used="design.used_cells",
    check="flow.check",
    monte_carlo="flow.monte_carlo",
    move_liberty="flow.move",
    size="flow.size",
    verify="verification.verify",
    write_example="example",
    write_layout="flow.hand_on",
)
