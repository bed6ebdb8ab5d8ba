import shutil

import pytest
from small_pdk import INVERTER, write_pdk

from charlib import CharlibError, Pdk


def test_a_glob_takes_every_flavour_unless_one_is_named(demo):
    assert [cell.name for cell in demo.select(["invx[12]"])] == ["INVX1", "INVX2", "INVX1_HVT", "INVX2_HVT"]
    assert [cell.name for cell in demo.select(["INVX1"], ["high"])] == ["INVX1_HVT"]
    assert {t.model for t in demo.cell("INVX1_HVT").circuit.transistors} == {"nmos_hvt", "pmos_hvt"}


def test_files_are_found_under_the_root_or_pdk_root(tmp_path, monkeypatch):
    monkeypatch.delenv("PDK_ROOT", raising=False)
    description = shutil.move(write_pdk(tmp_path / "small", INVERTER), tmp_path / "elsewhere.toml")
    with pytest.raises(CharlibError, match=r"cannot find cells\.sp .*--pdk-root"):
        Pdk(description)
    assert Pdk(description, tmp_path).cell("INV").name == "INV"
    monkeypatch.setenv("PDK_ROOT", str(tmp_path))
    assert Pdk(description).cell("INV").name == "INV"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("supply =", "suply =", r'pdk\.toml:10: .*Did you mean "supply"'),
        ('"1.2V"', "1.2", r"pdk\.toml:10: .*needs a number and a unit"),
        ("[cells]", "[cells", r"pdk\.toml:3: this is not valid TOML"),
        ("name =", "format_version = 999\nname =", "Upgrade charlib"),
        ('section = "tt"', 'section = "typ"', 'there is no section "typ"'),
    ],
)
def test_a_bad_description_is_explained(tmp_path, old, new, message):
    path = write_pdk(tmp_path, INVERTER)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(CharlibError, match=message):
        Pdk(path).cell("INV")
