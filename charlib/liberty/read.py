"""Reading a Liberty file."""

from __future__ import annotations

from charlib.errors import did_you_mean
from charlib.files import StrPath
from charlib.liberty._cell import CellReader
from charlib.liberty._syntax import Group, parse_library
from charlib.liberty._tables import TableReader, Units
from charlib.liberty.model import Library, Thresholds


def read_liberty(path: StrPath) -> Library:
    """The library in SI units. Current-source and variation data beside the lookup tables are passed over."""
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
        group.name,
        voltage * units.voltage,
        temperature,
        _thresholds(group),
        slew_derate=group.number("slew_derate_from_library", 1.0),
        time_unit=units.time,
        capacitance_unit=units.capacitance,
        default_max_transition=group.optional("default_max_transition", units.slew),
        operating_conditions=conditions,
    )
    tables, types = TableReader(group, units), {bus_type.name: bus_type for bus_type in group.each("type")}
    for cell in group.each("cell"):
        if cell.name in library.cells:
            raise cell.error("this cell is defined twice. Keep one.")
        library.cells[cell.name] = CellReader(cell, group, tables, types).read()
    return library


def _conditions(library: Group) -> tuple[str, float, float]:
    """The name, voltage and temperature of the default operating conditions, or else of the nominal ones."""
    known = {group.name: group for group in library.each("operating_conditions")}
    name = library.simple.get("default_operating_conditions")
    if name is None:
        sole = next(iter(known.values())) if len(known) == 1 else None
        voltage = library.number("nom_voltage", sole.optional("voltage") if sole else None)
        temperature = library.number("nom_temperature", sole.number("temperature", 25.0) if sole else 25.0)
        return sole.name if sole else "typical", voltage, temperature
    if name not in known:
        raise library.error(f'the operating conditions "{name}" are not defined.{did_you_mean(name, known)}')
    chosen = known[name]
    for quantity, prefix in (("voltage", "k_volt_"), ("temperature", "k_temp_"), ("process", "k_process_")):
        nominal = library.optional(f"nom_{quantity}")
        factors = [factor for factor in library.simple if factor.startswith(prefix) and library.number(factor)]
        if factors and nominal is not None and chosen.number(quantity, nominal) != nominal:
            raise chosen.error(
                f"its {quantity} is not the nominal one, and scaling by {factors[0]} is not supported. "
                "Use a library characterized at these conditions."
            )
    voltage = chosen.number("voltage", library.optional("nom_voltage"))
    return name, voltage, chosen.number("temperature", library.number("nom_temperature", 25.0))


def _thresholds(library: Group) -> Thresholds:
    def common(default: float, *kinds: str) -> float:
        names = [f"{kind}_threshold_pct_{edge}" for kind in kinds for edge in ("rise", "fall")]
        first, *others = [library.number(name, default) for name in names]
        for name, value in zip(names[1:], others, strict=True):
            if value != first:
                raise library.error(f"{names[0]} is {first:g} but {name} is {value:g}. They must be equal.")
        if not 0 <= first <= 100:
            raise library.error(f"{names[0]} must be between 0 and 100.")
        return first / 100

    thresholds = Thresholds(common(20, "slew_lower"), common(80, "slew_upper"), common(50, "input", "output"))
    if thresholds.slew_low >= thresholds.slew_high:
        raise library.error("the lower slew threshold must be below the upper one.")
    return thresholds
