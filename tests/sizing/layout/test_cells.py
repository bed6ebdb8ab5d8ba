import klayout.db as db
import numpy as np
import pytest
from drawn_pdk import CELLS, write_drawn_pdk
from external import shared, tool
from magic import extracted, new_violations, same_transistors, violations

from charlib import Pdk
from charlib.cells.resize import Resizer, Unbuildable
from charlib.cells.writer import subcircuit
from charlib.engines.cache import Cache
from charlib.geometry.extract import extract
from charlib.geometry.gds import gds_bytes, layer_index, region
from charlib.geometry.match import ColouredGraph, match
from charlib.pdk.locate import install_dir
from sizing.layout.cells import CellLayout, check_variant
from sizing.layout.checks import broken_rules
from sizing.layout.kit import Kit
from sizing.variants.builder import variant_name


def layouts(pdk, names):
    kit = Kit.of(pdk, names)
    resizers = {name: Resizer(pdk.cell(name), pdk.width_rules) for name in names}
    return kit, {name: CellLayout(kit, each, Cache("test", False), {}) for name, each in resizers.items()}


def ways(cell, count):
    """The narrowest, then some at random."""
    random, rows = np.random.default_rng(1), [cell.rows(side) for side in (0, 1)]
    picks = ([each[random.integers(len(each)) * (k > 0)].tolist() for each in rows] for k in range(count))
    return [tuple(zip(*pick, strict=True)) for pick in picks]


@pytest.fixture
def drawn(tmp_path):
    return layouts(Pdk(write_drawn_pdk(tmp_path)), list(CELLS))


def test_every_listed_width_is_built_as_listed(drawn):
    kit, cells = drawn
    for name, cell in cells.items():
        for widths in ways(cell, 12):
            circuit = cell.resized(widths, variant_name(name, widths))
            devices = {"INV4": 1, "NAND2": 2, "BUF": 1}[name]
            assert circuit.total_width == pytest.approx(devices * np.sum(widths))
            gates = region(kit.layout.cell(circuit.name), "1/0") & region(kit.layout.cell(circuit.name), "2/0")
            assert gates.area() * 1e-18 == pytest.approx(circuit.total_width * 0.14e-6)


def test_fingers_go_and_the_junctions_are_the_drawn_ones(drawn):
    kit, cells = drawn
    circuit = cells["INV4"].resized(ways(cells["INV4"], 1)[0], "least")
    # A contact and its enclosure are wider than the least width of 0.2 um.
    assert [each.width for each in circuit.transistors] == pytest.approx([0.26e-6] * 2, abs=0.041e-6)
    bare = region(kit.layout.cell("least"), "1/0") - region(kit.layout.cell("least"), "2/0")
    sizes = [dict(each.parameters) for each in circuit.transistors]
    assert sum(each["ad"] + each["as"] for each in sizes) == pytest.approx(bare.area() * 1e-18, rel=1e-3)
    assert sum(each["pd"] + each["ps"] for each in sizes) == pytest.approx(bare.perimeter() * 1e-9, rel=1e-3)
    assert f"ANTENNAGATEAREA {circuit.total_width * 0.14e6:.6f} ;" in kit.macros["least"].text
    assert "INV4" not in kit.macros["least"].text


def test_stages_on_one_tight_junction_narrow_together(drawn):
    rows = drawn[1]["BUF"].rows(0)
    assert len(rows) > 5
    np.testing.assert_array_equal(rows[:, 0], rows[:, 1])
    assert drawn[1]["BUF"].at_least(((0.3e-6, 1e-6), (2e-6, 0.3e-6))) == drawn[1]["BUF"].nominal


@pytest.mark.parametrize(
    ("layer", "added", "removed", "problem"),
    [
        ("1/0", None, (300, 600, 340, 1600), "diffusion_overhang"),
        ("1/0", None, (300, 600, 1500, 640), "diffusion_enclosure"),
        ("2/0", None, (0, 0, 2000, 500), "poly_overhang"),
        ("2/0", None, (600, 3700, 640, 3900), "poly_width"),
        ("1/0", None, (600, 600, 740, 900), "poly_to_diffusion"),
        ("3/0", (380, 1460, 520, 1600), None, "contact_spacing"),
        ("1/0", (20, 600, 300, 1600), None, "new diffusion could be too near a neighbour"),
        ("10/0", None, (380, 600, 520, 620), "layer 10/0 has changed"),
    ],
)
def test_each_kind_of_fault_is_found(drawn, layer, added, removed, problem):
    kit = drawn[0]
    parent, cell = kit.layout.cell("NAND2"), kit.layout.create_cell("faulty")
    cell.copy_shapes(parent)
    assert not broken_rules(kit, parent, cell)
    shapes = (
        region(cell, layer) + db.Region(db.Box(*added)) if added else region(cell, layer) - db.Region(db.Box(*removed))
    )
    cell.clear(layer_index(kit.layout, layer))
    cell.shapes(layer_index(kit.layout, layer)).insert(shapes)
    assert any(problem in each for each in broken_rules(kit, parent, cell))


def test_a_lost_contact_breaks_no_rule_and_is_still_caught(drawn):
    kit, cells = drawn
    parent, cell = kit.layout.cell("NAND2"), kit.layout.create_cell("open")
    cell.copy_shapes(parent)
    contacts = region(cell, "3/0") - db.Region(db.Box(300, 600, 600, 1600))
    cell.clear(layer_index(kit.layout, "3/0"))
    cell.shapes(layer_index(kit.layout, "3/0")).insert(contacts)
    circuit = cells["NAND2"].circuit
    assert not broken_rules(kit, parent, cell)
    with pytest.raises(Unbuildable, match="connected otherwise"):
        check_variant(kit, parent, cell, circuit, extract(cell, kit.section, circuit.ports))


def test_a_layout_that_is_not_the_netlists_is_refused(tmp_path):
    path = write_drawn_pdk(tmp_path)
    (tmp_path / "cells.sp").write_text((tmp_path / "cells.sp").read_text().replace("w=2000n", "w=1800n"))
    with pytest.raises(Unbuildable, match=r"layout has 2 PMOS of 2/0.14 um where its netlist has 2 PMOS of 1.8/0.14"):
        layouts(Pdk(path), ["NAND2"])


def test_graphs_that_look_alike_from_every_node_are_told_apart():
    def rings(*sizes):
        graph = ColouredGraph()
        for ring, size in enumerate(sizes):
            for k in range(size):
                graph.add((ring, k), "node", [("next", (ring, (k + 1) % size))])
        return graph

    assert len(match(rings(3, 3), rings(3, 3)).pairs) == 6
    assert not match(rings(6), rings(3, 3)).pairs


@pytest.mark.skipif(not install_dir("sky130").is_dir(), reason="needs `charlib pdk install sky130`")
def test_magic_accepts_variants_of_sky130(tmp_path):
    tool("magic")
    technology, pdk = shared("pdks/sky130/sky130A.tech"), Pdk("sky130")
    names = [f"sky130_fd_sc_hd__{name}" for name in ("a22o_1", "nand3_4", "buf_4", "dfrtp_2", "mux2_1", "einvp_2")]
    kit, cells = layouts(pdk, names)
    built = [
        (name, cells[name].resized(each, variant_name(name, each))) for name in names for each in ways(cells[name], 4)
    ]
    (tmp_path / "cells.gds").write_bytes(gds_bytes(kit.layout))
    variants = [circuit.name for _, circuit in built]
    errors, netlists = (
        violations(technology, tmp_path / "cells.gds", names + variants),
        extracted(technology, tmp_path / "cells.gds", variants),
    )
    for parent, circuit in built:
        assert not new_violations(errors[parent], errors[circuit.name])
        assert same_transistors(netlists[circuit.name], subcircuit(circuit, pdk.models("tt")), circuit.ports)
    assert not same_transistors(netlists[variants[0]], subcircuit(cells[names[0]].circuit, pdk.models("tt")), ())
