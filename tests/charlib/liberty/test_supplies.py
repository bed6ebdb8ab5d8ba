from dataclasses import replace

import pytest

from charlib.errors import CharlibError
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text

_MAP = "voltage_map (CORE, 1.8); voltage_map (GND, 0); voltage_map (BIAS, -0.45); voltage_map (VPB, 1.8);"
# The wells' types are exchanged, as sky130's are.
_PINS = """
    pg_pin (VPWR) { pg_type : primary_power; voltage_name : CORE; }
    pg_pin (VGND) { pg_type : primary_ground; voltage_name : GND; }
    pg_pin (VNB) { pg_type : nwell; voltage_name : BIAS; }
    pg_pin (VPB) { pg_type : pwell; }"""


def read(folder, voltage_map):
    header = f"capacitive_load_unit (1, pf); nom_voltage : 1.8; {voltage_map}"
    (folder / "vendor.lib").write_text(f"library (v) {{ {header} cell (TAP) {{ {_PINS} }} }}")
    return read_liberty(folder / "vendor.lib")


def written_voltages(folder, library, cell="TAP"):
    (folder / "ours.lib").write_text(liberty_text(library))
    again = read_liberty(folder / "ours.lib")
    supplies = again.cells[cell].pg_voltages
    return {pin: (supply.name, pytest.approx(supply.share * again.voltage)) for pin, supply in supplies.items()}


def test_the_vendors_voltages_outrank_its_pin_types(tmp_path):
    expected = {"VPWR": ("CORE", 1.8), "VGND": ("GND", 0), "VNB": ("BIAS", -0.45), "VPB": ("VPB", 1.8)}
    assert written_voltages(tmp_path, read(tmp_path, _MAP)) == expected


def test_they_follow_a_library_to_another_supply(tmp_path):
    voltages = written_voltages(tmp_path, replace(read(tmp_path, _MAP), voltage=1.6))
    assert [voltages[pin][1] for pin in ("VPWR", "VPB", "VGND")] == [1.6, 1.6, 0]


def test_without_a_map_the_pin_types_decide(tmp_path):
    voltages = written_voltages(tmp_path, read(tmp_path, ""))
    assert voltages == {"VPWR": ("VPWR", 1.8), "VGND": ("VGND", 0), "VNB": ("VNB", 1.8), "VPB": ("VPB", 0)}


def test_two_files_may_give_one_name_two_voltages(tmp_path):
    library = read(tmp_path, _MAP)
    library.cells["OTHER"] = replace(read(tmp_path, _MAP.replace("-0.45", "0.9")).cells["TAP"], name="OTHER")
    assert written_voltages(tmp_path, library)["VNB"][1] == -0.45
    assert written_voltages(tmp_path, library, "OTHER")["VNB"][1] == 0.9


def test_a_damaged_map_is_refused(tmp_path):
    with pytest.raises(CharlibError, match=r"voltage_map \(CORE, high\) should be a name and a number"):
        read(tmp_path, "voltage_map (CORE, high);")
