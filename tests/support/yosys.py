"""yosys as the judge of whether two netlists compute the same."""

import re
import subprocess
import tempfile
from pathlib import Path

from external import JudgeFailed
from opensta_guarantee import without_supplies

from charlib.files.read import read_text

# Cells with no function, such as diodes, are black boxes. A cell that no Liberty has is an error.
_SCRIPT = """
read_liberty -ignore_miss_func -ignore_redef {liberties}
read_liberty -lib -nooverwrite {liberties}
design -save cells
read_verilog old.v; hierarchy -check -top {top}; splitnets; flatten; rename {top} gold; design -stash gold
design -load cells
read_verilog new.v; hierarchy -check -top {top}; splitnets; flatten; rename {top} gate; design -stash gate
design -copy-from gold gold; design -copy-from gate gate
equiv_make gold gate both; hierarchy -top both; opt_merge -share_all; opt_clean; async2sync
equiv_simple -short; equiv_induct -seq 1; equiv_status -assert
"""


def equivalent(liberties, old, new, top):
    """Return whether yosys proves them equal net by net, so the two must have the same nets' names.

    Raises JudgeFailed on any other error, such as an unknown cell, and if it finds nothing to compare.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for k, path in enumerate(liberties):
            (folder / f"{k}.lib").write_text(read_text(path))
        for label, path in (("old.v", old), ("new.v", new)):
            (folder / label).write_text(without_supplies(read_text(path)))
        script = _SCRIPT.format(top=top, liberties=" ".join(f"{k}.lib" for k in range(len(liberties))))
        (folder / "run.ys").write_text(script)
        done = subprocess.run(["yosys", "run.ys"], cwd=folder, capture_output=True, text=True)
    if done.returncode and "unproven" not in done.stderr:
        raise JudgeFailed(f"yosys failed:\n{done.stderr[-2000:]}")
    if not done.returncode and not re.search(r"Found [1-9]\d* \$equiv cells in both", done.stdout):
        raise JudgeFailed(f"yosys compared no net:\n{done.stdout[-2000:]}")
    return not done.returncode
