"""One structural module, read once however often it is instantiated."""

from __future__ import annotations

from dataclasses import dataclass

from charlib.errors import CharlibError
from sizing.formats.verilog.signals import ONE, SYNTHESIZE, ZERO, Signal, Signals, Value
from sizing.formats.verilog.source import ModuleText, Statement
from sizing.formats.verilog.syntax import Kind, Node, VerilogFile, excerpt

_DECLARATIONS = (Kind.PortDeclaration, Kind.NetDeclaration, Kind.DataDeclaration)
_INERT = (Kind.ParameterDeclarationStatement, Kind.SpecifyBlock, Kind.EmptyMember, Kind.TimeUnitsDeclaration)
_SUPPLIES = {"supply0": ZERO, "supply1": ONE}
_PLAIN_NETS = ("", "wire", "tri", "uwire")


@dataclass(slots=True)
class Call:
    """An instance, of a cell or of a module. Connections are keyed by port name, or else by position."""

    name: str
    type_name: str
    named: dict[str, Value | None]
    ordered: list[Value | None]
    overrides: list[str]
    """The parameters that it sets. One set by position is an empty string."""
    line: int
    node: Node


def is_black_box(node: Node) -> bool:
    """Whether a module only declares a cell's ports, or is marked as standing for a cell."""
    if any(spec.name.valueText == "blackbox" for group in node.attributes for spec in group.specs[::2]):
        return True
    return all(
        member.kind in _INERT
        or (member.kind in _DECLARATIONS and all(item.initializer is None for item in member.declarators[::2]))
        for member in node.members
    )


class Module:
    """`ports` holds each port's direction and signal, in the header's order."""

    def __init__(self, file: VerilogFile, node: Node, *, ports_only: bool) -> None:
        self.file = file
        self.name: str = node.header.name.valueText
        self.ports_only = ports_only
        self.signals = Signals(file)
        self.ports: dict[str, tuple[str, Signal]] = {}
        self.assigns: list[tuple[int, int, Node]] = []
        self.calls: list[Call] = []
        self.text = self._place(node)
        self._directions: dict[str, str] = {}
        members = [(member.kind, member) for member in node.members]
        self._read_parameters(node.header, members)
        self._read_declarations(node.header, members)
        if not ports_only:
            for kind, member in members:
                self._read_member(kind, member)

    def _place(self, node: Node) -> ModuleText:
        names = [node.header.name, *([node.blockName.name] if node.blockName else [])]
        name_spans = [span for name in names if (span := self.file.span(name))]
        first, last = self.file.span(node.getFirstToken()), self.file.span(node.getLastToken())
        span = (first[0], last[1]) if first and last and len(name_spans) == len(names) else None
        return ModuleText(self.name, span, name_spans, self.file.line(names[0]))

    def _read_parameters(self, header: Node, members: list[tuple[object, Node]]) -> None:
        declarations = list(header.parameters.declarations[::2]) if header.parameters else []
        declarations += [member.parameter for kind, member in members if kind == Kind.ParameterDeclarationStatement]
        for declaration in declarations:
            if declaration.kind == Kind.ParameterDeclaration:
                for item in declaration.declarators[::2]:
                    if item.initializer:
                        self.signals.parameters[item.name.valueText] = item.initializer.expr

    def _read_declarations(self, header: Node, members: list[tuple[object, Node]]) -> None:
        is_ansi = header.ports is not None and header.ports.kind == Kind.AnsiPortList
        ports = getattr(header.ports, "ports", [])[::2]
        if is_ansi:
            self._read_ansi_ports(ports)
        for kind, member in members:
            if kind == Kind.PortDeclaration:
                self._declare_ports(member.header, member.declarators[::2], "")
            elif kind == Kind.NetDeclaration and not self.ports_only:
                self._declare(member.type, member.netType.valueText, member.declarators[::2])
            elif kind == Kind.DataDeclaration and not self.ports_only:
                self._declare(member.type, "", member.declarators[::2])
        for port in ports:
            name = port.declarator.name.valueText if is_ansi else self._listed_name(port)
            if name not in self._directions:
                raise self.file.error(f'port "{name}" has no direction. Declare it as input, output or inout.', port)
            self.ports[name] = self._directions[name], self.signals.by_name[name]
        if unlisted := [name for name in self._directions if name not in self.ports]:
            raise self.file.error(f'port "{unlisted[0]}" is missing from the port list of "{self.name}".', header)

    def _read_ansi_ports(self, ports: list[Node]) -> None:
        header, direction = None, "inout"
        for port in ports:
            if port.kind != Kind.ImplicitAnsiPort:
                raise self._port_expression(port)
            # `input [3:0] a, b` gives b an empty header, and all of a's.
            if header is None or excerpt(port.header):
                header = port.header
            direction = self._declare_ports(header, [port.declarator], direction)

    def _listed_name(self, port: Node) -> str:
        if port.kind != Kind.ImplicitNonAnsiPort or port.expr.kind != Kind.PortReference or port.expr.select:
            raise self._port_expression(port)
        return str(port.expr.name.valueText)

    def _port_expression(self, port: Node) -> CharlibError:
        return self.file.error(f'the port "{excerpt(port)}" is not a plain name. List each port by name alone.', port)

    def _declare_ports(self, header: Node, items: list[Node], inherited: str) -> str:
        if header.kind not in (Kind.NetPortHeader, Kind.VariablePortHeader) or header.direction.valueText == "ref":
            raise self.file.error(f'"{excerpt(header)}" is not an input, output or inout port. {SYNTHESIZE}', header)
        direction: str = header.direction.valueText or inherited
        self._declare(header.dataType, header.netType.valueText if header.kind == Kind.NetPortHeader else "", items)
        for item in items:
            if self._directions.setdefault(item.name.valueText, direction) != direction:
                raise self.file.error(f'port "{item.name.valueText}" is declared with two directions.', item)
        return direction

    def _declare(self, data_type: Node, net_type: str, items: list[Node]) -> None:
        indices = self.signals.declared_range(data_type)
        for item in items:
            name = item.name.valueText
            if item.dimensions:
                raise self.file.error(f'"{name}" is an array or a memory. {SYNTHESIZE}', item)
            if item.initializer and item.parent.kind != Kind.NetDeclaration:
                raise self.file.error(f'"{name}" has an initial value. Drive it with an assign or a cell.', item)
            signal = self.signals.declare(name, indices, item)
            if net_type in _SUPPLIES:
                self.assigns += [(bit, _SUPPLIES[net_type], item) for bit in signal.bits]
            elif net_type not in _PLAIN_NETS:
                raise self.file.error(f'"{name}" is a {net_type} net, which implies logic. Declare it as wire.', item)

    def _read_member(self, kind: object, member: Node) -> None:
        if kind == Kind.HierarchyInstantiation:
            self._read_instances(member)
        elif kind == Kind.NetDeclaration:
            for item in member.declarators[::2]:
                if item.initializer:
                    self._assign(self.signals.named(item.name.valueText, item), item.initializer.expr, item)
        elif kind == Kind.ContinuousAssign:
            for item in member.assignments[::2]:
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
        if any(target < 0 for target in targets):
            raise self.file.error(f'"{excerpt(node)}" assigns to a constant.', node)
        value = self.signals.value(expression)
        sources = value.fitted(len(targets))
        if sources is None:
            message = f'"{excerpt(node)}" assigns {len(value.bits)} bits to {len(targets)}. Make the widths agree.'
            raise self.file.error(message, node)
        self.assigns += [(target, source, node) for target, source in zip(targets, sources, strict=True)]

    def _read_instances(self, member: Node) -> None:
        type_token, parameters, items = member.type, member.parameters, member.instances
        type_name = type_token.valueText
        overrides = [
            item.name.valueText if item.kind == Kind.NamedParamAssignment else ""
            for item in (parameters.parameters[::2] if parameters else ())
        ]
        for item in items[::2]:
            self.calls.append(self._read_call(item, type_name, overrides))
        tokens = [type_token]
        if len(items) > 1:
            tokens += [member.getFirstToken(), parameters.getLastToken() if parameters else type_token, *items[1::2]]
        spans = [span for token in tokens if (span := self.file.span(token))]
        line = self.file.line(type_token)
        if len(spans) < len(tokens):
            statement = Statement(type_name, 0, None, 0, [0] * (len(items) // 2), line)
        elif len(items) > 1:
            statement = Statement(type_name, spans[1][0], spans[0], spans[2][1], [span[0] for span in spans[3:]], line)
        else:
            statement = Statement(type_name, spans[0][0], spans[0], spans[0][1], [], line)
        self.text.statements.append(statement)

    def _read_call(self, node: Node, type_name: str, overrides: list[str]) -> Call:
        declaration = node.decl
        if declaration is None:
            raise self.file.error(f'this instance of "{type_name}" has no name. Give it one.', node)
        token = declaration.name
        call = Call(token.valueText, type_name, {}, [], overrides, self.file.line(token), node)
        if declaration.dimensions:
            raise self.file.error(f'"{call.name}" is an array of instances. Write each one out.', node)
        for connection in node.connections[::2]:
            kind = connection.kind
            if kind == Kind.NamedPortConnection:
                port, expression = connection.name.valueText, connection.expr
                if port in call.named:
                    raise self.file.error(f'pin "{port}" of "{call.name}" is connected twice.', connection)
                if expression is not None:
                    call.named[port] = self.signals.value(expression)
                elif connection.openParen.rawText:
                    call.named[port] = None
                else:
                    call.named[port] = Value(self.signals.named(port, connection))
            elif kind == Kind.WildcardPortConnection:
                raise self.file.error(f'"{call.name}" is connected with ".*". Name each pin, as in .A(net).', node)
            else:
                call.ordered.append(self.signals.value(connection.expr) if kind == Kind.OrderedPortConnection else None)
        if call.named and call.ordered:
            raise self.file.error(f'"{call.name}" mixes named and positional connections. Name them all.', node)
        return call
