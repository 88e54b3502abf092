"""From the ``[simulation]`` table and a wall file to the thermal model's parameters."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

from hotbox.acquisition.settings.rig import Rig
from hotbox.acquisition.settings.sensors import HEATER_LOAD
from hotbox.acquisition.settings.simulation import (
    SimulatedBox,
    SimulatedSpace,
    SimulatedSpecimen,
    SimulationSettings,
)
from hotbox.analysis.errors import InputError
from hotbox.analysis.record import BoxLosses
from hotbox.analysis.walls.layers import LARGEST_FILM_M2K_W, Layer, Wall
from hotbox.simulators.sensors import Noise
from hotbox.simulators.thermal.parameters import (
    Ambience,
    Baffle,
    Box,
    Chiller,
    Coil,
    Course,
    HeatPath,
    RigPhysics,
    Slab,
    Space,
    Straying,
    Thermostat,
)
from hotbox.simulators.thermal.truth import TrueWall

# In W/(m·K). Insulants lie below 0.07, and timber and aerated concrete above 0.1.
_LARGEST_INSULATING_CONDUCTIVITY = 0.08
_POLYSTYRENE = Layer(1.0, 0.034, 25, 1450)  # of which a surround panel is made
_AREA_M2 = 6.0  # of a rig that states none
# What another program, or a thermostat and the weather, holds where the rig only logs.
_LOGGED_ROOM_C, _LOGGED_CLIMATE_C = 21.0, 0.0


def describe_rig(
    rig: Rig, wall: Wall, specimen_m2: float | None = None, surround_w_k: float = 0.0
) -> RigPhysics:
    """Return the rig that a file describes, with the parts that its tables and sensors imply."""
    settings, stated = rig.simulation, rig.box.losses or BoxLosses()
    opening_m2 = rig.box.area or _AREA_M2
    area_m2 = specimen_m2 or settings.specimen.area or opening_m2
    physics = describe_physics(settings, wall, area_m2, stated, rig.box.fan_power)
    has_fan_meter = any(each.role == "power" and each.load != HEATER_LOAD for each in rig.sensors)
    coil = Coil(**settings.coil.model_dump(), coolant_j_l_k=stated.coolant_j_l_k)
    box = replace(
        physics.box,
        guarded=rig.guard is not None or "t_guard" in rig.roles,
        metered_fans_w=settings.box.metered_fans_w * has_fan_meter,
        coil=coil if "coil_flow" in rig.roles else None,
        thermostat=Thermostat(settings.box.heating_w),
        course=None if rig.heater else _describe_course(settings.box, _LOGGED_ROOM_C),
    )
    chamber, guard = physics.chamber, physics.guard
    if rig.heater is None and "t_cold" not in rig.controllers:
        chamber = replace(chamber, course=_describe_course(settings.chamber, _LOGGED_CLIMATE_C))
        guard = replace(guard, course=guard.course or box.course)
    physics = replace(physics, box=box, chamber=chamber, guard=guard)
    surround_w_k = settings.specimen.surround_w_k or surround_w_k
    if not surround_w_k or area_m2 >= opening_m2:
        return physics
    surround = _describe_surround(surround_w_k / (opening_m2 - area_m2), wall, settings.specimen)
    return replace(physics, surround=surround, surround_m2=opening_m2 - area_m2)


def _describe_surround(u_value: float, wall: Wall, specimen: SimulatedSpecimen) -> tuple[Slab, ...]:
    outside, inside = specimen.films or wall.films_m2k_w
    resistance = 1 / u_value - outside - inside
    if resistance <= 0:
        raise InputError(
            f"The surround's U of {u_value:.3g} W/(m²·K) is more than its films alone pass, so it "
            "cannot be simulated. Check the plan's [surround] and the specimen's area."
        )
    capacity = _POLYSTYRENE.capacity_j_m2k * resistance / _POLYSTYRENE.resistance_m2k_w
    return Slab(outside), Slab(resistance, capacity, specimen.insulation_per_k), Slab(inside)


def describe_physics(
    settings: SimulationSettings, wall: Wall, area_m2: float, stated: BoxLosses, fans_w: float
) -> RigPhysics:
    """Return a guarded box with a wall in it. ``stated`` holds where the table is silent."""
    box, chamber, guard = settings.box, settings.chamber, settings.guard
    specimen = settings.specimen
    paths = mount_specimen(wall, specimen)
    flanking_w_k = stated.flanking_w_k if box.flanking_w_k is None else box.flanking_w_k
    thickness_m = max(sum(slab.thickness_m for slab in path.slabs) for path in paths)
    if thickness_m:
        flanking_w_k *= (box.flanking_thickness / thickness_m) ** box.flanking_exponent
    return RigPhysics(
        paths,
        area_m2,
        Box(
            box.heater_lag,
            fans_w,
            box.air_capacity_j_k,
            box.baffle_capacity_j_k,
            box.baffle_coupling_w_k,
            stated.shell_w_k if box.shell_w_k is None else box.shell_w_k,
            flanking_w_k,
            radiative_share=box.radiative_share,
            shell_lag_s=box.shell_lag,
            flanking_lag_s=box.flanking_lag,
            flanking_direct_share=box.flanking_direct_share,
            heater_to_baffle_share=box.heater_to_baffle_share,
            natural_convection=box.natural_convection,
            radiation_at=box.radiation_at,
            fan_swing=box.fan_swing,
            thermopile_w_mv=box.thermopile_w_mv or stated.thermopile_w_mv or Box.thermopile_w_mv,
        ),
        _describe_space(chamber),
        _describe_space(guard),
        settings.t_lab,
        pitch_m=specimen.pitch,
        t_reference=specimen.t_reference,
        t_start=specimen.t_start,
        cold_baffle=Baffle(
            chamber.radiative_share,
            chamber.baffle_capacity_j_k,
            chamber.baffle_coupling_w_k,
            chamber.radiation_at,
        ),
        chiller=Chiller(
            chamber.sawtooth_k,
            chamber.sawtooth_period,
            chamber.defrost_k,
            chamber.defrost_every,
            chamber.defrost_duration,
        ),
        ambience=Ambience(**settings.ambience.model_dump()),
        lab_swing_k=settings.lab_swing_k,
        start_of_day_s=settings.time_of_day,
        air_sensor_lag_s=settings.air_sensor_lag,
        seed=settings.seed,
        guard_straying=Straying(
            guard.stray_k, guard.stray_lab_k_per_k, guard.stray_chamber_k_per_k
        ),
    )


def describe_noise(settings: SimulationSettings, wall: Wall) -> Noise:
    """Return the sensors' errors. Those on the specimen are new for each wall."""
    keys = settings.noise.model_dump()
    keys["slow_time_s"] = keys.pop("slow_time")
    layers = [sorted(layer.to_dict().items()) for path in wall.paths for layer in path.layers]
    return Noise(settings.seed, **keys, mounting=zlib.crc32(repr(layers).encode()))


def find_truth(
    wall: Wall, specimen: SimulatedSpecimen, t_mean: float, drop_k: float = 0.0
) -> TrueWall:
    """Return the figures of a wall as it is simulated, at a mean temperature in °C."""
    paths, warmer_k = mount_specimen(wall, specimen), t_mean - specimen.t_reference
    return TrueWall(paths, specimen.pitch, warmer_k, drop_k=drop_k)


def find_true_layers(wall: Wall, specimen: SimulatedSpecimen, t_mean: float) -> Wall:
    """Return a wall's layers as they are at a mean temperature, between the rig's films."""
    paths = []
    for path in wall.paths:
        layers = []
        fabric = path.fabric
        for layer, slab in zip(
            fabric.layers, _describe_layers(fabric.layers, specimen), strict=True
        ):
            resistance = slab.resistance_m2k_w / (1 + slab.per_k * (t_mean - specimen.t_reference))
            if layer.conductivity is None:
                layers.append(replace(layer, resistance=resistance))
            else:
                layers.append(replace(layer, conductivity=slab.thickness_m / resistance))
        films = specimen.films or path.films_m2k_w
        paths.append(replace(path, layers=tuple(layers)).between_films(*films))
    return Wall(tuple(paths), wall.name)


def mount_specimen(wall: Wall, specimen: SimulatedSpecimen) -> tuple[HeatPath, ...]:
    """Return the wall's paths as they truly are, between the rig's films."""
    paths = []
    for path in wall.paths:
        outside, inside = specimen.films or path.films_m2k_w
        slabs = _describe_layers(path.fabric.layers, specimen)
        before, after = ([Slab(film)] if film else [] for film in (outside, inside))
        paths.append(HeatPath((*before, *slabs, *after), path.fraction))
    return tuple(paths)


def _describe_layers(layers: Sequence[Layer], specimen: SimulatedSpecimen) -> list[Slab]:
    slabs = []
    for layer in layers:
        resistance, per_k = layer.resistance_m2k_w, specimen.insulation_per_k
        if layer.conductivity is not None:
            resistance /= 1 + specimen.conductivity_error
            per_k *= layer.conductivity <= _LARGEST_INSULATING_CONDUCTIVITY
        elif resistance <= LARGEST_FILM_M2K_W:  # more than still air gives is insulation
            per_k = specimen.cavity_per_k
        slabs.append(Slab(resistance, layer.capacity_j_m2k, per_k, layer.thickness or 0.0))
    return slabs


def _describe_space(table: SimulatedSpace) -> Space:
    return Space(
        table.lag,
        table.capacity_j_k,
        table.heating_w,
        table.cooling_w,
        table.loss_w_k,
        _describe_course(table),
    )


def _describe_course(
    table: SimulatedSpace | SimulatedBox, usual_c: float | None = None
) -> Course | None:
    points = tuple((point.at, point.temperature) for point in table.program)
    if not points and usual_c is not None:
        points = ((0.0, usual_c),)
    return Course(points, table.swing_k, table.wander_k) if points else None
