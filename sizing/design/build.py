"""Building a `Design`: linking the netlist once, then packing each distinct library and each distinct SPEF."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

from charlib.errors import CharlibError, did_you_mean
from sizing.corner.corner import Corner, CornerInputs
from sizing.corner.pack_libraries import pack_libraries
from sizing.corner.pack_wires import coverage, pack_wires
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.verilog.netlist import Netlist
from sizing.netlist.bind import Binding
from sizing.netlist.link import link

Shared = TypeVar("Shared")


def build_design(
    netlist: Netlist, constraints: Constraints, corners: Sequence[CornerInputs], spare_cells: Iterable[str] = ()
) -> Design:
    """`spare_cells` get masters too, for instances to change to. A corner with no parasitics has ideal wires."""
    ideal = Parasitics.none(netlist)
    libraries, library_indices = _distinct([corner.library for corner in corners])
    parasitics, wire_indices = _distinct([corner.parasitics or ideal for corner in corners])

    binding = Binding(netlist, libraries, driven_ports=constraints.input_delays)
    for name in spare_cells:
        binding.master(name)
    for driving in constraints.driving_cells.values():
        if driving.cell not in libraries[0].cells:
            advice = did_you_mean(driving.cell, libraries[0].cells)
            message = f'the driving cell "{driving.cell}" is not in the library.{advice}'
            raise CharlibError(message, *driving.place)
        binding.master(driving.cell)
    linked = link(binding, constraints)

    coverages = [coverage(linked, each) for each in parasitics]
    design = Design(
        netlist=linked.netlist,
        constraints=constraints,
        graph=linked.graph,
        order=linked.order,
        constants=linked.constants,
        loop_instances=linked.loop_instances,
        untimed_nets=linked.untimed_nets,
        link_warnings=linked.warnings,
        corners=tuple(
            Corner(
                name=corner.name,
                library=corner.library,
                cells=binding.masters[library],
                parasitics=parasitics[wires],
                derates=constraints.derates if corner.derates is None else corner.derates,
                library_index=library,
                wires_index=wires,
                annotated_nets=coverages[wires][0],
                warnings=tuple(coverages[wires][1]),
            )
            for corner, library, wires in zip(corners, library_indices, wire_indices, strict=True)
        ),
        libraries=pack_libraries(binding.masters),
        wire_sets=pack_wires(linked, constraints, parasitics),
    )
    design.assign(design.assignment())
    return design


def _distinct(objects: Sequence[Shared]) -> tuple[list[Shared], list[int]]:
    """The distinct objects, by identity, and each one's place among them."""
    distinct = list({id(each): each for each in objects}.values())
    places = {id(each): place for place, each in enumerate(distinct)}
    return distinct, [places[id(each)] for each in objects]
