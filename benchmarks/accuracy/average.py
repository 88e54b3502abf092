"""Whether the average method's total interval holds the truth, on walls in the weather."""

from dataclasses import replace

import numpy as np

from benchmarks import markdown_table
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.field.average import analyse_average
from hotbox.analysis.record import SensorUncertainty
from tests.support.field_records import weather_record
from tests.support.synthetic import KINDS, random_wall

TITLE = "The average method"
_WALLS = 100
_FIRST_SEED = 100_000  # the priors were tuned on seeds below it


def run(first_seed: int = _FIRST_SEED) -> str:
    rows = []
    for days in (0.25, 1, 3, 7, 14):
        errors, radii = [], []
        for seed in range(first_seed, first_seed + _WALLS):
            wall = random_wall(np.random.default_rng(seed), KINDS[seed % len(KINDS)])
            record = replace(weather_record(wall, days, seed), uncertainty=SensorUncertainty())
            try:
                result = analyse_average(record)
            except AnalysisError:
                continue
            errors.append(abs(wall.u_value / result.u_value - 1))
            radii.append(result.budget.total95["u_value"])
        held = f"{np.count_nonzero(np.less(errors, radii))} of {len(errors)}"
        rows.append([f"{days:g}", *(100 * float(np.median(x)) for x in (errors, radii)), held])
    return (
        f"{_WALLS} random walls of five kinds, solved exactly under synthetic weather with a mean "
        "difference of 15 K. The sensors are stated to be perfect, so `total95` holds only stored "
        "heat and noise, and no heat capacity is given. Records with no positive U are refused.\n\n"
        + markdown_table(["Days", "Median error, %", "Median `total95`, %", "Truth inside"], rows)
    )
