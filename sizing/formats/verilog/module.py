"""One structural module, read once however often it is instantiated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from charlib.errors import CharlibError
from sizing.formats.verilog.signals import ONE, SYNTHESIZE, ZERO, BitVector, SignalTable
from sizing.formats.verilog.source import ModuleText, Statement
from sizing.formats.verilog.syntax import Kind, Node, Token, VerilogFile, excerpt, without_commas

_DECLARATIONS = (Kind.PortDeclaration, Kind.NetDeclaration, Kind.DataDeclaration)
_INERT = (Kind.ParameterDeclarationStatement, Kind.SpecifyBlock, Kind.EmptyMember, Kind.TimeUnitsDeclaration)
_SUPPLIES = {"supply0": ZERO, "supply1": ONE}
_PLAIN_NETS = ("", "wire", "tri", "uwire")


@dataclass(slots=True)
class Instantiation:
    """An instance, of a cell or of a module. Connections are keyed by port name, or else by position."""

    name: str
    type_name: str
    named: dict[str, BitVector | None]
    ordered: list[BitVector | None]
    overrides: list[str]
    """The parameters that it sets. One set by position is an empty string."""
    line: int
    node: Node
    indices: range | None = None
    """Those of an array of instances, from left to right."""


class ModulePort(NamedTuple):
    """A port's bits from left to right, each with its direction. A port expression may mix several signals."""

    bits: Sequence[int]
    directions: Sequence[str]


class BitAssignment(NamedTuple):
    """One bit of an `assign`. `source` is another bit of the module, or `ZERO`, `ONE` or `FLOATING`."""

    target: int
    source: int
    node: Node


def is_black_box(node: Node) -> bool:
    """Whether a module only declares a cell's ports, or is marked as standing for a cell."""
    if any(spec.name.valueText == "blackbox" for group in node.attributes for spec in without_commas(group.specs)):
        return True
    return all(
        member.kind in _INERT
        or (
            member.kind in _DECLARATIONS
            and all(item.initializer is None for item in without_commas(member.declarators))
        )
        for member in node.members
    )


class StructuralModule:
    """A module's ports, signals, assignments and instances. Behavioural code raises `CharlibError`.

    With `ports_only` it stands for a library cell, and its body is not read.
    """

    def __init__(self, file: VerilogFile, node: Node, *, ports_only: bool) -> None:
        self.file = file
        self.name: str = node.header.name.valueText
        self.ports_only = ports_only
        self.signals = SignalTable(file)
        self.ports: dict[str, ModulePort] = {}
        """In the header's order."""
        self.assigns: list[BitAssignment] = []
        self.instantiations: list[Instantiation] = []
        self.text = self._locate(node)
        self._directions: dict[str, str] = {}
        members = [(member.kind, member) for member in node.members]
        self._read_parameters(node.header, members)
        self._read_declarations(node.header, members)
        if not ports_only:
            for kind, member in members:
                self._read_member(kind, member)

    def _locate(self, node: Node) -> ModuleText:
        """Where the module and its name are in the text."""
        names = [node.header.name]
        if node.blockName:
            names.append(node.blockName.name)
        name_spans = [span for name in names if (span := self.file.span(name))]
        first = self.file.span(node.getFirstToken())
        last = self.file.span(node.getLastToken())
        span = (first[0], last[1]) if first and last and len(name_spans) == len(names) else None
        return ModuleText(self.name, span, name_spans, self.file.line(names[0]))

    def _read_parameters(self, header: Node, members: list[tuple[object, Node]]) -> None:
        declarations = list(without_commas(header.parameters.declarations)) if header.parameters else []
        declarations += [member.parameter for kind, member in members if kind == Kind.ParameterDeclarationStatement]
        for declaration in declarations:
            if declaration.kind == Kind.ParameterDeclaration:
                for item in without_commas(declaration.declarators):
                    if item.initializer:
                        self.signals.parameters[item.name.valueText] = item.initializer.expr

    def _read_declarations(self, header: Node, members: list[tuple[object, Node]]) -> None:
        """Declare every port and net, so that the body may use one before its declaration."""
        is_ansi = header.ports is not None and header.ports.kind == Kind.AnsiPortList
        ports = without_commas(getattr(header.ports, "ports", []))
        if is_ansi:
            self._read_ansi_ports(ports)
        for kind, member in members:
            if kind == Kind.PortDeclaration:
                self._declare_ports(member.header, without_commas(member.declarators), inherited="")
            elif kind == Kind.NetDeclaration and not self.ports_only:
                self._declare(member.type, member.netType.valueText, without_commas(member.declarators))
            elif kind == Kind.DataDeclaration and not self.ports_only:
                self._declare(member.type, "", without_commas(member.declarators))
        listed = set()
        for position, port in enumerate(ports):
            name, parts = self._port_parts(port, position)
            bits: list[int] = []
            directions: list[str] = []
            for signal, selector in parts:
                if signal not in self._directions:
                    message = f'port "{signal}" has no direction. Declare it as input, output or inout.'
                    raise self.file.error(message, port)
                bits += self.signals.selected(signal, selector, port) if selector else self.signals.named(signal, port)
                directions += [self._directions[signal]] * (len(bits) - len(directions))
                listed.add(signal)
            self.ports[name] = ModulePort(bits, directions)
        if unlisted := [name for name in self._directions if name not in listed]:
            raise self.file.error(f'port "{unlisted[0]}" is missing from the port list of "{self.name}".', header)

    def _port_parts(self, port: Node, position: int) -> tuple[str, list[tuple[str, Node | None]]]:
        """A port's name, and the signals that it is made of, each with the selection of its bits if it has one.

        A port such as `{a, b}` can be connected only by position, and gets a name that no connection can have.
        """
        if port.kind == Kind.ImplicitAnsiPort:
            name = port.declarator.name.valueText
            return name, [(name, None)]
        expression = getattr(port, "expr", None)
        references = [expression] if expression else []
        if expression and expression.kind == Kind.PortConcatenation:
            references = without_commas(expression.references)
        parts = [(each.name.valueText, each.select.selector if each.select else None) for each in references]
        if port.kind == Kind.ExplicitNonAnsiPort:
            return port.name.valueText, parts
        is_plain = len(parts) == 1 and parts[0][1] is None
        return parts[0][0] if is_plain else f"at position {position + 1}", parts

    def _read_ansi_ports(self, ports: list[Node]) -> None:
        """Declare the ports of a header that gives their directions, as in `module m (input a, output y)`."""
        header = None
        direction = "inout"
        for port in ports:
            if port.kind != Kind.ImplicitAnsiPort:
                raise self._port_expression(port)
            # `input [3:0] a, b` gives b an empty header, and all of a's.
            if header is None or excerpt(port.header):
                header = port.header
            direction = self._declare_ports(header, [port.declarator], inherited=direction)

    def _port_expression(self, port: Node) -> CharlibError:
        return self.file.error(
            f'the port "{excerpt(port)}" is not a plain name. List it in a header with no directions.', port
        )

    def _declare_ports(self, header: Node, items: list[Node], *, inherited: str) -> str:
        """Declare ports and return their direction, which is `inherited` if the header states none."""
        if header.kind not in (Kind.NetPortHeader, Kind.VariablePortHeader) or header.direction.valueText == "ref":
            raise self.file.error(f'"{excerpt(header)}" is not an input, output or inout port. {SYNTHESIZE}', header)
        direction: str = header.direction.valueText or inherited
        net_type = header.netType.valueText if header.kind == Kind.NetPortHeader else ""
        self._declare(header.dataType, net_type, items)
        for item in items:
            if self._directions.setdefault(item.name.valueText, direction) != direction:
                raise self.file.error(f'port "{item.name.valueText}" is declared with two directions.', item)
        return direction

    def _declare(self, data_type: Node, net_type: str, items: list[Node]) -> None:
        """Declare signals of one type. A supply net is tied to its level."""
        indices = self.signals.declared_range(data_type)
        for item in items:
            name = item.name.valueText
            if item.dimensions:
                raise self.file.error(f'"{name}" is an array or a memory. {SYNTHESIZE}', item)
            if item.initializer and item.parent.kind != Kind.NetDeclaration:
                raise self.file.error(f'"{name}" has an initial value. Drive it with an assign or a cell.', item)
            signal = self.signals.declare(name, indices, item)
            if net_type in _SUPPLIES:
                self.assigns += [BitAssignment(bit, _SUPPLIES[net_type], item) for bit in signal.bits]
            elif net_type not in _PLAIN_NETS:
                raise self.file.error(f'"{name}" is a {net_type} net, which implies logic. Declare it as wire.', item)

    def _read_member(self, kind: object, member: Node) -> None:
        """Read the instances or assignments in one item of the body, or refuse it."""
        if kind == Kind.HierarchyInstantiation:
            self._read_instances(member)
        elif kind == Kind.NetDeclaration:
            for item in without_commas(member.declarators):
                if item.initializer:
                    self._assign(self.signals.named(item.name.valueText, item), item.initializer.expr, item)
        elif kind == Kind.ContinuousAssign:
            for item in without_commas(member.assignments):
                if item.kind != Kind.AssignmentExpression:
                    raise self.file.error(f'"{excerpt(item)}" is not an assignment.', item)
                self._assign(self.signals.value(item.left).bits, item.right, item)
        elif kind == Kind.PrimitiveInstantiation:
            raise self.file.error(f'"{member.type.valueText}" is a gate primitive, not a cell. {SYNTHESIZE}', member)
        elif kind == Kind.DefParam:
            raise self.file.error(f'"{excerpt(member)}" sets a parameter. {SYNTHESIZE}', member)
        elif kind not in _DECLARATIONS and kind not in _INERT:
            raise self.file.error(f'"{excerpt(member)}" is behavioural code. {SYNTHESIZE}', member)

    def _assign(self, targets: list[int], expression: Node, node: Node) -> None:
        """Record that `expression` drives these bits."""
        if any(target < 0 for target in targets):
            raise self.file.error(f'"{excerpt(node)}" assigns to a constant.', node)
        value = self.signals.value(expression)
        sources = value.fitted(len(targets))
        if sources is None:
            message = f'"{excerpt(node)}" assigns {len(value.bits)} bits to {len(targets)}. Make the widths agree.'
            raise self.file.error(message, node)
        self.assigns += [BitAssignment(target, source, node) for target, source in zip(targets, sources, strict=True)]

    def _read_instances(self, member: Node) -> None:
        """Read one statement, which may make several instances of its type."""
        type_name = member.type.valueText
        parameters = member.parameters
        overrides = [
            item.name.valueText if item.kind == Kind.NamedParamAssignment else ""
            for item in (without_commas(parameters.parameters) if parameters else ())
        ]
        items = member.instances
        for item in without_commas(items):
            self.instantiations.append(self._read_instantiation(item, type_name, overrides))
        self.text.statements.append(self._locate_statement(member, type_name, commas=items[1::2]))

    def _locate_statement(self, member: Node, type_name: str, commas: list[Token]) -> Statement:
        """Where a statement's parts are. Its header matters only if it has commas, at which it may have to be split."""
        type_token = member.type
        tokens = [type_token]
        if commas:
            header_end = member.parameters.getLastToken() if member.parameters else type_token
            tokens += [member.getFirstToken(), header_end, *commas]
        spans = [span for token in tokens if (span := self.file.span(token))]
        line = self.file.line(type_token)
        if len(spans) < len(tokens):
            return Statement(type_name, start=0, type_span=None, header_end=0, commas=[0] * len(commas), line=line)
        type_span = spans[0]
        first, last, *comma_spans = spans[1:] if commas else (type_span, type_span)
        return Statement(
            type_name,
            start=first[0],
            type_span=type_span,
            header_end=last[1],
            commas=[start for start, _ in comma_spans],
            line=line,
        )

    def _read_instantiation(self, node: Node, type_name: str, overrides: list[str]) -> Instantiation:
        declaration = node.decl
        if declaration is None:
            raise self.file.error(f'this instance of "{type_name}" has no name. Give it one.', node)
        token = declaration.name
        instance = Instantiation(
            name=token.valueText,
            type_name=type_name,
            named={},
            ordered=[],
            overrides=overrides,
            line=self.file.line(token),
            node=node,
        )
        if declaration.dimensions:
            instance.indices = self.signals.one_range(declaration.dimensions, declaration)
        for connection in without_commas(node.connections):
            kind = connection.kind
            if kind == Kind.NamedPortConnection:
                port = connection.name.valueText
                expression = connection.expr
                if port in instance.named:
                    raise self.file.error(f'pin "{port}" of "{instance.name}" is connected twice.', connection)
                if expression is not None:
                    instance.named[port] = self.signals.value(expression)
                elif connection.openParen.rawText:  # `.A()`
                    instance.named[port] = None
                else:  # `.A`, which stands for `.A(A)`
                    instance.named[port] = BitVector(self.signals.named(port, connection))
            elif kind == Kind.WildcardPortConnection:
                raise self.file.error(f'"{instance.name}" is connected with ".*". Name each pin, as in .A(net).', node)
            elif kind == Kind.OrderedPortConnection:
                instance.ordered.append(self.signals.value(connection.expr))
            else:
                instance.ordered.append(None)
        if instance.named and instance.ordered:
            raise self.file.error(f'"{instance.name}" mixes named and positional connections. Name them all.', node)
        return instance
