"""Generated designs and SDCs, against the slacks that OpenSTA 3.1.0 gave for them.

`benchmarks/generated_cases.py --record` writes the record. A case that is on it as tighter must still not be looser.
"""

import json
from pathlib import Path

import pytest
from incremental import check_incremental_updates
from random_cases import differences, slacks_of, timer_of, write_case

RECORDS = [json.loads(line) for line in Path(__file__).with_name("generated_slacks.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record["seed"])
def test_no_slack_is_over_opensta_s(folder, record):
    case = write_case(record["seed"], folder)
    assert case.digest() == record["digest"], "The generator has changed, so the record must be made again."
    gaps = differences(slacks_of(timer_of(case).default), record["slacks"])
    assert {check: gap for check, gap in gaps.items() if gap > 0 or record["verdict"] == "agree"} == {}


@pytest.mark.parametrize("seed", range(40))
def test_incremental_updates_equal_full_ones(folder, seed):
    check_incremental_updates(timer_of(write_case(seed, folder)).design.with_own_blocks(), steps=12, must_harm=False)


def test_a_difference_of_either_kind_is_seen():
    assert differences({"a": 1.0, "b": 1.0, "c": 1.001}, {"a": 0.5, "c": 1.0, "d": 1.0}) == {
        "a": 0.5,
        "b": float("-inf"),
        "d": float("inf"),
    }
