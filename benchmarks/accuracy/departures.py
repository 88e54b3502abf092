"""What it costs when a wall's test departs from the calibration, or is only a hold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks._rigs.cases import TEXTBOOK_FILMS, Case
from benchmarks._rigs.trials import (
    Score,
    calibrated,
    compare_tests,
    score_fit,
    trial,
    unseen_seeds,
)

TITLE = "Other films, another frame, or only a hold"
PAIRS = 48  # six of each kind of wall
_FAN_RATIO, _LAG_RATIO, _HOLD_H = 2.0, 1.4, 96.0
_EMISSIVITIES = (0.05, 0.9)


def run() -> str:
    tests: dict[str, Callable[[int], Score]] = {
        "As calibrated, restated": lambda seed: changed_test(seed, _as_calibrated, True),
        "Other fan speeds": lambda seed: changed_test(seed, _other_fans, False),
        "Other fan speeds, restated": lambda seed: changed_test(seed, _other_fans, True),
        "A metallic face": lambda seed: changed_test(seed, _metallic_face, False),
        "A metallic face, restated": lambda seed: changed_test(seed, _metallic_face, True),
        "Another lag in the frame": lambda seed: changed_test(seed, _other_frame, False),
        f"A plain hold of {_HOLD_H:g} h": plain_hold,
    }
    scores = {name: [test(seed) for seed in unseen_seeds(PAIRS)] for name, test in tests.items()}
    return (
        f"The same {PAIRS} pairs in each row, from metered power, and by the short test in all but "
        "the last. The change is made after the calibration, and the analysis is not told of it. "
        f"Other fans change each side's convection by a random factor of up to {_FAN_RATIO:g} "
        "either way, but give the same heat. A metallic face is on the room side, with an "
        f"emissivity of {_EMISSIVITIES[0]:g} to {_EMISSIVITIES[1]:g}. The flanking loss's lag is "
        f"longer or shorter by a factor of {_LAG_RATIO:g}. A restated wall is between films of "
        f"{TEXTBOOK_FILMS[0]:g} and {TEXTBOOK_FILMS[1]:g} m²·K/W. Each error is the median and the "
        "worst, in per cent, and the last column counts every result that was given. "
        f"{compare_tests('Test', scores)}"
    )


@trial
def changed_test(seed: int, change: Callable[[Case], Case], restated: bool) -> Score:
    """Score the short test on a rig that was changed after its calibration."""
    case, box = calibrated(seed, None)
    case = change(case)
    return score_fit(case, case.multisine(), box, TEXTBOOK_FILMS if restated else None)


@trial
def plain_hold(seed: int) -> Score:
    """Score the fit of a steady test, whose start-up alone shows the wall's lag."""
    case, box = calibrated(seed, None)
    return score_fit(case, case.hold(_HOLD_H), box)


def _draws(case: Case) -> np.random.Generator:
    return np.random.default_rng([case.seed, *TITLE.encode()])


def _as_calibrated(case: Case) -> Case:
    return case


def _other_fans(case: Case) -> Case:
    box_fans, chamber_fans = _FAN_RATIO ** _draws(case).uniform(-1, 1, 2)
    return case.with_other_films(box_fans=box_fans, chamber_fans=chamber_fans)


def _metallic_face(case: Case) -> Case:
    return case.with_other_films(emissivity=_draws(case).uniform(*_EMISSIVITIES))


def _other_frame(case: Case) -> Case:
    box, ratio = case.settings.box, _LAG_RATIO ** _draws(case).choice([-1, 1])
    box = box.model_copy(update={"flanking_lag": box.flanking_lag * ratio})
    return replace(case, settings=case.settings.model_copy(update={"box": box}))
