"""Jobs that misbehave. They are in a module of their own so that a simulator host can import them."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from charlib.engines.interface import SimulationFailed


@dataclass(frozen=True)
class Probe:
    """Notes each attempt in `folder`, and sends its own host `signal` in the first `times` of them."""

    folder: Path
    number: int
    signal: int = 0
    times: int = 0
    fails: bool = False
    ballast: bytes = b""
    cost: float = 1.0
    gate: str = ""
    """A file in `folder` to wait for."""

    @property
    def attempts(self):
        return len(list(self.folder.glob(f"attempt-{self.number}-*")))

    def fingerprint(self):
        return f"{self.folder} {self.number}"

    def deck(self):
        return f"deck {self.number}"

    def run(self):
        (self.folder / f"attempt-{self.number}-{self.attempts}").touch()
        if self.attempts <= self.times:
            os.kill(os.getpid(), self.signal)
        while self.gate and not (self.folder / self.gate).exists():
            time.sleep(0.02)
        if self.fails:
            raise SimulationFailed("it fails", self.deck())
        return {"number": np.array([float(self.number)]), "host": np.array([float(os.getpid())])}
