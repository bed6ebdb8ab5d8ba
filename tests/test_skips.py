"""In CI, with the shared folder, nothing may skip. These run pytest on a copy of our set-up, beside tests that do."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import external

TESTS = Path(__file__).parent
EVERY_KIND = """
import unittest
import external
import pytest

@pytest.fixture
def data(): return external.shared("absent")

def test_passes(): pass
def test_fixture(data): pass
def test_tool(): external.tool("absent-tool")
def test_pdk(): external.installed_pdk("absent-pdk")
def test_import(): pytest.importorskip("absent_module")
def test_unittest(): raise unittest.SkipTest("absent")

@pytest.mark.skipif(True, reason="absent")
def test_mark(): pass

@pytest.mark.parametrize("design", [])
def test_no_designs(design): pass

@pytest.mark.xfail(reason="absent")
def test_xfail(): assert False
"""


def outcome(folder, ci):
    """Return pytest's exit status, its count of each outcome, and what it printed."""
    tests = folder / "project" / "tests"
    shutil.copytree(TESTS / "support", tests / "support")
    shutil.copy(TESTS / "conftest.py", tests)
    (tests / "test_kinds.py").write_text(EVERY_KIND)
    (tests / "test_module.py").write_text("import pytest\npytest.importorskip('absent_module')\n")
    command = [sys.executable, "-m", "pytest", "-ra", "-o", "pythonpath=support", "--continue-on-collection-errors"]
    done = subprocess.run(command, cwd=tests, env=os.environ | {"CI": ci}, capture_output=True, text=True)
    counts = {
        word: int(count) for count, word in re.findall(r"(\d+) (\w+)", done.stdout.splitlines()[-1].split(" in ")[0])
    }
    counts.pop("warning", None)
    counts.pop("warnings", None)
    return done.returncode, counts, done.stdout


def test_every_kind_of_skip_fails_in_ci(tmp_path):
    (tmp_path / "shared").mkdir()
    status, counts, printed = outcome(tmp_path, ci="true")
    assert (status, counts) == (1, {"passed": 1, "failed": 5, "errors": 4}), printed
    assert "needs absent-tool" in printed


def test_they_skip_with_the_reason_elsewhere(tmp_path):
    (tmp_path / "shared").mkdir()
    status, counts, printed = outcome(tmp_path, ci="")
    assert (status, counts) == (0, {"passed": 1, "skipped": 8, "xfailed": 1}), printed
    assert "needs ../shared/data/absent" in printed


def test_ci_without_the_shared_folder_may_skip(tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(external, "SHARED", tmp_path / "shared" / "data")
    assert not external.skips_are_failures()
    (tmp_path / "shared").mkdir()
    assert external.skips_are_failures()
