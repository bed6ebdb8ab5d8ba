"""How a simulator host shows that it is not hung."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_INTERVAL = 0.25  # seconds between beats, at least: a choice, so that short transients do not flood the pipe
_listener: Callable[[], None] | None = None
_last = 0.0


def listen(listener: Callable[[], None]) -> None:
    """Have `listener` called at each beat of this process."""
    global _listener
    _listener = listener


def beat() -> None:
    """Call this whenever a simulation finishes."""
    global _last
    if _listener and time.monotonic() - _last > _INTERVAL:
        _last = time.monotonic()
        _listener()


@contextmanager
def steadily() -> Iterator[None]:
    """Beat throughout a long step that cannot hang, such as compiling."""
    finished = threading.Event()

    def keep_beating() -> None:
        while not finished.wait(_INTERVAL):
            beat()

    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
