"""One long-lived ngspice, through PySpice's binding of its shared library.

PySpice takes any line on stderr for a failure and wraps every vector in units. This session keeps the messages for
error reports, and leaves a run to be judged by its vectors.
"""

from __future__ import annotations

import ctypes.util
import functools
import logging
import os
import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.engines import heartbeat
from charlib.engines.deck import check_inert
from charlib.engines.interface import SimulationFailed
from charlib.errors import CharlibError
from charlib.spice.models import SINGLE_USE
from charlib.spice.osdi import Module, modules_in

_LIBRARY_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.0.dylib", "libngspice.dylib")
_LIBRARY_FOLDERS = ("", "/usr/local/lib", "/opt/homebrew/lib")
# These are choices, which bound a session's memory and a message's length.
_COMMANDS_BETWEEN_CLEARS = 5000  # ngspice keeps every command that it has run, until told to forget them
_MESSAGES_KEPT = 400
_SUMMARY_LINES = 3
_SUMMARY_WIDTH = 160

_TROUBLE = re.compile(
    r"error|fatal|too small|unknown|unrecogni|undefined|could not|can't|unable|not supported|singular", re.IGNORECASE
)


class NgspiceMissing(CharlibError):
    """ngspice's shared library cannot be loaded."""


def find_library() -> str:
    """Return the name under which ngspice's shared library loads. Raises NgspiceMissing if there is none."""
    configured = os.environ.get("NGSPICE_LIBRARY_PATH")
    folders = list(_LIBRARY_FOLDERS)
    if "CONDA_PREFIX" in os.environ:
        folders.append(f"{os.environ['CONDA_PREFIX']}/lib")
    usual = [str(Path(folder, name)) for folder in folders for name in _LIBRARY_NAMES]
    for name in [configured] if configured else usual:
        try:
            ctypes.CDLL(name)
        except OSError:
            continue
        return name
    if configured:
        raise NgspiceMissing(f"NGSPICE_LIBRARY_PATH is {configured}, which does not load. Correct it, or unset it.")
    if on_system_path := ctypes.util.find_library("ngspice"):
        return on_system_path
    raise NgspiceMissing(
        "ngspice's shared library is not installed. Install it (apt install libngspice0, dnf install libngspice,"
        " brew install libngspice), or set NGSPICE_LIBRARY_PATH to it."
    )


class Session:
    """ngspice inside this process, with one circuit loaded at a time. `version` is ngspice's, such as "39"."""

    def __init__(self) -> None:
        logging.getLogger("PySpice").setLevel(logging.CRITICAL)
        from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

        messages: deque[bytes] = deque(maxlen=_MESSAGES_KEPT)

        def keep(message: Any, *_: object) -> int:
            messages.append(ffi.string(message))
            return 0

        def leave(status: int, *_: object) -> None:
            # ngspice cannot go on after a fatal error, so its host is replaced.
            os.write(2, b"\n".join(messages))
            os._exit(status or 1)

        self._callbacks = (
            ffi.callback("int (char *, int, void *)", keep),
            ffi.callback("int (int, bool, bool, int, void *)", leave),
        )

        def start(shared: Any, _: bool) -> None:
            # With no callback for progress, ngspice does not read the clock at every time step.
            output, exit_ = self._callbacks
            shared._ngspice_shared.ngSpice_Init(output, ffi.NULL, exit_, ffi.NULL, ffi.NULL, ffi.NULL, ffi.NULL)

        quiet_class = type("Quiet", (NgSpiceShared,), {"_init_ngspice": start, "LIBRARY_PATH": find_library()})
        self._shared = quiet_class()
        self._library = self._shared._ngspice_shared
        self._ffi = ffi
        self._messages = messages
        banner = re.search(rb"ngspice-(\S+)", b"\n".join(messages))
        self.version = banner[1].decode() if banner else "unknown"
        self._commands = 0
        self._loaded: tuple[str, str] | None = None
        self._modules: set[Module] = set()
        # A deck marked SINGLE_USE is read again before each later analysis, and its `alter` commands are repeated.
        self._single_use = False
        self._used = False
        self._alterations: dict[str, str] = {}
        for setting in ("num_threads=1", "no_mem_check", "nomoremode", "norefvalue"):
            self.command(f"set {setting}")

    def command(self, text: str) -> None:
        """Run one ngspice command. An error in it raises nothing."""
        if self._single_use and text.startswith("alter "):
            self._alterations[text.split()[1]] = text
        self._commands += 1
        if self._commands % _COMMANDS_BETWEEN_CLEARS == 0:
            self._library.ngSpice_Command(self._ffi.NULL)
        self._library.ngSpice_Command(text.encode())

    def load(self, deck: str, compatibility: str) -> None:
        """Make `deck` the circuit, unless it is already. `compatibility` is ngspice's `ngbehavior`, or "".

        Raises CharlibError for a deck that could run a command, and SimulationFailed if an OSDI module does not load.
        """
        if self._loaded == (deck, compatibility):
            return
        check_inert(deck)
        for module in modules_in(deck):
            self._load_module(module, deck)
        self._single_use = SINGLE_USE in deck
        self._alterations = {}
        self._read(deck, compatibility)

    def _load_module(self, module: Module, deck: str) -> None:
        """Load a compiled Verilog-A model, once. Raises SimulationFailed, with `deck`, if it does not load."""
        if module in self._modules:
            return
        if not module.path.is_file():
            reason = f"the OSDI module {module.name} is not on this machine. Run `charlib cells` on its PDK file there"
            raise SimulationFailed(reason, deck)
        if any(other.name == module.name for other in self._modules):
            # ngspice cannot unload a module, and would go on using the first one's equations.
            raise SimulationFailed(f"another build of {module.name} is already loaded. Start a new process", deck)
        self._messages.clear()
        self.command(f"osdi '{module.path}'")
        said = b"\n".join(self._messages).decode(errors="replace")
        if "no such command" in said:
            fix = "Build it with --enable-osdi, and set NGSPICE_LIBRARY_PATH to that library"
            raise SimulationFailed(f"it was built without OSDI, which {module.name} needs. {fix}", deck)
        if trouble := summarise(said):
            raise SimulationFailed(f"the OSDI module {module.name} does not load ({trouble})", deck)
        self._modules.add(module)

    def _read(self, deck: str, compatibility: str) -> None:
        """Remove the loaded circuit, and have ngspice parse `deck` in its place."""
        if self._loaded:
            self.command("destroy all")
            self.command("remcirc")
            # ngspice keeps these options as variables, which would outlive their circuit.
            self.command("unset scale scalm wnflag")
        self.command(f"set ngbehavior={compatibility}" if re.fullmatch(r"\w+", compatibility) else "unset ngbehavior")
        self._messages.clear()
        lines = [self._ffi.new("char[]", line.encode()) for line in [*deck.split("\n"), ".end"] if line]
        self._library.ngSpice_Circ(self._ffi.new("char *[]", [*lines, self._ffi.NULL]))
        self._loaded = deck, compatibility
        self._used = False
        self._load_messages = list(self._messages)

    def analyse(self, command: str, names: list[str]) -> Floats | None:
        """Run an analysis and return the vectors `names` as rows, or None if one is missing or not finite."""
        if self._single_use and self._used and self._loaded:
            self._read(*self._loaded)
            for alteration in list(self._alterations.values()):
                self.command(alteration)
        self._used = True
        self._messages.clear()
        self.command(command)
        heartbeat.beat()
        rows = []
        for name in names:
            vector = self._library.ngGet_Vec_Info(name.encode())
            if vector == self._ffi.NULL or vector.v_length == 0 or vector.v_realdata == self._ffi.NULL:
                break
            size = vector.v_length * ctypes.sizeof(ctypes.c_double)
            rows.append(np.frombuffer(self._ffi.buffer(vector.v_realdata, size)))
        whole = len(rows) == len(names) and len({len(row) for row in rows}) == 1
        result = np.array(rows) if whole else None
        self.command("destroy all")
        return result if result is not None and np.isfinite(result).all() else None

    def complaint(self) -> str:
        """Return what ngspice said was wrong with the circuit or the last analysis, or ""."""
        return summarise(b"\n".join([*self._load_messages, *self._messages]).decode(errors="replace"))


def summarise(log: str) -> str:
    """Return the first few distinct lines of ngspice's output that report trouble, as one line."""
    lines = [re.sub(r"^std(err|out) ", "", line).strip() for line in log.splitlines() if not line.endswith("ignored")]
    troubles = list(dict.fromkeys(line[:_SUMMARY_WIDTH] for line in lines if _TROUBLE.search(line)))
    return "; ".join(troubles[:_SUMMARY_LINES])


@functools.cache
def session() -> Session:
    """Return this process's session. Only a simulator host should ask for it: ngspice can take its process down."""
    return Session()


def ngspice_version() -> str:
    return session().version
