"""The one flow of every method: survey the design, let the method propose, and have sign-off decide."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

from charlib.progress import step
from sizing.analysis import summarise
from sizing.flow.candidates import Candidates
from sizing.flow.fixed import fixed_instances
from sizing.flow.library_cells import LibraryCells
from sizing.flow.resized_cells import ResizedCells
from sizing.job import Job
from sizing.optimize.methods.registry import method_named
from sizing.run.result import SizingOutcome
from sizing.signoff.sign_off import sign_off
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")


def run_pipeline(job: Job) -> SizingOutcome:
    """Size the job's design. Nothing is written yet."""
    candidates: Candidates = ResizedCells(job) if job.options.traits.makes_cells else LibraryCells(job)
    _survey(job, candidates)

    propose = method_named(job.options.method)
    sweep = []
    for growth in job.options.sweep:
        relaxed = replace(candidates.problem(), growth=growth)
        sweep.append((growth, propose(relaxed).power_share))
    problem = candidates.problem()
    proposal = propose(problem)

    selection = candidates.realize(problem, proposal)
    signed = sign_off(selection, job.options, job.judge, job.optimizer)
    deliverables = candidates.deliver(signed)
    if signed.kept_input:
        job.note("The method found nothing better than the input, so every cell stays as it is.")
    facts = _after_repair(proposal.facts, signed.cost_growth)
    return SizingOutcome(
        deliverables=deliverables,
        history=proposal.history,
        sweep=sweep,
        method_facts=facts,
        unchecked=job.inputs.unchecked,
    )


def _survey(job: Job, candidates: Candidates) -> None:
    """Time the input, warn of whatever is odd about it before the long work starts, and settle what stays fixed."""
    with step("Timing the design"):
        timer = Timer(candidates.design)
    analysis = summarise(timer.default, job.judge.without_glitches(timer.default), None)
    of_parasitics = (warning for corner in candidates.design.corners for warning in corner.warnings)
    for warning in dict.fromkeys([*analysis.warnings, *of_parasitics]):
        log.warning("%s", warning)
    if not job.options.holds_delay and analysis.setup_slack is None:
        job.options = replace(job.options, keep_delay=True)
        job.note("Nothing has a setup check, so the circuit's present delay is kept.")
    fixed, notes = fixed_instances(
        timer, job.options, candidates.changeable, candidates.delay_cells, job.inputs.untouchable
    )
    job.note(*notes)
    candidates.prepare(timer, fixed)


def _after_repair(facts: dict[str, Any], cost_growth: float) -> dict[str, Any]:
    """A method's facts, with any optimality gap widened by what sign-off added to the objective."""
    if "optimality" not in facts:
        return facts
    gap = max(1 - (1 - facts["optimality"]["gap"]) / cost_growth, 0.0)
    return facts | {"optimality": facts["optimality"] | {"gap": gap}}
