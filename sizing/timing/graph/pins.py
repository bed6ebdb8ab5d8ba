"""Finding the pins that constraints name."""

from __future__ import annotations

import numpy as np

from charlib.errors import CharlibError
from sizing.design.design import Design
from sizing.formats.sdc.constraints import PinKey, Points
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE


class PinFinder:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._ports = {port.name: design.first_port_pin + number for number, port in enumerate(design.netlist.ports)}
        self._instances = np.full(len(design.netlist.instances), NONE)
        self._instances[design.order] = np.arange(len(design.order))

    def pin(self, key: PinKey) -> int:
        """NONE for a supply pin."""
        index, name = key
        if index == PORT:
            return self._ports[name]
        instance = self._instances[index]
        if instance == NONE or name not in (names := self._design.cell_of(instance).pin_names):
            return NONE
        return int(self._design.graph.instances["first_pin"][instance]) + names.index(name)

    def drivers(self, net: int) -> list[int]:
        graph, pins = self._design.graph, []
        pin = int(graph.nets["driver"][net])
        while pin != NONE:
            pins.append(pin)
            pin = int(graph.next_driver[pin])
        return pins

    def pins(self, points: Points, outputs_only: bool) -> list[int]:
        """A net stands for its drivers, and a cell for all its pins or for its outputs."""
        found = [*map(self.pin, points.pins), *(pin for net in points.nets for pin in self.drivers(net))]
        for instance in self._instances[list(points.instances)].tolist():
            if instance != NONE:
                cell, first = self._design.cell_of(instance), int(self._design.graph.instances["first_pin"][instance])
                found += range(first + len(cell.inputs) * outputs_only, first + len(cell.pin_names))
        return [pin for pin in dict.fromkeys(found) if pin != NONE]

    def whole_net(self, key: PinKey, what: str, line: int | None) -> int:
        """The net of a pin that can stand for all of it: a driver, or its only sink."""
        design, pin = self._design, self.pin(key)
        if pin == NONE:
            raise CharlibError(f"{what} is on {key[1]}, which is not a signal pin.", design.constraints.path, line)
        net = int(design.graph.pins["net"][pin])
        if pin not in self.drivers(net) and design.graph.nets["sinks"][net] > 1:
            raise CharlibError(
                f"{what} is on {design.pin_name(pin)}, one of several loads of its net, which is not supported."
                " Put it on the net's driver.",
                design.constraints.path,
                line,
            )
        return net
