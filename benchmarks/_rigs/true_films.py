"""A random rig's true films, which vary with its temperatures and its heat flow."""

from typing import TYPE_CHECKING

import numpy as np

from hotbox.simulators.thermal.films import Face, VaryingFilms

if TYPE_CHECKING:
    from benchmarks._rigs.cases import Case

_SETTLING_ROUNDS = 20


def films_under(case: "Case", t_hot: float, t_cold: float, flux_w_m2: float) -> tuple[float, float]:
    """Return the true films while a steady flux passes between two airs."""
    box, chamber = case.settings.box, case.settings.chamber
    outside, inside = case.films
    faces = (
        Face("cold", 0, outside, chamber.radiative_share, chamber.radiation_at),
        Face("hot", 0, inside, box.radiative_share, box.radiation_at, box.natural_convection),
    )
    law = VaryingFilms(faces, np.zeros((2, 4)))
    feeding_w_m2k = np.divide(
        [chamber.baffle_coupling_w_k, box.baffle_coupling_w_k], case.true_area_m2
    )
    air = baffle = face = np.array([t_cold, t_hot])
    taken_w_m2 = np.array([-flux_w_m2, flux_w_m2])
    shone_w_m2 = np.array([0.0, box.heater_to_baffle_share * flux_w_m2])
    for _ in range(_SETTLING_ROUNDS):
        convective, radiative = conductances = law.conductances_w_m2k(air, baffle, face)
        face = (convective * air + radiative * baffle - taken_w_m2) / conductances.sum(axis=0)
        fed_w_m2 = feeding_w_m2k * air + radiative * face + shone_w_m2
        baffle = fed_w_m2 / (feeding_w_m2k + radiative)
    outside, inside = (1 / conductances.sum(axis=0)).tolist()
    return outside, inside
