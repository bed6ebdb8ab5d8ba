"""The macro's LEF after sizing. Its shapes still hold, but a pin's antenna areas are those of the cells on its net."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from charlib.toolkit.pdk import Macro
from sizing.formats.verilog.netlist import Netlist

_PIN = re.compile(r"\b(?i:PIN)\s+(?P<name>\S+)\s.*?\b(?i:END)\s+(?P=name)(?!\S)", re.DOTALL)
_FIGURE = re.compile(
    r"\b(?P<keyword>ANTENNA(?:(?P<kind>GATE|DIFF)AREA|MAX(?:AREA|SIDEAREA|CUT)CAR)\s+)(?P<value>\d*\.?\d+(?:e[-+]?\d+)?)",
    re.IGNORECASE,
)
_SAME_AREA = 1e-3
"""Relative. A choice, which allows for the rounding of LEF files."""


class _AreaChange(NamedTuple):
    """The gate or diffusion area of one cell's pin, in square microns."""

    before: float
    after: float


class CorrectedLef(NamedTuple):
    text: str
    bounded_pins: list[str]
    """The pins whose figures could not be found exactly, and are on the safe side."""


def corrected_lef(text: str, original: Netlist, changes: Mapping[str, str], cells: Mapping[str, Macro]) -> CorrectedLef:
    """Return the macro's LEF with the antenna figures that it has once the instances have the types `changes`.

    An area that is the sum over the pin's net becomes the new sum. Any other figure covers a part of the net that the
    LEF does not name, so it is scaled as the cell pin that shrank most. `cells` are the cells' own macros, by name.
    """
    changes_by_port = _changes_by_port(original, changes, cells)
    bounded_pins = []

    def corrected_pin(pin: re.Match[str]) -> str:
        name = pin["name"].replace("\\", "")

        def corrected_figure(figure: re.Match[str]) -> str:
            areas = changes_by_port.get((name, (figure["kind"] or "GATE").upper()), [])
            if all(area.after == area.before for area in areas):
                return figure[0]
            value = float(figure["value"])
            if figure["kind"] and math.isclose(value, sum(area.before for area in areas), rel_tol=_SAME_AREA):
                return f"{figure['keyword']}{sum(area.after for area in areas):.6f}"
            bounded_pins.append(name)
            least_share = min([1.0, *(area.after / area.before for area in areas if area.before)])
            # A cumulative ratio has the gate area as its divisor.
            value = value * least_share if figure["kind"] else value / least_share
            return f"{figure['keyword']}{value:.6f}"

        return _FIGURE.sub(corrected_figure, pin[0])

    text = _PIN.sub(corrected_pin, text)
    return CorrectedLef(text, list(dict.fromkeys(bounded_pins)))


def _changes_by_port(
    netlist: Netlist, changes: Mapping[str, str], cells: Mapping[str, Macro]
) -> dict[tuple[str, str], list[_AreaChange]]:
    """Return the areas of the cell pins on each port's net, by the port's name and `GATE` or `DIFF`."""
    areas = {name: _pin_areas(macro) for name, macro in cells.items()}
    ports_of_net = defaultdict(list)
    for port in netlist.ports:
        ports_of_net[port.net].append(port.name)
    by_port = defaultdict(list)
    for instance in netlist.instances:
        before = areas.get(instance.cell, {})
        after = areas[changes[instance.name]] if instance.name in changes else before
        for (pin, kind), area in before.items():
            for port_name in ports_of_net.get(instance.pins[pin], ()) if pin in instance.pins else ():
                by_port[port_name, kind].append(_AreaChange(area, after[pin, kind]))
    return by_port


def _pin_areas(macro: Macro) -> dict[tuple[str, str], float]:
    """Return a cell's antenna areas, by the pin's name and `GATE` or `DIFF`."""
    return {
        (pin["name"], figure["kind"].upper()): float(figure["value"])
        for pin in _PIN.finditer(macro.text)
        for figure in _FIGURE.finditer(pin[0])
        if figure["kind"]
    }
