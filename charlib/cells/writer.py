"""Circuits as SPICE cards."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from charlib.cells.circuit import FINGER_COUNTS, LENGTH_POWERS, Circuit, Transistor
from charlib.spice.models import Device, ModelLibrary, Size

_BSIM3_LEVELS = (8, 49)  # ngspice's numbers


def device_cards(circuit: Circuit, models: ModelLibrary, node: Callable[[str], str], merge: bool) -> list[str]:
    """Return a SPICE card for each device, in the models' unit of length. `node` gives each net's name in the deck.

    With `merge`, equal parallel fingers become one device with `m`, which simulates faster.
    """
    transistors = circuit.transistors
    if merge and not any(depends_on_order(transistor, models) for transistor in transistors):
        transistors = tuple(map(_comparable, transistors))
    cards: list[str] = []
    for transistor, count in Counter(transistors).items():
        device = _device(models, transistor.model)
        text = _parameter_text(transistor, device, models.scale)
        # A subcircuit with an `m` of its own decides what that means, so we cannot rely on it.
        if count > 1 and device.letter in "mx" and "m" not in (device.parameters or ()):
            text = f"{text} m={count}"
            count = 1
        nets = " ".join(map(node, transistor.nets))
        for _ in range(count):
            cards.append(f"{device.letter.upper()}{len(cards)} {nets} {device.name} {text}")
    for element in circuit.elements:
        letter = _device(models, element.model).letter if element.model else element.kind
        words = [*map(node, element.nets), element.model or f"{element.value:.10g}"]
        words += [f"{key}={value:.10g}" for key, value in element.parameters]
        cards.append(f"{letter.upper()}{len(cards)} {' '.join(words)}")
    return cards


def _comparable(transistor: Transistor) -> Transistor:
    """Return a transistor without its name and with its ends in a fixed order, so that parallel fingers are equal."""
    if transistor.source < transistor.drain and _symmetric(dict(transistor.parameters)):
        return replace(transistor, name="", drain=transistor.source, source=transistor.drain)
    return replace(transistor, name="")


def _parameter_text(transistor: Transistor, device: Device, scale: float) -> str:
    values = (("w", transistor.width), ("l", transistor.length), *transistor.parameters)
    if device.letter == "n" and "nfin" in dict(values):
        values = values[1:]  # a FinFET's model counts fins, and has no width
    return " ".join(f"{key}={value / scale ** LENGTH_POWERS.get(key, 0):.10g}" for key, value in values)


def depends_on_order(transistor: Transistor, models: ModelLibrary) -> bool:
    """Return whether a circuit with this transistor matches a plain deck only with all its cards, in their own order.

    ngspice's BSIM3 raises a junction's perimeter to the width, but only in the last transistor of each size.
    """
    parameters = dict(transistor.parameters)
    perimeter_is_short = min(parameters.get("pd", 0.0), parameters.get("ps", 0.0)) < transistor.width
    return perimeter_is_short and _device(models, transistor.model).level in _BSIM3_LEVELS


def depends_on_labels(transistor: Transistor, models: ModelLibrary) -> bool:
    """Return whether exchanging drain and source can change a delay or a charge, as in ngspice's BSIM3 before 3.2."""
    device = _device(models, transistor.model)
    return device.level in _BSIM3_LEVELS and device.version.startswith(("3.0", "3.1"))


def subcircuit(circuit: Circuit, models: ModelLibrary) -> str:
    """Return the circuit as a `.subckt`, finger by finger, in the models' unit of length."""
    names = {"0": "0"}
    taken = {"0"}

    # Names are made safe for SPICE, and stay distinct although it ignores case.
    def node(net: str) -> str:
        if net not in names:
            name = re.sub(r"[^\w#!\[\]<>]", "_", net, flags=re.ASCII)
            while name.lower() in taken:
                name += "_"
            names[net] = name
            taken.add(name.lower())
        return names[net]

    header = " ".join([".subckt", circuit.name, *map(node, circuit.ports)])
    declared = [" ".join([".global", *map(node, circuit.globals)])] if circuit.globals else []
    return "\n".join([*declared, header, *device_cards(circuit, models, node, merge=False), f".ends {circuit.name}"])


def model_uses(circuits: Iterable[Circuit], any_width: bool = False) -> dict[str, set[Size] | None]:
    """Return the models that these circuits use and their sizes, as `ModelLibrary.text` takes them.

    With `any_width`, the bins for every width are asked for, since the transistors may be resized.
    """
    sizes: dict[str, set[Size]] = defaultdict(set)
    unsized = []
    for circuit in circuits:
        for transistor in circuit.transistors:
            widths = [float("nan")] if any_width else [transistor.width, transistor.width / transistor.fingers]
            sizes[transistor.model].update((width, transistor.length) for width in widths)
        unsized += [element.model for element in circuit.elements if element.model]
    return {**sizes, **dict.fromkeys(unsized)}


def _device(models: ModelLibrary, name: str) -> Device:
    device = models.device(name)
    assert device is not None, "the reader accepts only devices that the models have"
    return device


def _symmetric(parameters: dict[str, float]) -> bool:
    """Return whether a transistor's two junctions are alike, so that source and drain can change places."""
    pairs = (("ad", "as"), ("pd", "ps"), ("nrd", "nrs"))
    one_finger = all(parameters.get(key, 1) == 1 for key in FINGER_COUNTS) and not {"geo", "geomod"} & set(parameters)
    return one_finger and all(parameters.get(drain) == parameters.get(source) for drain, source in pairs)
