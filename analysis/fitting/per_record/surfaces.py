"""What the surface sensors add: the drop across each film is a second measure of its heat flow.

It is a poor measure of the level, since the sensors have offsets and a few spots sample a bridged
face badly, but it holds nothing of what the metering box stores.
"""

from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.fitting.per_record.observations import FEWEST_ROWS, FluxReadings, Observations
from hotbox.analysis.metering.films import Side
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.metering.summary import film_resistance
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.regression import Estimate, regress
from hotbox.analysis.signals.resampling import bin_means
from hotbox.analysis.signals.spikes import find_spikes
from hotbox.analysis.types import Floats, Mask

# Standard deviations, all chosen as a judgement of ordinary thermocouples taped to a real face.
_OFFSET_K = 0.1  # between a surface's sensors and the air's
_SENSOR_LAG_S = 100.0  # by which either may trail the other
_STORED_SHARE = 0.04  # by which the spots' storage differs from the whole face's
_FILM_SLOPE_PER_K = 0.005  # of a film with temperature: its radiative part grows by 1 % a kelvin
_CROSSING_SHARE = 0.25  # and the heat that crosses there, which bridges make far less even
_CROSSING_LAGS_S = HOUR_S * np.array([2.0, 6.0, 18.0])  # chosen to span a wall's
# The spots' share of the room side's flux also changes with the period, as studs fill slowly.
_UNLIKE_SHARE, _UNLIKE_LAGS_S = 0.1, HOUR_S * np.array([0.3, 1.5, 6.0])

# Derived: a stud passes and stores about three times what the insulation beside it does, so spots
# that miss a share of the mean flux miss about that share of the storage.
_UNEVEN_STORAGE = 1.0
# Tuned on plain holds, in whose first hours a few spots on the cold face can bend the whole fit.
_GREAT_STEP_S = 8 * HOUR_S
_BLOCKS = 200  # chosen: about four an hour in the short test
_LEAST_SCATTER_W_M2 = 0.02  # derived: 3 mK across the inside film
_BOX_LAGS_S = HOUR_S * np.array([0.25, 2.0])  # chosen: a baffle's, and a shell's
_ANY_STORAGE_J_M2K = 1e5  # chosen to be far more than any box's


def with_surface_flux(
    observed: Observations, heat: WallHeat, side: Side, film: Estimate
) -> Observations:
    """Add the flux that a film's drop implies, where the record has that surface's sensors."""
    found = _film_flux(observed, heat, side, film.value)
    if found is None:
        return observed
    time_s, values = found
    grid_s, spikes = observed.grid_s, find_spikes(time_s, values)
    # An error in the outside film is a line of the budget, since restating depends on it too.
    gain = np.hypot(_STORED_SHARE, film.error / film.value * (side == "hot"))
    smooth = np.interp(grid_s, *bin_means(time_s[~spikes], values[~spikes], _BLOCKS)[:2])
    own_k = (observed.hot if side == "hot" else observed.cold).values
    drifts = [gain * smooth, _FILM_SLOPE_PER_K * (own_k - own_k.mean()) * smooth]
    if side == "hot":
        lagged = (smooth - lag_deficit(grid_s, smooth, lag_s) for lag_s in _UNLIKE_LAGS_S)
        drifts += [_UNLIKE_SHARE * each for each in lagged]
    errors = np.column_stack([*drifts, *_sampling_errors(observed, side, film.value)])
    flux = FluxReadings(f"t_{side}_surface", time_s, values, spikes, False, errors)
    return replace(observed, fluxes=(*observed.fluxes, flux))


def with_cold_surface(observed: Observations, heat: WallHeat) -> Observations:
    """Let the cold surface's sensors show A/B, or else a plate that was set apart, as theirs do."""
    if any(not flux.at_room_side for flux in observed.fluxes):
        return observed
    fuller = with_surface_flux(observed, heat, "cold", film_resistance([heat], "cold")[0])
    if fuller is not observed or (plate := observed.cold_plate) is None:
        return fuller
    if (rows := _after_great_step(observed, plate.time_s)).sum() < FEWEST_ROWS:
        return observed
    spot = replace(
        plate.only(rows),
        own_errors=np.column_stack(_crossing_errors(observed, "cold")),
        gain_error=float(np.hypot(plate.gain_error, _STORED_SHARE)),
    )
    return replace(observed, fluxes=(*observed.fluxes, spot))


@dataclass(frozen=True)
class StorageCheck:
    """By how much the D/B of the metered power exceeds the surface sensors', at 24 h."""

    excess_w_m2k: complex
    error_w_m2k: float
    spots_share: float  # the standard error that the spots add, as a share of D/B


def check_storage(observed: Observations, heat: WallHeat) -> StorageCheck | None:
    """Look for heat in the calibrated power that never crossed the inside film."""
    film = film_resistance([heat], "hot")[0]
    found = _film_flux(observed, heat, "hot", film.value)
    if found is None or not observed.room_is_driven:
        return None
    grid_s, power = observed.grid_s, observed.fluxes[0]
    time_s, values = found
    kept = ~find_spikes(time_s, values) & np.isin(time_s, power.time_s[~power.spikes])
    if kept.sum() < FEWEST_ROWS:
        return None
    time_s, values = time_s[kept], values[kept]

    def means(at_rows: Floats) -> Floats:
        return bin_means(time_s, at_rows, _BLOCKS)[1]

    stored = [lag_deficit(grid_s, observed.hot.values, lag_s) / lag_s for lag_s in _BOX_LAGS_S]
    shapes = [
        *(_ANY_STORAGE_J_M2K * x for x in stored),
        *_sampling_errors(observed, "hot", film.value),
    ]
    columns = {str(n): means(np.interp(time_s, grid_s, x)) for n, x in enumerate(shapes)}
    columns["gain"] = np.hypot(_STORED_SHARE, film.error / film.value) * means(values)
    excess = means(np.interp(time_s, power.time_s, power.values) - values)
    # The two masses trade against each other, so their sum is given a column of its own.
    columns["1"] = columns["1"] - columns["0"]
    fitted = regress(excess, columns, dict.fromkeys(columns, (0.0, 1.0)), _LEAST_SCATTER_W_M2)
    s = 2j * np.pi / DAY_S
    quick, slow = _ANY_STORAGE_J_M2K * s / (1 + s * _BOX_LAGS_S)
    total, moved = fitted["0"], fitted["1"]
    return StorageCheck(
        complex(total.value * quick + moved.value * (slow - quick)),
        float(np.hypot(total.error * abs(quick), moved.error * abs(slow - quick))),
        float(
            np.hypot(_STORED_SHARE, _UNEVEN_STORAGE * excess.mean() / np.sqrt(np.mean(values**2)))
        ),
    )


def _film_flux(
    observed: Observations, heat: WallHeat, side: Side, film_m2k_w: float
) -> tuple[Floats, Floats] | None:
    """Return times, and the flux toward the climate side that the drop across a film implies."""
    record, name = heat.record, f"t_{side}_surface"
    if heat.boundary != "air" or not record.has(name):
        return None
    surface = record.channel(name) - heat.logger_error_k  # as the air's temperatures are
    drop_k = heat.t_hot - surface if side == "hot" else surface - heat.t_cold
    time_s, grid_s = record.time_s, observed.grid_s
    rows = np.isfinite(drop_k) & (time_s >= grid_s[0]) & (time_s <= grid_s[-1])
    if side == "cold":
        rows &= _after_great_step(observed, time_s)
    return (time_s[rows], drop_k[rows] / film_m2k_w) if rows.sum() >= FEWEST_ROWS else None


def _after_great_step(observed: Observations, time_s: Floats) -> Mask:
    return np.asarray(time_s >= observed.grid_s[0] + _GREAT_STEP_S * observed.only_starts_up)


def _sampling_errors(observed: Observations, side: Side, film_m2k_w: float) -> list[Floats]:
    """Return the ways in which a film's flux may be wrong at the nodes, other than its gain."""
    grid_s, own = observed.grid_s, (observed.hot if side == "hot" else observed.cold).values
    return [
        np.full(len(grid_s), _OFFSET_K / film_m2k_w),
        _SENSOR_LAG_S * np.gradient(own, grid_s) / film_m2k_w,
        *_crossing_errors(observed, side),
    ]


def _crossing_errors(observed: Observations, side: Side) -> list[Floats]:
    """Return the ways in which the heat that crosses at a few spots may differ from the mean."""
    grid_s, hot, cold = observed.grid_s, observed.hot.values, observed.cold.values
    flux = observed.fluxes[0].values
    u_value = np.sqrt(np.mean(flux**2) / np.mean((hot - cold) ** 2))
    lagged = (
        lag_deficit(grid_s, x, lag_s)
        for x in ([cold] if side == "hot" else [hot, cold])
        for lag_s in _CROSSING_LAGS_S
    )
    return [_CROSSING_SHARE * u_value * each for each in (hot - cold, *lagged)]
