"""The simulation engines' names. This is apart from `simulation`, so that checking an option loads no simulator."""

from charlib.engines.registry import FAST, check_engine

__all__ = ["FAST", "check_engine"]
