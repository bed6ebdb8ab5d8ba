"""`charlib montecarlo`: how a design, or a sizing run before and after, holds up from chip to chip."""

from __future__ import annotations

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import check_outputs, write_text, write_together
from charlib.lists import listed
from charlib.progress import Progress
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables, Tables
from sizing.design.design import Design
from sizing.design.inputs import read_inputs
from sizing.design.libraries import check_conditions, library_from_tables
from sizing.formats.flows.run import is_flow_run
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
# The default sigmas, with and without the cells' sensitivities. They are choices, and no foundry's figures.
_USUAL = Variation(length=0.03, threshold=0.015, wires=0.1)
_USUAL_WITHOUT_MODELS = Variation(delay=0.05, wires=0.1)
# How many chips get a dynamic power, and the cycles of the event simulator for each. They are choices, to save time.
_POWER_SAMPLES = 100
_GLITCH_CYCLES = 2
_SKEW_STREAM = 2  # part of the seed, so that skews are drawn apart from everything else

log = logging.getLogger("charlib")


def sigma_of(values: Floats) -> float:
    """Return the sample standard deviation, which is exactly zero for equal values."""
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
    """The `delay`, `leakage` and `dynamic` power with no variation."""
    failing_nominally: int
    """Pins whose checks the yields leave out, since they fail with no variation at all."""

    def to_json(self) -> dict[str, Any]:
        """Return the yields, and each quantity's statistics and samples."""
        return {
            "timing_yield": self.timing_yield,
            "hold_yield": self.hold_yield,
            "failing_nominally": self.failing_nominally,
            "delay_ns": _samples_json(self.delay * 1e9, self.nominal["delay"] * 1e9),
            "leakage_w": _samples_json(self.leakage, self.nominal["leakage"]),
            "dynamic_w": _samples_json(self.dynamic, self.nominal["dynamic"]),
        }


def _samples_json(values: Floats, nominal: float) -> dict[str, Any]:
    samples = [float(f"{value:.6g}") for value in values]
    return {"nominal": nominal, "mean": values.mean(), "sigma": sigma_of(values), "samples": samples}


@dataclass(frozen=True)
class MonteCarlo:
    """The result of `monte_carlo`, in SI units."""

    design: str
    variation: Variation
    delay_limit: float | None
    chips: Mapping[str, Chips]
    """`before` and `after` for a sizing run, on the same draws; otherwise `design`."""

    @property
    def savings(self) -> Floats | None:
        """The share of the power that a sizing run saves on each chip that has a dynamic power. None for a design."""
        if "after" not in self.chips:
            return None
        before, after = (chips.dynamic + chips.leakage[: len(chips.dynamic)] for chips in self.chips.values())
        return 1 - after / np.maximum(before, 1e-300)  # the floor only avoids dividing by zero

    def to_json(self) -> dict[str, Any]:
        """Return the contents of `montecarlo.json`."""
        units = {"threshold": "_v", "global_threshold": "_v", "skew": "_s"}
        return {
            "format_version": FORMAT_VERSION,
            "design": self.design,
            "sigmas": {key + units.get(key, ""): value for key, value in asdict(self.variation).items()},
            "variation": str(self.variation),
            "delay_limit_ns": self.delay_limit and self.delay_limit * 1e9,
            "chips": {name: chips.to_json() for name, chips in self.chips.items()},
            "savings": None if self.savings is None else self.savings.round(5).tolist(),
        }


class _DesignToSample(NamedTuple):
    design: Design
    estimator: PowerEstimator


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
    pdk_root: StrPath | None = None,
    corner: str | None = None,
    activity: ActivitySettings | None = None,
    top: str | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    workers: Workers | None = None,
) -> MonteCarlo:
    """Sample the delay and power of many chips, and find the share of them that meet timing.

    `source` is a sizing run's folder, whose report gains the result; or a design, as for `analyze`, in one corner.
    `output` is a folder for `montecarlo.json` and `montecarlo.html`. Without a `variation`, a usual one is taken, which
    the result states. `delay_limit` is by default the run's own. Draws follow the seed of `activity`.
    """
    if not 10 <= samples <= 10**6:
        raise CharlibError(f"a Monte Carlo takes from 10 to 1,000,000 samples, not {samples}.")
    workers = workers or Workers()
    settings = activity or ActivitySettings()
    liberty = listed(liberty)
    tables = None if tables is None else Tables.of(tables)
    # A sizing run's folder has a `final` folder too.
    is_flow = is_flow_run(source) and not Path(source, "report.json").is_file()

    run = None
    read: list[StrPath] = [source]
    if Path(source).is_dir() and not is_flow:
        other_activity = settings != ActivitySettings(seed=settings.seed)
        if spef or sdc or liberty or clock or period or corner or top or waive or other_activity:
            raise CharlibError("a sizing run's folder holds its own inputs and activity, so give no others.", source)
        run = StoredRun.open(Path(source))
        designs = _before_and_after(run)
        tables, cells = _tables_of_run(run, tables)
    else:
        if tables is None and not liberty and not is_flow:
            raise CharlibError("give the cells as tables, as Liberty files, or both.")
        cells = tables.corner(corner) if tables else None
        inputs = read_inputs(
            source,
            spef,
            sdc,
            liberty=liberty,
            corners=[corner] if corner and (tables or not liberty) else [],
            has_other_cells=tables is not None,
            pdk_root=pdk_root,
            top=top,
            clock=clock,
            period=period,
            waive=waive,
            use_run_liberty=tables is None,
            one_corner=True,
            for_sizing=False,
        )
        if inputs.flow_corners and inputs.unchecked:
            log.warning("Only the run's corner %s is sampled. Choose with --corner.", inputs.flow_corners[0].name)
        sources = inputs.sources
        library = inputs.libraries[0].vendor
        read = [*sources.paths.values(), *inputs.libraries[0].files]
        if library is None:
            assert tables is not None
            assert cells is not None
            library = library_from_tables(tables, cells, sources)
        designs = {"design": _DesignToSample(sources.link(library), PowerEstimator(settings))}

    outputs = [Path(output) / name for name in (MONTE_CARLO, "montecarlo.html")] if output else []
    check_outputs(outputs, [*read, *filter(None, [tables.path if tables else None])])
    variation = variation or (_USUAL if can_vary(cells) else _USUAL_WITHOUT_MODELS)
    if tables and cells and liberty and variation.of_process:
        check_conditions(designs["design"].design.library, cells, tables)

    chips = {}
    for name, (design, estimator) in designs.items():
        timing = Timer(design).default
        power = estimator.final_power(timing)
        if delay_limit is None and run and run.options.holds_delay:
            delay_limit = run.options.delay_limit(timing.delay)
        spread = spread_of(design, cells, variation, workers)
        with Progress(f"Sampling {name}", samples, workers.progress) as progress:
            chips[name] = _sample(
                timing,
                power,
                spread,
                settings=estimator.settings,
                count=samples,
                seed=settings.seed,
                delay_limit=delay_limit,
                progress=progress,
            )
    result = MonteCarlo(design=design.netlist.top, variation=variation, delay_limit=delay_limit, chips=chips)
    _write(result, outputs, run)
    return result


def _write(result: MonteCarlo, outputs: Sequence[Path], run: StoredRun | None) -> None:
    """Write the JSON and the page to `outputs` if there are any, and add the result to the run's folder."""
    data = result.to_json()
    text = json.dumps(data) + "\n"
    if outputs:
        json_path, page_path = outputs
        write_together({json_path: text, page_path: monte_carlo_page(data)})
    if run:
        write_text(run.folder / MONTE_CARLO, text)
        run.refresh_page()


def _before_and_after(run: StoredRun) -> dict[str, _DesignToSample]:
    """Link a run's original and sized netlists in its first corner."""
    library = run.library()
    stored = run.power_estimator()
    assert stored.activity is not None
    # A library cell's states may be numbered otherwise than those of the one that it replaces.
    activity = None if stored.settings.is_random else replace(stored.activity, state_shares=None)
    designs = {}
    for name, sized in (("before", False), ("after", True)):
        design = run.sources(sized, library).link(library)
        designs[name] = _DesignToSample(design, PowerEstimator(stored.settings, activity))
    return designs


def _tables_of_run(run: StoredRun, tables: Tables | None) -> tuple[Tables | None, CornerTables | None]:
    """Return the user's `tables` or else the run's, if it has any, and of those the run's first corner."""
    path = run.folder / "cells.h5"
    if tables is None and path.is_file():
        tables = Tables.open(path)
    if tables is None:
        return None, None
    name = next(iter(run.report["corners"])) if len(tables.corners) > 1 else None
    return tables, tables.corner(name)


def _sample(
    timing: CornerTiming,
    power: PowerModel,
    spread: ProcessSpread,
    *,
    settings: ActivitySettings,
    count: int,
    seed: int,
    delay_limit: float | None,
    progress: Progress,
) -> Chips:
    """Draw `count` chips of the design whose nominal `timing` and `power` these are, and measure each."""
    chip, each_chip = spread.chips(timing, count, seed)
    chip_power = PowerModel(chip, power.activity, power.period)
    yields = Yields(timing, delay_limit)
    chip_power.set_glitches(power.glitches)
    if not yields.has_limit:
        log.warning("Nothing has a setup check, so every chip passes. Give an SDC, or --delay-limit.")
    simulator = None
    if settings.estimator == EVENT:
        simulator = EventSimulator.on_random_vectors(chip, settings, _GLITCH_CYCLES)
    if spread.variation.skew and not simulator:
        raise CharlibError("skew moves only glitches, so it needs the event simulator and its random inputs.")
    # A few vectors show well enough how the glitches change, and the nominal estimate says from what.
    offset = power.glitches - simulator.glitches() if simulator else power.glitches

    delays = []
    leakages = []
    dynamic_powers = []
    for sample, _ in enumerate(each_chip):
        delays.append(yields.count(chip))
        if simulator and sample < _POWER_SAMPLES:
            generator = np.random.default_rng([seed, sample, _SKEW_STREAM])
            simulator.skew(spread.variation.skew, generator, each_block=False)
            chip_power.set_glitches(offset + simulator.glitches())
        chip_power.update()
        leakage = chip_power.arrays.instances[:, LEAKAGE].sum()
        leakages.append(leakage)
        if sample < _POWER_SAMPLES:
            dynamic_powers.append(chip_power.total - leakage)
        progress.advance()

    nominal_leakage = float(power.arrays.instances[:, LEAKAGE].sum())
    return Chips(
        delay=np.array(delays),
        leakage=np.array(leakages),
        dynamic=np.array(dynamic_powers),
        timing_yield=yields.setup,
        hold_yield=yields.hold,
        nominal={"delay": timing.delay, "leakage": nominal_leakage, "dynamic": power.total - nominal_leakage},
        failing_nominally=yields.left_out,
    )
