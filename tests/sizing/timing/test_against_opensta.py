"""Routed designs, against the slacks that OpenSTA 3.1 reports for them."""

import runpy
from pathlib import Path

import external
import pytest
from incremental import check_incremental_updates

from sizing.design.sources import Sources

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "against_opensta.py"))
LATCHES = "tt_um_MichaelBell_latch_mem"


@pytest.fixture(scope="module")
def data():
    return external.shared("opensta").parent


@pytest.mark.parametrize("name", ["c432", "wrapped_6502", "caravel_clocking", "digital_pll", "tholin_avalonsemi_5401"])
def test_endpoints_and_slacks_are_opensta_s(data, name):
    found = BENCHMARK["compare"](data, name)
    assert found.unmatched == []
    assert max(map(abs, found.errors.values())) < 5e-12


@pytest.mark.parametrize("name", ["caravel_clocking", "digital_pll", LATCHES])
def test_incremental_updates_equal_full_ones(data, name):
    library, folder = BENCHMARK["vendor_library"](data / "pdks" / "sky130"), data / "designs" / "sky130" / name
    if name == LATCHES:
        sources = Sources.read(folder / f"{name}.v", None, None, None, library, clock="clk", period=4e-9)
    else:
        sources = BENCHMARK["read_design"](folder, library)
    design = sources.link(library).with_own_blocks()
    check_incremental_updates(design, steps=60)
