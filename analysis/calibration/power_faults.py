"""The faults that a power on the panel may have, taken out in the order that they need."""

from collections.abc import Sequence

from hotbox.analysis.calibration.heat_drift import drift_repair
from hotbox.analysis.calibration.heat_steps import step_repair
from hotbox.analysis.calibration.power_clock import refit_in_step
from hotbox.analysis.calibration.repairs import Fitter
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance


def fit_without_faults(
    runs: Sequence[PanelRun], fit: Fitter, *, keeps_end: bool = False
) -> tuple[list[PanelRun], FittedBalance]:
    """Return the runs with no delay, step or drift in their power, and their balance by ``fit``.

    A delay would pass for a step at each change of the plan, and a step for a drift. With
    ``keeps_end``, the power is levelled to the box's last state, and not to its likeliest.
    """
    runs, fitted = refit_in_step(runs, fit(runs), fit)
    for repair in (step_repair(keeps_end=keeps_end), drift_repair(keeps_end=keeps_end)):
        runs, fitted = repair.refit(runs, fitted, fit)
    return runs, fitted
