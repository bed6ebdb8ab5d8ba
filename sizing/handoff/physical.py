"""The views that depend on the layout: GDS, DEF and LEF, and the scripts for LVS."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_bytes, read_json, read_text
from charlib.toolkit.pdk import read_macros
from sizing.handoff.flow_views import FlowViews
from sizing.handoff.macro_lef import corrected_lef
from sizing.handoff.netlists import SizedNetlist
from sizing.handoff.views import FinalViews, tcl_word
from sizing.layout.placement import Placement
from sizing.run.stored import LAYOUT, StoredRun

_CELLS_LEF = "inputs/cells.lef"
"""As `sizing.layout.kit` names it, which cannot be imported without KLayout."""
_LEF_HEADER = 'VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;'
_GDS_SUFFIXES = (".gds", ".gds2", ".gdsii")


def add_physical(
    views: FinalViews, run: StoredRun, design: SizedNetlist, flow: FlowViews, layout_files: Sequence[Path]
) -> None:
    """Add the views of a run whose cells have layouts. `layout_files` are results of `layout` outside its folder."""
    macros = {macro.name: macro for macro in read_macros(run.folder / _CELLS_LEF).values()}
    if variants := run.report["variants"]:
        sections = [_LEF_HEADER, *(macros[name].text for name in variants), "END LIBRARY\n"]
        views.files[f"cells/{views.stem}_cells.lef"] = "\n\n".join(sections)
    laid_out = _routed_results(run, layout_files)

    gds = next((path for path in laid_out if path.name.removesuffix(".gz").lower().endswith(_GDS_SUFFIXES)), None)
    if gds:
        views.files[f"gds/{views.stem}.gds"] = read_bytes(gds)
        _add_lvs(views)
    else:
        views.notes.append("There is no gds/ until `charlib layout` is given the routed design with --gds.")
        if not run.report["antennas_checked"]:
            views.notes.append("Antenna ratios are unchecked until then, and mending one changes the netlist.")

    placement = next((path for path in laid_out if path.suffix == ".def"), None)
    if placement:
        views.files[f"def/{views.stem}.def"] = read_text(placement)
    elif flow.placement:
        _add_retyped_def(views, design, flow.placement)
    else:
        views.notes.append("There is no def/, since no DEF came with the design.")

    if flow.macro_lef:
        lef = corrected_lef(read_text(flow.macro_lef), design.original, design.changes, macros)
        views.files[f"lef/{views.stem}.lef"] = lef.text
        if lef.bounded_pins:
            pins = some_of(lef.bounded_pins)
            views.notes.append(f"In lef/, the antenna figures of these pins are safe bounds, and not exact: {pins}.")
    else:
        views.notes.append("There is no lef/, since no LEF of the macro came with the design.")


def _routed_results(run: StoredRun, elsewhere: Sequence[Path]) -> list[Path]:
    """Return the files of the whole design that `layout` last wrote. There are none if it drew only the cells."""
    if not (run.folder / LAYOUT).is_file():
        return []
    record = read_json(run.folder / LAYOUT)
    if record["swapped"] is None:
        return []
    cell_files = {f"cells/{name}.gds" for name in run.report["variants"]}
    inside = [run.folder / name for name in record["files"] if name not in cell_files]
    return [path for path in (*elsewhere, *inside) if path.is_file()]


def _add_retyped_def(views: FinalViews, design: SizedNetlist, path: Path) -> None:
    """Add the flow's DEF with the new cell types. A variant has its parent's outline and pins, so all else holds."""
    try:
        placement = Placement.read(path, design.original, design.supplies)
    except CharlibError as error:
        views.warn(f"There is no def/, since the flow's DEF cannot be used: {error}")
        return
    views.files[f"def/{views.stem}.def"] = placement.retyped(design.changes)


def _add_lvs(views: FinalViews) -> None:
    """Add the scripts that compare the GDS with the powered netlist, if there is one."""
    if f"pnl/{views.stem}.pnl.v" not in views.files:
        views.notes.append("There is no script for LVS, which needs pnl/.")
        return
    views.files["signoff/lvs_settings.tcl"] = f"set top {tcl_word(views.top)}\nset stem {tcl_word(views.stem)}\n"
    for name in ("lvs.sh", "lvs_extract.tcl", "lvs_compare.tcl"):
        views.add_script(name)
