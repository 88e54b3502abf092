"""Readings that stand apart from their neighbours: single spikes and short bursts."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.outliers import marked_runs
from hotbox.analysis.types import Floats, Mask

_SPIKE_SIGMAS = 6.0  # derived: normal noise passes it in one row of 500 million
_FEWEST_ROWS = 8  # derived: each reading is judged by two on either side, and by the noise
_BEND_SHARE = 0.5  # derived: a jump bends two rows by its size, and may then be one row out
_USUAL_BENDS = 3.0  # derived: of the median, which a wave never passes, and noise in 4 % of rows
# The rest are tuned on synthetic steps, corners and waves, and on the field records.
_ROUGHNESS_ROWS = 10  # on either side, over which the local roughness is taken
_BURST_RATIO = 1.5  # of a burst's least height to a single spike's
_MOST_SPIKES = 0.05  # beyond this share of the rows, bursts are the signal
_LONGEST_BURSTS = ((1500.0, 30), (10800.0, 200))  # in seconds, and in rows
_LONGEST_BURST_STEP_S = 600.0  # between sparser rows a real temperature can jump
_JUMP_SHARE = 0.15  # of a burst's height, by which the rows beside it must bend
_STAYING_SHARE = 0.5  # derived: of a jump, halfway between coming back and staying
_CALM_RATIO = 6.0  # of a jump at the record's end to the change next to it


def find_spikes(time_s: Floats, values: Floats) -> Mask:
    """Mark single readings and short bursts that stand apart. Corners and steps are left."""
    if len(values) < _FEWEST_ROWS:
        return np.zeros(len(values), dtype=bool)
    bend = _off_line(time_s, values, -1, 1)
    roughness = _running_median(np.abs(bend), _ROUGHNESS_ROWS)
    limit = _SPIKE_SIGMAS * np.maximum(noise_level(time_s, values), roughness)

    # A corner lies on the line from one side; a spike is off both lines, the same way.
    sides = np.array([_off_line(time_s, values, -2, -1), _off_line(time_s, values, 1, 2), bend])
    single = (sides.min(axis=0) > limit) | (sides.max(axis=0) < -limit)
    single &= np.abs(bend) >= maximum_filter1d(np.abs(bend), 3)
    spikes = _abrupt(single, bend, bend, values, limit)
    step_s = float(np.median(np.diff(time_s)))
    halves = {int(np.clip(span_s / step_s, 2, most)) for span_s, most in _LONGEST_BURSTS}
    for half in halves if step_s <= _LONGEST_BURST_STEP_S else [2]:
        heights = _burst_heights(time_s, values, half)
        bursts = np.abs(heights) > _BURST_RATIO * limit
        if bursts.mean() <= _MOST_SPIKES:
            spikes |= _abrupt(bursts, heights, bend, values, limit)
    return spikes


def remove_spikes(time_s: Floats, values: Floats) -> Floats:
    """Return finite readings with each spike replaced by the line between its neighbours."""
    kept = ~find_spikes(time_s, values)
    return values if kept.all() else np.interp(time_s, time_s[kept], values[kept])


def unresolved_changes(values: Floats) -> Floats:
    """Return by how much each of some sparse rows may fail to stand for the time round it.

    Such rows do not show when a jump came, nor tell a real surge from a spike. Both bend the rows
    far more than noise or a wave does.
    """
    if len(values) < _FEWEST_ROWS:
        return np.zeros(len(values))
    bends = np.pad(np.abs(np.diff(values, 2)), 1, mode="edge")
    return np.asarray(_BEND_SHARE * np.maximum(bends - _USUAL_BENDS * np.median(bends), 0.0))


def _abrupt(suspects: Mask, heights: Floats, bend: Floats, values: Floats, limit: Floats) -> Mask:
    """Keep the runs that begin and end with a jump, which bends the next rows the other way."""
    kept = np.zeros(len(suspects), dtype=bool)
    changes = np.pad(np.abs(np.diff(values)), 2)  # changes[n + 1] leads to row n
    least = np.maximum(_JUMP_SHARE * np.abs(heights), limit / 2)
    for first, after in marked_runs(suspects):
        # At an end of the record, only a sudden calm tells a jump from a quick start or finish.
        if first == 0:
            kept[:after] = changes[after + 1] > max(_CALM_RATIO * changes[after + 2], limit[0])
        elif after == len(values):
            kept[first:] = changes[first + 1] > max(_CALM_RATIO * changes[first], limit[-1])
        elif not _is_overshoot(values[first - 1 : after + 1]):
            kept[first:after] = all(
                beside in (0, len(values) - 1)
                or -bend[beside] * np.sign(heights[inside]) > least[inside]
                for beside, inside in ((first - 1, first), (after, after - 1))
            )
    return kept


def _is_overshoot(values: Floats) -> bool:
    """Whether a run, with a row on each side, jumps to a new level and stays near it.

    A controller's output does that after a step of its set point.
    """
    rise, fall = abs(values[1] - values[0]), abs(values[-1] - values[-2])
    return bool(fall < _JUMP_SHARE * rise and abs(values[-1] - values[0]) > _STAYING_SHARE * rise)


def _off_line(time_s: Floats, values: Floats, first: int, second: int) -> Floats:
    """Return how far each reading is above the line through two neighbours, given by offset."""
    rows = np.arange(len(values))
    shift = np.maximum(0, -(rows + first)) - np.maximum(0, rows + second - rows[-1])
    a, b = rows + first + shift, rows + second + shift
    # At either end the nearest two other readings serve.
    a, b = np.where(a == rows, np.where(rows < 2, b + 1, a - 1), a), b
    b = np.where(b == rows, np.where(rows < 2, b + 1, a - 1), b)
    slope = (values[b] - values[a]) / (time_s[b] - time_s[a])
    return np.asarray(values - values[a] - slope * (time_s - time_s[a]))


def _burst_heights(time_s: Floats, values: Floats, half: int) -> Floats:
    """Return the height above a running median, taken after the local slope is removed."""
    steps = np.diff(time_s)
    slope = _running_median(np.diff(values) / steps, half)
    level = values - np.concatenate([[0.0], np.cumsum(slope * steps)])
    return np.asarray(level - _running_median(level, half))


def _running_median(values: Floats, half: int) -> Floats:
    size = 2 * min(half, (len(values) - 1) // 2) + 1
    return np.asarray(median_filter(values, size, mode="mirror"))
