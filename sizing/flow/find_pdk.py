"""Telling which PDK a design is of, where the user has not said."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.toolkit.pdk import Description, Pdk, read_description, search_roots, shipped_pdks
from charlib.toolkit.tables import Tables
from sizing.design.inputs import DesignInputs


@dataclass(frozen=True)
class PdkClue:
    """A PDK's description, whose files may or may not be on this machine."""

    path: Path
    root: StrPath | None

    @cached_property
    def description(self) -> Description:
        return read_description(self.path)

    @property
    def roots(self) -> list[Path]:
        """The folders in which its files are looked for."""
        return search_roots(self.path, self.description.name, self.root)

    def open(self) -> Pdk:
        """Raises CharlibError, which says what to install, if its files are not here."""
        is_shipped = shipped_pdks().get(self.description.name) == self.path
        return Pdk(self.description.name if is_shipped else self.path, self.root)

    def opened(self) -> Pdk | None:
        """None if its files are not here."""
        try:
            return self.open()
        except CharlibError:
            return None


def find_pdk(inputs: DesignInputs, tables: Tables | None, root: StrPath | None) -> PdkClue | None:
    """The PDK that made the tables, or else the shipped one that the flow's run or the vendor's library names."""
    shipped = shipped_pdks()
    if tables:
        provenance = tables.provenance
        path = provenance.get("pdk_file") or shipped.get(provenance.get("pdk", ""))
        recorded_root = provenance.get("pdk_root")
        is_here = bool(recorded_root and Path(recorded_root).is_dir())
        return (
            PdkClue(Path(path), root or (recorded_root if is_here else None)) if path and Path(path).is_file() else None
        )
    if inputs.run:
        name = inputs.run.pdk_name
        if name:
            # The very version that the run was made with has the cells that are in its GDS.
            return PdkClue(shipped[name], inputs.run.pdk_folder(root) or root)
    vendor = inputs.libraries[0].vendor
    named = (name for name in shipped if vendor and vendor.name.lower().startswith(name))
    return next((PdkClue(shipped[name], root) for name in named), None)
