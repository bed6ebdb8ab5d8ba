"""Finding and reading the Liberty of a flow's corners, wherever the PDK is on this machine."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import cache, cached_property
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_bytes
from charlib.progress import step
from charlib.toolkit.liberty import Library, read_liberty
from sizing.design.find_liberty import LibertyHeader, conditions_named, liberty_headers
from sizing.design.libraries import have_one_supply, merge_libraries, supply_warnings
from sizing.formats.flows.locate import version_of
from sizing.formats.flows.run import FlowRun
from sizing.formats.flows.terms import SignoffCorner
from sizing.formats.verilog.netlist import Netlist

_SEARCH_DEPTH = 4  # from a PDK's root to its Liberty, as in sky130A/libs.ref/sky130_fd_sc_hd/lib
_CELL_GROUP = re.compile(rb'\bcell\s*\(\s*"?([^\s")]+)')


class NoLiberty(CharlibError):
    """A run's Liberty is not on this machine, or the run does not say which it is."""


class RunLiberty:
    """One run's Liberty files, each of which is read once. `warn` is given each sentence that the user should see."""

    def __init__(self, run: FlowRun, netlist: Netlist, pdk_root: StrPath | None, warn: Callable[[str], None]) -> None:
        self._run = run
        self._netlist = netlist
        self._files = run.files(pdk_root)
        self._warn = warn
        self._find = cache(self._files.find)
        self._cells_in = cache(_cells_in)
        self.read = cache(_read)
        """Returns the library in one file."""

    def main_file(self, corner: SignoffCorner) -> Path:
        """Return the corner's first file, by its recorded path or else by its header. Raises NoLiberty."""
        recorded = corner.cell_liberty[0] if corner.cell_liberty else None
        path = self._find(recorded) if recorded else None
        if recorded and path and not self._files.is_in_pdk(recorded):
            return path
        path = path or self._by_header(recorded, corner.library)
        if path is None:
            what = f"its Liberty, {recorded}," if recorded else f"its Liberty for {corner.library}"
            how = self._files.how_to_install(self._run.pdk_name)
            raise NoLiberty(f"{what} is not here. {how}, or --liberty.", self._run.folder)
        self._warn_of_version(path, recorded)
        return path

    def _warn_of_version(self, path: Path, recorded: str | None) -> None:
        version = self._files.version
        if self._files.is_same_version(path):
            return
        folder = next((root for root in self._files.pdk_roots() if path.is_relative_to(root)), path.parent)
        if version:
            other = version_of(path)
            which = f"is of {other}" if other else "does not say which it is of"
            self._warn(f"The run was made with version {version} of its PDK. The Liberty under {folder} {which}.")
        elif recorded is None or Path(recorded).name != path.name:
            self._warn(f"The Liberty under {folder} is used, since it has the run's cells in the run's corners.")

    @cached_property
    def _headers(self) -> list[LibertyHeader]:
        return liberty_headers(self._files.pdk_roots(), _SEARCH_DEPTH)

    def _by_header(self, recorded: str | None, library: str) -> Path | None:
        """Return the library of the recorded name, or one for the corner that has most of the design's cells."""
        counts = Counter(instance.cell for instance in self._netlist.instances if instance.pins)
        name = Path(recorded).name.removesuffix(".gz").removesuffix(".lib") if recorded else None
        conditions = conditions_named(name or "") or conditions_named(library)
        cells = [cell for cell, _ in counts.most_common()]

        def fits(header: LibertyHeader) -> bool:
            if name is None and header.name.endswith(f"_{library}"):
                return True
            return bool(conditions and header.conditions.process and conditions.matches(header.conditions))

        def likeness(header: LibertyHeader) -> int:
            return sum(header.name.startswith(cell.partition("__")[0]) for cell in cells)

        for header in self._headers:
            if header.name == name:
                return header.path
        for header in sorted(filter(fits, self._headers), key=likeness, reverse=True):
            defined = self._cells_in(header.path)
            if 2 * sum(count for cell, count in counts.items() if cell in defined) > counts.total():
                return header.path
        return None

    def files(self, corner: SignoffCorner, needed_cells: Collection[str]) -> tuple[Path, ...]:
        """Return the corner's files that count, for a design of these cells.

        A macro's or a pad's file counts only if the design uses it. A further file of standard cells also counts if it
        goes with the first, since sizing may choose from it.
        """
        main = self.main_file(corner)
        paths = [main]
        # Fillers and taps have no pins, and need no Liberty.
        instances = self._netlist.instances
        fillers = {each.cell for each in instances} - {each.cell for each in instances if each.pins}
        lacking = set(needed_cells) - fillers - self.read(main).cells.keys()
        absent = []
        for recorded in (*corner.cell_liberty[1:], *corner.macro_liberty):
            is_for_cells = recorded in corner.cell_liberty
            if not (lacking or is_for_cells):
                continue
            path = self._find(recorded)
            if path is None:
                absent.append(recorded)
            elif lacking & self._cells_in(path) or (is_for_cells and self._goes_with(main, path)):
                paths.append(path)
                lacking -= self.read(path).cells.keys()
            elif is_for_cells and not self._cells_in(path).isdisjoint(self.read(main).cells):
                self._warn(f"{path} has the cells of {main} in other conditions, and is not checked.")
        if lacking and absent:
            cells = some_of(sorted(lacking))
            self._warn(f"No Liberty here has {cells}. These of the run's are missing: {some_of(absent)}.")
        return tuple(dict.fromkeys(paths))

    def _goes_with(self, main: Path, other: Path) -> bool:
        first = self.read(main)
        try:
            second = self.read(other)
        except CharlibError:
            return False
        return have_one_supply(first, second) and first.thresholds == second.thresholds

    def library(self, paths: Sequence[Path]) -> Library:
        """Return these files as one library."""
        libraries = [self.read(path) for path in paths]
        merged = merge_libraries(paths, libraries)
        for warning in supply_warnings(paths, libraries):
            self._warn(warning)
        return merged


def _read(path: Path) -> Library:
    with step("Reading the Liberty"):
        return read_liberty(path, skip_faulty_cells=True)


def _cells_in(path: Path) -> frozenset[str]:
    """Return the names of a file's cells without parsing it, or none if it cannot be read."""
    try:
        return frozenset(name.decode(errors="replace") for name in _CELL_GROUP.findall(read_bytes(path)))
    except CharlibError:
        return frozenset()
