"""The candidates of a method that chooses among the library's own cells. It needs their timing tables, and no more."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, some_of
from charlib.toolkit.cells import subcircuit
from charlib.toolkit.liberty import LibertyCell, Library
from charlib.toolkit.tables import Tables, origin, to_library
from sizing.balance.insert import Balanced, check_balancing
from sizing.design.libraries import as_written, check_conditions, library_from_tables
from sizing.flow.balancing import balanced_result
from sizing.flow.cell_choices import alternatives_of, choices_of, drives_a_clock, flavors_of
from sizing.flow.estimated_corners import estimate_corners
from sizing.flow.fixed import fixed_instances
from sizing.flow.supply_tables import tables_for
from sizing.flow.yield_check import measured_yield
from sizing.job import Job
from sizing.optimize.problem import CellChoices, Problem, Proposal
from sizing.run.eco import eco_script
from sizing.run.folder import cell_files
from sizing.run.result import Deliverables
from sizing.run.stored import ECO
from sizing.settings.variation import Variation
from sizing.signoff.sign_off import Selection, SignedOff
from sizing.timing.timer import Timer
from sizing.variants.alternatives import Families
from sizing.variation.cells import spread_of
from sizing.variation.sampler import ProcessSpread

_USUAL_VARIATION = Variation(length=0.05)  # what `Options.variation` promises where a yield is asked for without one


class LibraryCells:
    """`Candidates` that are the library's other cells with the same pins and function."""

    _choices: CellChoices
    _on_clock: Bools
    _protected: Bools
    """By instance: those that the options keep from changing, whether or not they have anything to become."""

    def __init__(self, job: Job) -> None:
        if job.gds or job.placement:
            message = "--gds and --def are for methods that resize transistors in place."
            raise CharlibError(message, job.gds or job.placement)
        self._job = job
        self._tables = tables = tables_for(job, "2d")
        self._corner = job.corner_tables(tables, 0) if tables else None
        self._variation = job.options.variation or (_USUAL_VARIATION if job.options.timing_yield else None)
        if job.options.balance:
            check_balancing(job, self._corner)
        if tables and self._corner:
            estimate_corners(job, tables, dict.fromkeys([*job.sources.cell_names, *self._corner.cells]))
            self._check_conditions(tables)

        whole = [library.vendor or self._own_library(index) for index, library in enumerate(job.libraries)]
        flavors = flavors_of(whole[0], None if job.vendor else tables)
        self._families = [Families(library, job.sources.cell_names, flavors) for library in whole]
        self._libraries = []
        for families in self._families:
            needed = replace(families.library, cells=families.cells or families.library.cells)
            self._libraries.append(needed if job.vendor else as_written(needed))
        self._alternatives = alternatives_of(job, self._families)
        spare_cells = dict.fromkeys(name for others in self._alternatives.values() for name in others)
        self.design = job.link(self._libraries, spare_cells)
        self.changeable: Collection[str] = {name for name, others in self._alternatives.items() if others}
        self.delay_cells = self._families[0].delay_cells
        self._spread: ProcessSpread | None = None

    def _check_conditions(self, tables: Tables) -> None:
        """What is simulated beside a vendor's Liberty must be for the same conditions."""
        job = self._job
        if job.options.balance or (self._variation and self._variation.of_process):
            for index, library in enumerate(job.libraries):
                if library.vendor:
                    check_conditions(library.vendor, job.corner_tables(tables, index), tables)

    def _own_library(self, index: int) -> Library:
        """From the tables: the design's cells, and all others with the same pins."""
        assert self._tables is not None
        corner = self._job.corner_tables(self._tables, index)
        used = library_from_tables(self._tables, corner, self._job.sources)
        pins = {(corner.cells[name].interface.inputs, corner.cells[name].interface.outputs) for name in used.cells}
        alike = [cell for cell in corner.cells.values() if (cell.interface.inputs, cell.interface.outputs) in pins]
        return to_library(used.name, corner, [cell for cell in alike if not cell.interface.pass_inputs])

    def prepare(self, timer: Timer, fixed: Bools) -> None:
        job = self._job
        if unlike := self._families[0].unlike():
            job.note(
                "These cells have tables for other arcs or conditions than a cell of the same function,"
                f" so they do not replace it: {some_of(unlike)}."
            )
        if fixed.all():
            job.note("No instance has another cell that it may take, so nothing changes.")
        self._protected, _ = fixed_instances(
            timer, job.options, self.design.library.cells, self.delay_cells, job.inputs.untouchable
        )
        self._on_clock = drives_a_clock(timer)
        self._choices = choices_of(self.design, self._alternatives, fixed, self._on_clock)
        if self._variation:
            index = timer.tightest_corner()
            tightest = self.design.in_corner(index)
            corner = job.corner_tables(self._tables, job.corners[index].library) if self._tables else None
            self._spread = spread_of(tightest, corner, self._variation, job.workers)

    def problem(self) -> Problem:
        job = self._job
        self.design.assign(self._choices.parents)
        return Problem(self.design, self._choices, job.options, job.optimizer, job.workers.progress, self._spread)

    def realize(self, problem: Problem, proposal: Proposal) -> Selection:
        self.design.assign(self._choices.parents)
        known = self._corner.cells if self._corner else {}
        total_widths = {name: known[name].circuit.total_width for name in self.design.library.cells if name in known}
        return Selection(
            design=self.design,
            allowed=self._choices.allowed,
            start=proposal.masters,
            total_widths=total_widths or None,
            recover=proposal.recover,
        )

    def deliver(self, signed: SignedOff) -> Deliverables:
        job = self._job
        facts: dict[str, Any] = {
            "has_layouts": False,
            "antennas_checked": False,
            "origin": origin(self._tables) if self._tables else "",
        }
        changed = signed.design.assignment() != self._choices.parents
        if count := int((self._on_clock & changed).sum()):
            job.note(f"{count} cells of the clock tree change. To keep it as it is, name them with --dont-touch.")
        used = list(dict.fromkeys([*job.sources.cell_names, *signed.cell_names]))
        eco = {ECO: eco_script(job.sources.netlist, signed.cell_names)}
        elements: Mapping[str, LibertyCell] = {}
        spice = []
        if job.options.balance and self._corner:
            signed, balanced = self._balance(signed)
            elements = balanced.cells
            spice = [subcircuit(circuit, self._corner.process.library) for circuit in balanced.circuits]
            inserted = len(balanced.sources.netlist.instances) - len(job.sources.netlist.instances)
            facts["delay_elements"] = {"proposed": balanced.proposed, "inserted": inserted, "cells": list(elements)}
            if inserted:
                eco = {}  # replacing cells no longer gives the new netlist
        if self._variation and job.options.timing_yield:
            facts["timing_yield"] = measured_yield(job, signed, self._tables, self._variation)
        return Deliverables(signed=signed, files=self._files(used, elements, spice) | eco, facts=facts)

    def _balance(self, signed: SignedOff) -> tuple[SignedOff, Balanced]:
        assert self._corner is not None
        sigmas = self._spread.delay_sigmas if self._spread else np.zeros(len(self.design.cells))
        return balanced_result(self._job, signed, self._corner, sigmas, self._protected)

    def _files(
        self, used: Sequence[str], elements: Mapping[str, LibertyCell], spice: Sequence[str]
    ) -> dict[str, str | bytes]:
        """The Liberty of the cells that are no vendor's, and the tables of the `used` ones where there are any."""
        libraries = {}
        job = self._job
        for name, library_corner, library in zip(job.library_names, job.libraries, self._libraries, strict=True):
            own = {} if library_corner.files else {cell: library.cells[cell] for cell in used if cell in library.cells}
            libraries[name] = replace(library, cells={**own, **elements})
        stored = None
        if self._tables:
            corners = {}
            simulated = (each.simulated_in for each in job.libraries if each.simulated_in in self._tables.corners)
            for corner in map(self._tables.corner, [job.corner_tables(self._tables, 0).name, *simulated]):
                cells = {
                    name: replace(corner.cells[name], stages=(), least=None) for name in used if name in corner.cells
                }
                corners[corner.name] = replace(corner, cells=cells)
            stored = Tables(corners, self._tables.provenance)
        return cell_files(self._job.sources.netlist.top, libraries, stored, spice)
