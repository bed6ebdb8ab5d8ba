"""Progress and time left, on stderr: a bar on a terminal, an occasional line elsewhere."""

from __future__ import annotations

import sys
import time
from typing import Self

_SECONDS_BETWEEN_LINES = 10.0


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    def __init__(self, label: str, total: float, shown: bool) -> None:
        self._label, self._total, self._shown = label, max(total, 1e-30), shown
        self._done = 0.0
        self._began = self._last_line = time.monotonic()
        self._bar = None
        if shown and sys.stderr.isatty():
            from rich import console, progress

            columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
            status = progress.TextColumn("{task.fields[status]}")
            self._bar = progress.Progress(*columns, status, console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task(label, total=self._total, status="")

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def advance(self, amount: float = 1.0) -> None:
        self._done += amount
        now = time.monotonic()
        share = min(max(self._done / self._total, 1e-9), 1.0)
        status = f"{share:.0%}, about {duration((now - self._began) * (1 - share) / share)} left"
        if self._bar:
            self._bar.update(self._task, completed=self._done, status=status)
        elif self._shown and now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = now
            print(f"{self._label}: {status}", file=sys.stderr, flush=True)
