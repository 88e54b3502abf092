"""The rig's films and its baffles' radiation, measured on the uniform faces of a panel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.calibration.fit import Mounting
from hotbox.analysis.metering.film_law import (
    Face,
    bounded_share,
    with_constant_film,
    with_radiated_ratio,
)
from hotbox.analysis.metering.films import (
    SIDES,
    USUAL_FILM_M2K_W,
    USUAL_LAG_S,
    Film,
    PanelFace,
    Side,
    baffle_radiates,
    explain_baffle,
    face_follows_baffle,
    measure_film,
    read_baffle,
)
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats

NO_FILMS: dict[Side, Film] = dict.fromkeys(SIDES, Film())
_SETTLING_S = 1800.0  # in which a light panel forgets the state that it was assumed to start in
_CAPACITY_ERROR = 0.1  # that the panel's fitted flux may still have
_TIMING_ERROR_S = 20.0  # likewise
_JOINT_LENGTHS = 1e3  # of all the records: the time that is left between two of them
_ROOM_BLOCKS = 200  # so few that the air's noise, which is in both differences, biases nothing
# Judgements.
_OFFSET_DRIFT_K = 0.05  # of surface sensors, from one test to the next
_ANY_LAG_S = 100.0
_ROOM_CONVECTION_SHARE = 0.42
_OTHER_SENSORS_SHARE = 0.5  # by which the room side's air sensors may be slower or faster
_LEAST_LAG_ERROR_S = 12.0
_SIGN_SHARE = 0.03  # the largest error of a baffle's sign against which tests may be judged
_RADIATION_CHANGE_ERROR = 0.25  # as a share of it, since the radiation is known only roughly
_LEAST_TRIAL_SHARE = 0.1  # a usual natural share; the shape of a smaller one's effect is the same
_LOOSEST_NATURAL_SHARE = 0.15  # an error beyond which the physics tells as much
_NATURAL_SHARE_ERROR = 0.02  # measured on simulated rigs: what the panel's own slope passes for


@dataclass(frozen=True)
class PanelFilms:
    """Both films; the room-side baffle's lag; and the air sensors' lag beyond that allowed for."""

    films: dict[Side, Film]
    baffle_lag_s: float
    further_lag_s: float


def measure_films(
    mountings: Sequence[Mounting],
    fluxes: Sequence[Floats],
    felt_by: dict[Side, Film],
    air_lag_s: float,
) -> PanelFilms:
    """Measure the films from all the records together, whose readings allow for ``air_lag_s``.

    ``fluxes`` enter the panel's room side. What it stores is worked out between the temperatures
    that ``felt_by`` gives, which need only be roughly right.
    """
    series: dict[str, list[Floats]] = {"hot": list(fluxes), "cold": [], "stored": [], "late": []}
    for mounting, flux in zip(mountings, fluxes, strict=True):
        time_s, felt = mounting.run.readings.time_s, mounting.run.felt(felt_by)
        leaving = mounting.panel.outer_flux(time_s, *felt)
        entering, _, stored, _ = mounting.panel.columns(time_s, *felt).T
        series["cold"].append(flux if leaving is None else flux + leaving - entering)
        series["stored"].append(_CAPACITY_ERROR * stored)
        series["late"].append(_TIMING_ERROR_S * np.gradient(flux, time_s))
    joined, places = _end_to_end(mountings, series)
    channels = joined.channels
    offsets = [_OFFSET_DRIFT_K * (places == place) for place in range(1, len(mountings))]

    def panel_face(side: Side, blocks: int) -> PanelFace:
        stored = channels["stored"]
        if side == "cold":
            stored = _CAPACITY_ERROR * (channels["cold"] - channels["hot"]) + stored
        usual_m2k_w = USUAL_FILM_M2K_W[side][0]
        nuisances = [usual_m2k_w * stored, usual_m2k_w * channels["late"], *offsets]
        return PanelFace(nuisances, blocks, shows_radiation=side == "hot")

    radiates = baffle_radiates(joined, channels["hot"])
    # A heater that shines on the baffle makes up for what that radiates, and so hides its gap.
    if not radiates and face_follows_baffle(
        joined, channels["hot"], panel_face("hot", _ROOM_BLOCKS)
    ):
        radiates = True

    def measure(side: Side, lag_s: Estimate, blocks: int) -> tuple[Film, Estimate]:
        face = Face.of(joined, side, channels[side])
        constant, panel = _under_constant_film(
            joined, face, felt_by[side], panel_face(side, blocks)
        )
        film, lag_s = measure_film(
            constant, side, channels[side], radiates=radiates, panel=panel, lag_s=lag_s
        )
        return face.in_mean_state(_with_sure_natural_share(film)), lag_s

    # A lag of the air's sensors looks like less radiation. The climate side has little radiation
    # and moves fast, so it shows that lag, and the room side then shows its radiation.
    cold, lag_s = measure("cold", Estimate(0.0, _ANY_LAG_S), len(places))
    further_s, room_lag_s = 0.0, USUAL_LAG_S
    if cold.resistance_m2k_w and lag_s.error < USUAL_LAG_S.error:
        further_s = lag_s.value / (1 - cold.radiative_share)
        unlike_s = _OTHER_SENSORS_SHARE * _ROOM_CONVECTION_SHARE * air_lag_s
        room_lag_s = Estimate(0.0, float(np.hypot(unlike_s, _LEAST_LAG_ERROR_S)))
    films: dict[Side, Film] = {"hot": measure("hot", room_lag_s, _ROOM_BLOCKS)[0], "cold": cold}
    for side in SIDES:
        joined = with_radiated_ratio(joined, Face.of(joined, side, channels[side]), films[side])
        signs = read_baffle(joined, side, channels["hot"])
        gap_m2k_w = _if_clear(signs.gap_m2k_w) if radiates else None
        films[side] = replace(
            films[side],
            baffle_gap_m2k_w=gap_m2k_w,
            baffle_lag_s=_if_clear(signs.lag_s),
            baffle_offset_k=signs.offset_k.value if gap_m2k_w and signs.offset_k else None,
        )
    baffle_lag_s = 0.0
    if "t_hot_baffle" in channels:
        baffle_lag_s = max(explain_baffle(joined, channels["hot"])["lag"].value, 0.0)
    return PanelFilms(films, baffle_lag_s, further_s)


def _under_constant_film(
    readings: Readings, face: Face, rough: Film, panel: PanelFace
) -> tuple[Readings, PanelFace]:
    """Take the change of radiation off a face's readings, and give natural convection's shape."""
    if not rough.radiative_share:
        return readings, panel
    forced = replace(rough, natural_share=None)
    forced_k = face.extra_k(forced)
    panel = replace(panel, nuisances=[*panel.nuisances, _RADIATION_CHANGE_ERROR * forced_k])
    if face.side == "hot":
        share = max(rough.natural_share or 0.0, _LEAST_TRIAL_SHARE)
        natural_k = face.extra_k(replace(rough, natural_share=share)) - forced_k
        panel = replace(panel, natural_k=-natural_k / share)
    return with_constant_film(readings, face, forced), panel


def _with_sure_natural_share(film: Film) -> Film:
    """Keep as much of the natural share as stands out from its error."""
    if film.natural_share is None:
        return film
    error = float(np.hypot(film.natural_share_error, _NATURAL_SHARE_ERROR))
    if error > _LOOSEST_NATURAL_SHARE:
        return replace(film, natural_share=None, natural_share_error=0.0)
    found = max(film.natural_share, error)
    share = bounded_share(found * (1 - (error / found) ** 2))
    return replace(film, natural_share=share, natural_share_error=error)


def _if_clear(sign: Estimate | None) -> float | None:
    return sign.value if sign and sign.error < _SIGN_SHARE * sign.value else None


def _end_to_end(
    mountings: Sequence[Mounting], others: dict[str, list[Floats]]
) -> tuple[Readings, Floats]:
    """Join the channels that all the records have, so far apart that no rate spans a joint.

    The second result is each row's place among the records.
    """
    parts = [mounting.run.readings for mounting in mountings]
    apart_s = _JOINT_LENGTHS * sum(float(np.ptp(part.time_s)) for part in parts)
    rows = [part.time_s >= part.time_s[0] + _SETTLING_S for part in parts]

    def join(series: Sequence[Floats]) -> Floats:
        return np.concatenate([each[kept] for each, kept in zip(series, rows, strict=True)])

    names = set.intersection(*(set(part.channels) for part in parts))
    channels = {name: join([part.channels[name] for part in parts]) for name in names}
    time_s = join([part.time_s - part.time_s[0] + n * apart_s for n, part in enumerate(parts)])
    places = join([np.full(len(part.time_s), float(n)) for n, part in enumerate(parts)])
    return Readings(time_s, channels | {name: join(x) for name, x in others.items()}), places
