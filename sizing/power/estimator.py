"""Making a corner's power model, with its switching activity and its glitches."""

from __future__ import annotations

from dataclasses import replace

from charlib.progress import step
from sizing.power.activity import Activity
from sizing.power.clocks import cycle_period
from sizing.power.estimate import estimate_activity
from sizing.power.glitch.events import EventSimulator, judge
from sizing.power.glitch.statistical import StatisticalEstimator
from sizing.power.model import PowerModel
from sizing.settings.activity import EVENT, STATISTICAL, ActivitySettings
from sizing.timing.corner_timing import CornerTiming


class PowerEstimator:
    """For one netlist, in any corner and with any cells of the same structure. Its activity is found only once."""

    def __init__(self, settings: ActivitySettings, activity: Activity | None = None) -> None:
        self.settings = settings
        self.activity = activity

    def without_glitches(self, timing: CornerTiming) -> PowerModel:
        with step("Finding its activity and power"):
            self.activity = self.activity or estimate_activity(timing, self.settings)
            return PowerModel(timing, self.activity, cycle_period(timing))

    def for_optimizing(self, timing: CornerTiming) -> PowerModel:
        """A model whose `refresh_glitches` estimates them again quickly, on a few vectors that it keeps."""
        power = self.without_glitches(timing)
        if self.settings.estimator == EVENT:
            power.estimate_glitches = EventSimulator.on_random_vectors(timing, self.settings).glitches
        elif self.settings.estimator == STATISTICAL:
            power.estimate_glitches = StatisticalEstimator(timing, power.activity, self.settings.skew).glitches
        with step("Estimating glitches"):
            power.refresh_glitches()
        return power

    def final_power(self, timing: CornerTiming) -> PowerModel:
        """The power to report. Glitches are simulated on as many vectors as the error that was asked for takes.

        The model's activity then says how they were found.
        """
        settings = self.settings
        if settings.estimator != EVENT:
            power = self.for_optimizing(timing)
            is_statistical = settings.estimator == STATISTICAL
            how = "Glitches are estimated statistically" if is_statistical else "No glitches are added"
            power.activity = replace(power.activity, source=f"{power.activity.source}. {how}")
            return power
        power = self.without_glitches(timing)
        with step("Simulating glitches"):
            simulated = judge(timing, settings, power.swing_energies(), power.total * power.period)
        power.set_glitches(simulated.glitches)
        how = (
            f"Glitches are simulated on {simulated.vectors} vectors, to within {simulated.error:.1%} of the power"
            f" at {100 * settings.confidence:g}% confidence"
        )
        warnings = power.activity.warnings
        if simulated.error > settings.error:
            warnings += (f"The simulation of glitches stopped short of the error asked for. {how}.",)
        power.activity = replace(power.activity, source=f"{power.activity.source}. {how}", warnings=warnings)
        return power

    def on_other_vectors(self) -> PowerEstimator:
        """An estimator for the optimizer, so that a result is judged on vectors that it was not fitted to."""
        if not self.settings.is_random:
            return self
        return PowerEstimator(replace(self.settings, seed=self.settings.seed + 1))
