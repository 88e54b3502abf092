"""What it costs when a supporting sensor fails during the short test."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from benchmarks._rigs.cases import with_late_power, without
from benchmarks._rigs.trials import Score, calibrated, compare_tests, score_fit, trial, unseen_seeds
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.record import Record

TITLE = "Sensors that fail during the test"
PAIRS = 48  # six of each kind of wall
_BAFFLE = "t_hot_baffle"
_SUPPORTING = (_BAFFLE, "t_cold_baffle", "t_hot_surface", "t_cold_surface", "t_guard", "t_lab")


def run() -> str:
    faults: dict[str, Callable[[Record], Record]] = {
        "None": lambda record: record,
        "The baffle's is lost at 25 h": lambda x: _from(x, 25, [_BAFFLE], np.nan),
        "The baffle's is lost at 8 h": lambda x: _from(x, 8, [_BAFFLE], np.nan),
        "The baffle's falls into the air at 20 h": lambda x: _from(x, 20, [_BAFFLE], x.frame.t_hot),
        "All but the two airs' are lost at 20 h": lambda x: _from(x, 20, _SUPPORTING, np.nan),
        "The guard's is not recorded": lambda record: without(record, ["t_guard"]),
        "The power is logged 2 min late": lambda record: with_late_power(record, 120.0),
        "The power is logged 1 h early": lambda record: with_late_power(record, -HOUR_S),
    }
    scores = {
        name: [faulty_test(seed, fault) for seed in unseen_seeds(PAIRS)]
        for name, fault in faults.items()
    }
    return (
        f"The same {PAIRS} pairs in each row, by the short test from metered power. The "
        "calibration had every sensor, and the baffle is the room side's. Each error is the median "
        "and the worst, in per cent, and the last column counts all four results. "
        f"{compare_tests('Faulty sensor', scores)}"
    )


@trial
def faulty_test(seed: int, fault: Callable[[Record], Record]) -> Score:
    """Score the short test from a record that a fault has spoilt."""
    case, box = calibrated(seed, None)
    return score_fit(case, fault(case.multisine()), box)


def _from(record: Record, hours: float, roles: Collection[str], reading: ArrayLike) -> Record:
    late = record.time_s > hours * HOUR_S
    spoilt = {role: np.where(late, reading, record.channel(role)) for role in roles}
    return replace(record, frame=record.frame.assign(**spoilt))
