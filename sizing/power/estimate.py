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
from sizing.power.circuit import logics_of, pin_nets
from sizing.power.clocks import Clocking, clocking_of
from sizing.power.cycles import simulate_cycles
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming


def estimate_activity(timing: CornerTiming, settings: ActivitySettings) -> Activity:
    """Return the activity from a file, a uniform rate or random vectors. Toggles are for a cycle of `cycle_period`."""
    design = timing.design
    logics = logics_of(design)
    clocking = clocking_of(timing, logics)
    if settings.file is not None:
        return annotate(design, logics, clocking, Path(settings.file), settings)
    if settings.rate is not None:
        activity = _uniform(timing, clocking, settings.rate)
    else:
        activity = simulate_cycles(design, logics, clocking, settings)
    period = format_quantity(clocking.period, "s")
    warnings = list(activity.warnings)
    if clocking.guessed:
        warnings.append(f"There is no clock, so power is for one of {period} on {some_of(clocking.guessed)}.")
    elif not design.constraints.clocks:
        warnings.append(f"There is no clock, so power is for a new vector every {period}.")
    idle = _unclocked(design, activity)
    if idle:
        warnings.append(
            f"{len(idle)} cells that store a bit get no clock edge in the simulation, which may understate power:"
            f" {some_of(idle)}."
        )
    return replace(activity, source=f"{activity.source}, in cycles of {period}", warnings=tuple(warnings))


def _uniform(timing: CornerTiming, clocking: Clocking, rate: float) -> Activity:
    """Return the activity in which every data net toggles `rate` times in a cycle."""
    design = timing.design
    # As in OpenSTA, a clock net runs at the fastest clock that reaches it, even one that only launches data into it.
    periods = np.minimum(clocking.net_periods, timing.structure.launching_periods())
    toggles = np.where(clocking.is_clock, 2 * clocking.period / periods, rate)
    is_free = design.constants == NONE
    duties = np.where(is_free, 0.5, design.constants)
    source = f"{rate:g} toggles of every data net"
    return Activity(toggles=toggles * is_free, duties=duties, source=source, is_uniform=True)


def _unclocked(design: Design, activity: Activity) -> list[str]:
    """Return the names of the storing instances whose clocks, though not tied off, never toggled in a simulation."""
    if not activity.state_shares:
        return []
    instances: list[int] = []
    masters = design.assignment()
    for number, master in enumerate(design.cells):
        clock_pins = [local for local, name in enumerate(master.inputs) if master.cell.pins[name].is_clock]
        if master.cell.storage and clock_pins:
            members = np.flatnonzero(masters == number)
            nets = pin_nets(design, members, master)[:, clock_pins]
            is_still = (activity.toggles[nets] == 0) & (design.constants[nets] == NONE)
            instances += members[is_still.all(axis=1)].tolist()
    return [design.instance_name(index) for index in sorted(instances)]
