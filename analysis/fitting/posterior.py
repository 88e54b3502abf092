"""What the records say of the wall: values and intervals from many weighted fits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.fitting.basis import as_reals
from hotbox.analysis.fitting.candidates import ALL_RESPONSES, BOX, ROOM
from hotbox.analysis.fitting.search import Walls, join_walls
from hotbox.analysis.model import RESPONSE_NAMES
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import Complexes, Floats, ResponseName

_Measure: TypeAlias = Callable[[Complexes], Floats]

_DAILY_OMEGA = 2 * np.pi / DAY_S
_MOMENT_OMEGA = np.array([1e-11, 4e-8])  # rad/s: steady, and slow enough to show only Γ and Δ
_NUDGE = 1e-3  # chosen: of a standard error, for central differences
# Tuned on records without noise: what interpolating between rows leaves uncertain.
_ARITHMETIC, _LEAST_TIMING_ERROR_S = 1.5e-5, 4.0
_WIDEST_SHARE = 2.0  # chosen: a fit's relative error, beyond which its linearisation says nothing
_QUANTILE_SCORES = np.linspace(-4, 4, 17)  # chosen: where each fit's distribution is evaluated
_LEAST_DEVIATION, _TINY = 1e-12, 1e-30  # keep divisions and logarithms finite


@dataclass(frozen=True, eq=False)
class Fit:
    """One wall. Each row of ``errors`` is an independent standard error of its parameters.

    Each row of ``shifts`` is what one standard deviation of a systematic error does to them.
    ``bounded_shifts`` leave out the errors that the residuals show not to be there.
    """

    wall: Walls
    errors: Floats
    log_weight: float = 0.0
    shifts: Floats | None = None
    bounded_shifts: Floats | None = None


def by_family(fits: Sequence[Fit]) -> Iterator[tuple[list[int], Walls]]:
    """Yield the places of each family's fits, and their walls as one batch."""
    for family in dict.fromkeys(fit.wall.family for fit in fits):
        members = [n for n, fit in enumerate(fits) if fit.wall.family == family]
        yield members, join_walls([fits[n].wall for n in members])


def linearised_responses(
    fits: Sequence[Fit], parts: Sequence[int], omega: Floats
) -> tuple[Complexes, Complexes]:
    """Return some responses by part, fit and frequency, and by part, fit, error and frequency."""
    most = max(len(fit.errors) for fit in fits)
    values = np.zeros((len(parts), len(fits), len(omega)), dtype=np.complex128)
    errors = np.zeros((len(parts), len(fits), most, len(omega)), dtype=np.complex128)
    for members, walls in by_family(fits):
        slopes = walls.family.linearise(walls.parameters[:, :-1], omega, parts)
        slopes = slopes.transpose(2, 0, 1, 3)
        values[:, members] = slopes[:, :, -1]
        by_parameter = np.array([fits[n].errors[:, :-1] for n in members])
        errors[:, members, : by_parameter.shape[1]] = by_parameter @ slopes[:, :, :-1]
    return values, errors


def add_films(responses: Complexes, outside_m2k_w: float, inside_m2k_w: float) -> Complexes:
    """Return 1/B, D/B and A/B, on the first axis, with resistances added to the two faces."""
    cross, room, climate = responses
    determinant = room * climate - cross**2
    divisor = 1 + inside_m2k_w * room + outside_m2k_w * (climate + inside_m2k_w * determinant)
    added = [cross, room + outside_m2k_w * determinant, climate + inside_m2k_w * determinant]
    return np.asarray(np.array(added) / divisor)


@dataclass(frozen=True, eq=False)
class Spread:
    """A real quantity: its best value, and a mixture of normal distributions, one a fit."""

    value: float
    weights: Floats
    means: Floats
    deviations: Floats

    @property
    def deviation(self) -> float:
        """The root-mean-square error of the best value, within and between the fits."""
        return float(np.sqrt(self.weights @ (self.deviations**2 + (self.means - self.value) ** 2)))

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """Return the values below which the quantity lies with the given probabilities."""
        deviations = self.deviations + _LEAST_DEVIATION * (1 + np.abs(self.means))
        points = np.sort(np.ravel(self.means + np.outer(_QUANTILE_SCORES, deviations)))
        below = ndtr((points[:, None] - self.means) / deviations) @ self.weights
        return np.asarray(np.interp(shares, below, points))

    def interval(self, unit: float = 1.0) -> tuple[float, float]:
        """Return the central 95 % interval of a quantity that cannot be negative."""
        means = np.maximum(self.means, _TINY)
        shares = np.minimum(self.deviations / means, _WIDEST_SHARE)
        logs = replace(self, means=np.log(means), deviations=shares)
        low, high = np.exp(logs.quantiles([0.025, 0.975])).tolist()
        return min(low, self.value) / unit, max(high, self.value) / unit


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fits that deserve any weight.

    Intervals use ``weights``. Best values use ``core``, which leaves out the unlikely fits that
    have a very slow heat bridge: a record can seldom exclude one, and it would dominate Δ.
    With ``box_is_wall``, what the fits put down to the box's storage counts as part of D/B.
    ``timing_error_s`` is the standard uncertainty of when the measured heat reached the wall.
    ``films`` restates every response between other films. ``climate`` is another fit, which
    gives A/B. That one has ``added_w_m2k`` put on it, and two more errors as shares of it: its
    plate's ``gain_error``, which is systematic, and the ``spot_error`` of standing for the wall.
    """

    fits: tuple[Fit, ...]
    weights: Floats
    core: Floats
    box_is_wall: bool = False
    timing_error_s: float = 0.0
    films: "FilmChange | None" = None
    climate: "Posterior | None" = None
    added_w_m2k: float = 0.0
    gain_error: float = 0.0
    spot_error: float = 0.0

    def response(self, name: ResponseName, periods_s: Floats) -> tuple[Complexes, Floats]:
        """Return the best response, and the root-mean-square size of its error."""
        best, errors = self._source_of(name)._response_errors(name, periods_s)
        return best, np.linalg.norm(errors, axis=0)

    def half_widths(self, name: ResponseName, periods_s: Floats) -> Floats:
        """Return the radii that hold a response with 95 % probability, as shares of it."""
        best, error = self.response(name, periods_s)
        # Exact for an error along one line, and a tenth generous for one in any direction.
        return np.asarray(Z95 * error / np.maximum(np.abs(best), _TINY))

    def modulus(self, name: ResponseName, period_s: float) -> Spread:
        """Return the size of a response."""
        omega = np.array([2 * np.pi / period_s])
        return self._source_of(name)._spread(name, omega, lambda h: np.abs(h[..., 0]))

    def moments(self) -> tuple[Spread, Spread, Spread]:
        """Return U, Γ in seconds and Δ in seconds squared."""
        measures = (_u_value, _gamma_s, _delta_s2)
        u_value, gamma, delta = (self._spread("cross", _MOMENT_OMEGA, each) for each in measures)
        return u_value, gamma, delta

    def slope(self) -> Spread:
        """Return (dU/dTm)/U."""
        means = np.array([fit.wall.parameters[0, -1] for fit in self.fits])
        deviations = np.array([np.linalg.norm(fit.errors[:, -1]) for fit in self.fits])
        return Spread(float(self.core @ means), self.weights, means, deviations)

    def effects(self) -> dict[str, Complexes]:
        """Return the share by which each systematic error moves each of ``TOTAL_KEYS``.

        Each error has a weighted part for every fit, since they need not all answer it alike.
        U is what a laboratory certifies, so it bears every error in full.
        """
        shifted = self._shifted()
        values, changes = shifted._linearised("cross", np.append(_MOMENT_OMEGA, _DAILY_OMEGA))
        room, room_changes = shifted._linearised("room", np.array([_DAILY_OMEGA]))
        steady = self._shifted(bounded=False)._linearised("cross", _MOMENT_OMEGA)
        shares = {
            "u_value": _changes(_u_value, *steady) / (self.core @ _u_value(values)),
            "gamma_h": _changes(_gamma_s, values, changes) / (self.core @ _gamma_s(values)),
            "cross_24h": changes[..., -1] / (self.core @ values[:, -1]),
            "room_24h": room_changes[..., 0] / (self.core @ room[:, 0]),
        }
        return {key: np.sqrt(self.core) * each.T for key, each in shares.items()}

    def systematic_error(self, name: ResponseName, periods_s: Floats) -> Floats:
        """Return the standard error of a response from all the systematic errors, as a share."""
        source = self._source_of(name)
        values, changes = source._shifted()._linearised(name, 2 * np.pi / periods_s)
        variances = source.core @ np.sum(np.abs(changes) ** 2, axis=1)
        shares = np.sqrt(variances) / np.maximum(np.abs(source.core @ values), _TINY)
        return np.asarray(np.hypot(shares, source.gain_error))

    def headline(self) -> dict[str, complex]:
        """Return the best value of each of ``TOTAL_KEYS``."""
        values = self._linearised("cross", np.append(_MOMENT_OMEGA, _DAILY_OMEGA))[0]
        return {
            "u_value": self.core @ _u_value(values),
            "gamma_h": self.core @ _gamma_s(values) / HOUR_S,
            "cross_24h": self.core @ values[:, -1],
            "room_24h": self.response("room", np.array([DAY_S]))[0][0],
        }

    def radii(self) -> dict[str, float]:
        """Return the 95 % radius of each, as a share: for U and Γ, to the interval's far end."""
        radii = {
            key: float(np.abs(np.divide(spread.interval(), spread.value) - 1).max())
            for key, spread in zip(("u_value", "gamma_h"), self.moments(), strict=False)
        }
        names: tuple[ResponseName, ...] = ("cross", "room")
        return radii | {f"{x}_24h": float(self.half_widths(x, np.array([DAY_S]))[0]) for x in names}

    def scatter(self) -> dict[str, ArrayLike]:
        """Return each one's standard error as a share: a response's in independent parts."""
        scatter: dict[str, ArrayLike] = {key: x / Z95 for key, x in self.radii().items()}
        for name in RESPONSE_NAMES[:2]:
            best, errors = self._response_errors(name, np.array([DAY_S]))
            scatter[f"{name}_24h"] = errors / best
        return scatter

    def _source_of(self, name: ResponseName) -> "Posterior":
        if name == "climate" and self.climate:
            return replace(self.climate, films=self.films)
        return self

    def _response_errors(
        self, name: ResponseName, periods_s: Floats
    ) -> tuple[Complexes, Complexes]:
        """Return the best response, and its errors within and between the fits, one a row."""
        values, errors = self._responses(name, 2 * np.pi / periods_s)
        best = self.core @ values
        parts = np.hstack([errors, (values - best)[:, None]]) * np.sqrt(self.weights)[:, None, None]
        return best, parts.reshape(-1, len(periods_s))

    def _shifted(self, *, bounded: bool = True) -> "Posterior":
        shifts = ((fit, fit.bounded_shifts if bounded else fit.shifts) for fit in self.fits)
        fits = (replace(fit, errors=rows) for fit, rows in shifts if rows is not None)
        return replace(self, fits=tuple(fits))

    def _linearised(self, name: ResponseName, omega: Floats) -> tuple[Complexes, Complexes]:
        """Return a response by fit and frequency, and its errors by fit, error and frequency."""
        parts = [RESPONSE_NAMES.index(name), *[BOX] * (name == "room" and self.box_is_wall)]
        values, errors = linearised_responses(self.fits, parts, omega)
        factors = self.films.factors(name, omega)[0] if self.films else 1.0
        return (values.sum(axis=0) + self.added_w_m2k) * factors, errors.sum(axis=0) * factors

    def _responses(self, name: ResponseName, omega: Floats) -> tuple[Complexes, Complexes]:
        values, errors = self._linearised(name, omega)
        shares = [
            1j * omega * max(self.timing_error_s, _LEAST_TIMING_ERROR_S),
            np.full(len(omega), np.hypot(_ARITHMETIC, self.spot_error)),
            *(self.films.factors(name, omega)[1] if self.films else ()),
        ]
        return values, np.concatenate([errors, np.array(shares) * values[:, None]], axis=1)

    def _spread(self, name: ResponseName, omega: Floats, measure: _Measure) -> Spread:
        values, errors = self._responses(name, omega)
        means = measure(values)
        deviations = np.linalg.norm(_changes(measure, values, errors), axis=1)
        return Spread(float(self.core @ means), self.weights, means, deviations)


@dataclass(frozen=True, eq=False)
class FilmChange:
    """Resistances added outside and inside, in m²·K/W, to the walls of ``posterior``.

    Their effect depends on A/B, which another fit than the result's own may know better.
    """

    posterior: Posterior
    added_m2k_w: tuple[float, float]

    def factors(self, name: ResponseName, omega: Floats) -> tuple[Complexes, Complexes]:
        """Return what multiplies a response, and independent errors of that as shares of it."""
        posterior, which = self.posterior, RESPONSE_NAMES.index(name)
        values, errors = linearised_responses(posterior.fits, ALL_RESPONSES, omega)
        for each in (values, errors):
            each[ROOM] += posterior.box_is_wall * each[BOX]

        def ratio(responses: Complexes) -> Complexes:
            return np.asarray(
                add_films(responses[:BOX], *self.added_m2k_w)[which] / responses[which]
            )

        above, below = (ratio(values[:, :, None] + nudge * errors) for nudge in (_NUDGE, -_NUDGE))
        best = posterior.core @ ratio(values)
        rows = np.hstack([(above - below) / (2 * _NUDGE), (ratio(values) - best)[:, None]])
        rows = (np.sqrt(posterior.weights)[:, None, None] * rows / best).reshape(-1, len(omega))
        # As few rows as there are real numbers in one have the same covariance.
        few = np.linalg.qr(as_reals(rows), mode="r")
        return best, np.ascontiguousarray(few).view(np.complex128)


def _changes(measure: _Measure, values: Complexes, errors: Complexes) -> Floats:
    """Return what each error of a response does to a measure of it, by fit and error."""
    above, below = (measure(values[:, None] + nudge * errors) for nudge in (_NUDGE, -_NUDGE))
    return (above - below) / (2 * _NUDGE)


def _u_value(cross: Complexes) -> Floats:
    return cross[..., 0].real


def _gamma_s(cross: Complexes) -> Floats:
    return np.asarray(-cross[..., 1].imag / cross[..., 0].real / _MOMENT_OMEGA[1])


def _delta_s2(cross: Complexes) -> Floats:
    return np.asarray((1 - cross[..., 1].real / cross[..., 0].real) / _MOMENT_OMEGA[1] ** 2)
