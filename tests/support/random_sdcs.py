"""SDC files for generated netlists: clocks, port delays, and then a few commands of any other kind."""

from random_library import GATES
from random_netlists import CLOCK_PORTS, DATA_PORTS, OUTPUT_PORTS


def sdc_text(rng, netlist):
    return "\n".join(_Writer(rng, netlist).lines()) + "\n"


class _Writer:
    def __init__(self, rng, netlist):
        self.rng = rng
        self.netlist = netlist
        self.clocks = []

    def lines(self):
        yield from self.define_clocks()
        yield from self.default_port_delays()
        weights = {
            self.exception: 12,
            self.latency: 3,
            self.uncertainty: 2,
            self.port_delay: 3,
            self.port_conditions: 3,
            self.derate: 2,
            self.mode: 2,
            self.clock_setting: 2,
            self.further_check: 2,
        }
        for command in self.rng.choices(list(weights), list(weights.values()), k=self.rng.randint(1, 7)):
            yield " ".join(command().split())

    def one(self, *choices):
        return self.rng.choice(choices)

    def maybe(self, *flags, chance=0.3):
        return self.one(*flags) if self.rng.random() < chance else ""

    def number(self, low, high):
        return f"{self.rng.uniform(low, high):.2f}"

    def get(self, kind, names):
        """Return a query for one or two of the names."""
        chosen = self.rng.sample(list(names), min(len(names), self.one(1, 1, 1, 2)))
        return f"[get_{kind} {{{' '.join(chosen)}}}]"

    def clock(self):
        return self.one(*self.clocks)

    def define_clocks(self):
        periods = {"clk0": self.one(4, 8, 10)}
        periods["clk1"] = periods["clk0"] * self.one(1, 1, 2, 0.5, 1.5)
        masters = {}
        for number, port in enumerate(CLOCK_PORTS):
            yield self.new_clock(f"c{number}", periods[port], f"[get_ports {port}]")
            masters[port] = f"c{number}"
        if self.rng.random() < 0.15:
            adds = self.one("-add", "-add", "")
            yield self.new_clock("again", periods["clk0"] * self.one(1, 2), f"{adds} [get_ports clk1]")
            if not adds:
                self.clocks.remove("c1")
                masters["clk1"] = "again"
        if self.rng.random() < 0.2:
            yield self.new_clock("virtual", periods["clk0"] * self.one(1, 2), "")
        if port := self.netlist.divider_source:
            self.clocks.append("gen")
            ways = ["-divide_by 2"] * 6 + ["-divide_by 4", "-divide_by 3", "-multiply_by 2", "-edges {1 3 5}"]
            way = self.one(*ways, "-edges {2 4 6}", "-edges {1 3 7}", "-edges {1 3 5} -edge_shift {0.5 0.2 0.5}")
            way += self.maybe(" -invert", chance=0 if "edges" in way else 0.15)
            source = self.maybe("[get_pins div/CK]", chance=0.2) or f"[get_ports {port}]"
            master = f"-add -master_clock {masters[port]}" if "again" in self.clocks else ""
            yield f"create_generated_clock -name gen -source {source} {master} {way} [get_pins div/Q]"
        elif self.rng.random() < 0.1:
            pin = self.one(*self.netlist.pins(self.netlist.clock_cells, "Y"))
            yield self.new_clock("inner", periods["clk0"], f"[get_pins {pin}]")
        if self.rng.random() < 0.6:
            some = self.maybe(self.get("clocks", self.clocks), "[get_ports clk0]")
            yield f"set_propagated_clock {some or '[all_clocks]'}"

    def new_clock(self, name, period, source):
        self.clocks.append(name)
        rise, fall = self.one((0, 0.25), (0.25, 0.75), (0.5, 1), (0.125, 0.5))
        waveform = self.maybe(f"-waveform {{{rise * period} {fall * period}}}", chance=0.2)
        return f"create_clock -name {name} -period {period} {waveform} {source}"

    def default_port_delays(self):
        if self.rng.random() < 0.9:
            yield f"set_input_delay {self.number(0, 2)} -clock {self.clock()} [get_ports {{a[*] b}}]"
        if self.rng.random() < 0.9:
            yield f"set_output_delay {self.number(0, 2)} -clock {self.clock()} [all_outputs]"

    def exception(self):
        sides = self.one("f", "t", "ft", "ft", "h", "fh", "ht", "fht", "hh")
        points = {"f": ("from", self.start), "h": ("through", self.middle), "t": ("to", self.end)}
        path = " ".join(
            f"-{self.maybe('rise_', 'fall_', chance=0.15)}{points[side][0]} {points[side][1]()}" for side in sides
        )
        path += " " + self.maybe("-rise", "-fall", chance=0.08)
        bare = self.maybe("-ignore_clock_latency", chance=0.15)
        return self.one(
            f"set_false_path {self.maybe('-setup', '-hold')} {path}",
            f"set_max_delay {self.number(0.5, 9)} {bare} {path}",
            f"set_min_delay {self.number(0, 2)} {bare} {path}",
            f"set_multicycle_path {self.one(2, 2, 3)} {self.maybe('-setup', chance=0.7)}"
            f" {self.maybe('-start', '-end')} {path}",
            f"set_multicycle_path {self.one(1, 1, 2)} -hold {self.maybe('-start', '-end')} {path}",
        )

    def start(self):
        netlist = self.netlist
        return self.one(
            *[self.get("clocks", self.clocks), self.get("cells", netlist.registers)] * 3,
            *[self.get("pins", netlist.pins(netlist.registers, ("CK", "G"))), self.get("ports", DATA_PORTS)] * 3,
            "[all_registers -clock_pins]",
            "[get_cells r*]",
            self.get("pins", netlist.pins(netlist.registers, "Q") + netlist.pins(netlist.gates)),
        )

    def middle(self):
        netlist = self.netlist
        pins = netlist.pins(netlist.gates) + netlist.pins(netlist.registers, "DQ")
        nets = [netlist.nets[gate]["Y"] for gate in netlist.gates]
        return self.one(
            *[self.get("pins", pins)] * 3,
            self.get("pins", [pin.replace("/i/", "/") for pin in pins]),
            self.get("nets", nets),
            self.get("cells", netlist.gates),
            f"[get_pins -of_objects {self.get('cells', netlist.gates)} -filter {{direction == output}}]",
        )

    def end(self):
        netlist = self.netlist
        return self.one(
            *[self.get("clocks", self.clocks), self.get("cells", netlist.registers)] * 3,
            *[self.get("pins", netlist.pins(netlist.registers, ("D", "RN"))), self.get("ports", OUTPUT_PORTS)] * 3,
            "[all_registers -data_pins]",
            "[get_pins -hierarchical */D]",
            self.get("pins", netlist.pins(netlist.gates)),
        )

    def latency(self):
        netlist = self.netlist
        head = f"set_clock_latency {self.number(0, 1.5)} {self.maybe('-rise', '-fall', chance=0.15)}"
        pins = netlist.pins(netlist.clock_cells, "Y") + netlist.pins(netlist.registers, ("CK", "G"))
        return self.one(
            *[f"{head} {self.maybe('-min', '-max')} {self.get('clocks', self.clocks)}"] * 2,
            *[f"{head} -source {self.maybe('-early', '-late', '-min', '-max')} {self.get('clocks', self.clocks)}"] * 2,
            f"{head} -source {self.get('ports', CLOCK_PORTS)}",
            f"{head} {self.get('pins', pins)}",
        )

    def uncertainty(self):
        head = f"set_clock_uncertainty {self.number(0.05, 0.5)} {self.maybe('-setup', '-hold')}"
        edges = [self.maybe("rise_", "fall_") for _ in range(2)]
        return self.one(
            *[f"{head} {self.get('clocks', self.clocks)}"] * 2,
            f"{head} -{edges[0]}from {self.clock()} -{edges[1]}to {self.clock()}",
            f"{head} {self.get('pins', self.netlist.pins(self.netlist.clock_cells, 'Y'))}",
        )

    def port_delay(self):
        kind, ports = self.one(("input", DATA_PORTS), ("output", OUTPUT_PORTS))
        clock = self.maybe(f"-clock {self.clock()} {self.maybe('-clock_fall')}", chance=0.92)
        included = self.maybe("-source_latency_included", "-network_latency_included", chance=0.1)
        flags = f"{self.maybe('-min', '-max')} {self.maybe('-rise', '-fall')} {self.maybe('-add_delay', chance=0.5)}"
        return f"set_{kind}_delay {self.number(-0.5, 3)} {clock} {included} {flags} {self.get('ports', ports)}"

    def port_conditions(self):
        flags = f"{self.maybe('-min', '-max')} {self.maybe('-rise', '-fall')}"
        inputs = self.get("ports", DATA_PORTS + CLOCK_PORTS)
        slew = self.maybe(f"-input_transition_rise {self.number(0, 0.5)} -input_transition_fall 0.1")
        nets = [self.netlist.nets[gate]["Y"] for gate in self.netlist.gates]
        return self.one(
            f"set_input_transition {self.number(0.05, 0.6)} {flags} {inputs}",
            f"set_driving_cell -lib_cell {self.one('BUF', 'INV')} {slew} {flags} {inputs}",
            f"set_drive {self.number(1, 9)} {flags} {inputs}",
            f"set_load {self.number(0.01, 0.1)} {flags} {self.maybe('-pin_load', '-wire_load')}"
            f" {self.get('ports', OUTPUT_PORTS)}",
            f"set_load {self.number(0.01, 0.1)} {self.maybe('-min', '-max')} {self.get('nets', nets)}",
        )

    def derate(self):
        side = self.one(f"-early {self.number(0.8, 1)}", f"-late {self.number(1, 1.2)}")
        head = f"set_timing_derate {side} {self.maybe('-clock', '-data')} {self.maybe('-rise', '-fall', chance=0.1)}"
        return self.one(
            *[f"{head} {self.maybe('-cell_delay', '-net_delay', '-cell_check')}"] * 3,
            f"{head} -cell_delay {self.get('cells', self.netlist.cells)}",
            f"{head} -cell_delay [get_lib_cells */{self.one(*GATES, 'DFF')}]",
        )

    def mode(self):
        netlist = self.netlist
        gate = self.one(*netlist.gates)
        return self.one(
            f"set_case_analysis {self.one(0, 1)} {self.get('ports', DATA_PORTS)}",
            f"set_case_analysis {self.one(0, 1)} {self.get('pins', netlist.pins(netlist.gates))}",
            f"set_disable_timing {self.get('pins', netlist.pins(netlist.gates))}",
            f"set_disable_timing {self.maybe('-from A -to Y', chance=0.5)} [get_cells {gate}]",
        )

    def clock_setting(self):
        first, second = self.rng.sample(self.clocks, 2)
        kind = self.one("-asynchronous", "-logically_exclusive", "-physically_exclusive")
        pins = self.get("pins", self.netlist.pins(self.netlist.clock_cells, "AY"))
        return self.one(
            *[f"set_clock_groups {kind} -group {first} {self.maybe(f'-group {second}', chance=0.7)}"] * 2,
            f"set_clock_transition {self.number(0.05, 0.5)} {self.maybe('-min', '-max', '-rise', '-fall')}"
            f" [get_clocks {self.one(*(each for each in self.clocks if each != 'virtual'))}]",
            f"set_sense -type clock -stop_propagation {self.maybe(f'-clocks {first}')} {pins}",
        )

    def further_check(self):
        netlist = self.netlist
        related, checked = self.rng.sample(netlist.pins(netlist.gates, "AB"), 2)
        limited = self.one(self.get("clocks", self.clocks), self.get("cells", netlist.registers))
        return self.one(
            f"set_max_time_borrow {self.number(0, 2)} {limited}",
            f"set_clock_gating_check -setup {self.number(0, 0.5)} -hold {self.number(0, 0.5)}"
            f" {self.maybe(self.get('clocks', self.clocks))}",
            f"set_data_check {self.number(0, 0.5)} {self.maybe('-setup', '-hold')}"
            f" -{self.maybe('rise_', 'fall_')}from [get_pins {related}] -to [get_pins {checked}]",
        )
