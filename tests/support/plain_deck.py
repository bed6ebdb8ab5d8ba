"""A plain ngspice deck as an outside judge: the PDK's own files, fine even steps, and ngspice's own `meas`."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass
class PlainCell:
    """`includes` are the cards that load the models and define the cell."""

    includes: str
    name: str
    ports: tuple
    power: tuple
    ground: tuple
    supply: float
    temperature: float = 25.0
    slew_thresholds: tuple = (0.2, 0.8)

    def run(self, sources, loads, commands, options=""):
        """What the commands print as `name = value`. `sources` maps each input to its source's value."""
        nodes = ["vdd" if port in self.power else "0" if port in self.ground else f"p_{port}" for port in self.ports]
        cards = [
            "plain deck",
            self.includes,
            f".temp {self.temperature}",
            f".option {options}" if options else "",
            f"vdd vdd 0 {self.supply}",
            f"x1 {' '.join(nodes)} {self.name}",
            *(f"v_{pin} p_{pin} 0 {value}" for pin, value in sources.items()),
            *(f"c_{pin} p_{pin} 0 {load}" for pin, load in loads.items()),
            ".control",
            "set num_threads=1",
            *commands,
            "quit",
            ".endc",
            ".end",
        ]
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / ".spiceinit").write_text("set ngbehavior=hsa\n")
            (Path(folder) / "deck.sp").write_text("\n".join(cards) + "\n")
            done = subprocess.run(["ngspice", "-b", "deck.sp"], cwd=folder, capture_output=True, text=True, timeout=900)
        found = re.findall(r"^(\w+)\s*=\s*([-+.\deE]+)", done.stdout, re.MULTILINE)
        assert found, done.stdout + done.stderr
        return {name: float(value) for name, value in found}

    def edges(self, outputs, cases, steps=3000):
        """Delay, slew, internal energy and pin capacitance of each case, in one ngspice run.

        A case is (levels before, pin, output, output rises, slew, load, time to settle).
        """
        low, high = (share * self.supply for share in self.slew_thresholds)
        commands = []
        for k, (levels, pin, output, rises, slew, load, settle) in enumerate(cases):
            ramp = slew / (self.slew_thresholds[1] - self.slew_thresholds[0])
            for name, level in levels.items():
                end = 1 - level if name == pin else level
                commands.append(f"alter @v_{name}[pwl] = [ 0 {level * self.supply} {ramp} {end * self.supply} ]")
            commands += [f"alter c_{name} {load}" for name in outputs]
            step, edge = (ramp + settle) / steps, "rise" if rises else "fall"
            first, second = (low, high) if rises else (high, low)
            commands += [
                f"tran {min(step, ramp / 10)} {ramp + settle} 0 {step}",
                f"meas tran delay{k} trig v(p_{pin}) val={self.supply / 2} cross=1"
                f" targ v(p_{output}) val={self.supply / 2} {edge}=last",
                f"meas tran slew{k} trig v(p_{output}) val={first} {edge}=last"
                f" targ v(p_{output}) val={second} {edge}=last",
                f"let supplied{k} = integ(i(vdd))[length(time) - 1]",
                f"let pin{k} = integ(i(v_{pin}))[length(time) - 1]",
                f"let loaded{k} = 0"
                + "".join(f" + max(v(p_{name})[length(time) - 1] - v(p_{name})[0], 0)" for name in outputs),
                f"print supplied{k} pin{k} loaded{k}",
                "destroy all",
            ]
        sources = dict.fromkeys(cases[0][0], "pwl(0 0 1 0)")
        found = self.run(sources, dict.fromkeys(outputs, 0), commands, "trtol=1 reltol=2e-4 chgtol=1e-16")
        return [
            {
                "delay": found[f"delay{k}"],
                "slew": found[f"slew{k}"],
                "energy": self.supply * (-found[f"supplied{k}"] - case[5] * found[f"loaded{k}"]),
                "capacitance": abs(found[f"pin{k}"]) / self.supply,
            }
            for k, case in enumerate(cases)
        ]

    def leakage(self, levels):
        sources = {pin: level * self.supply for pin, level in levels.items()}
        currents = "+".join(["i(vdd)", *(f"i(v_{pin})" for pin, level in levels.items() if level)])
        commands = ["op", f"let drawn = {currents}", "print drawn"]
        return -self.supply * self.run(sources, {}, commands, "gmin=1e-19 abstol=1e-17 reltol=1e-4")["drawn"]


def case_of(tables, row, i, j):
    """The case for one grid point of one arc of a combinational cell's tables."""
    arc = tables.arcs[row]
    levels = {term.lstrip("!"): int(term[0] != "!") for term in arc.when.split("&") if term}
    levels[arc.pin] = int(arc.input_edge == "fall")
    values = tables.values
    settle = 5 * values.transition[:, i, j].max() + 2 * max(values.delay[:, i, j].max(), 0)
    return levels, arc.pin, arc.output, arc.output_edge == "rise", tables.slews[i], tables.loads[j], settle
