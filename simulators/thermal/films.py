"""Films that vary: radiation with its temperature, and convection with the drop across it.

The network holds every film at its stated value. What a film passes beyond that is extra heat,
which the air and the baffle give to the face.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

_ZERO_C_K = 273.15
# Derived: on a usual face each round leaves under a tenth of the error, or else a third.
_RADIATION_ROUNDS, _NATURAL_ROUNDS = 2, 5
_MOST_GAIN = 0.7  # derived: of a film's conductance; with more, a light face would not be stable


class Face(NamedTuple):
    """One strip of one face. Its film holds with no drop across it, and at ``radiation_at`` °C."""

    side: Literal["hot", "cold"]
    strip: int
    film_m2k_w: float
    radiative_share: float
    radiation_at: float
    natural_convection: float = 0.0  # in W/(m²·K), across 1 K

    @property
    def varies(self) -> bool:
        """Whether it has a film, and that has a part which is not constant."""
        return bool(self.film_m2k_w and (self.natural_convection or self.radiative_share))


class VaryingFilms:
    """``warming_m2k_w`` is what each extra heat adds to the temperature of each face."""

    def __init__(self, faces: Sequence[Face], warming_m2k_w: NDArray[np.float64]) -> None:
        self._warming_m2k_w = warming_m2k_w
        whole_w_m2k = np.array([1 / face.film_m2k_w for face in faces])
        shares = np.array([face.radiative_share for face in faces])
        self._stated_w_m2k = whole_w_m2k * [1 - shares, shares]
        self._most_w_m2k = _MOST_GAIN * whole_w_m2k
        self._natural_cubes = np.array([face.natural_convection**3 for face in faces])
        self._rounds = _NATURAL_ROUNDS if self._natural_cubes.any() else _RADIATION_ROUNDS
        self._stated_k = np.array([_ZERO_C_K + face.radiation_at for face in faces])

    def extra_w_m2(self, temperatures: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the extra convection to every face, and then the extra radiation.

        ``temperatures`` are the airs', the baffles', and the faces' under their stated films.
        """
        rows = temperatures.reshape(3, -1)
        air, baffle, face = rows
        for _ in range(self._rounds):
            gains = self.conductances_w_m2k(air, baffle, face) - self._stated_w_m2k
            extra = (np.minimum(gains, self._most_w_m2k) * (rows[:2] - face)).ravel()
            face = rows[2] + self._warming_m2k_w @ extra
        return np.asarray(extra)

    def conductances_w_m2k(
        self, air: NDArray[np.float64], baffle: NDArray[np.float64], face: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return each film's convection, and below that its radiation."""
        found = self._stated_w_m2k.copy()
        if self._natural_cubes.any():
            # Forced and natural convection add as cubes, as in EnergyPlus's mixed models.
            found[0] = np.cbrt(found[0] ** 3 + self._natural_cubes * np.abs(air - face))
        found[1] *= (((baffle + face) / 2 + _ZERO_C_K) / self._stated_k) ** 3
        return np.asarray(found)
