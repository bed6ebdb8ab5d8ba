"""A variant's LEF macro: its parent's, with the antenna areas of its own transistors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from charlib.toolkit.pdk import Macro

_PIN = re.compile(r"\b(?i:PIN)\s+(\S+)\s.*?\b(?i:END)\s+\1(?!\S)", re.DOTALL)
_AREA = re.compile(r"\b(ANTENNA(GATE|DIFF)AREA\s+)[-+.\de]+", re.IGNORECASE)


def variant_macro(parent: Macro, name: str, areas: Mapping[str, tuple[float, float]]) -> Macro:
    """`areas` are each pin's gate and diffusion area, in square microns."""

    def with_areas(pin: re.Match[str]) -> str:
        if pin[1] not in areas:
            return pin[0]
        return _AREA.sub(lambda found: f"{found[1]}{areas[pin[1]][found[2].upper() == 'DIFF']:.6f}", pin[0])

    own_name = rf"\b((?i:MACRO|FOREIGN|END)\s+){re.escape(parent.name)}(?!\S)"
    text = re.sub(own_name, lambda found: found[1] + name, _PIN.sub(with_areas, parent.text))
    return parent._replace(name=name, text=text)


def lef_text(macros: Iterable[str]) -> str:
    return "\n\n".join(['VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;', *macros, "END LIBRARY\n"])
