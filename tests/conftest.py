import fcntl
import os
import pickle
import shutil
from typing import NamedTuple

import external
import pytest
from hypothesis import settings
from more_cells import MORE_CELLS, unsimulated
from small_pdk import small_pdk

from charlib import Axes, Pdk, Tables, Workers, characterize
from charlib.cli.main import main
from sizing import Options, size
from sizing.example import write_example
from sizing.formats.verilog.read import read_verilog

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    """Every skip of a test passes through here: by a mark, in a fixture or in its body."""
    return _failed_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    """So does every skip of a whole module."""
    return _failed_if_skipped_in_ci((yield))


def _failed_if_skipped_in_ci(report):
    """CI must not be green because a judge or its data is missing. An `xfail` counts too, as it could hide the same."""
    if not report.skipped or not external.skips_are_failures():
        return report
    reason = vars(report).pop("wasxfail") if hasattr(report, "wasxfail") else report.longrepr[-1]
    report.outcome = "failed"
    report.longrepr = f"{reason}\nWith CI=true and ../shared, no test may skip. `make test` must install what it needs."
    return report


@pytest.fixture(scope="session")
def common(tmp_path_factory):
    """A folder for this run that all of its xdist workers see."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def private_cache(common):
    """Tests simulate afresh, and leave the user's cache alone."""
    os.environ["CHARLIB_CACHE"] = str(common / "cache")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CHARLIB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def made_once(path, make):
    """One worker calls `make(path)`, and the others wait for it."""
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            make(path)
    return path


@pytest.fixture(scope="session")
def demo():
    return Pdk("demo")


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"), bits=2)


@pytest.fixture(scope="session")
def tables(common, demo, example):
    """The example's cells in 4D. The axes are those of `charlib demo`, whose test then finds them in the cache."""
    cells = sorted({instance.cell for instance in read_verilog(example.netlist).instances})

    def make(path):
        axes = Axes(points=4, width_points=3)
        characterize(demo, [*cells, "TIE*"], grid="4d", flavors=["low"], axes=axes, workers=Workers(2)).save(path)

    return Tables.open(made_once(common / "4d.h5", make))


@pytest.fixture(scope="session")
def flat_tables(common, demo):
    """One cell of each build in 2D, in both flavours."""
    cells = ["INVX1", "NAND2X1", "XOR2X1", "MUX2X1", "HAX1", "TIEHI"]

    def make(path):
        characterize(demo, cells, axes=Axes(points=3), workers=Workers(2)).save(path)

    return Tables.open(made_once(common / "2d.h5", make))


@pytest.fixture(scope="session")
def library(common, demo):
    """Gates in several sizes and both flavours, with their sensitivities."""
    cells = ["INVX1", "INVX2", "INVX4", "INVX8", "NAND2X[12]", "NOR2X[12]", "XOR2X1"]

    def make(path):
        characterize(demo, cells, engine="fast", variation=True, workers=Workers(2)).save(path)

    return Tables.open(made_once(common / "library.h5", make))


@pytest.fixture(scope="session")
def kinds(common, demo):
    """One cell of every kind that the demo process has, and gates enough to map a design."""
    cells = ["DFF*", "DLATCHX1", "CLKGATEX1", "TBUFX1", "TIE*", "DECAP", "FILL", "INVX1", "BUFX1", "NAND2X1", "NOR2X1"]

    def make(path):
        axes = Axes([4e-11, 1.5e-10], [5e-15, 3e-14], constraint_slews=[4e-11])
        characterize(demo, cells, flavors=["low"], axes=axes, workers=Workers(1)).save(path)

    return Tables.open(made_once(common / "kinds.h5", make))


@pytest.fixture(scope="session")
def more(tmp_path_factory):
    """A PDK of the kinds of cell that the demo process lacks."""
    return small_pdk(tmp_path_factory.mktemp("more"), MORE_CELLS)


@pytest.fixture(scope="session")
def more_kinds(more):
    return unsimulated(more)


@pytest.fixture(scope="session")
def sized(common, example, tables):
    """The example, sized at its present delay. Tests that write take `sized_copy`."""

    def make(path):
        files, options = (example.netlist, example.spef, example.sdc), Options(keep_delay=True)
        result = size(*files, tables=tables, output=common / "sized", options=options, workers=Workers(2))
        path.write_bytes(pickle.dumps(result))

    return pickle.loads(made_once(common / "sized.pickle", make).read_bytes())


@pytest.fixture
def sized_copy(sized, tmp_path):
    return shutil.copytree(sized.folder, tmp_path / "moved")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def charlib(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. An exception that would be a traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
