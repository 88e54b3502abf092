"""What the thermal model is made of. Every default is that of a box with no imperfection."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Slab:
    """One homogeneous layer. Without capacity it is a film or an air gap."""

    resistance_m2k_w: float
    capacity_j_m2k: float = 0.0
    per_k: float = 0.0  # the rise of its conductivity for each kelvin above ``t_reference``
    thickness_m: float = 0.0  # matters only to lateral conduction


@dataclass(frozen=True)
class HeatPath:
    """A share of the wall's area, with its layers from the climate side to the room side."""

    slabs: tuple[Slab, ...]
    fraction: float = 1.0


@dataclass(frozen=True)
class Course:
    """A temperature that something outside the test sets: a program, a thermostat or weather.

    It is linear between ``points`` of seconds and °C, and level beyond them. To that are added a
    daily cycle of amplitude ``swing_k`` and a wander over days of deviation ``wander_k``.
    """

    points: tuple[tuple[float, float], ...]
    swing_k: float = 0.0
    wander_k: float = 0.0


@dataclass(frozen=True)
class Coil:
    """A water coil that cools the metering box, at a constant flow and inlet temperature."""

    flow_l_min: float
    t_inlet: float
    conductance_w_k: float
    coolant_j_l_k: float = 4185.0

    @property
    def stream_w_k(self) -> float:
        """The heat that the stream carries for each kelvin that it warms."""
        return self.flow_l_min / 60 * self.coolant_j_l_k


@dataclass(frozen=True)
class Thermostat:
    """The proportional and integral loop of a box that holds itself."""

    most_w: float = 1000.0
    gain_w_k: float = 100.0
    integral_time_s: float = 2400.0


@dataclass(frozen=True)
class Box:
    """The metering box. The lag of a loss is how far it trails a ramp on its far side."""

    heater_lag_s: float = 120.0
    fan_power_w: float = 0.0
    air_capacity_j_k: float = 40e3  # with the fans and ducts, which follow the air
    baffle_capacity_j_k: float = 60e3
    baffle_coupling_w_k: float = 150.0
    shell_w_k: float = 0.0
    flanking_w_k: float = 0.0
    radiative_share: float = 0.0  # of the room-side film's conductance, to the baffle
    shell_lag_s: float = 0.0
    flanking_lag_s: float = 0.0
    metered_fans_w: float = 0.0  # besides ``fan_power_w``, which no sensor sees
    fan_swing: float = 0.0  # the daily amplitude of the fans' power, as a fraction of it
    thermopile_w_mv: float = 1.0  # the shell's steady loss for each millivolt
    guarded: bool = True  # or else the shell faces the laboratory
    coil: Coil | None = None
    thermostat: Thermostat = field(default_factory=Thermostat)
    course: Course | None = None  # that the thermostat follows where no instrument sets it
    flanking_direct_share: float = 0.0  # of that loss, which takes a short way and has no lag
    heater_to_baffle_share: float = 0.0  # of the heat, which the baffle gets in place of the air
    natural_convection: float = 0.0  # in W/(m²·K), across 1 K; it adds to the film's convection
    radiation_at: float = 21.0  # °C, at which the film's radiation has its stated value


@dataclass(frozen=True)
class Chiller:
    """What a chiller does to the chamber's air, on top of what its controller asks."""

    sawtooth_k: float = 0.0  # from trough to peak
    sawtooth_period_s: float = 1020.0
    defrost_k: float = 0.0
    defrost_every_s: float = 28800.0
    defrost_s: float = 1200.0


@dataclass(frozen=True)
class Space:
    """A space whose air a controller holds: the climate chamber or the guard."""

    lag_s: float = 900.0  # of the closed loop, while the plant can keep up
    capacity_j_k: float = 500e3
    heating_w: float = 3000.0
    cooling_w: float = 3000.0
    loss_w_k: float = 15.0  # to the laboratory
    course: Course | None = None  # that it follows where no instrument sets it


@dataclass(frozen=True)
class Straying:
    """What a controller adds to its set point: its sensor's slow wander, its cold junction's share
    of the laboratory's day, and a share of the chamber's distance from the laboratory."""

    wander_k: float = 0.0
    lab_k_per_k: float = 0.0
    chamber_k_per_k: float = 0.0


@dataclass(frozen=True)
class Baffle:
    """The climate side's baffle. Without capacity, it is at the air's temperature."""

    radiative_share: float = 0.0
    capacity_j_k: float = 0.0
    coupling_w_k: float = 300.0
    radiation_at: float = -10.0  # °C, at which the film's radiation has its stated value


@dataclass(frozen=True)
class Ambience:
    """What transmitters read, besides temperatures. None of it moves heat."""

    air_speed_hot_m_s: float = 0.3
    air_speed_cold_m_s: float = 4.0
    dew_point_hot_c: float = 2.0
    rh_cold_percent: float = 70.0
    pressure_difference_pa: float = 1.0


@dataclass(frozen=True)
class RigPhysics:
    """The whole rig. All but a specimen with a ``t_start`` begins at ``t_lab``.

    With a ``pitch_m`` the paths are strips side by side, which repeat at that distance, and heat
    flows between them. ``surround`` fills ``surround_m2`` of the opening beside the specimen.
    """

    paths: tuple[HeatPath, ...]
    area_m2: float
    box: Box = field(default_factory=Box)
    chamber: Space = field(default_factory=Space)
    guard: Space = field(default_factory=lambda: Space(lag_s=300.0, capacity_j_k=200e3))
    t_lab: float = 21.0
    pitch_m: float | None = None
    t_reference: float = 10.0
    t_start: float | None = None
    surround: tuple[Slab, ...] = ()
    surround_m2: float = 0.0
    cold_baffle: Baffle = field(default_factory=Baffle)
    chiller: Chiller = field(default_factory=Chiller)
    ambience: Ambience = field(default_factory=Ambience)
    lab_swing_k: float = 0.0
    start_of_day_s: float = 32400.0  # the time of day at which the simulation starts
    air_sensor_lag_s: float = 0.0
    seed: int = 1  # of whatever wanders
    guard_straying: Straying = field(default_factory=Straying)
