"""This installation: where its data, cache and PDKs are, and how to add to it."""

from __future__ import annotations

import os
import re
import shlex
import sys
from pathlib import Path


def data_dir(name: str) -> Path:
    """A shipped data folder (`spice_decks` or `tables`): at the top of a checkout, or where a wheel puts it."""
    top = Path(__file__).resolve().parents[2]
    in_wheel = top / "charlib-data" / name
    return in_wheel if in_wheel.is_dir() else top / name


def cache_dir() -> Path:
    """Where finished simulations are kept."""
    return _user_dir("CHARLIB_CACHE", "XDG_CACHE_HOME", ".cache")


def home_dir() -> Path:
    """Where `charlib pdk install` puts PDKs."""
    return _user_dir("CHARLIB_HOME", "XDG_DATA_HOME", ".local/share")


def _user_dir(variable: str, xdg_variable: str, default: str) -> Path:
    """Return the folder that `variable` names, or else `charlib` under the XDG folder or its default."""
    if folder := os.environ.get(variable):
        return Path(folder).absolute()
    return Path(os.environ.get(xdg_variable) or Path.home() / default).absolute() / "charlib"


def how_to_add(extra: str) -> str:
    """Return the command that installs an optional part's packages, however charlib itself was installed."""
    from importlib.metadata import PackageNotFoundError, requires

    try:
        lines = [line.partition(";") for line in requires("charlib-sizing") or ()]
    except PackageNotFoundError:
        lines = []
    packages = [name.strip() for name, _, marker in lines if re.search(rf"extra == ['\"]{extra}['\"]", marker)]
    return shlex.join([sys.executable, "-m", "pip", "install", *(packages or [f".[{extra}]"])])
