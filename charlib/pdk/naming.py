"""Guessing the model that a netlist's device name stands for, and the same model in other threshold flavours."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from charlib.cells.instances import IGNORE
from charlib.errors import some_of
from charlib.pdk.survey import Need
from charlib.spice.models import Device, ModelLibrary, Size
from charlib.units import format_quantity

STANDARD = "standard"
SUFFIXES = {"ultralow": "_ULVT", "low": "_LVT", STANDARD: "_SVT", "high": "_HVT"}
# The patterns below are customs of naming in PDKs, and no standard. So each use of them is marked as a guess.
_FLAVORS = {
    "ultralow": r"[su]lvt",
    "low": r"lvt|vtl|lowvt",
    "high": r"hvt|vth|highvt",
    STANDARD: r"[rs]vt|vtg|vts",
}
_FLAVOR_WORD = re.compile("_?(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _FLAVORS.items()) + ")")
_NOT_FOR_LOGIC = re.compile(r"thk|thick|hv(?!t)|esd|rf|nvt|zvt|nat|sram|(?<![a-z])io|^h[np]")
_VOLTS = re.compile(r"(\d+)v(\d+)")
_POLARITY = re.compile(r"([np])(?:mos|fet|ch)|^([np])")


@dataclass
class ModelChoice:
    """The models that stand for one of the netlists' device names, to be tried by size.

    `models` is empty if nothing fits. `note` says what was guessed, if anything.
    """

    need: Need
    models: list[str] = field(default_factory=list)
    note: str = ""


def flavor_of(name: str) -> str:
    """Return the threshold flavour that a device's name suggests, as a key of `SUFFIXES`."""
    match = _FLAVOR_WORD.search(name.lower())
    return match.lastgroup if match and match.lastgroup else STANDARD


def choose(need: Need, library: ModelLibrary, supply: float, rails: set[str]) -> ModelChoice:
    """Choose the models for a device name. `rails` are the nets on transistors' bulks, in lower case."""
    devices = [device for name in dict.fromkeys(library.names) if (device := library.device(name))]
    model = library.find(need.name)
    if not need.is_transistor:
        return ModelChoice(need, [model.name]) if model else _passive(need, devices, rails)

    sizes = need.sizes(library.scale)
    note = ""
    if not model:
        candidates = _fitting_transistors(need, devices)
        ranked = sorted(candidates, key=lambda device: _rank(need, device, library, sizes, supply))
        if not ranked:
            return ModelChoice(need, [], f"No model fits {need.name}, so cells that use it cannot be read. Name one.")
        model = ranked[0]
        others = some_of((device.name for device in ranked[1:]), 3)
        note = f"{need.name} is taken to be {model.name}." + (f" Other candidates: {others}." if others else "")

    # Sizes outside the model's bins may belong to a relative, whose name has all of its words and more.
    models = [model.name]
    outside = {size for size in sizes if not library.covers(model.name, size)}
    relatives = [device for device in devices if device.kind == model.kind and _words(device.name) > _words(model.name)]
    for device in sorted(relatives, key=lambda device: len(device.name)):
        covered = {size for size in outside if library.bins(device.name) and library.covers(device.name, size)}
        if covered and flavor_of(device.name) == flavor_of(model.name) and not _NOT_FOR_LOGIC.search(device.name):
            widths = some_of((format_quantity(width, "m") for width in sorted({width for width, _ in covered})), 3)
            note += f" {need.name} at W={widths} is in no bin of {model.name}, so {device.name} is used there."
            models.append(device.name)
            outside -= covered
    return ModelChoice(need, models, note.strip())


def _fitting_transistors(need: Need, devices: Sequence[Device]) -> list[Device]:
    """Return the transistors of the polarity that the name suggests, or with a related name if it suggests none."""
    transistors = [device for device in devices if device.is_transistor and device.terminals == 4]
    polarity = _POLARITY.search(need.name.lower())
    if polarity is None:
        return [device for device in transistors if _kinship(need.name, device)]
    kind = f"{polarity[1] or polarity[2]}mos"
    return [device for device in transistors if device.kind == kind]


def _passive(need: Need, devices: Sequence[Device], rails: set[str]) -> ModelChoice:
    """Choose a model for a resistor, capacitor or diode whose name no model has."""
    letter = need.instances[0].card.keyword[0]
    terminals = len(need.instances[0].nets)
    passives = [device for device in devices if not device.is_transistor]
    fitting = [device for device in passives if device.terminals == terminals and letter in ("x", device.kind)]
    if related := [device for device in fitting if _kinship(need.name, device)]:
        best = min(related, key=lambda device: (-_kinship(need.name, device), len(device.name)))
        return ModelChoice(need, [best.name], f"{need.name} is taken to be {best.name}.")
    if letter == "d" and all(net.lower() in rails for instance in need.instances for net in instance.nets):
        note = f"{need.name} has no model and lies between the supplies, so it is ignored, and its leakage with it."
        return ModelChoice(need, [IGNORE], note)
    fix = 'Name a model, "ignore" or "short".'
    return ModelChoice(need, [], f"No model fits {need.name}, so cells that use it cannot be read. {fix}")


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower()))


def _kinship(name: str, device: Device) -> int:
    """Return 2 if the device's name has all the words of `name`, 1 if that of the model inside it has, or else 0."""
    return 2 if _words(name) <= _words(device.name) else int(_words(name) <= _words(device.core))


def _rank(need: Need, device: Device, library: ModelLibrary, sizes: set[Size], supply: float) -> tuple[float, ...]:
    """Return a key that sorts the likeliest model first. The order of the clues is a choice."""
    covered = sum(library.covers(device.name, size) for size in sizes)
    misses_most_sizes = 2 * covered < len(sizes)
    other_purpose = bool(_NOT_FOR_LOGIC.search(device.name)) != bool(_NOT_FOR_LOGIC.search(need.name.lower()))
    other_flavor = flavor_of(device.name) != flavor_of(need.name)
    volts = _VOLTS.search(device.name)
    voltage_error = abs(float(f"{volts[1]}.{volts[2]}") - supply) if volts else 0.0
    return (
        misses_most_sizes,
        other_purpose,
        -_kinship(need.name, device),
        other_flavor,
        voltage_error,
        -covered,
        flavor_of(device.name) != "low",
        len(device.name),
    )


def other_flavors(choices: Sequence[ModelChoice], library: ModelLibrary) -> tuple[str, Mapping[str, Mapping[str, str]]]:
    """Return the chosen transistors' flavour, and each other flavour that the models have for all of them.

    Each other flavour maps the netlist's device names to its models.
    """
    transistors = [choice for choice in choices if choice.need.is_transistor and choice.models]
    drawn = {flavor_of(choice.models[0]) for choice in transistors}
    if len(drawn) != 1:
        return "default", {}
    by_stem = {(_FLAVOR_WORD.sub("", name), flavor_of(name)): name for name in library.names if library.device(name)}
    flavors = {}
    for flavor in (flavor for flavor in SUFFIXES if flavor not in drawn):
        devices = {}
        for choice in transistors:
            model = by_stem.get((_FLAVOR_WORD.sub("", choice.models[0]), flavor))
            if model and all(library.covers(model, size) for size in choice.need.sizes(library.scale)):
                devices[choice.need.name] = model
        if len(devices) == len(transistors):
            flavors[flavor] = devices
    if not flavors and drawn == {STANDARD}:
        return "default", flavors
    return drawn.pop(), flavors
