"""The three phases of a ramp test: from stated times, a record's marks, or its readings."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.ramp.corners import fit_corners
from hotbox.analysis.record import Record
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.plateaus import (
    find_plateaus,
    level_band,
    oscillates,
    outline,
    without_excursions,
)
from hotbox.analysis.types import Floats

FEWEST_HOLD_ROWS = 3  # derived: the fewest that show a level, a slope and their scatter
FEWEST_ROWS = 15  # derived: that many in each hold, and nine for the four terms of R/B
# The rest are tuned on synthetic ramps with pull-downs, shut-downs, defrosts and lagging chambers.
_SMALLEST_RAMP_K = 1.0
_SHORTEST_HOLD_S = 1800.0
_SHORTEST_HOLD_SHARE = 0.02  # of the ramp's duration
_AMPLE_HOLDS_S = (12 * HOUR_S, 24 * HOUR_S)  # before and after; longer ones earn no more merit
_AS_GOOD_SHARE = 0.9  # of the best ramp's merit, within which the earliest is taken
_RIVAL_SHARE = 0.25  # of its merit, above which another ramp is mentioned
_SAME_HOLD_K, _SAME_HOLD_SHARE = 0.5, 0.8  # how near, in how many rows, a further hold must be
_ON_COURSE_SIGMAS, _ON_COURSE_SHARE = 4.0, 0.01  # of the noise, and of the ramp's height
# How far a chamber may be from the times that were set, and still be following them.
_FOLLOWING_SHARE, _FOLLOWING_S = 0.15, HOUR_S  # of the ramp's duration, and at least

_Span = tuple[float, float]


@dataclass(frozen=True)
class RampPhases:
    """Phase I runs from ``begin_s``, the ramp from ``start_s`` to ``end_s``, III to ``finish_s``.

    Where its times are not ``stated``, the ramp is the straight one that best fits the measured
    temperature, and ``corner_shifts_s`` holds two independent ways, each of one standard
    deviation, in which its start and end may be wrong together. Where they are, that fit's start
    and end are later than they by ``measured_lags_s``.
    """

    begin_s: float
    start_s: float
    end_s: float
    finish_s: float
    t_cold_initial: float
    t_cold_final: float
    warnings: tuple[str, ...] = ()
    stated: bool = False
    corner_shifts_s: tuple[tuple[float, float], ...] = ()
    measured_lags_s: tuple[float, float] = (0.0, 0.0)

    @property
    def duration_s(self) -> float:
        """The paper's t*."""
        return self.end_s - self.start_s

    @property
    def change_k(self) -> float:
        """How far the climate side moves; negative where it falls."""
        return self.t_cold_final - self.t_cold_initial

    def progress(self, time_s: Floats) -> Floats:
        """Return 0 before the ramp, 1 after it, and the share that is done during it."""
        return np.clip((time_s - self.start_s) / self.duration_s, 0.0, 1.0)

    def t_cold(self, time_s: Floats) -> Floats:
        """Return the temperature of the straight ramp and its two holds."""
        return self.t_cold_initial + self.change_k * self.progress(time_s)

    def to_dict(self) -> dict[str, Any]:
        """Return the times in hours on the record's own axis."""
        return {
            "begin_h": self.begin_s / HOUR_S,
            "ramp_start_h": self.start_s / HOUR_S,
            "ramp_end_h": self.end_s / HOUR_S,
            "finish_h": self.finish_s / HOUR_S,
            "t_cold_initial": self.t_cold_initial,
            "t_cold_final": self.t_cold_final,
            "times_stated": self.stated,
            "corner_errors_h": (
                np.hypot(*self.corner_shifts_s or np.zeros((2, 2))) / HOUR_S
            ).tolist(),
        }


def find_ramp(record: Record, times_s: tuple[float, float] | None = None) -> RampPhases:
    """Find the climate-side ramp at ``times_s``, or else the largest with a hold on either side.

    Raises an error that says which is lacking: a channel, rows, a ramp or a steady end.
    """
    t_cold = record.channel("t_cold")
    known = np.isfinite(t_cold) & np.isfinite(record.channel("t_hot"))
    require_rows(record.name, int(known.sum()))
    time_s, t_cold = record.time_s[known], t_cold[known]
    windows = _marked_windows(record, time_s) or dict.fromkeys(
        _plateau_windows(record.name, time_s, t_cold)
    )
    fits = [_fit_ramp(time_s, t_cold, *each) for each in windows.items()]
    ramps = [ramp for ramp in fits if ramp and abs(ramp.change_k) >= _SMALLEST_RAMP_K]
    if not ramps:
        raise _no_ramp(record.name, f"never moves by {_SMALLEST_RAMP_K:g} K to a new level")
    if times_s is not None:
        ramps = [_stated_ramp(record.name, ramps, times_s, float(np.median(np.diff(time_s))))]
    whole = [ramp for ramp in ramps if not _missing_ends(ramp, time_s)]
    if not whole:
        missing = _missing_ends(max(ramps, key=lambda ramp: ramp.duration_s), time_s)
        raise AnalysisError(
            f"{record.name} has no steady ends: t_cold is not held {' or '.join(missing)} the "
            "ramp. Include the steady state on both sides, or use hotbox identify."
        )
    chosen = next(ramp for ramp in whole if _merit(ramp) > _AS_GOOD_SHARE * max(map(_merit, whole)))
    whole = [ramp for ramp in whole if _merit(ramp) > _RIVAL_SHARE * _merit(chosen)]
    if len(whole) == 1:
        return chosen
    warning = (
        f"The record holds {len(whole)} ramps. The one from {chosen.start_s / HOUR_S:.1f} to "
        f"{chosen.end_s / HOUR_S:.1f} h was analysed; choose another with --start and --end."
    )
    return replace(chosen, warnings=(warning,))


def require_rows(name: str, rows: int) -> None:
    """Refuse a record that is too short to hold three phases."""
    if rows < FEWEST_ROWS:
        raise AnalysisError(
            f"{name} has too few rows: {rows} are complete, and a ramp test needs at least "
            f"{FEWEST_ROWS}. Check --start and --end, or log more often."
        )


def _stated_ramp(
    name: str, ramps: list[RampPhases], times_s: tuple[float, float], step_s: float
) -> RampPhases:
    """Return the measured ramp that follows the stated times, with those for its corners."""
    try:
        start_s, end_s = map(float, times_s)
    except (TypeError, ValueError) as error:
        raise InputError("--ramp-times takes two times: the ramp's start and its end.") from error
    if not -np.inf < start_s < end_s < np.inf:
        raise InputError("The ramp must end after it starts. Check --ramp-times.")
    nearest = min(ramps, key=lambda ramp: abs(ramp.start_s - start_s) + abs(ramp.end_s - end_s))
    if stated := _at_times(nearest, (start_s, end_s), step_s):
        return stated
    raise InputError(
        f"{name}: t_cold ramps from {nearest.start_s / HOUR_S:.1f} to "
        f"{nearest.end_s / HOUR_S:.1f} h on the record's own time axis, and not from "
        f"{start_s / HOUR_S:.1f} to {end_s / HOUR_S:.1f} h. Correct --ramp-times, or leave it out."
    )


def _at_times(ramp: RampPhases, times_s: tuple[float, float], step_s: float) -> RampPhases | None:
    """Put a ramp's corners at the times that were set, or return None if it did not follow them."""
    lags_s = np.add(ramp.measured_lags_s, (ramp.start_s, ramp.end_s)) - times_s
    if np.abs(lags_s).max() > max(_FOLLOWING_SHARE * ramp.duration_s, _FOLLOWING_S, step_s):
        return None
    return replace(
        ramp,
        start_s=times_s[0],
        end_s=times_s[1],
        stated=True,
        corner_shifts_s=(),
        measured_lags_s=(float(lags_s[0]), float(lags_s[1])),
    )


def _merit(ramp: RampPhases) -> float:
    """Rank a test's ramp above the pull-down before it and the shut-down after it."""
    before = min((ramp.start_s - ramp.begin_s) / _AMPLE_HOLDS_S[0], 1)
    after = min((ramp.finish_s - ramp.end_s) / _AMPLE_HOLDS_S[1], 1)
    return abs(ramp.change_k) * before * after


def _no_ramp(name: str, cause: str) -> AnalysisError:
    return AnalysisError(
        f"{name} has no ramp: t_cold {cause}. Use hotbox steady for a steady test, hotbox cyclic "
        "for a sinusoidal one, or hotbox identify for any other."
    )


def _marked_windows(record: Record, time_s: Floats) -> dict[_Span, _Span | None]:
    """Return the span of each marked ramp with the holds next to it, and the ramp's own."""
    windows: dict[_Span, _Span | None] = {}
    for before, ramp, after in zip(
        record.phases, record.phases[1:], record.phases[2:], strict=False
    ):
        if (before.kind, ramp.kind, after.kind) != ("hold", "ramp", "hold") or ramp.spoilt:
            continue
        others = [each for each in record.phases if each.kind != "hold"]
        begin_s = max((p.end_s for p in others if p.start_s < ramp.start_s), default=time_s[0])
        finish_s = min((p.start_s for p in others if p.start_s > ramp.start_s), default=time_s[-1])
        # Further holds count only while they are at the same temperatures.
        begin_s = _extend(record, (before.start_s, before.end_s), begin_s)
        finish_s = _extend(record, (after.start_s, after.end_s), finish_s)
        if np.count_nonzero((time_s >= begin_s) & (time_s <= finish_s)) >= FEWEST_ROWS:
            windows[begin_s, finish_s] = (ramp.start_s, ramp.end_s)
    return windows


def _extend(record: Record, hold_s: tuple[float, float], limit_s: float) -> float:
    """Return ``limit_s`` if the temperatures of a hold last until then, or else its own edge."""
    if hold_s[0] <= limit_s <= hold_s[1]:  # the record begins or ends within the hold
        return limit_s
    edge_s = hold_s[0] if limit_s < hold_s[0] else hold_s[1]
    temperatures = record.frame[["t_hot", "t_cold"]]
    own = temperatures.loc[hold_s[0] : hold_s[1]].dropna()
    further = temperatures.loc[min(edge_s, limit_s) : max(edge_s, limit_s)].dropna()
    if own.empty or further.empty:
        return edge_s
    same = (further - own.median()).abs().max(axis=1) < _SAME_HOLD_K
    return limit_s if same.mean() > _SAME_HOLD_SHARE else edge_s


def _plateau_windows(name: str, time_s: Floats, t_cold: Floats) -> list[tuple[float, float]]:
    """Return the spans from each plateau to the next; the record's ends stand in for more."""
    times, course = outline(time_s, t_cold)
    if oscillates(times, course):
        raise _no_ramp(name, "swings to and fro")
    plateaus = find_plateaus(times, without_excursions(times, course), level_band(times, course))
    spans = [(float(times[rows][0]), float(times[rows][-1])) for rows in plateaus]
    if not spans or spans[0][0] > times[0]:
        spans.insert(0, (time_s[0], time_s[0]))
    if len(spans) == 1 or spans[-1][1] < times[-1]:
        spans.append((time_s[-1], time_s[-1]))
    spans[0], spans[-1] = (time_s[0], spans[0][1]), (spans[-1][0], time_s[-1])
    return [(earlier[0], later[1]) for earlier, later in pairwise(spans)]


def _fit_ramp(
    time_s: Floats, t_cold: Floats, window: _Span, marked_s: _Span | None
) -> RampPhases | None:
    """Fit two levels joined by a straight line, and trim what lies off the levels at the ends."""
    rows = (time_s >= window[0]) & (time_s <= window[1])
    if rows.sum() < 2 * FEWEST_HOLD_ROWS:
        return None
    time_s, t_cold = time_s[rows], t_cold[rows]
    corners = fit_corners(time_s, t_cold)
    ramp = RampPhases(
        time_s[0], *corners.times_s, time_s[-1], *corners.levels, corner_shifts_s=corners.shifts_s
    )
    off_k = np.abs(t_cold - ramp.t_cold(time_s))
    limit_k = max(
        _ON_COURSE_SIGMAS * noise_level(time_s, t_cold), _ON_COURSE_SHARE * abs(ramp.change_k)
    )
    near_s = time_s[off_k <= max(limit_k, off_k.min())]
    ramp = replace(ramp, begin_s=float(near_s[0]), finish_s=float(near_s[-1]))
    # A chamber that could not keep up with its plan made another ramp than the one that is marked.
    return (marked_s and _at_times(ramp, marked_s, float(np.median(np.diff(time_s))))) or ramp


def _missing_ends(ramp: RampPhases, time_s: Floats) -> list[str]:
    holds = {"before": (ramp.begin_s, ramp.start_s), "after": (ramp.end_s, ramp.finish_s)}
    return [
        side
        for side, (first_s, last_s) in holds.items()
        if last_s - first_s < max(_SHORTEST_HOLD_S, _SHORTEST_HOLD_SHARE * ramp.duration_s)
        or np.count_nonzero((time_s >= first_s) & (time_s <= last_s)) < FEWEST_HOLD_ROWS
    ]
