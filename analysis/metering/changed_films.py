"""Whether a calibration's film still holds on a specimen, and what the film is if not.

Other fans change its convection, and a metallic face its radiation. A few surface sensors show that
poorly, but a baffle faces the whole specimen. It trails its air by its capacity over its coupling,
which the fans set, and sits below its air by the heat that it radiates.
"""

from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.metering.films import BaffleSigns, Film
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats

# The grid of what may have changed: radiation as a ratio to the calibration's, convection as the
# logarithm of one, and the power of that ratio by which the baffle's own coupling follows.
_RADIATION = np.linspace(0.02, 1.22, 61)[:, None, None]
_LOG_CONVECTION = np.linspace(-1.5, 1.5, 151)[None, :, None]
_COUPLING_POWERS = np.linspace(0.6, 1.4, 5)[None, None, :]

# Judgements. Building surfaces have emissivities of 0.85 to 0.95, and a bare metal may have any.
_METALLIC_CHANCE, _USUAL_RADIATION_SPREAD = 0.1, 0.05
_OTHER_FANS_CHANCE, _SAME_FANS_SPREAD, _OTHER_FANS_SPREAD = 0.15, 0.03, 0.5
_GAP_SHARE = 0.035  # the flux's own error, and the change of radiation with temperature
# Tuned on simulated rigs whose films had not changed: the error of a lag beyond its regression's.
_LAG_SHARE, _LAG_ERROR_S = 0.04, 13.0
# Tuned so that few such rigs are doubted: a test must cut the chance of no change to this share.
_DOUBT = 0.85
# Of Student's t: a baffle's errors are nearly normal, but a spot on a bridge can be far off.
_BAFFLE_DEGREES, _SPOT_DEGREES = 12, 3
_BRIDGED_WIDENING = 2.0  # tuned on ribbed and framed walls, whose spots would often cast doubt


@dataclass(frozen=True, eq=False)
class _Trials:
    """A film, and the coupling that its baffle has, at each point of the grid."""

    resistance_ratio: Floats
    share_ratio: Floats
    coupling_ratio: Floats

    @classmethod
    def about(cls, film: Film, resistance_m2k_w: float) -> "_Trials":
        share, convection = film.radiative_share, np.exp(_LOG_CONVECTION)
        resistance = 1 / (share * _RADIATION + (1 - share) * convection)
        # Part of the baffle's coupling runs by way of the face: radiation, and then convection.
        by_face = (1 - share) * (film.baffle_gap_m2k_w or 0.0) / resistance_m2k_w
        coupling = (1 - by_face) * convection**_COUPLING_POWERS
        coupling = coupling + by_face * _RADIATION * convection * resistance
        return cls(resistance, _RADIATION * resistance, coupling)


def find_changed_film(
    calibrated: Film, resistance_m2k_w: float, own: Film, signs: BaffleSigns
) -> Film | None:
    """Return the film that a test's sensors point to, or None if they support the calibration's.

    ``resistance_m2k_w`` is the calibration's, or a usual one where it measured none.
    """
    trials = _Trials.about(calibrated, resistance_m2k_w)
    likelihood = np.ones(trials.coupling_ratio.shape)
    if signs.gap_m2k_w and (usual := calibrated.baffle_gap_m2k_w):
        expected = usual * trials.share_ratio / trials.coupling_ratio
        error = np.hypot(signs.gap_m2k_w.error, _GAP_SHARE * np.maximum(expected, usual))
        likelihood *= _student(signs.gap_m2k_w.value - expected, error, _BAFFLE_DEGREES)
    if signs.lag_s and (usual := calibrated.baffle_lag_s):
        expected = usual / trials.coupling_ratio
        error = np.hypot(np.hypot(signs.lag_s.error, _LAG_ERROR_S), _LAG_SHARE * expected)
        likelihood *= _student(signs.lag_s.value - expected, error, _BAFFLE_DEGREES)
    if own.resistance_m2k_w and calibrated.resistance_m2k_w:
        miss = np.log(own.resistance_m2k_w / (resistance_m2k_w * trials.resistance_ratio))
        spread = _BRIDGED_WIDENING * own.resistance_error_m2k_w / own.resistance_m2k_w
        likelihood *= _student(miss, spread, _SPOT_DEGREES)

    matt = (1 - _METALLIC_CHANCE) * _normal(_RADIATION - 1, _USUAL_RADIATION_SPREAD)
    same_fans = (1 - _OTHER_FANS_CHANCE) * _normal(_LOG_CONVECTION, _SAME_FANS_SPREAD)
    other_fans = _OTHER_FANS_CHANCE * _normal(_LOG_CONVECTION, _OTHER_FANS_SPREAD)
    weights = likelihood * (matt + _METALLIC_CHANCE / _RADIATION.size) * (same_fans + other_fans)
    unchanged = np.sum(likelihood * matt * same_fans) / weights.sum()
    if unchanged > _DOUBT * matt.sum() * same_fans.sum():
        return None
    ratio = _moments(trials.share_ratio, weights)
    share = calibrated.radiative_share * ratio.value
    share_error = float(np.hypot(calibrated.share_error, calibrated.radiative_share * ratio.error))
    film = replace(own, radiative_share=share, share_error=share_error, has_changed=True)
    if not calibrated.resistance_m2k_w:
        return film
    ratio = _moments(trials.resistance_ratio, weights)
    # What is left of a film that has lost one part depends on how large that part was.
    by_share = trials.resistance_ratio**2 * (np.exp(_LOG_CONVECTION) - _RADIATION)
    spread = np.hypot(ratio.error, _moments(by_share, weights).value * calibrated.share_error)
    error_m2k_w = float(np.hypot(calibrated.resistance_error_m2k_w, resistance_m2k_w * spread))
    value_m2k_w = resistance_m2k_w * ratio.value
    return replace(film, resistance_m2k_w=value_m2k_w, resistance_error_m2k_w=error_m2k_w)


def _normal(values: Floats, spread: float) -> Floats:
    weights = np.exp(-((values / spread) ** 2) / 2)
    return np.asarray(weights / weights.sum())


def _student(miss: Floats, error: Floats | float, degrees: int) -> Floats:
    return np.asarray((1 + (miss / error) ** 2 / degrees) ** (-(degrees + 1) / 2) / error)


def _moments(values: Floats, weights: Floats) -> Estimate:
    mean = float(np.sum(values * weights) / weights.sum())
    return Estimate(mean, float(np.sqrt(np.sum((values - mean) ** 2 * weights) / weights.sum())))
