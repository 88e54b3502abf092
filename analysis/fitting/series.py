"""How each record came out of the fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.types import Floats, Mask


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One measured flux beside the fit, in W/m², at the rows of a record that hold it."""

    record_name: str
    channel: str
    time_s: Floats
    measured: Floats
    fitted: Floats
    rejected: Mask

    @property
    def rms(self) -> float:
        """The root-mean-square residual of the rows that were used."""
        return float(np.sqrt(np.mean((self.measured - self.fitted)[~self.rejected] ** 2)))

    @property
    def noise(self) -> float:
        """The part of the residual that is independent from row to row."""
        return noise_level(self.time_s, self.measured - self.fitted)


@dataclass(frozen=True, eq=False)
class RecordSummary:
    """How one record entered the fit."""

    name: str
    at_rest: bool
    series: tuple[FittedSeries, ...]
    rejected_times_h: tuple[float, ...]
    grid_s: Floats  # the nodes, which lie wherever there are temperatures
    flux_at_nodes: Floats  # the fitted flux into the room side
    extra_flux: Mapping[str, Floats]  # what a slope of 1/K adds to each flux at the nodes

    def to_dict(self) -> dict[str, Any]:
        """Return an entry of a result's ``records``."""
        return {
            "name": self.name,
            "initial_state": "at rest" if self.at_rest else "estimated",
            "rms_w_m2": {series.channel: series.rms for series in self.series},
            "rejected_times_h": list(self.rejected_times_h),
        }
