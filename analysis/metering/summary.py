"""What every result says of the heat balances behind it."""

from collections.abc import Sequence
from typing import Any

from hotbox.analysis.durations import DAY_S
from hotbox.analysis.metering.films import USUAL_FILM_M2K_W, Side
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.signals.regression import Estimate


def describe_balance(heats: Sequence[WallHeat]) -> dict[str, Any]:
    """Return a result's ``coefficients_used`` and ``box_calibration``."""
    used = dict.fromkeys(each for heat in heats for each in heat.coefficients)
    return {
        "coefficients_used": [each.to_dict() for each in used],
        "box_calibration": describe_calibration(heats),
    }


def describe_calibration(heats: Sequence[WallHeat]) -> dict[str, Any] | None:
    """Return the ``name`` and ``date`` of the calibration that was used, and its ``age_days``."""
    for heat in heats:
        if box := heat.box:
            start = heat.record.start
            age_s = start.timestamp() - box.date.timestamp() if start and box.date else None
            return {"name": box.name, "date": box.date, "age_days": age_s and age_s / DAY_S}
    return None


def film_resistance(heats: Sequence[WallHeat], side: Side) -> tuple[Estimate, bool]:
    """Return a face's film over all the records, and whether it was measured or is a usual one."""
    if heats[0].boundary == "surface":
        return Estimate(0.0, 0.0), True
    films = [heat.films[side] for heat in heats]
    # A record that could not show a change keeps the calibration's film, with its small error.
    films = [film for film in films if film.has_changed] or films
    measured = [(x.resistance_m2k_w, x.resistance_error_m2k_w) for x in films if x.resistance_m2k_w]
    if not measured:
        return Estimate(*USUAL_FILM_M2K_W[side]), False
    # The records share their sensors, so more of them do not make the film surer.
    return Estimate(*min(measured, key=lambda pair: pair[1])), True
