"""Giving one cell the same pins, arcs and checks in every corner's library, so that one timing graph serves them all.

A vendor's corners nearly always agree. Where they list things in another order, or split an arc by other conditions,
they are brought into line here without changing any corner's timing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from charlib.arrays import Bools
from charlib.errors import CharlibError
from charlib.toolkit.liberty import LibertyCell, Library
from sizing.indices import NONE
from sizing.masters.master import LibraryCheck, Master, TimingArc


class CornersDisagree(CharlibError):
    """The corners' libraries describe different cells under one name."""


def aligned_masters(name: str, libraries: Sequence[Library]) -> list[Master]:
    """The cell `name` in each library, with its pins, arcs and checks in one order. Raises `CornersDisagree`."""
    for library in libraries[1:]:
        if name not in library.cells:
            raise CornersDisagree(
                f'the cell "{name}" is in the library {libraries[0].name}, but not in {library.name}.'
            )
    first = libraries[0].cells[name]
    masters = [Master(with_pins_as(each.cells[name], first), each.default_max_transition) for each in libraries]
    for master, library in zip(masters[1:], libraries[1:], strict=True):
        if (master.inputs, master.outputs) != (masters[0].inputs, masters[0].outputs):
            raise CornersDisagree(f"{name} has other pins in the library {library.name} than in {libraries[0].name}.")
    if len(masters) > 1:
        _align_arcs(masters, libraries)
        _align_checks(masters)
    return masters


def with_pins_as(cell: LibertyCell, model: LibertyCell) -> LibertyCell:
    """`cell`, with the pins that `model` has too in the order of `model`."""
    names = [
        *(name for name in model.pins if name in cell.pins),
        *(name for name in cell.pins if name not in model.pins),
    ]
    return cell if names == list(cell.pins) else replace(cell, pins={name: cell.pins[name] for name in names})


def _numbered(keys: Iterable[Hashable]) -> list[Hashable]:
    """The keys made distinct, by counting the repeats of each."""
    seen: Counter[Hashable] = Counter()
    numbered: list[Hashable] = []
    for key in keys:
        numbered.append((key, seen[key]))
        seen[key] += 1
    return numbered


def _ends(arc: TimingArc) -> Hashable:
    return arc.pin, arc.output, arc.input_edge, arc.output_edge, arc.kind


def _align_arcs(masters: Sequence[Master], libraries: Sequence[Library]) -> None:
    """Where a library lacks an arc, its own arcs between the same edges stand in, in the states that both cover."""
    by_library = []
    for master in masters:
        arcs = list(zip(master.arcs, master.arc_states, strict=True))
        keys = _numbered((_ends(arc), states.tobytes()) for arc, states in arcs)
        by_library.append(dict(zip(keys, arcs, strict=True)))
    if all(arcs.keys() == by_library[0].keys() for arcs in by_library):
        for master, own_arcs in zip(masters, by_library, strict=True):
            master.arcs = [own_arcs[key][0] for key in by_library[0]]
            master.arc_states = [own_arcs[key][1] for key in by_library[0]]
        return
    rows = _shared_arcs(masters, libraries)
    for index, master in enumerate(masters):
        master.arcs = [arcs[index] for arcs, _ in rows]
        master.arc_states = [states for _, states in rows]


def _shared_arcs(masters: Sequence[Master], libraries: Sequence[Library]) -> list[tuple[list[TimingArc], Bools]]:
    """Rows of one arc from each library, with the input states in which all of them apply.

    Every arc is in some row in each state in which it applies, or the libraries disagree on where a signal can pass.
    """
    rows: dict[tuple[TimingArc, ...], Bools] = {}
    for ends in dict.fromkeys(_ends(arc) for master in masters for arc in master.arcs):
        alike = [
            [(arc, states) for arc, states in zip(master.arcs, master.arc_states, strict=True) if _ends(arc) == ends]
            for master in masters
        ]
        for state in range(2 ** len(masters[0].state_inputs)):
            applying = [[arc for arc, states in arcs if states[state]] for arcs in alike]
            if any(applying) and not all(applying):
                arc = next(filter(None, applying))[0]
                names = masters[0].pin_names
                raise CornersDisagree(
                    f"{masters[0].name} has an arc from {names[arc.pin]} to {names[arc.output]} that the library"
                    f" {libraries[applying.index([])].name} lacks. Give corners of one release of the library."
                )
            for k in range(max(map(len, applying))):
                row = tuple(arcs[min(k, len(arcs) - 1)] for arcs in applying)
                rows.setdefault(row, ~masters[0].states(None))[state] = True
        # An arc whose condition never holds is still timed, as it is in a library on its own.
        for index, arcs in enumerate(alike):
            for arc in (arc for arc, states in arcs if not states.any() and all(alike)):
                row = tuple(arc if other == index else own[0][0] for other, own in enumerate(alike))
                rows.setdefault(row, ~masters[0].states(None))
    return [(list(row), states) for row, states in rows.items()]


def _align_checks(masters: Sequence[Master]) -> None:
    """A check that a library lacks gets no table there, and is then not made in that library's corners."""
    by_library: list[dict[Hashable, tuple[LibraryCheck, Bools]]] = []
    for master in masters:
        checks = list(zip(master.checks, master.check_states, strict=True))
        keys = _numbered((check._replace(table=NONE), states.tobytes()) for check, states in checks)
        by_library.append(dict(zip(keys, checks, strict=True)))
    union = {key: (check._replace(table=NONE), states) for own in by_library for key, (check, states) in own.items()}
    for master, own_checks in zip(masters, by_library, strict=True):
        aligned = [own_checks.get(key, absent) for key, absent in union.items()]
        master.checks = [check for check, _ in aligned]
        master.check_states = [states for _, states in aligned]
