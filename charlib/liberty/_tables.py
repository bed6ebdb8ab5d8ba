"""A Liberty file's units, and its lookup tables in SI units with their axes in one order."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats
from charlib.errors import did_you_mean
from charlib.liberty._syntax import Group
from charlib.liberty.model import Table

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
_LOAD = "total_output_net_capacitance"
_SLEW_AND_LOAD = {"input_net_transition": 0, "input_transition_time": 0, _LOAD: 1}
_TWO_SLEWS = {"related_pin_transition": 0, "constrained_pin_transition": 1}


@dataclass(frozen=True)
class Units:
    """What one of the file's numbers is worth."""

    time: float
    slew: float
    capacitance: float
    voltage: float
    leakage: float | None

    @classmethod
    def of(cls, library: Group) -> Units:
        if "capacitive_load_unit" not in library.complex:
            raise library.error("capacitive_load_unit is missing. Add it, as in capacitive_load_unit (1, pf).")
        derate = library.number("slew_derate_from_library", 1.0)
        if derate <= 0:
            raise library.error("slew_derate_from_library must be above zero.")
        time = _unit(library, "time_unit", library.simple.get("time_unit", "1ns"), "s")
        leakage = library.simple.get("leakage_power_unit")
        return cls(
            time=time,
            slew=time * derate,
            capacitance=_unit(library, "capacitive_load_unit", "".join(library.complex["capacitive_load_unit"]), "f"),
            voltage=_unit(library, "voltage_unit", library.simple.get("voltage_unit", "1V"), "v"),
            leakage=None if leakage is None else _unit(library, "leakage_power_unit", leakage, "w"),
        )


def _unit(library: Group, attribute: str, text: str, symbol: str) -> float:
    match = re.fullmatch(rf"(\d+\.?\d*|\.\d+) *([fpnum]?){symbol}", text.lower())
    if not match or not float(match[1]):
        raise library.error(f'cannot read the {attribute} "{text}".')
    return float(f"{match[1]}e{_EXPONENTS[match[2]]}")


class TableReader:
    def __init__(self, library: Group, units: Units) -> None:
        self.units = units
        self.timing_templates = {group.name: group for group in library.each("lu_table_template")}
        self.power_templates = {group.name: group for group in library.each("power_lut_template")}

    def timing(self, group: Group) -> Table:
        scale = self.units.slew if group.kind.endswith("_transition") else self.units.time
        roles = _TWO_SLEWS if group.kind.endswith("_constraint") else _SLEW_AND_LOAD
        return self._read(group, self.timing_templates, roles, scale)

    def energy(self, group: Group) -> Table:
        templates = self.power_templates if group.name in self.power_templates else self.timing_templates
        return self._read(group, templates, _SLEW_AND_LOAD, self.units.capacitance * self.units.voltage**2)

    def _read(self, group: Group, templates: dict[str, Group], roles: dict[str, int], scale: float) -> Table:
        axes = _axes(group, templates)
        values = _values(group, [len(points) for _, points in axes]) * scale
        indices = [np.zeros(1), np.zeros(1)]
        order: list[int] = []
        for variable, points in axes:
            role = roles.get(variable)
            if role is not None and role not in order:
                order.append(role)
                indices[role] = points * (self.units.capacitance if variable == _LOAD else self.units.slew)
            elif len(points) > 1:
                raise group.error(
                    f"this {len(axes)}D table depends on {variable}, which is not supported. "
                    f"Its axes must be among: {', '.join(roles)}."
                )
        rows, columns = len(indices[0]), len(indices[1])
        values = values.reshape(columns, rows).T if order == [1, 0] else values.reshape(rows, columns)
        return Table(indices[0], indices[1], np.ascontiguousarray(values))


def _axes(group: Group, templates: dict[str, Group]) -> list[tuple[str, Floats]]:
    template = templates.get(group.name)
    if template is None:
        if group.name == "scalar":
            return []
        raise group.error(f'the template "{group.name}" is not defined.{did_you_mean(group.name, templates)}')
    axes = []
    for number in (1, 2, 3, 4):
        if variable := template.simple.get(f"variable_{number}"):
            index = f"index_{number}"
            points = _numbers(group if index in group.complex or index not in template.complex else template, index)
            if (points[1:] <= points[:-1]).any():
                raise group.error(f"{index} must increase.")
            axes.append((variable, points))
    return axes


def _values(group: Group, shape: list[int]) -> Floats:
    values, rows = _numbers(group, "values"), group.complex["values"]
    expected = " x ".join(map(str, shape or [1]))
    if len(values) != np.prod(shape):
        raise group.error(f"there are {len(values)} values, but the indices call for {expected}.")
    if len(shape) > 1 and len(rows) > 1 and any(len(row.replace(",", " ").split()) != shape[-1] for row in rows):
        raise group.error(f"each row of values must have {shape[-1]} numbers, as the indices call for {expected}.")
    return values


def _numbers(group: Group, attribute: str) -> Floats:
    words = " ".join(group.complex.get(attribute, ())).replace(",", " ").split()
    if not words:
        raise group.error(f"{attribute} is missing.")
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError as error:
        raise group.error(f"{attribute} must hold numbers: {error}.") from None
    if not np.isfinite(numbers).all():
        raise group.error(f"{attribute} must hold finite numbers.")
    return numbers
