"""The metering box's calibration: ``E·P = A·flux + I·t_hot − J·t_guard + flanking loss``."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.metering.baffle_checks.sensors import with_sound_baffle
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.coverage import uncovered_period
from hotbox.analysis.metering.films import Film, Side
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.metering.terms import sum_by_channel
from hotbox.analysis.record import Record
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.sine_tests import SineTest, name_period
from hotbox.analysis.types import Boundary, Complexes, Floats

BOX_FORMAT_VERSION = 2
BALANCED_K = 0.1  # between box and guard: through a usual shell, 0.3 W or half a percent
NUDGE = 1e-3  # of a standard deviation: lags are not linear over a whole one
# A light, insulated wall under 30 K, in W/(m²·K): its U, and its 1/B and D/B at 24 h.
USUAL_WALL, USUAL_DROP_K = {"u_value": 0.4, "cross": 0.3, "room": 1.2}, 30.0
# Judgement: external walls are 0.12 to 0.5 m thick. The spread is that of the logarithm.
USUAL_THICKNESS_M, _THICKNESS_SPREAD = 0.25, 0.4
_STORED_DECIMALS = 3  # of watts and hours, which keeps a box file small
_COVERAGE_MARGIN = 1.05  # chosen: E and I change smoothly enough to be carried this far
_MODEL_ERROR_AN_OCTAVE = 0.005  # measured on computed boxes, between calibrated periods
_AT_A_POINT_OCTAVES = 0.1
SAME_AREA_SHARE = 0.005  # chosen: a quarter of the accuracy that is aimed at for U


@dataclass(frozen=True)
class BoxPoint:
    """E, and I and J in W/K, at one period.

    The errors are rms distances from the truth, and ``correlation`` is that of E's with I's.
    ``j`` is None unless a test moved the guard.
    """

    period_s: float
    e: complex
    i: complex
    j: complex | None = None
    e_error: float = 0.0
    i_error: float = 0.0
    correlation: complex = 0j

    def to_dict(self) -> dict[str, Any]:
        """Return an entry of a box file's ``box``."""
        return {
            "period_h": self.period_s / HOUR_S,
            "e": self.e,
            "i": self.i,
            "j": self.j,
            "e_error": self.e_error,
            "i_error": self.i_error,
            "correlation": self.correlation,
        }


@dataclass(frozen=True)
class Parameter:
    """One fitted number and its standard error. It is ``determined`` if the records fixed it."""

    key: str
    value: float
    error: float
    unit: str
    determined: bool


@dataclass(frozen=True, eq=False)
class BalanceSeries:
    """One record's gross power beside what the fitted balance needs, both smoothed, in W."""

    record_name: str
    time_s: Floats
    measured_w: Floats
    fitted_w: Floats

    @property
    def rms_w(self) -> float:
        """The root-mean-square residual."""
        return float(np.sqrt(np.mean(np.square(self.measured_w - self.fitted_w))))

    def to_dict(self) -> dict[str, Any]:
        """Return an entry of a box file's ``residuals``."""
        return {
            "record": self.record_name,
            "rms_w": self.rms_w,
            "time_h": np.round(self.time_s / HOUR_S, _STORED_DECIMALS),
            "measured_w": np.round(self.measured_w, _STORED_DECIMALS),
            "fitted_w": np.round(self.fitted_w, _STORED_DECIMALS),
        }


@dataclass(frozen=True)
class ThicknessLaw:
    """The flanking loss as ``(thickness / reference_m)^−exponent`` times the calibrated one."""

    reference_m: float
    exponent: float
    exponent_error: float

    def share(self, thickness_m: float | None) -> float:
        """Return that multiple. A specimen of unknown thickness is taken to be a usual wall."""
        return float(np.exp(-self.exponent * self._reach(thickness_m)))

    def share_error(self, thickness_m: float | None) -> float:
        """Return the standard error of ``share``, as a fraction of it."""
        unknown = 0.0 if thickness_m else _THICKNESS_SPREAD * self.exponent
        return float(np.hypot(self.exponent_error * self._reach(thickness_m), unknown))

    def _reach(self, thickness_m: float | None) -> float:
        return float(np.log((thickness_m or USUAL_THICKNESS_M) / self.reference_m))


@dataclass(frozen=True)
class BoxCalibration(Result):
    """What a metering box does with its power, as tests on a known panel showed it.

    Attributes
    ----------
    points : tuple of BoxPoint
        The paper's E, I and J at each period that the tests drove.
    model : BoxModel
        The coefficients of the heat balance.
    shell_w_k, flanking_w_k : float or None
        The steady losses in W/K; None where the tests did not determine them.
    area_m2 : float or None
        The metered area in m².
    date : datetime or None
        When the last test began, or else when the calibration was worked out.
    rig_name, panel : str or None
        The names of the rig and of the panel.
    sources : tuple of str
        The records' names.
    warnings : tuple of str
        What the tests left open. Every result that uses the calibration repeats them.
    tests : tuple of SineTest
        The phasors of the sinusoidal tests, if there were any.
    films : dict
        The film and its radiative share on the ``"hot"`` and ``"cold"`` sides.
    errors : tuple of dict
        Independent standard errors, each as a change in the model's parameters.
    thickness_law : ThicknessLaw or None
        How the flanking loss depends on the specimen's thickness.
    parameters : tuple of Parameter
        Each fitted number, its standard error, and whether the tests determined it.
    series : tuple of BalanceSeries
        Each record's power beside the fitted balance.
    name : str or None
        The name of the file that it was read from.
    guarded : bool
        Whether the tests showed a guard round the shell, for which ``t_lab`` cannot stand in.
    power_delay_s : float or None
        How late the power seemed to be by the room side's baffle. Tests are compared with this.
    """

    points: tuple[BoxPoint, ...]
    model: BoxModel
    shell_w_k: float | None = None
    flanking_w_k: float | None = None
    area_m2: float | None = None
    date: datetime | None = None
    rig_name: str | None = None
    panel: str | None = None
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    tests: tuple[SineTest, ...] = field(default=(), compare=False, repr=False)
    films: Mapping[Side, Film] = field(default_factory=dict)
    errors: tuple[Mapping[str, float], ...] = ()
    thickness_law: ThicknessLaw | None = None
    parameters: tuple[Parameter, ...] = ()
    series: tuple[BalanceSeries, ...] = field(default=(), compare=False, repr=False)
    name: str | None = None
    guarded: bool = False
    power_delay_s: float | None = None

    def model_for(self, thickness_m: float | None) -> BoxModel:
        """Return the model with the steady losses in it, round a specimen of this thickness."""
        model = self.model
        if self.shell_w_k is not None:
            model = replace(model, conductance_w_k=self.shell_w_k)
        direct_w_k = (self.flanking_w_k or 0.0) - model.flanking_lagged_w_k
        share = self.flanking_share(thickness_m)
        return model.with_flanking(direct_w_k, share)

    def flanking_share(self, thickness_m: float | None) -> float:
        """Return the flanking loss round a specimen, as a share of that round the panel."""
        law = self.thickness_law
        return law.share(thickness_m) if law else 1.0

    def covers(self, period_s: float) -> bool:
        """Whether the period lies at or between the calibrated ones."""
        periods_s = [point.period_s for point in self.points]
        return bool(periods_s) and (
            min(periods_s) / _COVERAGE_MARGIN <= period_s <= max(periods_s) * _COVERAGE_MARGIN
        )

    def at(self, period_s: float) -> BoxPoint:
        """Return the calibration at a period that it covers.

        Between calibrated periods this is the model, plus its misses interpolated in log period.
        """
        if not self.covers(period_s):
            raise AnalysisError(
                f"The box calibration does not cover the period {name_period(period_s)}: it was "
                f"made at {self._name_periods()}. Calibrate at that period, or on both sides of it."
            )
        points = sorted(self.points, key=lambda point: point.period_s)
        logs = np.log([point.period_s for point in points])

        def between(values: list[complex]) -> complex:
            return complex(np.interp(np.log(period_s), logs, values))

        model = self.model
        i = model.i(period_s) + between([p.i - model.i(p.period_s) for p in points])
        octaves = float(np.abs(logs - np.log(period_s)).min()) / np.log(2)
        e_error, i_error = (
            abs(between([p.e_error for p in points])),
            abs(between([p.i_error for p in points])),
        )
        wider = float(np.hypot(i_error, _MODEL_ERROR_AN_OCTAVE * octaves * abs(i)))
        guards = [point.j for point in points if point.j is not None]
        nearest = points[int(np.argmin(np.abs(logs - np.log(period_s))))]
        j = nearest.j if octaves < _AT_A_POINT_OCTAVES else None
        if len(guards) == len(points):
            j = model.j(period_s) + between([(p.j or 0) - model.j(p.period_s) for p in points])
        return BoxPoint(
            period_s,
            model.e(period_s) + between([p.e - model.e(p.period_s) for p in points]),
            i,
            j,
            e_error,
            wider,
            between([p.correlation for p in points]) * (i_error / wider if wider else 1),
        )

    def wall_power(self, record: Record) -> Floats:
        """Return the heat that enters the metered wall at each row, in W, from gross power.

        The box is taken to be at rest in the first row. A row with a missing reading gives NaN.
        """
        if len(record.time_s) < 2:
            raise AnalysisError(f"{record.name} has too few rows. Check --start and --end.")
        model = self.model_for(record.thickness_m)
        readings = self.readings_of(record, model)
        read = np.isfinite(record.channel("power") + record.channel("t_hot"))
        heat_w = readings.corrected(model).wall_power(model)
        return np.where(read & ~readings.lacks_power, heat_w, np.nan)

    def readings_of(self, record: Record, model: BoxModel, boundary: Boundary = "air") -> Readings:
        """Return a record's readings, with this box's guard and baffle where it lacks its own."""
        readings = Readings.of(record, boundary, guarded=self.guarded)
        area_m2 = record.area_m2 or self.area_m2
        if boundary == "air" and area_m2 and "hot" in self.films:
            return with_sound_baffle(
                readings, model, self.films["hot"], area_m2, self.power_delay_s
            )
        return readings

    @property
    def expected95(self) -> float:
        """The most that the calibration adds to U, 1/B or D/B of a usual wall, at 95 %."""
        if not (self.points and self.errors and self.area_m2):
            return np.inf
        values, moved = self.model.parameters(), []
        for error in self.errors:
            model = self.model.with_parameters({n: values[n] + NUDGE * x for n, x in error.items()})
            moved.append(
                _usual_shares(model, self.area_m2) - _usual_shares(self.model, self.area_m2)
            )
        return Z95 * float(np.linalg.norm(moved, axis=0).max()) / NUDGE

    @property
    def missed_radiation(self) -> bool:
        """Whether its balance was fitted as if the room side's baffle did not radiate."""
        return bool(self.errors and "hot" in self.films and not self.films["hot"].radiative_share)

    def measured(self, key: str) -> bool:
        """Whether the calibration's records determined one of the model's parameters."""
        return any(each.key == key and each.determined for each in self.parameters)

    def record_warnings(self, record: Record) -> tuple[str, ...]:
        """Say where ``wall_power`` would take the calibration beyond what it measured."""
        return (*self.period_warnings(record), *self.use_warnings(record))

    def period_warnings(self, record: Record) -> tuple[str, ...]:
        """Say where a record moves the room side at a period that was not calibrated."""
        # Where the steady loss is known, a slow drift lies between that and the day's storage.
        longest_s = DAY_S if self.shell_w_k is not None else np.inf
        period_s = uncovered_period(
            record, lambda each_s: self.covers(each_s) or self.covers(min(each_s, longest_s))
        )
        if period_s is None:
            return ()
        return (
            f"The box calibration does not cover the period {name_period(period_s)}, at which "
            f"{record.name} moves the room side: it was made at {self._name_periods()}. The "
            "box's model was extrapolated; calibrate on both sides of that period.",
        )

    def use_warnings(self, record: Record) -> tuple[str, ...]:
        """Return what any result from a record's power must say."""
        warnings = [*self.doubts(record)]
        if not record.thickness_m and (share := self.flanking_share(None)) != 1:
            warnings.append(
                f"The thickness of the specimen in {record.name} is not stated, so its flanking "
                f"loss is taken as that round a wall of {USUAL_THICKNESS_M:g} m: {share:.0%} of "
                "the calibration panel's. State it in the plan, or with --thickness."
            )
        stated = record.losses and record.losses.shell_w_k
        if self.shell_w_k is None and not stated and record.has("t_guard"):
            offset_k = float(np.nanmean(record.channel("t_hot") - record.channel("t_guard")))
            if abs(offset_k) > BALANCED_K:
                warnings.append(
                    f"{record.name}: t_hot is {offset_k:+.2f} K off the guard on average, and the "
                    "calibration did not measure the steady shell loss. U may be wrong; calibrate "
                    "with a steady test in which the guard is set a few kelvin off."
                )
        return tuple(warnings)

    def doubts(self, record: Record) -> tuple[str, ...]:
        """Return any sign of another box, and the calibration's own warnings."""
        own = (f"The box calibration: {warning}" for warning in self.warnings)
        return (*self.mismatch_warnings(record), *own)

    def mismatch_warnings(self, record: Record) -> tuple[str, ...]:
        """Say where a record seems to come from another box."""
        warnings = []
        in_surround = bool(record.losses and record.losses.surround_w_k)
        if self.rig_name and record.rig_name and self.rig_name != record.rig_name:
            warnings.append(
                f"{record.name} was run on the rig {record.rig_name!r}, but the box calibration "
                f"is for {self.rig_name!r}."
            )
        if (
            self.area_m2
            and record.area_m2
            and not in_surround
            and abs(record.area_m2 / self.area_m2 - 1) > SAME_AREA_SHARE
        ):
            warnings.append(
                f"{record.name} has a metered area of {record.area_m2:g} m², but the box was "
                f"calibrated with {self.area_m2:g} m². Check --area."
            )
        return tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of a box file."""
        return {
            "format_version": BOX_FORMAT_VERSION,
            "date": self.date,
            "rig": self.rig_name,
            "panel": self.panel,
            "sources": list(self.sources),
            "area_m2": self.area_m2,
            "guarded": self.guarded,
            "power_delay_s": self.power_delay_s,
            "box": [point.to_dict() for point in self.points],
            "model": self.model.to_dict(),
            "shell_w_k": self.shell_w_k,
            "flanking_w_k": self.flanking_w_k,
            "expected95": self.expected95,
            "films": {side: film.to_dict() for side, film in self.films.items()},
            "thickness_law": asdict(self.thickness_law) if self.thickness_law else None,
            "parameters": [asdict(parameter) for parameter in self.parameters],
            "errors": [dict(error) for error in self.errors],
            "residuals": [series.to_dict() for series in self.series],
            "tests": [test.to_dict() for test in self.tests],
            "warnings": list(self.warnings),
        }

    def _name_periods(self) -> str:
        return ", ".join(name_period(point.period_s) for point in self.points) or "no period"


def _usual_shares(model: BoxModel, area_m2: float) -> Complexes:
    """Return the box's heat beside a usual wall's: steady, and at 24 h from each side."""
    daily = sum_by_channel(model.terms(), DAY_S)
    steady_w_k = model.flanking_w_k + model.offset_w / USUAL_DROP_K
    own_w_k = np.array([steady_w_k, daily.get("t_cold", 0), model.i(DAY_S)])
    return np.asarray(
        own_w_k / area_m2 / list(USUAL_WALL.values()) + [0, 1, 1] * np.array(model.e(DAY_S))
    )
