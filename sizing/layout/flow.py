"""`charlib layout`: a sizing run's cells as GDS and LEF, and the routed design with them swapped in."""

from __future__ import annotations

import gzip
import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import klayout.db as db

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_text
from charlib.files.write import check_outputs, write_together
from charlib.progress import Progress, step
from charlib.toolkit.cells import Unbuildable
from charlib.toolkit.geometry import PinShape, differing_layers, extract, gds_bytes, region
from charlib.toolkit.tables import CornerTables, Tables
from sizing.formats.flows.run import layout_files
from sizing.layout.antenna import Antennas
from sizing.layout.cells import check_variant
from sizing.layout.kit import STORED, Kit
from sizing.layout.lef import lef_text
from sizing.layout.pictures import cell_picture, chip_picture
from sizing.layout.placement import Placement
from sizing.layout.routed import Routed, read_design
from sizing.report.instances import INSTANCES, read_instances
from sizing.run.amend import amend_for_antennas
from sizing.run.folder import layout_outputs
from sizing.run.stored import LAYOUT, STORED_GDS, StoredRun

log = logging.getLogger("charlib")

FORMAT_VERSION = 1
"""The format of the record that this command leaves in the run's folder."""


@dataclass(frozen=True)
class LayoutResult:
    """The files that `write_layout` wrote, and what it did to the design."""

    gds: Path
    lef: Path
    placement: Path | None
    """The DEF, if one was given."""
    variants: int
    swapped: int | None
    """Instances in the routed design, or None if there was none."""
    antenna: tuple[float, float] | None
    """The greatest ratio of any net as a share of its limit, before and after. None if unchecked."""
    amended: int
    """How many instances took another variant, in the run's own files too, for the sake of antenna ratios."""
    saving: float


class _LayoutPaths(NamedTuple):
    """Where the results go. `placement` is None if no DEF was given."""

    gds: Path
    lef: Path
    placement: Path | None


class _CaptionedPicture(NamedTuple):
    caption: str
    png: bytes


def write_layout(
    folder: StrPath,
    *,
    gds: StrPath | None = None,
    placement: StrPath | None = None,
    output: StrPath | None = None,
    progress: bool = False,
) -> LayoutResult:
    """Do all that `sizing.write_layout` does, but for the `final/` folder."""
    run = StoredRun.open(Path(folder))
    gds, placement = layout_files(gds, placement)
    if not run.report["has_layouts"]:
        raise CharlibError(
            "this run's cells have no layouts. That takes a method that resizes transistors, a PDK with a [layout]"
            " section, and no --free-widths.",
            run.folder,
        )
    paths = _output_paths(Path(output) if output else run.folder / "sized.gds", with_def=bool(placement))
    inputs = [path for path in (gds, placement) if path] + [run.folder / name for name in STORED]
    check_outputs([path for path in paths if path], inputs)

    # Read the run, and the routed design if there is one.
    kit = Kit.stored_in(run.folder)
    corner = Tables.open(run.folder / "cells.h5").corner()
    library = run.library()
    original = run.sources(False, library)
    sized = run.sources(True, library)
    run.check_netlist(original, sized)
    netlist = original.netlist
    variants = run.report["variants"]
    cells = [instance.cell for instance in sized.netlist.instances]
    supplies = {pin for cell in corner.cells.values() for pin in cell.interface.supplies}
    placed = Placement.read(placement, netlist, supplies) if placement else None
    routed = None
    if gds:
        with step("Reading the layout"):
            routed = Routed(gds, read_design(gds, kit), netlist, kit=kit, supplies=supplies, placement=placed)
        routed.check_parents(sorted({variant["parent"] for variant in variants.values()}))
        routed.check_told_apart(cells)
    earlier_files = layout_outputs(run.folder)

    # Check the cells, and then the design with those cells in it.
    variant_pins = _check_variants(run, kit, corner, show_progress=progress)
    antenna = None
    amended = 0
    if routed:
        _check_names_are_free(routed, kit, variants)
        with step("Finding antenna ratios"):
            antennas = Antennas(routed, variant_pins)
        if antennas.broken(cells):
            widths = {name: cell.circuit.total_width for name, cell in corner.cells.items()}
            safe_cells = amend_for_antennas(run, original, cells, antennas, widths)
            amended = sum(was != now for was, now in zip(cells, safe_cells, strict=True))
            cells = safe_cells
        if antennas.has_rules:
            antenna = antennas.worst(cells)
    changes = {old.name: cell for old, cell in zip(netlist.instances, cells, strict=True) if cell != old.cell}
    swapped = len(changes) if routed else None

    # Build every file before any is written.
    with step("Drawing the result"):
        pictures = _pictures(run, kit, routed)
        stream = _swap_instances(routed, kit, cells) if routed else gds_bytes(kit.layout, variants)
    files: dict[Path, str | bytes] = {
        paths.gds: gzip.compress(stream, mtime=0) if paths.gds.name.endswith(".gz") else stream,
        paths.lef: lef_text(kit.macros[name].text for name in variants),
    }
    if placed and paths.placement:
        files[paths.placement] = placed.retyped(changes)
    for name, picture in pictures.items():
        files[run.folder / name] = picture.png
    for name in variants:
        files[run.folder / "cells" / f"{name}.gds"] = gds_bytes(kit.layout, [name])
        files[run.folder / "cells" / f"{name}.lef"] = lef_text([kit.macros[name].text])
    record = {
        "format_version": FORMAT_VERSION,
        "variants": len(variants),
        "swapped": swapped,
        "amended": amended,
        "antenna_share_of_limit": antenna,
        "pictures": {name: picture.caption for name, picture in pictures.items()},
        "files": _names_within(run.folder, files),
    }
    write_together(files | {run.folder / LAYOUT: json.dumps(record, indent=1) + "\n"})
    _remove(earlier_files, keep=[*files, *inputs])
    StoredRun.open(run.folder).refresh_page()

    if not antenna and not run.report["antennas_checked"]:
        why = "The PDK file has no rule for them" if routed else "Give the routed design: --gds"
        log.warning("Antenna ratios are unchecked, and a smaller gate raises its net's. %s.", why)
    return LayoutResult(
        gds=paths.gds,
        lef=paths.lef,
        placement=paths.placement,
        variants=len(variants),
        swapped=swapped,
        antenna=antenna,
        amended=amended,
        saving=run.report["saving"],
    )


def _output_paths(gds: Path, *, with_def: bool) -> _LayoutPaths:
    """Name the LEF and the DEF after the GDS. Raises `CharlibError` if `gds` is not named as a GDS file."""
    name = gds.name.removesuffix(".gz")
    if not name.lower().endswith((".gds", ".gds2", ".gdsii")):
        raise CharlibError("the output is GDS, so its name should end in .gds or .gds.gz.", gds)
    plain = gds.with_name(name)
    return _LayoutPaths(gds, plain.with_suffix(".lef"), plain.with_suffix(".def") if with_def else None)


def _names_within(folder: Path, paths: Iterable[Path]) -> list[str]:
    """Those of `paths` that are in `folder`, relative to it and sorted."""
    folder = folder.resolve()
    resolved = {path.resolve() for path in paths}
    return sorted(str(path.relative_to(folder)) for path in resolved if path.is_relative_to(folder))


def _remove(paths: Iterable[Path], *, keep: Iterable[Path]) -> None:
    for path in {path.resolve() for path in paths} - {path.resolve() for path in keep}:
        path.unlink()


def _check_variants(
    run: StoredRun, kit: Kit, corner: CornerTables, *, show_progress: bool
) -> dict[str, Mapping[str, PinShape]]:
    """Run DRC and LVS on each variant, and return each one's pins. Raises `CharlibError` at the first that fails."""
    pins: dict[str, Mapping[str, PinShape]] = {}
    circuits = run.new_circuits(corner.process)
    with Progress("Checking the cells", len(circuits), show_progress) as progress:
        for name, circuit in circuits.items():
            parent = run.report["variants"][name]["parent"]
            for needed in (name, parent):
                if needed not in kit.macros or not kit.layout.has_cell(needed):
                    raise CharlibError(f"it lacks {needed}. Size the design again.", run.folder / STORED_GDS)
            extraction = extract(kit.layout.cell(name), kit.section, circuit.ports)
            try:
                check_variant(kit, kit.layout.cell(parent), kit.layout.cell(name), circuit, extraction)
            except Unbuildable as reason:
                raise CharlibError(f"{name} fails its check: {reason}.", run.folder / "sized.spice") from None
            pins[name] = extraction.pins
            progress.advance()
    return pins


def _check_names_are_free(routed: Routed, kit: Kit, variants: Iterable[str]) -> None:
    """Refuse a design that has another cell of a variant's name, as one with a macro that was sized before may."""
    for name in filter(routed.layout.has_cell, variants):
        if differing_layers(routed.layout.cell(name), kit.layout.cell(name)):
            advice = "Rename that one, or size the design again with --gds."
            raise CharlibError(f"it has a cell {name} already, with other shapes. {advice}", routed.path)


def _swap_instances(routed: Routed, kit: Kit, cells: Sequence[str]) -> bytes:
    """Give the netlist's instance i the type `cells[i]` in `routed`, and return the design as GDS.

    The GDS is read back, and `CharlibError` is raised unless its routing layers and well are the original's.
    """
    layout = routed.layout
    kept_layers = kit.kept_layers
    before = {layer: region(routed.top, layer) for layer in kept_layers}
    parents = set()
    for listed, drawn in routed.placed.items():
        name = cells[listed]
        instance = routed.instances[drawn]
        if name != instance.cell.name:
            if not layout.has_cell(name):
                layout.create_cell(name).copy_shapes(kit.layout.cell(name))
            parents.add(instance.cell_index)
            instance.cell = layout.cell(name)
    # A cell that nothing uses any more would be a second top cell.
    if unused := [index for index in parents if layout.cell(index).is_top()]:
        layout.prune_cells(unused, -1)  # KLayout cannot choose an overload for an empty list
    stream = gds_bytes(layout)

    written = db.Layout()
    written.read_bytes(stream)
    top = written.cell(routed.top.name)
    changed = [layer for layer in kept_layers if not (before[layer] ^ region(top, layer)).is_empty()]
    if changed:
        raise CharlibError(f"swapping would change the layers {some_of(changed)}, so nothing is written.", routed.path)
    return stream


def _pictures(run: StoredRun, kit: Kit, routed: Routed | None) -> dict[str, _CaptionedPicture]:
    """The report's pictures, by their file names in the run's folder."""
    rows = list(read_instances(read_text(run.folder / INSTANCES)))
    picowatts_saved = Counter[tuple[str, str]]()
    for row in rows:
        if row.cell_after != row.cell_before:
            picowatts_saved[row.cell_before, row.cell_after] += round(1e6 * (row.power_before_uw - row.power_after_uw))
    pictures = {}
    for (parent, variant), _ in picowatts_saved.most_common(1):
        caption = "The cell that saves most, before and after."
        pictures["pictures/cell.png"] = _CaptionedPicture(caption, cell_picture(kit, parent, variant))
    if routed:
        shares = {row.instance: 1 - row.power_after_uw / row.power_before_uw for row in rows if row.power_before_uw > 0}
        caption = "The share of its power that each instance saves."
        pictures["pictures/chip.png"] = _CaptionedPicture(caption, chip_picture(routed, kit, shares))
    return pictures
