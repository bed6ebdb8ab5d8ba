"""A first PDK file for a process that we have never seen, with each guess marked."""

from __future__ import annotations

import glob
import json
import logging
import os
import re
import shutil
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path

from charlib.cells.instances import IGNORE, DeviceMap
from charlib.cells.reader import read_netlists
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.write import atomic_path, check_outputs
from charlib.lists import listed
from charlib.pdk.lef import read_areas, read_grid
from charlib.pdk.naming import SUFFIXES, ModelChoice, choose, other_flavors
from charlib.pdk.pdk import Pdk, Unreadable
from charlib.pdk.sections import CornerGuess, Part
from charlib.pdk.survey import common_step, survey
from charlib.spice.cards import CardReader
from charlib.spice.models import ModelLibrary

log = logging.getLogger("charlib")
# Choices, for a file that is easy to read.
_LINE = 118  # characters, which makes 120 with a comment's "# "
_LONGEST_LIST = 8  # more paths than this are written as a glob, if one fits


@dataclass(frozen=True)
class _DraftArguments:
    """The arguments of `draft_pdk`."""

    models: Sequence[Path]
    netlists: Sequence[Path]
    lef: Sequence[Path]
    osdi: Sequence[Path]
    supply: float
    temperature: float | None
    sections: Sequence[str]


@dataclass
class DraftReport:
    """What was guessed, and how the cells read with the file as written."""

    guesses: list[str]
    readable: int = 0
    unreadable: dict[str, str] = field(default_factory=dict)
    usable: bool = False
    """Whether any cell with transistors can be read."""


def draft_pdk(
    models: Sequence[StrPath],
    netlists: Sequence[StrPath],
    supply: float,
    output: StrPath,
    *,
    lef: Sequence[StrPath] = (),
    osdi: Sequence[StrPath] = (),
    temperature: float | None = None,
    sections: Sequence[str] = (),
) -> DraftReport:
    """Write a PDK file for these SPICE models and cell netlists, as `charlib pdk init` does. Check its `guesses`."""
    if not models or not netlists:
        raise CharlibError("a PDK needs at least one model file and one netlist.")
    sources = _DraftArguments(
        models=_paths(models),
        netlists=_paths(netlists),
        lef=_paths(lef),
        osdi=_paths(osdi),
        supply=supply,
        temperature=temperature,
        sections=listed(sections),
    )
    return _write(sources, Path(output))


def _paths(files: Sequence[StrPath]) -> list[Path]:
    return [Path(file) for file in listed(files)]


def _write(sources: _DraftArguments, output: Path) -> DraftReport:
    """Draft the file, try it on every cell, and only then put it in place."""
    if not 0 < sources.supply < 100:
        raise CharlibError(f"the supply must be between 0 and 100 V, not {sources.supply:g} V.")
    if sources.temperature is not None and not -273 < sources.temperature < 500:
        raise CharlibError(f"the temperature must be between -273 and 500 C, not {sources.temperature:g} C.")
    reader = CardReader()
    draft = _Draft(sources, output, reader)
    # Files that were only looked at, beside the models, do not count: an earlier draft may be among them.
    parts = [part.path for parts in draft.corners.values() for part in parts]
    check_outputs([output], [*sources.models, *sources.netlists, *sources.lef, *sources.osdi, *draft.inputs, *parts])
    text = draft.text()
    report = DraftReport(draft.guesses)
    with atomic_path(output) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
        pdk = Pdk(temporary)
        for name in (name for name in pdk.cell_names if name.name == name.base):
            try:
                report.usable |= bool(pdk.circuit(name).transistors)
                report.readable += 1
            except Unreadable as error:
                report.unreadable[name.name] = str(error)
        if output.is_file() and output.read_bytes() != text.encode():
            _keep_copy(output)
    return report


def _keep_copy(path: Path) -> None:
    """Copy a file to the first free name of `NAME.old`, `NAME.old1` and so on."""
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in count())
    copy = next(name for name in names if not name.exists())
    shutil.copy(path, copy)
    log.warning("%s may have had your edits, so it is kept as %s.", path, copy.name)


class _Draft:
    """Makes the guesses about a process, and writes them as TOML. `text` is called once, and fills `guesses`."""

    def __init__(self, sources: _DraftArguments, output: Path, reader: CardReader) -> None:
        self._sources = sources
        self._output = output.parent.resolve() / output.name
        self._lines: list[str] = []
        self.guesses: list[str] = []
        netlists = read_netlists(reader, sources.netlists)
        guess = CornerGuess(reader, sources.models, sources.sections)
        self._guess = guess
        self.inputs = list(reader.files)
        # For LVS, a netlist may hold an empty subcircuit for each device.
        subcircuits = netlists.top.subcircuits
        empty = {name for name, scope in subcircuits.items() if all(card.text[0] == "." for card in scope.cards)}
        guess.add_devices(survey(netlists, empty))
        needs = survey(netlists, DeviceMap(guess.library, {}))
        transistors = [instance for need in needs if need.is_transistor for instance in need.instances]
        rails = {instance.nets[3].lower() for instance in transistors}  # the bulks
        self._choices = [choose(need, guess.library, sources.supply, rails) for need in needs]
        self._models = [model for choice in self._choices for model in choice.models if model != IGNORE]
        guess.add_parameters(self._models)
        self.corners = guess.corners(self._models)
        self._cells = sorted({*netlists.names} - netlists.helpers)

    @property
    def _library(self) -> ModelLibrary:
        return self._guess.library

    def text(self) -> str:
        """Return the whole PDK file."""
        stem = self._output.parent.name if self._output.stem == "pdk" else self._output.stem
        name = re.sub(r"[^\w.-]", "_", stem, flags=re.ASCII).lstrip(".-") or "pdk"
        flavor, flavors = other_flavors(self._choices, self._library)
        self._comment("Written by `charlib pdk init`. Check each GUESS; docs/pdk.md describes every key.")
        self._comment("Relative paths start at this file's folder.")
        self._lines += ["format_version = 1", f"name = {_quoted(name)}"]
        if flavor != "default":
            self._lines.append(
                f"flavor = {_quoted(flavor)}  # the threshold flavour of the cells under their own names"
            )
        self._write_cells()
        self._write_devices()
        self._write_flavors(flavors)
        self._write_widths()
        self._write_thresholds()
        self._write_simulator()
        self._write_corners()
        return "\n".join([*self._lines, ""])

    def _write_flavors(self, flavors: Mapping[str, Mapping[str, str]]) -> None:
        # Cells that name their models are drawn in that flavour, so others are only offered.
        drawn = all(self._library.find(choice.need.name) for choice in self._choices if choice.need.is_transistor)
        for flavor, devices in flavors.items():
            self._lines.append("")
            if drawn:
                self._comment(f"The models also have a {flavor} threshold. To add every cell in it, uncomment this:")
            else:
                self._guessed(f'By their names, {" and ".join(devices.values())} are the flavour "{flavor}".')
            pairs = ", ".join(f"{_key(key)} = {_quoted(model)}" for key, model in devices.items())
            lines = [f"[flavors.{flavor}]", f'suffix = "{SUFFIXES[flavor]}"', f"devices = {{ {pairs} }}"]
            self._lines += [f"# {line}" if drawn else line for line in lines]

    def _write_thresholds(self) -> None:
        self._lines += ["", "[thresholds]"]
        self._guessed("Slews are from 20% to 80% of the supply, and delays at 50%. Match the vendor's Liberty.")
        self._lines += ["slew_low = 0.2", "slew_high = 0.8", "delay = 0.5"]

    def _write_cells(self) -> None:
        self._lines += ["", "[cells]"]
        self._list("netlists", self._paths(self._sources.netlists))
        if self._sources.lef:
            areas = {name for path in self._sources.lef for name in read_areas(path)}
            if missing := [name for name in self._cells if name.lower() not in areas]:
                self._comment(f"The LEF has no area for {some_of(missing)}.")
            self._list("lef", self._paths(self._sources.lef))
        else:
            self._lines.append('# lef = ["cells.lef"]  # without it, cells have no area')
        self._lines.append('# exclude = ["PAD*"]  # subcircuits to leave out')

    def _write_devices(self) -> None:
        """Write `[devices]`, with an entry for each name that is not its model's own."""
        self._lines += ["", "[devices]"]
        self._comment(
            'A netlist\'s device to its model, to several models that are tried by size, "ignore" or "short".'
        )
        for choice in self._choices:
            if choice.note:
                self._guessed(choice.note)
            if not choice.models:
                self._lines.append(f'# {_key(choice.need.name)} = "MODEL"')
            elif choice.models != [choice.need.name.lower()]:
                models = choice.models if len(choice.models) > 1 else choice.models[0]
                self._lines.append(f"{_key(choice.need.name)} = {_quoted(models)}")

    def _write_widths(self) -> None:
        """Guess the least width and the grid from the fingers that the cells use."""
        fingers = {finger for choice in self._choices for finger in self._fingers(choice)}
        if not fingers:
            return
        widths = {width for _, width, _ in fingers}

        def within_bins(least: float) -> bool:
            return all(self._library.covers(model, (least, length)) for model, w, length in fingers if w > least)

        least = next(filter(within_bins, sorted(widths)))
        step = common_step(widths)
        stated = next(filter(None, map(read_grid, self._sources.lef)), None)
        self._lines += ["", "[widths]"]
        reach = "" if least == min(widths) else " that every wider one's model reaches"
        self._guessed(f"The least width, {_microns(least)}, is the narrowest finger in the cells{reach}.")
        self._lines.append(f'least = "{_microns(least)}"')
        if stated and common_step({step, stated}) == common_step({stated}):
            self._guessed(f"The grid of widths, {_microns(stated)}, is the LEF's manufacturing grid.")
            step = stated
        else:
            self._guessed(f"The grid of widths, {_microns(step)}, is the coarsest that all the cells' widths are on.")
        self._lines.append(f'grid = "{_microns(step)}"')

    def _fingers(self, choice: ModelChoice) -> Iterable[tuple[str, float, float]]:
        """Yield the model, width and length of each size of a device that some model covers."""
        for size in choice.need.sizes(self._library.scale):
            if model := next((model for model in choice.models if self._library.covers(model, size)), None):
                yield model, *size

    def _write_simulator(self) -> None:
        """Write `[simulator]`, if OSDI modules were named or seem to be needed."""
        devices = filter(None, map(self._library.device, self._models))
        foreign = [device.name for device in devices if device.is_transistor and not device.is_built_in]
        if self._sources.osdi:
            self._lines += ["", "[simulator]"]
            self._list("osdi", self._paths(self._sources.osdi))
        elif foreign:
            self._lines += ["", "[simulator]"]
            self._guessed(f"ngspice has no built-in equations for {some_of(foreign)}. Name their OSDI module.")
            self._lines.append('# osdi = ["model.osdi"]')

    def _write_corners(self) -> None:
        """Write each corner, all at the same supply and temperature."""
        (first, parts), *others = self.corners.items()
        supply = self._sources.supply
        temperature = self._sources.temperature
        self._lines.append("")
        if any(part.section for part in parts) or others:
            self._guessed(f"The default corner, {first}, is {some_of(map(str, parts))}.")
        else:
            self._guessed(
                f"The models have no corners to choose from, so they are all in one, called {first}."
                " If other corners have files of their own, give those to --models too."
            )
        for note in self._guess.notes:
            self._guessed(note)
        if temperature is None:
            self._guessed("The temperature is 25C.")
        if others:
            names = ", ".join(name for name, _ in others)
            self._guessed(
                f"The other corners ({names}) have the same supply and temperature. Set your own for sign-off."
            )
        for name, parts in self.corners.items():
            self._lines += [f"[corners.{_key(name)}]"]
            self._list("models", [self._entry(part) for part in parts])
            self._lines += [
                f'supply = "{supply:g}V"',
                f'temperature = "{25 if temperature is None else temperature:g}C"',
                "",
            ]
        self._lines.pop()

    def _entry(self, part: Part) -> str:
        file = _quoted(self._path(part.path))
        return f"{{ file = {file}, section = {_quoted(part.section)} }}" if part.section else file

    def _path(self, path: Path) -> str:
        """Return a path as the file should hold it: relative below the file's own folder, so that the two can move
        together.
        """
        path = path.parent.resolve() / path.name
        if not path.is_relative_to(self._output.parent):
            return str(path)
        relative = str(path.relative_to(self._output.parent))
        return f"./{relative}" if relative[0] in "~{" else relative

    def _paths(self, paths: Sequence[Path]) -> list[str]:
        """Return these paths as TOML strings. A long list becomes a glob, if one matches just these files."""
        names = list(dict.fromkeys(map(self._path, paths)))
        pattern = _common_glob(names) if len(names) > _LONGEST_LIST else None
        if pattern and set(glob.glob(pattern, root_dir=self._output.parent)) == set(names):
            names = [pattern]
        return [_quoted(name) for name in names]

    def _list(self, key: str, items: Sequence[str]) -> None:
        line = f"{key} = [{', '.join(items)}]"
        self._lines += [line] if len(line) <= _LINE else [f"{key} = [", *(f"    {item}," for item in items), "]"]

    def _comment(self, text: str) -> None:
        self._lines += [f"# {line}" for line in textwrap.wrap(text, _LINE, break_long_words=False)]

    def _guessed(self, text: str) -> None:
        """Record a guess, both in the report and as a comment in the file."""
        self.guesses.append(text)
        self._comment(f"GUESS: {text}")


def _common_glob(paths: Sequence[str]) -> str | None:
    """Return a glob with a `*` at each level where these paths differ, or None if their depths differ."""
    split = [path.split(os.sep) for path in paths]
    if len({len(parts) for parts in split}) > 1:
        return None
    levels = []
    for names in map(set, zip(*split, strict=True)):
        wildcard = "*" if len(names) > 1 else ""
        levels.append(wildcard + glob.escape(_ending(names)))
    return os.sep.join(levels)


def _ending(names: Iterable[str]) -> str:
    """Return the end that these names share."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*map(reversed, names), strict=False))
    return "".join(letters[0] for letters in shared)[::-1]


def _microns(length: float) -> str:
    return f"{length * 1e6:.6g}um"


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _quoted(name)
