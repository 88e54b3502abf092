"""A steady drift in a calibration's power that neither the panel nor the box explains.

The holds of a calibration come one after another, so a drift would pass for a loss of the box.
"""

from functools import partial

import numpy as np

from hotbox.analysis.calibration.repairs import PowerRepair, measure_shapes
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance
from hotbox.analysis.metering.levelling import LEAST_STEP_W_M2
from hotbox.analysis.types import Floats

_SUSPECT_ERRORS, _CLEAR_ERRORS = 1.0, 5.0  # tuned so that sound rigs show no drift


def drift_repair(*, keeps_end: bool = False) -> PowerRepair[float]:
    """Return the repair that levels the power to its start, or else to its end."""
    take_off = partial(_take_off, keeps_end=keeps_end)
    return PowerRepair(_find_drift_w, take_off)


def _find_drift_w(
    fitted: FittedBalance, place: int, taken_off_w: float | None, is_last: bool
) -> float | None:
    """Return a record's rise in power from start to end, if it is clear."""
    run, (misfit, columns) = fitted.mountings[place].run, fitted.linearised
    unit_w = run.area_m2 * _elapsed_share(run, run.readings.time_s)
    shape = fitted.fit.whitened(place, run.smoothing @ unit_w[:, None])
    (rise,) = measure_shapes(misfit, np.column_stack([*columns.values()]), shape)
    drift_w = (taken_off_w or 0.0) + run.area_m2 * rise.value
    errors = _CLEAR_ERRORS if is_last else _SUSPECT_ERRORS
    least_w = run.area_m2 * max(errors * rise.error, LEAST_STEP_W_M2)
    return drift_w if abs(drift_w) > least_w else None


def _take_off(run: PanelRun, drift_w: float, with_error: bool, *, keeps_end: bool) -> PanelRun:
    def excess_w(time_s: Floats) -> Floats:
        return drift_w * (_elapsed_share(run, time_s) - keeps_end)

    warning = (
        f"{run.record.name}: the metered power {'rises' if drift_w > 0 else 'falls'} steadily by "
        f"about {abs(drift_w):.1f} W from start to end, beyond what the panel and the box explain. "
        f"The power was corrected, taking the box at the {'end' if keeps_end else 'start'} to be "
        "as it is in a test. Check the fans, the power meter's zero and clock, and that the panel "
        "is dry."
    )
    # Its size came from these same readings, so the last fit must be free to move it.
    errors_w = [excess_w(run.readings.time_s)] if with_error else []
    return run.with_power_less(excess_w, warning, errors_w)


def _elapsed_share(run: PanelRun, time_s: Floats) -> Floats:
    return np.asarray((time_s - run.readings.time_s[0]) / np.ptp(run.readings.time_s))
