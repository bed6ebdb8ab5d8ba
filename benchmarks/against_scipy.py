"""`transistor` against scipy's SLSQP on small demo ALUs, on the same tables. Arguments are widths in bits."""

from __future__ import annotations

import sys

from common import BUILD
from optimum import least_power, problem_of

from charlib import Axes, characterize
from sizing.example import write_example
from sizing.formats.verilog.read import read_verilog
from sizing.optimize.methods.transistor import propose


def main() -> None:
    examples = [write_example(BUILD / f"alu{bits}", bits=bits) for bits in map(int, sys.argv[1:] or ["2"])]
    for example in examples:
        cells = sorted({instance.cell for instance in read_verilog(example.netlist).instances})
        tables = characterize("demo", cells, grid="4d", flavors=["low"], axes=Axes(points=4, width_points=3))
        problem = problem_of(tables, example.netlist, example.spef, example.sdc, max_variants=8)
        nominal, ours = problem.space.widths.copy(), propose(problem)
        theirs = least_power(problem, [nominal, ours.widths])
        above = ours.history[-1][1] / theirs - 1
        print(f"{len(problem.space.family)} cells, {nominal.size} widths: {above:+.2%} of SLSQP's power", flush=True)


if __name__ == "__main__":
    main()
