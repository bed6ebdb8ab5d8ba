"""Progress and time left, on stderr: bars on a terminal, an occasional line elsewhere."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, Self

_SECONDS_BETWEEN_LINES = 10.0  # a choice: often enough to show life, and seldom enough to keep a log short
_steps_shown = ContextVar("steps_shown", default=False)


def duration(seconds: float) -> str:
    """Return a time as whole seconds, whole minutes or tenths of an hour, whichever reads best."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    """A context manager that shows how much of `total` units of work is done. One may run inside another.

    With a `total` of None it shows only the time spent. It prints nothing unless `shown`.
    """

    _running: ClassVar[list[Progress]] = []
    _bars: ClassVar[Any] = None

    def __init__(self, label: str, total: float | None, shown: bool) -> None:
        self._label = label
        self._shown = shown
        self._total = None if total is None else max(total, 1e-30)
        self._done = 0.0
        self._began = time.monotonic()
        self._ended = threading.Event()
        self._task: int | None = None

    def __enter__(self) -> Self:
        if self._shown:
            if sys.stderr.isatty():
                Progress._bars = Progress._bars or _start_bars()
                self._task = Progress._bars.add_task(self._label, total=self._total, owner=self)
            else:
                threading.Thread(target=self._write_lines, daemon=True).start()
            self._running.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._shown:
            self._running.remove(self)
        if self._task is not None:
            Progress._bars.remove_task(self._task)
            if not Progress._bars.tasks:
                Progress._bars.stop()
                Progress._bars = None

    def advance(self, amount: float = 1.0) -> None:
        """Count `amount` more units of work as done."""
        self._done += amount
        if self._task is not None:
            Progress._bars.update(self._task, completed=self._done)

    @property
    def status(self) -> str:
        """The share done and the time left, or the time spent if there is nothing to estimate from."""
        spent = time.monotonic() - self._began
        if not self._total or self._done <= 0:
            return f"{duration(spent)} so far"
        share = min(self._done / self._total, 1.0)
        return f"{share:.0%}, about {duration(spent * (1 - share) / share)} left"

    def _write_lines(self) -> None:
        """Print the status at intervals until the work ends. Only the innermost running step prints."""
        while not self._ended.wait(_SECONDS_BETWEEN_LINES):
            if self._running[-1:] == [self]:
                sys.stderr.write(f"{self._label}: {self.status}\n")
                sys.stderr.flush()


def step(label: str) -> Progress:
    """Return a `Progress` for work that is long only on a large input. It is shown only within `showing_steps`."""
    return Progress(label, None, _steps_shown.get())


@contextmanager
def showing_steps() -> Iterator[None]:
    """Show every `step` that starts inside this block."""
    token = _steps_shown.set(True)
    try:
        yield
    finally:
        _steps_shown.reset(token)


def _start_bars() -> Any:
    """Start the display that all bars share. rich is imported only here, since most runs never draw one."""
    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    status = progress.TextColumn("{task.fields[owner].status}", markup=False)
    screen = console.Console(stderr=True, soft_wrap=True)
    bars = progress.Progress(label, progress.BarColumn(), status, console=screen, transient=True, redirect_stdout=False)
    bars.start()
    return bars
