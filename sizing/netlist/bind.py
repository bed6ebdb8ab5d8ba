"""Binding each instance to its master. What cannot be timed is named, and a netlist that makes no sense is refused."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.toolkit.liberty import Library
from sizing.formats.verilog.netlist import Instance, Netlist, Port
from sizing.masters.align import aligned_masters
from sizing.masters.kinds import UnsupportedCell
from sizing.masters.master import Master

_LIKE_A_LIBRARY_CELL = 0.8
"""An unknown cell whose name is this like a known one's is a slip or a missing file, and no macro. It is a choice."""


class _Driver(NamedTuple):
    """An output pin of an instance."""

    instance: Instance
    cell: Master
    pin: str

    def __str__(self) -> str:
        return f"{self.instance.name}/{self.pin}"

    @property
    def can_let_go(self) -> bool:
        pin = self.cell.cell.pins[self.pin]
        return bool(pin.three_state) or pin.direction == "inout"

    @property
    def function(self) -> object:
        """Equal for outputs that can drive one net in parallel. An output with no plain function equals no other."""
        index = self.cell.outputs.index(self.pin)
        return self.cell.truth[index].tobytes() if self.cell.has_truth[index] else id(self)


class Binding:
    """A netlist's instances, bound to the cells of `libraries`. The first library says what each cell is.

    `driven_ports` names the ports that the constraints say are driven from outside.
    """

    def __init__(self, netlist: Netlist, libraries: Sequence[Library], driven_ports: Collection[str] = ()) -> None:
        self.netlist = netlist
        """Its ports have the directions in which they are used, and one that is used both ways is `inout`."""
        self._libraries = libraries
        self._known = libraries[0].cells
        self._supply_pins = {pin.lower() for cell in self._known.values() for pin in cell.pg_pins}
        self._drivers: dict[int, list[_Driver]] = defaultdict(list)
        self._black_boxes: list[Instance] = []
        self.masters: list[list[Master]] = [[] for _ in libraries]
        """(library, master number)"""
        self.master_numbers: dict[str, int] = {}
        self.pin_nets: dict[int, list[int]] = {}
        """For each instance that has a model, by its place in the netlist: its nets, in its master's order of pins."""
        self.net_count = len(netlist.net_names)
        """An open pin gets a net of its own, after the netlist's."""
        self.untimed_nets: set[int] = set()
        """The nets whose timing is not known in full."""
        self.warnings: list[str] = []

        self._check_faulty_cells()
        self._bind_all()
        self._check_unknown_pins()
        self._check_unknown_cells()
        self._resolve_ports(driven_ports)
        self._note_untimed_pins()
        self._check_inputs_are_driven()

    def master(self, name: str) -> Master:
        """A cell's master in the first library. Asking for it gives it a number."""
        if name not in self.master_numbers:
            for masters, master in zip(self.masters, aligned_masters(name, self._libraries), strict=True):
                masters.append(master)
            self.master_numbers[name] = len(self.master_numbers)
        return self.masters[0][self.master_numbers[name]]

    def _error(self, message: str, instance: Instance) -> CharlibError:
        return CharlibError(message, self.netlist.path, instance.line)

    def _warn(self, what: str, names: Collection[str]) -> None:
        if names:
            self.warnings.append(f"{len(names)} {what}: {some_of(names)}.")

    def _check_faulty_cells(self) -> None:
        """A cell that could not be read is an error only if the design uses it."""
        faults = {name: fault for library in reversed(self._libraries) for name, fault in library.faults.items()}
        for instance in self.netlist.instances if faults else ():
            if instance.cell in faults:
                raise faults[instance.cell]
        if faults:
            self._warn("cells of the Liberty have faults, and the design uses none of them", faults)
            self.warnings[-1] += f" The first: {next(iter(faults.values()))}"

    def _bind_all(self) -> None:
        unsupported: dict[str, str] = {}
        for index, instance in enumerate(self.netlist.instances):
            if instance.cell not in self._known:
                continue
            try:
                if instance.cell not in unsupported:
                    self._bind(index, instance, self.master(instance.cell))
            except UnsupportedCell as reason:
                unsupported[instance.cell] = str(reason)
            if instance.cell in unsupported:
                self._black_boxes.append(instance)
        self.warnings += [f"{reason}. No path to or from it is timed." for reason in unsupported.values()]

    def _bind(self, index: int, instance: Instance, cell: Master) -> None:
        nets = self.pin_nets[index] = []
        for pin in cell.pin_names:
            nets.append(instance.pins.get(pin, self.net_count))
            self.net_count += pin not in instance.pins
        for pin, net in zip(cell.outputs, nets[len(cell.inputs) :], strict=True):
            self._add_driver(_Driver(instance, cell, pin), net)

    def _add_driver(self, driver: _Driver, net: int) -> None:
        """Drivers may share a net if each can let go of it, or if they work in parallel."""
        others = self._drivers[net]
        rival: object = "a constant" if net in self.netlist.constants and not driver.can_let_go else None
        if others and not (driver.can_let_go and others[0].can_let_go) and driver.function != others[0].function:
            is_pad = "inout" in (each.cell.cell.pins[each.pin].direction for each in (driver, others[0]))
            rival = None if is_pad else others[0]
        if rival:
            name = self.netlist.net_names[net]
            raise self._error(f'"{name}" is driven by both {driver} and {rival}.', driver.instance)
        others.append(driver)

    @cached_property
    def _signal_nets(self) -> set[int]:
        """The nets that are on a signal pin of a cell with a model."""
        return {net for nets in self.pin_nets.values() for net in nets}

    @cached_property
    def _supply_nets(self) -> set[int]:
        """The nets that are on a pin which the Liberty knows as a supply."""
        pins = (each for instance in self.netlist.instances for each in instance.pins.items())
        return {net for pin, net in pins if pin.lower() in self._supply_pins}

    def _check_unknown_pins(self) -> None:
        """A pin that its Liberty cell lacks is taken for a supply or a well, unless it is on a signal."""
        lacking = set()
        two_way = {port.net for port in self.netlist.ports if port.direction == "inout"}
        for index in self.pin_nets:
            instance = self.netlist.instances[index]
            cell = self.master(instance.cell)
            for pin, net in instance.pins.items():
                if pin in cell.pin_names or pin.lower() in self._supply_pins:
                    continue
                has_all_signals = all(name in instance.pins for name in cell.inputs)
                is_apart = net not in self._signal_nets and (has_all_signals or net in two_way)
                if not (is_apart or net in self._supply_nets or (has_all_signals and net in self.netlist.constants)):
                    pins = some_of(cell.pin_names, 20)
                    raise self._error(f'{instance.cell} has no pin "{pin}". Its pins: {pins}.', instance)
                if pin not in cell.cell.pins and net in self._output_nets:
                    raise self._error(f'{instance.cell} has no pin "{pin}", which is on an output.', instance)
                lacking.add(pin)
        self._supply_pins |= {pin.lower() for pin in lacking}
        self._warn("pins are not in the Liberty, and are taken for supplies or wells", sorted(lacking))

    @cached_property
    def _output_nets(self) -> set[int]:
        return {port.net for port in self.netlist.ports if port.direction == "output"}

    def _check_unknown_cells(self) -> None:
        """Fillers and taps need no model. Any other cell without one is a black box, if it can be a macro."""
        fillers: list[Instance] = []
        boxes: list[Instance] = []
        for instance in (each for each in self.netlist.instances if each.cell not in self._known):
            signals = (net for pin, net in instance.pins.items() if pin.lower() not in self._supply_pins)
            is_filler = all(net in self._supply_nets for net in signals)
            (fillers if is_filler else boxes).append(instance)
        names = list(dict.fromkeys(instance.cell for instance in boxes))
        slips = [name for name in names if difflib.get_close_matches(name, self._known, 1, _LIKE_A_LIBRARY_CELL)]
        if slips or len(boxes) > len(self.pin_nets):
            first, *others = slips + [name for name in names if name not in slips]
            more = f" So are {some_of(others)}." if others else did_you_mean(first, self._known)
            instance = next(each for each in boxes if each.cell == first)
            raise self._error(f'the cell "{first}" is missing from the library.{more}', instance)
        self._black_boxes += boxes
        if boxes:
            self.warnings.append(
                f"{len(boxes)} instances have no Liberty, so no path to or from them is timed: {some_of(names)}."
            )
        if fillers:
            types = some_of(dict.fromkeys(instance.cell for instance in fillers))
            self.warnings.append(
                f"{len(fillers)} instances with no signal pins and no model are left as they are: {types}."
            )

    def _resolve_ports(self, driven_ports: Collection[str]) -> None:
        """Give each port the direction in which the cells use it."""
        netlist = self.netlist
        boxed = {net for instance in self._black_boxes for net in instance.pins.values()}
        inputs: dict[int, str] = {}
        ports = []
        for port in netlist.ports:
            drivers = self._drivers.get(port.net, [])
            if port.direction == "input":
                rivals = [str(driver) for driver in drivers if not driver.can_let_go]
                rivals += ["a constant"] * (port.net in netlist.constants) + [*filter(None, [inputs.get(port.net)])]
                if rivals:
                    raise CharlibError(f"the input {port.name} is also driven by {rivals[0]}.", netlist.path)
            direction = self._direction_in_use(port, drivers, is_driven=port.name in driven_ports)
            if (
                direction == "input"
                and inputs.setdefault(port.net, f"the input {port.name}") != f"the input {port.name}"
            ):
                direction = "output"
            ports.append(replace(port, direction=direction))
        self.netlist = replace(netlist, ports=ports)
        self._driven = {*netlist.constants, *inputs, *(net for net, own in self._drivers.items() if own), *boxed}
        two_way = [port for port in ports if port.direction == "inout" and self._drivers.get(port.net)]
        self.untimed_nets.update(port.net for port in two_way)
        self._warn(
            "ports are driven from both sides. What comes in at them is timed with the slews of what goes out",
            [port.name for port in two_way],
        )
        floating = [port.name for port in ports if port.direction == "output" and port.net not in self._driven]
        self._warn("outputs are driven by nothing", floating)

    def _direction_in_use(self, port: Port, drivers: Sequence[_Driver], *, is_driven: bool) -> str:
        """A supply's port stays `inout`, and so does one that has a driver on each side."""
        if port.direction == "output" or (port.direction == "inout" and port.net not in self._signal_nets):
            return port.direction
        if not drivers:
            return "output" if port.net in self.netlist.constants else "input"
        is_let_go = all(driver.can_let_go for driver in drivers)
        return "inout" if is_let_go or is_driven else "output"

    @cached_property
    def _pad_nets(self) -> set[int]:
        """The nets that join a port to a cell that its Liberty calls a pad."""
        pads = {name for name in self.master_numbers if self._known[name].attributes.get("pad_cell") == "true"}
        instances = self.netlist.instances
        nets = {net for index, own in self.pin_nets.items() if instances[index].cell in pads for net in own}
        return nets & {port.net for port in self.netlist.ports}

    def _is_bond_pad(self, instance: Instance) -> bool:
        """Whether it has one pin, between a pad and its port, and so no path goes through it."""
        return len(instance.pins) == 1 and self._pad_nets.issuperset(instance.pins.values())

    def _note_untimed_pins(self) -> None:
        """Note the nets of black boxes, and of the pins to which the Liberty gives no arc and no check."""
        boxes = (instance for instance in self._black_boxes if not self._is_bond_pad(instance))
        nets = {net for instance in boxes for net in instance.pins.values()}
        untimed = {name: self.master(name).untimed_pins for name in self.master_numbers}
        without_timing = {}
        for index, own in self.pin_nets.items():
            cell = self.netlist.instances[index].cell
            for pin in untimed[cell]:
                if own[pin] < len(self.netlist.net_names) and own[pin] not in self._supply_nets:
                    nets.add(own[pin])
                    without_timing[f"{cell}/{self.master(cell).pin_names[pin]}"] = True
        self.untimed_nets |= (nets & self._signal_nets) - self.netlist.constants.keys()
        if self._black_boxes:
            self.untimed_nets -= self._supply_nets
        self._warn("library pins have no arc and no check, so no path through them is timed", without_timing)

    def _check_inputs_are_driven(self) -> None:
        floating = []
        for index, nets in self.pin_nets.items():
            instance = self.netlist.instances[index]
            cell = self.master(instance.cell)
            for pin, net in zip(cell.inputs, nets, strict=False):
                if net not in self._driven and cell.cell.pins[pin].direction == "input":
                    floating.append(f"{instance.name}/{pin}")
        self._warn("inputs of cells are driven by nothing, so no path comes through them", floating)
