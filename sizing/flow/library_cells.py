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
        names = [tables.corner(each.name).name if tables else each.name or "default" for each in job.libraries]
        self._corner = tables.corner(names[0]) if tables else None
        self._variation = job.options.variation or (_USUAL_VARIATION if job.options.timing_yield else None)
        self._check_tables(names)

        whole = [each.vendor or self._own_library(name) for name, each in zip(names, job.libraries, strict=True)]
        flavors = flavors_of(whole[0], None if job.vendor else tables)
        self._families = [Families(library, job.sources.cell_names, flavors) for library in whole]
        self._libraries = {}
        for name, families in zip(names, self._families, strict=True):
            needed = replace(families.library, cells=families.cells or families.library.cells)
            self._libraries[name] = needed if job.vendor else as_written(needed)
        self._alternatives = alternatives_of(job, self._families)
        spare_cells = dict.fromkeys(name for others in self._alternatives.values() for name in others)
        self.design = job.link(self._libraries, spare_cells)
        self.changeable: Collection[str] = {name for name, others in self._alternatives.items() if others}
        self.delay_cells = self._families[0].delay_cells
        self._spread: ProcessSpread | None = None

    def _check_tables(self, names: Sequence[str]) -> None:
        """What is simulated beside a vendor's Liberty must be for the same conditions."""
        job = self._job
        if job.options.balance:
            check_balancing(job, self._corner)
        if self._tables and (job.options.balance or (self._variation and self._variation.of_process)):
            for name, library in zip(names, job.libraries, strict=True):
                if library.vendor:
                    check_conditions(library.vendor, self._tables.corner(name), self._tables)

    def _own_library(self, corner_name: str) -> Library:
        """From the tables: the design's cells, and all others with the same pins."""
        assert self._tables is not None
        corner = self._tables.corner(corner_name)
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
            tightest = self.design.in_corner(timer.tightest_corner())
            name = list(self._libraries)[tightest.corners[0].library_index]
            corner = self._tables.corner(name) if self._tables else None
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
            facts["timing_yield"] = measured_yield(job, signed, self._tables, list(self._libraries), self._variation)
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
        for name, library in self._libraries.items():
            own = {} if self._job.vendor else {cell: library.cells[cell] for cell in used if cell in library.cells}
            libraries[name] = replace(library, cells={**own, **elements})
        stored = None
        if self._tables:
            corners = {}
            for corner in map(self._tables.corner, self._libraries):
                cells = {
                    name: replace(corner.cells[name], stages=(), least=None) for name in used if name in corner.cells
                }
                corners[corner.name] = replace(corner, cells=cells)
            stored = Tables(corners, self._tables.provenance)
        return cell_files(self._job.sources.netlist.top, libraries, stored, spice)
