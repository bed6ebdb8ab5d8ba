"""`charlib montecarlo`: how a design, or a sizing run before and after, holds up from chip to chip."""

from __future__ import annotations

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import check_outputs, write_text, write_together
from charlib.lists import listed
from charlib.progress import Progress
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.design.design import Design
from sizing.design.libraries import check_conditions, library_from_tables, merged_liberty
from sizing.design.sources import Sources
from sizing.formats.flows.openlane import design_files, is_flow_run
from sizing.power.estimator import PowerEstimator
from sizing.power.glitch.events import EventSimulator
from sizing.power.model import LEAKAGE, PowerModel
from sizing.report.page import monte_carlo_page
from sizing.run.stored import MONTE_CARLO, StoredRun
from sizing.settings.activity import EVENT, ActivitySettings
from sizing.settings.variation import Variation
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer
from sizing.variation.cells import can_vary, spread_of
from sizing.variation.sampler import ProcessSpread
from sizing.variation.yields import Yields

FORMAT_VERSION = 1
_USUAL, _USUAL_WITHOUT_MODELS = Variation(length=0.03, threshold=0.015, wires=0.1), Variation(delay=0.05, wires=0.1)
_POWER_SAMPLES, _GLITCH_CYCLES = 100, 2
log = logging.getLogger("charlib")


def sigma_of(values: Floats) -> float:
    """Exactly zero for equal values."""
    return float((values - values[0]).std(ddof=1))


@dataclass(frozen=True)
class Chips:
    """One design's samples, in SI units. `dynamic` has only the first hundred, since each needs glitches simulated."""

    delay: Floats = field(repr=False)
    leakage: Floats = field(repr=False)
    dynamic: Floats = field(repr=False)
    timing_yield: float
    """The share of chips in which every setup check that passes nominally does, within any limit on the delay."""
    hold_yield: float
    nominal: Mapping[str, float]
    failing_nominally: int
    """Pins whose checks the yields leave out, since they fail with no variation at all."""

    def to_json(self) -> dict[str, Any]:
        scales = {"delay": ("delay_ns", 1e9), "leakage": ("leakage_w", 1.0), "dynamic": ("dynamic_w", 1.0)}
        data: dict[str, Any] = {"timing_yield": self.timing_yield, "hold_yield": self.hold_yield}
        data["failing_nominally"] = self.failing_nominally
        for name, (key, scale) in scales.items():
            values = getattr(self, name) * scale
            figures = {"nominal": self.nominal[name] * scale, "mean": values.mean(), "sigma": sigma_of(values)}
            data[key] = figures | {"samples": [float(f"{value:.6g}") for value in values]}
        return data


@dataclass(frozen=True)
class MonteCarlo:
    design: str
    variation: Variation
    delay_limit: float | None
    chips: Mapping[str, Chips]
    """`before` and `after` for a sizing run, on the same draws; otherwise `design`."""

    @property
    def savings(self) -> Floats | None:
        """Of a sizing run: each chip's share of the power."""
        if "after" not in self.chips:
            return None
        old, new = (each.dynamic + each.leakage[: len(each.dynamic)] for each in self.chips.values())
        return 1 - new / np.maximum(old, 1e-300)

    def to_json(self) -> dict[str, Any]:
        units = {"threshold": "_v", "global_threshold": "_v", "skew": "_s"}
        return {
            "format_version": FORMAT_VERSION,
            "design": self.design,
            "sigmas": {key + units.get(key, ""): value for key, value in asdict(self.variation).items()},
            "variation": str(self.variation),
            "delay_limit_ns": self.delay_limit and self.delay_limit * 1e9,
            "chips": {name: each.to_json() for name, each in self.chips.items()},
            "savings": None if self.savings is None else self.savings.round(5).tolist(),
        }


def monte_carlo(
    source: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    variation: Variation | None = None,
    samples: int = 1000,
    delay_limit: float | None = None,
    output: StrPath | None = None,
    tables: Tables | StrPath | None = None,
    liberty: Sequence[StrPath] = (),
    corner: str | None = None,
    activity: ActivitySettings | None = None,
    top: str | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    workers: Workers | None = None,
) -> MonteCarlo:
    """`source` is a sizing run's folder, whose report gains the result; or a design, as for `analyze`.

    `output` is a folder for `montecarlo.json` and `montecarlo.html`. Without a `variation`, a usual one is taken, which
    the result states. `delay_limit` is by default the run's own. Draws follow the seed of `activity`.
    """
    if not 10 <= samples <= 10**6:
        raise CharlibError(f"a Monte Carlo takes from 10 to 1,000,000 samples, not {samples}.")
    workers, settings, run = workers or Workers(), activity or ActivitySettings(), None
    liberty = listed(liberty)
    known = None if tables is None else Tables.of(tables)
    if is_flow_run(source):
        flow, source, spef, sdc = design_files(source, spef, sdc, bool(clock or period))
        if flow and not liberty and known is None:
            files = flow.liberty([corner] if corner else [], None)
            liberty = [*(next(iter(files.values())) if isinstance(files, dict) else files)]
    if Path(source).is_dir():
        other_activity = settings != ActivitySettings(seed=settings.seed)
        if spef or sdc or liberty or clock or period or corner or top or waive or other_activity:
            raise CharlibError("a sizing run's folder holds its own inputs and activity, so give no others.", source)
        run = StoredRun.open(Path(source))
        sides, own = _of_run(run), run.folder / "cells.h5"
        known = known or (Tables.open(own) if own.is_file() else None)
        corner = next(iter(run.report["corners"])) if known and len(known.corners) > 1 else None
    elif known is None and not liberty:
        raise CharlibError("give the cells as tables, as Liberty files, or both.")
    cells = known.corner(corner) if known else None
    if run is None:
        vendor = merged_liberty(liberty) if liberty else None
        sources = Sources.read(source, spef, sdc, top, vendor, clock=clock, period=period, waive=waive)
        library = vendor or library_from_tables(known, cells, sources)  # type: ignore[arg-type]
        sides = {"design": (sources.link(library), PowerEstimator(settings))}
    names = [Path(output) / name for name in (MONTE_CARLO, "montecarlo.html")] if output else []
    check_outputs(names, [source, *filter(None, [spef, sdc, known.path if known else None]), *liberty])
    variation = variation or (_USUAL if can_vary(cells) else _USUAL_WITHOUT_MODELS)
    chips = {}
    if known and cells and liberty and variation.of_process:
        check_conditions(sides["design"][0].library, cells, known)
    for name, (design, models) in sides.items():
        timing = Timer(design).default
        power = models.final_power(timing)
        if delay_limit is None and run and run.options.holds_delay:
            delay_limit = run.options.delay_limit(timing.delay)
        spread = spread_of(design, cells, variation, workers)
        with Progress(f"Sampling {name}", samples, workers.progress) as progress:
            chips[name] = _sample(timing, power, spread, models.settings, samples, settings.seed, delay_limit, progress)
    result = MonteCarlo(design.netlist.top, variation, delay_limit, chips)
    text = json.dumps(data := result.to_json()) + "\n"
    if names:
        write_together(dict(zip(names, (text, monte_carlo_page(data)), strict=True)))
    if run:
        write_text(run.folder / MONTE_CARLO, text)
        run.refresh_page()
    return result


def _of_run(run: StoredRun) -> dict[str, tuple[Design, PowerEstimator]]:
    library, stored = run.library(), run.power_estimator()
    assert stored.activity is not None
    # A library cell's states may be numbered otherwise than those of the one that it replaces.
    given = None if stored.settings.is_random else replace(stored.activity, state_shares=None)
    sides = {"before": False, "after": True}
    return {
        name: (run.sources(sized, library).link(library), PowerEstimator(stored.settings, given))
        for name, sized in sides.items()
    }


def _sample(
    timing: CornerTiming,
    power: PowerModel,
    spread: ProcessSpread,
    settings: ActivitySettings,
    count: int,
    seed: int,
    delay_limit: float | None,
    progress: Progress,
) -> Chips:
    chip, each_chip = spread.chips(timing, count, seed)
    own, yields = PowerModel(chip, power.activity, power.period), Yields(timing, delay_limit)
    own.set_glitches(power.glitches)
    if not yields.has_limit:
        log.warning("Nothing has a setup check, so every chip passes. Give an SDC, or --delay-limit.")
    simulator = (
        EventSimulator.on_random_vectors(chip, settings, _GLITCH_CYCLES) if settings.estimator == EVENT else None
    )
    if spread.variation.skew and not simulator:
        raise CharlibError("skew moves only glitches, so it needs the event simulator and its random inputs.")
    # A few vectors show well enough how the glitches change, and the judged ones say from what.
    offset = power.glitches - simulator.glitches() if simulator else power.glitches
    delay, leakage, dynamic = [], [], []
    for sample, _ in enumerate(each_chip):
        delay.append(yields.count(chip))
        if simulator and sample < _POWER_SAMPLES:
            simulator.skew(spread.variation.skew, np.random.default_rng([seed, sample, 2]), each_block=False)
            own.set_glitches(offset + simulator.glitches())
        own.update()
        leakage.append(own.arrays.instances[:, LEAKAGE].sum())
        dynamic += [own.total - leakage[-1]] * (sample < _POWER_SAMPLES)
        progress.advance()
    leaked = float(power.arrays.instances[:, LEAKAGE].sum())
    nominal = {"delay": timing.delay, "leakage": leaked, "dynamic": power.total - leaked}
    return Chips(
        np.array(delay), np.array(leakage), np.array(dynamic), yields.setup, yields.hold, nominal, yields.left_out
    )
