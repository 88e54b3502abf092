"""How U changes with temperature, for an analysis that takes a wall to be linear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.fitting.identification import fit_heats
from hotbox.analysis.fitting.totals import slope_effect
from hotbox.analysis.fitting.verdicts import is_poorly_fitted
from hotbox.analysis.metering.budget import Effect
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.types import Floats


@dataclass(frozen=True, eq=False)
class FittedSlope:
    """(dU/dTm)/U and its standard error, in 1/K, round a mean temperature in °C.

    ``extra_flux`` is what a slope of 1/K adds to each record's fluxes, by channel and at its rows.
    ``placing`` is what stays open since the fit's layers are only a guess.
    """

    value_per_k: float
    error_per_k: float
    t_mean: float
    extra_flux: tuple[Mapping[str, Floats], ...]
    placing: Effect


def fit_slope(heats: Sequence[WallHeat]) -> FittedSlope | None:
    """Return the slope of the wall that fits the records, or None where it cannot be trusted.

    Whatever a heat balance lacks can pass for a slope. So the baffle's radiation and the box's
    storage must both be known, and the wall must fit well.
    """
    if any(heat.includes_box or not heat.films["hot"].radiative_share for heat in heats):
        return None
    try:
        estimate = fit_heats(heats)._estimate
    except (AnalysisError, InputError):
        return None
    if any(map(is_poorly_fitted, estimate.series)):
        return None
    slope, placing = estimate.posterior.slope(), slope_effect(estimate, heats)
    extra_flux = tuple(
        {name: np.interp(heat.record.time_s, each.grid_s, x) for name, x in each.extra_flux.items()}
        for heat, each in zip(heats, estimate.records, strict=True)
    )
    return FittedSlope(slope.value, slope.deviation, estimate.reference_c, extra_flux, placing)
