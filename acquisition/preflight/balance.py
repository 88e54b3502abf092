"""What a rig's sensors and coefficients will leave unknown of the heat that enters the wall."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hotbox.acquisition.preflight.findings import Finding
from hotbox.acquisition.settings.instruments import JOULES, Drivers
from hotbox.acquisition.settings.metering import USUAL_POWER_W, supply_as_meter
from hotbox.acquisition.settings.plan import Plan
from hotbox.acquisition.settings.rig import Rig
from hotbox.acquisition.settings.sensors import HEATER_LOAD
from hotbox.analysis.errors import InputError
from hotbox.drivers.instruments.yokogawa import YokogawaWt310
from hotbox.records.box_files import read_box

_COVERAGE = 2.0  # from a standard uncertainty to about 95 %
_WANTED_POWER_95 = 0.01  # a judgement: half of the 2 % that a good hot box has in all
_COARSE_COUNT = 0.2  # of the usual power, in one step of an energy count over one scan


def find_unknown_heat(rig: Rig, plan: Plan | None) -> Iterator[Finding]:
    """Yield a finding for each heat flow that nothing will measure. No instrument is asked."""
    roles = rig.roles
    if not (rig.supply or "power" in roles):
        if not roles & {"flux", "flux_cold"}:
            yield Finding(
                "heat balance",
                "error" if rig.heater else "warning",
                "Nothing measures a heat flow, so there can be no U. Add a [[sensor]] with role = "
                '"power", on a power meter or an energy count, or a plate with role = "flux".',
            )
        return
    if not (rig.supply or rig.heater_meter):
        yield Finding(
            "heat balance",
            "error",
            "No sensor meters the heater, so the stored power would be that of the other loads "
            'alone. Add a [[sensor]] with role = "power" and no load.',
        )
    yield from _check_shell(rig)
    is_calibration = plan is not None and plan.panel is not None
    doubts = [*_check_fans(rig), *(() if is_calibration else _check_coefficients(rig))]
    yield from (Finding("heat balance", "warning", each) for each in doubts)


def _check_shell(rig: Rig) -> Iterator[Finding]:
    if rig.roles & {"thermopile", "t_guard"} or rig.box.shell_loss == 0:
        return
    if rig.guard:
        yield Finding(
            "heat balance",
            "warning",
            "Nothing measures the guard's balance, so the loss through the shell is unknown and "
            'is taken as 0. Add a [[sensor]] with role = "t_guard" or "thermopile".',
        )
    elif "t_lab" not in rig.roles:
        yield Finding(
            "heat balance",
            "error",
            "The box has no guard, and nothing measures the laboratory's temperature, so the loss "
            'through its shell would be unknown. Add a [[sensor]] with role = "t_lab".',
        )


def _check_coefficients(rig: Rig) -> Iterator[str]:
    box = rig.box
    if box.calibration:
        return
    remedy = "or name a calibration with box.calibration"
    if "thermopile" in rig.roles and box.thermopile_loss is None:
        yield f"The thermopile's worth in W/mV is unknown. Give box.thermopile_loss, {remedy}."
    elif box.shell_loss is None and box.thermopile_loss is None:
        yield f"The loss through the shell is unknown. Give box.shell_loss, {remedy}."
    if box.flanking_loss is None:
        yield f"The loss round the specimen's edge is unknown. Give box.flanking_loss, {remedy}."


def _check_fans(rig: Rig) -> Iterator[str]:
    loads = {table.load for table in rig.sensor_tables if table.role == "power"} - {HEATER_LOAD}
    if rig.box.fan_power and any("fan" in load.lower() for load in loads):
        yield (
            f"The fans are metered, and box.fan_power adds {rig.box.fan_power:g} W more. Remove "
            "it, unless it is of other fans."
        )
    elif not loads and "fan_power" not in rig.box.model_fields_set:
        yield (
            "The power of the box's fans is unknown. Give box.fan_power, which is 0 if they are "
            'on the heater\'s meter, or meter them with load = "fans".'
        )


def check_calibration(rig: Rig, folder: Path) -> Iterator[Finding]:
    """Read the box file that the rig file names."""
    if rig.box.calibration is None:
        return
    try:
        read_box(folder / rig.box.calibration)
    except InputError as error:
        yield Finding("heat balance", "error", f"box.calibration: {error}")
    else:
        yield Finding("heat balance", "ok", f"Runs will store {rig.box.calibration}.")


def check_meters(rig: Rig, drivers: Drivers, interval_s: float) -> Iterator[Finding]:
    """Say whether the heater's power is measured well enough. The drivers have connected."""
    yield from _check_counts(rig, drivers, interval_s)
    yield from _check_switching(rig, drivers, interval_s)
    supply = supply_as_meter(rig, drivers)
    if supply is None or supply.identity is None:
        return
    opening = f"The heater's power is the read-back of {supply.name}"
    if (accuracy := supply.readback_accuracy) is None:
        yield Finding(
            "heat balance",
            "warning",
            f"{opening}, whose accuracy is unknown and is seldom good far below its rating. Add "
            f"a power meter, or give instruments.{supply.name}.readback_accuracy.",
        )
        return

    def share(power_w: float) -> float:
        return _COVERAGE * accuracy.uncertainty_w(power_w, supply.options.resistance_ohm) / power_w

    opening += f", good to ± {100 * share(USUAL_POWER_W):.1f} % at {USUAL_POWER_W:g} W (95 %)"
    if share(USUAL_POWER_W) <= _WANTED_POWER_95:
        yield Finding("heat balance", "ok", f"{opening}.")
        return
    powers_w = np.arange(USUAL_POWER_W, supply.max_power_w, 10.0).tolist()
    enough_w = next((each for each in powers_w if share(each) <= _WANTED_POWER_95), None)
    yield Finding(
        "heat balance",
        "warning",
        f"{opening}. For ± {100 * _WANTED_POWER_95:g} %, a power meter is needed "
        + (f"below {enough_w:g} W" if enough_w else "at any power")
        + ". If the supply has a certificate, give it as readback_accuracy.",
    )


def _check_switching(rig: Rig, drivers: Drivers, interval_s: float) -> Iterator[Finding]:
    """Find a heater that a controller switches, and whose meter gives only samples."""
    if rig.heater is None or rig.supply or rig.heater_meter is None:
        return
    for sensor in rig.heater_meter.singly():
        meter = drivers[sensor.instrument]
        averages = isinstance(meter, YokogawaWt310) and meter.averages_over(interval_s)
        if not averages and meter.channels[sensor.channel] not in JOULES:
            yield Finding(
                "heat balance",
                "warning",
                f"{sensor.name} is a sample of the power, which misleads if the controller "
                "switches the heater on and off. Read the meter's energy count, or use a WT310 "
                "with its integrator and scans at least 10 s apart.",
            )


def _check_counts(rig: Rig, drivers: Drivers, interval_s: float) -> Iterator[Finding]:
    """Find energy counts whose last digit is a large power over one scan."""
    for sensor in rig.sensors:
        driver = drivers[sensor.instrument]
        joules = JOULES.get(driver.channels[sensor.channel])
        register: Any = getattr(driver.options, "channels", {}).get(sensor.channel)
        if sensor.role != "power" or not joules or "int" not in getattr(register, "type", ""):
            continue
        step_w = abs(register.scale) * joules / interval_s
        if step_w > _COARSE_COUNT * USUAL_POWER_W:
            yield Finding(
                "heat balance",
                "warning",
                f"One step of the count of {sensor.name} is {step_w:.3g} W over a scan. The "
                "analysis smooths such a series, but each scan's power is rough, and may trip "
                "limits.power_max. Read a finer register if the meter has one.",
            )
