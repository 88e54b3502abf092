"""The specimen and the metering box as one network of capacities and conductances."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hotbox.simulators.thermal.films import Face, VaryingFilms
from hotbox.simulators.thermal.mesh import CLIMATE, ROOM, Link, Mesh, cut_specimen
from hotbox.simulators.thermal.parameters import HeatPath, RigPhysics, Slab

Array: TypeAlias = NDArray[np.float64]
Blend: TypeAlias = Mapping[int, float]  # a weighted sum of the nodes' temperatures

# Nodes are counted from the end. The specimen's cells come first, and the last four are imposed.
AIR, BAFFLE, COLD, GUARD, LAB, COOLANT = -6, -5, -4, -3, -2, -1

_LOSS_CELLS = 10  # along a loss that lags; its lag is then within 0.5 % of a continuous path's
_SHELL_FILM = 0.1  # of the shell's resistance, on each face; the thermopile lies between the two


@dataclass(frozen=True)
class Network:
    """``capacities·dT/dt = −conductances @ T − slopes @ u`` for every node that is not imposed.

    ``u = (T − t_reference)²/2``. By Kirchhoff's transformation, that carries the whole effect of
    conductivities that are linear in temperature. Each of ``outputs`` has two rows, which give a
    quantity when multiplied by T and by u and added. A strip's are named ``QUANTITY@NUMBER``.
    Where ``films`` vary, their extra heat adds to all of that.
    """

    capacities_j_k: Array
    conductances_w_k: Array
    slopes_w_k2: Array
    outputs: dict[str, Array]
    specimen_cells: int
    strip_fractions: list[float]
    films: "FilmLinks | None" = None


@dataclass(frozen=True)
class FilmLinks:
    """The outputs that set the films' extra heat, and what it adds to nodes and to outputs."""

    law: VaryingFilms
    temperatures: list[str]
    to_nodes_m2: Array
    to_outputs: dict[str, Array]


def build_network(physics: RigPhysics) -> Network:
    """Cut the specimen into finite volumes, and join them to the box and the chamber."""
    box, cold_baffle = physics.box, physics.cold_baffle
    specimen = cut_specimen(physics.paths, physics.pitch_m)
    surround = cut_specimen([HeatPath(physics.surround)] if physics.surround_m2 else [])
    shell = _cut_loss(box.shell_w_k, box.shell_lag_s, _SHELL_FILM)
    direct_w_k = box.flanking_direct_share * box.flanking_w_k
    flank = _cut_loss(box.flanking_w_k - direct_w_k, box.flanking_lag_s, 0.0)
    cells = sum(len(mesh.capacities_j_m2k) for mesh in (specimen, surround, shell, flank))
    faces = _varying_faces(physics, specimen)
    builder = _Builder(cells + bool(cold_baffle.capacity_j_k) - AIR, len(faces))
    cold_baffle_node = builder.first_node + cells if cold_baffle.capacity_j_k else COLD
    sides = {
        ROOM: _Side(AIR, BAFFLE, box.radiative_share),
        CLIMATE: _Side(COLD, cold_baffle_node, cold_baffle.radiative_share),
    }
    strips = builder.mount(specimen, physics.area_m2, sides, faces)
    builder.mount(surround, physics.surround_m2, sides)
    outside = GUARD if box.guarded else LAB
    shell_faces = builder.mount(shell, 1.0, {ROOM: _Side(AIR), CLIMATE: _Side(outside)})
    builder.mount(flank, 1.0, {ROOM: _Side(AIR), CLIMATE: _Side(COLD)})
    builder.join({AIR: 1}, {COLD: 1}, direct_w_k)
    builder.join({AIR: 1}, {BAFFLE: 1}, box.baffle_coupling_w_k)
    if cold_baffle.capacity_j_k:
        builder.capacities.append(cold_baffle.capacity_j_k)
        builder.join({COLD: 1}, {cold_baffle_node: 1}, cold_baffle.coupling_w_k)
    builder.capacities += [box.air_capacity_j_k, box.baffle_capacity_j_k]

    nodes = {"t_hot": AIR, "t_hot_baffle": BAFFLE, "t_cold": COLD, "t_guard": outside}
    nodes["t_cold_baffle"] = cold_baffle_node
    outputs = {name: builder.temperature({node: 1}) for name, node in nodes.items()}
    fractions = [strip.fraction for strip in specimen.strips]
    for name in strips[0]:
        outputs[name] = np.tensordot(fractions, [strip[name] for strip in strips], 1)
        outputs |= {f"{name}@{number}": strip[name] for number, strip in enumerate(strips)}
    outputs["thermopile"] = builder.temperature({})
    for face in shell_faces:
        drop = face["t_hot_surface"] - face["t_cold_surface"]
        outputs["thermopile"] = drop * box.shell_w_k / (1 - 2 * _SHELL_FILM) / box.thermopile_w_mv
    if (coil := box.coil) is not None:
        effectiveness = -math.expm1(-coil.conductance_w_k / coil.stream_w_k)
        builder.join({AIR: 1}, {COOLANT: 1}, effectiveness * coil.stream_w_k)
        outputs["t_coil_in"] = builder.temperature({COOLANT: 1})
        outlet = {COOLANT: 1 - effectiveness, AIR: effectiveness}
        outputs["t_coil_out"] = builder.temperature(outlet)
    nodes_only = slice(builder.first_node, None)
    return Network(
        np.array(builder.capacities),
        builder.conductances[nodes_only, nodes_only],
        builder.slopes[nodes_only, nodes_only],
        {name: rows[:, nodes_only] for name, rows in outputs.items()},
        len(specimen.capacities_j_m2k),
        fractions,
        _link_films(faces, builder, outputs) if faces else None,
    )


def _varying_faces(physics: RigPhysics, specimen: Mesh) -> list[Face]:
    box, cold = physics.box, physics.cold_baffle
    faces = []
    for number, strip in enumerate(specimen.strips):
        inside = (strip.room_film_m2k_w, box.radiative_share, box.radiation_at)
        outside = (strip.climate_film_m2k_w, cold.radiative_share, cold.radiation_at)
        faces.append(Face("hot", number, *inside, box.natural_convection))
        faces.append(Face("cold", number, *outside))
    return [face for face in faces if face.varies]


def _link_films(faces: Sequence[Face], builder: "_Builder", outputs: dict[str, Array]) -> FilmLinks:
    extra = builder.first_node
    surfaces = [f"t_{face.side}_surface@{face.strip}" for face in faces]
    airs = [f"t_{face.side}" for face in faces]
    return FilmLinks(
        VaryingFilms(faces, np.array([outputs[name][0, :extra] for name in surfaces])),
        [*airs, *(f"{air}_baffle" for air in airs), *surfaces],
        -builder.conductances[extra:, :extra],
        {name: rows[0, :extra] for name, rows in outputs.items()},
    )


def _cut_loss(w_k: float, lag_s: float, film: float) -> Mesh:
    """Return a uniform slab, between films that are each a share of the whole resistance."""
    mesh = Mesh()
    if w_k:
        # Γ = C·R·∫x(1 − x)dx over the slab's part of the resistance, divided by that part.
        capacity_j_k = lag_s * w_k / (1 / 4 - (1 - 2 * film) ** 2 / 12)
        slabs = [Slab(film / w_k), Slab((1 - 2 * film) / w_k, capacity_j_k), Slab(film / w_k)]
        mesh.add_column(slabs, [0, _LOSS_CELLS if lag_s else 0, 0], 1.0)
    return mesh


@dataclass(frozen=True)
class _Side:
    """What a face exchanges heat with: air by convection, and a baffle by radiation."""

    air: int
    baffle: int = BAFFLE
    radiative_share: float = 0.0

    def environment(self, film_m2k_w: float) -> Blend:
        if not (film_m2k_w and self.radiative_share) or self.baffle == self.air:
            return {self.air: 1.0}
        return {self.air: 1 - self.radiative_share, self.baffle: self.radiative_share}


class _Builder:
    """Before the nodes come the extra convection to each varying face, and then its radiation."""

    def __init__(self, nodes: int, varying_faces: int) -> None:
        self.first_node = 2 * varying_faces
        size = self.first_node + nodes
        self.capacities: list[float] = []
        self.conductances = np.zeros((size, size))
        self.slopes = np.zeros((size, size))

    def temperature(self, blend: Blend) -> Array:
        rows = np.zeros((2, len(self.slopes)))
        rows[0, list(blend)] = list(blend.values())
        return rows

    def join(self, one: Blend, other: Blend, w_k: float, per_k: float = 0.0) -> None:
        drop = [*one.items(), *((node, -weight) for node, weight in other.items())]
        for row, row_weight in drop:
            for column, weight in drop:
                self.conductances[row, column] += w_k * row_weight * weight
                self.slopes[row, column] += w_k * per_k * row_weight * weight

    def mount(
        self, mesh: Mesh, area_m2: float, sides: Mapping[int, _Side], varying: Sequence[Face] = ()
    ) -> list[dict[str, Array]]:
        """Add a mesh between two sides. Return each strip's fluxes and surface temperatures."""
        first = self.first_node + len(self.capacities)
        self.capacities += [area_m2 * each for each in mesh.capacities_j_m2k]
        for link in mesh.links:
            if min(link.colder, link.warmer) >= 0:
                ends = ({first + link.colder: 1.0}, {first + link.warmer: 1.0})
                self.join(*ends, area_m2 * link.w_m2k, link.per_k)
        strips = []
        for number, strip in enumerate(mesh.strips):
            films = {CLIMATE: strip.climate_film_m2k_w, ROOM: strip.room_film_m2k_w}
            around = {end: sides[end].environment(film) for end, film in films.items()}
            for blend, film in zip(around.values(), films.values(), strict=True):
                if len(blend) == 2:
                    # The face has no mass, so it also passes heat between air and baffle.
                    (air, convective), (baffle, radiative) = blend.items()
                    w_k = area_m2 * strip.fraction * convective * radiative / film
                    self.join({air: 1}, {baffle: 1}, w_k)
            for place, face in enumerate(varying):
                if face.strip == number:
                    end = ROOM if face.side == "hot" else CLIMATE
                    around[end] = self._vary(
                        place, sides[end], films[end], area_m2 * strip.fraction
                    )
            fluxes: dict[Link, Array] = {}
            for link in {strip.climate_link: 0, strip.room_link: 0}:  # one, if it has no mass
                warmer, colder = (around.get(n, {first + n: 1}) for n in (link.warmer, link.colder))
                self.join(warmer, colder, area_m2 * link.w_m2k, link.per_k)
                drop = (self.temperature(warmer) - self.temperature(colder))[0]
                fluxes[link] = np.outer([1, link.per_k], drop) * link.w_m2k / strip.fraction
            entering, leaving = fluxes[strip.room_link], fluxes[strip.climate_link]
            strips.append(
                {
                    "flux": entering,
                    "flux_cold": leaving,
                    "t_hot_surface": self.temperature(around[ROOM]) - films[ROOM] * entering,
                    "t_cold_surface": self.temperature(around[CLIMATE]) + films[CLIMATE] * leaving,
                }
            )
        return strips

    def _vary(self, place: int, side: _Side, film_m2k_w: float, area_m2: float) -> Blend:
        """Return what a face feels. Extra heat on it acts as a warmer environment would."""
        blend = side.environment(film_m2k_w)
        givers = {place: side.air, place + self.first_node // 2: side.baffle}
        for extra, giver in givers.items():
            self.conductances[giver, extra] += area_m2
            for node, weight in blend.items():
                self.conductances[node, extra] -= area_m2 * weight
        return {**blend, **dict.fromkeys(givers, film_m2k_w)}
