"""`charlib move`: a vendor's Liberty at a corner, a supply or a temperature that the vendor did not ship."""

from __future__ import annotations

import glob
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from charlib.errors import CharlibError, did_you_mean
from charlib.files import StrPath
from charlib.files.write import check_outputs, write_text
from charlib.lists import listed
from charlib.toolkit.liberty import Library, liberty_text, read_liberty
from charlib.toolkit.measure import characterize
from charlib.toolkit.pdk import Pdk, with_corner
from charlib.toolkit.simulation import Workers
from sizing.design.find_liberty import Conditions
from sizing.variants.beside_vendor import moved_cell
from sizing.variants.vendor_cell import NotTheVendorsCell


@dataclass(frozen=True)
class MovedLiberty:
    """What `move_liberty` wrote."""

    corner: str
    cells: list[str]
    left_out: dict[str, str]
    """By cell: why it could not be moved. It is not in the file, since its tables would be another corner's."""


def move_liberty(
    liberty: StrPath,
    pdk: Pdk | StrPath,
    output: StrPath,
    *,
    supply: float | None = None,
    temperature: float | None = None,
    corner: str | None = None,
    cells: Sequence[str] = (),
    engine: str = "ngspice",
    workers: Workers | None = None,
) -> MovedLiberty:
    """Write the Liberty's cells that match any of the globs `cells`, or all, changed as their simulations change.

    They start from the PDK's corner that has the Liberty's supply and temperature. They go to the models of `corner`,
    by default that same one, at `supply` in volts and `temperature` in Celsius, by default that corner's.
    """
    liberty, output = Path(liberty), Path(output)
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    if supply is None and temperature is None and corner is None:
        raise CharlibError("say where to move the Liberty to, with --supply, --temperature or --corner.")
    vendor = read_liberty(liberty)
    source = _corner_of(vendor, pdk, liberty)
    ((name, target),) = pdk.at(supply, temperature, [corner or source]).description.corners.items()
    pdk = with_corner(pdk, name, corner or source, supply=target.supply, temperature=target.temperature)
    check_outputs([output], [liberty, *pdk.files])

    wanted = _selected(vendor, listed(cells), liberty)
    known = {cell.name.lower() for cell in pdk.cell_names}
    left_out = {cell: f"{pdk.name} has no such cell, or excludes it" for cell in wanted if cell.lower() not in known}
    left_out |= {cell: str(vendor.faults[cell]).rstrip(".") for cell in wanted if cell in vendor.faults}
    moved = {}
    if patterns := [glob.escape(cell) for cell in wanted if cell not in left_out]:
        flavors = sorted({cell.flavor for cell in pdk.cell_names if cell.name.lower() in map(str.lower, wanted)})
        tables = characterize(
            pdk, patterns, corners=[source, name], flavors=flavors, template=liberty, engine=engine, workers=workers
        )
        left_out |= {failure.cell: failure.reason for failure in tables.failures if failure.cell in wanted}
        for cell in (cell for cell in wanted if cell not in left_out):
            try:
                before, after = (tables.corner(each).cells[cell] for each in (source, name))
                moved[cell] = moved_cell(vendor.cells[cell], before, after)
            except NotTheVendorsCell as reason:
                left_out[cell] = str(reason)
    if not moved:
        cell, reason_left = next(iter(left_out.items()))
        raise CharlibError(f"no cell could be moved, so nothing is written. {cell}: {reason_left}.", liberty)

    library = replace(
        vendor,
        name=f"{vendor.name}_moved_to_{name}",
        voltage=target.supply,
        temperature=target.temperature,
        cells=moved,
    )
    write_text(output, liberty_text(library, f"An estimate by charlib: {vendor.name}, moved by simulation to {name}."))
    return MovedLiberty(name, list(moved), left_out)


def _corner_of(vendor: Library, pdk: Pdk, path: Path) -> str:
    """Return the PDK's first corner that has the Liberty's supply and temperature."""
    conditions = Conditions(None, vendor.voltage, vendor.temperature)
    corners = pdk.description.corners
    for name, section in corners.items():
        if conditions.matches(Conditions(None, section.supply, section.temperature)):
            return name
    known = ", ".join(f"{name} ({each.supply:g} V, {each.temperature:g} C)" for name, each in corners.items())
    raise CharlibError(
        f"it is for {vendor.voltage:g} V and {vendor.temperature:g} C, and {pdk.name} has only {known}."
        " Give the Liberty of one of those.",
        path,
    )


def _selected(vendor: Library, patterns: Sequence[str], path: Path) -> list[str]:
    names = [*vendor.cells, *vendor.faults]
    if not names:
        raise CharlibError("it has no cell.", path)
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise CharlibError(f'no cell matches "{pattern}".{did_you_mean(pattern, names)}', path)
    return [name for name in names if not patterns or any(fnmatchcase(name, each) for each in patterns)]
