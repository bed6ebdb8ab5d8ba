"""A netlist's device cards, matched to a corner's models."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from charlib.cells.circuit import FINGER_COUNTS, LENGTH_POWERS, Element, Transistor
from charlib.errors import did_you_mean
from charlib.spice.cards import Card
from charlib.spice.models import Device, ModelLibrary, Size
from charlib.spice.numbers import evaluate, whole_number
from charlib.units import format_quantity

IGNORE = "ignore"
SHORT = "short"
"""What a PDK file can map a device to, in place of a model."""
SHORT_OHMS = 1e-3  # a choice: negligible beside any transistor, yet not the zero that a simulator cannot take

# Parameters that netlists carry for layout-versus-schematic checks, and that no transistor model reads.
_LVS_ONLY = frozenset({"topography", "area", "perim", "a", "p", "r", "isantenna"})
# Distances for stress and well-proximity effects. They are dropped where the model does not take them.
_STRESS = frozenset({"sa", "sb", "sd", "sc", "sca", "scb", "scc"})
# The instance parameters that are passed on to ngspice's built-in models.
_BSIM3_PARAMETERS = frozenset({"ad", "as", "pd", "ps", "nrd", "nrs", "delvto", "mulu0", "geo"})
_BSIM4_PARAMETERS = (_BSIM3_PARAMETERS | _STRESS | {"nf", "min", "geomod", "rgeomod"}) - {"geo"}
_BSIM4_LEVELS = (14, 54)  # ngspice's numbers
_DIODE_PARAMETERS = frozenset({"area", "pj", "w", "l", "lm", "wm", "lp", "wp", "temp", "dtemp"})
_SYNONYMS = (("area", "a"), ("pj", "perim", "p", "peri"))
_SAFE_KEY = re.compile(r"\w+")
_LEAST_SHRINK = 0.1  # a greater `scale` is an optical shrink, and a lesser one a unit


@dataclass(frozen=True)
class DeviceCard:
    """One device card in a flattened cell, before it is matched to a model.

    `values` are expressions, whose parameters `parameter` looks up. `count` is how many are in parallel.
    """

    card: Card
    name: str
    model: str
    nets: tuple[str, ...]
    values: Mapping[str, str]
    parameter: Callable[[str], float]
    count: int
    scale: float | None
    """The netlist's own `.option scale`."""

    @property
    def names(self) -> list[str]:
        """A name for each parallel copy."""
        return [self.name + (f"#{copy}" if copy else "") for copy in range(self.count)]

    def number(self, key: str) -> float:
        """Evaluate one of the card's parameters, in the card's own units."""
        return evaluate(self.values[key], self.parameter)

    def unit(self, length: float, models_scale: float) -> float:
        """Return the metres per unit of length on this card, given one of its lengths as written.

        Netlists use metres or microns without saying which. No device is a millimetre or a nanometre long, so a number
        of 1e-3 or more is in microns.
        """
        scale = self.scale or models_scale
        if scale >= _LEAST_SHRINK:
            return scale * (1e-6 if length >= 1e-3 else 1.0)
        return scale if length >= 1e-3 else 1.0

    @property
    def fingers(self) -> int:
        return next((whole_number(self.number(key), key) for key in FINGER_COUNTS if key in self.values), 1)

    def finger_size(self, models_scale: float) -> Size:
        """Return the width and length of one finger, in metres.

        Raises ValueError if they are missing or implausible.
        """
        if "w" not in self.values or "l" not in self.values:
            raise ValueError("a transistor needs both W and L")
        unit = self.unit(self.number("l"), models_scale)
        width, length = (_tidy(self.number(key) * unit) for key in "wl")
        if not (1e-9 <= width < 1e-1 and 1e-9 <= length < 1e-3):
            written = f"W={self.values['w']} and L={self.values['l']}"
            raise ValueError(f"{written} are no transistor's size, in metres or in microns")
        return width / self.fingers, length


@dataclass(frozen=True)
class DeviceMap:
    """Turns device cards into transistors and other elements of a corner's models.

    `mapped` takes a netlist's device name to the models that may stand for it, all in lower case.
    """

    models: ModelLibrary
    mapped: Mapping[str, Sequence[str]]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and (name.lower() in self.mapped or self.models.find(name) is not None)

    def build(self, instance: DeviceCard) -> Sequence[Transistor | Element]:
        """Return the devices that one card stands for, which may be none. Raises ValueError with the cause."""
        names = self.mapped.get(instance.model.lower(), [instance.model.lower()])
        if names[0] == IGNORE:
            return []
        if names[0] == SHORT:
            if len(instance.nets) < 2:
                raise ValueError("a short needs two nets")
            return [Element(instance.name, "r", instance.nets[:2], SHORT_OHMS)]
        devices = [self._device(name, instance) for name in names]
        if len({device.kind for device in devices}) > 1:
            raise ValueError(f"the PDK file maps {instance.model} to models of different kinds: {', '.join(names)}")
        if not all(map(_SAFE_KEY.fullmatch, instance.values)):
            raise ValueError("a parameter's name is not a plain word")
        if devices[0].is_transistor:
            device = self._first_with_bin(devices, instance)
            fingers = _transistors(instance, device, self.models.scale)
            return [replace(finger, name=name + finger.name) for finger in fingers for name in instance.names]
        device = devices[0]
        if instance.card.keyword[0] == "r" and device.letter == "x" and not instance.values:
            # With neither a value nor a size, it only keeps two nets apart for LVS.
            return [Element(instance.name, "r", instance.nets[:2], SHORT_OHMS)]
        numbers = tuple(_passive_parameters(instance, device, self.models.scale).items())
        return [
            Element(name, device.kind, instance.nets, model=device.name, parameters=numbers) for name in instance.names
        ]

    def _device(self, name: str, instance: DeviceCard) -> Device:
        """Return the model of this name, after checking that the card has the nets that it needs."""
        device = self.models.find(name)
        if device is None:
            raise ValueError(
                f'"{name}" is no subcircuit of the netlists, and no transistor, diode, resistor or capacitor of the'
                f" models.{did_you_mean(name, self.models.names)} Map it to a model under [devices] in the PDK file"
            )
        if len(instance.nets) != device.terminals:
            raise ValueError(f"{name} has {device.terminals} terminals, but {len(instance.nets)} nets are given")
        if device.is_transistor and device.terminals != 4:
            raise ValueError(
                f"{name} has {device.terminals} terminals; only drain, gate, source and bulk are supported"
            )
        return device

    def _first_with_bin(self, devices: Sequence[Device], instance: DeviceCard) -> Device:
        """Return the first of these models that has a bin for the card's size."""
        size = instance.finger_size(self.models.scale)
        for device in devices:
            if self.models.covers(device.name, size):
                return device
        width, length = size
        spans = ", nor of ".join(_bin_span(device.name, self.models) for device in devices)
        raise ValueError(f"W={format_quantity(width, 'm')}, L={format_quantity(length, 'm')} is in no bin of {spans}")


def _bin_span(name: str, models: ModelLibrary) -> str:
    w_mins, w_maxes, l_mins, l_maxes = zip(*models.bins(name), strict=True)
    widths = f"{format_quantity(min(w_mins), 'm')} to {format_quantity(max(w_maxes), 'm')}"
    lengths = f"{format_quantity(min(l_mins), 'm')} to {format_quantity(max(l_maxes), 'm')}"
    return f"{name}, whose bins span W {widths} and L {lengths}"


def _transistors(instance: DeviceCard, device: Device, scale: float) -> list[Transistor]:
    """Return a card's transistor in SI units, split into fingers if the model cannot count them.

    The names are only suffixes, to which the caller adds the card's.
    """
    accepted = _accepted(device, instance.values) | {"w", "l"}
    stated = set(instance.values)
    # Netlisters write `mult` as a copy of `m`, for mismatch models.
    harmless_mults = (1,) if "mult" in accepted else (1, instance.count)
    if "mult" in stated and instance.number("mult") in harmless_mults:
        stated.remove("mult")
    if unknown := sorted(stated - accepted - _LVS_ONLY - _STRESS - {*FINGER_COUNTS}):
        raise ValueError(f"{device.name} takes no parameter {', '.join(unknown)}")
    fingers_key = next((key for key in FINGER_COUNTS if key in accepted), None)
    unit = instance.unit(instance.number("l"), scale)
    numbers = {}
    for key in instance.values:
        if key in FINGER_COUNTS:
            numbers[fingers_key or "nf"] = float(instance.fingers)
        elif key in accepted and key in stated:
            numbers[key] = _tidy(instance.number(key) * unit ** LENGTH_POWERS.get(key, 0))
    width = numbers.pop("w")
    length = numbers.pop("l")
    drain, gate, source, bulk = instance.nets
    whole = Transistor(
        name="",
        drain=drain,
        gate=gate,
        source=source,
        bulk=bulk,
        model=device.name,
        is_pmos=device.kind == "pmos",
        width=width,
        length=length,
        parameters=tuple(numbers.items()),
    )
    return [whole] if fingers_key else split_fingers(whole)


def _accepted(device: Device, stated: Collection[str]) -> frozenset[str]:
    """Return the instance parameters that a transistor model takes. An OSDI model is trusted to take those stated."""
    if device.parameters is not None:
        return device.parameters
    if not device.is_built_in:
        return frozenset(stated) - _LVS_ONLY - {"ng"}
    return _BSIM4_PARAMETERS if device.level in _BSIM4_LEVELS else _BSIM3_PARAMETERS


def _passive_parameters(instance: DeviceCard, device: Device, scale: float) -> dict[str, float]:
    """Return the parameters of a resistor, capacitor or diode, under the model's names and in its unit of length.

    An area stays as written, since its unit is whatever the model takes it to be.
    """
    numbers = {key: instance.number(key) for key in instance.values}
    if sides := [key for key in "wl" if key in numbers]:
        unit = instance.unit(max(numbers[key] for key in sides), scale)
        numbers |= {key: _tidy(numbers[key] * unit / scale) for key in sides}
    accepted = _DIODE_PARAMETERS if device.parameters is None and device.kind == "d" else device.parameters
    if accepted is None:
        return numbers
    has_size = len(sides) == 2 and accepted >= {"w", "l"}
    kept = {}
    for key, value in numbers.items():
        synonyms = next((group for group in _SYNONYMS if key in group), ())
        if name := next((name for name in (key, *synonyms) if name in accepted), None):
            kept[name] = value
        elif not (has_size and synonyms) and (key, value) != ("mult", 1):
            raise ValueError(f"{device.name} takes no parameter {key}")
    return kept


def _tidy(value: float) -> float:
    """Round off the binary noise of a change of unit, so that equal sizes compare equal."""
    return float(f"{value:.12g}")


def split_fingers(transistor: Transistor) -> list[Transistor]:
    """Return a transistor with several fingers as that many of one finger each, which share its junctions equally."""
    count = transistor.fingers
    shares = {"ad": 1 / count, "as": 1 / count, "pd": 1 / count, "ps": 1 / count, "nrd": count, "nrs": count}
    parameters = tuple((k, value * shares.get(k, 1)) for k, value in transistor.parameters if k not in FINGER_COUNTS)
    finger = replace(transistor, width=transistor.width / count, parameters=parameters)
    return [replace(finger, name=transistor.name + (f"#f{index}" if index else "")) for index in range(count)]
