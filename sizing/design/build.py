"""Linking a netlist, its parasitics and its constraints to a library."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.toolkit.liberty import Library
from sizing.design.design import INSTANCE, NET, NODE, NONE, PIN, Design, Graph
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.spef.parasitics import PORT, Parasitics
from sizing.formats.verilog.netlist import Instance, Netlist
from sizing.masters.master import ASYNCHRONOUS, Master, Masters, UnsupportedCell, pool
from sizing.netlist.order import Arcs, find_loops, instance_arcs, propagate_constants, signal_order, spans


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
    masters = pool(linker.cells)
    order, constants, (live_arcs, feedback_arcs), in_loop = linker.signal_order(masters, constraints)
    instances = np.zeros(len(order), dtype=INSTANCE)
    instances["master"] = [linker.numbers[netlist.instances[index].cell] for index in order]
    own = masters.masters[instances["master"]]
    instances["block"] = own["block"]
    for first, count in (("first_pin", "pins"), ("first_arc", "arcs"), ("first_term", "terms")):
        instances[first] = np.cumsum(own[count]) - own[count]
    ports, node_of = netlist.ports, parasitics.pin_nodes.get
    pins = np.zeros(own["pins"].sum() + len(ports), dtype=PIN)
    pins["net"] = [*(net for index in order for net in linker.nets[index]), *(port.net for port in ports)]
    pins["instance"] = np.concatenate([np.repeat(np.arange(len(order)), own["pins"]), np.full(len(ports), NONE)])
    pins["local"] = np.concatenate([spans(np.zeros_like(own["pins"]), own["pins"]), np.arange(len(ports))])
    pins["node"] = [
        *(node_of((index, name), NONE) for index in order for name in linker.cell_of(index).pin_names),
        *(node_of((PORT, port.name), NONE) for port in ports),
    ]
    is_output = pins["local"][: len(pins) - len(ports)] >= np.repeat(own["inputs"], own["pins"])
    drives = np.concatenate([is_output, np.array([port.direction == "input" for port in ports], dtype=bool)])
    nets, sinks, next_driver = _nets(pins, drives, linker.net_count)
    nodes = _wires(nets, pins, netlist, parasitics, constraints)
    graph = Graph(instances, pins, nets, sinks, nodes, live_arcs, next_driver, feedback_arcs)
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
        in_loop,
    )


class _Linker:
    def __init__(self, netlist: Netlist, library: Library) -> None:
        self._netlist, self._library = netlist, library
        self.cells: list[Master] = []
        self.numbers: dict[str, int] = {}
        self.net_count = len(netlist.net_names)
        self.warnings: list[str] = []
        self.nets: dict[int, list[int]] = {}
        self._buses: set[int] = set()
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
        except UnsupportedCell as reason:
            raise self._error(f"{instance.name}: {reason}.", instance) from None
        for pin in instance.pins:
            if pin not in cell.pin_names and pin.lower() not in supply_pins:
                if pin in cell.cell.pins:
                    kind = cell.cell.pins[pin].direction
                    raise self._error(
                        f"{instance.name}/{pin} is an {kind} pin, which the timer does not handle.", instance
                    )
                raise self._error(
                    f'{instance.cell} has no pin "{pin}". Its pins: {", ".join(cell.pin_names)}.', instance
                )
        nets = self.nets[index] = []
        for pin in cell.pin_names:
            nets.append(instance.pins.get(pin, self.net_count))
            self.net_count += pin not in instance.pins
        for pin, net in zip(cell.outputs, nets[len(cell.inputs) :], strict=True):
            three_state = cell.cell.pins[pin].three_state
            if net in self._driver_names and not (three_state and net in self._buses):
                name = self._netlist.net_names[net]
                raise self._error(
                    f'"{name}" is driven by both {instance.name}/{pin} and {self._driver_names[net]}.', instance
                )
            self._driver_names[net] = f"{instance.name}/{pin}"
            if three_state:
                self._buses.add(net)

    def signal_order(
        self, masters: Masters, constraints: Constraints
    ) -> tuple[list[int], Ints, tuple[Bools, Bools], Bools]:
        """The instances in order, each net's fixed level, the live and the feedback arcs, and the loops' members."""
        indices, nets = list(self.nets), list(self.nets.values())
        cells = [self.cell_of(index) for index in indices]
        given = self._netlist.constants | constraints.case_analysis
        constants, live = propagate_constants(cells, nets, given, self.net_count)
        master = np.array([self.numbers[cell.cell.name] for cell in cells], dtype=np.int64)
        own, pin_nets = masters.masters[master], np.array([net for each in nets for net in each], dtype=np.int64)
        first_pin, first_arc = (np.cumsum(own[count]) - own[count] for count in ("pins", "arcs"))
        owner, arcs = instance_arcs(masters, master)
        sources, targets = (pin_nets[first_pin[owner] + arcs[end]] for end in ("pin", "output"))
        # Recovery and removal checks stand for the paths through a clear or a preset.
        live &= (constants[sources] == NONE) & (constants[targets] == NONE) & (arcs["kind"] != ASYNCHRONOUS)
        for index, start, end, line in constraints.disabled_arcs:
            if index in self.nets:
                at = bisect_left(indices, index)
                live[first_arc[at] + _arcs_between(cells[at], start, end, constraints, line)] = False
        outputs = own["pins"] - own["inputs"]
        driven = np.repeat(np.arange(len(cells)), outputs), pin_nets[spans(first_pin + own["inputs"], outputs)]
        every, in_loop = Arcs(owner, arcs["kind"], sources, targets, live), np.zeros(len(cells), dtype=bool)
        looping, cut = find_loops(every, self.net_count)
        in_loop[owner[looping]], live[cut] = True, False
        if len(cut):
            cuts = dict.fromkeys(
                f"{self._netlist.instances[indices[at]].name}/{cells[at].pin_names[pin]}"
                for at, pin in zip(owner[cut].tolist(), arcs["pin"][cut].tolist(), strict=True)
            )
            self.warnings.append(
                f"{in_loop.sum()} instances are in combinational loops. No path is timed through {some_of(cuts)};"
                " set_disable_timing breaks a loop elsewhere."
            )
        roots = np.array(_clock_nets(self._netlist, constraints), dtype=np.int64)
        order, backward = signal_order(every, driven, roots, len(cells), self.net_count)
        feedback = np.zeros_like(live)
        live[backward], feedback[backward] = False, True
        moved = spans(first_arc[order], own["arcs"][order])
        return [indices[at] for at in order.tolist()], constants, (live[moved], feedback[moved]), in_loop[order]


def _clock_nets(netlist: Netlist, constraints: Constraints) -> list[int]:
    clocks, ports = constraints.clocks.values(), {port.name: port.net for port in netlist.ports}
    on_pins = [netlist.instances[index].pins[name] for clock in clocks for index, name in clock.pins]
    return [*on_pins, *(ports[name] for clock in clocks for name in clock.ports)]


def _arcs_between(cell: Master, start: str | None, end: str | None, constraints: Constraints, line: int) -> Ints:
    for name in (start, end):
        if name is not None and name not in cell.pin_names:
            raise CharlibError(f'set_disable_timing: {cell.cell.name} has no pin "{name}".', constraints.path, line)
    names = cell.pin_names
    return np.flatnonzero([start in (None, names[arc[0]]) and end in (None, names[arc[1]]) for arc in cell.arcs])


def _nets(pins: np.ndarray, drives: Bools, count: int) -> tuple[np.ndarray, Ints, Ints]:
    nets = np.zeros(count, dtype=NET)
    drivers = np.flatnonzero(drives)
    drivers = drivers[np.argsort(pins["net"][drivers], kind="stable")]
    driven, firsts = np.unique(pins["net"][drivers], return_index=True)
    nets["driver"] = NONE
    nets["driver"][driven] = drivers[firsts]
    next_driver, shared = np.full(len(pins), NONE), np.diff(pins["net"][drivers]) == 0
    next_driver[drivers[:-1][shared]] = drivers[1:][shared]
    sinks = np.flatnonzero(~drives)
    sinks = sinks[np.argsort(pins["net"][sinks], kind="stable")]
    nets["sinks"] = np.bincount(pins["net"][sinks], minlength=count)
    nets["first_sink"] = np.cumsum(nets["sinks"]) - nets["sinks"]
    return nets, sinks, next_driver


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
    if lost := [
        netlist.net_names[net] for net in parasitics.promised_nets if wired[net] and not parasitics.annotated[net]
    ]:
        raise CharlibError(
            f"the file ends before these nets of its name map: {some_of(lost)}. Is it cut short?", parasitics.path
        )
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
    counts = {
        "resistors of the SPEF close loops, and are left out": parasitics.broken_loops,
        "pieces of nets in the SPEF have no resistor to the driver, and count as at it": parasitics.disconnected_nodes,
    }
    warnings += [f"{count} {note}." for note, count in counts.items() if count]
    return (int(wired.sum()) - len(missing), int(wired.sum())), warnings
