"""Which library corners a run keeps: those that were asked for or, if none were, every one that the process has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Pdk, with_corner
from charlib.toolkit.tables import Tables
from sizing.design.find_liberty import Conditions, LibertyHeader, liberty_headers, read_header
from sizing.design.inputs import DesignInputs, LibraryCorner, flow_corners_beyond, read_like
from sizing.flow.find_pdk import PdkClue
from sizing.formats.flows.corners import process_of

# A choice. Sign-off corners are within about a tenth of the nominal supply. One further off is another domain.
_SAME_DOMAIN = 0.25
_PDK_DEPTH = 5  # folders between a PDK's root and its Liberty, as in sky130A/libs.ref/LIBRARY/lib, and one to spare


class CornerPlan:
    """Completes the library corners of `inputs`, and ties each to the corner of the PDK or tables that simulates it.

    `pdk` and `tables` are what the user gave. `clue` is the PDK that the files point to, which is opened only if a
    corner cannot be had without it.
    """

    def __init__(self, inputs: DesignInputs, pdk: Pdk | None, tables: Tables | None, clue: PdkClue | None) -> None:
        self._inputs = inputs
        self._tables = tables
        self._clue = clue
        self.pdk = pdk
        """To simulate with. It may have gained corners that only the vendor's Liberty has."""
        self.notes: list[str] = []
        self.unchecked = list(inputs.unchecked)
        """The corners of the flow or of the process that are left out."""
        self._known = self._known_corners()
        self.libraries = [self._tied(library) for library in inputs.libraries]
        if inputs.flow_corners:
            return
        others = self._other_corners()
        if inputs.are_corners_chosen:
            self.unchecked += others
            return
        for name in others:
            self._add(name)
        if not self._known:
            self._add_files_beside()
        if inputs.run:
            self.unchecked += flow_corners_beyond(inputs.run, self.libraries)

    def inputs(self) -> DesignInputs:
        return replace(self._inputs, libraries=self.libraries, unchecked=self.unchecked)

    def narrow_to(self, names: Sequence[str]) -> None:
        """`keep` these corners, of which the first must be that of the vendor's Liberty that was given."""
        default = self.libraries[0]
        if names and names[0] in self._known and default.vendor and default.simulated_in != names[0]:
            conditions = f"{default.vendor.voltage:g} V and {default.vendor.temperature:g} C"
            raise CharlibError(
                f"the Liberty is for {conditions}, which is not the corner {names[0]}. Name its own corner first.",
                default.files[0],
            )
        self.keep(names)

    def keep(self, names: Sequence[str]) -> None:
        """Add these corners of the PDK or the tables. Raises CharlibError if one is unknown, or cannot be had."""
        for name in names:
            if name not in self._known:
                known = f"It has: {', '.join(self._known)}." if self._known else "Give --pdk, or --liberty-corner."
                raise CharlibError(f'the design\'s PDK has no corner "{name}". {known}')
            if name in (library.simulated_in for library in self.libraries):
                continue
            self.unchecked = [other for other in self.unchecked if other != name]
            self._add(name)
            if name in self.unchecked:
                raise CharlibError(f"the corner {name} needs the PDK's files. Give --pdk-root, or --liberty-corner.")

    def _known_corners(self) -> dict[str, Conditions]:
        """The corners of the tables, and then the others of the PDK."""
        known = {}
        for name, corner in (self._tables.corners if self._tables else {}).items():
            known[name] = Conditions(process_of(name), corner.process.supply, corner.process.temperature)
        description = self.pdk.description if self.pdk else self._clue.description if self._clue else None
        for name, section in (description.corners if description else {}).items():
            process = process_of(name, *(model.section for model in section.models))
            known.setdefault(name, Conditions(process, section.supply, section.temperature))
        return known

    def _tied(self, library: LibraryCorner) -> LibraryCorner:
        """A vendor's corner is known by its conditions, since flows and PDKs name corners differently."""
        if not self._known:
            return library
        if library.vendor is None:
            return replace(library, simulated_in=library.name or next(iter(self._known)))
        if library.name in self._known:
            return replace(library, simulated_in=library.name)  # other conditions are refused when they are simulated
        conditions = _conditions_of(library, library.vendor)
        alike = [name for name, known in self._known.items() if known.matches(conditions)]
        return replace(library, simulated_in=alike[0] if alike else self._derived(conditions))

    def _derived(self, conditions: Conditions) -> str | None:
        """Give the PDK a corner with the models of one of its own, at a supply and a temperature that it lacks."""
        if self.pdk is None or conditions.process is None:
            return None
        alike = [name for name in self.pdk.corners if self._known[name].process == conditions.process]
        if not alike:
            return None
        name = f"{conditions.process}_{conditions.temperature:g}C_{conditions.supply:g}V"
        self.pdk = with_corner(self.pdk, name, alike[0], supply=conditions.supply, temperature=conditions.temperature)
        self._known[name] = conditions
        return name

    def _other_corners(self) -> list[str]:
        """Those of the default corner's supply domain that no library corner stands for."""
        default = self.libraries[0]
        if default.vendor is None and default.simulated_in not in self._known:
            return []
        supply = default.vendor.voltage if default.vendor else self._known[str(default.simulated_in)].supply
        covered = {library.simulated_in for library in self.libraries}
        in_domain = (name for name, known in self._known.items() if abs(known.supply - supply) <= _SAME_DOMAIN * supply)
        return [name for name in in_domain if name not in covered]

    def _add(self, name: str) -> None:
        """Keep one more corner: by the vendor's file if there is one, or else by simulation."""
        default = self.libraries[0]
        if default.vendor is None:
            if self.pdk or (self._tables and name in self._tables.corners):
                self.libraries.append(LibraryCorner(name, simulated_in=name))
            else:
                self.unchecked.append(name)
            return
        vendor_corner = self._vendor_corner(name, self._known[name])
        if vendor_corner and self._tables and not self._can_simulate(name):
            self.unchecked.append(name)
        elif vendor_corner:
            self.libraries.append(vendor_corner)
        elif self._can_simulate(name) and default.simulated_in and self._can_simulate(default.simulated_in):
            self.libraries.append(LibraryCorner(name, simulated_in=name, is_estimated=True))
        else:
            self.unchecked.append(name)

    def _can_simulate(self, name: str) -> bool:
        if self._tables and name in self._tables.corners and self._tables.corners[name].process.models:
            return True
        if self.pdk is None and self._clue:
            self.pdk = self._clue.opened()
        return self.pdk is not None and name in self.pdk.corners

    def _vendor_corner(self, name: str, conditions: Conditions) -> LibraryCorner | None:
        """The default corner's files, each replaced by the vendor's for these conditions. The first has to be there."""
        default = self.libraries[0]
        assert default.vendor is not None
        used = [cell for cell in self._inputs.sources.cell_names if cell in default.vendor.cells]
        counterparts = [self._counterpart(Path(file), conditions) for file in default.files]
        if counterparts[0] is None:
            return None
        files = [other or Path(file) for other, file in zip(counterparts, default.files, strict=True)]
        try:
            vendor = read_like(files, default.vendor)
        except CharlibError as error:
            self.notes.append(f"{files[0]} is not used for the corner {name}: {error}")
            return None
        if lacking := [cell for cell in used if cell not in vendor.cells]:
            self.notes.append(f"{files[0]} is not used for the corner {name}, since it lacks {some_of(lacking)}.")
            return None
        if kept := [file.name for file, other in zip(files, counterparts, strict=True) if other is None]:
            self.notes.append(
                f"In the corner {name}, {some_of(kept)} is used as it is, having no file of its own there."
            )
        return LibraryCorner(name, files, vendor, simulated_in=name if name in self._known else None)

    def _counterpart(self, file: Path, conditions: Conditions) -> Path | None:
        """The same library at other conditions: beside the file, or else in the PDK's tree."""
        own = read_header(file)
        if own is None:
            return None
        clue = PdkClue(self.pdk.path, self.pdk.root) if self.pdk else self._clue
        roots = clue.roots if clue else []
        for folders, depth in (([file.parent], 1), (roots, _PDK_DEPTH)):
            for header in _same_library(own, liberty_headers(folders, depth)):
                if header.conditions.matches(conditions):
                    return header.path
        return None

    def _add_files_beside(self) -> None:
        """With no PDK to say which corners count, keep each of the vendor's other files in the same supply domain."""
        files = self.libraries[0].files
        own = read_header(Path(files[0])) if files else None
        if own is None:
            return
        seen = [own.conditions]
        for other in _same_library(own, liberty_headers([own.path.parent], 1)):
            if any(other.conditions.matches(conditions) for conditions in seen):
                continue
            seen.append(other.conditions)
            is_in_domain = abs(other.conditions.supply - own.conditions.supply) <= _SAME_DOMAIN * own.conditions.supply
            if is_in_domain and (corner := self._vendor_corner(other.name, other.conditions)):
                self.libraries.append(corner)
            else:
                self.unchecked.append(other.name)


def _conditions_of(library: LibraryCorner, vendor: Library) -> Conditions:
    process = process_of(library.name, vendor.name, *(Path(file).name for file in library.files[:1]))
    return Conditions(process, vendor.voltage, vendor.temperature)


def _same_library(own: LibertyHeader, headers: Sequence[LibertyHeader]) -> list[LibertyHeader]:
    """Those whose names differ from `own`'s only in their corner, with the plainest name first."""
    alike = [header for header in headers if _stem(header.name) == _stem(own.name)]
    return sorted(alike, key=lambda header: len(header.name))


def _stem(name: str) -> str:
    """A library's name up to its process corner, as `sky130_fd_sc_hd` is of `sky130_fd_sc_hd__ss_100C_1v60`."""
    words = name.lower().replace("-", "_").split("_")
    end = next((index for index, word in enumerate(words) if process_of(word)), len(words))
    return "_".join(words[:end]).strip("_")
