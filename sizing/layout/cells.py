"""Resizing a cell in its layout. The circuit of a variant is read back from its geometry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import klayout.db as db
import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.cells import Circuit, Resizer, Transistor, Unbuildable, Widths, narrowed
from charlib.toolkit.simulation import Cache
from sizing.layout.catalogue import Catalogue
from sizing.layout.checks import broken_rules
from sizing.layout.draw import draw
from sizing.layout.extract import Extraction, PinShape, extract
from sizing.layout.gds import region
from sizing.layout.kit import Kit
from sizing.layout.lef import variant_macro
from sizing.layout.lvs import pair_transistors, wires_of
from sizing.layout.strips import Strips


class CellLayout:
    """One cell of a kit, and the variants that can be made of it. Raises `Unbuildable` if there are none."""

    def __init__(self, kit: Kit, resizer: Resizer, cache: Cache, shapes: dict[str, Mapping[str, PinShape]]) -> None:
        """`shapes` gets the pins of each variant that is built."""
        self._kit, self._resizer, self._shapes, circuit = kit, resizer, shapes, resizer.circuit
        if circuit.name not in kit.macros:
            raise Unbuildable("the PDK has no GDS or no LEF of it")
        self._parent, self.nominal = kit.layout.cell(circuit.name), resizer.nominal
        self._found = extract(self._parent, kit.section, circuit.ports)
        self._fingers, _ = pair_transistors(self._found, circuit, kit.metres)
        self._strips = Strips(kit, self._parent, self._found)
        self._catalogues = [self._catalogue(side, cache) for side in (0, 1)]
        if all(len(totals) == 1 for totals, _ in self._catalogues):
            raise Unbuildable("its diffusion has no room to narrow")
        self._circuits: dict[str, Circuit] = {}

    def _catalogue(self, side: int, cache: Cache) -> tuple[Floats, Floats]:
        kit, channel = self._kit, {finger.name: k for k, finger in enumerate(self._fingers)}
        stages = [
            [[[channel[t.name] for t in chain] for chain in group] for group in both[side]]
            for both in self._resizer.groups
        ]
        layers = (*kit.layers.model_dump().values(), kit.section.routing[0].layer, *kit.rules.contact_keep_out)
        geometry = [region(self._parent, layer).to_s(10**6) for layer in layers]
        path = cache.path(
            repr((stages, kit.rules, kit.widths, [str(each.box) for each in self._strips.fingers], geometry))
        )
        if (found := cache.get(path)) is None:
            recipes = Catalogue(self._strips, stages, kit.units(kit.widths.least)).recipes()
            order = sorted(recipes, key=lambda row: (sum(row), row))
            widths = [[recipes[row].get(k, -1) for k in range(len(channel))] for row in order]
            found = {"totals": np.array(order, dtype=float), "widths": np.array(widths, dtype=float)}
            cache.put(path, found)
        return np.round(found["totals"] * kit.metres, 15), found["widths"]

    def rows(self, side: int) -> Floats:
        """(way, stage): every way that the PMOS (side 0) or the NMOS can be built, by ascending total width."""
        return self._catalogues[side][0]

    def choices(self, stage: int, side: int) -> Floats:
        return np.unique(self.rows(side)[:, stage])

    def at_least(self, widths: Widths) -> Widths:
        """The narrowest that can be built with no stage narrower than these."""
        ways = (self.rows(side)[self._way(widths, side)].tolist() for side in (0, 1))
        return tuple(zip(*ways, strict=True))

    def _way(self, widths: Widths, side: int) -> int:
        return int(
            np.argmax((self.rows(side) > np.minimum(widths, self.nominal)[:, side] - self._kit.metres / 2).all(axis=1))
        )

    @cached_property
    def circuit(self) -> Circuit:
        """The cell as it is, with the junctions that it is drawn with."""
        return self._with_junctions(self._found, {}, self._resizer.circuit.name)

    def resized(self, widths: Widths, name: str) -> Circuit:
        """Add the variant to the kit, checked, and return its circuit. Widths are rounded up."""
        if name not in self._circuits:
            kit, recipe = self._kit, dict[int, int]()
            for side, (_, ways) in enumerate(self._catalogues):
                recipe |= {k: int(width) for k, width in enumerate(ways[self._way(widths, side)]) if width >= 0}
            if kit.layout.has_cell(name):
                kit.layout.cell(name).delete()
            cell = kit.layout.create_cell(name)
            draw(kit, self._parent, self._strips, recipe, cell)
            found = extract(cell, kit.section, self._resizer.circuit.ports)
            circuit = self._with_junctions(found, recipe, name)
            check_variant(kit, self._parent, cell, circuit, found)
            areas = {pin: shape[:2] for pin, shape in found.pins.items()}
            kit.macros[name] = variant_macro(kit.macros[self._parent.name], name, areas)
            self._circuits[name], self._shapes[name] = circuit, found.pins
        return self._circuits[name]

    def _with_junctions(self, found: Extraction, recipe: Mapping[int, int], name: str) -> Circuit:
        """The widths are the recipe's, so that the check against the geometry can fail."""
        metres, whole = self._kit.metres, self._resizer.circuit
        kept = {
            k: narrowed(finger, round(recipe[k] * metres, 15)) if k in recipe else finger
            for k, finger in enumerate(self._fingers)
            if recipe.get(k, True)
        }
        circuit = replace(whole, name=name, transistors=tuple(sorted(kept.values(), key=lambda t: t.name)))
        fingers, nets = pair_transistors(found, circuit, metres)
        sharing, wire = Counter(k for channel in found.channels for k in channel.junctions), wires_of(circuit)
        drawn: dict[str, Transistor] = {}
        for channel, finger in zip(found.channels, fingers, strict=True):
            ends = sorted(channel.junctions, key=lambda k: nets[found.junctions[k].net] != wire[finger.drain])
            sizes = {}
            for letter, k in zip("ds", (ends[0], ends[-1]), strict=True):
                polygon, parts = found.junctions[k].polygon, sharing[k] * (3 - min(len(ends), 2))
                sizes[f"a{letter}"] = float(f"{polygon.area() * metres**2 / parts:.4g}")
                sizes[f"p{letter}"] = float(f"{polygon.perimeter() * metres / parts:.4g}")
            drawn[finger.name] = replace(finger, parameters=tuple(sorted((dict(finger.parameters) | sizes).items())))
        return replace(circuit, transistors=tuple(drawn[each.name] for each in circuit.transistors))


def check_variant(kit: Kit, parent: db.Cell, cell: db.Cell, circuit: Circuit, found: Extraction) -> None:
    """`found` is the extraction of `cell`."""
    if problems := broken_rules(kit, parent, cell):
        raise Unbuildable(problems[0])
    pair_transistors(found, circuit, kit.metres)
