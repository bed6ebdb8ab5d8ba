"""Sign-off, the last step of every method: repair a choice of cells, and prove the guarantee with a fresh timer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.progress import step
from sizing.analysis import Analysis, summarise
from sizing.design.design import Design
from sizing.formats.verilog.retype import retyped_verilog
from sizing.formats.verilog.write_flat import flat_verilog
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.repair import repair
from sizing.power.estimator import PowerEstimator
from sizing.power.model import PowerModel
from sizing.settings.options import Options
from sizing.signoff.guarantee import Guarantee, GuaranteeBroken, broken_checks, guarantees_of
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A proposal in terms of cells that exist, with the tables that will be written."""

    design: Design
    """As it came, in every corner, with a master for each cell that it may use."""
    allowed: Ints
    """By instance: the masters that it may take, padded with NONE."""
    start: Ints
    """By instance: the master that is proposed."""
    total_widths: Mapping[str, float] | None
    """Each cell's total transistor width in metres, where that is known."""
    recover: bool
    """Whether to spend on power the slack that is left."""


class Snapshot(NamedTuple):
    """A design in one corner. The lists are by the netlist's instances, with NaN for one that drives nothing."""

    analysis: Analysis
    cells: list[str]
    powers: Floats
    slacks: Floats


class BeforeAndAfter(NamedTuple):
    before: Snapshot
    after: Snapshot


@dataclass(frozen=True, kw_only=True)
class SignedOff:
    design: Design
    """With its final masters."""
    corners: Mapping[str, BeforeAndAfter]
    """The default corner is the first."""
    guarantees: list[Guarantee]
    """By corner."""
    total_widths: Mapping[str, float] | None
    proposed_share: float
    """The power before any repair, as a share of the original's."""
    cost_growth: float
    """The objective, over that of the method's own choice."""
    kept_input: bool
    """Whether the choice was worse than no change at all."""

    @property
    def default(self) -> BeforeAndAfter:
        return next(iter(self.corners.values()))

    @property
    def cell_names(self) -> list[str]:
        """The new type of each of the netlist's instances."""
        return self.default.after.cells

    def verilog(self) -> str:
        netlist = self.design.netlist
        return retyped_verilog(netlist, self.cell_names) if netlist.source else flat_verilog(netlist)


def sign_off(selection: Selection, options: Options, judge: PowerEstimator, optimizer: PowerEstimator) -> SignedOff:
    """Decide what is written. Raises `GuaranteeBroken` if the repaired design harms a check in any corner.

    `optimizer` gives the power that the repair minimizes, and `judge` the power that is reported.
    """
    design = selection.design
    parents = design.assignment()
    with step("Timing the design as it came"):
        original = Timer(design)
        guarantees = guarantees_of(original, options)
        before = _snapshots(original, judge, selection, guarantees)
    del original

    with step("Repairing timing"):
        proposed_share, cost_growth = _repair(selection, options, optimizer)

    with step("Checking the result"):
        result = Timer(design)
        if broken := broken_checks(guarantees, result):
            raise GuaranteeBroken(broken)
        after = _snapshots(result, judge, selection, guarantees)

    old_cost = options.cost(before[0].analysis)
    new_cost = options.cost(after[0].analysis)
    keeps_input = new_cost > old_cost and not options.timing_yield  # a yield may be worth more power
    if keeps_input:
        after = before
        cost_growth *= old_cost / new_cost
        design.assign(parents)
    return SignedOff(
        design=design,
        corners={
            corner.name: BeforeAndAfter(*both) for corner, *both in zip(design.corners, before, after, strict=True)
        },
        guarantees=guarantees,
        total_widths=selection.total_widths,
        proposed_share=proposed_share,
        cost_growth=cost_growth,
        kept_input=keeps_input,
    )


def _repair(selection: Selection, options: Options, optimizer: PowerEstimator) -> tuple[float, float]:
    """Leave the design with its final masters. Returns `SignedOff`'s `proposed_share` and `cost_growth`."""
    evaluator = Evaluator(selection.design, optimizer)
    power = evaluator.power
    parents = selection.design.assignment()
    original_watts = power.watts
    evaluator.apply_options(options)
    evaluator.assign(selection.start)
    power.refresh_glitches()
    proposed_share = power.watts / original_watts if original_watts else 1.0
    proposed_cost = power.total
    repair(evaluator, selection.allowed, parents, recover=selection.recover)
    return proposed_share, power.total / proposed_cost if proposed_cost else 1.0


def _snapshots(
    timer: Timer, judge: PowerEstimator, selection: Selection, guarantees: list[Guarantee]
) -> list[Snapshot]:
    """Glitches are found in the default corner, where power is reported, and carried over to the others."""
    default_power = judge.final_power(timer.default)
    snapshots: list[Snapshot] = []
    for timing, guarantee in zip(timer.corners, guarantees, strict=True):
        power = default_power
        if snapshots:
            power = PowerModel(timing, default_power.activity, default_power.period)
            power.set_glitches(default_power.glitches)
        snapshots.append(snapshot(timing, power, selection.total_widths, guarantee.delay_limit))
    return snapshots


def snapshot(
    timing: CornerTiming, power: PowerModel, total_widths: Mapping[str, float] | None, delay_limit: float
) -> Snapshot:
    """An instance's slack is the least of its outputs', with no endpoint allowed to be later than `delay_limit`."""
    design = timing.design
    cells = [instance.cell for instance in design.netlist.instances]
    for place, master in zip(design.order.tolist(), design.assignment().tolist(), strict=True):
        cells[place] = design.cells[master].name
    outputs = design.instance_pins[design.is_output_pin]
    places = design.order[outputs["instance"]]
    powers = np.full(len(cells), np.nan)
    powers[places] = power.arrays.instances.sum(axis=1)[outputs["instance"]]
    slacks = np.full(len(cells), np.nan)
    slacks[places] = np.inf
    np.minimum.at(slacks, places, timing.path_slacks(latest=delay_limit).nets[outputs["net"]])
    widths = {cell.name: total_widths.get(cell.name, 0.0) for cell in design.cells} if total_widths else None
    return Snapshot(summarise(timing, power, widths), cells, powers, slacks)
