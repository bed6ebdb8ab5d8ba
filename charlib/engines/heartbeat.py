"""How a simulator host shows that it is not hung."""

from __future__ import annotations

import time
from collections.abc import Callable

_INTERVAL = 0.25
_listener: Callable[[], None] | None = None
_last = 0.0


def listen(listener: Callable[[], None]) -> None:
    global _listener
    _listener = listener


def beat() -> None:
    """Call this whenever a simulation finishes."""
    global _last
    if _listener and time.monotonic() - _last > _INTERVAL:
        _last = time.monotonic()
        _listener()
