"""A sizing run's folder. It holds copies of its inputs, so it can be moved and still be verified."""

from __future__ import annotations

import gzip
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from charlib.cells.writer import subcircuit
from charlib.errors import CharlibError
from charlib.export.formats import origin
from charlib.files import StrPath, atomic_path, read_text
from charlib.liberty.model import Library
from charlib.liberty.write import liberty_text
from charlib.tables.library import Tables
from sizing.cell_set import CellSet
from sizing.design.files import Sources
from sizing.design.libraries import merged_liberty
from sizing.design.verilog_out import retyped_verilog
from sizing.report.page import report_page
from sizing.result import FORMAT_VERSION, SizingResult
from sizing.signoff.signoff import SignedOff, exported_library

COPIES = {"netlist": "inputs/netlist.v.gz", "spef": "inputs/parasitics.spef.gz", "sdc": "inputs/constraints.sdc.gz"}
VERIFICATION = "verify.json"


def _liberty_names(corners: Sequence[str]) -> list[str]:
    return ["sized.lib", *(f"sized.{re.sub(r'[^A-Za-z0-9_.+-]', '_', name)}.lib" for name in corners[1:])]


def _vendor_names(count: int) -> list[str]:
    return [f"inputs/vendor{index}.lib.gz" for index in range(count)]


def output_names(corners: Sequence[str], vendor_files: int) -> list[str]:
    fixed = "sized.v", "sized.spice", "cells.h5", "report.html", "report.json", *COPIES.values()
    return [*fixed, *_liberty_names(corners), *_vendor_names(vendor_files)]


def write_run(
    result: SizingResult,
    signed: SignedOff,
    sources: Sources,
    reading: Mapping[str, Any],
    vendor_files: Sequence[StrPath],
    tables: Tables,
    corners: Sequence[CellSet],
) -> None:
    """`reading` has the keyword arguments that `sources` were read with."""
    design, new_cells, models = signed.design, signed.new_cells.values(), corners[0].corner.process.library
    types = [instance.cell for instance in sources.netlist.instances]
    for place, master in zip(design.order.tolist(), design.graph.instances["master"].tolist(), strict=True):
        types[place] = design.cells[master].cell.name
    scale = f" Lengths need .option scale={models.scale:g}" if models.scale != 1 else ""
    spice = [f"* The new cells of {result.design!r}.{scale}", *(subcircuit(new.circuit, models) for new in new_cells)]
    inputs = {kind: COPIES[kind] for kind in sources.paths} | {"liberty": _vendor_names(len(vendor_files)), **reading}
    texts = {
        "sized.v": retyped_verilog(sources.netlist, types),
        "sized.spice": "\n\n".join(spice) + "\n",
        "report.html": report_page(result, signed, origin(tables)),
        "report.json": json.dumps(result.to_json() | {"inputs": inputs}, indent=1) + "\n",
    }
    copies = {COPIES[kind]: path for kind, path in sources.paths.items()}
    copies |= dict(zip(_vendor_names(len(vendor_files)), map(Path, vendor_files), strict=True))
    stored = {}
    for k, (name, cells) in enumerate(zip(_liberty_names(list(result.corners)), corners, strict=True)):
        library = exported_library(result.design, cells, [new.liberty[k] for new in new_cells])
        texts[name] = liberty_text(library, origin(tables))
        kept = [
            *(replace(cell, stages=(), least=None) for cell in cells.tables.values()),
            *(n.tables[k] for n in new_cells),
        ]
        stored[cells.corner.name] = replace(cells.corner, cells={cell.name: cell for cell in kept})
    # Every file is written before any replaces an earlier run's, so a failure leaves that run whole.
    with ExitStack() as stack:

        def staged(name: str) -> Path:
            return stack.enter_context(atomic_path(result.folder / name))

        for name, text in texts.items():
            staged(name).write_text(text, encoding="utf-8", newline="\n")
        for name, path in copies.items():
            staged(name).write_bytes(gzip.compress(read_text(path).encode(), compresslevel=3, mtime=0))
        Tables(stored, tables.provenance).save(staged("cells.h5"))
        (result.folder / VERIFICATION).unlink(missing_ok=True)


@dataclass(frozen=True)
class Run:
    folder: Path
    report: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> Run:
        path = folder / "report.json"
        if not path.is_file():
            raise CharlibError("there is no report.json here. Give the folder that `charlib size` wrote.", folder)
        try:
            report = json.loads(read_text(path))
            if (version := report["format_version"]) not in range(FORMAT_VERSION + 1):
                raise CharlibError(f"this run has format version {version}. Upgrade charlib to read it.", path)
            # Look up now what verification will need, so that a damaged report is refused in one place.
            _ = report["design"], report["inputs"]["netlist"], [each["parent"] for each in report["variants"].values()]
            _ = report["options"]["keep_delay"], [report["inputs"][key] for key in ("clock", "period", "waive")]
            _ = len(report["inputs"]["liberty"])
        except json.JSONDecodeError as error:
            raise CharlibError(f"this is not valid JSON: {error.msg}.", path, error.lineno) from None
        except (KeyError, TypeError, AttributeError):
            raise CharlibError("this is not the report of a sizing run.", path) from None
        return cls(folder, report)

    @property
    def has_vendor(self) -> bool:
        return bool(self.report["inputs"]["liberty"])

    def library(self) -> Library:
        """The first corner's: the vendor's files, if the run had any, and `sized.lib`."""
        names = _vendor_names(len(self.report["inputs"]["liberty"]))
        names += ["sized.lib"] if self.report["variants"] or not names else []
        return merged_liberty([self.folder / name for name in names])

    def sources(self, sized: bool, library: Library) -> Sources:
        inputs = self.report["inputs"]
        paths = {kind: self.folder / COPIES[kind] for kind in COPIES if kind in inputs}
        netlist = self.folder / "sized.v" if sized else paths["netlist"]
        reading = {key: inputs[key] for key in ("clock", "period", "waive")}
        units = library if self.has_vendor else None
        return Sources.read(netlist, paths.get("spef"), paths.get("sdc"), self.report["design"], units, **reading)
