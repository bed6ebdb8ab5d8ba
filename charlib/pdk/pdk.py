"""A PDK, loaded: its cells, flavours and corners."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit
from charlib.cells.instances import DeviceMap
from charlib.cells.reader import Netlists, read_netlists
from charlib.cells.recognise import Hints, recognise
from charlib.cells.resize import WidthRules
from charlib.cells.supplies import find_supplies
from charlib.cells.writer import model_uses
from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files import StrPath
from charlib.liberty.model import Thresholds
from charlib.lists import listed
from charlib.pdk.description import COLDEST, HOTTEST, MOST_SUPPLY, CornerSection, OverrideSection, read_description
from charlib.pdk.lef import read_areas
from charlib.pdk.locate import Locator, description_path
from charlib.pdk.process import Process
from charlib.spice.cards import CardReader
from charlib.spice.models import ModelLibrary
from charlib.spice.osdi import store_module

log = logging.getLogger("charlib")


class Unreadable(CharlibError):
    """One cell's netlist cannot be read with these models. The message has the file, the line and the cause."""


class CellName(NamedTuple):
    """A cell in one threshold flavour."""

    name: str
    base: str
    """The subcircuit's name: `name` without its flavour's suffix."""
    flavor: str


class Pdk:
    """A PDK by its shipped name or its TOML file. `root` is the folder that holds the files which it names."""

    def __init__(self, pdk: StrPath, root: StrPath | None = None) -> None:
        self.path = description_path(pdk)
        self.description = read_description(self.path)
        self.name = self.description.name
        self.root = None if root is None else Path(root).absolute()
        hint = "Give the folder that holds it with --pdk-root."
        if self.description.install:
            hint = f"Run `charlib pdk install {self.name}`, or give your own copy with --pdk-root or PDK_ROOT."
        self._locator = Locator(self.path, self.name, self.description.files, root, hint)
        self._reader = CardReader()
        self._models: dict[str, ModelLibrary] = {}
        cells = self.description.cells
        extracted = self._find(cells.extracted)
        plain = [path for pattern in cells.netlists for path in self._locator.find(pattern, required=not extracted)]
        self._plain = read_netlists(self._reader, plain)
        self._extracted = read_netlists(self._reader, extracted)
        by_lower_case = {name.lower(): name for name in (*self._plain.names, *self._extracted.names)}
        self._subcircuits = list(by_lower_case.values())
        for pattern in self.description.overrides:
            if not any(_matches(name, [pattern]) for name in self._subcircuits):
                near = did_you_mean(pattern, self._subcircuits)
                raise CharlibError(f'[overrides."{pattern}"] matches no cell.{near}', self.path)
        if extracted:
            count = len({*self._extracted.names} - self._extracted.helpers)
            log.warning("%s extracted cells are used, from %s.", count, extracted[0].parent)

    def _find(self, patterns: Iterable[str]) -> list[Path]:
        # An entry of [files] lists places that a file may be, so a copy of the PDK may lack it.
        return [path for pattern in patterns for path in self._locator.find(pattern, required=pattern[:1] != "{")]

    def is_extracted(self, name: CellName) -> bool:
        """Whether the PDK comes with a netlist of the cell that has parasitics."""
        return name.base.lower() in self._extracted.top.subcircuits

    def _netlists(self, name: CellName) -> Netlists:
        return self._extracted if self.is_extracted(name) else self._plain

    @property
    def corners(self) -> list[str]:
        """The corners' names. The first is the default."""
        return list(self.description.corners)

    def at(self, supply: float | None = None, temperature: float | None = None, corners: Sequence[str] = ()) -> Pdk:
        """Return a copy that has only `corners`, or the default one, at a supply in volts and a temperature in Celsius.

        A corner keeps what is not given. If it changes, it is named for its conditions, as `tt_n40C_1v50` is.
        """
        if supply is not None and not 0 < supply < MOST_SUPPLY:
            raise CharlibError(f"the supply must be between 0 and {MOST_SUPPLY} V, not {supply:g} V.")
        if temperature is not None and not COLDEST < temperature < HOTTEST:
            raise CharlibError(f"the temperature must be between {COLDEST} and {HOTTEST} C, not {temperature:g} C.")
        given = {key: value for key, value in (("supply", supply), ("temperature", temperature)) if value is not None}
        sections = {}
        for name in listed(corners) or self.corners[:1]:
            self.models(name)
            section = self.description.corners[name].model_copy(update=given)
            suffix = "" if section == self.description.corners[name] else f"_{_spelled(section)}"
            sections[name + suffix] = section
        moved = copy(self)
        moved.description = self.description.model_copy(update={"corners": sections})
        return moved

    @property
    def files(self) -> list[Path]:
        """Every file read so far."""
        return [self.path, *self._reader.files, *self.lef_files, *self._osdi_files]

    @cached_property
    def cell_names(self) -> list[CellName]:
        """Every cell in every flavour, less the excluded ones and the subcircuits that only serve other cells."""
        excluded = self.description.cells.exclude
        helpers = self._plain.helpers | self._extracted.helpers
        devices = self._devices(self.corners[0])
        bases = [name for name in self._subcircuits if name not in helpers and not _matches(name, excluded)]
        bases = [name for name in bases if name not in devices]
        names = [CellName(base, base, self.description.flavor) for base in bases]
        for flavor, section in self.description.flavors.items():
            names += [CellName(base + (section.suffix or f"_{flavor}"), base, flavor) for base in bases]
        return names

    def select(self, patterns: Sequence[str], flavors: Sequence[str] = ()) -> list[CellName]:
        """Return the cells that match any glob, or all of them. A glob that matches a cell takes its other flavours
        too.

        Where there are extracted cells, the others are taken only if a glob asks for them. Raises CharlibError for a
        glob or a flavour that matches nothing.
        """
        known = [self.description.flavor, *self.description.flavors]
        for flavor in flavors:
            if flavor not in known:
                raise CharlibError(f'{self.name} has no flavour "{flavor}". It has: {", ".join(known)}.')
        cells = [cell for cell in self.cell_names if not flavors or cell.flavor in flavors]
        for pattern in patterns:
            if not any(_cell_matches(cell, [pattern]) for cell in cells):
                if excluded := [name for name in self._subcircuits if _matches(name, [pattern])]:
                    raise CharlibError(f"{excluded[0]} is excluded, or is only a part of other cells.", self.path)
                ending = [cell.name for cell in cells if _matches(cell.name, [f"*_{pattern}"])]
                near = did_you_mean(ending[0] if ending else pattern, (cell.name for cell in cells))
                raise CharlibError(f'no cell of {self.name} matches "{pattern}".{near}')
        if not patterns:
            return [cell for cell in cells if self.is_extracted(cell)] or cells
        cells = [cell for cell in cells if _cell_matches(cell, patterns)]
        if self._extracted.names and (plain := [cell.name for cell in cells if not self.is_extracted(cell)]):
            log.warning("there is no extracted netlist of %s, so the plain one is used.", some_of(plain))
        return cells

    def cell(
        self,
        name: CellName | str,
        corner: str | None = None,
        spellings: Iterable[str] = (),
        *,
        add_wiring: Callable[[Circuit], Circuit] | None = None,
    ) -> Cell:
        """Read and recognise one cell. Its name and pins take the letter case that they have in `spellings`.

        `add_wiring` gives its circuit its parasitics. Raises Unreadable or Unrecognised, with the reason.
        """
        name = self.select([name])[0] if isinstance(name, str) else name
        circuit = self.circuit(name, corner)
        circuit = (add_wiring(circuit) if add_wiring else circuit).respelled(spellings)
        override = self._override(name)
        ports = {port.lower(): port for port in circuit.ports}
        declared = self._netlists(name).declared_directions(name.base)
        declared |= dict.fromkeys(override.inputs, "I") | dict.fromkeys(override.outputs, "O")
        if unknown := [pin for pin in (*override.inputs, *override.outputs) if pin.lower() not in ports]:
            raise CharlibError(f"[overrides] names the pin {unknown[0]}, which {name.base} does not have.", self.path)
        directions = {ports[pin.lower()]: direction for pin, direction in declared.items() if pin.lower() in ports}
        hints = Hints(directions, kind=override.kind, clock=override.clock, functions=override.functions)
        return recognise(circuit, self.supplies, hints)

    def area(self, name: CellName) -> float | None:
        """Return a cell's area in square microns, from an override or else the LEF, or None if neither has it."""
        return self._override(name).area or self._areas.get(name.base.lower())

    def _override(self, name: CellName) -> OverrideSection:
        """Merge all the `[overrides]` that match a cell, with the later winning."""
        stated: dict[str, Any] = {}
        for pattern, section in self.description.overrides.items():
            if _matches(name.base, [pattern]):
                stated |= section.model_dump(exclude_unset=True)
        return OverrideSection(**stated)

    def models(self, corner: str) -> ModelLibrary:
        """Return a corner's whole model library, which is read on first use."""
        if corner not in self.description.corners:
            near = did_you_mean(corner, self.corners)
            raise CharlibError(f'{self.name} has no corner "{corner}".{near} It has: {", ".join(self.corners)}.')
        if corner not in self._models:
            entries = self.description.corners[corner].models
            files = [(path, entry.section) for entry in entries for path in self._locator.find(entry.file)]
            cards = [card for file in files for card in self._reader.read(*file)]
            for path, section in files:
                sections = self._reader.sections(path.resolve())
                if section is None and len(sections) > 1 and not sections[None]:
                    known = some_of(filter(None, sections), 12)
                    raise CharlibError(f"{path.name} has only .lib sections ({known}). Name one of them.", self.path)
            self._models[corner] = ModelLibrary(cards, [store_module(path) for path in self._osdi_files])
        return self._models[corner]

    def process(self, corner: str, circuits: Iterable[Circuit]) -> Process:
        """Return a corner's conditions, with the models that these circuits need at any width."""
        models = self.models(corner).text(model_uses(circuits, any_width=True))
        section = self.description.corners[corner]
        thresholds = Thresholds(**self.description.thresholds.model_dump())
        return Process(
            supply=section.supply,
            temperature=section.temperature,
            thresholds=thresholds,
            models=models,
            compatibility=self.description.simulator.compatibility,
        )

    @property
    def width_rules(self) -> WidthRules:
        """The PDK file's `[widths]`. Raises CharlibError if it has none."""
        widths = self.description.widths
        if widths is None:
            raise CharlibError('4D tables need [widths], such as least = "0.42um" and grid = "0.005um".', self.path)
        return WidthRules(widths.least, widths.grid)

    def circuit(self, name: CellName, corner: str | None = None) -> Circuit:
        """Read one cell, without recognising it. Raises Unreadable."""
        devices = self._devices(corner or self.corners[0], name.flavor)
        try:
            circuit = self._netlists(name).circuit(name.base, devices.models, devices.mapped)
        except CharlibError as error:
            raise Unreadable(str(error)) from None
        ignored = {key.lower() for key in self.description.cells.extracted_ignore if self.is_extracted(name)}
        transistors = []
        for transistor in circuit.transistors:
            parameters = tuple((key, value) for key, value in transistor.parameters if key not in ignored)
            transistors.append(replace(transistor, parameters=parameters))
        return replace(circuit, name=name.name, transistors=tuple(transistors))

    def _devices(self, corner: str, flavor: str = "") -> DeviceMap:
        """Return the map from the netlists' device names to a corner's models. A flavour's entries win."""
        section = self.description.flavors.get(flavor)
        entries = [*self.description.devices.items(), *(section.devices.items() if section else ())]
        mapped = {name.lower(): [model.lower() for model in models] for name, models in entries}
        return DeviceMap(self.models(corner), mapped)

    @cached_property
    def supplies(self) -> dict[str, str]:
        """Supply ports' names, in lower case, to Liberty's `pg_type`."""
        pins = self.description.pins
        types = {"primary_power": pins.power, "primary_ground": pins.ground, "nwell": pins.nwell, "pwell": pins.pwell}
        declared = {pin.lower(): kind for kind, names in types.items() for pin in names}
        if pins.power and pins.ground:
            return declared
        circuits = []
        for name in (name for name in self.cell_names if name.name == name.base):
            # A cell that cannot be read has no vote; its error is reported if it is asked for.
            with suppress(Unreadable):
                circuits.append(self.circuit(name))
        return find_supplies(circuits) | declared

    @cached_property
    def lef_files(self) -> list[Path]:
        return self._find(self.description.cells.lef)

    @cached_property
    def gds_files(self) -> list[Path]:
        return self._find(self.description.layout.gds if self.description.layout else ())

    @cached_property
    def _osdi_files(self) -> list[Path]:
        return [path for pattern in self.description.simulator.osdi for path in self._locator.find(pattern)]

    @cached_property
    def _areas(self) -> dict[str, float]:
        return {name: area for path in self.lef_files for name, area in read_areas(path).items()}


def with_corner(pdk: Pdk, name: str, like: str, *, supply: float, temperature: float) -> Pdk:
    """Return a copy of a PDK with one more corner: the models of its corner `like`, at other conditions."""
    corners = pdk.description.corners
    section = corners[like].model_copy(update={"supply": supply, "temperature": temperature})
    extended = copy(pdk)
    extended.description = pdk.description.model_copy(update={"corners": {**corners, name: section}})
    return extended


def with_netlists(pdk: Pdk, paths: Sequence[Path]) -> Pdk:
    """Return a copy of a PDK with only the plain netlists of its cells or, given `paths`, with those files' cells."""
    other = copy(pdk)
    other._extracted = read_netlists(pdk._reader, [])
    other._plain = read_netlists(pdk._reader, paths) if paths else pdk._plain
    other._subcircuits = list(other._plain.names)
    vars(other).pop("cell_names", None)
    return other


def _spelled(corner: CornerSection) -> str:
    """Return a corner's conditions as open PDKs write them in names, such as `n40C_1v50`."""
    volts = f"{corner.supply:.2f}" if round(corner.supply, 2) == corner.supply else f"{corner.supply:g}"
    return f"{corner.temperature:g}C".replace("-", "n").replace(".", "p") + "_" + volts.replace(".", "v")


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)


def _cell_matches(cell: CellName, patterns: Sequence[str]) -> bool:
    return _matches(cell.name, patterns) or _matches(cell.base, patterns)
