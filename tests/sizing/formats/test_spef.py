import re
from collections import Counter

import numpy as np
import pytest
from external import shared

from charlib.errors import CharlibError
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.spef.read import read_spef
from sizing.formats.verilog.read import read_verilog

VERILOG = r"""module top (input [0:0] a, output y, z);
  INV u1 (.A(a[0]), .Y(\n.1 )); INV \s/u2 (.A(\n.1 ), .Y(y)); INV u3 (.A(\n.1 ), .Y(spare)); assign z = y;
endmodule"""

SPEF = r"""*SPEF "IEEE 1481-1999" // a comment
*DESIGN_FLOW "NAME_SCOPE LOCAL"
  "PIN_CAP NONE"
*DIVIDER |
*DELIMITER :
*BUS_DELIMITER < >
*C_UNIT 10 FF
*R_UNIT 1 KOHM
*NAME_MAP
*1 n\.1
*2 u1
*PORTS
a<0> I /* another,
of two lines */
*D_NET *1 1.5
*CONN
*I s|u2:A I *C 1 2 *L 0.2 *D INV
*I *2:Y O
*I u3:A I
*N *1:1 *C 3 4
*CAP
1 *1:1 0.05:0.1:0.3
2 s|u2:A 0.2
3 u3:A 0.3
4 *1:1 a<0> 0.4
5 y:7 u3:A 0.5
*RES
1 s|u2:A *1:1 2
2 u1:Y n\.1:1 1
3 *1:1 u3:A 3
*END
*D_NET a<0> 0.7
*CONN
*I u1:A I
*P a<0> I
*END
"""


@pytest.fixture
def netlist(tmp_path):
    (tmp_path / "top.v").write_text(VERILOG)
    return read_verilog(tmp_path / "top.v")


@pytest.fixture
def read(tmp_path, netlist):
    def read(text):
        (tmp_path / "top.spef").write_text(text)
        return read_spef(tmp_path / "top.spef", netlist)

    return read


def test_trees(read, netlist):
    result = read(SPEF)
    assert netlist.net_names == ["a[0]", "y", "n.1", "spare"]
    assert result.annotated.tolist() == [True, False, True, False]
    assert result.node_start.tolist() == [0, 2, 2, 6, 6]
    assert result.node_parent.tolist() == [-1, 0, -1, 2, 3, 3]
    assert result.node_resistance.tolist() == [0, 0, 0, 1000, 2000, 3000]
    np.testing.assert_allclose(result.node_capacitance * 1e15, [7, 0, 0, 1, 2, 3])
    np.testing.assert_allclose(result.node_coupling * 1e15, [0, 0, 0, 4, 0, 5])
    assert result.pin_nodes == {(-1, "a[0]"): 0, (0, "A"): 1, (0, "Y"): 2, (1, "A"): 4, (2, "A"): 5}
    assert result.pin_loads[1, "A"] * 1e15 == pytest.approx(2)
    assert not result.includes_pin_capacitance


def test_none(netlist):
    result = Parasitics.none(netlist)
    assert result.node_start.tolist() == [0] * 5
    assert not result.annotated.any()
    assert [len(column) for column in result.couplings] == [0] * 5


def coupling_rows(parasitics):
    """Each row as (net, node, other net, other node, fF)."""
    return [(*ends, round(farads * 1e15, 9)) for *ends, farads in zip(*parasitics.couplings, strict=True)]


def test_couplings_keep_both_nets(read):
    # The port's net is described after n.1, and y is not described at all.
    assert coupling_rows(read(SPEF)) == [(2, 3, 0, 0, 4), (2, 5, 1, -1, 5)]


@pytest.mark.parametrize(
    ("far_end", "net", "node"),
    [
        ("y", 1, 4),  # a port
        ("s|u2:Y", 1, 2),  # a pin
        ("y:7", 1, 3),  # an internal node
        ("y:8", 1, 2),  # a node that no resistor reaches, which is lumped at the driver
        ("z", 1, 2),  # a port that the file leaves out of its net
        ("u3:Y", 3, -1),  # a pin of a net that is not described
        ("spare:2", 3, -1),
        ("shield:1", -1, -1),
    ],
)
def test_far_end_on_a_net_that_is_described_later(read, far_end, net, node):
    later = "*D_NET y 0.2\n*CONN\n*P y O\n*I s|u2:Y O\n*RES\n1 s|u2:Y y:7 1\n2 y:7 y 1\n*END\n"
    result = read(SPEF.replace("5 y:7", f"5 {far_end}") + later)
    assert coupling_rows(result)[-1] == (2, result.pin_nodes[2, "A"], net, node, 5)


def test_near_end_that_no_resistor_reaches_is_at_the_driver(read):
    for ends in ("*1:9 u1:A", "u1:A *1:9"):
        assert coupling_rows(read(SPEF.replace("y:7 u3:A", ends)))[-1] == (2, 2, 0, 1, 5)


def test_capacitor_within_one_net_has_no_row(read):
    assert coupling_rows(read(SPEF.replace("y:7 u3:A", "*1:1 u3:A"))) == [(2, 3, 0, 0, 4)]


def test_couplings_of_a_routed_design_are_seen_from_both_sides():
    netlist = read_verilog(shared("runs/openlane2-vslc/final/nl/tt_um_jimktrains_vslc.nl.v"))
    result = read_spef(shared("runs/openlane2-vslc/final/spef/nom/tt_um_jimktrains_vslc.nom.spef"), netlist)
    couplings = result.couplings
    rows = coupling_rows(result)
    assert len(rows) > 5000
    mirrored = [(other_net, other_node, net, node, size) for net, node, other_net, other_node, size in rows]
    assert Counter(rows) == Counter(mirrored)
    net_of_node = np.repeat(np.arange(len(netlist.net_names)), np.diff(result.node_start))
    np.testing.assert_array_equal(net_of_node[couplings.node], couplings.net)
    sums = np.bincount(couplings.node, couplings.capacitance, minlength=len(net_of_node))
    np.testing.assert_array_equal(sums, result.node_coupling)


def test_loops_and_loose_nodes(read):
    result = read(SPEF.replace("*RES\n", "6 *1:9 0.6\n*RES\n9 u1:Y u3:A 0.5\n"))
    assert (result.broken_loops, result.disconnected_nodes) == (1, 1)
    node = result.pin_nodes[2, "A"]
    assert (result.node_parent[node], result.node_resistance[node]) == (2, 500)
    assert (result.node_parent[6], result.node_resistance[6]) == (2, 0)
    assert result.node_capacitance[6] * 1e15 == pytest.approx(6)


def test_pin_capacitance_counts_only_if_it_is_among_the_capacitors(read):
    declared = SPEF.replace("PIN_CAP NONE", "PIN_CAP INPUT_OUTPUT")
    assert read(declared).includes_pin_capacitance
    assert not read(declared.replace("*1 1.5", "*1 1.7")).includes_pin_capacitance


def test_renamed_net_is_found_by_its_pins(read):
    assert read(SPEF.replace(r"n\.1", "renamed")).node_start.tolist() == [0, 2, 2, 6, 6]


def test_aliases_make_one_tree(read):
    result = read(SPEF + "*D_NET z 0.1\n*CONN\n*P z O\n*END\n*D_NET y 0.2\n*CONN\n*P y O\n*I s|u2:Y O\n*END\n")
    first, last = result.node_start[1:3]
    assert result.pin_nodes[1, "Y"] == first
    assert result.node_capacitance[first:last].sum() * 1e15 == pytest.approx(3)


def test_harmless_differences_are_listed(read):
    result = read(SPEF.replace("*I u3:A I", "*I ANTENNA_1:DIODE I") + "*D_NET shield 1\n*END\n")
    assert result.unknown_pins == [("ANTENNA_1:DIODE", 19)]
    assert result.unknown_nets == [("shield", 37)]
    assert result.unlisted_pins == [(2, "A")]
    assert result.pin_nodes[2, "A"] == result.pin_nodes[0, "Y"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*I u3:A", "*I u33:A", '19: instance "u33" is not in top.v. Did you mean "u3"? 1 of 2 nets does not match.'),
        ("*I u3:A", "*I u3:B", '19: pin "B" of "u3" is not connected in top.v.'),
        ("*I u3:A", "*I u3:Y", '19: "u3:Y" is on net "n.1" here, but on "spare" in top.v.'),
        ("*P a<0>", "*P a<1>", '35: port "a[1]" is not in top.v. Did you mean "a[0]"?'),
        ("a<0> 0.7\n*CONN\n*I u1:A I\n*P a<0>", "spar 1\n*CONN\n*I x:A", '32: net "spar" is not in top.v. Did you'),
        ("*D_NET a<0>", "*D_NET *1", '32: net "n.1" is already described on line 15.'),
        ("*D_NET a<0>", "*R_NET a<0>", "32: reduced nets (*R_NET) are not supported."),
        ("*I *2:Y", "*I *3:Y", "18: *3 is not in the name map."),
        ("u3:A 0.3", "u3:A nan", '24: cannot read "3 u3:A nan" here.'),
        ("u3:A 3", "u3:A -3", '30: cannot read "3 *1:1 u3:A -3" here.'),
        ("y:7 u3:A", "y:7 y:8", '26: neither end of this capacitor is on net "n.1".'),
        ("10 FF", "10 XF", '7: cannot read "*C_UNIT 10 XF".'),
        ("*R_UNIT 1 KOHM", "", "15: the header has no *R_UNIT."),
        ("*SPEF", "module", '1: this is not a SPEF file: it starts with "module"'),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(CharlibError, match=re.escape(f"top.spef:{message}")):
        read(SPEF.replace(old, new))


def test_every_cut_inside_a_net_is_noticed(read):
    for length in range(SPEF.index("*D_NET") + 6, SPEF.index("*END") + 4, 3):
        with pytest.raises(CharlibError, match=r"ends inside the net that starts on line 15\. Is it cut short"):
            read(SPEF[:length])
    with pytest.raises(CharlibError, match="ends before its first net"):
        read(SPEF[: SPEF.index("*PORTS")])


@pytest.mark.parametrize(
    ("design", "nets", "unlisted"),
    [("osu035/c432/c432", 195, 0), ("sky130/gcd/gcd", 288, 3), ("sky130/digital_pll/digital_pll", 371, 0)],
)
def test_routed_designs(design, nets, unlisted):
    result = read_spef(shared(f"designs/{design}.spef.gz"), read_verilog(shared(f"designs/{design}.v")))
    assert (result.annotated.sum(), len(result.unlisted_pins)) == (nets, unlisted)
    assert (result.node_parent < np.arange(len(result.node_parent))).all()
    assert np.flatnonzero(result.node_parent < 0).tolist() == result.node_start[:-1][result.annotated].tolist()


def test_another_designs_file():
    with pytest.raises(CharlibError, match=r"c880.spef.gz:\d+: .* of 316 nets do not match"):
        read_spef(shared("designs/osu035/c880/c880.spef.gz"), read_verilog(shared("designs/osu035/c432/c432.v")))
