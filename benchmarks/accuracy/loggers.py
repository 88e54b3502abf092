"""What it costs when a laboratory logs seldom, or its calibration's clocks disagree."""

import re
from collections.abc import Callable
from functools import partial

from benchmarks._rigs.cases import draw_case, shipped_plan, with_late_power, with_sparse_rows
from benchmarks._rigs.trials import (
    Score,
    compare_tests,
    score_fit,
    score_ramp,
    trial,
    unseen_seeds,
)
from hotbox.analysis.calibration.analysis import calibrate_box
from hotbox.analysis.durations import MINUTE_S
from hotbox.analysis.record import Record

TITLE = "Sparse rows, and a calibration whose clocks disagree"
PAIRS = 32  # four of each kind of wall
_WORDS = re.compile("power is logged about")
_Logging = Callable[[Record], Record]


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    sparse: dict[str, _Logging] = {
        "A reading every 2 min": _as_logged,
        "A reading every 10 min": partial(with_sparse_rows, rows=5, means=False),
        "A reading every 20 min": partial(with_sparse_rows, rows=10, means=False),
        "Means of 10 min": partial(with_sparse_rows, rows=5, means=True),
        "Means of 30 min": partial(with_sparse_rows, rows=15, means=True),
    }
    scores = {name: [logged_test(seed, x, x) for seed in seeds] for name, x in sparse.items()}
    scores["A ramp, in means of 30 min"] = [
        logged_ramp(seed, sparse["Means of 30 min"]) for seed in seeds
    ]
    for minutes in (10, 20, 60, -25):
        late = partial(with_late_power, late_s=minutes * MINUTE_S)
        each = [logged_test(seed, late, _as_logged) for seed in seeds]
        warned = sum(any(map(_WORDS.search, score.warnings)) for score in each)
        way = "late" if minutes > 0 else "early"
        scores[f"The calibration's power is {abs(minutes)} min {way} ({warned} warned)"] = each
    return (
        f"The same {PAIRS} pairs in each row, from metered power, and by the short test in all but "
        "the whole ramp run. The rows are as sparse in the calibration as in the test, and a mean "
        "has the time of its middle. A short delay stays in the calibration, and the test then "
        "warns of the difference. Each error is the median and the worst, in per cent, and the "
        f"last column counts every result that was given. {compare_tests('Logging', scores)}"
    )


@trial
def logged_test(seed: int, of_calibration: _Logging, of_test: _Logging) -> Score:
    """Score the short test, with it and its calibration each logged in some other way."""
    case = draw_case(seed)
    box = calibrate_box([of_calibration(case.calibration())], case.panel_file)
    return score_fit(case, of_test(case.multisine()), box)


@trial
def logged_ramp(seed: int, of_both: _Logging) -> Score:
    """Score the shipped ramp, with it and its calibration logged in some other way."""
    case = draw_case(seed)
    box = calibrate_box([of_both(case.calibration())], case.panel_file)
    record = of_both(case.run(shipped_plan("ramp")))
    return score_ramp(case, record, box)


def _as_logged(record: Record) -> Record:
    return record
