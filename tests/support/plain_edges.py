"""A cell that stores a bit in a plain ngspice deck, brought to its state by its own pins."""

import numpy as np

STEP = 1e-9
"""Long enough for the demo process's cells to come to rest."""
_OPTIONS = "trtol=1 reltol=2e-4 chgtol=1e-16"


def sources(plain, levels, edges):
    """`edges` are (pin, when it crosses half the supply, slew), in order for each pin."""
    points = {pin: [(0.0, level)] for pin, level in levels.items()}
    for pin, time, slew in edges:
        level, half = points[pin][-1][1], slew / (plain.slew_thresholds[1] - plain.slew_thresholds[0]) / 2
        if time - half > points[pin][-1][0]:
            points[pin] += [(time - half, level), (time + half, 1 - level)]
        else:
            # The two ramps of a short pulse meet before the rail.
            centre = points[pin].pop()[0] - half
            points[pin] += [((centre + time) / 2, 0.5 + (level - 0.5) * (time - centre) / (2 * half))]
            points[pin] += [(time + half, 1 - level)]
    return {pin: f"pwl({' '.join(f'{t} {v * plain.supply}' for t, v in each)})" for pin, each in points.items()}


def simulate(plain, levels, edges, loads, since, commands=(), stop=None):
    """Each output's final level, and its last crossing of half the supply after `since` (NaN if none)."""
    stop = stop or max(time for _, time, _ in edges) + STEP
    lines = [f"tran 2p {stop} 0 10p", *commands]
    for pin in loads:
        lines += [f"meas tran at_{pin} when v(p_{pin})={plain.supply / 2} cross=last"]
        lines += [f"let end_{pin} = v(p_{pin})[length(time) - 1]", f"print end_{pin}"]
    found = plain.run(sources(plain, levels, edges), loads, lines, _OPTIONS)
    for pin in loads:
        crossing = found.get(f"at_{pin.lower()}", -1.0)
        found[pin] = round(found[f"end_{pin.lower()}"] / plain.supply), crossing if crossing > since else np.nan
    return found


def in_turn(pins, slew):
    """An edge on each pin named, a step apart, from time one step."""
    return [(pin, STEP * number, slew) for number, pin in enumerate(pins.split(), start=1)]


def supply_charge(name, start, stop):
    return f"meas tran {name} integ i(vdd) from={start} to={stop}"
