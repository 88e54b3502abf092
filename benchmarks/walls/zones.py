"""The closed-form periodic solution against plain integration, and a building of 50 zones."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import markdown_table
from hotbox.analysis import Building, LumpedFabric, LumpedPartition, Zone, solve_building
from hotbox.analysis.types import Floats

TITLE = "Zones"

HOURS = np.arange(24)
OUTDOOR = 20 + 5 * np.cos(2 * np.pi * (HOURS - 15) / 24)
SOL_AIR = 25 + 15 * np.cos(2 * np.pi * (HOURS - 13) / 24)
VENTILATION = np.where(HOURS < 6, 200.0, 4.0)
R_SURFACE, CAPACITY, R_SHELL = 0.002, 3e7, 0.02
ACCURACY_K = 1e-3


def _best_s(job: Callable[[], object]) -> float:
    return min(timeit.repeat(job, number=1, repeat=5))


def _integrate(exact: Floats) -> int:
    """Return the days that solve_ivp needs, from the mean outdoor temperature, to match."""
    through_air = 1 / (R_SURFACE + 1 / VENTILATION)
    outdoor, sol_air = np.append(OUTDOOR, OUTDOOR[0]), np.append(SOL_AIR, SOL_AIR[0])

    def rate(share: float, structure: Floats, hour: int) -> Floats:
        air = outdoor[hour] + share * (outdoor[hour + 1] - outdoor[hour])
        sun = sol_air[hour] + share * (sol_air[hour + 1] - sol_air[hour])
        inflow = (sun - structure) / R_SHELL + through_air[hour] * (air - structure)
        return 3600 * inflow / CAPACITY

    state, day, days = np.array([OUTDOOR.mean()]), np.zeros(24), 0
    while np.abs(day - exact).max() > ACCURACY_K:
        for hour in range(24):
            day[hour] = state[0]
            state = solve_ivp(rate, (0, 1), state, args=(hour,), first_step=1.0).y[:, -1]
        days += 1
    return days


def _terrace(count: int, ventilation: float | Floats) -> Building:
    zones = tuple(
        Zone(
            str(n),
            LumpedFabric(R_SURFACE, CAPACITY / (n + 1), R_SHELL, SOL_AIR),
            OUTDOOR,
            ventilation,
        )
        for n in range(count)
    )
    return Building(
        zones, tuple(LumpedPartition((str(n), str(n + 1)), 0.05, 2e6) for n in range(count - 1))
    )


def run() -> str:
    heavy = _terrace(1, VENTILATION)
    exact = solve_building(heavy).zones["0"].t_structure
    closed_s, integrated_s = (
        _best_s(partial(solve_building, heavy)),
        _best_s(partial(_integrate, exact)),
    )
    rows = [
        ("One heavy zone, closed form", 1e3 * closed_s, ""),
        (
            f"The same by `solve_ivp` ({_integrate(exact)} days of warm-up)",
            1e3 * integrated_s,
            f"{integrated_s / closed_s:.0f} times the closed form (target: 10 or more)",
        ),
    ]
    for label, ventilation in (("admittance matrix", 30.0), ("state space", VENTILATION + HOURS)):
        seconds = _best_s(partial(solve_building, _terrace(50, ventilation)))
        rows.append((f"50 zones, {label}", 1e3 * seconds, f"{seconds:.2f} of the 1 s target"))
    return (
        "A zone with a time constant of 154 h and night ventilation, over an hourly day. "
        f"`solve_ivp` takes one step an hour, and stops once it is within {ACCURACY_K} K. The 50 "
        "zones stand in a row with massive partitions; in state space their ventilation changes "
        "every hour. Best of five.\n\n" + markdown_table(("Case", "Time, ms", "Ratio"), rows)
    )
