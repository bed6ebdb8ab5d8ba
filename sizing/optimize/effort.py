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

_SLEW_INTO_DELAY = 0.25  # what the next gate's delay gains of its input's slew


class Efforts(NamedTuple):
    """By master."""

    drive: Floats
    """Farads per second."""
    effort: Floats
    """Input capacitance per drive, in seconds."""
    parasitic: Floats
    """Internal energy per drive, as a capacitance."""


def fit_efforts(timing: CornerTiming, families: Ints) -> Efforts:
    """At the design's typical slew and load. Each row of `families` starts with the master that it is fitted for."""
    design = timing.design
    slew, load = (
        float(np.median(own[own > 0])) if (own > 0).any() else 1e-15
        for own in (timing.slew[:, LATE, RISE], timing.load[:, LATE, RISE])
    )
    drive, capacitance, energy = np.array([_figures(cell, slew, load) for cell in design.cells]).reshape(-1, 3).T
    efforts = Efforts(drive, capacitance / drive, np.zeros(len(drive)))
    for row in families:
        if len(np.unique(drive[own := row[row != NONE]])) > 1:
            slopes = np.polyfit(drive[own], np.column_stack([capacitance[own], energy[own]]), 1)[0]
            efforts.effort[row[0]] = max(slopes[0], 0.0)
            efforts.parasitic[row[0]] = max(slopes[1], 0.0) / (design.library.voltage**2 / 2)
    return efforts


def _figures(cell: Master, slew: float, load: float) -> tuple[float, float, float]:
    def slope(table: Table) -> float:
        return (_at(table, slew, 3 * load) - _at(table, slew, load)) / (2 * load)

    resistances = [
        slope(cell.tables[arc.delay_table]) + _SLEW_INTO_DELAY * slope(cell.tables[arc.slew_table]) for arc in cell.arcs
    ]
    energies = [_at(cell.tables[term.table], slew, load) for term in cell.terms if term.output != NONE]
    capacitances = [cell.cell.pins[name].rise_capacitance for name in cell.inputs]
    resistance, capacitance, energy = (float(np.mean(each or [0.0])) for each in (resistances, capacitances, energies))
    return 1 / max(resistance, 1.0), capacitance, energy


def _at(table: Table, slew: float, load: float) -> float:
    axes = [(axis, x) for axis, x in ((table.index1, slew), (table.index2, load)) if len(axis) > 1]
    if not axes:
        return float(table.values[0, 0])
    grid = RegularGridInterpolator(
        [axis for axis, _ in axes], table.values.squeeze(), bounds_error=False, fill_value=None
    )
    return float(grid([[x for _, x in axes]])[0])
