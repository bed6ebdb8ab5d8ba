"""The design rules of the three layers that a variant changes. What its parent breaks is not held against it."""

from __future__ import annotations

import klayout.db as db

from charlib.toolkit.geometry import differing_layers, region
from sizing.layout.kit import Kit


def broken_rules(kit: Kit, parent: db.Cell, variant: db.Cell) -> list[str]:
    """A phrase for each rule that the variant breaks, alone or beside any neighbour. The list is empty if it passes."""
    may_change = (kit.layers.diffusion, kit.layers.poly, kit.layers.contact)
    problems = [f"layer {layer} has changed" for layer in differing_layers(parent, variant) if layer not in may_change]
    parent_markers = _markers(kit, parent)
    for rule, markers in _markers(kit, variant).items():
        new_markers = markers - parent_markers[rule].sized(1)
        if not new_markers.is_empty():
            place = next(iter(new_markers.each())).bbox().center()
            problems.append(f"{rule} is broken at {place.x * kit.layout.dbu:.3f}, {place.y * kit.layout.dbu:.3f} um")
    return problems + _risks_to_neighbours(kit, parent, variant)


def _risks_to_neighbours(kit: Kit, parent: db.Cell, variant: db.Cell) -> list[str]:
    """A phrase for each change that could break a rule together with an abutting cell.

    No neighbour can mind a cut that does not reach the outline, nor a contact that is a whole spacing inside it.
    """
    rules = kit.rules
    outline = kit.outline(parent.name)
    contact_reach = kit.units(max(rules.contact_spacing, rules.contact_to_gate, *rules.contact_keep_out.values()))
    may_cut = db.Region(outline.enlarged(-1, -1))
    problems = []
    for name, layer, may_add in (
        ("diffusion", kit.layers.diffusion, db.Region()),
        ("poly", kit.layers.poly, db.Region()),
        ("contact", kit.layers.contact, db.Region(outline.enlarged(-contact_reach, -contact_reach))),
    ):
        old = region(parent, layer)
        new = region(variant, layer)
        if not (new - old - may_add).is_empty():
            problems.append(f"new {name} could be too near a neighbour")
        if not (old - new - may_cut).is_empty():
            problems.append(f"{name} that a neighbour may abut is gone")
    return problems


def _markers(kit: Kit, cell: db.Cell) -> dict[str, db.Region]:
    """For each rule, the places where the cell breaks it."""
    rules = kit.rules
    units = kit.units
    diffusion = region(cell, kit.layers.diffusion)
    poly = region(cell, kit.layers.poly)
    contacts = region(cell, kit.layers.contact)
    wires = region(cell, kit.section.routing[0].layer)
    gates = diffusion & poly
    field_poly = poly - diffusion
    junctions = diffusion - poly
    diffusion_contacts = contacts.interacting(diffusion)
    gate_sides = gates.edges() & junctions.edges()  # as long as the channel is wide
    gate_ends = gates.edges() & field_poly.edges()

    # Field poly meets diffusion at the corners of every gate, so there the distance is only measured straight across.
    clearance = units(rules.poly_to_diffusion)
    poly_too_near = field_poly.separation_check(junctions, clearance, False, db.Metrics.Projection).polygons()
    poly_too_near += (field_poly - gate_ends.extended_out(clearance)).separation_check(junctions, clearance).polygons()
    poly_too_near += (field_poly.edges() & junctions.edges()).extended_in(1)

    contact_area = units(rules.contact_size) ** 2
    markers = {
        "diffusion_width": diffusion.width_check(units(rules.diffusion_width)).polygons(),
        "diffusion_spacing": diffusion.space_check(units(rules.diffusion_spacing)).polygons(),
        "diffusion_overhang": gate_sides.extended_out(units(rules.diffusion_overhang)) - diffusion,
        "poly_width": poly.width_check(units(rules.poly_width)).polygons(),
        "poly_spacing": poly.space_check(units(rules.poly_spacing)).polygons(),
        "poly_overhang": gate_ends.extended_out(units(rules.poly_overhang)) - poly,
        "poly_to_diffusion": poly_too_near,
        "the least width": gate_sides.with_length(0, units(kit.widths.least), False).extended_in(1),
        "a gate's rectangle": gates.non_rectangles(),
        "contact_size": diffusion_contacts - diffusion_contacts.rectangles().with_area(contact_area, False).squares(),
        "contact_spacing": contacts.space_check(units(rules.contact_spacing)).polygons(),
        "contact_to_gate": diffusion_contacts.sized(units(rules.contact_to_gate)) & gates,
        "diffusion_enclosure": _unenclosed(kit, diffusion_contacts, diffusion, rules.diffusion_enclosure),
        "wire_enclosure": _unenclosed(kit, contacts, wires, rules.wire_enclosure),
        "a contact's landing": contacts.not_interacting(diffusion + poly),
    }
    for layer, distance in rules.contact_keep_out.items():
        keep_out = region(cell, layer).sized(units(distance) - 1)  # a contact at exactly the distance is legal
        markers[f"contact_keep_out of {layer}"] = diffusion_contacts.interacting(keep_out)
    grid = units(kit.widths.grid)
    markers["the grid"] = (diffusion + poly + contacts).grid_check(grid, grid).polygons(1)
    return markers


def _unenclosed(kit: Kit, contacts: db.Region, cover: db.Region, enclosure: tuple[float, float]) -> db.Region:
    """The contacts that `cover` does not enclose. The larger of the two distances is needed on two opposite sides."""
    small, large = map(kit.units, enclosure)

    def is_enclosed(box: db.Box) -> bool:
        margins = ((small, large), (large, small))
        return any((db.Region(box.enlarged(beside, above)) - cover).is_empty() for beside, above in margins)

    boxes = [contact.bbox() for contact in contacts.each()]
    return db.Region([box for box in boxes if not is_enclosed(box)])
