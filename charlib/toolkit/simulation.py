"""Running simulations: workers, the cache, ngspice decks and waveforms."""

from charlib.engines.cache import Arrays, Cache
from charlib.engines.deck import preamble, pwl
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import session
from charlib.engines.waveforms import last_crossing
from charlib.engines.workers import Workers

__all__ = ["Arrays", "Cache", "SimulationFailed", "Workers", "last_crossing", "preamble", "pwl", "session"]
