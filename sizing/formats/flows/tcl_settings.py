"""A flow's variables as Tcl text. Such a file is only ever read as a list of settings, and never run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from charlib.files.read import read_text

_SETTING = re.compile(r'^set ::env\((\w+)\)[ \t]+(?:"(.*)"|\{(.*)\}|(\S+))[ \t]*;?[ \t]*$', re.MULTILINE)
_ESCAPE = re.compile(r"\\(.)")
_LIST_ELEMENT = re.compile(r'\{([^{}]*)\}|"([^"]*)"|(\S+)')
_SPECIAL = re.compile(r'[\s\\{}\[\]"$;]')


def read_tcl_settings(path: Path) -> dict[str, str]:
    """Return the value of each line of the form `set ::env(NAME) value`."""
    settings = {}
    for name, quoted, braced, bare in _SETTING.findall(read_text(path)):
        settings[name] = braced or _ESCAPE.sub(r"\1", quoted or bare)
    return settings


def tcl_words(text: str) -> list[str]:
    """Return the elements of a flat Tcl list."""
    return [word for forms in _LIST_ELEMENT.findall(text) if (word := "".join(forms))]


def tcl_word(text: str) -> str:
    """Return the text as one Tcl word, in which nothing is substituted."""
    return _SPECIAL.sub(lambda special: "\\" + special[0].replace("\n", "n"), text) or "{}"


def tcl_value(value: object) -> str:
    """Return a JSON value as Tcl holds it: a truth as 1 or 0, and a list or a mapping as a list."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, Mapping):
        value = [part for pair in value.items() for part in pair]
    if isinstance(value, list):
        return " ".join(tcl_word(tcl_value(element)) for element in value)
    return str(value)
