"""Sudden, lasting changes in a series that other series explain but for those."""

from collections.abc import Sequence

import numpy as np

from hotbox.analysis.types import Floats

_FEWEST_POINTS = 4  # chosen: between two steps, so that one stray point cannot make a stretch
_ROUND_OFF = 1e-9


def steps_at(time_s: Floats, times_s: Sequence[float] | Floats) -> Floats:
    """Return a column for each of ``times_s``, which is 0 before that time and 1 after it."""
    return np.greater.outer(time_s, times_s).astype(np.float64)


def find_step_times(
    time_s: Floats,
    values: Floats,
    causes: Floats,
    scatter: float,
    count: int,
    apart_s: float,
    *,
    shapes: Floats | None = None,
    from_ends_s: float | None = None,
) -> list[float]:
    """Return in order the times of up to ``count`` steps that best add to a regression.

    Each column of ``causes`` has a weight of 0 ± 1 beforehand, and the values have a ``scatter``.
    The times lie between points and ``apart_s`` from each other. They lie as far from the ends,
    unless ``from_ends_s`` is given. None need be real.

    Where the values are not simply at ``time_s``, ``shapes`` has a column for each point but the
    first: what a unit step just before that point adds to them.
    """
    between_s = (time_s[1:] + time_s[:-1]) / 2
    apart_s = max(apart_s, _FEWEST_POINTS * float(np.median(np.diff(time_s))))
    to_ends_s = np.minimum(between_s - time_s[0], time_s[-1] - between_s)
    inside = to_ends_s >= (apart_s if from_ends_s is None else from_ends_s)
    trials = steps_at(time_s, between_s) if shapes is None else shapes

    def best_beside(others_s: list[float]) -> list[float]:
        others = trials[:, np.searchsorted(between_s, others_s)]
        design = np.column_stack([causes, np.ptp(values) * others])
        directions, sizes, _ = np.linalg.svd(design, full_matrices=False)
        absorbed = directions * (sizes**2 / (sizes**2 + scatter**2))
        rests = trials - absorbed @ (directions.T @ trials)
        gains = (values @ rests) ** 2 / (np.sum(trials * rests, axis=0) + _ROUND_OFF)
        free = inside & (np.abs(np.subtract.outer(between_s, others_s)) >= apart_s).all(axis=1)
        return [float(between_s[free][np.argmax(gains[free])])] if free.any() else []

    times_s: list[float] = []
    for _ in range(count):
        times_s += best_beside(times_s)
        # A step that was placed alone is drawn toward the others, so each is placed again.
        for _ in range(len(times_s)):
            times_s = times_s[1:] + best_beside(times_s[1:])
    return sorted(times_s)


def refine_step_time(time_s: Floats, residuals: Floats, at_s: float, size: float) -> float:
    """Return a step's time from the means on either side of it, one of which holds a part of it.

    ``residuals`` are what is left of those means beside a whole step of ``size`` at ``at_s``.
    """
    after = int(np.searchsorted(time_s, at_s))
    early_share = np.clip(residuals[after - 1 : after + 1].sum() / size, -1.0, 1.0)
    return float(at_s - early_share * np.median(np.diff(time_s)))
