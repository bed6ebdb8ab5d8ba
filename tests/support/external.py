"""Data and tools from outside the project. A test that needs one skips, with the reason, where it is absent."""

import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{relative}")
    return path


def tool(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")
