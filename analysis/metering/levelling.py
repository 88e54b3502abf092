"""Steps in the heat that enters a box past its power meter, and how they are taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.intervals import weight_of_chance
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.signals.steps import steps_at
from hotbox.analysis.types import Floats

MOST_STEPS = 4  # chosen: a lamp that is switched on and off, twice
LEAST_STEP_W_M2 = 0.15  # chosen: about a watt in a usual box, and five times its fans' daily swing
ANY_FLUX_W_M2 = 100.0  # chosen to decide nothing
LIKELY_CAUSES = "a fan that stopped or changed speed, or a lamp or heater that is not metered"

_LAGS_S = HOUR_S * np.array([0.15, 0.5, 1.5, 4.5, 13.5, 40.0])  # chosen to span any wall's
# Judgements of how far the flux may follow each air, the guard's by what the box's model misses.
# Without such limits the controller's own law, which turns t_hot into power, would explain a step.
_PULLS_W_M2K = {"t_hot": 3.0, "t_cold": 3.0, "t_guard": 0.5}
_CURVATURE_W_M2K2 = 0.01
_AGREEING_SHARE = 0.5  # derived: each witness is then nearer to the other than to no step
_TIMING_ERROR_S = 600.0  # judgement: of a step, for the heater's lag and the rows' noise
_FIRST_IS_SOUND = 0.5  # judgement: the other half of that chance goes by each stretch's length


@dataclass(frozen=True)
class HeatStep:
    """When the metered flux rose without the specimen's own, and by how many W/m²."""

    time_s: float
    rise: Estimate


@dataclass(frozen=True)
class Levelling:
    """Steps in order of time, and which of the stretches between them has the usual heat.

    ``doubt_w_m2`` is the standard uncertainty that a wrong choice of that stretch leaves.
    """

    steps: Sequence[HeatStep]
    kept: int = 0
    doubt_w_m2: float = 0.0

    @classmethod
    def choose(
        cls, time_s: Floats, steps: Sequence[HeatStep], first: Estimate | None
    ) -> "Levelling":
        """Keep the likeliest stretch, given by how many W/m² the first one seems too high."""
        levels = np.cumsum([0.0, *(step.rise.value for step in steps)])
        lengths_s = np.maximum(np.diff([time_s[0], *(x.time_s for x in steps), time_s[-1]]), 0.0)
        chances = (1 - _FIRST_IS_SOUND) * lengths_s / lengths_s.sum()
        chances[0] += _FIRST_IS_SOUND
        if first:
            squares = ((first.value + levels) / first.error) ** 2
            chances *= np.exp((squares.min() - squares) / 2)
        # Stretches with the same heat are sound together, as before and after a lamp was on.
        alike = np.abs(np.subtract.outer(levels, levels)) < LEAST_STEP_W_M2
        chances = alike @ (chances / chances.sum())
        kept = int(np.argmax(chances))
        weights = np.array([weight_of_chance(chance) for chance in chances])
        return cls(steps, kept, float(np.max(weights * np.abs(levels - levels[kept]))))

    def flux_w_m2(self, time_s: Floats) -> Floats:
        """Return the part of the metered flux that only makes up for the steps."""
        return np.asarray(self._shapes(time_s) @ [step.rise.value for step in self.steps])

    def errors_w_m2(self, time_s: Floats) -> list[Floats]:
        """Return what one standard error in each step's size, and in its time, does to that."""
        shapes = zip(self.steps, self._shapes(time_s).T, strict=True)
        return [step.rise.error * shape for step, shape in shapes] + [
            step.rise.value / 2 * np.exp(-abs(time_s - step.time_s) / _TIMING_ERROR_S)
            for step in self.steps
        ]

    def describe_steps(self, area_m2: float) -> str:
        """Return a clause on what the metered power does."""
        return "the metered power " + " and ".join(
            f"{'rises' if step.rise.value > 0 else 'falls'} by "
            f"{area_m2 * abs(step.rise.value):.1f} W at {step.time_s / HOUR_S:.1f} h"
            for step in self.steps
        )

    def describe_kept(self) -> str:
        """Return when the box is taken to have had its usual heat."""
        if not self.kept:
            return "at the start"
        return f"just after {self.steps[self.kept - 1].time_s / HOUR_S:.1f} h"

    def _shapes(self, time_s: Floats) -> Floats:
        shapes = steps_at(time_s, [step.time_s for step in self.steps])
        return np.asarray(shapes - (np.arange(len(self.steps)) < self.kept))


def step_clearness(witnesses: Sequence[Estimate], clear_errors: Sequence[float]) -> float:
    """Return a step's size over the least that counts, by the witness that shows it least well."""
    sizes = np.sign(witnesses[0].value) * np.array([each.value for each in witnesses])
    clear = np.multiply(clear_errors, [each.error for each in witnesses])
    least = np.maximum(clear, max(LEAST_STEP_W_M2, _AGREEING_SHARE * sizes.max()))
    return float(np.min(sizes / least))


def causes_of_flux(
    readings: Readings, pull_share: float = 1.0, first_w_m2: float = ANY_FLUX_W_M2
) -> dict[str, Floats]:
    """Return the parts of any wall's flux, from any first state, at one standard deviation.

    A share of the usual pulls, and a smaller first state, give what a known wall's model may miss.
    """
    time_s, channels = readings.time_s, readings.channels
    swings = {
        name: channels[name] - channels[name].mean() for name in _PULLS_W_M2K if name in channels
    }
    causes = [np.full(len(time_s), ANY_FLUX_W_M2), _CURVATURE_W_M2K2 * swings["t_cold"] ** 2]
    causes += [first_w_m2 * np.exp((time_s[0] - time_s) / lag_s) for lag_s in _LAGS_S]
    for name, swing_k in swings.items():
        pull = pull_share * _PULLS_W_M2K[name] * swing_k
        causes += [pull, *(lag_deficit(time_s, pull, lag_s) for lag_s in _LAGS_S)]
    return {f"cause {place}": cause for place, cause in enumerate(causes)}
