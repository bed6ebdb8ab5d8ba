"""GDS files, and the shapes of their cells by layer. A layer is named by its number and datatype, as in `65/20`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import klayout.db as db

from charlib.errors import CharlibError
from charlib.files.read import read_bytes

NO_NET = -1

_HEADER = b"\x00\x06\x00\x02"
"""Every GDSII stream starts with a HEADER record: its length of 6 bytes, record type 0, and data type 2."""


def read_gds(path: Path) -> db.Layout:
    """Read a GDS file, which may be compressed. Raises `CharlibError` if it is damaged or is not GDS."""
    data = read_bytes(path)
    if not data.startswith(_HEADER):
        raise CharlibError("this is not a GDS file.", path)
    options = db.LoadLayoutOptions()
    options.warn_level = 0
    layout = db.Layout()
    try:
        layout.read_bytes(data, options)
    except RuntimeError as error:
        cause = str(error).split(" (position")[0]
        raise CharlibError(f"this GDS is damaged or cut short: {cause}. Copy the file again.", path) from None
    return layout


def gds_bytes(layout: db.Layout, cells: Iterable[str] | None = None) -> bytes:
    """These cells, or by default all, as a GDS stream. It has no timestamps, so one layout always gives the same."""
    options = db.SaveLayoutOptions()
    options.format = "GDS2"
    options.gds2_write_timestamps = False
    options.write_context_info = False
    if cells is not None:
        options.clear_cells()
        for name in cells:
            options.add_cell(layout.cell(name).cell_index())
    return bytes(layout.write_bytes(options))


def layer_index(layout: db.Layout, layer: str) -> int:
    """KLayout's index for a layer, which is added to the layout if it is new."""
    number, datatype = layer.split("/")
    return int(layout.layer(int(number), int(datatype)))


def region(cell: db.Cell, layer: str) -> db.Region:
    """A merged, flat copy of a cell's shapes on one layer."""
    shapes = db.Region()
    shapes.insert(cell.begin_shapes_rec(layer_index(cell.layout(), layer)))
    return shapes.merged()


def labels(cell: db.Cell, layers: Iterable[str]) -> Iterator[tuple[str, db.Point]]:
    """The text and place of each label on these layers, in the cell itself and not in its children."""
    for layer in layers:
        for shape in cell.shapes(layer_index(cell.layout(), layer)).each(db.Shapes.STexts):
            yield shape.text.string, db.Point(shape.text.x, shape.text.y)


def differing_layers(one: db.Cell, other: db.Cell) -> list[str]:
    """The layers on which two cells have a non-empty XOR. They may be in two layouts, of the same database unit."""
    infos = (*one.layout().layer_infos(), *other.layout().layer_infos())
    layers = sorted({f"{info.layer}/{info.datatype}" for info in infos})
    return [layer for layer in layers if not (region(one, layer) ^ region(other, layer)).is_empty()]


def point_inside(polygon: db.Polygon) -> db.Point:
    """A point within a polygon. The centre of its bounding box may not be one."""
    piece = polygon if polygon.is_box() else polygon.decompose_trapezoids()[0]
    return piece.bbox().center()


def net_at(nets: db.LayoutToNetlist, layer: db.Region, point: db.Point) -> int:
    """The number of the extracted net that has a shape of `layer` at `point`, or `NO_NET`."""
    net = nets.probe_net(layer, point)
    return int(net.cluster_id) if net else NO_NET
