"""Linking a netlist, its parasitics and its constraints to a library."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

import numpy as np

from charlib.arrays import Ints
from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.liberty.model import Library
from sizing.design.constraints import Constraints
from sizing.design.design import INSTANCE, NET, NODE, NONE, PIN, Design, Graph
from sizing.design.masters import Master, Unsupported, pool
from sizing.design.netlist import Instance, Netlist
from sizing.design.parasitics import PORT, Parasitics


def build_design(
    netlist: Netlist,
    parasitics: Parasitics,
    constraints: Constraints,
    library: Library,
    spare_cells: Iterable[str] = (),
) -> Design:
    """`spare_cells` are packed too, for instances to change to."""
    linker = _Linker(netlist, library)
    for name in spare_cells:
        linker.master(name)
    for driving in constraints.driving_cells.values():
        if driving.cell not in library.cells:
            near = did_you_mean(driving.cell, library.cells)
            raise CharlibError(
                f'the driving cell "{driving.cell}" is not in the library.{near}', constraints.path, driving.line
            )
        linker.master(driving.cell)
    order = linker.signal_order()
    masters = pool(linker.cells)
    instances = np.zeros(len(order), dtype=INSTANCE)
    instances["master"] = [linker.numbers[netlist.instances[index].cell] for index in order]
    own = masters.masters[instances["master"]]
    instances["block"] = own["block"]
    for first, count in (("first_pin", "pins"), ("first_arc", "arcs"), ("first_term", "terms")):
        instances[first] = np.cumsum(own[count]) - own[count]
    rows, drives = [], []
    for number, index in enumerate(order):
        cell = linker.cell_of(index)
        for local, (name, net) in enumerate(zip(cell.pin_names, linker.nets[index], strict=True)):
            rows.append((net, number, local, parasitics.pin_nodes.get((index, name), NONE)))
            drives.append(local >= len(cell.inputs))
    for number, port in enumerate(netlist.ports):
        rows.append((port.net, NONE, number, parasitics.pin_nodes.get((PORT, port.name), NONE)))
        drives.append(port.direction == "input")
    pins = np.array(rows, dtype=PIN)
    nets, sinks = _nets(pins, np.array(drives, dtype=bool), linker.net_count)
    nodes = _wires(nets, pins, netlist, parasitics, constraints)
    constants, live_arcs = linker.constants(order)
    graph = Graph(instances, pins, nets, sinks, nodes, live_arcs)
    coverage, wire_warnings = _coverage(nets, netlist, parasitics, constants)
    warnings = (*linker.warnings, *wire_warnings, *constraints.warnings)
    return Design(
        netlist,
        constraints,
        library,
        linker.cells,
        masters,
        graph,
        np.array(order, dtype=np.int64),
        constants,
        warnings,
        coverage,
    )


class _Linker:
    def __init__(self, netlist: Netlist, library: Library) -> None:
        self._netlist, self._library = netlist, library
        self.cells: list[Master] = []
        self.numbers: dict[str, int] = {}
        self.net_count = len(netlist.net_names)
        self.warnings: list[str] = []
        self.nets: dict[int, list[int]] = {}
        self._driver: dict[int, int] = {}
        self._driver_names = dict.fromkeys(netlist.constants, "a constant")
        self._link_all()

    def master(self, name: str) -> Master:
        if name not in self.numbers:
            self.cells.append(Master(self._library.cells[name], self._library.default_max_transition))
            self.numbers[name] = len(self.cells) - 1
        return self.cells[self.numbers[name]]

    def cell_of(self, index: int) -> Master:
        return self.cells[self.numbers[self._netlist.instances[index].cell]]

    def _error(self, message: str, instance: Instance) -> CharlibError:
        return CharlibError(message, self._netlist.path, instance.line)

    def _link_all(self) -> None:
        netlist, known = self._netlist, self._library.cells
        supply_pins = {pin.lower() for cell in known.values() for pin in cell.pg_pins}
        unknown = [instance for instance in netlist.instances if instance.cell not in known]
        if logic := [each for each in unknown if not {pin.lower() for pin in each.pins} <= supply_pins]:
            names = list(dict.fromkeys(instance.cell for instance in logic))
            others = f" So are {some_of(names[1:])}." if names[1:] else did_you_mean(names[0], known)
            raise self._error(f'the cell "{names[0]}" is missing from the library.{others}', logic[0])
        if unknown:
            names = list(dict.fromkeys(instance.cell for instance in unknown))
            self.warnings.append(
                f"{len(unknown)} instances with no signal pins and no model are left as they are: {some_of(names)}."
            )
        signal_nets = set()
        for index, instance in enumerate(netlist.instances):
            if instance.cell in known:
                self._link(index, instance, supply_pins)
                signal_nets.update(self.nets[index])
        for port in netlist.ports:
            if port.direction == "inout" and port.net in signal_nets:
                raise CharlibError(f"the port {port.name} is inout, which the timer does not handle.", netlist.path)
            if port.direction == "input":
                if port.net in self._driver_names:
                    raise CharlibError(
                        f"the input {port.name} is also driven by {self._driver_names[port.net]}.", netlist.path
                    )
                self._driver_names[port.net] = f"the input {port.name}"
        outputs = (port for port in netlist.ports if port.direction == "output")
        if floating := [port.name for port in outputs if port.net not in self._driver_names]:
            self.warnings.append(f"{len(floating)} outputs are driven by nothing: {some_of(floating)}.")
        for index, nets in self.nets.items():
            for name, net in zip(self.cell_of(index).inputs, nets, strict=False):
                if net not in self._driver_names:
                    instance = netlist.instances[index]
                    raise self._error(
                        f"nothing drives {instance.name}/{name}. Connect it, or tie it to a constant.", instance
                    )

    def _link(self, index: int, instance: Instance, supply_pins: set[str]) -> None:
        try:
            cell = self.master(instance.cell)
        except Unsupported as reason:
            raise self._error(f"{instance.name}: {reason}.", instance) from None
        for pin in instance.pins:
            if pin not in cell.pin_names and pin.lower() not in supply_pins:
                raise self._error(
                    f'{instance.cell} has no pin "{pin}". Its pins: {", ".join(cell.pin_names)}.', instance
                )
        nets = self.nets[index] = []
        for pin in cell.pin_names:
            nets.append(instance.pins.get(pin, self.net_count))
            self.net_count += pin not in instance.pins
        for pin, net in zip(cell.outputs, nets[len(cell.inputs) :], strict=True):
            if net in self._driver_names:
                name = self._netlist.net_names[net]
                raise self._error(
                    f'"{name}" is driven by both {instance.name}/{pin} and {self._driver_names[net]}.', instance
                )
            self._driver[net], self._driver_names[net] = index, f"{instance.name}/{pin}"

    def _feeders(self, index: int) -> list[int]:
        return [self._driver[net] for net in self.nets[index][: len(self.cell_of(index).inputs)] if net in self._driver]

    def signal_order(self) -> list[int]:
        waiting = dict.fromkeys(self.nets, 0)
        fed: dict[int, list[int]] = {index: [] for index in self.nets}
        for index in self.nets:
            for feeder in self._feeders(index):
                waiting[index] += 1
                fed[feeder].append(index)
        ready, order = deque(index for index, count in waiting.items() if not count), []
        while ready:
            order.append(ready.popleft())
            for index in fed[order[-1]]:
                waiting[index] -= 1
                if not waiting[index]:
                    ready.append(index)
        if len(order) < len(self.nets):
            walk = {next(index for index, count in waiting.items() if count): None}
            while (index := next(each for each in self._feeders(next(reversed(walk))) if waiting[each])) not in walk:
                walk[index] = None
            loop = [self._netlist.instances[each] for each in list(walk)[list(walk).index(index) :]]
            raise self._error(f"there is a combinational loop through {some_of(each.name for each in loop)}.", loop[0])
        return order

    def constants(self, order: list[int]) -> tuple[Ints, np.ndarray]:
        """Each net's fixed level, and whether each instance's arcs can still switch."""
        levels = dict(self._netlist.constants)
        live: list[bool] = []
        for index in order:
            cell, nets = self.cell_of(index), self.nets[index]
            fixed = {bit: levels[net] for bit, net in enumerate(nets[: len(cell.inputs)]) if net in levels}
            if cell.inputs and not fixed:
                live += [True] * len(cell.arcs)
                continue
            states = np.arange(2 ** len(cell.inputs))
            possible = np.all([states >= 0, *((states >> bit & 1) == level for bit, level in fixed.items())], axis=0)
            for net, truth in zip(nets[len(cell.inputs) :], cell.truth, strict=True):
                if len(values := np.unique(truth[possible])) == 1:
                    levels[net] = int(values[0])
            arcs = zip(cell.arcs, cell.arc_states, strict=True)
            live += [arc[0] not in fixed and bool((applies & possible).any()) for arc, applies in arcs]
        constants = np.full(self.net_count, NONE)
        constants[list(levels)] = list(levels.values())
        return constants, np.array(live, dtype=bool)


def _nets(pins: np.ndarray, drives: np.ndarray, count: int) -> tuple[np.ndarray, Ints]:
    nets = np.zeros(count, dtype=NET)
    nets["driver"] = NONE
    nets["driver"][pins["net"][drives]] = np.flatnonzero(drives)
    sinks = np.flatnonzero(~drives)
    sinks = sinks[np.argsort(pins["net"][sinks], kind="stable")]
    nets["sinks"] = np.bincount(pins["net"][sinks], minlength=count)
    nets["first_sink"] = np.cumsum(nets["sinks"]) - nets["sinks"]
    return nets, sinks


def _wires(
    nets: np.ndarray, pins: np.ndarray, netlist: Netlist, parasitics: Parasitics, constraints: Constraints
) -> np.ndarray:
    """Fill in each net's wires and extra loads, and return the RC nodes."""
    named = len(netlist.net_names)
    nets["first_node"][:named], nets["nodes"][:named] = parasitics.node_start[:-1], np.diff(parasitics.node_start)
    for net, load in constraints.net_loads.items():
        nets["nodes"][net], nets["late_load"][net] = 0, load
        nets["early_load"][net] = constraints.early_net_loads.get(net, load)
    pins["node"][nets["nodes"][pins["net"]] == 0] = NONE
    nets["counts_pins"] = (nets["nodes"] == 0) | (not parasitics.includes_pin_capacitance)
    nodes = np.zeros(len(parasitics.node_parent), dtype=NODE)
    nodes["parent"], nodes["resistance"] = parasitics.node_parent, parasitics.node_resistance
    # A neighbour is taken as quiet, so coupling capacitance counts once.
    nodes["capacitance"] = parasitics.node_capacitance + parasitics.node_coupling
    for port, pin in zip(netlist.ports, pins[len(pins) - len(netlist.ports) :], strict=True):
        late, early = constraints.port_loads.get(port.name, (0.0, 0.0))
        if pin["node"] != NONE:
            nodes["capacitance"][pin["node"]] += late
            late, early = 0.0, early - late
        nets["late_load"][port.net] += late
        nets["early_load"][port.net] += early
    return nodes


def _coverage(
    nets: np.ndarray, netlist: Netlist, parasitics: Parasitics, constants: Ints
) -> tuple[tuple[int, int] | None, list[str]]:
    if parasitics.path is None:
        return None, ["There is no SPEF, so wires have no resistance or capacitance."]
    named = len(netlist.net_names)
    wired = ((nets["driver"] != NONE) & (nets["sinks"] > 0) & (constants == NONE))[:named]
    missing = [netlist.net_names[net] for net in np.flatnonzero(wired & ~parasitics.annotated)]
    if wired.any() and len(missing) == wired.sum():
        raise CharlibError(f"none of the nets of {netlist.path.name} is in this file.", parasitics.path)
    notes = {
        "nets are not in the SPEF, and count as ideal wires": missing,
        "nets of the SPEF are not in the netlist": [name for name, _ in parasitics.unknown_nets],
        "pins of the SPEF are not in the netlist": [name for name, _ in parasitics.unknown_pins],
        "pins are missing from their nets in the SPEF, and count as at the driver": [
            pin if instance == PORT else f"{netlist.instances[instance].name}/{pin}"
            for instance, pin in parasitics.unlisted_pins
        ],
    }
    warnings = [f"{len(names)} {note}: {some_of(names)}." for note, names in notes.items() if names]
    return (int(wired.sum()) - len(missing), int(wired.sum())), warnings
