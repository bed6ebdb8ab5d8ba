"""Say what is missing on this machine, and how to get it. The exit status is 1 if anything needed is.

examples:
  charlib doctor
  charlib doctor --json
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import NamedTuple

from charlib.cli.output import print_json
from charlib.errors import CharlibError
from charlib.files.places import cache_dir, how_to_add
from charlib.version import __version__

# The Python packages that must load.
_LIBRARIES = ("h5py", "joblib", "libparse", "matplotlib", "numba", "pydantic", "pyslang", "pywellen", "scipy", "xarray")


class Finding(NamedTuple):
    """The outcome of one check of this machine."""

    name: str
    ok: bool
    required: bool
    purpose: str
    detail: str
    """What was found, or how to get it."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    """Run every check, and print the findings. The status is 1 if something required is missing."""
    findings = [
        _look("Python", _python, required=True, purpose="everything"),
        _look("ngspice", _ngspice, required=True, purpose="characterizing, and sizing transistors"),
        _look("Tcl", _tcl, required=True, purpose="reading SDC"),
        _look("cache", _cache, required=True, purpose="resuming a run"),
        _look("KLayout", lambda: _extra("klayout", extra="layout"), required=False, purpose="layouts"),
        _look("Dask", lambda: _extra("distributed", extra="cluster"), required=False, purpose="a cluster"),
        _look("sky130", lambda: _pdk("sky130"), required=False, purpose="that process"),
    ]
    ready = all(finding.ok for finding in findings if finding.required)
    if arguments.json:
        print_json({"ready": ready, "checks": [finding._asdict() for finding in findings]})
    else:
        for finding in findings:
            _print_finding(finding)
        print("Ready. Try: charlib demo" if ready else "Not ready: see what is MISSING above.")
    return 0 if ready else 1


def _print_finding(finding: Finding) -> None:
    if finding.ok:
        print(f"{'ok':9}{finding.name:9}{finding.detail}")
    else:
        state = "MISSING" if finding.required else "optional"
        print(f"{state:9}{finding.name:9}For {finding.purpose}: {finding.detail}")


def _look(name: str, check: Callable[[], str], *, required: bool, purpose: str) -> Finding:
    """Run one check. It returns what it found, or raises a CharlibError that says how to get it."""
    try:
        return Finding(name, ok=True, required=required, purpose=purpose, detail=check())
    except CharlibError as error:
        return Finding(name, ok=False, required=required, purpose=purpose, detail=str(error))


def _python() -> str:
    """Load each package that charlib needs, and return the versions of Python and charlib."""
    for name in _LIBRARIES:
        try:
            import_module(name)
        except Exception as error:  # a broken binary package can raise anything
            raise CharlibError(
                f"{name} does not load ({error}). Install charlib again, in a new environment."
            ) from None
    return f"{sys.version.split()[0]}, with charlib {__version__}"


def _ngspice() -> str:
    """Characterize an inverter with no cache, and return a sentence that names the simulator."""
    from charlib import Axes, Workers, characterize

    workers = Workers(1, cache=False)
    tables = characterize("demo", ["INVX1"], flavors=["low"], axes=Axes(points=2), workers=workers)
    if tables.failures:
        failure = tables.failures[0]
        raise CharlibError(f"{workers.simulator} cannot simulate an inverter: {failure.reason}. Install 39 or later.")
    return f"{workers.simulator} simulates an inverter"


def _tcl() -> str:
    """Start a Tcl interpreter, and return its version."""
    try:
        import tkinter

        return str(tkinter.Tcl().eval("info patchlevel"))
    except Exception as error:  # TclError is in the module that may be missing
        fix = "Install it (apt install python3-tk, dnf install python3-tkinter, brew install python-tk)."
        raise CharlibError(f"Python's tkinter does not start ({str(error).splitlines()[0]}). {fix}") from None


def _cache() -> str:
    """Make the cache folder, try to write in it, and return its path."""
    try:
        os.makedirs(cache_dir(), exist_ok=True)
        tempfile.TemporaryFile(dir=cache_dir()).close()
    except OSError as error:
        raise CharlibError(f"cannot write to {cache_dir()} ({error.strerror}). Set CHARLIB_CACHE.") from None
    return str(cache_dir())


def _extra(package: str, *, extra: str) -> str:
    """Return the version of a package that this optional extra of charlib brings."""
    if not find_spec(package):
        raise CharlibError(how_to_add(extra))
    return version(package)


def _pdk(name: str) -> str:
    """Return the folder that holds a shipped PDK's models and netlists, judged by the first file of each."""
    from charlib.pdk.description import read_description
    from charlib.pdk.locate import Locator, description_path

    path = description_path(name)
    description = read_description(path)
    locator = Locator(path, name, description.files, None, "")
    first_corner = next(iter(description.corners.values()))
    patterns = [first_corner.models[0].file, description.cells.netlists[0]]
    matches = [locator.find(pattern, required=False) for pattern in patterns]
    if not all(matches):
        raise CharlibError(f"run `charlib pdk install {name}`, or set PDK_ROOT to your own copy.")
    return os.path.commonpath([files[0] for files in matches])
