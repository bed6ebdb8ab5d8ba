"""The files that an SDC sources: finding them, and writing them into one script that needs none."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError
from sizing.formats.sdc.constraints import Place

_SUFFIXES = (".sdc", ".tcl")
_REPLAY = """# The files that these constraints source, in the order in which they were read.
set ::sourced_texts [list{texts}]
proc sourced_text {{args}} {{
    set ::sourced_texts [lassign $::sourced_texts text]
    if {{[catch {{uplevel 1 $text}} result] == 1}} {{error $result}}
    return $result
}}
"""


class Script(NamedTuple):
    """One reading of one file. `sourced_at` is the `source` command that asked for it, or None for the SDC itself."""

    path: Path
    text: str
    sourced_at: Place | None


def find_sourced(name: str, beside: Path) -> Path:
    """Return the file that `source` names: as from the working folder, or else from that of the file `beside`.

    Raises CharlibError unless it is a plain file of constraints. Nothing else on the machine can be read this way.
    """
    for path in (Path(name), beside.parent / name):
        try:
            target = path.resolve()
            if not target.is_file():
                continue
        except (OSError, ValueError, RuntimeError):
            continue
        if not all(each.name.lower().removesuffix(".gz").endswith(_SUFFIXES) for each in (path, target)):
            raise CharlibError(f'"{name}" is not allowed: only files named *.sdc or *.tcl can be sourced.')
        return path
    raise CharlibError(f'there is no file "{name}", here or beside {beside.name}.')


def path_operation(words: Sequence[str]) -> str:
    """Run one of the forms of Tcl's `file` that only work on a name."""
    operation, *names = words or [""]
    if operation == "join" and names:
        return posixpath.join(*names)
    if len(names) == 1:
        name = names[0]
        results = {
            "dirname": posixpath.dirname(name) or ".",
            "tail": posixpath.basename(name),
            "rootname": posixpath.splitext(name)[0],
            "extension": posixpath.splitext(name)[1],
            "normalize": posixpath.abspath(name),
        }
        if operation in results:
            return results[operation]
    raise CharlibError(
        f'"file {operation[:20]}" is not allowed: an SDC file can only work on names, and source others.'
    )


def joined(scripts: Sequence[Script]) -> str:
    """Return one script that does what the first of these did, with the others written into it."""
    if len(scripts) == 1:
        return scripts[0].text
    calls = {script.sourced_at for script in scripts}

    def replayed(script: Script) -> str:
        lines = script.text.split("\n")
        for index, line in enumerate(lines):
            if Place(script.path, index + 1) in calls:
                lines[index] = re.sub(r"(^|[;\[{])(\s*)(?:::)?source(?=\s)", r"\1\2sourced_text", line)
        return "\n".join(lines)

    texts = "".join(f" \\\n{_quoted(replayed(script))}" for script in scripts[1:])
    return _REPLAY.format(texts=texts) + replayed(scripts[0])


def _quoted(text: str) -> str:
    """Return text as one Tcl word in which nothing is substituted."""
    return '"' + re.sub(r'([\\"$\[\]{}])', r"\\\1", text) + '"'
