"""A plate on the cold face of a wall in a hot box, which sees only its own spot.

Where a stud or rib makes that spot unlike the rest, a fit to both faces at once can agree with
neither. So the plate gets a fit of its own, which gives A/B and shows how unlike the spot is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.estimator import (
    Estimate,
    SharedErrors,
    estimate_wall,
    rough_resistance,
)
from hotbox.analysis.fitting.per_record.observations import MOVING_CLIMATE_K, Observations
from hotbox.analysis.fitting.priors import Setting
from hotbox.analysis.fitting.series import RecordSummary
from hotbox.analysis.metering.budget import Effect
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import ResponseName

_CAUSE = "the cold plate's spot"
_ANY_SPOT_SHARE = 0.3  # chosen: between a frame's studs a quarter less passes, and on one far more
# Of the share by which a spot's U is off, in its dynamics. Tuned on timber frames, the worst case.
_UNEVEN_DYNAMICS = 0.6
_ALIKE_SPOT_SHARE = 0.02  # tuned: of 1/B, by a spot whose U is the wall's
_UNLIKE_ERRORS, _LEAST_UNLIKE_SHARE = 2.5, 0.05  # chosen: about 99 %, and more than a box's errors


def place_cold_plates(observed: Sequence[Observations]) -> tuple[list[Observations], list[str]]:
    """Take the cold plates out of the wall's fit, and warn of any faulty one.

    Where the climate side stands still they stay, to lend 1/B their shape but not their level.
    """
    needed = _climate_stands_still(observed)
    placed, warnings = [], []
    for record in observed:
        plate = next((x for x in record.fluxes if x.channel == "flux_cold"), None)
        fluxes = [x for x in record.fluxes if x is not plate]
        if plate and (fault := _find_fault(replace(record, fluxes=(plate,)))):
            warnings.append(f"The plate on the climate side (flux_cold) was left out. {fault}")
            plate = None
        fluxes += [replace(plate, gain_error=_ANY_SPOT_SHARE)] if plate and needed else []
        placed.append(replace(record, fluxes=tuple(fluxes), cold_plate=plate))
    return placed, warnings


def _find_fault(plate_alone: Observations) -> str | None:
    try:
        rough_resistance([plate_alone])
    except AnalysisError as error:
        return str(error)
    return None


def _climate_stands_still(observed: Sequence[Observations]) -> bool:
    def starts_up(record: Observations) -> bool:
        step_k = abs(record.cold.values[0] - np.median(record.cold.values))
        return bool(record.is_newly_mounted and step_k > MOVING_CLIMATE_K)

    return not any(each.climate_is_driven or starts_up(each) for each in observed)


@dataclass(frozen=True, eq=False)
class ColdSpot:
    """A wall's ``estimate`` with what its cold plates add, if it has any.

    ``unlike`` says how their spot differs from the wall, if it clearly does.
    """

    estimate: Estimate
    effects: tuple[Effect, ...] = ()
    warnings: tuple[str, ...] = ()
    unlike: str | None = None

    def explain(self, absent: dict[ResponseName, str]) -> dict[ResponseName, str]:
        """Return the reasons for absent responses, with the plate's own for A/B."""
        return absent | {"climate": self.unlike} if self.unlike and "climate" in absent else absent


def add_cold_spot(
    wall: Estimate, observed: Sequence[Observations], setting: Setting, errors: SharedErrors
) -> ColdSpot:
    """Fit the cold plates alone, and give the wall their A/B, moved to end on its own U."""
    plates = {n: x.cold_plate for n, x in enumerate(observed) if x.cold_plate}
    if not plates:
        return ColdSpot(wall)
    alone = [replace(observed[n], fluxes=(replace(x, gain_error=0.0),)) for n, x in plates.items()]
    spot = estimate_wall(alone, setting, [(c, [x[n] for n in plates]) for c, x in errors])
    fits = (wall.posterior, spot.posterior)
    wall_u, spot_u = (each.moments()[0].value for each in fits)
    excess, gain_error = spot_u / wall_u - 1, max(x.gain_error for x in plates.values())
    climate = replace(
        spot.posterior,
        added_w_m2k=wall_u - spot_u,
        gain_error=gain_error,
        spot_error=_UNEVEN_DYNAMICS * abs(excess),
    )
    records = list(wall.records)
    for place, summary in zip(plates, spot.records, strict=True):
        records[place] = _merge(records[place], summary)
    found = ColdSpot(
        replace(wall, posterior=replace(wall.posterior, climate=climate), records=tuple(records))
    )
    if gives_cross := _climate_stands_still(observed):
        share = np.hypot(_UNEVEN_DYNAMICS * excess, _ALIKE_SPOT_SHARE)
        found = replace(found, effects=((_CAUSE, {"gamma_h": share, "cross_24h": share}),))
    # The room side's heat flow is taken to be as good as the plate's.
    excess_error = np.linalg.norm([(gain_error, x.radii()["u_value"] / Z95) for x in fits])
    if abs(excess) <= max(_UNLIKE_ERRORS * excess_error, _LEAST_UNLIKE_SHARE):
        return found
    unlike = (
        f"The plate on the climate side (flux_cold) gives a U that is {abs(excess):.0%} "
        f"{'higher' if excess > 0 else 'lower'} than the room side's heat flow does. On a bridged "
        "wall a plate sees only its own spot; otherwise check its sensitivity."
    )
    resting = "Γ, 1/B and A/B do, and allow" if gives_cross else "A/B does, and allows"
    warning = f"{unlike} U does not rest on that plate, but {resting} for the difference."
    return replace(found, warnings=(warning,), unlike=unlike)


def _merge(wall: RecordSummary, spot: RecordSummary) -> RecordSummary:
    series = {each.channel: each for each in (*wall.series, *spot.series)}
    return replace(
        wall,
        series=tuple(series.values()),
        rejected_times_h=tuple(sorted({*wall.rejected_times_h, *spot.rejected_times_h})),
        extra_flux={**wall.extra_flux, **spot.extra_flux},
    )
