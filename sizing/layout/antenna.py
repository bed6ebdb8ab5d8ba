"""Antenna ratios: a layer's metal on a conductor, over the gates that it reaches before the next layer is made.

A smaller gate raises the ratio, and a smaller drain lowers its limit. Areas are in square microns. An array of `areas`
has a row for each terminal of the routed design, and the columns `GATE_AREA` and `DIFFUSION_AREA`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from charlib.arrays import Floats, Ints, summed
from charlib.errors import CharlibError, some_of
from charlib.toolkit.geometry import DIFFUSION_AREA, GATE_AREA, PinShape
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.layout.routed import Routed
from sizing.layout.wiring import Conductors

_ROUNDING = 1e-9
"""A relative difference that is taken for floating-point error. A choice, far below one grid step of any gate."""
_TINY_AREA = 1e-30
"""Stands for zero in a divisor."""


class Antennas:
    """The antenna ratios of a routed design, for any choice of cell types.

    `shapes` has the pins of every variant, by the time that they are asked for. An argument `cells` gives a type for
    each instance of the netlist.
    """

    def __init__(self, routed: Routed, shapes: Mapping[str, Mapping[str, PinShape]]) -> None:
        self._routed = routed
        self._variant_pins = shapes
        self._levels = [level for level in routed.wiring.levels if level.layer.antenna]
        self._original_areas = routed.areas([instance.cell for instance in routed.netlist.instances], {})

    @property
    def has_rules(self) -> bool:
        """Whether the PDK file limits the ratio on any layer."""
        return bool(self._levels)

    def worst(self, cells: Sequence[str]) -> tuple[float, float]:
        """The greatest ratio of any conductor as a share of its limit: as routed, and with `cells`."""
        areas = self._routed.areas(cells, self._variant_pins)
        return self._worst_share(self._original_areas), self._worst_share(areas)

    def _worst_share(self, areas: Floats) -> float:
        return max((float(_share_of_limit(level, areas).max(initial=0.0)) for level in self._levels), default=0.0)

    def broken(self, cells: Sequence[str]) -> list[str]:
        """Name each conductor that is over its limit and worse than it was, by its largest gate and its layer."""
        routed = self._routed
        areas = routed.areas(cells, self._variant_pins)
        names = {drawn: routed.netlist.instances[listed].name for listed, drawn in routed.placed.items()}
        violations = []
        for level in self._levels:
            allowed = np.maximum(_share_of_limit(level, self._original_areas), 1.0) + _ROUNDING
            for conductor in np.flatnonzero(_share_of_limit(level, areas) > allowed).tolist():
                largest_gate = int(np.argmax((level.of_terminal == conductor) * areas[:, GATE_AREA]))
                drawn, pin = routed.terminals[largest_gate]
                violations.append(f"{names.get(drawn, '?')}/{pin} on {level.layer.name}")
        return violations

    def require(self, cells: Sequence[str]) -> None:
        """Raise `CharlibError` if `cells` break a ratio, or differ between instances that the GDS cannot tell apart."""
        self._routed.check_told_apart(cells)
        if broken := self.broken(cells):
            message = f"these antenna ratios cannot be kept, so nothing is written: {some_of(broken)}."
            raise CharlibError(message, self._routed.path)

    def restricted(self, design: Design, allowed: Ints, start: Ints) -> tuple[Ints, Ints]:
        """Leave each instance only masters that are safe whatever the others take, and move `start` onto them.

        `allowed` has a row of masters for each instance of `design`, padded with `NONE`, and `start` has one master
        for each. New arrays of the same shapes come back.
        """
        routed = self._routed
        master_names = [master.cell.name for master in design.cells]
        netlist_order = design.order.tolist()
        cells = [instance.cell for instance in routed.netlist.instances]
        for listed, master in zip(netlist_order, start.tolist(), strict=True):
            cells[listed] = master_names[master]
        needs = self._needs_by_instance(cells)
        allowed = allowed.copy()
        start = start.copy()
        for instance, listed in enumerate(netlist_order):
            masters = [master for master in allowed[instance].tolist() if master != NONE]
            pin_needs = needs.get(routed.placed.get(listed, NONE))
            if not masters or not pin_needs:
                continue
            original_pins = routed.pins[routed.netlist.instances[listed].cell]
            pins_of = {master: self._variant_pins.get(master_names[master]) or original_pins for master in masters}
            safe = [master for master in masters if _meets(pins_of[master], pin_needs)]
            allowed[instance] = safe + [NONE] * (allowed.shape[1] - len(safe))
            if start[instance] not in safe:
                start[instance] = min(safe, key=lambda master: sum(pin.gate_area for pin in pins_of[master].values()))
        return allowed, start

    def _needs_by_instance(self, cells: Sequence[str]) -> dict[int, dict[str, Floats]]:
        """For each instance of the GDS that has any need, the least gate and diffusion area of its pins."""
        areas = self._routed.areas(cells, self._variant_pins)
        needs = np.zeros_like(areas)
        for level in self._levels:
            needs = np.maximum(needs, _least_areas(level, areas, self._original_areas))
        by_instance: dict[int, dict[str, Floats]] = defaultdict(dict)
        for terminal in np.flatnonzero(needs.any(axis=1)).tolist():
            drawn, pin = self._routed.terminals[terminal]
            by_instance[drawn][pin] = needs[terminal] * (1 - _ROUNDING)
        return by_instance


def _meets(pins: Mapping[str, PinShape], needs: Mapping[str, Floats]) -> bool:
    return all((least <= pins[pin].areas).all() for pin, least in needs.items())


def _least_areas(level: Conductors, areas: Floats, original: Floats) -> Floats:
    """Areas for each terminal that together keep every conductor of one level within its limit, or as it was.

    A conductor with gate area to spare lets all its gates shrink from the present `areas` in proportion. One that
    lacks some takes each gate the same part of the way back to its `original` area.
    """
    conductor = level.of_terminal
    gate_now = _by_conductor(level, areas[:, GATE_AREA])
    gate_original = _by_conductor(level, original[:, GATE_AREA])
    # Half of the drains' present area is counted on. That is a choice, which leaves both gates and drains some room.
    drains = np.minimum(areas[:, DIFFUSION_AREA], original[:, DIFFUSION_AREA]) / 2
    gate_needed = level.exposed / _ratio_limit(level, _by_conductor(level, drains))

    shrink = np.minimum(gate_needed / np.maximum(gate_now, _TINY_AREA), 1.0)
    way_back = np.clip((gate_needed - gate_now) / np.maximum(gate_original - gate_now, _TINY_AREA), 0.0, 1.0)
    gates = areas[:, GATE_AREA] * shrink[conductor]
    gates += (original[:, GATE_AREA] - areas[:, GATE_AREA]) * way_back[conductor]

    # Where even the original gates are too small for half the drains, the drains stay as they were.
    drains = np.where((gate_needed >= gate_original)[conductor], original[:, DIFFUSION_AREA], drains)
    # Drains matter only where the limit without them is too low.
    needed_without_drains = level.exposed / _ratio_limit(level, np.zeros(len(level.exposed)))
    drains *= (needed_without_drains > np.minimum(gate_needed, gate_original))[conductor]

    is_antenna = (level.exposed > 0) & (gate_original > 0)
    return np.where(is_antenna[conductor, None], np.column_stack([gates, drains]), 0.0)


def _by_conductor(level: Conductors, by_terminal: Floats) -> Floats:
    return summed(level.of_terminal, by_terminal, len(level.exposed))


def _ratio_limit(level: Conductors, diffusion: Floats) -> Floats:
    """The greatest ratio allowed with this much diffusion on a conductor, from the PDK's piecewise-linear rule."""
    diffusion_areas, ratios = np.array(level.layer.antenna).T
    return np.interp(diffusion, diffusion_areas, ratios)


def _share_of_limit(level: Conductors, areas: Floats) -> Floats:
    """Each conductor's ratio as a share of its limit. It is zero for one that reaches no gate."""
    gate = _by_conductor(level, areas[:, GATE_AREA])
    diffusion = _by_conductor(level, areas[:, DIFFUSION_AREA])
    ratio = level.exposed / np.maximum(gate, _TINY_AREA)
    return np.where(gate > 0, ratio / _ratio_limit(level, diffusion), 0.0)
