"""The time and memory of linking and timing copies of one routed design, which each have their own ports.

usage: python benchmarks/timer_scale.py DESIGN_FOLDER LIBERTY CELLS
"""

from __future__ import annotations

import resource
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from against_opensta import read_design

from sizing.design.files import Sources
from sizing.design.libraries import merged_liberty
from sizing.design.netlist import Instance, Netlist, Port
from sizing.design.parasitics import PORT, Parasitics
from sizing.timing.timer import Timer

Value = TypeVar("Value")


def tiled(sources: Sources, keep: list[int], copies: int) -> Sources:
    """Of the instances numbered in `keep`. The constraints may name only clocks and ports."""
    one, wires, given = sources.netlist, sources.parasitics, sources.constraints
    nets, nodes, places = len(one.net_names), len(wires.node_parent), {index: k for k, index in enumerate(keep)}
    netlist, pin_nodes = Netlist(one.path, one.top), {}
    for copy in range(copies):
        netlist.net_names += [f"{copy}/{name}" for name in one.net_names]
        netlist.constants |= {net + copy * nets: level for net, level in one.constants.items()}
        netlist.ports += [Port(f"{copy}/{port.name}", port.direction, port.net + copy * nets) for port in one.ports]
        for each in (one.instances[index] for index in keep):
            pins = {pin: net + copy * nets for pin, net in each.pins.items()}
            netlist.instances.append(Instance(f"{copy}/{each.name}", each.cell, pins, each.line))
        for (index, pin), node in wires.pin_nodes.items():
            key = (PORT, f"{copy}/{pin}") if index == PORT else (places[index] + copy * len(keep), pin)
            pin_nodes[key] = node + copy * nodes
    offsets = nodes * np.arange(copies)[:, None]
    parasitics = Parasitics(
        np.append(wires.node_start[:-1] + offsets, nodes * copies),
        np.where(wires.node_parent < 0, -1, wires.node_parent + offsets).ravel(),
        np.tile(wires.node_resistance, copies),
        np.tile(wires.node_capacitance, copies),
        np.tile(wires.node_coupling, copies),
        np.tile(wires.annotated, copies),
        pin_nodes,
        path=wires.path,
    )

    def each_copy(by_port: dict[str, Value]) -> dict[str, Value]:
        return {f"{copy}/{port}": value for copy in range(copies) for port, value in by_port.items()}

    constraints = replace(
        given,
        clocks={
            name: replace(clock, ports=tuple(each_copy(dict.fromkeys(clock.ports))))
            for name, clock in given.clocks.items()
        },
        input_delays=each_copy(given.input_delays),
        output_delays=each_copy(given.output_delays),
        input_transitions=each_copy(given.input_transitions),
        port_loads=each_copy(given.port_loads),
        driving_cells=each_copy(given.driving_cells),
    )
    return Sources(netlist, parasitics, constraints)


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    library = merged_liberty([sys.argv[2]])
    sources = read_design(Path(sys.argv[1]), library)
    single = Timer(sources.link(library))
    logic = sorted(index for k, index in enumerate(single.design.order.tolist()) if single.design.cell_of(k).pin_names)
    sources = tiled(sources, logic, max(round(int(sys.argv[3]) / len(logic)), 1))
    times = [time.process_time()]
    design = sources.link(library)
    times.append(time.process_time())
    timer = Timer(design)
    times.append(time.process_time())
    timer.update()
    times.append(time.process_time())
    if not np.allclose(timer.pin_slacks().min(axis=0), single.pin_slacks().min(axis=0), rtol=0, atol=1e-15):
        sys.exit("The copies' slacks are not the original's.")
    link, prepare, update = np.diff(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{len(design.order)} cells: link {link:.2f} s, timer {prepare:.2f} s, update {update:.3f} s, {peak:.2f} GB")


if __name__ == "__main__":
    main()
