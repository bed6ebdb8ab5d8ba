"""The arguments of an SDC command."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, did_you_mean


class UnsupportedOption(CharlibError):
    """An option that a command does not take. Unlike other errors, it can be waived."""


@dataclass
class Arguments:
    """One command's words, sorted by its `Usage`. `option in arguments` says whether an option was given."""

    positional: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    """A flag's value is empty."""
    repeated: list[tuple[str, str]] = field(default_factory=list)
    """The options that may come several times, in order."""

    def __contains__(self, option: str) -> bool:
        return option in self.options

    def either(self, first: str, second: str) -> Bools:
        """Which of two flags apply: both, if neither is given."""
        neither = first not in self and second not in self
        return np.array([first in self or neither, second in self or neither])

    def min_max_rise_fall(self) -> Bools:
        """A mask, by `[LATE or EARLY][RISE or FALL]`, of what `-max`, `-min`, `-rise` and `-fall` select."""
        return np.outer(self.either("-max", "-min"), self.either("-rise", "-fall"))


class Usage:
    """What a command accepts, written as `-flag -option= -repeatable=* required optional?`."""

    def __init__(self, text: str) -> None:
        words = text.split()
        self.takes_value = {word.rstrip("=*"): "=" in word for word in words if word[0] == "-"}
        self.repeatable = {word.rstrip("=*") for word in words if word.endswith("*")}
        self.positional = [word for word in words if word[0] != "-"]

    def parse(self, words: list[str]) -> Arguments:
        """Sort a command's words, or raise `CharlibError`. A negative number is not taken for an option."""
        arguments = Arguments()
        remaining = iter(words)
        for written in remaining:
            if not re.match(r"-[A-Za-z]", written):
                arguments.positional.append(written)
                continue
            word = self._option(written)
            if not self.takes_value[word]:
                arguments.options[word] = ""
            elif word in arguments:
                raise CharlibError(f"{word} is given twice.")
            else:
                value = next(remaining, None)
                if value is None:
                    raise CharlibError(f"{word} needs a value.")
                if word in self.repeatable:
                    arguments.repeated.append((word, value))
                else:
                    arguments.options[word] = value
        self._check_count(arguments.positional)
        return arguments

    def _option(self, written: str) -> str:
        """Return the option that is written so, or the only one that starts so."""
        options = self.takes_value
        starting = [written] if written in options else [option for option in options if option.startswith(written)]
        if len(starting) > 1:
            raise CharlibError(f"{written} may be any of {', '.join(starting)}. Write it out.")
        if not starting:
            hint = f"{did_you_mean(written, options)} It takes: {', '.join(options) or 'no options'}."
            raise UnsupportedOption(f"the option {written} is not supported.{hint}")
        return starting[0]

    def _check_count(self, positional: list[str]) -> None:
        count = len(positional)
        if count > len(self.positional):
            extra = positional[len(self.positional)]
            raise CharlibError(f'"{extra[:40]}" is one argument too many. Put several objects in one list.')
        if count < len(self.positional) and not self.positional[count].endswith("?"):
            raise CharlibError(f"the {self.positional[count]} argument is missing.")


def number(text: str, what: str) -> float:
    """A finite number. `what` names it in the error that anything else raises."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CharlibError(f'{what} must be a number, not "{text[:40]}".')
    return value


def not_negative(text: str, what: str) -> float:
    value = number(text, what)
    if value < 0:
        raise CharlibError(f"{what} must not be negative, but is {text}.")
    return value


def positive(text: str, what: str) -> float:
    value = number(text, what)
    if value <= 0:
        raise CharlibError(f"{what} must be above zero, but is {text}.")
    return value


def positive_whole(text: str, what: str) -> int:
    value = positive(text, what)
    if not value.is_integer():
        raise CharlibError(f"{what} must be a whole number, but is {text}.")
    return int(value)
