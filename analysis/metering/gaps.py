"""Supporting sensors that are out for a while: what they would have read, and how surely.

A straight line will not do for a baffle, which follows its air and sinks with the flux. So each
sensor is predicted from the airs and the heat flow, by how it followed them while it worked.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.regression import regress_jointly
from hotbox.analysis.signals.resampling import bin_means
from hotbox.analysis.types import Floats, Mask

ON_SOLIDS = ("t_hot_baffle", "t_cold_baffle", "t_hot_surface", "t_cold_surface")
_LONGEST_LINE_S = 0.5 * HOUR_S  # derived: a line this long misses a wave of 7 h by 2.5 %
_GAP_STEPS = 2.5  # of the sensor's own rows: one lost reading is no gap
_LEAST_SEEN_S = 6 * HOUR_S  # tuned: in less, a baffle does not show how it follows
_QUICK_LAGS_S = (100.0, 250.0, 600.0, 1500.0)  # chosen to span a baffle's
_SLOW_LAGS_S = (1.0 * HOUR_S, 4.0 * HOUR_S)  # and a shell's and a frame's
_NODES, _BLOCKS = 3000, 200  # chosen: the first resolves those lags, and the second no noise
_JOINING_S = 900.0  # chosen: over which a prediction takes over from the last reading
_EXTRAPOLATING = 2.5  # tuned on simulated rigs: the errors are this many times the regression's
_ERROR_SHAPES = 3  # chosen: the rest are far smaller
# Judgements of how far a solid may be from its air: for each kelvin across the wall, for each
# across the shell, and in K at the test's usual heat flow. A room-side baffle sinks by about 0.04 K
# for each W/m² that it radiates, so what the box loses or stores must be told from the power.
_PULLS = {
    "t_hot_baffle": (0.002, 0.02, 1.0),
    "t_cold_baffle": (0.003, 0.0, 0.05),
    "t_hot_surface": (0.02, 0.06, 3.0),
    "t_cold_surface": (0.03, 0.0, 0.5),
}
_STORING_K_K, _OFFSET_K = 0.1, 0.1
_UNFORESEEN_K = {"solid": 0.005, "t_guard": 0.1, "t_lab": 0.5}  # judgements of what is left
_UNFORESEEN_SHARE = 0.1  # of the size of any other reading
_LEAST_SIZE = 1e-9  # so that a reading of zero can be scaled
_UNRECORDED_GUARD_K, _GUARD_FOLLOWING_SHARE = 0.2, 0.5  # judgements: it is held, or it follows


@dataclass(frozen=True, eq=False)
class Gap:
    """The rows at which a sensor's readings are made up or wrong. With no errors, it is left out.

    Each column of ``errors`` is one standard deviation by which they may be wrong, at ``time_s``.
    """

    role: str
    missing: Mask
    summary: str
    remedy: str
    time_s: Floats
    errors: Floats | None = None
    cause: str = "missing readings"  # of its line in the budget
    warns: bool = True  # False for a correction so small that sound records often get it

    @property
    def warning(self) -> str:
        """What is missing and what was done about it, for a result to say."""
        return f"{self.summary}. {self.remedy}"


def find_missing(time_s: Floats, known: Mask) -> Mask:
    """Return the rows that lie in a gap too long for a straight line, at either end too."""
    if known.all():
        return ~known
    known_s = time_s[known]
    step_s = float(np.median(np.diff(known_s))) if len(known_s) > 1 else 0.0
    edges_s = np.concatenate([time_s[:1], known_s, time_s[-1:]])
    long = np.diff(edges_s) > max(_LONGEST_LINE_S, _GAP_STEPS * step_s)
    return np.asarray(long[np.searchsorted(known_s, time_s)] & ~known)


def fill_gap(
    role: str, missing: Mask, seen: Mask, time_s: Floats, channels: Mapping[str, Floats]
) -> tuple[Floats | None, Gap]:
    """Return a channel with its ``missing`` rows predicted from those that were ``seen``.

    It is None where the sensor is better left out.
    """
    missing_s, seen_s = (float(np.gradient(time_s)[rows].sum()) for rows in (missing, seen))
    sensor = "a reading of the cooling coil" if role == "cooling" else role
    summary = f"{sensor} is missing for {missing_s / HOUR_S:.3g} h"
    if role in ON_SOLIDS and seen_s < min(_LEAST_SEEN_S, missing_s):
        return None, Gap(role, missing, summary, "The rest is too little to use.", time_s)
    nodes_s = bin_means(time_s, time_s, _NODES)[0]

    def at_nodes(values: Floats) -> Floats:
        return bin_means(time_s, values, _NODES)[1]

    thinned = {name: at_nodes(values) for name, values in channels.items()}
    if role in ON_SOLIDS:
        base, unforeseen = channels[role.rpartition("_")[0]], _UNFORESEEN_K["solid"]
        columns = _causes_on_solid(role, nodes_s, thinned)
    else:
        base = np.full(len(time_s), np.median(channels[role][seen]))
        size = _size(channels[role][seen])
        unforeseen = _UNFORESEEN_K.get(role, _UNFORESEEN_SHARE * size)
        columns = _causes_in_box(role, nodes_s, thinned, size)
    causes = np.column_stack(columns)
    offsets = np.interp(time_s, time_s[seen], (channels[role] - base)[seen])
    design = np.column_stack([_in_blocks(np.interp(time_s[seen], nodes_s, x)) for x in columns])
    target = _in_blocks(offsets[seen])
    weights, covariance = regress_jointly(target, design, unforeseen)
    unforeseen = max(unforeseen, float(np.std(target - design @ weights)))

    shares = -np.expm1(-_distances_s(time_s[seen], time_s) * missing / _JOINING_S)
    predicted = np.interp(time_s, nodes_s, causes @ weights)
    open_shares = at_nodes(shares)[:, None]
    errors = open_shares * (_EXTRAPOLATING * causes @ np.linalg.cholesky(covariance))
    shapes, sizes, _ = np.linalg.svd(errors, full_matrices=False)
    errors = np.hstack([(shapes * sizes)[:, :_ERROR_SHAPES], unforeseen * open_shares])
    filled = base + offsets + shares * (predicted - offsets)
    remedy = "Those readings were estimated from the other sensors, which is less sure."
    gap = Gap(role, missing, summary, remedy, nodes_s, errors)
    return np.where(missing, filled, channels[role]), gap


def unrecorded_guard(time_s: Floats, t_hot: Floats) -> tuple[Floats, Gap]:
    """Return a stand-in for the guard of a record that has no reading of it."""
    held = np.full(len(time_s), np.median(t_hot))
    errors = [np.full(len(time_s), _UNRECORDED_GUARD_K), _GUARD_FOLLOWING_SHARE * (t_hot - held)]
    missing = np.ones(len(time_s), dtype=bool)
    summary = "t_guard is missing, although the box was calibrated with a guard"
    remedy = "It is taken as held at the room side's usual temperature, which is less sure."
    return held, Gap("t_guard", missing, summary, remedy, time_s, np.column_stack(errors))


def _causes_on_solid(role: str, time_s: Floats, channels: Mapping[str, Floats]) -> list[Floats]:
    """Return what may set a baffle or a face apart from its air, at one standard deviation."""
    side, other = ("t_hot", "t_cold") if "hot" in role else ("t_cold", "t_hot")
    across_k_k, guard_k_k, heat_k = _PULLS[role]
    air = channels[side]
    heat = channels.get("power", channels.get("flux", 0 * air))
    heat = heat_k * heat / _size(heat)
    slight = [across_k_k * (air - channels[other]), guard_k_k * _across_shell_k(channels)]
    causes = [np.full(len(air), _OFFSET_K), heat, *slight]
    for lag_s in _QUICK_LAGS_S:
        causes += [lag_deficit(time_s, each, lag_s) for each in (air, heat)]
    for lag_s in _SLOW_LAGS_S:
        causes += [lag_deficit(time_s, each, lag_s) for each in (_STORING_K_K * air, *slight)]
    return causes


def _causes_in_box(
    role: str, time_s: Floats, channels: Mapping[str, Floats], size: float
) -> list[Floats]:
    """Return what any other reading, of about this size, may follow."""
    day, across_k = 2 * np.pi * time_s / DAY_S, _across_shell_k(channels)
    follows = {
        "t_lab": [np.sin(day), np.cos(day)],
        "t_guard": [channels["t_hot"] - channels["t_hot"].mean()],
        "thermopile": [size * across_k / _size(across_k)],
    }
    return [np.full(len(time_s), size), *follows.get(role, ())]


def _across_shell_k(channels: Mapping[str, Floats]) -> Floats:
    t_hot = channels["t_hot"]
    return t_hot - channels.get("t_guard", channels.get("t_lab", t_hot.mean()))


def _size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) or _LEAST_SIZE


def _in_blocks(values: Floats) -> Floats:
    return bin_means(np.arange(len(values), dtype=np.float64), values, _BLOCKS)[1]


def _distances_s(seen_s: Floats, time_s: Floats) -> Floats:
    nearest = np.searchsorted((seen_s[1:] + seen_s[:-1]) / 2, time_s)
    return np.asarray(np.abs(seen_s[nearest] - time_s))
