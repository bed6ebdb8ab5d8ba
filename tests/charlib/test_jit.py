import importlib
import subprocess
import sys

import pytest

from charlib import jit

CALLER = """
from charlib.jit import kernel
import package.middle as middle

@kernel
def answer(x):
    return middle.scaled(x) + 1
"""
MIDDLE = """
from charlib.jit import kernel
from . import constants

@kernel
def scaled(x):
    return constants.SCALE * x
"""
RUN = "from package.caller import answer; print(answer(10), len(answer.stats.cache_hits))"


def test_a_cached_kernel_is_compiled_again_when_what_it_imports_changes(tmp_path):
    def answer_and_cache_hits():
        return subprocess.check_output([sys.executable, "-B", "-c", RUN], cwd=tmp_path, text=True).split()

    package = tmp_path / "package"
    package.mkdir()
    for name, text in {"caller": CALLER, "middle": MIDDLE, "constants": "SCALE = 2"}.items():
        (package / f"{name}.py").write_text(text)
    assert answer_and_cache_hits() == ["21", "0"]
    assert answer_and_cache_hits() == ["21", "1"]
    (package / "constants.py").write_text("SCALE = 3")
    assert answer_and_cache_hits() == ["31", "0"]


CONSTANTS = "plant/deep/constants.py"
LAZY = """
from typing import TYPE_CHECKING
from charlib.lazy import lazy_exports

if TYPE_CHECKING:
    from plant.deep.constants import SCALE

__getattr__ = lazy_exports(__name__, SCALE="constants")
"""


@pytest.fixture
def digest(tmp_path, monkeypatch):
    """Write files into a small package, import `plant.kernels` afresh, and give the digest that names its caches."""

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "plant"]:
            del sys.modules[name]
        for value in vars(jit).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()

    def write(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)

    def digest_with(files):
        write(files)
        forget()
        importlib.invalidate_caches()
        importlib.import_module("plant.kernels")
        return jit._digest_of_sources("plant.kernels")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "plant/deep").mkdir(parents=True)
    write({"plant/__init__.py": "", "plant/deep/__init__.py": "", "plant/deep/other.py": "", CONSTANTS: "SCALE = 2"})
    yield digest_with
    forget()


@pytest.mark.parametrize(
    ("kernels", "deep_init"),
    [
        ("import plant.deep.constants", ""),
        ("import plant.deep.constants as c", ""),
        ("import os, plant.deep.constants as c", ""),
        ("from plant.deep import constants", ""),
        ("from plant.deep import (\n    other,  # (a comment)\n\n    constants as c,\n)", ""),
        ("from plant.deep \\\n    import constants", ""),
        ("from .deep.constants import SCALE", ""),
        ("from .deep import constants", ""),
        ("x = 1; from plant.deep.constants import SCALE", ""),
        ("try:\n    from plant.deep.constants import SCALE\n\nexcept ImportError:\n    SCALE = 1", ""),
        ("def scale():\n    from plant.deep.constants import SCALE\n    return SCALE\n\nS = scale()", ""),
        ("def not_called_yet():\n    import plant.deep.constants", ""),
        ("TYPE_CHECKING = False\nif TYPE_CHECKING:\n    pass\nelse:\n    import plant.deep.constants", ""),
        ("TYPE_CHECKING = False\nif not TYPE_CHECKING:\n    import plant.deep.constants", ""),
        ("from plant.deep import SCALE", "from .constants import SCALE"),
        ("from plant.deep import SCALE", "from ..deep.constants import *"),
        ("import plant.deep.other", "from .constants import SCALE"),
        ("from plant.deep import *", "__all__ = ['constants']"),
        ("from plant.deep import SCALE", LAZY),
    ],
)
def test_every_form_of_import_is_followed(digest, kernels, deep_init):
    before = digest({"plant/kernels.py": kernels, "plant/deep/__init__.py": deep_init})
    assert digest({}) == before
    assert digest({CONSTANTS: "SCALE = 3"}) != before


@pytest.mark.parametrize(
    "kernels",
    [
        "from plant.deep import other",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from plant.deep.constants import SCALE",
        "import typing\nif typing.TYPE_CHECKING:\n    import plant.deep.constants",
        '"""An example:\n\nfrom plant.deep.constants import SCALE\n\nThat is all."""',
        "try:\n    from .. import nothing\nexcept ImportError:\n    pass",
    ],
)
def test_what_is_not_imported_costs_no_compilation(digest, kernels):
    before = digest({"plant/kernels.py": kernels})
    assert digest({CONSTANTS: "SCALE = 3"}) == before


def test_taking_a_digest_imports_nothing(digest):
    digest({"plant/kernels.py": "def later():\n    from plant.deep import constants"})
    assert "plant.deep" not in sys.modules
