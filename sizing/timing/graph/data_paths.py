"""Tracing data from input ports and registers, and on through latches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE, Clock, PortDelay
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.clocks import pulse_length
from sizing.timing.graph.exceptions import ClockEdge, Exceptions, ExceptionStates
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.port_times import PortTimes
from sizing.timing.graph.requirements import Check, Requirements
from sizing.timing.graph.tag_flow import TagFlow, as_pair, clock_time
from sizing.timing.graph.tag_tracer import (
    ALONE,
    DATA,
    FROM_INPUT,
    WITH_LATENCY,
    WITHOUT_LATENCY,
    ClockTerms,
    LatchWindow,
    Reference,
    Shift,
    Tag,
    TagTracer,
)
from sizing.timing.graph.vertices import vertex_of
from sizing.timing.kinds import LATCH_CLOSING, SETUP

UNCLOCKED = ClockEdge(NONE, RISE)
"""The launch of data that no clock launches."""
_NO_ARRIVAL = np.array([-np.inf, np.inf])  # late and early
_BORROWED, _BORROWED_AGAIN = "borrowed", "borrowed again"


class _Enable(NamedTuple):
    """A clock edge at a latch's enable pin."""

    clock_edge: ClockEdge
    pin: int
    pin_edge: int
    time: Reference
    terms: ClockTerms


class DataPaths:
    """Traces all data with `tracer` when it is made. The clocks must have been traced."""

    def __init__(
        self,
        design: Design,
        clocks: Sequence[Clock],
        *,
        finder: PinFinder,
        exceptions: Exceptions,
        requirements: Requirements,
        tracer: TagTracer,
        flow: TagFlow,
        tree: ClockTree,
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._finder = finder
        self._exceptions = exceptions
        self._requirements = requirements
        self._tracer = tracer
        self._flow = flow
        self._tree = tree
        self.port_times = PortTimes(clocks, finder, tracer, flow, tree)
        self.warnings: list[str] = []
        self._is_named = flow.is_named.copy()
        """By pin: whether an exception may begin or advance there."""
        self._is_named[list(exceptions.startpoints)] = True
        self._is_latch_data = tracer.arcs["kind"] == LATCH_DATA
        self._openings: dict[int, list[_Enable]] = defaultdict(list)
        """By latch: the clock edges that open it."""

        self._start_at_registers()
        self._start_at_ports()
        self._start_within_paths()
        # A clock may be a latch's data too.
        for tag, stops in tree.stops:
            self._pass_latches(tag, stops)
        is_gate = ((tracer.arcs["kind"] != CLOCKED) & ~self._is_latch_data) | self._always_open()
        while tracer.waiting:
            tag = next(iter(tracer.waiting))
            self._pass_latches(tag, flow.spread(tag, is_gate))

    def _always_open(self) -> Bools:
        """Return, by arc, whether it is the data arc of a latch whose enable is tied on, or is disabled."""
        design = self._design
        arcs = self._tracer.arcs
        owners = arcs["instance"]
        held = {self._finder.pin(key): level for key, level in design.constraints.case_analysis.items()}
        tied_open = []
        for instance in np.setdiff1d(owners[self._is_latch_data], owners[arcs["kind"] == CLOCKED]).tolist():
            first_pin = int(design.graph.instances["first_pin"][instance])
            levels = design.constants[design.nets_of(instance)]
            enables = [arc for arc in design.cell_of(instance).arcs if arc.kind == CLOCKED]
            closed_at = {arc.pin: 0 if arc.input_edge == RISE else 1 for arc in enables}
            if not any(held.get(first_pin + pin, levels[pin]) == level for pin, level in closed_at.items()):
                tied_open.append(instance)
        always_open: Bools = self._is_latch_data & np.isin(owners, tied_open)
        return always_open

    def _twins(self, launch: ClockEdge, time: Reference, without_latency: Reference) -> list[tuple[int, Reference]]:
        """Return the times to launch data at, each with the `twin` of its tag."""
        if not self._exceptions.any_ignores_latency or launch == UNCLOCKED:
            return [(ALONE, time)]
        return [(WITH_LATENCY, time), (WITHOUT_LATENCY, without_latency)]

    def _data_tag(self, launch: ClockEdge, terms: ClockTerms) -> Tag:
        """Return the tag of what a register launches, where its clock has these terms."""
        return Tag(DATA, launch, uncertainty=terms.uncertainty if self._design.constraints.data_checks else None)

    def _launch(self, tag: Tag, arcs: Ints, sources: Ints | int, shift: Shift | None) -> None:
        """Launch data through registers' clock arcs."""
        tracer = self._tracer
        is_named = self._is_named[tracer.arcs["from_pin"][arcs]]
        groups: dict[ExceptionStates, list[int]] = defaultdict(list)
        for place in np.flatnonzero(is_named).tolist():
            pin, edge = tracer.arcs[["from_pin", "from_edge"]][arcs[place]].item()
            groups[self._exceptions.start(tag.launch, pin, edge)].append(place)
        all_sources = np.broadcast_to(sources, len(arcs))
        named = [(states, np.array(places)) for states, places in groups.items()]
        for states, places in [(frozenset(), np.flatnonzero(~is_named)), *named]:
            self._flow.link_through(tag._replace(states=states), arcs[places], sources=all_sources[places], shift=shift)

    def _start_at_registers(self) -> None:
        """Launch data at each register's clock arcs, note which edges open each latch, and warn of unclocked ones."""
        tracer = self._tracer
        arcs = tracer.arcs
        is_unreached = arcs["kind"] == CLOCKED
        latches = np.unique(arcs["instance"][self._is_latch_data])
        for tag, stops in self._tree.stops:
            clocked = stops[arcs["kind"][stops] == CLOCKED]
            for there, places in self._flow.at_pins(tag, arcs["from_pin"][clocked], arcs["from_edge"][clocked]):
                if there.terms is None:
                    continue
                launching = clocked[places]
                is_unreached[launching] = False
                self._launch_clocked(tag, there.terms, launching)
                for arc in launching[np.isin(arcs["instance"][launching], latches)].tolist():
                    latch, pin, edge = arcs[["instance", "from_pin", "from_edge"]][arc].item()
                    time = clock_time(there.terms, tracer.key(tag, tracer.tails[arc]), pin)
                    if (enable := _Enable(tag.launch, pin, edge, time, there.terms)) not in self._openings[latch]:
                        self._openings[latch].append(enable)

        if shared := [latch for latch, each in self._openings.items() if len({one.clock_edge for one in each}) > 1]:
            self.warnings.append(
                f"Several clock edges open {len(shared)} latches. OpenSTA passes data through each on only one of them,"
                f" and the worst is taken here: {some_of(map(self._design.instance_name, shared))}."
            )
        self._launch(Tag(DATA, UNCLOCKED), np.flatnonzero(is_unreached), NONE, None)
        unclocked = np.unique(arcs["instance"][is_unreached]).tolist()
        if unclocked:
            names = some_of(map(self._design.instance_name, unclocked))
            self.warnings.append(
                f"No clock reaches {len(unclocked)} registers, so their paths are not checked: {names}."
                " Where another register makes their clock, create_generated_clock declares it."
            )

    def _launch_clocked(self, tag: Tag, terms: ClockTerms, arcs: Ints) -> None:
        """Launch data through arcs that a clock's tag has come to, with these terms."""
        edge_time = self._clocks[tag.launch.clock].waveform[tag.launch.edge]
        time = clock_time(terms, NONE, NONE)
        # OpenSTA's -ignore_clock_latency leaves an ideal clock its source latency.
        bare = Reference((edge_time, edge_time)) if terms.is_propagated else terms.source._replace(has_crpr=False)
        for twin, reference in self._twins(tag.launch, time, bare):
            data = self._data_tag(tag.launch, terms)._replace(twin=twin)
            if reference is time and terms.is_propagated:
                self._launch(data, arcs, self._tracer.key(tag, self._tracer.tails[arcs]), None)
            else:
                self._launch(data, arcs, reference.node, Shift.after(reference))

    def _start_at_ports(self) -> None:
        """Launch data at each input port, and warn of those that have no delay from a clock."""
        design = self._design
        constraints = design.constraints
        clock_ports = {name for clock in self._clocks for name in clock.ports}
        unclocked = []
        for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
            is_supply = port.direction == "inout" and port.net not in design.untimed_nets
            if port.direction == "output" or is_supply or design.constants[port.net] != NONE:
                continue
            if port.name in constraints.disabled_ports:
                continue
            delays = list(constraints.input_delays.get(port.name, ()))
            if port.name not in clock_ports:
                if design.graph.nets["sinks"][port.net] and not any(
                    each.clock or each.reference_pin for each in delays
                ):
                    unclocked.append(port.name)
                # What has no delay of its own still arrives, for maximum and minimum delays to check.
                is_missing = np.all([np.ones((2, 2), dtype=bool), *(np.isnan(each.values) for each in delays)], axis=0)
                if is_missing.any():
                    delays.append(PortDelay(None, False, np.where(is_missing, 0.0, np.nan)))
            for delay in delays:
                self._start_after_delay(pin, delay)
        if unclocked and self._clocks:
            names = some_of(unclocked)
            self.warnings.append(
                f"{len(unclocked)} inputs have no delay from a clock, so no clock checks their paths: {names}."
            )

    def _start_within_paths(self) -> None:
        """Launch data at the cells' pins that have an input delay, or at which a delay limit starts."""
        for key, delays in self._design.constraints.pin_input_delays.items():
            for pin in self._finder.known([key]):
                for delay in delays:
                    self._start_after_delay(pin, delay)
        has_clock = {pin for clock in self._clocks for pin in self._finder.known(clock.pins)}
        for pin in self._exceptions.inner_starts:
            if pin not in has_clock and self._design.constants[self._finder.net(pin)] == NONE:
                self._start_at_pin(pin, Tag(DATA, UNCLOCKED), Reference((0.0, 0.0)), np.zeros((2, 2)))

    def _start_after_delay(self, pin: int, delay: PortDelay) -> None:
        for launch, time, latency, _ in self.port_times.of(delay, is_input=True):
            for twin, reference in self._twins(launch, time.later_by(latency), time):
                purpose = FROM_INPUT if reference.has_crpr else None
                self._start_at_pin(pin, Tag(DATA, launch, twin=twin, purpose=purpose), reference, delay.values)

    def _start_at_pin(self, pin: int, tag: Tag, reference: Reference, delays: Floats) -> None:
        """Launch both edges of a port or a pin. `delays` are by (min_max, edge), and NaN where nothing arrives."""
        design = self._design
        net = self._finder.net(pin)
        is_port = pin >= design.first_port_pin
        is_driver = self._finder.is_driver(pin)
        for edge in (RISE, FALL):
            times = np.where(np.isnan(delays[:, edge]), _NO_ARRIVAL, reference.times + delays[:, edge])
            shift = Shift.after(reference)._replace(time=as_pair(times), is_driven=is_port and is_driver)
            only_to = None
            states = self._exceptions.start(tag.launch, pin, edge)
            if not is_port and not is_driver:
                only_to = frozenset([pin])
                states = self._exceptions.begin(pin, edge)
                # The node of a net is at its driver, so the wire to this load comes off.
                shift = shift._replace(pin=pin, pin_sign=-1) if reference.node == NONE else shift
            elif not (is_port and is_driver):
                # What starts at a pin is not checked at that same pin.
                loads = design.sinks_of(net)
                only_to = frozenset(loads[~self._flow.is_cut[loads]].tolist()) - {pin}
            new_tag = tag._replace(states=states, only_to=only_to)
            self._tracer.link(new_tag, vertex_of(net, edge), sources=reference.node, shift=shift)

    def _pass_latches(self, tag: Tag, stops: Ints) -> None:
        """Link a tag through the latches' data arcs among `stops`, once for each clock edge that opens each."""
        if tag.launch == UNCLOCKED or tag.twin == WITHOUT_LATENCY:
            return
        for arc in stops[self._is_latch_data[stops]].tolist():
            for opening in self._openings.get(int(self._tracer.arcs["instance"][arc]), ()):
                self._borrow_time(tag, arc, opening)

    def _borrow_time(self, tag: Tag, arc: int, opening: _Enable) -> None:
        """Let data that comes while a latch is open go on, as if the opening edge had launched it late."""
        tracer = self._tracer
        pin, edge = tracer.arcs[["from_pin", "from_edge"]][arc].item()
        launch = tag.launch
        opens = opening.clock_edge
        at_data = self._flow.at_pin(tag, pin, edge)
        rules = self._exceptions.governing(at_data.states, launch, opens, (pin, edge), LATE)
        window = self._window(launch, pin, edge, opening)
        if rules.is_false or rules.delay or window is None:
            return
        clock = self._clocks[opens.clock]
        closes = clock.waveform[opens.edge] + pulse_length(clock, opens.edge)
        launched = self._clocks[launch.clock].waveform[launch.edge]
        # The late arrival moves into the opening edge's cycle. No early arrival passes.
        moved_by = closes - launched - self._requirements.single_cycle_time(launch, opens.opposite, LATE)
        extra = rules.multicycle_time
        shifts = [Shift((moved_by - extra, np.inf), has_crpr=False, latch=window)]
        if extra > 0:
            # Where data borrows at the end of a multicycle path, OpenSTA leaves those cycles in its arrival.
            later = (extra, extra)
            late_window = window._replace(
                opens=window.opens.later_by(later), closes=window.closes.later_by(later), passes_only_when_open=True
            )
            shifts.append(Shift((moved_by, np.inf), has_crpr=False, latch=late_window))
        at_enable = self._exceptions.start(opens, opening.pin, opening.pin_edge)
        states = self._exceptions.start(opens, pin, edge) | at_enable
        # No node can be its own source, so data that a latch feeds straight back to itself takes two tags by turns.
        feeds_itself = tracer.arcs["from_net"][arc] == tracer.arcs["to_net"][arc]
        purpose = _BORROWED_AGAIN if feeds_itself and tag.purpose == _BORROWED else _BORROWED
        passed = self._data_tag(opens, opening.terms)._replace(states=states, purpose=purpose)
        for shift in shifts:
            self._flow.link_through(passed, np.array([arc]), sources=tracer.key(tag, tracer.tails[arc]), shift=shift)

    def _window(self, launch: ClockEdge, pin: int, edge: int, opening: _Enable) -> LatchWindow | None:
        """Return when a latch is open for an edge of its data pin, or None if the clock never closes it."""
        opens = opening.clock_edge
        closings = self.port_times.clocks_at(opening.pin, 1 - opening.pin_edge)
        closing = next((time for clock_edge, time, _ in closings if clock_edge == opens.opposite), None)
        if closing is None:
            return None
        clock = self._clocks[opens.clock]
        uncertainty = self._requirements.uncertainty(launch, opens, LATE)
        uncertainty = opening.terms.uncertainty[LATE] if np.isnan(uncertainty) else uncertainty
        into_cycle = clock.waveform[opens.edge] + pulse_length(clock, opens.edge) - clock.waveform[1 - opens.edge]
        instance, local = self._design.graph.pins[["instance", "local"]][pin].item()
        checks = self._design.cell_of(instance).checks
        setup = next((k for k, check in enumerate(checks) if check[:3] == ("setup", local, edge)), NONE)
        return LatchWindow(
            opens=opening.time.later_by((0.0, -uncertainty)),
            closes=closing.later_by((0.0, into_cycle - uncertainty)),
            # OpenSTA looks this setup time up as for an early path.
            setup=tuple(Check(pin, edge, EARLY, SETUP, LATCH_CLOSING, opening.pin, 1 - opening.pin_edge, setup)),
            borrow_limit=self._requirements.borrow_limit(pin, opening.pin, opens.clock),
            passes_only_when_open=False,
        )
