"""Compiled interpolation: the three steps of Hashimoto and Onodera (2001), equations 1 to 4.

Between four (Wp, Wn) grid points, a delay or slew is bilinear in the reciprocal of the width that drives and in the
other width; an energy, capacitance or leakage is bilinear in both. At each of the four it is bilinear in slew and load.
Past the ends of an axis the outermost interval is extended.
"""

from __future__ import annotations

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel

LINEAR, RISING, FALLING = 0, 1, -1


@inline_kernel
def locate(pool: Floats, start: int, count: int, x: float) -> tuple[int, int, float]:
    """The two points around `x` on the axis `pool[start:start + count]`, and how far it is from the first."""
    if count == 1:
        return 0, 0, 0.0
    low = 0
    while low < count - 2 and x > pool[start + low + 1]:
        low += 1
    return low, low + 1, (x - pool[start + low]) / (pool[start + low + 1] - pool[start + low])


@inline_kernel
def reciprocal_share(share: float, width: float, upper: float) -> float:
    """The share of the way along an interval in 1/W, from the share in W."""
    return share * upper / width


@inline_kernel
def bilinear(v00: float, v01: float, v10: float, v11: float, s: float, t: float) -> float:
    return (1 - s) * (v00 + t * (v01 - v00)) + s * (v10 + t * (v11 - v10))


@kernel
def three_step(
    table: Floats,
    wps: Floats,
    wns: Floats,
    slews: Floats,
    loads: Floats,
    direction: int,
    points: Floats,
    result: Floats,
) -> None:
    """Fill `result` with `table[wp, wn, slew, load]` at each row (wp, wn, slew, load) of `points`."""
    for row in range(len(points)):
        wp, wn, slew, load = points[row, 0], points[row, 1], points[row, 2], points[row, 3]
        p0, p1, p = locate(wps, 0, len(wps), wp)
        n0, n1, n = locate(wns, 0, len(wns), wn)
        i0, i1, s = locate(slews, 0, len(slews), slew)
        j0, j1, t = locate(loads, 0, len(loads), load)
        if direction == RISING:
            p = reciprocal_share(p, wp, wps[p1])
        elif direction == FALLING:
            n = reciprocal_share(n, wn, wns[n1])
        total = 0.0
        for a, b, weight in (
            (p0, n0, (1 - p) * (1 - n)),
            (p0, n1, (1 - p) * n),
            (p1, n0, p * (1 - n)),
            (p1, n1, p * n),
        ):
            total += weight * bilinear(
                table[a, b, i0, j0], table[a, b, i0, j1], table[a, b, i1, j0], table[a, b, i1, j1], s, t
            )
        result[row] = total
