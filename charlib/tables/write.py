"""Tables as an xarray tree, and that tree as HDF5."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from charlib.files import atomic_path
from charlib.tables.layout import FORMAT, FORMAT_VERSION, UNITS, VALUE_DIMENSIONS, group_name
from charlib.tables.library import Tables
from charlib.tables.model import EDGES, Arc, CellTables, CornerTables, QuietEdge, StageTables, Values


def write_tables(tables: Tables, path: Path) -> None:
    tree = to_tree(tables)
    with atomic_path(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def to_tree(tables: Tables) -> xr.DataTree:
    failures = [{"cell": f.cell, "corner": f.corner, "reason": f.reason} for f in tables.failures]
    attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, **tables.provenance}
    attributes |= {"corners": json.dumps(list(tables.corners)), "failures": json.dumps(failures)}
    groups = {"/": xr.Dataset(attrs=attributes)}
    for corner in tables.corners.values():
        groups[corner.name] = xr.Dataset(attrs=_corner_attributes(corner))
        for cell in corner.cells.values():
            where = f"{corner.name}/{group_name(cell.name)}"
            groups[where] = _cell(cell)
            for index, stage in enumerate(cell.stages):
                groups[f"{where}/stage{index}"] = _stage(stage)
            if cell.least is not None:
                groups[f"{where}/least"] = _dataset(_variables(cell.least), {}, {})
    return xr.DataTree.from_dict(groups)


def _corner_attributes(corner: CornerTables) -> dict[str, Any]:
    process = corner.process
    attributes: dict[str, Any] = {"supply_v": process.supply, "temperature_c": process.temperature}
    attributes |= {f"threshold_{name}": value for name, value in asdict(process.thresholds).items()}
    attributes |= {"compatibility": process.compatibility, "models": process.models}
    if corner.width_rules:
        attributes |= {"least_width_m": corner.width_rules.least, "width_grid_m": corner.width_rules.grid}
    return attributes | {"cells": json.dumps(list(corner.cells))}


def _cell(cell: CellTables) -> xr.Dataset:
    coordinates: dict[str, Any] = {"slew": ("slew", cell.slews), "load": ("load", cell.loads)}
    coordinates |= {"pin": _text("pin", cell.interface.inputs), "edge": _text("edge", EDGES)}
    coordinates |= {"state": _text("state", cell.leakage_states)}
    coordinates |= {f"arc_{name}": _text("arc", [getattr(arc, name) for arc in cell.arcs]) for name in Arc._fields}
    for name in QuietEdge._fields:
        coordinates[f"quiet_{name}"] = _text("quiet", [getattr(edge, name) for edge in cell.quiet_edges])
    attributes: dict[str, Any] = {"base": cell.base, "flavor": cell.flavor}
    attributes |= {"interface": json.dumps(asdict(cell.interface)), "circuit": json.dumps(cell.circuit.to_json())}
    if cell.area is not None:
        attributes["area_um2"] = cell.area
    return _dataset(_variables(cell.values), coordinates, attributes)


def _stage(tables: StageTables) -> xr.Dataset:
    variables = _variables(tables.values, ("wp", "wn")) | {
        "direction": (("arc",), tables.direction),
        "fanout": (("driven_stage", "side"), tables.fanout),
        "noise_margin": (("wp", "wn", "level"), tables.noise_margin),
        "pull_up": (("wp", "extreme"), tables.pull_up),
        "pull_down": (("wn", "extreme"), tables.pull_down),
    }
    stage = tables.stage
    attributes = {"drives": stage.name, "transistors": json.dumps(stage.transistors)}
    attributes |= dict(zip(("pmos_threshold_v", "nmos_threshold_v"), tables.thresholds, strict=True))  # type: ignore[arg-type]
    return _dataset(variables, {"wp": ("wp", tables.wp), "wn": ("wn", tables.wn)}, attributes)


def _variables(values: Values, leading: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: ((*leading, *VALUE_DIMENSIONS[name]), array) for name, array in values.items()}


def _text(dimension: str, words: Sequence[str]) -> tuple[str, Any]:
    return dimension, np.array(words, dtype=str)


def _dataset(variables: dict[str, Any], coordinates: dict[str, Any], attributes: dict[str, Any]) -> xr.Dataset:
    dataset = xr.Dataset(variables, coordinates, attributes)
    for name, variable in dataset.variables.items():
        if name in UNITS:
            variable.attrs["units"] = UNITS[str(name)]
            variable.encoding["_FillValue"] = None
    return dataset
