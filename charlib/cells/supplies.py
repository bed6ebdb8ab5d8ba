"""Which ports are supplies, from how a library's transistors use them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

from charlib.cells.circuit import Circuit
from charlib.cells.switches import wires

_RAIL_SHARE = 1 / 3  # a choice: a rail is a port of most cells, so it gets over this share of the most votes


def find_supplies(circuits: Iterable[Circuit]) -> dict[str, str]:
    """Return Liberty's `pg_type` for each supply port, by its name in lower case.

    A rail touches the channels of one kind of transistor only, and a well only bulks. All cells vote, because one alone
    can mislead: a tie cell's output looks like a rail, and a filler has no transistors.
    """
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    on_bulks = set()
    for circuit in circuits:
        for port, role in _roles(circuit).items():
            votes[port.lower()][role] += 1
        on_bulks |= {transistor.bulk.lower() for transistor in circuit.transistors}
    commonest = max((tally.total() for tally in votes.values()), default=0)
    common = {port for port, tally in votes.items() if port in on_bulks or tally.total() > _RAIL_SHARE * commonest}
    winners = {port: tally.most_common(1)[0][0] for port, tally in votes.items() if port in common}
    return {port: role for port, role in winners.items() if role != "signal"}


def _roles(circuit: Circuit) -> dict[str, str]:
    """Return one cell's vote on each port: a `pg_type`, or "signal".

    Ports that are unused or joined to others get none.
    """
    wire = wires(circuit)
    # For each wire, the `is_pmos` of the transistors that touch it in that way.
    channels = defaultdict(set)
    bulks = defaultdict(set)
    gates = set()
    for transistor in circuit.transistors:
        channels[wire[transistor.drain]].add(transistor.is_pmos)
        channels[wire[transistor.source]].add(transistor.is_pmos)
        bulks[wire[transistor.bulk]].add(transistor.is_pmos)
        gates.add(wire[transistor.gate])
    roles = {}
    ports = (*circuit.ports, *circuit.globals)
    sharing = Counter(wire[port] for port in ports)
    for port in (port for port in ports if sharing[wire[port]] == 1):
        on_channel = channels[wire[port]]
        on_bulk = bulks[wire[port]]
        if len(on_bulk) == 1:
            rail, well = ("primary_power", "nwell") if True in on_bulk else ("primary_ground", "pwell")
            roles[port] = rail if on_channel else well
        elif len(on_channel) == 1:
            roles[port] = "primary_power" if True in on_channel else "primary_ground"
        elif on_channel or wire[port] in gates:
            roles[port] = "signal"
    return roles
