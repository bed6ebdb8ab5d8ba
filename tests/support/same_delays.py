"""The event simulator and Icarus Verilog on one combinational design, with the same fixed delays and vectors."""

import numpy as np
from icarus import simulate

from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE
from sizing.power.activity import net_levels, random_vectors
from sizing.power.glitch.events import EventSimulator
from sizing.timing.timer import Timer

_PERIOD_FS = 10**9


def toggles_under_the_same_delays(timing, folder, count):
    """By driven net: our toggles, Icarus's, and those with no delays. Each gate keeps its mean rise and fall delay."""
    design = timing.design.with_own_blocks()
    random = np.random.default_rng(3)
    graph = design.graph
    masters = design.masters
    timed = timing.structure.arcs
    lines = []
    driven = []
    for index in range(len(graph.instances)):
        cell = design.cell_of(index)
        nets = design.nets_of(index)
        for output, truth in enumerate(cell.truth, len(cell.inputs)):
            own = [
                timing.arc_delay[(timed["to_net"] == nets[output]) & (timed["to_edge"] == edge), LATE]
                for edge in (0, 1)
            ]
            # Odd femtoseconds keep two events from coinciding, where a simulator may take either first.
            delays = [
                int(max(each.mean(), 1e-11) * 1e15) + int(random.integers(999)) if len(each) else 1 for each in own
            ]
            first = masters.masters["first_arc"][graph.instances["master"][index]]
            for arc in masters.arcs[first : first + len(cell.arcs)]:
                for key, value in (("delay", delays[arc["output_edge"]] * 1e-15), ("slew", 0.0)):
                    table = masters.tables[arc[key]]
                    start = graph.instances["block"][index] + table["offset"]
                    if arc["output"] == output:
                        masters.numbers[start : start + table["count1"] * table["count2"]] = value
            table = "".join("01"[bit] for bit in truth[::-1].tolist())
            state = ", ".join(f"n{net}" for net in nets[: len(cell.inputs)][::-1]) or "1'b0"
            lines.append(f"wire [{len(truth) - 1}:0] t{nets[output]} = {len(truth)}'b{table}; wire n{nets[output]};")
            lines.append(f"assign #({delays[0]}, {delays[1]}) n{nets[output]} = t{nets[output]}[{{{state}}}];")
            driven.append(nets[output])
    vectors = random_vectors(design, count + 1, 5)
    levels = net_levels(design, vectors)
    inputs = [port.net for port in design.netlist.ports if port.direction == "input"]
    head = [f"reg n{net};" for net in inputs] + [f"integer c{net} = 0;" for net in driven]
    head += [
        f"wire n{net} = {design.constants[net]};"
        for net in np.flatnonzero(graph.nets["driver"] == NONE)
        if design.constants[net] != NONE
    ]
    lines += [f"always @(n{net}) if ($time >= {_PERIOD_FS}) c{net} = c{net} + 1;" for net in driven]
    every = ", ".join(f"n{net}" for net in inputs)
    lines += [
        "initial begin",
        *(f"{{{every}}} = {len(inputs)}'b{''.join('01'[b] for b in v.tolist())}; #{_PERIOD_FS};" for v in vectors.T),
    ]
    lines += [*(f'$display("%0d", c{net});' for net in driven), "end"]
    theirs = np.array(simulate(folder, "\n".join(head + lines)), dtype=float)
    fixed = Timer(design).default
    fixed.state.wire_delay[:] = 0.0
    simulator = EventSimulator.on_levels(fixed, levels)
    simulator.glitches()
    return simulator.waves.counts["crossings"][driven], theirs, np.diff(levels[driven]).sum(axis=1)
