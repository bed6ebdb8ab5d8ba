"""What a narrower NAND2 costs in delay and saves in energy, from the sample tables."""

from pathlib import Path

import charlib

tables = charlib.Tables.open(Path(__file__).resolve().parents[1] / "tables" / "demo-v1.h5")
full_wp, full_wn = tables.corner().cell("NAND2X1").widths[0]
for share in (1.0, 0.75, 0.5):
    answer = tables.query("NAND2X1", "A", "Y", "rise", slew=100e-12, load=5e-15, wp=share * full_wp, wn=share * full_wn)
    print(f"{share:4.0%} of the width: {answer.delay * 1e12:.1f} ps, {answer.energy * 1e15:.2f} fJ")
