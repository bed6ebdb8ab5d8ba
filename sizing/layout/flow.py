"""`charlib layout`: a sizing run's cells as GDS and LEF, and the routed design with them swapped in."""

from __future__ import annotations

import gzip
import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_text
from charlib.files.write import check_outputs, write_together
from charlib.progress import Progress, step
from charlib.toolkit.cells import Unbuildable
from charlib.toolkit.tables import CornerTables, Tables
from sizing.formats.flows.openlane import layout_files
from sizing.layout.antenna import Antennas
from sizing.layout.cells import check_variant
from sizing.layout.extract import PinShape, extract
from sizing.layout.gds import differing_layers, gds_bytes, region
from sizing.layout.kit import STORED, Kit
from sizing.layout.lef import lef_text
from sizing.layout.pictures import cell_picture, chip_picture
from sizing.layout.placement import Placement
from sizing.layout.routed import Routed
from sizing.report.instances import INSTANCES, read_instances
from sizing.run.amend import amend_for_antennas
from sizing.run.folder import layout_outputs
from sizing.run.stored import LAYOUT, StoredRun

log = logging.getLogger("charlib")
FORMAT_VERSION = 1


@dataclass(frozen=True)
class LayoutResult:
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


def write_layout(
    folder: StrPath,
    *,
    gds: StrPath | None = None,
    placement: StrPath | None = None,
    output: StrPath | None = None,
    progress: bool = False,
) -> LayoutResult:
    """Check every variant of the run in `folder` against the design rules and `sized.spice`, and write it to `cells/`.

    `output`, by default `sized.gds` in the folder, gets the routed design `gds` with its instances swapped, or without
    one all the variants. Their LEF goes beside it, as does the updated DEF if `placement` is one. If an antenna ratio
    would break its rule, the run is first changed so that none does. `gds` may be the run folder of OpenLane or
    LibreLane, which gives the DEF too.
    """
    run, (gds, placement) = StoredRun.open(Path(folder)), layout_files(gds, placement)
    if not run.report["has_layouts"]:
        raise CharlibError(
            "this run's cells have no layouts. That takes a method that resizes transistors, a PDK with a [layout]"
            " section, and no --free-widths.",
            run.folder,
        )
    target = Path(output) if output else run.folder / "sized.gds"
    stem = target.name.removesuffix(".gz")
    if not stem.lower().endswith((".gds", ".gds2", ".gdsii")):
        raise CharlibError("the output is GDS, so its name should end in .gds or .gds.gz.", target)
    lef, new_def = (target.with_name(stem).with_suffix(suffix) for suffix in (".lef", ".def"))
    inputs = [*filter(None, [gds, placement]), *(run.folder / name for name in STORED)]
    check_outputs([target, lef, *[new_def] * bool(placement)], inputs)
    kit, corner, library = Kit.stored_in(run.folder), Tables.open(run.folder / "cells.h5").corner(), run.library()
    original, sized = run.sources(False, library), run.sources(True, library)
    run.check_netlist(original, sized)
    netlist, variants, cells = original.netlist, run.report["variants"], [each.cell for each in sized.netlist.instances]
    supplies = {pin for cell in corner.cells.values() for pin in cell.interface.supplies}
    placed = Placement.read(placement, netlist, supplies) if placement else None
    with step("Reading the layout"):
        routed = Routed(gds, netlist, kit, supplies, placed) if gds else None
    earlier_files = layout_outputs(run.folder)
    shapes, antenna, amended = _checked_variants(run, kit, corner, progress), None, 0
    if routed:
        routed.check_parents(sorted({variant["parent"] for variant in variants.values()}))
        routed.check_told_apart(cells)
        _check_names_are_free(routed, kit, variants)
        with step("Finding antenna ratios"):
            antennas = Antennas(routed, shapes)
        if antennas.broken(cells):
            widths = {name: cell.circuit.total_width for name, cell in corner.cells.items()}
            cells, earlier = amend_for_antennas(run, original, cells, antennas, widths), cells
            amended = sum(was != now for was, now in zip(earlier, cells, strict=True))
        antenna = antennas.worst(cells) if antennas.has_rules else None
    changes = {each.name: cell for each, cell in zip(netlist.instances, cells, strict=True) if cell != each.cell}
    with step("Drawing the result"):
        pictures = _pictures(run, kit, routed)
        data = _swapped(routed, kit, cells) if routed else gds_bytes(kit.layout, variants)
    files: dict[Path, str | bytes] = {
        target: gzip.compress(data, mtime=0) if stem != target.name else data,
        lef: lef_text(kit.macros[name].text for name in variants),
        **({new_def: placed.retyped(changes)} if placed else {}),
        **{run.folder / name: picture for name, (_, picture) in pictures.items()},
    }
    for name in variants:
        files[run.folder / "cells" / f"{name}.gds"] = gds_bytes(kit.layout, [name])
        files[run.folder / "cells" / f"{name}.lef"] = lef_text([kit.macros[name].text])
    swapped = len(changes) if routed else None
    facts = {"format_version": FORMAT_VERSION, "variants": len(variants), "swapped": swapped, "amended": amended}
    more = {"antenna_share_of_limit": antenna, "pictures": {name: text for name, (text, _) in pictures.items()}}
    inside, written = run.folder.resolve(), {path.resolve() for path in files}
    own = {"files": sorted(str(path.relative_to(inside)) for path in written if path.is_relative_to(inside))}
    write_together(files | {run.folder / LAYOUT: json.dumps(facts | more | own, indent=1) + "\n"})
    for path in {path.resolve() for path in earlier_files} - written - {Path(each).resolve() for each in inputs}:
        path.unlink()
    StoredRun.open(run.folder).refresh_page()
    if not antenna and not run.report["antennas_checked"]:
        why = "The PDK file has no rule for them" if routed else "Give the routed design: --gds"
        log.warning("Antenna ratios are unchecked, and a smaller gate raises its net's. %s.", why)
    return LayoutResult(
        target, lef, new_def if placed else None, len(variants), swapped, antenna, amended, run.report["saving"]
    )


def _checked_variants(run: StoredRun, kit: Kit, corner: CornerTables, shown: bool) -> dict[str, Mapping[str, PinShape]]:
    """Each variant's pins."""
    shapes: dict[str, Mapping[str, PinShape]] = {}
    circuits = run.new_circuits(corner.process)
    with Progress("Checking the cells", len(circuits), shown) as progress:
        for name, circuit in circuits.items():
            parent = run.report["variants"][name]["parent"]
            if missing := [each for each in (name, parent) if each not in kit.macros or not kit.layout.has_cell(each)]:
                raise CharlibError(f"it lacks {missing[0]}. Size the design again.", run.folder / STORED[0])
            found = extract(kit.layout.cell(name), kit.section, circuit.ports)
            try:
                check_variant(kit, kit.layout.cell(parent), kit.layout.cell(name), circuit, found)
            except Unbuildable as reason:
                raise CharlibError(f"{name} fails its check: {reason}.", run.folder / "sized.spice") from None
            shapes[name] = found.pins
            progress.advance()
    return shapes


def _check_names_are_free(routed: Routed, kit: Kit, variants: Iterable[str]) -> None:
    """A macro that was sized before may have a cell of a variant's name."""
    for name in filter(routed.layout.has_cell, variants):
        if differing_layers(routed.layout.cell(name), kit.layout.cell(name)):
            raise CharlibError(f"it has a cell {name} already, with other shapes. Rename that one.", routed.path)


def _swapped(routed: Routed, kit: Kit, cells: Sequence[str]) -> bytes:
    """The file is read back, and its routing compared with the original's."""
    layout, layers = routed.layout, [each.layer for each in kit.section.routing] + [kit.layers.nwell]
    before, parents = [region(routed.top, layer) for layer in layers], set()
    for index, k in routed.placed.items():
        if (name := cells[index]) != (instance := routed.instances[k]).cell.name:
            if not layout.has_cell(name):
                layout.create_cell(name).copy_shapes(kit.layout.cell(name))
            parents.add(instance.cell_index)
            instance.cell = layout.cell(name)
    # A cell that nothing uses any more would be a second top cell.
    layout.prune_cells([index for index in parents if layout.cell(index).is_top()], -1)
    data, written = gds_bytes(layout), db.Layout()
    written.read_bytes(data)
    top = written.cell(routed.top.name)
    if changed := [
        layer for layer, old in zip(layers, before, strict=True) if not (old ^ region(top, layer)).is_empty()
    ]:
        raise CharlibError(f"swapping would change the layers {some_of(changed)}, so nothing is written.", routed.path)
    return data


def _pictures(run: StoredRun, kit: Kit, routed: Routed | None) -> dict[str, tuple[str, bytes]]:
    """By file: its caption and its contents."""
    rows, saved = list(read_instances(read_text(run.folder / INSTANCES))), Counter[tuple[str, str]]()
    for row in (row for row in rows if row.cell_after != row.cell_before):
        saved[row.cell_before, row.cell_after] += round(1e6 * (row.power_before_uw - row.power_after_uw))
    pictures = {}
    for (parent, variant), _ in saved.most_common(1):
        pictures["pictures/cell.png"] = (
            "The cell that saves most, before and after.",
            cell_picture(kit, parent, variant),
        )
    if routed:
        shares = {row.instance: 1 - row.power_after_uw / row.power_before_uw for row in rows if row.power_before_uw > 0}
        pictures["pictures/chip.png"] = (
            "The share of its power that each instance saves.",
            chip_picture(routed, kit, shares),
        )
    return pictures
