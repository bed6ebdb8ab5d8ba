"""`python killing.py SIGNAL MOMENT ARGUMENT...` runs charlib, and signals it at that moment.

It prints the process numbers of its simulators first.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from charlib import Tables
from charlib.cli.main import main
from charlib.engines.cache import Cache
from charlib.progress import Progress
from charlib.tables.write import file_image

SMALL_RUN = ["characterize", "demo", "--cells", "INVX1", "NAND2X1", "--flavor", "low", "--points", "2"]


def bits(tables):
    """All of a tables file but its date."""
    tables = tables if isinstance(tables, Tables) else Tables.open(tables)
    tables.provenance.pop("created", None)
    return file_image(tables)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def _strike(signal):
    print(*(child.pid for child in psutil.Process().children(recursive=True)), flush=True)
    os.kill(os.getpid(), signal)
    time.sleep(120)


def _arrange(signal, moment):
    advance, put, replace, kept = Progress.advance, Cache.put, Path.replace, []

    def counted(cache, path, arrays):
        put(cache, path, arrays)
        kept.append(path)

    def between_jobs(progress, amount):
        if moment == "simulating" and len(kept) >= 3:
            _strike(signal)
        advance(progress, amount)

    def half_written(temporary, path):
        if (moment, path.suffix) == ("saving", ".h5") or (moment == "caching" and len(kept) >= 3):
            os.truncate(temporary, temporary.stat().st_size // 2)
            _strike(signal)
        return replace(temporary, path)

    Progress.advance, Cache.put, Path.replace = between_jobs, counted, half_written


if __name__ == "__main__":
    import signal

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job inherits it ignored
    _arrange(int(sys.argv[1]), sys.argv[2])
    sys.exit(main(sys.argv[3:]))
