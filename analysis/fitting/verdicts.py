"""What the records do not determine, and what else a reader of the fit must be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.estimator import Estimate
from hotbox.analysis.fitting.per_record.observations import MOVING_CLIMATE_K, Observations
from hotbox.analysis.fitting.per_record.surfaces import check_storage
from hotbox.analysis.fitting.search import SLOPE_SPREAD_PER_K
from hotbox.analysis.fitting.series import FittedSeries
from hotbox.analysis.fitting.totals import is_uncalibrated_hold, without_slow_path_penalty
from hotbox.analysis.metering.budget import Effect
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.model import DEFAULT_PERIODS_S, INTERVAL_KEYS, RESPONSE_SYMBOLS, WallModel
from hotbox.analysis.types import ResponseName
from hotbox.analysis.validity import NON_LINEAR_SHARE, SMALLEST_DROP_K, daily_response_warnings

# Tuned on the first day of holds on simulated rigs, where wider intervals of U often missed it.
_WIDEST_EARLY_U_RATIO = 1.35

# All chosen, as what a reader would want to be told. They change no value.
_SMALLEST_SWING_K = 0.1
_SLIGHT_ROOM_SHARE = 0.25  # of the climate side's swing
_MEASURED_SLOPE = 0.6  # of its prior deviation
_WIDEST_U_RATIO = 2.0  # between the ends of its interval
_UNDETERMINED = 0.2  # 95 % half-width, at the best of the usual periods
_LOOSE = 0.1  # 95 % half-width
_LONG_GAP_S = HOUR_S
_MANY_REJECTED, _FEW_REJECTED = 0.02, 3  # a share of the rows, and a count
_POOR_FIT = 0.1  # of the flux's own variation
_POOR_FIT_SIGMAS = 3.0  # times its white noise
_CLOSE_FIT_W_M2 = 0.05
_LIKELY_SLOW_PATH = {True: 0.25, False: 0.5}  # its probability, by whether it leaves ci95
_STORAGE_SIGMAS = 2.5  # by which the surface sensors must contradict a calibration

FITTED_FOR_U = "The hold ended on a fit that serves for U alone."
ONLY_A_START_UP = (
    "Only the start of the hold shows it, when the box's own settling cannot be told from the "
    "wall's. Give a box calibration with --box."
)
# What a real box's lags and storage leave beyond the other lines, where nothing measured them.
# Tuned on short tests of imperfect rigs, so that nine totals in ten hold the truth.
_UNCALIBRATED_SHARES = {"u_value": 0.01, "gamma_h": 0.045, "cross_24h": 0.05, "room_24h": 0.14}


def require_u(estimate: Estimate, observed: Sequence[Observations], name: str) -> None:
    """Refuse a fit in which even U comes more from the priors than from the records."""
    low, high = estimate.posterior.moments()[0].interval()
    short = sum(record.duration_s for record in observed) < DAY_S
    widest = _WIDEST_EARLY_U_RATIO if short else _WIDEST_U_RATIO
    if high > widest * low:
        raise AnalysisError(
            f"{name} does not determine U, even to within a factor of {widest:g}. It is "
            "too short for heat to have crossed the wall, or its signal is lost in the noise. "
            "Record for longer, or with more difference in temperature."
        )


def require_early_total(model: WallModel, observed: Sequence[Observations]) -> None:
    """Refuse a first day in which the wall's heat flow is hardly more than the rig's errors.

    While a heater idles, the net power is only the box's corrections, which a light wall can fit.
    """
    total = model.total95["u_value"]
    if sum(x.duration_s for x in observed) < DAY_S and 1 + total > _WIDEST_EARLY_U_RATIO:
        raise AnalysisError(
            f"{model.name} does not determine U, which is uncertain by {total:.0%} or more. Too "
            "little heat has yet crossed the wall to stand clear of the rig's own errors. Record "
            "for longer, or with more difference in temperature."
        )


def absent_responses(
    estimate: Estimate, heats: Sequence[WallHeat], observed: Sequence[Observations]
) -> dict[ResponseName, str]:
    """Return the reason for each response that the records do not determine."""
    reasons = _unexcited(observed, estimate.posterior.box_is_wall)
    metered = all(heat.source == "power" and heat.in_a_box for heat in heats)
    if estimate.imperfect and is_uncalibrated_hold(heats) and observed[0].only_starts_up:
        reasons.setdefault("cross", ONLY_A_START_UP)
        reasons.setdefault("room", ONLY_A_START_UP)
    if "room" not in reasons and not any(each.room_is_driven for each in observed):
        if metered:
            reasons["room"] = (
                "The room side moves only as the test starts, or too little to tell the wall's "
                "storage from the box's. Drive it."
            )
        elif estimate.imperfect and all(map(_room_hardly_moves, observed)):
            reasons["room"] = (
                "The room side moves only a little as the test starts, which cannot be told from "
                "what the climate side's far larger step does. Drive it."
            )
    periods_s = np.array(DEFAULT_PERIODS_S)
    for name in ("cross", "room", "climate"):
        best = estimate.posterior.half_widths(name, periods_s).min()
        if name not in reasons and best > _UNDETERMINED:
            reasons[name] = (
                f"Its signal is lost in the noise, or the record is too short to show it: it is "
                f"uncertain by over {_UNDETERMINED:.0%} at every period from 6 to 48 h. Drive the "
                "wall harder or for longer."
            )
    return reasons


def _room_hardly_moves(record: Observations) -> bool:
    slight = record.hot.swing_k < _SLIGHT_ROOM_SHARE * record.cold.swing_k
    return record.is_newly_mounted and slight


def _unexcited(observed: Sequence[Observations], box_is_wall: bool) -> dict[ResponseName, str]:
    hot_moves = [each for each in observed if each.hot.swing_k > _SMALLEST_SWING_K]
    cold_moves = [each for each in observed if each.cold.swing_k > _SMALLEST_SWING_K]

    def any_cold_plate(records: Sequence[Observations]) -> bool:
        return any(flux.channel == "flux_cold" for each in records for flux in each.fluxes)

    def any_spot(records: Sequence[Observations]) -> bool:
        return any_cold_plate(records) or any(each.cold_plate for each in records)

    def holds_box(record: Observations) -> bool:
        return all(flux.includes_box for flux in record.fluxes if flux.at_room_side)

    held = "The {0} side's temperature does not move, or moves no more than its noise. Drive it."
    reasons: dict[ResponseName, str] = {}
    if not cold_moves and not any_cold_plate(hot_moves):
        reasons["cross"] = held.format("climate")
    if not hot_moves:
        reasons["room"] = held.format("room")
    elif not box_is_wall and all(map(holds_box, hot_moves)):
        reasons["room"] = (
            "Metered power holds the heat that the box stores together with the wall's. Give a "
            "box calibration with --box, or use a flux plate or sensors on the room-side face."
        )
    if not any_spot(observed):
        reasons["climate"] = "It needs a flux plate on the climate side (flux_cold)."
    elif not any_spot(cold_moves):
        reasons["climate"] = held.format("climate")
    return reasons


def is_poorly_fitted(series: FittedSeries) -> bool:
    """Return whether much more is left of a flux than its noise explains."""
    variation = float(np.std(series.measured[~series.rejected]))
    return series.rms > max(_POOR_FIT * variation, _POOR_FIT_SIGMAS * series.noise, _CLOSE_FIT_W_M2)


def fit_warnings(
    estimate: Estimate, observed: Sequence[Observations], model: WallModel
) -> Iterator[str]:
    """Yield the warnings that belong to the fit itself."""
    if model.boundary == "surface":
        yield "The temperatures are the surfaces', so U and the responses leave out the air films."
    yield from _response_warnings(
        estimate, model, any(x.cold.swing_k > MOVING_CLIMATE_K for x in observed)
    )
    yield from _slow_path_warnings(estimate, model)
    yield from _record_warnings(estimate, observed)
    drop_k = max(abs(float(np.mean(each.hot.values - each.cold.values))) for each in observed)
    if drop_k < SMALLEST_DROP_K and "u_value" in model.total95:
        yield (
            f"The mean temperature difference is only {drop_k:.1f} K, so a small offset in either "
            f"sensor changes U greatly: the total interval is ± {model.total95['u_value']:.0%}. "
            "Measure with a larger difference."
        )


def check_calibration(
    heats: Sequence[WallHeat], observed: Sequence[Observations], model: WallModel
) -> Iterator[tuple[str, Effect]]:
    """Yield a warning and what is at stake, where a box file is missing or does not fit."""
    unknown_storage = any(
        heat.includes_box and heat.in_a_box and (record.room_is_driven or record.is_newly_mounted)
        for heat, record in zip(heats, observed, strict=True)
    )
    # Only a computed record has a baffle that does not radiate; one with no sensor has its line.
    radiating = any(heat.films["hot"].radiative_share for heat in heats)
    if unknown_storage and radiating and model.terms:
        warning = (
            "No calibration says what the box stores as it starts up or is driven. That leaves "
            "the wall's responses open by a tenth or more, and the total interval allows for it. "
            "Give a box calibration with --box."
        )
        yield warning, ("a box with no calibration", _UNCALIBRATED_SHARES)
    for heat, record in zip(heats, observed, strict=True):
        calibrated = heat.source == "power" and not heat.includes_box
        if (
            not calibrated
            or "room" not in model.terms
            or not (check := check_storage(record, heat))
        ):
            continue
        size = abs(check.excess_w_m2k)
        share = size / abs(complex(model.response("room", DAY_S)))
        error = np.hypot(check.error_w_m2k, check.spots_share * size / share)
        if size > _STORAGE_SIGMAS * error:
            warning = (
                f"{record.name}: by the surface sensors, the box stores "
                f"{'more' if check.excess_w_m2k.imag > 0 else 'less'} heat than its calibration "
                f"says, by {share:.0%} of the D/B found at 24 h. The total interval allows for "
                "that. Those sensors may have come loose, or may all lie between a frame's studs. "
                "If the box may have changed, hotbox calibrate --check tells in a day."
            )
            yield warning, ("a calibration that does not fit", {"room_24h": share})


def _slow_path_warnings(estimate: Estimate, model: WallModel) -> Iterator[str]:
    """Say so where the penalty on a very slow path, not the record, decides a value."""
    slow, posterior = estimate.slow_paths, without_slow_path_penalty(estimate)
    if not slow or not posterior:
        return
    spreads = zip(posterior.moments(), (1, HOUR_S, HOUR_S**2), strict=True)
    values = dict(zip(INTERVAL_KEYS, (x.value / unit for x, unit in spreads), strict=False))
    ci95 = {key: model.ci95[key] for key in values if key in model.ci95}
    moved = any(not low <= values[key] <= high for key, (low, high) in ci95.items())
    if slow.probability > _LIKELY_SLOW_PATH[moved]:
        formats = {
            "u_value": "U = {:.4g} W/(m²·K)",
            "gamma_h": "Γ = {:.3g} h",
            "delta_h2": "Δ = {:.3g} h²",
        }
        yield (
            "The result rests on the prior that no heat bridge is very slow. Without it, a faint "
            f"path that lags by {slow.lag_h:.0f} h explains the readings about as well or better, "
            f"and gives {', '.join(formats[key].format(values[key]) for key in ci95)}. A drifting "
            "sensor looks the same. The total interval allows for it; a longer test would tell."
        )


def _response_warnings(estimate: Estimate, model: WallModel, climate_moves: bool) -> Iterator[str]:
    if not model.terms:
        yield f"The records give U but no response. {model.absent['cross']}"
    elif "cross" not in model.terms:
        yield f"The records do not determine 1/B, Γ or Δ. {model.absent['cross']}"
    if "cross" not in model.terms and climate_moves:
        low_h, high_h = estimate.posterior.moments()[1].interval(unit=HOUR_S)
        yield (
            f"Without 1/B the model lacks the wall's lag, of perhaps {low_h:.2g} to {high_h:.0f} "
            "h. While the climate warms or cools it misstates even the mean flux, unless that is "
            "taken over many times the lag."
        )
    periods_s = np.array(DEFAULT_PERIODS_S)
    for name in model.terms:
        widths = estimate.posterior.half_widths(name, periods_s)
        loose = [
            f"{'over 100%' if width > 1 else f'{width:.0%}'} at {period_s / HOUR_S:g} h"
            for period_s, width in zip(periods_s, widths, strict=True)
            if width > _LOOSE * max(1, DAY_S / period_s)
        ]
        if name == "cross" and (daily := daily_response_warnings(model)):
            yield from daily
        elif loose:
            yield f"{RESPONSE_SYMBOLS[name]} is known only loosely: to within {', '.join(loose)}."
    low, high = model.ci95["u_value"]
    if high - low > _LOOSE * (high + low):
        yield f"U is known only loosely: it may lie anywhere from {low:.3g} to {high:.3g} W/(m²·K)."


def _record_warnings(estimate: Estimate, observed: Sequence[Observations]) -> Iterator[str]:
    slope = estimate.posterior.slope()
    span_k = max(np.ptp(each.hot.values + each.cold.values) / 2 for each in observed)
    if (
        np.prod(slope.quantiles([0.025, 0.975])) > 0
        and slope.deviation < _MEASURED_SLOPE * SLOPE_SPREAD_PER_K
        and abs(slope.value) * span_k > NON_LINEAR_SHARE
    ):
        yield (
            f"U changes by {slope.value:+.2%} for each kelvin of mean temperature, or a sensor has "
            f"an offset. This non-linearity was allowed for, and the model holds near a mean of "
            f"{estimate.reference_c:.1f} °C."
        )
    for record in observed:
        gap_s = max(record.hot.longest_gap_s, record.cold.longest_gap_s)
        if gap_s > _LONG_GAP_S:
            yield (
                f"{record.name} has gaps of up to {gap_s / HOUR_S:.1f} h in its temperatures. They "
                "were bridged, and the intervals allow for that."
            )
    for series in estimate.series:
        where = f"{series.record_name}: {series.channel}"
        if series.rejected.mean() > _MANY_REJECTED and series.rejected.sum() > _FEW_REJECTED:
            yield (
                f"{where} was set aside as an outlier in {series.rejected.mean():.0%} of the rows. "
                "Look at the residuals for a fault or a disturbance."
            )
        if is_poorly_fitted(series):
            yield (
                f"{where} is fitted poorly, to {series.rms:.2g} W/m² rms. Sun, air leakage, "
                "moisture or a faulty sensor may be at work; trust the intervals less."
            )
