"""Path balancing: delay elements where the timing windows want them, kept where simulation finds a gain."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import CharlibError
from charlib.toolkit.cells import Circuit
from charlib.toolkit.liberty import LibertyCell, Library
from charlib.toolkit.tables import CornerTables
from sizing.balance.elements import DelayElement, characterize_elements
from sizing.balance.windows import wanted_delays
from sizing.design.design import Design
from sizing.design.libraries import as_written
from sizing.design.sources import Sources
from sizing.formats.sdc.constraints import LATE, RISE
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.verilog.netlist import Instance, Netlist
from sizing.indices import NONE
from sizing.job import Job
from sizing.optimize.against_glitches import swap_against_glitches
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.repair import repair
from sizing.power.estimator import PowerEstimator
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.gates import Gates, gates_of
from sizing.power.glitch.trial import Trials
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer

# These are choices that trade the result for time.
_PASSES = 2  # over the elements, from each start
_LOAD_POINTS = 3
_LOAD_MARGIN = 0.1  # the share by which the elements' tables reach beyond the pins' loads


class Balanced(NamedTuple):
    """A design with its delay elements, and their Liberty cells and transistors."""

    sources: Sources
    """With the elements after the netlist's own instances."""
    cells: dict[str, LibertyCell]
    circuits: list[Circuit]
    proposed: int
    """How many elements the timing windows wanted."""


class _Insertion(NamedTuple):
    """A delay element before one pin."""

    instance: int
    """In the netlist."""
    pin: str
    element: int
    """Its place among those characterized. One more than the last stands for none."""


def check_balancing(job: Job, corner: CornerTables | None) -> None:
    """Raise `CharlibError` if this job cannot be balanced."""
    if job.sources.parasitics.path:
        raise CharlibError("--balance inserts cells and nets, so it belongs before routing. Leave out the SPEF.")
    if len(job.libraries) > 1:
        raise CharlibError("--balance works in one corner. Give only one.")
    if corner is None or not corner.process.models:
        raise CharlibError(
            "--balance simulates its delay elements, so it needs transistor models: give --pdk, or 4D tables."
        )


@dataclass
class Balancer:
    """Balances a sized `design`. No element makes it slower than its slowest endpoint, or breaks a check."""

    job: Job
    design: Design
    names: Sequence[str]
    """The types of the netlist's instances."""
    corner: CornerTables
    sigmas: Floats
    """By master: the standard deviation of its delays, as a share of them."""
    protected: Bools
    """The instances that get no element."""

    def run(self) -> Balanced:
        """Return the design with the elements that save power, which may be none."""
        job = self.job
        evaluator = Evaluator(self.design, job.optimizer)
        evaluator.limits.start_from_present(keep_delay=self._holds_delay)
        timing = evaluator.timer.default
        gates = gates_of(timing, timing.structure.is_clock_net)
        eligible = self._eligible_pins(timing, gates)
        if not eligible.any():
            return self._with([])

        pins = self.design.instance_pins
        loads = self.design.pin_capacitances(pins, RISE)
        slews = timing.slew[pins["net"], LATE].mean(axis=1)
        self._elements = self._characterize(loads[eligible])
        longest = self._elements[-1]
        longest_delay = longest.delay_at(float(np.median(slews[eligible])), float(np.median(loads[eligible])))
        wanted = wanted_delays(
            evaluator,
            gates,
            eligible,
            farads_per_second=longest.capacitance / longest_delay,
            longest=longest_delay,
            sigmas=self.sigmas,
            seconds=job.options.time_limit,
        )
        if wanted is None:
            job.note("The timing windows were not solved within --time-limit, so no delay element is inserted.")
            return self._with([])

        proposed = self._nearest_elements(wanted, slews, loads)
        kept = self._worthwhile(proposed) if proposed else []
        balanced = self._with(kept, proposed=len(proposed))
        timer = Timer(balanced.sources.link(self._library(balanced.cells)))
        power = PowerEstimator(job.optimizer.settings).for_optimizing(timer.default)
        if power.total < evaluator.power.total:
            return balanced
        return self._with([], proposed=len(proposed))

    @property
    def _holds_delay(self) -> bool:
        return self.job.options.holds_delay or bool(self.job.options.timing_yield)

    def _eligible_pins(self, timing: CornerTiming, gates: Gates) -> Bools:
        """Return for each instance's pin whether it may get an element: a data input of a gate that has several."""
        design = self.design
        graph = design.graph
        pins = design.instance_pins
        inputs = design.masters.masters["inputs"][design.assignment()]
        may_balance = (gates.first != NONE) & (inputs > 1) & ~self.protected
        is_data = ~timing.structure.is_clock_net & (design.constants == NONE)
        # A port's driver is outside, where nobody would count what an element adds to its load.
        is_driven_inside = graph.pins["instance"][graph.nets["driver"]] != NONE
        return np.asarray(
            may_balance[pins["instance"]] & ~design.is_output_pin & (is_data & is_driven_inside)[pins["net"]]
        )

    def _characterize(self, loads: Floats) -> list[DelayElement]:
        """Simulate elements of the least width, over the range of these loads."""
        job = self.job
        corner = self.corner
        used = [corner.cells[name] for name in dict.fromkeys(job.sources.cell_names) if name in corner.cells]
        least_width = None
        if corner.width_rules:
            least_width = corner.width_rules.least
        elif job.pdk and job.pdk.description.widths:
            least_width = job.pdk.description.widths.least
        axis = np.geomspace((1 - _LOAD_MARGIN) * loads.min(), (1 + _LOAD_MARGIN) * loads.max(), _LOAD_POINTS)
        return characterize_elements([cell for cell in used if cell.arcs], corner, least_width, axis, job.workers)

    def _nearest_elements(self, wanted: Floats, slews: Floats, loads: Floats) -> list[_Insertion]:
        """Return the element nearest to each pin's wanted delay, unless none is nearer. The arrays are by pin."""
        design = self.design
        insertions = []
        for pin in np.flatnonzero(wanted > 0).tolist():
            delays = [element.delay_at(slews[pin], loads[pin]) for element in self._elements]
            nearest = int(np.abs(np.array([*delays, 0.0]) - wanted[pin]).argmin())
            if nearest < len(self._elements):
                record = design.graph.pins[pin]
                pin_name = design.cell_of(record["instance"]).pin_names[record["local"]]
                insertions.append(_Insertion(int(design.order[record["instance"]]), pin_name, element=nearest))
        return insertions

    def _worthwhile(self, proposed: Sequence[_Insertion]) -> list[_Insertion]:
        """Give each element the length that saves most in simulation, and return those that are better than none.

        The search starts once from the proposal and once from no elements, and the lower power wins.
        """
        job = self.job
        no_element = len(self._elements)
        choices = [[insertion._replace(element=k) for k in range(no_element + 1)] for insertion in proposed]
        cells = self._with([choice for row in choices for choice in row]).cells
        wires = self._with([row[no_element] for row in choices])
        design = wires.sources.link(self._library(cells), cells)
        instances = np.argsort(design.order)[-len(proposed) :]
        master_numbers = design.master_numbers
        allowed: Ints = np.full((len(design.order), no_element + 1), NONE)
        allowed[instances] = [[master_numbers[self._name(choice)] for choice in row] for row in choices]

        evaluator = Evaluator(design, PowerEstimator(job.optimizer.settings))
        evaluator.limits.start_from_present(
            keep_delay=self._holds_delay,
            margin=job.options.margin,
            slew_margin=job.options.slew_margin,
            hold_margin=job.options.hold_margin,
        )
        if self._holds_delay:
            evaluator.limits.set_margin(0.0)  # the present delay has its margin already
        simulator = EventSimulator.on_random_vectors(evaluator.timer.default, job.optimizer.settings)
        trials = Trials(simulator, evaluator.power)
        with_none = design.assignment()
        as_proposed = design.assignment()
        as_proposed[instances] = allowed[instances, [insertion.element for insertion in proposed]]
        outcomes = []
        for start in (as_proposed, with_none):
            design.assign(start)
            evaluator.update()
            repair(evaluator, allowed, with_none, recover=False)
            trials.refresh()
            for _ in range(_PASSES):
                swap_against_glitches(evaluator, trials, allowed)
                elements = (allowed[instances] == design.assignment()[instances, None]).argmax(axis=1)
                outcomes.append((evaluator.power.total, elements.tolist()))
        _, best = min(outcomes)
        return [row[element] for row, element in zip(choices, best, strict=True) if element != no_element]

    def _library(self, cells: dict[str, LibertyCell]) -> Library:
        """Return the design's library with these cells too, as they will read back from a Liberty file."""
        library = self.design.library
        written = as_written(replace(library, cells=cells))
        return replace(library, cells=library.cells | written.cells)

    def _name(self, insertion: _Insertion) -> str:
        """Return the name of an element's cell. There is one for each length, and each type and pin that it drives."""
        is_wire = insertion.element == len(self._elements)
        stem = "NO_DELAY" if is_wire else self._elements[insertion.element].circuit.name
        return re.sub(r"\W", "_", f"{stem}_{self.names[insertion.instance]}_{insertion.pin}", flags=re.ASCII)

    def _with(self, insertions: Sequence[_Insertion], proposed: int = 0) -> Balanced:
        """Return the sized design with these elements."""
        sources = self.job.sources
        library = self.design.library
        cells = {}
        circuits = []
        by_name = {self._name(insertion): insertion for insertion in insertions}
        for name, insertion in by_name.items():
            is_wire = insertion.element == len(self._elements)
            element = self._elements[0].wire() if is_wire else self._elements[insertion.element]
            sink = library.cells[self.names[insertion.instance]]
            supplies = {pin: kind for pin, kind in sink.pg_pins.items() if pin in element.circuit.ports}
            cells[name] = element.cell(name, sink.pins[insertion.pin], supplies, library.voltage)
            cells[name].pg_voltages = sink.pg_voltages
            circuits.append(replace(element.circuit, name=name))
        placed = [(insertion, cells[self._name(insertion)]) for insertion in insertions]
        netlist = _inserted(sources.netlist, self.names, placed)
        new_sources = Sources(netlist, Parasitics.none(netlist), sources.constraints)
        return Balanced(sources=new_sources, cells=cells, circuits=circuits, proposed=proposed)


def _inserted(netlist: Netlist, names: Sequence[str], placed: Sequence[tuple[_Insertion, LibertyCell]]) -> Netlist:
    """Return a copy of a netlist whose instances have the types `names`, with a new instance and net for each cell."""
    instances = [
        Instance(instance.name, name, dict(instance.pins), instance.line)
        for instance, name in zip(netlist.instances, names, strict=True)
    ]
    net_names = list(netlist.net_names)
    net_ids = dict(netlist.net_ids)
    taken = {*net_ids, *(instance.name for instance in instances)}
    candidates = (f"balance{k}" for k in count())
    free_names = (name for name in candidates if name not in taken and f"{name}_out" not in taken)
    for (insertion, cell), name in zip(placed, free_names, strict=False):
        sink = instances[insertion.instance]
        net = len(net_names)
        net_names.append(f"{name}_out")
        net_ids[f"{name}_out"] = net
        supplies = {pin: sink.pins[pin] for pin in cell.pg_pins if pin in sink.pins}
        instances.append(Instance(name, cell.name, {"A": sink.pins[insertion.pin], "Y": net, **supplies}, sink.line))
        sink.pins[insertion.pin] = net
    return replace(netlist, net_names=net_names, net_ids=net_ids, instances=instances, source=None)
