"""The `charlib` command. Each subcommand is a module here, with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from charlib.errors import CharlibError
from charlib.progress import showing_steps
from charlib.version import __version__

COMMANDS = {
    "demo": "run the whole flow on a made-up process",
    "doctor": "say what is missing, and how to get it",
    "pdk": "list, install or describe PDKs",
    "cells": "show what each cell of a PDK is recognised as",
    "extract": "write cells as SPICE, with the parasitics of their layouts",
    "characterize": "simulate a PDK's cells into a tables file",
    "query": "look up one delay, slew and energy",
    "export": "write tables as Liberty, Verilog, HTML, CSV or JSON",
    "move": "move a vendor's Liberty to another supply, temperature or corner",
    "compare": "compare two libraries, each Liberty or tables",
    "analyze": "report a design's timing and power",
    "size": "size a design's transistors or cells for less power",
    "check": "time a sizing run in further corners",
    "verify": "check a sizing run in ngspice",
    "layout": "write a sizing run's cells, and the routed design, as GDS",
    "montecarlo": "sample a design's delay, power and yield under variation",
}
_ABOUT = """Characterize cells and size transistors, on ngspice.

examples:
  charlib demo -o demo
  charlib characterize demo --cells 'NAND*' -o nand.h5
  charlib size my_design/runs -o sized
  charlib size --help
"""
_KILLED_BY = 128  # a shell reports a process that a signal ended as 128 plus the signal's number


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line. Its results carry the chosen command's `run` and `usage_error`."""
    formatter = argparse.RawDescriptionHelpFormatter
    top = argparse.ArgumentParser(prog="charlib", description=_ABOUT, formatter_class=formatter, allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"charlib {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=_CommandParser)
    for name, summary in COMMANDS.items():
        module = import_module(f"charlib.cli.{name}")
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, formatter_class=formatter, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, usage_error=command.error)
    return top


class _CommandParser(argparse.ArgumentParser):
    """A subcommand's parser, whose usage line does not list every flag."""

    def format_usage(self) -> str:
        """Point to `--help`. This is printed with an error, where a screen of flags would bury the message."""
        return f"usage: see `{self.prog} --help`\n"

    def format_help(self) -> str:
        words = ["%(prog)s"]
        for positional in self._get_positional_actions():
            is_optional = positional.nargs == "?"
            words.append(f"[{positional.metavar}]" if is_optional else str(positional.metavar))
        self.usage = " ".join([*words, "[options]"])
        return super().format_help()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status: 0 for success, or 1 for bad input or a check that failed.

    Bad input is reported on stderr with no traceback. Bad usage raises SystemExit(2), as argparse does.
    """
    argv = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding
    arguments, unknown = parser().parse_known_args(argv or ["--help"])
    if unknown:
        arguments.usage_error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        with _warnings_shown(), showing_steps(), _tidy_on_sigterm():
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("Stopped. Finished simulations are kept: run the same command to resume.", file=sys.stderr)
        return _KILLED_BY + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python flushes stdout at exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _KILLED_BY + signal.SIGPIPE
    except (CharlibError, OSError, MemoryError) as error:
        cause = "there is not enough memory for these inputs." if isinstance(error, MemoryError) else error
        print(f"error: {cause}", file=sys.stderr)
        return 1


class _WarningHandler(logging.Handler):
    """Writes each log record to whatever stream is stderr at that moment."""

    def emit(self, record: logging.LogRecord) -> None:
        # While a bar is drawn, sys.stderr is another stream, which writes above it.
        sys.stderr.write(f"warning: {record.getMessage()}\n")


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Print the warnings of the logger `charlib` while the block runs."""
    log = logging.getLogger("charlib")
    handler = _WarningHandler()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into SystemExit. A batch system ends a job with it, and would otherwise skip every `finally`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous_handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_KILLED_BY + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
