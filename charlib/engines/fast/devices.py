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

Table = NDArray[np.float32]
# With no area at all BSIM assumes a large diode. Subtracting it again can leave a negative one, which runs away.
_JUNCTION_SIZES = {"ad": 1e-20, "as": 1e-20, "pd": 0.0, "ps": 0.0}
_INSIDE_A_BIN = 2e-9  # which bin has a width on an edge is ngspice's to say
_WIDE_BIN = 4.0  # as the ratio of its limits


def cannot_model(circuit: Circuit, supplies: Iterable[str]) -> str:
    """Why only ngspice can simulate a circuit, or nothing. A diode from rail to rail changes no waveform."""
    rails = {*supplies, "0"}
    others = [element.model for element in circuit.elements if element.model and not rails.issuperset(element.nets)]
    return f"it has a {others[0]}, and only transistors are tabulated" if others else ""


def anonymous(transistor: Transistor) -> Transistor:
    return replace(transistor, name="", drain="", gate="", source="", bulk="")


def sample_jobs(transistors: Iterable[Transistor], process: Process) -> list[SampleJob]:
    """What the tables of these transistors are made from."""
    bare = {each for t in set(map(anonymous, transistors)) for each in (_bare(t), _bare(_turned(t)))}
    samples = {replace(t, width=width) for t in bare for width in _sampled_widths(t, process)}
    return [_job(sample, process) for sample in sorted(samples, key=repr)]


def _job(transistor: Transistor, process: Process) -> SampleJob:
    return SampleJob(transistor, _pruned(transistor, process))


def _turned(transistor: Transistor) -> Transistor:
    """With drain and source exchanged."""
    other = {"ad": "as", "as": "ad", "pd": "ps", "ps": "pd", "nrd": "nrs", "nrs": "nrd"}
    return replace(transistor, parameters=tuple(sorted((other.get(k, k), v) for k, v in transistor.parameters)))


def _bare(transistor: Transistor) -> Transistor:
    """With next to no junctions, or with the model's own where the netlist gives none."""
    given = dict(transistor.parameters)
    least = _JUNCTION_SIZES if given.keys() & _JUNCTION_SIZES.keys() else {}
    return replace(transistor, parameters=tuple(sorted((given | least).items())))


def _sampled_widths(transistor: Transistor, process: Process) -> list[float]:
    width, length = transistor.width, transistor.length
    if any(key not in _JUNCTION_SIZES and (key, value) != ("nf", 1) for key, value in transistor.parameters):
        return [width]
    bins = [b for b in process.library.bins(transistor.model) if b[2] - 1e-9 <= length <= b[3] + 1e-9]
    if any(abs(width - edge) < _INSIDE_A_BIN for limits in bins for edge in limits[:2]):
        return [width]
    least, most = next(((b[0], b[1]) for b in bins if b[0] < width < b[1]), (0.0, 1.0))
    least, most = least + _INSIDE_A_BIN, most - _INSIDE_A_BIN
    if most < _WIDE_BIN * least:
        return [least, round(math.sqrt(least * most), 12), most]
    octaves = [1e-6 * 2.0**power for power in range(-7, 14)]
    knots = [least, *(each for each in octaves if 1.3 * least < each < most / 1.3), most]
    above = min(max(int(np.searchsorted(knots, width * (1 + 1e-9))), 1), len(knots) - 2)
    return [knots[above - 1]] if math.isclose(knots[above - 1], width) else knots[above - 1 : above + 2]


@lru_cache(maxsize=128)
def _sample(job: SampleJob) -> Table:
    """From the cache, where the run has put it. A worker on another machine samples for itself."""
    cache = Cache(salt_for(f"ngspice {ngspice_version()}"), reuse=True)
    table: Table = (cache.get(cache.path(job.fingerprint())) or job.run())["table"]  # type: ignore[assignment]
    return _unbiased(table, job.process.supply)


def _unbiased(table: Table, supply: float) -> Table:
    """Straight lines between samples err to one side of a curve. This moves the samples so that they average out."""
    table = table.copy()
    for which, axis in ((0, 2), (1, 1)):
        steps = np.diff(grid.grid_for(supply).axis(which))
        values = np.moveaxis(table[..., grid.LOG_CURRENT], axis, -1)
        bend = 2 * np.diff(np.diff(values) / steps) / (steps[1:] + steps[:-1])
        values[..., 1:-1] -= bend * (steps[1:] ** 2 + steps[:-1] ** 2) / 24
    return table


def _at_width(bare: Transistor, process: Process) -> Table:
    widths = _sampled_widths(bare, process)
    parts: list[Table] = []
    for width in widths:
        weight = math.prod((1 / bare.width - 1 / other) / (1 / width - 1 / other) for other in widths if other != width)
        scale, shift = np.full(grid.FIELDS, weight * bare.width / width), np.zeros(grid.FIELDS)
        scale[grid.LOG_CURRENT], shift[grid.LOG_CURRENT] = weight, weight * math.log(bare.width / width)
        sample = _sample(_job(replace(bare, width=width), process))
        # Tiling the factors along Vgs gives numpy long rows to work on.
        scales, shifts = (np.tile(each.astype(np.float32), (sample.shape[2], 1)) for each in (scale, shift))
        parts.append(sample * scales + shifts)
    return sum(parts[1:], parts[0])


@lru_cache(maxsize=1024)
def _junctions(transistor: Transistor, process: Process, is_last: bool) -> Floats:
    return junction_curves(transistor, process, _junction_volts(process.supply), is_last)


def _junction_volts(supply: float) -> Floats:
    """A junction's forward current is too steep to interpolate, so the table's own voltages are all there."""
    _, drains, bodies = map(grid.grid_for(supply).axis, range(3))
    at_drain = (bodies[:, None] + drains).ravel()
    return np.unique(np.round([*at_drain[at_drain < 0], *bodies, *np.linspace(0.0, 1.5 * supply, 13)], 9))


def device_tables(transistor: Transistor, process: Process, is_last: bool) -> tuple[Table, Table]:
    """With its drain as the higher terminal, and with its source."""
    transistor = anonymous(transistor)
    return _tables(transistor, _pruned(transistor, process), is_last and depends_on_order(transistor, process.library))


@lru_cache(maxsize=4096)
def _pruned(transistor: Transistor, process: Process) -> Process:
    return process.pruned_to([Circuit("", (), (transistor,))])


@lru_cache(maxsize=192)
def _tables(transistor: Transistor, process: Process, is_last: bool) -> tuple[Table, Table]:
    turned, bare = _turned(transistor), _bare(transistor)
    sides = [transistor] if turned == _turned(turned) and not is_last else [transistor, turned]
    tables = [_at_width(_bare(side), process) for side in sides]
    if is_last or _turned(turned) != bare:
        extra = _junctions(transistor, process, is_last) - _junctions(bare, process, False)
        volts, (_, drains, bodies) = _junction_volts(process.supply), map(grid.grid_for(process.supply).axis, range(3))
        for table, own in zip(tables, (extra, extra[:, ::-1]), strict=False):
            for fields, curves in zip(
                ((grid.DRAIN_CHARGE, grid.SOURCE_CHARGE), (grid.DRAIN_LEAK, grid.SOURCE_LEAK)), own, strict=True
            ):
                table[..., fields[0]] += np.interp(bodies[:, None] + drains, volts, curves[0])[:, :, None]
                table[..., fields[1]] += np.interp(bodies, volts, curves[1])[:, None, None]
    # The solver changes tables where Vds changes sign, so they must agree there.
    forward, backward = tables[0][:, 0], tables[-1][:, 0]
    exchanged = [0, 1, 3, 2, 4, 6, 5, 7]
    forward[:] = (forward + backward[..., exchanged]) / 2
    backward[:] = forward[..., exchanged]
    return tables[0], tables[-1]
