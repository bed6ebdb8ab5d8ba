"""The errors that users see."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from os import PathLike


class CharlibError(Exception):
    """A problem that the user can fix. The command line prints it as `file:line: cause`, with no traceback."""

    def __init__(self, message: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        if path is not None:
            location = path if line is None else f"{path}:{line}"
            message = f"{location}: {message}"
        super().__init__(message)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that offers the nearest known name. It is empty if none is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f' Did you mean "{by_lower_case[near[0]]}"?' if near else ""


def some_of(names: Iterable[str], most: int = 6) -> str:
    """Join at most `most` names for a message, and say how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
