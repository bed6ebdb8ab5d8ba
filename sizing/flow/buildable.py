"""Finding the layouts of a design's cells. `sizing.layout` needs KLayout, so it is imported only if there are any."""

from __future__ import annotations

import os
import weakref
from pathlib import Path
from typing import TYPE_CHECKING

from charlib.errors import CharlibError, some_of
from charlib.progress import step
from charlib.toolkit.cells import Circuit
from charlib.toolkit.measure import no_klayout
from charlib.toolkit.pdk import Macro, Pdk, read_description, read_macros, shipped_pdks
from charlib.toolkit.tables import Tables
from sizing.job import Job

if TYPE_CHECKING:
    from sizing.layout.library import Layouts

_LEF_SETTINGS = ("CELL_LEFS", "CELLS_LEF")
"""A flow's variable for the cells' LEF files: LibreLane's and OpenLane 2's, and OpenLane 1's."""

_routed_layouts: dict[int, Layouts] = {}
"""What `check_routed` has read, by the `id` of its job and for as long as that job lives."""


def can_have_layouts(job: Job) -> bool:
    """Whether the job's new cells are drawn, so that it can be given a routed GDS."""
    return job.options.traits.makes_cells and _drawn_pdk(job)[0] is not None


def check_routed(job: Job) -> None:
    """Read the job's routed GDS and DEF, if it has any, and refuse now what `write_layout` would refuse in the end.

    This needs no tables. It notes the cells and instances that the GDS forces to stay as they are. A second call for
    one job does nothing, and `layouts_for` uses what was read.
    """
    if not (job.gds or job.placement) or not job.options.traits.makes_cells or id(job) in _routed_layouts:
        return
    pdk, obstacle = _drawn_pdk(job)
    if pdk is None or job.gds is None:
        otherwise = "give the GDS with the DEF" if pdk else "the cells have no layouts, or widths are free"
        raise CharlibError(f"antenna ratios cannot be checked: {obstacle or otherwise}.", job.gds or job.placement)
    with step("Reading the layout"):
        layouts = _pdk_layouts(job, pdk)
        layouts.use_design(
            job.gds,
            job.placement,
            netlist=job.sources.netlist,
            supplies=_supplies(job, pdk),
            macros=_macros_of_the_run(job, pdk),
            circuit_of=lambda name: _simulated_circuit(job, pdk, name),
        )
    for name, reason in layouts.unfit.items():
        job.note(f"{name}, as {job.gds.name} has it, stays as it is: {reason}.")
    if layouts.unlocated:
        names = some_of(job.sources.netlist.instances[listed].name for listed in layouts.unlocated)
        job.note(f"Nothing in {job.gds.name} tells {names} apart, so they stay as they are. Give its DEF with --def.")
    _routed_layouts[id(job)] = layouts
    weakref.finalize(job, _routed_layouts.pop, id(job))


def layouts_for(job: Job) -> Layouts | None:
    """Return the layouts of the job's cells: those in its routed GDS if it has one, and otherwise the PDK's.

    None comes back if widths are free. That is noted, unless the user asked for it or the PDK has no layouts at all.
    """
    check_routed(job)
    if id(job) in _routed_layouts:
        return _routed_layouts[id(job)]
    pdk, obstacle = _drawn_pdk(job)
    if obstacle:
        job.note(f"Widths are free, so the new cells have no layouts: {obstacle}.")
    return _pdk_layouts(job, pdk) if pdk else None


def _drawn_pdk(job: Job) -> tuple[Pdk | None, str]:
    """Return the PDK whose layouts the job uses, or None with the reason why they cannot be used.

    The reason is empty if none are wanted or the PDK has none. A job without a PDK takes the one that made its tables.
    """
    if job.options.free_widths:
        return None, ""
    try:
        pdk = job.pdk or (_pdk_of(job.tables) if job.tables else None)
        if pdk is None or pdk.description.layout is None:
            return None, ""
        if not pdk.gds_files or not pdk.lef_files:
            return None, f"this copy of {pdk.name} has no GDS or no LEF of its cells"
    except CharlibError as error:
        return None, f"the PDK of the tables is not at hand ({error}) Give it with --pdk"
    if advice := no_klayout():
        return None, advice
    return pdk, ""


def _pdk_of(tables: Tables) -> Pdk | None:
    """Open the PDK that made the tables: the user's own file, or a shipped one if that describes layouts."""
    provenance = tables.provenance
    root = provenance.get("pdk_root")
    if file := provenance.get("pdk_file"):
        return Pdk(file, root)
    name = provenance.get("pdk", "")
    shipped = shipped_pdks()
    if name in shipped and read_description(shipped[name]).layout:
        return Pdk(name, root)
    return None


def _pdk_layouts(job: Job, pdk: Pdk) -> Layouts:
    """Read the PDK's layouts of the design's cells, in every flavour that they may take."""
    from sizing.layout.library import Layouts

    names = {*job.sources.cell_names, *(instance.cell for instance in job.sources.netlist.instances)}
    if job.options.choose_flavors:
        bases = {cell.base for cell in pdk.cell_names if cell.name in names}
        names |= {cell.name for cell in pdk.cell_names if cell.base in bases}
    return Layouts(pdk, names)


def _supplies(job: Job, pdk: Pdk) -> set[str]:
    """Return the names of the cells' supply pins, in lower case."""
    if job.pdk is None and job.tables:
        return {pin.lower() for cell in job.tables.corner().cells.values() for pin in cell.interface.supplies}
    return set(pdk.supplies)


def _simulated_circuit(job: Job, pdk: Pdk, name: str) -> Circuit | None:
    """Return the netlist that a cell's tables have or will have, or None if it has none that can be read."""
    if job.tables and name in job.tables.corner().cells:
        return job.tables.corner().cells[name].circuit
    cell = next((cell for cell in pdk.cell_names if cell.name.lower() == name.lower()), None)
    try:
        return pdk.circuit(cell) if cell else None
    except CharlibError:
        return None  # it gets no tables either, and characterizing says why


def _macros_of_the_run(job: Job, pdk: Pdk) -> dict[str, Macro]:
    """Return the cells' macros from the LEF files that the flow used, by name in lower case, as far as they are here.

    They are looked for as the run's other files are, and then in the tree that holds the Liberty.
    """
    run = job.inputs.run
    if run is None:
        return {}
    recorded = next(filter(None, map(run.settings.get, _LEF_SETTINGS)), "")
    run_files = run.files(job.pdk.root if job.pdk else None)
    library_folders = [Path(file).absolute().parent.parent for file in job.libraries[0].files[:1]]
    macros: dict[str, Macro] = {}
    for name in map(str, recorded if isinstance(recorded, list) else str(recorded).split()):
        beside_liberty = (folder.joinpath(*Path(name).parts[-2:]) for folder in library_folders)
        lef = run_files.find(name) or next(filter(os.path.isfile, beside_liberty), None)
        if lef and lef not in pdk.lef_files:
            macros |= read_macros(lef)
    return macros
