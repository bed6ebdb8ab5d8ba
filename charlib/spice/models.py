"""A corner's device models: what each is, and the few cards of them that a circuit needs.

Loading a foundry's whole library costs ngspice far more than simulating a cell, so each deck gets only the
subcircuits, bins and parameters that its devices reach.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from charlib.spice.cards import Card, SpiceScope, nest, split_cards
from charlib.spice.numbers import spice_number
from charlib.spice.osdi import Module, modules_in

Size = tuple[float, float]
"""A width and a length."""
Uses = Mapping[str, Iterable[Size] | None]
"""Device names, each with the sizes in use, or None for any size. A NaN width stands for every width."""

_NAME = re.compile(r"[a-z_][\w.]*")
_BIN_SUFFIX = re.compile(r"\.\d+$")
_BIN_SLACK = 1.001e-9  # ngspice takes a size within 1 nm of a bin's edge as inside it
_KINDS = {"nmos": "nmos", "pmos": "pmos", "d": "d", "r": "r", "res": "r", "c": "c"}
# The options that change what a device is. Any others in the models' files are dropped.
_MODEL_OPTIONS = ("scale", "tnom", "wnflag", "defl", "defw", "defad", "defas")
# The MOSFET levels that ngspice has equations for.
_BUILT_IN_LEVELS = (1, 2, 3, 4, 5, 6, 8, 9, 10, 14, 49, 54, 55, 56, 57, 58, 60, 68, 73)
_DIODE_MODEL = re.compile(r"^\.model\s+\S+\s+d\b", re.MULTILINE | re.IGNORECASE)
_MULTIPLIED_DIODE = re.compile(r"^d.*\sm\s*=", re.MULTILINE | re.IGNORECASE)
_EXPRESSION = re.compile(r"\{[^}]*\}|'[^']*'|=\s*[a-z_]\w*(?=\s|$)")
_VARIABLE = re.compile(r"(?<![\w.])[a-z_]\w*(?![\w.]|\s*\()")
_DEFINED = re.compile(r"(\w+)\s*=(?!=)")
_ARGUMENTS = re.compile(r"(?:^\.(?:func|param)\s+\w+|\b[vi])\s*\(([^)]*)\)", re.MULTILINE)

SINGLE_USE = "* load afresh for each analysis: ngspice scales the area of a diode again at every one"
"""A line in the models' text that tells a session so."""


@dataclass(frozen=True)
class Device:
    """How to instantiate a model. `kind` is nmos, pmos, r, c or d; `letter` starts its card."""

    name: str
    kind: str
    letter: str
    terminals: int
    parameters: frozenset[str] | None
    """What a subcircuit accepts. None for a plain model."""
    level: int | None = None
    core: str = ""
    """The name of the model inside a subcircuit, or of the plain model."""
    version: str = ""

    @property
    def is_transistor(self) -> bool:
        return self.kind in ("nmos", "pmos")

    @property
    def is_built_in(self) -> bool:
        """Whether ngspice has this transistor's equations without an OSDI module."""
        return self.level in _BUILT_IN_LEVELS


class _Model:
    """One `.model` card. The bins `nch.1`, `nch.2` and so on make up the family `nch`."""

    def __init__(self, card: Card) -> None:
        words = re.split(r"[\s(]+", card.text.lower(), maxsplit=3)
        if len(words) < 3:
            raise card.error(".model needs a name and a type.")
        self.card = card
        self.type = words[2]
        self.family = _BIN_SUFFIX.sub("", words[1])
        self.is_bin = self.family != words[1]

    def number(self, name: str) -> float | None:
        """Return a parameter's value, or None if it is missing or is an expression."""
        match = re.search(rf"(?<![\w.]){name}\s*=\s*([^\s)]+)", self.card.text, re.IGNORECASE)
        return spice_number(match[1]) if match else None

    @cached_property
    def limits(self) -> tuple[float, float, float, float]:
        """Least and most width, least and most length. A limit that is no plain number excludes nothing."""
        w_min, w_max, l_min, l_max = (self.number(name) for name in ("wmin", "wmax", "lmin", "lmax"))
        return w_min or 0.0, w_max or 1.0, l_min or 0.0, l_max or 1.0

    def holds(self, size: Size) -> bool:
        """Return whether this model applies at a size in metres. One that is not a bin applies at any."""
        w_min, w_max, l_min, l_max = self.limits
        width, length = size
        outside_width = width < w_min - _BIN_SLACK or width > w_max + _BIN_SLACK
        return not self.is_bin or (not outside_width and l_min - _BIN_SLACK <= length <= l_max + _BIN_SLACK)

    @property
    def level(self) -> int | None:
        """A MOSFET's level, which is 1 unless stated. It is None for any other type, and so for an OSDI model."""
        return round(self.number("level") or 1) if self.type in ("nmos", "pmos") else None

    @property
    def version(self) -> str:
        match = re.search(r"\bversion\s*=\s*([\d.]+)", self.card.text, re.IGNORECASE)
        return match[1] if match else ""

    @property
    def kind(self) -> str | None:
        """nmos, pmos, r, c or d, or None for any other type of model."""
        if self.type in _KINDS:
            return _KINDS[self.type]
        # Compiled Verilog-A transistors (OSDI) state their polarity as type = +1 or -1, or as devtype = 1 or 0.
        polarity = {1.0: "nmos", 0.0: "pmos", None: None}.get(self.number("devtype"))
        return polarity or {1.0: "nmos", -1.0: "pmos"}.get(self.number("type") or 0.0)


class ModelLibrary:
    """The model cards of one corner."""

    def __init__(self, cards: list[Card], modules: Sequence[Module] = ()) -> None:
        self._top = nest(cards)
        self.modules = tuple(modules)
        self._models: dict[int, dict[str, list[_Model]]] = {}
        self._parameters: dict[str, str] = {}
        self._options: dict[str, str] = {}
        self._devices: dict[str, Device | None] = {}
        self._pruned: dict[object, str] = {}
        self._cores: dict[str, list[_Model]] = {}
        for card in self._top.cards:
            if card.keyword.startswith(".param"):
                for name, value in card.fields()[1].items():
                    self._parameters[name.partition("(")[0]] = f".param {name} = {value}"
            elif card.keyword == ".func":
                self._parameters[re.split(r"[\s(]+", card.text.lower())[1]] = card.text
            elif card.keyword.startswith(".opt"):
                self._options |= {name: value for name, value in card.fields()[1].items() if name in _MODEL_OPTIONS}
            elif card.keyword in (".if", ".elseif", ".else"):
                raise card.error("models chosen by .if at the top level are not supported. Use .lib sections.")

    @property
    def names(self) -> list[str]:
        """The names of all top-level subcircuits and model families, in lower case."""
        return [*self._top.subcircuits, *self._models_in(self._top)]

    @property
    def scale(self) -> float:
        """Metres per unit of length on a device card."""
        return spice_number(self._options.get("scale", "1").split()[0]) or 1.0

    def device(self, name: str) -> Device | None:
        """Return the device of this name, or None if there is none that we can classify."""
        name = name.lower()
        if name not in self._devices:
            self._devices[name] = self._classify(name)
        return self._devices[name]

    def find(self, name: str) -> Device | None:
        """As `device`, but `name` may lack the model's `library__` prefix, as in CDL, if only one model fits."""
        return self.device(name) or self.device(self._full_names.get(name.lower(), name))

    @cached_property
    def _full_names(self) -> dict[str, str]:
        names = defaultdict(set)
        for name in self.names:
            names[name.partition("__")[2]].add(name)
        return {short: full.pop() for short, full in names.items() if short and len(full) == 1}

    def defines(self, parameter: str) -> bool:
        return parameter in self._parameters

    def undefined(self, names: Iterable[str]) -> list[str]:
        """Return the parameters that these devices use, and that nothing seems to define."""
        text = self.text(dict.fromkeys(names)).lower()
        used = {name for expression in _EXPRESSION.findall(text) for name in _VARIABLE.findall(expression)}
        arguments = re.findall(r"\w+", " ".join(_ARGUMENTS.findall(text)))
        return sorted(used - {*_DEFINED.findall(text), *arguments, "temper", "time", "hertz", "pi"})

    def bins(self, name: str) -> list[tuple[float, float, float, float]]:
        """Return (least width, most width, least length, most length) in metres for each of a device's bins, if it has
        any.
        """
        return [model.limits for model in self._core(name) if model.is_bin]

    def covers(self, name: str, size: Size) -> bool:
        """Return whether a device has a model for this size, in metres."""
        return any(model.holds(size) for model in self._core(name))

    def text(self, uses: Uses) -> str:
        """Return the cards that these devices need at these sizes, and no others."""
        kept = {name.lower(): self._kept_bins(name.lower(), sizes) for name, sizes in sorted(uses.items())}
        key = tuple(kept.items())
        if key not in self._pruned:
            self._pruned[key] = self._prune(kept)
        return self._pruned[key]

    def _kept_bins(self, name: str, sizes: Iterable[Size] | None) -> frozenset[Card]:
        """Return the bins of a device that hold any of these sizes, or all its bins if none does."""
        sizes = None if sizes is None else list(sizes)
        core = self._core(name)
        kept = [model for model in core if sizes is None or any(map(model.holds, sizes))]
        return frozenset(model.card for model in kept or core)

    def _prune(self, kept: dict[str, frozenset[Card]]) -> str:
        """Return the text of these devices with only their `kept` bins, and of all that they refer to."""
        dropped = {model.card for name in kept for model in self._core(name)}.difference(*kept.values())
        definitions: dict[str, str] = {}
        seen: set[str] = set()

        def visit(name: str) -> None:
            if name in seen:
                return
            seen.add(name)
            texts = [model.card.text for model in self._models_in(self._top).get(name, ()) if model.card not in dropped]
            if name in self._top.subcircuits:
                texts.append(_scope_text(self._top.subcircuits[name], dropped))
            if name in self._parameters:
                texts.append(self._parameters[name])
            text = "\n".join(texts)
            # What a card uses comes before it.
            for used in dict.fromkeys(_NAME.findall(text.lower())):
                visit(used)
            if text:
                definitions[name] = text

        for name in kept:
            visit(name)
        options = [f".option {name}={value}" for name, value in self._options.items()]
        notes = [module.comment for module in self.modules]
        body = "\n".join(definitions.values())
        if _DIODE_MODEL.search(body) and (self.scale != 1 or _MULTIPLIED_DIODE.search(body)):
            notes.append(SINGLE_USE)
        return "\n".join([*notes, *options, *definitions.values()])

    def _models_in(self, scope: SpiceScope) -> dict[str, list[_Model]]:
        """Return a scope's own `.model` cards by family."""
        if id(scope) not in self._models:
            families = defaultdict(list)
            for model in (_Model(card) for card in scope.cards if card.keyword == ".model"):
                families[model.family].append(model)
            self._models[id(scope)] = dict(families)
        return self._models[id(scope)]

    def _core(self, name: str) -> list[_Model]:
        """Return the bins of the model at the heart of a device, through any subcircuits that wrap it."""
        if name not in self._cores:
            self._cores[name] = self._unwrap(name.lower(), [self._top])
        return self._cores[name]

    def _unwrap(self, name: str, scopes: list[SpiceScope]) -> list[_Model]:
        """Return the bins behind a subcircuit or a model, as seen from inside `scopes`, the innermost last."""
        for scope in reversed(scopes):
            wrapper = scope.subcircuits.get(name)
            # A wrapper may share its name with the model inside it.
            if wrapper is not None and not any(wrapper is outer for outer in scopes):
                return self._wrapped_model([*scopes, wrapper])
        return self._plain(name, scopes)

    def _wrapped_model(self, scopes: list[SpiceScope]) -> list[_Model]:
        """Return the bins of the main device in the innermost of these scopes."""
        # A transistor's wrapper may hold diodes and resistors too, so look for the transistor first.
        for letter in "mnxrcd":
            look_up = self._unwrap if letter == "x" else self._plain
            for card in scopes[-1].cards:
                if card.keyword[0] != letter:
                    continue
                for word in reversed(card.fields()[0][3:]):
                    if bins := look_up(word.lower(), scopes):
                        return bins
        return []

    def _plain(self, name: str, scopes: list[SpiceScope]) -> list[_Model]:
        """Return the bins of the nearest model family of this name."""
        for scope in reversed(scopes):
            if bins := self._models_in(scope).get(name.lower()):
                return bins
        return []

    def _classify(self, name: str) -> Device | None:
        """Work out what kind of device a model or a subcircuit is, and how to instantiate it."""
        core = self._core(name)
        kind = core[0].kind if core else None
        level = core[0].level if core else None
        version = core[0].version if core else ""
        wrapper = self._top.subcircuits.get(name)
        if wrapper is None or wrapper.header is None:
            if kind is None:
                return None
            if kind in ("nmos", "pmos"):
                letter = "m" if level else "n"  # ngspice's letter for an OSDI device
                terminals = 4
            else:
                letter = kind
                terminals = 2
            return Device(name, kind, letter, terminals, parameters=None, level=level, core=name, version=version)

        letters = {card.keyword[0] for card in wrapper.cards}
        kind = kind or next((letter for letter in "rc" if letter in letters), None)
        if kind is None:
            return None
        words, defaults = wrapper.header.fields()
        ports = words[2:]
        if kind == "d" and _conducts(wrapper, ports[:2]):
            kind = "r"  # a diffused resistor, with its junction
        inner = [key for card in wrapper.cards if card.keyword.startswith(".param") for key in card.fields()[1]]
        return Device(
            name,
            kind,
            letter="x",
            terminals=len(ports),
            parameters=frozenset([*defaults, *inner]),
            level=level,
            core=core[0].family if core else "",
            version=version,
        )


@lru_cache(maxsize=256)
def parse_models(text: str) -> ModelLibrary:
    """Read back the text that `ModelLibrary.text` gave. It may come from a tables file, so includes are refused."""
    cards = split_cards(text, "stored models")
    for card in cards:
        if card.keyword.startswith((".inc", ".lib")):
            raise card.error("stored models cannot include files.")
    return ModelLibrary(cards, modules_in(text))


def _conducts(scope: SpiceScope, ports: list[str]) -> bool:
    """Whether resistors alone join two ports."""
    resistors = [set(card.text.lower().split()[1:3]) for card in scope.cards if card.keyword[0] == "r"]
    reached = {port.lower() for port in ports[:1]}
    for _ in resistors:
        reached = reached.union(*(ends for ends in resistors if ends & reached))
    return len(ports) == 2 and ports[1].lower() in reached


def _scope_text(scope: SpiceScope, dropped: set[Card]) -> str:
    """Return a subcircuit's text without the `dropped` cards."""
    assert scope.header is not None
    lines = [card.text for card in scope.cards if card not in dropped]
    inner = [_scope_text(nested, dropped) for nested in scope.subcircuits.values()]
    return "\n".join([re.sub(r"(?i)^\.macro", ".subckt", scope.header.text), *inner, *lines, ".ends"])
