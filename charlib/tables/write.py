"""Writing a tables file: HDF5 in the netCDF-4 layout that xarray reads, through h5py, which is ten times faster."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from charlib.files.write import atomic_path
from charlib.tables.layout import FORMAT, FORMAT_VERSION, SENSITIVITIES, UNITS, VALUE_DIMENSIONS, group_name
from charlib.tables.model import (
    EDGES,
    Arc,
    CellTables,
    ConstraintArc,
    CornerTables,
    QuietEdge,
    StageTables,
    TablesContents,
    Values,
)

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable."  # netCDF-4's own marker, word for word
_HDF5_VERSIONS = ("v110", "v110")  # the oldest that needs no index of kilobytes for each checksummed array


def write_tables(tables: TablesContents, path: Path) -> None:
    """Write a tables file, atomically."""
    image = file_image(tables)
    with atomic_path(path) as temporary:
        temporary.write_bytes(image)


def file_image(tables: TablesContents) -> bytes:
    """Return the bytes of a tables file."""
    failures = [
        {"cell": failure.cell, "corner": failure.corner, "reason": failure.reason} for failure in tables.failures
    ]
    image = io.BytesIO()
    with h5py.File(image, "w", libver=_HDF5_VERSIONS, track_order=True) as file:
        file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION, **tables.provenance})
        file.attrs.update(corners=json.dumps(list(tables.corners)), failures=json.dumps(failures))
        for corner in tables.corners.values():
            group = _NetcdfGroup(file, {}).child(corner.name, _corner_attributes(corner))
            for cell in corner.cells.values():
                _write_cell(group, cell)
    return image.getvalue()


class _NetcdfGroup:
    """A netCDF group, which sees its parents' dimensions."""

    def __init__(self, group: Any, dimensions: Mapping[str, Any]) -> None:
        self._group = group
        self._dimensions = dict(dimensions)
        self._labels: list[str] = []

    def child(self, name: str, attributes: Mapping[str, Any]) -> _NetcdfGroup:
        """Create a group inside this one, and return it."""
        group = self._group.create_group(name, track_order=True)
        group.attrs.update(attributes)
        return _NetcdfGroup(group, self._dimensions)

    def coordinate(self, name: str, values: Any) -> None:
        """Write the points of a dimension."""
        self._dimensions[name] = self._dataset(name, values)
        self._dimensions[name].make_scale(name)

    def variable(self, name: str, dimensions: Sequence[str], values: Any) -> None:
        """Write an array with named dimensions. A dimension that has no coordinate is created without points."""
        dataset = self._dataset(name, values)
        for axis, dimension in enumerate(dimensions):
            if dimension not in self._dimensions:
                self._dimensions[dimension] = self._group.create_dataset(dimension, (dataset.shape[axis],), "f4")
                self._dimensions[dimension].make_scale(f"{_NO_COORDINATE}{dataset.shape[axis]:10d}")
            h5py.h5ds.attach_scale(dataset.id, self._dimensions[dimension].id, axis)

    def labels(self, dimension: str, fields: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A text coordinate `DIMENSION_FIELD` for each field of the rows."""
        for column, field in enumerate(fields):
            self.variable(f"{dimension}_{field}", [dimension], [row[column] for row in rows])
            self._labels.append(f"{dimension}_{field}")
        self._group.attrs["coordinates"] = " ".join(self._labels)

    def values(self, values: Values, leading: Sequence[str] = (), per: str = "") -> None:
        """Write each quantity, with the `leading` dimensions in front of its own.

        With `per`, they are slopes against something of that unit, and the leakage's is the slope of its logarithm.
        """
        for name, array in values.items():
            self.variable(name, (*leading, *VALUE_DIMENSIONS[name]), array)
            if per:
                unit = "1" if name == "leakage" else UNITS[name]
                self._group[name].attrs["units"] = f"{unit}/{per}".removesuffix("/1")

    def _dataset(self, name: str, values: Any) -> Any:
        """Create a dataset of numbers, with a checksum and its unit, or of text."""
        if not isinstance(values, np.ndarray):
            values = np.array(values, dtype=h5py.string_dtype())
        # With a checksum, HDF5 refuses damaged numbers in any reader.
        checked = {"fletcher32": True, "chunks": values.shape} if values.size and values.dtype != object else {}
        dataset = self._group.create_dataset(name, data=values, **checked)
        if name in UNITS:
            dataset.attrs["units"] = UNITS[name]
        return dataset


def _corner_attributes(corner: CornerTables) -> dict[str, Any]:
    process = corner.process
    attributes: dict[str, Any] = {"supply_v": process.supply, "temperature_c": process.temperature}
    attributes |= {f"threshold_{name}": value for name, value in asdict(process.thresholds).items()}
    attributes |= {"compatibility": process.compatibility, "models": process.models, "driver": process.driver}
    attributes["slew_derate"] = corner.slew_derate
    if corner.width_rules:
        attributes |= {"least_width_m": corner.width_rules.least, "width_grid_m": corner.width_rules.grid}
    return attributes | {"cells": json.dumps(list(corner.cells))}


def _write_cell(corner: _NetcdfGroup, cell: CellTables) -> None:
    """Write a cell's group, with a group inside it for its constraints and for each stage, if it has them."""
    attributes: dict[str, Any] = {"base": cell.base, "flavor": cell.flavor}
    attributes |= {"interface": json.dumps(asdict(cell.interface)), "circuit": json.dumps(cell.circuit.to_json())}
    attributes["made_by"] = json.dumps(asdict(cell.made_by))
    if cell.area is not None:
        attributes["area_um2"] = cell.area
    group = corner.child(group_name(cell.name), attributes)
    group.coordinate("slew", cell.slews)
    group.coordinate("load", cell.loads)
    group.coordinate("pin", cell.interface.loading_pins)
    group.coordinate("edge", EDGES)
    group.coordinate("state", cell.leakage_states)
    group.labels("arc", Arc._fields, cell.arcs)
    group.labels("quiet", QuietEdge._fields, cell.quiet_edges)
    group.values(cell.values)
    if cell.constraints is not None:
        constraints = group.child("constraints", {"load_f": cell.constraints.load, "pushout": cell.constraints.pushout})
        constraints.coordinate("related_slew", cell.constraints.slews)
        constraints.coordinate("constrained_slew", cell.constraints.slews)
        constraints.labels("check", ConstraintArc._fields, cell.constraints.checks)
        constraints.variable("constraint", ["check", "related_slew", "constrained_slew"], cell.constraints.values)
    for index, stage in enumerate(cell.stages):
        _write_stage(group, f"stage{index}", stage)
    if cell.least is not None:
        group.child("least", {}).values(cell.least)
    if cell.sensitivities is not None:
        by_length, by_threshold = (group.child(name, {}) for name in SENSITIVITIES)
        by_length.values(cell.sensitivities.by_length, per="1")
        by_length.variable("leakage_curvature", ["state"], cell.sensitivities.leakage_curvature)
        by_threshold.values(cell.sensitivities.by_threshold, per="V")


def _write_stage(cell: _NetcdfGroup, name: str, tables: StageTables) -> None:
    attributes: dict[str, Any] = {"drives": tables.stage.name, "transistors": json.dumps(tables.stage.transistors)}
    attributes["pmos_threshold_v"], attributes["nmos_threshold_v"] = tables.thresholds
    group = cell.child(name, attributes)
    group.coordinate("wp", tables.wp)
    group.coordinate("wn", tables.wn)
    group.values(tables.values, ("wp", "wn"))
    group.variable("direction", ["arc"], tables.direction)
    group.variable("fanout", ["driven_stage", "side"], tables.fanout)
    group.variable("noise_margin", ["wp", "wn", "level"], tables.noise_margin)
    group.variable("pull_up", ["wp", "extreme"], tables.pull_up)
    group.variable("pull_down", ["wn", "extreme"], tables.pull_down)
