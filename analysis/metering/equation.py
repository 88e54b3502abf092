"""The heat balance of one record, ready to be applied to its readings or to altered ones."""

from collections.abc import Mapping
from dataclasses import dataclass

from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.choices import TEMPERATURES
from hotbox.analysis.metering.films import Side, felt_temperature
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.types import Boundary, Floats


@dataclass(frozen=True, eq=False)
class Balance:
    """How readings become a flux and two temperatures.

    ``thermometry`` gives the air sensors' lag and the logger's error. For metered power it is the
    ``model`` itself. A plate's flux needs no ``model``.
    """

    model: BoxModel | None
    area_m2: float
    boundary: Boundary
    shares: Mapping[Side, float]
    thermometry: BoxModel

    @property
    def temperatures(self) -> tuple[str, str]:
        """The roles of the two sides' temperatures."""
        return TEMPERATURES[self.boundary]

    def apply(self, readings: Readings) -> tuple[Floats, Floats, Floats]:
        """Return the flux into the wall in W/m², and the temperatures that its faces feel."""
        readings = readings.corrected(self.thermometry)
        if self.model is None:
            return readings.channels["flux"], *self.felt(readings)
        return readings.wall_power(self.model) / self.area_m2, *self.felt(readings)

    def felt(self, readings: Readings) -> tuple[Floats, Floats]:
        """Return the two boundary temperatures."""
        channels = readings.channels
        if self.boundary == "surface":
            return channels["t_hot_surface"], channels["t_cold_surface"]
        return (
            felt_temperature(channels, "hot", self.shares["hot"]),
            felt_temperature(channels, "cold", self.shares["cold"]),
        )
