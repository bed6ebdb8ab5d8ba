"""The widths that one side of a cell, PMOS or NMOS, can be built in.

Each stage keeps some of its parallel fingers, all at one width from a ladder. Its other devices follow in proportion.
Widths are in database units, and a channel is known by its index in the cell's `Extraction`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product

from sizing.layout.strips import DROPPED, Strips, ceil_div

Branches = Sequence[Sequence[int]]
"""Parallel copies of one series chain, as channels."""
Recipe = dict[int, int]
"""The width of each channel, which is `DROPPED` for a finger that is left out."""

# These are all choices. Each trades how complete the catalogue is against the time that listing it takes.
_LADDER_RATIO = 1.07
"""From one width of the ladder to the next."""
_COARSENING = 1.03
"""The ratio grows by this factor until the recipes are few enough."""
_MOST_RECIPES = 2500
"""The combinations of finger counts and widths to aim for."""
_MOST_DROPS_TRIED = 4000
_MOST_DROPS_COMPARED = 40
_MOST_DROPS_KEPT = 2
"""For one count of fingers in each stage: the ways to choose which stay that are tried, that are ranked, and kept."""
_PROBE_PERCENTS = (0, 55, 70, 85)
"""The shares of full width at which those ways are ranked. Zero stands for the least width."""
_MOST_BRANCHES_TO_COMBINE = 4
"""Of up to this many parallel branches any may stay. Of more, only neighbours do."""


class Catalogue:
    """Lists the recipes that fit one side of a cell. `stages` has each stage's groups of parallel branches."""

    def __init__(self, strips: Strips, stages: Sequence[Sequence[Branches]], least_width: int) -> None:
        self._strips = strips
        self._least_width = least_width
        self._drawn_widths: list[int] = [finger.box.height() for finger in strips.fingers]
        self._stages = [
            [sorted(group, key=lambda chain: strips.fingers[chain[0]].box.left) for group in groups]
            for groups in stages
        ]
        """Each group's branches are in order from left to right."""
        self._stage_channels = [[k for group in groups for chain in group for k in chain] for groups in stages]
        self._full_widths = [max(self._drawn_widths[k] for k in channels) for channels in self._stage_channels]
        """Each stage's widest finger, as drawn."""
        resizable = {k for channels in self._stage_channels for k in channels}
        self._resizable_strips = [
            strip for strip in strips.strips if any(finger.channel in resizable for finger in strip.fingers)
        ]

    def recipes(self) -> dict[tuple[int, ...], Recipe]:
        """The recipes that fit, keyed by the width of each stage's widest device, summed over its fingers.

        Of recipes with the same key, one with the fewest fingers is kept. The cell as drawn is always among them.
        """
        drawn_counts = [max(map(len, groups)) for groups in self._stages]
        ladders = self._ladders(_MOST_RECIPES // math.prod(drawn_counts))
        finger_counts = product(*(range(1, count + 1) for count in drawn_counts))
        recipes: dict[tuple[int, ...], Recipe] = {}
        for counts in sorted(finger_counts, key=sum):
            for dropped in self._best_drops(counts, drawn_counts):
                for widths in product(*ladders):
                    recipe = self._recipe(widths, dropped)
                    totals = self._totals(recipe)
                    if totals not in recipes and self._fits(recipe):
                        recipes[totals] = recipe
        as_drawn = self._recipe(self._full_widths)
        recipes[self._totals(as_drawn)] = as_drawn
        return recipes

    def _recipe(self, widths: Sequence[int], dropped: frozenset[int] = frozenset()) -> Recipe:
        """Give each stage's widest finger its width in `widths`, and scale the others, rounding up to the grid."""
        grid = self._strips.grid
        recipe = {}
        for channels, width, full_width in zip(self._stage_channels, widths, self._full_widths, strict=True):
            for channel in channels:
                drawn = self._drawn_widths[channel]
                scaled = ceil_div(drawn * width, full_width * grid) * grid
                recipe[channel] = DROPPED if channel in dropped else min(drawn, max(self._least_width, scaled))
        return recipe

    def _totals(self, recipe: Recipe) -> tuple[int, ...]:
        """For each stage, the width of its widest device, summed over that device's parallel fingers."""
        return tuple(
            max(sum(recipe[k] for k in device) for group in groups for device in zip(*group, strict=True))
            for groups in self._stages
        )

    def _fits(self, recipe: Mapping[int, int]) -> bool:
        for strip in self._resizable_strips:
            widths = tuple(recipe.get(finger.channel, self._drawn_widths[finger.channel]) for finger in strip.fingers)
            if not self._strips.fits(strip, widths):
                return False
        return True

    def _ladders(self, most_combinations: int) -> list[list[int]]:
        """The finger widths to try in each stage, ascending to its full width.

        One geometric ladder serves every stage, since neighbouring stages often must be equally wide.
        """
        grid = self._strips.grid
        least = self._least_width
        span = max(self._full_widths) / least
        always = {self._narrowest_common_width(), *self._full_widths}
        ratio = _LADDER_RATIO
        while True:
            steps = max(math.ceil(math.log(max(span, 1)) / math.log(ratio)), 1)
            rungs = always | {round(least * span ** (k / steps) / grid) * grid for k in range(steps)}
            ladders = [sorted(width for width in rungs if width <= full) for full in self._full_widths]
            if steps == 1 or math.prod(map(len, ladders)) <= most_combinations:
                return ladders
            ratio *= _COARSENING

    def _narrowest_common_width(self) -> int:
        """The least width that all stages can be narrowed to together, with every finger kept."""
        widest = max(self._full_widths)
        for width in range(self._least_width, widest, self._strips.grid):
            if self._fits(self._recipe([min(width, full) for full in self._full_widths])):
                return width
        return widest

    def _best_drops(self, counts: Sequence[int], drawn_counts: Sequence[int]) -> list[frozenset[int]]:
        """Sets of channels to drop so that each stage keeps `counts` fingers: those that let it narrow most freely."""
        by_group = [
            list(_drops(group, kept=ceil_div(count * len(group), drawn_count)))
            for groups, count, drawn_count in zip(self._stages, counts, drawn_counts, strict=True)
            for group in groups
        ]
        tried = (frozenset().union(*drops) for drops in islice(product(*by_group), _MOST_DROPS_TRIED))
        fitting = (dropped for dropped in tried if self._fits(self._recipe(self._full_widths, dropped)))
        compared = list(islice(fitting, _MOST_DROPS_COMPARED))
        probes = self._probe_widths()
        compared.sort(key=lambda dropped: -sum(self._fits(self._recipe(probe, dropped)) for probe in probes))
        return compared[:_MOST_DROPS_KEPT]

    def _probe_widths(self) -> list[list[int]]:
        """Trial widths for the stages: all narrowed alike, and then each alone at the least width."""
        least = self._least_width
        probes = [
            [min(max(least, percent * full // 100), full) for full in self._full_widths] for percent in _PROBE_PERCENTS
        ]
        for stage, full in enumerate(self._full_widths):
            probe = list(self._full_widths)
            probe[stage] = min(least, full)
            probes.append(probe)
        return probes


def _drops(group: Branches, kept: int) -> Iterator[frozenset[int]]:
    """Each way to keep `kept` branches of a group, as the channels that go."""
    branches = range(len(group))
    neighbours = (branches[first : first + kept] for first in range(len(group) - kept + 1))
    ways = combinations(branches, kept) if len(group) <= _MOST_BRANCHES_TO_COMBINE else neighbours
    for staying in ways:
        yield frozenset(channel for branch in branches if branch not in staying for channel in group[branch])
