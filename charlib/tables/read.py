"""Reading a tables file. It goes through h5py, a cell at a time, so that one query does not load a whole library."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from charlib.cells.cell import Interface, Stage
from charlib.cells.circuit import Circuit
from charlib.cells.resize import WidthRules
from charlib.errors import CharlibError
from charlib.liberty.model import Storage, Thresholds
from charlib.pdk.process import Process
from charlib.tables.layout import FORMAT, FORMAT_VERSION, SENSITIVITIES, VALUE_DIMENSIONS, group_name
from charlib.tables.model import (
    Arc,
    CellTables,
    ConstraintArc,
    ConstraintTables,
    CornerTables,
    EngineReport,
    Failure,
    QuietEdge,
    Sensitivities,
    StageTables,
    TablesContents,
    Values,
)

SIGNATURE = b"\x89HDF\r\n\x1a\n"  # the first bytes of every HDF5 file


def read_tables(path: Path) -> TablesContents:
    """Open a tables file. Raises CharlibError if it is none, is damaged, or has a newer format."""
    try:
        # Holding the bytes keeps the tables whole if the file is replaced while they are in use.
        data = path.read_bytes()
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", path) from None
    if not data.startswith(SIGNATURE):
        raise CharlibError("this is not a tables file. Make one with `charlib characterize`.", path)
    with _damage(path):
        file = h5py.File(io.BytesIO(data), "r")
        attributes = _attributes(file)
        if attributes.pop("format", None) != FORMAT:
            raise CharlibError("this HDF5 file is not one of charlib's tables.", path)
        version = attributes.pop("format_version")
        if version > FORMAT_VERSION:
            raise CharlibError(f"these tables have format version {version}. Upgrade charlib to read them.", path)
        corners = {name: _corner(name, file[name], path) for name in json.loads(attributes.pop("corners"))}
        failures = [Failure(**fields) for fields in json.loads(attributes.pop("failures"))]
        return TablesContents(corners, provenance=attributes, failures=failures, path=path)


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    """Report whatever h5py or json raises in the block as damage to the file."""
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise CharlibError(f"the tables file is damaged or cut short ({error}).", path) from None


def _attributes(group: Any) -> dict[str, Any]:
    """Return a group's attributes as plain Python values, without netCDF's private ones."""

    def plain(value: Any) -> Any:
        if isinstance(value, h5py.Empty):
            return ""
        value = value.item() if isinstance(value, np.ndarray | np.generic) else value
        return value.decode() if isinstance(value, bytes) else value

    return {name: plain(value) for name, value in group.attrs.items() if not name.startswith("_")}


def _corner(name: str, group: Any, path: Path) -> CornerTables:
    """Read a corner's conditions. Its cells are read later, as they are asked for."""
    stored = _attributes(group)
    process = Process(
        supply=stored["supply_v"],
        temperature=stored["temperature_c"],
        thresholds=Thresholds(stored["threshold_slew_low"], stored["threshold_slew_high"], stored["threshold_delay"]),
        models=stored["models"],
        compatibility=stored["compatibility"],
        driver=stored["driver"],
    )
    rules = WidthRules(stored["least_width_m"], stored["width_grid_m"]) if "least_width_m" in stored else None
    cells = _LazyCells(group, json.loads(stored["cells"]), path)
    return CornerTables(name, process, cells, width_rules=rules, slew_derate=stored["slew_derate"])


class _LazyCells(Mapping[str, CellTables]):
    """A corner's cells by name. Each is read from the file when it is first asked for."""

    def __init__(self, group: Any, names: list[str], path: Path) -> None:
        self._group = group
        self._path = path
        self._cells: dict[str, CellTables | None] = dict.fromkeys(names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __contains__(self, name: object) -> bool:
        return name in self._cells

    def __getitem__(self, name: str) -> CellTables:
        cell = self._cells[name]
        if cell is None:
            with _damage(self._path):
                cell = _cell(name, self._group[group_name(name)])
            self._cells[name] = cell
        return cell


def _cell(name: str, group: Any) -> CellTables:
    """Read all of one cell's tables from its group."""
    attributes = _attributes(group)
    stage_count = sum(key.startswith("stage") for key in group)
    return CellTables(
        name=name,
        base=attributes["base"],
        flavor=attributes["flavor"],
        area=attributes.get("area_um2"),
        interface=_interface(json.loads(attributes["interface"])),
        circuit=Circuit.from_json(json.loads(attributes["circuit"])),
        slews=group["slew"][()],
        loads=group["load"][()],
        arcs=tuple(map(Arc._make, _labels(group, "arc", Arc._fields))),
        quiet_edges=tuple(map(QuietEdge._make, _labels(group, "quiet", QuietEdge._fields))),
        leakage_states=tuple(_text(group["state"])),
        values=_values(group),
        stages=tuple(_stage(group[f"stage{index}"]) for index in range(stage_count)),
        least=_values(group["least"]) if "least" in group else None,
        made_by=EngineReport(**json.loads(attributes["made_by"])),
        constraints=_constraints(group["constraints"]) if "constraints" in group else None,
        sensitivities=_sensitivities(group) if SENSITIVITIES[0] in group else None,
    )


def _sensitivities(cell: Any) -> Sensitivities:
    by_length, by_threshold = (cell[name] for name in SENSITIVITIES)
    return Sensitivities(_values(by_length), _values(by_threshold), by_length["leakage_curvature"][()])


def _text(dataset: Any) -> list[str]:
    return list(dataset.asstr()[()]) if dataset.size else []


def _labels(group: Any, dimension: str, fields: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Return a row of text for each place along a dimension, from its `DIMENSION_FIELD` coordinates."""
    return zip(*(_text(group[f"{dimension}_{field}"]) for field in fields), strict=True)


def _constraints(group: Any) -> ConstraintTables:
    attributes = _attributes(group)
    return ConstraintTables(
        checks=tuple(map(ConstraintArc._make, _labels(group, "check", ConstraintArc._fields))),
        slews=group["related_slew"][()],
        values=group["constraint"][()],
        load=attributes["load_f"],
        pushout=attributes["pushout"],
    )


def _interface(fields: dict[str, Any]) -> Interface:
    fields = {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
    storage = tuple(
        Storage(stored["kind"], tuple(stored["variables"]), stored["attributes"]) for stored in fields.pop("storage")
    )
    return Interface(**fields, storage=storage)


def _stage(group: Any) -> StageTables:
    """Read one stage's 4D tables. The last point of each width axis is the width as drawn."""
    attributes = _attributes(group)
    wp = group["wp"][()]
    wn = group["wn"][()]
    return StageTables(
        stage=Stage(attributes["drives"], tuple(json.loads(attributes["transistors"])), float(wp[-1]), float(wn[-1])),
        wp=wp,
        wn=wn,
        values=_values(group),
        direction=group["direction"][()],
        fanout=group["fanout"][()],
        noise_margin=group["noise_margin"][()],
        pull_up=group["pull_up"][()],
        pull_down=group["pull_down"][()],
        thresholds=(attributes["pmos_threshold_v"], attributes["nmos_threshold_v"]),
    )


def _values(group: Any) -> Values:
    """Read one set of tables. Raises ValueError if any value is not finite."""
    values = Values(**{name: group[name][()] for name in VALUE_DIMENSIONS})
    if not np.isfinite(values.flat()).all():
        raise ValueError(f"{group.name} holds values that are not numbers")
    return values
