"""Whether the room side is driven or only held, and what a held one's movements are worth."""

from dataclasses import replace

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.fitting.per_record.drive import Drive
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.resampling import bin_means
from hotbox.analysis.types import Floats, Mask

_START_UP_SHARE = 0.1  # chosen: of a record
_SINKING_LAGS_S = HOUR_S * np.array([0.25, 0.6, 1.5, 4.0, 10.0, 25.0])  # chosen to span a wall's
_WANDER_BAND_K = 0.05  # chosen: a logger's slow noise, and what the laboratory's day does to it

# Ranges between quartiles.
_STILL_K = 0.15  # chosen: ten times a logger's slow drift
_DELIBERATE_K = 1.0  # judgement: more than a working controller sags, drifts or hunts

_OWN_RMS_K = 0.06  # measured: sag, drift and hunting leave up to 0.05, and a day's wave over 0.08
_MEAN_S = HOUR_S  # chosen: longer than a controller's hunting
_FEWEST_MEANS = 18  # derived: twice the shapes that are fitted to them


def is_driven(time_s: Floats, room_c: Floats, climate: Drive, grid_s: Floats) -> bool:
    """Whether the room side moves enough, after the start-up, to show what the wall stores.

    A controller that sags with its load only repeats the climate side, one that drifts is too slow
    to tell much, and one that hunts is too quick. Each would leave D/B to the start-up and priors.
    """
    rows = _after_start_up(time_s) & np.isfinite(room_c)
    time_s, room_c = time_s[rows], room_c[rows]
    range_k = np.ptp(np.quantile(room_c, [0.25, 0.75])) if rows.any() else 0.0
    if range_k <= _STILL_K:
        return False
    if range_k > _DELIBERATE_K:
        return True
    times_s, means_c, _ = bin_means(time_s, room_c, max(1, round(np.ptp(time_s) / _MEAN_S)))
    if len(times_s) < _FEWEST_MEANS:  # any movement in so short a record would be explained away
        return True
    shapes = np.column_stack([np.interp(times_s, grid_s, x) for x in _shapes(climate, grid_s).T])
    return bool(np.std(means_c - shapes @ np.linalg.lstsq(shapes, means_c)[0]) > _OWN_RMS_K)


def without_fed_back_wander(room: Drive, climate: Drive, grid_s: Floats) -> Drive:
    """Make faint the small movements of a held room side that the climate does not explain.

    As its thermometers wander, a controller moves the true air. The flux follows, and a radiating
    baffle sinks as the flux grows. To a fit that looks like a wall which gives out heat as it
    warms, so it would take the wall's mass away from the room side, and overstate Γ. The climate
    is the instrumental variable here.
    """
    held, whole = _after_start_up(grid_s), room.values + room.faint_k
    shapes = _shapes(climate, grid_s)
    explained, with_drift = (
        x @ np.linalg.lstsq(x[held], whole[held])[0] for x in (shapes[:, :-1], shapes)
    )
    # A drift beyond any wander is a true one. Left out, it would pass for the climate's doing.
    if np.abs(with_drift - explained)[held].max() > _WANDER_BAND_K:
        explained = with_drift
    faint_k = np.clip(whole - explained, -_WANDER_BAND_K, _WANDER_BAND_K)
    return replace(room, values=whole - faint_k, faint_k=faint_k)


def _shapes(climate: Drive, grid_s: Floats) -> Floats:
    """Return a level, the climate side with its lagged copies, and last a steady drift."""
    lagged = (lag_deficit(grid_s, climate.values, lag_s) for lag_s in _SINKING_LAGS_S)
    drift = np.linspace(0, 1, len(grid_s))
    return np.column_stack([np.ones(len(grid_s)), climate.values, *lagged, drift])


def _after_start_up(time_s: Floats) -> Mask:
    return np.asarray(time_s >= time_s[0] + _START_UP_SHARE * np.ptp(time_s))
