"""A library's layouts: its cells' geometry and LEF, with the PDK's layers and rules in database units."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import klayout.db as db

from charlib.errors import CharlibError
from charlib.files.read import read_text
from charlib.toolkit.cells import WidthRules
from charlib.toolkit.pdk import LayoutSection, Macro, Pdk, read_macros
from sizing.layout.gds import gds_bytes, read_gds
from sizing.layout.lef import lef_text

STORED = ("inputs/cells.gds", "inputs/cells.lef", "inputs/layout.json")
"""Where a run keeps its kit."""


class Kit:
    """Every cell of `layout` is flat."""

    def __init__(
        self, section: LayoutSection, widths: WidthRules, layout: db.Layout, macros: Mapping[str, Macro]
    ) -> None:
        self.section, self.widths, self.layout, self.macros = section, widths, layout, dict(macros)
        self.layers, self.rules = section.layers, section.rules
        self.metres: float = layout.dbu * 1e-6
        """In one database unit."""

    @classmethod
    def of(cls, pdk: Pdk, names: Collection[str]) -> Kit:
        """With those of the cells `names` that the PDK has both a GDS and a LEF of."""
        assert pdk.description.layout is not None
        macros = {key: macro for path in pdk.lef_files for key, macro in read_macros(path).items()}
        wanted, others = {name for name in names if name.lower() in macros}, {each.name for each in pdk.cell_names}
        layout = db.Layout()
        for path in pdk.gds_files:
            if path.stem in wanted or path.stem not in others:
                source = read_gds(path)
                layout.dbu = layout.dbu if layout.cells() else source.dbu
                for name in sorted(name for name in wanted if source.has_cell(name) and not layout.has_cell(name)):
                    source.cell(name).flatten(False)
                    layout.create_cell(name).copy_shapes(source.cell(name))
        own = {name: macros[name.lower()] for name in wanted if layout.has_cell(name)}
        return cls(pdk.description.layout, pdk.width_rules, layout, own)

    @classmethod
    def stored_in(cls, folder: Path) -> Kit:
        gds, lef, rules = (folder / name for name in STORED)
        try:
            stored = json.loads(read_text(rules))
            section, widths = LayoutSection.model_validate(stored["layout"]), WidthRules(**stored["widths_m"])
        except (ValueError, KeyError, TypeError):
            raise CharlibError(
                "these are not the layout rules of a sizing run. Size the design again.", rules
            ) from None
        return cls(section, widths, read_gds(gds), {macro.name: macro for macro in read_macros(lef).values()})

    def to_store(self, names: Iterable[str]) -> dict[str, bytes]:
        """The files of `STORED`, for these cells."""
        names = sorted(names)
        rules = {"layout": self.section.model_dump(mode="json"), "widths_m": vars(self.widths)}
        lef = lef_text(self.macros[name].text for name in names)
        files = gds_bytes(self.layout, names), lef.encode(), json.dumps(rules, indent=1).encode()
        return dict(zip(STORED, files, strict=True))

    def units(self, metres: float) -> int:
        return round(metres / self.metres)

    def outline(self, name: str) -> db.Box:
        macro = self.macros[name]
        return db.Box(0, 0, self.units(macro.width * 1e-6), self.units(macro.height * 1e-6))
