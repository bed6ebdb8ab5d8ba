"""A cell's flat circuit, in SI units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

Parameters = tuple[tuple[str, float], ...]

LENGTH_POWERS = {"w": 1, "l": 1, "pd": 1, "ps": 1, "sa": 1, "sb": 1, "sd": 1, "sc": 1, "ad": 2, "as": 2}
"""The power of length in each transistor parameter that has one."""
FINGER_COUNTS = ("nf", "ng")
"""The parameters that may say how many fingers share a transistor's width."""


@dataclass(frozen=True)
class Transistor:
    """A MOSFET with the names of its four nets. `width` is in metres, summed over its fingers."""

    name: str
    drain: str
    gate: str
    source: str
    bulk: str
    model: str
    is_pmos: bool
    width: float
    length: float
    parameters: Parameters = ()
    """Whatever else the model is told, such as `ad` or `nf`."""

    @property
    def nets(self) -> tuple[str, str, str, str]:
        return self.drain, self.gate, self.source, self.bulk

    @property
    def fingers(self) -> int:
        return next((round(value) for key, value in self.parameters if key in FINGER_COUNTS), 1)


@dataclass(frozen=True)
class Element:
    """A resistor, capacitor or diode (`kind` r, c or d). Its parameters are in its model's units."""

    name: str
    kind: str
    nets: tuple[str, ...]
    value: float | None = None
    model: str | None = None
    parameters: Parameters = ()


@dataclass(frozen=True)
class Circuit:
    """A subcircuit with no hierarchy left.

    Net `0` is the simulator's ground. `globals` are supply nets that the cell uses without a port.
    """

    name: str
    ports: tuple[str, ...]
    transistors: tuple[Transistor, ...] = ()
    elements: tuple[Element, ...] = ()
    globals: tuple[str, ...] = ()

    @property
    def total_width(self) -> float:
        return sum(transistor.width for transistor in self.transistors)

    def respelled(self, spellings: Iterable[str]) -> Circuit:
        """Return a copy whose name and ports have the letter case of `spellings`.

        SPICE ignores case, but Liberty and Verilog do not.
        """
        by_lower_case = {spelling.lower(): spelling for spelling in spellings}
        ports = {port: by_lower_case.get(port.lower(), port) for port in self.ports}

        def nets(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(ports.get(name, name) for name in names)

        def rewired(transistor: Transistor) -> Transistor:
            drain, gate, source, bulk = nets(transistor.nets)
            return replace(transistor, drain=drain, gate=gate, source=source, bulk=bulk)

        return replace(
            self,
            name=by_lower_case.get(self.name.lower(), self.name),
            ports=nets(self.ports),
            transistors=tuple(map(rewired, self.transistors)),
            elements=tuple(replace(element, nets=nets(element.nets)) for element in self.elements),
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Circuit:
        return cls(
            name=data["name"],
            ports=tuple(data["ports"]),
            transistors=tuple(Transistor(**_frozen(fields)) for fields in data["transistors"]),
            elements=tuple(Element(**_frozen(fields)) for fields in data["elements"]),
            globals=tuple(data["globals"]),
        )


def _frozen(value: Any) -> Any:
    """Return a JSON value with each list turned into a tuple, so that it can be hashed."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
