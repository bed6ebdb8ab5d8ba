"""What a library's netlists ask of the models, read before any model is known."""

from __future__ import annotations

import math
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field

from charlib.cells.instances import SHORT, DeviceCard
from charlib.cells.reader import Netlists
from charlib.errors import CharlibError
from charlib.spice.models import Size


@dataclass
class Need:
    """One device name that the netlists use, and so need a model for, with the cards that use it."""

    name: str
    instances: list[DeviceCard] = field(default_factory=list)

    @property
    def is_transistor(self) -> bool:
        first = self.instances[0]
        return first.card.keyword[0] == "m" or (len(first.nets) == 4 and {"w", "l"} <= first.values.keys())

    def sizes(self, scale: float) -> set[Size]:
        """Return the sizes of its fingers in metres, under the models' `scale`.

        A card with no valid size is left out here, and is reported when its cell is read.
        """
        sizes = set()
        for instance in self.instances if self.is_transistor else ():
            with suppress(ValueError):
                sizes.add(instance.finger_size(scale))
        return sizes


def survey(netlists: Netlists, devices: Container[str]) -> list[Need]:
    """Return the devices that the netlists use. Raises CharlibError if none is a transistor.

    `devices` are names that stand for models even if the netlists have subcircuits of them.
    """
    needs: dict[str, Need] = {}
    errors = []
    for cell in netlists.names:
        try:
            instances = [] if cell.lower() in devices else netlists.instances(cell, devices)
        except CharlibError as error:
            errors.append(error)
            continue
        for instance in instances:
            needs.setdefault(instance.model.lower(), Need(instance.model)).instances.append(instance)
    needs.pop(SHORT, None)
    if not any(need.is_transistor for need in needs.values()):
        raise errors[0] if errors else CharlibError("no subcircuit of the netlists has a transistor.")
    return list(needs.values())


def common_step(widths: set[float]) -> float:
    """Return the coarsest grid that every width is on, in metres and to a tenth of a nanometre."""
    return math.gcd(*(round(width * 1e10) for width in widths)) / 1e10
