"""The backward pass: carrying the endpoints' slacks back to every node and arc on the paths to them."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats
from charlib.jit import kernel
from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE
from sizing.timing.arrays import CornerArrays
from sizing.timing.arrivals import link_arrival, link_delay
from sizing.timing.delay_calc import derated_wire_delay
from sizing.timing.kinds import PULSE_WIDTH
from sizing.timing.slacks import library_time, pair_slack


@kernel
def seed_endpoints(corner: CornerArrays, extra_slack: Floats, latest: Floats, node_slacks: Floats) -> None:
    """Lower `node_slacks` (node, min_max) to the slack of each check on data there.

    By check, `extra_slack` is added to its slack, and `latest` bounds its arrival whatever the clocks are.
    """
    table = corner.checks
    state = corner.state
    for index in range(len(table.checks)):
        check = table.checks[index]
        if check["kind"] >= PULSE_WIDTH:
            continue
        min_max = check["min_max"]
        offset = extra_slack[index] - library_time(corner, check)
        for number in range(table.first_pair[index], table.first_pair[index + 1]):
            pair = table.pairs[number]
            slack = pair_slack(corner, check, pair)[0] + offset
            node_slacks[pair["node"], min_max] = min(node_slacks[pair["node"], min_max], slack)
        if latest[index] < np.inf:
            net = corner.graph.pins[check["pin"]]["net"]
            edge = check["edge"]
            required = latest[index] - derated_wire_delay(corner, check["pin"], LATE, edge, 0)
            first_node = corner.timing_graph.first_node
            for node in range(first_node[net, edge], first_node[net, edge + 1]):
                node_slacks[node, LATE] = min(node_slacks[node, LATE], required - state.nodes[node]["arrival"][LATE, 0])


@kernel
def carry_back(corner: CornerArrays, node_slacks: Floats, arc_slacks: Floats) -> bool:
    """Lower the slacks of nodes and arcs to those of the paths through them. Returns whether to call it again."""
    timing_graph = corner.timing_graph
    times = corner.state.nodes
    again = False
    for rank in range(len(timing_graph.order) - 1, -1, -1):
        net = timing_graph.order[rank]
        for node in range(timing_graph.first_node[net, 0], timing_graph.first_node[net, 2]):
            for min_max in range(2):
                if node_slacks[node, min_max] == np.inf:
                    continue
                for number in range(timing_graph.first_link[node], timing_graph.first_link[node + 1]):
                    link = timing_graph.links[number]
                    source = link["source"]
                    time = link_arrival(corner, link, link_delay(corner, node, link, min_max), min_max, 0, bool(0))[0]
                    if time == -np.inf:
                        continue
                    slack = node_slacks[node, min_max] + max(times[node]["arrival"][min_max, 0] - time, 0.0)
                    if link["arc"] != NONE:
                        arc = timing_graph.arcs[link["arc"]]["index"]
                        arc_slacks[arc, min_max] = min(arc_slacks[arc, min_max], slack)
                    if source == NONE or timing_graph.nodes[source]["is_clock"] != timing_graph.nodes[node]["is_clock"]:
                        continue  # a startpoint
                    if slack < node_slacks[source, min_max]:
                        node_slacks[source, min_max] = slack
                        again |= timing_graph.rank[timing_graph.nodes[source]["net"]] >= rank
    return again
