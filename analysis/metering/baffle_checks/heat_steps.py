"""Steps in the metered power that the wall's heat flow does not share.

Two witnesses must agree. The flux jumps with no cause in the airs, which no wall's can. And the
room side's baffle, which sinks below its air with the true flux, does not follow the jump. Either
alone would mislead: the first at a change of set point, and the second if a thermometer jumped.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.films import Film, explain_baffle_surely, face_blocks
from hotbox.analysis.metering.levelling import (
    ANY_FLUX_W_M2,
    MOST_STEPS,
    HeatStep,
    causes_of_flux,
    step_clearness,
)
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.regression import Estimate, regress
from hotbox.analysis.signals.steps import find_step_times, refine_step_time, steps_at
from hotbox.analysis.types import Floats

_CLEAR_ERRORS = (3.5, 6.0)  # of the jump and by the baffle; tuned so that sound rigs show no step
_WIDENING = 1.5  # tuned on simulated steps: from the regression's error to the true one
_SHORTEST_STRETCH_S = HOUR_S  # chosen: a shorter one is for each analysis to set aside
_STORAGE_J_M2K = 2e4  # judgement: of what the box's model may miss
_BAFFLE_ERROR_SHARE = 0.3  # judgement: by which its gap or lag may differ from those that are used
_LEAST_SCATTER_W_M2 = 0.02  # chosen to decide nothing


def find_heat_steps(readings: Readings, flux_w_m2: Floats, film: Film) -> list[HeatStep]:
    """Return the steps in order of time. ``film`` is the room side's, from a calibration."""
    causes = causes_of_flux(readings)
    series = {"time_s": readings.time_s, "metered": flux_w_m2}
    blocks = face_blocks(readings, "hot", flux_w_m2, causes | series)
    time_s, metered = blocks["time_s"], blocks["metered"]
    columns = {name: blocks[name] for name in causes}
    # The noise in these rates is in the flux too, as heat that the box seemed to store.
    columns |= {name: _STORAGE_J_M2K * blocks[name] for name in ("air_rate", "baffle_rate")}
    scatter = max(noise_level(time_s, metered), _LEAST_SCATTER_W_M2)
    design = np.column_stack(list(columns.values()))
    times_s = find_step_times(time_s, metered, design, scatter, MOST_STEPS, _SHORTEST_STRETCH_S)
    while times_s:
        shapes = steps_at(time_s, times_s)
        jumps, explained = _fit_steps(metered, shapes, columns)
        sizes = np.array([jump.value for jump in jumps])
        levelled = flux_w_m2 - steps_at(readings.time_s, times_s) @ sizes
        unfollowed = _steps_beyond_baffle(
            blocks, shapes, explained, *_baffle_in_this_test(readings, levelled, film)
        )
        clearness = [step_clearness(x, _CLEAR_ERRORS) for x in zip(jumps, unfollowed, strict=True)]
        if min(clearness) >= 1:
            residuals = metered - explained - shapes @ sizes
            return [
                HeatStep(refine_step_time(time_s, residuals, at_s, both[0].value), _mean(both))
                for at_s, *both in zip(times_s, jumps, unfollowed, strict=True)
            ]
        del times_s[int(np.argmin(clearness))]
    return []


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
    gaps_m2k_w = gap_m2k_w * blocks["radiated"]
    lagging = lag_s * blocks["baffle_rate"] / gaps_m2k_w
    beyond = blocks["metered"] + lagging - blocks["gap"] / gaps_m2k_w
    # A gap that is off leaves a share of the flux. The explained one has no steps and no noise.
    columns = {"gap": _BAFFLE_ERROR_SHARE * explained, "lag": _BAFFLE_ERROR_SHARE * lagging}
    columns["zero"] = ANY_FLUX_W_M2 * blocks["one"]
    return _fit_steps(beyond, shapes, columns)[0]


def _fit_steps(
    flux_w_m2: Floats, shapes: Floats, columns: Mapping[str, Floats]
) -> tuple[list[Estimate], Floats]:
    """Return the size of each step, and the part of the flux that the other columns explain."""
    steps = {f"step {place}": shape for place, shape in enumerate(shapes.T)}
    priors = dict.fromkeys(columns, (0.0, 1.0)) | dict.fromkeys(steps, (0.0, ANY_FLUX_W_M2))
    found = regress(flux_w_m2, {**columns, **steps}, priors, _LEAST_SCATTER_W_M2)
    explained = np.sum([found[name].value * column for name, column in columns.items()], axis=0)
    return [found[name] for name in steps], explained


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    """Return the weighted mean, with the error of the better one, since they share the power."""
    value = np.average([x.value for x in estimates], weights=[x.error**-2 for x in estimates])
    return Estimate(float(value), _WIDENING * min(x.error for x in estimates))
