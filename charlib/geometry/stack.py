"""A process's layer stack, by the levels at which an `Extraction` has its wires."""

from __future__ import annotations

from charlib.pdk.description import ConductorSection, LayoutSection, ParasiticsSection

POLY, CONTACT = -2, -1
"""The levels below the routing layers. As there, even levels are wires and odd ones are vias."""


class Stack:
    """A PDK file's `[parasitics]`, joined to its `[layout]`. Lengths are in metres."""

    def __init__(self, layout: LayoutSection, parasitics: ParasiticsSection) -> None:
        self.names = {POLY: "poly"} | {level: routing.name for level, routing in enumerate(layout.routing)}
        """By level."""
        self.wires: dict[int, ConductorSection] = {
            level: parasitics.wires[name] for level, name in self.names.items() if name in parasitics.wires
        }
        """By level, for the layers that the file describes."""
        self.vias = {level: parasitics.vias[name] for level, name in self.names.items() if name in parasitics.vias}
        """By level: the ohms of one cut."""
        self.contacts = parasitics.contacts
        self.dielectrics = parasitics.dielectrics
        self.diffusion_top = self.wires[POLY].height
        self.least_width = layout.rules.poly_width

    def permittivity_at(self, height: float) -> float:
        """Return the relative permittivity at a height above the wells. The last dielectric has no top."""
        return next((each for each in self.dielectrics if height < each.top), self.dielectrics[-1]).permittivity
