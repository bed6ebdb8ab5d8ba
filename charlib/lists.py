"""Arguments of the public API that are lists."""

from collections.abc import Iterable
from os import PathLike
from typing import TypeVar, cast

Item = TypeVar("Item")


def listed(value: Iterable[Item]) -> list[Item]:
    """Return an argument as a list. One name or path stands for a list of it, and not for its letters."""
    return cast(list[Item], [value] if isinstance(value, str | PathLike) else list(value))
