"""A library as Liberty text, in ns, pF, pJ and nW."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.liberty.model import InternalPower, LibertyCell, Library, Pin, SupplyVoltage, Table, Timing
from charlib.liberty.scan import find_scan

# The file's units, in seconds, farads, joules and watts.
_TIME = 1e-9
_CAPACITANCE = 1e-12
_ENERGY = 1e-12
_POWER = 1e-9
# For each kind of table: its template's group, and the variables of its two axes.
_AXES = {
    "delay": ("lu_table_template", "input_net_transition", "total_output_net_capacitance"),
    "power": ("power_lut_template", "input_transition_time", "total_output_net_capacitance"),
    "constraint": ("lu_table_template", "related_pin_transition", "constrained_pin_transition"),
}
Lines = Iterable[str]


def liberty_text(library: Library, comment: str = "") -> str:
    """Return a library as the text of a Liberty file, with `comment` at its top."""
    voltage_names = _voltage_names(library)
    writer = _Writer(_TIME * library.slew_derate, voltage_names)
    cells = [line for cell in library.cells.values() for line in writer.cell(cell)]
    templates = [line for template in writer.templates.values() for line in template]
    body = [*_header(library, voltage_names), *templates, *cells]
    banner = [f"/* {comment.replace('*/', '* /')} */"] if comment else []
    return "\n".join([*banner, *_group("library", [library.name], body)]) + "\n"


def _voltage_names(library: Library) -> dict[SupplyVoltage, str]:
    """Name each supply of the cells. Cells from two files may have one name for two voltages; the later is renamed."""
    names: dict[SupplyVoltage, str] = {}
    supplies = (cell.pg_voltage(pin) for cell in library.cells.values() for pin in cell.pg_pins)
    for supply in dict.fromkeys(supplies):
        name = supply.name
        while name in names.values():
            name += "_"
        names[supply] = name
    return names


def _header(library: Library, voltage_names: Mapping[SupplyVoltage, str]) -> Iterator[str]:
    """Yield the library's own attributes: units, thresholds, supplies and operating conditions."""
    thresholds = library.thresholds
    yield "delay_model : table_lookup;"
    units = {"time": "1ns", "voltage": "1V", "current": "1mA", "pulling_resistance": "1kohm", "leakage_power": "1nW"}
    yield from (f'{name}_unit : "{unit}";' for name, unit in units.items())
    yield "capacitive_load_unit (1, pf);"
    levels = {"slew_lower": thresholds.slew_low, "slew_upper": thresholds.slew_high}
    for name, level in (levels | {"input": thresholds.delay, "output": thresholds.delay}).items():
        yield from (f"{name}_threshold_pct_{edge} : {100 * level:g};" for edge in ("rise", "fall"))
    yield f"slew_derate_from_library : {library.slew_derate:g};"
    conditions = {"process": 1, "voltage": library.voltage, "temperature": library.temperature}
    yield from (f"nom_{name} : {value:g};" for name, value in conditions.items())
    yield "default_fanout_load : 1;"
    yield from _number("default_max_transition", library.default_max_transition, _TIME * library.slew_derate)
    for supply, name in voltage_names.items():
        yield f"voltage_map ({_quoted(name)}, {supply.share * library.voltage:g});"
    values = [f"{name} : {value:g};" for name, value in conditions.items()]
    yield from _group("operating_conditions", [library.operating_conditions], values)
    yield f"default_operating_conditions : {_quoted(library.operating_conditions)};"


class _Writer:
    """Writes cells, and collects in `templates` the table templates that they need."""

    def __init__(self, slew_unit: float, voltage_names: Mapping[SupplyVoltage, str]) -> None:
        self._voltage_names = voltage_names
        self._slew_unit = slew_unit
        self.templates: dict[str, list[str]] = {}

    def cell(self, cell: LibertyCell) -> Lines:
        """Return the lines of a `cell` group."""
        body = [*_number("area", cell.area, 1.0), *_number("cell_leakage_power", cell.leakage, _POWER)]
        body += _attributes(cell.attributes)
        for leakage in cell.leakages:
            body += _group(
                "leakage_power", [], [*_text("when", leakage.when), *_number("value", leakage.power, _POWER)]
            )
        for pin, kind in cell.pg_pins.items():
            voltage_name = self._voltage_names[cell.pg_voltage(pin)]
            body += _group("pg_pin", [pin], [f"pg_type : {kind};", *_text("voltage_name", voltage_name)])
        for storage in cell.storage:
            body += _group(storage.kind, storage.variables, _attributes(storage.attributes))
        rails = []
        for rail in ("power", "ground"):
            if pins := [pin for pin, kind in cell.pg_pins.items() if kind == f"primary_{rail}"]:
                rails.append(f"related_{rail}_pin : {_quoted(pins[0])};")
        for signal in cell.pins.values():
            body += _group("pin", [signal.name], self._pin(signal, rails))
        return _group("cell", [cell.name], [*body, *_test_cell(cell)])

    def _pin(self, pin: Pin, rails: list[str]) -> Iterator[str]:
        """Yield the body of a `pin` group. `rails` are the lines that relate it to the supplies."""
        yield f"direction : {pin.direction};"
        yield from rails
        if pin.is_clock:
            yield "clock : true;"
        if pin.direction != "output" or pin.rise_capacitance or pin.fall_capacitance:
            yield from _number("capacitance", (pin.rise_capacitance + pin.fall_capacitance) / 2, _CAPACITANCE)
            yield from _number("rise_capacitance", pin.rise_capacitance, _CAPACITANCE)
            yield from _number("fall_capacitance", pin.fall_capacitance, _CAPACITANCE)
            yield from _capacitance_range("rise", pin.rise_capacitance, pin.rise_capacitance_range)
            yield from _capacitance_range("fall", pin.fall_capacitance, pin.fall_capacitance_range)
        yield from _text("function", pin.function)
        yield from _text("three_state", pin.three_state)
        yield from _number("max_capacitance", pin.max_capacitance, _CAPACITANCE)
        yield from _number("max_transition", pin.max_transition, self._slew_unit)
        yield from _attributes(pin.attributes)
        for level, seconds in pin.min_pulse_widths.items():
            yield from _number(f"min_pulse_width_{level}", seconds, _TIME)
        for timing in pin.timings:
            yield from _group("timing", [], self._timing(timing))
        for power in pin.powers:
            yield from _group("internal_power", [], self._power(power))

    def _timing(self, timing: Timing) -> Iterator[str]:
        yield from _text("related_pin", timing.related_pin)
        if timing.timing_sense:
            yield f"timing_sense : {timing.timing_sense};"
        yield f"timing_type : {timing.timing_type};"
        yield from _text("when", timing.when)
        yield from _text("sdf_cond", sdf_condition(timing.when or ""))
        for name, table in timing.tables.items():
            kind = "constraint" if name.endswith("constraint") else "delay"
            yield from self._table(name, table, kind, self._slew_unit if name.endswith("transition") else _TIME)

    def _power(self, power: InternalPower) -> Iterator[str]:
        yield from _text("related_pin", power.related_pin)
        yield from _text("related_pg_pin", power.related_pg_pin)
        yield from _text("when", power.when)
        for name, table in power.tables.items():
            yield from self._table(name, table, "power", _ENERGY)

    def _table(self, name: str, table: Table, kind: str, unit: float) -> Lines:
        """Return a table's group, in multiples of `unit`, and record its template. An axis of one point is left out."""
        group, first, second = _AXES[kind]
        second_unit = self._slew_unit if kind == "constraint" else _CAPACITANCE
        axes = [(first, table.index1 / self._slew_unit), (second, table.index2 / second_unit)]
        axes = [(variable, points) for variable, points in axes if len(points) > 1]
        template = f"{kind}_{len(table.index1)}x{len(table.index2)}" if axes else "scalar"
        indices = [f"index_{number} ({_row(points)});" for number, (_, points) in enumerate(axes, start=1)]
        if axes and template not in self.templates:
            variables = [f"variable_{number} : {variable};" for number, (variable, _) in enumerate(axes, start=1)]
            self.templates[template] = list(_group(group, [template], variables + indices))
        *rows, last = map(_row, table.values / unit if len(axes) == 2 else [table.values.ravel() / unit])
        values = ["values ( \\", *(f"  {row}, \\" for row in rows), f"  {last});"] if rows else [f"values ({last});"]
        return _group(name, [template], indices + values)


def _capacitance_range(edge: str, farads: float, shares: tuple[float, float]) -> Iterator[str]:
    """Yield a pin's range of capacitance for one edge, if it has one."""
    if shares != (1.0, 1.0):
        least, greatest = (share * farads / _CAPACITANCE for share in shares)
        yield f"{edge}_capacitance_range ({least:.7g}, {greatest:.7g});"


def sdf_condition(when: str) -> str | None:
    """Return a product of literals as an SDF condition, or None for any other `when`.

    It is spelt as in the Verilog models, because SDF annotation matches conditions by their text.
    """
    terms = when.split("&")
    if not all(re.fullmatch(r"!?[A-Za-z_]\w*", term) for term in terms):
        return None
    return " && ".join(f"{term.lstrip('!')} == 1'b{int(term[0] != '!')}" for term in terms)


def _test_cell(cell: LibertyCell) -> Lines:
    """Return the `test_cell` group of a scan flip-flop, which says how it acts with scan off. Other cells have none."""
    scan = find_scan(cell.storage[0]) if len(cell.storage) == 1 else None
    if scan is None:
        return []
    (storage,) = cell.storage
    roles = {scan.data: "in", scan.enable: "enable" if scan.level else "enable_inverted"}
    output_roles = dict(zip(storage.variables, ("out", "out_inverted"), strict=False))
    body = list(_group("ff", storage.variables, _attributes(storage.attributes | {"next_state": scan.next_state})))
    for pin in cell.pins.values():
        role = roles.get(pin.name) or output_roles.get(pin.function or "")
        signal = [f"signal_type : test_scan_{role};"] if role else []
        body += _group("pin", [pin.name], [f"direction : {pin.direction};", *_text("function", pin.function), *signal])
    return _group("test_cell", [], body)


def _group(kind: str, names: Iterable[str], body: Lines) -> Iterator[str]:
    yield f"{kind} ({', '.join(map(_quoted, names))}) {{"
    yield from (f"  {line}" for line in body)
    yield "}"


def _row(values: Floats) -> str:
    return '"' + ", ".join(f"{value:.7g}" for value in values.tolist()) + '"'


def _number(name: str, value: float | None, unit: float) -> list[str]:
    return [] if value is None else [f"{name} : {value / unit:.7g};"]


def _text(name: str, value: str | None) -> list[str]:
    return [] if value is None else [f"{name} : {_quoted(value)};"]


def _attributes(attributes: dict[str, str]) -> list[str]:
    return [
        f"{name} : {value if value in ('true', 'false') else _quoted(value)};" for name, value in attributes.items()
    ]


def _quoted(text: str) -> str:
    if re.search(r'["\\]', text):
        raise CharlibError(f"Liberty cannot hold the name {text}, which has a quote or a backslash.")
    return f'"{text}"'
