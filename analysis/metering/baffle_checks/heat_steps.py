"""Steps in the metered power that the wall's heat flow does not share.

Two witnesses must agree. The flux jumps with no cause in the airs, which no wall's can. And the
room side's baffle, which sinks below its air with the true flux, does not follow the jump. Either
alone would mislead: the first at a change of set point, and the second if a thermometer jumped.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.films import Film, explain_baffle_surely, face_blocks
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.regression import Estimate, regress
from hotbox.analysis.signals.steps import find_step_times, refine_step_time, steps_at
from hotbox.analysis.types import Floats

LEAST_STEP_W_M2 = 0.15  # chosen: about a watt in a usual box, and five times its fans' daily swing

_CLEAR_JUMP_ERRORS, _CLEAR_BAFFLE_ERRORS = 3.5, 6.0  # tuned so that sound rigs show no step
_WIDENING = 1.5  # tuned on simulated steps: from the regression's error to the true one
_AGREEING_SHARE = 0.5  # derived: each witness is then nearer to the other than to no step
_SHORTEST_STRETCH_S = HOUR_S  # chosen: a shorter one is for each analysis to set aside
_MOST_STEPS = 4  # chosen: a lamp that is switched on and off, twice
_LAGS_S = HOUR_S * np.array([0.15, 0.5, 1.5, 4.5, 13.5, 40.0])  # chosen to span any wall's
# Judgements of how far the flux may follow each air, the guard's by what the box's model misses.
# Without such limits the controller's own law, which turns t_hot into power, would explain a step.
_PULLS_W_M2K = {"t_hot": 3.0, "t_cold": 3.0, "t_guard": 0.5}
_STORAGE_J_M2K, _CURVATURE_W_M2K2 = 2e4, 0.01
_BAFFLE_ERROR_SHARE = 0.3  # judgement: by which its gap or lag may differ from those that are used
_ANY_FLUX_W_M2, _LEAST_SCATTER_W_M2 = 100.0, 0.02  # chosen to decide nothing


@dataclass(frozen=True)
class HeatStep:
    """When the metered flux rose without the wall's own, and by how many W/m²."""

    time_s: float
    rise: Estimate


def find_heat_steps(readings: Readings, flux_w_m2: Floats, film: Film) -> list[HeatStep]:
    """Return the steps in order of time. ``film`` is the room side's, from a calibration."""
    causes = _causes_of_flux(readings)
    series = {"time_s": readings.time_s, "metered": flux_w_m2}
    blocks = face_blocks(readings, "hot", flux_w_m2, causes | series)
    time_s, metered = blocks["time_s"], blocks["metered"]
    columns = {name: blocks[name] for name in causes}
    # The noise in these rates is in the flux too, as heat that the box seemed to store.
    columns |= {name: _STORAGE_J_M2K * blocks[name] for name in ("air_rate", "baffle_rate")}
    scatter = max(noise_level(time_s, metered), _LEAST_SCATTER_W_M2)
    design = np.column_stack(list(columns.values()))
    times_s = find_step_times(time_s, metered, design, scatter, _MOST_STEPS, _SHORTEST_STRETCH_S)
    while times_s:
        shapes = steps_at(time_s, times_s)
        jumps, explained = _fit_steps(metered, shapes, columns)
        sizes = np.array([jump.value for jump in jumps])
        levelled = flux_w_m2 - steps_at(readings.time_s, times_s) @ sizes
        unfollowed = _steps_beyond_baffle(
            blocks, shapes, explained, *_baffle_in_this_test(readings, levelled, film)
        )
        clearness = list(map(_clearness, jumps, unfollowed))
        if min(clearness) >= 1:
            residuals = metered - explained - shapes @ sizes
            return [
                HeatStep(refine_step_time(time_s, residuals, at_s, both[0].value), _mean(both))
                for at_s, *both in zip(times_s, jumps, unfollowed, strict=True)
            ]
        del times_s[int(np.argmin(clearness))]
    return []


def _causes_of_flux(readings: Readings) -> dict[str, Floats]:
    """Return the parts of any wall's flux, from any first state, at one standard deviation."""
    time_s, channels = readings.time_s, readings.channels
    swings = {
        name: channels[name] - channels[name].mean() for name in _PULLS_W_M2K if name in channels
    }
    causes = [np.full(len(time_s), _ANY_FLUX_W_M2), _CURVATURE_W_M2K2 * swings["t_cold"] ** 2]
    causes += [_ANY_FLUX_W_M2 * np.exp((time_s[0] - time_s) / lag_s) for lag_s in _LAGS_S]
    for name, swing_k in swings.items():
        pull = _PULLS_W_M2K[name] * swing_k
        causes += [pull, *(lag_deficit(time_s, pull, lag_s) for lag_s in _LAGS_S)]
    return {f"cause {place}": cause for place, cause in enumerate(causes)}


def _baffle_in_this_test(readings: Readings, flux_w_m2: Floats, film: Film) -> tuple[float, float]:
    """Return the baffle's gap and lag, which are the calibration's where the flux hardly moves."""
    if found := explain_baffle_surely(readings, flux_w_m2):
        return found["flux"].value, found["lag"].value
    assert film.baffle_gap_m2k_w
    assert film.baffle_lag_s
    return film.baffle_gap_m2k_w, film.baffle_lag_s


def _steps_beyond_baffle(
    blocks: Mapping[str, Floats], shapes: Floats, explained: Floats, gap_m2k_w: float, lag_s: float
) -> list[Estimate]:
    """Return the steps in the metered flux, less the flux that the baffle shows."""
    lagging = lag_s * blocks["baffle_rate"] / gap_m2k_w
    beyond = blocks["metered"] + lagging - blocks["gap"] / gap_m2k_w
    # A gap that is off leaves a share of the flux. The explained one has no steps and no noise.
    columns = {"gap": _BAFFLE_ERROR_SHARE * explained, "lag": _BAFFLE_ERROR_SHARE * lagging}
    columns["zero"] = _ANY_FLUX_W_M2 * blocks["one"]
    return _fit_steps(beyond, shapes, columns)[0]


def _fit_steps(
    flux_w_m2: Floats, shapes: Floats, columns: Mapping[str, Floats]
) -> tuple[list[Estimate], Floats]:
    """Return the size of each step, and the part of the flux that the other columns explain."""
    steps = {f"step {place}": shape for place, shape in enumerate(shapes.T)}
    priors = dict.fromkeys(columns, (0.0, 1.0)) | dict.fromkeys(steps, (0.0, _ANY_FLUX_W_M2))
    found = regress(flux_w_m2, {**columns, **steps}, priors, _LEAST_SCATTER_W_M2)
    explained = np.sum([found[name].value * column for name, column in columns.items()], axis=0)
    return [found[name] for name in steps], explained


def _clearness(jump: Estimate, unfollowed: Estimate) -> float:
    """Return a step's size over the least that counts, by the witness that shows it less well."""
    sizes = np.sign(jump.value) * np.array([jump.value, unfollowed.value])
    clear = np.array([_CLEAR_JUMP_ERRORS * jump.error, _CLEAR_BAFFLE_ERRORS * unfollowed.error])
    least = np.maximum(clear, max(LEAST_STEP_W_M2, _AGREEING_SHARE * sizes.max()))
    return float(np.min(sizes / least))


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    """Return the weighted mean, with the error of the better one, since they share the power."""
    value = np.average([x.value for x in estimates], weights=[x.error**-2 for x in estimates])
    return Estimate(float(value), _WIDENING * min(x.error for x in estimates))
