"""From a record and a calibration to the wall's heat flow and boundary temperatures.

``measure_heat`` is the only way from readings to a flux. Every analysis calls it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hotbox.analysis.metering.baffle_checks.sensors import without_faulty_cold_baffle
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.box_model import PATHS, TRANSIENT_PATHS, BoxModel
from hotbox.analysis.metering.causes import MOST_ROWS, Causes, Perturbation
from hotbox.analysis.metering.choices import (
    TEMPERATURES,
    Analysis,
    choose_boundary,
    choose_source,
    metered_area,
)
from hotbox.analysis.metering.coefficients import Coefficient, Coefficients, gather_coefficients
from hotbox.analysis.metering.disturbances import find_disturbances, find_noise_causes
from hotbox.analysis.metering.equation import Balance
from hotbox.analysis.metering.film_law import Face
from hotbox.analysis.metering.films import DEFAULT_EMISSIVITY, SIDES, Film, Side
from hotbox.analysis.metering.gaps import ON_SOLIDS
from hotbox.analysis.metering.plates import in_step_with_air
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.metering.specimen_films import find_films
from hotbox.analysis.record import Record
from hotbox.analysis.types import Boundary, Floats, FluxSource

_UNKNOWN_LAG_S = 360.0  # a 95 % allowance: the paper's heater lags by 190 s
_STATED_LAG_SHARE = 0.5
_DISAGREEMENT_ERRORS = 2.5  # about 99 %, so that an honest plate is seldom blamed


@dataclass(frozen=True, eq=False)
class WallHeat:
    """What crossed the wall's room-side face in one record, and between which temperatures.

    Attributes
    ----------
    record, box
        What it was worked out from. The record has its area. Beside a plate, the box serves only
        for the thermometers and the films.
    flux_w_m2, t_hot, t_cold
        One value a row, NaN where a reading is missing. With the air boundary, the temperatures
        are environmental ones on each side that has a baffle sensor.
    logger_error_k
        What was taken off every thermocouple, for the logger's cold junction.
    corrections_w
        What was taken off the gross power at each row, by path. It is empty for a plate.
    films
        Each face's film, as far as it is known.
    warnings, dynamic_warnings
        What every result must say, and what a result about the wall's dynamics must add.
    """

    record: Record
    box: BoxCalibration | None
    source: FluxSource
    flux_w_m2: Floats
    t_hot: Floats
    t_cold: Floats
    corrections_w: Mapping[str, Floats]
    films: Mapping[Side, Film]
    balance: Balance
    _coefficients: Coefficients | None = field(repr=False)
    _readings: Readings = field(repr=False)
    warnings: tuple[str, ...] = ()
    logger_error_k: Floats | float = 0.0

    @property
    def boundary(self) -> Boundary:
        """Which temperatures drive the wall."""
        return self.balance.boundary

    @property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """The coefficients that were used, each with where it came from."""
        return self._coefficients.used if self._coefficients else ()

    @property
    def steady_flux_w_m2(self) -> Floats:
        """The flux with what the box stores left in: that averages to zero, and is noisy."""
        stored_w = sum(self.corrections_w.get(path, 0.0) for path in TRANSIENT_PATHS)
        return np.asarray(self.flux_w_m2 + stored_w / self.balance.area_m2)

    @cached_property
    def flux_cold_w_m2(self) -> Floats:
        """What a plate on the climate side reads, in step with the temperatures."""
        record, air_lag_s = self.record, self.balance.thermometry.air_lag_s
        return in_step_with_air(record.time_s, record.channel("flux_cold"), air_lag_s)

    @property
    def includes_box(self) -> bool:
        """Whether the heat that the box stores is still in the flux."""
        return _includes_box(self.source, self.box)

    @property
    def in_a_box(self) -> bool:
        """Whether anything shows a metering box. Power that does not is taken as the wall's."""
        record = self.record
        return bool(self.box or record.losses or record.has("t_guard") or record.has("thermopile"))

    @property
    def timing_allowance_s(self) -> float:
        """The 95 % allowance for the lag of a heater that was not calibrated."""
        if not (self.includes_box and self.in_a_box):
            return 0.0
        stated_s = self.record.losses.heater_lag_s if self.record.losses else 0.0
        return _STATED_LAG_SHARE * stated_s or _UNKNOWN_LAG_S

    @property
    def dynamic_warnings(self) -> tuple[str, ...]:
        """What a result about the wall's dynamics must say, beyond ``warnings``."""
        warnings: tuple[str, ...] = ()
        if self.source == "power" and self.box and self.box.points:
            warnings = self.box.period_warnings(self.record)
        if self.timing_allowance_s == _UNKNOWN_LAG_S:
            warnings += (
                f"The heater's lag is not known, so the intervals allow {_UNKNOWN_LAG_S / 60:g} "
                "minutes for it. Give a box calibration with --box to remove it.",
            )
        return warnings

    @property
    def films_m2k_w(self) -> tuple[float, float] | None:
        """The outside and inside films, where both were measured."""
        inside, outside = (self.films[side].resistance_m2k_w for side in SIDES)
        return (outside, inside) if outside and inside else None

    @cached_property
    def errors(self) -> tuple[Perturbation, ...]:
        """Each systematic error at one standard deviation: what ``total95`` adds to ``ci95``."""
        causes = Causes(self.record, self.balance, self._readings)
        found = [*causes.of_sensors(self.box), *causes.of_radiation(self.films, self.in_a_box)]
        found += causes.of_gaps()
        if self.source == "flux":
            found += causes.of_timing()
        if self._coefficients:
            found += causes.of_losses(self._coefficients, self.in_a_box)
            found += causes.of_calibration(self.box, self._coefficients) if self.box else ()
        if self.source == "power" and self.in_a_box:
            found += causes.of_storage(calibrated=not self.includes_box)
        return tuple(x for x in found if x.flux_w_m2.any() or x.t_hot_k.any() or x.t_cold_k.any())

    @cached_property
    def disturbances(self) -> tuple[Perturbation, ...]:
        """Effects of unknown size that belong to this record alone, and that a fit can weigh.

        They are the box's first state, the guard's own wander, the laboratory's day, and those of
        the ``errors`` which are among the ``noise_causes``.
        """
        left = (error for error in self.errors if error.cause in self.noise_causes)
        return (*find_disturbances(self.balance, self._readings, self.box, self.in_a_box), *left)

    @cached_property
    def noise_causes(self) -> set[str]:
        """The causes of those ``disturbances`` that a fit counts as noise."""
        return find_noise_causes(self.balance, self._readings, self.box)

    def effect_on_mean_u(self, error: Perturbation, start_s: float, end_s: float) -> float:
        """Return the fraction by which an error moves Σflux / ΣΔT between two times."""
        time_s, drop_k = self.record.time_s, self.t_hot - self.t_cold
        rows = (time_s >= start_s) & (time_s <= end_s) & np.isfinite(self.flux_w_m2 + drop_k)
        flux, hot, cold = (float(each.sum()) for each in error.at(time_s[rows]))
        return flux / float(self.flux_w_m2[rows].sum()) - (hot - cold) / float(drop_k[rows].sum())

    def as_record(self) -> Record:
        """Return the record with the flux and the felt temperatures in place of the readings."""
        hot, cold = self.balance.temperatures
        frame = self.record.frame.assign(
            **{hot: self.t_hot, cold: self.t_cold, "flux": self.flux_w_m2}
        )
        return replace(self.record, frame=frame)


def measure_heat(
    record: Record,
    analysis: Analysis,
    *,
    source: FluxSource | None = None,
    box: BoxCalibration | None = None,
    boundary: Boundary | None = None,
    emissivity: float = DEFAULT_EMISSIVITY,
) -> WallHeat:
    """Return the wall's heat flow and boundary temperatures, with the box's share taken off once.

    ``analysis`` selects the default between power and plate. ``box`` defaults to the calibration
    stored with the record. ``emissivity`` is that of the specimen's faces and of the baffles.
    """
    given, box = box, box or record.box
    area_is_own = record.area_m2 is not None
    if box and not area_is_own:
        record = replace(record, area_m2=box.area_m2)
    source = choose_source(record, source, analysis, calibrated=bool(box and box.points))
    boundary = boundary or choose_boundary([record])
    names = (source, *TEMPERATURES[boundary])
    known = {name: np.isfinite(record.channel(name)) for name in names}

    def work_out(source: FluxSource) -> WallHeat:
        if source == "flux":  # a version 1 box file says nothing of thermometers or films
            return _work_out(record, box if box and box.films else None, None, boundary, emissivity)
        coefficients = gather_coefficients(record, box, "record" if area_is_own else "box file")
        return _work_out(record, box, coefficients, boundary, emissivity)

    heat = work_out(source)
    warnings = list(heat.warnings)
    if source == "flux" and given is not None:
        served = " It serves only for the thermometers and the films." if heat.box else ""
        warnings.append(
            f"The box calibration was not used for the heat flow of {record.name}, which is from a "
            f"plate.{served}"
        )
    if record.has("flux") and record.has("power") and record.area_m2 and record.has("t_hot"):
        other = work_out("flux" if source == "power" else "power")
        warnings += _compare_sources(*sorted((heat, other), key=lambda each: each.source))
    # A gap in the room side's temperature leaves the box's share unknown too.
    flux_known = known[source] & known[names[1]] if heat.corrections_w else known[source]
    if analysis != "steady":  # each of its stretches has a film of its own
        heat = _between_constant_films(heat)
    return replace(
        heat,
        flux_w_m2=np.where(flux_known, heat.flux_w_m2, np.nan),
        t_hot=np.where(known[names[1]], heat.t_hot, np.nan),
        t_cold=np.where(known[names[2]], heat.t_cold, np.nan),
        warnings=tuple(warnings),
    )


def _work_out(
    record: Record,
    box: BoxCalibration | None,
    coefficients: Coefficients | None,
    boundary: Boundary,
    emissivity: float,
) -> WallHeat:
    source: FluxSource = "power" if coefficients else "flux"
    if coefficients and coefficients.model.terms():
        record.channel("t_hot"), record.channel("t_cold")
    if box and coefficients:
        readings = box.readings_of(record, coefficients.model, boundary)
    else:
        readings = Readings.of(record, boundary)
    readings = without_faulty_cold_baffle(readings) if boundary == "air" else readings
    model = coefficients.model if coefficients else None
    thermometry = model or (box.model if box else BoxModel())
    corrected, corrections_w, area_m2 = readings.corrected(thermometry), {}, 1.0
    warnings: tuple[str, ...] = ()
    if coefficients:
        area_m2 = metered_area(record)
        taken_w = corrected.take_off(coefficients.model)
        corrections_w = {path: taken_w[path] for path in PATHS if path in taken_w}
        flux = (readings.channels["power"] - sum(taken_w.values())) / area_m2
        warnings = (*coefficients.warnings, *(box.use_warnings(record) if box else ()))
    else:
        flux = in_step_with_air(readings.time_s, readings.channels["flux"], thermometry.air_lag_s)
        warnings = box.doubts(record) if box else ()
    used = (gap for gap in readings.gaps if coefficients or gap.role in ON_SOLIDS)
    warnings += tuple(f"{record.name}: {gap.warning}" for gap in used if gap.warns)
    films = dict.fromkeys(SIDES, Film())
    if boundary == "air":
        films, changes = find_films(
            record.name,
            corrected,
            flux,
            box,
            emissivity,
            includes_box=_includes_box(source, box),
            fills_opening=bool(coefficients and not coefficients.model.surround_w_k),
        )
        warnings += tuple(changes)
        if coefficients and box and films["hot"].radiative_share and box.missed_radiation:
            warnings += (
                f"{record.name} shows a baffle that radiates, which the box calibration did not "
                "see. The total interval allows for that. Calibrate again, with a sound sensor on "
                "the room side's baffle.",
            )
    shares = {side: film.radiative_share for side, film in films.items()}
    balance = Balance(model, area_m2, boundary, shares, thermometry)
    t_hot, t_cold = balance.felt(corrected)
    if boundary == "air":  # each analysis finds the air's spikes for itself, and reports them
        t_hot = t_hot + np.nan_to_num(record.channel("t_hot") - readings.channels["t_hot"])
    return WallHeat(
        record,
        box,
        source,
        np.where(readings.lacks_power, np.nan, flux),
        t_hot,
        t_cold,
        corrections_w,
        films,
        balance,
        coefficients,
        readings.thinned(MOST_ROWS),
        warnings,
        readings.logger_error_k(thermometry),
    )


def _between_constant_films(heat: WallHeat) -> WallHeat:
    """Put what each film passes beyond its mean conductance into the temperature that is felt."""
    felt = {"hot": heat.t_hot, "cold": heat.t_cold}
    if radiating := [side for side in SIDES if heat.films[side].radiative_share]:
        flux_w_m2 = heat.balance.apply(heat._readings)[0]
        in_step = heat._readings.corrected(heat.balance.thermometry)
        for side in radiating:
            face = Face.of_specimen(in_step, side, flux_w_m2)
            extra_k = face.extra_k(heat.films[side])
            felt[side] = felt[side] + np.interp(heat.record.time_s, face.time_s, extra_k)
    return replace(heat, t_hot=felt["hot"], t_cold=felt["cold"])


def _includes_box(source: FluxSource, box: BoxCalibration | None) -> bool:
    return source == "power" and not (box and box.points)


def _compare_sources(plate: WallHeat, power: WallHeat) -> list[str]:
    """Warn where a plate and the metered power differ by more than their errors allow."""
    record = plate.record
    rows = np.isfinite(record.channel("flux") + record.channel("power") + power.flux_w_m2)
    if rows.sum() < 2:
        return []
    gap = (plate.flux_w_m2 - power.flux_w_m2)[rows]
    metered = float(power.flux_w_m2[rows].mean())
    errors = [float(x.flux_w_m2.mean()) for heat in (plate, power) for x in heat.errors]
    errors.append(float(gap.std()) / rows.sum() ** 0.5)
    if abs(gap.mean()) <= _DISAGREEMENT_ERRORS * np.linalg.norm(errors) or not metered:
        return []
    names = ", ".join(record.sensors.get("flux", ("flux",)))
    share = float(gap.mean()) / abs(metered)
    return [
        f"{record.name}: the plate ({names}) reads {abs(share):.0%} "
        f"{'more' if share > 0 else 'less'} than the metered power gives, which is beyond their "
        "uncertainties. Check the box's losses and area and the plate's sensitivity. On a bridged "
        "wall a plate sees only its own spot."
    ]
