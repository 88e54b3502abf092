"""From a record to what the fit needs of it: two clean temperatures and the measured fluxes."""

from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.durations import HOUR_S, format_duration
from hotbox.analysis.errors import InputError
from hotbox.analysis.fitting.per_record.drive import Drive, condition_drive
from hotbox.analysis.fitting.per_record.held_room import is_driven, without_fed_back_wander
from hotbox.analysis.metering.causes import USUAL_AIR_LAG_S, USUAL_UNCERTAINTY, Perturbation
from hotbox.analysis.metering.choices import TEMPERATURES
from hotbox.analysis.metering.disturbances import FIRST_STATE, is_uncalibrated_rig
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.signals.spikes import find_spikes
from hotbox.analysis.types import Floats, Mask

FEWEST_ROWS, _SHORTEST_S = 20, HOUR_S  # chosen: less cannot show a wall's response
# Tuned for speed. The usual count just holds a week of rows 5 minutes apart.
_USUAL_NODES, _MOST_NODES, _LONGEST_STEP_S = 2100, 8192, 600.0
_ROUNDING = 1e-6  # of a step
_CATCHING_UP_LAGS, _LONGEST_CATCHING_UP_S = 15.0, HOUR_S / 2  # tuned on walls mounted cold
MOVING_CLIMATE_K = 2.0  # chosen: more than a chiller's cycle
_HELD_QUANTILES = (0.05, 0.8)  # chosen to leave out the climate side's start-up and defrosts
_LARGEST_CLIMB_SHARE = 0.75  # chosen: of a quick start, in any one row

# A steady lead-in. All tuned, so that neither noise ends one nor a cycle's crest passes for one.
_SHORTEST_LEAD_IN_S = 1.5 * HOUR_S
_STEADY_SIGMAS, _STEADY_BAND_K = 5.0, (0.05, 1.0)  # the band is the first, kept within the second
_LEVEL_SIGMAS, _LEVEL_SHARE = 4.0, 0.003  # the trend allowed in the flux, whichever is larger
# The last of a lead-in may hide the gentle start of what follows, so only these shares are used.
_LEAD_IN_JUDGED, _LEAD_IN_AVERAGED = 0.7, 0.85

# How far the temperatures before a record may have been from its first ones. All chosen.
_LEAST_PAST_SPREAD_K = 1.0
_LABORATORY_SPREAD_K = 0.3  # for a wall that has stood in the laboratory
_HOT_BOX_DIFFERENCE_K = 15.0  # a test with more than this across the wall...
_BALANCED_SHARE = 0.1  # ...that opens with less than this share of it has such a wall
# The whole of it may have stood in a cooler hall. Its faces show that, but less than its core.
_UNSEEN_MOUNTING_K, _SEEN_MOUNTING_K, _SEEN_MOUNTING_SHARE = 3.0, 1.0, 0.4
# A wall that is still cold from an earlier test keeps the two airs, and its faces, further apart.
_LEVEL_AIRS_K, _LEVEL_FACES_K = 0.5, 1.5


@dataclass(frozen=True, eq=False)
class FluxReadings:
    """One flux at the rows where it can be used, in W/m². ``spikes`` marks those set aside.

    ``channel`` is flux or flux_cold, or the surface temperature from which a flux was inferred.
    Each column of ``own_errors`` is a way in which it alone may be wrong, at the grid's nodes and
    at one standard deviation. ``gain_error`` is that of its own sensitivity, as a fraction.
    """

    channel: str
    time_s: Floats
    values: Floats
    spikes: Mask
    includes_box: bool  # metered power, with the heat that the box stores still in it
    own_errors: Floats | None = None
    gain_error: float = 0.0

    @property
    def at_room_side(self) -> bool:
        """Whether it crosses the room-side face."""
        return self.channel in ("flux", "t_hot_surface")

    @property
    def inferred(self) -> bool:
        """Whether it comes from the drop across a film."""
        return self.channel.endswith("_surface")

    def only(self, rows: Mask) -> "FluxReadings":
        """Return some of the rows."""
        time_s, values, spikes = self.time_s[rows], self.values[rows], self.spikes[rows]
        return replace(self, time_s=time_s, values=values, spikes=spikes)


@dataclass(frozen=True, eq=False)
class Observations:
    """One record. ``lead_in_nodes`` is 0 unless it opens with everything steady."""

    name: str
    grid_s: Floats
    hot: Drive
    cold: Drive
    fluxes: tuple[FluxReadings, ...]
    lead_in_nodes: int
    spike_times_s: Floats  # of the temperatures
    room_is_driven: bool  # its air moves in a way that shows what the wall stores
    disturbances: tuple[Perturbation, ...]  # those that count as noise
    first_face_k: float | None = None  # by how much a face was cooler than its air at the start
    cold_plate: FluxReadings | None = None  # one that has a fit of its own
    opens_level: bool = True  # its first row shows no trace of an earlier test

    @property
    def is_newly_mounted(self) -> bool:
        """Whether this is a hot box's test that begins with both sides alike."""
        across_k = np.abs(self.hot.values - self.cold.values)
        usual_k = np.median(across_k)
        return bool(across_k[0] < _BALANCED_SHARE * usual_k and usual_k > _HOT_BOX_DIFFERENCE_K)

    @property
    def climate_is_driven(self) -> bool:
        """Whether the climate side moves by more than its start-up and its chiller explain."""
        return bool(np.ptp(np.quantile(self.cold.values, _HELD_QUANTILES)) >= MOVING_CLIMATE_K)

    @property
    def only_starts_up(self) -> bool:
        """Whether a newly mounted wall is brought to one state and held there."""
        return self.is_newly_mounted and not (self.climate_is_driven or self.room_is_driven)

    @property
    def starts_uniform(self) -> bool:
        """Whether the wall is taken to begin with one temperature all through.

        Light faces can hide a core that an earlier test left cold. So this is not assumed where
        the room side is driven, since the start then has little to add.
        """
        return self.is_newly_mounted and self.opens_level and not self.room_is_driven

    @property
    def past_spreads_k(self) -> Floats:
        """How far each side's temperature may have been from its first value, before the record."""
        if self.starts_uniform:
            # A face that is off its air may yet be what is left of an earlier test.
            return np.full(2, np.hypot(_LABORATORY_SPREAD_K, self.first_face_k or 0.0))
        return np.maximum(_LEAST_PAST_SPREAD_K, [self.hot.swing_k / 2, self.cold.swing_k / 2])

    @property
    def mounting_k(self) -> Estimate:
        """By how much a newly mounted wall was cooler, all through, than the airs' first values."""
        if not self.is_newly_mounted:
            return Estimate(0.0, 0.0)
        if self.first_face_k is None:
            return Estimate(0.0, _UNSEEN_MOUNTING_K)
        if not self.starts_uniform:
            return Estimate(0.0, float(np.hypot(_SEEN_MOUNTING_K, self.first_face_k)))
        spread_k = np.hypot(_SEEN_MOUNTING_K, _SEEN_MOUNTING_SHARE * self.first_face_k)
        return Estimate(self.first_face_k, float(spread_k))

    @property
    def step_s(self) -> float:
        """The spacing of the grid."""
        return float(self.grid_s[1] - self.grid_s[0])

    @property
    def duration_s(self) -> float:
        """The length of the grid."""
        return float(self.grid_s[-1] - self.grid_s[0])


def observe(heat: WallHeat) -> Observations:
    """Prepare a record's heat flow and boundary temperatures."""
    record, flux_w_m2, temperatures = heat.record, heat.flux_w_m2, (heat.t_hot, heat.t_cold)
    time_s = record.time_s
    # Channels from different loggers need not share their rows. The temperatures before the first
    # flux reading still tell the state of the wall.
    valid_s = [time_s[np.isfinite(values)] for values in temperatures]
    first_s = max(each.min(initial=np.inf) for each in valid_s)
    first_face_k, opens_level = _read_first_row(heat, first_s)
    flux_w_m2 = np.where(time_s >= first_s + _catching_up_s(heat, first_face_k), flux_w_m2, np.nan)
    valid_s.append(time_s[np.isfinite(flux_w_m2)])
    last_s = min(each.max(initial=-np.inf) for each in valid_s)
    within = (time_s >= first_s) & (time_s <= last_s)
    used_s = [each[(each >= first_s) & (each <= last_s)] for each in valid_s]
    _require_enough(record.name, min(used_s, key=len))
    grid_s = _even_grid(time_s[within])

    drives, lead_ins_s, spike_times_s = [], [], []
    for values in temperatures:
        rows = np.isfinite(values) & within
        times, readings = time_s[rows], values[rows]
        spikes = _keep_quick_start(find_spikes(times, readings), readings)
        spike_times_s.append(times[spikes])
        drives.append(condition_drive(times[~spikes], readings[~spikes], grid_s))
        lead_ins_s.append(_steady_opening_s(times[~spikes], readings[~spikes]))

    channels = {"flux": flux_w_m2}
    if record.has("flux_cold"):
        channels["flux_cold"] = heat.flux_cold_w_m2
    # The room side's heat flow sets the scale, so its own error is a line of the budget.
    gain_errors = {
        "flux": 0.0,
        "flux_cold": (record.uncertainty or USUAL_UNCERTAINTY).flux_fraction,
    }
    fluxes = []
    for name, values in channels.items():
        rows = np.isfinite(values) & within
        if rows.sum() >= FEWEST_ROWS:
            spikes = find_spikes(time_s[rows], values[rows])
            boxed = heat.includes_box and name == "flux"
            read = time_s[rows], values[rows], spikes
            fluxes.append(FluxReadings(name, *read, boxed, gain_error=gain_errors[name]))

    lead_in_s = min(lead_ins_s)
    steady = lead_in_s >= _SHORTEST_LEAD_IN_S and all(
        _is_level(flux, first_s + _LEAD_IN_JUDGED * lead_in_s) for flux in fluxes
    )
    lead_in_nodes = (
        int(np.searchsorted(grid_s, first_s + _LEAD_IN_AVERAGED * lead_in_s)) if steady else 0
    )
    weighed = heat.noise_causes - ({FIRST_STATE} if steady else set())
    hot, cold = drives
    room_is_driven = is_driven(time_s, record.channel(TEMPERATURES[heat.boundary][0]), cold, grid_s)
    if heat.films["hot"].radiative_share and not room_is_driven:
        hot = without_fed_back_wander(hot, cold, grid_s)
    return Observations(
        record.name,
        grid_s,
        hot,
        cold,
        tuple(fluxes),
        lead_in_nodes,
        np.concatenate(spike_times_s),
        room_is_driven,
        tuple(x for x in heat.disturbances if x.cause in weighed),
        first_face_k,
        opens_level=opens_level,
    )


def _catching_up_s(heat: WallHeat, first_face_k: float | None) -> float:
    """Return for how long slow air sensors hide the heat that a cold wall draws from the air."""
    if first_face_k is not None and abs(first_face_k) < _SEEN_MOUNTING_K:
        return 0.0
    lag_s = heat.balance.thermometry.air_lag_s
    if is_uncalibrated_rig(heat.balance, heat.box):
        lag_s = USUAL_AIR_LAG_S
    return min(_CATCHING_UP_LAGS * lag_s, _LONGEST_CATCHING_UP_S)


def _read_first_row(heat: WallHeat, first_s: float) -> tuple[float | None, bool]:
    """Return the larger step from an air to its face, and whether the two sides are level."""
    record, row = heat.record, np.searchsorted(heat.record.time_s, first_s)
    if row == len(record.time_s):  # a temperature has no readings, which is refused later
        return None, True
    steps_k = [
        float(air[row] - record.channel(face)[row])
        for air, face in zip((heat.t_hot, heat.t_cold), TEMPERATURES["surface"], strict=True)
        if heat.boundary == "air" and record.has(face)
    ]
    airs, faces = (
        record.channel(hot)[row] - record.channel(cold)[row]
        if record.has(hot) and record.has(cold)
        else np.nan
        for hot, cold in TEMPERATURES.values()
    )
    level = not (abs(airs) > _LEVEL_AIRS_K or faces > _LEVEL_FACES_K)
    return max(filter(np.isfinite, steps_k), key=abs, default=None), level


def _keep_quick_start(spikes: Mask, values: Floats) -> Mask:
    """Keep opening readings that climb to their level by steps: a fault would end in one jump."""
    count = int(np.argmin(spikes))
    steps = np.abs(np.diff(values[: count + 1]))
    if count > 1 and steps.max() < _LARGEST_CLIMB_SHARE * abs(values[count] - values[0]):
        spikes[:count] = False
    return spikes


def _require_enough(name: str, readings_s: Floats) -> None:
    if len(readings_s) < FEWEST_ROWS:
        raise InputError(
            f"{name} has too few rows: {len(readings_s)} readings of one channel, where a fit "
            f"needs {FEWEST_ROWS} of both temperatures and the heat flow. Use a longer record."
        )
    if (span_s := float(np.ptp(readings_s))) < _SHORTEST_S:
        raise InputError(
            f"{name} spans only {format_duration(round(span_s))}, which is too short to show a "
            "wall's response. Use a longer stretch of the test, and check the unit of its time."
        )


def _even_grid(time_s: Floats) -> Floats:
    """Return nodes that fall on evenly spaced rows, fine enough yet few enough for any record."""
    duration_s = float(time_s[-1] - time_s[0])
    row_step_s = float(np.median(np.diff(time_s)))
    wanted_s = max(min(duration_s / _USUAL_NODES, _LONGEST_STEP_S), duration_s / _MOST_NODES)
    if row_step_s <= _LONGEST_STEP_S or row_step_s <= wanted_s:
        rows_per_node = max(1, round(wanted_s / row_step_s))
        # An odd number of rows is centred on its node.
        step_s = row_step_s * (rows_per_node - 1 + rows_per_node % 2)
    else:
        step_s = row_step_s / np.ceil(row_step_s / max(_LONGEST_STEP_S, wanted_s))
    return np.asarray(time_s[0] + step_s * np.arange(np.ceil(duration_s / step_s - _ROUNDING) + 1))


def _steady_opening_s(time_s: Floats, values: Floats) -> float:
    """Return how long a temperature stays at its opening level, within its noise or 0.05 K."""
    opening = values[: max(2, int(np.searchsorted(time_s, time_s[0] + _SHORTEST_LEAD_IN_S)))]
    band_k = np.clip(_STEADY_SIGMAS * noise_level(time_s, values), *_STEADY_BAND_K)
    outside = np.flatnonzero(np.abs(values - np.median(opening)) > band_k)
    last = max(outside[0] - 1, 0) if len(outside) else -1
    return float(time_s[last] - time_s[0])


def _is_level(flux: FluxReadings, until_s: float) -> bool:
    """Whether a flux opens with no trend beyond its noise, or beyond a small share of itself."""
    rows = ~flux.spikes & (flux.time_s <= until_s)
    if rows.sum() < 2:
        return False
    time_s, values = flux.time_s[rows], flux.values[rows]
    change = np.polyfit((time_s - time_s[0]) / np.ptp(time_s), values, 1)[0]
    # The variance of a straight line's rise over n even rows is 12/n times that of one row.
    error = noise_level(flux.time_s, flux.values) * np.sqrt(12 / rows.sum())
    size = np.sqrt(np.mean(flux.values**2))
    return bool(abs(change) <= max(_LEVEL_SIGMAS * error, _LEVEL_SHARE * size))
