"""Every known cause of systematic error, as the change that it makes to a record's heat flow.

Each analysis carries these changes through its own arithmetic, so all share one list of causes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.metering.box import NUDGE, BoxCalibration
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.coefficients import Coefficients
from hotbox.analysis.metering.equation import Balance
from hotbox.analysis.metering.film_law import Face, natural_share_error
from hotbox.analysis.metering.films import SIDES, Film, Side
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.metering.terms import Term
from hotbox.analysis.record import Record, SensorUncertainty
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.types import Floats

USUAL_UNCERTAINTY = SensorUncertainty(
    temperature_k=0.1,
    power_fraction=0.005,
    flux_fraction=0.03,
    area_fraction=0.003,
    losses_fraction=0.1,
)
"""Standard uncertainties where none are stated: judgements of ordinary, calibrated equipment."""

NO_BAFFLE_CAUSE = "radiation, with no baffle sensors"
TIMING_CAUSE, SHARE_CAUSE = "sensors' lags", "radiative share"
_FLANKING_LAG_CAUSE, _STORAGE_CAUSE = "the flanking loss's lag", "heat stored in the box"
MOST_ROWS = 3000  # errors are smooth, so they are worked out on means of a long record's rows

# Judgements of how late an air sensor in its shield is, and a plate a few millimetres thick.
USUAL_AIR_LAG_S, _PLATE_LAG_S = 100.0, 40.0
_MEASURED_LAG_SHARES: dict[Side, float] = {"hot": 0.4, "cold": 0.1}  # a panel shows the second's

# Judgements of a box about which nothing is stated.
_UNKNOWN_FLANKING_W_M2K = 0.02
_FRAME_CHANCE = 0.7  # derived: the rms of even odds that the flanking loss runs through a frame
_FRAME_LAGS_S = (4 * HOUR_S, 7 * HOUR_S, 12 * HOUR_S)  # a usual one's, and a deviation either side
_UNKNOWN_SHELL_W_M2K = 0.6
_UNKNOWN_BOX_J_M2K, _UNKNOWN_BOX_LAG_S = 20e3, 600.0
_UNKNOWN_BAFFLE_J_M2K = 10e3
_BAFFLE_SMOOTHING_S = 120.0  # chosen: short beside a baffle's lag, to keep the sensors' noise out
_UNSEEN_BAFFLE: dict[Side, tuple[float, float]] = {"hot": (0.55, 0.04), "cold": (0.2, 0.005)}
"""A baffle's radiative share, and how far it sits from its air for each W/m² of flux."""
_UNSEEN_BAFFLE_LAG_S = 900.0
_UNSEEN_BAFFLE_CHANCE = 0.8  # so that 95 % covers a baffle that is 1.6 times as troublesome
_SURROUND_LAG_SHARE = 0.4  # foams weigh 15 to 35 kg/m³
_OTHER_SPECIMEN_SHARE = (
    0.25  # by which flanking differs round a specimen, where nothing more is known
)
_EDGE_SHARE = 0.08  # and by its edge's other materials, whatever its thickness
_GUARD_DRIFT_SHARE = 0.4  # of the sensors' offsets, once a calibration has measured their sum
_PANEL_FRACTION = 0.015  # of a certificate that a box file does not record
_PANEL_W_M2K = 0.4


@dataclass(frozen=True, eq=False)
class Perturbation:
    """What one standard deviation of one error adds to the flux and the boundary temperatures.

    Perturbations are independent. Those with the same ``cause`` make one line of a budget, and
    those of several records with the same ``key`` are the same error.
    """

    cause: str
    part: str
    time_s: Floats
    flux_w_m2: Floats
    t_hot_k: Floats
    t_cold_k: Floats

    @property
    def key(self) -> tuple[str, str]:
        """What identifies the error across records."""
        return self.cause, self.part

    def at(self, time_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the changes in the flux, the room side and the climate side at other times."""
        flux, hot, cold = (
            np.interp(time_s, self.time_s, each)
            for each in (self.flux_w_m2, self.t_hot_k, self.t_cold_k)
        )
        return flux, hot, cold


class Causes:
    """Finds each error's effect by working the heat balance again with that error in it."""

    def __init__(self, record: Record, balance: Balance, readings: Readings) -> None:
        self._record, self._balance = record, balance
        self._readings = readings.thinned(MOST_ROWS)
        self._stated = record.uncertainty or USUAL_UNCERTAINTY
        self._flux, self._hot, self._cold = balance.apply(self._readings)

    def of_sensors(self, box: BoxCalibration | None) -> Iterator[Perturbation]:
        """Yield the errors of the thermometers, and of the plate or the power meter and area."""
        stated, channels = self._stated, self._readings.channels
        hot, cold = self._balance.temperatures
        for name in (hot, cold, "t_hot_baffle", "t_cold_baffle"):
            yield self._reading("temperature sensors", name, stated.temperature_k, heat=False)
        if self._balance.model is None:
            yield self._direct("flux plate", flux=stated.flux_fraction * self._flux)
            return
        zeroed = bool(box and box.measured("offset_w"))
        # Makers add the two parts of a meter's error, so they are not independent.
        meter_w = stated.power_fraction * channels["power"]
        yield self._reading(
            "power meter", "power", meter_w + stated.power_w * _GUARD_DRIFT_SHARE**zeroed
        )
        yield self._direct("metered area", flux=stated.area_fraction * self._flux)
        if self._readings.outside:
            imbalance_k = 2**0.5 * stated.temperature_k * (_GUARD_DRIFT_SHARE**zeroed)
            yield self._reading("guard sensors", self._readings.outside, imbalance_k)
        if "cooling" in channels:
            rise_w = 2**0.5 * stated.temperature_k * channels["coil_w_k"]
            yield self._reading("cooling coil", "cooling", rise_w * (_GUARD_DRIFT_SHARE**zeroed))
            flow_w = USUAL_UNCERTAINTY.flux_fraction / 3 * channels["cooling"]
            yield replace(self._reading("cooling coil", "cooling", flow_w), part="flow")

    def of_timing(self) -> Iterator[Perturbation]:
        """Yield the errors of plates and air sensors that follow a change at different speeds."""

        def ahead_k(values: Floats, by_s: float) -> Floats:
            return (
                by_s / USUAL_AIR_LAG_S * lag_deficit(self._readings.time_s, values, USUAL_AIR_LAG_S)
            )

        hot, cold = (ahead_k(felt, _PLATE_LAG_S) for felt in (self._hot, self._cold))
        yield self._direct(TIMING_CAUSE, "plate", hot=hot, cold=cold)
        measured_s = self._balance.thermometry.air_lag_s
        for side in SIDES if self._balance.boundary == "air" else ():
            error_s = _MEASURED_LAG_SHARES[side] * measured_s or USUAL_AIR_LAG_S
            air = f"t_{side}"
            change_k = ahead_k(self._readings.channels[air], error_s)
            yield self._reading(TIMING_CAUSE, air, change_k, heat=False)

    def of_gaps(self) -> Iterator[Perturbation]:
        """Yield the errors of the readings that were made up where a sensor was out."""
        for number, gap in enumerate(self._readings.gaps):
            for place, error in enumerate(() if gap.errors is None else gap.errors.T):
                change = np.interp(self._readings.time_s, gap.time_s, error)
                moved = self._reading(gap.cause, gap.role, change)
                yield replace(moved, part=f"{self._record.name} {number} {place}")

    def of_radiation(self, films: Mapping[Side, Film], in_a_box: bool) -> Iterator[Perturbation]:
        """Yield the errors in the temperatures that the faces feel."""
        channels = self._readings.channels
        for side in SIDES if self._balance.boundary == "air" else ():
            air = channels[f"t_{side}"]
            if f"t_{side}_baffle" in channels:
                change_k = films[side].share_error * (channels[f"t_{side}_baffle"] - air)
                yield self._direct(SHARE_CAUSE, side, **{side: change_k})
            elif in_a_box:
                yield self._unseen_baffle(side)
        if error := natural_share_error(films["hot"]):
            face = Face.of_specimen(self._readings, "hot", self._flux)
            yield self._direct("natural convection", hot=face.natural_effect_k(films["hot"], error))

    def _unseen_baffle(self, side: Side) -> Perturbation:
        """Return what a usual baffle does. It sinks from its air with the flux, and lags both."""
        time_s, air = self._readings.time_s, self._readings.channels[f"t_{side}"]
        share, gap_m2k_w = _UNSEEN_BAFFLE[side]
        share *= _UNSEEN_BAFFLE_CHANCE
        lagging = Term("", "", 1.0, (_UNSEEN_BAFFLE_LAG_S,))
        settled = air - gap_m2k_w * self._flux * (1 if side == "hot" else -1)
        changes: dict[str, Floats] = {side: share * (lagging.in_time(time_s, settled) - air)}
        if side == "hot" and self._balance.model is not None:
            # As it sinks it gives up heat, so the metered power trails the flux.
            changes["flux"] = share * (self._flux - lagging.in_time(time_s, self._flux))
        return self._direct(NO_BAFFLE_CAUSE, side, **changes)

    def of_losses(self, coefficients: Coefficients, in_a_box: bool) -> Iterator[Perturbation]:
        """Yield the errors of the coefficients that no calibration measured."""
        model, stated, area_m2 = coefficients.model, self._stated, self._balance.area_m2
        unknown = {
            "flanking_w_k": _UNKNOWN_FLANKING_W_M2K * area_m2,
            "shell_w_k": _UNKNOWN_SHELL_W_M2K * area_m2 * bool(self._readings.outside),
        }
        for key, name in (
            ("shell_w_k", "conductance_w_k"),
            ("thermopile_w_mv", "thermopile_w_mv"),
            ("flanking_w_k", "flanking_direct_w_k"),
        ):
            origin = coefficients.origin(key)
            if origin == "run":
                error = stated.losses_fraction * getattr(model, name)
                yield self._parameters("box losses", key, {name: error})
            elif origin == "none" and in_a_box and key in unknown and not model.thermopile_w_mv:
                yield self._parameters("box losses", key, {name: unknown[key]})
        if coefficients.origin("flanking_w_k") != "box file":
            flanking_w_k = model.flanking_w_k or unknown["flanking_w_k"] * in_a_box
            yield from self._unknown_flanking_lag(flanking_w_k)
            # A radiating baffle marks a real rig; one with no sensor has a wide line of its own.
            if model.flanking_w_k and self._balance.shares["hot"]:
                yield self._other_specimen(model, _OTHER_SPECIMEN_SHARE)
        if model.surround_w_k:
            error_w_k = (stated.surround_fraction or stated.losses_fraction) * model.surround_w_k
            yield self._parameters("surround panel", "steady", {"surround_w_k": error_w_k})
            late_s = _SURROUND_LAG_SHARE * model.surround_lag_s
            yield self._parameters("surround panel", "lag", {"surround_lag_s": late_s})

    def of_storage(self, calibrated: bool) -> Iterator[Perturbation]:
        """Yield the heat that a box stores, as far as no calibration took it off."""
        time_s, channels, model = (
            self._readings.time_s,
            self._readings.channels,
            self._balance.model,
        )
        if not calibrated:
            stored = Term("", "", _UNKNOWN_BOX_J_M2K, (_UNKNOWN_BOX_LAG_S,), stored=True)
            yield self._direct(_STORAGE_CAUSE, flux=stored.in_time(time_s, channels["t_hot"]))
        if self._balance.shares["hot"] and not (model and model.baffle_capacity_j_k):
            # A radiating baffle follows the flux as well, which no mass behind the air does.
            stored = Term("", "", _UNKNOWN_BAFFLE_J_M2K, (_BAFFLE_SMOOTHING_S,), stored=True)
            gap_k = channels["t_hot_baffle"] - channels["t_hot"]
            yield self._direct(_STORAGE_CAUSE, "baffle", flux=stored.in_time(time_s, gap_k))

    def of_calibration(
        self, box: BoxCalibration, model_used: Coefficients
    ) -> Iterator[Perturbation]:
        """Yield the errors of a box calibration, and of carrying it to this specimen."""
        share = box.flanking_share(self._record.thickness_m)
        for place, changes in enumerate(box.errors or self._errors_of_points(box)):
            scaled = {
                name: change * (share if name.startswith("flanking") and "_w_k" in name else 1)
                for name, change in changes.items()
            }
            yield self._parameters("box calibration", str(place), scaled)
        # A version 1 file knows of no lag, and an unseen baffle's delay passes for the frame's.
        blind = not box.errors or (box.missed_radiation and self._balance.shares["hot"])
        if box.flanking_w_k and blind:
            yield from self._unknown_flanking_lag(box.flanking_w_k)
        if box.flanking_w_k:
            law, thickness_m = box.thickness_law, self._record.thickness_m
            fraction = _OTHER_SPECIMEN_SHARE
            if law is not None:
                fraction = float(np.hypot(law.share_error(thickness_m), _EDGE_SHARE))
            yield self._other_specimen(model_used.model, fraction)

    def _other_specimen(self, model: BoxModel, fraction: float) -> Perturbation:
        """Return what a share more of the flanking loss does, with the heat its frame stores."""
        nudged = model.with_flanking(model.flanking_direct_w_k, 1 + NUDGE * fraction)
        return self._nudged("flanking round this specimen", "", nudged)

    def _unknown_flanking_lag(self, flanking_w_k: float) -> Iterator[Perturbation]:
        """Yield what changes if a loss that is taken to act at once runs through a solid frame."""
        # A baffle that does not radiate marks the ideal simulated box, whose loss acts at once.
        ideal = "t_hot_baffle" in self._readings.channels and not self._balance.shares["hot"]
        if ideal or not flanking_w_k:
            return
        own_w = self._readings.wall_power(BoxModel())
        # Such a frame is a uniform slab, as a surround panel is.
        frame = BoxModel(flanking_direct_w_k=-flanking_w_k, surround_w_k=flanking_w_k)
        framed_w = [
            self._readings.wall_power(replace(frame, surround_lag_s=x)) for x in _FRAME_LAGS_S
        ]
        short, usual, long = _FRAME_CHANCE * (np.array(framed_w) - own_w) / self._balance.area_m2
        yield self._direct(_FLANKING_LAG_CAUSE, "whether", flux=usual)
        yield self._direct(_FLANKING_LAG_CAUSE, "how long", flux=(long - short) / 2)

    def _errors_of_points(self, box: BoxCalibration) -> list[dict[str, float]]:
        """Return the errors of a calibration that states them only for E and I."""
        panel_w_k = _PANEL_FRACTION * _PANEL_W_M2K * self._balance.area_m2
        errors = [{"flanking_direct_w_k": panel_w_k * (box.flanking_w_k is not None)}]
        if box.points:
            point = min(box.points, key=lambda point: abs(np.log(point.period_s / DAY_S)))
            omega = 2 * np.pi / point.period_s
            # No heater gives more than it takes, so an E above 1 is the panel's error, in I too.
            excess = max(abs(point.e) - 1, 0.0)
            e_error = np.hypot(point.e_error, excess)
            i_error = np.hypot(point.i_error, excess * abs(point.i))
            errors += [{"heater_delay_s": e_error / omega}, {"capacity_j_k": i_error / omega}]
        return errors

    def _reading(
        self, cause: str, name: str, change: Floats | float, *, heat: bool = True
    ) -> Perturbation:
        flux, hot, cold = self._balance.apply(self._readings.shifted({name: change}))
        # The guard's line holds what a thermometer's offset does to the losses.
        flux = flux - self._flux if heat else 0 * flux
        return Perturbation(
            cause, name, self._readings.time_s, flux, hot - self._hot, cold - self._cold
        )

    def _parameters(self, cause: str, part: str, changes: Mapping[str, float]) -> Perturbation:
        model = self._balance.model
        assert model is not None
        values = model.parameters()
        if not model.thermopile_w_mv:  # it would switch the shell's loss to another sensor
            changes = {name: x for name, x in changes.items() if name != "thermopile_w_mv"}
        nudged = model.with_parameters({n: values[n] + NUDGE * x for n, x in changes.items()})
        return self._nudged(cause, part, nudged)

    def _nudged(self, cause: str, part: str, model: BoxModel) -> Perturbation:
        moved = replace(self._balance, model=model, thermometry=model).apply(self._readings)
        own = (self._flux, self._hot, self._cold)
        flux, hot, cold = ((new - old) / NUDGE for new, old in zip(moved, own, strict=True))
        return Perturbation(cause, part, self._readings.time_s, flux, hot, cold)

    def _direct(self, cause: str, part: str = "", **changes: Floats) -> Perturbation:
        time_s = self._readings.time_s
        flux, hot, cold = (changes.get(name, 0 * time_s) for name in ("flux", "hot", "cold"))
        return Perturbation(cause, part, time_s, flux, hot, cold)
