"""LEF macros: the shapes of their pins, and a variant's, which is its parent's with its own antenna areas."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import klayout.db as db

from charlib.toolkit.pdk import Macro

_PIN = re.compile(r"\b(?i:PIN)\s+(?P<name>\S+)\s.*?\b(?i:END)\s+(?P=name)(?!\S)", re.DOTALL)
_AREA = re.compile(r"\b(?P<keyword>ANTENNA(?P<kind>GATE|DIFF)AREA\s+)[-+.\de]+", re.IGNORECASE)
_GEOMETRY = re.compile(
    r"\bLAYER\s+(?P<layer>[^\s;]+)|\b(?:RECT|POLYGON)\s+(?:MASK\s+\d+\s+)?(?P<numbers>[-+.\de\s()]+);",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_HEADER = 'VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;'


def pin_shapes(macro: Macro) -> dict[str, dict[str, list[db.DPolygon]]]:
    """The rectangles and polygons of each pin, in microns, by their layer's name in lower case."""
    shapes: dict[str, dict[str, list[db.DPolygon]]] = {}
    for pin in _PIN.finditer(macro.text):
        by_layer = shapes.setdefault(pin["name"], {})
        layer = ""
        for statement in _GEOMETRY.finditer(pin[0]):
            if statement["layer"]:
                layer = statement["layer"].lower()
                continue
            numbers = [float(number) for number in _NUMBER.findall(statement["numbers"])]
            points = [db.DPoint(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=False)]
            polygon = db.DPolygon(db.DBox(points[0], points[1])) if len(points) == 2 else db.DPolygon(points)
            by_layer.setdefault(layer, []).append(polygon)
    return shapes


def variant_macro(parent: Macro, name: str, areas: Mapping[str, tuple[float, float]]) -> Macro:
    """The parent's macro under a new name. `areas` are each pin's gate and diffusion area, in square microns."""

    def with_areas(pin: re.Match[str]) -> str:
        if pin["name"] not in areas:
            return pin[0]
        gate, diffusion = areas[pin["name"]]
        by_kind = {"GATE": gate, "DIFF": diffusion}
        return _AREA.sub(lambda area: f"{area['keyword']}{by_kind[area['kind'].upper()]:.6f}", pin[0])

    text = _PIN.sub(with_areas, parent.text)
    parent_name = rf"\b(?P<keyword>(?i:MACRO|FOREIGN|END)\s+){re.escape(parent.name)}(?!\S)"
    text = re.sub(parent_name, lambda mention: mention["keyword"] + name, text)
    return parent._replace(name=name, text=text)


def lef_text(macros: Iterable[str]) -> str:
    """A whole LEF file with these macros."""
    return "\n\n".join([_HEADER, *macros, "END LIBRARY\n"])
