"""The rig file's ``[simulation]`` table: how the rig behaves when it is simulated.

Each imperfection is absent unless its key is given. docs/simulator.md explains every key.
"""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hotbox.records.settings import Duration, Table

_Share = Annotated[float, Field(ge=0, lt=1)]
_Error = Annotated[float, Field(ge=-0.5, le=0.5)]
_Slope = Annotated[float, Field(ge=-0.01, le=0.01)]  # per kelvin; the stepping is stable to 0.016
_Celsius = Annotated[float, Field(gt=-273.15)]
_Span = Annotated[Duration, Field(gt=0)]
_Film = Annotated[float, Field(gt=0, le=0.35)]


class ProgramPoint(Table):
    """A corner of a program."""

    at: Duration = 0.0
    temperature: _Celsius


class _Programmed(Table):
    """A space that follows a program, a thermostat or the weather where no instrument sets it."""

    program: tuple[ProgramPoint, ...] = ()
    swing_k: NonNegativeFloat = 0.0
    wander_k: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if any(after.at <= before.at for before, after in pairwise(self.program)):
            raise ValueError("each point of a program must come after the one before. Correct at.")
        return self


class SimulatedBox(_Programmed):
    """The metering box. Its losses are the rig's stated ones unless they are given here."""

    heater_lag: _Span = 120.0
    air_capacity_j_k: PositiveFloat = 40e3
    baffle_capacity_j_k: PositiveFloat = 60e3
    baffle_coupling_w_k: PositiveFloat = 150.0
    radiative_share: _Share = 0.0
    radiation_at: _Celsius = 21.0
    natural_convection: Annotated[float, Field(ge=0, le=3)] = 0.0  # W/(m²·K), across 1 K
    heater_to_baffle_share: _Share = 0.0
    shell_w_k: NonNegativeFloat | None = None
    shell_lag: Duration = 0.0
    flanking_w_k: NonNegativeFloat | None = None
    flanking_lag: Duration = 0.0
    flanking_direct_share: _Share = 0.0
    flanking_exponent: Annotated[float, Field(ge=0, le=1)] = 0.0
    flanking_thickness: PositiveFloat = 0.08  # m, of the specimen for which flanking_w_k holds
    fan_swing: _Share = 0.0
    metered_fans_w: NonNegativeFloat = 15.0
    thermopile_w_mv: PositiveFloat | None = None
    heating_w: PositiveFloat = 1000.0  # of a box that holds itself


class SimulatedSpace(_Programmed):
    """A space under its controller."""

    lag: _Span = 900.0
    capacity_j_k: PositiveFloat = 500e3
    heating_w: NonNegativeFloat = 3000.0
    cooling_w: NonNegativeFloat = 3000.0
    loss_w_k: NonNegativeFloat = 15.0


class SimulatedChamber(SimulatedSpace):
    """The climate chamber, with its baffle and its chiller."""

    radiative_share: _Share = 0.0
    radiation_at: _Celsius = -10.0
    baffle_capacity_j_k: NonNegativeFloat = 0.0
    baffle_coupling_w_k: PositiveFloat = 300.0
    sawtooth_k: NonNegativeFloat = 0.0
    sawtooth_period: _Span = 1020.0
    defrost_k: NonNegativeFloat = 0.0
    defrost_every: _Span = 28800.0
    defrost_duration: _Span = 1200.0

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.radiative_share and not self.baffle_capacity_j_k:
            raise ValueError("radiative_share needs a baffle. Add baffle_capacity_j_k.")
        if self.defrost_duration >= self.defrost_every:
            raise ValueError("defrost_duration must be shorter than defrost_every.")
        return self


class SimulatedGuard(SimulatedSpace):
    """The guard space under its controller, and how far its air strays from the set point."""

    lag: _Span = 300.0
    capacity_j_k: PositiveFloat = 200e3
    stray_k: NonNegativeFloat = 0.0
    stray_lab_k_per_k: Annotated[float, Field(ge=-1, le=1)] = 0.0
    stray_chamber_k_per_k: _Share = 0.0


class SimulatedSpecimen(Table):
    """How the mounted specimen differs from its wall file."""

    insulation_per_k: _Slope = 0.0
    cavity_per_k: _Slope = 0.0
    t_reference: _Celsius = 10.0  # at which ISO 10456 declares conductivities
    conductivity_error: _Error = 0.0
    films: tuple[_Film, _Film] | None = None  # m²·K/W, outside and inside
    pitch: PositiveFloat | None = None  # m
    t_start: _Celsius | None = None
    area: PositiveFloat | None = None  # m², where the plan does not give it
    surround_w_k: PositiveFloat | None = None  # likewise, or to make the plan's wrong


class SimulatedSupply(Table):
    """How the heater's supply errs in what it reads back."""

    gain_error: _Error = 0.0
    offset_v: float = 0.0
    offset_a: float = 0.0


class SimulatedCoil(Table):
    """The cooling coil of a rig that has its sensors."""

    flow_l_min: PositiveFloat = 0.5
    t_inlet: _Celsius = 15.0
    conductance_w_k: PositiveFloat = 10.0


class SimulatedAmbience(Table):
    """What the transmitters read."""

    air_speed_hot_m_s: NonNegativeFloat = 0.3
    air_speed_cold_m_s: NonNegativeFloat = 4.0
    dew_point_hot_c: Annotated[float, Field(gt=-100)] = 2.0
    rh_cold_percent: Annotated[float, Field(ge=0, le=100)] = 70.0
    pressure_difference_pa: float = 1.0


class SimulatedNoise(Table):
    """Standard deviations: of each reading, of the offset that each sensor keeps, and of wander."""

    temperature_k: NonNegativeFloat = 0.01
    offset_k: NonNegativeFloat = 0.003
    flux_w_m2: NonNegativeFloat = 0.02
    power_fraction: NonNegativeFloat = 0.001
    surface_offset_k: NonNegativeFloat | None = None
    spots: bool = False
    slow_temperature_k: NonNegativeFloat = 0.0
    slow_power_w: NonNegativeFloat = 0.0
    slow_time: _Span = 10800.0
    lab_k_per_k: Annotated[float, Field(ge=-1, le=1)] = 0.0


class SimulationSettings(Table):
    """Files are named relative to the rig file. Without ``wall``, the example wall is used."""

    wall: str | None = None
    scenario: str | None = None
    replay: str | None = None
    seed: int = 1
    t_lab: float = 21.0
    lab_swing_k: NonNegativeFloat = 0.0
    time_of_day: Duration = 32400.0  # at the start
    air_sensor_lag: Duration = 0.0
    operator_delay: Duration = 600.0
    specimen: SimulatedSpecimen = Field(default_factory=SimulatedSpecimen)
    box: SimulatedBox = Field(default_factory=SimulatedBox)
    chamber: SimulatedChamber = Field(default_factory=SimulatedChamber)
    guard: SimulatedGuard = Field(default_factory=SimulatedGuard)
    supply: SimulatedSupply = Field(default_factory=SimulatedSupply)
    coil: SimulatedCoil = Field(default_factory=SimulatedCoil)
    ambience: SimulatedAmbience = Field(default_factory=SimulatedAmbience)
    noise: SimulatedNoise = Field(default_factory=SimulatedNoise)
