"""The terms on which a run was signed off, in the same words for every flow. Paths are as the flow recorded them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

NOMINAL = "nom"
RC_CORNERS = (NOMINAL, "min", "max")


@dataclass(frozen=True, kw_only=True)
class SignoffCorner:
    """A library corner on one set of wires, as the flow names them."""

    name: str
    """Such as `max_ss_100C_1v60`."""
    library: str
    """Such as `ss_100C_1v60`."""
    wires: str = NOMINAL
    cell_liberty: tuple[str, ...] = ()
    """The standard cells' files. Empty if the run does not record them."""
    macro_liberty: tuple[str, ...] = ()
    """The files of macros and pads, which the design may not use."""
    variables: Mapping[str, str] = field(default_factory=dict)
    """The variables by which an SDC can tell this corner from the others."""


@dataclass(frozen=True, kw_only=True)
class SdcTerms:
    """Which constraints the flow signs off with, and how it reads them."""

    propagates_clocks: Callable[[str], bool]
    """Whether the flow propagates every clock after it has read an SDC of this text."""
    variables: Callable[[str], Mapping[str, str]] = lambda text: {}
    """What an SDC of this text finds in `::env`."""
    is_recorded: bool = True
    """Whether the run says which SDC it signed off with."""
    path: str | None = None
    """None stands for the run's final SDC."""
    is_used_for_routing: bool = True
    """Whether place-and-route read the same file, so that the run's final SDC is that file written out."""
    base_text: Callable[[], str] | None = None
    """If the file is the flow's own, this returns equivalent constraints, or raises KeyError for a missing variable."""


@dataclass(frozen=True, kw_only=True)
class ResizerTerms:
    """What the flow's own resizer may not do."""

    excluded_cells: Sequence[str] = ()
    """Globs of library cells."""
    excluded_cell_files: Sequence[str] = ()
    """Files with one such glob on each line."""
    dont_touch_names: Sequence[str] = ()
    """Globs of instances and nets."""
    dont_touch_regexp: str | None = None
    """A Tcl regular expression, which may match any part of an instance's or a net's name."""


@dataclass(frozen=True, kw_only=True)
class FlowTerms:
    corners: Sequence[SignoffCorner]
    """Those that the flow checks, with its default one first."""
    spare_corners: Sequence[SignoffCorner] = ()
    """Others that it has a Liberty for. They count only if they are asked for."""
    corners_without_liberty: Sequence[str] = ()
    """Those that it lists but gives no Liberty."""
    sdc: SdcTerms
    resizer: ResizerTerms = field(default_factory=ResizerTerms)
    differences: Sequence[str] = ()
    """A sentence on each thing that the flow's sign-off does and ours does not."""
