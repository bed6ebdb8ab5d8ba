"""Today's flags and API keep those of every release that is recorded here. A record is never edited."""

import argparse
import json
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pytest
from release_promises import api_breaches, command_breaches

ROOT = Path(__file__).resolve().parents[2]
RECORDER = runpy.run_path(str(ROOT / "scripts" / "record_release.py"))
RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


@pytest.fixture(scope="module")
def today():
    return json.loads(RECORDER["as_json"](RECORDER["record"]()))


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_every_flag_is_kept(release, today):
    assert list(command_breaches(RELEASES[release]["commands"], today["commands"])) == []


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_the_api_is_kept(release, today):
    assert list(api_breaches(RELEASES[release]["api"], today["api"])) == []


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_the_example_programs_still_run(release, today, tmp_path):
    """tests/test_examples.py runs today's, so only those that have since changed or gone are run here."""
    (tmp_path / "examples").mkdir()
    (tmp_path / "tables").symlink_to(ROOT / "tables")
    for name, text in RELEASES[release]["examples"].items():
        if today["examples"].get(name) != text:
            (tmp_path / "examples" / name).write_text(text)
            done = subprocess.run([sys.executable, f"examples/{name}"], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


def test_the_first_release_is_recorded_in_depth():
    commands, api, examples = RELEASES["fe9c159"].values()
    assert len(commands) == 17
    assert commands["charlib pdk init"]["flags"]["--supply"]["reads"] == {"1V": "1.0"}
    assert {"name", "corners"} <= api["charlib.Pdk"]["members"].keys()
    assert {"netlist", "spef", "sdc"} == api["result of sizing.write_example"]["members"].keys()
    assert "keep_delay" in api["sizing.Options"]["members"]
    assert "impose" not in api["sizing.Options"]["members"]
    assert len(examples) == 3


def command(*arguments, exclusive=()):
    """Describe a command `top run` with these arguments, each as its spellings and its keywords."""
    top = argparse.ArgumentParser(prog="top")
    run = top.add_subparsers().add_parser("run")
    group = run.add_mutually_exclusive_group()
    for spellings, keywords in arguments:
        (group if spellings in exclusive else run).add_argument(*spellings.split(), **keywords)
    return RECORDER["describe_commands"](top)


@pytest.mark.parametrize(
    ("old", "new", "breach"),
    [
        (("--a", {}), ("--b", {}), "--a is gone"),
        (("-a --all", {}), ("--all", {}), "-a is gone"),
        (("--a", {"default": 1}), ("--a", {"default": 2}), "its default was 1, and is 2"),
        (("--a", {"nargs": "+"}), ("--a", {}), "its nargs was +"),
        (("--a", {"action": "append"}), ("--a", {}), "its action was"),
        (("--a", {}), ("--a", {"required": True}), "is now required"),
        (("--a", {"choices": "xy"}), ("--a", {"choices": "xz"}), "now takes only"),
        (("--a", {}), ("--a", {"choices": "x"}), "now takes only"),
        (("--a", {"type": float}), ("--a", {"type": int}), "no longer reads 0.25"),
        (("--a", {}), ("--a", {"type": int}), "no longer takes any text"),
        (("--a", {}), ("--b", {"required": True}), "--b is new and required"),
        (("--a", {}), ("file", {}), "argument 1 is new and required"),
        (("file", {"nargs": "?"}), ("file", {}), "argument 1 is now required"),
    ],
)
def test_a_changed_flag_is_noticed(old, new, breach):
    assert breach in "\n".join(command_breaches(command(old), command(new)))


def test_a_lost_command_and_a_new_exclusion_are_noticed():
    flags = ("--a", {}), ("--b", {})
    old = command(*flags)
    assert list(command_breaches(old, {"top": old["top"]})) == ["top run is gone"]
    stricter = command(*flags, exclusive=("--a", "--b"))
    assert list(command_breaches(old, stricter)) == ["top run --a and --b now exclude each other"]


def test_a_command_may_accept_more():
    old = command(("file", {}), ("--a", {"choices": "x"}), ("--out", {"required": True}))
    new = command(("file", {"nargs": "?"}), ("--a", {"choices": "xy"}), ("-o --out", {"required": True}), ("--b", {}))
    assert list(command_breaches(old, new)) == []


def breaches(old, new):
    return list(api_breaches({"f": RECORDER["describe"](old)}, {"f": RECORDER["describe"](new)}))


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, d=3, c=2, **more: 0, []),
        (lambda a, b=1: 0, ["f(c) is gone"]),
        (lambda a, d=3, b=1, *, c=2: 0, ["f(b) has moved"]),
        (lambda a, *, b=1, c=2: 0, ["f(b): its kind was positional_or_keyword, and is keyword_only"]),
        (lambda a, b=1, *, c=3: 0, ["f(c): its default was 2, and is 3"]),
        (lambda a, b, *, c=2: 0, ["f(b): its default was 1, and is gone"]),
        (lambda a, b=1, *, c=2, d: 0, ["f(d) is new and required"]),
        (7, ["f: its kind was function, and is attribute"]),
    ],
)
def test_a_changed_signature_is_noticed(new, expected):
    assert breaches(lambda a, b=1, *, c=2: 0, new) == expected


def test_a_changed_class_is_noticed():
    class Released(NamedTuple):
        power: float

        @property
        def saving(self): ...

        @property
        def slack(self): ...

        def save(self, path): ...

    @dataclass
    class Changed:
        power: float

        def saving(self): ...

        def save(self): ...

    assert breaches(Released, Changed) == [
        "f is no longer a subclass of tuple",
        "f no longer unpacks as ['power']",
        "f.save(path) is gone",
        "f.saving: its kind was attribute, and is method",
        "f.slack is gone",
    ]
