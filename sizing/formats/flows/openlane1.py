"""A run of OpenLane 1."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from sizing.formats.flows.base_sdc import base_sdc_text
from sizing.formats.flows.tcl_settings import read_tcl_settings, tcl_words
from sizing.formats.flows.terms import NOMINAL, RC_CORNERS, FlowTerms, ResizerTerms, SdcTerms, SignoffCorner

SETTINGS_FILE = "config.tcl"
VIEWS = {
    "netlist": ("verilog/gl/{top}.nl.v", "verilog/gl/{top}.v"),
    "powered netlist": ("verilog/gl/{top}.v",),
    "spef": ("spef/multicorner/{top}.{wires}.spef", "spef/{top}.spef"),
    "sdc": ("sdc/{top}.sdc",),
    "def": ("def/{top}.def",),
    "lef": ("lef/{top}.lef",),
    "gds": ("gds/{top}.gds",),
}

_LIBERTY = {"tt": ("LIB_TYPICAL", "LIB_SYNTH_COMPLETE"), "ss": ("LIB_SLOWEST",), "ff": ("LIB_FASTEST",)}
_OLD_NAMES = {
    "SYNTH_CAP_LOAD": "OUTPUT_CAP_LOAD",
    "SYNTH_MAX_FANOUT": "MAX_FANOUT_CONSTRAINT",
    "SYNTH_MAX_TRAN": "MAX_TRANSITION_CONSTRAINT",
}
_SETS_PROPAGATION = re.compile(r"^[^#\n]*set_propagated_clock", re.MULTILINE)

Settings = Mapping[str, str]


def read_settings(run: Path) -> dict[str, str]:
    """Return the run's variables, or none if it has no `config.tcl`."""
    return read_tcl_settings(run / SETTINGS_FILE) if (run / SETTINGS_FILE).is_file() else {}


def read_terms(settings: Settings, extracted: Collection[str]) -> FlowTerms:
    """Return what the run signed off with: each of three libraries on each of the `extracted` sets of wires."""
    liberty = {library: _words(settings, *names) for library, names in _LIBERTY.items()}
    corners = [
        SignoffCorner(
            name=f"{wires}_{library}",
            library=library,
            wires=wires,
            cell_liberty=files,
            macro_liberty=_words(settings, "EXTRA_LIBS"),
            variables={"PROCESS_CORNER": wires},
        )
        for wires in RC_CORNERS
        if wires == NOMINAL or wires in extracted
        for library, files in liberty.items()
        if files
    ]
    # The flow makes DONT_USE_CELLS from the lists, unless the user has set it.
    excluded = _words(settings, "DONT_USE_CELLS")
    lists = (*_words(settings, "DRC_EXCLUDE_CELL_LIST"), *_words(settings, "DRC_EXCLUDE_CELL_LIST_OPT"))
    resizer = ResizerTerms(
        excluded_cells=excluded,
        excluded_cell_files=() if excluded else list(dict.fromkeys(lists)),
        dont_touch_names=_words(settings, "RSZ_DONT_TOUCH"),
        dont_touch_regexp=_first(settings, "RSZ_DONT_TOUCH_RX", "UNBUFFER_NETS"),
    )
    return FlowTerms(corners=corners, sdc=_sdc_terms(settings), resizer=resizer)


def _first(settings: Settings, *names: str) -> str | None:
    """Return the value of the first of these variables that has one."""
    return next(filter(None, map(settings.get, names)), None)


def _words(settings: Settings, *names: str) -> tuple[str, ...]:
    return tuple(tcl_words(_first(settings, *names) or ""))


def _sdc_terms(settings: Settings) -> SdcTerms:
    """Versions with no SIGNOFF_SDC_FILE sign off with RCX_SDC_FILE, or else with what place-and-route wrote out."""
    for_signoff = _first(settings, "SIGNOFF_SDC_FILE", "RCX_SDC_FILE")
    for_routing = _first(settings, "PNR_SDC_FILE", "BASE_SDC_FILE")
    is_base = for_signoff == f"{settings.get('SCRIPTS_DIR', '/openlane/scripts')}/base.sdc"
    old = {name: settings[new] for name, new in _OLD_NAMES.items() if new in settings}
    variables = {**settings, **old, "STA_MULTICORNER": "1", "STA_PRE_CTS": "0", "_PROPAGATE_ALL_CLOCKS": "1"}
    return SdcTerms(
        propagates_clocks=lambda text: not _SETS_PROPAGATION.search(text),
        variables=lambda text: variables,
        is_recorded=bool(settings),
        path=for_signoff,
        is_used_for_routing=for_signoff in (None, for_routing),
        base_text=partial(_base_text, variables) if is_base else None,
    )


def _base_text(variables: Settings) -> str:
    period = float(variables["CLOCK_PERIOD"])
    cell = variables["SYNTH_DRIVING_CELL"]
    pin = variables["SYNTH_DRIVING_CELL_PIN"]
    clock_cell = variables.get("SYNTH_CLK_DRIVING_CELL", cell)
    clock_pin = variables.get("SYNTH_CLK_DRIVING_CELL_PIN", pin)
    max_transition = variables.get("MAX_TRANSITION_CONSTRAINT")
    return base_sdc_text(
        clock_port=variables.get("CLOCK_PORT") or None,
        period=period,
        port_delay=period * float(variables["IO_PCT"]),
        driver=(cell, pin),
        clock_driver=(clock_cell, clock_pin),
        load_ff=float(variables["SYNTH_CAP_LOAD"]),
        uncertainty=float(variables["SYNTH_CLOCK_UNCERTAINTY"]),
        derate=float(variables["SYNTH_TIMING_DERATE"]),
        max_transition=float(max_transition) if max_transition else None,
        max_capacitance=None,
    )
