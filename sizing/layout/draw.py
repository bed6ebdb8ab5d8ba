"""Drawing a variant: diffusion and poly are only ever cut away, and contacts move to where there is room."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import klayout.db as db

from charlib.toolkit.cells import Unbuildable
from sizing.layout.gds import layer_index, region
from sizing.layout.kit import Kit
from sizing.layout.strips import Joint, Site, Strips


class _Window(NamedTuple):
    bottom: int
    width: int


def draw(kit: Kit, parent: db.Cell, strips: Strips, recipe: Mapping[int, int], cell: db.Cell) -> None:
    """Fill `cell` with `parent`, its channels at the widths of `recipe`."""
    layers = kit.layers
    diffusion, poly, contacts = (region(parent, each) for each in (layers.diffusion, layers.poly, layers.contact))
    for strip in strips.strips:
        widths = [recipe.get(finger.channel, finger.box.height()) for finger in strip.fingers]
        if (bottoms := strips.placed(strip, widths)) is None:
            raise Unbuildable("its diffusion has no room for the contacts")
        windows = [_Window(*each) if each[1] else None for each in zip(bottoms, widths, strict=True)]
        for finger, window in zip(strip.fingers, windows, strict=True):
            if window is None or window.width != finger.box.height():
                diffusion -= db.Region(finger.box) - _band(finger.box.left, finger.box.right, window)
            if window is None:
                poly -= finger.stub
        for joint, left, right in zip(strip.joints, [None, *windows], [*windows, None], strict=True):
            if joint and not strips.is_untouched(joint, left.width if left else 0, right.width if right else 0):
                kept, new = _junction(kit, strips, joint, left, right)
                diffusion -= db.Region(joint.polygon) - kept
                contacts = contacts - db.Region(joint.contacts) + db.Region(new)
    cell.copy_shapes(parent)
    for layer, shapes in ((layers.diffusion, diffusion), (layers.poly, poly), (layers.contact, contacts)):
        own = cell.shapes(layer_index(cell.layout(), layer))
        own.clear(db.Shapes.SRegions)
        own.insert(shapes.merged())


def _band(left: int, right: int, window: _Window | None) -> db.Region:
    return db.Region(db.Box(left, window.bottom, right, window.bottom + window.width)) if window else db.Region()


def _junction(
    kit: Kit, strips: Strips, joint: Joint, left: _Window | None, right: _Window | None
) -> tuple[db.Region, list[db.Box]]:
    """What stays of a junction, and its contacts."""
    if not (windows := [each for each in (left, right) if each]):
        return db.Region(), []
    box, gap = joint.polygon.bbox(), kit.units(kit.rules.contact_spacing)
    low, high = min(each.bottom for each in windows), max(each.bottom + each.width for each in windows)
    # With a finger on one side only, the junction needs no more than its overhang and its contacts.
    needed = db.Box(
        box.left if left else max(box.left, box.right - strips.overhang),
        low,
        box.right if right else min(box.right, box.left + strips.overhang),
        high,
    )
    placed: list[db.Box] = []
    for wire in range(len(joint.wires)):
        options: list[tuple[db.Box, Site]] = []
        for site, *within in strips.usable(joint, wire, left.width if left else 0, right.width if right else 0):
            heights = site.heights
            for window in (each for each, must in zip((left, right), within, strict=True) if each and must):
                heights &= strips.covered(1 << strips.bit(window.bottom), window.width, site)
            options += [
                (db.Box(site.x, y, site.x + strips.size, y + strips.size), site) for y in strips.heights_in(heights)
            ]
        for contact, site in _chosen(options, joint.contacts, placed, gap, low, high):
            placed.append(contact)
            needed += contact.enlarged(site.beside, site.above)
    core = db.Box(
        box.left + strips.clearance if left else needed.left,
        needed.bottom,
        box.right - strips.clearance if right else needed.right,
        needed.top,
    )
    middle = core.center().x
    return db.Region(core) + _band(box.left, middle, left) + _band(middle, box.right, right), placed


def _chosen(
    options: list[tuple[db.Box, Site]], old: list[db.Box], others: list[db.Box], gap: int, low: int, high: int
) -> list[tuple[db.Box, Site]]:
    """As many contacts as fit between `low` and `high`, the old ones if they are as many; or else the nearest one."""

    def overshoot(option: tuple[db.Box, Site]) -> int:
        return int(max(low - option[0].bottom + option[1].above, option[0].top + option[1].above - high, 0))

    def clash(one: db.Box, other: db.Box) -> bool:
        # Magic reads contacts at exactly the least spacing as one, so such a pair must be in line.
        in_line = one.left == other.left or one.bottom == other.bottom or (one in old and other in old)
        reach = one.enlarged(gap, gap)
        return bool(reach.overlaps(other) if in_line else reach.touches(other))

    def packed(candidates: list[tuple[db.Box, Site]]) -> list[tuple[db.Box, Site]]:
        taken: list[tuple[db.Box, Site]] = []
        for contact, site in candidates:
            if not any(clash(contact, box) for box in (*others, *(box for box, _ in taken))):
                taken.append((contact, site))
        return taken

    between = sorted((each for each in options if not overshoot(each)), key=lambda each: each[0].bottom)
    found = max(packed([each for each in between if each[0] in old]), packed(between), key=len)
    if not (found := found or packed(sorted(options, key=overshoot))[:1]):
        raise Unbuildable("a junction has no room for its contacts")
    return found
