"""What it costs when the room side's controller sags, hunts, drifts or follows the day."""

from benchmarks._rigs.trials import Score, calibrated, compare_tests, score_fit, trial, unseen_seeds
from hotbox.analysis.durations import HOUR_S, MINUTE_S

TITLE = "A room side that is poorly held"
PAIRS = 32  # four of each kind of wall
CONTROLS: dict[str, dict[str, float]] = {
    "well held": {},
    "sagging": {"integral_time_s": 8 * HOUR_S},
    "hunting": {"wave_k": 0.6, "period_s": 35 * MINUTE_S},
    "drifting": {"drift_k_day": 0.15},
    "following the day": {"wave_k": 0.2},
}


def run() -> str:
    scores = {
        f"{test}, {control}": [held_test(seed, test, control) for seed in unseen_seeds(PAIRS)]
        for test in ("A hold", "A ramp")
        for control in CONTROLS
    }
    return (
        f"The same {PAIRS} pairs in each row, from metered power. The hold lasts 72 h, and the "
        "ramp has no start-up. A sagging controller has an integral time of 8 h. A hunting one "
        "aims ± 0.6 K about its set point every 35 min, a drifting one moves by 0.15 K a day, and "
        "the last by ± 0.2 K over the day. Each error is the median and the worst, in per cent, "
        f"and the last column counts every result that was given. {compare_tests('Test', scores)}"
    )


@trial
def held_test(seed: int, test: str, control: str) -> Score:
    """Score a hold or a ramp, after a calibration under a sound controller."""
    case, box = calibrated(seed, None)
    case = case.with_control(**CONTROLS[control])
    return score_fit(case, case.hold(72) if test == "A hold" else case.ramp(), box)
