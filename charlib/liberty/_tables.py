"""A Liberty file's units, and its lookup tables in SI units with their axes in one order."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats
from charlib.errors import did_you_mean
from charlib.liberty._syntax import LibertyGroup
from charlib.liberty.model import Table

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
_LOAD = "total_output_net_capacitance"
# The axis of a `Table` that each of Liberty's template variables becomes.
_SLEW_AND_LOAD = {"input_net_transition": 0, "input_transition_time": 0, _LOAD: 1}
_TWO_SLEWS = {"related_pin_transition": 0, "constrained_pin_transition": 1}


@dataclass(frozen=True)
class Units:
    """What one of the file's numbers is worth, in seconds, farads, volts and watts. `slew` includes the slew derate."""

    time: float
    slew: float
    capacitance: float
    voltage: float
    leakage: float | None

    @classmethod
    def of(cls, library: LibertyGroup) -> Units:
        """Read a library's units. Time defaults to 1 ns and voltage to 1 V, and the capacitance unit is required."""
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


def _unit(library: LibertyGroup, attribute: str, text: str, symbol: str) -> float:
    """Return the SI value of a unit such as `1ns` or `100ps`."""
    match = re.fullmatch(rf"(\d+\.?\d*|\.\d+) *([fpnum]?){symbol}", text.lower())
    if not match or not float(match[1]):
        raise library.error(f'cannot read the {attribute} "{text}".')
    return float(f"{match[1]}e{_EXPONENTS[match[2]]}")


class TableReader:
    """Reads the lookup tables of one library, through its templates."""

    def __init__(self, library: LibertyGroup, units: Units) -> None:
        self.units = units
        self.timing_templates = {group.name: group for group in library.each("lu_table_template")}
        self.power_templates = {group.name: group for group in library.each("power_lut_template")}

    def timing(self, group: LibertyGroup) -> Table:
        """Return a delay, transition or constraint table, in seconds."""
        scale = self.units.slew if group.kind.endswith("_transition") else self.units.time
        roles = _TWO_SLEWS if group.kind.endswith("_constraint") else _SLEW_AND_LOAD
        return self._read(group, self.timing_templates, roles, scale)

    def energy(self, group: LibertyGroup) -> Table:
        """Return an internal power table, in joules.

        Liberty gives it in the unit of capacitance times that of voltage squared.
        """
        templates = self.power_templates if group.name in self.power_templates else self.timing_templates
        return self._read(group, templates, _SLEW_AND_LOAD, self.units.capacitance * self.units.voltage**2)

    def _read(
        self, group: LibertyGroup, templates: dict[str, LibertyGroup], roles: dict[str, int], scale: float
    ) -> Table:
        """Return a table with its variables on the axes that `roles` gives them, and its values times `scale`."""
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
        rows = len(indices[0])
        columns = len(indices[1])
        values = values.reshape(columns, rows).T if order == [1, 0] else values.reshape(rows, columns)
        return Table(indices[0], indices[1], np.ascontiguousarray(values))


def _axes(group: LibertyGroup, templates: dict[str, LibertyGroup]) -> list[tuple[str, Floats]]:
    """Return each variable of a table with its points, in the file's order and units.

    Its own indices override the template's.
    """
    template = templates.get(group.name)
    if template is None:
        if group.name == "scalar":
            return []
        raise group.error(f'the template "{group.name}" is not defined.{did_you_mean(group.name, templates)}')
    axes = []
    for number in (1, 2, 3, 4):
        if variable := template.simple.get(f"variable_{number}"):
            index = f"index_{number}"
            inherited = index not in group.complex and index in template.complex
            points = _numbers(template if inherited else group, index)
            if (points[1:] <= points[:-1]).any():
                raise group.error(f"{index} must increase.")
            axes.append((variable, points))
    return axes


def _values(group: LibertyGroup, shape: list[int]) -> Floats:
    """Return a table's values as one flat array, after checking them against the lengths of its axes."""
    values = _numbers(group, "values")
    rows = group.complex["values"]
    expected = " x ".join(map(str, shape or [1]))
    if len(values) != np.prod(shape):
        raise group.error(f"there are {len(values)} values, but the indices call for {expected}.")
    if len(shape) > 1 and len(rows) > 1 and any(len(row.replace(",", " ").split()) != shape[-1] for row in rows):
        raise group.error(f"each row of values must have {shape[-1]} numbers, as the indices call for {expected}.")
    return values


def _numbers(group: LibertyGroup, attribute: str) -> Floats:
    """Return the finite numbers of a complex attribute such as `index_1`, in one flat array."""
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
