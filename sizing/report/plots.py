"""The plots of a run's report, from its `report.json`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import EngFormatter

from charlib.toolkit.pages import AFTER, BEFORE, new_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = (("before", BEFORE), ("after", AFTER))
# These are choices of looks.
_CHIP_BINS = 20
_LIMIT_COLOUR = "#c62828"


def run_plots(report: Mapping[str, Any]) -> Iterator[tuple[str, Axes]]:
    """Yield each plot of a run with its title. Powers are shown as percentages of the original's."""
    original_power = report["before"]["power_w"] or 1.0
    yield "Power by group", _groups(report["groups"], original_power)
    if widths := report["histograms"].get("width_um"):
        axes = _histogram(widths, "Transistor width of an instance, µm")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        yield "Widths before and after", axes
    yield "Slack before and after", _histogram(report["histograms"]["slack_ns"], "Setup slack, ns")
    yield "Convergence", _convergence([100 * step["power_w"] / original_power for step in report["history"]])
    if report["sweep"]:
        points = sorted((point["delay_ns"], 100 * point["power_w"] / original_power) for point in report["sweep"])
        delays, powers = np.array(points).T
        axes = new_plot("Delay allowed, ns", "Estimated power, % of the original")
        axes.plot(delays, powers, marker="o", color=AFTER)
        yield "Power against delay", axes


def monte_carlo_plots(data: Mapping[str, Any]) -> Iterator[tuple[str, Axes]]:
    """Yield each histogram of the contents of `montecarlo.json`, with its title."""
    chips = data["chips"]
    yield "Delay", _spread(chips, "delay_ns", title="Delay", unit="s", scale=1e-9, limit=data["delay_limit_ns"])
    yield "Leakage", _spread(chips, "leakage_w", title="Leakage", unit="W")
    yield "Dynamic power", _spread(chips, "dynamic_w", title="Dynamic power", unit="W")
    if data["savings"]:
        axes = new_plot("Power saved, %", "Chips")
        axes.hist(100 * np.array(data["savings"]), bins=_CHIP_BINS, color=AFTER)
        yield "Saving", axes


def _spread(
    chips: Mapping[str, Any], key: str, *, title: str, unit: str, scale: float = 1.0, limit: float | None = None
) -> Axes:
    """Plot one quantity's samples for each design. `scale` turns them and `limit` into the SI `unit`."""
    axes = new_plot(title, "Chips")
    colours = (BEFORE, AFTER)[-len(chips) :]
    for (side, figures), colour in zip(chips.items(), colours, strict=True):
        values = np.array(figures[key]["samples"]) * scale
        # The range is a little wider than the values, so that equal ones still make a bar.
        span = (0.9999 * values.min(), 1.0001 * values.max())
        axes.hist(values, bins=_CHIP_BINS if np.ptp(values) else 1, range=span, color=colour, alpha=0.8, label=side)
    if limit:
        axes.axvline(limit * scale, color=_LIMIT_COLOUR, label="limit")
    axes.xaxis.set_major_formatter(EngFormatter(unit))
    axes.locator_params(axis="x", nbins=4)
    axes.legend(frameon=False)
    return axes


def _groups(groups: Mapping[str, Any], original_power: float) -> Axes:
    """Plot a pair of bars, before and after, for each group of cells."""
    axes = new_plot("", "Power, % of the original")
    places = np.arange(len(groups))
    for shift, (side, colour) in zip((-0.2, 0.2), _SIDES, strict=True):
        shares = [100 * group[side]["power_w"] / original_power for group in groups.values()]
        bars = axes.bar(places + shift, shares, width=0.38, color=colour, label=side)
        axes.bar_label(bars, fmt="%.1f", fontsize=8)
    axes.set_xticks(places, list(groups))
    axes.margins(y=0.12)
    axes.legend(frameon=False)
    return axes


def _histogram(counts: Mapping[str, Any], label: str) -> Axes:
    axes = new_plot(label, "Instances")
    axes.stairs(counts["before"], counts["edges"], color=BEFORE, fill=True, label="before")
    axes.stairs(counts["after"], counts["edges"], color=AFTER, linewidth=2, label="after")
    axes.legend(frameon=False)
    return axes


def _convergence(powers: list[float]) -> Axes:
    """Plot the power after each step. The last two steps are sign-off's, before and after its repair."""
    axes = new_plot("Step", "Power, % of the original")
    axes.plot(powers[:-2], marker=".", color=BEFORE, label="the method's estimate")
    axes.plot(range(len(powers) - 2, len(powers)), powers[-2:], marker="o", color=AFTER, label="sign-off")
    axes.set_ylim(bottom=0)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(frameon=False)
    return axes
