"""Heat-flux plates in an imperfect hot box: in place of the metered power, and beside it."""

from dataclasses import replace
from functools import lru_cache

from benchmarks._rigs.cases import PLATE_FRACTION, Case, without
from benchmarks._rigs.trials import (
    Score,
    calibrated,
    compare_tests,
    describe_coverage,
    describe_errors,
    score_fit,
    score_model,
    trial,
    unseen_seeds,
)
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.fitting.identification import identify_wall
from hotbox.analysis.record import Record

TITLE = "Heat-flux plates in a hot box"
PAIRS = 48  # six of each kind of wall
_CLIMATE = "climate_24h"
_PLATE_ROWS = {  # the room side of a hold or None, whether it is calibrated, and what it lacks
    "A plate, and a calibration": (None, True, ()),
    "A plate, and no calibration": (None, False, ()),
    "That, with no guard sensor or `t_lab`": (None, False, ("t_guard", "t_lab")),
    "A hold at 22 °C, a plate, and a calibration": (22.0, True, ()),
    "A hold at 22 °C, a plate, and no calibration": (22.0, False, ()),
    "A hold at 36 °C, a plate, and a calibration": (36.0, True, ()),
    "A hold at 36 °C, a plate, and no calibration": (36.0, False, ()),
}


def run() -> str:
    by_seed = [
        {name: from_plate(seed, *row) for name, row in _PLATE_ROWS.items()}
        | {"Power, and a plate on one spot of the cold face": beside_power(seed)}
        for seed in unseen_seeds(PAIRS)
    ]
    scores = {name: [each[name] for each in by_seed] for name in by_seed[0]}
    spots = [*scores.values()][-1]
    warned = sum(any("(flux_cold) gives a U" in x for x in score.warnings) for score in spots)
    return (
        f"The same {PAIRS} pairs in each row, by the short test unless the row names a hold. That "
        "lasts 36 h, with the climate side at 0 °C. A plate lags by up to a minute, and its "
        f"sensitivity is off by {100 * PLATE_FRACTION:g} %, as the rig states. On the room side it "
        "reads the mean of the whole face, which a small plate does only on a wall with no "
        f"bridges. In the last row, {warned} results warned that the spot is unlike the wall. The "
        f"error of A/B at 24 h was {describe_errors(spots, _CLIMATE)}, and it was inside its "
        f"interval in {describe_coverage(spots, _CLIMATE)} that gave it. Each error is the median "
        "and the worst, in per cent, and the last column counts every result that was given. "
        f"{compare_tests('Heat flow from', scores)}"
    )


@lru_cache(maxsize=3)
def _plated(seed: int, t_hot: float | None) -> tuple[Case, Record]:
    case = calibrated(seed, None)[0].with_plates("flux")
    return case, case.multisine() if t_hot is None else case.hold(t_hot=t_hot, t_cold=0.0)


@trial
def from_plate(
    seed: int, t_hot: float | None, is_calibrated: bool, lacks: tuple[str, ...]
) -> Score:
    """Score a wall from a plate on its room side."""
    case, record = _plated(seed, t_hot)
    box = calibrated(seed, None)[1] if is_calibrated else None
    return score_fit(case, without(record, ["power", *lacks]), box)


@trial
def beside_power(seed: int) -> Score:
    """Score the short test from metered power, and A/B from a plate at a random spot."""
    case, box = calibrated(seed, None)
    record = case.with_plates("flux_cold", spots=True).multisine()
    found = identify_wall(record, box=box)
    score = score_model(case, record, found.model, found.t_mean)
    if "climate" not in found.model.terms:
        return score
    true = case.truth(found.t_mean).response("climate", DAY_S)
    error = abs(complex(found.model.response("climate", DAY_S)) / true - 1)
    return replace(
        score,
        errors={**score.errors, _CLIMATE: error},
        total95={**score.total95, _CLIMATE: found.total_half_width("climate", DAY_S)},
    )
