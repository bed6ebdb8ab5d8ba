"""Reading a gate-level Verilog file into a flat `Netlist`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.files import StrPath
from sizing.formats.verilog.module import Instantiation, StructuralModule, is_black_box
from sizing.formats.verilog.netlist import BlockPin, Instance, Netlist, Port
from sizing.formats.verilog.signals import FLOATING, MOST_PARTS, ONE, SYNTHESIZE, ZERO, BitVector
from sizing.formats.verilog.source import ModuleCopy, Source
from sizing.formats.verilog.syntax import Kind, Node, VerilogFile, excerpt

_LEVELS = {ZERO: 0, ONE: 1}
_DEEPEST_HIERARCHY = 100
"""A choice, which keeps flattening well within Python's limit on recursion."""


class _TiedBit(NamedTuple):
    bit: int
    level: int
    node: Node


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
        return _HierarchyFlattener(file, definitions).flatten(top)
    except RecursionError:
        raise CharlibError("an expression is nested too deeply.", path) from None


def _definitions(file: VerilogFile) -> dict[str, Node]:
    """The file's modules by name. Anything else at its top level, but for what has no effect, is refused."""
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
    """The one module with a body that no other instantiates."""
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


class _HierarchyFlattener:
    """Numbers the bits of every copy of every module, then merges the connected ones into nets."""

    def __init__(self, file: VerilogFile, definitions: dict[str, Node]) -> None:
        self.file = file
        self.definitions = definitions
        self.modules: dict[str, StructuralModule] = {}
        self.names: list[str] = []
        """The hierarchical name of each bit."""
        self.leaders: list[int] = []
        """A union-find forest over the bits. Connected bits have one leader."""
        self.ties: list[_TiedBit] = []
        self.literal_bits: dict[int, int] = {}
        """The bit that stands for `ZERO`, and the one for `ONE`, once a pin is tied straight to it."""
        self.instances: list[Instance] = []
        """The leaves. Their pins hold bits until the nets are numbered."""
        self.instance_lines: dict[str, int] = {}
        self.flat_sizes: dict[str, int] = {}
        self.blocks: dict[str, str] = {}
        self.block_pins: dict[str, BlockPin] = {}
        """These too hold bits in place of nets."""

    def flatten(self, top: str) -> Netlist:
        """The netlist of the module `top`."""
        module = StructuralModule(self.file, self.definitions[top], ports_only=False)
        self.modules[top] = module
        self._check_flat_size(module, ancestors=(top,))
        top_copy = self._expand(module, prefix="")
        netlist = Netlist(self.file.path, top, instances=self.instances, blocks=self.blocks)
        netlist.source = Source(self.file.text, top_copy, frozenset(self.definitions))
        port_bits = {bit: direction for port in module.ports.values() for bit, direction in zip(*port, strict=True)}
        nets = self._name_nets(netlist, module, port_bits)
        netlist.ports = [Port(self.names[bit], direction, nets[bit]) for bit, direction in port_bits.items()]
        if len({port.name for port in netlist.ports}) < len(netlist.ports):
            message = "an escaped port has the same name as a bit of a bus port. Rename it."
            raise CharlibError(message, self.file.path, module.text.line)
        for instance in self.instances:
            instance.pins = {pin: nets[bit] for pin, bit in instance.pins.items()}
        netlist.block_pins = {name: pin._replace(net=nets[pin.net]) for name, pin in self.block_pins.items()}
        for bit, level, node in self.ties:
            if netlist.constants.setdefault(nets[bit], level) != level:
                raise self.file.error(f'net "{netlist.net_names[nets[bit]]}" is tied to both 0 and 1.', node)
        return netlist

    def _name_nets(self, netlist: Netlist, top: StructuralModule, port_bits: dict[int, str]) -> list[int]:
        """Add the nets and their names to `netlist`, and return each bit's net.

        A net is named after a port if it has one, or else after its first declaration.
        """
        nets = [0] * len(self.names)
        by_leader: dict[int, int] = {}
        bus_bits = [bit for signal in top.signals.by_name.values() if signal.indices for bit in signal.bits]
        # The top module's ports and buses have first claim on their names.
        owners = {self.names[bit]: self._leader(bit) for bit in (*bus_bits, *port_bits)}
        for bit in (*port_bits, *range(len(self.names))):
            name = self.names[bit]
            leader = self._leader(bit)
            # `\a[0] ` and bit 0 of `a` are different nets that would share a name.
            while owners.setdefault(name, leader) != leader:
                name = "\\" + name
            if leader not in by_leader:
                by_leader[leader] = len(netlist.net_names)
                netlist.net_names.append(name)
            nets[bit] = by_leader[leader]
            netlist.net_ids[name] = nets[bit]
        return nets

    def _leader(self, bit: int) -> int:
        """The bit that stands for all those connected to `bit`. The way to it is halved for the next search."""
        leaders = self.leaders
        while leaders[bit] != bit:
            leaders[bit] = leaders[leaders[bit]]
            bit = leaders[bit]
        return bit

    def _add_bits(self, names: list[str]) -> int:
        """Add unconnected bits, and return the number of the first."""
        first = len(self.names)
        self.names += names
        self.leaders += range(first, len(self.names))
        return first

    def _connect(self, bit: int, source: int, source_base: int, node: Node) -> None:
        """Join `bit` to `source`, which is a constant or a bit of the copy whose bits start at `source_base`."""
        if source >= 0:
            self.leaders[self._leader(bit)] = self._leader(source_base + source)
        elif source != FLOATING:
            self.ties.append(_TiedBit(bit, _LEVELS[source], node))

    def _module(self, name: str) -> StructuralModule | None:
        """The module of this name, read when it is first needed, or None if the file does not define it."""
        if name not in self.modules and name in self.definitions:
            node = self.definitions[name]
            self.modules[name] = StructuralModule(self.file, node, ports_only=is_black_box(node))
        return self.modules.get(name)

    def _check_flat_size(self, module: StructuralModule, ancestors: tuple[str, ...]) -> int:
        """Count a module's instances and bits once it is flat, and refuse too many or a module within itself.

        This comes before flattening, since a few lines can ask for more than any memory holds.
        """
        if module.name not in self.flat_sizes:
            size = len(module.signals.bit_names) + len(module.instantiations)
            for instance in module.instantiations:
                child = self._module(instance.type_name)
                copies = len(instance.indices or [0])
                size += copies - 1
                if child and not child.ports_only:
                    if child.name in ancestors:
                        raise self.file.error(f'module "{child.name}" contains itself.', instance.node)
                    if len(ancestors) > _DEEPEST_HIERARCHY:
                        raise self.file.error(f"modules are nested over {_DEEPEST_HIERARCHY} deep.", instance.node)
                    size += copies * self._check_flat_size(child, (*ancestors, child.name))
                if size > MOST_PARTS:
                    raise self.file.error(f"the design has over {MOST_PARTS:,} instances and nets.", instance.node)
            self.flat_sizes[module.name] = size
        return self.flat_sizes[module.name]

    def _expand(self, module: StructuralModule, prefix: str) -> ModuleCopy:
        """Add the bits and leaves of one copy of a module, and of every module in it, with `prefix` on their names."""
        base = self._add_bits([prefix + name for name in module.signals.bit_names])
        for target, source, node in module.assigns:
            self._connect(base + target, source, base, node)
        copy = ModuleCopy(module.text)
        for instance in module.instantiations:
            first_leaf = len(self.instances)
            children = [self._add_instance(element, prefix, base) for element in self._elements(instance)]
            # One statement makes all of an array, so its first element stands for them when it is written back.
            copy.children.append(children[0])
            for leaf in self.instances[first_leaf:] if instance.indices else ():
                leaf.is_in_array = True
        return copy

    def _elements(self, instance: Instantiation) -> Iterator[Instantiation]:
        """Yield an instance, or each of an array's. A connection is shared by all, or is split evenly among them."""
        if instance.indices is None:
            yield instance
            return
        child = self._module(instance.type_name)
        widths = {name: len(port.bits) for name, port in child.ports.items()} if child else {}
        count = len(instance.indices)

        def share(value: BitVector | None, port: str, position: int) -> BitVector | None:
            width = widths.get(port, 1)
            if value is None or len(value.bits) == width or not value.sized:
                return value
            if len(value.bits) != width * count:
                message = (
                    f'the {count} instances "{instance.name}" cannot share the {len(value.bits)} bits on "{port}".'
                )
                raise self.file.error(message, instance.node)
            return BitVector(value.bits[position * width : (position + 1) * width])

        by_position = [*widths, *[""] * len(instance.ordered)]
        for position, index in enumerate(instance.indices):
            yield replace(
                instance,
                name=f"{instance.name}[{index}]",
                named={port: share(value, port, position) for port, value in instance.named.items()},
                ordered=[share(*each, position) for each in zip(instance.ordered, by_position, strict=False)],
            )

    def _add_instance(self, instance: Instantiation, prefix: str, base: int) -> int | ModuleCopy:
        """Add a leaf and return its index, or expand a block and return its copy. `base` is its parent's first bit."""
        name = prefix + instance.name
        if name in self.instance_lines:
            message = f'instance "{name}" is already on line {self.instance_lines[name]}. Rename one.'
            raise self.file.error(message, instance.node)
        self.instance_lines[name] = instance.line
        child = self._module(instance.type_name)
        first_leaf = len(self.instances)
        if child is None or child.ports_only:
            pins = self._leaf_pins(instance, child, base)
            self.instances.append(Instance(name, instance.type_name, pins, instance.line))
            return first_leaf
        self._check_instantiation(instance, child)
        child_base = len(self.names)
        copy = self._expand(child, name + "/")
        self._note_block(name, child, child_base, first_leaf)
        connections = instance.named or dict(zip(child.ports, instance.ordered, strict=False))
        for port, value in connections.items():
            for bit, source in self._port_bits(instance, child, port, value):
                self._connect(child_base + bit, source, base, instance.node)
        return copy

    def _note_block(self, name: str, module: StructuralModule, base: int, first_leaf: int) -> None:
        """Record a block's pins. It must not be connected to its parent yet, so that its own nets are still apart."""
        self.blocks[name] = module.name
        inside: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for index in range(first_leaf, len(self.instances)):
            for pin, bit in self.instances[index].pins.items():
                inside[self._leader(bit)].append((index, pin))
        for port in module.ports.values():
            for bit, direction in zip(*port, strict=True):
                pins = tuple(inside[self._leader(base + bit)])
                self.block_pins[self.names[base + bit]] = BlockPin(direction, base + bit, pins)

    def _check_instantiation(self, instance: Instantiation, child: StructuralModule) -> None:
        """Refuse too many connections, or a parameter that would give this copy another shape than its module's."""
        if len(instance.ordered) > len(child.ports):
            count = len(instance.ordered)
            message = f'"{instance.name}" has {count} connections, but "{child.name}" has {len(child.ports)}.'
            raise self.file.error(message, instance.node)
        used = child.signals.used_parameters
        sets_by_position = "" in instance.overrides
        changed = sorted(used if sets_by_position else used.intersection(instance.overrides))
        if changed:
            message = f'"{instance.name}" may change parameter "{changed[0]}", which shapes "{child.name}".'
            raise self.file.error(f"{message} {SYNTHESIZE}", instance.node)

    def _port_bits(
        self, instance: Instantiation, child: StructuralModule, port: str, value: BitVector | None
    ) -> list[tuple[int, int]]:
        """Each bit of a port of `child`, with the bit or constant of the parent that it is connected to."""
        if port not in child.ports:
            raise self.file.error(
                f'"{child.name}" has no port "{port}".{did_you_mean(port, child.ports)}', instance.node
            )
        if value is None:
            return []
        bits = child.ports[port].bits
        sources = value.fitted(len(bits))
        if sources is None:
            message = f'port "{port}" of "{instance.name}" has {len(bits)} bits, but is connected to {len(value.bits)}.'
            raise self.file.error(message, instance.node)
        return list(zip(bits, sources, strict=True))

    def _leaf_pins(self, instance: Instantiation, black_box: StructuralModule | None, base: int) -> dict[str, int]:
        """The bit on each connected pin of a cell. `black_box` is the cell's empty module, if the file has one."""
        if instance.ordered:
            message = f'"{instance.name}" ({instance.type_name}) is connected by position.'
            raise self.file.error(f"{message} Name each pin, as in .A(net).", instance.node)
        if instance.overrides:
            message = (
                f'"{instance.name}" sets a parameter of the cell {instance.type_name}, which its tables cannot follow. '
                "Remove the #(...)."
            )
            raise self.file.error(message, instance.node)
        pins: dict[str, int] = {}
        for pin, value in instance.named.items():
            if black_box is not None:
                for bit, source in self._port_bits(instance, black_box, pin, value):
                    pins[black_box.signals.bit_names[bit]] = source
            elif value is not None and (len(value.bits) == 1 or not value.sized):
                pins[pin] = value.bits[-1]
            elif value is not None:
                pins |= {f"{pin}[{index}]": bit for index, bit in enumerate(reversed(value.bits))}
        return {
            pin: base + bit if bit >= 0 else self._literal(bit, instance)
            for pin, bit in pins.items()
            if bit != FLOATING
        }

    def _literal(self, constant: int, instance: Instantiation) -> int:
        """The bit that all pins tied straight to `ZERO`, or to `ONE`, share."""
        if constant not in self.literal_bits:
            self.literal_bits[constant] = self._add_bits([f"1'b{_LEVELS[constant]}"])
            self.ties.append(_TiedBit(self.literal_bits[constant], _LEVELS[constant], instance.node))
        return self.literal_bits[constant]
