"""Finding the pins that constraints name."""

from __future__ import annotations

import numpy as np

from charlib.errors import CharlibError
from sizing.design.design import Design
from sizing.formats.sdc.constraints import PinKey, Points
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE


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

    def pins(self, points: Points, *, outputs_only: bool) -> list[int]:
        """Return the distinct pins named. A net stands for its drivers, and a cell for all its pins or its outputs."""
        pins = [self.pin(key) for key in points.pins]
        for net in points.nets:
            pins += self.drivers(net)
        for instance in self._instances[list(points.instances)].tolist():
            if instance != NONE:
                cell = self._design.cell_of(instance)
                first_pin = int(self._design.graph.instances["first_pin"][instance])
                skipped = len(cell.inputs) if outputs_only else 0
                pins += range(first_pin + skipped, first_pin + len(cell.pin_names))
        return [pin for pin in dict.fromkeys(pins) if pin != NONE]

    def whole_net(self, key: PinKey, what: str, line: int | None) -> int:
        """Return the net of a pin that can stand for all of it: a driver, or its only sink.

        For any other pin, raises CharlibError about the constraint `what` on that `line` of the SDC.
        """
        design = self._design
        pin = self.pin(key)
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
