"""The sized netlists with and without power, and the Verilog models of the cells that only they have."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_text
from charlib.toolkit.liberty import Library
from charlib.toolkit.tables import Tables, buffer_model, new_cells_text, variant_model
from sizing.formats.verilog.netlist import Instance, Netlist
from sizing.formats.verilog.read import read_verilog
from sizing.formats.verilog.retype import retyped_verilog
from sizing.handoff.views import FinalViews
from sizing.run.stored import COPIES, StoredRun


@dataclass(frozen=True)
class SizedNetlist:
    """A run's netlist before and after sizing, with the default corner's library."""

    original: Netlist
    sized: Netlist
    library: Library
    changes: Mapping[str, str]
    """The new type of each instance that has one, by the instance's name."""
    supplies: set[str]
    """The names of the cells' supply pins."""

    @classmethod
    def of(cls, run: StoredRun) -> SizedNetlist:
        """Read the run's two netlists and its library."""
        top = run.report["design"]
        original = read_verilog(run.folder / COPIES["netlist"], top)
        sized = read_verilog(run.folder / "sized.v", top)
        library = run.library()
        # Inserted delay elements come last.
        pairs = zip(original.instances, sized.instances, strict=False)
        changes = {old.name: new.cell for old, new in pairs if new.cell != old.cell}
        supplies = {pin for cell in library.cells.values() for pin in cell.pg_pins}
        return cls(original, sized, library, changes, supplies)

    @property
    def has_new_instances(self) -> bool:
        return len(self.sized.instances) > len(self.original.instances)


def add_netlists(views: FinalViews, run: StoredRun, design: SizedNetlist, flows_powered: Path | None) -> None:
    """Add `nl/`, `pnl/` and the new cells' Verilog. `flows_powered` is the powered netlist from before sizing."""
    plain_name = f"nl/{views.stem}.nl.v"
    powered_name = f"pnl/{views.stem}.pnl.v"
    sized_text = read_text(run.folder / "sized.v")
    powered = None
    if any(design.supplies.intersection(instance.pins) for instance in design.original.instances):
        powered = design.original
        views.files[powered_name] = sized_text
        views.notes.append("There is no nl/, since the netlist that was sized is a powered one.")
    else:
        views.files[plain_name] = sized_text
        if not flows_powered:
            views.notes.append("There is no pnl/, since no powered netlist came with the design.")
        elif design.has_new_instances:
            views.notes.append("There is no pnl/, since the flow's powered netlist lacks the new delay elements.")
        else:
            powered = _add_powered(views, design, flows_powered, powered_name)
    if run.new_cells:
        views.files[f"cells/{views.stem}_cells.v"] = _models(run, design, powered)


def _add_powered(views: FinalViews, design: SizedNetlist, path: Path, name: str) -> Netlist | None:
    """Add the flow's powered netlist with the new cell types, and return it as it was. None if it cannot be used."""
    try:
        powered = read_verilog(path, design.original.top)
        _check_same_circuit(design.original, powered)
        cells = [design.changes.get(instance.name, instance.cell) for instance in powered.instances]
        views.files[name] = retyped_verilog(powered, cells)
    except CharlibError as error:
        views.warn(f"There is no pnl/, since the flow's powered netlist cannot be used: {error}")
        return None
    return powered


def _check_same_circuit(plain: Netlist, powered: Netlist) -> None:
    """Raise CharlibError unless each connected instance of `plain` is in `powered`, with its type and its nets."""
    counterparts = {instance.name: instance for instance in powered.instances}

    def matches(instance: Instance) -> bool:
        other = counterparts.get(instance.name)
        if other is None or other.cell != instance.cell:
            return False
        nets = {pin: powered.net_ids.get(plain.net_names[net]) for pin, net in instance.pins.items()}
        return all(other.pins.get(pin) == net for pin, net in nets.items())

    if different := [instance.name for instance in plain.instances if instance.pins and not matches(instance)]:
        raise CharlibError(f"it differs from the netlist that was sized, at {some_of(different)}.", powered.path)


def _models(run: StoredRun, design: SizedNetlist, powered: Netlist | None) -> str:
    """Return the Verilog of the run's new cells."""
    variants = run.report["variants"]
    tables = Tables.open(run.folder / "cells.h5").corner().cells if variants else {}
    connected: dict[str, dict[str, int]] = {}
    for instance in powered.instances if powered else ():
        connected.setdefault(instance.cell, {}).update(instance.pins)
    models = {}
    for name in run.new_cells:
        liberty = design.library.cells[name]
        if name not in variants:
            models[name] = buffer_model(liberty)
            continue
        parent = variants[name]["parent"]
        # A powered netlist is the best witness of the vendor's ports, since a Liberty may leave the wells out.
        supplies = _without(connected.get(parent, ()), liberty.pins) or list(liberty.pg_pins)
        models[name] = variant_model(tables[name], liberty, parent, supplies)
    return new_cells_text(models)


def _without(pins: Collection[str], signals: Collection[str]) -> list[str]:
    return [pin for pin in pins if pin not in signals]
