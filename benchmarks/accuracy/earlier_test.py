"""What it costs when a test begins while the wall is still cold from another."""

from benchmarks._rigs.cases import shipped_plan
from benchmarks._rigs.trials import (
    Score,
    calibrated,
    compare_tests,
    score_fit,
    score_ramp,
    trial,
    unseen_seeds,
)

TITLE = "A wall that is still cold from an earlier test"
PAIRS = 48  # six of each kind of wall
_HOLD = {"phase": [{"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "48h"}]}
_TESTS = {"multisine": "The short test", "ramp": "The whole ramp run", "hold": "A hold of 48 h"}


def run() -> str:
    rows = (("multisine", 3), ("multisine", 8), ("ramp", 3), ("hold", 3), ("hold", 8))
    scores = {
        f"{_TESTS[plan]}, {rest_h} h later": [
            later_test(seed, plan, rest_h) for seed in unseen_seeds(PAIRS)
        ]
        for plan, rest_h in rows
    }
    return (
        f"The same {PAIRS} pairs in each row, from metered power. The earlier test held 22 °C "
        "against \N{MINUS SIGN}10 °C for a day, and is not in the record. Between the two, both "
        "airs were held at 21 °C, so that they show nothing of it. Each error is the median and "
        "the worst, in per cent, and the last column counts every result that was given. "
        f"{compare_tests('Test', scores)}"
    )


@trial
def later_test(seed: int, plan: str, rest_h: float) -> Score:
    """Score a test that follows another after some hours."""
    case, box = calibrated(seed, None)
    record = case.after_a_test(_HOLD if plan == "hold" else shipped_plan(plan), rest_h)
    return score_ramp(case, record, box) if plan == "ramp" else score_fit(case, record, box)
