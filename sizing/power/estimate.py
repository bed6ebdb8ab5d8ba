"""Activity from whichever source the settings name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from charlib.errors import some_of
from charlib.units import format_quantity
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.power.activity import Activity
from sizing.power.annotation import annotate
from sizing.power.circuit import logics_of
from sizing.power.clocks import Clocking, clocking_of
from sizing.power.cycles import simulate_cycles
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming


def estimate_activity(timing: CornerTiming, settings: ActivitySettings) -> Activity:
    """Toggles are for a cycle of `cycle_period`."""
    design = timing.design
    logics = logics_of(design)
    clocking = clocking_of(timing, logics)
    if settings.file is not None:
        return annotate(design, logics, clocking, Path(settings.file), settings)
    if settings.rate is not None:
        activity = _uniform(timing, clocking, settings.rate)
    else:
        activity = simulate_cycles(design, logics, clocking, settings)
    period, warnings = format_quantity(clocking.period, "s"), list(activity.warnings)
    if clocking.guessed:
        warnings.append(f"There is no clock, so power is for one of {period} on {some_of(clocking.guessed)}.")
    elif not design.constraints.clocks:
        warnings.append(f"There is no clock, so power is for a new vector every {period}.")
    if idle := _unclocked(design, activity):
        warnings.append(
            f"{len(idle)} cells that store a bit get no clock edge in the simulation, which may understate power:"
            f" {some_of(idle)}."
        )
    return replace(activity, source=f"{activity.source}, in cycles of {period}", warnings=tuple(warnings))


def _uniform(timing: CornerTiming, clocking: Clocking, rate: float) -> Activity:
    design = timing.design
    # As in OpenSTA, a clock net runs at the fastest clock that reaches it, even one that only launches data into it.
    periods = np.minimum(clocking.net_periods, timing.structure.launching_periods())
    toggles = np.where(clocking.is_clock, 2 * clocking.period / periods, rate)
    is_free = design.constants == NONE
    duties = np.where(is_free, 0.5, design.constants)
    return Activity(toggles * is_free, duties, f"{rate:g} toggles of every data net", is_uniform=True)


def _unclocked(design: Design, activity: Activity) -> list[str]:
    found: list[int] = []
    graph = design.graph
    for master, cell in enumerate(design.cells):
        clocks = [local for local, name in enumerate(cell.inputs) if cell.cell.pins[name].is_clock]
        if cell.cell.storage and clocks and activity.state_shares:
            members = np.flatnonzero(graph.instances["master"] == master)
            nets = graph.pins["net"][graph.instances["first_pin"][members, None] + clocks]
            found += members[((activity.toggles[nets] == 0) & (design.constants[nets] == NONE)).all(axis=1)].tolist()
    return [design.instance_name(index) for index in sorted(found)]
