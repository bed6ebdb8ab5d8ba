"""Cell netlists, in SPICE or CDL, flattened into circuits."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from charlib.cells.circuit import Circuit, Element, Transistor
from charlib.cells.instances import SHORT_OHMS, DeviceCard, DeviceMap
from charlib.errors import CharlibError
from charlib.spice.cards import BY_NAME, Card, CardReader, SpiceScope, nest
from charlib.spice.models import ModelLibrary
from charlib.spice.numbers import evaluate, spice_number, whole_number

# Choices, far beyond any standard cell. They stop a subcircuit that calls itself or multiplies without end.
_MOST_DEPTH = 40
_MOST_DEVICES = 20_000
_NAME = re.compile(r"[A-Za-z_][\w.]*")
_NO_DEVICES = (".param", ".pininfo", ".global", ".opt", ".prot", ".unprot")
"""The starts of the dot cards that may stand inside a cell."""
_MODEL_POSITION = {"m": 5, "d": 3, "r": 3, "c": 3}
"""Which word of a card is its model, by the card's letter. On any other card it is the last."""


def read_netlists(reader: CardReader, files: Sequence[Path]) -> Netlists:
    """Read netlist files as one set of subcircuits.

    A file may hold only options or parameters for the others. One that is empty or is not SPICE raises CharlibError.
    """
    by_file = {path: reader.read(path) for path in files}
    netlists = Netlists([card for cards in by_file.values() for card in cards])
    for path, cards in by_file.items():
        if not netlists.names or not any(card.keyword[0] == "." for card in cards):
            raise CharlibError("there is no .subckt in this file. Is it the cells' netlist?", path)
    return netlists


class Netlists:
    """The subcircuits of a PDK's netlist files."""

    def __init__(self, cards: list[Card]) -> None:
        self.top = nest(cards)
        for later in self.top.redefined:
            self._check_redefinition(later)
        declarations = [card for card in self.top.cards if card.keyword == ".global"]
        self.globals = {word.partition(":")[0].lower() for card in declarations for word in card.text.split()[1:]}
        options = [card for card in cards if card.keyword.startswith(".opt")]
        # `.option wl` swaps the order of a MOSFET's unnamed length and width.
        self.width_first = any("wl" in card.text.lower().split() for card in options)
        self._scales = {card.path: scale for card in options if (scale := self._scale_of(card))}

    def _check_redefinition(self, later: SpiceScope) -> None:
        """Refuse a second definition of a subcircuit, unless it is the same as the first."""
        assert later.header is not None
        name = later.header.text.split()[1]
        first = self.top.subcircuits[name.lower()]
        if first.header and [card.text for card in first.cards] != [card.text for card in later.cards]:
            where = f"{first.header.path}:{first.header.line}"
            raise later.header.error(f"{name} is also defined, differently, at {where}. Keep one of the two.")

    def _scale_of(self, card: Card) -> float | None:
        """Return the `scale` that an `.option` card sets, or None."""
        text = card.fields()[1].get("scale")
        if not text:
            return None
        expression = text if text[0] in "'{" else text.split()[0]
        try:
            scale = evaluate(expression, _Parameters(self.top, {}, None))
        except ValueError as error:
            raise card.error(f"scale: {error}.") from None
        if scale <= 0:
            raise card.error("scale must be positive.")
        return scale

    def scale(self, card: Card) -> float | None:
        """Return the `.option scale` of the card's own file, or else that of the other files, or None."""
        if card.path in self._scales:
            return self._scales[card.path]
        if len(set(self._scales.values())) > 1:
            raise ValueError("the other netlists differ in their .option scale, so this file needs its own")
        return next(iter(self._scales.values()), None)

    @property
    def names(self) -> list[str]:
        """The subcircuits' names, as they are spelt in the files."""
        return [scope.header.text.split()[1] for scope in self.top.subcircuits.values() if scope.header]

    @property
    def helpers(self) -> set[str]:
        """Subcircuits of nothing but resistors and capacitors that a cell instantiates: an extractor's wires."""
        scopes = self.top.subcircuits
        calls = (card for scope in scopes.values() for card in scope.cards if card.keyword[0] == "x")
        used = {card.text.rsplit(maxsplit=1)[-1].lower() for card in calls}
        return {
            name
            for name in self.names
            if name.lower() in used and all(_is_plain_passive(card) for card in scopes[name.lower()].cards)
        }

    def declared_directions(self, name: str) -> dict[str, str]:
        """Return I, O or B for each pin that CDL's `*.PININFO` declares in a subcircuit."""
        cards = [card for card in self.top.subcircuits[name.lower()].cards if card.keyword == ".pininfo"]
        pairs = (word.rpartition(":") for card in cards for word in card.text.split()[1:])
        return {pin: direction.upper() for pin, _, direction in pairs}

    def circuit(self, name: str, models: ModelLibrary, mapped: Mapping[str, Sequence[str]]) -> Circuit:
        """Flatten one subcircuit. `mapped` takes the netlist's device names to models, in lower case.

        Raises CharlibError at the first card that cannot be read.
        """
        devices = DeviceMap(models, mapped)
        flat = self._flatten(name, devices)
        parts: list[Transistor | Element] = []
        for part in flat.parts:
            if isinstance(part, Element):
                parts.append(part)
                continue
            try:
                parts += devices.build(part)
            except ValueError as error:
                raise _refusal(part.card, error) from None
        transistors = tuple(part for part in parts if isinstance(part, Transistor))
        elements = tuple(part for part in parts if isinstance(part, Element))
        spelled, *ports = self._header(name)
        return Circuit(spelled, tuple(ports), transistors, elements, tuple(flat.globals.values()))

    def instances(self, name: str, devices: Container[str]) -> list[DeviceCard]:
        """Return the cards of one subcircuit that need a model.

        A subcircuit that is among `devices` is not expanded.
        """
        return [part for part in self._flatten(name, devices).parts if isinstance(part, DeviceCard)]

    def _header(self, name: str) -> list[str]:
        """Return a subcircuit's name and then its ports, as they are spelt."""
        header = self.top.subcircuits[name.lower()].header
        assert header is not None
        _, spelled, *ports = (word for word in header.fields()[0] if word != "/")
        if len({port.lower() for port in ports}) < len(ports):
            raise header.error(f"{spelled} names a port twice.")
        return [spelled, *ports]

    def _flatten(self, name: str, devices: Container[str]) -> _SubcircuitExpander:
        ports = {port.lower(): port for port in self._header(name)[1:]}
        scope = self.top.subcircuits[name.lower()]
        parameters = _Parameters(scope, {}, outer=_Parameters(self.top, {}, None))
        expander = _SubcircuitExpander(self, devices)
        expander.expand(_SubcircuitCall(scope, prefix="", nets=ports, parameters=parameters, copies=1, depth=0))
        return expander


class _Parameters:
    """The parameters that one scope can see, evaluated when they are used."""

    def __init__(self, scope: SpiceScope, passed: dict[str, float], outer: _Parameters | None) -> None:
        self._values = dict(passed)
        self._outer = outer
        self._texts = dict(scope.header.fields()[1]) if scope.header else {}
        for card in scope.cards:
            if card.keyword.startswith(".param"):
                self._texts |= card.fields()[1]

    def __contains__(self, name: str) -> bool:
        return name in self._values or name in self._texts or (self._outer is not None and name in self._outer)

    def __call__(self, name: str) -> float:
        if name not in self._values:
            if name in self._texts:
                # Popping lets `w=w` reach the outer scope, and ends any circular definition.
                self._values[name] = evaluate(self._texts.pop(name), self)
            elif self._outer:
                return self._outer(name)
            else:
                raise ValueError(f'the parameter "{name}" is not defined')
        return self._values[name]


class _SubcircuitCall(NamedTuple):
    """One place where a subcircuit is expanded."""

    scope: SpiceScope
    prefix: str
    """The path of instance names down to here, which goes in front of each name inside."""
    nets: dict[str, str]
    """The flat name of each net, by its name inside in lower case. It starts with the ports, and grows."""
    parameters: _Parameters
    copies: int
    """The product of every `m` down to here."""
    depth: int


@dataclass
class _SubcircuitExpander:
    """Expands one cell's hierarchy into `parts`. A subcircuit that is among `devices` is left whole."""

    netlists: Netlists
    devices: Container[str]
    parts: list[Element | DeviceCard] = field(default_factory=list)
    globals: dict[str, str] = field(default_factory=dict)
    """The spelling of each global net that the cell uses, by its name in lower case."""
    total: int = 0
    """How many devices and subcircuit calls there have been."""

    def expand(self, call: _SubcircuitCall) -> None:
        """Add all the devices in and below one subcircuit."""
        for card in call.scope.cards:
            if card.keyword == ".connect":
                first, *others = (self._net(word, call) for word in card.text.split()[1:] or ["0"])
                name = f"{call.prefix}connect{card.line}"
                self.parts += [Element(name, "r", (first, other), SHORT_OHMS) for other in others]
            elif card.keyword[0] != ".":
                try:
                    self._add_card(card, call)
                except ValueError as error:
                    raise _refusal(card, error) from None
            elif not card.keyword.startswith(_NO_DEVICES):
                raise card.error(f"{card.keyword} inside a cell is not supported.")

    def _net(self, word: str, call: _SubcircuitCall) -> str:
        """Return the flat name of a net."""
        key = word.lower()
        if key in call.nets:
            return call.nets[key]
        if key in ("0", "gnd"):
            return "0"
        if key in self.netlists.globals or key.endswith("!"):
            return self.globals.setdefault(key, word)
        return call.nets.setdefault(key, call.prefix + word)

    def _callee(self, card: Card, words: list[str], scope: SpiceScope) -> SpiceScope | None:
        """Return the subcircuit that a card calls, or None if the card is a device."""
        name = words[-1].lstrip("/").lower() if len(words) > 1 else ""
        if card.keyword[0] != "x" or name in self.devices:
            return None
        return scope.subcircuits.get(name) or self.netlists.top.subcircuits.get(name)

    def _add_card(self, card: Card, call: _SubcircuitCall) -> None:
        """Add one device, or all those of one subcircuit call. Raises ValueError with the cause."""
        words, values = card.fields()
        nets_by_name = BY_NAME in words
        words = [word for word in words if word not in ("/", BY_NAME)]
        callee = self._callee(card, words, call.scope)
        ports = [word for word in callee.header.fields()[0][2:] if word != "/"] if callee and callee.header else []
        if nets_by_name:
            if missing := [port for port in ports if port.lower() not in values]:
                raise ValueError(f"$PINS gives no net for {missing[0]}")
            words[1:-1] = [values.pop(port.lower()) for port in ports]
        multiplier = evaluate(values.pop("m", "1"), call.parameters)
        copies = call.copies * whole_number(multiplier, "m")
        if copies + self.total > _MOST_DEVICES or call.depth > _MOST_DEPTH:
            raise ValueError(f"a cell may have {_MOST_DEVICES} devices and {_MOST_DEPTH} levels at most")
        if callee is None:
            self.total += copies
            self._add_device(card, words, values, call._replace(copies=copies))
            return
        self.total += 1
        if len(ports) != len(words) - 2:
            raise ValueError(f"{words[-1]} has {len(ports)} ports, but {len(words) - 2} nets are given")
        nets = {port.lower(): self._net(word, call) for port, word in zip(ports, words[1:-1], strict=True)}
        passed = {key: evaluate(text, call.parameters) for key, text in values.items()}
        parameters = _Parameters(callee, passed, outer=call.parameters)
        prefix = f"{call.prefix}{words[0]}/"
        self.expand(_SubcircuitCall(callee, prefix, nets, parameters, copies=copies, depth=call.depth + 1))

    def _add_device(self, card: Card, words: list[str], values: dict[str, str], call: _SubcircuitCall) -> None:
        """Add a resistor or capacitor that has a value, or else a device that needs a model."""
        letter = words[0][0].lower() if words else ""
        if letter not in tuple("mxrcdn"):
            raise ValueError("only transistors, resistors, capacitors, diodes and subcircuits are supported in a cell")
        if len(words) < 3:
            raise ValueError("this card is cut short")
        name = call.prefix + words[0]

        def has_model_at(position: int) -> bool:
            if position >= len(words):
                return False
            word = words[position]
            return word in self.devices or (bool(_NAME.fullmatch(word)) and word.lower() not in call.parameters)

        model_at = _MODEL_POSITION.get(letter, len(words) - 1)
        if letter in "rc":
            text = words[3] if len(words) > 3 else values.get(letter, "")
            if text and not has_model_at(3):
                value = evaluate(text, call.parameters)
                if letter == "r":
                    value = max(value, SHORT_OHMS)
                nets = (self._net(words[1], call), self._net(words[2], call))
                for copy in range(call.copies):
                    self.parts.append(Element(name + (f"#{copy}" if copy else ""), letter, nets, value))
                return
            if len(words) > 4 and words[4] in self.devices:
                model_at = 4  # it has a substrate terminal

        cdl_model, cdl_size = card.cdl_model()
        if cdl_model and letter != "x" and model_at <= len(words):
            rest = words[model_at + 1 :] if has_model_at(model_at) else words[model_at:]
            words = [*words[:model_at], cdl_model, *rest]
            values = cdl_size | values
        if model_at >= len(words):
            raise ValueError(
                f"this card needs {model_at - 1} nets and a {'value or a ' if letter in 'rc' else ''}model"
            )
        self.parts.append(
            DeviceCard(
                card=card,
                name=name,
                model=words[model_at].lstrip("/"),
                values=self._name_values(letter, words[model_at + 1 :]) | values,
                nets=tuple(self._net(word, call) for word in words[1:model_at]),
                parameter=call.parameters,
                count=call.copies,
                scale=self.netlists.scale(card),
            )
        )

    def _name_values(self, letter: str, words: list[str]) -> dict[str, str]:
        """Name the values that follow a model by position alone, such as a MOSFET's length and width."""
        mosfet = ("w", "l") if self.netlists.width_first else ("l", "w")
        names = {"m": mosfet, "d": ("area", "pj")}.get(letter, (letter,))
        values = [word for word in words if word.lower() != "off"]
        if len(values) > len(names):
            raise ValueError(f'"{values[len(names)]}" needs a name, as in name=value')
        return dict(zip(names, values, strict=False))


def _refusal(card: Card, error: ValueError) -> CharlibError:
    return card.error(f"{card.text.split()[0]}: {error}.")


def _is_plain_passive(card: Card) -> bool:
    """Return whether a card is a resistor or a capacitor with a literal value."""
    return card.keyword[0] in "rc" and spice_number("".join(card.text.split()[3:4])) is not None
