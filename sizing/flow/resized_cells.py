"""The candidates of a method that chooses widths: from the cells' 4D tables to their simulated variants."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from charlib.arrays import Bools
from charlib.errors import some_of
from charlib.toolkit.cells import has_capacitors, has_wiring, subcircuit, without_wiring
from charlib.toolkit.tables import Tables, origin
from sizing.flow.buildable import layouts_for
from sizing.flow.estimated_corners import estimate_corners
from sizing.flow.fixed import unresizable
from sizing.flow.realize import exported_library, realize_widths
from sizing.flow.supply_tables import tables_for
from sizing.formats.sdc.constraints import LATE
from sizing.job import Job
from sizing.optimize.methods.transistor.variants import share_at_least_widths
from sizing.optimize.problem import Problem, Proposal
from sizing.run.folder import cell_files
from sizing.run.result import Deliverables
from sizing.signoff.sign_off import Selection, SignedOff
from sizing.timing.timer import Timer
from sizing.variants.beside_vendor import CellSimulator
from sizing.variants.builder import NewCell, VariantBuilder
from sizing.variants.cell_set import CellSet
from sizing.variants.make_space import make_space

if TYPE_CHECKING:
    from sizing.layout.antenna import Antennas


class ResizedCells:
    """`Candidates` that are the design's own cells, with other transistor widths."""

    def __init__(self, job: Job) -> None:
        self._job = job
        tables = tables_for(job, "4d")
        assert tables is not None
        self._tables = tables
        first_corner = job.corner_tables(tables, 0)
        in_other_flavors = list(first_corner.cells) if job.options.choose_flavors else []
        estimate_corners(job, tables, dict.fromkeys([*job.sources.cell_names, *in_other_flavors]))
        self._cell_sets = [
            CellSet(tables, job.corner_tables(tables, index), job.sources, library.vendor, job.options.choose_flavors)
            for index, library in enumerate(job.libraries)
        ]
        self.design = job.link([cells.library for cells in self._cell_sets])
        self._antennas = self._use_layouts()
        self.changeable: Collection[str] = set.intersection(*(set(cells.resizable) for cells in self._cell_sets))
        known = self._cell_sets[0].tables
        self.delay_cells: Collection[str] = {name for name in self.changeable if known[name].interface.kind == "delay"}
        self._fixed: Bools = np.zeros(0, dtype=bool)
        self._longest_slew = 0.0
        self._least_share = 1.0
        self._new_cells: dict[str, NewCell] = {}

    def _use_layouts(self) -> Antennas | None:
        """Hold each cell to the widths that its layout can have. Returns the antenna check, if there is a GDS."""
        layouts = layouts_for(self._job)
        if layouts is None:
            return None
        first = self._cell_sets[0]
        # With no vendor, the tables are the parents' timing, and a variant must be simulated as its parent was.
        bare = [name for name, each in first.resizers.items() if not (first.has_vendor or has_wiring(each.circuit))]
        layouts.study(first.resizers, self._job.workers, bare=bare)
        unwired = [name for name, cell in layouts.cells.items() if not has_capacitors(cell.circuit)]
        if unwired:
            advice = (
                "Characterize them again, with their parasitics"
                if layouts.stack
                else "Add [parasitics] to the PDK file"
            )
            self._job.note(
                f"{len(unwired)} cells and their variants are simulated with no wires, so a narrow variant is slower"
                f" than its Liberty says: {some_of(unwired)}. {advice}."
            )
        for cells in self._cell_sets:
            cells.layouts = layouts
        return layouts.antennas

    def prepare(self, timer: Timer, fixed: Bools) -> None:
        self._job.note(*dict.fromkeys(note for cells in self._cell_sets for note in unresizable(self.design, cells)))
        layouts = self._cell_sets[0].layouts
        self._fixed = fixed | np.isin(self.design.order, layouts.unlocated if layouts else [])
        self._longest_slew = max(float(timing.slew[:, LATE].max(initial=0.0)) for timing in timer.corners)
        self._least_share = share_at_least_widths(self.problem())
        if self._job.options.traits.widens:
            for cells in self._cell_sets:
                cells.allow_widening()

    def problem(self) -> Problem:
        job = self._job
        space = make_space(self.design, self._cell_sets, job.options.noise_margin, self._fixed)
        return Problem(self.design, space, job.options, job.optimizer, job.workers.progress)

    def realize(self, problem: Problem, proposal: Proposal) -> Selection:
        job = self._job
        engine = job.options.engine or self._tables.provenance["engine"]
        simulator = CellSimulator(engine, job.workers, self._longest_slew)
        builder = VariantBuilder(self._cell_sets, job.options.noise_margin, simulator)
        selection, self._new_cells = realize_widths(job, self._cell_sets, builder, problem, proposal)
        if builder.rejected:
            reasons = (f"{name} ({reason})" for name, reason in builder.rejected.items())
            job.note(f"Variants not allowed: {some_of(reasons, 3)}.")
        if self._antennas:
            allowed, start = self._antennas.restricted(selection.design, selection.allowed, selection.start)
            selection = replace(selection, allowed=allowed, start=start)
        return selection

    def deliver(self, signed: SignedOff) -> Deliverables:
        if self._antennas:
            self._antennas.require(signed.cell_names)
        counts = Counter(signed.cell_names)
        used = {name: cell for name, cell in self._new_cells.items() if name in counts}
        in_netlist = {instance.cell for instance in self._job.sources.netlist.instances}
        return Deliverables(
            signed=signed,
            files=self._files(used),
            facts={
                "has_layouts": self._cell_sets[0].layouts is not None,
                "antennas_checked": self._antennas is not None,
                "origin": origin(self._tables),
                "resizable_cells": len(in_netlist.intersection(self.changeable)),
            },
            variants={name: _described(cell, counts[name]) for name, cell in used.items()},
            least_share=self._least_share,
        )

    def _files(self, used: Mapping[str, NewCell]) -> dict[str, str | bytes]:
        """The new cells' Liberty and SPICE, and what `verify` and `layout` will need of them and of their parents."""
        sources = self._job.sources
        first = self._cell_sets[0]
        libraries = {}
        stored = {}
        for index, cells in enumerate(self._cell_sets):
            new_cells = [cell.liberty[index] for cell in used.values()]
            is_vendors = bool(self._job.libraries[index].files)
            libraries[self._job.library_names[index]] = exported_library(
                cells, new_cells, with_originals=not is_vendors
            )
            parents = [
                replace(cell, stages=(), least=None, circuit=cells.parent_circuit(cell.name))
                for cell in cells.tables.values()
            ]
            variants = [cell.tables[index] for cell in used.values()]
            stored[cells.corner.name] = replace(cells.corner, cells={cell.name: cell for cell in (*parents, *variants)})
        models = first.corner.process.library
        spice = [subcircuit(without_wiring(cell.circuit), models) for cell in used.values()]
        extracted = [subcircuit(cell.circuit, models) for cell in used.values() if has_wiring(cell.circuit)]
        files = cell_files(sources.netlist.top, libraries, Tables(stored, self._tables.provenance), spice, extracted)
        if first.layouts:
            kit = first.layouts.kit
            files |= kit.to_store({*first.tables, *sources.cell_names, *used} & set(kit.macros))
        return files


def _described(cell: NewCell, instances: int) -> dict[str, Any]:
    """A variant, as `report.json` has it."""
    return {
        "parent": cell.parent.name,
        "instances": instances,
        "stages": [stage.stage.name for stage in cell.parent.stages],
        "wp_um": [round(wp * 1e6, 6) for wp, _ in cell.widths],
        "wn_um": [round(wn * 1e6, 6) for _, wn in cell.widths],
        "total_width_um": round(cell.circuit.total_width * 1e6, 6),
        "parent_total_width_um": round(cell.parent.circuit.total_width * 1e6, 6),
        "noise_margin_v": cell.noise_margin,
    }
