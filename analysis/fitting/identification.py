"""One passive wall model from any records together: ramps, cycles, multisines or field data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.fitting.cold_plate import ColdSpot, add_cold_spot, place_cold_plates
from hotbox.analysis.fitting.estimator import Estimate, SharedErrors, estimate_wall
from hotbox.analysis.fitting.per_record.observations import Observations, observe
from hotbox.analysis.fitting.per_record.surfaces import (
    with_cold_surface,
    with_surface_flux,
)
from hotbox.analysis.fitting.priors import Setting
from hotbox.analysis.fitting.reduction import PERIODS_S, Target, reduce_to_poles
from hotbox.analysis.fitting.restating import plan_restatement
from hotbox.analysis.fitting.self_check import SelfCheck, check_halves
from hotbox.analysis.fitting.series import FittedSeries
from hotbox.analysis.fitting.totals import (
    fit_budget,
    require_level_first_day,
    unseen_storage_effects,
)
from hotbox.analysis.fitting.verdicts import (
    FITTED_FOR_U,
    absent_responses,
    check_calibration,
    fit_warnings,
    require_early_total,
    require_u,
)
from hotbox.analysis.inputs import RecordLike, as_records
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.budget import Budget, shared_errors
from hotbox.analysis.metering.causes import Perturbation
from hotbox.analysis.metering.choices import choose_boundary
from hotbox.analysis.metering.heat import WallHeat, measure_heat
from hotbox.analysis.metering.summary import describe_balance, film_resistance
from hotbox.analysis.model import DEFAULT_PERIODS_S, RESPONSE_NAMES, WallModel
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import Boundary, FluxSource, ResponseName


@dataclass(frozen=True, eq=False)
class Identification(Result):
    """A wall fitted to records, as ``identify_wall`` returns it.

    Attributes
    ----------
    model : WallModel
        The wall, with ``ci95``, ``total95``, its films and the result's warnings.
    source : {"power", "flux", "mixed"}
        Where the heat flow came from. It is mixed where the records differ in that.
    budget : Budget
        Each cause's part of ``model.total95``.
    heats : tuple of WallHeat
        Each record's heat balance: the flux and the two temperatures that were fitted.
    self_check : SelfCheck or None
        Whether the halves of the records agree, if that was asked.
    t_mean : float
        The mean of the two temperatures, in °C, at which U and the responses hold.
    series : tuple of FittedSeries
        Each measured flux beside the fit, for plotting.
    rejected_times_h : tuple of float
        The rows that were set aside as outliers.
    """

    model: WallModel
    source: str
    budget: Budget
    _estimate: Estimate
    heats: tuple[WallHeat, ...] = ()
    self_check: SelfCheck | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        return self.model.warnings

    @property
    def t_mean(self) -> float:
        """The mean temperature, in °C, at which U and the responses hold."""
        return self._estimate.reference_c

    @property
    def series(self) -> tuple[FittedSeries, ...]:
        """Each measured flux beside the fit."""
        return self._estimate.series

    @property
    def rejected_times_h(self) -> tuple[float, ...]:
        """The rows at which any channel was set aside, each on its own record's time axis."""
        return tuple(time for each in self._estimate.records for time in each.rejected_times_h)

    def half_width(self, name: ResponseName, period_s: float) -> float:
        """Return how far noise and the choice of model leave a response open.

        Parameters
        ----------
        name : {"cross", "room", "climate"}
            1/B, D/B or A/B.
        period_s : float
            The period, in seconds.

        Returns
        -------
        float
            The radius round the complex value that holds it with 95 % probability, as a share of
            its modulus. Like ``ci95`` it leaves out the calibrations.

        Raises
        ------
        AnalysisError
            If the records do not determine that response.
        """
        self.model.require(name)
        if not 0 < period_s < np.inf:
            raise InputError(f"A period must be above 0 s, not {period_s}.")
        return float(self._estimate.posterior.half_widths(name, np.array([period_s]))[0])

    def total_half_width(self, name: ResponseName, period_s: float) -> float:
        """Return how far every known cause leaves a response open, as ``total95`` does at 24 h.

        Parameters
        ----------
        name : {"cross", "room", "climate"}
            1/B, D/B or A/B.
        period_s : float
            The period, in seconds.

        Returns
        -------
        float
            The 95 % radius round the complex value, as a share of its modulus.

        Raises
        ------
        AnalysisError
            If the records do not determine that response.
        """
        carried = self._estimate.posterior.systematic_error(name, np.array([period_s, DAY_S]))
        own = np.array([self.half_width(name, x) for x in (period_s, DAY_S)])
        factor = self.budget.coverage_factors.get(f"{name}_24h", Z95)
        here, daily = (factor * np.hypot(carried, own / Z95)) ** 2
        # Causes that are worked out only at 24 h are taken to be as large at other periods.
        others = max(self.model.total95.get(f"{name}_24h", 0.0) ** 2 - daily, 0.0)
        return float(max(np.sqrt(here + others), own[0]))

    def to_dict(self, periods_s: Iterable[float] = DEFAULT_PERIODS_S) -> dict[str, Any]:
        """Return the keys of a wall model, and how it was obtained."""
        periods_s = tuple(periods_s)
        result = self.model.to_dict(periods_s)
        posterior = self._estimate.posterior
        widths = {x: posterior.half_widths(x, np.array(periods_s)) for x in self.model.terms}
        half_widths = [
            {"period_h": period_s / HOUR_S}
            | dict.fromkeys(RESPONSE_NAMES)
            | {name: float(each[place]) for name, each in widths.items()}
            for place, period_s in enumerate(periods_s)
        ]
        return result | {
            "half_widths": half_widths,
            "t_mean": self.t_mean,
            "source": self.source,
            "rejected_times_h": list(self.rejected_times_h),
            "records": [each.to_dict() for each in self._estimate.records],
            **describe_balance(self.heats),
            "budget": self.budget.to_dict(),
            "self_check": self.self_check and self.self_check.to_dict(),
        }


def identify_wall(
    records: RecordLike | Sequence[RecordLike],
    *,
    source: FluxSource | None = None,
    box: BoxCalibration | None = None,
    films_m2k_w: tuple[float, float] | None = None,
    self_check: bool = False,
) -> Identification:
    """Fit one passive wall to all the records together, whatever moved in them.

    Parameters
    ----------
    records : Record or pandas.DataFrame, or a sequence of them
        Ramps, cycles, multisines, holds or field data. Each needs both sides' temperatures, and
        metered power or a plate's flux.
    source : {"power", "flux"}, optional
        Which to use where a record has both. The default is the power if there is a box
        calibration, and otherwise the plate, since power holds what the box itself stores.
    box : BoxCalibration, optional
        The metering box's calibration. The default is the one stored with the run, if any.
    films_m2k_w : (float, float), optional
        Restate the wall between these outside and inside films, in m²·K/W. By default it is
        between the test's own, which needs no further assumption.
    self_check : bool, default False
        Also fit each half of the records, predict the second from the first, and say whether the
        two agree. It is not the default because it takes three times as long.

    Returns
    -------
    Identification
        A response that the records do not determine is absent from its model, which says why.

    Raises
    ------
    InputError
        If a record lacks a channel, or has under 20 rows or an hour.
    AnalysisError
        If the records do not determine U, or give one that no wall has.

    Notes
    -----
    The model is ``flux = (D/B)·t_hot − (1/B)·t_cold``, with the transfer functions of Stephenson,
    Ouyang and Brown (1988). The manual's page on fitting gives the method.

    Examples
    --------
    >>> from hotbox.analysis import identify_wall
    >>> from hotbox.records import read_record
    >>> found = identify_wall(read_record("nrc-1988-ramp.csv", area_m2=5.946))
    >>> round(found.model.u_value, 2)
    0.52
    """
    given = as_records(records)
    boundary = choose_boundary(given)
    heats = [measure_heat(x, "identify", source=source, box=box, boundary=boundary) for x in given]
    return fit_heats(heats, films_m2k_w=films_m2k_w, self_check=self_check)


def fit_heats(
    heats: Sequence[WallHeat],
    *,
    films_m2k_w: tuple[float, float] | None = None,
    self_check: bool = False,
    always: Sequence[ResponseName] = (),
    for_u_alone: bool = False,
) -> Identification:
    """Fit some records' heat balances. The responses in ``always`` are kept however uncertain.

    ``for_u_alone`` lets a plain hold use its cold face, which gives U sooner but can mislead Γ,
    and so gives no response.
    """
    title = " + ".join(heat.record.name for heat in heats)
    restatement = None if films_m2k_w is None else plan_restatement(heats, films_m2k_w)
    observed, faults = _observe(heats, for_u_alone)
    shared = [x for x in shared_errors(heats) if x[0] not in heats[0].noise_causes]
    shared += _daily_errors(heats)

    def fit(records: Sequence[Observations]) -> Estimate:
        return _estimate(heats, records, shared, title)

    estimate = fit(observed)
    spot = ColdSpot(estimate)
    if not for_u_alone:
        spot = add_cold_spot(estimate, observed, _setting(heats), shared)
    estimate = spot.estimate
    fuller = observed
    if restatement:
        # The cold face's few spots would pull the wall itself astray, so they get their own fit.
        fuller = [with_cold_surface(*pair) for pair in zip(observed, heats, strict=True)]
        with_climate = estimate if fuller == observed else fit(fuller)
        posterior = restatement.apply(estimate.posterior, with_climate.posterior)
        estimate = replace(estimate, posterior=posterior)
    reasons = spot.explain(absent_responses(estimate, heats, observed))
    absent = {name: why for name, why in reasons.items() if name not in always}
    if for_u_alone:
        absent = dict.fromkeys(RESPONSE_NAMES, FITTED_FOR_U) | absent
    model = _summarise(estimate, title, absent, heats[0].boundary)

    warnings = [
        warning
        for heat in heats
        for warning in (*heat.record.warnings, *heat.warnings, *heat.dynamic_warnings)
    ]
    warnings += [*faults, *spot.warnings]
    effects = [*unseen_storage_effects(heats, observed), *spot.effects]
    for warning, effect in check_calibration(heats, observed, model):
        warnings.append(warning)
        effects.append(effect)
    model = replace(model, films_m2k_w=_test_films(heats))
    if restatement:
        model = replace(model, films_m2k_w=restatement.wanted, boundary="air")
        effects += restatement.effects(estimate.posterior, fuller)
        warnings += restatement.warnings
    budget = fit_budget(heats, estimate, model, [cause for cause, _ in shared], effects)
    model = replace(model, total95=budget.total95)
    require_early_total(model, observed)
    require_level_first_day(heats, model.u_value)
    warnings += [*fit_warnings(estimate, observed, model), *budget.warnings]
    checked = (
        check_halves(observed, fit, estimate.posterior.films, model.total95) if self_check else None
    )
    warnings += checked.warnings if checked else ()
    model = replace(model, warnings=tuple(dict.fromkeys(warnings)))
    sources = {heat.source for heat in heats}
    source = sources.pop() if len(sources) == 1 else "mixed"
    return Identification(model, source, budget, estimate, tuple(heats), checked)


def _setting(heats: Sequence[WallHeat]) -> Setting:
    return Setting(
        heats[0].boundary,
        uncalibrated_box=any(heat.includes_box and heat.in_a_box for heat in heats),
        radiating=any(heat.films["hot"].radiative_share for heat in heats),
        films_m2k_w=_test_films(heats) if all(x.box and x.box.films for x in heats) else None,
    )


def _estimate(
    heats: Sequence[WallHeat], observed: Sequence[Observations], errors: SharedErrors, title: str
) -> Estimate:
    estimate = estimate_wall(observed, _setting(heats), errors)
    require_u(estimate, observed, title)
    posterior = replace(
        estimate.posterior,
        # Power with no sign of a box is all the wall's, so what looks like its storage is too.
        box_is_wall=all(heat.includes_box and not heat.in_a_box for heat in heats),
        timing_error_s=max(heat.timing_allowance_s for heat in heats) / Z95,
    )
    return replace(estimate, posterior=posterior)


def _observe(heats: Sequence[WallHeat], for_u_alone: bool) -> tuple[list[Observations], list[str]]:
    """Prepare the records, and return a warning for each faulty plate that is left out."""
    observed, faults = [observe(heat) for heat in heats], list[str]()
    if any(x.in_a_box or x.source == "power" or x.films["hot"].radiative_share for x in heats):
        observed, faults = place_cold_plates(observed)
    return [_with_faces(*pair, for_u_alone) for pair in zip(observed, heats, strict=True)], faults


def _with_faces(observed: Observations, heat: WallHeat, for_u_alone: bool) -> Observations:
    """Add a record's surface sensors where nothing else shows what they do.

    Without a calibration, only the warm face tells the box's storage from the wall's. A radiating
    baffle sinks as the flux grows, which delays the flux by what the wall stores on that side; if
    the room is not driven, only the cold face shows on which side the wall's mass lies.
    """
    if heat.includes_box and heat.in_a_box and observed.room_is_driven:
        return with_surface_flux(observed, heat, "hot", film_resistance([heat], "hot")[0])
    misleads = observed.only_starts_up and not for_u_alone
    if heat.films["hot"].radiative_share and not (observed.room_is_driven or misleads):
        return with_cold_surface(observed, heat)
    return observed


def _daily_errors(heats: Sequence[WallHeat]) -> Iterator[tuple[str, list[Perturbation | None]]]:
    """Yield the laboratory's day as errors that each belong to one record."""
    for heat in heats:
        for error in heat.disturbances:
            if error.cause not in heat.noise_causes:
                yield error.cause, [error if each is heat else None for each in heats]


def _test_films(heats: Sequence[WallHeat]) -> tuple[float, float] | None:
    (outside, cold), (inside, hot) = (film_resistance(heats, side) for side in ("cold", "hot"))
    return (outside.value, inside.value) if cold and hot and heats[0].boundary == "air" else None


def _summarise(
    estimate: Estimate,
    title: str,
    absent: dict[ResponseName, str],
    boundary: Boundary,
) -> WallModel:
    posterior = estimate.posterior
    u_value, gamma_s, delta_s2 = posterior.moments()
    known = [name for name in RESPONSE_NAMES if name not in absent]
    time_constants_s, terms = reduce_to_poles(
        Target(
            u_value.value,
            {name: posterior.response(name, PERIODS_S) for name in known},
            ((gamma_s.value, gamma_s.deviation), (delta_s2.value, delta_s2.deviation)),
        )
    )
    ci95 = {"u_value": u_value.interval()}
    if "cross" in known:
        ci95["gamma_h"] = gamma_s.interval(unit=HOUR_S)
        ci95["delta_h2"] = delta_s2.interval(unit=HOUR_S**2)
    for name in known:
        ci95[f"{name}_24h_modulus"] = posterior.modulus(name, DAY_S).interval()
    model = WallModel(u_value.value, time_constants_s, terms, absent, {}, boundary, name=title)
    return replace(model, ci95={key: _holding(model, key, *bounds) for key, bounds in ci95.items()})


def _holding(model: WallModel, key: str, low: float, high: float) -> tuple[float, float]:
    """Stretch an interval, if need be, to the value that the model's few terms give."""
    moduli = {f"{name}_24h_modulus": abs(model.response(name, DAY_S)) for name in model.terms}
    value = float(moduli[key] if key in moduli else getattr(model, key))
    return min(low, value), max(high, value)
