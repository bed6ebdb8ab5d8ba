"""Golden results: slacks, power and sized netlists that may change only on purpose.

The cases use the public API alone, so any release can run them. To record them again, after a change that is meant
to move them: python tests/support/golden.py [CASE...]
"""

import hashlib
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import external
import numpy as np
from gate_designs import random_logic
from small_designs import write_design

from charlib import Workers
from sizing import ActivitySettings, Options, analyze, size

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "tests" / "golden" / "results.json"
_DEMO_TABLES = ROOT / "tables" / "demo-v1.h5"
_SKY130 = {"tt": "sky130hd_tt.lib.gz", "ss": "corners/sky130hd_ss.lib.gz", "ff": "corners/sky130hd_ff.lib.gz"}
_QUANTILES = np.linspace(0, 1, 9)

_PIPELINE = """wire c1, c2, q, m, n, d;
BUFX2 root (.A(clk), .Y(c1)); BUFX2 leaf (.A(c1), .Y(c2));
DFFRX1 first (.CLK(c1), .D(a), .RN(rn), .Q(q)); DFFRX1 second (.CLK(c2), .D(d), .RN(rn), .Q(y));
INVX1 u1 (.A(q), .Y(m)); NAND2X1 u2 (.A(m), .B(y), .Y(n)); BUFX2 u3 (.A(n), .Y(d));"""
_PIPELINE_SDC = """create_clock -name c -period 0.4 clk
set_propagated_clock c
set_input_delay 0.15 -clock c {a rn}
set_output_delay 0 -clock c y
set_input_transition 0.05 [all_inputs]
set_load 0.01 y
set_timing_derate -early 0.95
"""


def figures(analysis):
    """An analysis as a few numbers. The sum and the quantiles stand for every endpoint's slack."""
    found = {name: getattr(analysis, name) for name in ("switching", "internal", "leakage", "glitch", "delay")}
    for column, check in enumerate(("setup", "hold")):
        slacks = [pair[column] for pair in analysis.endpoints.values() if pair[column] is not None]
        found[f"{check}_endpoints"] = len(slacks)
        found[f"{check}_slack_sum"] = sum(slacks)
        found[f"{check}_slack_quantiles"] = np.quantile(slacks, _QUANTILES).tolist() if slacks else []
    found["violations"] = sum(analysis.violations.values())
    return found


def routed(pdk, name, corners=("tt",)):
    """The files of a routed design, and its vendor's Liberty by corner."""
    folder = external.shared(f"designs/{pdk}/{name}")
    files = [next(iter(sorted(folder.glob(f"{name}.{kind}*"))), None) for kind in ("v", "spef", "sdc")]
    files[0] = folder / f"{name}.v" if (folder / f"{name}.v").exists() else folder / f"{name}.v.gz"
    names = {corner: _SKY130[corner] for corner in corners} if pdk == "sky130" else {"tt": "osu035_stdcells.lib"}
    return files, {corner: [external.shared(f"pdks/{pdk}/{file}")] for corner, file in names.items()}


def analyzed(pdk, name, folder, corners=("tt",), **arguments):
    files, liberty = routed(pdk, name, corners)
    analysis = analyze(*files, liberty=liberty, **arguments)
    return {corner: figures(each) for corner, each in (analysis.corners or {"tt": analysis}).items()}


def sized(files, folder, options, **cells):
    result = size(*files, output=folder / "sized", options=options, workers=Workers(1), **cells)
    return {
        "before": figures(result.before),
        "after": figures(result.after),
        "changed_instances": sum(sum(each.values()) for each in result.swaps.values()),
        "netlist_sha256": hashlib.sha256((result.folder / "sized.v").read_bytes()).hexdigest(),
    }


def sized_routed(pdk, name, folder, **options):
    files, liberty = routed(pdk, name)
    return sized(files, folder, Options(**options), liberty=liberty)


def sized_logic(folder, **options):
    files = random_logic(folder, 40, seed=3, cells=("INVX1", "NAND2X1", "BUFX2"))
    return sized(files, folder, Options(keep_delay=True, max_variants=3, **options), tables=_DEMO_TABLES)


def sized_pipeline(folder):
    files = write_design(folder, "input clk, input rn, input a, output y", _PIPELINE, _PIPELINE_SDC)
    return sized(files, folder, Options(max_variants=2), tables=_DEMO_TABLES)


CASES = {
    "analyze c880": partial(analyzed, "osu035", "c880", activity=ActivitySettings(glitches="statistical")),
    "analyze caravel_clocking in three corners": partial(analyzed, "sky130", "caravel_clocking", corners=_SKY130),
    "analyze digital_pll": partial(analyzed, "sky130", "digital_pll", activity=ActivitySettings(rate=0.1)),
    "analyze a latch memory": partial(analyzed, "sky130", "tt_um_MichaelBell_latch_mem", clock="clk", period=8e-9),
    "cell on wrapped_6502": partial(sized_routed, "sky130", "wrapped_6502", method="cell"),
    "path on gcd": partial(sized_routed, "sky130", "gcd", method="path"),
    "glitch-cell on c432": partial(sized_routed, "osu035", "c432", method="glitch-cell", keep_delay=True),
    "transistor on random logic": partial(sized_logic, method="transistor"),
    "sensitivity on random logic": partial(sized_logic, method="sensitivity"),
    "glitch-transistor on random logic": partial(sized_logic, method="glitch-transistor"),
    "transistor on a pipeline": sized_pipeline,
}


def record(names):
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            results[name] = CASES[name](Path(folder))
        print(f"Recorded: {name}", flush=True)
    RESULTS.write_text(json.dumps({name: results[name] for name in CASES}, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1:] or CASES)
