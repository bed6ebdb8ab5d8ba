"""Finely stepped ngspice, as the judge of the fast engine."""

from dataclasses import dataclass, replace

import numpy as np

from charlib.engines.ngspice import ATTEMPTS, NgspiceEngine, Settings
from charlib.measure.constraints import ConstraintJob
from charlib.measure.events import EventJob, changed_outputs

# About four times the steps of the ngspice engine's own settings.
FINE = (Settings("trtol=0.003 reltol=1e-3", 200), *ATTEMPTS[1:])


@dataclass(frozen=True)
class FineJob:
    job: object

    @property
    def cost(self):
        return self.job.cost

    def fingerprint(self):
        return f"{FINE} {self.job.fingerprint()}"

    def deck(self):
        return self.job.deck()

    def run(self):
        return self.job.run(lambda bench: NgspiceEngine(bench, FINE))


def sample_of(plan, points, constraints, random):
    """Jobs for single points of a fast plan's grids, drawn evenly from all of them."""
    jobs = [job for job in plan.jobs if getattr(job, "engine", None) == "fast"]
    events = [(job, e) for job in jobs if isinstance(job, EventJob) for e in job.events if job.subject.cell.drives(e)]
    races = [job for job in jobs if isinstance(job, ConstraintJob)]

    def one(values):
        return (values[random.integers(len(values))],)

    drawn = [one(events)[0] for _ in range(points)]
    sample = [replace(job, events=(event,), slews=one(job.slews), loads=one(job.loads)) for job, event in drawn]
    return sample + [
        replace(job, slews=one(job.slews)) for _ in range(constraints if races else 0) for job in one(races)
    ]


def paired_values(jobs, workers):
    """Each quantity's (point, fast or fine) values. Energy is the supply's, less the load's share."""
    fast, fine = (
        workers.run(jobs, "Fast"),
        workers.run([FineJob(replace(job, engine="ngspice")) for job in jobs], "Fine"),
    )
    values = {"delay": [], "transition": [], "energy": [], "constraint": []}
    for job, *both in zip(jobs, fast, fine, strict=True):
        for result in both:
            assert isinstance(result, dict), f"{job.subject.cell.name}: {result.reason}"
        if isinstance(job, ConstraintJob):
            values["constraint"].append([result["constraint"].item() for result in both])
            continue
        for output in changed_outputs(job.subject.cell, job.events[0]):
            for name in ("delay", "transition"):
                values[name].append([result[name][..., output].item() for result in both])
        supplied = [r["charge"][..., 0].item() - job.loads[0] * np.maximum(r["swing"], 0).sum() for r in both]
        values["energy"].append(np.multiply(supplied, job.subject.process.supply))
    return {name: np.reshape(pairs, (-1, 2)) for name, pairs in values.items()}
