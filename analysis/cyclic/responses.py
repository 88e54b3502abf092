"""A wall's responses from cyclic tests: Stephenson, Ouyang and Brown, Part II."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotbox.analysis.cyclic.periods import MeteredTest, SolvedPeriod
from hotbox.analysis.cyclic.room_response import match_room_response
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.slope import FittedSlope, fit_slope
from hotbox.analysis.fitting.totals import SLOPE_CAUSE
from hotbox.analysis.inputs import RecordLike, as_records
from hotbox.analysis.metering.box import BALANCED_K, BoxCalibration
from hotbox.analysis.metering.budget import Budget, Effect, shared_errors, total_budget
from hotbox.analysis.metering.heat import WallHeat, measure_heat
from hotbox.analysis.metering.summary import describe_balance
from hotbox.analysis.model import RESPONSE_SYMBOLS, ResponsePoint, WallModel
from hotbox.analysis.record import Record
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.sine_tests import (
    SAME_PERIOD_SHARE,
    SineTest,
    explain_no_cycles,
    group_by_period,
    measure_sine_tests,
)
from hotbox.analysis.types import FluxSource, ResponseName
from hotbox.analysis.validity import SMALLEST_DROP_K
from hotbox.analysis.walls.holders import WallLike, as_wall
from hotbox.analysis.walls.layers import as_model

_AGREEMENT_SHARE = 0.05  # chosen: the worst error that is aimed at for a response
_NEGLIGIBLE_SHARE = 0.002  # of U; chosen: a tenth of the accuracy that is aimed at for U
_STEADY_DRIFT_K_H = 0.002  # derived: a box and wall of 1 MJ/K then store about half a watt
# Judgement: insulation's conductivity grows by 0.35 to 0.5 %/K, and masonry's hardly at all.
_SLOPE_SPREAD_PER_K = 0.0025


@dataclass(frozen=True, eq=False)
class CyclicAnalysis(Result):
    """The responses that sinusoidal tests measured.

    Attributes
    ----------
    points : tuple of ResponsePoint
        1/B, D/B and A/B at each period, in W/(m²·K); None where not determined.
    radii : tuple of dict
        The radius of each response's 95 % circle from noise, in W/(m²·K).
    tests : tuple of SineTest
        The phasors of each test.
    source : {"power", "flux"}
        Whether the heat flow came from metered power or from a plate.
    u_value : float or None
        U from the tests' mean values; None where they are not steady.
    model : WallModel or None
        Given a ramp's result, that model with a room response matched to the points.
    warnings : tuple of str
        What the data cannot support, and what was assumed.
    total95 : dict
        The 95 % radius from every known cause, as a fraction, of U and of the responses at 24 h.
    budget : Budget
        Each cause's share of that.
    heats : tuple of WallHeat
        Each record's heat balance, with the coefficients that it used.
    t_mean : float or None
        The mean temperature, in °C, at which the points and ``u_value`` hold. It is None where
        the records do not show how U changes with temperature, and nothing was taken off for that.
    u_slope_per_k : float or None
        That change, (dU/dTm)/U, in 1/K.
    """

    points: tuple[ResponsePoint, ...]
    radii: tuple[Mapping[ResponseName, float], ...]
    tests: tuple[SineTest, ...]
    source: FluxSource
    u_value: float | None
    model: WallModel | None = None
    warnings: tuple[str, ...] = ()
    budget: Budget | None = None
    heats: tuple[WallHeat, ...] = ()
    t_mean: float | None = None
    u_slope_per_k: float | None = None

    @property
    def total95(self) -> dict[str, float]:
        """The totals of what was measured here, and of the ramp's U and Γ where there is one."""
        own = self.budget.total95 if self.budget else {}
        if self.model is None:
            return own
        return dict(self.model.total95) | {key: own[key] for key in own if key != "u_value"}

    def comparison(self) -> list[dict[str, Any]]:
        """Return 1/B as measured and as the ramp predicts it, with their relative distance."""
        if self.model is None:
            return []
        pairs = [
            (point.period_s, point.cross, complex(self.model.response("cross", point.period_s)))
            for point in self.points
            if point.cross is not None
        ]
        return [
            {
                "period_h": period_s / HOUR_S,
                "measured": measured,
                "predicted": predicted,
                "difference": abs(predicted - measured) / abs(measured),
            }
            for period_s, measured, predicted in pairs
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of ``hotbox cyclic --json``: a wall model's too, if there is one."""
        result = self.model.to_dict(()) if self.model else {"u_value": self.u_value}
        return result | {
            "responses": [
                point.to_dict() | {"radius95": dict.fromkeys(RESPONSE_SYMBOLS) | dict(radii)}
                for point, radii in zip(self.points, self.radii, strict=True)
            ],
            "total95": self.total95,
            "u_from_means": self.u_value,
            "t_mean": self.t_mean,
            "u_slope_per_k": self.u_slope_per_k,
            "ramp_comparison": self.comparison(),
            "source": self.source,
            "tests": [test.to_dict() for test in self.tests],
            "budget": self.budget.to_dict() if self.budget else None,
            **describe_balance(self.heats),
            "warnings": list(self.warnings),
        }


def analyse_cyclic(
    records: RecordLike | Sequence[RecordLike],
    *,
    box: BoxCalibration | None = None,
    source: FluxSource | None = None,
    ramp: WallLike | None = None,
) -> CyclicAnalysis:
    """Find D/B and 1/B at each period that the records drive, solving its tests together.

    Parameters
    ----------
    records : Record, pandas.DataFrame or a sequence of them
        Sinusoidal tests of one wall. Each period needs one that drives the room side and one that
        drives the climate side. The periods and the driven sides are found from the records.
    box : BoxCalibration, optional
        Takes the box's share off metered power. The default is the calibration stored with each
        run, if there is one.
    source : {"power", "flux"}, optional
        Where the heat flow comes from. The default is metered power if there is a calibration.
        Otherwise it is the plate, since power then holds the heat that the box stores.
    ramp : WallModel or Wall, optional
        The result of a ramp test of the same wall, to compare with and to complete.

    Returns
    -------
    CyclicAnalysis

    Raises
    ------
    InputError
        If a record lacks a channel or the metered area.
    AnalysisError
        If no response is determined at any period.

    Notes
    -----
    The method is equations 1 to 3 of Stephenson, Ouyang and Brown (1988), Part II. Those take
    the wall to be linear, so the effect of its change with temperature is first taken off.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from hotbox.analysis import Record
    >>> time_s = np.arange(0, 3 * 86400, 600.0)
    >>> wave = np.sin(2 * np.pi * time_s / 86400)
    >>> frame = pd.DataFrame({"t_hot": 20.0, "t_cold": 10 * wave, "flux": 10 - 5 * wave}, time_s)
    >>> (point,) = analyse_cyclic(Record(frame)).points
    >>> round(abs(point.cross), 2)
    0.5
    """
    heats = _measure_alike(as_records(records), box, source)
    source = heats[0].source
    tests, warnings = measure_sine_tests([heat.record for heat in heats], source)
    slope = fit_slope(heats) if tests else None
    metered = {id(test): _with_heat(test, heats, slope) for test in tests}
    for record in (heat.record for heat in heats):
        tested = any(test.record is record for test in tests)
        if not tested and not any(each.startswith(record.name) for each in warnings):
            warnings.append(explain_no_cycles(record))
    steady = _steady_tests(list(metered.values()))
    u_value = float(np.mean([_mean_u_value(each) for each in steady])) if steady else None
    points, daily = [], None
    radii: list[Mapping[ResponseName, float]] = []
    for group in group_by_period(tests):
        try:
            solved = SolvedPeriod([metered[id(test)] for test in group], u_value)
        except AnalysisError as error:
            points.append(ResponsePoint(group[0].period_s))
            radii.append({})
            warnings.append(str(error))
            continue
        points.append(solved.point)
        radii.append(solved.radii)
        warnings += solved.warnings
        daily = solved if abs(solved.point.period_s / DAY_S - 1) < SAME_PERIOD_SHARE else daily
    if not any(radii):
        raise AnalysisError(" ".join(warnings))
    budget = _draw_up_budget(heats, steady, daily, slope)
    model = None if ramp is None else match_room_response(as_model(as_wall(ramp)), points)
    result = CyclicAnalysis(
        tuple(points), tuple(radii), tuple(tests), source, u_value, model, (), budget, heats
    )
    if slope is not None:
        result = replace(result, t_mean=slope.t_mean, u_slope_per_k=slope.value_per_k)
    warnings += [*_heat_warnings(heats), *(budget.warnings if budget.keys else ())]
    if model is not None:
        warnings += [*_ramp_warnings(result, model), *model.warnings]
    read = [warning for heat in heats for warning in heat.record.warnings]
    return replace(result, warnings=tuple(dict.fromkeys([*read, *warnings])))


def _measure_alike(
    records: Sequence[Record], box: BoxCalibration | None, source: FluxSource | None
) -> tuple[WallHeat, ...]:
    """Take every record's heat from one source: power, unless all of them default to a plate."""

    def measure(source: FluxSource | None) -> tuple[WallHeat, ...]:
        return tuple(
            measure_heat(each, "cyclic", source=source, box=box, boundary="air") for each in records
        )

    heats = measure(source)
    return heats if len({heat.source for heat in heats}) == 1 else measure("power")


def _with_heat(test: SineTest, heats: Sequence[WallHeat], slope: FittedSlope | None) -> MeteredTest:
    place = next(n for n, heat in enumerate(heats) if heat.record is test.record)
    if slope is None:
        return MeteredTest(test, heats[place])
    return MeteredTest(test, heats[place], slope.value_per_k, slope.extra_flux[place])


def _mean_u_value(each: MeteredTest, slope_error_per_k: float = 0.0) -> float:
    heat = each.heat
    extra_w_m2 = (each.slope_per_k + slope_error_per_k) * each.extra_flux.get("flux", 0.0)
    flux = each.test.phasor_of(heat.steady_flux_w_m2 - extra_w_m2)
    drop = each.test.phasor_of(heat.t_hot - heat.t_cold)
    return flux.mean / drop.mean


def _steady_tests(tests: Sequence[MeteredTest]) -> list[MeteredTest]:
    """Return the tests whose mean values give U, or none if they do not agree on it."""
    steady = []
    for each in tests:
        test, box = each.test, each.heat.box if each.heat.source == "power" else None
        t_hot = test.phasor("t_hot")
        unbalanced = abs(t_hot.mean - test.phasor("t_guard").mean) > BALANCED_K
        if (
            not (box and box.shell_w_k is None and unbalanced)
            and abs(t_hot.mean - test.phasor("t_cold").mean) >= SMALLEST_DROP_K
            and abs(t_hot.drift_per_s) * HOUR_S < _STEADY_DRIFT_K_H
        ):
            steady.append(each)
    values = [_mean_u_value(each) for each in steady]
    agree = values and 0 < max(values) <= (1 + _AGREEMENT_SHARE) * min(values)
    return steady if agree else []


def _draw_up_budget(
    heats: Sequence[WallHeat],
    steady: Sequence[MeteredTest],
    daily: SolvedPeriod | None,
    slope: FittedSlope | None,
) -> Budget:
    effects = [*_slope_effects(heats, steady, daily, slope)]
    scatter = {}
    if steady:
        values = [_mean_u_value(each) for each in steady]
        flux = [each.test.phasor_of(each.heat.steady_flux_w_m2) for each in steady]
        noise = np.linalg.norm([x.error / x.mean for x in flux]) / len(flux)
        scatter["u_value"] = float(np.hypot(noise, np.std(values) / np.mean(values)))
        for cause, errors in shared_errors([each.heat for each in steady]):
            shares = [
                each.heat.effect_on_mean_u(error, each.test.start_s, each.test.end_s)
                if error
                else 0
                for each, error in zip(steady, errors, strict=True)
            ]
            effects.append((cause, {"u_value": float(np.mean(shares))}))
    if daily is not None:
        names: list[ResponseName] = [name for name in ("cross", "room") if name in daily.radii]
        for name in names:
            scatter[f"{name}_24h"] = daily.radii[name] / abs(getattr(daily.point, name)) / Z95
        effects += [(cause, {f"{n}_24h": x[n] for n in names}) for cause, x in daily.effects()]
    return total_budget(heats, effects, scatter)


def _slope_effects(
    heats: Sequence[WallHeat],
    steady: Sequence[MeteredTest],
    daily: SolvedPeriod | None,
    slope: FittedSlope | None,
) -> Iterator[Effect]:
    """Yield what stays open since a wave meets the conductivity at its own side's temperature."""
    if slope is None:
        half_drop_k = max(abs(float(np.nanmean(x.t_hot - x.t_cold))) for x in heats) / 2
        yield SLOPE_CAUSE, {"cross_24h": _SLOPE_SPREAD_PER_K * half_drop_k}
        return
    yield slope.placing
    if steady:
        ratios = [_mean_u_value(x, slope.error_per_k) / _mean_u_value(x) for x in steady]
        yield SLOPE_CAUSE, {"u_value": float(np.mean(ratios)) - 1}
    if daily is not None:
        yield SLOPE_CAUSE, {f"{n}_24h": x for n, x in daily.slope_effect(slope.error_per_k).items()}


def _heat_warnings(heats: Sequence[WallHeat]) -> list[str]:
    warnings = [warning for heat in heats for warning in heat.warnings]
    if any(heat.includes_box for heat in heats):
        warnings.append(
            "There is no box calibration, so all of the power, less any stored loss coefficients, "
            "is taken to enter the wall. The heat that the box stores then counts as the wall's, "
            "and both responses may be far off. Give a calibration with --box."
        )
    return warnings


def _ramp_warnings(result: CyclicAnalysis, model: WallModel) -> list[str]:
    warnings = []
    measured = [radii["cross"] for radii in result.radii if "cross" in radii]
    for entry, radius in zip(result.comparison(), measured, strict=True):
        # At short periods both are a tiny part of U, and their difference harms no result.
        allowed = radius + max(
            _AGREEMENT_SHARE * abs(entry["measured"]), _NEGLIGIBLE_SHARE * model.u_value
        )
        if abs(entry["predicted"] - entry["measured"]) > allowed:
            warnings.append(
                f"At {entry['period_h']:.4g} h the ramp's 1/B is {entry['difference']:.0%} away "
                "from the measured one, and the model keeps the ramp's. Use hotbox identify on "
                "all of the records for one model that meets both."
            )
    if result.u_value and abs(result.u_value / model.u_value - 1) > _AGREEMENT_SHARE:
        warnings.append(
            f"The cyclic tests give U = {result.u_value:.3g} and the ramp {model.u_value:.3g} "
            "W/(m²·K). Check that they are of the same wall."
        )
    return warnings
