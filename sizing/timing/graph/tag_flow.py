"""What the SDC does to signals at single pins: which pins they reach, and how their tags change there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE
from sizing.timing.graph.exceptions import Exceptions
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_tracer import CLOCK, DATA, ClockTerms, Reference, Shift, Tag, TagTracer

STOPPED_IDEAL = "stopped ideal clock"
"""The `purpose` of an ideal clock that `set_sense` has stopped. OpenSTA's registers still see its ideal slew."""


class TagFlow:
    """Spreads tags with a `TagTracer`, stopping at each pin that the SDC names to see what becomes of them."""

    def __init__(
        self, design: Design, clocks: Sequence[Clock], finder: PinFinder, exceptions: Exceptions, tracer: TagTracer
    ) -> None:
        constraints = design.constraints
        self._clocks = clocks
        self._exceptions = exceptions
        self._tracer = tracer
        self._latencies = {(finder.pin(key), clock): value for (key, clock), value in constraints.pin_latencies.items()}
        self._senses = {(finder.pin(key), clock): sense for (key, clock), sense in constraints.senses.items()}
        self._uncertainties = {finder.pin(key): value for key, value in constraints.pin_uncertainties.items()}
        self._propagated = set(finder.known(constraints.propagated_pins))

        def mask(pins: list[int]) -> Bools:
            chosen = np.zeros(len(design.graph.pins), dtype=bool)
            chosen[[pin for pin in pins if pin != NONE]] = True
            return chosen

        on_clocks = [pin for pin, _ in (*self._latencies, *self._senses)] + [*self._uncertainties, *self._propagated]
        self.is_named = mask([*on_clocks, *exceptions.throughs])
        """By pin: whether a tag may change there."""
        sources = [key for clock in clocks for keys in (clock.pins, *clock.boundaries) for key in keys]
        sources += [(PORT, name) for clock in clocks for name in clock.ports]
        cut_off = [pin for pin, cuts in exceptions.inner_starts.items() if cuts]
        disabled = finder.known(
            [(each.instance, each.to_pin or "") for each in constraints.disabled_arcs if each.is_of_pin]
        )
        only_drivers = [pin for pin in disabled if finder.drivers(finder.net(pin)) == [pin]]
        cut_off += [sink for pin in only_drivers for sink in design.sinks_of(finder.net(pin)).tolist()]
        self.is_cut = mask(finder.known([*sources, *constraints.case_analysis]) + cut_off)
        """By pin: whether nothing comes into it, as where a clock, a constant or a path of its own starts."""
        ends = [pin for pin, cuts in exceptions.inner_ends.items() if cuts]
        behind_ends = [
            sink for pin in ends if finder.is_driver(pin) for sink in design.sinks_of(finder.net(pin)).tolist()
        ]
        self._is_hidden = {CLOCK: self.is_cut, DATA: self.is_cut | mask(behind_ends)}
        """By role and pin."""
        arcs = tracer.arcs
        self._is_open = {CLOCK: ~self.is_cut[arcs["to_pin"]]}
        """By role and arc: whether a tag that has come to it may take it."""
        self._is_open[DATA] = self._is_open[CLOCK] & ~mask(ends)[arcs["from_pin"]]
        self._is_named_arc = self.is_named[arcs["from_pin"]] | self.is_named[arcs["to_pin"]]
        self._is_plain = {
            role: is_open & ~self._is_named_arc & ~self._is_hidden[role][arcs["from_pin"]]
            for role, is_open in self._is_open.items()
        }

    def sees(self, tag: Tag, pins: Ints) -> Bools:
        """Return whether a tag that is on the nets of these pins comes to each."""
        if tag.only_to is not None:
            return np.isin(pins, list(tag.only_to))
        return ~self._is_hidden[tag.role][pins]

    def at_pin(self, tag: Tag, pin: int, edge: int, *, inverted: bool = False) -> Tag:
        """Return a tag as it leaves an edge of a pin. `inverted` says that the way there turned it over."""
        tag = tag._replace(only_to=None)
        if not self.is_named[pin]:
            return tag
        tag = tag._replace(states=self._exceptions.advance(tag.states, tag.launch, pin, edge))
        if tag.terms is None:
            return tag
        name = self._clocks[tag.launch.clock].name
        sense = self._senses.get((pin, name)) or self._senses.get((pin, None))
        if sense in ("stop_propagation", "positive" if inverted else "negative"):
            return tag._replace(role=DATA, terms=None, purpose=STOPPED_IDEAL if tag.terms.has_ideal_slew else None)
        return tag._replace(terms=self.terms_at(tag.terms, pin, name, tag.launch.edge))

    def stopping_pins(self, clock: str | None = None) -> list[int]:
        """Return the pins at which `set_sense` stops this clock, or any."""
        stops = (key for key, sense in self._senses.items() if sense == "stop_propagation")
        return [pin for pin, name in stops if clock is None or name in (None, clock)]

    def terms_at(self, terms: ClockTerms, pin: int, clock: str, edge: int) -> ClockTerms:
        """Return the terms of a clock's edge from a pin on."""
        if pin in self._propagated:
            terms = terms._replace(is_propagated=True, has_ideal_slew=False)
        for key in ((pin, None), (pin, clock)):
            if key in self._latencies and not np.isnan(given := self._latencies[key][:, edge]).all():
                terms = terms._replace(
                    is_propagated=False, latency=as_pair(np.where(np.isnan(given), terms.latency, given))
                )
        if pin in self._uncertainties:
            terms = terms._replace(uncertainty=as_pair(self._uncertainties[pin]))
        return terms

    def at_pins(self, tag: Tag, pins: Ints, edges: Ints) -> Iterator[tuple[Tag, Ints]]:
        """Yield what a tag becomes at these pins, each with the places among them of those where it does."""
        is_named = self.is_named[pins]
        places_by_tag: dict[Tag, list[int]] = defaultdict(list)
        for place in np.flatnonzero(is_named).tolist():
            places_by_tag[self.at_pin(tag, int(pins[place]), int(edges[place]))].append(place)
        yield tag._replace(only_to=None), np.flatnonzero(~is_named)
        yield from ((new, np.array(places)) for new, places in places_by_tag.items())

    def spread(self, tag: Tag, carries: Bools) -> Ints:
        """Carry a waiting tag through the arcs that `carries` marks, and return the others that it newly comes to."""
        tracer = self._tracer
        stops = tracer.spread(tag, carries & self._is_plain[tag.role] & (tag.only_to is None))
        stops = stops[self.sees(tag, tracer.arcs["from_pin"][stops])]
        carried = stops[carries[stops] & self._is_open[tag.role][stops]]
        for at_input, places in self.at_pins(tag, tracer.arcs["from_pin"][carried], tracer.arcs["from_edge"][carried]):
            arcs = carried[places]
            shift = Shift(has_crpr=False) if tag.terms and not tag.terms.is_propagated else None
            self.link_through(at_input, arcs, sources=tracer.key(tag, tracer.tails[arcs]), shift=shift)
        return stops[~carries[stops]]

    def link_through(self, tag: Tag, arcs: Ints, *, sources: Any, shift: Shift | None = None) -> None:
        """Link through arcs, into `tag` or what it becomes at their outputs. See `TagTracer.link`."""
        tracer = self._tracer
        sources = np.broadcast_to(sources, len(arcs))
        is_open = self._is_open[CLOCK][arcs]
        is_named = self.is_named[tracer.arcs["to_pin"][arcs]]
        groups: dict[Tag, list[int]] = defaultdict(list)
        for place in np.flatnonzero(is_open & is_named).tolist():
            pin, from_edge, edge = tracer.arcs[["to_pin", "from_edge", "to_edge"]][arcs[place]].item()
            groups[self.at_pin(tag, pin, edge, inverted=from_edge != edge)].append(place)
        named = [(new_tag, np.array(places)) for new_tag, places in groups.items()]
        for new_tag, places in [(tag, np.flatnonzero(is_open & ~is_named)), *named]:
            tracer.link(new_tag, tracer.heads[arcs[places]], sources=sources[places], arcs=arcs[places], shift=shift)


def as_pair(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[1])


def clock_time(terms: ClockTerms, node: int, pin: int) -> Reference:
    """Return when a register takes a clock to come to its pin, where the clock has these terms and this node's key."""
    if terms.is_propagated:
        return Reference((0.0, 0.0), node, pin, has_crpr=True)
    return terms.source.later_by(terms.latency)._replace(has_crpr=False)
