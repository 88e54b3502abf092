"""Stephenson's method on imperfect rigs, and on walls with a bridge that is slow to settle."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.cases import FIRST_UNSEEN_SEED
from benchmarks._rigs.trials import (
    LABELS,
    Score,
    calibrated,
    describe_coverage,
    describe_errors,
    describe_refusals,
    percent,
    score_model,
    trial,
)
from hotbox.analysis.ramp.analysis import analyse_ramp
from hotbox.analysis.record import SensorUncertainty
from tests.support.held_walls import slow_bridge
from tests.support.synthetic import KINDS, ExactWall, ramp_record, random_wall

TITLE = "Stephenson's method"
_RIGS, _EXACT = 48, 20
_KEYS = ("u_value", "gamma_h", "cross_24h")


@trial
def _on_a_rig(seed: int) -> Score:
    case, box = calibrated(seed)
    record = case.ramp()
    found = analyse_ramp(record, method="stephenson", box=box)
    return score_model(case, record, found.model, found.t_mean)


def _exactly(wall: ExactWall, seed: int) -> tuple[Score, bool]:
    """Return the score, and whether the result says that the prior on slow paths decided it."""
    record = replace(ramp_record(wall, seed=seed), uncertainty=SensorUncertainty())
    model = analyse_ramp(record, method="stephenson").model
    errors = {
        "u_value": model.u_value / wall.u_value - 1,
        "gamma_h": model.gamma_h / wall.gamma_h - 1,
        "cross_24h": abs(complex(model.response("cross", 86400)) / wall.response("cross", 24) - 1),
    }
    warned = any("slow path" in each or "not yet steady" in each for each in model.warnings)
    return Score(seed, "", errors=errors, total95=model.total95), warned


def _rows(name: str, scores: list[Score]) -> Iterable[list[object]]:
    for key in _KEYS:
        radii = [score.total95[key] for score in scores if key in score.total95]
        errors, coverage = describe_errors(scores, key), describe_coverage(scores, key)
        yield [name, LABELS[key], errors, percent(radii), coverage]


def run(first_seed: int = FIRST_UNSEEN_SEED) -> str:
    seeds = range(first_seed, first_seed + _EXACT)
    walls = [random_wall(np.random.default_rng(x), KINDS[x % len(KINDS)]) for x in seeds]
    plain, false_alarms = zip(*map(_exactly, walls, seeds), strict=True)
    slow, warned = zip(*(_exactly(slow_bridge(), seed) for seed in seeds), strict=True)
    rigs = [_on_a_rig(seed) for seed in range(first_seed, first_seed + _RIGS)]
    rows = [
        *_rows("Ideal rig", list(plain)),
        *_rows("Slow bridge", list(slow)),
        *_rows("Imperfect rig", rigs),
    ]
    header = ["Case", "Result", "Error, %: median / worst", "Median `total95`, %", "Truth inside"]
    return (
        "A week's ramp of 22 K in 48 h, from metered power. The ideal rig has random walls, noise "
        "and perfect calibrations. The slow bridge takes 2 % of a light wall, and its own Γ is "
        "about 48 h. The imperfect rigs are drawn at random, each with its own calibration.\n\n"
        + markdown_table(header, rows)
        + f"\n\nA slow tail or path was warned of for {sum(warned)} of the {_EXACT} slow bridges, "
        f"and for {sum(false_alarms)} of the {_EXACT} other walls. {describe_refusals(rigs)}"
    )
