"""What the short test gains from more work, and loses without a sensor or a calibration."""

from collections.abc import Callable

from benchmarks._rigs.cases import draw_case, shipped_plan, without
from benchmarks._rigs.trials import (
    THICK_PANEL_M,
    Score,
    calibrated,
    compare_tests,
    score_fit,
    short_test,
    trial,
    two_panels,
    unseen_seeds,
)
from hotbox.analysis.calibration.analysis import calibrate_box
from hotbox.analysis.durations import DAY_S

TITLE = "More work, fewer sensors, or no calibration"
PAIRS = 64  # eight of each kind of wall
_T_MEAN, _DROP_K = 6.0, 32.0  # of the shipped short test
_LACKING = {
    "No sensors on the faces": ("t_hot_surface", "t_cold_surface"),
    "No `t_lab`": ("t_lab",),
    "No sensors on the baffles": ("t_hot_baffle", "t_cold_baffle"),
}


def run() -> str:
    tests: dict[str, Callable[[int], Score]] = {
        "As shipped": lambda seed: short_test(seed, None),
        "Waves for 96 h in place of 48": longer_test,
        "A second panel, and every thickness stated": two_panels,
        **{name: lambda seed, x=roles: lacking(seed, x) for name, roles in _LACKING.items()},
        "No calibration": uncalibrated,
        "A perfect instrument": perfect_instrument,
    }
    scores = {name: [test(seed) for seed in unseen_seeds(PAIRS)] for name, test in tests.items()}
    return (
        f"The same {PAIRS} pairs in each row, by the short test from metered power. The second "
        f"panel is {THICK_PANEL_M:g} m thick, and takes another 72 h. A sensor that is missing "
        "is missing from the calibration too. With no calibration, the rig file's losses are "
        "about 20 % off those round the panel. The perfect instrument gives the wall exactly as it "
        f"stands with {_DROP_K:g} K across it, and is judged like the rest, against the wall at "
        "one temperature. Each error is the median and the worst, in per cent, and the last column "
        "counts all four results. "
        f"{compare_tests('Set-up', scores)}"
    )


@trial
def longer_test(seed: int) -> Score:
    """Score the short test with its waves kept up for twice as long."""
    case, box = calibrated(seed, None)
    plan = shipped_plan("multisine")
    plan["phase"][-1]["duration"] = "96h"
    return score_fit(case, case.run(plan), box)


@trial
def lacking(seed: int, roles: tuple[str, ...]) -> Score:
    """Score the short test on a rig that has no sensors in some roles."""
    case = draw_case(seed)
    box = calibrate_box([without(case.calibration(), roles)], case.panel_file)
    return score_fit(case, without(case.multisine(), roles), box)


@trial
def uncalibrated(seed: int) -> Score:
    """Score the short test with the rig file's coefficients alone."""
    case = draw_case(seed)
    return score_fit(case, case.multisine(), None)


def perfect_instrument(seed: int) -> Score:
    """Score the wall as it stands in the test, with each part at its own temperature."""
    case = draw_case(seed)
    loaded, truth = case.truth(_T_MEAN, drop_k=_DROP_K), case.truth(_T_MEAN)
    errors = {key: getattr(loaded, key) / getattr(truth, key) - 1 for key in ("u_value", "gamma_h")}
    for name in ("cross", "room"):
        errors[f"{name}_24h"] = abs(loaded.response(name, DAY_S) / truth.response(name, DAY_S) - 1)
    return Score(seed, case.wall.name, errors=errors)
