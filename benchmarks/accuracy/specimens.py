"""The short test on specimens that are far lighter or slower than the usual walls."""

from dataclasses import replace

from benchmarks._rigs.cases import draw_case
from benchmarks._rigs.random_walls import OTHER_KINDS
from benchmarks._rigs.trials import (
    Score,
    calibrated,
    compare_tests,
    errors_of,
    score_fit,
    trial,
    unseen_seeds,
)

TITLE = "Very light and very slow specimens"
RIGS = 24


def run() -> str:
    scores = {}
    for kind in OTHER_KINDS:
        each = [short_test(seed, kind) for seed in unseen_seeds(RIGS)]
        withheld = RIGS - len(errors_of(each, "cross_24h"))
        scores[kind.capitalize() + f" ({withheld} gave no 1/B)" * bool(withheld)] = each
    return (
        f"The same {RIGS} rigs in each row, by the short test from metered power. The specimen "
        "fills the opening, and its thickness is stated. Glazing has no frame, and its gas is a "
        "plain resistance. Each error is the median and the worst, in per cent, and the last "
        f"column counts every result that was given. {compare_tests('Specimen', scores)}"
    )


@trial
def short_test(seed: int, kind: str) -> Score:
    """Score the shipped multisine on one kind of specimen."""
    case = draw_case(seed, kind=kind)
    record = replace(case.multisine(), thickness_m=case.wall.thickness_m)
    return score_fit(case, record, calibrated(seed, None)[1])
