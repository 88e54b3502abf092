"""The total uncertainty of what comes from a ramp's steady ends: Stephenson's figures, and U₀."""

from collections.abc import Iterator

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.metering.budget import Budget, total_budget
from hotbox.analysis.metering.causes import MOST_ROWS
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.ramp.ends import SteadyEnds, SteadyState
from hotbox.analysis.ramp.ideal import IdealRamp
from hotbox.analysis.ramp.stephenson import StephensonResult
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.steadiness import TAIL_CAUSE
from hotbox.analysis.types import Complexes, Floats

_SETTLED_SHARE = 0.5  # chosen: the end of a hold, from which its level chiefly comes
_Change = tuple[str, float, Complexes]  # a cause, its share of U, and its change of the figures


def u0_total95(heat: WallHeat, ends: SteadyEnds) -> float:
    """Return the 95 % radius of ``ends.u0`` as a fraction of it, or NaN where there is none.

    A fit can tell an offset from U by the ramp, but U at each end bears that offset in full.
    """
    if not (ends.u0 and np.isfinite(ends.u0)):
        return np.nan
    first, last = ends.initial, ends.final
    weights = np.array([last.t_mean, -first.t_mean]) / (last.t_mean - first.t_mean)

    def errors_of(end: SteadyState) -> list[float]:
        # Unlike effect_on_mean_u, this needs no row with a reading in that time.
        late_s = end.end_s - _SETTLED_SHARE * (end.end_s - end.start_s)
        time_s = np.linspace(late_s, end.end_s, MOST_ROWS)
        changes = (np.mean(error.at(time_s), axis=1) for error in heat.errors)
        return [
            (q - end.u_value * (hot - cold)) / (end.t_hot - end.t_cold) for q, hot, cold in changes
        ]

    shared = weights @ np.array([errors_of(first), errors_of(last)])
    own = weights * [first.u_error, last.u_error]
    return Z95 * float(np.linalg.norm([*shared, *own])) / abs(ends.u0)


def stephenson_budget(
    heat: WallHeat,
    ramp: IdealRamp,
    ends: SteadyEnds,
    paper: StephensonResult,
    stored_error_w_m2: Floats | None,
) -> Budget:
    """Carry every error through the method.

    ``stored_error_w_m2`` is the error, at the ramp's rows, of the heat that a borrowed D/B stores.
    """
    model = paper.model
    changes = list(_changes(heat, ramp, ends, paper))
    if stored_error_w_m2 is not None:
        change = paper.sensitivity.to_flux(ramp.time_s, stored_error_w_m2)
        changes.append(("heat stored at the room side", *change))
    daily = complex(model.response("cross", DAY_S)) / model.u_value
    effects = [
        (cause, {"u_value": u, "gamma_h": x[0] / model.gamma_h, "cross_24h": u + x[2] / daily})
        for cause, u, x in changes
    ]
    return total_budget([heat], effects, paper.scatter)


def _changes(
    heat: WallHeat, ramp: IdealRamp, ends: SteadyEnds, paper: StephensonResult
) -> Iterator[_Change]:
    sensitivity, phases, time_s = paper.sensitivity, ramp.phases, ramp.time_s
    progress = np.interp(time_s - paper.model.gamma_h * HOUR_S, time_s, phases.progress(time_s))
    # What a slope of 1 per kelvin adds to the flux during the ramp.
    curved = ends.u_value * phases.change_k**2 * (progress - progress**2) / 2
    by_slope = sensitivity.to_flux(time_s, curved)[1]
    for error in heat.errors:
        u_share, change = sensitivity.to_error(error)
        # An error that differs between the holds passes for a slope, which is then taken out.
        false_slope = sensitivity.to_slope(error) if ends.slope_per_k else 0.0
        yield error.cause, u_share, change - false_slope * by_slope
    if np.isfinite(ends.du_dtm):
        left_per_k = ends.du_dtm / ends.u_value - ends.slope_per_k
        error_per_k = np.hypot(left_per_k / Z95, ends.du_dtm_error / ends.u_value)
        yield "U's change with temperature", 0.0, error_per_k * by_slope
    if allowance_s := heat.timing_allowance_s / Z95:
        yield "the heater's lag", 0.0, sensitivity.to_corners(allowance_s, allowance_s)
    if phases.stated and not ramp.follows_readings:
        # The readings put the ramp elsewhere, by too little to correct for. Either may be right.
        yield "the ramp's times", 0.0, sensitivity.to_corners(*phases.measured_lags_s) / 3**0.5
    first, last = (end.level.tail_error for end in (ends.initial, ends.final))
    yield TAIL_CAUSE, sensitivity.to_levels(first, 0.0), _missed_tail(ends, first, phases.start_s)
    yield TAIL_CAUSE, sensitivity.to_levels(0.0, last), _missed_tail(ends, last, phases.finish_s)


def _missed_tail(ends: SteadyEnds, flux_w_m2: float, until_s: float) -> Complexes:
    """Return the change in the figures if a hold's level is wrong by a tail that was not seen.

    Γ is the area between the ramp and the flux, so it gains that error for as long as it lasts:
    from the ramp's middle to the hold's far end.
    """
    phases, share = ends.phases, flux_w_m2 / abs(ends.change_w_m2)
    lever_h = abs(until_s - (phases.start_s + phases.end_s) / 2) / HOUR_S
    return np.array([share * lever_h, share * lever_h**2 / 2, 0j])
