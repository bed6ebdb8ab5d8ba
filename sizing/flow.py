"""Sizing a design: a method proposes, sign-off decides, and the result is written."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from charlib.engines.workers import Workers
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath, check_outputs
from charlib.measure.variants import restore_cell
from charlib.tables.library import Tables
from sizing.analysis import models_of, summarise
from sizing.design.files import Sources
from sizing.design.libraries import library_from_tables
from sizing.methods.problem import Problem, make_space
from sizing.methods.registry import find_method
from sizing.options import Options
from sizing.result import SizingResult
from sizing.signoff.folder import OUTPUTS, write_run
from sizing.signoff.signoff import SignOff

log = logging.getLogger("charlib")
_STEPS_IN_LEAST_WIDTH = 10  # finer steps than this cost time and save nothing


def size(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    tables: Tables | StrPath,
    output: StrPath,
    options: Options | None = None,
    corner: str | None = None,
    top: str | None = None,
    workers: Workers | None = None,
) -> SizingResult:
    """Narrow a routed design's transistors, and write the result to the folder `output`.

    No check that passed will fail, and none that failed gets worse. Otherwise this raises, and writes nothing.
    """
    options, workers = options or Options(), workers or Workers()
    tables = tables if isinstance(tables, Tables) else Tables.open(tables)
    corner_tables, sources = tables.corner(corner), Sources.read(netlist, spef, sdc, top)
    inputs = [*sources.paths.values(), *([tables.path] if tables.path else [])]
    check_outputs([Path(output) / name for name in OUTPUTS], inputs)
    library = library_from_tables(tables, corner_tables, sources)
    own = [corner_tables.cells[name] for name in library.cells]
    cells = {cell.name: (cell, restore_cell(cell)) for cell in own if cell.stages}
    rules = corner_tables.width_rules
    if rules is None:
        raise CharlibError("sizing needs tables over the cells' widths. Characterize with --grid 4d.", tables.path)
    timer, power = models_of(sources.link(library).with_own_blocks(), options.vectors, options.seed)
    notes = []
    if fixed := [cell.name for cell in own if not cell.stages and cell.interface.inputs and cell.interface.outputs]:
        notes.append(f"These cells have no tables over their widths, and stay as they are: {some_of(fixed)}.")
    if not options.keep_delay and not np.isfinite(timer.slacks()[:, 0]).any():
        options = replace(options, keep_delay=True)
        notes.append("No output has a setup check, so the circuit's present delay is kept.")
    for warning in (*summarise(timer, power, None).warnings, *notes):
        log.warning("%s", warning)
    timer.hold_present_state(options.keep_delay, options.margin)
    space = make_space(timer.design, cells, rules, options.noise_margin * library.voltage)
    problem = Problem(timer, power, space, max(rules.grid, rules.least / _STEPS_IN_LEAST_WIDTH), workers.progress)
    proposal = find_method(options.method)(problem)
    signed = SignOff(sources, corner_tables, cells, options, workers).run(timer, space, proposal.widths, rules)
    if signed.rejected:
        notes.append(
            "Variants not allowed: " + some_of((f"{name} ({why})" for name, why in signed.rejected.items()), 3) + "."
        )
        log.warning("%s", notes[-1])
    widths = {
        cell.name: cell.circuit.total_width for cell in (*own, *(new.tables for new in signed.new_cells.values()))
    }
    before, after = (summarise(*models, widths) for models in (signed.before, signed.after))
    result = SizingResult.of(sources.netlist.top, Path(output), options, before, after, signed, proposal.history, notes)
    write_run(result, signed, sources, tables, replace(corner_tables, cells={cell.name: cell for cell in own}))
    return result
