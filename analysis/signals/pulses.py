"""A rate that comes in pulses, and the narrowest Gaussian mean that takes them out.

Each reading is the mean since the one before. Pulses make the rows jump all through. Unlike noise
they cancel in a mean, because a controller or a counter keeps their total right.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.special import comb

from hotbox.analysis.durations import HOUR_S, MINUTE_S
from hotbox.analysis.signals.gaussian import (
    Stretch,
    blur,
    clear_of_gaps,
    gaussian_gains,
    unbroken_stretches,
)
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.resampling import LONGEST_BRIDGE_STEPS
from hotbox.analysis.types import Floats, Mask

# Standard deviations. Derived: each leaves under 1 % of a cycle that is twice as long.
# Measured: the first costs a sound test nothing, and the last begins to blur a calibration.
WIDTHS_S = tuple(MINUTE_S * minutes for minutes in (5, 7, 10, 14, 20, 30))
_LONGEST_CYCLE_S = 2 * WIDTHS_S[-1]
_SPAN_S = 2 * HOUR_S  # chosen: a few of the slowest pulses
_FEWEST_SPANS = 3  # derived: their median ignores one event
_CALM_SPANS = 0.75  # chosen: the share that must be calm, which leaves out steps and start-ups
_JUMP_ORDER = 6  # derived: such a difference keeps 3 % of a wave with six rows a cycle
_BAND_ORDER = 3  # derived: a Gaussian of 20 min then keeps under 1 % of a wave of 3 h
_NEIGHBOUR_ROWS = 5  # derived: their median ignores a pulse that falls across two

# Shares of the mean rate.
_ROUGH_SHARE = 0.04  # measured: smaller jumps cost nothing, and a supply's are an eighth of this
_IDLE_SHARE = 0.5  # chosen: a box's fans alone give less
_CALM_SHARE = 0.002  # tuned on simulated relays and counts
_COARSE_SHARE = 0.1  # chosen: for rows that are too sparse to show whether they cancel
_ISOLATED_SHARE = 0.3  # chosen: far more than stray spikes hold

_CANCELLED_SHARE = 0.6  # measured: of what noise would leave; a count leaves 0.2, and noise 1.2
_EQUAL_SHARE = 0.1  # chosen: of a pulse, by which uneven rows or the mains may change it
# A relay's two levels. Chosen so that neither spikes nor a sine's crests pass for one.
_LEVEL_QUANTILES, _LEVEL_ROWS_SHARE = (0.05, 0.95), 0.7
_GLITCH_HEIGHTS = 5.0  # chosen: times the usual pulse's
_LOST_STEPS = 1.5  # derived: midway to one lost row
_DAMPING, _TOLERANCE = 0.05, 1e-3  # chosen: lost rows that lie close together share what is missing


@dataclass(frozen=True, eq=False)
class SmoothedRate:
    """The mean at each row, or NaN beside a gap, and the rows too far out to be pulses."""

    values: Floats
    width_s: float
    glitches: Mask
    lost_count: int  # of the gaps, a row or two long, in which the rate was estimated


class _Spans:
    """Equal spans of a series' time. Only those count in which the rate is not idle."""

    def __init__(self, time_s: Floats, values: Floats) -> None:
        self._first_s, self._span_s = time_s[0], min(_SPAN_S, np.ptp(time_s) / _FEWEST_SPANS)
        self._size = 1 + int(np.ceil(np.ptp(time_s) / self._span_s))
        self.busy = self._means(time_s, np.abs(values)) > _IDLE_SHARE * np.abs(values).mean()

    def rms(self, time_s: Floats, values: Floats, quantile: float = 0.5) -> float:
        """Return a quantile of the rms in each span, so that single events do not count."""
        squares = self._means(time_s, values**2)[self.busy]
        squares = squares[np.isfinite(squares)]
        return float(np.sqrt(np.quantile(squares, quantile))) if len(squares) else np.inf

    def peak(self, time_s: Floats, values: Floats) -> float:
        """Return the median of the largest size in each span."""
        peaks = np.zeros(self._size)
        np.maximum.at(peaks, self._places(time_s), np.abs(values))
        return float(np.median(peaks[self.busy]))

    def _places(self, time_s: Floats) -> NDArray[np.intp]:
        return np.asarray((time_s - self._first_s) // self._span_s, dtype=np.intp)

    def _means(self, time_s: Floats, values: Floats) -> Floats:
        totals, counts = (np.bincount(self._places(time_s), x, self._size) for x in (values, None))
        return np.asarray(totals / np.where(counts, counts, np.nan))


def find_rare_pulses_s(time_s: Floats, values: Floats) -> float | None:
    """Return the time between equal pulses that hold much of the total, if no mean joins them."""
    time_s, values = time_s[known := np.isfinite(values)], values[known]
    if len(values) < _NEIGHBOUR_ROWS:
        return None
    heights = values - np.median(values)
    pulses = heights > (1 - _EQUAL_SHARE) * heights.max()
    if pulses.sum() < _FEWEST_SPANS or heights[pulses].sum() <= _ISOLATED_SHARE * abs(values.sum()):
        return None
    apart_s = float(np.median(np.diff(time_s[pulses])))
    is_rare = apart_s > max(_LONGEST_CYCLE_S, _LOST_STEPS * np.median(np.diff(time_s)))
    return apart_s if is_rare and values[~pulses].std() < _EQUAL_SHARE * heights.max() else None


def smooth_pulses(
    time_s: Floats, values: Floats, widest_s: float, *, is_binary: bool = False
) -> SmoothedRate | None:
    """Return the rate without its pulses, or None if it has none that ``widest_s`` can take out.

    ``is_binary`` says that it was switched between two levels on purpose.
    """
    known = np.isfinite(values)
    own_s, own = time_s[known], values[known]
    if len(own) <= _JUMP_ORDER * _FEWEST_SPANS:
        return None
    step_s, size = float(np.median(np.diff(own_s))), float(np.abs(own).mean())
    widths_s = [width_s for width_s in WIDTHS_S if step_s <= width_s <= widest_s]
    spans = _Spans(own_s, own)
    if not widths_s or spans.busy.sum() < _FEWEST_SPANS:
        return None
    jumps = np.diff(own, _JUMP_ORDER) / np.sqrt(comb(2 * _JUMP_ORDER, _JUMP_ORDER))
    jump = spans.rms(own_s[_JUMP_ORDER:], jumps)
    switched = not is_binary and _is_switched(own_s, own)
    if jump <= _ROUGH_SHARE * size and not switched:
        return None

    heights = own - median_filter(own, _NEIGHBOUR_ROWS)
    glitches = np.zeros(len(values), dtype=bool)
    usual = max(spans.peak(own_s, heights), jump, switched * size)
    glitches[known] = np.abs(heights) > _GLITCH_HEIGHTS * usual
    sound = np.where(glitches, np.nan, values)
    means, left = zip(*(_smooth(time_s, sound, x, spans) for x in widths_s), strict=True)
    of_noise = np.array([jump * _band_gain(width_s / step_s) for width_s in widths_s])
    if not (
        switched
        or np.any(left < _CANCELLED_SHARE * of_noise)
        or heights[~glitches[known]].mean() > _ISOLATED_SHARE * size
        or noise_level(own_s, own) > _COARSE_SHARE * size
    ):
        return None
    best = int(np.argmin(np.maximum(left, _CALM_SHARE * size)))
    steps = np.diff(own_s) / step_s
    lost_count = int(np.sum((steps > _LOST_STEPS) & (steps <= LONGEST_BRIDGE_STEPS)))
    return SmoothedRate(np.where(known, means[best], np.nan), widths_s[best], glitches, lost_count)


def _is_switched(time_s: Floats, values: Floats) -> bool:
    """Whether a rate goes to and fro between two levels. In close rows it then seldom jumps."""
    low, high = np.quantile(values, _LEVEL_QUANTILES)
    if high - low <= np.abs(values).mean():
        return False
    at_a_level = np.minimum(values - low, high - values) < _EQUAL_SHARE * (high - low)
    rises_s = time_s[1:][np.diff((values > (low + high) / 2).astype(int)) > 0]
    if at_a_level.mean() < _LEVEL_ROWS_SHARE or len(rises_s) < _FEWEST_SPANS:
        return False
    return bool(np.median(np.diff(rises_s)) < _LONGEST_CYCLE_S)


def _smooth(time_s: Floats, values: Floats, width_s: float, spans: _Spans) -> tuple[Floats, float]:
    """Return the mean, and the size of the quickest movements that are left in it."""
    means, left = np.full((2, len(values)), np.nan)
    for stretch in unbroken_stretches(time_s, np.isfinite(values)):
        width_nodes, rows = width_s / stretch.step_s, slice(stretch.rows[0], stretch.rows[-1] + 1)
        even = _even_rate(time_s, values, stretch, width_nodes)
        for series, order in ((means, 0), (left, _BAND_ORDER)):
            series[rows] = np.interp(time_s[rows], stretch.nodes_s, blur(even, width_nodes, order))
    # Beside a gap, half of the pulses that should cancel are missing.
    clear = clear_of_gaps(time_s, np.isfinite(values), width_s)
    return np.where(clear, means, np.nan), spans.rms(time_s[clear], left[clear], _CALM_SPANS)


def _even_rate(time_s: Floats, values: Floats, stretch: Stretch, width_nodes: float) -> Floats:
    """Return the rate at even nodes, with its total kept.

    A lost row may have held a pulse, so it gets the value that leaves the mean smoothest.
    """
    own_s, own, nodes_s = time_s[stretch.rows], values[stretch.rows], stretch.nodes_s
    steps_s = np.diff(own_s, prepend=own_s[0])
    totals = np.interp(nodes_s, own_s, np.cumsum(own * steps_s))
    even = np.append(own[0], np.diff(totals) / stretch.step_s)
    rows = np.searchsorted(own_s, nodes_s - stretch.step_s / 2)
    if (lost := steps_s[rows] > _LOST_STEPS * stretch.step_s).any():
        even[lost] += _smoothest_change(even, lost, width_nodes)
    return even


def _smoothest_change(even: Floats, free: Mask, width_nodes: float) -> Floats:
    """Return what to add at the ``free`` nodes, by least squares on the quickest movements left."""
    nodes = np.arange(len(even), dtype=np.float64)
    clear = clear_of_gaps(nodes, np.ones(len(even), dtype=bool), width_nodes)

    def band(series: Floats) -> Floats:
        return blur(series, width_nodes, _BAND_ORDER)

    def band_of_change(change: Floats) -> Floats:
        whole = np.zeros(len(even))
        whole[free] = change
        return band(whole) * clear

    def transposed(series: Floats) -> Floats:
        return band(series * clear)[free]

    operator = LinearOperator((len(even), free.sum()), band_of_change, transposed, dtype=np.float64)
    damping = _DAMPING * _band_gain(width_nodes)
    return np.asarray(
        lsqr(operator, -band(even) * clear, damping, atol=_TOLERANCE, btol=_TOLERANCE)[0]
    )


def _band_gain(width_nodes: float) -> float:
    """Return the size of the quickest movements that a mean leaves of noise whose size is 1."""
    gains = gaussian_gains(np.linspace(0, 0.5, 4096), width_nodes, _BAND_ORDER)
    return float(np.sqrt(np.mean(gains**2)))
