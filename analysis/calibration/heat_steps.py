"""Steps in a calibration's power that neither the panel nor the box explains.

Left in, a step would pass for a flanking loss or a shell's, and spoil every wall that is measured
afterwards. It must show beside the box's own model, and also beside any lagged copies of the airs.
The first alone would mislead where the model is not exact, and the second in a sudden change.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance, fit_balance
from hotbox.analysis.metering.levelling import (
    ANY_FLUX_W_M2,
    LIKELY_CAUSES,
    MOST_STEPS,
    HeatStep,
    Levelling,
    causes_of_flux,
    step_clearness,
)
from hotbox.analysis.model import WallModel
from hotbox.analysis.signals.regression import Estimate, regress_jointly
from hotbox.analysis.signals.steps import find_step_times
from hotbox.analysis.types import Floats
from hotbox.analysis.walls.layers import Wall

_SUSPECT_ERRORS, _CLEAR_ERRORS = 5.0, 7.0  # tuned so that sound rigs show no step
_TRIALS_A_WINDOW = 4  # derived: a step is then placed to within its timing error
_APART_WINDOWS = 4  # chosen: so that one stray window cannot make a stretch
_LEAST_SCATTER = 0.3  # chosen: of the noise that the fit assumed, which a step had swollen


def fit_levelled_balance(
    runs: Sequence[PanelRun], panels: Sequence[Wall | WallModel], *, held: bool
) -> tuple[list[PanelRun], FittedBalance]:
    """Return the runs without any steps in unmetered heat, and the balance that fits those."""
    fitted = plain = fit_balance(runs, panels, held=held)
    levellings: list[Levelling | None] = [None] * len(runs)
    # A fit that had a step in it shows that step only roughly, so the search is made twice.
    for is_last in (False, True):
        levellings = _find_levellings(
            fitted, levellings, _CLEAR_ERRORS if is_last else _SUSPECT_ERRORS
        )
        if not any(levellings):
            return list(runs), plain
        levelled = [
            _level(run, levelling, with_errors=is_last) if levelling else run
            for run, levelling in zip(runs, levellings, strict=True)
        ]
        fitted = fit_balance(levelled, panels, held=held)
    return levelled, fitted


def _level(run: PanelRun, levelling: Levelling, *, with_errors: bool) -> PanelRun:
    record, grid_s, area_m2 = run.record, run.readings.time_s, run.area_m2
    power_w = record.channel("power") - area_m2 * levelling.flux_w_m2(record.time_s)
    errors_w_m2 = [*levelling.errors_w_m2(grid_s), np.full(len(grid_s), levelling.doubt_w_m2)]
    warning = (
        f"{record.name}: {levelling.describe_steps(area_m2)}, which neither the panel nor the box "
        f"explains. The power was corrected, taking the box {levelling.describe_kept()} to be as "
        f"it is in a test. Look for {LIKELY_CAUSES}."
    )
    return replace(
        run,
        record=replace(record, frame=record.frame.assign(power=power_w)),
        readings=run.readings.shifted({"power": -area_m2 * levelling.flux_w_m2(grid_s)}),
        warnings=(*run.warnings, warning),
        power_errors_w=tuple(area_m2 * each for each in errors_w_m2) if with_errors else (),
    )


def _find_levellings(
    fitted: FittedBalance, taken_off: Sequence[Levelling | None], clear_errors: float
) -> list[Levelling | None]:
    """Return each record's steps, if it has any, from a fit that had some already taken off."""
    misfit, causes = fitted.fit.linearised(fitted.unknowns, fitted.solution.values)
    found = []
    for place, before in enumerate(taken_off):
        run, whitened = fitted.mountings[place].run, partial(fitted.fit.whitened, place)
        put_back_w = run.area_m2 * (before or Levelling(())).flux_w_m2(run.readings.time_s)
        own = misfit + whitened(run.smoothing @ put_back_w[:, None])[:, 0]
        found.append(_find_levelling(run, own, causes, whitened, clear_errors))
    return found


def _find_levelling(
    run: PanelRun,
    misfit: Floats,
    causes: Floats,
    whitened: Callable[[Floats], Floats],
    clear_errors: float,
) -> Levelling | None:
    """Try one record's steps as further columns of the regression that stands for the fit."""
    grid_s, windows_s = run.readings.time_s, run.time_s
    trials_s = np.linspace(windows_s[0], windows_s[-1], _TRIALS_A_WINDOW * len(windows_s))
    # The first shape is the whole record's, and each of the others begins between two trials.
    nodes = np.append(0, np.searchsorted(grid_s, (trials_s[1:] + trials_s[:-1]) / 2))
    shares_after = np.cumsum(run.smoothing.toarray()[:, ::-1], axis=1)[:, ::-1]
    shapes = whitened(run.area_m2 * shares_after[:, nodes])
    missed_w = run.area_m2 * np.column_stack(list(causes_of_flux(run.readings).values()))
    any_cause = np.column_stack([causes, whitened(run.smoothing @ missed_w)])
    apart_s = _APART_WINDOWS * float(np.median(np.diff(windows_s)))
    times_s = find_step_times(trials_s, misfit, any_cause, 1.0, MOST_STEPS, apart_s, shapes[:, 1:])
    while times_s:
        places = np.searchsorted(trials_s, times_s)
        jumps = _fit_steps(misfit, any_cause, shapes[:, places])
        first, *rises = _fit_steps(misfit, causes, shapes[:, np.append(0, places)])
        clearness = [step_clearness(x, [clear_errors] * 2) for x in zip(jumps, rises, strict=True)]
        if min(clearness) >= 1:
            # Each size came from these same readings, so the last fit must be free to move it.
            steps = [
                HeatStep(time_s, Estimate(rise.value, abs(rise.value)))
                for time_s, rise in zip(times_s, rises, strict=True)
            ]
            return Levelling.choose(grid_s, steps, first)
        del times_s[int(np.argmin(clearness))]
    return None


def _fit_steps(misfit: Floats, causes: Floats, shapes: Floats) -> list[Estimate]:
    design = np.column_stack([causes, ANY_FLUX_W_M2 * shapes])
    scores, covariance = regress_jointly(misfit, design, _LEAST_SCATTER)
    found = ANY_FLUX_W_M2 * np.column_stack([scores, np.sqrt(np.abs(np.diag(covariance)))])
    return [Estimate(*each) for each in found[causes.shape[1] :].tolist()]
