"""Cell netlists, in SPICE or CDL, flattened into circuits."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

from charlib.cells.cards import Card, Scope, nest
from charlib.cells.circuit import LENGTH_POWERS, Circuit, Element, Transistor
from charlib.cells.numbers import evaluate, spice_number
from charlib.errors import did_you_mean
from charlib.pdk.models import Device, ModelLibrary
from charlib.units import format_quantity

_LVS_ONLY = frozenset({"topography", "area", "perim", "mult", "a", "p", "r", "ng", "isantenna"})
_STRESS = frozenset({"sa", "sb", "sd", "sc", "sca", "scb", "scc"})
_BSIM3_PARAMETERS = frozenset({"ad", "as", "pd", "ps", "nrd", "nrs", "delvto", "mulu0", "geo"})
_BSIM4_PARAMETERS = (_BSIM3_PARAMETERS | _STRESS | {"nf", "min", "geomod", "rgeomod"}) - {"geo"}
_BSIM4_LEVELS = (14, 54)
_SHORT_OHMS = 1e-3
_MOST_DEPTH = 40
_MOST_DEVICES = 20_000
_SAFE_KEY = re.compile(r"\w+")

IGNORE, SHORT = "ignore", "short"
"""What a PDK file can map a device to, in place of a model."""


class Netlists:
    """The subcircuits of a PDK's netlist files."""

    def __init__(self, cards: list[Card]) -> None:
        self.top = nest(cards)
        for again in self.top.redefined:
            assert again.header is not None
            name = again.header.text.split()[1]
            first = self.top.subcircuits[name.lower()]
            if first.header and [card.text for card in first.cards] != [card.text for card in again.cards]:
                where = f"{first.header.path}:{first.header.line}"
                raise again.header.error(f"{name} is also defined, differently, at {where}. Keep one of the two.")
        declarations = [card for card in self.top.cards if card.keyword == ".global"]
        self.globals = {word.lower() for card in declarations for word in card.text.split()[1:]}

    @property
    def names(self) -> list[str]:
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
        """Pin to I, O or B, from CDL's `*.PININFO`."""
        cards = [card for card in self.top.subcircuits[name.lower()].cards if card.keyword == ".pininfo"]
        pairs = (word.rpartition(":") for card in cards for word in card.text.split()[1:])
        return {pin: direction.upper() for pin, _, direction in pairs}

    def circuit(self, name: str, models: ModelLibrary, devices: Mapping[str, str]) -> Circuit:
        """Flatten one subcircuit. `devices` maps the netlist's device names, in lower case, to models."""
        scope = self.top.subcircuits[name.lower()]
        assert scope.header is not None
        _, spelled, *ports = scope.header.fields()[0]
        if len({port.lower() for port in ports}) < len(ports):
            raise scope.header.error(f"{spelled} names a port twice.")
        flattener = _Flattener(self, models, devices)
        flattener.expand(scope, "", {port.lower(): port for port in ports}, {}, _Parameters(self.top, {}, None), 1, 0)
        return Circuit(
            spelled,
            tuple(ports),
            tuple(flattener.transistors),
            tuple(flattener.elements),
            tuple(flattener.globals.values()),
        )


class _Parameters:
    """The parameters that one scope can see, evaluated when they are used."""

    def __init__(self, scope: Scope, given: dict[str, float], outer: _Parameters | None) -> None:
        self._values, self._outer = dict(given), outer
        self._texts = dict(scope.header.fields()[1]) if scope.header else {}
        for card in scope.cards:
            if card.keyword.startswith(".param"):
                self._texts |= card.fields()[1]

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


@dataclass
class _Flattener:
    netlists: Netlists
    models: ModelLibrary
    devices: Mapping[str, str]
    transistors: list[Transistor] = field(default_factory=list)
    elements: list[Element] = field(default_factory=list)
    globals: dict[str, str] = field(default_factory=dict)

    def expand(
        self,
        scope: Scope,
        prefix: str,
        nets: dict[str, str],
        given: dict[str, float],
        outer: _Parameters,
        copies: int,
        depth: int,
    ) -> None:
        parameters = _Parameters(scope, given, outer)

        def net(word: str) -> str:
            key = word.lower()
            if key in nets:
                return nets[key]
            if key in ("0", "gnd"):
                return "0"
            if key in self.netlists.globals or key.endswith("!"):
                return self.globals.setdefault(key, word)
            return nets.setdefault(key, prefix + word)

        for card in scope.cards:
            if card.keyword[0] == ".":
                if not card.keyword.startswith((".param", ".pininfo", ".global")):
                    raise card.error(f"{card.keyword} inside a cell is not supported.")
                continue
            words, values = card.fields()
            words = [word for word in words if word != "/"]
            try:
                count = copies * _whole(evaluate(values.pop("m", "1"), parameters), "m")
                if count + len(self.transistors) + len(self.elements) > _MOST_DEVICES or depth > _MOST_DEPTH:
                    raise ValueError(f"a cell may have {_MOST_DEVICES} devices and {_MOST_DEPTH} levels at most")
                target = words[-1].lstrip("/").lower() if len(words) > 1 else ""
                inner = scope.subcircuits.get(target) or self.netlists.top.subcircuits.get(target)
                if card.keyword[0] == "x" and inner and inner.header and not self._is_device(target):
                    ports = inner.header.fields()[0][2:]
                    if len(ports) != len(words) - 2:
                        raise ValueError(f"{words[-1]} has {len(ports)} ports, but {len(words) - 2} nets are given")
                    connected = {port.lower(): net(word) for port, word in zip(ports, words[1:-1], strict=True)}
                    passed = {key: evaluate(text, parameters) for key, text in values.items()}
                    self.expand(inner, f"{prefix}{words[0]}/", connected, passed, parameters, count, depth + 1)
                else:
                    self._add_device(prefix, words, values, net, parameters, count)
            except ValueError as error:
                raise card.error(f"{card.text.split()[0]}: {error}.") from None

    def _is_device(self, name: str) -> bool:
        return name in self.devices or self.models.device(name) is not None

    def _add_device(
        self,
        prefix: str,
        words: list[str],
        values: dict[str, str],
        net: Callable[[str], str],
        parameters: _Parameters,
        count: int,
    ) -> None:
        letter = words[0][0].lower() if words else ""
        if letter not in tuple("mxrcdn"):
            raise ValueError("only transistors, resistors, capacitors, diodes and subcircuits are supported in a cell")
        if len(words) < 3:
            raise ValueError("this card is cut short")
        names = [prefix + words[0] + (f"#{copy}" if copy else "") for copy in range(count)]
        has_model = len(words) > 3 and self._is_device(words[3].lower())
        if letter in "rc" and not has_model:
            text = " ".join(words[3:4]) or values.get(letter, "")
            if text.lower() != SHORT:
                value = evaluate(text, parameters)
                value = max(value, _SHORT_OHMS) if letter == "r" else value
                self.elements += [Element(name, letter, (net(words[1]), net(words[2])), value) for name in names]
                return
        at = {"m": 5, "d": 3, "r": 3, "c": 3}.get(letter, len(words) - 1)
        if at >= len(words):
            raise ValueError(f"this card needs {at - 1} nets and a model")
        spelled, nets = words[at].lstrip("/"), tuple(map(net, words[1:at]))
        model = self.devices.get(spelled.lower(), spelled.lower())
        if model == IGNORE:
            return
        if model == SHORT:
            self.elements.append(Element(names[0], "r", nets[:2], _SHORT_OHMS))
            return
        device = self.models.device(model)
        if device is None:
            near = did_you_mean(model, [*self.models.names, *self.netlists.names])
            raise ValueError(
                f'"{model}" is no subcircuit of the netlists, and no transistor, diode, resistor or capacitor of the'
                f" models.{near} Map it to a model under [devices] in the PDK file"
            )
        if len(nets) != device.terminals:
            raise ValueError(f"{model} has {device.terminals} terminals, but {len(nets)} nets are given")
        if not all(map(_SAFE_KEY.fullmatch, values)):
            raise ValueError("a parameter's name is not a plain word")
        if device.kind in ("nmos", "pmos"):
            values = dict(zip("lw", words[at + 1 :], strict=False)) | values
            for transistor in self._transistors(device, nets, values, parameters):
                self.transistors += [replace(transistor, name=name + transistor.name) for name in names]
        else:
            if len(words) > at + 1 and spice_number(words[at + 1]) is not None:
                values = {"area": words[at + 1]} | values
            numbers = tuple((key, evaluate(text, parameters)) for key, text in values.items())
            self.elements += [Element(name, device.kind, nets, None, device.name, numbers) for name in names]

    def _transistors(
        self, device: Device, nets: tuple[str, ...], values: dict[str, str], parameters: _Parameters
    ) -> list[Transistor]:
        if len(nets) != 4:
            raise ValueError(
                f"{device.name} has {len(nets)} terminals; only drain, gate, source and bulk are supported"
            )
        if "w" not in values or "l" not in values:
            raise ValueError("a transistor needs both W and L")
        accepted = _accepted(device, values)
        if unknown := sorted(set(values) - accepted - _LVS_ONLY - _STRESS - {"w", "l", "nf"}):
            raise ValueError(f"{device.name} takes no parameter {', '.join(unknown)}")
        numbers = {
            key: evaluate(text, parameters) for key, text in values.items() if key in accepted | {"w", "l", "nf"}
        }
        # No transistor is a millimetre long, or a thousandth of a micron, so the length tells the unit.
        unit = 1e-6 if numbers["l"] >= 1e-3 else 1.0
        numbers = {key: float(f"{value * unit ** LENGTH_POWERS.get(key, 0):.12g}") for key, value in numbers.items()}
        width, length = numbers.pop("w"), numbers.pop("l")
        if not (1e-9 <= width < 1e-1 and 1e-9 <= length < 1e-3):
            raise ValueError(f"W={values['w']} and L={values['l']} are no transistor's size, in metres or in microns")
        fingers = _whole(numbers.get("nf", 1), "nf")
        if not self.models.covers(device.name, (width / fingers, length)):
            bins = self.models.bins(device.name)
            least_w, most_w, least_l, most_l = (
                format_quantity(pick(limits[column] for limits in bins), "m")
                for column, pick in enumerate((min, max) * 2)
            )
            raise ValueError(
                f"W={format_quantity(width / fingers, 'm')}, L={format_quantity(length, 'm')} is in no bin of"
                f" {device.name}, whose bins span W {least_w} to {most_w} and L {least_l} to {most_l}"
            )
        drain, gate, source, bulk = nets
        is_pmos = device.kind == "pmos"
        whole = Transistor("", drain, gate, source, bulk, device.name, is_pmos, width, length, tuple(numbers.items()))
        return [whole] if "nf" in accepted else split_fingers(whole)


def _is_plain_passive(card: Card) -> bool:
    return card.keyword[0] in "rc" and spice_number("".join(card.text.split()[3:4])) is not None


def _accepted(device: Device, given: Collection[str]) -> frozenset[str]:
    if device.parameters is not None:
        return device.parameters - {"mult"}
    if device.level is None:
        return frozenset(given) - _LVS_ONLY
    return _BSIM4_PARAMETERS if device.level in _BSIM4_LEVELS else _BSIM3_PARAMETERS


def _whole(value: float, name: str) -> int:
    if value < 1 or value != round(value):
        raise ValueError(f"{name}={value:g} is not a positive whole number")
    return round(value)


def split_fingers(transistor: Transistor) -> list[Transistor]:
    """A transistor with `nf` as that many of one finger each."""
    count = transistor.fingers
    shares = {"ad": 1 / count, "as": 1 / count, "pd": 1 / count, "ps": 1 / count, "nrd": count, "nrs": count}
    parameters = tuple((key, value * shares.get(key, 1)) for key, value in transistor.parameters if key != "nf")
    finger = replace(transistor, width=transistor.width / count, parameters=parameters)
    return [replace(finger, name=transistor.name + (f"#f{index}" if index else "")) for index in range(count)]
