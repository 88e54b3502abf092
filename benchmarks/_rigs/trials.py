"""Tests on random rigs, analysed from metered power and scored against the truth.

Each is worked out once in a process, so benchmarks that are run together share them.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, wraps

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.cases import (
    FIRST_UNSEEN_SEED,
    Case,
    draw_case,
    mean_temperature,
    shipped_plan,
)
from hotbox.analysis.calibration.analysis import calibrate_box
from hotbox.analysis.cyclic.responses import analyse_cyclic
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.fitting.identification import identify_wall
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.model import WallModel
from hotbox.analysis.ramp.analysis import analyse_ramp
from hotbox.analysis.record import Record

LABELS = {"u_value": "U", "gamma_h": "Γ", "cross_24h": "1/B at 24 h", "room_24h": "D/B at 24 h"}
INTERVAL_HEADINGS = ("Median `total95` of U, and of 1/B", "Truth inside, %")
THICK_PANEL_M = 0.25
Only = tuple[str, ...] | None
Films = tuple[float, float] | None


@dataclass(frozen=True)
class Score:
    """One test of one wall. Errors and intervals are fractions; a refused test has neither."""

    seed: int
    kind: str
    hours: float = math.nan
    errors: Mapping[str, float] = field(default_factory=dict)
    total95: Mapping[str, float] = field(default_factory=dict)
    true_gamma_h: float = math.nan
    calibration_hours: float = math.nan
    refusal: str | None = None
    warnings: tuple[str, ...] = ()


def unseen_seeds(count: int) -> range:
    """Return seeds on which nothing was tuned."""
    return range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + count)


def hours_of(*records: Record) -> float:
    """Return the rig time that records took."""
    return sum(float(record.time_s[-1]) for record in records) / HOUR_S


def trial(test: Callable[..., Score]) -> Callable[..., Score]:
    """Remember a test's score, and count a refusal by the analysis as a result."""

    @cache
    @wraps(test)
    def scored(seed: int, *arguments: object) -> Score:
        try:
            return test(seed, *arguments)
        except (AnalysisError, InputError) as error:
            return Score(seed, draw_case(seed).wall.name, refusal=str(error))

    return scored


@lru_cache(maxsize=512)
def calibrated(seed: int, only: Only = None) -> tuple[Case, BoxCalibration]:
    """Return a case, and its box as the shipped 72 h plan calibrates it."""
    case = draw_case(seed, only)
    return case, calibrate_box([case.calibration()], case.panel_file)


def score_model(
    case: Case, record: Record, model: WallModel, t_mean: float | None, films: Films = None
) -> Score:
    """Judge a model at the mean temperature that it states, or else at that of its test."""
    t_mean = mean_temperature(record) if t_mean is None else t_mean
    errors = case.errors(model, t_mean, films or case.films_in(record))
    gamma_h = case.truth(t_mean).gamma_h
    return Score(
        case.seed,
        case.wall.name,
        hours_of(record),
        errors,
        model.total95,
        gamma_h,
        72.0,
        warnings=model.warnings,
    )


def score_fit(case: Case, record: Record, box: BoxCalibration | None, films: Films = None) -> Score:
    """Fit a wall to a record, and judge it between the test's films or others."""
    found = identify_wall(record, box=box, films_m2k_w=films)
    return score_model(case, record, found.model, found.t_mean, films)


def score_ramp(case: Case, record: Record, box: BoxCalibration) -> Score:
    """Fit a wall to a ramp test, and judge it between the test's films."""
    found = analyse_ramp(record, box=box)
    return score_model(case, record, found.model, found.to_dict().get("t_mean"))


@trial
def short_test(seed: int, only: Only) -> Score:
    """Score the shipped multisine."""
    case, box = calibrated(seed, only)
    return score_fit(case, case.multisine(), box)


@trial
def two_panels(seed: int) -> Score:
    """Score the short test after a calibration on a thin panel and a thick one."""
    case = draw_case(seed)
    thick = case.with_panel(THICK_PANEL_M)
    # Another name starts the run at another hour, and so with other noise.
    second = thick.run(shipped_plan("calibration") | {"name": "Second panel"}, panel=True)
    box = calibrate_box([case.calibration(), second], [case.panel_file, thick.panel_file])
    return score_fit(case, replace(case.multisine(), thickness_m=case.wall.thickness_m), box)


@trial
def ramp_test(seed: int, shipped: bool) -> Score:
    """Score a fitted ramp: the whole shipped plan, or a week that begins in a steady state."""
    case, box = calibrated(seed, None)
    record = case.run(shipped_plan("ramp")) if shipped else case.ramp()
    return score_ramp(case, record, box)


@trial
def papers_procedure(seed: int) -> Score:
    """Score the paper's calibration, its ramp by Stephenson's method, and cycles at 24 h."""
    case = draw_case(seed)
    slow = {"scan_interval": "6min"}  # these tests last weeks, and hold nothing fast
    panel = case.run(shipped_plan("examples/box-calibration") | slow, panel=True)
    box = calibrate_box([panel], case.panel_file)
    ramp, cycles = case.run(shipped_plan("ramp") | slow), case.daily_cycles()
    found = analyse_ramp(ramp, method="stephenson", box=box)
    score = score_model(case, ramp, found.model, found.to_dict().get("t_mean"))
    cyclic = analyse_cyclic([cycles], box=box)
    errors = case.response_errors(cyclic.points[0], mean_temperature(cycles))
    return replace(
        score,
        hours=hours_of(ramp, cycles),
        errors={**score.errors, **errors},
        total95={**score.total95, **{k: x for k, x in cyclic.total95.items() if k in errors}},
        calibration_hours=hours_of(panel),
    )


def errors_of(scores: Iterable[Score], key: str) -> list[float]:
    """Return the sizes of the errors of those tests that gave a value."""
    return [abs(error) for s in scores if not math.isnan(error := s.errors.get(key, math.nan))]


def percent(values: Sequence[float], reduce: Callable[..., float] = np.median) -> str:
    """Return the median, or another summary, of fractions in per cent."""
    return f"{100 * reduce(values):.1f}" if values else "-"


def describe_errors(scores: Sequence[Score], key: str) -> str:
    """Return the median error and the worst, in per cent."""
    errors = errors_of(scores, key)
    return f"{percent(errors)} / {percent(errors, max)}"


def describe_coverage(scores: Sequence[Score], key: str) -> str:
    """Return how often ``total95`` held the truth."""
    held = [abs(s.errors[key]) <= s.total95[key] for s in scores if key in s.total95]
    return f"{sum(held)} of {len(held)}"


def describe_intervals(scores: Sequence[Score]) -> tuple[str, str]:
    """Return the median ``total95`` of U and of 1/B, and how often every total held the truth."""
    held = [abs(s.errors[key]) <= radius for s in scores for key, radius in s.total95.items()]
    if not held:
        return "-", "-"
    widths = (
        percent([s.total95[key] for s in scores if key in s.total95])
        for key in ("u_value", "cross_24h")
    )
    return " / ".join(widths), f"{100 * sum(held) / len(held):.0f}"


def compare_tests(heading: str, scores: Mapping[str, Sequence[Score]]) -> str:
    """Return a sentence on any refusals, and a table with a row for each named kind of test."""
    header = (heading, *LABELS.values(), *INTERVAL_HEADINGS)
    rows = (
        (name, *(describe_errors(each, key) for key in LABELS), *describe_intervals(each))
        for name, each in scores.items()
    )
    refusals = describe_refusals([score for each in scores.values() for score in each])
    return f"{refusals}\n\n{markdown_table(header, rows)}"


def describe_refusals(scores: Sequence[Score]) -> str:
    """Return a sentence on the tests that gave no result."""
    refused = [score for score in scores if score.refusal]
    if not refused:
        return "Every test gave a result."
    walls = ", ".join(sorted({score.kind for score in refused}))
    return f"The analysis refused {len(refused)} of the {len(scores)} tests ({walls})."
