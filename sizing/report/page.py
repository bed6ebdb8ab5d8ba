"""`report.html`: one file, with its pictures inside. It is made from the run's other files alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from charlib.toolkit.pages import embedded, png_address, render
from sizing.report.instances import InstanceRow
from sizing.report.plots import monte_carlo_plots, run_plots

_MOST_ROWS = 2000


def report_page(report: Mapping[str, Any], rows: Iterable[InstanceRow], later: Mapping[str, Any], folder: Path) -> str:
    """`later` has what other commands have found of the run, by their files' stems."""
    drawn = later.get("layout", {}).get("pictures", {})
    rows = iter(rows)
    shown = list(islice(rows, _MOST_ROWS))
    return render(
        Path(__file__).parent / "templates/report.html",
        report=report,
        rows=shown,
        prefix=_prefix({name for row in shown for name in row[1:3]}),
        changed=sum(row.cell_before != row.cell_after for part in (shown, rows) for row in part),
        verification=later.get("verify"),
        layout=later.get("layout"),
        monte_carlo=(sampled := later.get("montecarlo")),
        spreads=_spreads(sampled) if sampled else {},
        plots={name: embedded(axes) for name, axes in run_plots(report)},
        pictures={
            text: png_address(path.read_bytes()) for name, text in drawn.items() if (path := folder / name).is_file()
        },
    )


def monte_carlo_page(data: Mapping[str, Any]) -> str:
    return render(Path(__file__).parent / "templates/montecarlo.html", monte_carlo=data, spreads=_spreads(data))


def _spreads(data: Mapping[str, Any]) -> dict[str, str]:
    return {name: embedded(axes) for name, axes in monte_carlo_plots(data)}


def _prefix(cells: set[str]) -> str:
    """The library's name, as in `sky130_fd_sc_hd__`, if every cell starts with the same."""
    prefixes = {"".join(name.rpartition("__")[:2]) for name in cells}
    return prefixes.pop() if len(prefixes) == 1 else ""
