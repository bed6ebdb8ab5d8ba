"""Activity from a VCD, FST or SAIF file: finding the design in it, and filling in the nets that it lacks."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files.read import opened, opened_text
from charlib.units import format_quantity
from sizing.design.design import Design
from sizing.formats.activity.dump import Dump, Scope
from sizing.formats.activity.fst import HEADER, WRAPPER, read_fst
from sizing.formats.activity.saif import read_saif
from sizing.formats.activity.vcd import read_vcd
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.activity import Activity
from sizing.power.circuit import repeaters
from sizing.power.clocks import Clocking, Wave
from sizing.power.cycles import KnownActivity, simulate_cycles
from sizing.settings.activity import ActivitySettings

# These two are choices of when to warn.
_CLOCK_TOLERANCE = 0.01  # the share by which a clock's rate may differ from the constraints'
_MUCH_UNKNOWN = 0.1  # the share of time that a net may be X or Z
_LEAST_CLOCK_DUTY = 0.01  # a choice that keeps a simulated clock's two edges apart
_TEXT_HEAD = 1 << 16  # the characters in which a text file has to show its format


class _NetActivity(NamedTuple):
    """By net: what is known of its activity so far."""

    known: Bools
    rates: Floats
    """Toggles per second."""
    duties: Floats
    """The share of time at 1."""


def read_dump(path: Path, design: Design) -> Dump:
    """Read a VCD, FST or SAIF file, whichever its contents show it to be. Raises `CharlibError` for any other."""
    with opened(path) as file:
        head = file.read(3)
    if head[1:] == b"\0\0" and head[0] in (HEADER, WRAPPER):
        return read_fst(path, design.netlist.net_ids)
    with opened_text(path) as text:
        start = text.read(_TEXT_HEAD).lstrip()
    if start.startswith("$"):
        return read_vcd(path)
    if "SAIFILE" in start.upper():
        return read_saif(path)
    raise CharlibError(f"this is not a VCD, FST or SAIF file{'' if start else ': it is empty'}.", path, 1)


def annotate(
    design: Design, logics: Sequence[Logic], clocking: Clocking, path: Path, settings: ActivitySettings
) -> Activity:
    """Return the activity in a file. Nets that it lacks are simulated from the others, with a warning.

    Raises `CharlibError` if the file cannot be read, is empty of activity, or is not of this design.
    """
    dump = read_dump(path, design)
    scope = _find_scope(dump, design, path) if settings.scope is None else _named_scope(dump, settings.scope, path)
    scope_name = "/".join(scope)
    bits = _match(dump, scope, design)
    warnings = _check_ports(design, bits, path, is_named=settings.scope is not None)
    activity, defined_time, duration = _measure(dump, bits, design, path)

    nets = design.graph.nets
    is_free = (nets["driver"] != NONE) & (design.constants == NONE)
    can_switch = is_free & (nets["sinks"] > 0)
    total = int(can_switch.sum())
    covered = int((can_switch & activity.known).sum())
    if total and not covered:
        raise CharlibError(
            f'the scope "{scope_name}" gives a 0 or 1 to none of the nets of {design.netlist.top}. Check --scope, and'
            " that the simulation resets the design.",
            path,
        )
    warnings += _clock_warnings(design, clocking, activity, duration, path)
    missing = _net_names(design, can_switch & ~activity.known)
    if missing:
        warnings.append(
            f"{len(missing)} of {total} nets have no activity in {path.name}, so it is simulated from that of"
            f" the others: {some_of(missing)}."
        )
    vague = _net_names(design, can_switch & activity.known & (defined_time < (1 - _MUCH_UNKNOWN) * duration))
    if vague:
        warnings.append(
            f"{len(vague)} nets are X or Z for over {_MUCH_UNKNOWN:.0%} of {path.name}, which understates their power:"
            f" {some_of(vague)}."
        )

    _copy_through_repeaters(design, logics, activity)
    unknown = is_free & ~activity.known
    if unknown.any():
        warnings += _simulate_unknown(design, logics, clocking, settings, activity, unknown=unknown)
    source = f"{format_quantity(duration, 's')} of {scope_name or 'the top'} in {path.name}"
    return Activity(
        toggles=activity.rates * clocking.period,
        duties=activity.duties,
        source=f"{source}, which covers {covered} of {total} nets",
        coverage=(covered, total),
        warnings=tuple(warnings),
    )


def _measure(dump: Dump, bits: Ints, design: Design, path: Path) -> tuple[_NetActivity, Floats, float]:
    """Return the nets' activity in the dump, each one's seconds at 0 or 1, and the seconds that the dump lasts."""
    in_dump = bits != NONE
    wanted_bits, places = np.unique(bits[in_dump], return_inverse=True)
    counts = dump.count(wanted_bits)
    if not counts.duration > 0:
        raise CharlibError("no time passes in this file. Dump a longer run.", path)
    rates = np.zeros(len(bits))
    rates[in_dump] = counts.toggles[places] / counts.duration
    high_time = np.zeros(len(bits))
    high_time[in_dump] = counts.high[places]
    defined_time = np.zeros(len(bits))
    defined_time[in_dump] = (counts.low + counts.high)[places]
    known = defined_time > 0
    duties = np.divide(high_time, defined_time, out=(design.constants == 1).astype(float), where=known)
    return _NetActivity(known=known, rates=rates, duties=duties), defined_time, counts.duration


def _simulate_unknown(
    design: Design,
    logics: Sequence[Logic],
    clocking: Clocking,
    settings: ActivitySettings,
    activity: _NetActivity,
    *,
    unknown: Bools,
) -> tuple[str, ...]:
    """Fill in the rates and duties of the `unknown` nets by simulation, and return its warnings."""
    measured = _as_measured(clocking, activity)
    # Clocks have to run for the flip-flops that are simulated, so only data is replayed.
    replayed = activity.known & ~(measured.is_clock & _is_driven_by_instance(design))
    replayed[list(measured.sources)] = False
    known = KnownActivity(nets=replayed, toggles=activity.rates * measured.period, duties=activity.duties)
    simulated = simulate_cycles(design, logics, measured, settings, known)
    activity.rates[unknown] = simulated.toggles[unknown] / measured.period
    activity.duties[unknown] = simulated.duties[unknown]
    return simulated.warnings


def _check_ports(design: Design, bits: Ints, path: Path, is_named: bool) -> list[str]:
    """Refuse a dump that lacks most of the ports. If the user named its scope, return a warning instead.

    Synthesis gives the inner nets of any two designs the same names, such as _123_. Ports tell them apart.
    """
    nets = design.graph.nets
    ports = [port for port in design.netlist.ports if nets["driver"][port.net] != NONE and nets["sinks"][port.net]]
    buses = [port.name.partition("[")[0] for port in ports]
    present = {bus for bus, port in zip(buses, ports, strict=True) if bits[port.net] != NONE}
    missing = [bus for bus in dict.fromkeys(buses) if bus not in present]
    if len(missing) <= len(present):
        return []
    cause = f"lacks most ports of {design.netlist.top}: {some_of(missing)}. Is it a dump of another design?"
    if not is_named:
        raise CharlibError(f"this file {cause} If not, give its --scope.", path)
    return [f"{path.name} {cause}"]


def _net_names(design: Design, chosen: Bools) -> list[str]:
    names = design.netlist.net_names
    return [names[net] for net in np.flatnonzero(chosen[: len(names)]).tolist()]


def _key(name: str) -> str:
    """Return a name as it is compared. Tools that flatten a design join its levels with either a dot or a slash."""
    return name.replace("\\", "").replace(".", "/")


def _named_scope(dump: Dump, name: str, path: Path) -> Scope:
    """Return the scope that the user named, or raise `CharlibError` with some that there are."""
    scopes = {_key("/".join(scope[:depth])): scope[:depth] for scope in dump.scopes for depth in range(len(scope) + 1)}
    key = _key(name).strip("/")
    if key not in scopes:
        outer = some_of(other for other, scope in scopes.items() if 0 < len(scope) <= 2)
        raise CharlibError(f'there is no scope "{name}".{did_you_mean(key, scopes)} Its outer scopes: {outer}.', path)
    return scopes[key]


def _find_scope(dump: Dump, design: Design, path: Path) -> Scope:
    """Return the scope with most of the design's nets and instances, or raise `CharlibError` if there is not just one.

    A test bench may have as many as the design inside it, so the inner scope wins.
    """
    netlist = design.netlist
    nets = {_key(name) for name in netlist.net_ids}
    instances = {_key(instance.name) for instance in netlist.instances}
    instances |= {name.partition("/")[0] for name in instances}
    scores = {scope: sum(_key(name) in nets for name in bits) for scope, bits in dump.scopes.items()}
    for scope in dump.scopes:
        if scope and _key(scope[-1]) in instances:
            parent = scope[:-1]
            scores[parent] = scores.get(parent, 0) + 1
    best_score = max(scores.values(), default=0)
    if not best_score:
        raise CharlibError(f"no scope has any net of {netlist.top}. Is this a dump of another design?", path)
    best = [scope for scope, score in scores.items() if score == best_score]
    enclosing = {scope[:depth] for scope in best for depth in range(len(scope))}
    innermost = [scope for scope in best if scope not in enclosing]
    if len(innermost) > 1:
        names = some_of("/".join(scope) for scope in innermost)
        raise CharlibError(f"several scopes match {netlist.top} equally: {names}. Choose one with --scope.", path)
    return innermost[0]


def _match(dump: Dump, scope: Scope, design: Design) -> Ints:
    """Return each net's bit in the dump, or NONE: by any of its names, or else by a pin that it connects."""
    depth = len(scope)
    inside = {_key("/".join(other[depth:])): bits for other, bits in dump.scopes.items() if other[:depth] == scope}
    by_name = dump.scopes.get(scope, {})
    by_key = {}
    for prefix, bits in inside.items():
        by_key.update({f"{prefix}/{_key(name)}".lstrip("/"): bit for name, bit in bits.items()})
    net_bits = [NONE] * len(design.graph.nets)
    for name, net in design.netlist.net_ids.items():
        if net_bits[net] == NONE:
            net_bits[net] = by_name[name] if name in by_name else by_key.get(_key(name), NONE)
    if len(inside) > 1:
        pin_nets = design.instance_pins["net"]
        is_unmatched = (np.array(net_bits) == NONE)[pin_nets]
        for pin in np.flatnonzero(is_unmatched).tolist():
            net = pin_nets[pin]
            if net_bits[net] == NONE:
                net_bits[net] = by_key.get(_key(design.pin_name(pin)), NONE)
    return np.array(net_bits, dtype=np.int64)


def _clock_warnings(
    design: Design, clocking: Clocking, activity: _NetActivity, duration: float, path: Path
) -> list[str]:
    """Return a warning for each clock of the constraints that the file ran at another rate."""
    if clocking.guessed:
        return []
    warnings = []
    for net, wave in clocking.sources.items():
        edges = activity.rates[net] * duration
        expected = 2 * duration / wave.period
        # The dump may begin and end anywhere in a cycle, which is worth two edges.
        if activity.known[net] and abs(edges - expected) > 2 + _CLOCK_TOLERANCE * expected:
            seen = f"has a mean period of {format_quantity(2 / activity.rates[net], 's')}" if edges else "never toggles"
            warnings.append(
                f"The clock {design.pin_name(design.graph.nets['driver'][net])} {seen} in {path.name}, but its period"
                f" is {format_quantity(wave.period, 's')} in the constraints. Power is for the rates in the file."
            )
    return warnings


def _copy_through_repeaters(design: Design, logics: Sequence[Logic], activity: _NetActivity) -> None:
    """Make known each net that a buffer or an inverter joins to a known one. Layout adds many that RTL lacks."""
    known, rates, duties = activity
    inputs, outputs, inverts = repeaters(design, logics)
    for source, target in ((outputs, inputs), (inputs, outputs)):
        waiting = np.flatnonzero(~known[target])
        while True:
            ready = waiting[known[source[waiting]]]
            if not len(ready):
                break
            source_duties = duties[source[ready]]
            duties[target[ready]] = np.where(inverts[ready], 1 - source_duties, source_duties)
            rates[target[ready]] = rates[source[ready]]
            known[target[ready]] = True
            waiting = waiting[~known[target[waiting]]]


def _as_measured(clocking: Clocking, activity: _NetActivity) -> Clocking:
    """Return the clocks as the file ran them, without those that it kept still."""
    sources = {}
    for net, wave in clocking.sources.items():
        if not activity.known[net]:
            sources[net] = wave
        elif activity.rates[net]:
            period = 2 / activity.rates[net]
            rise = wave.rise / wave.period * period
            duty = float(np.clip(activity.duties[net], _LEAST_CLOCK_DUTY, 1 - _LEAST_CLOCK_DUTY))
            sources[net] = Wave(period, rise=rise, fall=rise + duty * period)
    period = min((wave.period for wave in sources.values()), default=clocking.period)
    return clocking._replace(period=period, sources=sources)


def _is_driven_by_instance(design: Design) -> Bools:
    """Return by net whether an instance drives it."""
    is_driven = np.zeros(len(design.graph.nets), dtype=bool)
    is_driven[design.instance_pins["net"][design.is_output_pin]] = True
    return is_driven
