"""The films during a test of a specimen: a calibration's, and what its own sensors show."""

from dataclasses import replace
from functools import partial

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.changed_films import find_changed_film
from hotbox.analysis.metering.film_law import Face, with_constant_film, with_radiated_ratio
from hotbox.analysis.metering.films import (
    DEFAULT_EMISSIVITY,
    FACE_NAMES,
    SIDES,
    USUAL_FILM_M2K_W,
    USUAL_LAG_S,
    Film,
    Side,
    baffle_radiates,
    measure_film,
    read_baffle,
)
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats

_SPOT_SHARE = 0.1  # by which the flux at a few spots of a real face differs from its mean
_OTHER_FACE_SHARE = 0.03  # by which a film differs on another specimen, under the same fans
_OTHER_EMISSIVITY_SHARE = 0.06  # of the radiative share: building surfaces are 0.85 to 0.95
_BOX_STORAGE_S = Estimate(0.0, 2500.0)  # derived: a box's 20 kJ/(m²·K) times the inside film
_SHORTEST_CHECK_S = 7 * HOUR_S  # tuned: in less, a start-up often passes for another film
_SETTLED_SHARE = 0.25  # the end of a record, which may be steady
_LEVEL_SHARE = 0.02  # of the flux, between the halves of that end
_MOST_MADE_UP = 1 / 3  # of that end: a line across a longer gap would pass for a steady state


def find_films(
    name: str,
    readings: Readings,
    flux_w_m2: Floats,
    box: BoxCalibration | None,
    emissivity: float = DEFAULT_EMISSIVITY,
    *,
    includes_box: bool = False,
    fills_opening: bool = True,
) -> tuple[dict[Side, Film], list[str]]:
    """Return both films, and a warning about the record ``name`` for each that has changed.

    A panel shows them better than a specimen, so a calibration leads. ``includes_box`` says that
    the flux still holds the heat that a metering box stores, and ``fills_opening`` that it is the
    mean over all that the baffle faces, as a plate's or a smaller specimen's is not.
    """
    calibrated = box.films if box else {}
    radiates = baffle_radiates(readings, flux_w_m2)
    if (usual := calibrated.get("hot")) and usual.radiative_share:
        radiates = radiates is not False or usual.baffle_gap_m2k_w is None
    # The ideal simulated rig's faces are as uniform as a panel's, and its baffles do not radiate.
    ideal = radiates is False and not any(film.radiative_share for film in calibrated.values())
    films, warnings = {}, []
    for side in SIDES:
        part, flux = (readings, flux_w_m2) if side == "hot" else _steady_end(readings, flux_w_m2)
        lag_s = _BOX_STORAGE_S if includes_box and side == "hot" else USUAL_LAG_S
        measure = partial(measure_film, radiates=radiates, emissivity=emissivity, lag_s=lag_s)
        face = Face.of_specimen(readings, side, flux_w_m2)
        own = face.in_mean_state(measure(part, side, flux)[0])
        if own.radiative_share and own.resistance_m2k_w and flux is not None:
            seen = face if side == "hot" else Face.of(part, side, flux)
            own = face.in_mean_state(measure(with_constant_film(part, seen, own), side, flux)[0])
        if own.resistance_m2k_w:
            error = np.hypot(own.resistance_error_m2k_w, _SPOT_SHARE * own.resistance_m2k_w)
            # The radiative share was worked out from that resistance.
            share_error = np.hypot(own.share_error, _SPOT_SHARE * own.radiative_share)
            own = replace(own, resistance_error_m2k_w=float(error), share_error=float(share_error))
        films[side] = own
        if side not in calibrated or ideal or emissivity != DEFAULT_EMISSIVITY:
            continue
        signs = read_baffle(with_radiated_ratio(readings, face, calibrated[side]), side, flux_w_m2)
        if includes_box or not fills_opening:
            signs = replace(signs, gap_m2k_w=None)
        before = face.in_mean_state(calibrated[side])
        before_m2k_w = before.resistance_m2k_w or USUAL_FILM_M2K_W[side][0]
        can_tell = np.ptp(readings.time_s) >= _SHORTEST_CHECK_S
        changed = find_changed_film(before, before_m2k_w, own, signs) if can_tell else None
        films[side] = changed or _combine(own, before)
        if changed:
            warnings.append(f"{name}: {_describe_change(side, before, changed)}")
    return films, warnings


def _describe_change(side: Side, before: Film, after: Film) -> str:
    figures = ""
    if before.resistance_m2k_w and after.resistance_m2k_w:
        radius = Z95 * after.resistance_error_m2k_w
        figures = (
            f" It is taken as {after.resistance_m2k_w:.3f} ± {radius:.3f} m²·K/W, "
            f"where the calibration found {before.resistance_m2k_w:.3f}."
        )
    return (
        f"the sensors suggest that the {FACE_NAMES[side]} film is not the one that was calibrated."
        f"{figures} The fans may run at another speed, the face may be metallic, or a baffle's "
        "sensor may be loose. Total intervals allow for the film, but may miss a change in the "
        "fans' own heat. If their speed was changed, calibrate again."
    )


def _steady_end(readings: Readings, flux_w_m2: Floats) -> tuple[Readings, Floats | None]:
    """Return the means over a record's end if it is steady: only they hold for both faces.

    Row by row, the outer face also stores what the chiller's cycles and defrosts give it.
    """
    time_s = readings.time_s
    rows = time_s >= time_s[-1] - _SETTLED_SHARE * np.ptp(time_s)
    end, flux = readings.only(rows), flux_w_m2[rows]
    if np.mean(end.channels.get("made_up", 0.0)) > _MOST_MADE_UP:
        return readings, None
    for values in (flux, end.channels["t_hot"] - end.channels["t_cold"]):
        thirds = [part.mean() for part in np.array_split(values, min(len(values), 3))]
        if np.ptp(thirds) > _LEVEL_SHARE * abs(values.mean()):
            return readings, None
    return end.thinned(1), flux.mean(keepdims=True)


def _combine(own: Film, calibrated: Film) -> Film:
    if calibrated.radiative_share:
        error = np.hypot(
            calibrated.share_error, _OTHER_EMISSIVITY_SHARE * calibrated.radiative_share
        )
        own = replace(
            own,
            radiative_share=calibrated.radiative_share,
            share_error=float(error),
            radiation_at_c=calibrated.radiation_at_c,
            drop_k=calibrated.drop_k,
            natural_share=calibrated.natural_share,
            natural_share_error=calibrated.natural_share_error,
        )
    if not calibrated.resistance_m2k_w:
        return own
    value = calibrated.resistance_m2k_w
    error = np.hypot(calibrated.resistance_error_m2k_w, _OTHER_FACE_SHARE * value)
    if own.resistance_m2k_w:
        weights = np.array([error, own.resistance_error_m2k_w]) ** -2
        value = float(np.average([value, own.resistance_m2k_w], weights=weights))
        error = weights.sum() ** -0.5
    return replace(own, resistance_m2k_w=value, resistance_error_m2k_w=float(error))
