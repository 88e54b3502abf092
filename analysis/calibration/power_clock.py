"""A calibration's power that was logged too late or too early for the heater's own lag to explain.

The balance takes up a few minutes. More would bend every other number in it, so the power is moved
until the fit asks for no further move. No baffle sensor is needed, as the panel's flow is known.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hotbox.analysis.calibration.repairs import Fitter, measure_shapes
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance
from hotbox.analysis.durations import MINUTE_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.metering.baffle_checks.clocks import describe_delay, left_unread
from hotbox.analysis.metering.gaps import find_missing
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats, Mask

_HEATER = ("heater_lag_s", "heater_delay_s")
_LEAST_DELAY_S = 3 * MINUTE_S  # measured: sound rigs seem up to 2 minutes out
_CLEAR_ERRORS = 3.0
_LONGEST_LEAD_S = 12 * MINUTE_S  # measured: of those that the balance takes up without harm
_LEAST_SWING_SHARE = 0.3  # chosen: of the power, and more than a chiller's defrosts move it
_START_UP_SHARE = 0.25  # chosen: of a record, in which its unknown first state hides a delay
_LAG_SPREAD_S = 90.0  # judgement: heaters lag by 1 to 4 minutes
_UNIT_S = 30.0  # derived: the regression then allows any delay of up to an hour or two
_MOST_MOVES, _SETTLED_S = 10, 40.0  # measured: an hour takes six, and a delay has such an error
_BETTER_SHARE = 0.75  # tuned: of the residual, so that a slow heater does not pass for a clock


def refit_in_step(
    runs: Sequence[PanelRun], plain: FittedBalance, fit: Fitter
) -> tuple[list[PanelRun], FittedBalance]:
    """Return the runs with each power in step, and their balance by ``fit``, as ``plain`` was."""
    # A gross delay spoils the fit so much that the fit itself may not show it.
    found = [run.gross_delay or x for run, x in zip(runs, _find_delays(plain), strict=True)]
    delays_s = _suspects(runs, found) * np.array([delay.value for delay in found])
    while delays_s.any() and (settled := _settle(runs, delays_s, fit)):
        delays_s, moved, fitted = settled
        # One record's delay can cast suspicion on another, which then comes back to its place.
        late = _suspects(runs, [Estimate(x, 0.0) for x in delays_s])
        if not delays_s[~late].any():
            is_better = _residual_w(fitted) < _BETTER_SHARE * _residual_w(plain)
            is_clock = is_better or delays_s.max() > _LONGEST_LEAD_S
            return (moved, fitted) if is_clock else (list(runs), plain)
        delays_s = late * delays_s
    return list(runs), plain


def _settle(
    runs: Sequence[PanelRun], delays_s: Floats, fit: Fitter
) -> tuple[Floats, list[PanelRun], FittedBalance] | None:
    """Refine each delay but the zeros until the fit asks for no further move, if it ever does."""
    late = delays_s != 0
    for _ in range(_MOST_MOVES):
        try:
            moved = [_move(run, x) if x else run for run, x in zip(runs, delays_s, strict=True)]
        except AnalysisError:  # too little of a record would be left
            return None
        fitted = fit(moved)
        further_s = late * np.array([delay.value for delay in _find_delays(fitted)])
        if np.abs(further_s).max() < _SETTLED_S:
            return delays_s, moved, fitted
        delays_s = delays_s + further_s
    return None


def with_unknown_lag(fitted: FittedBalance) -> FittedBalance:
    """Return a balance whose records were all moved, so that none shows the heater's own lag."""
    errors = (*fitted.solution.errors, {"heater_lag_s": _LAG_SPREAD_S})
    return replace(fitted, solution=replace(fitted.solution, errors=errors))


def _suspects(runs: Sequence[PanelRun], delays: Sequence[Estimate]) -> Mask:
    return np.array([_is_suspect(run, delay) for run, delay in zip(runs, delays, strict=True)])


def _is_suspect(run: PanelRun, delay: Estimate) -> bool:
    power_w = run.smoothing @ run.readings.channels["power"]
    later_w = power_w[int(_START_UP_SHARE * len(power_w)) :]
    if np.ptp(later_w) < _LEAST_SWING_SHARE * np.abs(power_w).mean():
        return False  # in a hold, the controller's answer to noise would pass for a delay
    # A mean since the row before is half a row late in later tests too, so the balance keeps that.
    half_row_s = float(np.median(np.diff(run.record.time_s))) / 2
    return abs(delay.value) > max(_LEAST_DELAY_S + half_row_s, _CLEAR_ERRORS * delay.error)


def _find_delays(fitted: FittedBalance) -> list[Estimate]:
    """Return by how many seconds each record's power seems late, were the heater as expected."""
    misfit, columns = fitted.linearised
    heater = {key: fitted.unknowns[key] for key in _HEATER if key in columns}
    values = fitted.solution.values
    misfit = misfit + sum(columns[key] * x.score(values[key]) for key, x in heater.items())
    taken_up_s = sum(x.mean - values[key] for key, x in heater.items())
    shapes = []
    for place, run in enumerate(mounting.run for mounting in fitted.mountings):
        rate_w_s = np.gradient(run.readings.channels["power"], run.readings.time_s)
        shapes.append(fitted.fit.whitened(place, run.smoothing @ (-_UNIT_S * rate_w_s[:, None])))
    causes = np.column_stack([x for key, x in columns.items() if key not in heater])
    return [
        Estimate(taken_up_s + _UNIT_S * each.value, _UNIT_S * each.error)
        for each in measure_shapes(misfit, causes, np.hstack(shapes))
    ]


def _move(run: PanelRun, delay_s: float) -> PanelRun:
    record = run.record
    time_s, power_w = record.time_s, record.channel("power")
    read = np.isfinite(power_w)
    unread = left_unread(time_s, find_missing(time_s, read), delay_s)
    moved_w = np.where(unread, np.nan, np.interp(time_s + delay_s, time_s[read], power_w[read]))
    moved = PanelRun.of(replace(record, frame=record.frame.assign(power=moved_w)), run.period_s)
    warning = (
        f"{record.name}: by the heat balance, {describe_delay(delay_s)}. It was moved by that "
        "much. Set the loggers' clocks alike, and give --shift to any test with the same fault."
    )
    return replace(moved, warnings=(*moved.warnings, warning), power_was_moved=True)


def _residual_w(fitted: FittedBalance) -> float:
    return float(np.linalg.norm([x.rms_w for x in fitted.fit.series(fitted.solution.values)]))
