"""A child process that holds a simulator, so that a crash or a hang costs one job and not the run.

The parent writes pickled functions to its standard input. It answers with heartbeats, then the result.
"""

from __future__ import annotations

import os
import pickle
import select
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from charlib.engines import heartbeat
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import summarise
from charlib.errors import CharlibError

Result = TypeVar("Result")
_LENGTH = struct.Struct("<Q")  # of a message in bytes, sent before it
_LARGEST_READ = 2**20  # bytes: a choice, which bounds the buffer of one read
_STDIN, _STDOUT, _STDERR = range(3)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# BSIM rewrites these at every analysis, which on a real disk costs a fifth of a short transient.
_MODEL_LOGS = (*(f"b3v3{v}check.log" for v in ("_1", "2", "3")), *(f"bsim4{v}.out" for v in ("", "v5", "v6", "v7")))
_START = "import sys; sys.path[:] = sys.argv[2:]; from charlib.engines.host import serve; serve(int(sys.argv[1]))"


class HostLost(Exception):
    """The process crashed or hung, and is gone."""


class Host:
    """The parent's handle on one child process, which starts at once, in a temporary folder of its own."""

    def __init__(self) -> None:
        # ngspice runs any .spiceinit in its working or home folder, and drops log files in the first.
        self._folder = Path(tempfile.mkdtemp(prefix="charlib-"))
        environment = os.environ | _ONE_THREAD | {"SPICE_USERINIT_DIR": str(self._folder)}
        (self._folder / ".spiceinit").touch()
        for name in _MODEL_LOGS:
            (self._folder / name).symlink_to(os.devnull)
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(os.getpid()), *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                cwd=self._folder,
                env=environment,
                start_new_session=True,
            )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._to = self._process.stdin
        self._from = self._process.stdout
        # A hung host reads nothing, so a job larger than the pipe would block for ever.
        os.set_blocking(self._to.fileno(), False)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[[], Result], patience: float) -> Result:
        """Run `function` in the child, and return its result or raise its error.

        Raises HostLost if the child crashes, or goes `patience` seconds without finishing a simulation.
        """
        try:
            _send(self._to.fileno(), function, patience)
            while (message := _receive(self._from.fileno(), patience)) is None:
                pass  # a heartbeat
        except TimeoutError:
            self.close()
            raise HostLost(f"ngspice hung for {patience:g} s") from None
        except (EOFError, OSError, ValueError):
            with suppress(OSError):
                said = summarise((self._folder / "log").read_text(errors="replace"))
                self.close()
                raise HostLost("ngspice crashed" + (f" ({said})" if said else "")) from None
            raise HostLost("ngspice was stopped") from None
        succeeded, value = message
        if not succeeded:
            raise value
        result: Result = value
        return result

    def kill(self) -> None:
        """End the child and remove its folder. This is safe while another thread is in `call`.

        That thread may not outlive the program, so it cannot be left to tidy up.
        """
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)

    def close(self) -> None:
        """End the child, and close the pipes to it."""
        self.kill()
        self._to.close()
        self._from.close()


def _send(descriptor: int, message: object, patience: float | None = None) -> None:
    """Write a pickled message. Raises TimeoutError if the pipe takes nothing for `patience` seconds."""
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    data = memoryview(_LENGTH.pack(len(payload)) + payload)
    while data:
        _, writable, _ = select.select([], [descriptor], [], patience)
        if not writable:
            raise TimeoutError
        written = os.write(descriptor, data)
        data = data[written:]


def _receive(descriptor: int, patience: float | None) -> Any:
    """Read one message. Raises TimeoutError after `patience` seconds of silence, and EOFError at a closed pipe."""

    def read(count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            readable, _, _ = select.select([descriptor], [], [], patience)
            if not readable:
                raise TimeoutError
            chunk = os.read(descriptor, min(count - len(data), _LARGEST_READ))
            if not chunk:
                raise EOFError
            data += chunk
        return data

    (length,) = _LENGTH.unpack(read(_LENGTH.size))
    return pickle.loads(read(length))


def serve(parent: int) -> None:
    """Be the child: run each function that arrives, and answer with whether it succeeded and its result or error.

    The `parent`'s process id is told, not looked up, because it may have been killed while this process started.
    """
    answers = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)  # whatever ngspice prints must not reach the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    heartbeat.listen(lambda: _send(answers, None))
    threading.Thread(target=_leave_with_parent, args=(parent,), daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            function = _receive(_STDIN, patience=None)
            try:
                result = function()
                answer: tuple[bool, object] = True, result
            except (SimulationFailed, CharlibError) as error:
                answer = False, error
            except Exception:
                answer = False, RuntimeError(f"in a simulator host:\n{traceback.format_exc()}")
            _send(answers, answer)
    _leave()


def _leave_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    _leave()


def _leave() -> None:
    # The parent tidies up, unless it was killed.
    if Path.cwd().name.startswith("charlib-"):
        shutil.rmtree(Path.cwd(), ignore_errors=True)
    os._exit(0)
