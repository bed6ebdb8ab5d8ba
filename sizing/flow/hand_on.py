"""From a sizing run to what is handed on: its layout, and its `final/` folder."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.files import StrPath
from sizing.formats.flows.run import FlowRun
from sizing.handoff.final import check_final, why_final_is_taken, write_final

if TYPE_CHECKING:
    from sizing.layout.flow import LayoutResult

log = logging.getLogger("charlib")


def write_layout(
    folder: StrPath,
    *,
    gds: StrPath | None = None,
    placement: StrPath | None = None,
    output: StrPath | None = None,
    progress: bool = False,
) -> LayoutResult:
    """Check every variant of the run in `folder` against the design rules and `sized.spice`, and write it to `cells/`.

    `output`, by default `sized.gds` in the folder, gets the routed design `gds` with its instances swapped, or without
    one all the variants. Their LEF goes beside it, as does the updated DEF if `placement` is one. If an antenna ratio
    would break its rule, the run is first changed so that none does. `gds` may be the run folder of OpenLane or
    LibreLane, which gives the DEF too. The run's `final/` folder is written anew.
    """
    from sizing.layout import flow as layout  # it needs KLayout, which is optional

    folder = Path(folder)
    flow = FlowRun.open(gds) if gds and Path(gds).is_dir() else None
    taken = why_final_is_taken(folder, flow)
    if taken:
        log.warning("%s", taken)
    else:
        check_final(folder, flow, filter(None, (gds, placement)))
    result = layout.write_layout(folder, gds=gds, placement=placement, output=output, progress=progress)
    if not taken:
        write_final(folder, flow, layout_files=[path for path in (result.gds, result.placement) if path])
    return result
