"""The fit's check of itself: each half of the records is fitted, and the two are compared."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.estimator import Estimate
from hotbox.analysis.fitting.per_record.observations import FEWEST_ROWS, FluxReadings, Observations
from hotbox.analysis.fitting.posterior import FilmChange
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import Mask

# Derived: four comparisons at 2.5 standard errors together raise one false alarm in twenty.
_DISAGREEMENT_SIGMAS = 2.5
_NEGLIGIBLE_DIFFERENCE = 0.01  # chosen: less than any calibration leaves
_LABELS = {"u_value": "U", "gamma_h": "Γ", "cross_24h": "1/B at 24 h", "room_24h": "D/B at 24 h"}


@dataclass(frozen=True)
class HalfPrediction:
    """The flux that the first half's wall gives for the second, less the measured, in W/m²."""

    mean_w_m2: float
    rms_w_m2: float
    fitted_rms_w_m2: float  # the residual of the half that was fitted
    measured_rms_w_m2: float


@dataclass(frozen=True)
class HalfComparison:
    """One quantity from each half. The difference, and what noise allows, are shares of it."""

    quantity: str
    label: str
    first: complex
    second: complex
    difference: float
    allowed: float


@dataclass(frozen=True)
class SelfCheck:
    """Whether the halves of the records describe one wall.

    Attributes
    ----------
    agree : bool or None
        Whether every quantity agrees within the halves' intervals. None if a half gives no wall.
    prediction : HalfPrediction or None
        The error with which the first half predicts the second: ``mean_w_m2`` and ``rms_w_m2``,
        beside the first half's own ``fitted_rms_w_m2`` and the flux's ``measured_rms_w_m2``.
    comparisons : tuple of HalfComparison
        U, Γ and the daily responses from each half, as far as the whole gives them.
    warnings : tuple of str
        What disagrees, or why nothing could be compared.
    """

    agree: bool | None
    prediction: HalfPrediction | None = None
    comparisons: tuple[HalfComparison, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return a result's ``self_check``."""
        return {
            "agree": self.agree,
            "prediction": self.prediction and asdict(self.prediction),
            "comparisons": [asdict(each) for each in self.comparisons],
        }


def check_halves(
    observed: Sequence[Observations],
    fit: Callable[[Sequence[Observations]], Estimate],
    films: FilmChange | None,
    keys: Iterable[str],
) -> SelfCheck:
    """Fit each half of every record's fluxes, and compare the quantities named by ``keys``.

    Both fits see all the temperatures, so each knows the wall's state where its half begins.
    """
    posteriors = []
    prediction = None
    for half in ("first", "second"):
        try:
            estimate = fit([_keep_half(record, half) for record in observed])
        except AnalysisError:
            warning = f"The fit cannot check itself: the {half} half alone does not determine U."
            return SelfCheck(None, prediction, warnings=(warning,))
        posteriors.append(replace(estimate.posterior, films=films))
        prediction = prediction or _predict(observed, estimate)
    first, second = (each.headline() for each in posteriors)
    radii = [each.radii() for each in posteriors]
    comparisons = []
    for key in keys:
        size = (abs(first[key]) + abs(second[key])) / 2
        error = np.hypot(radii[0][key] * abs(first[key]), radii[1][key] * abs(second[key])) / Z95
        allowed = max(float(_DISAGREEMENT_SIGMAS * error / size), _NEGLIGIBLE_DIFFERENCE)
        difference = float(abs(first[key] - second[key]) / size)
        comparisons.append(
            HalfComparison(key, _LABELS[key], first[key], second[key], difference, allowed)
        )
    apart = [
        f"{each.label} by {each.difference:.0%}"
        for each in comparisons
        if each.difference > each.allowed
    ]
    warning = (
        f"The two halves of the test disagree by more than their intervals allow: "
        f"{', '.join(apart)}. Sun, moisture, wind or a drifting sensor may be at work, so trust "
        "the result no more closely than that."
    )
    return SelfCheck(not apart, prediction, tuple(comparisons), (warning,) * bool(apart))


def _in_half(record: Observations, flux: FluxReadings, half: str) -> Mask:
    return np.asarray((flux.time_s < np.median(record.fluxes[0].time_s)) == (half == "first"))


def _keep_half(record: Observations, half: str) -> Observations:
    fluxes = []
    for flux in record.fluxes:
        rows = _in_half(record, flux, half)
        if rows.sum() >= FEWEST_ROWS:
            fluxes.append(flux.only(rows))
        elif flux.channel == "flux":
            raise AnalysisError(f"Half of {record.name} has too few rows.")
    return replace(record, fluxes=tuple(fluxes))


def _predict(observed: Sequence[Observations], estimate: Estimate) -> HalfPrediction:
    errors, measured, fitted = [], [], []
    for record, summary in zip(observed, estimate.records, strict=True):
        flux = record.fluxes[0]
        time_s, values = flux.time_s[~flux.spikes], flux.values[~flux.spikes]
        errors.append(np.interp(time_s, record.grid_s, summary.flux_at_nodes) - values)
        measured.append(values)
        fitted.append(_in_half(record, flux, "first")[~flux.spikes])
    error, values, seen = np.concatenate(errors), np.concatenate(measured), np.concatenate(fitted)
    sizes = (float(np.sqrt(np.mean(x**2))) for x in (error[~seen], error[seen], values[~seen]))
    return HalfPrediction(float(error[~seen].mean()), *sizes)
