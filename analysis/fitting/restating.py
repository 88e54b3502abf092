"""A fitted wall between other films than the test's, with what that adds to its uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.errors import InputError
from hotbox.analysis.fitting.per_record.observations import Observations
from hotbox.analysis.fitting.posterior import FilmChange, Posterior
from hotbox.analysis.metering.films import FACE_NAMES
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.metering.summary import film_resistance
from hotbox.analysis.signals.regression import Estimate

_THICKEST_FILM_M2K_W = 1.0  # chosen: six times ISO 6946's largest, so likely a conductance
_NUDGE = 0.01  # chosen: of a film's standard error


@dataclass(frozen=True)
class Restatement:
    """The films that are wanted and those of the test, outside and then inside, in m²·K/W."""

    wanted: tuple[float, float]
    own: tuple[Estimate, Estimate]
    warnings: tuple[str, ...]

    def apply(self, posterior: Posterior, with_climate: Posterior) -> Posterior:
        """Return a posterior between the wanted films, given the one that best knows A/B."""
        outside, inside = (new - old.value for new, old in zip(self.wanted, self.own, strict=True))
        if posterior.headline()["u_value"].real * (outside + inside) <= -1:
            raise InputError(
                "The test's films come to more than the whole resistance that was measured, so "
                "they cannot be taken off. Check the surface sensors, or leave out --films."
            )
        return replace(posterior, films=FilmChange(with_climate, (outside, inside)))

    def effects(
        self, posterior: Posterior, observed: Sequence[Observations]
    ) -> Iterator[tuple[str, dict[str, complex]]]:
        """Yield the shares by which the error of each of the test's films moves the results."""
        assert posterior.films is not None
        values = posterior.headline()
        inferred = any(x.channel == "t_cold_surface" for each in observed for x in each.fluxes)
        for place, film in enumerate(self.own):
            added = list(posterior.films.added_m2k_w)
            added[place] += _NUDGE * film.error
            films = replace(posterior.films, added_m2k_w=(added[0], added[1]))
            moved = replace(posterior, films=films).headline()
            shares = {key: (moved[key] / value - 1) / _NUDGE for key, value in values.items()}
            if place == 0 and inferred:
                # Those sensors show A/B times the film, so only the two films' ratio counts.
                for key in ("gamma_h", "cross_24h"):
                    shares[key] *= self.wanted[0] / film.value
            if film.error:
                yield "the test's films", shares


def plan_restatement(heats: Sequence[WallHeat], films_m2k_w: Sequence[float]) -> Restatement:
    """Check the wanted films, and find the test's own."""
    try:
        outside, inside = (float(film) for film in films_m2k_w)
    except (TypeError, ValueError):
        outside = inside = np.nan
    if not (0 <= outside <= _THICKEST_FILM_M2K_W and 0 <= inside <= _THICKEST_FILM_M2K_W):
        raise InputError(
            f"--films takes the outside and the inside film, as resistances from 0 to "
            f"{_THICKEST_FILM_M2K_W:g} m²·K/W such as 0.04 and 0.13, not {films_m2k_w}."
        )
    own, warnings = [], []
    for side, face in FACE_NAMES.items():
        film, measured = film_resistance(heats, side)
        own.append(film)
        if not measured:
            warnings.append(
                f"The test's {face} film was not measured, so it is taken as {film.value:g} ± "
                f"{2 * film.error:g} m²·K/W, and the total interval allows for that. Sensors on "
                f"that face (t_{side}_surface), here or in the box calibration, would measure it."
            )
    return Restatement((outside, inside), (own[0], own[1]), tuple(warnings))
