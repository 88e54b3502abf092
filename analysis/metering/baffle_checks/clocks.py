"""Whether the power was logged in step with the temperatures, as the room side's baffle shows.

The baffle sinks with the heat flow at once, and is read with the other temperatures. Power that
is a few minutes late or early would pass for heat that the wall stores. A box model's own errors
look like a delay of a minute or two, so a test is compared with what its calibration showed.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hotbox.analysis.durations import HOUR_S, MINUTE_S
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.films import baffle_misfit_k, explain_baffle
from hotbox.analysis.metering.gaps import Gap
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats, Mask

POWER_CLOCK = "power's clock"

_NOTABLE_S = 160.0  # tuned: four times the error of a delay, so that sound clocks are seldom blamed
_USUAL_SPREAD_S = 120.0  # judgement: of a box model's own seeming delay, where it was not measured
_GROSS_DELAY_S = 0.5 * HOUR_S  # chosen: more than any heater lags
_WIDENING, _LEAST_ERROR_S = 1.5, 40.0  # derived: from the regression's error to the true one
_WAVE_K, _WAVE_MEAN_S = 2.0, 2 * HOUR_S  # chosen: more than a defrost moves such a mean
_CLEAR_ERRORS = 3.0
_FIRST_GUESSES_S = (0.0, -HOUR_S, HOUR_S)  # summer time is too far for the steps to find
_LONGEST_DELAY_S = 1.5 * HOUR_S
_MOST_STEPS, _SETTLED_S = 8, 5.0
_MARGIN_S = 1800.0  # tuned: the heater's jump at a start misleads where part of it was not logged
_MOST_ROWS = 3000
_REMEDY = (
    "It was moved by that much. Check the loggers' clocks, and whether the power is a mean since "
    "the row before."
)


def find_added_delay(
    readings: Readings, model: BoxModel, area_m2: float, usual_s: float | None, most_misfit_k: float
) -> Estimate | None:
    """Return how much later the power seems than ``usual_s``, which is the calibration's delay."""
    if (found := find_power_delay(readings, model, area_m2, most_misfit_k)) is None:
        return None
    if usual_s is None:
        return Estimate(found.value, float(np.hypot(found.error, _USUAL_SPREAD_S)))
    return Estimate(found.value - usual_s, found.error)


def sure_delay_s(delays: Iterable[Estimate]) -> float | None:
    """Return the median of those delays that are known as well as any can be.

    A record with one sine hardly tells a delay from the baffle's lag, and would mislead every test.
    """
    sure_s = [delay.value for delay in delays if delay.error <= _LEAST_ERROR_S]
    return float(np.median(sure_s)) if sure_s else None


def is_notable(delay: Estimate) -> bool:
    """Whether a delay is too long and too clear to be the box model's own error."""
    return abs(delay.value) >= max(_NOTABLE_S, _CLEAR_ERRORS * delay.error)


def with_power_in_step(readings: Readings, delay: Estimate | None) -> Readings:
    """Return the readings with the power moved by as much of a delay as stands out from its error.

    A threshold would not do: a delay too short to be sure of already spoils D/B. So the move
    grows smoothly from nothing, by the share of the delay's square that is not noise.
    """
    if delay is None or abs(delay.value) <= delay.error:
        return readings
    share = 1 - (delay.error / delay.value) ** 2
    delay_s, error_s = share * delay.value, share**0.5 * delay.error
    moved, notable = _moved(readings, delay_s), is_notable(delay)
    errors_w = _moved(moved, error_s).channels["power"] - moved.channels["power"]
    unread = left_unread(readings.time_s, _stopped(readings), delay_s)
    gap = Gap(
        "power",
        unread & notable,  # a short move costs no row
        f"by the baffle, {describe_delay(delay_s)}",
        _REMEDY,
        readings.time_s,
        errors_w[:, None],
        cause=POWER_CLOCK,
        warns=notable,
    )
    return replace(moved, gaps=(*readings.gaps, gap))


def left_unread(time_s: Floats, missing: Mask, delay_s: float) -> Mask:
    """Return the rows whose moved power comes from a ``missing`` row, or from past either end."""
    return np.interp(time_s + delay_s, time_s, missing, left=1.0, right=1.0) > 0


def _stopped(readings: Readings) -> Mask:
    """Return the rows of a long gap, unless it is only the baffle's."""
    stopped = readings.channels.get("made_up", np.zeros(len(readings.time_s))) > 0
    for gap in readings.gaps:
        if gap.role == "t_hot_baffle":
            stopped &= ~gap.missing
    return stopped


def find_gross_delay(readings: Readings, area_m2: float) -> Estimate | None:
    """Return the delay of a power so late or early that it shows without the box's model."""
    found = find_power_delay(readings, BoxModel(), area_m2)
    if found is None or abs(found.value) < max(_GROSS_DELAY_S, _CLEAR_ERRORS * found.error):
        return None
    return found


def describe_delay(delay_s: float) -> str:
    """Return a clause on how late the power is."""
    return (
        f"power is logged about {abs(delay_s) / MINUTE_S:.0f} min "
        f"{'later' if delay_s > 0 else 'earlier'} than the temperatures"
    )


def find_power_delay(
    readings: Readings, model: BoxModel, area_m2: float, most_misfit_k: float = np.inf
) -> Estimate | None:
    """Return by how many seconds the power seems late, by Gauss-Newton on the baffle's gap."""
    readings = readings.thinned(_MOST_ROWS).corrected(model)
    time_s = readings.time_s
    rows = (time_s > time_s[0] + _MARGIN_S) & (time_s < time_s[-1] - _MARGIN_S)
    inner = readings.only(rows)
    if "t_hot_baffle" not in inner.channels or not rows.any() or not _has_waves(inner):
        return None

    def flux_and_rate(delay_s: float) -> tuple[Floats, Floats]:
        moved = _moved(readings, delay_s)
        power_w = moved.channels["power"] - moved.channels.get("unmetered", 0.0)
        rate_w_s = np.gradient(power_w, time_s)
        return moved.wall_power(model)[rows] / area_m2, rate_w_s[rows] / area_m2

    def misfit_k(delay_s: float) -> float:
        return baffle_misfit_k(inner, "hot", flux_and_rate(delay_s)[0])

    delay_s = min(_FIRST_GUESSES_S, key=misfit_k)
    for _ in range(_MOST_STEPS):
        found = explain_baffle(inner, *flux_and_rate(delay_s))
        gap, late = found["flux"], found["late"]
        if gap.value < _CLEAR_ERRORS * gap.error:
            return None
        delay_s += (step_s := late.value / gap.value)
        if abs(step_s) < _SETTLED_S:
            break
    if abs(delay_s) > _LONGEST_DELAY_S or misfit_k(delay_s) > most_misfit_k:
        return None
    return Estimate(delay_s, max(_WIDENING * late.error / gap.value, _LEAST_ERROR_S))


def _has_waves(readings: Readings) -> bool:
    """Whether an air both rises and falls. In a hold or a ramp, noise can pass for a delay."""
    means = readings.thinned(1 + int(np.ptp(readings.time_s) / _WAVE_MEAN_S)).channels
    return any(
        min(np.max(x - np.minimum.accumulate(x)), np.max(np.maximum.accumulate(x) - x)) > _WAVE_K
        for x in (means["t_hot"], means["t_cold"])
    )


def _moved(readings: Readings, delay_s: float) -> Readings:
    time_s, channels = readings.time_s, readings.channels
    names = channels.keys() & {"power", "unmetered"}
    moved = {name: np.interp(time_s + delay_s, time_s, channels[name]) for name in names}
    return replace(readings, channels={**channels, **moved})
