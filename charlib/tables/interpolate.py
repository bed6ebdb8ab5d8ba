"""Compiled interpolation: the three steps of Hashimoto and Onodera (2001), equations 1 to 4.

Between four (Wp, Wn) grid points, a delay or slew is bilinear in the reciprocal of the width that drives and in the
other width; an energy, capacitance or leakage is bilinear in both. At each of the four it is bilinear in slew and load.
Past the ends of an axis the outermost interval is extended.
"""

from __future__ import annotations

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel

# Which way a stage's output moves in an arc, and so which of its widths drives.
LINEAR = 0  # neither: interpolate in both widths as they are
RISING = 1  # the PMOS drive: interpolate in 1/Wp
FALLING = -1  # the NMOS drive: interpolate in 1/Wn

_WP, _WN, _SLEW, _LOAD = range(4)  # the columns of a query's points


@inline_kernel
def locate(pool: Floats, start: int, count: int, x: float) -> tuple[int, int, float]:
    """Return the indices of the two points around `x` on the axis `pool[start:start + count]`, and its share of the
    way.

    The indices count from `start`. The share is below 0 or above 1 where `x` is beyond the axis.
    """
    if count == 1:
        return 0, 0, 0.0
    low = 0
    while low < count - 2 and x > pool[start + low + 1]:
        low += 1
    return low, low + 1, (x - pool[start + low]) / (pool[start + low + 1] - pool[start + low])


@inline_kernel
def reciprocal_share(share: float, width: float, upper: float) -> float:
    """Convert the share of the way along an interval in W to the share in 1/W. `upper` is the interval's wider end."""
    return share * upper / width


@inline_kernel
def bilinear(v00: float, v01: float, v10: float, v11: float, s: float, t: float) -> float:
    """Interpolate between four corners `v[i][j]`, at the share `s` along i and `t` along j."""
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
        wp = points[row, _WP]
        wn = points[row, _WN]
        p0, p1, p_share = locate(wps, 0, len(wps), wp)
        n0, n1, n_share = locate(wns, 0, len(wns), wn)
        slew0, slew1, slew_share = locate(slews, 0, len(slews), points[row, _SLEW])
        load0, load1, load_share = locate(loads, 0, len(loads), points[row, _LOAD])
        if direction == RISING:
            p_share = reciprocal_share(p_share, wp, wps[p1])
        elif direction == FALLING:
            n_share = reciprocal_share(n_share, wn, wns[n1])
        total = 0.0
        for p, n, weight in (
            (p0, n0, (1 - p_share) * (1 - n_share)),
            (p0, n1, (1 - p_share) * n_share),
            (p1, n0, p_share * (1 - n_share)),
            (p1, n1, p_share * n_share),
        ):
            total += weight * bilinear(
                table[p, n, slew0, load0],
                table[p, n, slew0, load1],
                table[p, n, slew1, load0],
                table[p, n, slew1, load1],
                slew_share,
                load_share,
            )
        result[row] = total
