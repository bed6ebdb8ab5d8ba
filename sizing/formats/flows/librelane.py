"""A run of LibreLane, or of OpenLane 2, which is its earlier name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_json, read_text
from sizing.formats.flows.base_sdc import base_sdc_text
from sizing.formats.flows.corners import process_of
from sizing.formats.flows.tcl_settings import read_tcl_settings, tcl_value, tcl_words
from sizing.formats.flows.terms import NOMINAL, RC_CORNERS, FlowTerms, ResizerTerms, SdcTerms, SignoffCorner

SETTINGS_FILE = "resolved.json"
VIEWS = {
    "netlist": ("nl/{top}.nl.v", "pnl/{top}.pnl.v"),
    "powered netlist": ("pnl/{top}.pnl.v",),
    "spef": ("spef/{wires}/{top}.{wires}.spef", "spef/{wires}_/{top}.{wires}.spef"),
    "sdc": ("sdc/{top}.sdc",),
    "def": ("def/{top}.def",),
    "lef": ("lef/{top}.lef",),
    "gds": ("gds/{top}.gds",),
}

_SIGNOFF_STEP = "*-openroad-stapostpnr*"
_STEPS_WITH_TERMS = ("*-openroad-repairdesign*", "*-openroad-resizertiming*", _SIGNOFF_STEP)
_BASE_SDC = re.compile(r"(^|/)(openlane|librelane)/scripts/base\.sdc$")
_CORNER_METRIC = re.compile(r"timing__(?:setup|hold)__ws__corner:(.+)")
_DESIGN_CONFIGS = ("config.json", "config.yaml", "config.yml")
_CONFIG_LINE = re.compile(
    r"""^([ \t]*)"?([A-Z]\w*)"?[ \t]*:[ \t]*["']?(.*?)["']?,?(?:[ \t]+#.*)?[ \t]*$""", re.MULTILINE
)
_DECIMALS = (
    "CLOCK_PERIOD",
    "CLOCK_TRANSITION_CONSTRAINT",
    "CLOCK_UNCERTAINTY_CONSTRAINT",
    "IO_DELAY_CONSTRAINT",
    "MAX_CAPACITANCE_CONSTRAINT",
    "MAX_TRANSITION_CONSTRAINT",
    "OUTPUT_CAP_LOAD",
    "TIME_DERATING_CONSTRAINT",
)
_OLD_NAMES = {
    "SYNTH_CAP_LOAD": "OUTPUT_CAP_LOAD",
    "SYNTH_CLOCK_TRANSITION": "CLOCK_TRANSITION_CONSTRAINT",
    "SYNTH_CLOCK_UNCERTAINTY": "CLOCK_UNCERTAINTY_CONSTRAINT",
    "SYNTH_MAX_FANOUT": "MAX_FANOUT_CONSTRAINT",
    "SYNTH_MAX_TRAN": "MAX_TRANSITION_CONSTRAINT",
}
_OLD_NAMES_OF_PERCENTAGES = {"IO_PCT": "IO_DELAY_CONSTRAINT", "SYNTH_TIMING_DERATE": "TIME_DERATING_CONSTRAINT"}
_FALLBACK_SDC = ("FALLBACK_SDC", "FALLBACK_SDC_FILE", "BASE_SDC_FILE")
_TEXTS = (
    "DEFAULT_CORNER",
    "PNR_EXCLUDED_CELL_FILE",
    "PNR_SDC_FILE",
    "RSZ_DONT_TOUCH_RX",
    "SIGNOFF_SDC_FILE",
    *_FALLBACK_SDC,
)
_LISTS = ("EXTRA_EXCLUDED_CELLS", "EXTRA_LIBS", "RSZ_DONT_TOUCH_LIST", "STA_CORNERS")

Settings = Mapping[str, Any]


def read_settings(run: Path) -> dict[str, Any]:
    """Return the run's variables, or none if it has no `resolved.json`.

    That file may lack the variables of single steps, so the steps' own folders fill it in where they are still there.
    """
    if not (run / SETTINGS_FILE).is_file():
        return {}
    step_files = [path for step in _STEPS_WITH_TERMS for path in sorted(run.glob(f"{step}/config.json"))]
    settings: dict[str, Any] = {}
    for path in (*step_files, run / SETTINGS_FILE):
        variables = read_json(path)
        if not _is_well_formed(variables):
            raise CharlibError("this is not the configuration of a LibreLane run.", path)
        settings |= variables
    return settings


def _is_well_formed(settings: Any) -> bool:
    try:
        by_corner = [settings.get(key) for key in ("CELL_LIBS", "LIB", "PAD_LIBS")]
        by_corner += [macro.get("lib") for macro in (settings.get("MACROS") or {}).values()]
        lists = [settings.get(key) for key in _LISTS]
        lists += [paths for group in by_corner for paths in (group or {}).values()]
    except AttributeError:
        return False
    mappings = [settings.get(key) for key in ("RCX_RULESETS", "meta")]
    return (
        all(isinstance(words, list) and all(isinstance(word, str) for word in words) for words in filter(None, lists))
        and all(isinstance(settings.get(key) or "", str) for key in _TEXTS)
        and all(isinstance(mapping or {}, dict) for mapping in mappings)
    )


def read_terms(run: Path, final: Path, settings: Settings) -> FlowTerms:
    """Return what the run signed off with. Without settings, its metrics still name its corners."""
    cell_liberty = _cell_liberty(settings)
    listed = settings.get("STA_CORNERS") or _measured_corners(final)
    with_liberty = [pattern.replace("*", NOMINAL) for pattern in cell_liberty]
    lacking = [name for name in listed if cell_liberty and not _files_for(name, cell_liberty)]
    names = [name for name in listed if name not in lacking] or with_liberty
    default = settings.get("DEFAULT_CORNER")
    if not default or (cell_liberty and not _files_for(default, cell_liberty)):
        default = min(names, key=lambda name: (process_of(name) != "tt", not name.startswith(NOMINAL)), default=None)
    names = list(dict.fromkeys([default, *names])) if default else []
    return FlowTerms(
        corners=[_corner(name, settings) for name in names],
        spare_corners=[_corner(name, settings) for name in with_liberty if name not in names],
        corners_without_liberty=lacking,
        sdc=_sdc_terms(run, settings) if settings else _sdc_terms_of_design(run),
        resizer=ResizerTerms(
            excluded_cells=settings.get("EXTRA_EXCLUDED_CELLS") or (),
            excluded_cell_files=list(filter(None, [settings.get("PNR_EXCLUDED_CELL_FILE")])),
            dont_touch_names=settings.get("RSZ_DONT_TOUCH_LIST") or (),
            dont_touch_regexp=settings.get("RSZ_DONT_TOUCH_RX"),
        ),
        differences=_differences(settings),
    )


def _differences(settings: Settings) -> list[str]:
    differences = []
    if script := settings.get("STA_EXTRA_CORNER_TCL_FILE"):
        differences.append(f"The flow also runs {script} at sign-off, which timing here does not reflect.")
    macros = settings.get("MACROS") or {}
    flattened = [name for name, macro in macros.items() if macro.get("nl") and macro.get("spef")]
    if flattened and settings.get("STA_MACRO_PRIORITIZE_NL") is not False:
        differences.append(
            f"The flow times these macros by their netlists, and here their Liberty is used: {some_of(flattened)}."
        )
    return differences


def _cell_liberty(settings: Settings) -> Mapping[str, list[str]]:
    return settings.get("CELL_LIBS") or settings.get("LIB") or {}


def _measured_corners(final: Path) -> list[str]:
    """Return the corners for which `metrics.json` has a slack."""
    path = final / "metrics.json"
    metrics = read_json(path) if path.is_file() else {}
    if not isinstance(metrics, dict):
        raise CharlibError("these are not the metrics of a LibreLane run.", path)
    return list(dict.fromkeys(match[1] for match in map(_CORNER_METRIC.fullmatch, metrics) if match))


def _files_for(corner: str, *groups: Mapping[str, Iterable[str]] | None) -> tuple[str, ...]:
    """Return the files of every glob that matches the corner's name, each once."""
    matching = (paths for group in groups for glob, paths in (group or {}).items() if fnmatchcase(corner, glob))
    return tuple(dict.fromkeys(path for paths in matching for path in paths or ()))


def _corner(name: str, settings: Settings) -> SignoffCorner:
    """The flow extracts one SPEF for each glob of RCX_RULESETS, and names it for that glob."""
    globs = settings.get("RCX_RULESETS") or [f"{wires}_*" for wires in RC_CORNERS]
    wires = next((glob.strip("*_") for glob in globs if fnmatchcase(name, glob)), "") or NOMINAL
    macros = [macro.get("lib") for macro in (settings.get("MACROS") or {}).values()]
    return SignoffCorner(
        name=name,
        library=name.removeprefix(f"{wires}_"),
        wires=wires,
        cell_liberty=_files_for(name, _cell_liberty(settings)),
        macro_liberty=_files_for(name, *macros, {"*": settings.get("EXTRA_LIBS") or ()}, settings.get("PAD_LIBS")),
        variables={
            "_CURRENT_CORNER_NAME": name,
            "_CURRENT_CORNER_LIBS": tcl_value(list(_files_for(name, _cell_liberty(settings), *macros))),
        },
    )


def _sdc_terms(run: Path, settings: Settings) -> SdcTerms:
    fallback = next(filter(None, map(settings.get, _FALLBACK_SDC)), None)
    for_routing = settings.get("PNR_SDC_FILE") or fallback
    for_signoff = settings.get("SIGNOFF_SDC_FILE") or for_routing
    variables = _variables(run, settings)
    is_base = for_signoff and _BASE_SDC.search(for_signoff)
    return SdcTerms(
        propagates_clocks=_propagates_clocks,
        variables=partial(_with_old_names, variables),
        is_recorded="SIGNOFF_SDC_FILE" in settings,
        path=for_signoff,
        is_used_for_routing=for_signoff == for_routing,
        base_text=partial(_base_text, variables) if is_base else None,
    )


def _propagates_clocks(text: str) -> bool:
    """The flow looks for the words anywhere in the file, so even a comment stops it."""
    return "set_propagated_clock" not in text


def _sdc_terms_of_design(run: Path) -> SdcTerms:
    """For a run with no settings, the design's own configuration may still name an SDC that is only for sign-off."""
    design = run.parent.parent if run.parent.name == "runs" else run
    path = next((design / name for name in _DESIGN_CONFIGS if (design / name).is_file()), None)
    config = _plain_values(read_text(path)) if path else {}
    for_signoff = config.get("SIGNOFF_SDC_FILE", "null")
    if for_signoff in ("null", config.get("PNR_SDC_FILE")):
        return _sdc_terms(run, {})
    variables = {name: value for name, value in config.items() if "::" not in value and value != "null"}
    return SdcTerms(
        propagates_clocks=_propagates_clocks,
        variables=partial(_with_old_names, variables | {"OPENLANE_SDC_IDEAL_CLOCKS": "0"}),
        path=str(design / for_signoff.removeprefix("dir::")),
        is_used_for_routing=False,
    )


def _plain_values(config: str) -> dict[str, str]:
    """Return the words and numbers of a JSON or YAML configuration that no section for a PDK or a library changes."""
    lines = _CONFIG_LINE.findall(config)
    outermost = min((len(indent) for indent, _, _ in lines), default=0)
    values = {name: value for indent, name, value in lines if len(indent) == outermost}
    changed = {name for _, name, value in lines if values.get(name) != value}
    return {name: value for name, value in values.items() if name not in changed and re.match(r"[\w./-]", value)}


def _variables(run: Path, settings: Settings) -> dict[str, str]:
    """Return the variables as the sign-off step gives them to Tcl.

    Whether a number has a point matters, since Tcl divides whole numbers without a remainder. JSON has lost that, and
    the step's own record of its variables has not.
    """
    variables = {name: tcl_value(value) for name, value in settings.items() if value is not None}
    if _writes_points(settings):
        variables |= {name: f"{settings[name]}.0" for name in _DECIMALS if isinstance(settings.get(name), int)}
    for path in sorted(run.glob(f"{_SIGNOFF_STEP}/*/_env*.tcl"))[-1:]:
        variables |= {name: value for name, value in read_tcl_settings(path).items() if name in _DECIMALS}
    return variables | {"OPENLANE_SDC_IDEAL_CLOCKS": "0"}


def _writes_points(settings: Settings) -> bool:
    """Return whether this version of the flow gives Tcl 5.0 for a decimal 5, as it does from 3.0.7 and 3.1.0.dev3."""
    meta = settings.get("meta") or {}
    version = str(meta.get("librelane_version") or meta.get("openlane_version") or "")
    numbers = tuple(map(int, re.findall(r"\d{1,9}", version)))
    return not numbers or (numbers[:3] >= (3, 0, 7) and version not in ("3.1.0.dev1", "3.1.0.dev2"))


def _with_old_names(variables: Mapping[str, str], text: str) -> dict[str, str]:
    """Return the variables, and their names in OpenLane 1, for an SDC of this text."""
    old = {name: variables[new] for name, new in _OLD_NAMES.items() if new in variables}
    for name, new in _OLD_NAMES_OF_PERCENTAGES.items():
        if re.fullmatch(r"\d+(\.\d*)?", variables.get(new, "")):
            old[name] = str(_percent_of(variables[new]))
    if "$::env(SYNTH_DRIVING_CELL_PIN)" in text and "SYNTH_DRIVING_CELL" in variables:
        old["SYNTH_DRIVING_CELL"], old["SYNTH_DRIVING_CELL_PIN"] = _cell_and_pin(variables["SYNTH_DRIVING_CELL"])
    return {**variables, **old}


def _percent_of(percentage: str, whole: str = "1") -> float:
    """Return that share of the whole as the flow's Tcl finds it, which rounds down if both are whole numbers."""
    if percentage.isdecimal() and whole.isdecimal():
        return int(whole) * int(percentage) // 100
    return float(whole) * float(percentage) / 100


def _cell_and_pin(driver: str) -> tuple[str, str]:
    cell, _, pin = driver.partition("/")
    return cell, pin


def _base_text(variables: Mapping[str, str]) -> str:
    def optional(name: str) -> float | None:
        return float(variables[name]) if name in variables else None

    driver = variables["SYNTH_DRIVING_CELL"]
    return base_sdc_text(
        clock_port=next(iter(tcl_words(variables.get("CLOCK_PORT", ""))), None),
        period=float(variables["CLOCK_PERIOD"]),
        port_delay=_percent_of(variables["IO_DELAY_CONSTRAINT"], variables["CLOCK_PERIOD"]),
        driver=_cell_and_pin(driver),
        clock_driver=_cell_and_pin(variables.get("SYNTH_CLK_DRIVING_CELL", driver)),
        load_ff=float(variables["OUTPUT_CAP_LOAD"]),
        uncertainty=float(variables["CLOCK_UNCERTAINTY_CONSTRAINT"]),
        derate=_percent_of(variables["TIME_DERATING_CONSTRAINT"]),
        max_transition=optional("MAX_TRANSITION_CONSTRAINT"),
        max_capacitance=optional("MAX_CAPACITANCE_CONSTRAINT"),
    )
