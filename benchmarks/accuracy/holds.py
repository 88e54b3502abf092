"""Hours and errors of steady tests that end on the classic criterion, and on a target."""

import math
from dataclasses import replace

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.cases import Case, shipped_plan
from benchmarks._rigs.trials import (
    Score,
    calibrated,
    describe_coverage,
    describe_errors,
    describe_refusals,
    hours_of,
    percent,
    trial,
    unseen_seeds,
)
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.fitting.transient import judge_hold
from hotbox.analysis.planning.limits import RigLimits
from hotbox.analysis.planning.steady import design_steady
from hotbox.analysis.record import Record
from hotbox.analysis.steady.analysis import analyse_steady
from hotbox.analysis.walls.layers import Wall

TITLE = "Steady tests: the classic criterion and a target"
PAIRS = 50
_HARDER = 16  # of those pairs are also driven harder
TARGET = 0.005
_T_HOT, _T_COLD = 21.0, -9.0  # those of the shipped plan
_CHECKS_H = (12, 18, 24, 30, 36, 48, 60, 72, 96, 120, 168)  # fewer than the runner's, for speed
_GUESS_SPREAD = 0.25  # the standard deviation of the logarithm of the guessed densities


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    endings = {
        "Classic criterion": [classic_hold(seed, False) for seed in seeds],
        "The same, driving harder at first": [classic_hold(seed, True) for seed in seeds[:_HARDER]],
        "Target of 0.5 %": [target_hold(seed, False) for seed in seeds],
        "That too, driving harder at first": [target_hold(seed, True) for seed in seeds[:_HARDER]],
    }
    classic_h = np.array([score.hours for score in endings["Classic criterion"]])
    rows = []
    for name, scores in endings.items():
        hours = np.array([score.hours for score in scores])
        widths = [score.total95["u_value"] for score in scores if score.total95]
        spans = (np.nanmedian(hours), np.nanmax(hours))
        rows.append(
            (
                *(name, *(f"{each:.0f}" for each in spans)),
                f"{np.nanmedian(hours / classic_h[: len(hours)]):.2f}",
                *(describe_errors(scores, "u_value"), percent(widths)),
                describe_coverage(scores, "u_value"),
            )
        )
    header = (
        *("Ending", "Median, h", "Longest, h", "Median share of the classic hours"),
        *("Error of U, median / worst, %", "Median `total95`, %", "Truth inside"),
    )
    return f"""\
{PAIRS} pairs of rig and wall, after the 72 h calibration. The classic criterion is that of
`steady.toml`. The target is judged only at {", ".join(map(str, _CHECKS_H))} h, so its
hours are somewhat overstated; where it is never met, the classic criterion ends the hold. The first
{_HARDER} pairs are also driven harder, as `hotbox plan --steady` designs it from a guess whose
densities are wrong by about {100 * _GUESS_SPREAD:.0f} %.
{describe_refusals([score for scores in endings.values() for score in scores])}

{markdown_table(header, rows)}"""


@trial
def classic_hold(seed: int, harder: bool) -> Score:
    """Score the shipped steady test."""
    case, box = calibrated(seed, None)
    plan = shipped_plan("steady")
    plan["phase"][:0] = _drive_harder(case) if harder else []
    record = case.run(plan)
    stretch = analyse_steady(record, box=box).stretches[-1]
    # The truth is between environmental temperatures, and a stretch's `u_value` is air to air.
    return _score(case, record, stretch.u_value, stretch.total95["u_environmental"])


@trial
def target_hold(seed: int, harder: bool) -> Score:
    """Score a hold that ends at the first check that finds U known to the target."""
    case, box = calibrated(seed, None)
    first = _drive_harder(case) if harder else []
    whole = case.run({"phase": [*first, _hold(_T_COLD, _CHECKS_H[-1] * HOUR_S)]})
    *before, last = whole.phases
    for hours in _CHECKS_H:
        end_s = hours * HOUR_S
        if end_s <= last.start_s:
            continue
        spans = (*before, replace(last, end_s=end_s))
        record = replace(whole, frame=whole.frame.loc[:end_s], phases=spans)
        if (verdict := judge_hold(record, TARGET, box=box)).reached:
            return _score(case, record, verdict.u_value, verdict.total95)
    # The plan's classic criterion would have ended it by now.
    return classic_hold(seed, harder)


def _drive_harder(case: Case) -> list[dict[str, object]]:
    limits = RigLimits(case.area_m2, t_cold=(-35.0, 45.0))
    stages = design_steady(_guess(case), limits, t_hot=_T_HOT, t_cold=_T_COLD).stages
    return [_hold(stage.t_cold, stage.duration_s) for stage in stages[:-1]]


def _hold(t_cold: float, duration_s: float) -> dict[str, object]:
    return {"kind": "hold", "t_hot": _T_HOT, "t_cold": t_cold, "duration": f"{duration_s:.0f}s"}


def _guess(case: Case) -> Wall:
    factor = np.random.default_rng(case.seed).lognormal(0, _GUESS_SPREAD)
    paths = tuple(
        replace(
            path,
            layers=tuple(replace(x, density=x.density and factor * x.density) for x in path.layers),
        )
        for path in case.wall.paths
    )
    return Wall(paths)


def _score(case: Case, record: Record, u_value: float | None, total95: float | None) -> Score:
    error = (u_value or math.nan) / case.truth((_T_HOT + _T_COLD) / 2).u_value - 1
    totals = {} if total95 is None else {"u_value": total95}
    return Score(case.seed, case.wall.name, hours_of(record), {"u_value": error}, totals)
