"""Finds which tests a record holds, and runs every analysis that applies."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hotbox.analysis.ctf.coefficients import TransferCoefficients, transfer_coefficients
from hotbox.analysis.cyclic.responses import CyclicAnalysis, analyse_cyclic
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.field.average import AverageAnalysis, analyse_average
from hotbox.analysis.field.kernels import ResponseFactors
from hotbox.analysis.field.response_factors import estimate_response_factors
from hotbox.analysis.fitting.identification import Identification, fit_heats, identify_wall
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.measurements import Measurement
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.budget import Budget
from hotbox.analysis.metering.choices import choose_boundary
from hotbox.analysis.metering.films import SIDES
from hotbox.analysis.metering.heat import WallHeat, measure_heat
from hotbox.analysis.metering.summary import describe_balance, describe_calibration, film_resistance
from hotbox.analysis.model import INTERVAL_KEYS, RESPONSE_NAMES, RESPONSE_SYMBOLS, WallModel
from hotbox.analysis.ramp.analysis import RampAnalysis, analyse_ramp
from hotbox.analysis.ramp.phases import find_ramp
from hotbox.analysis.record import Record
from hotbox.analysis.result import Result
from hotbox.analysis.signals.holds import find_holds
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.sine_tests import measure_sine_tests
from hotbox.analysis.steady.analysis import SteadyAnalysis, analyse_steady
from hotbox.analysis.steady.figures import STANDARD_FILMS_M2K_W, between_films
from hotbox.analysis.types import FluxSource

_KINDS = {"hold": "steady", "sine": "cyclic"}  # where a test is not named as its phase is
_TITLES = {  # in order of precedence
    "identification": "The fit of a wall model",
    "ramp": "The ramp analysis",
    "steady": "The steady-state analysis",
    "average": "The average method",
    "cyclic": "The cyclic analysis",
    "response_factors": "The response-factor analysis",
}
_DRIVEN = {"cyclic", "multisine", "binary", "unsteady"}
_ABOUT_DYNAMICS = re.compile(r"^(?!.*\bU\b).*([1DA]/B|Γ|Δ)|U but no response")
_ABOUT_SETTLING = re.compile("not yet steady")
_SIGNS_OF_A_BOX = ("power", "t_guard", "t_hot_baffle", "t_cold_baffle", "thermopile")

# Judgements, for a record that marks no phases. It holds a steady test if its steady states cover
# the first share of it, and nothing else if its temperatures are held for the second.
_STEADY_SHARE, _HELD_SHARE = 0.25, 0.75
# A tail above this makes U an extrapolation. It is half of the 1 % to which ISO 8990, from memory,
# asks successive periods to agree.
_NOTABLE_TAIL = 0.005
# A hold that never settled gives U only if the fit knows it to twice a hot box's usual 5 %.
_WIDEST_EXTRAPOLATION = 0.1
EXTRAPOLATED = "U is extrapolated: the test ended before the wall was shown to be steady."


@dataclass(frozen=True, eq=False)
class Findings(Result):
    """Every analysis of one record. One that does not apply, or that failed, is None.

    Attributes
    ----------
    record : Record
        The readings, as the analyses took them.
    kinds : tuple of str
        Any of steady, ramp, cyclic, multisine and binary; or unsteady, for a record that marks no
        phases and of which much fits none of these.
    steady : SteadyAnalysis or None
        The steady states.
    ramp : RampAnalysis or None
        The ramp test.
    cyclic : CyclicAnalysis or None
        The sinusoidal tests.
    identification : Identification or None
        A wall model fitted to the whole record.
    response_factors : ResponseFactors or None
        Those of a binary test.
    average : AverageAnalysis or None
        The average method, with ISO 9869's criteria.
    coefficients : TransferCoefficients or None
        The wall's hourly z-transfer coefficients.
    failures : tuple of str
        Why an analysis that applies gave nothing.
    heat : WallHeat or None
        The heat balance behind the headline figures, with its coefficients and calibration.
    """

    record: Record
    kinds: tuple[str, ...]
    steady: SteadyAnalysis | None = None
    ramp: RampAnalysis | None = None
    cyclic: CyclicAnalysis | None = None
    identification: Identification | None = None
    response_factors: ResponseFactors | None = None
    average: AverageAnalysis | None = None
    coefficients: TransferCoefficients | None = None
    failures: tuple[str, ...] = ()
    heat: WallHeat | None = None

    @property
    def dynamic(self) -> Identification | RampAnalysis | None:
        """The analysis that gives the wall model: of the whole record, or else of its ramp."""
        return self.identification or self.ramp

    @property
    def model(self) -> WallModel | None:
        """The measured wall, if any. Without a fit it holds U and no response."""
        if self.dynamic and not self.only_u:
            return replace(self.dynamic.model, warnings=self.warnings)
        modelled = self.dynamic or (None if self.steady else self.average)
        fitted = modelled.model if modelled else None
        result = fitted or self.steady or self.cyclic
        if not (result and result.u_value):
            return None
        # U changes with the mean temperature, so the interval of a mean spans every state's.
        ends = [
            end
            for each in (self.steady.stretches if self.steady else ())
            for end in each.ci95["u_environmental"] or each.ci95["u_value"] or ()
        ]
        ends = list(fitted.ci95.get("u_value", ())) if fitted else ends
        total = self.budget.total95.get("u_value") if self.budget else None
        return WallModel(
            result.u_value,
            (),
            {},
            absent=dict.fromkeys(RESPONSE_NAMES, "The record gives only U."),
            ci95={"u_value": (min(ends), max(ends))} if ends else {},
            total95={"u_value": total} if total else {},
            boundary=choose_boundary([self.record]),
            films_m2k_w=self.heat.films_m2k_w if self.heat else None,
            name=self.record.name,
            warnings=self.warnings,
        )

    @property
    def budget(self) -> Budget | None:
        """Each cause's share of the headline figures' total intervals."""
        budget: Budget | None = getattr(next(iter(self.analyses.values()), None), "budget", None)
        return replace(budget, keys=("u_value",)) if budget and self.only_u else budget

    @property
    def only_u(self) -> bool:
        """Whether the test is of holds alone. A fit of one then serves for U and nothing else."""
        return self.kinds == ("steady",)

    @property
    def on_site(self) -> bool:
        """Whether the record seems to be of a building: a plate, no box, and no planned test."""
        return "unsteady" in self.kinds and not any(map(self.record.has, _SIGNS_OF_A_BOX))

    @property
    def extrapolated(self) -> bool:
        """Whether U comes from a hold that ended before the wall was steady."""
        if self.dynamic:
            return self.only_u
        stretches = self.steady.stretches if self.steady else ()
        return any(abs(each.extrapolated) > _NOTABLE_TAIL for each in stretches)

    @property
    def u_standard_films(self) -> Measurement | None:
        """U between films of 0.04 and 0.13 m²·K/W. A film that was not measured is a usual one."""
        model, heat = self.model, self.heat
        if not (model and heat):
            return None
        if self.steady and not self.dynamic and len(self.steady.stretches) == 1:
            (state,) = self.steady.stretches
            if value := state.figures["u_standard_films"]:
                return Measurement("u_standard_films", value, state.total95["u_standard_films"])
        own = [film_resistance([heat], side)[0] for side in SIDES]
        films_m2k_w = sum(film.value for film in own)
        value = between_films(model.u_value, films_m2k_w, STANDARD_FILMS_M2K_W)
        if math.isnan(value) or "u_value" not in model.total95:
            return None
        errors_m2k_w = (model.total95["u_value"] / model.u_value, *(Z95 * x.error for x in own))
        return Measurement("u_standard_films", value, value * math.hypot(*errors_m2k_w))

    @property
    def analyses(self) -> Mapping[str, Any]:
        """The results that exist, by name. The first gives the headline figures."""
        return {name: getattr(self, name) for name in _TITLES if getattr(self, name)}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every failure and warning, once each. The coefficients keep their own.

        One that is not about the headline figures begins with the name of its analysis.
        """
        first = (*[EXTRAPOLATED] * self.extrapolated, *self.record.warnings, *self.failures)
        said = {warning: warning for warning in first}
        for place, (name, result) in enumerate(self.analyses.items()):
            for warning in result.warnings:
                if not self._is_beside_the_point(name, warning):
                    said.setdefault(warning, f"{_TITLES[name]}: {warning}" if place else warning)
        return tuple(said.values())

    def _is_beside_the_point(self, name: str, warning: str) -> bool:
        """Whether a warning is about a figure that is not given, or that the fit gives instead."""
        if self.dynamic is None:
            return False
        if self.only_u:
            about = _ABOUT_DYNAMICS if name == "identification" else _ABOUT_SETTLING
            return bool(about.search(warning))
        given = tuple(f"{RESPONSE_SYMBOLS[each]} at " for each in self.dynamic.model.terms)
        return name == "cyclic" and warning.startswith(given) and "is not known" in warning

    def require_result(self) -> None:
        """Raise AnalysisError if no analysis gave a result."""
        if not self.analyses:
            raise AnalysisError(" ".join(self.failures))

    def to_dict(self) -> dict[str, Any]:
        """Return the wall model's keys, with each analysis's own result under ``analyses``."""
        return self._headline() | {
            "kinds": list(self.kinds),
            "on_site": self.on_site,
            "extrapolated": self.extrapolated,
            "budget": self.budget.to_dict() if self.budget else None,
            **describe_balance([self.heat] if self.heat else []),
            "analyses": {name: result.to_dict() for name, result in self.analyses.items()},
            "coefficients": self.coefficients.to_dict() if self.coefficients else None,
            "warnings": list(self.warnings),
        }

    @property
    def box_calibration(self) -> dict[str, Any] | None:
        """The ``name`` and ``date`` of the calibration that was used, and its ``age_days``."""
        return describe_calibration([self.heat] if self.heat else [])

    def _headline(self) -> dict[str, Any]:
        result = self.dynamic or self.steady or self.average or self.cyclic
        source = {"source": result.source if result else None}
        if model := self.model:
            return model.to_dict() | source
        unknown = dict.fromkeys(("u_value", "gamma_h", "delta_h2"))
        return {"name": self.record.name, **unknown, "responses": [], **source} | {
            "total95": {},
            "ci95": dict.fromkeys(INTERVAL_KEYS),
            "boundary": choose_boundary([self.record]),
        }


def analyse_record(
    record: RecordLike,
    *,
    box: BoxCalibration | None = None,
    source: FluxSource | None = None,
    capacity_j_m2k: float | None = None,
    ramp_times_s: tuple[float, float] | None = None,
) -> Findings:
    """Run the analyses that suit a record's phases, or its data where it marks none.

    Parameters
    ----------
    record : Record or pandas.DataFrame
        Both sides' temperatures, and metered power or a plate's flux.
    box : BoxCalibration, optional
        The metering box's calibration. The default is the one stored with the run, if any.
    source : {"power", "flux"}, optional
        Where the heat flow comes from. The default is each analysis's own.
    capacity_j_m2k : float, optional
        A site wall's rough heat capacity in J/(m²·K). Without it, or a second plate, ISO 9869's
        criterion on stored heat is not judged.
    ramp_times_s : (float, float), optional
        When a ramp began and ended, in seconds on the record's time axis. By default they are a
        run's own, or are found from the readings.

    Returns
    -------
    Findings
        An analysis that fails does not stop the others, and becomes a warning.

    Raises
    ------
    InputError
        If the record lacks a needed channel or the area for its power, or the capacity is not
        above 0.

    Examples
    --------
    >>> from hotbox.analysis import analyse_record
    >>> from hotbox.records import read_record
    >>> findings = analyse_record(read_record("nrc-1988-ramp.csv", area_m2=5.946))
    >>> findings.kinds, round(findings.u_value, 2)
    (('steady', 'ramp'), 0.52)
    """
    if capacity_j_m2k is not None and not 0 < capacity_j_m2k < math.inf:
        raise InputError("The heat capacity, --capacity, must be above 0.")
    record = as_record(record)
    steady_heat = measure_heat(record, "steady", source=source, box=box)
    record = replace(record, area_m2=steady_heat.record.area_m2)
    kinds = _marked_kinds(record) or _found_kinds(record, steady_heat, ramp_times_s is not None)
    found = _Attempts(Findings(record, kinds))
    options: dict[str, Any] = {"source": source, "box": box}

    driven = bool(_DRIVEN & set(kinds))
    if "steady" in kinds or "ramp" in kinds:
        found.attempt("steady", lambda: analyse_steady(record, **options))
    if driven and "steady" in found.failures:  # a hold before a driven test need not settle
        del found.failures["steady"]
        found.update(kinds=tuple(kind for kind in kinds if kind != "steady"))
    _extrapolate(found, steady_heat)
    if "ramp" in kinds:
        found.attempt("ramp", lambda: analyse_ramp(record, ramp_times_s=ramp_times_s, **options))
    if "cyclic" in kinds:
        found.attempt("cyclic", lambda: analyse_cyclic([record], **options))
    if driven or "ramp" in found.failures:
        found.attempt("identification", lambda: identify_wall(record, **options))
    if "binary" in kinds and record.has("flux"):
        found.attempt("response_factors", lambda: _binary_factors(record))
    if found.findings.kinds == ("unsteady",) or found.findings.on_site:
        found.attempt(
            "average", lambda: analyse_average(record, capacity_j_m2k=capacity_j_m2k, **options)
        )
    if (model := found.findings.model) and "cross" in model.terms:
        found.attempt("coefficients", lambda: transfer_coefficients(replace(model, warnings=())))
    used = getattr(next(iter(found.findings.analyses.values()), None), "source", None)
    heat = steady_heat if used else None
    if used and used != steady_heat.source:
        heat = measure_heat(record, "steady", source=used, box=box)
    return replace(found.findings, failures=tuple(found.failures.values()), heat=heat)


class _Attempts:
    """The findings so far, and why each analysis that failed did so."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.failures: dict[str, str] = {}

    def update(self, **fields: Any) -> None:
        self.findings = replace(self.findings, **fields)

    def attempt(self, name: str, analyse: Callable[[], object]) -> None:
        try:
            self.update(**{name: analyse()})
        except (AnalysisError, InputError) as error:
            title = _TITLES.get(name, "The z-transform")
            self.failures[name] = f"{title} gave no result. {error.for_command_line}"


def _extrapolate(found: _Attempts, heat: WallHeat) -> None:
    """Take U from a fit of the transient: if the hold ended on that fit, or if it knows better."""
    findings, steady = found.findings, found.findings.steady
    on_target = any(phase.on_target for phase in findings.record.phases)
    if not findings.only_u or (steady and not (findings.extrapolated or on_target)):
        return
    with suppress(AnalysisError, InputError):
        fitted = fit_heats([heat], for_u_alone=on_target)  # the very fit that ended it
        widest = steady.total95["u_value"] if steady else _WIDEST_EXTRAPOLATION
        if on_target or fitted.model.total95.get("u_value", math.inf) < widest:
            found.update(identification=fitted)
            found.failures.pop("steady", None)


def _binary_factors(record: Record) -> ResponseFactors:
    """Leave out the lead-in: only with the chamber held does one kernel describe the wall."""
    start_s = next(phase.start_s for phase in record.phases if phase.kind == "binary")
    air = choose_boundary([record]) == "air"
    return estimate_response_factors(
        replace(record, frame=record.frame.loc[start_s:]),
        "flux",
        ["t_hot-t_cold" if air else "t_hot_surface-t_cold_surface"],
    )


def _marked_kinds(record: Record) -> tuple[str, ...]:
    kinds = dict.fromkeys(_KINDS.get(phase.kind, phase.kind) for phase in record.phases)
    if _DRIVEN & set(kinds):
        # A ramp that only leads to a driven test's mean is no ramp test.
        kinds = {kind: None for kind in kinds if kind != "ramp" or _has_ramp(record)}
    return tuple(kinds)


def _found_kinds(record: Record, heat: WallHeat, ramp_is_stated: bool) -> tuple[str, ...]:
    if ramp_is_stated or _has_ramp(record):
        return ("steady", "ramp")
    with suppress(AnalysisError, InputError):
        if measure_sine_tests([record], heat.source)[0]:
            return ("cyclic",)
    with suppress(AnalysisError, InputError):
        length_s = record.time_s[-1] - record.time_s[0]
        held_s = sum(hold.end_s - hold.start_s for hold in find_holds(record))
        only_held = held_s > _HELD_SHARE * length_s
        if only_held and any(map(record.has, _SIGNS_OF_A_BOX)):
            return ("steady",)  # whether or not it settled
        stretches = analyse_steady(record, source=heat.source, box=heat.box).stretches
        if sum(each.end_s - each.start_s for each in stretches) > _STEADY_SHARE * length_s:
            return ("steady",) if only_held else ("steady", "unsteady")
    return ("unsteady",)


def _has_ramp(record: Record) -> bool:
    with suppress(AnalysisError, InputError):
        find_ramp(record)
        return True
    return False
