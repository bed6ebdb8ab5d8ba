"""Taking a kit's cells from the user's routed GDS, whose PDK may be older or newer than the one at hand.

A cell that is not the PDK's is held to what the PDK's copy achieves: a fault that both have is not counted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

import klayout.db as db

from charlib.errors import some_of
from charlib.toolkit.cells import Circuit, Unbuildable
from charlib.toolkit.geometry import differing_layers, extract, labels, pair_transistors, region
from charlib.toolkit.pdk import Macro
from sizing.layout.kit import Kit
from sizing.layout.lef import pin_shapes

CircuitFinder = Callable[[str], Circuit | None]
"""From a cell's name to the netlist that is simulated for it, if there is one."""


def adopt_cells(kit: Kit, design: db.Layout, macros: Mapping[str, Macro], circuit_of: CircuitFinder) -> dict[str, str]:
    """Replace each cell of the kit that `design` has by the design's own, and its macro by that in `macros`, if any.

    `macros` are by name in lower case. Returns the cells that must not be resized, each with the reason.
    """
    reasons = {}
    for name in sorted(filter(design.has_cell, kit.macros)):
        pdk_cell = kit.layout.cell(name)
        pdk_macro = kit.macros[name]
        macro = macros.get(name.lower(), pdk_macro)
        cell = kit.layout.create_cell(name)  # KLayout gives it a free name, until the PDK's copy is gone
        cell.copy_tree(design.cell(name))
        cell.flatten(True)
        kit.macros[name] = macro

        has_same_size = (macro.width, macro.height) == (pdk_macro.width, pdk_macro.height)
        if has_same_size != (_wire_extent(kit, cell) == _wire_extent(kit, pdk_cell)):
            reasons[name] = "its size in the GDS is not that of its LEF"
            # The outline of that macro would misplace the cell's instances.
            del kit.macros[name]
        elif macro != pdk_macro or differing_layers(cell, pdk_cell) or _labels(kit, cell) != _labels(kit, pdk_cell):
            reason = (
                _other_transistors(kit, cell, pdk_cell, circuit_of(name))
                or _other_implants(kit, cell, pdk_cell)
                or _other_pins(_pins_off_their_metal(kit, cell, macro), _pins_off_their_metal(kit, pdk_cell, pdk_macro))
            )
            if reason:
                reasons[name] = reason
        pdk_cell.delete()
        cell.name = name
    return reasons


def _wire_extent(kit: Kit, cell: db.Cell) -> db.Box:
    """The box around a cell's wires. Its rails run from edge to edge, so this follows its size."""
    extent = db.Box()
    for routing in kit.section.routing:
        extent += region(cell, routing.layer).bbox()
    return extent


def _labels(kit: Kit, cell: db.Cell) -> set[tuple[str, int, int, int]]:
    """The text, level and place of each label on a routing layer."""
    return {
        (text, level, point.x, point.y)
        for level, routing in enumerate(kit.section.routing)
        for text, point in labels(cell, routing.labels)
    }


def _other_transistors(kit: Kit, cell: db.Cell, pdk_cell: db.Cell, circuit: Circuit | None) -> str:
    """How a cell differs from `circuit`, if the PDK's copy does not. Otherwise an empty string."""
    if circuit is None:
        return ""
    circuit = circuit.respelled(text for text, *_ in _labels(kit, pdk_cell))
    try:
        pair_transistors(extract(cell, kit.section, circuit.ports), circuit, kit.metres)
    except Unbuildable as difference:
        with suppress(Unbuildable):
            pair_transistors(extract(pdk_cell, kit.section, circuit.ports), circuit, kit.metres)
            return str(difference)
    return ""


def _other_implants(kit: Kit, cell: db.Cell, pdk_cell: db.Cell) -> str:
    """Name the layers that cover other gates than in the PDK's copy, or return an empty string.

    A PDK file does not say which layers choose a transistor's model, so any that is not a wire or a label may.
    """
    known = set(kit.layers.model_dump().values())
    for routing in kit.section.routing:
        known |= {routing.layer, *routing.labels}
    suspects = [layer for layer in differing_layers(cell, pdk_cell) if layer not in known]
    layers = [layer for layer in suspects if _gates_under(kit, cell, layer) != _gates_under(kit, pdk_cell, layer)]
    return f"its transistors may be of another kind than the PDK's, by the layers {some_of(layers)}" if layers else ""


def _gates_under(kit: Kit, cell: db.Cell, layer: str) -> Counter[tuple[bool, int, int]]:
    """Count the fingers that a layer overlaps, by whether they are PMOS, their width and their length."""
    cover = region(cell, layer)
    channels = extract(cell, kit.section, ()).channels
    covered = [channel for channel in channels if not (cover & db.Region(channel.polygon)).is_empty()]
    return Counter((channel.is_pmos, channel.width, channel.length) for channel in covered)


def _other_pins(faulty: set[str], faulty_in_pdk: Collection[str]) -> str:
    pins = sorted(faulty.difference(faulty_in_pdk))
    return f"its LEF has the pins {some_of(pins)} where the GDS does not" if pins else ""


def _pins_off_their_metal(kit: Kit, cell: db.Cell, macro: Macro) -> set[str]:
    """The pins of a macro with a shape that is not wholly on that pin's wires in the cell."""
    shapes = pin_shapes(macro)
    drawn_pins = extract(cell, kit.section, shapes).pins
    faulty = set()
    for level in range(0, len(kit.section.routing), 2):
        routing = kit.section.routing[level]
        wires = list(region(cell, routing.layer).each())
        for pin, by_layer in shapes.items():
            stated = db.Region([polygon.to_itype(kit.layout.dbu) for polygon in by_layer.get(routing.name.lower(), ())])
            points = [point for at, point in drawn_pins[pin].points if at == level] if pin in drawn_pins else []
            metal = db.Region([wire for wire in wires if any(map(wire.inside, points))])
            if not (stated - metal).is_empty():
                faulty.add(pin)
    return faulty
