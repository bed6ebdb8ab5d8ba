"""Routed designs, against the slacks that OpenSTA 3.1 reports for them."""

import runpy
from pathlib import Path

import external
import numpy as np
import pytest

from sizing.design.sources import Sources
from sizing.timing.kernels import keep, retime, undo
from sizing.timing.timer import Timer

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
    timer = Timer(design := sources.link(library).with_own_blocks())
    timer.hold_present_state(True)
    assert timer.violation == 0
    graph, masters, _, state = timer.arguments
    generator, pins = np.random.default_rng(1), graph.pins[: design.first_port_pin]
    on_clock = pins["instance"][timer.is_clock_net[pins["net"]]]
    for step in range(60):
        instance = int(generator.choice(on_clock if step % 2 else pins["instance"]))
        block = masters.numbers[graph.instances["block"][instance] :][: len(design.cell_of(instance).block)]
        old, violation = block.copy(), timer.violation
        block *= generator.uniform(0.7, 1.6)
        growth = retime(*timer.arguments, instance, False)
        if step % 3:
            violation += growth
            keep(state)
        else:
            block[:] = old
            undo(graph, masters, state, instance)
        nets, slacks = state.nets.copy(), timer.allowed_slacks().slack
        timer.update()
        np.testing.assert_allclose(nets[:, :-1], state.nets[:, :-1], rtol=1e-5, atol=1e-14)
        np.testing.assert_allclose(slacks, timer.allowed_slacks().slack, atol=1e-14)
        assert violation == pytest.approx(timer.violation, abs=1e-13)
    assert timer.violation > 0
