"""`report.html`: one file, with its pictures inside. It is made from the run's other files alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

from charlib.toolkit.pages import embedded, png_address, render
from sizing.report.instances import InstanceRow
from sizing.report.plots import monte_carlo_plots, run_plots

_MOST_ROWS = 2000  # a choice, which keeps the page quick to open; instances.csv has them all


def report_page(report: Mapping[str, Any], rows: Iterable[InstanceRow], later: Mapping[str, Any], folder: Path) -> str:
    """Return the HTML of a run's report. `later` has the results of later commands, by their files' stems."""
    remaining = iter(rows)
    shown = list(islice(remaining, _MOST_ROWS))
    changed = sum(row.cell_before != row.cell_after for row in chain(shown, remaining))
    cell_names = {name for row in shown for name in (row.cell_before, row.cell_after)}
    monte_carlo = later.get("montecarlo")
    check = later.get("check")
    captions = later.get("layout", {}).get("pictures", {})
    return render(
        Path(__file__).parent / "templates/report.html",
        report=report,
        rows=shown,
        prefix=_prefix(cell_names),
        changed=changed,
        verification=later.get("verify"),
        check=check,
        unchecked=check["unchecked"] if check else report["unchecked_corners"],
        layout=later.get("layout"),
        monte_carlo=monte_carlo,
        spreads=_spreads(monte_carlo) if monte_carlo else {},
        plots={name: embedded(axes) for name, axes in run_plots(report)},
        pictures=_pictures(captions, folder),
    )


def monte_carlo_page(data: Mapping[str, Any]) -> str:
    """Return the HTML of a page for the contents of `montecarlo.json` alone."""
    return render(Path(__file__).parent / "templates/montecarlo.html", monte_carlo=data, spreads=_spreads(data))


def _pictures(captions: Mapping[str, str], folder: Path) -> dict[str, str]:
    """Return a data address by caption, for each of the named picture files that is still in the folder."""
    paths = {folder / name: caption for name, caption in captions.items()}
    return {caption: png_address(path.read_bytes()) for path, caption in paths.items() if path.is_file()}


def _spreads(data: Mapping[str, Any]) -> dict[str, str]:
    return {name: embedded(axes) for name, axes in monte_carlo_plots(data)}


def _prefix(cells: set[str]) -> str:
    """Return the library's name, as in `sky130_fd_sc_hd__`, if every cell starts with the same one."""
    prefixes = {"".join(name.rpartition("__")[:2]) for name in cells}
    return prefixes.pop() if len(prefixes) == 1 else ""
