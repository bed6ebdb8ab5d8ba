"""Reading a gate-level Verilog file into a flat `Netlist`."""

from __future__ import annotations

from pathlib import Path

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files import StrPath
from sizing.formats.verilog.module import Call, Module, is_black_box
from sizing.formats.verilog.netlist import Instance, Netlist, Port
from sizing.formats.verilog.signals import FLOATING, MOST_PARTS, ONE, SYNTHESIZE, ZERO, Value
from sizing.formats.verilog.source import Scope, Source
from sizing.formats.verilog.syntax import Kind, Node, VerilogFile, excerpt

_LEVELS = {ZERO: 0, ONE: 1}
_MOST_LEVELS = 100


def read_verilog(path: StrPath, top: str | None = None) -> Netlist:
    """Flatten module `top`: by default, the only one that nothing instantiates.

    A type that the file does not define, or defines as an empty module, is a leaf cell. Without such a definition,
    a pin connected to n bits is taken to be `[n-1:0]`. A pin connected to x or z is unconnected.
    Pins tied straight to a number share the nets `1'b0` and `1'b1`.
    """
    file = VerilogFile(Path(path))
    definitions = _definitions(file)
    if top is None:
        top = _only_top(file, definitions)
    elif top not in definitions:
        hint = did_you_mean(top, definitions) or f" It has: {some_of(definitions)}."
        raise CharlibError(f'there is no module "{top}" in this file.{hint}', path)
    try:
        return _Flattener(file, definitions).flatten(top)
    except RecursionError:
        raise CharlibError("an expression is nested too deeply.", path) from None


def _definitions(file: VerilogFile) -> dict[str, Node]:
    definitions: dict[str, Node] = {}
    for member in file.members:
        if member.kind == Kind.ModuleDeclaration:
            name = member.header.name.valueText
            if name in definitions:
                first = file.line(definitions[name].header.name)
                raise file.error(f'module "{name}" is already defined on line {first}. Keep one.', member)
            definitions[name] = member
        elif member.kind not in (Kind.EmptyMember, Kind.TimeUnitsDeclaration, Kind.UdpDeclaration):
            raise file.error(f'expected a Verilog module, found "{excerpt(member)}".', member)
    if not definitions:
        raise CharlibError("there is no Verilog module in this file.", file.path)
    return definitions


def _only_top(file: VerilogFile, definitions: dict[str, Node]) -> str:
    if len(definitions) == 1:
        return next(iter(definitions))
    used = {
        member.type.valueText
        for node in definitions.values()
        for member in node.members
        if member.kind == Kind.HierarchyInstantiation
    }
    tops = [name for name, node in definitions.items() if name not in used and not is_black_box(node)]
    if len(tops) != 1:
        message = f"cannot tell which module is the top: {some_of(tops or definitions)}. Name the top module."
        raise CharlibError(message, file.path)
    return tops[0]


class _Flattener:
    """Numbers the bits of every copy of every module, then merges the connected ones into nets."""

    def __init__(self, file: VerilogFile, definitions: dict[str, Node]) -> None:
        self.file = file
        self.definitions = definitions
        self.modules: dict[str, Module] = {}
        self.names: list[str] = []
        self.leaders: list[int] = []
        self.ties: list[tuple[int, int, Node]] = []
        self.literal_bits: dict[int, int] = {}
        self.instances: list[Instance] = []
        self.lines: dict[str, int] = {}
        self.sizes: dict[str, int] = {}

    def flatten(self, top: str) -> Netlist:
        module = self.modules[top] = Module(self.file, self.definitions[top], ports_only=False)
        self._size_of(module, (top,))
        scope = self._expand(module, "")
        netlist = Netlist(self.file.path, top, instances=self.instances)
        netlist.source = Source(self.file.text, scope, frozenset(self.definitions))
        port_bits = {bit: direction for direction, signal in module.ports.values() for bit in signal.bits}
        nets = self._name_nets(netlist, module, port_bits)
        netlist.ports = [Port(self.names[bit], direction, nets[bit]) for bit, direction in port_bits.items()]
        if len({port.name for port in netlist.ports}) < len(netlist.ports):
            message = "an escaped port has the same name as a bit of a bus port. Rename it."
            raise CharlibError(message, self.file.path, module.text.line)
        for instance in self.instances:
            instance.pins = {pin: nets[bit] for pin, bit in instance.pins.items()}
        for bit, level, node in self.ties:
            if netlist.constants.setdefault(nets[bit], level) != level:
                raise self.file.error(f'net "{netlist.net_names[nets[bit]]}" is tied to both 0 and 1.', node)
        return netlist

    def _name_nets(self, netlist: Netlist, top: Module, port_bits: dict[int, str]) -> list[int]:
        """Each bit's net. A net is named after a port if it has one, or else after its first declaration."""
        nets, by_leader = [0] * len(self.names), dict[int, int]()
        bus_bits = [bit for signal in top.signals.by_name.values() if signal.indices for bit in signal.bits]
        owners = {self.names[bit]: self._leader(bit) for bit in (*bus_bits, *port_bits)}
        for bit in (*port_bits, *range(len(self.names))):
            name, leader = self.names[bit], self._leader(bit)
            # `\a[0] ` and bit 0 of `a` are different nets that would share a name.
            while owners.setdefault(name, leader) != leader:
                name = "\\" + name
            if leader not in by_leader:
                by_leader[leader] = len(netlist.net_names)
                netlist.net_names.append(name)
            nets[bit] = netlist.net_ids[name] = by_leader[leader]
        return nets

    def _leader(self, bit: int) -> int:
        leaders = self.leaders
        while leaders[bit] != bit:
            leaders[bit] = leaders[leaders[bit]]
            bit = leaders[bit]
        return bit

    def _add_bits(self, names: list[str]) -> int:
        first = len(self.names)
        self.names += names
        self.leaders += range(first, len(self.names))
        return first

    def _connect(self, bit: int, source: int, source_base: int, node: Node) -> None:
        if source >= 0:
            self.leaders[self._leader(bit)] = self._leader(source_base + source)
        elif source != FLOATING:
            self.ties.append((bit, _LEVELS[source], node))

    def _module(self, name: str) -> Module | None:
        if name not in self.modules and name in self.definitions:
            node = self.definitions[name]
            self.modules[name] = Module(self.file, node, ports_only=is_black_box(node))
        return self.modules.get(name)

    def _size_of(self, module: Module, ancestors: tuple[str, ...]) -> int:
        """Its instances and bits once it is flat. A few lines can ask for more than any memory holds."""
        if module.name not in self.sizes:
            size = len(module.signals.bit_names) + len(module.calls)
            for call in module.calls:
                if (child := self._module(call.type_name)) and not child.ports_only:
                    if child.name in ancestors:
                        raise self.file.error(f'module "{child.name}" contains itself.', call.node)
                    if len(ancestors) > _MOST_LEVELS:
                        raise self.file.error(f"modules are nested over {_MOST_LEVELS} deep.", call.node)
                    size += self._size_of(child, (*ancestors, child.name))
                if size > MOST_PARTS:
                    raise self.file.error(f"the design has over {MOST_PARTS:,} instances and nets.", call.node)
            self.sizes[module.name] = size
        return self.sizes[module.name]

    def _expand(self, module: Module, prefix: str) -> Scope:
        base = self._add_bits([prefix + name for name in module.signals.bit_names])
        for target, source, node in module.assigns:
            self._connect(base + target, source, base, node)
        scope = Scope(module.text)
        for call in module.calls:
            name = prefix + call.name
            if name in self.lines:
                raise self.file.error(
                    f'instance "{name}" is already on line {self.lines[name]}. Rename one.', call.node
                )
            self.lines[name] = call.line
            child = self._module(call.type_name)
            if child is None or child.ports_only:
                scope.children.append(len(self.instances))
                self.instances.append(Instance(name, call.type_name, self._leaf_pins(call, child, base), call.line))
                continue
            self._check_call(call, child)
            child_base = len(self.names)
            scope.children.append(self._expand(child, name + "/"))
            for port, value in (call.named or dict(zip(child.ports, call.ordered, strict=False))).items():
                for bit, source in self._port_bits(call, child, port, value):
                    self._connect(child_base + bit, source, base, call.node)
        return scope

    def _check_call(self, call: Call, child: Module) -> None:
        if len(call.ordered) > len(child.ports):
            message = f'"{call.name}" has {len(call.ordered)} connections, but "{child.name}" has {len(child.ports)}.'
            raise self.file.error(message, call.node)
        used = child.signals.used_parameters
        if changed := sorted(used if "" in call.overrides else used.intersection(call.overrides)):
            message = f'"{call.name}" may change parameter "{changed[0]}", which shapes "{child.name}". {SYNTHESIZE}'
            raise self.file.error(message, call.node)

    def _port_bits(self, call: Call, child: Module, port: str, value: Value | None) -> list[tuple[int, int]]:
        """The port's bits in `child`, each with the caller's bit."""
        if port not in child.ports:
            raise self.file.error(f'"{child.name}" has no port "{port}".{did_you_mean(port, child.ports)}', call.node)
        if value is None:
            return []
        bits = child.ports[port][1].bits
        sources = value.fitted(len(bits))
        if sources is None:
            message = f'port "{port}" of "{call.name}" has {len(bits)} bits, but is connected to {len(value.bits)}.'
            raise self.file.error(message, call.node)
        return list(zip(bits, sources, strict=True))

    def _leaf_pins(self, call: Call, box: Module | None, base: int) -> dict[str, int]:
        if call.ordered:
            message = f'"{call.name}" ({call.type_name}) is connected by position. Name each pin, as in .A(net).'
            raise self.file.error(message, call.node)
        if call.overrides:
            message = f'"{call.name}" sets a parameter of the cell {call.type_name}, which its tables cannot follow.'
            raise self.file.error(f"{message} Remove the #(...).", call.node)
        pins: dict[str, int] = {}
        for pin, value in call.named.items():
            if box is not None:
                pins |= {box.signals.bit_names[bit]: source for bit, source in self._port_bits(call, box, pin, value)}
            elif value is not None and (len(value.bits) == 1 or not value.sized):
                pins[pin] = value.bits[-1]
            elif value is not None:
                pins |= {f"{pin}[{index}]": bit for index, bit in enumerate(reversed(value.bits))}
        return {
            pin: base + bit if bit >= 0 else self._literal(bit, call) for pin, bit in pins.items() if bit != FLOATING
        }

    def _literal(self, constant: int, call: Call) -> int:
        if constant not in self.literal_bits:
            self.literal_bits[constant] = self._add_bits([f"1'b{_LEVELS[constant]}"])
            self._connect(self.literal_bits[constant], constant, 0, call.node)
        return self.literal_bits[constant]
