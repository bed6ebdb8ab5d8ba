"""The last step of every method: repair a choice of cells until the checks hold, and prove it with a fresh timer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.progress import step
from sizing.analysis import Analysis, summarise
from sizing.design.design import Design
from sizing.formats.verilog.retype import retyped_verilog
from sizing.formats.verilog.write_flat import flat_verilog
from sizing.models import Models
from sizing.optimize.repair import repair
from sizing.power.circuit import output_pins
from sizing.power.model import PowerModel
from sizing.settings.options import Options
from sizing.signoff.guarantee import Promise
from sizing.timing.timer import Timer


class Snapshot(NamedTuple):
    """A design in one corner. The others are by the netlist's instances, and NaN for one that drives nothing."""

    analysis: Analysis
    cells: list[str]
    powers: Floats
    slacks: Floats


@dataclass(frozen=True)
class Settled:
    design: Design
    corners: list[tuple[Snapshot, Snapshot]]
    """Before and after."""
    promises: list[Promise]
    proposed_share: float
    """The power before any repair, as a share of the original's."""
    widths: Mapping[str, float] | None
    """Each cell's total transistor width, where that is known."""
    cost_growth: float
    """The objective, over that of the method's own choice."""
    kept_input: bool
    """Whether the choice was worse than no change at all."""

    @property
    def cell_names(self) -> list[str]:
        """The new type of each of the netlist's instances."""
        return self.corners[0][1].cells

    def verilog(self) -> str:
        netlist = self.design.netlist
        return retyped_verilog(netlist, self.cell_names) if netlist.source else flat_verilog(netlist)


def settle(
    designs: Sequence[Design],
    judge: Models,
    optimizer: Models,
    options: Options,
    allowed: Ints,
    start: Ints,
    widths: Mapping[str, float] | None,
    recover: bool,
) -> Settled:
    """`designs` are the input in each corner. `allowed[instance]` lists the masters that it may take.

    With `recover`, slack that is left is spent on power.
    """
    before, promises = [], []
    for design in designs:
        timer, power = judge.judged(design)
        promises.append(Promise.of(timer, options.delay_limit(timer.delay)))
        before.append(snapshot(timer, power, widths, promises[-1]))
    parents, models = designs[0].graph.instances["master"].copy(), [optimizer.tracking(each) for each in designs]
    original = models[0][1].watts
    for timer, power in models:
        options.impose(timer, power)
        timer.design.assign(start)
        timer.update()
        power.update()
        power.refresh_glitches()
    share = models[0][1].watts / original if original else 1.0
    proposed = models[0][1].total
    with step("Repairing timing"):
        repair(models, allowed, parents, recover)
    growth = models[0][1].total / proposed if proposed else 1.0
    models.clear()
    final, after = designs[0].graph.instances["master"].copy(), []
    for design, promise in zip(designs, promises, strict=True):
        design.assign(final)
        timer, power = judge.judged(design)
        promise.check(timer)
        after.append(snapshot(timer, power, widths, promise))
    old, new = (options.cost(each[0].analysis) for each in (before, after))
    # A yield may be worth more power.
    if keeps_input := new > old and not options.timing_yield:
        after, growth = before, growth * old / new
        designs[0].assign(parents)
    return Settled(designs[0], list(zip(before, after, strict=True)), promises, share, widths, growth, keeps_input)


def snapshot(timer: Timer, power: PowerModel, widths: Mapping[str, float] | None, promise: Promise) -> Snapshot:
    design, graph = timer.design, timer.design.graph
    outputs, cells = graph.pins[output_pins(design)], [instance.cell for instance in design.netlist.instances]
    for place, master in zip(design.order.tolist(), graph.instances["master"].tolist(), strict=True):
        cells[place] = design.cells[master].cell.name
    places, (powers, slacks) = design.order[outputs["instance"]], np.full((2, len(cells)), np.nan)
    powers[places], slacks[places] = power.arrays.instances.sum(axis=1)[outputs["instance"]], np.inf
    np.minimum.at(slacks, places, timer.net_slacks(promise.delay_limit)[outputs["net"]])
    known = {cell.cell.name: widths.get(cell.cell.name, 0.0) for cell in design.cells} if widths else None
    return Snapshot(summarise(timer, power, known), cells, powers, slacks)
