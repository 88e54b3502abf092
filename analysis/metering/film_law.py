"""How a film varies: its radiation with temperature, and its convection with the drop across it.

A wall's model has one film on each face, that of the test's mean state. What the real film passes
beyond that is put into the temperature that the face feels. A film in which no radiation is seen
is taken as constant.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import zero_Celsius
from scipy.ndimage import binary_propagation, median_filter

from hotbox.analysis.metering.films import SIDES, USUAL_FILM_M2K_W, Film, Side, felt_temperature
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.gaussian import gaussian_mean
from hotbox.analysis.signals.noise import robust_deviation
from hotbox.analysis.types import Floats

# In W/(m²·K) across 1 K, on an upright face: between ASHRAE's 1.31 and Awbi and Hatton's 1.82.
_STILL_AIR_W_M2K = 1.5
_UNMEASURED_SHARE = 0.7  # derived: the rms of even odds that the fans leave room for it
_MOST_NATURAL_SHARE = 0.98  # chosen, so that a film never closes
_LEAST_DROP_K = 0.05  # chosen: below it there is no heat flow to speak of
_SMOOTHING_S = 600.0  # derived: this takes 2 % off a wave of 6 h, and the noise out of a flux
_GLITCH_S, _GLITCH_DEVIATIONS = 1800.0, 10.0  # chosen: the box's lags spread one over less
_MOST_ROWS = 3000  # chosen: a film changes slowly
_ROLES = {side: (f"t_{side}", f"t_{side}_baffle") for side in SIDES}
_ROUNDS = 3  # derived: each leaves under a fifth of the error in the face's temperature


@dataclass(frozen=True, eq=False)
class Face:
    """One side's air and baffle, and the flux that the face takes from them, at each row."""

    side: Side
    time_s: Floats
    air: Floats
    baffle: Floats
    taken_w_m2: Floats

    @classmethod
    def of(cls, readings: Readings, side: Side, flux_w_m2: Floats) -> "Face":
        """Return a face that ``flux_w_m2`` crosses toward the climate side."""
        air = readings.channels[f"t_{side}"]
        baffle = readings.channels.get(f"t_{side}_baffle", air)
        return cls(side, readings.time_s, air, baffle, flux_w_m2 if side == "hot" else -flux_w_m2)

    @classmethod
    def of_specimen(cls, readings: Readings, side: Side, flux_w_m2: Floats) -> "Face":
        """Return a face by the room side's flux. Of the other face's, only the mean is known."""
        channels = {name: x for name, x in readings.channels.items() if name in _ROLES[side]}
        few = Readings(readings.time_s, channels | {"flux": flux_w_m2}).thinned(_MOST_ROWS)
        flux_w_m2 = _without_glitches(few.time_s, few.channels["flux"])
        if side == "cold":
            return cls.of(few, side, np.full(len(flux_w_m2), flux_w_m2.mean()))
        return cls.of(few, side, gaussian_mean(few.time_s, flux_w_m2, _SMOOTHING_S))

    def in_mean_state(self, film: Film) -> Film:
        """Return a film as it is in this face's mean state, in which it is then stated."""
        if not film.radiative_share:
            return film
        face = self._temperature(film)
        at_c = float(np.mean(self.baffle + face)) / 2
        drop_k = max(float(np.mean(np.abs(self.air - face))), _LEAST_DROP_K)
        convection, radiation = map(float, _parts(film, np.array(drop_k), np.array(at_c)))
        whole, natural = convection + radiation, film.natural_share
        if natural and film.drop_k:
            natural *= drop_k / film.drop_k * ((1 - film.radiative_share) / convection) ** 3
        return replace(
            film,
            radiative_share=radiation / whole,
            resistance_m2k_w=film.resistance_m2k_w and film.resistance_m2k_w / whole,
            radiation_at_c=at_c,
            drop_k=drop_k,
            natural_share=natural,
            natural_share_error=_moved_error(film, drop_k),
        )

    def extra_k(self, film: Film) -> Floats:
        """Return by how much warmer the face feels than it would under a film that is constant."""
        face = self._temperature(film)
        return self._extra_k(film, face, *self._parts_at(film, face))

    def radiated_ratio(self, film: Film) -> Floats:
        """Return how much more than stated the baffle radiates, for what the face shows of it.

        On the room side that is the flux, and on the climate side the face's own temperature.
        """
        convection, radiation = self._parts_at(film, self._temperature(film))
        whole = convection + radiation if self.side == "hot" else 1.0
        return np.asarray(radiation / whole / film.radiative_share)

    def natural_effect_k(self, film: Film, change: float) -> Floats:
        """Return what a larger natural share adds to ``extra_k``; or a smaller, with no room."""
        lower = min(film.natural_share or 0.0, _MOST_NATURAL_SHARE - change)
        less, more = (self.extra_k(replace(film, natural_share=x)) for x in (lower, lower + change))
        return more - less

    def _temperature(self, film: Film) -> Floats:
        channels = {f"t_{self.side}": self.air, f"t_{self.side}_baffle": self.baffle}
        felt = felt_temperature(channels, self.side, film.radiative_share)
        face = plain = felt - _resistance_m2k_w(film, self.side) * self.taken_w_m2
        for _ in range(_ROUNDS):
            convection, radiation = self._parts_at(film, face)
            extra_k = self._extra_k(film, face, convection, radiation)
            # Dividing by the whole conductance keeps the rounds stable under any flux.
            face = face + (plain + extra_k - face) / (convection + radiation)
        return face

    def _parts_at(self, film: Film, face: Floats) -> tuple[Floats, Floats]:
        return _parts(film, np.abs(self.air - face), (self.baffle + face) / 2)

    def _extra_k(self, film: Film, face: Floats, convection: Floats, radiation: Floats) -> Floats:
        share = film.radiative_share
        return np.asarray(
            (convection - 1 + share) * (self.air - face)
            + (radiation - share) * (self.baffle - face)
        )


def with_radiated_ratio(readings: Readings, face: Face, film: Film) -> Readings:
    """Add the channel by which a baffle's gap is explained under a film that varies."""
    if not film.radiative_share:
        return readings
    ratio = np.interp(readings.time_s, face.time_s, face.radiated_ratio(film))
    return replace(readings, channels={**readings.channels, f"radiated_{face.side}": ratio})


def with_constant_film(readings: Readings, face: Face, film: Film) -> Readings:
    """Return the readings with the surface's as they would be under a film that is constant."""
    extra_k = np.interp(readings.time_s, face.time_s, face.extra_k(film))
    return readings.shifted({f"t_{face.side}_surface": -extra_k})


def natural_share_error(film: Film) -> float:
    """Return the error of the inside film's natural share, which is none unless it was measured."""
    if film.natural_share is not None or not (film.radiative_share and film.drop_k):
        return film.natural_share_error
    convection_w_m2k = (1 - film.radiative_share) / _resistance_m2k_w(film, "hot")
    usual = min((_STILL_AIR_W_M2K / convection_w_m2k) ** 3 * film.drop_k, _MOST_NATURAL_SHARE)
    return _UNMEASURED_SHARE * usual


def bounded_share(share: float) -> float:
    """Return the nearest natural share that a film can have."""
    return float(np.clip(share, 0.0, _MOST_NATURAL_SHARE))


def _without_glitches(time_s: Floats, flux_w_m2: Floats) -> Floats:
    if len(time_s) < 2:
        return flux_w_m2
    reach = int(np.clip(_GLITCH_S / np.median(np.diff(time_s)), 1, len(time_s) // 2))
    usual = median_filter(flux_w_m2, 2 * reach + 1, mode="nearest")
    beyond_noise = np.abs(flux_w_m2 - usual)
    beyond_noise -= _GLITCH_DEVIATIONS * robust_deviation(np.diff(flux_w_m2))
    # A start-up's surge is real, and stays within the size of the flux round it.
    gross = beyond_noise > np.abs(usual)
    return np.where(binary_propagation(gross, mask=beyond_noise > 0), usual, flux_w_m2)


def _parts(film: Film, drop_k: Floats, t_c: Floats) -> tuple[Floats, Floats]:
    """Return convection and radiation, as shares of the stated conductance."""
    convection = np.full(drop_k.shape, 1 - film.radiative_share)
    radiation = np.full(drop_k.shape, film.radiative_share)
    if film.natural_share and film.drop_k:
        # Forced and natural convection add as cubes, as in EnergyPlus's mixed models.
        convection *= np.cbrt(1 + film.natural_share * (drop_k / film.drop_k - 1))
    if film.radiation_at_c is not None:
        radiation *= ((t_c + zero_Celsius) / (film.radiation_at_c + zero_Celsius)) ** 3
    return convection, radiation


def _moved_error(film: Film, drop_k: float) -> float:
    """Return a measured natural share's error in a state with another drop."""
    ratio = drop_k / (film.drop_k or drop_k)
    error = film.natural_share_error * ratio / (1 + (film.natural_share or 0.0) * (ratio - 1)) ** 2
    return min(error, _UNMEASURED_SHARE * _MOST_NATURAL_SHARE)


def _resistance_m2k_w(film: Film, side: Side) -> float:
    return film.resistance_m2k_w or USUAL_FILM_M2K_W[side][0]
