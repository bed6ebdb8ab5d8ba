"""A SPEF after sizing. The wires are the same, but it also names the cell type at each pin."""

from __future__ import annotations

import re
from collections.abc import Mapping

from sizing.layout.placement import unescaped

_DELIMITER = re.compile(r"^\s*\*DELIMITER\s+(\S)", re.MULTILINE)
_DIVIDER = re.compile(r"^\s*\*DIVIDER\s+(\S)", re.MULTILINE)
_MAPPED_NAME = re.compile(r"^[ \t]*(\*\d+)[ \t]+(\S+)[ \t]*$", re.MULTILINE)
_CONNECTION = re.compile(r"^(?P<start>[ \t]*\*I[ \t]+(?P<pin>\S+)[ \t].*?\*D[ \t]+)\S+", re.MULTILINE)


def retyped_spef(text: str, changes: Mapping[str, str]) -> str:
    """Return the text with the new type after the `*D` of each pin of the instances that `changes` names."""
    delimiter = _DELIMITER.search(text)
    divider = _DIVIDER.search(text)
    mapped_names = dict(_MAPPED_NAME.findall(text))
    cells = {unescaped(name): cell for name, cell in changes.items()}

    def retyped(connection: re.Match[str]) -> str:
        instance = connection["pin"].rpartition(delimiter[1] if delimiter else ":")[0]
        instance = mapped_names.get(instance, instance)
        if divider:
            instance = re.sub(rf"(?<!\\){re.escape(divider[1])}", "/", instance)
        cell = cells.get(unescaped(instance))
        return connection["start"] + re.sub(r"\W", r"\\\g<0>", cell) if cell else connection[0]

    return _CONNECTION.sub(retyped, text)
