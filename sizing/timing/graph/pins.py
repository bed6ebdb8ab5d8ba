"""Finding the pins that constraints name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from sizing.design.design import Design
from sizing.formats.sdc.constraints import PinKey, Points, Target
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE

Value = TypeVar("Value")


class PinFinder:
    """Turns the SDC's ports, pins, nets and cells into the numbers of a linked design's pins."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._ports = {port.name: design.first_port_pin + number for number, port in enumerate(design.netlist.ports)}
        self._instances = np.full(len(design.netlist.instances), NONE)
        self._instances[design.order] = np.arange(len(design.order))

    def pin(self, key: PinKey) -> int:
        """Return the pin's number, or NONE for a supply pin or a pin of a cell that was not linked."""
        index, name = key
        if index == PORT:
            return self._ports[name]
        instance = self._instances[index]
        if instance == NONE:
            return NONE
        names = self._design.cell_of(instance).pin_names
        if name not in names:
            return NONE
        return int(self._design.graph.instances["first_pin"][instance]) + names.index(name)

    def drivers(self, net: int) -> list[int]:
        """Return every pin that drives a net."""
        graph = self._design.graph
        pins = []
        pin = int(graph.nets["driver"][net])
        while pin != NONE:
            pins.append(pin)
            pin = int(graph.next_driver[pin])
        return pins

    def known(self, keys: Iterable[PinKey]) -> list[int]:
        """Return the numbers of those that are signal pins of linked cells, or ports."""
        return [pin for pin in map(self.pin, keys) if pin != NONE]

    def instance(self, place: int) -> int:
        """Return the number of the instance at a place in the netlist, or NONE if it was not linked."""
        return int(self._instances[place])

    def is_driver(self, pin: int) -> bool:
        return pin in self.drivers(self.net(pin))

    def net(self, pin: int) -> int:
        return int(self._design.graph.pins["net"][pin])

    def pins(self, points: Points) -> list[int]:
        """Return the distinct pins named. A net or a cell stands for all of its pins."""
        pins = self.known(points.pins)
        for net in points.nets:
            pins += self.drivers(net) + self._design.sinks_of(net).tolist()
        for instance in self._instances[list(points.instances)].tolist():
            if instance != NONE:
                first_pin = int(self._design.graph.instances["first_pin"][instance])
                pins += range(first_pin, first_pin + len(self._design.cell_of(instance).pin_names))
        return list(dict.fromkeys(pins))

    def by_number(self, by_target: Mapping[Target, Value]) -> dict[Target, Value]:
        """Return settings with each pin and instance known by its number in the design."""
        numbered = {}
        for target, value in by_target.items():
            key = target.key
            if isinstance(key, tuple):
                key = self.pin(key)
            elif target.kind == "cell" and isinstance(key, int):
                key = self.instance(key)
            numbered[Target(target.kind, key)] = value
        return numbered
