"""Running a script in a safe Tcl interpreter, with commands written in Python."""

from __future__ import annotations

import math
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files.read import read_text
from sizing.formats.sdc.constraints import Place
from sizing.formats.sdc.sourcing import Script, find_sourced, path_operation

Result = str | Sequence[str] | None
Handler = Callable[[str, list[str], Place], Result]
"""Takes a command's name, arguments and place. Raises a CharlibError with no place, which is added for it."""

_MOST_SCRIPTS = 500  # a choice, which stops a file that sources itself

# Tcl aborts the process if an interpreter is freed in another thread than its own, as garbage collection in a worker
# thread would do. So each thread has one for its whole life, and nothing else holds it.
_this_thread = threading.local()

# Runs inside the safe interpreter. The innermost frame in the file gives the line, even in a loop or a proc.
_PRELUDE = r"""
namespace eval ::charlib {}
proc ::charlib::call {name args} {
    lassign {0.sdc 0} file line
    for {set level [expr {[info frame] - 1}]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict get $frame type] eq "source"} {
            set file [dict get $frame file]
            set line [dict get $frame line]
            break
        }
    }
    lassign [::charlib::python $name $file $line {*}$args] failed result
    if {$failed} {error $result}
    return $result
}
proc unknown {name args} {
    # An unbraced bus subscript, as in `get_ports a[3]`, reaches Tcl as a command.
    if {![llength $args] && [regexp {^(\d+|\*)$} $name]} {return "\[$name\]"}
    ::charlib::call $name {*}$args
}
proc source {args} {uplevel 1 [list ::charlib::run_copy [::charlib::call source {*}$args]]}
proc file {args} {::charlib::call file {*}$args}
proc sizeof_collection {objects} {llength $objects}
proc foreach_in_collection {name objects body} {uplevel 1 [list foreach $name $objects $body]}
set ::charlib::looked_up {}
set ::charlib::is_env_listed 0
proc ::charlib::note_read {array name operation} {dict set ::charlib::looked_up $name 1}
proc ::charlib::note_listing {args} {set ::charlib::is_env_listed 1}
"""
# Runs outside it. A script can ask only for the number of a copy that has been made for it.
_RUN_COPY = """
proc run_copy {number} {interp invokehidden sdc source -encoding utf-8 [file join $::folder [format %d.sdc $number]]}
"""
_WATCH_ENV = """
trace add variable ::env read ::charlib::note_read
trace add variable ::env array ::charlib::note_listing
"""


class SafeTcl:
    """Runs the script at `path`, which can read `$::env(...)` and source others. It has no files or processes."""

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
        self._folder = Path()
        self.scripts: list[Script] = []
        """The script, and then each that it has sourced."""
        self.globals: dict[str, str] = {}
        """After `run`, the variables whose names start with `sta_`, by which a script changes how OpenSTA times."""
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
        tcl.createcommand("python", partial(self._call, handler))
        tcl.eval(_RUN_COPY)
        tcl.call("interp", "create", "-safe", "sdc")
        try:
            tcl.call("interp", "alias", "sdc", "::charlib::python", "", "python")
            tcl.call("interp", "alias", "sdc", "::charlib::run_copy", "", "run_copy")
            tcl.call("interp", "eval", "sdc", _PRELUDE)
            for name in commands:
                tcl.call("interp", "alias", "sdc", name, "sdc", "::charlib::call", name)
            environment = {name: value for name, value in {**os.environ, **variables}.items() if value is not None}
            pairs = tuple(word for pair in environment.items() for word in pair)
            tcl.call("interp", "eval", "sdc", ("array", "set", "::env", pairs))
            tcl.call("interp", "eval", "sdc", _WATCH_ENV)
            self._source(text, seconds)
            all_text = "\n".join(script.text for script in self.scripts)
            self.variables_read = {name: environment.get(name) for name in self._names_read(all_text, variables)}
            for name in self.split(tcl.eval("interp eval sdc {info globals sta_*}")):
                with suppress(self._tcl_error):  # it is an array
                    self.globals[name] = str(tcl.call("interp", "eval", "sdc", ("set", f"::{name}")))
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

    def _place(self, copy: str, line: str) -> Place:
        """Return the place in the user's file of a line in one of the copies."""
        number = re.search(r"(\d{1,9})\.sdc$", copy)
        script = self.scripts[min(int(number[1]), len(self.scripts) - 1) if number else 0]
        return Place(script.path, int(line) if re.fullmatch(r"[1-9]\d{0,9}", line) else None)

    def _call(self, handler: Handler, *call: str) -> tuple[int, str | tuple[str, ...]]:
        """Run one command for Tcl, and return 0 and its result, or 1 and a message."""
        name, copy, line, *words = call if len(call) > 2 else ("", "", "")
        place = self._place(copy, line)
        # An exception cannot cross Tcl. It is kept, so that not even `catch` can skip a constraint.
        if self._failure is None:
            try:
                run = self._own_command if name in ("file", "source") else handler
                result = run(name, words, place) or ""
                return 0, result if isinstance(result, str) else tuple(result)
            except CharlibError as error:
                self._failure = CharlibError(str(error), *place)
            except BaseException as error:
                self._failure = error
        return 1, str(self._failure)

    def _own_command(self, name: str, words: list[str], place: Place) -> Result:
        """Run `file`, or the first half of `source`, which gives the number of the copy to run."""
        if name == "file":
            return path_operation(words)
        if not words or len(self.scripts) > _MOST_SCRIPTS:
            raise CharlibError("source needs a file, and one that does not source itself.")
        path = find_sourced(words[-1], place.path or self.path)
        return str(self._copy(Script(path, read_text(path), place)))

    def _copy(self, script: Script) -> int:
        """Write a copy for Tcl, and return its number. Tcl tracks lines only in a plain file, and in one encoding."""
        number = len(self.scripts)
        self.scripts.append(script)
        self._tcl.call("interp", "eval", "sdc", ("set", f"::charlib::path{number}", str(script.path)))
        try:
            text = f"info script $::charlib::path{number};{script.text}"
            (self._folder / f"{number}.sdc").write_text(text, encoding="utf-8")
        except OSError as error:
            raise CharlibError(f"cannot make a temporary copy to read: {error.strerror}.", script.path) from None
        return number

    def _source(self, text: str, seconds: float) -> None:
        """Evaluate the text in the safe interpreter, and raise the first failure of a command or of Tcl itself."""
        tcl = self._tcl
        deadline_ms = math.ceil((time.time() + seconds) * 1000)
        whole_seconds, milliseconds = divmod(deadline_ms, 1000)
        try:
            with tempfile.TemporaryDirectory() as folder:
                self._folder = Path(folder)
                tcl.call("set", "folder", folder)
                self._copy(Script(self.path, text, None))
                tcl.call("interp", "limit", "sdc", "time", "-seconds", whole_seconds, "-milliseconds", milliseconds)
                failed = tcl.eval("catch {run_copy 0} message") != "0"
        except OSError as error:
            raise CharlibError(f"cannot make a temporary copy to read: {error.strerror}.", self.path) from None
        if self._failure is not None:
            raise self._failure
        if failed:
            raise self._script_error(tcl.eval("set message"), tcl.eval("set ::errorInfo"), seconds)

    def _script_error(self, message: str, trace: str, seconds: float) -> CharlibError:
        """Tcl's own error in plain words, at the innermost line of a file that its stack trace names."""
        if "limit exceeded" in message:
            message = f"the script is still running after {seconds:g} s. Does a loop never end?"
        elif variable := re.match(r'can\'t read "(?:::)?env\((.*)\)"', message):
            message = f"the environment variable {variable[1]} is not set. Set it, or write its value here."
        else:
            message = f"Tcl error: {message.splitlines()[0] if message else 'no message'}."
        place = re.search(r'\(file "(.*)" line (\d+)\)', trace)
        return CharlibError(message, *(self._place(*place.groups()) if place else Place(self.path)))
