"""The true responses of a simulated specimen, between the environments on its two sides."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hotbox.simulators.thermal.mesh import CLIMATE, ROOM, Link, cut_specimen
from hotbox.simulators.thermal.parameters import HeatPath

_HOUR_S = 3600.0
_SETTLING_ROUNDS = 5  # derived: each leaves under a tenth of the error in the temperatures


class TrueWall:
    """What a perfect test would find, with the whole specimen ``warmer_k`` above its reference.

    With ``drop_k`` from the room side to the climate side, each part conducts as it does at its
    own temperature. The figures are exact for the finite volumes that the simulator steps.
    """

    def __init__(
        self,
        paths: Sequence[HeatPath],
        pitch_m: float | None = None,
        warmer_k: float = 0.0,
        fineness: int = 1,
        drop_k: float = 0.0,
    ) -> None:
        mesh = cut_specimen(paths, pitch_m, fineness)
        self._capacities = np.array(mesh.capacities_j_m2k)
        rises_k = np.full(len(self._capacities) + 2, warmer_k)
        for _ in range(_SETTLING_ROUNDS if drop_k else 1):
            self._matrix = _conductances(mesh.links, rises_k.tolist())
            cells, edges = self._matrix[:CLIMATE, :CLIMATE], self._matrix[:CLIMATE, CLIMATE:]
            from_climate, from_room = -np.linalg.solve(cells, edges).T
            rises_k = warmer_k + drop_k * (np.append(from_room, [0.0, 1.0]) - 0.5)
        # 1/B = U·(1 − Γ·s + Δ·s² …)
        stored = self._capacities * from_climate
        self.u_value = float(-self._matrix[ROOM, CLIMATE] - edges[:, ROOM] @ from_climate)
        self.gamma_h = float(from_room @ stored) / self.u_value / _HOUR_S
        second = (self._capacities * from_room) @ np.linalg.solve(cells, stored)
        self.delta_h2 = float(second) / self.u_value / _HOUR_S**2

    def response(self, name: str, period_s: float) -> complex:
        """Return ``cross`` (1/B), ``room`` (D/B) or ``climate`` (A/B), in W/(m²·K)."""
        storage = np.diag(2j * np.pi / period_s * self._capacities)
        edges = self._matrix[:CLIMATE, CLIMATE:]
        inside = np.linalg.solve(self._matrix[:CLIMATE, :CLIMATE] + storage, edges)
        (climate, cross), (_, room) = self._matrix[CLIMATE:, CLIMATE:] - edges.T @ inside
        return complex({"cross": -cross, "room": room, "climate": climate}[name])


def _conductances(links: Sequence[Link], rises_k: Sequence[float]) -> NDArray[np.float64]:
    """Return the matrix of the cells and the two sides, each that far above the reference."""
    matrix = np.zeros((len(rises_k),) * 2)
    for one, other, w_m2k, per_k in links:
        conductance = w_m2k * (1 + per_k * (rises_k[one] + rises_k[other]) / 2)
        matrix[one, one] += conductance
        matrix[other, other] += conductance
        matrix[one, other] -= conductance
        matrix[other, one] -= conductance
    return matrix
