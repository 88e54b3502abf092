"""One steady stretch of a record: its levels, its figures with their errors, and its evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.box_model import TRANSIENT_PATHS
from hotbox.analysis.metering.budget import Budget, total_budget
from hotbox.analysis.metering.causes import USUAL_UNCERTAINTY
from hotbox.analysis.metering.films import SIDES
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.record import Record
from hotbox.analysis.roles import ROLES
from hotbox.analysis.signals.holds import Hold
from hotbox.analysis.signals.intervals import Z95, interval
from hotbox.analysis.signals.levels import Level
from hotbox.analysis.signals.steadiness import TAIL_CAUSE, Steadiness, judge_hold
from hotbox.analysis.steady.figures import FIGURE_KEYS, work_out
from hotbox.analysis.steady.periods import SteadyPeriod, successive_periods

_NUDGE = 1e-3  # of an error, to differentiate the figures
_AIR = ("t_hot", "t_cold")

_Interval: TypeAlias = tuple[float, float] | None
Effect: TypeAlias = tuple[str, Mapping[str, float]]


@dataclass(frozen=True)
class SteadyStretch:
    """One steady state.

    Attributes
    ----------
    name
        The phase's name, or the plateau's hours.
    start_s, end_s
        The rows to which the levels and their tails were fitted.
    settled_s
        From then on, the fitted flux is within 0.5 % of its last value.
    temperatures
        The level of each temperature, by role, in °C.
    figures
        U, R, the surface coefficients and the environmental temperatures; None where unknown.
    ci95, ci95_with_calibration
        Intervals from the readings' scatter, and from every cause. The second is empty where the
        record states no uncertainties.
    total95
        The 95 % radius from every cause, as a fraction, for each figure but the temperatures.
    budget, u_effects
        The causes of U's uncertainty, and the signed effect of each independent error.
    power_w, power_ci95_w
        ``gross``, each loss that was taken off it, and ``net``. It is empty for a plate.
    extrapolated, tail_time_constant_s
        The share of the flux that the end of its tail added, and that tail's time constant.
    u_value_without_prior
        U with no penalty on very slow tails, where that lies outside ``ci95``.
    periods
        Plain means over the last successive periods, by which to judge the steadiness.
    warnings
        What the stretch cannot support.
    """

    name: str
    start_s: float
    end_s: float
    temperatures: Mapping[str, float]
    figures: Mapping[str, float | None]
    ci95: Mapping[str, _Interval]
    ci95_with_calibration: Mapping[str, _Interval]
    power_w: Mapping[str, float]
    power_ci95_w: Mapping[str, _Interval]
    warnings: tuple[str, ...] = ()
    total95: Mapping[str, float] = field(default_factory=dict)
    budget: Budget | None = None
    extrapolated: float = 0.0
    periods: tuple[SteadyPeriod, ...] = ()
    u_effects: tuple[Effect, ...] = field(default=(), repr=False)
    settled_s: float | None = None
    tail_time_constant_s: float | None = None
    u_value_without_prior: float | None = None

    @property
    def averaged_s(self) -> tuple[float, float]:
        """The times between which the flux was level, and so was in effect averaged."""
        return self.start_s if self.settled_s is None else self.settled_s, self.end_s

    @property
    def u_value(self) -> float:
        """U between the temperatures that the faces feel."""
        return self.figures["u_environmental"] or self.figures["u_value"] or np.nan

    def to_dict(self) -> dict[str, Any]:
        """Return an entry of a result's ``stretches``."""
        return {
            "name": self.name,
            "start_h": self.start_s / HOUR_S,
            "end_h": self.end_s / HOUR_S,
            "temperatures": dict(self.temperatures),
            "t_mean": (self.temperatures["t_hot"] + self.temperatures["t_cold"]) / 2,
            **self.figures,
            "total95": dict(self.total95),
            "ci95": dict(self.ci95),
            "ci95_with_calibration": dict(self.ci95_with_calibration),
            "power_w": dict(self.power_w),
            "power_ci95_w": dict(self.power_ci95_w),
            "budget": self.budget.to_dict() if self.budget else None,
            "averaged_h": [time_s / HOUR_S for time_s in self.averaged_s],
            "extrapolated": self.extrapolated,
            "tail_time_constant_h": self.tail_time_constant_s
            and self.tail_time_constant_s / HOUR_S,
            "u_value_without_prior": self.u_value_without_prior,
            "periods": [period.to_dict() for period in self.periods],
        }


def measure_stretch(heat: WallHeat, hold: Hold) -> SteadyStretch:
    """Return the figures of one hold, or raise AnalysisError with the reason why it has none."""
    record = heat.record
    flux_w_m2 = heat.steady_flux_w_m2
    steadiness = judge_hold(record, hold, flux_w_m2, heat.t_hot, heat.t_cold)
    flux, levels = steadiness.flux, _levels(record, hold, steadiness)
    values = {name: level.value for name, level in levels.items()}
    values |= {f"{side}_share": heat.films[side].radiative_share for side in SIDES}
    values |= _films(heat, work_out(values))
    figures = work_out(values)

    def effect(changes: Mapping[str, float]) -> dict[str, float]:
        nudged = values | {n: values[n] + _NUDGE * x for n, x in changes.items() if n in values}
        return {key: (moved - figures[key]) / _NUDGE for key, moved in work_out(nudged).items()}

    scatter = _combine([effect({name: level.error}) for name, level in levels.items()])
    causes = [(cause, effect(changes)) for cause, changes in _errors(heat, flux, values)]
    causes.append((TAIL_CAUSE, effect({"flux": steadiness.tail_uncertainty * flux.value})))
    total = _combine([scatter, *(each for _, each in causes)])
    u_effects = tuple((cause, {"u_value": x["u_felt"] / figures["u_felt"]}) for cause, x in causes)
    power = _power_levels(heat, hold, flux, total["flux_w_m2"])
    known = [key for key in FIGURE_KEYS if np.isfinite(figures[key])]
    return SteadyStretch(
        hold.name,
        flux.start_s,
        flux.end_s,
        {name: value for name, value in values.items() if name in ROLES and name != "flux"},
        dict.fromkeys(FIGURE_KEYS) | {key: figures[key] for key in known},
        {key: interval(figures[key], scatter[key]) for key in FIGURE_KEYS},
        {key: interval(figures[key], total[key]) for key in FIGURE_KEYS if record.uncertainty},
        {name: value for name, (value, _) in power.items()},
        {name: interval(*pair) for name, pair in power.items()},
        (*steadiness.warnings, *_surface_warnings(hold, values, figures)),
        {key: Z95 * total[key] / abs(figures[key]) for key in known if not key.startswith("t_")},
        total_budget([heat], u_effects, {"u_value": scatter["u_felt"] / figures["u_felt"]}),
        flux.remaining / flux.value,
        successive_periods(heat, flux_w_m2, hold),
        u_effects,
        steadiness.settled_s,
        max(flux.terms)[0] if flux.terms else None,
        figures["u_felt"] * flux.free_value / flux.value if flux.prior_decides else None,
    )


def _levels(record: Record, hold: Hold, steadiness: Steadiness) -> dict[str, Level]:
    names = [name for name, role in ROLES.items() if role.unit == "°C" and record.has(name)]
    found = {name: hold.level(record.time_s, record.channel(name)) for name in names}
    levels = {name: level for name, level in found.items() if level is not None}
    felt = {"t_hot_felt": steadiness.t_hot, "t_cold_felt": steadiness.t_cold}
    return levels | felt | {"flux": steadiness.flux}


def _films(heat: WallHeat, figures: Mapping[str, float]) -> dict[str, float]:
    """Return the sum of the films: the whole test's, or else this stretch's own."""
    films = [heat.films[side].resistance_m2k_w or 1 / figures[f"h_{side}"] for side in SIDES]
    return {"films": sum(films)}


def _errors(
    heat: WallHeat, flux: Level, values: Mapping[str, float]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield each cause with what one standard deviation of it does to the levels."""
    sensor_k = (heat.record.uncertainty or USUAL_UNCERTAINTY).temperature_k
    # Every row counts: the noise in a stored heat cancels only from one row to the next.
    time_s, middle_s = heat.record.time_s, (flux.start_s + flux.end_s) / 2
    late_s = np.append(time_s[(time_s >= middle_s) & (time_s < flux.end_s)], flux.end_s)
    for error in heat.errors:
        means = (float(each.mean()) for each in error.at(late_s))
        changes = dict(zip(("flux", "t_hot_felt", "t_cold_felt"), means, strict=True))
        yield error.cause, changes | ({error.part: sensor_k} if error.part in _AIR else {})
    for side in SIDES:
        film = heat.films[side]
        yield "temperature sensors", {f"t_{side}_surface": sensor_k}
        own_error = 2**0.5 * sensor_k / abs(values["flux"])
        yield "films", {"films": film.resistance_error_m2k_w or own_error}


def _combine(effects: list[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.linalg.norm([each[key] for each in effects])) for key in effects[0]}


def _power_levels(
    heat: WallHeat, hold: Hold, flux: Level, flux_error_w_m2: float
) -> dict[str, tuple[float, float]]:
    """Return the gross power, each loss and the net power, each with its standard error."""
    if heat.source != "power":
        return {}
    record, area_m2 = heat.record, heat.balance.area_m2
    stated = (record.uncertainty or USUAL_UNCERTAINTY).losses_fraction
    losses = dict.fromkeys(("shell", "flanking") if record.losses or heat.box else (), (0.0, 0.0))
    for path, heat_w in heat.corrections_w.items():
        if path == "unmetered":  # it steps, which must not pass for a tail to be followed
            last_w = float(heat_w[record.time_s <= hold.end_s][-1])
            losses[path] = last_w, stated * abs(last_w)
        elif path not in TRANSIENT_PATHS and (level := hold.level(record.time_s, heat_w)):
            losses[path] = level.value, float(np.hypot(level.error, stated * level.value))
    net_w = flux.value * area_m2
    gross_w = net_w + sum(value for value, _ in losses.values())
    return {
        "gross": (gross_w, flux.error * area_m2),
        **losses,
        "net": (net_w, flux_error_w_m2 * area_m2),
    }


def _surface_warnings(
    hold: Hold, values: Mapping[str, float], figures: Mapping[str, float]
) -> list[str]:
    return [
        f"The stretch {hold.name!r} has no surface coefficient, as t_{side}_surface is not "
        "between t_hot and t_cold."
        for side in SIDES
        if f"t_{side}_surface" in values and np.isnan(figures[f"h_{side}"])
    ]
