"""Other supplies and temperatures: `characterize --supply`, and `charlib move`."""

from dataclasses import replace

import pytest

from charlib import Axes, CharlibError, Pdk, Tables, Workers, characterize, compare, export_tables
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing import move_liberty

CELLS = ["INVX1", "NAND2X1"]
AXES = Axes(slews=[2e-11, 1e-10, 3e-10], loads=[1e-15, 5e-15, 2e-14])


def tables_of(pdk):
    return characterize(pdk, CELLS, flavors=["low"], axes=AXES, workers=Workers(1))


def slowed(tables, path):
    """Write tables as a vendor's that are a fifth slower."""
    export_tables(tables, path)
    library = read_liberty(path)
    for timing in (timing for cell in library.cells.values() for pin in cell.pins.values() for timing in pin.timings):
        timing.tables.update({key: replace(table, values=1.2 * table.values) for key, table in timing.tables.items()})
    library.cells["RAM"] = replace(library.cells["INVX1"], name="RAM")
    path.write_text(liberty_text(library))
    return path


@pytest.fixture
def vendor(tmp_path):
    return slowed(tables_of("demo"), tmp_path / "vendor.lib")


def test_the_flags_give_what_a_pdk_file_with_that_corner_gives(charlib, tmp_path):
    demo = Pdk("demo")
    edited = tmp_path / "edited.toml"
    edited.write_text(demo.path.read_text().replace('"1.2V"', '"0.95V"').replace('"25C"', '"-40C"'))
    common = ["--cells", "INVX1", "--flavor", "low", "--points", "2"]
    assert charlib("characterize", edited, "--pdk-root", demo.path.parent, *common, "-o", "file.h5").status == 0
    assert charlib("characterize", "demo", "--supply=0.95V", "--temperature=-40C", *common, "-o", "new.h5").status == 0
    by_file, by_flags = (Tables.open(tmp_path / name).corner() for name in ("file.h5", "new.h5"))
    assert (by_flags.name, by_flags.process.supply, by_flags.process.temperature) == ("tt_n40C_0v95", 0.95, -40)
    assert by_flags.cells["INVX1"].values.delay == pytest.approx(by_file.cells["INVX1"].values.delay, rel=1e-6, abs=0)


def test_a_moved_liberty_keeps_the_vendors_lead(vendor, tmp_path):
    result = move_liberty(vendor, "demo", tmp_path / "moved.lib", supply=0.9, workers=Workers(1))
    assert (result.corner, result.cells, list(result.left_out)) == ("tt_25C_0v90", CELLS, ["RAM"])
    moved = read_liberty(tmp_path / "moved.lib")
    assert (moved.voltage, list(moved.cells)) == (0.9, CELLS)
    expected = slowed(tables_of(Pdk("demo").at(supply=0.9)), tmp_path / "expected.lib")
    assert compare(tmp_path / "moved.lib", expected, cells=CELLS).quantities["delay"].mean < 0.01
    with_no_move = read_liberty(vendor).cells["INVX1"].pins["Y"].timings[0].tables["cell_fall"].values
    assert (moved.cells["INVX1"].pins["Y"].timings[0].tables["cell_fall"].values > 1.1 * with_no_move).all()


def test_a_cell_that_was_asked_for_and_cannot_be_moved_fails_the_command(vendor, charlib):
    done = charlib("move", vendor, "--pdk", "demo", "--corner", "ss", "--cells", "INVX1", "RAM", "-o", "ss.lib")
    assert done.status == 1
    assert "left out: RAM" in done.err
    assert "1 cells at ss" in done.out


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "say where to move"),
        ({"supply": -1.0}, "the supply must be"),
        ({"temperature": -300.0}, "the temperature must be"),
        ({"corner": "slow"}, 'no corner "slow"'),
        ({"supply": 1.0, "cells": ["INVX9"]}, 'no cell matches "INVX9"'),
        ({"supply": 1.0, "cells": ["RAM"]}, "no cell could be moved"),
    ],
)
def test_what_cannot_be_moved_is_refused(vendor, tmp_path, settings, message):
    with pytest.raises(CharlibError, match=message):
        move_liberty(vendor, "demo", tmp_path / "moved.lib", **settings)
    assert not (tmp_path / "moved.lib").exists()


def test_the_vendors_file_is_not_written_over(vendor):
    before = vendor.read_text()
    with pytest.raises(CharlibError, match="input"):
        move_liberty(vendor, "demo", vendor, supply=1.0)
    assert vendor.read_text() == before
