"""A variant's LEF macro: its parent's, with the antenna areas of its own transistors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from charlib.toolkit.pdk import Macro

_PIN = re.compile(r"\b(?i:PIN)\s+(?P<name>\S+)\s.*?\b(?i:END)\s+(?P=name)(?!\S)", re.DOTALL)
_AREA = re.compile(r"\b(?P<keyword>ANTENNA(?P<kind>GATE|DIFF)AREA\s+)[-+.\de]+", re.IGNORECASE)
_HEADER = 'VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;'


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
