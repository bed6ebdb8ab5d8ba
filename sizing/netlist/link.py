"""Turning a bound netlist into its `Graph`."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.errors import CharlibError, some_of
from sizing.formats.sdc.constraints import Constraints, DisabledArcs
from sizing.formats.spef.parasitics import PORT
from sizing.formats.verilog.netlist import Netlist
from sizing.indices import NONE, records, spans, starts_of
from sizing.masters.kinds import ASYNCHRONOUS
from sizing.masters.master import Master, TimingArc
from sizing.netlist.bind import Binding
from sizing.netlist.constants import propagate_constants
from sizing.netlist.graph import INSTANCE, NET, PIN, Graph
from sizing.netlist.order import NetArcs, Outputs, find_loops, signal_order


@dataclass(frozen=True)
class LinkedNetlist:
    """What is the same in every corner. The instances' `block` is left for whoever packs the libraries."""

    netlist: Netlist
    cells: Sequence[Master]
    """By master number, in the first library."""
    graph: Graph
    order: Ints
    """Each instance's place in `netlist.instances`. Cells with no signal pins and no model are not instances here."""
    constants: Ints
    """Each net's fixed level, from ties and case analysis, or NONE."""
    loop_instances: Bools
    """By instance: whether it is in a combinational loop."""
    untimed_nets: Ints
    """The nets whose timing is not known in full, such as those of a macro with no Liberty."""
    warnings: tuple[str, ...]

    def pin_keys(self) -> list[tuple[int, str]]:
        """Each pin as the SDC and the SPEF readers name it: its instance's place in the netlist, and its name."""
        instances = zip(self.order.tolist(), self.graph.instances["master"].tolist(), strict=True)
        keys = [(index, name) for index, master in instances for name in self.cells[master].pin_names]
        return keys + [(PORT, port.name) for port in self.netlist.ports]


class _InstanceSizes(NamedTuple):
    """By instance, in the netlist's order: its master, and how many of each thing that has."""

    master: Ints
    inputs: Ints
    pins: Ints
    arcs: Ints


def link(binding: Binding, constraints: Constraints) -> LinkedNetlist:
    """Propagate constants, break loops and put the instances in signal order."""
    netlist = binding.netlist
    places = list(binding.pin_nets)
    masters = [binding.master_numbers[netlist.instances[place].cell] for place in places]
    cells = [binding.masters[0][master] for master in masters]
    counts = _count(binding, np.array(masters, dtype=np.int64))
    pin_nets = np.array([net for nets in binding.pin_nets.values() for net in nets], dtype=np.int64)
    first_pin = starts_of(counts.pins)
    first_arc = starts_of(counts.arcs)

    levels, pin_levels, can_switch = _constants(binding, constraints, cells)
    constants = levels[: binding.net_count]
    owner, master_arcs = _instance_arcs(binding.masters[0], counts)
    from_pin = first_pin[owner] + master_arcs["pin"]
    from_net = pin_nets[from_pin]
    to_net = pin_nets[first_pin[owner] + master_arcs["output"]]
    is_enabled = (pin_levels[from_pin] == NONE) & (constants[to_net] == NONE)
    # Recovery and removal checks stand for the paths through a clear or a preset.
    is_enabled &= master_arcs["kind"] != ASYNCHRONOUS
    for disabled in constraints.disabled_arcs:
        if disabled.instance in binding.pin_nets:
            instance = bisect_left(places, disabled.instance)
            named = first_arc[instance] + _arcs_between(cells[instance], disabled)
            if not (disabled.is_of_pin and len(named)):
                is_enabled[named] = False
                continue
            # Paths come to an output that is disabled as a pin, and go no further. Its loads still see its slew.
            net = to_net[named[0]]
            is_shared = (owner[to_net == net] != instance).any()
            can_switch[named if is_shared else from_net == net] = False
    live = is_enabled & can_switch

    arcs = NetArcs(owner, master_arcs["kind"], from_net, to_net, live)
    looping, cut = find_loops(arcs, binding.net_count)
    in_loop = np.zeros(len(cells), dtype=bool)
    in_loop[owner[looping]] = True
    live[cut] = False
    warnings = list(binding.warnings)
    if len(cut):
        cut_pins = dict.fromkeys(
            f"{netlist.instances[places[instance]].name}/{cells[instance].pin_names[pin]}"
            for instance, pin in zip(owner[cut].tolist(), master_arcs["pin"][cut].tolist(), strict=True)
        )
        warnings.append(
            f"{in_loop.sum()} instances are in combinational loops. No path is timed through {some_of(cut_pins)};"
            " set_disable_timing breaks a loop elsewhere."
        )

    output_counts = counts.pins - counts.inputs
    outputs = Outputs(
        instance=np.repeat(np.arange(len(cells)), output_counts),
        net=pin_nets[spans(first_pin + counts.inputs, output_counts)],
    )
    order, backward = signal_order(arcs, outputs, _clock_nets(netlist, constraints), len(cells), binding.net_count)
    feedback = np.zeros_like(live)
    feedback[backward] = True
    live[backward] = False

    arc_order = spans(first_arc[order], counts.arcs[order])
    ordered = _InstanceSizes(*(column[order] for column in counts))
    pins, drives = _pins(netlist, ordered, pin_nets[spans(first_pin[order], ordered.pins)])
    rank = np.argsort(order)
    last_driver = np.full(binding.net_count, NONE)
    np.maximum.at(last_driver, outputs.net, rank[outputs.instance])
    gives_slew_only = is_enabled & ~can_switch & (last_driver[from_net] < rank[owner])
    nets, sinks, next_driver = _nets(pins, drives, binding.net_count)
    graph = Graph(
        instances=_instances(ordered),
        pins=pins,
        nets=nets,
        sinks=sinks,
        next_driver=next_driver,
        live_arcs=live[arc_order],
        feedback_arcs=feedback[arc_order],
        slew_arcs=gives_slew_only[arc_order],
    )
    return LinkedNetlist(
        netlist=netlist,
        cells=binding.masters[0],
        graph=graph,
        order=np.array(places, dtype=np.int64)[order],
        constants=constants,
        loop_instances=in_loop[order],
        untimed_nets=np.array(sorted(binding.untimed_nets), dtype=np.int64),
        warnings=tuple(warnings),
    )


def _constants(binding: Binding, constraints: Constraints, cells: Sequence[Master]) -> tuple[Ints, Ints, Bools]:
    """Return the level of each net and of each instance's pin, or NONE, and whether each arc can still switch.

    A case value on a load holds there alone, so that pin is given a net of its own here, unless it is all that a port
    drives.
    """
    netlist = binding.netlist
    nets = dict(binding.pin_nets)
    fixed = dict(netlist.constants)
    net_count = binding.net_count
    ports = {port.name: port for port in netlist.ports}
    port_nets = {port.net for port in netlist.ports}
    pin_counts = Counter(net for own in (*nets.values(), [port.net for port in netlist.ports]) for net in own)
    for (place, name), level in constraints.case_analysis.items():
        if place == PORT:
            if ports[name].direction != "output":
                fixed[ports[name].net] = level
        elif place in nets and name in (cell := binding.master(netlist.instances[place].cell)).pin_names:
            pin = cell.pin_names.index(name)
            if name in cell.inputs and (pin_counts[nets[place][pin]] > 2 or nets[place][pin] not in port_nets):
                nets[place] = [net_count if local == pin else net for local, net in enumerate(nets[place])]
                net_count += 1
            fixed[nets[place][pin]] = level
    levels, can_switch = propagate_constants(cells, list(nets.values()), fixed, net_count)
    return levels, levels[np.array([net for own in nets.values() for net in own], dtype=np.int64)], can_switch


def _count(binding: Binding, master: Ints) -> _InstanceSizes:
    rows = [(len(cell.inputs), len(cell.pin_names), len(cell.arcs)) for cell in binding.masters[0]]
    inputs, pins, arcs = np.array(rows, dtype=np.int64).reshape(-1, 3)[master].T
    return _InstanceSizes(master, inputs, pins, arcs)


def _instance_arcs(masters: Sequence[Master], counts: _InstanceSizes) -> tuple[Ints, Any]:
    """For every arc of every instance: the instance, and its master's arc as a record."""
    pooled = np.array([tuple(arc) for master in masters for arc in master.arcs], dtype=records(*TimingArc._fields))
    first_arc = starts_of(np.array([len(master.arcs) for master in masters], dtype=np.int64))
    owner = np.repeat(np.arange(len(counts.master)), counts.arcs)
    return owner, pooled[spans(first_arc[counts.master], counts.arcs)]


def _clock_nets(netlist: Netlist, constraints: Constraints) -> Ints:
    clocks = constraints.clocks.values()
    port_nets = {port.name: port.net for port in netlist.ports}
    keys = [key for clock in clocks for own in (clock.pins, *clock.boundaries) for key in own]
    keys += [(PORT, name) for clock in clocks for name in clock.ports]
    nets = (port_nets[name] if index == PORT else netlist.instances[index].pins.get(name) for index, name in keys)
    return np.array([net for net in nets if net is not None], dtype=np.int64)


def _arcs_between(cell: Master, disabled: DisabledArcs) -> Ints:
    """The arcs that a `set_disable_timing` names."""
    names = cell.pin_names
    for name in (disabled.from_pin, disabled.to_pin):
        if name is not None and name not in names and name not in cell.cell.pg_pins:
            raise CharlibError(f'set_disable_timing: {cell.name} has no pin "{name}".', *disabled.place)
    return np.flatnonzero(
        [
            disabled.from_pin in (None, names[arc.pin]) and disabled.to_pin in (None, names[arc.output])
            for arc in cell.arcs
        ]
    )


def _instances(counts: _InstanceSizes) -> Any:
    instances = np.zeros(len(counts.master), dtype=INSTANCE)
    instances["master"] = counts.master
    instances["first_pin"] = starts_of(counts.pins)
    instances["first_arc"] = starts_of(counts.arcs)
    return instances


def _pins(netlist: Netlist, counts: _InstanceSizes, pin_nets: Ints) -> tuple[Any, Bools]:
    """The records of the instances' pins and then of the ports, and whether each drives its net."""
    ports = netlist.ports
    local = spans(np.zeros_like(counts.pins), counts.pins)
    pins = np.zeros(len(pin_nets) + len(ports), dtype=PIN)
    pins["net"] = np.concatenate([pin_nets, np.array([port.net for port in ports], dtype=np.int64)])
    pins["instance"] = np.concatenate([np.repeat(np.arange(len(counts.pins)), counts.pins), np.full(len(ports), NONE)])
    pins["local"] = np.concatenate([local, np.arange(len(ports))])
    is_output = local >= np.repeat(counts.inputs, counts.pins)
    is_input_port = np.array([port.direction == "input" for port in ports], dtype=bool)
    return pins, np.concatenate([is_output, is_input_port])


def _nets(pins: Any, drives: Bools, count: int) -> tuple[Any, Ints, Ints]:
    """The fields `nets`, `sinks` and `next_driver` of a `Graph`."""
    nets = np.zeros(count, dtype=NET)
    drivers = np.flatnonzero(drives)
    drivers = drivers[np.argsort(pins["net"][drivers], kind="stable")]
    driven, first_driver = np.unique(pins["net"][drivers], return_index=True)
    nets["driver"] = NONE
    nets["driver"][driven] = drivers[first_driver]

    shares_net_with_next = np.diff(pins["net"][drivers]) == 0
    next_driver = np.full(len(pins), NONE)
    next_driver[drivers[:-1][shares_net_with_next]] = drivers[1:][shares_net_with_next]

    sinks = np.flatnonzero(~drives)
    sinks = sinks[np.argsort(pins["net"][sinks], kind="stable")]
    nets["sinks"] = np.bincount(pins["net"][sinks], minlength=count)
    nets["first_sink"] = starts_of(nets["sinks"])
    return nets, sinks, next_driver
