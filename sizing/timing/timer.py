"""The one timer that analysis, every method and sign-off share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.jit import kernel
from sizing.design.design import NONE, Design, Graph
from sizing.design.masters import Masters
from sizing.timing import kernels
from sizing.timing.boundary import make_boundary
from sizing.timing.kernels import ARRIVAL, SLEW, VIOLATION, Boundary, State, load_and_limit, slew_and_limit

_ROUNDING = 1e-9  # relative: the same timing, summed in another order, must still pass
_SLEW_MARGINS = 2.5  # timers that fit a driver waveform to the tables differ more in slew than in delay


class Checks(NamedTuple):
    """Each as (value, limit), by endpoint, pin or net."""

    setup: tuple[Floats, Floats]
    hold: tuple[Floats, Floats]
    transition: tuple[Floats, Floats]
    capacitance: tuple[Floats, Floats]


class Step(NamedTuple):
    """A path's arrival at an instance's output, through its arc number `arc`; or at the input port where it starts."""

    pin: int
    edge: int
    arrival: float
    slew: float
    arc: int = NONE


class Timer:
    """Call `update` after changing the design. Kernels take `arguments`, and keep it up to date themselves."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.boundary, self.warnings = make_boundary(design)
        self._required_by_constraints = self.boundary.required.copy()
        graph = design.graph
        nets, instances = len(graph.nets), len(graph.instances)
        self.state = State(
            nets=np.zeros((nets, kernels.COLUMNS)),
            wire_delay=np.zeros(len(graph.pins)),
            node_scratch=np.zeros(len(graph.nodes)),
            heap=np.zeros(instances + 1, dtype=np.int64),
            queued=np.zeros(instances, dtype=bool),
            net_log=np.zeros(nets, dtype=np.int64),
            net_logged=np.zeros(nets, dtype=bool),
            saved=np.zeros((nets, kernels.COLUMNS)),
            instance_log=np.zeros(instances, dtype=np.int64),
            counts=np.zeros(3, dtype=np.int64),
        )
        self.margin = 0.0
        self.outputs = np.flatnonzero([port.direction == "output" for port in design.netlist.ports])
        self._allowed = self.boundary.required[self.outputs]
        self._broken = [self.boundary.slew_floor.copy(), self.boundary.load_floor.copy()]
        self.update()

    @property
    def arguments(self) -> tuple[Graph, Masters, Boundary, State]:
        return self.design.graph, self.design.masters, self.boundary, self.state

    def update(self) -> None:
        modes, self.boundary.settings[kernels.MODES] = self.boundary.settings[kernels.MODES], 2
        kernels.update_all(*self.arguments)
        self.boundary.settings[kernels.MODES] = modes

    @property
    def violation(self) -> float:
        """Zero when every check is met."""
        return float(self.state.nets[:, VIOLATION].sum())

    @property
    def arrivals(self) -> Floats:
        """(output, 2 * mode + edge). Infinite where no signal arrives."""
        pins = self.design.first_port_pin + self.outputs
        at_driver = self.state.nets[self.design.graph.pins["net"][pins], ARRIVAL : ARRIVAL + 4]
        arrivals: Floats = at_driver + self.state.wire_delay[pins, None] * np.repeat(self.boundary.settings[:2], 2)
        return arrivals

    @property
    def delay(self) -> float:
        """The latest arrival."""
        return float(self.arrivals[:, :2].max(initial=0.0))

    def slacks(self) -> Floats:
        """(output, setup or hold), against the constraints. Infinite where there is no check."""
        late_by = self.arrivals - self._required_by_constraints[self.outputs]
        return np.stack([-late_by[:, :2].max(axis=1), late_by[:, 2:].min(axis=1)], axis=1)

    def net_slacks(self, latest: float = np.inf) -> Floats:
        """Each net's setup slack, against what the checks allow and with no output later than `latest`."""
        required, at_ports = np.empty((len(self.design.graph.nets), 2)), self.boundary.required.copy()
        at_ports[self.outputs, :2] = np.minimum(at_ports[self.outputs, :2], latest)
        boundary = self.boundary._replace(required=at_ports)
        kernels.required_times(self.design.graph, self.design.masters, boundary, self.state, required)
        slacks: Floats = (required - self.state.nets[:, ARRIVAL : ARRIVAL + 2]).min(axis=1)
        return slacks

    def checks(self) -> Checks:
        slews, loads = np.zeros((2, len(self.design.graph.pins))), np.zeros((2, len(self.design.graph.nets)))
        _design_rules(*self.arguments, slews, loads)
        late_by = -self.slacks()
        zeros = np.zeros(len(late_by))
        return Checks((late_by[:, 0], zeros), (late_by[:, 1], zeros), (slews[0], slews[1]), (loads[0], loads[1]))

    def hold_present_state(self, keep_delay: bool, margin: float = 0.0) -> None:
        """From now on, let checks that fail get no worse; with `keep_delay`, let no output be later than the latest.

        `margin` is the share of each delay limit to leave unused, and slews leave a multiple of it. The present state
        can then be a violation.
        """
        boundary, arrivals, checks = self.boundary, self.arrivals, self.checks()
        # A failing endpoint keeps its slack, whichever edge sets it.
        late_by, early_by = np.maximum(np.array([checks.setup[0], checks.hold[0]]), 0.0)[:, :, None]
        required = self._required_by_constraints[self.outputs]
        required[:, :2] = np.minimum(required[:, :2] + late_by, self.delay if keep_delay else np.inf)
        required[:, 2:] -= early_by
        self._allowed = required + _ROUNDING * self.delay * np.array([1, 1, -1, -1])
        self._broken = [np.where(values > limits, values * (1 + _ROUNDING), 0.0) for values, limits in checks[2:]]
        # Early arrivals need following only where an output is wanted later than an input can change.
        inputs = [port.direction == "input" for port in self.design.netlist.ports]
        soonest = boundary.arrival[inputs, 2:].min(initial=np.inf)
        boundary.settings[kernels.MODES] = 2 if (required[:, 2:][np.isfinite(arrivals[:, 2:])] > soonest).any() else 1
        self.set_margin(margin)

    def set_margin(self, margin: float) -> None:
        boundary, required = self.boundary, self._allowed.copy()
        required[:, :2] -= margin * np.minimum(np.abs(required[:, :2]), 1.0)
        boundary.required[self.outputs] = required
        boundary.slew_floor[:], boundary.load_floor[:] = self._broken
        boundary.settings[kernels.SLEW_SHARE] = 1 - min(_SLEW_MARGINS * margin, 0.5)
        self.margin = margin
        self.update()

    def path_to(self, output: int) -> list[Step]:
        """The latest path to one of `outputs`, from its input port. Empty if no signal arrives."""
        graph, nets = self.design.graph, self.state.nets
        net = graph.pins["net"][self.design.first_port_pin + self.outputs[output]]
        edge = int(np.argmax(nets[net, ARRIVAL : ARRIVAL + 2]))
        steps: list[Step] = []
        while np.isfinite(nets[net, ARRIVAL + edge]):
            driver = int(graph.nets["driver"][net])
            step = Step(driver, edge, float(nets[net, ARRIVAL + edge]), float(nets[net, SLEW + edge]))
            _, instance, local, _ = graph.pins[driver].tolist()
            if instance == NONE:
                return [step, *reversed(steps)]
            own_nets, first_arc = self.design.nets_of(instance), graph.instances["first_arc"][instance]
            _, k, net, edge = max(
                (
                    nets[own_nets[arc[0]], ARRIVAL + arc[2]] + kernels.arc_timing(*self.arguments, instance, k, 0)[0],
                    k,
                    own_nets[arc[0]],
                    arc[2],
                )
                for k, arc in enumerate(self.design.cell_of(instance).arcs)
                if (arc[1], arc[3]) == (local, edge) and graph.live_arcs[first_arc + k]
            )
            steps.append(step._replace(arc=k))
        return []


@kernel
def _design_rules(
    graph: Graph, masters: Masters, boundary: Boundary, state: State, slews: Floats, loads: Floats
) -> None:
    for pin in range(len(graph.pins)):
        slews[0, pin], slews[1, pin] = slew_and_limit(graph, masters, boundary, state, pin)
    for net in range(len(graph.nets)):
        if graph.nets[net]["driver"] != NONE:
            loads[0, net], loads[1, net] = load_and_limit(graph, masters, boundary, state, net)
