"""One heat balance fitted to all of a calibration's records, by generalised least squares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import linalg, optimize

from hotbox.analysis.calibration.panel import Panel
from hotbox.analysis.calibration.runs import PanelHeat, PanelRun
from hotbox.analysis.calibration.unknowns import Unknown, box_model, panel_state
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.box import BalanceSeries
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.disturbances import first_state_shapes, mains_day_w, starts_at_rest
from hotbox.analysis.metering.films import Film, Side
from hotbox.analysis.metering.terms import Term
from hotbox.analysis.record import BoxLosses
from hotbox.analysis.signals.noise import robust_deviation
from hotbox.analysis.signals.outliers import OUTLIER_SIGMAS
from hotbox.analysis.types import Floats

_WANDER_S = 3 * HOUR_S  # judgement: the memory of a logger's and a supply's slow noise
# The sizes of wander and of rates, as multiples of the white noise. The likeliest pair is chosen.
_Colour: TypeAlias = tuple[float, float]
# Some wander is always allowed, since the fit takes up the part that would show it.
_COLOURS = tuple(product((0.6, 1.2, 2.5, 6.0), (0.0, 1.0, 2.5)))
_FIRST_COLOUR = (1.0, 0.0)
_FIRST_NOISE_SHARE = 0.005  # of the power, before any residual is known
_LEAST_NOISE_SHARE = 5e-5  # of the power: the accuracy of the grid
_TIMING_S = 15.0  # judgement: by which the model may be late in a sudden change
_OPENING_S = (0.2 * HOUR_S, 0.8 * HOUR_S)  # decays of the heater's and panel's first states
_OPENING_SHARE = 0.3  # of the power
_PAST_WIDTH = 2.0  # times a wall test's allowance, since the box is not yet known
_NUDGE = 1e-5  # of a prior deviation
_MOST_STEPS = 30
_SETTLED = 1e-4  # the share by which χ² must still fall
_CACHED_TERMS = 64


@dataclass(frozen=True, eq=False)
class Mounting:
    """A run with its panel. ``suffix`` ends the keys of that panel's unknowns."""

    run: PanelRun
    panel: Panel
    suffix: str
    thickness_ratio: float = 1.0  # to the first panel's


class _Record:
    """One record's residuals, and their covariance."""

    def __init__(self, mounting: Mounting, films: Mapping[Side, Film]) -> None:
        self.mounting, run = mounting, mounting.run
        self.panel_heat = PanelHeat(run, mounting.panel, films)
        self.measured_w: Floats = run.smoothing @ run.readings.channels["power"]
        self.outliers = np.zeros(len(self.measured_w), dtype=bool)
        self.factor = np.eye(len(self.measured_w))
        self.past = 0 * self.factor
        self._smoothing_with_rates = run.smoothing_with_rates()
        self._quiet = run.readings
        if "t_hot_baffle" in run.readings.channels:
            self._quiet = run.readings.shifted({"t_hot_baffle": -run.baffle_noise_k()})
        # Only one unknown moves at a time, so most terms are the same as in the last call.
        self._unit_term = lru_cache(_CACHED_TERMS)(self._work_out_unit_term)
        self._channels = lru_cache(3)(self._work_out_channels)

    def model(self, values: Mapping[str, float]) -> BoxModel:
        model = box_model(values)
        share = self.mounting.thickness_ratio ** -values.get("thickness_exponent", 0.0)
        losses = self.mounting.run.record.losses or BoxLosses()
        return replace(
            model.with_flanking(model.flanking_direct_w_k, share),
            surround_w_k=losses.surround_w_k,
            surround_lag_s=losses.surround_lag_s,
        )

    def residuals_w(self, values: Mapping[str, float]) -> Floats:
        run, model = self.mounting.run, self.model(values)
        flux = self.panel_heat.flux_w_m2(panel_state(values, self.mounting.suffix), model)
        logger = (model.junction_k_k, model.guard_wander_share)
        taken_w = run.area_m2 * flux + run.readings.channels.get("cooling", 0.0)
        for term in model.terms():
            if term.path != "heater":
                shape = (term.channel, term.lags_s, term.stored, term.delay_s)
                taken_w += term.gain * self._unit_term(*shape, logger)
        # The power that this calls for, by the series of 1/E. Lagging the measured power instead
        # would smooth its noise, and the fit would take a longer lag for that alone.
        lag_s, delay_s = model.heater_lag_s, model.heater_delay_s
        series = (1.0, lag_s + delay_s, (lag_s + delay_s / 2) * delay_s)
        called_for_w = np.dot(series, (self._smoothing_with_rates @ taken_w).reshape(3, -1))
        return np.asarray(self.measured_w - called_for_w)

    def past_covariance(self, model: BoxModel) -> Floats:
        """Return what the unrecorded past, the mains' day and repairs add to the covariance."""
        run = self.mounting.run
        time_s = run.readings.time_s
        shapes = [_PAST_WIDTH * shape for shape in first_state_shapes(model, run.readings)]
        if not starts_at_rest(run.readings):
            size_w = _OPENING_SHARE * float(np.abs(self.measured_w).mean())
            shapes += [size_w * np.exp(-(time_s - time_s[0]) / tau_s) for tau_s in _OPENING_S]
        shapes += [*mains_day_w(run.readings).values(), *run.power_errors_w]
        past = run.smoothing @ np.reshape(shapes, (-1, len(time_s))).T
        return np.asarray(past @ past.T)

    def own_variances(self) -> Floats:
        """Return what sudden changes add to each window's variance, and what sets one aside."""
        run = self.mounting.run
        time_s, channels = run.readings.time_s, run.readings.channels
        gains = {"power": 1.0, "t_cold": run.area_m2 * self.mounting.panel.wall.u_value}
        variances = np.zeros(len(self.measured_w))
        for name, gain in gains.items():
            late = _TIMING_S * run.smoothing @ np.gradient(channels[name], time_s)
            variances += gain**2 * (late**2 + run.sampling_error(name) ** 2)
        variances[self.outliers] += np.square(self.measured_w).max()
        return np.asarray(variances)

    def unit_covariance(self, colour: _Colour) -> Floats:
        """Return white noise, with slow wander and with the rate of a sensor's own wander."""
        time_s, (wander, changes) = self.mounting.run.time_s, colour
        white, share = np.eye(len(time_s)), self.mounting.run.noise_share
        apart_s = np.abs(np.subtract.outer(time_s, time_s))
        rates = white - (np.eye(len(time_s), k=1) + np.eye(len(time_s), k=-1)) / 2
        whole = share**2 * (white + (share * changes) ** 2 * rates)
        whole += wander**2 * np.exp(-apart_s / _WANDER_S)
        return np.asarray(whole / (1 + (wander / 2) ** 2 + changes**2))

    def whiten(self, values: Floats) -> Floats:
        return linalg.solve_triangular(self.factor, values, lower=True, check_finite=False)

    def _work_out_channels(self, logger: tuple[float, float]) -> dict[str, Floats]:
        model = BoxModel(junction_k_k=logger[0], guard_wander_share=logger[1])
        return self._quiet.corrected(model).for_balance(model)

    def _work_out_unit_term(
        self,
        channel: str,
        lags_s: tuple[float, ...],
        stored: bool,
        delay_s: float,
        logger: tuple[float, float],
    ) -> Floats:
        term = Term("", channel, 1.0, lags_s, stored, delay_s)
        return term.in_time(self.mounting.run.readings.time_s, self._channels(logger)[channel])


@dataclass(frozen=True, eq=False)
class Solution:
    """The best values. Each of ``errors`` is an independent standard error, by key."""

    values: dict[str, float]
    errors: tuple[dict[str, float], ...]
    chi_squared: float

    def error_of(self, measure: Callable[[Mapping[str, float]], complex]) -> float:
        """Return the rms error of any function of the values."""
        return float(np.linalg.norm(self.changes_in(measure)))

    def changes_in(self, measure: Callable[[Mapping[str, float]], complex]) -> list[complex]:
        """Return what each of the errors does to a function of the values."""
        own = measure(self.values)
        return [(measure(self.nudged(error)) - own) / _NUDGE for error in self.errors]

    def nudged(self, error: Mapping[str, float]) -> dict[str, float]:
        """Return the values, moved by a small part of one error."""
        return self.values | {key: self.values[key] + _NUDGE * x for key, x in error.items()}

    def error(self, key: str) -> float:
        """Return one value's standard error."""
        return float(np.linalg.norm([error.get(key, 0.0) for error in self.errors]))

    def values_without(self, key: str, unknowns: Mapping[str, Unknown]) -> dict[str, float]:
        """Return the values with one at zero, and the others moved as their errors tie them to it.

        A fit that began with that one alone moved would crawl back along a narrow valley.
        """
        pull = -self.values[key] / self.error(key) ** 2
        moved = {
            other: self.values[other] + pull * sum(x[key] * x[other] for x in self.errors)
            for other in self.errors[0]
            if not unknowns[other].logarithmic
        }
        return self.values | moved

    def model_errors(self) -> tuple[dict[str, float], ...]:
        """Return the errors as changes in the parameters of the box's model."""
        own = box_model(self.values).parameters()
        moved = (box_model(self.nudged(error)).parameters() for error in self.errors)
        errors = ({k: (x[k] - own[k]) / _NUDGE for k in own if x[k] != own[k]} for x in moved)
        return tuple(error for error in errors if error)


class BalanceFit:
    """The records of one calibration, to which any set of unknowns can be fitted."""

    def __init__(self, mountings: Sequence[Mounting], films: Mapping[Side, Film]) -> None:
        self._records = [_Record(mounting, films) for mounting in mountings]
        self._power_w = float(np.mean([np.abs(x.measured_w).mean() for x in self._records]))
        self.noise_w = _FIRST_NOISE_SHARE * self._power_w
        self._weighed = False

    def solve(
        self, unknowns: Mapping[str, Unknown], start: Mapping[str, float] | None = None
    ) -> Solution:
        """Return the likeliest values, from the priors' means or from those of another solution."""
        free = [key for key, unknown in unknowns.items() if unknown.spread]
        lowest, highest = np.transpose([_limits(unknowns[key]) for key in free])
        first = [unknowns[key].score(start[key]) if start else 0.0 for key in free]
        if not self._weighed:
            area_m2 = self._records[0].mounting.run.area_m2
            masses = ((area_m2, HOUR_S), (area_m2, 2 * _WANDER_S))
            self._set_noise(BoxModel(masses=masses), self.noise_w, _FIRST_COLOUR)
        best = optimize.least_squares(
            self._misfit(unknowns, free),
            np.clip(first, lowest + _NUDGE**0.5, highest - _NUDGE**0.5),
            partial(self._jacobian, unknowns, free),
            bounds=(lowest, highest),
            ftol=_SETTLED,
            max_nfev=_MOST_STEPS,
        )
        values = _values(unknowns, free, best.x)
        return Solution(values, self.errors_at(unknowns, values), 2 * float(best.cost))

    def errors_at(
        self, unknowns: Mapping[str, Unknown], values: Mapping[str, float]
    ) -> tuple[dict[str, float], ...]:
        """Return the errors of ``unknowns`` about some values, by Laplace's approximation."""
        free = [key for key, unknown in unknowns.items() if unknown.spread]
        scores = np.array([unknowns[key].score(values[key]) for key in free])
        _, strengths, axes = np.linalg.svd(self._jacobian(unknowns, free, scores), False)
        slopes = [
            unknowns[key].spread * (values[key] if unknowns[key].logarithmic else 1) for key in free
        ]
        errors = axes / strengths[:, None] * slopes
        return tuple(dict(zip(free, error.tolist(), strict=True)) for error in errors)

    def reweigh(self, values: Mapping[str, float]) -> None:
        """Take the noise, and the windows that are set aside, from a solution's residuals."""
        model = box_model(values)
        residuals = [record.residuals_w(values) for record in self._records]
        least_w = _LEAST_NOISE_SHARE * self._power_w
        steps = np.concatenate([np.diff(each) for each in residuals])
        rough_w = max(robust_deviation(steps) / 2**0.5, least_w)
        self._set_noise(model, rough_w, _FIRST_COLOUR)
        for record, residual in zip(self._records, residuals, strict=True):
            # Each window's miss, were it predicted from all the others.
            inverse = linalg.cho_solve((record.factor, True), np.eye(len(residual)))
            record.outliers = np.abs(inverse @ residual) > OUTLIER_SIGMAS * np.diag(inverse) ** 0.5

        def cost(colour: _Colour) -> tuple[float, float, _Colour]:
            self._set_noise(model, rough_w, colour)
            whitened = [x.whiten(each) for x, each in zip(self._records, residuals, strict=True)]
            variance = float(np.mean(np.square(np.concatenate(whitened))))
            spread = sum(np.log(x.factor.diagonal()).mean() * len(x.factor) for x in self._records)
            noise_w = max(self.noise_w * variance**0.5, least_w)
            return spread + sum(map(len, whitened)) * np.log(variance + 1e-30) / 2, noise_w, colour

        self._set_noise(model, *min(map(cost, _COLOURS))[1:])

    def linearised(
        self, unknowns: Mapping[str, Unknown], values: Mapping[str, float]
    ) -> tuple[Floats, dict[str, Floats]]:
        """Return the fit about some values as a regression: its target, and a column an unknown.

        Its rows have unit noise, and its weights are 0 ± 1 beforehand.
        """
        free = [key for key, unknown in unknowns.items() if unknown.spread]
        scores = np.array([unknowns[key].score(values[key]) for key in free])
        slopes = self._jacobian(unknowns, free, scores)[: -len(free)]
        target = self._misfit(unknowns, free)(scores)[: -len(free)] - slopes @ scores
        return target, dict(zip(free, slopes.T, strict=True))

    def whitened(self, place: int, power_w: Floats) -> Floats:
        """Return columns of power in one record's windows, as they would enter that regression."""
        return np.vstack(
            [
                x.whiten(power_w) if n == place else np.zeros((len(x.factor), power_w.shape[1]))
                for n, x in enumerate(self._records)
            ]
        )

    def series(self, values: Mapping[str, float]) -> tuple[BalanceSeries, ...]:
        """Return each record's power beside the balance's, with the likeliest first state."""
        series = []
        for record in self._records:
            run, residuals_w = record.mounting.run, record.residuals_w(values)
            solved = linalg.cho_solve((record.factor, True), residuals_w)
            fitted_w = record.measured_w - residuals_w + record.past @ solved
            series.append(BalanceSeries(run.record.name, run.time_s, record.measured_w, fitted_w))
        return tuple(series)

    @property
    def outlier_share(self) -> float:
        """The share of the windows that were set aside."""
        return float(np.concatenate([record.outliers for record in self._records]).mean())

    def model_of(self, place: int, values: Mapping[str, float]) -> BoxModel:
        """Return the box's model round one record's panel."""
        return self._records[place].model(values)

    def panel_fluxes(self, values: Mapping[str, float]) -> list[Floats]:
        """Return each record's flux into the panel, on its grid."""
        model = box_model(values)
        return [
            record.panel_heat.flux_w_m2(panel_state(values, record.mounting.suffix), model)
            for record in self._records
        ]

    def _set_noise(self, model: BoxModel, noise_w: float, colour: _Colour) -> None:
        self.noise_w, self._weighed = noise_w, True
        for record in self._records:
            record.past = record.past_covariance(model)
            covariance = record.past + np.diag(record.own_variances())
            covariance += noise_w**2 * record.unit_covariance(colour)
            record.factor = linalg.cholesky(covariance, lower=True, check_finite=False)

    def _misfit(
        self, unknowns: Mapping[str, Unknown], free: Sequence[str]
    ) -> Callable[[Floats], Floats]:
        def misfit(scores: Floats) -> Floats:
            values = _values(unknowns, free, scores)
            whitened = (record.whiten(record.residuals_w(values)) for record in self._records)
            return np.concatenate([*whitened, scores])

        return misfit

    def _jacobian(
        self, unknowns: Mapping[str, Unknown], free: Sequence[str], scores: Floats
    ) -> Floats:
        trials = [_values(unknowns, free, scores + step) for step in _NUDGE * np.eye(len(free))]
        parts = []
        for record in self._records:
            own_w = record.residuals_w(_values(unknowns, free, scores))
            moved_w = np.array([record.residuals_w(values) for values in trials])
            parts.append(record.whiten((moved_w - own_w).T / _NUDGE))
        return np.vstack([*parts, np.eye(len(free))])


def _values(
    unknowns: Mapping[str, Unknown], free: Sequence[str], scores: Floats
) -> dict[str, float]:
    fixed = {key: unknown.mean for key, unknown in unknowns.items()}
    return fixed | {
        key: unknowns[key].value(score) for key, score in zip(free, scores, strict=True)
    }


def _limits(unknown: Unknown) -> list[float]:
    return [unknown.score(x) if np.isfinite(x) else x for x in (unknown.lowest, unknown.highest)]
