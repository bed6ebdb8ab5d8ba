"""Sizing by a method that chooses widths: from the cells' 4D tables to their simulated variants."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from charlib.errors import CharlibError, some_of
from charlib.toolkit.cells import subcircuit
from charlib.toolkit.tables import Tables, origin
from sizing.design.sources import Sources
from sizing.flow.buildable import layouts_for
from sizing.flow.fixed import fixed_instances, unresizable
from sizing.flow.supply_tables import tables_for
from sizing.job import Job
from sizing.optimize.methods.registry import width_method
from sizing.optimize.methods.transistor.variants import share_at_least_widths
from sizing.optimize.problem import Problem, make_space
from sizing.run.folder import cell_files
from sizing.run.result import Done
from sizing.signoff.signoff import SignedOff, SignOff, exported_library
from sizing.timing.state import SLEW
from sizing.timing.timer import tightest
from sizing.variants.cell_set import CellSet

_STEPS_IN_LEAST_WIDTH = 10  # finer steps than this cost time and save nothing


def size_widths(job: Job) -> Done:
    sources, tables, widens = job.sources, tables_for(job, "4d"), job.options.method == "glitch-transistor"
    assert tables is not None
    cells = [
        CellSet(tables, tables.corner(name), sources, vendor, job.options.choose_flavors)
        for name, vendor in zip(job.liberty, job.vendors, strict=True)
    ]
    design = sources.link(cells[0].library)
    layouts, obstacle = (
        (None, "") if job.options.free_widths else layouts_for(job.pdk, tables, sources.netlist, cells[0].tables)
    )
    if (job.gds or job.placement) and not (layouts and job.gds):
        why = obstacle or ("give the GDS with the DEF" if layouts else "the cells have no layouts, or widths are free")
        raise CharlibError(f"antenna ratios cannot be checked: {why}.", job.gds or job.placement)
    if layouts:
        layouts.study(cells[0].resizers, job.workers)
    for each in cells:
        each.layouts = layouts
    antennas = layouts.antennas(job.gds, job.placement) if layouts and job.gds else None
    timer = job.survey(design)
    options, resizable = job.options, set.intersection(*(set(each.resizable) for each in cells))
    delay_cells = {name for name in resizable if cells[0].tables[name].interface.kind == "delay"}
    fixed, notes = fixed_instances(timer, options, resizable, delay_cells)
    job.note(*unresizable(design, cells[0]), *notes)
    if obstacle:
        job.note(f"Widths are free, so the new cells have no layouts: {obstacle}.")
    longest_slew = float(timer.state.nets[:, SLEW : SLEW + 2].max(initial=0.0))
    del timer

    def problem(corner: CellSet, growth: float | None = None) -> Problem:
        own = design if corner is cells[0] else sources.link(corner.library)
        space = make_space(own, corner, options.noise_margin * own.library.voltage, fixed)
        step = max(corner.rules.grid, corner.rules.least / _STEPS_IN_LEAST_WIDTH)
        models = partial(job.held, growth=growth)
        return Problem(own, models, space, options.max_variants, step, job.workers.progress, job.optimizer.settings)

    method, main = width_method(options.method), problem(cells[0])
    least_share = share_at_least_widths(main)
    for each in cells if widens else ():
        each.allow_widening()
    if (worst := tightest([design, *(sources.link(each.library) for each in cells[1:])])) or widens:
        main = problem(cells[worst])
    proposal = method(main)
    relaxed = ((growth, method(problem(cells[0], growth))) for growth in options.sweep)
    sweep = [(growth, each.power / (each.history[0][1] or 1.0)) for growth, each in relaxed]
    signed = SignOff(job, cells, options.engine or tables.provenance["engine"], antennas).run(
        main, proposal, longest_slew
    )
    if signed.rejected:
        job.note(f"Variants not allowed: {some_of((f'{name} ({why})' for name, why in signed.rejected.items()), 3)}.")
    facts = {
        "has_layouts": layouts is not None,
        "antennas_checked": antennas is not None,
        "origin": origin(tables),
        "resizable_cells": len({each.cell for each in sources.netlist.instances} & resizable),
    }
    names, files = [each.corner.name for each in cells], _files(sources, signed, tables, cells)
    return Done(signed.settled, names, proposal.history, files, facts, _variants(signed), least_share, sweep)


def _variants(signed: SignedOff) -> dict[str, dict[str, Any]]:
    counts = Counter(signed.settled.cell_names)
    return {
        name: {
            "parent": new.parent.name,
            "instances": counts[name],
            "stages": [stage.stage.name for stage in new.parent.stages],
            "wp_um": [round(wp * 1e6, 6) for wp, _ in new.widths],
            "wn_um": [round(wn * 1e6, 6) for _, wn in new.widths],
            "total_width_um": round(new.circuit.total_width * 1e6, 6),
            "parent_total_width_um": round(new.parent.circuit.total_width * 1e6, 6),
            "noise_margin_v": new.noise_margin,
        }
        for name, new in signed.new_cells.items()
    }


def _files(sources: Sources, signed: SignedOff, tables: Tables, corners: Sequence[CellSet]) -> dict[str, str | bytes]:
    new_cells, models, top = signed.new_cells.values(), corners[0].corner.process.library, sources.netlist.top
    libraries, stored = {}, {}
    for k, cells in enumerate(corners):
        libraries[cells.corner.name] = exported_library(cells, [new.liberty[k] for new in new_cells])
        kept = [
            *(replace(c, stages=(), least=None, circuit=cells.parent_circuit(c.name)) for c in cells.tables.values()),
            *(new.tables[k] for new in new_cells),
        ]
        stored[cells.corner.name] = replace(cells.corner, cells={cell.name: cell for cell in kept})
    spice = [subcircuit(new.circuit, models) for new in new_cells]
    files = cell_files(top, libraries, Tables(stored, tables.provenance), spice)
    if layouts := corners[0].layouts:
        files |= layouts.kit.to_store(
            {*corners[0].tables, *sources.cell_names, *signed.new_cells} & set(layouts.kit.macros)
        )
    return files
