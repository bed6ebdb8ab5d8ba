"""A library's layouts: its cells' geometry and LEF, with the PDK's layers and rules in database units."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import klayout.db as db

from charlib.errors import CharlibError
from charlib.files.read import read_text
from charlib.toolkit.cells import WidthRules
from charlib.toolkit.geometry import gds_bytes, read_cells, read_gds
from charlib.toolkit.pdk import LayoutSection, Macro, Pdk, read_macros
from sizing.layout.lef import lef_text
from sizing.run.stored import STORED_GDS

STORED_LEF = "inputs/cells.lef"
STORED_RULES = "inputs/layout.json"
STORED = (STORED_GDS, STORED_LEF, STORED_RULES)
"""Where a run keeps its kit."""

FORMAT_VERSION = 1
"""The format of `STORED_RULES`. A file that states none has version 1."""


class Kit:
    """The cells' shapes in `layout`, where every cell is flat, and their LEF macros by name."""

    def __init__(
        self, section: LayoutSection, widths: WidthRules, layout: db.Layout, macros: Mapping[str, Macro]
    ) -> None:
        self.section = section
        self.layers = section.layers
        self.rules = section.rules
        self.widths = widths
        self.layout = layout
        self.macros = dict(macros)
        self.metres: float = layout.dbu * 1e-6
        """The length of one database unit."""

    @classmethod
    def of(cls, pdk: Pdk, names: Collection[str]) -> Kit:
        """Read those of the cells `names` that the PDK has both a GDS and a LEF of."""
        assert pdk.description.layout is not None
        macros = {key: macro for path in pdk.lef_files for key, macro in read_macros(path).items()}
        wanted = {name for name in names if name.lower() in macros}
        layout = read_cells(pdk.gds_files, wanted, {cell.name for cell in pdk.cell_names})
        drawn_macros = {name: macros[name.lower()] for name in wanted if layout.has_cell(name)}
        return cls(pdk.description.layout, pdk.width_rules, layout, drawn_macros)

    @classmethod
    def stored_in(cls, folder: Path) -> Kit:
        """Read the kit of the run in `folder`. Raises `CharlibError` if it is damaged or of a later format."""
        section, widths = _read_rules(folder / STORED_RULES)
        layout = read_gds(folder / STORED_GDS)
        macros = {macro.name: macro for macro in read_macros(folder / STORED_LEF).values()}
        return cls(section, widths, layout, macros)

    def to_store(self, names: Iterable[str]) -> dict[str, bytes]:
        """The contents of each file of `STORED`, for these cells."""
        names = sorted(names)
        rules = {
            "format_version": FORMAT_VERSION,
            "layout": self.section.model_dump(mode="json"),
            "widths_m": vars(self.widths),
        }
        return {
            STORED_GDS: gds_bytes(self.layout, names),
            STORED_LEF: lef_text(self.macros[name].text for name in names).encode(),
            STORED_RULES: json.dumps(rules, indent=1).encode(),
        }

    @property
    def kept_layers(self) -> list[str]:
        """The layers on which a routed design must not change: all routing, and the well."""
        return [routing.layer for routing in self.section.routing] + [self.layers.nwell]

    def units(self, metres: float) -> int:
        """A length as the nearest whole number of database units."""
        return round(metres / self.metres)

    def outline(self, name: str) -> db.Box:
        """A cell's placement boundary, from its LEF. Wells and rails may reach beyond it."""
        macro = self.macros[name]
        return db.Box(0, 0, self.units(macro.width * 1e-6), self.units(macro.height * 1e-6))


def _read_rules(path: Path) -> tuple[LayoutSection, WidthRules]:
    damaged = CharlibError("these are not the layout rules of a sizing run. Size the design again.", path)
    try:
        stored = json.loads(read_text(path))
        version = stored.get("format_version", 1)
        if type(version) is not int or version < 1:
            raise damaged
        if version > FORMAT_VERSION:
            raise CharlibError(f"these layout rules have format version {version}. Upgrade charlib to read them.", path)
        return LayoutSection.model_validate(stored["layout"]), WidthRules(**stored["widths_m"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged from None
