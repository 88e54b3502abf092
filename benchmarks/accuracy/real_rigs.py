"""Errors and the coverage of ``total95`` on random pairs of imperfect rig and wall."""

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.random_walls import KINDS
from benchmarks._rigs.trials import (
    LABELS,
    Score,
    describe_coverage,
    describe_errors,
    describe_refusals,
    errors_of,
    percent,
    ramp_test,
    short_test,
    two_panels,
    unseen_seeds,
)

TITLE = "Errors and intervals on imperfect rigs"
PAIRS = 312  # 39 of each kind of wall
_AIMS = {"u_value": 0.02, "cross_24h": 0.05, "room_24h": 0.05}
_GAMMA_FRACTION, _GAMMA_H = 0.05, 0.2  # either of which is near enough for a ramp's Γ


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    tests = {
        "Short, 51 h": [short_test(seed, None) for seed in seeds],
        "Ramp, whole run": [ramp_test(seed, True) for seed in seeds],
        "Ramp, no start-up": [ramp_test(seed, False) for seed in seeds],
    }
    short, whole, settled = tests.values()
    summary = markdown_table(
        (
            *("Test", "Result", "Median error, %", "95th percentile", "Worst"),
            *("Median `total95`, %", "Widest", "Truth inside"),
        ),
        (
            _summarise(name, scores, key)
            for name, scores in tests.items()
            for key in LABELS
            if errors_of(scores, key)
        ),
    )
    by_kind = markdown_table(
        ("Wall", *LABELS.values()),
        (
            (kind, *(describe_errors([s for s in short if s.kind == kind], key) for key in LABELS))
            for kind in KINDS
        ),
    )
    hours = np.nanmedian([score.hours for score in whole])
    within = {key: sum(e <= most for e in errors_of(short, key)) for key, most in _AIMS.items()}
    return (
        f"{PAIRS} pairs of rig and wall, each calibrated by the 72 h plan. The short test is the "
        "shipped `multisine.toml`. The whole ramp run is the shipped `ramp.toml`, from mounting "
        f"the wall, and takes {hours:.0f} h in the median. The ramp with no start-up is a record "
        "of 24 h in a steady state, 22 K in 48 h, and 96 h more. "
        f"{describe_refusals([*short, *whole, *settled])}\n\n{summary}\n\n"
        f"The short test's U was within 2 % in {within['u_value']} of {PAIRS}, its 1/B within 5 % "
        f"in {within['cross_24h']}, and its D/B within 5 % in {within['room_24h']}. "
        f"{_describe_second_panel(short)}"
        f"A ramp's Γ was within 5 % or 12 minutes in {_count_near(whole)} of the whole runs, and "
        f"in {_count_near(settled)} of those with no start-up. The short test's median and worst "
        f"errors, in per cent, for each kind of wall:\n\n{by_kind}"
    )


def _describe_second_panel(short: list[Score]) -> str:
    """Return what a thick second panel does for the pairs that missed an aim."""
    missed = [s for s in short if any(abs(s.errors.get(k, 0)) > most for k, most in _AIMS.items())]
    if not missed:
        return ""
    again = [two_panels(score.seed) for score in missed]
    worst = (f"{percent(errors_of(again, key), max)} % in {LABELS[key]}" for key in _AIMS)
    return (
        f"With a second panel and their thickness stated, the {len(missed)} pairs that missed "
        f"were within {', '.join(worst)}. "
    )


def _count_near(ramps: list[Score]) -> int:
    return sum(
        abs(score.errors["gamma_h"]) <= max(_GAMMA_FRACTION, _GAMMA_H / score.true_gamma_h)
        for score in ramps
        if not score.refusal
    )


def _summarise(name: str, scores: list[Score], key: str) -> tuple[str, ...]:
    errors = errors_of(scores, key)
    widths = [score.total95[key] for score in scores if key in score.total95]
    return (
        *(name, LABELS[key], percent(errors), percent(errors, lambda e: np.percentile(e, 95))),
        *(percent(errors, max), percent(widths), percent(widths, max)),
        describe_coverage(scores, key),
    )
