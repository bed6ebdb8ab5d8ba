"""A sizing run's folder. It holds copies of its inputs, so it can be moved and still be verified."""

from __future__ import annotations

import gzip
import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from charlib.cells.writer import subcircuit
from charlib.errors import CharlibError
from charlib.export.formats import origin
from charlib.files import atomic_path, read_text
from charlib.liberty.convert import to_library
from charlib.liberty.write import liberty_text
from charlib.tables.library import Tables
from charlib.tables.model import CornerTables
from sizing.design.files import Sources
from sizing.design.verilog_out import retyped_verilog
from sizing.report.page import report_page
from sizing.result import FORMAT_VERSION, SizingResult
from sizing.signoff.signoff import SignedOff

COPIES = {"netlist": "inputs/netlist.v.gz", "spef": "inputs/parasitics.spef.gz", "sdc": "inputs/constraints.sdc.gz"}
OUTPUTS = ("sized.v", "sized.lib", "sized.spice", "cells.h5", "report.html", "report.json", *COPIES.values())
VERIFICATION = "verify.json"


def write_run(
    result: SizingResult, signed: SignedOff, sources: Sources, tables: Tables, originals: CornerTables
) -> None:
    design = signed.after[0].design
    types = [instance.cell for instance in sources.netlist.instances]
    for instance, place in enumerate(design.order.tolist()):
        types[place] = design.cell_of(instance).cell.name
    new = [each.tables for each in signed.new_cells.values()]
    cells = [*(replace(cell, stages=(), least=None) for cell in originals.cells.values()), *new]
    scale = originals.process.library.scale
    spice = [
        f"* The new cells of {result.design!r}." + (f" Lengths need .option scale={scale:g}" if scale != 1 else "")
    ]
    spice += [subcircuit(cell.circuit, originals.process.library) for cell in new]
    report = result.to_json() | {"inputs": {kind: COPIES[kind] for kind in sources.paths}}
    texts = {
        "sized.v": retyped_verilog(sources.netlist, types),
        "sized.lib": liberty_text(to_library(f"{result.design}_sized", originals, cells), origin(tables)),
        "sized.spice": "\n\n".join(spice) + "\n",
        "report.html": report_page(result, signed, origin(tables)),
        "report.json": json.dumps(report, indent=1) + "\n",
    }
    stored = Tables({originals.name: replace(originals, cells={cell.name: cell for cell in cells})}, tables.provenance)
    # Every file is written before any replaces an earlier run's, so a failure leaves that run whole.
    with ExitStack() as stack:

        def staged(name: str) -> Path:
            return stack.enter_context(atomic_path(result.folder / name))

        for name, text in texts.items():
            staged(name).write_text(text, encoding="utf-8", newline="\n")
        for kind, path in sources.paths.items():
            staged(COPIES[kind]).write_bytes(gzip.compress(read_text(path).encode(), compresslevel=3, mtime=0))
        stored.save(staged("cells.h5"))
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
            _ = [report["options"][key] for key in ("keep_delay", "vectors", "seed")]
        except json.JSONDecodeError as error:
            raise CharlibError(f"this is not valid JSON: {error.msg}.", path, error.lineno) from None
        except (KeyError, TypeError, AttributeError):
            raise CharlibError("this is not the report of a sizing run.", path) from None
        return cls(folder, report)

    def sources(self, sized: bool) -> Sources:
        paths = {kind: self.folder / COPIES[kind] for kind in COPIES if kind in self.report["inputs"]}
        netlist = self.folder / "sized.v" if sized else paths["netlist"]
        return Sources.read(netlist, paths.get("spef"), paths.get("sdc"), self.report["design"])
