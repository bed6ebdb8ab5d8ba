"""The capacitances of a cell's wires, by solving Laplace's equation in its layer stack.

The space around the cell is cut into boxes, called voxels, on lines that follow the wires' edges. Each net in turn is
raised by a volt, and the flux that ends on another conductor is their capacitance. The cell stands alone: no flux
leaves through the sides or the top.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import klayout.db as db
import numpy as np
from scipy.constants import epsilon_0
from scipy.sparse import csr_matrix

from charlib.arrays import Floats, Ints
from charlib.geometry.extract import Extraction
from charlib.geometry.stack import Stack
from charlib.jit import numeric_kernel

P_WELL, N_WELL = -2, -3
"""They stand for nets in what `capacitances` returns."""

# The grid, in least widths of poly. These are choices, and `benchmarks/extraction.py` shows what a finer one changes.
_FINEST = 1 / 3
_COARSEST = 0.8
_BEYOND_THE_CELL = (0.5, 1.0, 2.0, 3.0)  # the voxels past the last shape, at each side and on top
# Successive over-relaxation. These are choices too, which trade time against the last digits.
_OVER_RELAXATION = 1.88
_SETTLED = 3e-3  # volts: the largest step of any voxel
_MOST_SWEEPS = 2000
_NETS_AT_ONCE = 8  # one vector of the processor's
_AT_REST = 1.0  # volts. Were it zero, far voxels would hold denormal numbers, which are slow
_DIELECTRIC = -1
_NO_DISTANCE = 1e-6  # square metres a farad, across a conductor: next to nothing, and yet not a divisor of zero
# Around a conductor's edge the potential goes as the distance to the power 2/3. Differences between the middles of the
# voxels there give too little flux, by this factor.
_AT_AN_EDGE = 2 ** (1 / 3)


class _Voxels(NamedTuple):
    """Arrays are by (x, y, z). The lowest layer is the wells, and has no thickness."""

    sizes: tuple[Floats, Floats, Floats]
    """Along each axis, in metres."""
    permittivity: Floats
    """By z, in farads a metre."""
    conductor: Ints
    """Its number, or `_DIELECTRIC`."""


def capacitances(
    extraction: Extraction, stack: Stack, metres: float, *, refinement: float = 1.0
) -> dict[tuple[int, int], float]:
    """Return the farads between pairs of nets, of which the second may be a well. `metres` is the database unit.

    What a transistor's model has is left out: a gate's capacitance to its channel and to the junctions beside it, and
    all between junctions and wells. `refinement` divides the grid's steps.
    """
    nets = sorted({wire.net for wire in extraction.wires if wire.level in stack.wires})
    junction_nets = [junction.net for junction in extraction.junctions]
    owners = [*nets, *junction_nets, P_WELL, N_WELL]
    voxels = _voxels(extraction, stack, metres, nets, step=stack.least_width / refinement)
    flux = _fluxes(voxels, driven=len(nets), conductors=len(owners) + 1)

    beside_gate = {(channel.gate, len(nets) + k) for channel in extraction.channels for k in channel.junctions}
    farads: dict[tuple[int, int], float] = defaultdict(float)
    for row, net in enumerate(nets):
        for column, other in enumerate(owners):
            if other == net or (net, column) in beside_gate:
                continue
            # Two wires are each driven in turn, and so are measured twice.
            share = 0.5 if column < len(nets) else 1.0
            farads[max(net, other), min(net, other)] += share * max(float(flux[column, row]), 0.0)
    return dict(farads)


def _voxels(extraction: Extraction, stack: Stack, metres: float, nets: Sequence[int], step: float) -> _Voxels:
    """Conductors are numbered as the nets' wires, the junctions, the p-well, the n-well, and then all channels."""
    wires = [wire for wire in extraction.wires if wire.level in stack.wires]
    # Diffusion has no say in the lines, so a variant has its parent's grid, and their difference has no noise from it.
    edges = [edge for wire in wires for edge in wire.polygon.each_edge()]
    extent = db.Region([wire.polygon for wire in wires]).bbox()
    upright = [(edge.x1, edge.dy_abs()) for edge in edges if not edge.dx()]
    level = [(edge.y1, edge.dx_abs()) for edge in edges if not edge.dy()]
    beyond = np.cumsum(_BEYOND_THE_CELL) * stack.least_width
    x = _lines(upright, (extent.left, extent.right), step / metres, beyond / metres)
    y = _lines(level, (extent.bottom, extent.top), step / metres, beyond / metres)
    z = _heights(stack, max(stack.wires[wire.level].top for wire in wires), step, beyond)
    x_middles, y_middles, z_middles = ((lines[1:] + lines[:-1]) / 2 for lines in (x, y, z))
    conductor = np.full((len(x_middles), len(y_middles), len(z_middles)), _DIELECTRIC)

    def fill(polygon: db.Polygon, bottom: float, top: float, number: int) -> None:
        layers = slice(np.searchsorted(z_middles, bottom), np.searchsorted(z_middles, top, side="right"))
        for columns, rows in _covered(polygon, x_middles, y_middles):
            conductor[columns, rows, layers] = number

    p_well = len(nets) + len(extraction.junctions)
    conductor[:, :, 0] = p_well
    for polygon in extraction.n_wells:
        fill(polygon, 0.0, 0.0, p_well + 1)
    for channel in extraction.channels:
        fill(channel.polygon, 0.0, stack.diffusion_top, p_well + 2)
    for number, junction in enumerate(extraction.junctions, start=len(nets)):
        fill(junction.polygon, 0.0, stack.diffusion_top, number)
    for wire in wires:
        fill(wire.polygon, stack.wires[wire.level].height, stack.wires[wire.level].top, nets.index(wire.net))
    permittivity = epsilon_0 * np.array([stack.permittivity_at(height) for height in z_middles])
    return _Voxels((np.diff(x) * metres, np.diff(y) * metres, np.diff(z)), permittivity, conductor)


def _lines(edges: Iterable[tuple[int, int]], ends: tuple[int, int], step: float, beyond: Floats) -> Floats:
    """Return the grid's lines along one axis. Of `edges`, each a place and a length, the longest get one."""
    lengths: Counter[int] = Counter()
    for place, length in edges:
        lengths[place] += length
    lines = list(ends)
    for place in sorted(lengths, key=lambda place: (-lengths[place], place)):
        if all(abs(place - line) >= _FINEST * step for line in lines):
            lines.append(place)
    inside = _divided(sorted(lines), _COARSEST * step)
    return np.concatenate([inside[0] - beyond[::-1], inside, inside[-1] + beyond])


def _heights(stack: Stack, top: float, step: float, beyond: Floats) -> Floats:
    """Return the grid's levels in metres, up to and past the `top` of the cell's wires."""
    faces = {height for layer in stack.wires.values() for height in (layer.height, layer.top)}
    faces |= {dielectric.top for dielectric in stack.dielectrics}
    levels = sorted({0.0, *(round(height, 12) for height in faces if height <= top)})
    inside = _divided(levels, _COARSEST * step)
    return np.concatenate([[0.0], inside, inside[-1] + beyond])


def _divided(lines: Sequence[float], coarsest: float) -> Floats:
    """Return the lines, with more wherever they are over `coarsest` apart."""
    parts = [np.linspace(low, high, math.ceil((high - low) / coarsest) + 1)[:-1] for low, high in pairwise(lines)]
    return np.concatenate([*parts, lines[-1:]])


def _covered(polygon: db.Polygon, x_middles: Floats, y_middles: Floats) -> Iterable[tuple[Any, Any]]:
    """Yield the columns and rows of the voxels whose middles are in a polygon, as slices or as single indices."""
    for piece in polygon.decompose_trapezoids():
        box = piece.bbox()
        columns = range(*np.searchsorted(x_middles, (box.left, box.right)))
        rows = range(*np.searchsorted(y_middles, (box.bottom, box.top)))
        if piece.is_box():
            yield slice(columns.start, columns.stop), slice(rows.start, rows.stop)
        else:
            places = ((column, row) for column in columns for row in rows)
            yield from (at for at in places if piece.inside(db.Point(x_middles[at[0]], y_middles[at[1]])))


def _face_capacitances(voxels: _Voxels, axis: int) -> Floats:
    """Return the farads from each voxel to the next along an axis. The last has none."""
    sizes = np.meshgrid(*voxels.sizes, indexing="ij", sparse=True)
    is_conductor = voxels.conductor != _DIELECTRIC
    to_face = np.where(is_conductor, _NO_DISTANCE, sizes[axis] / 2 / voxels.permittivity)
    farads = sizes[axis - 1] * sizes[axis - 2] / (to_face + np.roll(to_face, -1, axis))
    in_pair = is_conductor.astype(np.int8) + np.roll(is_conductor, -1, axis)
    is_at_edge = np.zeros_like(is_conductor)
    for other in {0, 1, 2} - {axis}:
        for direction in (-1, 1):
            is_at_edge |= in_pair + np.roll(in_pair, direction, other) == 1
    # Rolling joins the wells to the top, and there is no edge in either.
    is_at_edge[:, :, [0, -1]] = False
    farads[is_at_edge] *= _AT_AN_EDGE
    np.moveaxis(farads, axis, 0)[-1] = 0.0
    return np.asarray(farads)


def _links(voxels: _Voxels) -> tuple[Ints, Ints, Floats]:
    """Return the voxels of dielectric, and by (voxel, face) each one's neighbour and the farads to it."""
    shape = voxels.conductor.shape
    own = np.flatnonzero(voxels.conductor == _DIELECTRIC)
    # As on a chessboard: first one colour, so that no voxel's step waits for that of the one before.
    own = own[np.argsort(sum(np.unravel_index(own, shape)) % 2, kind="stable")]
    numbers = np.arange(voxels.conductor.size).reshape(shape)
    neighbours = []
    farads = []
    for axis in range(3):
        to_next = _face_capacitances(voxels, axis)
        neighbours += [np.roll(numbers, shift, axis).ravel()[own] for shift in (1, -1)]
        farads += [np.roll(to_next, 1, axis).ravel()[own], to_next.ravel()[own]]
    return own, np.column_stack(neighbours), np.column_stack(farads)


def _fluxes(voxels: _Voxels, driven: int, conductors: int) -> Floats:
    """Return the coulombs that reach each conductor when each of the first `driven` is raised, as (any, driven)."""
    own, neighbours, farads = _links(voxels)
    conductor = voxels.conductor.ravel()
    weights = (farads / farads.sum(axis=1, keepdims=True)).astype(np.float32)
    voxel, face = np.nonzero(conductor[neighbours] != _DIELECTRIC)
    ends = conductor[neighbours[voxel, face]], own[voxel]
    to_conductors = csr_matrix((farads[voxel, face], ends), shape=(conductors, len(conductor)))
    compact = own.astype(np.uint32), neighbours.astype(np.uint32)
    fluxes = []
    for first in range(0, driven, _NETS_AT_ONCE):
        raised = np.arange(first, first + _NETS_AT_ONCE)
        volts = (_AT_REST + ((conductor[:, None] == raised) & (raised < driven))).astype(np.float32)
        _relax(*compact, weights, volts, np.zeros(_NETS_AT_ONCE, dtype=np.float32))
        fluxes.append(to_conductors @ (volts - _AT_REST))
    return np.hstack(fluxes)[:, :driven]


@numeric_kernel
def _relax(own: Any, neighbours: Any, weights: Any, volts: Any, steps: Any) -> None:
    """Solve for `volts` (voxel, net) in the voxels `own`. `steps` is by net, and is scratch."""
    for _ in range(_MOST_SWEEPS):
        largest = np.float32(0.0)
        for row in range(len(own)):
            here = own[row]
            west, east, south, north, below, above = neighbours[row]
            to_west, to_east, to_south, to_north, to_below, to_above = weights[row]
            for net in range(_NETS_AT_ONCE):
                along = to_west * volts[west, net] + to_east * volts[east, net]
                across = to_south * volts[south, net] + to_north * volts[north, net]
                upright = to_below * volts[below, net] + to_above * volts[above, net]
                steps[net] = along + across + upright - volts[here, net]
            for net in range(_NETS_AT_ONCE):
                volts[here, net] += np.float32(_OVER_RELAXATION) * steps[net]
                largest = max(largest, abs(steps[net]))
        if largest < _SETTLED:
            return
