"""The path exceptions so far, in which a later command can take paths away from an earlier one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace

from sizing.formats.sdc.constraints import PathException, Points

_FIELDS = ("pins", "instances", "nets", "clocks")


class ExceptionList:
    """Exceptions in the order in which they were set."""

    def __init__(self) -> None:
        self._by_number: dict[int, PathException] = {}
        self._count = 0
        self._numbers: dict[Hashable, list[int]] = defaultdict(list)
        """By object: the exceptions that name it, so that a new one need not be compared with all."""

    def __iter__(self) -> Iterator[PathException]:
        return iter(self._by_number.values())

    def add(self, new: PathException) -> None:
        """Add an exception. It replaces earlier ones of its kind for the paths that both name in the same way."""
        for part in _by_rank(new):
            if part.kind != "false":
                for number, old in self._sharing_an_object(part):
                    is_alike = (old.kind, old.modes, old.end_edge) == (part.kind, part.modes, part.end_edge)
                    if is_alike and _shape(old) == _shape(part):
                        self._take_away(number, part)
            self._append(part)

    def reset(self, paths: PathException) -> None:
        """Take the paths that `paths` names out of every exception that names them so, or more narrowly."""
        for part in _by_rank(paths):
            for number, old in self._sharing_an_object(part):
                has_its_points = (
                    (not part.start or old.start)
                    and (not part.through or len(part.through) == len(old.through))
                    and (not part.end or (old.end and old.end_edge == part.end_edge))
                )
                if has_its_points and (all(part.modes) or part.modes == old.modes):
                    self._take_away(number, part)

    def remove_clock(self, name: str) -> None:
        """Take a clock out of every exception. One that is left with an empty list is gone."""
        gone = Points(clocks=(name,))
        for number in self._numbers.pop(("clocks", name), []):
            if old := self._by_number.pop(number, None):
                self._append(replace(old, start=_without(old.start, gone), end=_without(old.end, gone)))

    def _append(self, exception: PathException) -> None:
        if any(points.is_empty for points in _all_points(exception) if points):
            return
        self._count += 1
        self._by_number[self._count] = exception
        for points in filter(None, _all_points(exception)):
            for item in _objects(points):
                self._numbers[item].append(self._count)

    def _sharing_an_object(self, exception: PathException) -> list[tuple[int, PathException]]:
        """Return the exceptions that may overlap this one. Its list with the fewest of them is searched."""
        lists = [[self._numbers[item] for item in _objects(points)] for points in _all_points(exception) if points]
        fewest = min(lists, key=lambda by_object: sum(map(len, by_object)), default=[])
        numbers = sorted({number for of_object in fewest for number in of_object})
        return [(number, self._by_number[number]) for number in numbers if number in self._by_number]

    def _take_away(self, number: int, new: PathException) -> None:
        """If each of the new lists shares an object with the old, keep only the paths that differ in one of them."""
        old = self._by_number[number]
        through = new.through or (None,) * len(old.through)
        pairs = list(zip(_all_points(old), (new.start, *through, new.end), strict=True))
        if not all(mine and _overlap(mine, theirs) for mine, theirs in pairs if theirs):
            return
        del self._by_number[number]
        for index, (mine, theirs) in enumerate(pairs):
            if theirs:
                start, *rest, end = (_without(mine, theirs) if k == index else pair[0] for k, pair in enumerate(pairs))
                self._append(replace(old, start=start, through=tuple(filter(None, rest)), end=end))


def _all_points(exception: PathException) -> tuple[Points | None, ...]:
    return exception.start, *exception.through, exception.end


def _shape(exception: PathException) -> list[bool]:
    return [points is None for points in _all_points(exception)]


def _objects(points: Points) -> set[Hashable]:
    return {(name, item) for name in _FIELDS for item in getattr(points, name)}


def _overlap(one: Points, other: Points) -> bool:
    return one.edge == other.edge and not _objects(one).isdisjoint(_objects(other))


def _without(points: Points | None, others: Points) -> Points | None:
    if points is None:
        return None
    removed = _objects(others)
    kept = {name: tuple(item for item in getattr(points, name) if (name, item) not in removed) for name in _FIELDS}
    return Points(**kept, edge=points.edge)


def _by_rank(exception: PathException) -> Iterator[PathException]:
    """Split a `-from` or a `-to` that has both clocks and pins, since a pin outranks a clock."""

    def parts(points: Points | None) -> list[Points | None]:
        if points and points.clocks and (points.pins or points.instances):
            return [replace(points, clocks=()), Points(clocks=points.clocks, edge=points.edge)]
        return [points]

    for start in parts(exception.start):
        for end in parts(exception.end):
            yield replace(exception, start=start, end=end)
