"""How a cell's tables change with its channel length and its threshold, each moved in all its transistors at once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from charlib.arrays import Floats
from charlib.cells.circuit import Circuit
from charlib.engines.workers import Workers
from charlib.errors import CharlibError
from charlib.measure.axes import Axes
from charlib.measure.execute import plan_cells, run_plans
from charlib.measure.plan import Request
from charlib.measure.variants import restore_cell
from charlib.pdk.process import Process
from charlib.tables.model import CellTables, CornerTables, Sensitivities

# The two steps are choices: a smaller one drowns in the simulator's error, and a larger one leaves the linear range.
_LENGTH_STEP = 0.05  # of the drawn length
_THRESHOLD_STEP = 0.015  # volts
_NO_LEAKAGE = 1e-18  # watts: a floor chosen only to keep the logarithm finite
_TRANSISTOR = re.compile(r"^\.model\s+(\S+)\s+([np])mos\b.*(?:\n\+.*)*", re.MULTILINE | re.IGNORECASE)
_THRESHOLD = re.compile(r"\b(vth[0o]|vt[0o])\s*=\s*(\{[^}]*\}|'[^']*'|[^\s)]+)", re.IGNORECASE)


def with_sensitivities(corner: CornerTables, engine: str, workers: Workers) -> CornerTables:
    """Return `corner` with each cell's sensitivities, per share of channel length and per volt of threshold.

    Those of leakage are of its logarithm. `corner` must have its models. Raises CharlibError if a simulation fails.
    """
    cells = [cell for cell in corner.cells.values() if cell.circuit.transistors]
    sizes = {(t.model, t.width / t.fingers, t.length) for cell in cells for t in cell.circuit.transistors}
    # Binned models often start at the drawn length, and then both steps go up.
    models = corner.process.library
    can_shorten = all(models.covers(model, (width, length * (1 - _LENGTH_STEP))) for model, width, length in sizes)
    steps = np.array([0.0, 1.0, -1.0 if can_shorten else 2.0]) * _LENGTH_STEP

    simulate = partial(_simulate, cells, corner, engine, workers)
    length_runs = [simulate(length_share=step) for step in steps.tolist()]
    raised = simulate(threshold_shift=_THRESHOLD_STEP)
    lowered = simulate(threshold_shift=-_THRESHOLD_STEP)

    sensitivities = {}
    for index, cell in enumerate(cells):
        curvature, by_length, _ = np.polyfit(steps, np.array([run[index] for run in length_runs]), 2)
        by_threshold = (raised[index] - lowered[index]) / (2 * _THRESHOLD_STEP)
        filled = cell.values.filled
        sensitivities[cell.name] = Sensitivities(filled(by_length), filled(by_threshold), filled(curvature).leakage)
    with_them = {name: replace(cell, sensitivities=sensitivities.get(name)) for name, cell in corner.cells.items()}
    return replace(corner, cells=with_them)


def lengthened(circuit: Circuit, share: float) -> Circuit:
    """Return the circuit with every channel longer by this share of its length."""
    return replace(circuit, transistors=tuple(replace(t, length=t.length * (1 + share)) for t in circuit.transistors))


def with_higher_thresholds(process: Process, volts: float) -> Process:
    """Return the process with every transistor harder to turn on by `volts`.

    Raises CharlibError for models that state no threshold to move.
    """

    def shifted(card: re.Match[str]) -> str:
        """Return one model's card with its threshold moved."""
        shift = volts if card[2].lower() == "n" else -volts

        def with_shift(parameter: re.Match[str]) -> str:
            expression = parameter[2].strip("'{}")
            return f"{parameter[1]}={{({expression}){shift:+g}}}"

        text, count = _THRESHOLD.subn(with_shift, card[0])
        if not count:
            raise CharlibError(f"the model {card[1]} states no vth0, so its threshold cannot be varied.")
        return text

    models, count = _TRANSISTOR.subn(shifted, process.models)
    if not count:
        raise CharlibError("thresholds can be varied only in ngspice's own transistor models, and these are others.")
    return replace(process, models=models)


def _simulate(
    cells: Sequence[CellTables],
    corner: CornerTables,
    engine: str,
    workers: Workers,
    *,
    length_share: float = 0.0,
    threshold_shift: float = 0.0,
) -> list[Floats]:
    """Return each cell's values as one flat array, with the logarithm of its leakage in place of the leakage."""
    process = with_higher_thresholds(corner.process, threshold_shift) if threshold_shift else corner.process
    requests = []
    for cell in cells:
        axes = Axes(slews=cell.slews.tolist(), loads=cell.loads.tolist())
        varied = restore_cell(cell, lengthened(cell.circuit, length_share))
        requests.append(Request(varied, cell.base, cell.flavor, cell.area, axes, constraints=False))
    label = f"Varying {'thresholds' if threshold_shift else 'lengths'} at {corner.name}"
    plans = plan_cells(requests, process, engine, workers)
    tables, failures = run_plans(plans, workers, corner.name, label)
    if failures:
        raise CharlibError(f"{failures[0].cell} could not be simulated with variation: {failures[0].reason}.")
    flat_values = []
    for cell in cells:
        values = tables[cell.name].values
        log_leakage = np.log(np.maximum(values.leakage, _NO_LEAKAGE))
        flat_values.append(replace(values, leakage=log_leakage).flat())
    return flat_values
