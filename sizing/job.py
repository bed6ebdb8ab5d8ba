"""What the two kinds of sizing, by widths and by library cells, are given."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from charlib.files import StrPath
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.analysis import summarise
from sizing.design.design import Design
from sizing.design.sources import Sources
from sizing.models import Models
from sizing.power.model import PowerModel
from sizing.settings.options import Options
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")


@dataclass
class Job:
    sources: Sources
    liberty: Mapping[str | None, Sequence[StrPath]]
    """The vendor's files, by corner. None stands for the default corner."""
    vendors: Sequence[Library | None]
    tables: Tables | None
    pdk: Pdk | None
    options: Options
    judge: Models
    workers: Workers
    gds: Path | None = None
    placement: Path | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.optimizer = self.judge.for_optimizer()

    @property
    def corners(self) -> list[str]:
        """Those that were named."""
        return [name for name in self.liberty if name is not None]

    def note(self, *notes: str) -> None:
        """Warn now, and in the report."""
        for note in notes:
            self.notes.append(note)
            log.warning("%s", note)

    def survey(self, design: Design) -> Timer:
        """Time the input, and warn of whatever is odd about it before the long work starts."""
        timer, power = self.judge.plain(design)
        found = summarise(timer, power, None)
        for warning in found.warnings:
            log.warning("%s", warning)
        if not self.options.holds_delay and found.setup_slack is None:
            self.options = replace(self.options, keep_delay=True)
            self.note("Nothing has a setup check, so the circuit's present delay is kept.")
        return timer

    def held(self, design: Design, growth: float | None = None) -> tuple[Timer, PowerModel]:
        """A method's models. With `growth`, the delay may grow by that share, whatever the clocks say."""
        options = self.options if growth is None else replace(self.options, keep_delay=True, relax=0.0)
        timer, power = self.optimizer.tracking(design)
        options.impose(timer, power)
        if growth:
            timer.allow_growth(growth)
        return timer, power
