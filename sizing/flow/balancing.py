"""Inserting delay elements into a result that has been signed off, and signing that off too."""

from __future__ import annotations

from dataclasses import replace

from charlib.arrays import Bools, Floats
from charlib.toolkit.tables import CornerTables
from sizing.balance.insert import Balanced, Balancer
from sizing.design.libraries import as_written
from sizing.job import Job
from sizing.power.estimator import PowerEstimator
from sizing.signoff.sign_off import BeforeAndAfter, SignedOff, snapshot
from sizing.timing.timer import Timer


def balanced_result(
    job: Job, signed: SignedOff, corner: CornerTables, sigmas: Floats, protected: Bools
) -> tuple[SignedOff, Balanced]:
    """The result with its delay elements if they save power, and otherwise as it was. It has one corner."""
    balanced = Balancer(job, signed.design, signed.cell_names, corner, sigmas, protected).run()
    if not balanced.cells:
        return signed, balanced
    library = signed.design.library
    elements = as_written(replace(library, cells=balanced.cells)).cells
    design = balanced.sources.link(replace(library, cells=library.cells | elements))
    timing = Timer(design).default
    (guarantee,) = signed.guarantees
    guarantee.require(timing)

    total_widths = signed.total_widths
    if total_widths:
        total_widths = {**total_widths, **{circuit.name: circuit.total_width for circuit in balanced.circuits}}
    power = PowerEstimator(job.judge.settings).final_power(timing)
    after = snapshot(timing, power, total_widths, guarantee.delay_limit)
    if after.analysis.power >= signed.default.after.analysis.power:
        return signed, Balanced(job.sources, {}, [], balanced.proposed)
    job.note("Delay elements are inserted, so sized.v is a new, flat netlist to place and route. They have no layouts.")
    corners = {name: BeforeAndAfter(signed.default.before, after) for name in signed.corners}
    return replace(signed, design=design, corners=corners, total_widths=total_widths), balanced
