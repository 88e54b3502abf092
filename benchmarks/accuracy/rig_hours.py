"""Rig hours and errors of Stephenson's procedure and of ours, on the same rigs and walls."""

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.trials import (
    INTERVAL_HEADINGS,
    LABELS,
    Score,
    describe_errors,
    describe_intervals,
    describe_refusals,
    papers_procedure,
    short_test,
    unseen_seeds,
)

TITLE = "Rig hours: the paper's procedure and ours"
PAIRS = 50


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    procedures = {
        "The paper's": [papers_procedure(seed) for seed in seeds],
        "Ours": [short_test(seed, None) for seed in seeds],
    }
    table = markdown_table(
        (
            *("Procedure", "Calibration, h", "Each wall, h", "First wall, h"),
            *(*LABELS.values(), *INTERVAL_HEADINGS),
        ),
        (_summarise(name, scores) for name, scores in procedures.items()),
    )
    refusals = describe_refusals([score for scores in procedures.values() for score in scores])
    return f"""\
{PAIRS} pairs of rig and wall. The paper's procedure calibrates by `box-calibration.toml`, takes U
and Γ from `ramp.toml` by Stephenson's method, and takes the two responses from `cyclic.toml` at
24 h alone, all scanned every six minutes. Ours is `calibration.toml` and `multisine.toml`. Both are
analysed with the same heat balance. Hours are medians, and each error is the median and the worst,
in per cent, and the last column counts all four results.

{table}

{refusals}"""


def _summarise(name: str, scores: list[Score]) -> tuple[str, ...]:
    hours = [(s.calibration_hours, s.hours, s.calibration_hours + s.hours) for s in scores]
    medians = (f"{each:.0f}" for each in np.nanmedian(hours, axis=0))
    errors = (describe_errors(scores, key) for key in LABELS)
    return name, *medians, *errors, *describe_intervals(scores)
