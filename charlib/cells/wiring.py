"""The capacitors and resistors that extraction adds to a circuit, and the circuit without them."""

from __future__ import annotations

from dataclasses import replace

from charlib.cells.circuit import Circuit, Element

PARASITIC = "(drawn)"
"""What the name of each such element starts with. No name that is read from a netlist can."""


def has_wiring(circuit: Circuit) -> bool:
    """Return whether charlib has extracted the circuit from a layout."""
    return any(map(_is_parasitic, circuit.elements))


def has_capacitors(circuit: Circuit) -> bool:
    """Return whether the circuit has any, as it does if charlib or another tool has extracted it."""
    return any(element.kind == "c" for element in circuit.elements)


def star_centres(circuit: Circuit) -> dict[str, str]:
    """Return, for the node at the far end of each extracted resistor, the net that it is a part of."""
    return {each.nets[1]: each.nets[0] for each in circuit.elements if _is_parasitic(each) and each.kind == "r"}


def without_wiring(circuit: Circuit) -> Circuit:
    """Return the circuit as LVS sees it: with its junctions, and with no extracted capacitor or resistor."""
    centre = star_centres(circuit)
    transistors = tuple(
        replace(
            t,
            drain=centre.get(t.drain, t.drain),
            gate=centre.get(t.gate, t.gate),
            source=centre.get(t.source, t.source),
        )
        for t in circuit.transistors
    )
    elements = tuple(each for each in circuit.elements if not _is_parasitic(each))
    return replace(circuit, transistors=transistors, elements=elements)


def without_loose_wiring(circuit: Circuit) -> Circuit:
    """Return the circuit without the extracted elements that lead nowhere, now that some of its fingers are gone."""
    in_use = {*circuit.ports, *circuit.globals, "0", *(net for t in circuit.transistors for net in t.nets)}
    in_use.update(net for each in circuit.elements if not _is_parasitic(each) for net in each.nets)
    in_use.update([each.nets[0] for each in circuit.elements if each.kind == "r" and each.nets[1] in in_use])
    return replace(circuit, elements=tuple(each for each in circuit.elements if in_use.issuperset(each.nets)))


def _is_parasitic(element: Element) -> bool:
    return element.name.startswith(PARASITIC)
