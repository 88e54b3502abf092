"""Whether a hold of any length is refused, or holds the truth in its total interval."""

from collections.abc import Iterator

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.cases import FIRST_UNSEEN_SEED, mean_temperature
from benchmarks._rigs.trials import calibrated
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.record import Record
from hotbox.analysis.steady.analysis import analyse_steady
from tests.support.held_walls import STEPS, ended_at, held_wall
from tests.support.synthetic import KINDS, random_wall

TITLE = "Holds that end too soon"
_HOURS = (2, 4, 8, 12, 24, 36, 48, 96)
_EXACT, _RIGS = 70, 24
_FIRST_SEED = FIRST_UNSEEN_SEED + 2000  # the rules for short holds were tried on those before

_Trial = tuple[Record, BoxCalibration | None, float]


def _exact_walls(first_seed: int) -> Iterator[_Trial]:
    for seed in range(first_seed, first_seed + _EXACT):
        wall = random_wall(np.random.default_rng(seed), KINDS[seed % len(KINDS)])
        step = list(STEPS)[seed % len(STEPS)]
        yield held_wall(wall, step, max(_HOURS) + 1, seed=seed), None, wall.u_value


def _imperfect_rigs(first_seed: int) -> Iterator[_Trial]:
    for seed in range(first_seed, first_seed + _RIGS):
        case, box = calibrated(seed)
        record = case.hold(max(_HOURS))
        yield record, box, case.truth(mean_temperature(record)).u_value


def _table(trials: Iterator[_Trial]) -> str:
    found: dict[int, list[tuple[float, float]]] = {hours: [] for hours in _HOURS}
    count = 0
    for count, (record, box, truth) in enumerate(trials, 1):
        for place, hours in enumerate(_HOURS):
            try:
                result = analyse_steady(
                    ended_at(record, hours, marked=(count + place) % 2), box=box
                )
            except AnalysisError:
                continue
            found[hours].append((abs(truth / result.u_value - 1), result.total95["u_value"]))
    rows = []
    for hours, pairs in found.items():
        errors, radii = 100 * np.reshape(pairs, (-1, 2)).T
        sizes = [f"{x:.1f}" for x in (errors.max(), np.median(radii))] if pairs else ["-", "-"]
        rows.append(
            [hours, count - len(pairs), f"{np.sum(errors <= radii)} of {len(pairs)}", *sizes]
        )
    header = ["Hold, h", "Refused", "Truth inside", "Worst error, %", "Median `total95`, %"]
    return markdown_table(header, rows)


def run(first_seed: int = _FIRST_SEED) -> str:
    return (
        f"Each hold is cut off at each length, with its phase marked in half of the cases. First, "
        f"{_EXACT} exact walls of five kinds under {len(STEPS)} kinds of step, with a plate. Their "
        "sensors are stated to be perfect, so `total95` holds only noise and the settling to come."
        f"\n\n{_table(_exact_walls(first_seed))}\n\n"
        f"Then {_RIGS} random imperfect rigs, each with its own calibration, from metered power "
        f"and a wall at the laboratory's temperature.\n\n{_table(_imperfect_rigs(first_seed))}"
    )
