"""A ramp test from record to wall model, by the fit or by Stephenson's method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.fitting.identification import Identification, fit_heats
from hotbox.analysis.fitting.restating import plan_restatement
from hotbox.analysis.fitting.series import FittedSeries
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.budget import Budget
from hotbox.analysis.metering.heat import WallHeat, measure_heat
from hotbox.analysis.metering.summary import describe_balance
from hotbox.analysis.model import DEFAULT_PERIODS_S, WallModel
from hotbox.analysis.prediction.time_domain import respond
from hotbox.analysis.ramp.ends import SteadyEnds, find_steady_ends
from hotbox.analysis.ramp.ideal import IdealRamp, is_room_held, reduce_ramp, room_step_k
from hotbox.analysis.ramp.phases import RampPhases, find_ramp
from hotbox.analysis.ramp.readings import RampReadings, ramp_readings
from hotbox.analysis.ramp.stephenson import StephensonResult, apply_stephenson
from hotbox.analysis.ramp.totals import stephenson_budget, u0_total95
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import Floats, FluxSource

RampMethod: TypeAlias = Literal["fit", "stephenson"]

# Derived: a room side that sinks by R for each W/m² acts as a further film, and lengthens Γ by at
# most R over the inside film. This R keeps that under 1 % for a film of 0.12 m²·K/W.
_NEGLIGIBLE_SAG_M2K_W = 0.0012
_STORAGE_PERIOD_S = 48 * HOUR_S  # the longest at which the fit states the uncertainty of D/B


@dataclass(frozen=True, eq=False)
class RampAnalysis(Result):
    """A ramp test's wall model and steady ends.

    Attributes
    ----------
    model : WallModel
        U and 1/B, with ``ci95``, ``total95`` and the result's warnings.
    ramp : IdealRamp
        The phases, and the flux reduced to a straight ramp and a still room side.
    steady : SteadyEnds
        U before and after the ramp, and the line ``u0 + du_dtm·Tm`` through the two.
    flux : WallHeat
        The heat balance: the wall's flux and temperatures, and the coefficients that were used.
    series : tuple of FittedSeries
        Each measured flux beside the model's.
    rejected_times_h : tuple of float
        The samples that were set aside, on the record's own time axis.
    budget : Budget
        Each cause's share of ``total95``.
    fit : Identification or None
        The fit, if that was the method.
    stephenson : StephensonResult or None
        The paper's working figures, if that was the method.
    """

    model: WallModel
    ramp: IdealRamp
    steady: SteadyEnds
    flux: WallHeat
    series: tuple[FittedSeries, ...]
    rejected_times_h: tuple[float, ...]
    budget: Budget
    fit: Identification | None = None
    stephenson: StephensonResult | None = None

    @property
    def method(self) -> RampMethod:
        """How the model was obtained."""
        return "fit" if self.fit else "stephenson"

    @property
    def source(self) -> FluxSource:
        """Whether the flux came from metered power or from a plate."""
        return self.flux.source

    @property
    def heats(self) -> tuple[WallHeat, ...]:
        """The heat balance of each record, as every measured result gives it."""
        return (self.flux,)

    @property
    def t_mean(self) -> float:
        """The wall's mean temperature at which the model holds, in °C."""
        return self.fit.t_mean if self.fit else self.steady.t_mean

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        return self.model.warnings

    @property
    def u0_total95(self) -> float:
        """The 95 % radius of ``u0`` from every cause, as a fraction; never less than that of U."""
        return float(np.maximum(u0_total95(self.flux, self.steady), self.model.total95["u_value"]))

    def to_dict(self, periods_s: Iterable[float] = DEFAULT_PERIODS_S) -> dict[str, Any]:
        """Return the keys of a wall model, with the steady ends and the method's own figures."""
        periods_s = tuple(periods_s)
        return {
            **self.model.to_dict(periods_s),
            **self.steady.to_dict(),
            "u0_total95": self.u0_total95,
            **(self.fit.to_dict(periods_s) if self.fit else {}),
            **(self.stephenson.to_dict() if self.stephenson else {}),
            "t_mean": self.t_mean,
            "method": self.method,
            "source": self.source,
            "rejected_times_h": list(self.rejected_times_h),
            **describe_balance(self.heats),
            "budget": self.budget.to_dict(),
            "warnings": list(self.warnings),
        }


def analyse_ramp(
    record: RecordLike,
    *,
    method: RampMethod = "fit",
    source: FluxSource | None = None,
    box: BoxCalibration | None = None,
    ramp_times_s: tuple[float, float] | None = None,
    films_m2k_w: tuple[float, float] | None = None,
) -> RampAnalysis:
    """Find U, Γ, Δ and 1/B from a test in which the climate side is held, ramped and held again.

    Parameters
    ----------
    record : Record or pandas.DataFrame
        Readings of ``t_hot``, ``t_cold``, and ``power`` or ``flux``. Where it has baffle sensors,
        the wall is measured between the environmental temperatures.
    method : {"fit", "stephenson"}, default "fit"
        Fit a passive wall to the whole record, which is the more accurate, or follow the paper.
    source : {"power", "flux"}, optional
        Where the heat flow comes from. The default is metered power, which covers the whole
        metered area, if the record has it and that area.
    box : BoxCalibration, optional
        The metering box's calibration. The default is the one stored with the run, if any.
    ramp_times_s : (float, float), optional
        When the ramp began and ended, in seconds on the record's time axis. By default a run's
        own marks are used, and in a table the corners are fitted, with their uncertainty.
    films_m2k_w : (float, float), optional
        Restate the wall between these outside and inside films, in m²·K/W. Only the fit can do
        that. The default keeps the test's own.

    Returns
    -------
    RampAnalysis

    Raises
    ------
    InputError
        If the record lacks a channel or the metered area, or an argument does not suit it.
    AnalysisError
        If the record has no ramp, or no steady state at either end. The message says which.

    Notes
    -----
    The wall is ``R/B = Σ αₙ/(1 + τₙs)``, with Γ = Σατ and Δ = Σατ². The paper's method is Part I of
    Stephenson, Ouyang and Brown (1988), NRC Canada IRC Internal Report 568, equations 9 to 22.

    Examples
    --------
    >>> from hotbox.records import read_record
    >>> record = read_record("nrc-1988-ramp.csv", area_m2=5.946)
    >>> result = analyse_ramp(record, method="stephenson", ramp_times_s=(0, 60 * 3600))
    >>> round(result.u0, 3), round(result.gamma_h, 1)
    (0.517, 13.6)
    """
    record = as_record(record)
    if method not in ("fit", "stephenson"):
        raise InputError(f"The method must be fit or stephenson, not {method!r}.")
    if method == "stephenson" and films_m2k_w is not None:
        raise InputError(
            "--films needs all three of a wall's responses, and Stephenson's method gives only "
            "1/B. Use --method fit."
        )
    heat = measure_heat(record, "ramp", source=source, box=box)
    readings = ramp_readings(heat)
    phases = find_ramp(readings.record, ramp_times_s)
    ramp = _reduce(heat, readings, phases)
    ends = find_steady_ends(ramp)
    if method == "stephenson":
        return _by_stephenson(heat, readings, ramp, ends)
    fit = fit_heats([heat], films_m2k_w=films_m2k_w, always=["cross"])
    if films_m2k_w is not None:
        films = plan_restatement([heat], films_m2k_w)
        ends = ends.with_resistance(sum(films.wanted) - sum(film.value for film in films.own))
    model = _with_warnings(fit.model, (*fit.warnings, *ends.warnings))
    rejected_h = _rejected_h(heat, np.multiply(fit.rejected_times_h, HOUR_S))
    return RampAnalysis(model, ramp, ends, heat, fit.series, rejected_h, fit.budget, fit=fit)


def _reduce(
    heat: WallHeat,
    readings: RampReadings,
    phases: RampPhases,
    slope_per_k: float = 0.0,
    room: WallModel | None = None,
) -> IdealRamp:
    controlled = heat.record.channel(heat.balance.temperatures[0])
    return reduce_ramp(
        readings.record,
        readings.record.channel("flux"),
        phases,
        room_held=is_room_held(heat.record.time_s, controlled, phases),
        daily_shapes=readings.daily_shapes,
        slope_per_k=slope_per_k,
        room=room,
    )


def _by_stephenson(
    heat: WallHeat, readings: RampReadings, ramp: IdealRamp, ends: SteadyEnds
) -> RampAnalysis:
    lender = _fit_room_response(heat, ends)
    if lender or ends.slope_per_k:
        ramp = _reduce(
            heat, readings, ramp.phases, ends.slope_per_k, lender.model if lender else None
        )
        ends = find_steady_ends(ramp)
    paper = apply_stephenson(ramp, ends)
    stored_error = _stored_error(readings, ramp, lender) if lender else None
    budget = stephenson_budget(heat, ramp, ends, paper, stored_error)
    model = replace(
        paper.model, total95=budget.total95, boundary=heat.boundary, films_m2k_w=heat.films_m2k_w
    )
    warnings = [*heat.record.warnings, *heat.warnings, *heat.dynamic_warnings, *ends.warnings]
    return RampAnalysis(
        _with_warnings(model, (*warnings, *paper.warnings, *budget.warnings)),
        ramp,
        ends,
        heat,
        (_paper_series(readings, ramp, paper),),
        _rejected_h(heat, [*ramp.rejected_times_s, *readings.spike_times_s]),
        budget,
        stephenson=paper,
    )


def _fit_room_response(heat: WallHeat, ends: SteadyEnds) -> Identification | None:
    """Borrow D/B from the fit where the baffle makes the felt room side sink as the flux rises."""
    sag_k = heat.t_hot - heat.record.channel(heat.balance.temperatures[0])
    step_k = room_step_k(heat.record.time_s, sag_k, ends.phases)
    if abs(step_k / ends.change_w_m2) <= _NEGLIGIBLE_SAG_M2K_W:
        return None
    return fit_heats([heat], always=["cross", "room"])


def _stored_error(readings: RampReadings, ramp: IdealRamp, lender: Identification) -> Floats:
    """Return one standard deviation of the heat flow that the borrowed D/B stores."""
    record, model = readings.record, lender.model
    known = np.isfinite(record.channel("t_hot"))
    t_hot = np.interp(ramp.time_s, record.time_s[known], record.channel("t_hot")[known])
    stored = respond(model, ramp.time_s, [("room", t_hot)]) - model.u_value * t_hot
    room = complex(model.response("room", _STORAGE_PERIOD_S))
    share = lender.half_width("room", _STORAGE_PERIOD_S) * abs(room / (room - model.u_value))
    return stored * share / Z95


def _with_warnings(model: WallModel, warnings: Iterable[str]) -> WallModel:
    return replace(model, warnings=tuple(dict.fromkeys(warnings)))


def _rejected_h(heat: WallHeat, times_s: Iterable[float]) -> tuple[float, ...]:
    """Add the error codes that were set aside when the record was read."""
    first_s, last_s = heat.record.time_s[[0, -1]]
    blanked_s = [time_s for time_s in heat.record.set_aside_s if first_s <= time_s <= last_s]
    return tuple((np.unique(np.round([*times_s, *blanked_s], 6)) / HOUR_S).tolist())


def _paper_series(readings: RampReadings, ramp: IdealRamp, paper: StephensonResult) -> FittedSeries:
    record = readings.record
    time_s = np.union1d(ramp.time_s, ramp.rejected_times_s)
    measured = record.channel("flux")[np.searchsorted(record.time_s, time_s)]
    fitted = np.interp(time_s, ramp.time_s, paper.fitted_w_m2 - ramp.correction_w_m2)
    rejected = np.isin(time_s, ramp.rejected_times_s)
    return FittedSeries(record.name, "flux", time_s, measured, fitted, rejected)
