"""The arguments of an SDC command."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, did_you_mean


class UnsupportedOption(CharlibError):
    pass


@dataclass
class Arguments:
    positional: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    """A flag's value is empty."""
    repeated: list[tuple[str, str]] = field(default_factory=list)
    """The options that may come several times, in order."""

    def __contains__(self, option: str) -> bool:
        return option in self.options

    def either(self, first: str, second: str) -> Bools:
        """Which of two flags apply: both, if neither is given."""
        return np.array([first in self or second not in self, second in self or first not in self])

    def corners(self) -> Bools:
        """The entries of a (2, 2) array that `-max`, `-min`, `-rise` and `-fall` select."""
        return np.outer(self.either("-max", "-min"), self.either("-rise", "-fall"))


class Usage:
    """What a command accepts, written as `-flag -option= -repeatable=* required optional?`."""

    def __init__(self, text: str) -> None:
        words = text.split()
        self.takes_value = {word.rstrip("=*"): "=" in word for word in words if word[0] == "-"}
        self.repeatable = {word.rstrip("=*") for word in words if word.endswith("*")}
        self.positional = [word for word in words if word[0] != "-"]

    def parse(self, words: list[str]) -> Arguments:
        arguments, remaining = Arguments(), iter(words)
        for word in remaining:
            if not re.match(r"-[A-Za-z]", word):
                arguments.positional.append(word)
            elif word not in self.takes_value:
                hint = f" It takes: {', '.join(self.takes_value) or 'no options'}."
                raise UnsupportedOption(
                    f"the option {word} is not supported.{did_you_mean(word, self.takes_value)}{hint}"
                )
            elif not self.takes_value[word]:
                arguments.options[word] = ""
            elif word in arguments:
                raise CharlibError(f"{word} is given twice.")
            elif (value := next(remaining, None)) is None:
                raise CharlibError(f"{word} needs a value.")
            elif word in self.repeatable:
                arguments.repeated.append((word, value))
            else:
                arguments.options[word] = value
        count = len(arguments.positional)
        if count > len(self.positional):
            extra = arguments.positional[len(self.positional)]
            raise CharlibError(f'"{extra[:40]}" is one argument too many. Put several objects in one list.')
        if count < len(self.positional) and not self.positional[count].endswith("?"):
            raise CharlibError(f"the {self.positional[count]} argument is missing.")
        return arguments


def number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CharlibError(f'{what} must be a number, not "{text[:40]}".')
    return value


def not_negative(text: str, what: str) -> float:
    if (value := number(text, what)) < 0:
        raise CharlibError(f"{what} must not be negative, but is {text}.")
    return value


def positive(text: str, what: str) -> float:
    if (value := number(text, what)) <= 0:
        raise CharlibError(f"{what} must be above zero, but is {text}.")
    return value
