"""Routed designs, against the slacks that OpenSTA 3.1 reports for them."""

import runpy
from pathlib import Path

import external
import pytest
from incremental import check_incremental_updates

from sizing.design.sources import Sources

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "against_opensta.py"))
LATCHES = "tt_um_MichaelBell_latch_mem"
DESIGNS = [
    *("alu4", "c432", "c880", "c1908", "c3540", "c5315", "c6288", "c7552", "des"),
    *("caravel_clocking", "digital_pll", "gcd", "pinmux_top", "posit_unit", "tholin_avalonsemi_5401", "wrapped_6502"),
]
AIM = 5e-12
MISSES = {"gcd": 18e-12}
"""The designs that miss the aim, each with a bound just above its worst difference. docs/timing.md has the table."""


@pytest.fixture(scope="module")
def data():
    return external.shared("opensta").parent


@pytest.mark.parametrize("name", DESIGNS)
def test_endpoints_and_slacks_are_opensta_s(data, name, monkeypatch):
    for variable, value in BENCHMARK["ENVIRONMENT"].items():
        monkeypatch.setenv(variable, value)
    found = BENCHMARK["compare"](data, name)
    assert found.unmatched == []
    worst = max(map(abs, found.errors.values()))
    if name in MISSES:
        # A design that comes within the aim must leave the list.
        assert AIM <= worst < MISSES[name]
    else:
        assert worst < AIM


def test_no_design_with_reference_slacks_is_left_out(data):
    assert sorted(path.name.split(".")[0] for path in data.glob("opensta/*.slack.csv")) == sorted(DESIGNS)


@pytest.mark.parametrize("name", ["caravel_clocking", "digital_pll", LATCHES])
def test_incremental_updates_equal_full_ones(data, name):
    library, folder = BENCHMARK["vendor_library"](data / "pdks" / "sky130"), data / "designs" / "sky130" / name
    if name == LATCHES:
        sources = Sources.read(folder / f"{name}.v", None, None, None, library, clock="clk", period=4e-9)
    else:
        sources = BENCHMARK["read_design"](folder, library)
    design = sources.link(library).with_own_blocks()
    check_incremental_updates(design, steps=60)
