"""A cell's diffusion as strips of fingers and junctions, and where in each finger a narrower channel can lie.

Gates run vertically, so a finger's width is its height in the layout, and a narrower finger keeps a window of that
height. Two fingers that are too close for the diffusion to step between them keep the same window, and every junction
must still hold a contact under each wire that it had one under. A sweep from left to right finds the windows that each
finger can have, and a sweep back picks one for each. Lengths are in database units.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import klayout.db as db

from charlib.toolkit.geometry import Extraction, region
from sizing.layout.kit import Kit

DROPPED = 0
"""The width of a finger that is left out."""

Heights = int
"""A set of heights on the grid, for the bottom edge of a window or a contact.

It is a bit mask, so that the sweeps are quick: bit k stands for k grid steps above the cell's lowest point. `&` and
`|` are intersection and union, and `<< n` raises every height by n steps.
"""
_NO_HEIGHT: Heights = 0
_ANY_HEIGHT: Heights = -1


class ContactSite(NamedTuple):
    """Where a contact's lower left corner can be, with this much diffusion beside it and above and below it."""

    x: int
    heights: Heights
    beside: int
    above: int


@dataclass(eq=False)
class Finger:
    """One channel of the cell's `Extraction`, as it is drawn."""

    channel: int
    box: db.Box
    frozen: bool = False
    """Whether it must stay as it is, because it is bent or off the grid, or a junction of it is irregular."""
    stub: db.Region | None = None
    """The poly that goes with it if it is dropped. None if it cannot be."""


@dataclass(eq=False)
class Joint:
    """A junction between two fingers, or at the end of a strip."""

    polygon: db.Polygon
    left: Finger | None
    right: Finger | None
    wire_sites: list[list[ContactSite]] = field(default_factory=list)
    """For each wire that the junction has a contact to, the sites under that wire."""
    contacts: list[db.Box] = field(default_factory=list)
    """Its contacts as drawn."""


class Strip(NamedTuple):
    """Fingers that share junctions, from left to right."""

    fingers: tuple[Finger, ...]
    joints: tuple[Joint | None, ...]
    """Before each finger, and after the last. None where the diffusion has another shape, and stays as it is."""


class Strips:
    """All the strips of one cell, and the search for where their windows can lie."""

    def __init__(self, kit: Kit, cell: db.Cell, extraction: Extraction) -> None:
        rules = kit.rules
        self._kit = kit
        self.grid = kit.units(kit.widths.grid)
        self.contact_size = kit.units(rules.contact_size)
        self.clearance = kit.units(rules.poly_to_diffusion)
        self.overhang = kit.units(rules.diffusion_overhang)
        self._origin: int = cell.bbox().bottom // self.grid * self.grid
        self._poly = region(cell, kit.layers.poly)
        self._contacts = region(cell, kit.layers.contact)
        self._diffusion = region(cell, kit.layers.diffusion)
        self._wires = region(cell, kit.section.routing[0].layer)
        self._keep_out = db.Region()
        for layer, distance in rules.contact_keep_out.items():
            self._keep_out += region(cell, layer).sized(kit.units(distance))

        self.fingers = [Finger(k, channel.polygon.bbox()) for k, channel in enumerate(extraction.channels)]
        joints = list(self._find_joints(extraction))
        joint_before = {joint.right: joint for joint in joints if joint.right}
        joint_after = {joint.left: joint for joint in joints if joint.left}
        for finger in self.fingers:
            self._find_freedom(finger, extraction, joint_before.get(finger), joint_after.get(finger))
        self.strips = list(_chain(self.fingers, joint_before, joint_after))

        # A catalogue asks the same questions many times. Each cache is this cell's own, and goes with it.
        self._windows_across = cache(self._find_windows_across)
        self.fits = cache(self._fits)

    # Reading the cell as it is drawn.

    def _find_joints(self, extraction: Extraction) -> Iterator[Joint]:
        """The junctions that have at most one finger on each side, and none above or below."""
        for number, junction in enumerate(extraction.junctions):
            box = junction.polygon.bbox()
            touching = [finger for finger in self.fingers if number in extraction.channels[finger.channel].junctions]
            left = [finger for finger in touching if finger.box.right == box.left]
            right = [finger for finger in touching if finger.box.left == box.right]
            if touching and len(left) <= 1 and len(right) <= 1 and len(left) + len(right) == len(touching):
                joint = Joint(junction.polygon, left[0] if left else None, right[0] if right else None)
                self._find_sites(joint)
                yield joint

    def _find_freedom(self, finger: Finger, extraction: Extraction, before: Joint | None, after: Joint | None) -> None:
        """Set whether a finger is frozen, and its stub if it can be dropped."""
        channel = extraction.channels[finger.channel]
        is_plain = channel.polygon.is_box() and len(channel.junctions) == 2
        is_on_grid = finger.box.bottom % self.grid == 0 and finger.box.top % self.grid == 0
        if is_plain and is_on_grid and before and after:
            finger.stub = self._stub(finger, before, after)
        else:
            finger.frozen = True

    def _stub(self, finger: Finger, before: Joint, after: Joint) -> db.Region | None:
        """The poly to remove with a finger, or None if that would cut a connection or leave a sliver.

        The gate is cut clear of the diffusion beside it, which is safe only where its far end leads nowhere.
        """
        beside = before.polygon.bbox() + after.polygon.bbox()
        cut = db.Box(finger.box.left, beside.bottom, finger.box.right, beside.top).enlarged(0, self.clearance)
        rest = (self._poly.interacting(db.Region(finger.box)) - db.Region(cut)).merged()
        in_use = rest.interacting(self._contacts + (self._diffusion & rest))
        slivers = in_use.width_check(self._kit.units(self._kit.rules.poly_width))
        if in_use.count() > 1 or not slivers.is_empty():
            return None
        return db.Region(cut) + (rest - in_use)

    def _find_sites(self, joint: Joint) -> None:
        """Fill in a joint's contacts and sites. A contact moves only up or down from where one is drawn."""
        junction = db.Region(joint.polygon)
        contacts = self._contacts.interacting(junction)
        joint.contacts = [contact.bbox() for contact in contacts.each()]
        diffusion = junction + db.Region([finger.box for finger in (joint.left, joint.right) if finger])
        outside_keep_out = db.Region(diffusion.bbox()) - self._keep_out
        small, large = map(self._kit.units, self._kit.rules.diffusion_enclosure)
        wire_small, wire_large = map(self._kit.units, self._kit.rules.wire_enclosure)
        for polygon in self._wires.interacting(contacts).each():
            wire = db.Region(polygon)
            drawn = [contact.bbox() for contact in contacts.interacting(wire).each()]
            sites = []
            for x in sorted({box.left for box in drawn}):
                allowed = self._enclosed_heights(wire, x, beside=wire_small, above=wire_large)
                allowed |= self._enclosed_heights(wire, x, beside=wire_large, above=wire_small)
                allowed &= self._enclosed_heights(outside_keep_out, x, beside=0, above=0)
                # Where the vendor put a contact, the wire is good enough.
                for box in drawn:
                    if box.left == x and box.bottom % self.grid == 0:
                        allowed |= self.only(box.bottom)
                for beside, above in ((large, small), (small, large)):
                    heights = allowed & self._enclosed_heights(diffusion, x, beside=beside, above=above)
                    sites.append(ContactSite(x, heights, beside, above))
            joint.wire_sites.append(sites)

    def _enclosed_heights(self, cover: db.Region, x: int, *, beside: int, above: int) -> Heights:
        """The heights at which `cover` encloses a contact at `x` by these margins."""
        size = self.contact_size
        extent = cover.bbox()
        column = db.Box(x - beside, extent.bottom, x + size + beside, extent.top)
        heights = self._between(extent.bottom + above, extent.top - above - size)
        for piece in (db.Region(column) - cover).decompose_trapezoids_to_region().each():
            gap = piece.bbox()
            heights &= ~self._between(gap.bottom - above - size + 1, gap.top + above - 1)
        return heights

    # Sets of heights.

    def only(self, y: int) -> Heights:
        """The set of one height."""
        return 1 << (int(y - self._origin) // self.grid)

    def _between(self, low: int, high: int) -> Heights:
        """Every height from `low` to `high`, both included."""
        first = max(ceil_div(low - self._origin, self.grid), 0)
        last = int(high - self._origin) // self.grid
        if last < first:
            return _NO_HEIGHT
        return ((1 << (last - first + 1)) - 1) << first

    def heights_in(self, heights: Heights) -> list[int]:
        """The members of a set, as ascending coordinates."""
        return [self._origin + k * self.grid for k in range(heights.bit_length()) if (heights >> k) & 1]

    def _contact_offsets(self, width: int, site: ContactSite) -> tuple[int, int]:
        """The least and most grid steps that a contact can be above the bottom of a window that encloses it."""
        return ceil_div(site.above, self.grid), (width - self.contact_size - site.above) // self.grid

    def contacts_within(self, windows: Heights, width: int, site: ContactSite) -> Heights:
        """The heights of a contact that one of these windows encloses."""
        least, most = self._contact_offsets(width, site)
        return _raised(windows, least, most)

    def _windows_around(self, contacts: Heights, width: int, site: ContactSite) -> Heights:
        """The heights of a window that encloses one of these contacts."""
        least, most = self._contact_offsets(width, site)
        return _raised(contacts, 0, most - least) >> max(most, 0)

    # Placing the windows. `left` and `right` are the widths of the fingers on the two sides of a joint.

    def is_untouched(self, joint: Joint, left: int, right: int) -> bool:
        """Whether the fingers beside a joint keep their drawn widths."""
        left_stays = joint.left is None or joint.left.box.height() == left
        right_stays = joint.right is None or joint.right.box.height() == right
        return bool(left_stays and right_stays)

    def usable_sites(self, joint: Joint, wire: int, left: int, right: int) -> Iterator[tuple[ContactSite, bool, bool]]:
        """The sites under one wire, each with whether it must be within the left window, and within the right.

        It must where it is too near that gate for the diffusion to step out around it.
        """
        box = joint.polygon.bbox()
        has_left = left != DROPPED
        has_right = right != DROPPED
        for site in joint.wire_sites[wire]:
            room_left = site.x - site.beside - box.left
            room_right = box.right - site.x - self.contact_size - site.beside
            if (has_left or room_left >= 0) and (has_right or room_right >= 0):
                yield site, has_left and room_left < self.clearance, has_right and room_right < self.clearance

    def _find_windows_across(self, joint: Joint | None, windows: Heights, left: int, right: int) -> Heights:
        """From the windows that the finger on the left of a joint can have, those that the one on its right can."""
        if joint is None or self.is_untouched(joint, left, right):
            return _ANY_HEIGHT
        if left == DROPPED and right == DROPPED:
            # The junction goes too, unless it may be all that joins two wires.
            return _ANY_HEIGHT if len(joint.wire_sites) < 2 else _NO_HEIGHT
        too_short_to_step = joint.polygon.bbox().width() < self.overhang + self.clearance
        share_window = too_short_to_step and DROPPED not in (left, right)
        if share_window and left != right:
            return _NO_HEIGHT
        possible = windows if share_window else _ANY_HEIGHT
        for wire in range(len(joint.wire_sites)):
            with_contact = _NO_HEIGHT
            for site, within_left, within_right in self.usable_sites(joint, wire, left, right):
                contacts = site.heights
                if within_left:
                    contacts &= self.contacts_within(windows, left, site)
                if contacts and (within_right or share_window):
                    with_contact |= self._windows_around(contacts, right, site)
                elif contacts:
                    with_contact = _ANY_HEIGHT
            possible &= with_contact
        return possible

    def _possible_windows(self, strip: Strip, widths: Sequence[int]) -> list[Heights] | None:
        """For each finger, the windows that suit everything to its left. None if the strip cannot be built."""
        possible = []
        windows = _ANY_HEIGHT
        left = DROPPED
        for k, (finger, width) in enumerate(zip(strip.fingers, widths, strict=True)):
            if finger.frozen and width != finger.box.height():
                return None
            if width == DROPPED and not self._can_drop(finger, left, widths[k + 1] if k + 1 < len(widths) else DROPPED):
                return None
            windows = self._windows_across(strip.joints[k], windows, left, width)
            if finger.frozen:
                windows &= self.only(finger.box.bottom)
            elif width != DROPPED:
                windows &= self._between(finger.box.bottom, finger.box.top - width)
            if not windows:
                return None
            possible.append(windows)
            left = width
        return possible if self._windows_across(strip.joints[-1], windows, left, DROPPED) else None

    def _can_drop(self, finger: Finger, left: int, right: int) -> bool:
        """Whether a finger can go from between fingers of these widths. The gap that it leaves must be legal."""
        if finger.stub is None:
            return False
        return DROPPED in (left, right) or finger.box.width() >= self._kit.units(self._kit.rules.diffusion_spacing)

    def _fits(self, strip: Strip, widths: tuple[int, ...]) -> bool:
        return self.place_windows(strip, widths) is not None

    def place_windows(self, strip: Strip, widths: Sequence[int]) -> list[int] | None:
        """The bottom of each finger's window, centred on its neighbour's where it can be. None if they do not fit."""
        possible = self._possible_windows(strip, widths)
        if possible is None:
            return None
        bottoms = [0] * len(widths)
        right = DROPPED
        for k in reversed(range(len(widths))):
            width = widths[k]
            if width != DROPPED:
                options = self.heights_in(possible[k])
                if right == DROPPED:
                    ideal: float = options[len(options) // 2]
                    right_window = _ANY_HEIGHT
                else:
                    ideal = bottoms[k + 1] + (right - width) / 2
                    right_window = self.only(bottoms[k + 1])
                options.sort(key=lambda y: abs(y - ideal))
                for bottom in options:
                    if self._windows_across(strip.joints[k + 1], self.only(bottom), width, right) & right_window:
                        bottoms[k] = bottom
                        break
                else:
                    return None
            right = width
        return bottoms


def ceil_div(numerator: int, denominator: int) -> int:
    """The quotient, rounded up."""
    return -(-numerator // denominator)


def _chain(fingers: list[Finger], before: dict[Finger, Joint], after: dict[Finger, Joint]) -> Iterator[Strip]:
    """Follow the joints rightwards from each finger that has no neighbour on its left."""
    for first in fingers:
        if first in before and before[first].left:
            continue
        chain = [first]
        while chain[-1] in after and (following := after[chain[-1]].right):
            chain.append(following)
        yield Strip(tuple(chain), (before.get(first), *map(after.get, chain)))


def _raised(heights: Heights, least: int, most: int) -> Heights:
    """The union of `heights` raised by each number of grid steps from `least` to `most`."""
    if most < least:
        return _NO_HEIGHT
    count = most - least + 1
    # Each pass doubles the number of shifts that the union holds.
    done = 1
    while done < count:
        shift = min(done, count - done)
        heights |= heights << shift
        done += shift
    return heights << least
