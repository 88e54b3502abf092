"""What natural convection costs, and a heater that shines on the baffle."""

from collections.abc import Callable

import numpy as np

from benchmarks._rigs.cases import TEXTBOOK_FILMS, Case, draw_case, without
from benchmarks._rigs.trials import Score, compare_tests, score_fit, trial, unseen_seeds
from hotbox.analysis.calibration.analysis import calibrate_box

TITLE = "Natural convection, and a baffle that is heated"
PAIRS = 48  # six of each kind of wall
_NATURAL_W_M2K, _MOST_TO_BAFFLE = 1.5, 0.8
_FACES = ("t_hot_surface", "t_cold_surface")


def run() -> str:
    rows = {
        "Natural convection beside the fans": (_beside_the_fans, (), False),
        "Still air": (Case.with_still_air, (), False),
        "Still air, restated": (Case.with_still_air, (), True),
        "Still air, and no sensors on the faces": (Case.with_still_air, _FACES, False),
        "A heater that shines on the baffle": (_heated_baffle, (), False),
    }
    seeds = unseen_seeds(PAIRS)
    scores = {name: [short_test(seed, *row) for seed in seeds] for name, row in rows.items()}
    return (
        f"The same {PAIRS} pairs in each row, by the short test from metered power. The rig is "
        "the same in the calibration. Beside the fans, natural convection alone would pass "
        f"{_NATURAL_W_M2K:g} W/(m²·K) across 1 K. In still air it passes 1.3 to 2, and the fans "
        f"0.5 to 1.5. The baffle gets up to {100 * _MOST_TO_BAFFLE:g} % of the heat. Each error "
        "is the median and the worst, in per cent, and the last column counts all four results. "
        f"{compare_tests('Metering box', scores)}"
    )


@trial
def short_test(
    seed: int, change: Callable[[Case], Case], lacks: tuple[str, ...], restated: bool
) -> Score:
    """Score the shipped multisine on a changed rig, after that rig's own calibration."""
    case = change(draw_case(seed))
    box = calibrate_box([without(case.calibration(), lacks)], case.panel_file)
    record = without(case.multisine(), lacks)
    return score_fit(case, record, box, TEXTBOOK_FILMS if restated else None)


def _beside_the_fans(case: Case) -> Case:
    return case.with_box(natural_convection=_NATURAL_W_M2K)


def _heated_baffle(case: Case) -> Case:
    share = np.random.default_rng([case.seed, *TITLE.encode()]).uniform(0, _MOST_TO_BAFFLE)
    return case.with_box(heater_to_baffle_share=share)
