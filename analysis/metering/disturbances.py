"""What may have acted on one record by an amount that only the record itself can tell."""

from collections.abc import Iterator

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.metering.baffle_checks.clocks import POWER_CLOCK
from hotbox.analysis.metering.baffle_checks.unmetered_heat import HEAT_STEP
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.causes import TIMING_CAUSE, Perturbation
from hotbox.analysis.metering.equation import Balance
from hotbox.analysis.metering.readings import THERMOCOUPLES, Readings
from hotbox.analysis.types import Floats

FIRST_STATE, GUARD_WANDER, LABORATORY_DAY = "first state", "guard's wander", "laboratory's day"
POWER_REPAIRS = (POWER_CLOCK, HEAT_STEP)
"""The causes of those errors that are left by a repair to one record's power."""

JUNCTION_SPREAD_K_K = 0.02
"""Of the laboratory's swing: loggers' makers give 0.01 to 0.03 K/K for the cold junction."""
LABORATORY_SPREAD_W_K = 0.2
"""Unmetered fans of 15 W that vary by 2 % over a day of 1.5 K."""

_LEFT_AFTER_CALIBRATION = (0.1, 0.4)  # of each; judgements of how they change between tests
_GUARD_CHANGE = 0.4  # judgement: of the logger's share of a guard's wander, from test to test
_USUAL_DAY_K = 0.7  # each of sine and cosine, for a swing of 1 K at an unknown hour
_MAINS_DAY_W = 0.12  # judgement: each of sine and cosine, for fans of 12 W that vary by 1.5 %
# Judgements of how far the unrecorded past may be from the first row.
_AT_REST_K = 0.3  # a rig that starts with both sides alike has stood at the laboratory's air
_ALIKE_K = 1.5
_LEAST_PAST_K = 1.0
_SHORTEST_MEMORY_S = 0.25 * HOUR_S


def find_disturbances(
    balance: Balance, readings: Readings, box: BoxCalibration | None, in_a_box: bool
) -> Iterator[Perturbation]:
    """Yield each disturbance at one standard deviation."""
    time_s, none = readings.time_s, np.zeros(len(readings.time_s))
    if balance.model is not None:
        for place, heat_w in enumerate(first_state_shapes(balance.model, readings)):
            yield Perturbation(
                FIRST_STATE, str(place), time_s, heat_w / balance.area_m2, none, none
            )
    if not (in_a_box or "lab_swing" in readings.channels):
        return
    left, power_left = _LEFT_AFTER_CALIBRATION if _day_is_calibrated(readings, box) else (1.0, 1.0)
    own = balance.apply(readings)

    def common_error(cause: str, part: str, error_k: Floats) -> Perturbation:
        moved = balance.apply(readings.shifted(dict.fromkeys(THERMOCOUPLES, error_k)))
        changes = (new - old for new, old in zip(moved, own, strict=True))
        return Perturbation(cause, part, time_s, *changes)

    # The guard's controller may have made more or less of its wander than in the calibration.
    open_share = _GUARD_CHANGE * bool(balance.thermometry.guard_wander_share)
    if is_uncalibrated_rig(balance, box):
        open_share = 1.0
    if "guard_wander" in readings.channels and open_share:
        beyond_k = readings.wander_beyond_day_k(balance.thermometry.junction_k_k)
        yield common_error(GUARD_WANDER, "", open_share * beyond_k)
    heats_w = {}
    for part, swing_k in _laboratory_swings(readings).items():
        yield common_error(
            LABORATORY_DAY, f"junction, {part}", left * JUNCTION_SPREAD_K_K * swing_k
        )
        heats_w[part] = power_left * LABORATORY_SPREAD_W_K * swing_k
    if balance.model is not None:
        for part, heat_w in (heats_w | mains_day_w(readings)).items():
            flux = heat_w / balance.area_m2
            yield Perturbation(LABORATORY_DAY, f"power, {part}", time_s, flux, none, none)


def find_noise_causes(balance: Balance, readings: Readings, box: BoxCalibration | None) -> set[str]:
    """Return the disturbances that a fit weighs as noise. The rest are lines of its budget.

    The laboratory's day is among them where a calibration measured it, or where there is none and
    a baffle radiates. A plate's timing is wherever a baffle radiates. What is left after a repair
    to the power always is, since a fit would otherwise find a slow bridge for it.
    """
    causes = {FIRST_STATE, GUARD_WANDER, *POWER_REPAIRS}
    if _day_is_calibrated(readings, box) or is_uncalibrated_rig(balance, box):
        causes.add(LABORATORY_DAY)
    if balance.shares["hot"]:
        causes.add(TIMING_CAUSE)
    return causes


def is_uncalibrated_rig(balance: Balance, box: BoxCalibration | None) -> bool:
    """Whether a radiating baffle marks a real rig, whose logger no calibration has measured."""
    return bool(balance.shares["hot"] and not box)


def mains_day_w(readings: Readings) -> dict[str, Floats]:
    """Return the day of unmetered fans, which follow the mains and not the laboratory's air.

    Without ``t_lab`` there is none, since the laboratory's day is then itself at an unknown hour.
    """
    if "lab_swing" not in readings.channels:
        return {}
    return {f"mains' {part}": _MAINS_DAY_W * wave for part, wave in _daily_waves(readings).items()}


def starts_at_rest(readings: Readings) -> bool:
    """Whether a record begins with both sides alike, as a rig does that has stood open."""
    return bool(abs(readings.channels["t_hot"][0] - readings.channels["t_cold"][0]) < _ALIKE_K)


def first_state_shapes(model: BoxModel, readings: Readings) -> list[Floats]:
    """Return the heat in W that each slow part of the box may owe to an unrecorded past."""
    if not model.terms():
        return []
    channels, time_s = readings.for_balance(model), readings.time_s
    at_rest = starts_at_rest(readings)
    shapes = []
    for term in model.terms():
        if term.path == "heater" or sum(term.lags_s) < _SHORTEST_MEMORY_S:
            continue
        spread_k = _AT_REST_K if at_rest else max(_LEAST_PAST_K, np.ptp(channels[term.channel]) / 2)
        size_w = spread_k * term.gain / (max(term.lags_s) if term.stored else 1)
        for lag_s in {max(term.lags_s), sum(term.lags_s) + term.delay_s}:
            shapes.append(size_w * np.exp(-(time_s - time_s[0]) / lag_s))
    return shapes


def _day_is_calibrated(readings: Readings, box: BoxCalibration | None) -> bool:
    return "lab_swing" in readings.channels and box is not None and box.measured("junction_k_k")


def _laboratory_swings(readings: Readings) -> dict[str, Floats]:
    if "lab_swing" in readings.channels:
        return {"in step": readings.channels["lab_swing"]}
    return {part: _USUAL_DAY_K * wave for part, wave in _daily_waves(readings).items()}


def _daily_waves(readings: Readings) -> dict[str, Floats]:
    angle = 2 * np.pi * readings.time_s / DAY_S
    return {"sine": np.sin(angle), "cosine": np.cos(angle)}
