"""Another name for the module `run`."""

from sizing.formats.flows.run import FlowRun, layout_files

__all__ = ["FlowRun", "layout_files"]
