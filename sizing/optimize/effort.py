"""Logical effort, fitted to a library's tables.

A cell's size is its drive: the load that adds a second of delay. In a family, the input capacitance and the internal
energy are each a straight line in the drive. For one stage the first line passes through zero, and its slope is the
logical effort; for several stages, whose input stays small, it does not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from charlib.arrays import Floats, Ints
from charlib.toolkit.liberty import Table
from sizing.formats.sdc.constraints import LATE, RISE
from sizing.indices import NONE
from sizing.masters.master import Master
from sizing.timing.corner_timing import CornerTiming

_SLEW_INTO_DELAY = 0.25  # the share of an output's slew that is counted as delay in the next gate: a choice
# These only keep the fit finite.
_LEAST_RESISTANCE = 1.0  # ohms: for a cell with no arcs
_TINY = 1e-15  # seconds or farads: for a design with no slews or no loads


class Efforts(NamedTuple):
    """The fitted model, by master."""

    drive: Floats
    """Farads per second."""
    effort: Floats
    """Input capacitance per drive, in seconds."""
    parasitic: Floats
    """Internal energy per drive, as a capacitance per drive, in seconds."""


def fit_efforts(timing: CornerTiming, families: Ints) -> Efforts:
    """Fit the model at the design's median slew and load.

    Each row of `families` lists masters, padded with NONE, and gives the slopes of its first. A master that starts no
    row, or whose family has one drive only, has its capacitance in proportion to its drive, and no parasitic.
    """
    design = timing.design
    figures = _typical_figures(timing)
    drive, capacitance, energy = figures.T
    effort = capacitance / drive
    parasitic = np.zeros(len(drive))
    joules_per_farad = design.library.voltage**2 / 2
    for row in families:
        members = row[row != NONE]
        if len(np.unique(drive[members])) > 1:
            slopes, _ = np.polyfit(drive[members], np.column_stack([capacitance[members], energy[members]]), 1)
            capacitance_slope, energy_slope = slopes
            effort[row[0]] = max(capacitance_slope, 0.0)
            parasitic[row[0]] = max(energy_slope, 0.0) / joules_per_farad
    return Efforts(drive=drive, effort=effort, parasitic=parasitic)


def drive_strengths(timing: CornerTiming) -> Floats:
    """Return `Efforts.drive` alone."""
    drive, _, _ = _typical_figures(timing).T
    return np.asarray(drive)


def _typical_figures(timing: CornerTiming) -> Floats:
    """Return a row of `_figures` for each master, at the design's median slew and load."""
    slew = _positive_median(timing.slew[:, LATE, RISE])
    load = _positive_median(timing.load[:, LATE, RISE])
    return np.array([_figures(master, slew, load) for master in timing.design.cells]).reshape(-1, 3)


def _positive_median(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else _TINY


def _figures(master: Master, slew: float, load: float) -> tuple[float, float, float]:
    """Return a master's drive in farads per second, its mean input capacitance and its mean internal energy."""

    def slope(table: int) -> float:
        """In seconds per farad, from this load to three times it."""
        heavy = _look_up(master.tables[table], slew, 3 * load)
        light = _look_up(master.tables[table], slew, load)
        return (heavy - light) / (2 * load)

    resistance = _mean([slope(arc.delay_table) + _SLEW_INTO_DELAY * slope(arc.slew_table) for arc in master.arcs])
    capacitance = _mean([master.cell.pins[name].rise_capacitance for name in master.inputs])
    energy = _mean([_look_up(master.tables[term.table], slew, load) for term in master.terms if term.output != NONE])
    return 1 / max(resistance, _LEAST_RESISTANCE), capacitance, energy


def _mean(values: list[float]) -> float:
    return float(np.mean(values)) if values else 0.0


def _look_up(table: Table, slew: float, load: float) -> float:
    """Interpolate, or extrapolate, along those of a table's axes that have more than one point."""
    axes = []
    point = []
    for axis, value in ((table.index1, slew), (table.index2, load)):
        if len(axis) > 1:
            axes.append(axis)
            point.append(value)
    if not axes:
        return float(table.values[0, 0])
    interpolate = RegularGridInterpolator(axes, table.values.squeeze(), bounds_error=False, fill_value=None)
    return float(interpolate([point])[0])
