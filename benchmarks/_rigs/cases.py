"""Random imperfect rigs with random walls in them, and their records.

    case = draw_case(7)                    # or draw_case(7, only=["radiation"]); only=[] is ideal
    box = calibrate_box([case.calibration()], case.panel_file)
    record = case.multisine()
    errors = case.errors(identify_wall(record, box=box).model, mean_temperature(record))

A record comes from the simulator's own plant and sensors, under a plain controller, with no
instruments or journal between. Each role has one sensor, which stands for the mean of several,
but for three on each face. Seeds from ``FIRST_UNSEEN_SEED`` on are for published figures alone.
"""

import math
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import numpy as np

from benchmarks._rigs.random_walls import KINDS, draw_wall
from benchmarks._rigs.rehearsal import Rehearsal
from benchmarks._rigs.true_films import films_under
from hotbox.acquisition.settings.plan import Plan
from hotbox.acquisition.settings.simulation import SimulationSettings
from hotbox.acquisition.settings.steps import lay_out_steps
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.model import ResponsePoint, WallModel
from hotbox.analysis.record import BoxLosses, Record, SensorUncertainty
from hotbox.analysis.walls.layers import Layer, Wall
from hotbox.simulators.thermal.truth import TrueWall
from hotbox.workflows.simulated_physics import find_truth

FIRST_UNSEEN_SEED = 300_000
IMPERFECTIONS = (
    *("radiation", "conductivity", "flanking", "lab_day", "slow_noise", "panel_file"),
    *("sensor_lag", "chiller", "offsets", "supply", "lateral"),
)
WITH_STRAYING_GUARD = (*IMPERFECTIONS, "straying_guard")
SCAN_S = 120.0
TEXTBOOK_FILMS = (0.04, 0.13)
# What each rig states, and what its errors are drawn with.
UNCERTAINTY = SensorUncertainty(
    temperature_k=0.02, power_fraction=0.003, area_fraction=0.002, losses_fraction=0.2, power_w=0.1
)
_USUAL_ROOM_C = 22.0
PLATE_FRACTION = 0.01  # a plate that was calibrated in the laboratory


def shipped_plan(name: str) -> dict[str, Any]:
    """Return one of the package's plans as a table, which may be changed before it is run."""
    return tomllib.loads(files("hotbox.configs").joinpath(f"{name}.toml").read_text("utf-8"))


def plan_on_the_day() -> dict[str, Any]:
    """Return a short test with waves at the laboratory's day and its half, as large as may be."""
    plan = shipped_plan("multisine")
    waves = (("48h", 6.2), ("24h", 10.0), ("12h", 4.2), ("19.2h", 1.3), ("8h", 0.45))
    for wave, (period, amplitude_k) in zip(plan["phase"][-1]["wave"], waves, strict=True):
        wave.update(period=period, amplitude=amplitude_k)
    return plan


def keep_periods(plan: Mapping[str, Any], periods: Mapping[str, str]) -> dict[str, Any]:
    """Return a plan whose sines run only at the keys of ``periods``, each changed to its value."""
    phases = []
    for phase in plan["phase"]:
        if phase["kind"] != "sine":
            phases.append(phase)
        elif kept := [periods[each] for each in phase["periods"] if each in periods]:
            phases.append(phase | {"periods": kept})
    return {**plan, "phase": phases}


def without(record: Record, roles: Collection[str]) -> Record:
    """Return a record as a rig that lacks some sensors would have made it."""
    return replace(record, frame=record.frame.drop(columns=list(roles)))


def with_late_power(record: Record, late_s: float) -> Record:
    """Return a record whose power was logged by a clock that is ahead of the thermometers'."""
    power_w = np.interp(record.time_s - late_s, record.time_s, record.channel("power"))
    return replace(record, frame=record.frame.assign(power=power_w))


def with_counted_energy(record: Record, count_wh: float) -> Record:
    """Return a record whose power is the rise of a meter's count, as a run stores it."""
    steps_h = np.diff(record.time_s) / HOUR_S
    counts = np.floor(np.cumsum(record.channel("power")[1:] * steps_h) / count_wh)
    power_w = np.append(np.nan, np.diff(counts, prepend=0) * count_wh / steps_h)
    return replace(record, frame=record.frame.assign(power=power_w))


def with_sparse_rows(record: Record, rows: int, *, means: bool) -> Record:
    """Return a record that keeps one row in every few, or else the means of so many."""
    if not means:
        return replace(record, frame=record.frame[::rows])
    groups = np.arange(len(record.frame)) // rows
    frame = record.frame.reset_index().groupby(groups).mean()
    return replace(record, frame=frame.set_index(frame.columns[0]))


def mean_temperature(record: Record) -> float:
    """Return the mean of the two airs over a record, in °C."""
    return float(record.frame[["t_hot", "t_cold"]].mean().mean())


@dataclass(frozen=True)
class UnmeteredHeat:
    """Watts that enter the box between two hours of a run, beyond the fans' stated ones."""

    power_w: float = 0.0
    from_h: float = 0.0
    to_h: float = math.inf
    drift_w: float = 0.0  # by which they grow between those hours

    def at(self, time_s: float) -> float:
        """Return the watts at a time since the run began."""
        hours = time_s / HOUR_S
        grown_w = self.drift_w * (hours - self.from_h) / (self.to_h - self.from_h)
        return (self.power_w + grown_w) * (self.from_h <= hours < self.to_h)


@dataclass(frozen=True)
class RoomControl:
    """How the room side's controller falls short. Its waves and drift add to the set point."""

    integral_time_s: float = 3000.0
    wave_k: float = 0.0
    period_s: float = DAY_S
    drift_k_day: float = 0.0
    relay_cycle_s: float = 0.0  # of a heater that is switched on and off

    def offset_k(self, time_s: float) -> float:
        """Return how far the controller aims from its set point."""
        wave_k = self.wave_k * math.sin(2 * math.pi * time_s / self.period_s)
        return wave_k + self.drift_k_day * time_s / DAY_S


@dataclass(frozen=True)
class Plates:
    """Heat-flux plates, by their roles. Each reads its face's mean, or one of its ``spots``."""

    roles: tuple[str, ...] = ("flux",)
    lag_s: float = 0.0
    gain_errors: tuple[float, ...] = (0.0, 0.0)
    spots: bool = False


@dataclass(frozen=True)
class Case:
    """A rig, its calibration panel and a wall. Only ``panel_file`` and records are for analysis."""

    seed: int
    settings: SimulationSettings  # with the wall in it
    panel_settings: SimulationSettings
    wall: Wall  # its layers at 10 °C between the rig's films, without lateral conduction
    panel_file: Wall
    area_m2: float  # as stated
    true_area_m2: float
    fans_w: float
    stated_losses: BoxLosses
    uncertainty: SensorUncertainty = UNCERTAINTY
    unmetered: UnmeteredHeat = UnmeteredHeat()
    plates: Plates | None = None
    control: RoomControl = RoomControl()

    @property
    def films(self) -> tuple[float, float]:
        """The rig's films as they are drawn, outside and inside, in m²·K/W."""
        return self.settings.specimen.films or self.wall.films_m2k_w

    def films_in(self, record: Record) -> tuple[float, float]:
        """Return the true films in a record's mean state."""
        means = record.frame.mean()
        flux_w_m2 = means.power / self.true_area_m2 if record.has("power") else means.flux
        return films_under(self, means.t_hot, means.t_cold, flux_w_m2)

    @property
    def states_thickness(self) -> bool:
        """Whether the wall's plans give its thickness, as in every other round of kinds."""
        return self.seed // len(KINDS) % 2 == 0

    def truth(
        self, t_mean: float = 6.0, films: tuple[float, float] | None = None, drop_k: float = 0.0
    ) -> TrueWall:
        """Return the wall at a mean temperature, between the rig's films or others.

        It has that temperature all through, unless ``drop_k`` lies across it. The rig's films
        are those of a steady state with the usual room side.
        """
        across_k = 2 * (_USUAL_ROOM_C - t_mean)
        state = (_USUAL_ROOM_C, _USUAL_ROOM_C - across_k, self.wall.u_value * across_k)
        films = films or films_under(self, *state)
        specimen = self.settings.specimen.model_copy(update={"films": films})
        return find_truth(self.wall, specimen, t_mean, drop_k)

    def with_panel(self, thickness_m: float) -> "Case":
        """Return the rig with a panel of the same board, but of another thickness."""
        outside, board, inside = self.panel_file.layers
        layers = [outside, replace(board, thickness=thickness_m), inside]
        return replace(self, panel_file=Wall.from_layers(layers, "second panel"))

    def with_plates(self, *roles: str, spots: bool = False) -> "Case":
        """Return the rig with plates that lag by up to a minute, and are as good as it states."""
        rng = np.random.default_rng([self.seed, *b"plates"])
        errors = tuple(rng.normal(0, PLATE_FRACTION, 2).tolist())
        stated = replace(self.uncertainty, flux_fraction=PLATE_FRACTION)
        plates = Plates(roles, rng.uniform(0, 60), errors, spots)
        return replace(self, plates=plates, uncertainty=stated)

    def with_box(self, **changes: object) -> "Case":
        """Return the rig with some keys of its simulated box changed, round wall and panel."""
        return self._with_table("box", changes)

    def _with_table(self, name: str, changes: Mapping[str, object]) -> "Case":
        settings, panel_settings = (
            each.model_copy(update={name: getattr(each, name).model_copy(update=changes)})
            for each in (self.settings, self.panel_settings)
        )
        return replace(self, settings=settings, panel_settings=panel_settings)

    def with_still_air(self) -> "Case":
        """Return the rig with so little draught in its box that convection there is natural."""
        between = np.random.default_rng([self.seed, *b"still air"]).uniform
        radiative, forced = between(4.2, 5.0), between(0.5, 1.5)
        case = self.with_box(
            natural_convection=between(1.3, 2.0), radiative_share=radiative / (radiative + forced)
        )
        return case._with_table("specimen", {"films": (self.films[0], 1 / (radiative + forced))})

    def with_control(self, **changes: float) -> "Case":
        """Return the rig with some keys of its ``RoomControl`` changed."""
        return replace(self, control=replace(self.control, **changes))

    def with_other_films(
        self, emissivity: float = 0.9, box_fans: float = 1.0, chamber_fans: float = 1.0
    ) -> "Case":
        """Return the rig with a wall whose films are not those that the panel had.

        ``emissivity`` is that of its room-side face. The others multiply each side's convection.
        """
        radiation = (2 / 0.9 - 1) / (1 / emissivity + 1 / 0.9 - 1)
        # A baffle's convection need not change just as the wall's does.
        power = np.random.default_rng(self.seed).uniform(0.7, 1.2)
        changes = (("chamber", 1.0, chamber_fans), ("box", radiation, box_fans))
        films, spaces = [], {}
        for film, (name, radiative, convective) in zip(self.films, changes, strict=True):
            space = getattr(self.settings, name)
            radiated = radiative * space.radiative_share
            conducted = radiated + convective * (1 - space.radiative_share)
            films.append(film / conducted)
            table = {
                "radiative_share": radiated / conducted,
                "baffle_coupling_w_k": space.baffle_coupling_w_k * convective**power,
            }
            spaces[name] = space.model_copy(update=table)
        spaces["specimen"] = self.settings.specimen.model_copy(update={"films": tuple(films)})
        return replace(self, settings=self.settings.model_copy(update=spaces))

    def errors(
        self, model: WallModel, t_mean: float = 6.0, films: tuple[float, float] | None = None
    ) -> dict[str, float]:
        """Return a model's errors as fractions, by the keys of ``total95``; NaN where it has none.

        Those of U and Γ are signed, and those of the responses are complex distances.
        """
        truth = self.truth(t_mean, films)
        errors = {"u_value": model.u_value / truth.u_value - 1}
        errors["gamma_h"] = (
            model.gamma_h / truth.gamma_h - 1 if "cross" in model.terms else math.nan
        )
        daily = {name: complex(model.response(name, DAY_S)) for name in model.terms}
        return errors | self.response_errors(ResponsePoint(DAY_S, **daily), t_mean, films)

    def response_errors(
        self, daily: ResponsePoint, t_mean: float, films: tuple[float, float] | None = None
    ) -> dict[str, float]:
        """Return the errors of 1/B and D/B at 24 h, as ``errors`` does."""
        truth = self.truth(t_mean, films)
        return {
            f"{name}_24h": abs((getattr(daily, name) or math.nan) / truth.response(name, DAY_S) - 1)
            for name in ("cross", "room")
        }

    def calibration(self) -> Record:
        """Return the shipped 72 h calibration on the panel."""
        return self.run(shipped_plan("calibration"), panel=True)

    def multisine(self) -> Record:
        """Return the shipped short test, from a wall at about the laboratory's temperature."""
        return self.run(shipped_plan("multisine"))

    def daily_cycles(self) -> Record:
        """Return the shipped cyclic tests at 24 h alone, scanned every six minutes."""
        plan = keep_periods(shipped_plan("cyclic"), {"24h": "24h"})
        return self.run(plan | {"scan_interval": "6min"})

    def ramp(self) -> Record:
        """Return 24 h at a steady state, 22 K in 48 h, and 96 h more."""
        phases = [
            {"kind": "hold", "t_hot": 22.0, "t_cold": 1.0, "duration": "24h"},
            {"kind": "ramp", "t_cold": -21.0, "duration": "48h"},
            {"kind": "hold", "duration": "96h"},
        ]
        return self.run({"phase": phases}, settled=True)

    def hold(self, hours: float = 36.0, t_hot: float = 22.0, t_cold: float = -10.0) -> Record:
        """Return a plain steady test, from a wall at about the laboratory's temperature."""
        phase = {"kind": "hold", "t_hot": t_hot, "t_cold": t_cold, "duration": f"{hours}h"}
        return self.run({"phase": [phase]})

    def after_a_test(self, plan: Mapping[str, Any], rest_h: float) -> Record:
        """Return the record of a plan that begins some hours after a day's steady test.

        Meanwhile both airs are held at the laboratory's, so that they show nothing of it.
        """
        earlier = [
            {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "24h"},
            {"kind": "hold", "t_hot": 21.0, "t_cold": 21.0, "duration": f"{rest_h}h"},
        ]
        whole = self.run({**plan, "phase": [*earlier, *plan["phase"]]})
        own = whole.phases[len(earlier) :]
        return replace(whole, frame=whole.frame[whole.time_s >= own[0].start_s], phases=own)

    def run(self, plan: Mapping[str, Any], *, panel: bool = False, settled: bool = False) -> Record:
        """Return the record of a plan file's table, which must have no target."""
        parsed = Plan.model_validate(plan)
        steps = lay_out_steps(parsed)
        name = plan.get("name", "") + steps[-1].name
        rig = Rehearsal(self, panel, name, parsed.scan_interval or SCAN_S)
        if settled:
            rig.settle(steps[0])
        for step in steps:
            rig.follow(step)
        return rig.record()


def draw_case(seed: int, only: Collection[str] | None = None, kind: str | None = None) -> Case:
    """Draw a rig and a wall, with all of ``IMPERFECTIONS`` or ``only`` some.

    ``WITH_STRAYING_GUARD`` adds a guard that its controller holds no better than the logger reads.
    One seed has the same box and wall whichever are chosen. The kinds of wall take turns.
    """
    chosen = set(IMPERFECTIONS if only is None else only)
    if unknown := chosen - set(WITH_STRAYING_GUARD):
        raise ValueError(f"{unknown} is not among {WITH_STRAYING_GUARD}.")
    rng = np.random.default_rng(seed)
    between = rng.uniform

    def sign() -> float:
        return float(rng.choice([-1, 1]))

    def lasting(low: float, high: float, unit: str) -> str:
        return f"{between(low, high):.3f}{unit}"

    area_m2, films = between(3.0, 9.0), (between(0.035, 0.07), between(0.11, 0.145))
    size = area_m2 / 6
    panel = Layer(between(0.06, 0.1), between(0.032, 0.036), between(20, 30), 1450)
    panel_w_k = area_m2 / (panel.resistance_m2k_w + sum(films))
    fans_w = between(6, 16) * size
    box = {
        "heater_lag": lasting(1, 4, "min"),
        "air_capacity_j_k": between(20e3, 50e3) * size,
        "baffle_capacity_j_k": between(25e3, 80e3) * size,
        "baffle_coupling_w_k": between(45, 130) * size,
        "shell_w_k": between(1.5, 4.5) * size,
        "shell_lag": lasting(0.2, 1.5, "h"),
        "flanking_w_k": between(0.03, 0.07) * panel_w_k,
    }
    plain = {
        "seed": seed,
        "t_lab": between(19.5, 22.0),
        "box": box,
        "chamber": {"lag": lasting(7, 20, "min"), "cooling_w": 6000.0},
        "noise": {"temperature_k": 0.008, "offset_k": 0.0, "power_fraction": 0.002},
    }
    gain_error, area_error = rng.normal(0, (UNCERTAINTY.power_fraction, UNCERTAINTY.area_fraction))
    keys: dict[str, dict[str, Any]] = {
        "radiation": {
            "box": {"radiative_share": between(0.45, 0.68)},
            "chamber": {
                "radiative_share": between(0.12, 0.3),
                "baffle_capacity_j_k": between(20e3, 80e3) * size,
                "baffle_coupling_w_k": between(200, 450) * size,
            },
        },
        "conductivity": {
            "specimen": {"insulation_per_k": between(0.0036, 0.0048), "cavity_per_k": 0.008}
        },
        "flanking": {
            "box": {
                "flanking_lag": lasting(4, 12, "h"),
                "flanking_exponent": between(0.1, 0.3),
                "flanking_thickness": panel.thickness,
            }
        },
        "lab_day": {
            "lab_swing_k": between(1.0, 2.0),
            "box": {"fan_swing": between(0.01, 0.02)},
            "noise": {"lab_k_per_k": sign() * between(0.01, 0.02)},
        },
        "slow_noise": {
            "noise": {
                "slow_temperature_k": between(0.005, 0.011),
                "slow_power_w": between(0.05, 0.11),
                "slow_time": lasting(1.5, 6, "h"),
            }
        },
        "sensor_lag": {
            "air_sensor_lag": lasting(45, 135, "s"),
            "specimen": {"t_start": between(16, 23)},
        },
        "chiller": {
            "chamber": {
                "sawtooth_k": between(0.2, 0.7),
                "sawtooth_period": lasting(11, 23, "min"),
                "defrost_k": between(2, 5),
                "defrost_every": f"{rng.choice([6, 8, 12])}h",
            }
        },
        "offsets": {
            "noise": {
                "offset_k": UNCERTAINTY.temperature_k,
                "surface_offset_k": 0.05,
                "spots": True,
            }
        },
        "supply": {
            "supply": {
                "gain_error": gain_error,
                "offset_v": rng.normal(0, 0.008),
                "offset_a": rng.normal(0, 0.006),
            }
        },
    }
    panel_specimen = {"t_start": None, "films": films}
    if (panel_slope := between(0.0036, 0.0048)) and "conductivity" in chosen:
        panel_specimen["insulation_per_k"] = panel_slope
    if (panel_error := sign() * between(0.005, 0.015)) and "panel_file" in chosen:
        panel_specimen["conductivity_error"] = panel_error
    stated = [box[key] * rng.lognormal(0, 0.2) for key in ("shell_w_k", "flanking_w_k")]
    wall, pitch_m = draw_wall(rng, kind or list(KINDS)[seed % len(KINDS)], films)
    keys["lateral"] = {"specimen": {"pitch": pitch_m}}
    keys["straying_guard"] = {
        "guard": {
            "stray_k": between(0.004, 0.02),
            "stray_lab_k_per_k": between(-0.02, 0.02),
            "stray_chamber_k_per_k": between(0, 0.002),
        }
    }
    tables = [plain, *(table for name, table in keys.items() if name in chosen)]
    outside, inside = TEXTBOOK_FILMS if "panel_file" in chosen else films
    return Case(
        seed,
        _merge(tables),
        _merge([*tables, {"specimen": panel_specimen}]),
        wall,
        Wall.from_layers([Layer(resistance=outside), panel, Layer(resistance=inside)], "panel"),
        area_m2,
        area_m2 * (1 + area_error * ("supply" in chosen)),
        fans_w,
        BoxLosses(*stated, heater_lag_s=120.0),
    )


def _merge(tables: Iterable[Mapping[str, Any]]) -> SimulationSettings:
    merged: dict[str, Any] = {}
    for table in tables:
        for key, value in table.items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return SimulationSettings.model_validate(merged)
