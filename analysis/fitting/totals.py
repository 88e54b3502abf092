"""A fitted wall's uncertainty budget: the rig's errors, carried through the fit, and its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hotbox.analysis.durations import DAY_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.estimator import Estimate
from hotbox.analysis.fitting.per_record.observations import Observations
from hotbox.analysis.fitting.posterior import Posterior
from hotbox.analysis.metering.budget import Budget, Effect, total_budget
from hotbox.analysis.metering.films import USUAL_FILM_M2K_W
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.model import WallModel
from hotbox.analysis.signals.intervals import Z95, weight_of_chance

SLOW_PATH_CAUSE, SLOPE_CAUSE = "a slow heat bridge", "change with temperature"
# Of Γ. Tuned on ramp tests of heavy walls whose 2 % bridge lags by 48 h and goes unseen.
_UNSEEN_PATH_SHARE = 0.005
# Chosen: the odds of such a bridge, which fall as this power of its lag beyond 0.6 m of concrete's.
_SLOW_PATH_ODDS, _PLAUSIBLE_LAG_H, _RARITY_POWER = 0.3, 50.0, 4
_PLAUSIBLE_LAG_RATIO = 4.0  # chosen: or beyond this multiple of Γ, as a light wall seldom has one
# Of the change in conductivity between the mean temperature and either side's. Tuned on simulated
# walls with lateral conduction, from their exact heat flow and with no other imperfection.
_SLOPE_SHARES = {"u_value": 0.05, "gamma_h": 0.12, "cross_24h": 0.18, "room_24h": 0.12}
# The storage at the room side, times the inside film and over Γ, runs from 0.1 for a wall lined
# with insulation to 0.75 for one insulated outside. Its deviation is derived from that range, and
# tuned on simulated ramp tests where the cold face is measured.
_ROOM_SIDE_SPREADS = {False: 0.22, True: 0.11}
_SURFACE_STORAGE_SHARE = 0.04  # of a D/B from surface sensors; tuned on simulated rigs
# Of the way that the heat flow has still to go. Tuned on simulated holds of 5 to 28 h.
_EXTRAPOLATION_SHARE = 0.4
_HELD_SHARE, _SETTLED_SHARE = 0.05, 0.01  # chosen: of the temperature difference, and of U
_EARLIER_SHARE, _LEVEL_SHARE = 0.75, 0.03  # chosen: of a record, and of U; above a rig's daily wave
_LAST_SHARE = 0.1  # chosen: of a record, over which the present flux is averaged


def fit_budget(
    heats: Sequence[WallHeat],
    estimate: Estimate,
    model: WallModel,
    causes: Sequence[str],
    others: Iterable[Effect],
) -> Budget:
    """Return the budget. ``causes`` name the errors that the estimator was given."""
    shares = estimate.posterior.effects()
    effects: list[Effect] = [
        (cause, {key: each[place] for key, each in shares.items()})
        for place, cause in enumerate(causes)
        if shares["u_value"][place].any()
    ]
    effects += [*others, *_slow_path_effects(estimate), slope_effect(estimate, heats)]
    effects += _extrapolation_effects(heats, model.u_value)
    given = {"u_value": True, "gamma_h": "cross" in model.terms}
    given |= {f"{name}_24h": True for name in model.terms}
    scatter = {key: error for key, error in estimate.posterior.scatter().items() if given.get(key)}
    return total_budget(heats, effects, scatter)


def unseen_storage_effects(
    heats: Sequence[WallHeat], observed: Sequence[Observations]
) -> Iterator[Effect]:
    """Yield what is left open where the heat stored at the room side is not measured directly.

    A radiating baffle sinks below its air in step with the flux, as a further film would. That
    delays the flux by the film times the wall's storage, which only driving the room side shows.
    """
    channels = {flux.channel for record in observed for flux in record.fluxes}
    if "t_hot_surface" in channels:
        yield "surface sensors", {"room_24h": _SURFACE_STORAGE_SHARE}
    if any(record.room_is_driven for record in observed):
        return
    film_m2k_w = USUAL_FILM_M2K_W["hot"][0]
    sinking = max(_sinking_m2k_w(heat) for heat in heats) / film_m2k_w
    share = _ROOM_SIDE_SPREADS[bool(channels & {"t_cold_surface", "flux_cold"})] * sinking
    if share:
        yield "heat stored at the room side", {"gamma_h": share, "cross_24h": share}


def _sinking_m2k_w(heat: WallHeat) -> float:
    """Return how far the temperature that the wall feels is below the air's, for each W/m²."""
    if not heat.films["hot"].radiative_share:
        return 0.0
    gap_k = np.nanmean(heat.record.channel("t_hot") - heat.t_hot)
    return float(abs(gap_k) / np.sqrt(np.nanmean(heat.flux_w_m2**2)))


def without_slow_path_penalty(estimate: Estimate) -> Posterior | None:
    """Return the fits that have a very slow path, stated as the result is, if there are any."""
    if estimate.slow_paths is None:
        return None
    slow = estimate.slow_paths.posterior
    return replace(estimate.posterior, fits=slow.fits, weights=slow.weights, core=slow.core)


def present_ratio(heat: WallHeat, share: float = 1.0) -> float:
    """Return the flux over the temperature difference, toward the end of a share of the record."""
    drop_k = heat.t_hot - heat.t_cold
    known = np.isfinite(heat.flux_w_m2 + drop_k)
    time_s = heat.record.time_s[known]
    end_s = time_s[np.searchsorted(time_s, time_s[-1] - (1 - share) * np.ptp(time_s))]
    last = (time_s >= end_s - _LAST_SHARE * np.ptp(time_s)) & (time_s <= end_s)
    return float(heat.flux_w_m2[known][last].mean() / drop_k[known][last].mean())


def is_uncalibrated_hold(heats: Sequence[WallHeat]) -> bool:
    """Whether the records are one hold, behind a box whose storage was not calibrated.

    Such a box's own slow transients pass for the wall's, and are extrapolated with them.
    """
    heat, *others = heats
    if others or not (heat.includes_box and heat.in_a_box):
        return False
    drop_k = heat.t_hot - heat.t_cold
    drop_k = drop_k[np.isfinite(drop_k)]
    later_k = drop_k[len(drop_k) // 2 :]
    return bool(later_k.std() < _HELD_SHARE * abs(later_k.mean()))


def _extrapolation_effects(heats: Sequence[WallHeat], u_value: float) -> Iterator[Effect]:
    """Yield what a hold that has not settled leaves open, behind a box that was not calibrated."""
    if is_uncalibrated_hold(heats):
        remainder = abs(present_ratio(heats[0]) / u_value - 1)
        if remainder > _SETTLED_SHARE:
            yield "extrapolating an unsettled hold", {"u_value": _EXTRAPOLATION_SHARE * remainder}


def require_level_first_day(heats: Sequence[WallHeat], u_value: float) -> None:
    """Refuse the first day of such a hold while its heat flow still moves."""
    heat = heats[0]
    if np.ptp(heat.record.time_s) >= DAY_S or not is_uncalibrated_hold(heats):
        return
    ratios = np.array([present_ratio(heat), present_ratio(heat, _EARLIER_SHARE)])
    if np.abs(ratios / u_value - 1).max() > _LEVEL_SHARE:
        raise AnalysisError(
            f"{heat.record.name} does not determine U: its heat flow is still moving, and in the "
            "first day of a hold the box's own settling cannot be told from the wall's. Hold for "
            "longer, or give a box calibration with --box."
        )


def slope_effect(estimate: Estimate, heats: Sequence[WallHeat]) -> Effect:
    """Return what is left open by not knowing where in the wall the conductivity varies."""
    reach_k = max(np.sqrt(np.nanmean((heat.t_hot - heat.t_cold) ** 2)) for heat in heats) / 2
    change = abs(estimate.posterior.slope().value) * reach_k
    return SLOPE_CAUSE, {key: x * change for key, x in _SLOPE_SHARES.items()}


def _slow_path_effects(estimate: Estimate) -> Iterator[Effect]:
    """Yield the distance to those fits, as far as their probability calls for it."""
    yield SLOW_PATH_CAUSE, {"gamma_h": _UNSEEN_PATH_SHARE}
    if estimate.slow_paths and (slow := without_slow_path_penalty(estimate)):
        values, others = estimate.posterior.headline(), slow.headline()
        plausible_h = min(_PLAUSIBLE_LAG_H, _PLAUSIBLE_LAG_RATIO * values["gamma_h"].real)
        rarity = (
            _SLOW_PATH_ODDS * min(1.0, plausible_h / estimate.slow_paths.lag_h) ** _RARITY_POWER
        )
        chance = estimate.slow_paths.probability
        weight = weight_of_chance(chance * rarity / (chance * rarity + 1 - chance))
        yield SLOW_PATH_CAUSE, {k: weight * (others[k] / x - 1) for k, x in values.items()}
        # Such a path's own lag is known only loosely, which chiefly leaves Γ open.
        yield SLOW_PATH_CAUSE, {"gamma_h": weight * slow.radii()["gamma_h"] / Z95}
