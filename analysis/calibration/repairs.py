"""How a fault in a calibration's power is measured and taken out, whatever its shape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance
from hotbox.analysis.metering.levelling import ANY_FLUX_W_M2
from hotbox.analysis.signals.regression import Estimate, regress_jointly
from hotbox.analysis.types import Floats

_LEAST_SCATTER = 0.3  # chosen: of the noise that the fit assumed, which the fault had swollen

Fitter = Callable[[Sequence[PanelRun]], FittedBalance]
_Fault = TypeVar("_Fault")


@dataclass(frozen=True)
class PowerRepair(Generic[_Fault]):
    """One kind of fault in the power.

    ``find`` takes a fit, a record's place in it, and the fault already taken off that record. Both
    functions are told whether this is the last round, in which a suspected fault must be clear.
    """

    find: Callable[[FittedBalance, int, _Fault | None, bool], _Fault | None]
    take_off: Callable[[PanelRun, _Fault, bool], PanelRun]

    def refit(
        self, runs: Sequence[PanelRun], plain: FittedBalance, fit: Fitter
    ) -> tuple[list[PanelRun], FittedBalance]:
        """Return the runs without this fault, and their balance by ``fit``, as ``plain`` was."""
        fitted = plain
        faults: list[_Fault | None] = [None] * len(runs)
        # A fit that had the fault in it shows that fault only roughly, so the search is made twice.
        for is_last in (False, True):
            faults = [self.find(fitted, place, x, is_last) for place, x in enumerate(faults)]
            if all(fault is None for fault in faults):
                return list(runs), plain
            repaired = [
                run if fault is None else self.take_off(run, fault, is_last)
                for run, fault in zip(runs, faults, strict=True)
            ]
            fitted = fit(repaired)
        return repaired, fitted


def measure_shapes(misfit: Floats, causes: Floats, shapes: Floats) -> list[Estimate]:
    """Return how many W/m² of each whitened shape a linearised fit shows beside its causes."""
    design = np.column_stack([causes, ANY_FLUX_W_M2 * shapes])
    scores, covariance = regress_jointly(misfit, design, _LEAST_SCATTER)
    found = ANY_FLUX_W_M2 * np.column_stack([scores, np.sqrt(np.abs(np.diag(covariance)))])
    return [Estimate(*each) for each in found[causes.shape[1] :].tolist()]
