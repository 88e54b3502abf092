"""Steps the network in time.

The heater, the chamber and the guard each approach a target exponentially. The response of each
mode of the network to such an input is known in closed form, so a step of any length is exact.
Steps are kept short to notice when a space runs out of heating or cooling, and for what is held
constant over a step: the disturbances, and the changes of conductivities and films.
"""

import bisect
import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from hotbox.simulators.disturbances import DAY_S, Schedule, Wander, chiller_ripple_k, daily_cycle
from hotbox.simulators.plant import NOTHING, SPACE_AIR, Controls, SpaceName
from hotbox.simulators.thermal.ambience import read_ambience
from hotbox.simulators.thermal.network import AIR, BAFFLE, COLD, GUARD, LAB, Array, build_network
from hotbox.simulators.thermal.parameters import RigPhysics, Space

_LONGEST_STEP_S = 120.0
_SPACE_NODES: Mapping[SpaceName, int] = {"chamber": COLD, "guard": GUARD}
# Conductivities stop changing this far from their reference, which keeps a runaway stable.
_WIDEST_SLOPE_K = 60.0
_SETTLING_ROUNDS = 12  # each leaves under a third of the error that the slopes make
_CHILLER_STARTS_K = 2.0  # below the laboratory
_STRAYING_S = 3 * 3600.0  # for how long a controller's error lasts, as a logger's usually does
_MAINS_HIGHEST_S = 3 * 3600.0  # the time of day, since the load on the grid is least at night


class ThermalModel:
    """Wall, metering box, guard and climate chamber, coupled."""

    def __init__(self, physics: RigPhysics) -> None:
        self.time_s = 0.0
        self.controls = Controls()
        self._physics = physics
        network = build_network(physics)
        conductances, slopes = network.conductances_w_k, network.slopes_w_k2
        root = np.sqrt(network.capacities_j_k)
        self._rates, vectors = np.linalg.eigh(conductances[:COLD, :COLD] / np.outer(root, root))
        self._to_nodes = vectors / root[:, None]
        self._to_modes = vectors.T * root
        heat_input, to_baffle = np.zeros(len(root)), physics.box.heater_to_baffle_share
        heat_input[[AIR - COLD, BAFFLE - COLD]] = 1 - to_baffle, to_baffle
        self._gains = self._to_nodes.T @ np.column_stack([heat_input, -conductances[:COLD, COLD:]])
        self._couplings_w_k = {name: conductances[n, n] for name, n in _SPACE_NODES.items()}
        outputs = network.outputs | {
            f"{name}_gain": -np.array([conductances[node], slopes[node]])
            for name, node in _SPACE_NODES.items()
        }
        rows = np.array(list(outputs.values()))
        varying = np.flatnonzero(slopes.any(axis=0))
        self._places = {name: place for place, name in enumerate(outputs)}
        self._readout = self._from_state(rows[:, 0])
        self._to_varying = self._from_state(np.eye(len(slopes))[varying])
        # What u adds to the modes' rates of change, and then to the outputs.
        self._from_u = np.vstack([-self._to_nodes.T @ slopes[:COLD, varying], rows[:, 1, varying]])
        self._films = films = network.films
        if films is not None:
            gains = {f"{name}_gain": films.to_nodes_m2[node] for name, node in _SPACE_NODES.items()}
            to_outputs = (films.to_outputs | gains).values()
            self._from_films = np.vstack([self._to_nodes.T @ films.to_nodes_m2[:COLD], *to_outputs])
            self._film_places = [self._places[name] for name in films.temperatures]
        self._strip_ends = list(accumulate(network.strip_fractions))[:-1]
        self._step_matrices = lru_cache(maxsize=16)(self._build_step)
        courses = {
            "box": physics.box.course,
            "chamber": physics.chamber.course,
            "guard": physics.guard.course,
        }
        self._schedules = {
            name: Schedule(course, f"{physics.seed} {name}", physics.start_of_day_s)
            for name, course in courses.items()
            if course is not None
        }
        self._guard_wander = Wander(f"{physics.seed} guard {physics.start_of_day_s}", _STRAYING_S)
        self._heat_w = 0.0  # reaching the air, after the heater's lag
        self._ripple_k = 0.0
        self._felt: dict[str, float] = {}  # by air sensors that lag
        self._integral_w = 0.0  # of the box's own thermostat
        self._mean_heater_w = 0.0  # over the last advance
        nodes = np.full(len(root) + 2, physics.t_lab)
        if physics.t_start is not None:
            nodes[: network.specimen_cells] = physics.t_start
        self._set_temperatures(nodes)

    def advance_to(self, time_s: float) -> None:
        """Move on, with ``controls`` held."""
        span_s = time_s - self.time_s
        count = math.ceil(span_s / _LONGEST_STEP_S)
        total_w = 0.0
        for _ in range(count):
            self._step(span_s / count)
            total_w += self.controls.heater_w
        self._mean_heater_w = total_w / count if count > 0 else self._mean_heater_w
        self.time_s = time_s

    def settle(self, t_hot: float, t_cold: float) -> None:
        """Put everything in its steady state, the guard at ``t_hot``, and the heater to match."""
        self._state[COLD:LAB], self._ripple_k = (t_cold, t_hot), 0.0
        to_air = self._to_nodes[AIR - COLD]
        per_watt = self._gains[:, 0] / self._rates
        for _ in range(_SETTLING_ROUNDS):
            warming = 0.0 if self._warming is None else self._warming
            unheated = (self._gains[:, 1:] @ self._state[COLD:] + warming) / self._rates
            self._heat_w = float((t_hot - to_air @ unheated) / (to_air @ per_watt))
            self._state[:COLD] = unheated + self._heat_w * per_watt
            self._read_out()
        heater_w = max(self._heat_w - self._fans_w(self.time_s), 0.0)
        self.controls.heater_w = self._integral_w = self._mean_heater_w = heater_w
        self._felt = {quantity: self.measure(quantity) for quantity in self._felt}

    def measure(self, quantity: str) -> float:
        """Return a true value. Surfaces and fluxes are means by area."""
        if (place := self._places.get(quantity)) is not None:
            return self._values[place]
        if quantity == "heater_power":
            return self._mean_heater_w if self._holds_itself else self.controls.heater_w
        if quantity == "fan_power":
            return self._physics.box.metered_fans_w * self._mains(self.time_s)
        if quantity == "power":
            return self.measure("heater_power") + self._fans_w(self.time_s)
        if quantity == "t_lab":
            return self._t_lab(self.time_s)
        if quantity == "lab_excess":
            return self._t_lab(self.time_s) - self._physics.t_lab
        if quantity == NOTHING:
            return 0.0
        return read_ambience(self._physics, quantity, self.measure("t_hot"))

    def feel(self, quantity: str, spot: float | None = None) -> float:
        """Return what a sound sensor takes for a quantity: late in air, and local on a face."""
        if spot is not None:
            strip = f"{quantity}@{bisect.bisect(self._strip_ends, spot)}"
            if strip in self._places:
                return self.measure(strip)
        return self._felt[quantity] if quantity in self._felt else self.measure(quantity)

    def snapshot(self) -> dict[str, Any]:
        """Return the time and every node's temperature."""
        nodes = np.append(self._to_nodes @ self._state[:COLD], self._state[COLD:LAB])
        return {
            "time_s": self.time_s,
            "heat_w": self._heat_w,
            "nodes": nodes.round(8).tolist(),
            "ripple_k": self._ripple_k,
            "integral_w": self._integral_w,
            "mean_heater_w": self._mean_heater_w,
            "felt": dict(self._felt),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Return to a state that ``snapshot`` gave."""
        self.time_s = snapshot["time_s"]
        self._heat_w = snapshot["heat_w"]
        self._ripple_k = snapshot.get("ripple_k", 0.0)
        self._integral_w = snapshot.get("integral_w", 0.0)
        self._mean_heater_w = snapshot.get("mean_heater_w", 0.0)
        self._set_temperatures(np.array(snapshot["nodes"]))
        self._felt |= snapshot.get("felt", {})

    @property
    def _holds_itself(self) -> bool:
        return "box" in self.controls.set_points or "box" in self._schedules

    def _from_state(self, rows: Array) -> Array:
        """Turn rows that multiply the nodes into rows that multiply the state."""
        return np.hstack([rows[:, :COLD] @ self._to_nodes, rows[:, COLD:]])

    def _t_lab(self, time_s: float) -> float:
        physics = self._physics
        swing_k = physics.lab_swing_k
        return physics.t_lab + (swing_k and swing_k * daily_cycle(physics.start_of_day_s + time_s))

    def _fans_w(self, time_s: float) -> float:
        box = self._physics.box
        return (box.fan_power_w + box.metered_fans_w) * self._mains(time_s)

    def _mains(self, time_s: float) -> float:
        """Return the fans' power as a multiple of its mean."""
        days = (self._physics.start_of_day_s + time_s - _MAINS_HIGHEST_S) / DAY_S
        return 1 + self._physics.box.fan_swing * math.cos(math.tau * days)

    def _set_temperatures(self, nodes: Array) -> None:
        """Take the temperature of every node but the laboratory and the coolant."""
        coil = self._physics.box.coil
        imposed = [*nodes[-2:], self._t_lab(self.time_s), coil.t_inlet if coil else 0.0]
        self._state = np.append(self._to_modes @ nodes[:-2], imposed)
        self._read_out()
        lagging = SPACE_AIR.values() if self._physics.air_sensor_lag_s else ()
        self._felt = {quantity: self.measure(quantity) for quantity in lagging}

    def _read_out(self) -> None:
        values = self._readout @ self._state
        self._warming: Array | None = None
        if len(self._to_varying):
            excess = self._to_varying @ self._state - self._physics.t_reference
            bounded = np.minimum(np.maximum(excess, -_WIDEST_SLOPE_K), _WIDEST_SLOPE_K)
            effects = self._from_u @ (bounded * (excess - 0.5 * bounded))
            self._warming = effects[: len(self._rates)]
            values += effects[len(self._rates) :]
        if self._films is not None:
            effects = self._from_films @ self._films.law.extra_w_m2(values[self._film_places])
            warming = effects[: len(self._rates)]
            self._warming = warming if self._warming is None else self._warming + warming
            values += effects[len(self._rates) :]
        self._values: list[float] = values.tolist()

    def _step(self, step_s: float) -> None:
        physics, state = self._physics, self._state
        middle_s, end_s = self.time_s + step_s / 2, self.time_s + step_s
        t_lab = self._t_lab(middle_s)
        if self._holds_itself:
            self._run_thermostat(self._set_point("box", middle_s, t_lab), step_s)
        t_cold, t_guard, _, t_coolant = state[COLD:].tolist()
        t_cold -= self._ripple_k
        cold_set = self._set_point("chamber", middle_s, t_lab)
        guard_set = self._set_point("guard", middle_s, t_lab)
        if guard_set is not None:
            guard_set += self._guard_straying_k(middle_s, t_lab, t_cold)
        heat_w, heat_lag_s = (
            self.controls.heater_w + self._fans_w(middle_s),
            physics.box.heater_lag_s,
        )
        cold_to, cold_lag_s = self._course("chamber", physics.chamber, t_cold, cold_set, t_lab)
        guard_to, guard_lag_s = self._course("guard", physics.guard, t_guard, guard_set, t_lab)
        ripple_k = self._next_ripple_k(cold_set, end_s)
        excesses = (self._heat_w - heat_w, t_cold - cold_to, t_guard - guard_to)
        decay, hold, forcing, fading = self._step_matrices(
            step_s, (heat_lag_s, cold_lag_s, guard_lag_s)
        )
        mean_ripple_k = (self._ripple_k + ripple_k) / 2
        modes = state[:COLD]
        modes *= decay
        modes += forcing @ (heat_w, cold_to + mean_ripple_k, guard_to, t_lab, t_coolant, *excesses)
        if self._warming is not None:
            modes += hold * self._warming
        self._heat_w = heat_w + excesses[0] * fading[0]
        state[COLD] = cold_to + excesses[1] * fading[1] + ripple_k
        state[GUARD] = guard_to + excesses[2] * fading[2]
        state[LAB] = self._t_lab(end_s)
        self.time_s, self._ripple_k = end_s, ripple_k
        before = self._values
        self._read_out()
        if self._felt:
            self._follow_air(before, step_s / physics.air_sensor_lag_s)

    def _follow_air(self, before: list[float], lags: float) -> None:
        """Move the air sensors on by some of their time constants, the air being linear in time."""
        kept = math.exp(-lags)
        for quantity, felt in self._felt.items():
            place = self._places[quantity]
            start, end = before[place], self._values[place]
            self._felt[quantity] = end + (felt - start) * kept - (end - start) * (1 - kept) / lags

    def _set_point(self, name: SpaceName, time_s: float, t_lab: float) -> float | None:
        if name in self.controls.set_points:
            return self.controls.set_points[name]
        return self._schedules[name](time_s) if name in self._schedules else t_lab

    def _guard_straying_k(self, time_s: float, t_lab: float, t_cold: float) -> float:
        straying, usual_c = self._physics.guard_straying, self._physics.t_lab
        return (
            (straying.wander_k and straying.wander_k * self._guard_wander(time_s))
            + straying.lab_k_per_k * (t_lab - usual_c)
            + straying.chamber_k_per_k * (t_cold - usual_c)
        )

    def _run_thermostat(self, set_point: float | None, step_s: float) -> None:
        if set_point is None:
            self.controls.heater_w = self._integral_w = 0.0
            return
        loop = self._physics.box.thermostat
        proportional_w = loop.gain_w_k * (set_point - self.feel("t_hot"))
        if self._integral_w + proportional_w < loop.most_w:
            gained_w = proportional_w * step_s / loop.integral_time_s
            self._integral_w = max(self._integral_w + gained_w, 0.0)
        self.controls.heater_w = min(max(self._integral_w + proportional_w, 0.0), loop.most_w)

    def _next_ripple_k(self, set_point: float | None, time_s: float) -> float:
        physics = self._physics
        if (
            not (physics.chiller.sawtooth_k or physics.chiller.defrost_k)
            or set_point is None
            or set_point > physics.t_lab - _CHILLER_STARTS_K
            or "chamber" in self.controls.failed_chillers
        ):
            return 0.0
        return chiller_ripple_k(physics.chiller, time_s)

    def _course(
        self, name: SpaceName, space: Space, t_air: float, set_point: float | None, t_lab: float
    ) -> tuple[float, float]:
        """Return the temperature that a space is heading for, and its time constant."""
        gain_w = self._values[self._places[f"{name}_gain"]] + space.loss_w_k * (t_lab - t_air)
        plant_w = 0.0
        if set_point is not None:
            needed_w = space.capacity_j_k * (set_point - t_air) / space.lag_s - gain_w
            cooling_w = 0.0 if name in self.controls.failed_chillers else space.cooling_w
            plant_w = min(max(needed_w, -cooling_w), space.heating_w)
            if plant_w == needed_w:
                return set_point, space.lag_s
        coupling_w_k = max(float(self._couplings_w_k[name]) + space.loss_w_k, 1e-3)
        return t_air + (plant_w + gain_w) / coupling_w_k, space.capacity_j_k / coupling_w_k

    def _build_step(
        self, step_s: float, lags_s: tuple[float, ...]
    ) -> tuple[Array, Array, Array, list[float]]:
        """Return each mode's decay and its response to a constant rate of change; its response to
        the inputs' constant and fading parts; and what is left of each fading part."""
        modes = self._rates[:, None] * step_s
        constants = self._gains.shape[1]
        inputs = step_s / np.array([math.inf] * constants + list(lags_s))
        apart = np.maximum(np.abs(modes - inputs), 1e-12)
        overlap_s = step_s * np.exp(-np.minimum(modes, inputs)) * -np.expm1(-apart) / apart
        forcing = overlap_s * np.hstack([self._gains, self._gains[:, : len(lags_s)]])
        fading = [math.exp(-step_s / lag_s) for lag_s in lags_s]
        return np.exp(-modes[:, 0]), overlap_s[:, 0].copy(), forcing, fading
