"""Data and tools from outside the project.

A test that needs one skips, with the reason, where it is absent. In CI that is a failure: see tests/conftest.py.
"""

import os
import shutil
from pathlib import Path

import pytest

from charlib.pdk.locate import install_dir

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"


class JudgeFailed(AssertionError):
    """An outside judge did not do all of its work, so its silence is no verdict."""


def shared(relative):
    """Return the path of a file or folder of the shared data."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{relative}")
    return path


def tool(name):
    """Return the path of a program."""
    # An OpenSTA that was asked for by its path must run, so its absence is no reason to skip.
    if name == "sta" and os.environ.get("CHARLIB_OPENSTA"):
        return opensta_program()
    return shutil.which(name) or pytest.skip(f"needs {name}")


def opensta_program():
    """Return the OpenSTA that CHARLIB_OPENSTA names by its path, or else `sta`."""
    chosen = os.environ.get("CHARLIB_OPENSTA")
    return os.path.abspath(chosen) if chosen else "sta"


def installed_pdk(name):
    """Return the name of a shipped PDK whose files `charlib pdk install` has fetched."""
    if not install_dir(name).is_dir():
        pytest.skip(f"needs `charlib pdk install {name}`")
    return name


def skips_are_failures():
    """Whether this is CI with the shared folder, where `make test` must have provided all that any test needs."""
    return os.environ.get("CI") == "true" and SHARED.parent.is_dir()
