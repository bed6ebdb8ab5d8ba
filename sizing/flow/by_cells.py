"""Sizing by a method that chooses among the library's own cells. It needs their timing tables, and nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError, some_of
from charlib.toolkit.cells import subcircuit
from charlib.toolkit.liberty import Library
from charlib.toolkit.tables import CornerTables, Tables, origin, to_library
from sizing.balance.insert import Balanced, Balancer, check_balancing
from sizing.design.libraries import as_written, check_conditions, library_from_tables
from sizing.flow.cell_choices import alternatives_of, choices_of, drives_a_clock, flavors_of
from sizing.flow.fixed import fixed_instances
from sizing.flow.supply_tables import tables_for
from sizing.flow.yield_check import measured_yield
from sizing.job import Job
from sizing.models import Models
from sizing.optimize.methods.registry import cell_method
from sizing.optimize.problem import CellProblem
from sizing.run.eco import eco_script
from sizing.run.folder import cell_files
from sizing.run.result import Done
from sizing.run.stored import ECO
from sizing.settings.variation import Variation
from sizing.signoff.settle import Settled, settle, snapshot
from sizing.timing.timer import tightest
from sizing.variants.alternatives import Families
from sizing.variation.cells import spread_of

_USUAL_VARIATION = Variation(length=0.05)


def size_cells(job: Job) -> Done:
    if job.gds or job.placement:
        raise CharlibError(
            "--gds and --def are for methods that resize transistors in place.", job.gds or job.placement
        )
    sources, tables = job.sources, tables_for(job, "2d")
    names = [tables.corner(name).name if tables else name or "default" for name in job.liberty]
    corner = tables.corner(names[0]) if tables else None
    if job.options.balance:
        check_balancing(job, corner)
    variation = job.options.variation or (_USUAL_VARIATION if job.options.timing_yield else None)
    for name, vendor in zip(names, job.vendors, strict=True):
        if vendor and tables and (job.options.balance or (variation and variation.of_process)):
            check_conditions(vendor, tables.corner(name), tables)
    wholes = [vendor or _own_library(job, tables, name) for name, vendor in zip(names, job.vendors, strict=True)]
    flavors = flavors_of(wholes[0], tables if job.vendors[0] is None else None)
    families = [Families(whole, sources.cell_names, flavors) for whole in wholes]
    libraries = [replace(whole, cells=each.cells or whole.cells) for whole, each in zip(wholes, families, strict=True)]
    if job.vendors[0] is None:
        libraries = [as_written(each) for each in libraries]
    alternatives = alternatives_of(job, families)
    spare = list(dict.fromkeys(name for each in alternatives.values() for name in each))
    designs = [sources.link(library, spare) for library in libraries]
    timer = job.survey(designs[0])
    fixed, notes = fixed_instances(
        timer, job.options, {name for name, each in alternatives.items() if each}, families[0].delay_cells
    )
    job.note(*notes)
    if unlike := families[0].unlike():
        job.note(
            "These cells have tables for other arcs or conditions than a cell of the same function,"
            f" so they do not replace it: {some_of(unlike)}."
        )
    if fixed.all():
        job.note("No instance has another cell that it may take, so nothing changes.")
    protected = fixed_instances(timer, job.options, libraries[0].cells, families[0].delay_cells)[0]
    on_clock = drives_a_clock(timer)
    del timer
    worst = tightest(designs)
    design = designs[worst]
    family, choices = choices_of(design, alternatives, fixed, on_clock)
    parents, method = design.graph.instances["master"].copy(), cell_method(job.options.method)

    own = tables.corner(names[worst]) if tables else None
    spread = spread_of(design, own, variation, job.workers) if variation else None

    def problem(growth: float | None = None) -> CellProblem:
        design.assign(parents)
        models = partial(job.held, growth=growth)
        return CellProblem(
            design,
            models,
            family,
            choices,
            parents,
            job.options,
            job.optimizer.settings,
            job.workers.progress,
            spread,
        )

    relaxed = ((growth, method(problem(growth)).history) for growth in job.options.sweep)
    sweep = [(growth, steps[-1][1] / (steps[0][1] or 1.0)) for growth, steps in relaxed]
    choice, allowed = method(main := problem()), main.allowed
    design.assign(parents)
    known = corner.cells if corner else {}
    widths = {name: known[name].circuit.total_width for name in libraries[0].cells if name in known}
    settled = settle(
        designs, job.judge, job.optimizer, job.options, allowed, choice.masters, widths or None, choice.recover
    )
    facts = {
        "has_layouts": False,
        "antennas_checked": False,
        "origin": origin(tables) if tables else "",
        **choice.facts,
    }
    if count := int((on_clock & (settled.design.graph.instances["master"] != parents)).sum()):
        job.note(f"{count} cells of the clock tree change. To keep it as it is, name them with --dont-touch.")
    if isinstance(found := facts.get("optimality"), dict):
        found["gap"] = max(1 - (1 - found["gap"]) / settled.cost_growth, 0.0)
    used, added, spice = dict.fromkeys([*sources.cell_names, *settled.cell_names]), {}, []
    eco = {ECO: eco_script(sources.netlist, settled.cell_names)}
    if job.options.balance and corner:
        sigmas = spread.delay_sigmas if spread else np.zeros(len(designs[0].cells))
        settled, balanced = _balanced(job, settled, corner, sigmas, protected)
        added, spice = balanced.cells, [subcircuit(each, corner.process.library) for each in balanced.circuits]
        count = len(balanced.sources.netlist.instances) - len(sources.netlist.instances)
        facts["delay_elements"] = {"proposed": balanced.proposed, "inserted": count, "cells": list(added)}
        eco = {} if count else eco
    if variation and job.options.timing_yield:
        facts["timing_yield"] = measured_yield(job, settled, designs, tables, names, variation)
    written = {
        name: replace(
            library, cells=({} if job.vendors[0] else {n: library.cells[n] for n in used if n in library.cells}) | added
        )
        for name, library in zip(names, libraries, strict=True)
    }
    files = cell_files(sources.netlist.top, written, tables and _kept(tables, names, list(used)), spice) | eco
    return Done(settled, names, choice.history, files, facts, sweep=sweep)


def _balanced(
    job: Job, settled: Settled, corner: CornerTables, sigmas: Floats, protected: Bools
) -> tuple[Settled, Balanced]:
    balanced = Balancer(job, settled.design, settled.cell_names, corner, sigmas, protected).run()
    if not balanced.cells:
        return settled, balanced
    library, (before, _), promise = settled.design.library, settled.corners[0], settled.promises[0]
    design = balanced.sources.link(
        replace(library, cells=library.cells | as_written(replace(library, cells=balanced.cells)).cells)
    )
    timer, power = Models(job.judge.settings).judged(design)
    promise.check(timer)
    widths = settled.widths and {**settled.widths, **{each.name: each.total_width for each in balanced.circuits}}
    after = snapshot(timer, power, widths, promise)
    if after.analysis.power >= settled.corners[0][1].analysis.power:
        return settled, Balanced(job.sources, {}, [], balanced.proposed)
    job.note("Delay elements are inserted, so sized.v is a new, flat netlist to place and route. They have no layouts.")
    return replace(settled, design=design, corners=[(before, after)], widths=widths), balanced


def _own_library(job: Job, tables: Tables | None, corner: str) -> Library:
    assert tables is not None
    own = tables.corner(corner)
    used = library_from_tables(tables, own, job.sources)
    shapes = {(own.cells[name].interface.inputs, own.cells[name].interface.outputs) for name in used.cells}
    alike = [cell for cell in own.cells.values() if (cell.interface.inputs, cell.interface.outputs) in shapes]
    return to_library(used.name, own, [cell for cell in alike if not cell.interface.pass_inputs])


def _kept(tables: Tables, corners: Sequence[str], names: Sequence[str]) -> Tables:
    """What a run stores of the tables."""
    stored = {}
    for corner in map(tables.corner, corners):
        cells = {name: replace(corner.cells[name], stages=(), least=None) for name in names if name in corner.cells}
        stored[corner.name] = replace(corner, cells=cells)
    return Tables(stored, tables.provenance)
