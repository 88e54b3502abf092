"""The time to predict a year of heat flux at one-minute steps."""

import time

import numpy as np

from benchmarks import markdown_table
from benchmarks.walls._walls import wall_19, wall_24
from hotbox.analysis.ctf.ideal import exact_and_ideal
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.prediction.flux import predict_flux

TITLE = "Predicting a year at one-minute steps"


def run() -> str:
    even_s = np.arange(0, 365 * DAY_S, 60.0)
    generator = np.random.default_rng(0)
    samplings = {
        "even": even_s,
        "even, 2 % of rows missing": even_s[generator.random(len(even_s)) > 0.02],
        "each row up to 1 s early or late": even_s + generator.uniform(-1, 1, len(even_s)),
    }
    rows = []
    for wall in (wall_24(1), wall_19(1), wall_19(2)):
        _, ideal = exact_and_ideal(wall, 60.0, DAY_S)
        for name, time_s in samplings.items():
            cycle = np.exp(2j * np.pi * time_s / DAY_S)
            start = time.process_time()
            flux = predict_flux(wall, time_s, 20 + cycle.real, 10 * cycle.imag)
            seconds = time.process_time() - start
            expected = 20 * wall.u_value + ((ideal["room"] + 10j * ideal["cross"]) * cycle).real
            error = np.abs(flux - expected)[len(flux) // 2 :].max()
            rows.append((wall.name, name, seconds, f"{error:.0e}"))
    return (
        "CPU time of `predict_flux` on 525,600 rows with a daily cycle on both sides, finding the "
        "wall's time constants included. The error is against the periodic solution for even "
        "samples, over the second half of the year.\n\n"
        + markdown_table(("Wall", "Samples", "Seconds", "Largest error, W/m²"), rows)
    )
