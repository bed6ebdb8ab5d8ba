"""The small designs in ../shared/cases/timing, each of which was once timed wrongly or refused."""

import json
import shlex

import pytest
from external import shared

from charlib.cli.main import main

SLACKS = {
    "capacitance-range": {"f/D hold": -0.05},
    "exception-from-q": {"f2/D setup": 6.5},
    "floating-spare": {"y setup": 7.9},
    "generated-clock-inverted-source": {"f2/D setup": 2.0, "f2/D hold": 2.85},
    "generated-clock-odd-divide": {"f2/D setup": -1.4},
    "generated-clock-odd-divide-refused": {"f2/D setup": 7.0},
    "generated-clock-propagation": {"f2/D hold": -0.05, "y setup": 8.4},
    "hierarchical-pin": {"u/r/D setup": -2.1},
    "inout-port": {"y setup": 7.9},
    "instance-array": {"y setup": 7.9},
    "latch-max-delay": {"l1/D setup": 0.0, "f2/D setup": 1.6},
    "macro-thresholds": {"y setup": 5.9},
    "max-delay-from-q": {"y setup": 0.9},
    "overlapping-max-delay": {"f2/D setup": -1.5},
    "propagated-clock-on-port": {"f/D hold": -2.17},
    "sdc-abbreviation": {"y setup": 7.9},
    "sdc-ideal-network": {"f2/D setup": 6.5},
    "sdc-of-objects": {"y setup": 8.7, "f2/D setup": None},
    "sdc-source": {"y setup": 7.9},
    "supply-pins-not-in-liberty": {"y setup": 7.9},
    "timing-without-related-pin": {"y setup": 7.9},
    "write-sdc-forms": {"r2/D setup": 6.1, "r2/D hold": 3.6},
}
"""In ns. None stands for no check."""
WARNINGS = {
    "exception-from-q": "no path can start at f1/Q",
    "floating-spare": "spare/A",
    "generated-clock-inverted-source": "tighter of the two",
    "generated-clock-odd-divide": "tighter of the two",
    "supply-pins-not-in-liberty": "VNW",
    "timing-without-related-pin": "related_pin is missing",
}
SIZED = "overlapping-multicycle-size"


def command_of(name, monkeypatch):
    folder = shared("../cases/timing") / name
    monkeypatch.chdir(folder)
    return shlex.split((folder / "cmd").read_text())[1:]


def test_no_case_is_left_out():
    assert {folder.name for folder in shared("../cases/timing").iterdir()} == {*SLACKS, SIZED}


@pytest.mark.parametrize("name", SLACKS)
def test_a_case_gives_its_slacks(name, monkeypatch, capsys):
    assert main([*command_of(name, monkeypatch), "--json"]) == 0
    printed = capsys.readouterr()
    endpoints = json.loads(printed.out)["endpoints"]
    for check, expected in SLACKS[name].items():
        pin, kind = check.split()
        assert endpoints.get(pin, {}).get(f"{kind}_slack_ns") == pytest.approx(expected, abs=1e-6)
    assert name not in WARNINGS or WARNINGS[name] in printed.err


def test_sizing_keeps_the_tighter_of_two_multicycle_paths(tmp_path, monkeypatch):
    assert main([*command_of(SIZED, monkeypatch)[:-1], str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "sized.v").read_text().count("SLOW ") == 1
