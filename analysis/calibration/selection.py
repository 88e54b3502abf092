"""Which form of the heat balance the records support, fitted in rounds.

A panel that conducts more than its file says and a flanking loss that acts at once look exactly
alike. A flanking loss that lags does not. So where the lag shows, the power measures the panel and
the flanking loss separately; where it does not, the panel's certificate decides.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hotbox.analysis.calibration.films import NO_FILMS, PanelFilms, measure_films
from hotbox.analysis.calibration.fit import BalanceFit, Mounting, Solution
from hotbox.analysis.calibration.panel import Panel
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.unknowns import (
    ANY_JUNCTION,
    THICKNESS_EXPONENT,
    Unknown,
    box_model,
    box_unknowns,
    panel_unknowns,
    usual_offset,
)
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.disturbances import JUNCTION_SPREAD_K_K
from hotbox.analysis.metering.films import Film, Side
from hotbox.analysis.model import WallModel
from hotbox.analysis.types import Floats
from hotbox.analysis.walls.layers import Wall

_CLEAR_ERRORS = 3.0  # before a part that many boxes lack is believed
_SLIGHT_ERRORS = 2.0  # and one that most boxes have
_LEAST_LAGGED_SHARE = 0.005  # of the panel's conductance: the model's own errors give less
_DIRECT_SHARE = 0.15  # judgement: of the heat through a solid frame, what crosses in the first hour
_CONTRADICTING_ERRORS = 3.5  # of the certificate, which then shows a direct loss as well
_LARGEST_FLANKING_SHARE = {True: 2.0, False: 0.2}  # of the panel's flow, with a steady test or not
_LEAST_PANEL_SCALE = 0.85
_STRAYING_K = 0.004  # derived: above what smoothing leaves of 0.01 K of noise every 10 minutes
_LARGEST_DROP_K = 100.0
_ANY_LOAD_W = 30.0  # judgement: fans that the stated power leaves out
_SHELL_LAGS = ("shell_lag_s", "shell_second_lag_s")
_FLANKING_LAGS = ("flanking_lag_s", "flanking_second_lag_s", "flanking_delay_s")
_ROUNDS = 3  # the first finds the sensors' lag, and the second the panel's flux


@dataclass(frozen=True, eq=False)
class FittedBalance:
    """The chosen form, fitted. ``excess`` is set where the mean power contradicts the panel."""

    mountings: Sequence[Mounting]
    fit: BalanceFit
    unknowns: dict[str, Unknown]
    solution: Solution
    films: dict[Side, Film]
    air_lag_s: float
    excess: float | None = None

    @property
    def unstated_load_w(self) -> float:
        """The heat that clearly enters the box at all times beyond its stated power, or 0."""
        found = self.excess is None and self.unknowns["offset_w"].spread == _ANY_LOAD_W
        return -self.solution.values["offset_w"] if found else 0.0

    @cached_property
    def linearised(self) -> tuple[Floats, dict[str, Floats]]:
        """The fit about its solution as a regression, which every search for a fault shares."""
        return self.fit.linearised(self.unknowns, self.solution.values)

    def determined(self, key: str) -> bool:
        """Whether the records, and not the prior, give a number."""
        unknown, value = self.unknowns[key], self.solution.values[key]
        spread = unknown.spread * (value if unknown.logarithmic else 1)
        spread = JUNCTION_SPREAD_K_K if key == "junction_k_k" else spread  # a guard may show it
        return bool(0 < self.solution.error(key) < spread / 2)

    def with_belief(self, key: str, mean: float, spread: float) -> "FittedBalance":
        """Return the balance fitted again, with one number taken from elsewhere."""
        unknowns = self.unknowns | {key: replace(self.unknowns[key], mean=mean, spread=spread)}
        values = self.solution.values
        held = {n: x.fixed(values[n]) for n, x in unknowns.items() if values[n] in (0, 1)}
        best = self.fit.solve(unknowns | held | {key: unknowns[key].fixed(mean)}, values)
        errors = self.fit.errors_at(unknowns, best.values)
        return replace(self, unknowns=unknowns, solution=replace(best, errors=errors))


def fit_balance(
    runs: Sequence[PanelRun], panels: Sequence[Wall | WallModel], *, held: bool
) -> FittedBalance:
    """Fit the balance to runs on their panels. ``held`` says that one of them is a steady test."""
    mountings = mount(runs, panels, None)
    panel_w_k = runs[0].area_m2 * panels[0].u_value
    unknowns = box_unknowns(runs, panel_w_k)
    for mounting in mountings:
        unknowns |= panel_unknowns(mounting.panel.wall, mounting.run, mounting.suffix)
    if len({mounting.thickness_ratio for mounting in mountings}) > 1:
        unknowns["thickness_exponent"] = Unknown(*THICKNESS_EXPONENT, "")
    values = {key: unknown.mean for key, unknown in unknowns.items()}
    found, air_lag_s = PanelFilms(NO_FILMS, 0.0, 0.0), 0.0
    fit = BalanceFit(mountings, found.films)
    for turn in range(_ROUNDS):
        found = measure_films(mountings, fit.panel_fluxes(values), found.films, air_lag_s)
        air_lag_s = max(air_lag_s + found.further_lag_s, 0.0)
        in_step = BoxModel(air_lag_s=air_lag_s)
        aligned = [replace(run, readings=run.readings.corrected(in_step)) for run in runs]
        mountings = mount(aligned, panels, found.films)
        fit = BalanceFit(mountings, found.films)
        if turn > 1:
            fit.reweigh(values)
        if turn:
            unknowns, values = _solve_with_any_load(fit, unknowns, values, usual_offset(runs[0]))
    fit.reweigh(values)
    unknowns["baffle_lag_s"] = Unknown(found.baffle_lag_s, 0.0, "s")

    excess = box_model(values).flanking_w_k / panel_w_k + values["panel_scale"] - 1
    if not _LEAST_PANEL_SCALE - 1 < excess < _LARGEST_FLANKING_SHARE[held]:
        unknowns, solution = _without_means(fit, unknowns, values, panel_w_k)
        return FittedBalance(mountings, fit, unknowns, solution, found.films, air_lag_s, excess)
    solution = fit.solve(unknowns, values)
    if "junction_k_k" in unknowns and _guard_strays(runs, solution):
        unknowns["junction_k_k"] = ANY_JUNCTION
        solution = fit.solve(unknowns, solution.values)
    unknowns, solution = _simplify(fit, unknowns, solution, panel_w_k)
    found = measure_films(mountings, fit.panel_fluxes(solution.values), found.films, air_lag_s)
    return FittedBalance(mountings, fit, unknowns, solution, found.films, air_lag_s)


def mount(
    runs: Sequence[PanelRun], panels: Sequence[Wall | WallModel], films: dict[Side, Film] | None
) -> list[Mounting]:
    """Put each run with its panel. The second panel's unknowns end in ``_2``, and so on."""
    distinct = [panel for place, panel in enumerate(panels) if panel not in panels[:place]]
    mounted = [Panel(panel, films) for panel in distinct]
    thicknesses_m = [thickness_of(panel) for panel in distinct]
    mountings = []
    for run, panel in zip(runs, panels, strict=True):
        place = distinct.index(panel)
        own_m, first_m = thicknesses_m[place], thicknesses_m[0]
        ratio = own_m / first_m if own_m and first_m else 1.0
        mountings.append(Mounting(run, mounted[place], f"_{place + 1}" if place else "", ratio))
    return mountings


def thickness_of(panel: Wall | WallModel) -> float | None:
    """Return a panel's thickness in m, if its file gives one."""
    return panel.thickness_m if isinstance(panel, Wall) else None


def _solve_with_any_load(
    fit: BalanceFit, unknowns: dict[str, Unknown], start: Mapping[str, float], usual: Unknown
) -> tuple[dict[str, Unknown], dict[str, float]]:
    """Solve, with the offset free only while it clearly lies beyond its ``usual`` prior."""
    solution = fit.solve(unknowns, start)
    if abs(usual.score(solution.values["offset_w"])) > 1:
        freed = unknowns | {"offset_w": replace(usual, spread=_ANY_LOAD_W)}
        trial = solution if freed == unknowns else fit.solve(freed, solution.values)
        usual_w = np.hypot(usual.spread, trial.error("offset_w"))
        if usual.spread < _ANY_LOAD_W and abs(trial.values["offset_w"]) > _CLEAR_ERRORS * usual_w:
            return freed, trial.values
    return unknowns | {"offset_w": usual}, solution.values


def _guard_strays(runs: Sequence[PanelRun], solution: Solution) -> bool:
    """Whether the guard truly wanders. Its controller may then follow the laboratory's day too."""
    if "guard_wander_share" not in solution.values:
        return False
    own_share = 1 - solution.values["guard_wander_share"]
    held = (run.readings for run in runs if "guard_wander" in run.readings.channels)
    wander_k = np.hstack([x.wander_beyond_day_k(solution.values["junction_k_k"]) for x in held])
    clear = own_share > _CLEAR_ERRORS * solution.error("guard_wander_share")
    return bool(clear and own_share * wander_k.var() > _STRAYING_K**2)


def _simplify(
    fit: BalanceFit, unknowns: dict[str, Unknown], full: Solution, panel_w_k: float
) -> tuple[dict[str, Unknown], Solution]:
    """Take as absent what the records do not clearly show, but keep its uncertainty."""

    def unclear(start: str, usual: float) -> dict[str, float]:
        keys = (key for key in unknowns if key.startswith(start))
        return {
            k: usual for k in keys if abs(full.values[k] - usual) < _CLEAR_ERRORS * full.error(k)
        }

    held = unclear("panel_slope", 0.0) | unclear("panel_capacity_scale", 1.0)

    def shell_lag_s(values: Mapping[str, float]) -> float:
        return sum(values[key] for key in _SHELL_LAGS)

    if shell_lag_s(full.values) < _SLIGHT_ERRORS * full.error_of(shell_lag_s):
        held |= dict.fromkeys(_SHELL_LAGS, 0.0)
    lagged_w_k = full.values["flanking_lagged_w_k"]
    # The lag's own length blurs the error of its size, so the size is judged at that length.
    lags = {key: unknowns[key].fixed(full.values[key]) for key in _FLANKING_LAGS}
    at_its_lag = replace(full, errors=fit.errors_at(unknowns | lags, full.values))
    error_w_k = at_its_lag.error("flanking_lagged_w_k")
    if lagged_w_k > max(_CLEAR_ERRORS * error_w_k, _LEAST_LAGGED_SHARE * panel_w_k):
        # A slight error in the panel's timing would otherwise pass for a quick part of this loss.
        held = {key: x for key, x in held.items() if not key.startswith("panel_capacity")}
        solid = unknowns | {"flanking_direct_w_k": Unknown(0.0, _DIRECT_SHARE * lagged_w_k, "W/K")}
        trial = fit.solve(solid, full.values_without("flanking_direct_w_k", unknowns))
        gives_heat = full.values["flanking_direct_w_k"] < 0  # which no edge does
        if gives_heat or trial.chi_squared - full.chi_squared < _CONTRADICTING_ERRORS**2:
            unknowns, full = solid, trial
            held |= {"flanking_direct_w_k": 0.0} if gives_heat else unclear("flanking_direct", 0.0)
    else:
        held |= {"flanking_lagged_w_k": 0.0} | unclear("panel_scale", 1.0)
    absent = unknowns | {key: unknowns[key].fixed(value) for key, value in held.items()}
    best = fit.solve(absent, full.values) if held else full
    direct_w_k = best.values["flanking_direct_w_k"]
    if "flanking_lagged_w_k" in held and direct_w_k < _SLIGHT_ERRORS * best.error(
        "flanking_direct_w_k"
    ):
        absent["flanking_direct_w_k"] = unknowns["flanking_direct_w_k"].fixed(0.0)
        if direct_w_k < -_SLIGHT_ERRORS * best.error("flanking_direct_w_k"):
            absent["panel_scale"] = unknowns["panel_scale"]  # no edge gives heat
        best = fit.solve(absent, best.values)
    return unknowns, replace(best, errors=fit.errors_at(unknowns, best.values))


def _without_means(
    fit: BalanceFit, unknowns: dict[str, Unknown], values: dict[str, float], panel_w_k: float
) -> tuple[dict[str, Unknown], Solution]:
    """Fit only the swings: the panel as its file states it, no flanking loss, and any level."""
    unknowns = dict(unknowns)
    for key, unknown in unknowns.items():
        if key.startswith(("panel", "flanking")):
            absent = "slope" in key or key.endswith("_w_k")
            unknowns[key] = unknown.fixed(0.0 if absent else unknown.mean)
    unknowns["offset_w"] = Unknown(0.0, _LARGEST_DROP_K * panel_w_k, "W")
    solution = fit.solve(unknowns, values)
    fit.reweigh(solution.values)
    solution = fit.solve(unknowns, solution.values)
    return unknowns, solution
