"""Reading a Liberty file."""

from __future__ import annotations

import re

from charlib.errors import CharlibError, did_you_mean
from charlib.files import StrPath
from charlib.liberty._cell import CellReader
from charlib.liberty._syntax import LibertyGroup, parse_library
from charlib.liberty._tables import TableReader, Units
from charlib.liberty.model import Library, SupplyVoltage, Thresholds

_DEFAULT_TEMPERATURE = 25.0  # Celsius; a choice, for a library that states none


def read_liberty(path: StrPath, *, skip_faulty_cells: bool = False) -> Library:
    """Return the library in SI units. Current-source and variation data beside the lookup tables are passed over.

    Raises CharlibError, with the line, for a file that is wrong or that uses what is not supported. With
    `skip_faulty_cells`, a fault within one cell only leaves that cell out, and is kept in the library's `faults`.
    """
    group = parse_library(path)
    model = group.simple.get("delay_model", "table_lookup")
    if model != "table_lookup":
        raise group.error(f'the delay_model "{model}" is not supported. Use a table_lookup library.')
    for holder in (group, *group.each("cell")):
        if "include_file" in holder.complex:
            raise holder.error("include_file is not supported. Join the files into one.")
    units = Units.of(group)
    conditions, voltage, temperature = _conditions(group)
    library = Library(
        name=group.name,
        voltage=voltage * units.voltage,
        temperature=temperature,
        thresholds=_thresholds(group),
        slew_derate=group.number("slew_derate_from_library", 1.0),
        time_unit=units.time,
        capacitance_unit=units.capacitance,
        default_max_transition=group.optional("default_max_transition", units.slew),
        operating_conditions=conditions,
        resistance_unit=_resistance_unit(group),
    )
    tables = TableReader(group, units)
    types = {bus_type.name: bus_type for bus_type in group.each("type")}
    supplies = _supplies(group, voltage)
    for cell in group.each("cell"):
        try:
            if cell.name in library.cells or cell.name in library.faults:
                raise cell.error("this cell is defined twice. Keep one.")
            library.cells[cell.name] = CellReader(cell, group, tables, types).read()
            library.cells[cell.name].pg_voltages = _pg_voltages(cell, supplies)
        except CharlibError as fault:
            if not (skip_faulty_cells and cell.names):
                raise
            library.cells.pop(cell.name, None)
            library.faults[cell.name] = fault
    if library.faults and not library.cells:
        raise next(iter(library.faults.values()))
    return library


def _resistance_unit(library: LibertyGroup) -> float:
    """Return the ohms that an SDC's resistances are in."""
    match = re.fullmatch(r"(\d{1,4}) *(k?)ohm", library.simple.get("pulling_resistance_unit", "").lower())
    return float(match[1]) * (1e3 if match[2] else 1.0) if match else 1.0


def _supplies(library: LibertyGroup, nominal: float) -> dict[str, SupplyVoltage]:
    """Return the entries of `voltage_map` by name. `nominal` is the library's voltage, in the file's own unit."""
    supplies = {}
    for arguments in library.voltage_maps:
        try:
            name, text = arguments
            voltage = float(text)
        except ValueError:
            raise library.error(f"voltage_map ({', '.join(arguments)}) should be a name and a number.") from None
        if nominal:
            supplies[name] = SupplyVoltage(name, voltage / nominal)
    return supplies


def _pg_voltages(cell: LibertyGroup, supplies: dict[str, SupplyVoltage]) -> dict[str, SupplyVoltage]:
    """Return the voltage of each supply pin that `voltage_map` has, by its `voltage_name` or else by its own."""
    names = {pin: group.simple.get("voltage_name", pin) for group in cell.each("pg_pin") for pin in group.names}
    return {pin: supplies[name] for pin, name in names.items() if name in supplies}


def _conditions(library: LibertyGroup) -> tuple[str, float, float]:
    """Return the name, voltage and temperature of the default operating conditions, or else of the nominal ones."""
    known = {group.name: group for group in library.each("operating_conditions")}
    name = library.simple.get("default_operating_conditions")
    if name is None:
        sole = next(iter(known.values())) if len(known) == 1 else None
        voltage = library.number("nom_voltage", sole.optional("voltage") if sole else None)
        stated = sole.number("temperature", _DEFAULT_TEMPERATURE) if sole else _DEFAULT_TEMPERATURE
        temperature = library.number("nom_temperature", stated)
        return sole.name if sole else "typical", voltage, temperature
    if name not in known:
        raise library.error(f'the operating conditions "{name}" are not defined.{did_you_mean(name, known)}')
    chosen = known[name]
    _refuse_scaling(library, chosen)
    voltage = chosen.number("voltage", library.optional("nom_voltage"))
    temperature = chosen.number("temperature", library.number("nom_temperature", _DEFAULT_TEMPERATURE))
    return name, voltage, temperature


def _refuse_scaling(library: LibertyGroup, conditions: LibertyGroup) -> None:
    """Raise CharlibError if the tables would have to be scaled by k-factors to apply at these conditions."""
    for quantity, prefix in (("voltage", "k_volt_"), ("temperature", "k_temp_"), ("process", "k_process_")):
        nominal = library.optional(f"nom_{quantity}")
        factors = [factor for factor in library.simple if factor.startswith(prefix) and library.number(factor)]
        if factors and nominal is not None and conditions.number(quantity, nominal) != nominal:
            raise conditions.error(
                f"its {quantity} is not the nominal one, and scaling by {factors[0]} is not supported. "
                "Use a library characterized at these conditions."
            )


def _thresholds(library: LibertyGroup) -> Thresholds:
    """Return the slew and delay thresholds. They must be the same for both edges, and for inputs and outputs."""

    def common(default: float, *kinds: str) -> float:
        names = [f"{kind}_threshold_pct_{edge}" for kind in kinds for edge in ("rise", "fall")]
        first, *others = [library.number(name, default) for name in names]
        for name, value in zip(names[1:], others, strict=True):
            if value != first:
                raise library.error(f"{names[0]} is {first:g} but {name} is {value:g}. They must be equal.")
        if not 0 <= first <= 100:
            raise library.error(f"{names[0]} must be between 0 and 100.")
        return first / 100

    thresholds = Thresholds(
        slew_low=common(20, "slew_lower"), slew_high=common(80, "slew_upper"), delay=common(50, "input", "output")
    )
    if thresholds.slew_low >= thresholds.slew_high:
        raise library.error("the lower slew threshold must be below the upper one.")
    return thresholds
