"""Every kind of cell against a plain deck. A case is the first levels, then pins to toggle. The last is timed."""

from dataclasses import replace

import numpy as np
import pytest
from more_cells import MORE_CELLS
from plain_edges import STEP, in_turn, simulate, sources, supply_charge
from small_pdk import plain_cell

from charlib import Axes, Workers, characterize

DFF, DFFR = {"D": 0, "CLK": 0}, {"D": 0, "CLK": 0, "RN": 1}


def row_of(cell, pin, output_edge, kind):
    return [(arc.pin, arc.output_edge, arc.kind) for arc in cell.arcs].index((pin, output_edge, kind))


def test_every_kind_is_characterized(kinds, more):
    assert not kinds.failures
    assert min(cell.values.leakage.min() for cell in kinds.corner().cells.values()) == 0
    found = {cell.interface.kind for cell in kinds.corner().cells.values()}
    assert found == {"combinational", "tristate", "tie", "physical", "flip-flop", "latch", "clock-gate"}
    delay = characterize(more, ["DLY"], axes=Axes([4e-11], [5e-15]), workers=Workers(1)).corner().cell("DLY")
    assert delay.interface.kind == "delay"
    assert (delay.values.delay > kinds.corner().cell("BUFX1").values.delay[:, :1, :1]).all()


@pytest.mark.parametrize(
    ("name", "levels", "edge", "kind", "ways"),
    [
        ("DFFX1", DFF, "rise", "rising_edge", ["CLK CLK D CLK"]),
        ("DFFX1", DFF | {"D": 1}, "fall", "rising_edge", ["CLK CLK D CLK"]),
        ("DFFRX1", DFFR | {"D": 1}, "fall", "clear", ["CLK RN", "CLK CLK RN", "CLK CLK D RN"]),
        ("DLATCHX1", {"D": 0, "G": 1}, "rise", "rising_edge", ["G D G"]),
        ("DLATCHX1", {"D": 1, "G": 1}, "fall", "combinational", ["D"]),
        ("CLKGATEX1", {"EN": 1, "CLK": 0}, "rise", "combinational", ["CLK"]),
    ],
)
def test_a_delay_is_the_worst_of_the_ways_to_it(kinds, name, levels, edge, kind, ways):
    cell = kinds.corner().cell(name)
    (output,) = cell.interface.outputs
    for i, j in ((0, 1), (1, 0)):
        delays = []
        for edges in (in_turn(way, cell.slews[i]) for way in ways):
            pin, time, _ = edges[-1]
            level, crossing = simulate(plain_cell(name), levels, edges, {output: cell.loads[j]}, 0)[output]
            assert level == (edge == "rise")
            delays.append(crossing - time)
        assert cell.values.delay[row_of(cell, pin, edge, kind), i, j] == pytest.approx(max(delays), rel=0.01, abs=0)


@pytest.mark.parametrize("level", [0, 1])
def test_enable_and_disable_times(kinds, level):
    cell, plain, edge = kinds.corner().cell("TBUFX1"), plain_cell("TBUFX1"), ("fall", "rise")
    edges = in_turn("EN A EN", cell.slews[1])
    _, crossing = simulate(plain, {"A": 1 - level, "EN": 1}, edges, {"Y": cell.loads[1]}, 0)["Y"]
    enable = cell.values.delay[row_of(cell, "EN", edge[level], "three_state_enable"), 1, 1]
    assert enable == pytest.approx(crossing - 3 * STEP, rel=0.02, abs=0)
    # Off is when the driver's gate passes its last slew threshold.
    gate = f"meas tran off when v(x1.{'upb' if level else 'down'})={1.2 * (0.8 if level else 0.2)} cross=last"
    found = simulate(plain, {"A": level, "EN": 1}, edges[:1], {"Y": cell.loads[0]}, 0, [gate])
    disable = cell.values.delay[row_of(cell, "EN", edge[1 - level], "three_state_disable"), 1]
    assert disable == pytest.approx(found["off"] - STEP, rel=0.01, abs=0)


def test_clock_pin_energy_and_that_of_a_whole_cycle(kinds):
    cell, plain = kinds.corner().cell("DFFX1"), plain_cell("DFFX1")
    quiet = dict(zip(cell.quiet_edges, cell.values.quiet_energy[:, 0], strict=True))
    idle, leaked = quiet["CLK", "rise", ""] + quiet["CLK", "fall", ""], cell.values.leakage.mean() * STEP

    def energy(plain, levels, pins, steps):
        edges = in_turn(pins, cell.slews[0])
        end = edges[-1][1] + 0.8 * STEP
        found = simulate(plain, levels, edges, {"Q": cell.loads[0]}, 0, [supply_charge("q", end - steps * STEP, end)])
        return -1.2 * found["q"] - steps * leaked

    for clock, edge in enumerate(("rise", "fall")):
        from_rest = []
        for bit in (0, 1):
            holding = replace(plain, includes=f"{plain.includes}\n.ic v(x1.master)={1.2 * bit} v(x1.slave)={1.2 * bit}")
            from_rest.append(energy(holding, {"D": bit, "CLK": clock}, "CLK", 1))
        assert quiet["CLK", edge, ""] == pytest.approx(np.mean(from_rest), rel=0.02, abs=0)
    # What a power tool adds up for a bit that is taken and then dropped again. Edges from rest cost a little more.
    parts = 2 * idle + quiet["D", "rise", ""] + quiet["D", "fall", ""] + cell.values.energy[:, 0, 0].sum()
    whole = energy(plain, DFF, "CLK CLK D CLK CLK D CLK CLK", 6)
    assert parts + cell.loads[0] * 1.2**2 == pytest.approx(1.04 * whole, rel=0.04, abs=0)


def test_leakage_by_stored_bit(kinds):
    cell, plain = kinds.corner().cell("DFFX1"), plain_cell("DFFX1")
    leakage = dict(zip(cell.leakage_states, cell.values.leakage, strict=True))
    commands = ["tran 1u 100u", "let drawn = i(vdd)[length(time) - 1]", "print drawn"]
    for state, bit, pins in (("!CLK&!D&!Q", 0, "CLK CLK"), ("!CLK&!D&Q", 1, "CLK CLK D")):
        edges = [(pin, time * 1000, 1e-8) for pin, time, _ in in_turn(pins, 0)]
        found = plain.run(sources(plain, DFF | {"D": bit}, edges), {}, commands, "gmin=1e-16 method=gear")
        assert leakage[state] == pytest.approx(-1.2 * found["drawn"], rel=0.01, abs=0)


def test_widths_cover_only_the_output_stage_of_a_flip_flop(demo, kinds):
    axes = Axes([4e-11], [3e-14], width_points=2, constraint_slews=[4e-11])
    made = characterize(demo, ["DFFX1"], grid="4d", flavors=["low"], axes=axes, workers=Workers(1))
    cell = made.corner().cell("DFFX1")
    (stage,) = cell.stages
    assert [cell.circuit.transistors[index].drain for index in stage.stage.transistors] == ["Q", "Q"]
    own = kinds.corner().cell("DFFX1").values.delay[:, :1, 1:]
    np.testing.assert_allclose(stage.values.delay[-1, -1], own, rtol=1e-3)
    assert (stage.values.delay[0, 0] > 1.2 * own).all()


def test_set_and_reset_together(more):
    cell = more.cell(more.select(["DFFSR"], [])[0], "tt")
    (storage,) = cell.interface.storage
    levels = {"D": 0, "CLK": 0, "SN": 1, "RN": 1}
    found = simulate(plain_cell("DFFSR", MORE_CELLS), levels, in_turn("SN RN", 4e-11), {"Q": 1e-15, "QN": 1e-15}, 0)
    assert cell.interface.functions == {"Q": "IQ", "QN": "IQN"}
    assert [storage.attributes[f"clear_preset_var{k}"] for k in (1, 2)] == ["LH"[found[pin][0]] for pin in ("Q", "QN")]
