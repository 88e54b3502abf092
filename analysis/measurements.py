"""A result's figures, each with its intervals, as every table and page lists them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.model import RESPONSE_NAMES, WallModel
from hotbox.analysis.quantities import QUANTITIES, Quantity, UnitSystem, Written, write_value
from hotbox.analysis.types import Floats, ResponseName
from hotbox.analysis.walls.layers import Wall, known_responses

# A phase is followed from a period so long that every wall's is near zero, in steps so fine that
# a metre of concrete turns by under a quarter of a cycle in each, down to a period of an hour.
_LONGEST_PERIOD_S = 1e4 * DAY_S
_PHASE_STEPS = 1500


@dataclass(frozen=True)
class Measurement:
    """A value in SI units. ``total95`` is a fraction of it, and ``ci95`` is from noise alone."""

    key: str
    value: float
    total95: float | None = None
    ci95: tuple[float, float] | None = None

    @property
    def quantity(self) -> Quantity:
        """Its label, unit and meaning."""
        return QUANTITIES[self.key]

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The ends of the total interval, or else of the only one that is known."""
        if self.total95 is None:
            return self.ci95
        radius = abs(self.value) * self.total95
        return self.value - radius, self.value + radius

    def under(self, key: str) -> dict[str, "Measurement"]:
        """Return it as another quantity, such as a U that is one of several."""
        return {key: replace(self, key=key)}

    def written(self, units: UnitSystem = "si") -> Written:
        """Return it as text, with the total interval where that is known."""
        return write_value(
            self.key, self.value, total95=self.total95, bounds=self.ci95, units=units
        )


def measurements_in(
    result: Mapping[str, Any], keys: Iterable[str] = QUANTITIES
) -> dict[str, Measurement]:
    """Return those of ``keys`` that a result's ``to_dict()`` gives, in that order."""
    values = dict(result)
    for point in result.get("responses") or ():
        if math.isclose(point["period_h"] * HOUR_S, DAY_S, rel_tol=1e-3):
            known = (name for name in RESPONSE_NAMES if point.get(name) is not None)
            values |= {f"{name}_24h_modulus": abs(point[name]) for name in known}
    totals, intervals = result.get("total95") or {}, result.get("ci95") or {}
    found = {}
    for key in keys:
        value = values.get(key)
        if isinstance(value, int | float) and math.isfinite(value):
            own = totals.get(key) or result.get(f"{key}_total95")
            total = own or totals.get(QUANTITIES[key].total_key)
            ends = intervals.get(key) or result.get(f"{key}_ci95")
            found[key] = Measurement(key, float(value), total, _pair(ends))
    return found


def measure_wall(wall: Wall | WallModel) -> dict[str, Measurement]:
    """Return a wall's U, R and dynamic figures. Those of a calculated wall have no intervals."""
    daily = known_responses(wall, DAY_S)
    result: dict[str, Any] = {"u_value": wall.u_value, "r_value": 1 / wall.u_value}
    result |= {f"{name}_24h_modulus": float(abs(each)) for name, each in daily.items()}
    totals: dict[str, float | None] = dict(wall.total95) if isinstance(wall, WallModel) else {}
    intervals = dict(wall.ci95) if isinstance(wall, WallModel) else {}
    if (ends := intervals.get("u_value")) and ends[0] > 0:
        intervals["r_value"] = (1 / ends[1], 1 / ends[0])
    if "cross" in daily:
        lag_rad = -math.radians(float(phase_deg(wall, "cross", DAY_S)))
        result |= {
            "gamma_h": wall.gamma_h,
            "delta_h2": wall.delta_h2,
            "decrement_factor": result["cross_24h_modulus"] / wall.u_value,
            "cross_24h_lag_h": lag_rad / math.tau * DAY_S / HOUR_S,
        }
        if radius := totals.get("cross_24h"):
            # An error of scale is common to 1/B and U, so this errs on the wide side.
            totals["decrement_factor"] = math.hypot(radius, totals.get("u_value") or 0.0)
            turn_rad = math.asin(radius) if radius < 1 else math.pi
            totals["cross_24h_lag_h"] = turn_rad / abs(lag_rad) if lag_rad else None
    return measurements_in(result | {"total95": totals, "ci95": intervals})


def phase_deg(wall: Wall | WallModel, name: ResponseName, periods_s: ArrayLike) -> Floats:
    """Return a response's phase with its whole turns, so that a long lag is below −360°."""
    asked_s = np.asarray(periods_s, dtype=np.float64)
    path_s = np.union1d(np.geomspace(asked_s.min(), _LONGEST_PERIOD_S, _PHASE_STEPS), asked_s)
    turned = np.unwrap(np.angle(wall.response(name, path_s[::-1])))[::-1]
    return np.asarray(np.degrees(turned[np.searchsorted(path_s, asked_s)]))


def _pair(ends: Sequence[float] | None) -> tuple[float, float] | None:
    return (float(ends[0]), float(ends[1])) if ends else None
