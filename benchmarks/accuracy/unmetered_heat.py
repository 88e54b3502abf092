"""What it costs when heat enters the box past the power meter, in a test or a calibration."""

import re
from dataclasses import replace

from benchmarks._rigs.cases import Case, UnmeteredHeat, draw_case
from benchmarks._rigs.random_walls import KINDS
from benchmarks._rigs.trials import Score, calibrated, compare_tests, score_fit, trial, unseen_seeds
from hotbox.analysis.calibration.analysis import calibrate_box

TITLE = "Heat that is not metered"
PAIRS = 48  # six of each kind of wall
_AREA_M2 = 6.0
_FAULTS = {
    "1.5 W from 25 h on": UnmeteredHeat(1.5, 25),
    "3 W from 25 h on": UnmeteredHeat(3.0, 25),
    "6 W from 10 h on": UnmeteredHeat(6.0, 10),
    "6 W from 20 h to 30 h": UnmeteredHeat(6.0, 20, 30),
    "3 W all through": UnmeteredHeat(3.0),
    "6 W all through": UnmeteredHeat(6.0),
    "12 W all through": UnmeteredHeat(12.0),
}
_IN_CALIBRATION = {
    "In the calibration, 1.5 W from 30 h on": UnmeteredHeat(1.5, 30),
    "In the calibration, 3 W from 8 h on": UnmeteredHeat(3.0, 8),
    "In the calibration, 6 W from 20 h to 30 h": UnmeteredHeat(6.0, 20, 30),
    "In the calibration, 6 W for the first hour": UnmeteredHeat(6.0, 0, 1),
    "In the calibration, 6 W for the 2 h of rest": UnmeteredHeat(6.0, 0, 2),
    "In the calibration, 10 W for the last hour": UnmeteredHeat(10.0, 71),
    "In the calibration, a drift to 3 W": UnmeteredHeat(to_h=72, drift_w=3.0),
}
_IN_BOTH = {"In both, 12 W all through": UnmeteredHeat(12.0)}
_DRIFTS_K = (0.0, 0.02, 0.05)
_WORDS = re.compile("that is not metered|than its recorded power|steadily by about")


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    scores = {
        f"None, but the baffle's sensor has drifted by {drift_k:g} K" if drift_k else "None": [
            disturbed_test(seed, UnmeteredHeat(), drift_k) for seed in seeds
        ]
        for drift_k in _DRIFTS_K
    }
    for name, heat in _FAULTS.items():
        scores[name] = [disturbed_test(seed, heat, 0.0) for seed in seeds]
    for name, heat in (_IN_CALIBRATION | _IN_BOTH).items():
        scores[name] = [disturbed_calibration(seed, heat, name in _IN_BOTH) for seed in seeds]
    warned = {
        f"{name} ({sum(any(map(_WORDS.search, x.warnings)) for x in each)} warned)": each
        for name, each in scores.items()
    }
    return (
        f"The same {PAIRS} pairs in each row, by the short test from metered power. The heat is in "
        "that test alone, unless the row names the calibration or both. The watts are "
        f"for each {_AREA_M2:g} m². They are gained in half of the pairs and lost in the rest, and "
        "the films do not change. Each error is the median and the worst, in per cent, and the "
        f"last column counts all four results. {compare_tests('Unmetered heat', warned)}"
    )


@trial
def disturbed_test(seed: int, heat: UnmeteredHeat, drift_k: float) -> Score:
    """Score the short test on a rig whose heat or baffle sensor changed after its calibration."""
    case, box = calibrated(seed, None)
    record = _with_heat(case, heat).multisine()
    frame = record.frame.assign(t_hot_baffle=record.frame.t_hot_baffle + _sign(seed) * drift_k)
    return score_fit(case, replace(record, frame=frame), box)


@trial
def disturbed_calibration(seed: int, heat: UnmeteredHeat, in_test_too: bool) -> Score:
    """Score the short test after a calibration in which some heat was not metered."""
    case = draw_case(seed)
    disturbed = _with_heat(case, heat)
    box = calibrate_box([disturbed.calibration()], case.panel_file)
    return score_fit(case, (disturbed if in_test_too else case).multisine(), box)


def _with_heat(case: Case, heat: UnmeteredHeat) -> Case:
    scale = _sign(case.seed) * case.area_m2 / _AREA_M2
    scaled = replace(heat, power_w=scale * heat.power_w, drift_w=scale * heat.drift_w)
    return replace(case, unmetered=scaled)


def _sign(seed: int) -> int:
    return (-1) ** (seed + seed // (2 * len(KINDS)))  # not in step with kind or stated thickness
