"""A table for any transistor, from a few sampled ones.

Within one bin of a model, everything per unit of width is smooth in 1/W, so three sampled widths give all the others.
Junctions add to the rest, so their size is a correction from one short curve.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats
from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.writer import depends_on_order
from charlib.engines.cache import Cache, salt_for
from charlib.engines.fast import grid
from charlib.engines.fast.sampling import SampleJob, junction_curves
from charlib.engines.session import ngspice_version
from charlib.pdk.process import Process

DeviceTable = NDArray[np.float32]
"""One transistor, by (Vsb, Vds, Vgs, field), on the voltages of `grid`."""
# With no area at all BSIM assumes a large diode. Subtracting it again can leave a negative one, which runs away.
_JUNCTION_SIZES = {"ad": 1e-20, "as": 1e-20, "pd": 0.0, "ps": 0.0}
_OTHER_SIDE = {"ad": "as", "as": "ad", "pd": "ps", "ps": "pd", "nrd": "nrs", "nrs": "nrd"}
_REVERSED_FIELDS = [
    grid.LOG_CURRENT,
    grid.GATE_CHARGE,
    grid.SOURCE_CHARGE,
    grid.DRAIN_CHARGE,
    grid.GATE_LEAK,
    grid.SOURCE_LEAK,
    grid.DRAIN_LEAK,
    grid.UNUSED,
]
# The rest are choices. Those of widths and voltages trade the number of samples against the error between them.
_INSIDE_A_BIN = 2e-9  # metres: which bin has a width on an edge is ngspice's to say
_LENGTH_ROUNDING = 1e-9  # metres
_WIDE_BIN = 4.0  # as the ratio of its limits: a wider one is sampled at octaves
_OCTAVES = [1e-6 * 2.0**power for power in range(-7, 14)]  # metres
_CLEAR_OF_LIMIT = 1.3  # an octave within this ratio of a bin's limit is left out
_JUNCTION_REACH = 1.5  # of the supply
_JUNCTION_POINTS = 13


def cannot_model(circuit: Circuit, supplies: Iterable[str]) -> str:
    """Return why only ngspice can simulate a circuit, or "". A diode from rail to rail changes no waveform."""
    rails = {*supplies, "0"}
    others = [element.model for element in circuit.elements if element.model and not rails.issuperset(element.nets)]
    return f"it has a {others[0]}, and only transistors are tabulated" if others else ""


def anonymous(transistor: Transistor) -> Transistor:
    """Return the transistor without its name and nets, so that equal devices share a table."""
    return replace(transistor, name="", drain="", gate="", source="", bulk="")


def sample_jobs(transistors: Iterable[Transistor], process: Process) -> list[SampleJob]:
    """Return the jobs whose results the tables of these transistors are made from, in a repeatable order."""
    distinct = set(map(anonymous, transistors))
    bare = {_bare(side) for transistor in distinct for side in (transistor, _reversed(transistor))}
    samples = {replace(t, width=width) for t in bare for width in _sampled_widths(t, process)}
    return [_job(sample, process) for sample in sorted(samples, key=repr)]


def _job(transistor: Transistor, process: Process) -> SampleJob:
    return SampleJob(transistor, _pruned(transistor, process))


def _reversed(transistor: Transistor) -> Transistor:
    """Return the transistor with the parameters of its drain and source exchanged, and sorted."""
    parameters = sorted((_OTHER_SIDE.get(name, name), value) for name, value in transistor.parameters)
    return replace(transistor, parameters=tuple(parameters))


def _bare(transistor: Transistor) -> Transistor:
    """Return the transistor with next to no junctions, or with the model's own where the netlist gives none."""
    parameters = dict(transistor.parameters)
    least = _JUNCTION_SIZES if parameters.keys() & _JUNCTION_SIZES.keys() else {}
    return replace(transistor, parameters=tuple(sorted((parameters | least).items())))


def _sampled_widths(transistor: Transistor, process: Process) -> list[float]:
    """Return the widths in metres to sample for this transistor: three of its bin, or one that is its own."""
    width = transistor.width
    if any(key not in _JUNCTION_SIZES and (key, value) != ("nf", 1) for key, value in transistor.parameters):
        return [width]  # any other parameter may change how it scales
    bins = [
        (w_min, w_max)
        for w_min, w_max, l_min, l_max in process.library.bins(transistor.model)
        if l_min - _LENGTH_ROUNDING <= transistor.length <= l_max + _LENGTH_ROUNDING
    ]
    if any(abs(width - limit) < _INSIDE_A_BIN for limits in bins for limit in limits):
        return [width]
    w_min, w_max = next(((w_min, w_max) for w_min, w_max in bins if w_min < width < w_max), (0.0, 1.0))
    least = w_min + _INSIDE_A_BIN
    most = w_max - _INSIDE_A_BIN
    if most < _WIDE_BIN * least:
        return [least, round(math.sqrt(least * most), 12), most]
    octaves = [octave for octave in _OCTAVES if _CLEAR_OF_LIMIT * least < octave < most / _CLEAR_OF_LIMIT]
    knots = [least, *octaves, most]
    above = int(np.searchsorted(knots, width * (1 + 1e-9)))
    above = min(max(above, 1), len(knots) - 2)
    if math.isclose(knots[above - 1], width):
        return [knots[above - 1]]
    return knots[above - 1 : above + 2]


@lru_cache(maxsize=128)
def _sample(job: SampleJob) -> DeviceTable:
    """Return a job's table from the cache, where the run has put it. A worker on another machine samples for itself."""
    cache = Cache(salt_for(f"ngspice {ngspice_version()}"), reuse=True)
    result = cache.get(cache.path(job.fingerprint())) or job.run()
    table: DeviceTable = result["table"]  # type: ignore[assignment]
    return _unbiased(table, job.process.supply)


def _unbiased(table: DeviceTable, supply: float) -> DeviceTable:
    """Return the table with its currents moved so that the errors of linear interpolation average out.

    A chord of length h lies on average h²/12 times the second derivative to one side of its curve. Each sample moves
    by the mean of that over its two intervals.
    """
    table = table.copy()
    for grid_axis, table_axis in ((grid.VGS, 2), (grid.VDS, 1)):
        steps = np.diff(grid.grid_for(supply).axis(grid_axis))
        values = np.moveaxis(table[..., grid.LOG_CURRENT], table_axis, -1)
        second_derivative = 2 * np.diff(np.diff(values) / steps) / (steps[1:] + steps[:-1])
        values[..., 1:-1] -= second_derivative * (steps[1:] ** 2 + steps[:-1] ** 2) / 24
    return table


def _at_width(bare: Transistor, process: Process) -> DeviceTable:
    """Return a new table for a bare transistor, by Lagrange interpolation in 1/W of the samples per unit of width."""
    widths = _sampled_widths(bare, process)
    parts: list[DeviceTable] = []
    for width in widths:
        weight = math.prod((1 / bare.width - 1 / other) / (1 / width - 1 / other) for other in widths if other != width)
        scale = np.full(grid.FIELDS, weight * bare.width / width)
        shift = np.zeros(grid.FIELDS)
        # The current is stored as a logarithm, to which the ratio of widths adds.
        scale[grid.LOG_CURRENT] = weight
        shift[grid.LOG_CURRENT] = weight * math.log(bare.width / width)
        sample = _sample(_job(replace(bare, width=width), process))
        # Tiling the factors along Vgs gives numpy long rows to work on.
        scales = np.tile(scale.astype(np.float32), (sample.shape[2], 1))
        shifts = np.tile(shift.astype(np.float32), (sample.shape[2], 1))
        parts.append(sample * scales + shifts)
    return sum(parts[1:], parts[0])


@lru_cache(maxsize=1024)
def _junctions(transistor: Transistor, process: Process, is_last: bool) -> Floats:
    return junction_curves(transistor, process, _junction_volts(process.supply), is_last)


def _junction_volts(supply: float) -> Floats:
    """Return the reverse biases at which junctions are sampled.

    A junction's forward current is too steep to interpolate, so every forward bias of the table is among them.
    """
    bodies = grid.grid_for(supply).axis(grid.VSB)
    at_drain = (bodies[:, None] + grid.grid_for(supply).axis(grid.VDS)).ravel()
    reverse_biases = np.linspace(0.0, _JUNCTION_REACH * supply, _JUNCTION_POINTS)
    return np.unique(np.round([*at_drain[at_drain < 0], *bodies, *reverse_biases], 9))


def device_tables(transistor: Transistor, process: Process, is_last: bool) -> tuple[DeviceTable, DeviceTable]:
    """Return a transistor's table with its drain as the higher terminal, and that with its source as the higher.

    They are shared, and must not be changed. `is_last` says whether it is the last of its size in its circuit, which
    matters to some models. This may run ngspice, so call it in a simulator host.
    """
    transistor = anonymous(transistor)
    return _tables(transistor, _pruned(transistor, process), is_last and depends_on_order(transistor, process.library))


@lru_cache(maxsize=4096)
def _pruned(transistor: Transistor, process: Process) -> Process:
    return process.pruned_to([Circuit("", (), (transistor,))])


@lru_cache(maxsize=192)
def _tables(transistor: Transistor, process: Process, is_last: bool) -> tuple[DeviceTable, DeviceTable]:
    """Make the two tables of `device_tables`. For a symmetric transistor they are one array."""
    mirrored = _reversed(transistor)
    in_order = _reversed(mirrored)  # the transistor itself, with its parameters sorted for comparing
    bare = _bare(transistor)
    sides = [transistor] if mirrored == in_order and not is_last else [transistor, mirrored]
    tables = [_at_width(_bare(side), process) for side in sides]
    if is_last or in_order != bare:
        junctions = _junctions(transistor, process, is_last) - _junctions(bare, process, False)
        for table, curves in zip(tables, (junctions, junctions[:, ::-1]), strict=False):
            _add_junctions(table, curves, process.supply)
    # The solver changes tables where Vds changes sign, so they must agree there.
    forward = tables[0][:, 0]
    backward = tables[-1][:, 0]
    forward[:] = (forward + backward[..., _REVERSED_FIELDS]) / 2
    backward[:] = forward[..., _REVERSED_FIELDS]
    return tables[0], tables[-1]


def _add_junctions(table: DeviceTable, curves: Floats, supply: float) -> None:
    """Add curves in the form of `junction_curves` to the table, in place."""
    volts = _junction_volts(supply)
    at_source = grid.grid_for(supply).axis(grid.VSB)
    at_drain = at_source[:, None] + grid.grid_for(supply).axis(grid.VDS)
    (drain_charge, source_charge), (drain_leak, source_leak) = curves
    table[..., grid.DRAIN_CHARGE] += np.interp(at_drain, volts, drain_charge)[:, :, None]
    table[..., grid.SOURCE_CHARGE] += np.interp(at_source, volts, source_charge)[:, None, None]
    table[..., grid.DRAIN_LEAK] += np.interp(at_drain, volts, drain_leak)[:, :, None]
    table[..., grid.SOURCE_LEAK] += np.interp(at_source, volts, source_leak)[:, None, None]
