"""Drawing a variant: diffusion and poly are only ever cut away, and contacts move to where there is room."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import klayout.db as db

from charlib.toolkit.cells import Unbuildable
from charlib.toolkit.geometry import layer_index, region
from sizing.layout.kit import Kit
from sizing.layout.strips import DROPPED, ContactSite, Joint, Strips


class _ChannelWindow(NamedTuple):
    """The part of a finger's height that stays. A finger that is dropped has None for its window."""

    bottom: int
    width: int

    @property
    def top(self) -> int:
        return self.bottom + self.width


class _Contact(NamedTuple):
    box: db.Box
    site: ContactSite


def draw(kit: Kit, parent: db.Cell, strips: Strips, recipe: Mapping[int, int], cell: db.Cell) -> None:
    """Fill the empty `cell` with `parent`, its channels at the widths of `recipe`. Raises `Unbuildable`."""
    layers = kit.layers
    diffusion = region(parent, layers.diffusion)
    poly = region(parent, layers.poly)
    contacts = region(parent, layers.contact)
    for strip in strips.strips:
        widths = [recipe.get(finger.channel, finger.box.height()) for finger in strip.fingers]
        bottoms = strips.place_windows(strip, widths)
        if bottoms is None:
            raise Unbuildable("its diffusion has no room for the contacts")
        windows = [
            None if width == DROPPED else _ChannelWindow(bottom, width)
            for bottom, width in zip(bottoms, widths, strict=True)
        ]
        for finger, window in zip(strip.fingers, windows, strict=True):
            if _width(window) != finger.box.height():
                diffusion -= db.Region(finger.box) - _band(finger.box.left, finger.box.right, window)
            if window is None:
                poly -= finger.stub
        for joint, left, right in zip(strip.joints, [None, *windows], [*windows, None], strict=True):
            if joint and not strips.is_untouched(joint, _width(left), _width(right)):
                kept, new_contacts = _redraw_junction(kit, strips, joint, left, right)
                diffusion -= db.Region(joint.polygon) - kept
                contacts = contacts - db.Region(joint.contacts) + db.Region(new_contacts)
    cell.copy_shapes(parent)
    for layer, polygons in ((layers.diffusion, diffusion), (layers.poly, poly), (layers.contact, contacts)):
        shapes = cell.shapes(layer_index(cell.layout(), layer))
        shapes.clear(db.Shapes.SRegions)
        shapes.insert(polygons.merged())


def _width(window: _ChannelWindow | None) -> int:
    return window.width if window else DROPPED


def _band(left: int, right: int, window: _ChannelWindow | None) -> db.Region:
    """The rectangle from `left` to `right` at the window's heights."""
    return db.Region(db.Box(left, window.bottom, right, window.top)) if window else db.Region()


def _redraw_junction(
    kit: Kit, strips: Strips, joint: Joint, left: _ChannelWindow | None, right: _ChannelWindow | None
) -> tuple[db.Region, list[db.Box]]:
    """The diffusion that stays of a junction between these two windows, and its contacts."""
    windows = [window for window in (left, right) if window]
    if not windows:
        return db.Region(), []
    box = joint.polygon.bbox()
    low = min(window.bottom for window in windows)
    high = max(window.top for window in windows)
    # With a finger on one side only, the junction needs no more than its overhang and its contacts.
    needed = db.Box(
        box.left if left else max(box.left, box.right - strips.overhang),
        low,
        box.right if right else min(box.right, box.left + strips.overhang),
        high,
    )
    spacing = kit.units(kit.rules.contact_spacing)
    placed: list[db.Box] = []
    for wire in range(len(joint.wire_sites)):
        options = _contact_options(strips, joint, wire, left, right)
        for contact in _choose_contacts(options, old=joint.contacts, placed=placed, spacing=spacing, span=(low, high)):
            placed.append(contact.box)
            needed += contact.box.enlarged(contact.site.beside, contact.site.above)
    # Diffusion that is taller than a window keeps clear of that finger's poly.
    core = db.Box(
        box.left + strips.clearance if left else needed.left,
        needed.bottom,
        box.right - strips.clearance if right else needed.right,
        needed.top,
    )
    middle = core.center().x
    return db.Region(core) + _band(box.left, middle, left) + _band(middle, box.right, right), placed


def _contact_options(
    strips: Strips, joint: Joint, wire: int, left: _ChannelWindow | None, right: _ChannelWindow | None
) -> list[_Contact]:
    """Every place for a contact under one of a junction's wires."""
    size = strips.contact_size
    options = []
    for site, within_left, within_right in strips.usable_sites(joint, wire, _width(left), _width(right)):
        heights = site.heights
        for window, must_enclose in ((left, within_left), (right, within_right)):
            if window and must_enclose:
                heights &= strips.contacts_within(strips.only(window.bottom), window.width, site)
        options += [_Contact(db.Box(site.x, y, site.x + size, y + size), site) for y in strips.heights_in(heights)]
    return options


def _choose_contacts(
    options: list[_Contact], *, old: list[db.Box], placed: list[db.Box], spacing: int, span: tuple[int, int]
) -> list[_Contact]:
    """As many contacts as fit within the heights `span`, clear of those already `placed`.

    The `old` ones are kept if they are as many. If none fits, the one that needs the least more diffusion is taken.
    """
    low, high = span

    def overshoot(contact: _Contact) -> int:
        below = low - (contact.box.bottom - contact.site.above)
        above = contact.box.top + contact.site.above - high
        return int(max(below, above, 0))

    def clash(one: db.Box, other: db.Box) -> bool:
        # Magic reads contacts at exactly the least spacing as one, so such a pair must be in line.
        in_line = one.left == other.left or one.bottom == other.bottom or (one in old and other in old)
        reach = one.enlarged(spacing, spacing)
        return bool(reach.overlaps(other) if in_line else reach.touches(other))

    def packed(candidates: list[_Contact]) -> list[_Contact]:
        taken: list[_Contact] = []
        occupied = list(placed)
        for contact in candidates:
            if not any(clash(contact.box, box) for box in occupied):
                taken.append(contact)
                occupied.append(contact.box)
        return taken

    fitting = [contact for contact in options if not overshoot(contact)]
    fitting.sort(key=lambda contact: contact.box.bottom)
    unmoved = [contact for contact in fitting if contact.box in old]
    chosen = max(packed(unmoved), packed(fitting), key=len)
    if not chosen:
        chosen = packed(sorted(options, key=overshoot))[:1]
    if not chosen:
        raise Unbuildable("a junction has no room for its contacts")
    return chosen
