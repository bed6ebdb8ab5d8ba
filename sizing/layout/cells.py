"""Resizing a cell in its layout. The circuit of a variant is read back from its geometry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import klayout.db as db
import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.cells import Circuit, Resizer, Unbuildable, Widths, narrowed, without_wiring
from charlib.toolkit.geometry import (
    CellParasitics,
    Extraction,
    PinShape,
    Stack,
    as_drawn,
    differing_layers,
    extract,
    pair_transistors,
    region,
)
from charlib.toolkit.simulation import Cache
from sizing.layout.catalogue import Catalogue, Recipe
from sizing.layout.checks import broken_rules
from sizing.layout.draw import draw
from sizing.layout.kit import Kit
from sizing.layout.lef import variant_macro
from sizing.layout.strips import DROPPED, Strips

_SIDES = (0, 1)
"""PMOS and NMOS, in the order of `Widths`."""
_NOT_RESIZED = -1
_METRE_DIGITS = 15
"""Widths in metres are rounded to this many decimals, which removes the error of converting from database units."""
_ALL_POLYGONS = 10**6
"""KLayout lists only ten polygons of a region unless it is asked for more."""


class _BuildableWidths(NamedTuple):
    """Every recipe for one side of a cell, by ascending total width."""

    totals: Floats
    """(recipe, stage), in metres."""
    channel_widths: Floats
    """(recipe, channel), in database units. A channel that this side does not resize has `_NOT_RESIZED`."""


class CellLayout:
    """One cell of a kit, and the variants that can be made of it. Raises `Unbuildable` if there are none."""

    def __init__(
        self,
        kit: Kit,
        resizer: Resizer,
        cache: Cache,
        shapes: dict[str, Mapping[str, PinShape]],
        *,
        design: db.Layout | None = None,
        stack: Stack | None = None,
    ) -> None:
        """`shapes` gets the pins of each variant that is built. `design` is the routed one that they will join.

        With a `stack`, circuits have the capacitors and resistors of their wires.
        """
        circuit = self._bare = without_wiring(resizer.circuit)
        # A foundry's extracted netlist has wires of its own, which its variants keep.
        self._stack = None if any(element.kind != "d" for element in circuit.elements) else stack
        if circuit.name not in kit.macros:
            raise Unbuildable("the PDK has no GDS or no LEF of it")
        self.nominal = resizer.nominal
        self._kit = kit
        self._design = design
        self._resizer = resizer
        self._variant_pins = shapes
        self._parent = kit.layout.cell(circuit.name)
        self._extraction = extract(self._parent, kit.section, circuit.ports)
        self._fingers, _ = pair_transistors(self._extraction, circuit, kit.metres)
        self._strips = Strips(kit, self._parent, self._extraction)
        self._buildable = [self._buildable_widths(side, cache) for side in _SIDES]
        if all(len(side.totals) == 1 for side in self._buildable):
            raise Unbuildable("its diffusion has no room to narrow")
        self._circuits: dict[str, Circuit] = {}
        self.circuit = self._as_drawn(self._resized_circuit({}, circuit.name), self._extraction)
        """The cell as it is drawn."""

    def _buildable_widths(self, side: int, cache: Cache) -> _BuildableWidths:
        """List one side's recipes, or take them from the cache if this geometry has been studied before."""
        kit = self._kit
        channel_of = {finger.name: channel for channel, finger in enumerate(self._fingers)}
        stages = [
            [[[channel_of[finger.name] for finger in chain] for chain in group] for group in stage[side]]
            for stage in self._resizer.groups
        ]
        layers = (*kit.layers.model_dump().values(), kit.section.routing[0].layer, *kit.rules.contact_keep_out)
        geometry = [region(self._parent, layer).to_s(_ALL_POLYGONS) for layer in layers]
        gates = [str(finger.box) for finger in self._strips.fingers]
        path = cache.path(repr((stages, kit.rules, kit.widths, gates, geometry)))
        arrays = cache.get(path)
        if arrays is None:
            recipes = Catalogue(self._strips, stages, kit.units(kit.widths.least)).recipes()
            ascending = sorted(recipes, key=lambda totals: (sum(totals), totals))
            channels = range(len(channel_of))
            widths = [[recipes[totals].get(channel, _NOT_RESIZED) for channel in channels] for totals in ascending]
            arrays = {"totals": np.array(ascending, dtype=float), "widths": np.array(widths, dtype=float)}
            cache.put(path, arrays)
        return _BuildableWidths(np.round(arrays["totals"] * kit.metres, _METRE_DIGITS), arrays["widths"])

    def rows(self, side: int) -> Floats:
        """Every way that the PMOS (side 0) or the NMOS can be built: (way, stage) in metres, by ascending total."""
        return self._buildable[side].totals

    def choices(self, stage: int, side: int) -> Floats:
        """The widths that one side of one stage has in any of those ways, in metres and ascending."""
        return np.unique(self.rows(side)[:, stage])

    def at_least(self, widths: Widths) -> Widths:
        """The narrowest widths that can be built with no stage narrower than in `widths`."""
        pmos, nmos = (self.rows(side)[self._narrowest_row(widths, side)].tolist() for side in _SIDES)
        return tuple(zip(pmos, nmos, strict=True))

    def _narrowest_row(self, widths: Widths, side: int) -> int:
        """The first row with every stage as wide as asked, to half a database unit. None is wider than drawn."""
        wanted = np.minimum(widths, self.nominal)[:, side]
        wide_enough = (self.rows(side) > wanted - self._kit.metres / 2).all(axis=1)
        return int(np.argmax(wide_enough))

    def resized(self, widths: Widths, name: str) -> Circuit:
        """Draw a variant, check it, add it to the kit as `name`, and return its circuit.

        Widths are rounded up to ones that can be built. Raises `Unbuildable` if the variant fails DRC or LVS, or if the
        routed design has another cell of its name, as one with a macro that was sized before may.
        """
        if name in self._circuits:
            return self._circuits[name]
        kit = self._kit
        recipe = self._recipe_for(widths)
        if kit.layout.has_cell(name):
            kit.layout.cell(name).delete()
        cell = kit.layout.create_cell(name)
        draw(kit, self._parent, self._strips, recipe, cell)
        if self._design and self._design.has_cell(name) and differing_layers(self._design.cell(name), cell):
            raise Unbuildable("the GDS has another cell of that name")
        extraction = extract(cell, kit.section, self._bare.ports)
        # The circuit's widths are the recipe's and not the extraction's, so that LVS can fail.
        circuit = self._as_drawn(self._resized_circuit(recipe, name), extraction)
        check_variant(kit, self._parent, cell, circuit, extraction)
        areas = {pin: shape.areas for pin, shape in extraction.pins.items()}
        kit.macros[name] = variant_macro(kit.macros[self._parent.name], name, areas)
        self._circuits[name] = circuit
        self._variant_pins[name] = extraction.pins
        return circuit

    def _recipe_for(self, widths: Widths) -> Recipe:
        recipe: Recipe = {}
        for side in _SIDES:
            row = self._buildable[side].channel_widths[self._narrowest_row(widths, side)]
            recipe |= {channel: int(width) for channel, width in enumerate(row) if width != _NOT_RESIZED}
        return recipe

    def _resized_circuit(self, recipe: Mapping[int, int], name: str) -> Circuit:
        """The cell with a transistor for each finger that `recipe` keeps, at the recipe's width."""
        fingers = []
        for channel, finger in enumerate(self._fingers):
            if channel not in recipe:
                fingers.append(finger)
            elif recipe[channel] != DROPPED:
                fingers.append(narrowed(finger, round(recipe[channel] * self._kit.metres, _METRE_DIGITS)))
        fingers.sort(key=lambda finger: finger.name)
        return replace(self._bare, name=name, transistors=tuple(fingers))

    def _as_drawn(self, circuit: Circuit, extraction: Extraction) -> Circuit:
        """`circuit` with the junctions that it is drawn with and, given a layer stack, with its wires."""
        metres = self._kit.metres
        parasitics = CellParasitics.of(extraction, self._stack, metres) if self._stack else None
        return as_drawn(circuit, extraction, metres, parasitics)


def check_variant(kit: Kit, parent: db.Cell, cell: db.Cell, circuit: Circuit, extraction: Extraction) -> None:
    """Raise `Unbuildable` if `cell` breaks a design rule that `parent` keeps, or its extraction is not `circuit`."""
    if problems := broken_rules(kit, parent, cell):
        raise Unbuildable(problems[0])
    pair_transistors(extraction, circuit, kit.metres)
