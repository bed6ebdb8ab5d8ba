"""The transistor-level circuits of a run's cells, in each library corner that has models."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.toolkit.cells import Circuit, Unbuildable, has_capacitors, has_wiring, without_wiring
from charlib.toolkit.liberty import Library
from charlib.toolkit.measure import no_klayout
from charlib.toolkit.pdk import Description, read_description, shipped_pdks
from charlib.toolkit.tables import CornerTables, Tables
from sizing.design.find_liberty import Conditions
from sizing.run.stored import STORED_GDS, StoredRun


class RunCircuits:
    """Raises CharlibError if the run has no transistor models. Its findings are in `problems` and `notes`."""

    def __init__(self, run: StoredRun, libraries: list[Library]) -> None:
        path = run.folder / "cells.h5"
        tables = Tables.open(path) if path.is_file() else None
        if tables is None or not tables.corner().process.models:
            raise CharlibError(
                "ngspice needs the cells' transistors and their models, which this run was not given. Size with --pdk"
                " or with 4D tables, or check sized.v with your own timer.",
                run.folder,
            )
        self._run = run
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.corners = {0: tables.corner()}
        """By the number of the run's library corner."""
        for number, (name, library) in list(enumerate(zip(run.library_names, libraries, strict=True)))[1:]:
            if corner := _corner_like(tables, name, library):
                self.corners[number] = corner
        if lacking := [name for number, name in enumerate(run.library_names) if number not in self.corners]:
            self.notes.append(
                f"The run has no transistor models of {some_of(lacking)}, so nothing was simulated there."
            )
        self.by_name = self._as_delivered(tables.corner())
        """The circuits, which are the same in every corner."""
        self._add_wiring(_description_of(tables.provenance))

    def _as_delivered(self, corner: CornerTables) -> dict[str, Circuit]:
        """A new cell is as `sized.spice` has it. If that is what was simulated, it keeps its extracted wires."""
        circuits = {name: cell.circuit for name, cell in corner.cells.items()}
        edited = []
        for name, circuit in self._run.new_circuits(corner.process).items():
            if name in circuits and _sizes(circuit) != _sizes(circuits[name]):
                edited.append(name)
            if name not in circuits or name in edited or not _is_extracted_from(circuit, circuits[name]):
                circuits[name] = circuit
        if edited:
            self.problems.append(f"sized.spice has other transistors than sized.lib was made from: {some_of(edited)}.")
        return circuits

    def _add_wiring(self, description: Description | None) -> None:
        """Extract the cells that were sized with no wires, if the run has their layouts."""
        bare = [each for each in self.by_name.values() if each.transistors and not has_capacitors(each)]
        gds = self._run.folder / STORED_GDS
        if not bare or not (gds.is_file() or (description and description.layout)):
            return
        if description is None or description.parasitics is None or not gds.is_file():
            self.notes.append(f"{len(bare)} cells were simulated with no wires, and so seem too fast.")
            return
        if advice := no_klayout():
            self.problems.append(f"The run was sized with no wires, and its cells cannot be extracted. {advice}")
            return
        from charlib.toolkit.geometry import DrawnCells, read_gds

        drawn = DrawnCells(description, read_gds(gds))
        drawn.prepare(bare)
        for circuit in bare:
            try:
                self.by_name[circuit.name] = drawn.circuit(circuit)
            except Unbuildable as reason:
                findings = self.problems if circuit.name in self._run.new_cells else self.notes
                findings.append(f"{circuit.name} was simulated with no wires: {reason}.")
        self.notes.append(f"{len(bare)} cells were sized with no wires, and were extracted for this check.")


def _corner_like(tables: Tables, name: str, library: Library) -> CornerTables | None:
    """The corner of the tables that simulates a library corner: that of its name, or else that of its conditions."""
    conditions = Conditions(None, library.voltage, library.temperature)
    with_models = [corner for corner in tables.corners.values() if corner.process.models]
    named = [corner for corner in with_models if corner.name == name]
    alike = [
        corner
        for corner in with_models
        if conditions.matches(Conditions(None, corner.process.supply, corner.process.temperature))
    ]
    return next(iter(named + alike), None)


def _description_of(provenance: Mapping[str, str]) -> Description | None:
    """The PDK file that made some tables, if it is at hand."""
    path = Path(file) if (file := provenance.get("pdk_file")) else shipped_pdks().get(provenance.get("pdk", ""))
    return read_description(path) if path and path.is_file() else None


def _sizes(circuit: Circuit) -> list[tuple[str, str, str]]:
    """Return each transistor's model, width and length, rounded so that a circuit read back from SPICE is equal."""
    return sorted((device.model, f"{device.width:.6g}", f"{device.length:.6g}") for device in circuit.transistors)


def _is_extracted_from(delivered: Circuit, simulated: Circuit) -> bool:
    """Whether an extracted circuit's transistors are joined as the delivered one's are, card for card."""

    def numbered(circuit: Circuit) -> list[int]:
        numbers: dict[str, int] = {}
        nets = [*circuit.ports, *(net for transistor in circuit.transistors for net in transistor.nets)]
        return [numbers.setdefault(net, len(numbers)) for net in nets]

    return has_wiring(simulated) and numbered(delivered) == numbered(without_wiring(simulated))
