"""A results folder of OpenROAD-flow-scripts, `flow/results/PLATFORM/DESIGN/VARIANT`.

The flow keeps no record of its variables. Its last log may name its Liberty, and its makefiles say the rest.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files.read import read_text
from sizing.formats.flows.terms import FlowTerms, ResizerTerms, SdcTerms, SignoffCorner

VIEWS = {
    "netlist": ("6_final.v",),
    "powered netlist": (),
    "spef": ("6_final.spef",),
    "sdc": ("6_final.sdc", "6_1_fill.sdc", "5_route.sdc"),
    "def": ("6_final.def",),
    "lef": ("{top}.lef",),
    "gds": ("6_final.gds",),
}

_MODULE = re.compile(r"^\s*module\s+\\?([^\s(;]+)", re.MULTILINE)
_READ_LIBERTY = re.compile(r"^read_liberty\s+(?:-corner\s+(\S+)\s+)?(\S+)\s*$", re.MULTILINE)
_ASSIGNMENT = re.compile(r"\s*(?:(?:export|override)\s+)*(\w+)\s*([?+:]?)=\s*(.*)")
_REFERENCE = re.compile(r"\$[({](\w+)[)}]")
_UNKNOWN = "$?"  # stands in a value that only make could work out
_MOST_NESTING = 10  # of references in references; a choice, which ends a circle


def top_module(netlist: Path) -> str:
    """Return the name of the module that no other one instantiates."""
    text = read_text(netlist)
    modules: list[str] = _MODULE.findall(text)
    if not modules:
        raise CharlibError("there is no module in this file. Has the flow finished?", netlist)
    tops = (name for name in modules if not re.search(rf"^\s*\\?{re.escape(name)}\s", text, re.MULTILINE))
    return next(tops, modules[0])


def _tree(results: Path) -> tuple[Path, Path] | None:
    """Return the flow's folder and `PLATFORM/DESIGN/VARIANT`, or None if the results were copied out of it."""
    parts = results.resolve().parts
    if len(parts) < 5 or parts[-4] != "results":
        return None
    return Path(*parts[:-4]), Path(*parts[-3:])


def read_settings(results: Path) -> dict[str, str]:
    """Return the variables that the design's and the platform's `config.mk` set in plain words."""
    if (tree := _tree(results)) is None:
        return {}
    flow, run = tree
    platform, design, _ = run.parts
    platform_folder = flow / "platforms" / platform
    design_folder = flow / "designs" / platform / design
    variables = {
        "FLOW_HOME": str(flow),
        "PLATFORM": platform,
        "PLATFORM_DIR": str(platform_folder),
        "DESIGN_HOME": str(flow / "designs"),
        "DESIGN_DIR": str(design_folder),
        "OBJECTS_DIR": str(flow / "objects" / run),
    }
    for makefile in (design_folder / "config.mk", platform_folder / "config.mk"):
        if makefile.is_file():
            _assign(read_text(makefile), variables)
    expanded = {name: _expand(value, variables) for name, value in variables.items()}
    return {name: value for name, value in expanded.items() if "$" not in value} | {"PDK": platform}


def _assign(makefile: str, variables: dict[str, str]) -> None:
    """Apply a makefile's assignments. What is set under a condition becomes unknown."""
    depth = 0
    for line in makefile.replace("\\\n", " ").splitlines():
        statement = line.partition("#")[0].strip()
        if re.match(r"(ifn?eq|ifn?def|define)\b", statement):
            depth += 1
        elif re.match(r"(endif|endef)\b", statement):
            depth -= 1
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            name, operator, value = assignment.groups()
            if operator == "?" and name in variables:
                continue
            earlier = variables.get(name, "") if operator == "+" else ""
            variables[name] = _UNKNOWN if depth else f"{earlier} {value}".strip()


def _expand(value: str, variables: Mapping[str, str]) -> str:
    for _ in range(_MOST_NESTING):
        value = _REFERENCE.sub(lambda reference: variables.get(reference[1], ""), value)
    return value.strip()


def read_terms(results: Path, settings: Mapping[str, str]) -> FlowTerms:
    """Return what the run's final report was made with: one SPEF, and the final SDC with every clock propagated."""
    corners = [
        SignoffCorner(name=name, library=name, cell_liberty=tuple(dict.fromkeys(files)))
        for name, files in _liberty_by_corner(results, settings).items()
    ]
    return FlowTerms(
        corners=corners,
        sdc=SdcTerms(propagates_clocks=lambda text: True),
        resizer=ResizerTerms(excluded_cells=settings.get("DONT_USE_CELLS", "").split()),
    )


def _liberty_by_corner(results: Path, settings: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the files that the last step's log says it read, or else those of the makefiles."""
    if (tree := _tree(results)) is None:
        return {}
    flow, run = tree
    log = flow / "logs" / run / "6_report.log"
    logged: dict[str, list[str]] = {}
    for corner, path in _READ_LIBERTY.findall(read_text(log)) if log.is_file() else ():
        logged.setdefault(corner or "default", []).append(str(flow / path))
    variables = {name: f"{name.upper()}_LIB_FILES" for name in settings.get("CORNERS", "").split()}
    # Newer versions do not log which of several corners a file is for.
    if logged and not (variables and "default" in logged):
        return logged
    variables = variables or {"default": "LIB_FILES"}
    configured = {name: settings.get(variable, "").split() for name, variable in variables.items()}
    if not all(configured.values()):
        return {}
    macros = settings.get("ADDITIONAL_LIBS", "").split()
    return {name: [str(flow / path) for path in (*files, *macros)] for name, files in configured.items()}
