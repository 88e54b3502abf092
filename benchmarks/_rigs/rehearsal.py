"""One run on a random rig: the simulator's plant and sensors under a plain controller."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hotbox.acquisition.sequencing.endings import Evidence, weigh_scan
from hotbox.acquisition.sequencing.steadiness import LEAST_DIFFERENCE_K
from hotbox.acquisition.settings.plan import Hold
from hotbox.acquisition.settings.steps import Step
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.record import BoxLosses, PhaseSpan, Record
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.simulators.sensors import Probes, Sensor
from hotbox.simulators.setup import Heater
from hotbox.simulators.thermal.model import ThermalModel
from hotbox.workflows.simulated_physics import describe_noise, describe_physics

if TYPE_CHECKING:
    from benchmarks._rigs.cases import Case

_AIR_ROLES = ("t_hot", "t_cold", "t_guard", "t_lab", "t_hot_baffle", "t_cold_baffle")
_FACE_ROLES = ("t_hot_surface", "t_cold_surface")
_SPOTS = 3
_RATE_K_S = 20 / HOUR_S
_HEATER_OHM, _HEATER_W = 2.5, 1200.0


class Rehearsal:
    """A run, step by step. A target is not judged here: cut the record where it is met."""

    def __init__(self, case: "Case", panel: bool, name: str, scan_s: float) -> None:
        self._scan_s = scan_s
        settings, wall = (
            (case.panel_settings, case.panel_file) if panel else (case.settings, case.wall)
        )
        # Each run starts at its own hour, and so meets its own slow noise.
        start = np.random.default_rng([case.seed, panel, *name.encode()]).uniform(0, DAY_S)
        settings = settings.model_copy(update={"time_of_day": start})
        physics = describe_physics(settings, wall, case.true_area_m2, BoxLosses(), case.fans_w)
        self._case, self._name = case, f"{'panel' if panel else wall.name} {case.seed}"
        self._thickness_m = wall.thickness_m if panel or case.states_thickness else None
        self._plant = ThermalModel(physics)
        noise = describe_noise(settings, wall)
        self._logger = Probes(self._plant, noise, f"logger {start}")
        self._heater = Heater(_HEATER_OHM, **settings.supply.model_dump())
        self._sensors = [Sensor(role, role) for role in _AIR_ROLES]
        self._sensors += [
            Sensor(f"{role} {n}", role) for role in _FACE_ROLES for n in range(_SPOTS)
        ]
        spots = bool(case.plates and case.plates.spots)
        self._plate = Probes(self._plant, replace(noise, spots=spots), f"plate {start}")
        self._sensors.append(Sensor("power", "heater_power"))
        self._gain_w_k = 50 * settings.box.air_capacity_j_k / 40e3
        self._working = [settings.t_lab] * 3
        self._integral_w = self._opens_s = self._cycle_ends_s = 0.0
        self._rows = [self._scan()]
        self._phases: list[PhaseSpan] = []

    def settle(self, step: Step) -> None:
        """Begin in the steady state of a step."""
        self._plant.settle(step.t_hot, step.t_cold)
        self._working = [step.t_hot, step.t_cold, step.t_hot]
        self._integral_w = self._plant.controls.heater_w
        self._rows = [self._scan()]

    def follow(self, step: Step) -> None:
        """Carry out a step of a plan. A hold or a sine ends when the runner would end it."""
        plant, start_s = self._plant, self._plant.time_s
        controls, most_k = plant.controls, _RATE_K_S * self._scan_s
        mean_w = self._recent_power_w() if step.power_w is None else step.power_w
        scale = (
            min(1.0, 0.95 * mean_w / (step.power_swing_w[0] or 1.0)) if step.holds_power else 1.0
        )
        evidence = Evidence()
        for scan in range(round(step.longest_s / self._scan_s)):
            *wanted, power_w = step.setpoints(scan * self._scan_s, mean_w, scale)
            t_hot = self._rows[-1][0]
            if step.holds_power:
                wanted[0] = self._working[0] = t_hot
            self._working = [
                min(max(goal, now - most_k), now + most_k)
                for goal, now in zip(wanted, self._working, strict=True)
            ]
            if not step.holds_power:
                control = self._case.control
                aim_c = self._working[0] + control.offset_k(plant.time_s)
                proportional_w = self._gain_w_k * (aim_c - t_hot)
                gained_w = proportional_w * self._scan_s / control.integral_time_s
                self._integral_w = min(max(self._integral_w + gained_w, 0.0), _HEATER_W)
                power_w = self._integral_w + proportional_w
            unmetered_w = self._case.unmetered.at(plant.time_s)
            controls.set_points = {"chamber": self._working[1], "guard": self._working[2]}
            self._heat_for_a_scan(min(max(power_w, 0.0), _HEATER_W), unmetered_w)
            self._rows.append(row := self._scan())
            row[-1] -= unmetered_w
            if step.longest_s > step.least_s:
                elapsed_s = plant.time_s - start_s
                idle = not (step.holds_power or self._integral_w)
                if idle and isinstance(step.phase, Hold) and row[0] - row[1] > LEAST_DIFFERENCE_K:
                    evidence = Evidence()  # the cold has not yet crossed the wall
                means = {"t_hot": row[0], "t_cold": row[1], "power": row[-1] + self._case.fans_w}
                weigh_scan(step, evidence, elapsed_s, means, None)
                if evidence.met and elapsed_s >= step.least_s:
                    break
        span = PhaseSpan(step.name, step.phase.kind, start_s, plant.time_s, step.periods_s)
        self._phases.append(span)

    def record(self) -> Record:
        """Return all that has been read. A row's power is that given since the row before."""
        rows = np.array(self._rows)
        frame = pd.DataFrame(rows[:, : len(_AIR_ROLES)], columns=_AIR_ROLES)
        spots = rows[:, len(_AIR_ROLES) :][:, : _SPOTS * len(_FACE_ROLES)]
        frame[list(_FACE_ROLES)] = spots.reshape(len(rows), -1, _SPOTS).mean(axis=2)
        time_s = self._scan_s * np.arange(len(rows))
        if plates := self._case.plates:
            read = rows[:, -1 - len(plates.roles) : -1]
            if plates.lag_s:
                read = read - lag_deficit(time_s, read, plates.lag_s)
            frame[list(plates.roles)] = read * np.add(1, plates.gain_errors[: len(plates.roles)])
        read_w = [math.prod(self._heater.read_back(each)) for each in rows[:, -1].tolist()]
        frame["power"] = np.array(read_w) + self._case.fans_w
        frame.index = pd.Index(time_s, name="time_s")
        return Record(
            frame,
            self._name,
            self._case.area_m2,
            phases=tuple(self._phases),
            thickness_m=self._thickness_m,
            losses=self._case.stated_losses,
            uncertainty=self._case.uncertainty,
        )

    def _heat_for_a_scan(self, power_w: float, unmetered_w: float) -> None:
        """Give a power, or else close the relay for that share of each of its cycles."""
        plant, cycle_s = self._plant, self._case.control.relay_cycle_s
        start_s, end_s = plant.time_s, plant.time_s + self._scan_s
        if not cycle_s:
            plant.controls.heater_w = power_w + unmetered_w
            plant.advance_to(end_s)
            return
        given_j = 0.0
        while (now_s := plant.time_s) < end_s:
            if now_s >= self._cycle_ends_s:
                self._opens_s = now_s + cycle_s * power_w / _HEATER_W
                self._cycle_ends_s = now_s + cycle_s
            closed = now_s < self._opens_s
            until_s = min(self._opens_s if closed else self._cycle_ends_s, end_s)
            plant.controls.heater_w = _HEATER_W * closed + unmetered_w
            plant.advance_to(until_s)
            given_j += _HEATER_W * closed * (until_s - now_s)
        plant.controls.heater_w = given_j / (end_s - start_s) + unmetered_w  # as the meter reads

    def _scan(self) -> list[float]:
        *temperatures, power_w = map(self._logger.read, self._sensors)
        roles = self._case.plates.roles if self._case.plates else ()
        return [*temperatures, *(self._plate.read(Sensor(x, x)) for x in roles), power_w]

    def _recent_power_w(self) -> float:
        return float(np.mean([row[-1] for row in self._rows[-round(3 * HOUR_S / self._scan_s) :]]))
