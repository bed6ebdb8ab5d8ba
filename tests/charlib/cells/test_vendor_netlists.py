"""CDL, HSPICE and extracted netlists, as vendors write them."""

import pytest
from small_pdk import DEMO, INVERTER, nmos, pmos, small_pdk, subcircuit, write_pdk

from charlib import CharlibError, Pdk
from charlib.cells.resize import Resizer
from charlib.cells.writer import device_cards

MORE_MODELS = """
.subckt fab__nfet d g s b w=1u l=1u ng=1 m=1 mult=1 ad=0
m1 d g s b nmos_lvt w={w} l={l} nf={ng}
.ends
.model junction d cjo=1e-3 cjsw=1e-10
.subckt antenna a c w=1u l=1u
d1 a c junction area={w*l}
.ends
.subckt tap a c area=1 perim=1
d1 a c junction area={area} pj={perim}
.ends
.model poly r rsh=50
.subckt diffused a b sub w=1u l=1u
r1 a b {100*l/w}
d1 sub a junction area={w*l}
.ends
.model wide.0 nmos level=54 lmin=0.1u lmax=1u wmin=0.5u wmax=9u
.model narrow.0 nmos level=54 lmin=0.1u lmax=1u wmin=0.3u wmax=0.5u
"""


def read(folder, text, more="", models=""):
    path = write_pdk(folder, text, more)
    own = (DEMO / "models.sp").read_text().replace(".lib tt\n", f".lib tt\n{MORE_MODELS}{models}\n")
    (folder / "models.sp").write_text(own)
    return Pdk(path)


def circuit(folder, *cards, before="", more="", models=""):
    pdk = read(folder, before + subcircuit("CELL A Y VDD VSS", *cards), more, models)
    return pdk.circuit(pdk.select(["CELL"])[0])


def nanometres(transistors):
    return [(round(t.width * 1e9), round(t.length * 1e9)) for t in transistors]


@pytest.mark.parametrize(
    ("before", "card"),
    [
        ("", "MN Y A VSS VSS nfet w=1.0 l=0.13 mult=1 sa=0.2 topography=normal area=0.06 perim=1.1"),
        ("", "MN Y A VSS VSS NM w=1u l=0.13u $[nmos_lvt] $X=10 $Y=20"),
        ("", "MN Y A VSS VSS nmos_lvt \\\n w=1u \\\\\n l=0.13u"),
        (".option scale=0.01u\n", "MN Y A VSS VSS nmos_lvt w=100 l=13"),
        (".param lambda=5n\n.OPTIONS post scale='2*lambda'\n", "MN Y A VSS VSS nmos_lvt w=100 l=13"),
        (".option wl\n", "MN Y A VSS VSS nmos_lvt 1u 0.13u OFF"),
        (".MACRO half d g s\nM1 d g s s nmos_lvt w=1u l=0.13u\n.EOM\n", "X1 Y A VSS /half"),
        (".subckt half d g s\nM1 d g s s nmos_lvt w=1u l=0.13u\n.ends\n", "X1 / half $PINS s=VSS\n+ g=A d=Y $T=0 0"),
        (".SUBCKT nfet d g s b\n.ENDS\n", "XN Y A VSS VSS / nfet w=1u l=130n"),
    ],
)
def test_ways_to_write_one_transistor(tmp_path, before, card):
    transistors = circuit(tmp_path, card, before=before).transistors
    assert nanometres(transistors) == [(1000, 130)]
    assert transistors[0].nets == ("Y", "A", "VSS", "VSS")


def test_a_shrink_in_the_models_is_applied_as_ngspice_would(tmp_path):
    pdk = read(tmp_path, INVERTER, models=".option scale=0.9")
    inverter = pdk.cell("INV").circuit
    assert nanometres(inverter.transistors) == [(1800, 117), (900, 117)]
    assert device_cards(inverter, pdk.models("tt"), str, merge=False)[0].endswith("w=2e-06 l=1.3e-07")


def test_fingers_go_by_either_name_and_are_resized_one_by_one(tmp_path):
    cards = "MP Y A VDD VDD pmos_lvt w=2u l=0.13u ng=2", "XN Y A VSS VSS nfet w=1.2u l=0.13u nf=3 m=2"
    pdk = read(tmp_path, subcircuit("INV A Y VDD VSS", *cards))
    cell = pdk.cell("INV")
    assert [t.parameters for t in cell.circuit.transistors] == [(("nf", 2),), (("ng", 3),), (("ng", 3),)]
    narrowest = Resizer(cell, pdk.width_rules).resized(((0.2e-6, 0.2e-6),))
    assert [(t.width, t.fingers) for t in narrowest.transistors] == [(0.2e-6, 1)] * 2


@pytest.mark.parametrize(
    ("card", "kind", "value", "parameters"),
    [
        ("D1 VSS A junction 0.2p 1.8u $m=1", "d", None, {"area": 0.2e-12, "pj": 1.8e-6}),
        ("D1 VSS A junction A=0.2p P=1.8u", "d", None, {"area": 0.2e-12, "pj": 1.8e-6}),
        ("D1 VSS A tap a=0.2p pj=1.8u", "d", None, {"area": 0.2e-12, "perim": 1.8e-6}),
        ("D1 VSS A antenna m=1 w=780n l=780n a=608.4f p=3.12u", "d", None, {"w": 780e-9, "l": 780e-9}),
        ("R1 A Y $[poly] $W=0.5\n+ $L=2", "r", None, {"w": 0.5e-6, "l": 2e-6}),
        ("R1 A Y poly 300", "r", None, {"r": 300}),
        ("R1 A Y 300 $[poly] $w=1 $layer=met1", "r", 300, {}),
        ("R1 A Y VSS diffused w=1u l=4u", "r", None, {"w": 1e-6, "l": 4e-6}),
        ("R1 A Y VSS diffused", "r", 1e-3, {}),
        ("R0 A Y short w=480000u l=45000u", "r", 1e-3, {}),
        ("X0 A Y VSS short w=480000u l=45000u", "r", 1e-3, {}),
        ("*.CONNECT A Y", "r", 1e-3, {}),
        ("c_1 A 0 0.02f $X=0.1", "c", 0.02e-15, {}),
    ],
)
def test_diodes_resistors_and_capacitors(tmp_path, card, kind, value, parameters):
    (element,) = circuit(tmp_path, card).elements
    assert (element.kind, element.value, dict(element.parameters)) == (kind, value, parameters)


def test_a_device_takes_the_first_model_whose_bins_hold_it(tmp_path):
    cards = [f"M{k} Y A VSS VSS N w={width} l=0.13" for k, width in enumerate((1, 0.5, 0.36))]
    mapped = 'devices = { n = ["wide", "narrow"] }'
    assert [t.model for t in circuit(tmp_path, *cards, more=mapped).transistors] == ["wide", "wide", "narrow"]
    with pytest.raises(CharlibError, match=r"W=200 nm, L=130 nm is in no bin of wide, .* nor of narrow, .* W 300 nm"):
        circuit(tmp_path, "M1 Y A VSS VSS N w=0.2 l=0.13", more=mapped)


@pytest.mark.parametrize(
    ("card", "message"),
    [
        (nmos("n", "Y", "A", "VSS", more="mult=2"), "takes no parameter mult"),
        ("D1 VSS A antenna a=1p", "antenna takes no parameter a"),
        ("D1 VSS A junction 1p 1u 7", '"7" needs a name'),
        ("R1 A Y", "needs 2 nets and a value or a model"),
        ("X1 / INV $PINS A=A Y=Y VDD=VDD", "gives no net for VSS"),
    ],
)
def test_what_would_be_lost_is_refused(tmp_path, card, message):
    pdk = read(tmp_path, subcircuit("BAD A Y VDD VSS", card) + INVERTER)
    with pytest.raises(CharlibError, match=rf"cells\.sp:2: .*{message}"):
        pdk.cell("BAD")


def test_extracted_cells_take_the_place_of_plain_ones(tmp_path, caplog):
    wire = ".subckt PM_INV%A 1 2\nr1 1 2 90 $w=1e-07\n+ $X=0\nc1 2 0 0.1f\n.ends\n"
    cards = pmos(1, "Y", "g", "VDD"), nmos(2, "Y", "g", "VSS"), "x_A A g PM_INV%A"
    path = write_pdk(tmp_path, INVERTER + INVERTER.replace("INV", "OTHER"))
    (tmp_path / "rc.sp").write_text(wire + subcircuit("inv A Y VDD VSS", *cards))
    path.write_text(path.read_text().replace("[cells]", '[cells]\nextracted = ["rc.sp"]'))
    pdk = Pdk(path)
    assert [name.name for name in pdk.select([])] == ["inv"]
    assert (pdk.cell("INV").interface.functions, len(pdk.cell("INV").circuit.elements)) == ({"Y": "!A"}, 2)
    assert not pdk.cell("OTHER").circuit.elements
    assert "no extracted netlist of OTHER" in caplog.text


def test_pininfo_settles_which_end_of_a_pass_gate_is_the_output(tmp_path):
    cards = "*.PININFO A:O Y:I VDD:B VSS:B", nmos(1, "A", "VDD", "Y"), pmos(2, "A", "VSS", "Y")
    pdk = small_pdk(tmp_path, subcircuit("WIRE A Y VDD VSS", *cards) + INVERTER + INVERTER.replace("INV", "TWO"))
    assert pdk.cell("WIRE").interface.functions == {"A": "Y"}
