"""Icarus Verilog as an outside judge."""

import random
import re
import subprocess

import external


def simulate(folder, bench, *files, flags=()):
    """Return the lines that the bench prints.

    Raises JudgeFailed on any word from the compiler, on an error at run time, and if the bench prints nothing.
    """
    (folder / "bench.v").write_text(f"`timescale 1ps / 1ps\nmodule bench;\n{bench}\nendmodule\n")
    command = [external.tool("iverilog"), *flags, "-s", "bench", "-o", "bench.vvp", "bench.v", *files]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    if built.returncode or built.stdout or built.stderr:
        raise external.JudgeFailed(f"Icarus does not compile the bench cleanly:\n{built.stdout}{built.stderr}")
    done = subprocess.run(["vvp", "-n", "bench.vvp"], cwd=folder, capture_output=True, text=True, timeout=120)
    # vvp prints a run-time error among the bench's own lines, and exits with 0.
    if done.returncode or done.stderr or re.search(r"^(ERROR|FATAL)\b", done.stdout, re.MULTILINE):
        raise external.JudgeFailed(f"the simulation failed:\n{done.stdout[-2000:]}{done.stderr}")
    if not done.stdout.strip():
        raise external.JudgeFailed("the bench printed nothing.")
    return done.stdout.splitlines()


def walk(folder, cells, steps, flags=()):
    """Toggle each recognised cell's inputs at random. The steps at which its model differs from its transistors."""
    chance = random.Random(1)
    lines = []
    expected = {}
    for number, cell in enumerate(cell for cell in cells if cell.interface.outputs):
        pins = cell.interface
        state = 0
        wiring = [f".\\{pin} (i{number}[{bit}])" for bit, pin in enumerate(pins.inputs)]
        wiring += [f".\\{pin} (o{number}[{bit}])" for bit, pin in enumerate(pins.outputs)]
        lines += [f"reg [{len(pins.inputs)}:0] i{number}; wire [0:{len(pins.outputs) - 1}] o{number};"]
        lines += [f"\\{cell.name} u{number} ({', '.join(wiring)});", "initial begin"]
        for step in range(steps if pins.inputs else 1):
            word = sum(level << bit for bit, level in enumerate(cell.levels(state, pins.inputs)))
            lines.append(f'i{number} = {word}; #1000 $display("{cell.name} {step} %b", o{number});')
            # A model knows no bit until one is stored, which half of the steps leave time for.
            if step >= steps // 2 or not cell.memory:
                expected[cell.name, str(step)] = "".join("01xz"[level] for level in cell.levels(state, pins.outputs))
            state = cell.after(state, chance.randrange(len(pins.inputs))) if pins.inputs else state
        lines.append("end")
    printed = map(str.split, simulate(folder, "\n".join(lines), "cells.v", flags=flags))
    found = {(name, step): levels for name, step, levels in printed}
    return [(*key, found[key], levels) for key, levels in expected.items() if found[key] != levels]
