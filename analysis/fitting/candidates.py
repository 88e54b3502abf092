"""The walls among which the fit chooses: uniform layers, in one path or in parallel paths.

Every candidate is a physical wall, and so is stable and passive. Its layers are a means of
writing such responses with few numbers, and are not the specimen's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hotbox.analysis.types import Complexes, Floats

CROSS, ROOM, CLIMATE, BOX = ALL_RESPONSES = range(4)
"""The order of the responses. ``BOX`` is the heat that an uncalibrated metering box stores."""

_BOX_SIZE = 4  # a capacity and a lag for each of two masses
_RESCALINGS = 3  # chosen: a start needs only roughly the right resistance


@dataclass(frozen=True, eq=False)
class Layers:
    """A wall's layers: conductances for each m² of the wall, and thermal effusivities.

    ``inner`` and ``outer`` are the temperatures of their faces for 1 K on one side of the wall,
    by that side (room first), layer and frequency.
    """

    conductances_w_m2k: Floats
    effusivities: Floats
    inner: Complexes
    outer: Complexes


@dataclass(frozen=True)
class Family:
    """Walls of ``paths`` parallel paths, each of ``layers`` layers between two films.

    The parameters are logarithms: for each path its share of the area, its resistances from the
    room side out, and its capacities; then the capacity and lag of each of the box's masses.
    """

    paths: int
    layers: int

    def rescale(self, parameters: Floats, resistance_m2k_w: float) -> Floats:
        """Return the walls with their layers' resistances scaled toward the given total."""
        paths = self._by_path(parameters).copy()
        for _ in range(_RESCALINGS):
            totals = np.exp(paths[..., 1 : self.layers + 3]).sum(axis=-1)
            u_values = (np.exp(paths[..., 0]) / totals).sum(axis=-1)
            paths[..., 2 : self.layers + 2] += np.log(u_values * resistance_m2k_w)[:, None, None]
        return np.hstack([paths.reshape(len(paths), -1), parameters[:, -_BOX_SIZE:]])

    def path_lags(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each path's Γ in seconds, and its share of U, by wall and path."""
        sizes = np.exp(self._by_path(parameters))
        resistances, capacities = sizes[..., 1 : self.layers + 3], sizes[..., self.layers + 3 :]
        reached = np.cumsum(resistances, axis=-1)
        total, own = reached[..., -1:], resistances[..., 1:-1]
        before, after = reached[..., :-2], total - reached[..., 1:-1]
        lags_s = capacities * (before * after + own * (before + after) / 2 + own**2 / 6) / total
        conductances = sizes[..., 0] / total[..., 0]
        return lags_s.sum(axis=-1), conductances / conductances.sum(axis=-1, keepdims=True)

    def with_bridge_lag(self, parameters: Floats, lag_s: float) -> Floats:
        """Return the walls with the capacities of their slowest path scaled to give it this Γ."""
        paths, lags_s = self._by_path(parameters).copy(), self.path_lags(parameters)[0]
        growth = np.log(lag_s / lags_s) * (lags_s == lags_s.max(axis=-1, keepdims=True))
        paths[..., self.layers + 3 :] += growth[..., None]
        return np.hstack([paths.reshape(len(paths), -1), parameters[:, -_BOX_SIZE:]])

    def responses(self, parameters: Floats, omega: Floats, wanted: Sequence[int]) -> Complexes:
        """Return the ``wanted`` responses of a batch of walls, by wall, response and frequency."""
        paths = _Paths(self._by_path(parameters), omega)
        each = [
            (_box(parameters, omega)[0] if n == BOX else paths.response(n)).sum(1) for n in wanted
        ]
        return np.stack(each, axis=1)

    def linearise(self, parameters: Floats, omega: Floats, wanted: Sequence[int]) -> Complexes:
        """Return derivatives by wall, parameter, response and frequency.

        After the last parameter come the responses themselves.
        """
        count, size = parameters.shape
        paths = _Paths(self._by_path(parameters), omega)
        result = np.zeros((count, size + 1, len(wanted), len(omega)), dtype=np.complex128)
        for place, response in enumerate(wanted):
            column = result[:, :, place]
            if response == BOX:
                masses, lagging = _box(parameters, omega)
                column[:, -1 - _BOX_SIZE : -1 : 2] = masses
                column[:, -_BOX_SIZE:-1:2] = -masses * lagging
                column[:, -1] = masses.sum(axis=1)
            else:
                column[:, : -1 - _BOX_SIZE] = paths.slopes(response).reshape(count, -1, len(omega))
                column[:, -1] = paths.response(response).sum(axis=1)
        return result

    def layers_of(self, parameters: Floats, omega: Floats) -> "Layers":
        """Return the layers of the first wall, those of every path together."""
        paths = self._by_path(parameters[:1])
        sizes = np.exp(paths[0])
        resistances = sizes[:, 1 : self.layers + 3]
        capacities, inner = sizes[:, self.layers + 3 :], resistances[:, 1:-1]
        faces = _Paths(paths, omega).temperatures()[:, :, 0].transpose(0, 2, 1, 3)
        return Layers(
            (sizes[:, :1] / inner).ravel(),
            np.sqrt(capacities / inner).ravel(),
            *(
                faces[:, :, nodes].reshape(2, -1, len(omega))
                for nodes in (slice(1, -2), slice(2, -1))
            ),
        )

    def _by_path(self, parameters: Floats) -> Floats:
        return parameters[:, :-_BOX_SIZE].reshape(len(parameters), self.paths, -1)


def _box(parameters: Floats, omega: Floats) -> tuple[Complexes, Complexes]:
    """Return each mass's admittance and its τs/(1 + τs), by wall, mass and frequency."""
    sizes = np.exp(parameters[:, -_BOX_SIZE:, None])
    capacities, lags_s = sizes[:, ::2], sizes[:, 1::2]
    lagging = 1j * omega * lags_s / (1 + 1j * omega * lags_s)
    return lagging * (capacities / lags_s), lagging


class _Paths:
    """Solves for the temperatures between layers, which unlike a matrix product cannot overflow.

    Arrays are indexed by element (film or layer) or node, then wall, path and frequency.
    """

    def __init__(self, parameters: Floats, omega: Floats) -> None:
        logs = parameters.transpose(2, 0, 1)[..., None]
        elements = len(logs) // 2 + 1
        resistances, capacities = logs[1 : elements + 1], logs[elements + 1 :]
        self._conductance = np.exp(logs[0] - resistances)
        x = np.exp((resistances[1:-1] + capacities) / 2) * np.sqrt(1j * omega)
        decay = np.exp(-x)
        self._x_csch = 2 * x * decay / (1 - decay * decay)
        self._x_coth = x + self._x_csch * decay
        self._own = self._conductance * np.ones(len(omega), dtype=np.complex128)
        self._mutual = self._own.copy()
        self._own[1:-1] *= self._x_coth
        self._mutual[1:-1] *= self._x_csch
        self._room, self._from_room = _sweep(self._own, self._mutual)

    @cached_property
    def _climate(self) -> tuple[Complexes, Complexes]:
        admittance, temperatures = _sweep(self._own[::-1], self._mutual[::-1])
        return admittance, temperatures[::-1]

    @cached_property
    def _by_capacity(self) -> tuple[Complexes, Complexes]:
        half = self._conductance[1:-1] / 2
        return half * (self._x_coth - self._x_csch**2), half * self._x_csch * (1 - self._x_coth)

    def temperatures(self) -> Complexes:
        """Return each node's temperature for 1 K on the room side, and on the climate side."""
        return np.array([self._from_room, self._climate[1]])

    def response(self, which: int) -> Complexes:
        """Return one response, by wall, path and frequency."""
        if which == CROSS:
            return np.asarray(self._mutual[-1] * self._from_room[-2])
        return self._room if which == ROOM else self._climate[0]

    def slopes(self, which: int) -> Complexes:
        """Return one response's derivatives, by wall, path, parameter and frequency."""
        left = self._climate[1] if which == CLIMATE else self._from_room
        right = {CROSS: -self._climate[1], ROOM: left, CLIMATE: left}[which]
        same = left * right
        same = same[:-1] + same[1:]
        mixed = left[:-1] * right[1:] + left[1:] * right[:-1]
        own, mutual = self._by_capacity
        by_capacity = own * same[1:-1] - mutual * mixed[1:-1]
        by_resistance = self._mutual * mixed - self._own * same
        by_resistance[1:-1] += by_capacity
        stacked = np.concatenate([self.response(which)[None], by_resistance, by_capacity])
        return stacked.transpose(1, 2, 0, 3)


def _sweep(own: Complexes, mutual: Complexes) -> tuple[Complexes, Complexes]:
    """Return the admittance at the first node, and each node's temperature for 1 K there."""
    ratios = np.zeros((len(own) + 1, *own.shape[1:]), dtype=np.complex128)
    ratios[0] = 1
    admittance = own[-1]
    for element in range(len(own) - 2, -1, -1):
        ratios[element + 1] = mutual[element] / (own[element] + admittance)
        admittance = own[element] - mutual[element] * ratios[element + 1]
    for node in range(2, len(own)):  # five times as fast as cumprod along this axis
        ratios[node] *= ratios[node - 1]
    return admittance, ratios
