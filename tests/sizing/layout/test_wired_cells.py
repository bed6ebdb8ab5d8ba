"""Sizing and verifying with cells that are extracted from their layouts."""

import json
import shutil

import pytest
from drawn_pdk import PARASITICS, write_chip, write_drawn_pdk

from charlib import Axes, Tables, Workers, characterize
from sizing import Options, size, verify


def sized_in(folder, more):
    pdk = write_drawn_pdk(folder / "pdk", more=more)
    characterize(pdk, grid="4d", axes=Axes(points=6, width_points=3), workers=Workers(1)).save(folder / "t.h5")
    write_chip(folder)
    files = {"sdc": folder / "top.sdc", "tables": folder / "t.h5", "gds": folder / "top.gds"}
    return size(folder / "top.v", **files, options=Options(relax=0.3), output=folder / "run", workers=Workers(1))


@pytest.fixture(scope="module")
def wired(tmp_path_factory):
    return sized_in(tmp_path_factory.mktemp("wired"), PARASITICS)


def letters(path):
    return {line[0] for line in path.read_text().splitlines() if line[:1].isalpha()}


def test_variants_are_simulated_with_wires_and_delivered_both_ways(wired):
    cells = Tables.open(wired.folder / "cells.h5").corner().cells
    assert wired.variants
    for name in wired.variants:
        assert {element.kind for element in cells[name].circuit.elements} == {"r", "c"}
    assert letters(wired.folder / "sized.spice") == {"M"}
    assert letters(wired.folder / "sized.extracted.spice") == {"M", "R", "C"}


def test_ngspice_confirms_the_sized_arrivals(wired, tmp_path):
    result = verify(shutil.copytree(wired.folder, tmp_path / "run"), whole=False, workers=Workers(1))
    assert result.problems == []
    assert not [note for note in result.notes if "no wires" in note]
    assert result.paths
    for path in result.paths:
        assert path.ngspice_after_ns == pytest.approx(path.timer_after_ns, rel=0.03)
        # The parents' tables are 8% slow on the path to z.
        assert path.ngspice_before_ns == pytest.approx(path.timer_before_ns, rel=0.1)


def test_a_run_that_was_sized_with_no_wires_is_extracted_and_fails(tmp_path):
    bare = sized_in(tmp_path, "")
    assert any("no wires" in warning for warning in bare.warnings)
    pdk = tmp_path / "pdk/pdk.toml"
    pdk.write_text(pdk.read_text() + PARASITICS)
    result = verify(bare.folder, whole=False, workers=Workers(1))
    assert any("were extracted for this check" in note for note in result.notes)
    assert any("fails setup" in problem for problem in result.problems)
    assert json.loads((bare.folder / "verify.json").read_text())["passed"] is False
