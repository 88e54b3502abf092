"""Checks on the baffles' sensors, and the calibration's baffle as a stand-in on the room side.

A baffle is fed by its air and radiates to the wall, so ``air − baffle = gap·flux + lag·rate``.
A sensor that has frozen, come loose or been mistaken for another does not obey that.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hotbox.analysis.metering.baffle_checks.clocks import (
    find_added_delay,
    is_notable,
    with_power_in_step,
)
from hotbox.analysis.metering.baffle_checks.unmetered_heat import BaffleMeter
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.film_law import Face, with_radiated_ratio
from hotbox.analysis.metering.films import Film, baffle_misfit_k, read_baffle
from hotbox.analysis.metering.gaps import Gap
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.metering.terms import Term
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats

_ROLE = "t_hot_baffle"
# Chosen: five times the most that sound sensors leave in a simulated test, in K and of the gap.
_MISFIT_K, _MISFIT_SHARE = 0.08, 0.15
_SPARSEST_STEP_S = 900.0  # chosen: sparser rows hide the baffle's rate
# Chosen shares of the calibration's. A sensor in the air has neither a gap nor much lag, whereas a
# metallic face takes away only the gap.
_LOOSE_GAP, _LOOSE_LAG = 0.15, 0.5
_BEYOND_THE_FACE_K = 0.3  # chosen: three times the usual offset between two sensors
_CHANGE_SHARE = 0.25  # judgement: of each, since other fans or a metallic face then go unseen
_LEAST_LAG_S = 30.0
_MOST_TURNS = 3  # chosen: by then neither a step nor a delay changes much
_COLD_MISFIT_K = 1.5  # chosen: over twice the most that the unmeasured flux on that side leaves
_FAULTY = (
    "{} does not follow its air as a baffle must, so it was not used. Check its sensors, the "
    "air's and the power: that they work, are in place, and have the right channels"
)
_STOOD_IN = "The baffle is taken to behave as it did in the calibration, which is less sure."


def without_faulty_cold_baffle(readings: Readings) -> Readings:
    """Leave out a climate-side baffle sensor that strays far from its air."""
    role, time_s, channels = "t_cold_baffle", readings.time_s, readings.channels
    if not {role, "t_hot", "t_cold"} <= channels.keys() or _is_sparse(readings):
        return readings
    if baffle_misfit_k(readings, "cold", channels["t_hot"] - channels["t_cold"]) <= _COLD_MISFIT_K:
        return readings
    everywhere = np.ones(len(time_s), dtype=bool)
    gap = Gap(role, everywhere, _FAULTY.format(role), "The air stands in for it.", time_s)
    others = (each for each in readings.gaps if each.role != role)
    return Readings(time_s, {n: x for n, x in channels.items() if n != role}, (*others, gap))


def with_sound_baffle(
    readings: Readings, model: BoxModel, film: Film, area_m2: float, power_delay_s: float | None
) -> Readings:
    """Return the readings, with the calibration's baffle in place of a missing or faulty one.

    ``film`` and ``power_delay_s`` are the calibration's. Where the baffle is sound, it serves to
    put a late power in step, and to find heat that is not metered.
    """
    gap_m2k_w, lag_s = film.baffle_gap_m2k_w, film.baffle_lag_s
    # In a surround, the baffle faces more than the specimen whose flux is known.
    if not (gap_m2k_w and lag_s and film.radiative_share) or model.surround_w_k:
        return readings
    if len(readings.time_s) < 2:
        return readings
    stand_in = partial(_with_stand_in, readings, model, area_m2, gap_m2k_w, lag_s)
    if _ROLE not in readings.channels:
        lost = (gap.summary for gap in readings.gaps if gap.role == _ROLE)
        return stand_in(next(lost, f"{_ROLE} is missing"))
    in_step = readings.corrected(model)
    flux = in_step.wall_power(model) / area_m2
    if _is_beyond_the_face(in_step, flux):
        return stand_in(_FAULTY.format(_ROLE))
    if _is_sparse(readings):
        return readings
    readings = with_radiated_ratio(readings, Face.of_specimen(in_step, "hot", flux), film)
    in_step = readings.corrected(model)
    most_k = max(_MISFIT_K, _MISFIT_SHARE * gap_m2k_w * float(np.sqrt(np.mean(flux**2))))
    meter = BaffleMeter(model, film, area_m2)
    levelled, delay = _level_and_time_power(readings, meter, power_delay_s, most_k)
    if levelled is not readings:
        flux = levelled.corrected(model).wall_power(model) / area_m2
    if not (delay and is_notable(delay)) and (
        baffle_misfit_k(in_step, "hot", flux) > most_k or _is_loose(in_step, flux, gap_m2k_w, lag_s)
    ):
        return stand_in(_FAULTY.format(_ROLE))
    return meter.allowing_for_change(with_power_in_step(levelled, delay))


def _level_and_time_power(
    readings: Readings, meter: BaffleMeter, usual_delay_s: float | None, most_misfit_k: float
) -> tuple[Readings, Estimate | None]:
    """Return the readings without steps in unmetered heat, and the power's delay in those.

    Each fault can pass for the other, so they are judged in turn.
    """
    assumed = None
    for _ in range(_MOST_TURNS):
        late_s = assumed.value if assumed else 0.0
        steps = meter.find_steps(with_power_in_step(readings, assumed))
        steps = [replace(step, time_s=step.time_s + late_s) for step in steps]
        levelled = meter.without_steps(readings, steps) if steps else readings
        delay = find_added_delay(levelled, meter.model, meter.area_m2, usual_delay_s, most_misfit_k)
        if (found := delay if delay and is_notable(delay) else None) == assumed:
            break
        assumed = found
    return levelled, delay


def _with_stand_in(
    readings: Readings,
    model: BoxModel,
    area_m2: float,
    gap_m2k_w: float,
    lag_s: float,
    summary: str,
) -> Readings:
    in_step = readings.corrected(model)
    time_s, air = readings.time_s, readings.channels["t_hot"]
    with_stored = in_step.wall_power(replace(model, baffle_capacity_j_k=0.0)) / area_m2

    def baffle(gap_m2k_w: float, lag_s: float) -> Floats:
        # That flux holds the baffle's own storage, and the air's reading is already late.
        lag_s -= gap_m2k_w * model.baffle_capacity_j_k / area_m2 + model.air_lag_s
        lagging = Term("", "", 1.0, (max(lag_s, _LEAST_LAG_S),))
        return lagging.in_time(time_s, air - gap_m2k_w * with_stored)

    likeliest, more = baffle(gap_m2k_w, lag_s), 1 + _CHANGE_SHARE
    errors = np.transpose([baffle(more * gap_m2k_w, lag_s), baffle(gap_m2k_w, more * lag_s)])
    everywhere = np.ones(len(time_s), dtype=bool)
    gap = Gap(_ROLE, everywhere, summary, _STOOD_IN, time_s, errors - likeliest[:, None])
    others = (each for each in readings.gaps if each.role != _ROLE)
    return Readings(time_s, {**readings.channels, _ROLE: likeliest}, (*others, gap))


def _is_sparse(readings: Readings) -> bool:
    steps_s = np.diff(readings.time_s)
    return bool(not len(steps_s) or np.median(steps_s) > _SPARSEST_STEP_S)


def _is_beyond_the_face(readings: Readings, flux_w_m2: Floats) -> bool:
    """Whether the baffle reads colder than the face that it warms."""
    channels = readings.channels
    warmer_k = np.mean(channels[_ROLE] - channels.get("t_hot_surface", channels[_ROLE]))
    return bool(warmer_k * np.sign(flux_w_m2.mean()) < -_BEYOND_THE_FACE_K)


def _is_loose(readings: Readings, flux_w_m2: Floats, gap_m2k_w: float, lag_s: float) -> bool:
    signs = read_baffle(readings, "hot", flux_w_m2)
    limits = ((signs.gap_m2k_w, _LOOSE_GAP * gap_m2k_w), (signs.lag_s, _LOOSE_LAG * lag_s))
    return all(sign is not None and sign.value + 2 * sign.error < most for sign, most in limits)
