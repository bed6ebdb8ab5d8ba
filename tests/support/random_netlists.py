"""Small sequential netlists, drawn from a random number generator."""

from collections import defaultdict

from random_library import CLOCK_PINS, GATES

CLOCK_PORTS = ("clk0", "clk1")
DATA_PORTS = ("a[0]", "a[1]", "b")
OUTPUT_PORTS = ("y0", "y1")


class RandomNetlist:
    """A clock tree with perhaps a gate, a multiplexer and a divider, some registers on it, and logic between them.

    An instance named `u1/i` is alone in an instance `u1` of a module that has its pins for ports.
    """

    def __init__(self, rng):
        self._rng = rng
        self.cells = {}
        """By instance."""
        self.nets = {}
        """By instance, and then by pin."""
        self.registers = []
        self.gates = []
        """Those of the data paths."""
        self.clock_cells = []
        self.divider_source = None
        """The port that clocks the register `div`, if there is one."""
        self.has_wires = rng.random() < 0.2
        self._hierarchy = 0 if self.has_wires else rng.choice([0, 0, 0.25])
        clock_nets = self._clock_tree()
        outputs = [f"q{number}" for number in range(rng.randint(2, 5))]
        signals = [*DATA_PORTS, *outputs]
        for _ in range(rng.randint(3, 9)):
            cell = rng.choice([*GATES, "DLY", "DLY"])
            signals.append(self._gate(self.gates, cell, [rng.choice(signals[-6:]) for _ in GATES[cell][1]]))
        for output in outputs:
            cell = rng.choice(["DFF"] * 5 + ["DFFN", "DFFR", "LATH", "LATL"])
            nets = {CLOCK_PINS[cell]: rng.choice(clock_nets), "D": rng.choice(signals[-7:]), "Q": output}
            nets |= {"RN": rng.choice(signals)} if cell == "DFFR" else {}
            self.registers.append(self._add("r", cell, nets))
        for port in OUTPUT_PORTS:
            self.gates.append(self._add("g", "BUF", {"A": rng.choice(signals[3:]), "Y": port}))

    def _add(self, prefix, cell, nets):
        name = f"{prefix}{len(self.cells)}"
        name += "/i" if self._rng.random() < self._hierarchy else ""
        self.cells[name] = cell
        self.nets[name] = nets
        return name

    def _gate(self, group, cell, inputs):
        output = f"n{len(self.cells)}"
        prefix = "g" if group is self.gates else "t"
        group.append(self._add(prefix, cell, dict(zip(GATES[cell][1], inputs, strict=True)) | {"Y": output}))
        return output

    def _clock_tree(self):
        """Return the nets that may clock registers."""
        rng = self._rng
        ports = {port: port for port in CLOCK_PORTS}  # by net: where its clock comes from
        for _ in range(rng.randint(1, 4)):
            source = rng.choice([*ports, "clk0"])
            ports[self._gate(self.clock_cells, rng.choice(["BUF"] * 4 + ["INV"]), [source])] = ports[source]
        nets = list(ports)
        if rng.random() < 0.3:
            source = rng.choice(nets)
            self.divider_source = ports[source]
            self.cells["div"] = "DFF"
            self.nets["div"] = {"CK": source, "Q": "half"}
            self.nets["div"]["D"] = self._gate(self.gates, "INV", ["half"])
            nets += ["half", self._gate(self.clock_cells, "BUF", ["half"])] * 2
        if rng.random() < 0.2:
            enable = rng.choice(DATA_PORTS)
            nets += [self._gate(self.clock_cells, rng.choice(["AND", "OR", "NAND"]), [rng.choice(nets), enable])] * 3
        if rng.random() < 0.15:
            nets += [self._gate(self.clock_cells, "MUX", [rng.choice(nets), rng.choice(nets), "b"])] * 3
        return nets

    def pins(self, instances, names=None):
        """Return the instances' pins, or those of them that have one of these names."""
        return [f"{each}/{pin}" for each in instances for pin in self.nets[each] if names is None or pin in names]

    def verilog(self):
        modules = {}
        body = []
        for name, cell in self.cells.items():
            nets = self.nets[name]
            connections = ", ".join(f".{pin}({net})" for pin, net in nets.items())
            if name.endswith("/i"):
                ports = ", ".join(f"{'output' if pin in 'YQ' else 'input'} {pin}" for pin in nets)
                inner = ", ".join(f".{pin}({pin})" for pin in nets)
                modules[cell] = f"module of_{cell} ({ports});\n{cell} i ({inner});\nendmodule\n"
                body.append(f"of_{cell} {name.removesuffix('/i')} ({connections});\n")
            else:
                body.append(f"{cell} {name} ({connections});\n")
        head = "module top (clk0, clk1, a, b, y0, y1);\ninput clk0, clk1, b; input [1:0] a; output y0, y1;\n"
        return "".join([*modules.values(), head, *body, "endmodule\n"])

    def spef(self):
        """Each net is a star of resistors around its driver, with a capacitor at each load."""
        drivers = {port: f"*P {port} I" for port in (*CLOCK_PORTS, *DATA_PORTS)}
        loads = defaultdict(list, {port: [f"*P {port} O"] for port in OUTPUT_PORTS})
        for name, nets in self.nets.items():
            for pin, net in nets.items():
                if pin in "YQ":
                    drivers[net] = f"*I {name}:{pin} O"
                else:
                    loads[net].append(f"*I {name}:{pin} I")
        lines = [_SPEF_HEAD]
        for net, sinks in loads.items():
            driver, *nodes = (each.split()[1] for each in (drivers[net], *sinks))
            lines += [f"*D_NET {net} {0.004 * len(nodes):.3f}", "*CONN", drivers[net], *sinks, "*CAP"]
            lines += [f"{number} {node} 0.004" for number, node in enumerate(nodes, 1)]
            lines.append("*RES")
            lines += [f"{k} {driver} {node} {self._rng.randint(100, 700)}" for k, node in enumerate(nodes, 1)]
            lines.append("*END")
        return "\n".join(lines) + "\n"


_SPEF_HEAD = """*SPEF "IEEE 1481-1999"
*DESIGN "top"
*DATE "none"
*VENDOR "none"
*PROGRAM "none"
*VERSION "1"
*DESIGN_FLOW "PIN_CAP NONE"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER [ ]
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 OHM
*L_UNIT 1 HENRY"""
