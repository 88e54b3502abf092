"""Steps in a calibration's power that neither the panel nor the box explains.

Left in, a step would pass for a flanking loss or a shell's, and spoil every wall that is measured
afterwards. It must show beside the box's own model, and also beside lagged copies of the airs.
The first alone would mislead where the model is not exact, and the second in a sudden change.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hotbox.analysis.calibration.repairs import PowerRepair, measure_shapes
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance
from hotbox.analysis.calibration.unknowns import usual_offset
from hotbox.analysis.metering.levelling import (
    LIKELY_CAUSES,
    MOST_STEPS,
    HeatStep,
    Levelling,
    causes_of_flux,
    step_clearness,
)
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.signals.steps import find_step_times
from hotbox.analysis.types import Floats

_SUSPECT_ERRORS, _CLEAR_ERRORS = 5.0, 7.0  # tuned so that sound rigs show no step
# Judgements of what the model may miss: about a panel's whole flow, and a first state 0.5 K off.
# Any wall's range would explain a step in the opening rest, on which the balance's offset depends.
_MISSED_PULL_SHARE, _MISSED_FIRST_W_M2 = 0.1, 0.3
_TRIALS_A_WINDOW = 4  # derived: a step is then placed to within its timing error
_APART_WINDOWS = 4  # chosen: so that one stray window cannot make a stretch


def step_repair(*, keeps_end: bool = False) -> PowerRepair[Levelling]:
    """Return the repair that levels the power to its likeliest stretch, or else to its last."""
    find = partial(_find_levelling, keeps_end=keeps_end)
    return PowerRepair(find, _level)


def _level(run: PanelRun, levelling: Levelling, with_errors: bool) -> PanelRun:
    record, grid_s, area_m2 = run.record, run.readings.time_s, run.area_m2
    errors_w_m2 = [*levelling.errors_w_m2(grid_s), np.full(len(grid_s), levelling.doubt_w_m2)]
    warning = (
        f"{record.name}: {levelling.describe_steps(area_m2)}, which neither the panel nor the box "
        f"explains. The power was corrected, taking the box {levelling.describe_kept()} to be as "
        f"it is in a test. Look for {LIKELY_CAUSES}."
    )
    errors_w = [area_m2 * each for each in errors_w_m2] if with_errors else []
    return run.with_power_less(lambda t_s: area_m2 * levelling.flux_w_m2(t_s), warning, errors_w)


def _find_levelling(
    fitted: FittedBalance,
    place: int,
    taken_off: Levelling | None,
    is_last: bool,
    *,
    keeps_end: bool,
) -> Levelling | None:
    """Return a record's steps, if it has any, from a fit that had some already taken off."""
    run, (misfit, columns) = fitted.mountings[place].run, fitted.linearised
    whitened = partial(fitted.fit.whitened, place)
    search = _StepSearch(run, misfit, whitened, taken_off or Levelling(()))
    steps = search.find_steps(np.column_stack([*columns.values()]), is_last)
    if not steps:
        return None
    if keeps_end:
        return Levelling(steps, kept=len(steps))
    # A step can itself have freed the offset, which would then not show which stretch is usual.
    share = usual_offset(fitted.mountings[0].run).spread / fitted.unknowns["offset_w"].spread
    as_stated = columns | {"offset_w": share * columns["offset_w"]}
    return search.choose_stretch(steps, np.column_stack([*as_stated.values()]))


class _StepSearch:
    """One record's steps, as further columns of the regression that stands for the fit."""

    def __init__(
        self,
        run: PanelRun,
        misfit: Floats,
        whitened: Callable[[Floats], Floats],
        taken_off: Levelling,
    ) -> None:
        self._run, grid_s, windows_s = run, run.readings.time_s, run.time_s
        smoothing = run.area_m2 * run.smoothing
        self._misfit = misfit + whitened(smoothing @ taken_off.flux_w_m2(grid_s)[:, None])[:, 0]
        missed = causes_of_flux(run.readings, _MISSED_PULL_SHARE, _MISSED_FIRST_W_M2)
        self._missed = whitened(smoothing @ np.column_stack([*missed.values()]))
        self._trials_s = np.linspace(windows_s[0], windows_s[-1], _TRIALS_A_WINDOW * len(windows_s))
        # The first shape is the whole record's, and each of the others begins between two trials.
        nodes = np.searchsorted(grid_s, (self._trials_s[1:] + self._trials_s[:-1]) / 2)
        shares_after = np.cumsum(smoothing.toarray()[:, ::-1], axis=1)[:, ::-1]
        self._shapes = whitened(shares_after[:, np.append(0, nodes)])

    def find_steps(self, causes: Floats, is_last: bool) -> list[HeatStep]:
        """Return the steps in order of time. The box's own model is enough to suspect one."""
        any_cause = np.column_stack([causes, self._missed])
        witnesses, errors = (
            ([any_cause, causes], _CLEAR_ERRORS) if is_last else ([causes], _SUSPECT_ERRORS)
        )
        apart_s = _APART_WINDOWS * float(np.median(np.diff(self._run.time_s)))
        times_s = find_step_times(
            self._trials_s,
            self._misfit,
            witnesses[0],
            1.0,
            MOST_STEPS,
            apart_s,
            shapes=self._shapes[:, 1:],
            from_ends_s=0.0,
        )
        while times_s:
            rises = [self._fit_levels(times_s, each)[1:] for each in witnesses]
            clearness = [step_clearness(x, [errors] * len(x)) for x in zip(*rises, strict=True)]
            if min(clearness) >= 1:
                # Each size came from these same readings, so the last fit must be free to move it.
                return [
                    HeatStep(time_s, Estimate(rise.value, abs(rise.value)))
                    for time_s, rise in zip(times_s, rises[-1], strict=True)
                ]
            del times_s[int(np.argmin(clearness))]
        return []

    def choose_stretch(self, steps: Sequence[HeatStep], causes: Floats) -> Levelling:
        """Keep the stretch that has the stated power. If none has, that power decides nothing."""
        first, *rises = self._fit_levels([step.time_s for step in steps], causes)
        levels = np.cumsum([each.value for each in (first, *rises)])
        agrees = np.abs(levels).min() < _SUSPECT_ERRORS * first.error
        return Levelling.choose(self._run.readings.time_s, steps, first if agrees else None)

    def _fit_levels(self, times_s: Sequence[float], causes: Floats) -> list[Estimate]:
        """Return the first stretch's excess, and then each step's rise."""
        shapes = self._shapes[:, np.append(0, np.searchsorted(self._trials_s, times_s))]
        return measure_shapes(self._misfit, causes, shapes)
