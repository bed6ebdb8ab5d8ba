"""Activity from a VCD, FST or SAIF file: finding the design in it, and filling in the nets that it lacks."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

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
from sizing.power.circuit import output_pins, repeaters
from sizing.power.clocks import Clocking, Wave
from sizing.power.cycles import Given, simulate_cycles
from sizing.settings.activity import ActivitySettings

_CLOCK_TOLERANCE = 0.01
_MUCH_UNKNOWN = 0.1


def read_dump(path: Path, design: Design) -> Dump:
    """The format follows the contents, not the name."""
    with opened(path) as file:
        if len(head := file.read(3)) == 3 and head[0] in (HEADER, WRAPPER) and head[1:] == b"\0\0":
            return read_fst(path, design.netlist.net_ids)
    with opened_text(path) as text:
        start = text.read(1 << 16).lstrip()
    if start.startswith("$"):
        return read_vcd(path)
    if "SAIFILE" in start.upper():
        return read_saif(path)
    raise CharlibError(f"this is not a VCD, FST or SAIF file{'' if start else ': it is empty'}.", path, 1)


def annotate(
    design: Design, logics: Sequence[Logic], clocking: Clocking, path: Path, settings: ActivitySettings
) -> Activity:
    dump = read_dump(path, design)
    scope = _find_scope(dump, design, path) if settings.scope is None else _named_scope(dump, settings.scope, path)
    bits = _match(dump, scope, design)
    doubts = _check_ports(design, bits, path, settings.scope is not None)
    wanted, places = np.unique(bits[bits != NONE], return_inverse=True)
    counts = dump.count(wanted)
    if not counts.duration > 0:
        raise CharlibError("no time passes in this file. Dump a longer run.", path)
    rates, high, defined = np.zeros((3, len(bits)))
    rates[bits != NONE], high[bits != NONE] = counts.toggles[places] / counts.duration, counts.high[places]
    defined[bits != NONE] = (counts.low + counts.high)[places]
    known = defined > 0
    duties = np.divide(high, defined, out=(design.constants == 1).astype(float), where=known)

    nets = design.graph.nets
    counted = (nets["driver"] != NONE) & (nets["sinks"] > 0) & (design.constants == NONE)
    coverage, where = (int((known & counted).sum()), int(counted.sum())), "/".join(scope)
    if counted.any() and not coverage[0]:
        raise CharlibError(
            f'the scope "{where}" gives a 0 or 1 to none of the nets of {design.netlist.top}. Check --scope, and that'
            " the simulation resets the design.",
            path,
        )
    warnings = doubts + _clock_warnings(design, clocking, known, rates, counts.duration, path)
    if missing := _names(design, counted & ~known):
        warnings.append(
            f"{len(missing)} of {coverage[1]} nets have no activity in {path.name}, so it is simulated from that of"
            f" the others: {some_of(missing)}."
        )
    if vague := _names(design, counted & known & (defined < (1 - _MUCH_UNKNOWN) * counts.duration)):
        warnings.append(
            f"{len(vague)} nets are X or Z for over {_MUCH_UNKNOWN:.0%} of {path.name}, which understates their power:"
            f" {some_of(vague)}."
        )
    _copy_through_repeaters(design, logics, known, rates, duties)
    if (unknown := ~known & (nets["driver"] != NONE) & (design.constants == NONE)).any():
        measured = _as_measured(clocking, known, rates, duties)
        # Clocks have to run for the flip-flops that are simulated, so only data is replayed.
        replayed = known & ~(measured.is_clock & _is_derived(design))
        replayed[list(measured.sources)] = False
        given = Given(replayed, rates * measured.period, duties)
        filled = simulate_cycles(design, logics, measured, settings, given)
        rates[unknown], duties[unknown] = filled.toggles[unknown] / measured.period, filled.duties[unknown]
        warnings += filled.warnings
    source = f"{format_quantity(counts.duration, 's')} of {where or 'the top'} in {path.name}"
    source += ", which covers {} of {} nets".format(*coverage)
    return Activity(rates * clocking.period, duties, source, coverage=coverage, warnings=tuple(warnings))


def _check_ports(design: Design, bits: Ints, path: Path, is_named: bool) -> list[str]:
    """Synthesis gives the inner nets of any two designs the same names, such as _123_. Ports tell them apart."""
    nets = design.graph.nets
    ports = [port for port in design.netlist.ports if nets["driver"][port.net] != NONE and nets["sinks"][port.net]]
    found = {port.name.partition("[")[0] for port in ports if bits[port.net] != NONE}
    missing = [name for name in dict.fromkeys(port.name.partition("[")[0] for port in ports) if name not in found]
    if len(missing) <= len(found):
        return []
    cause = f"lacks most ports of {design.netlist.top}: {some_of(missing)}. Is it a dump of another design?"
    if not is_named:
        raise CharlibError(f"this file {cause} If not, give its --scope.", path)
    return [f"{path.name} {cause}"]


def _names(design: Design, nets: Bools) -> list[str]:
    names = design.netlist.net_names
    return [names[net] for net in np.flatnonzero(nets[: len(names)]).tolist()]


def _key(name: str) -> str:
    """Tools that flatten a design join its levels with either a dot or a slash."""
    return name.replace("\\", "").replace(".", "/")


def _named_scope(dump: Dump, name: str, path: Path) -> Scope:
    known = {_key("/".join(scope[:depth])): scope[:depth] for scope in dump.scopes for depth in range(len(scope) + 1)}
    if (key := _key(name).strip("/")) not in known:
        tops = some_of(name for name, scope in known.items() if 0 < len(scope) <= 2)
        raise CharlibError(f'there is no scope "{name}".{did_you_mean(key, known)} Its outer scopes: {tops}.', path)
    return known[key]


def _find_scope(dump: Dump, design: Design, path: Path) -> Scope:
    """The one with most of the design's nets and instances. A test bench may have as many, so the inner one wins."""
    netlist = design.netlist
    nets = {_key(name) for name in netlist.net_ids}
    instances = {_key(instance.name) for instance in netlist.instances}
    instances |= {name.partition("/")[0] for name in instances}
    scores = {scope: sum(_key(name) in nets for name in bits) for scope, bits in dump.scopes.items()}
    for scope in dump.scopes:
        if scope and _key(scope[-1]) in instances:
            scores[scope[:-1]] = scores.get(scope[:-1], 0) + 1
    if not (most := max(scores.values(), default=0)):
        raise CharlibError(f"no scope has any net of {netlist.top}. Is this a dump of another design?", path)
    best = [scope for scope, score in scores.items() if score == most]
    outer = {scope[:depth] for scope in best for depth in range(len(scope))}
    if len(best := [scope for scope in best if scope not in outer]) > 1:
        names = some_of("/".join(scope) for scope in best)
        raise CharlibError(f"several scopes match {netlist.top} equally: {names}. Choose one with --scope.", path)
    return best[0]


def _match(dump: Dump, scope: Scope, design: Design) -> Ints:
    """Each net's bit in the dump, or NONE: by any of its names, or else by a pin that it connects."""
    inside = {
        _key("/".join(own[len(scope) :])): bits for own, bits in dump.scopes.items() if own[: len(scope)] == scope
    }
    exact, loose = dump.scopes.get(scope, {}), {}
    for prefix, bits in inside.items():
        loose.update({f"{prefix}/{_key(name)}".lstrip("/"): bit for name, bit in bits.items()})
    found = [NONE] * len(design.graph.nets)
    for name, net in design.netlist.net_ids.items():
        if found[net] == NONE:
            found[net] = exact[name] if name in exact else loose.get(_key(name), NONE)
    if len(inside) > 1:
        missing = (np.array(found) == NONE)[design.graph.pins["net"][: design.first_port_pin]]
        for pin in np.flatnonzero(missing).tolist():
            if found[net := design.graph.pins["net"][pin]] == NONE:
                found[net] = loose.get(_key(design.pin_name(pin)), NONE)
    return np.array(found, dtype=np.int64)


def _clock_warnings(
    design: Design, clocking: Clocking, known: Bools, rates: Floats, duration: float, path: Path
) -> list[str]:
    warnings = []
    for net, wave in clocking.sources.items() if not clocking.guessed else ():
        edges, expected = rates[net] * duration, 2 * duration / wave.period
        if known[net] and abs(edges - expected) > 2 + _CLOCK_TOLERANCE * expected:
            seen = f"has a mean period of {format_quantity(2 / rates[net], 's')}" if edges else "never toggles"
            warnings.append(
                f"The clock {design.pin_name(design.graph.nets['driver'][net])} {seen} in {path.name}, but its period"
                f" is {format_quantity(wave.period, 's')} in the constraints. Power is for the rates in the file."
            )
    return warnings


def _copy_through_repeaters(
    design: Design, logics: Sequence[Logic], known: Bools, rates: Floats, duties: Floats
) -> None:
    """Both sides of a buffer or inverter toggle alike, and layout adds many that an RTL dump lacks."""
    before, after, inverts = repeaters(design, logics)
    for source, target in ((after, before), (before, after)):
        left = np.flatnonzero(~known[target])
        while len(ready := left[known[source[left]]]):
            rates[target[ready]], known[target[ready]] = rates[source[ready]], True
            duties[target[ready]] = np.where(inverts[ready], 1 - duties[source[ready]], duties[source[ready]])
            left = left[~known[target[left]]]


def _as_measured(clocking: Clocking, known: Bools, rates: Floats, duties: Floats) -> Clocking:
    """The clocks as the file ran them, without those that it kept still."""
    sources = {}
    for net, wave in clocking.sources.items():
        if not known[net]:
            sources[net] = wave
        elif rates[net]:
            period = 2 / rates[net]
            rise = wave.rise / wave.period * period
            sources[net] = Wave(period, rise, rise + float(np.clip(duties[net], 0.01, 0.99)) * period)
    period = min((wave.period for wave in sources.values()), default=clocking.period)
    return clocking._replace(period=period, sources=sources)


def _is_derived(design: Design) -> Bools:
    """By net: whether an instance drives it."""
    derived = np.zeros(len(design.graph.nets), dtype=bool)
    derived[design.graph.pins["net"][output_pins(design)]] = True
    return derived
