"""Heat-flux plates on an imperfect rig: in step with its thermometers, and on their own spots."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks._rigs.cases import Plates, shipped_plan, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import analyse_cyclic, identify_wall
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.metering.plates import in_step_with_air
from hotbox.analysis.signals.intervals import Z95
from tests.support.faults import changed, misses

OUTSIDE_INSULATION, TIMBER_FRAME, SOLID_MASONRY = 2038, 2000, 2007


@cache
def short_test(seed):
    """The case, its box, and a record with the power and an exact plate on a spot of each face."""
    case, box = calibrated(seed, None)
    plates = Plates(("flux", "flux_cold"), spots=True)
    stated = replace(case.uncertainty, flux_fraction=0.01)
    return case, box, replace(case, plates=plates, uncertainty=stated).multisine()


def test_a_plate_is_lagged_as_the_air_sensors_are_and_keeps_its_spikes_and_gaps():
    time_s, omega, lag_s = np.arange(0.0, 20_000, 10), 2 * np.pi / 3000, 100.0
    read = np.sin(omega * time_s)
    read[700] += 50
    read[900] = np.nan
    expected = (np.exp(1j * omega * time_s) / (1 + 1j * omega * lag_s)).imag
    expected[700] += 50
    expected[900] = np.nan
    lagged = in_step_with_air(time_s, read, lag_s)
    assert lagged[100:] == pytest.approx(expected[100:], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(("is_calibrated", "most"), [(True, 0.015), (False, 0.03)])
def test_slow_air_sensors_and_a_wandering_logger_do_not_mislead_a_plate(is_calibrated, most):
    case, box, record = short_test(OUTSIDE_INSULATION)
    record = without(record, ["power", "flux_cold"])
    found = identify_wall(record, box=box if is_calibrated else None)
    assert case.errors(found.model, found.t_mean)["room_24h"] < most
    assert not misses(case, found)
    assert bool(found.to_dict()["box_calibration"]) == is_calibrated
    assert any("only for the thermometers" in x for x in found.warnings) == is_calibrated


def test_cycles_from_a_plate_have_the_phase_that_slow_air_sensors_hide():
    case, box = calibrated(SOLID_MASONRY, None)
    record = without(replace(case, plates=Plates()).daily_cycles(), ["power"])
    daily = analyse_cyclic([record], box=box, source="flux").points[0]
    ahead_s = np.angle(daily.room / case.truth().response("room", DAY_S)) / (2 * np.pi) * DAY_S
    assert abs(ahead_s) < case.settings.air_sensor_lag / 2


def test_a_cold_plate_between_studs_is_named_and_leaves_the_wall_to_the_power():
    case, box, record = short_test(TIMBER_FRAME)
    found = identify_wall(without(record, ["flux"]), box=box)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02
    assert not misses(case, found)
    assert any(re.search(r"flux_cold\) gives a U that is \d+% lower", x) for x in found.warnings)
    assert "only its own spot" in found.model.absent["climate"]
    assert {series.channel for series in found.series} == {"flux", "flux_cold"}


@pytest.mark.parametrize("films", [None, (0.04, 0.13)])
def test_a_cold_plate_on_a_uniform_wall_gives_the_climate_response(films):
    case, box, record = short_test(SOLID_MASONRY)
    record = without(record, ["flux", "t_cold_surface"])
    found = identify_wall(record, box=box, films_m2k_w=films)
    true = case.truth(found.t_mean, films).response("climate", DAY_S)
    assert found.model.response("climate", DAY_S) == pytest.approx(true, rel=0.025)
    assert case.errors(found.model, found.t_mean, films)["cross_24h"] < 0.025
    assert Z95 * record.uncertainty.flux_fraction < found.total_half_width("climate", DAY_S) < 0.06
    assert not any("flux_cold" in warning for warning in found.warnings)


@pytest.mark.parametrize("gain", [-1.0, 0.0])
def test_a_reversed_or_dead_cold_plate_does_not_cost_the_test(gain):
    case, box, record = short_test(SOLID_MASONRY)
    record = changed(record, "flux_cold", gain * record.channel("flux_cold"))
    # Restating would use the plate in place of the missing surface sensors.
    record = without(record, ["flux", "t_cold_surface"])
    found = identify_wall(record, box=box, films_m2k_w=case.films)
    assert not misses(case, found)
    assert "climate" not in found.model.terms
    assert any("(flux_cold) was left out" in warning for warning in found.warnings)


def test_a_cold_plate_lends_its_shape_but_not_its_level_where_the_climate_stands_still():
    case, box = calibrated(SOLID_MASONRY, None)
    plan = shipped_plan("multisine")
    waves = plan["phase"][-1]["wave"]
    waves[:] = [wave for wave in waves if wave["drive"] == "t_hot"]
    plates = Plates(("flux_cold",), gain_errors=(0.1,))
    found = identify_wall(replace(case, plates=plates).run(plan, settled=True), box=box)
    errors = case.errors(found.model, found.t_mean)
    assert abs(errors["u_value"]) < 0.02
    assert errors["cross_24h"] < 0.05
    assert "the cold plate's spot" in {line.cause for line in found.budget.lines}
