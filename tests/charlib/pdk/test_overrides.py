import pytest
from small_pdk import INVERTER, inverter, pass_gate, small_pdk, subcircuit

from charlib import Axes, CharlibError, Workers, characterize

BUFFER = subcircuit("BUF A Y VDD VSS", inverter("m", "A"), inverter("Y", "m"))
SWITCH = subcircuit("SWITCH A B S VDD VSS", inverter("sb", "S"), pass_gate("A", "B", "S", "sb"))


def overridden(folder, table):
    return small_pdk(folder, INVERTER + BUFFER + SWITCH, f"overrides = {{ {table} }}")


def test_later_sections_win_key_by_key(tmp_path):
    pdk = overridden(tmp_path, '"*" = { area = 2.0 }, "b*" = { kind = "delay" }, BUF = { area = 3.5 }')
    assert [pdk.area(name) for name in pdk.select(["INV", "BUF"])] == [2.0, 3.5]
    assert pdk.cell("BUF").interface.kind == "delay"


@pytest.mark.parametrize("output", ["A", "B"])
def test_directions(tmp_path, output):
    other = "B" if output == "A" else "A"
    pdk = overridden(tmp_path, f'SWITCH = {{ outputs = ["{output}"], inputs = ["{other}"] }}')
    assert pdk.cell("SWITCH").interface.outputs == (output,)


def test_a_stated_function_is_checked_by_simulation(tmp_path):
    pdk = overridden(tmp_path, 'INV = { functions = { Y = "!A" } }, BUF = { functions = { Y = "!A" } }')
    tables = characterize(pdk, ["INV", "BUF"], axes=Axes([1e-10, 3e-10], [2e-15, 9e-15]), workers=Workers(1))
    assert (list(tables.corner().cells), [failure.cell for failure in tables.failures]) == (["INV"], ["BUF"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("IMV = { area = 1.0 }", 'matches no cell. Did you mean "INV"'),
        ('INV = { inputs = ["B"] }', "names the pin B"),
        ('INV = { clock = "CK" }', "names its pin CK"),
        ('INV = { functions = { Y = "!B" } }', "function of Y is wrong"),
        ('INV = { kind = "gate" }', "overrides.INV.kind"),
    ],
)
def test_a_wrong_override_is_explained(tmp_path, table, message):
    with pytest.raises(CharlibError, match=message):
        overridden(tmp_path, table).cell("INV")
