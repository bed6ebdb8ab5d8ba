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
from sizing.balance.elements import Element, characterize_elements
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
from sizing.power.glitch.gates import gates_of
from sizing.power.glitch.trial import Trials
from sizing.timing.timer import Timer

_PASSES = 2


class Balanced(NamedTuple):
    sources: Sources
    """With the elements after the netlist's own instances."""
    cells: dict[str, LibertyCell]
    circuits: list[Circuit]
    proposed: int


class _Site(NamedTuple):
    instance: int
    """In the netlist."""
    pin: str
    element: int
    """Its place among those characterized. One more than the last stands for none."""


def check_balancing(job: Job, corner: CornerTables | None) -> None:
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
    """`design` is the sized one. No element makes it slower than its slowest endpoint, or breaks a check."""

    job: Job
    design: Design
    names: Sequence[str]
    """The types of the netlist's instances."""
    corner: CornerTables
    sigmas: Floats
    protected: Bools
    """The instances that get no element."""

    def run(self) -> Balanced:
        job, design, graph = self.job, self.design, self.design.graph
        evaluator = Evaluator(design, job.optimizer)
        timing = evaluator.timer.default
        evaluator.limits.start_from_present(keep_delay=job.options.holds_delay or bool(job.options.timing_yield))
        gates, pins = gates_of(timing, timing.structure.is_clock_net), graph.pins[: design.first_port_pin]
        own = design.masters.masters[graph.instances["master"][pins["instance"]]]
        # A port's driver is outside, where nobody would count what an element adds to its load.
        driven = graph.pins["instance"][graph.nets["driver"][pins["net"]]] != NONE
        eligible = (
            (gates.first[pins["instance"]] != NONE) & (pins["local"] < own["inputs"]) & (own["inputs"] > 1) & driven
        )
        eligible &= ~timing.structure.is_clock_net[pins["net"]] & (design.constants[pins["net"]] == NONE)
        eligible &= ~self.protected[pins["instance"]]
        if not eligible.any():
            return self._with([], 0)
        loads = design.pin_capacitances(pins, RISE)
        used = [self.corner.cells[name] for name in dict.fromkeys(job.sources.cell_names) if name in self.corner.cells]
        least = job.pdk.description.widths.least if job.pdk and job.pdk.description.widths else None
        least = self.corner.width_rules.least if self.corner.width_rules else least
        axis = np.geomspace(0.9 * loads[eligible].min(), 1.1 * loads[eligible].max(), 3)
        self._elements = characterize_elements(
            [cell for cell in used if cell.arcs], self.corner, least, axis, job.workers
        )
        slews = timing.slew[pins["net"], LATE].mean(axis=1)
        typical, longest = (float(np.median(each[eligible])) for each in (slews, loads)), self._elements[-1]
        most = longest.delay_at(*typical)
        wanted = wanted_delays(
            evaluator, gates, eligible, longest.capacitance / most, most, self.sigmas, job.options.time_limit
        )
        if wanted is None:
            job.note("The timing windows were not solved within --time-limit, so no delay element is inserted.")
            return self._with([], 0)
        sites = []
        for pin in np.flatnonzero(wanted > 0).tolist():
            delays = [*(each.delay_at(slews[pin], loads[pin]) for each in self._elements), 0.0]
            if (nearest := int(np.abs(np.array(delays) - wanted[pin]).argmin())) < len(self._elements):
                _, instance, local = pins[pin].tolist()
                sites.append(_Site(int(design.order[instance]), design.cell_of(instance).pin_names[local], nearest))
        kept = self._with(self._worthwhile(sites) if sites else [], len(sites))
        balanced = kept.sources.link(self._library(kept.cells))
        return (
            kept
            if PowerEstimator(job.optimizer.settings).for_optimizing(Timer(balanced).default).total
            < evaluator.power.total
            else self._with([], len(sites))
        )

    def _worthwhile(self, sites: Sequence[_Site]) -> list[_Site]:
        """From the windows' choice, and from none at all, each element takes the length that saves most, or goes."""
        none, job = len(self._elements), self.job
        every = self._with([site._replace(element=k) for site in sites for k in range(none + 1)], 0).cells
        design = self._with([site._replace(element=none) for site in sites], 0).sources.link(
            self._library(every), every
        )
        number, place = (
            {cell.cell.name: k for k, cell in enumerate(design.cells)},
            np.argsort(design.order)[-len(sites) :],
        )
        allowed: Ints = np.full((len(design.order), none + 1), NONE)
        allowed[place] = [[number[self._name(site._replace(element=k))] for k in range(none + 1)] for site in sites]
        evaluator = Evaluator(design, PowerEstimator(job.optimizer.settings))
        holds_delay = job.options.holds_delay or bool(job.options.timing_yield)
        evaluator.limits.start_from_present(keep_delay=holds_delay, margin=job.options.margin)
        if holds_delay:
            evaluator.limits.set_margin(0.0)  # the present delay has its margin already
        trials, bare = (
            Trials(EventSimulator.on_random_vectors(evaluator.timer.default, job.optimizer.settings), evaluator.power),
            design.graph.instances["master"].copy(),
        )
        proposed, outcomes = bare.copy(), []
        proposed[place] = allowed[place, [site.element for site in sites]]
        for start in (proposed, bare):
            design.assign(start)
            evaluator.update()
            repair(evaluator, allowed, bare, recover=False)
            trials.refresh()
            for _ in range(_PASSES):
                swap_against_glitches(evaluator, trials, allowed)
                outcomes.append(
                    (
                        evaluator.power.total,
                        (allowed[place] == design.graph.instances["master"][place, None]).argmax(axis=1).tolist(),
                    )
                )
        return [site._replace(element=k) for site, k in zip(sites, min(outcomes)[1], strict=True) if k != none]

    def _library(self, cells: dict[str, LibertyCell]) -> Library:
        library = self.design.library
        return replace(library, cells=library.cells | as_written(replace(library, cells=cells)).cells)

    def _name(self, site: _Site) -> str:
        stem = self._elements[site.element].circuit.name if site.element < len(self._elements) else "NO_DELAY"
        return re.sub(r"\W", "_", f"{stem}_{self.names[site.instance]}_{site.pin}", flags=re.ASCII)

    def _with(self, sites: Sequence[_Site], proposed: int) -> Balanced:
        sources, library, cells, circuits = self.job.sources, self.design.library, {}, []
        for name, site in {self._name(site): site for site in sites}.items():
            element: Element = [*self._elements, self._elements[0].wire()][site.element]
            sink = library.cells[self.names[site.instance]]
            supplies = {pin: kind for pin, kind in sink.pg_pins.items() if pin in element.circuit.ports}
            cells[name] = element.cell(name, sink.pins[site.pin], supplies, library.voltage)
            circuits.append(replace(element.circuit, name=name))
        netlist = _inserted(sources.netlist, self.names, [(*site[:2], cells[self._name(site)]) for site in sites])
        return Balanced(Sources(netlist, Parasitics.none(netlist), sources.constraints), cells, circuits, proposed)


def _inserted(netlist: Netlist, names: Sequence[str], sites: Sequence[tuple[int, str, LibertyCell]]) -> Netlist:
    instances = [
        Instance(each.name, name, dict(each.pins), each.line)
        for each, name in zip(netlist.instances, names, strict=True)
    ]
    new = replace(
        netlist, net_names=list(netlist.net_names), net_ids=dict(netlist.net_ids), instances=instances, source=None
    )
    taken = {*new.net_ids, *(each.name for each in instances)}
    fresh = (name for k in count() if (name := f"balance{k}") not in taken and f"{name}_out" not in taken)
    for (index, pin, cell), name in zip(sites, fresh, strict=False):
        sink, net = instances[index], len(new.net_names)
        new.net_names.append(f"{name}_out")
        new.net_ids[f"{name}_out"] = net
        supplies = {key: sink.pins[key] for key in cell.pg_pins if key in sink.pins}
        instances.append(Instance(name, cell.name, {"A": sink.pins[pin], "Y": net, **supplies}, sink.line))
        sink.pins[pin] = net
    return new
