"""Run every command and every block of Python in the docs, each page in a new folder. Give pages to run only those.

The folder has the files that the docs name: the demo's, and caravel_clocking as `top` and as a LibreLane run.
"""

from __future__ import annotations

import gzip
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from chips import DESIGNS, LIBERTIES, LIBERTY, file_of
from common import BUILD, ROOT, charlib
from doc_commands import PAGES, code_of

CHIP, FILES = "caravel_clocking", BUILD / "manual" / "files"
ELSEWHERE = {
    "make demo": "its command made this folder",
    "make test": "CI runs it",
    "source ": "it only sets the path",
    "pip install": "tests/test_install.py does the like",
    "python benchmarks/": "it is a benchmark itself",
    "dask_jobqueue": "NEVER RUN: it needs SLURM or LSF",
}
RTL = "module top (input clk, input [1:0] a, output reg y); always @(posedge clk) y <= ^a; endmodule\n"
BENCH = """module bench; reg clk = 0; wire y; top dut (.clk(clk), .a(2'b01), .y(y));
initial begin #10 clk = 1; #10 if (y !== 1) $fatal; end endmodule
"""


def unpacked(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes())


def prepare() -> None:
    shutil.rmtree(FILES.parent, ignore_errors=True)
    charlib("demo", "-o", FILES / "demo")
    shutil.copytree(FILES / "demo/example", FILES, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", FILES / "examples")
    shutil.copytree(DESIGNS / "gcd", FILES, dirs_exist_ok=True, copy_function=shutil.copyfile)
    FILES.chmod(0o755)
    for name in ("models.sp", "cells.sp", "cells.lef"):
        shutil.copy(ROOT / "spice_decks/demo" / name, FILES)
    (FILES / "calibre").symlink_to(LIBERTY.parent)
    (FILES / "rtl.v").write_text(RTL)
    (FILES / "bench.v").write_text(BENCH)
    cells = "--cells", "INV*", "BUFX*", "NAND*", "NOR*", "OAI21*", "DFFX1", "--engine", "fast"
    charlib("characterize", "demo", *cells, "--corner", "tt", "ss", "ff", "-o", FILES / "corners.h5")
    for corner in ("ss", "ff"):
        charlib("export", FILES / "corners.h5", "--corner", corner, "-o", FILES / f"{corner}.lib")
    for name in ("tables.h5", "old.h5", "new.h5"):
        shutil.copy(FILES / "demo/tables.h5", FILES / name)
    shutil.copy(FILES / "demo/demo.lib", FILES / "cells.lib")
    unpacked(LIBERTY, FILES / "vendor.lib")
    unpacked(LIBERTIES["ff_n40C_1v95"], FILES / "vendor_cold.lib")
    unpacked(file_of(CHIP, "spef"), FILES / "top.max.spef")
    shutil.copyfile(file_of(CHIP, "spef"), FILES / "top.spef.gz")
    views = {
        "v": "nl/{}.nl.v",
        "spef": "spef/nom/{}.nom.spef",
        "sdc": "sdc/{}.sdc",
        "gds": "gds/{}.gds",
        "def": "def/{}.def",
    }
    for suffix, view in views.items():
        unpacked(file_of(CHIP, suffix), FILES / f"top.{suffix}")
        unpacked(file_of(CHIP, suffix), FILES / "my_design/runs/RUN_2026-01-01_00-00-00/final" / view.format(CHIP))
    settings = {
        "PDK": "sky130A",
        "DEFAULT_CORNER": "nom_tt_025C_1v80",
        "LIB": {"*_tt_025C_1v80": [str(FILES / "vendor.lib")]},
    }
    (FILES / "my_design/runs/RUN_2026-01-01_00-00-00/resolved.json").write_text(json.dumps(settings))


def run_page(page: Path) -> int:
    """The number of failures."""
    folder, failures = shutil.copytree(FILES, FILES.with_name(page.stem), symlinks=True), 0
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with ExitStack() as servers:
        for language, code in code_of(page):
            shown, began = code.splitlines()[0][:100], time.perf_counter()
            code = code.replace("//head:", "//127.0.0.1:").replace("--host head", "--host 127.0.0.1 --no-dashboard")
            if reason := next((why for mark, why in ELSEWHERE.items() if mark in code), None):
                print(f"{page.name}: {shown}: not here, {reason}")
            elif code.startswith("dask "):
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                server = subprocess.Popen(["sh", "-c", f"exec {code}"], cwd=folder, env=environment, **quiet)
                servers.enter_context(server)
                servers.callback(server.terminate)
            else:
                command = [sys.executable if language == "python" else "sh", "-c", code]
                done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
                failures += bool(done.returncode)
                verdict = f"FAILED\n{done.stdout}{done.stderr}" if done.returncode else "ok"
                print(f"{page.name}: {shown}: {time.perf_counter() - began:.0f} s, {verdict}", flush=True)
    return failures


if __name__ == "__main__":
    prepare()
    failed = sum(run_page(page) for page in PAGES if page.name in sys.argv[1:] or not sys.argv[1:])
    sys.exit(f"{failed} failed." if failed else 0)
