import json
import re

import pytest
from small_designs import write_design

from charlib import CharlibError
from sizing import size, verify


def edit(path, pattern, replacement, count=0):
    text, made = re.subn(pattern, replacement, path.read_text(), count=count)
    assert made
    path.write_text(text)


def test_ngspice_confirms_the_paths_the_function_and_the_saving(sized_copy):
    result = verify(sized_copy, paths=3, vectors=12)
    assert (result.problems, len(result.paths), result.circuit.wrong_outputs) == ([], 3, 0)
    for path in result.paths:
        assert path.ngspice_before_ns == pytest.approx(path.timer_before_ns, rel=0.15)
        assert path.ngspice_after_ns == pytest.approx(path.timer_after_ns, rel=0.15)
    assert result.circuit.ngspice_saving == pytest.approx(result.circuit.model_saving, abs=0.05)
    assert json.loads((sized_copy / "verify.json").read_text())["passed"] is True


def test_narrower_transistors_in_sized_spice_fail(sized_copy):
    edit(sized_copy / "sized.spice", r" w=\S+ l=\S+", " w=2e-07 l=1.6e-07")
    result = verify(sized_copy, paths=1, whole=False)
    assert any("The path to" in problem for problem in result.problems)
    assert json.loads((sized_copy / "verify.json").read_text())["passed"] is False


def test_another_function_in_sized_spice_fails(sized_copy):
    edit(sized_copy / "sized.spice", r"(?m)^(M\d+ \S+) B ", r"\1 A ")
    assert any("sized circuit gives" in problem for problem in verify(sized_copy, paths=1, vectors=3).problems)


def test_slower_variants_in_sized_v_fail(sized, sized_copy):
    for parent in {variant["parent"] for variant in sized.variants.values()}:
        family = [name for name, variant in sized.variants.items() if variant["parent"] == parent]
        narrowest = min(family, key=lambda name: sized.variants[name]["total_width_um"])
        edit(sized_copy / "sized.v", rf"\b{parent}\w* ", f"{narrowest} ")
    assert any("worse than before" in problem for problem in verify(sized_copy, paths=1, whole=False).problems)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("sized.v", r"\.A\(op\[0\]\)", ".A(op[1])", "does not match"),
        ("sized.v", r"NAND2X1\w*", "NOR2X1", "not the original instance"),
        ("sized.spice", r"\.subckt \S+", ".subckt other", "it lacks"),
        ("report.json", r'"format_version": \d+', '"format_version": 999', "Upgrade charlib"),
        ("report.json", '"variants"', '"other"', "not the report of a sizing run"),
        ("report.json", '"keep_delay"', '"other"', "not the report of a sizing run"),
        ("report.json", '"parent"', '"other"', "not the report of a sizing run"),
        ("report.json", r"\{", "", "not valid JSON"),
    ],
)
def test_a_folder_that_is_not_the_runs_own_is_refused(sized_copy, name, pattern, replacement, message):
    edit(sized_copy / name, pattern, replacement, count=1)
    with pytest.raises(CharlibError, match=rf"{name}.*{message}"):
        verify(sized_copy)


@pytest.mark.parametrize(
    "body", ["assign y = a;", "assign y = 1'b0;", "TIEHI u (.Y(y));", "NAND2X1 u (.A(a), .B(1'b0), .Y(y));"]
)
def test_a_design_with_no_gate_on_any_path_verifies(tables, tmp_path, body):
    size(*write_design(tmp_path, "input a, output y", body), tables=tables, output=tmp_path / "out")
    assert verify(tmp_path / "out", vectors=2).problems == []
