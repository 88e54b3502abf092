"""A record's channels as the heat balance takes them: without gaps, and with those derived."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.durations import MINUTE_S
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.gaps import ON_SOLIDS, Gap, fill_gap, find_missing, unrecorded_guard
from hotbox.analysis.metering.held_guard import find_wanders
from hotbox.analysis.metering.terms import Term, sum_by_path
from hotbox.analysis.record import BoxLosses, Record
from hotbox.analysis.roles import ROLES
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.spikes import remove_spikes
from hotbox.analysis.types import Boundary, Floats, Mask

THERMOCOUPLES = tuple(
    name
    for name, role in ROLES.items()
    if role.unit == "°C" and name != "t_lab" and "coil" not in name
)
_COIL = ("coil_flow", "t_coil_in", "t_coil_out")
_OF_THE_BOX = ("t_guard", "t_lab", "thermopile", "cooling")
_STORING = ("t_hot", "t_hot_baffle", "t_guard")  # a box would seem to store heat for their spikes
_GROSS_SPIKE_K = 1.0  # chosen: nothing in a box goes so far and back again in a few rows


@dataclass(frozen=True, eq=False)
class Readings:
    """Channels at common times, with short gaps bridged by straight lines.

    Beside the roles there are ``lab_swing``, the laboratory's air about its mean, and ``cooling``,
    the heat in W that a coil takes away. Where the guard is held still, ``guard_wander`` and
    ``lab_wander`` are how the two readings move meanwhile. ``gaps`` are the long ones in any
    sensor but the airs' and the heat flow's, whose own gaps every analysis leaves out. Where those
    or the room side's baffle have a long gap, the channel ``made_up`` is 1 in it and 0 elsewhere.
    ``unmetered`` is the part of the power, in W, that only makes up for a step in unmetered heat.
    ``radiated_hot`` and ``radiated_cold`` are each baffle's radiation, over its calibrated value.
    """

    time_s: Floats
    channels: Mapping[str, Floats]
    gaps: tuple[Gap, ...] = ()

    @classmethod
    def of(cls, record: Record, boundary: Boundary = "air", *, guarded: bool = False) -> "Readings":
        """Return the channels of a record that can enter a heat balance.

        ``guarded`` says that the box has a guard, whether or not the record has its readings.
        """
        names = (*THERMOCOUPLES, "t_lab", "power", "flux", "thermopile", *_COIL)
        channels = {name: _bridge_gaps(record, name) for name in names if record.has(name)}
        for name in channels.keys() & _STORING:
            channels[name] = _without_gross_spikes(record.time_s, channels[name])
        if set(_COIL) <= channels.keys():
            flow_l_min, inlet, outlet = (channels.pop(name) for name in _COIL)
            coolant_j_l_k = (record.losses or BoxLosses()).coolant_j_l_k
            channels["cooling"] = coolant_j_l_k * flow_l_min / MINUTE_S * (outlet - inlet)
            channels["coil_w_k"] = coolant_j_l_k * flow_l_min / MINUTE_S
        gaps = []
        if {"t_hot", "t_cold"} <= channels.keys():
            gaps = _fill_long_gaps(record, channels, _OF_THE_BOX + ON_SOLIDS * (boundary == "air"))
        if "t_lab" in channels:
            channels["lab_swing"] = channels["t_lab"] - channels["t_lab"].mean()
        channels |= find_wanders(record.time_s, channels)
        if guarded and "t_hot" in channels and "t_guard" not in channels:
            channels["t_guard"], unrecorded = unrecorded_guard(record.time_s, channels["t_hot"])
            gaps.append(unrecorded)
        return cls(record.time_s, channels, tuple(gaps))

    @property
    def outside(self) -> str | None:
        """The role of the air that the box's shell faces."""
        return next((name for name in ("t_guard", "t_lab") if name in self.channels), None)

    @property
    def lacks_power(self) -> Mask:
        """The rows that were left without a reading of the power when that was moved in time."""
        moved = (gap.missing for gap in self.gaps if gap.role == "power")
        return np.asarray(np.any([np.zeros(len(self.time_s), dtype=bool), *moved], axis=0))

    def thinned(self, most_rows: int) -> "Readings":
        """Return the means of successive rows, so that at most ``most_rows`` remain."""
        if len(self.time_s) <= most_rows:
            return self
        starts = np.arange(0, len(self.time_s), -(-len(self.time_s) // most_rows))
        counts = np.diff(starts, append=len(self.time_s))

        def means(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, starts) / counts)

        channels = {name: means(values) for name, values in self.channels.items()}
        return Readings(means(self.time_s), channels, self.gaps)

    def only(self, rows: Mask) -> "Readings":
        """Return some of the rows."""
        return Readings(self.time_s[rows], {name: x[rows] for name, x in self.channels.items()})

    def shifted(self, changes: Mapping[str, Floats | float]) -> "Readings":
        """Return the readings with ``changes`` added to those channels that exist."""
        moved = {n: self.channels[n] + x for n, x in changes.items() if n in self.channels}
        return replace(self, channels=dict(self.channels) | moved)

    def logger_error_k(self, model: BoxModel) -> Floats | float:
        """Return what the logger's cold junction adds to every thermocouple."""
        weights = model.logger_error.items()
        return sum((x * self.channels[n] for n, x in weights if x and n in self.channels), 0.0)

    def wander_beyond_day_k(self, junction_k_k: float) -> Floats:
        """Return a held guard's wander, less the junction's share of the laboratory's day."""
        return self.channels["guard_wander"] - junction_k_k * self.channels.get("lab_wander", 0.0)

    def corrected(self, model: BoxModel) -> "Readings":
        """Return the readings in step with one another, and without the cold junction's error."""
        changes: dict[str, Floats | float] = {}
        if np.any(error_k := self.logger_error_k(model)):
            changes = dict.fromkeys(THERMOCOUPLES, -error_k)
        for name in self.channels.keys() & ON_SOLIDS if model.air_lag_s > 0 else ():
            behind_k = lag_deficit(self.time_s, self.channels[name], model.air_lag_s)
            changes[name] = changes.get(name, 0.0) - behind_k
        return self.shifted(changes)

    def for_balance(self, model: BoxModel) -> dict[str, Floats]:
        """Return every channel that the model's terms name, with a stand-in for any it lacks."""
        channels = dict(self.channels)
        t_hot, rows = channels["t_hot"], len(self.time_s)
        channels["constant"] = np.ones(rows)
        channels.setdefault("lab_swing", np.zeros(rows))
        channels["t_outside"] = (
            channels[self.outside] if self.outside else np.full(rows, np.median(t_hot))
        )
        if model.baffle_capacity_j_k and "t_hot_baffle" not in channels:
            following = Term("", "t_hot", 1.0, (model.baffle_lag_s,))
            channels["t_hot_baffle"] = following.in_time(self.time_s, t_hot)
        return channels

    def take_off(self, model: BoxModel) -> dict[str, Floats]:
        """Return the heat in W that misses the wall by each path. This is the one heat balance."""
        terms = model.terms()
        paths = sum_by_path(terms, self.time_s, self.for_balance(model)) if terms else {}
        return paths | {x: self.channels[x] for x in ("cooling", "unmetered") if x in self.channels}

    def wall_power(self, model: BoxModel) -> Floats:
        """Return the heat that enters the metered wall at each row, in W."""
        return np.asarray(self.channels["power"] - sum(self.take_off(model).values()))


def _fill_long_gaps(record: Record, channels: dict[str, Floats], roles: Iterable[str]) -> list[Gap]:
    """Change ``channels`` in turn, wherever one is out while the airs and the heat flow are not."""

    def out(*names: str) -> Mask:
        known = (np.isfinite(record.channel(name)) for name in names if name in record.frame)
        return np.asarray(np.any([find_missing(record.time_s, rows) for rows in known], axis=0))

    heat = next(([name] for name in ("power", "flux") if name in channels), [])
    running, gaps = ~out("t_hot", "t_cold", *heat), []
    made_up = ~running
    for role in filter(channels.__contains__, roles):
        lost = out(*_COIL) if role == "cooling" else out(role)
        if (running & lost).any() and (seen := running & ~lost).any():
            values, gap = fill_gap(role, running & lost, seen, record.time_s, channels)
            gaps.append(gap)
            if values is None:
                del channels[role]
            else:
                channels[role] = values
                made_up |= lost & (role == "t_hot_baffle")
    if made_up.any():
        channels["made_up"] = made_up.astype(float)
    return gaps


def _without_gross_spikes(time_s: Floats, values: Floats) -> Floats:
    if np.abs(np.diff(values)).max(initial=0.0) <= _GROSS_SPIKE_K:
        return values
    smooth = remove_spikes(time_s, values)
    gross = np.abs(values - smooth) > _GROSS_SPIKE_K
    gross[: np.argmin(gross)] = False  # a quick start looks the same
    return np.where(gross, smooth, values)


def _bridge_gaps(record: Record, name: str) -> Floats:
    values = record.channel(name)
    known = np.isfinite(values)
    if known.all():
        return values
    return np.interp(record.time_s, record.time_s[known], values[known])
