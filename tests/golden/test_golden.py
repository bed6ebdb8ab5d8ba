"""A change that moves a slack, a power or a sized netlist fails here. tests/support/golden.py records them again."""

import json

import golden
import pytest

RESULTS = json.loads(golden.RESULTS.read_text())


def flattened(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for key, part in parts for name, leaf in flattened(part, f"{path}/{key}").items()}


@pytest.mark.parametrize("case", golden.CASES)
def test_results_have_not_moved(case, tmp_path):
    found = golden.CASES[case](tmp_path)
    expected = dict(RESULTS[case])
    digests = found.pop("netlist_sha256", None), expected.pop("netlist_sha256", None)
    # Simulated cells go through Liberty text, whose last digit may differ from one processor to another.
    assert flattened(found) == pytest.approx(flattened(expected), rel=1e-5, abs=1e-16)
    assert digests[0] == digests[1]
