"""The sky130 designs that have a GDS, as `chips.py` sizes them, judged by magic. Give names to run only those."""

from __future__ import annotations

import json
import re
import sys

import klayout.db as db
from chips import file_of, size
from common import BUILD, DATA
from magic import extracted, new_violations, same_transistors, violations

FOUR = ("caravel_clocking", "tholin_avalonsemi_5401", "wrapped_6502", "posit_unit")
TECHNOLOGY = DATA / "pdks" / "sky130" / "sky130A.tech"
ROUTING = [(layer, kind) for layer in range(67, 73) for kind in (20, 44)]


def changed_layers(before, after, top):
    layouts = db.Layout(), db.Layout()
    for layout, path in zip(layouts, (before, after), strict=True):
        layout.read(str(path))
    shapes = ([db.Region(each.cell(top).begin_shapes_rec(each.layer(*layer))) for each in layouts] for layer in ROUTING)
    return sum(not (old ^ new).is_empty() for old, new in shapes)


def judge_cells(folder, variants):
    parents, gds = {name: each["parent"] for name, each in variants.items()}, folder / "inputs" / "cells.gds"
    errors = violations(TECHNOLOGY, gds, [*parents, *set(parents.values())])
    broken = sum(bool(new_violations(errors[parent], errors[name])) for name, parent in parents.items())
    listed = re.findall(r"^\.subckt (\S+) (.*)(\n[\s\S]*?)^\.ends", (folder / "sized.spice").read_text(), re.MULTILINE)
    drawn = extracted(TECHNOLOGY, folder / "sized.gds", [name for name, each in variants.items() if each["instances"]])
    same = sum(same_transistors(drawn[name], cards, ports.split()) for name, ports, cards in listed if name in drawn)
    print(
        f"  magic: {broken} of {len(parents)} variants have a new violation; {same} of {len(drawn)} extract as listed"
    )


def run(name: str) -> None:
    folder = BUILD / name
    if not (folder / "sized.gds").exists():
        size(name, unguarded=False)
    gds = file_of(name, "gds")
    report = json.loads((folder / "report.json").read_text())
    facts = json.loads((folder / "layout.json").read_text())
    print(
        f"{name}: saves {report['saving']:.1%}. {report['resizable_cells']} cell types can be resized."
        f" Worst antenna share {facts['antenna_share_of_limit']}.\n"
        f"  XOR: {changed_layers(gds, folder / 'sized.gds', name)} routing layers differ.",
        flush=True,
    )
    judge_cells(folder, report["variants"])
    old, new = (violations(TECHNOLOGY, each, [name])[name] for each in (gds, folder / "sized.gds"))
    had = sum(where.count() for where in old.values())
    print(f"  magic, whole design: {had} violations before; new: {new_violations(old, new) or 'none'}")


if __name__ == "__main__":
    for each in sys.argv[1:] or FOUR:
        run(each)
