"""`report.html`: one file, with its pictures inside."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from charlib.export.pages import AFTER, BEFORE, embedded, new_plot, render
from sizing.result import SizingResult
from sizing.signoff.signoff import SignedOff


def report_page(result: SizingResult, signed: SignedOff, origin: str) -> str:
    variants = result.variants.values()
    resized = sum(variant["instances"] for variant in variants)
    shares = [100 * each["total_width_um"] / each["parent_total_width_um"] for each in variants] + [100.0]
    widths = new_plot("Width kept, % of the original", "Instances")
    counts = [*(variant["instances"] for variant in variants), result.after.cells - resized]
    widths.hist(shares, bins=20, range=(0, 100), weights=counts, color=AFTER)
    progress = new_plot("Step", "Power, % of the original")
    powers = [100 * power / (result.before.power or 1) for _, power in result.history]
    progress.plot(powers[:-2], marker=".", color=BEFORE, label="method, interpolated")
    progress.plot(
        range(len(powers) - 2, len(powers)), powers[-2:], marker="o", color=AFTER, label="sign-off, simulated"
    )
    progress.set_ylim(bottom=0)
    progress.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    progress.legend(frameon=False)
    slack = new_plot("Slack, ns", "Nets")
    both = [1e9 * slacks[np.isfinite(slacks)] for slacks in signed.outcomes[0].net_slacks]
    slack.hist(both, bins=20, color=[BEFORE, AFTER], label=["before", "after"])
    slack.legend(frameon=False)
    plots = {"Widths": widths, "Slack before and after": slack, "Convergence": progress}
    if result.sweep:
        plots["Power against delay"] = sweep = new_plot("Delay allowed, ns", "Estimated power, % of the original")
        delays, estimates = np.array(sorted(result.sweep)).T
        sweep.plot(
            1e9 * result.before.delay * (1 + delays), 100 * estimates / result.before.power, marker="o", color=AFTER
        )
    pictures = {name: embedded(axes) for name, axes in plots.items()}
    return render(
        Path(__file__).parent / "templates/report.html", result=result, resized=resized, origin=origin, plots=pictures
    )
