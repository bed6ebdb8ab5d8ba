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


def run_plots(report: Mapping[str, Any]) -> Iterator[tuple[str, Axes]]:
    whole = report["before"]["power_w"] or 1.0
    yield "Power by group", _groups(report["groups"], whole)
    if widths := report["histograms"].get("width_um"):
        axes = _histogram(widths, "Transistor width of an instance, µm")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        yield "Widths before and after", axes
    yield "Slack before and after", _histogram(report["histograms"]["slack_ns"], "Setup slack, ns")
    yield "Convergence", _convergence([100 * step["power_w"] / whole for step in report["history"]])
    if sweep := sorted((each["delay_ns"], 100 * each["power_w"] / whole) for each in report["sweep"]):
        axes = new_plot("Delay allowed, ns", "Estimated power, % of the original")
        axes.plot(*np.array(sweep).T, marker="o", color=AFTER)
        yield "Power against delay", axes


def monte_carlo_plots(data: Mapping[str, Any]) -> Iterator[tuple[str, Axes]]:
    for key, name, unit in (
        ("delay_ns", "Delay", "s"),
        ("leakage_w", "Leakage", "W"),
        ("dynamic_w", "Dynamic power", "W"),
    ):
        samples = [np.array(chips[key]["samples"]) * (1e-9 if unit == "s" else 1.0) for chips in data["chips"].values()]
        axes = new_plot(name, "Chips")
        for side, values, colour in zip(data["chips"], samples, (BEFORE, AFTER)[-len(samples) :], strict=True):
            axes.hist(
                values,
                bins=20 if np.ptp(values) else 1,
                range=(0.9999 * values.min(), 1.0001 * values.max()),
                color=colour,
                alpha=0.8,
                label=side,
            )
        if unit == "s" and data["delay_limit_ns"]:
            axes.axvline(data["delay_limit_ns"] * 1e-9, color="#c62828", label="limit")
        axes.xaxis.set_major_formatter(EngFormatter(unit))
        axes.locator_params(axis="x", nbins=4)
        axes.legend(frameon=False)
        yield name, axes
    if data["savings"]:
        axes = new_plot("Power saved, %", "Chips")
        axes.hist(100 * np.array(data["savings"]), bins=20, color=AFTER)
        yield "Saving", axes


def _groups(groups: Mapping[str, Any], whole: float) -> Axes:
    axes, places = new_plot("", "Power, % of the original"), np.arange(len(groups))
    for shift, (side, colour) in zip((-0.2, 0.2), _SIDES, strict=True):
        shares = [100 * group[side]["power_w"] / whole for group in groups.values()]
        axes.bar_label(axes.bar(places + shift, shares, 0.38, color=colour, label=side), fmt="%.1f", fontsize=8)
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
    axes = new_plot("Step", "Power, % of the original")
    axes.plot(powers[:-2], marker=".", color=BEFORE, label="the method's estimate")
    axes.plot(range(len(powers) - 2, len(powers)), powers[-2:], marker="o", color=AFTER, label="sign-off")
    axes.set_ylim(bottom=0)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(frameon=False)
    return axes
