"""The noise of a series: its scatter, its rounding and its autocorrelation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hotbox.analysis.types import Floats

# Derived: three times the 80th percentile of |x| is 3.8σ, which trims 0.1 % off a normal σ.
_BULK_SHARE, _BULK_REACH = 0.8, 3.0
# Derived: a divided difference over 3 rows cancels a line, and one over 7 a quintic.
_DIFFERENCE_WIDTHS = (3, 7)
_MOST_WINDOWS = 4000  # derived: they give σ to about 2 %
# Tuned on simulated rigs, whose controllers pass an error from one scan to the next few.
_BLOCK_ROWS, _FEWEST_BLOCKS = (4, 12), 40
# Derived: a lag-one coefficient above this, a ninefold variance, is misfit and not noise.
_LARGEST_AUTOCORRELATION = 0.8

# Rounding. All are tuned on logged tables with one to three decimals, and on exact series.
_FEWEST_LEVELS = 4
_DISTINCT_SHARE = 0.9  # of the readings; with more, too few repeat to show a grid
_EVEN_RATIO = 1.01  # of the widest gap between levels to the narrowest
_MOST_UNITS_A_GAP = 12
_OFF_GRID = 1e-3  # of a unit
_REPEATED_SHARE = 0.25  # of the rows, equal to the row before
_COARSEST_UNIT = 0.1  # of a display; a larger change between repeats is a real step
_MOST_ROWS = 20_000  # for speed; any sample of the readings lies on the same grid


def robust_deviation(values: Floats) -> float:
    """Return the standard deviation about zero of all but the outliers."""
    if not len(values):
        return 0.0
    sizes = np.abs(values)
    # np.quantile gives the same, but its overhead leads the time of a search over windows.
    bulk = np.interp(_BULK_SHARE * (len(sizes) - 1), np.arange(len(sizes)), np.sort(sizes))
    kept = sizes[sizes <= _BULK_REACH * bulk]
    return float(np.sqrt(np.mean(kept**2)))


def resolution(values: Floats) -> float:
    """Return the step to which readings were rounded, or 0 where they show none."""
    changes = np.abs(np.diff(values))
    if not changes.any():
        return 0.0
    if np.mean(changes == 0) >= _REPEATED_SHARE:
        return min(_grid_unit(values) or float(changes[changes > 0].min()), _COARSEST_UNIT)
    return _grid_unit(values)


def noise_level(time_s: Floats, values: Floats) -> float:
    """Return the standard deviation of one reading's white noise, including its rounding.

    It comes from divided differences, which cancel a smooth signal at any spacing of the rows.
    """
    levels = [float(np.std(values))]
    for width in _DIFFERENCE_WIDTHS:
        if len(values) >= 2 * width:
            stride = 1 + len(values) // _MOST_WINDOWS
            times = sliding_window_view(time_s, width)[::stride]
            spans = times[:, :, None] - times[:, None, :] + np.eye(width)
            weights = 1 / spans.prod(axis=2)
            weights /= np.linalg.norm(weights, axis=1, keepdims=True)
            windows = sliding_window_view(values, width)[::stride]
            levels.append(robust_deviation(np.sum(weights * (windows - windows[:, :1]), axis=1)))
    # Coarsely rounded readings repeat, which hides their error: a uniform one, of σ = step/√12.
    return max(min(levels), float(resolution(values) / np.sqrt(12)))


def lasting_noise_level(time_s: Floats, values: Floats) -> float:
    """Return the white noise of one row, without any that cancels from one row to the next."""
    levels = [noise_level(time_s, values)]
    for rows in _BLOCK_ROWS:
        whole = len(values) // rows * rows
        if whole >= _FEWEST_BLOCKS * rows:
            times, means = (
                each[:whole].reshape(-1, rows).mean(axis=1) for each in (time_s, values)
            )
            levels.append(noise_level(times, means) * np.sqrt(rows))
    return min(levels)


def autocorrelation_factor(residuals: Floats) -> float:
    """Return by how much autocorrelation widens a mean's variance: (1 + ρ)/(1 − ρ) for AR(1)."""
    power = float(residuals @ residuals)
    lag_one = float(residuals[1:] @ residuals[:-1]) / power if power > 0 else 0.0
    lag_one = float(np.clip(lag_one, 0.0, _LARGEST_AUTOCORRELATION))
    return (1 + lag_one) / (1 - lag_one)


def _grid_unit(values: Floats) -> float:
    """Return the largest unit of which every gap between the readings' levels is a multiple."""
    values = values[:: 1 + len(values) // _MOST_ROWS]
    gaps = np.diff(np.unique(values))
    if not _FEWEST_LEVELS <= len(gaps) + 1 <= _DISTINCT_SHARE * len(values):
        return 0.0
    # The even steps of an exact ramp must not pass for rounding.
    if gaps.max() < _EVEN_RATIO * gaps.min():
        return 0.0
    for unit in gaps.min() / np.arange(1, _MOST_UNITS_A_GAP + 1):
        if np.abs(gaps / unit - np.round(gaps / unit)).max() < _OFF_GRID:
            return float(unit)
    return 0.0
