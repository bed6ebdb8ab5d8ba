"""What a flow forbids its own resizer, and so forbids us: cells never to use, and instances never to touch."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_text
from sizing.formats.flows.locate import RunFiles
from sizing.formats.flows.run import ORFS, FlowRun
from sizing.formats.sdc.tcl import SafeTcl
from sizing.formats.verilog.netlist import Netlist

_LIST_NAMES = ("pnr_excluded.cells", "drc_exclude.cells")  # the same list, in newer and older versions of open_pdks
_LIST_FOLDERS = ("*/libs.tech/*lane/{library}", "libs.tech/*lane/{library}", ".")
_MATCHES_NOTHING = (None, "", "$^", "^$")


def excluded_cells(run: FlowRun, netlist: Netlist, pdk_root: StrPath | None) -> tuple[list[str], list[str]]:
    """Return globs of the library cells that the flow never uses, and a warning for each list that is not here."""
    terms = run.terms.resizer
    files = run.files(pdk_root)
    globs = list(terms.excluded_cells)
    lists = {}
    for recorded in terms.excluded_cell_files:
        path = files.find(recorded)
        if path is None and files.is_in_pdk(recorded):
            path = _list_of_pdk(files, netlist)
        lists[recorded] = path
    if not run.settings and run.flow != ORFS:
        lists["that of its PDK"] = _list_of_pdk(files, netlist)
    warnings = []
    for name, path in lists.items():
        if path is None:
            warnings.append(
                f"The run's list of excluded cells, {name}, is not here. Give --pdk-root, or bar them with --dont-use."
            )
            continue
        lines = (line.strip() for line in read_text(path).splitlines())
        globs += [line for line in lines if line and not line.startswith("#")]
    if run.flow == ORFS and not globs:
        warnings.append("No config.mk here says plainly which cells the run excludes. Bar them with --dont-use.")
    # OpenROAD allows a library's name before a cell's.
    return list(dict.fromkeys(glob.rpartition("/")[2] for glob in globs)), warnings


def _list_of_pdk(files: RunFiles, netlist: Netlist) -> Path | None:
    """Return the list that open_pdks keeps for the design's cells, which are named LIBRARY__CELL."""
    libraries = sorted({instance.cell.partition("__")[0] for instance in netlist.instances})
    folders = dict.fromkeys(
        folder.format(library=library) for folder in _LIST_FOLDERS for library in libraries if library.isidentifier()
    )
    patterns = [f"{folder}/{name}" for folder in folders for name in _LIST_NAMES]
    return next((path for root in files.pdk_roots() for pattern in patterns for path in root.glob(pattern)), None)


def untouchable_instances(run: FlowRun, netlist: Netlist, warn: Callable[[str], None]) -> frozenset[int]:
    """Return the places of the instances that the flow's lists name, and of all those on a net that they name."""
    terms = run.terms.resizer
    if not terms.dont_touch_names and terms.dont_touch_regexp in _MATCHES_NOTHING:
        return frozenset()
    names = [*(instance.name for instance in netlist.instances), *netlist.net_ids]
    named = set()
    if terms.dont_touch_regexp and terms.dont_touch_regexp not in _MATCHES_NOTHING:
        named |= _matching_regexp(terms.dont_touch_regexp, names, run)
    unmatched = []
    for glob in terms.dont_touch_names:
        expression = re.escape(glob.replace("\\", "")).replace(r"\*", ".*").replace(r"\?", ".")
        matching = set(filter(re.compile(rf"{expression}(\[\d+\])?").fullmatch, names))  # a bus stands for its bits
        named |= matching
        if not matching:
            unmatched.append(glob)
    if unmatched:
        warn(f"No instance or net matches these of the run's don't-touch names: {some_of(unmatched)}.")
    nets = {net for name, net in netlist.net_ids.items() if name in named}
    return frozenset(
        place
        for place, instance in enumerate(netlist.instances)
        if instance.name in named or not nets.isdisjoint(instance.pins.values())
    )


def _matching_regexp(regexp: str, names: Sequence[str], run: FlowRun) -> set[str]:
    """OpenROAD keeps a backslash before each bracket that is not a bus's, so both spellings are tried."""
    escaped = [re.sub(r"[\[\]]", r"\\\g<0>", name) for name in names]
    tcl = SafeTcl(run.folder)
    try:
        return {names[place] for spelling in (names, escaped) for place in tcl.search(regexp, spelling)}
    except CharlibError as error:
        raise CharlibError(f"its RSZ_DONT_TOUCH_RX is wrong: {error}", run.folder) from None
