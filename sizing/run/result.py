"""What a sizing run achieved, and its `report.json`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from charlib.version import __version__
from sizing.analysis import Analysis
from sizing.settings.options import Options
from sizing.signoff.sign_off import SignedOff

FORMAT_VERSION = 2
"""`stored.py` migrates earlier ones."""


@dataclass(frozen=True, kw_only=True)
class Deliverables:
    """A result that has been signed off, with what describes its cells."""

    signed: SignedOff
    files: Mapping[str, str | bytes]
    """The cells' own files, by their names in the run's folder."""
    facts: Mapping[str, Any]
    """More keys for `report.json`."""
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    least_share: float | None = None
    """The power at the least widths, as a share of the original's."""


@dataclass(frozen=True, kw_only=True)
class SizingOutcome:
    """All that the pipeline gives back."""

    deliverables: Deliverables
    history: Sequence[tuple[str, float]]
    sweep: Sequence[tuple[float, float]]
    """Each growth of the delay, with the method's estimate of the power as a share of the original's."""
    method_facts: Mapping[str, Any]
    unchecked: Sequence[str]
    """The corners of the flow or of the process that the run leaves out."""


@dataclass(frozen=True)
class SizingResult:
    """A design before and after sizing, in SI units, and the folder that holds its files."""

    design: str
    folder: Path
    options: Options
    before: Analysis
    after: Analysis
    variants: Mapping[str, Mapping[str, Any]] = field(repr=False)
    """Each new cell's `parent`, widths and `instances`, as in `report.json`."""
    history: Sequence[tuple[str, float]] = field(repr=False)
    """The power after each step."""
    least_power: float | None
    """The estimate with every resizable transistor at its least width, and timing ignored. None for library cells."""
    sweep: Sequence[tuple[float, float]]
    """Each share by which the delay may grow, with the method's estimate of the power."""
    corners: Mapping[str, tuple[Analysis, Analysis]] = field(repr=False)
    """Before and after in every corner. `before` and `after` are the first's."""
    warnings: Sequence[str]
    swaps: Mapping[str, Mapping[str, int]] = field(default_factory=dict, repr=False)
    """For each original cell, how many of its instances became each other one."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The other keys of `report.json`, such as `unchecked_corners`, `optimality` and `timing_yield`."""

    @classmethod
    def of(
        cls, name: str, folder: Path, options: Options, outcome: SizingOutcome, notes: Sequence[str]
    ) -> SizingResult:
        """Make the result of a pipeline's outcome, with the method's estimates scaled to the report's power."""
        delivered = outcome.deliverables
        corners = analyses_by_corner(delivered.signed)
        before, after = next(iter(corners.values()))
        # The method has other vectors than the report.
        first_estimate = outcome.history[0][1]
        scale = before.power / first_estimate if first_estimate else 1.0
        history = [(step, watts * scale) for step, watts in outcome.history]
        history += [("at sign-off", before.power * delivered.signed.proposed_share), ("repaired", after.power)]
        return cls(
            design=name,
            folder=folder,
            options=options,
            before=before,
            after=after,
            variants=delivered.variants,
            history=history,
            least_power=None if delivered.least_share is None else before.power * delivered.least_share,
            sweep=[(growth, before.power * share) for growth, share in outcome.sweep],
            corners=corners,
            warnings=list(dict.fromkeys([*before.warnings, *after.warnings, *_of_other_corners(corners), *notes])),
            swaps=swaps_of(delivered.signed),
            details={**delivered.facts, **outcome.method_facts, "unchecked_corners": list(outcome.unchecked)},
        )

    @property
    def saving(self) -> float:
        """The share of the power that is saved."""
        return _share_saved(self.before.power, self.after.power)

    @property
    def least_width_saving(self) -> float | None:
        """The share of the power that `least_power` would save."""
        if self.least_power is None:
            return None
        return _share_saved(self.before.power, self.least_power)

    def to_json(self) -> dict[str, Any]:
        """Return `report.json`, but for the inputs and histograms that are added as it is written."""
        details = self.after.to_json()
        return {
            "format_version": FORMAT_VERSION,
            "charlib_version": __version__,
            "design": self.design,
            "options": asdict(self.options),
            **{key: details[key] for key in ("period_ns", "activity", "cells", "spef")},
            **outcome_json(self.corners),
            "least_width_saving": self.least_width_saving,
            "sweep": [
                {"delay_ns": self.before.delay * (1 + growth) * 1e9, "power_w": power} for growth, power in self.sweep
            ],
            "variants": self.variants,
            "swaps": self.swaps,
            **self.details,
            "history": [{"step": step, "power_w": power} for step, power in self.history],
            "warnings": list(self.warnings),
        }


def _of_other_corners(corners: Mapping[str, tuple[Analysis, Analysis]]) -> list[str]:
    """Return the result's warnings of a kind that the default corner does not have, each from the first that does."""

    def kind(warning: str) -> str:
        return re.sub(r"[\d.]+", "", warning.partition(":")[0])

    (_, (before, after)), *others = corners.items()
    seen = {kind(warning) for warning in (*before.warnings, *after.warnings)}
    warnings = []
    for name, (_, result) in others:
        warnings += [f"At the corner {name}: {warning}" for warning in result.warnings if kind(warning) not in seen]
        seen.update(map(kind, result.warnings))
    return warnings


def swaps_of(signed: SignedOff) -> dict[str, dict[str, int]]:
    """Return, for each original cell, how many of its instances became each other cell."""
    before, after = signed.default
    # Inserted delay elements come last, and replace nothing.
    changes = Counter(zip(before.cells, after.cells, strict=False))
    swaps: dict[str, dict[str, int]] = {}
    for (old_cell, new_cell), count in sorted(changes.items()):
        if old_cell != new_cell:
            swaps.setdefault(old_cell, {})[new_cell] = count
    return swaps


def analyses_by_corner(signed: SignedOff) -> dict[str, tuple[Analysis, Analysis]]:
    """Return each corner's analysis before and after sizing, by its name."""
    return {name: (old.analysis, new.analysis) for name, (old, new) in signed.corners.items()}


def outcome_json(corners: Mapping[str, tuple[Analysis, Analysis]]) -> dict[str, Any]:
    """Return the keys of `report.json` that say what was achieved."""
    before, after = next(iter(corners.values()))
    return {
        "before": before.summary(),
        "after": after.summary(),
        "saving": _share_saved(before.power, after.power),
        "groups": {
            name: {"before": old.to_json(), "after": after.groups[name].to_json()}
            for name, old in before.groups.items()
        },
        "corners": {name: {"before": old.summary(), "after": new.summary()} for name, (old, new) in corners.items()},
        "critical_path": list(after.critical_path),
    }


def _share_saved(before: float, after: float) -> float:
    return 1 - after / before if before else 0.0
