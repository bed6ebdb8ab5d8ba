"""A bench as an ngspice deck. Nets get names of our own, so no user's text can change a deck's meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from charlib.cells.writer import device_cards
from charlib.engines.interface import Bench, NetLevels
from charlib.errors import CharlibError
from charlib.pdk.process import Process

# ngspice runs a comment that starts with a hash, and the code models of A cards can start programs.
_ACTIVE = re.compile(
    r"^\s*(?:\*#|\*ng_script|\.(?:control|exec|inc|lib|osdi)|a).*|^[^*\n].*`.*", re.IGNORECASE | re.MULTILINE
)


def check_inert(deck: str) -> None:
    """Raise CharlibError if a deck could run a command or read a file.

    Models may come from a tables file, so each deck is checked as a whole.
    """
    if match := _ACTIVE.search(deck):
        line = match[0].strip()[:60]
        raise CharlibError(f'the models have a line that could run a command or read a file: "{line}". Remove it.')


def preamble(process: Process, title: str) -> list[str]:
    """Return the lines that start any deck: a title, the models and the temperature."""
    needs = f" (with ngbehavior={process.compatibility})" if process.compatibility else ""
    return [f"* {title}{needs}", process.models, f".temp {process.temperature:g}", ".option noinit noacct"]


def pwl(points: Iterable[tuple[float, float]]) -> str:
    """Return (seconds, volts) points as the numbers inside a source's `pwl(...)`."""
    return " ".join(f"{time:.9e} {voltage:.7g}" for time, voltage in points)


class BenchDeck:
    """Writes the decks of one bench.

    The sources are `vdd` and `vin0`, `vin1`..., and the loads are `cload0`, `cload1`... `currents` names the vectors of
    the sources' currents, in that order.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._nodes = dict.fromkeys((*bench.ground, "0"), "0") | dict.fromkeys(bench.power, "vdd")
        self._nodes |= {pin: f"in{index}" for index, pin in enumerate(bench.inputs)}
        self._nodes |= {pin: f"out{index}" for index, pin in enumerate(bench.outputs)}
        self._devices = device_cards(bench.circuit, bench.process.library, self.node, merge=True)
        self.currents = ["vdd#branch", *(f"vin{index}#branch" for index in range(len(bench.inputs)))]

    def node(self, net: str) -> str:
        """Return a net's name in the deck. A net that is asked for the first time gets the next number."""
        return self._nodes.setdefault(net, f"n{len(self._nodes)}")

    def text(self, sources: Sequence[str], load: float, cards: Iterable[str]) -> str:
        """Return the deck with `sources` as the inputs' values, `load` farads on each output, and further cards."""
        bench = self.bench
        lines = [*preamble(bench.process, "charlib bench"), *self._devices, f"vdd vdd 0 {bench.process.supply:g}"]
        lines += [f"vin{index} in{index} 0 {source}" for index, source in enumerate(sources)]
        lines += [f"cload{index} out{index} 0 {load:.7g}" for index in range(len(bench.outputs))]
        return "\n".join([*lines, *cards])

    def levels(self, card: str, levels: NetLevels) -> list[str]:
        """Return a `card`, which is `.ic` or `.nodeset`, for each net, at the voltage of its logic level."""
        return [f"{card} v({self.node(net)})={level * self.bench.process.supply:g}" for net, level in levels]

    def standalone(self, sources: Sequence[str], load: float, cards: Iterable[str], analysis: str) -> str:
        """Return a deck for `ngspice -b` that runs `analysis` and prints the probes, with a key to its names."""
        key = [f"* {node} is {net!r}" for net, node in self._nodes.items()]
        printed = " ".join(f"v({self.node(net)})" for net in self.bench.probes) or "i(vdd)"
        ending = [
            f".{analysis}",
            f".print {analysis.split()[0]} {printed}",
            f"* cell {self.bench.circuit.name!r}",
            *key,
        ]
        return self.text(sources, load, [*cards, *ending, ".end\n"])
