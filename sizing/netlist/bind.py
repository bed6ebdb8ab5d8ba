"""Binding each instance to its master, and refusing a netlist whose pins or drivers make no sense."""

from __future__ import annotations

from collections.abc import Sequence

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.toolkit.liberty import Library
from sizing.formats.verilog.netlist import Instance, Netlist
from sizing.masters.align import aligned_masters
from sizing.masters.kinds import UnsupportedCell
from sizing.masters.master import Master


class Binding:
    """A netlist's instances, bound to the cells of `libraries`. The first library says what each cell is."""

    def __init__(self, netlist: Netlist, libraries: Sequence[Library]) -> None:
        self.netlist = netlist
        self._libraries = libraries
        self._known = libraries[0].cells
        self._supply_pins = {pin.lower() for cell in self._known.values() for pin in cell.pg_pins}
        self._driver_names = dict.fromkeys(netlist.constants, "a constant")
        self._buses: set[int] = set()
        self.masters: list[list[Master]] = [[] for _ in libraries]
        """(library, master number)"""
        self.master_numbers: dict[str, int] = {}
        self.pin_nets: dict[int, list[int]] = {}
        """For each instance that has a model, by its place in the netlist: its nets, in its master's order of pins."""
        self.net_count = len(netlist.net_names)
        """An open pin gets a net of its own, after the netlist's."""
        self.warnings: list[str] = []

        self._check_unknown_cells()
        for index, instance in enumerate(netlist.instances):
            if instance.cell in self._known:
                self._bind(index, instance)
        self._check_ports()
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

    def _check_unknown_cells(self) -> None:
        """Fillers and taps need no model."""
        unknown = [instance for instance in self.netlist.instances if instance.cell not in self._known]
        with_signals = [each for each in unknown if not {pin.lower() for pin in each.pins} <= self._supply_pins]
        if with_signals:
            names = list(dict.fromkeys(instance.cell for instance in with_signals))
            others = f" So are {some_of(names[1:])}." if names[1:] else did_you_mean(names[0], self._known)
            raise self._error(f'the cell "{names[0]}" is missing from the library.{others}', with_signals[0])
        if unknown:
            names = list(dict.fromkeys(instance.cell for instance in unknown))
            self.warnings.append(
                f"{len(unknown)} instances with no signal pins and no model are left as they are: {some_of(names)}."
            )

    def _bind(self, index: int, instance: Instance) -> None:
        try:
            cell = self.master(instance.cell)
        except UnsupportedCell as reason:
            raise self._error(f"{instance.name}: {reason}.", instance) from None
        for pin in instance.pins:
            if pin not in cell.pin_names and pin.lower() not in self._supply_pins:
                raise self._unusable_pin(instance, cell, pin)
        nets = self.pin_nets[index] = []
        for pin in cell.pin_names:
            nets.append(instance.pins.get(pin, self.net_count))
            self.net_count += pin not in instance.pins
        for pin, net in zip(cell.outputs, nets[len(cell.inputs) :], strict=True):
            self._add_driver(instance, pin, net, is_three_state=bool(cell.cell.pins[pin].three_state))

    def _unusable_pin(self, instance: Instance, cell: Master, pin: str) -> CharlibError:
        if pin in cell.cell.pins:
            direction = cell.cell.pins[pin].direction
            return self._error(
                f"{instance.name}/{pin} is an {direction} pin, which the timer does not handle.", instance
            )
        return self._error(f'{instance.cell} has no pin "{pin}". Its pins: {", ".join(cell.pin_names)}.', instance)

    def _add_driver(self, instance: Instance, pin: str, net: int, is_three_state: bool) -> None:
        if net in self._driver_names and not (is_three_state and net in self._buses):
            name = self.netlist.net_names[net]
            raise self._error(
                f'"{name}" is driven by both {instance.name}/{pin} and {self._driver_names[net]}.', instance
            )
        self._driver_names[net] = f"{instance.name}/{pin}"
        if is_three_state:
            self._buses.add(net)

    def _check_ports(self) -> None:
        netlist = self.netlist
        signal_nets = {net for nets in self.pin_nets.values() for net in nets}
        for port in netlist.ports:
            if port.direction == "inout" and port.net in signal_nets:
                raise CharlibError(f"the port {port.name} is inout, which the timer does not handle.", netlist.path)
            if port.direction == "input":
                if port.net in self._driver_names:
                    other = self._driver_names[port.net]
                    raise CharlibError(f"the input {port.name} is also driven by {other}.", netlist.path)
                self._driver_names[port.net] = f"the input {port.name}"
        outputs = (port for port in netlist.ports if port.direction == "output")
        if floating := [port.name for port in outputs if port.net not in self._driver_names]:
            self.warnings.append(f"{len(floating)} outputs are driven by nothing: {some_of(floating)}.")

    def _check_inputs_are_driven(self) -> None:
        for index, nets in self.pin_nets.items():
            instance = self.netlist.instances[index]
            for pin, net in zip(self.master(instance.cell).inputs, nets, strict=False):
                if net not in self._driver_names:
                    message = f"nothing drives {instance.name}/{pin}. Connect it, or tie it to a constant."
                    raise self._error(message, instance)
