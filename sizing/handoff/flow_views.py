"""The flow's views that sizing does not read but `final/` needs. The run keeps copies, so that it can be moved."""

from __future__ import annotations

import gzip
import hashlib
from dataclasses import dataclass
from pathlib import Path

from charlib.files.read import read_bytes, read_text
from charlib.files.write import write_together
from sizing.formats.flows.run import FlowRun
from sizing.run.stored import COPIES, StoredRun

_COPIES = {"powered netlist": "inputs/flow.pnl.v.gz", "def": "inputs/flow.def.gz", "lef": "inputs/flow.lef.gz"}
_OWNER = "inputs/flow.sha256"
"""The checksum of the netlist and wires that the copies belong to. Another design may be sized into the same folder."""
_GZIP_LEVEL = 3  # a choice of speed over size


@dataclass(frozen=True)
class FlowViews:
    """The run's copies of the views as they were before sizing. Each is None if there is none."""

    powered_netlist: Path | None
    placement: Path | None
    macro_lef: Path | None


def kept_names() -> list[str]:
    """Return the names, in a run's folder, of the files that `keep_flow_views` may write or remove."""
    return [*_COPIES.values(), _OWNER]


def keep_flow_views(run: StoredRun, flow: FlowRun | None) -> FlowViews:
    """Copy the flow's views into the run, or with no flow find the earlier copies. Another design's are removed."""
    folder = run.folder
    checksum = _checksum(run)
    if flow:
        copies: dict[Path, str | bytes] = {folder / _OWNER: checksum}
        for kind, name in _COPIES.items():
            if path := flow.view(kind):
                copies[folder / name] = gzip.compress(read_bytes(path), compresslevel=_GZIP_LEVEL, mtime=0)
        write_together(copies)
        current = set(copies)
    elif (folder / _OWNER).is_file() and read_text(folder / _OWNER) == checksum:
        current = {folder / name for name in kept_names()}
    else:
        current = set()
    for path in {folder / name for name in kept_names()} - current:
        path.unlink(missing_ok=True)
    kept = {kind: folder / name for kind, name in _COPIES.items() if (folder / name).is_file()}
    return FlowViews(powered_netlist=kept.get("powered netlist"), placement=kept.get("def"), macro_lef=kept.get("lef"))


def _checksum(run: StoredRun) -> str:
    digest = hashlib.sha256()
    for kind in ("netlist", "spef"):
        if kind in run.report["inputs"]:
            digest.update(read_bytes(run.folder / COPIES[kind]))
    return digest.hexdigest() + "\n"
