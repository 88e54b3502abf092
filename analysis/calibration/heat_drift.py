"""A steady drift in a calibration's power that neither the panel nor the box explains.

The holds of a calibration come one after another, so a drift would pass for a loss of the box.
"""

from collections.abc import Sequence

import numpy as np

from hotbox.analysis.calibration.fit import LEAST_SCATTER
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance, fit_balance
from hotbox.analysis.metering.levelling import ANY_FLUX_W_M2, LEAST_STEP_W_M2
from hotbox.analysis.model import WallModel
from hotbox.analysis.signals.regression import regress_jointly
from hotbox.analysis.types import Floats
from hotbox.analysis.walls.layers import Wall

_SUSPECT_ERRORS, _CLEAR_ERRORS = 1.0, 5.0  # tuned so that sound rigs show no drift


def refit_without_drifts(
    runs: Sequence[PanelRun],
    panels: Sequence[Wall | WallModel],
    plain: FittedBalance,
    *,
    held: bool,
) -> tuple[list[PanelRun], FittedBalance]:
    """Return the runs without any drift in their power, and the balance that fits those."""
    fitted, drifts_w = plain, [0.0] * len(runs)
    # A fit takes up much of a drift and calls the rest noise, so the search is made twice.
    for clear_errors in (_SUSPECT_ERRORS, _CLEAR_ERRORS):
        drifts_w = _find_drifts_w(fitted, drifts_w, clear_errors)
        if not any(drifts_w):
            return list(runs), plain
        levelled = [
            _take_off(run, drift_w, with_error=clear_errors == _CLEAR_ERRORS) if drift_w else run
            for run, drift_w in zip(runs, drifts_w, strict=True)
        ]
        fitted = fit_balance(levelled, panels, held=held)
    return levelled, fitted


def _find_drifts_w(
    fitted: FittedBalance, taken_off_w: Sequence[float], clear_errors: float
) -> list[float]:
    """Return each record's rise in power from start to end, or 0 where none is clear."""
    misfit, columns = fitted.fit.linearised(fitted.unknowns, fitted.solution.values)
    drifts_w = []
    for place, before_w in enumerate(taken_off_w):
        run = fitted.mountings[place].run
        any_w, share = ANY_FLUX_W_M2 * run.area_m2, _elapsed_share(run, run.readings.time_s)
        shape = fitted.fit.whitened(place, any_w * (run.smoothing @ share[:, None]))
        design = np.column_stack([*columns.values(), shape])
        scores, covariance = regress_jointly(misfit, design, LEAST_SCATTER)
        drift_w = before_w + any_w * float(scores[-1])
        error_w = any_w * abs(float(covariance[-1, -1])) ** 0.5
        is_clear = abs(drift_w) > max(clear_errors * error_w, LEAST_STEP_W_M2 * run.area_m2)
        drifts_w.append(drift_w if is_clear else 0.0)
    return drifts_w


def _take_off(run: PanelRun, drift_w: float, *, with_error: bool) -> PanelRun:
    warning = (
        f"{run.record.name}: the metered power {'rises' if drift_w > 0 else 'falls'} steadily by "
        f"about {abs(drift_w):.1f} W from start to end, beyond what the panel and the box explain. "
        "The power was corrected, taking the box at the start to be as it is in a test. Check the "
        "fans, the power meter's zero and clock, and that the panel is dry."
    )
    # Its size came from these same readings, so the last fit must be free to move it.
    errors_w = [drift_w * _elapsed_share(run, run.readings.time_s)] if with_error else []
    return run.with_power_less(lambda t_s: drift_w * _elapsed_share(run, t_s), warning, errors_w)


def _elapsed_share(run: PanelRun, time_s: Floats) -> Floats:
    return np.asarray((time_s - run.readings.time_s[0]) / np.ptp(run.readings.time_s))
