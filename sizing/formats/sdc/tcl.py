"""Running a script in a safe Tcl interpreter, with commands written in Python."""

from __future__ import annotations

import math
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files.read import read_text

Result = str | Sequence[str] | None
Handler = Callable[[str, list[str], int], Result]
"""Takes a command's name, arguments and line. Raises a CharlibError with no place, which is added for it."""

# Tcl aborts the process if an interpreter is freed in another thread than its own, as garbage collection in a worker
# thread would do. So each thread has one for its whole life, and nothing else holds it.
_this_thread = threading.local()

# Runs inside the safe interpreter. The innermost frame in the file gives the line, even in a loop or a proc.
_PRELUDE = r"""
namespace eval ::charlib {}
proc ::charlib::call {name args} {
    set line 0
    for {set level [expr {[info frame] - 1}]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict get $frame type] eq "source"} {
            set line [dict get $frame line]
            break
        }
    }
    lassign [::charlib::python $name $line {*}$args] failed result
    if {$failed} {error $result}
    return $result
}
proc unknown {name args} {
    # An unbraced bus subscript, as in `get_ports a[3]`, reaches Tcl as a command.
    if {![llength $args] && [regexp {^(\d+|\*)$} $name]} {return "\[$name\]"}
    ::charlib::call $name {*}$args
}
set ::charlib::looked_up {}
set ::charlib::is_env_listed 0
proc ::charlib::note_read {array name operation} {dict set ::charlib::looked_up $name 1}
proc ::charlib::note_listing {args} {set ::charlib::is_env_listed 1}
"""
_WATCH_ENV = """
trace add variable ::env read ::charlib::note_read
trace add variable ::env array ::charlib::note_listing
"""


class SafeTcl:
    """Runs the script at `path`, which can read `$::env(...)` and has no files, processes or sockets."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            import tkinter
        except ImportError:
            message = "reading SDC needs Python's tkinter module. Install it (python3-tk on Debian and Ubuntu)."
            raise CharlibError(message, path) from None
        if not hasattr(_this_thread, "tcl"):
            _this_thread.tcl = tkinter.Tcl().tk
        self._tcl_error = tkinter.TclError
        self._failure: BaseException | None = None
        self.variables_read: dict[str, str | None] = {}
        """After `run`, what the script looked up in `::env`, with None for what was not set."""

    @property
    def _tcl(self) -> Any:
        return _this_thread.tcl

    def split(self, text: str) -> list[str]:
        """The elements of a Tcl list."""
        try:
            return [str(element) for element in self._tcl.splitlist(text)]
        except (self._tcl_error, TypeError, ValueError) as error:  # the last two for a zero byte
            raise CharlibError(f'"{text}" is not a Tcl list: {error}.') from None

    def search(self, regexp: str, names: Sequence[str]) -> list[int]:
        """The places of the names in which a Tcl regular expression finds a match."""
        try:
            places = self._tcl.call("lsearch", "-all", "-regexp", tuple(names), regexp)
        except self._tcl_error as error:
            raise CharlibError(f"{error}.") from None
        return [int(str(place)) for place in self._tcl.splitlist(places)]

    def run(
        self, commands: Iterable[str], handler: Handler, seconds: float, variables: Mapping[str, str | None]
    ) -> None:
        """Run the script for at most `seconds`, and raise `CharlibError` at its first error.

        `handler` gets each of `commands`, and any command that Tcl does not know. `variables` are laid over the
        environment, where None unsets one.
        """
        text = read_text(self.path)
        tcl = self._tcl
        if not re.search(r"^[ \t]*[^#\s]", text, re.MULTILINE):
            raise CharlibError("there is no command in this file. Is it the design's SDC?", self.path)
        tcl.createcommand("python", lambda name, line, *words: self._call(handler, name, int(line), list(words)))
        tcl.call("interp", "create", "-safe", "sdc")
        try:
            tcl.call("interp", "alias", "sdc", "::charlib::python", "", "python")
            tcl.call("interp", "eval", "sdc", _PRELUDE)
            for name in commands:
                tcl.call("interp", "alias", "sdc", name, "sdc", "::charlib::call", name)
            environment = {name: value for name, value in {**os.environ, **variables}.items() if value is not None}
            pairs = tuple(word for pair in environment.items() for word in pair)
            tcl.call("interp", "eval", "sdc", ("array", "set", "::env", pairs))
            tcl.call("interp", "eval", "sdc", _WATCH_ENV)
            self._source(text, seconds)
            self.variables_read = {name: environment.get(name) for name in self._names_read(text, variables)}
        finally:
            tcl.call("interp", "delete", "sdc")
            tcl.deletecommand("python")

    def _names_read(self, text: str, variables: Mapping[str, str | None]) -> list[str]:
        """The names that the script, which has run, looked up in `::env`."""
        names = self.split(self._tcl.eval("interp eval sdc {dict keys $::charlib::looked_up}"))
        if self._tcl.eval("interp eval sdc {set ::charlib::is_env_listed}") == "1":
            # These are stored with a run, and a script that lists the whole environment must not put it there.
            names = [name for name in names if name in variables or re.search(rf"\b{re.escape(name)}\b", text)]
        return sorted(names)

    def _call(self, handler: Handler, name: str, line: int, words: list[str]) -> tuple[int, str | tuple[str, ...]]:
        """Run one command for Tcl, and return 0 and its result, or 1 and a message."""
        # An exception cannot cross Tcl. It is kept, so that not even `catch` can skip a constraint.
        if self._failure is None:
            try:
                result = handler(name, words, line) or ""
                return 0, result if isinstance(result, str) else tuple(result)
            except CharlibError as error:
                self._failure = CharlibError(str(error), self.path, line or None)
            except BaseException as error:
                self._failure = error
        return 1, str(self._failure)

    def _source(self, text: str, seconds: float) -> None:
        """Evaluate the text in the safe interpreter, and raise the first failure of a command or of Tcl itself."""
        tcl = self._tcl
        deadline_ms = math.ceil((time.time() + seconds) * 1000)
        whole_seconds, milliseconds = divmod(deadline_ms, 1000)
        try:
            # Tcl tracks lines only in a file, and the user's may be compressed or in another encoding.
            with tempfile.TemporaryDirectory() as folder:
                copy = Path(folder, "constraints.sdc")
                copy.write_text(text, encoding="utf-8")
                tcl.call("set", "copy", str(copy))
                tcl.call("interp", "limit", "sdc", "time", "-seconds", whole_seconds, "-milliseconds", milliseconds)
                failed = tcl.eval("catch {interp invokehidden sdc source -encoding utf-8 $copy} message") != "0"
        except OSError as error:
            raise CharlibError(f"cannot make a temporary copy to read: {error.strerror}.", self.path) from None
        if self._failure is not None:
            raise self._failure
        if failed:
            raise self._script_error(tcl.eval("set message"), tcl.eval("set ::errorInfo"), seconds)

    def _script_error(self, message: str, trace: str, seconds: float) -> CharlibError:
        """Tcl's own error in plain words, at the last line of the file that its stack trace names."""
        if "limit exceeded" in message:
            message = f"the script is still running after {seconds:g} s. Does a loop never end?"
        elif variable := re.match(r'can\'t read "(?:::)?env\((.*)\)"', message):
            message = f"the environment variable {variable[1]} is not set. Set it, or write its value here."
        else:
            message = f"Tcl error: {message.splitlines()[0] if message else 'no message'}."
        lines = re.findall(r'\(file ".*" line (\d+)\)', trace)
        return CharlibError(message, self.path, int(lines[-1]) if lines else None)
