"""A room side that moves although it is meant to be held."""

import numpy as np
import pytest

from benchmarks._rigs.trials import calibrated
from hotbox.analysis import identify_wall
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.fitting.per_record.drive import condition_drive
from hotbox.analysis.fitting.per_record.held_room import is_driven, without_fed_back_wander

TIME_S = np.arange(0, 4 * DAY_S, 300.0)
CLIMATE_C = np.interp(TIME_S, [DAY_S, 2 * DAY_S], [0, -20])
CLIMATE = condition_drive(TIME_S, CLIMATE_C, TIME_S)


def wave(amplitude_k, period_s):
    return amplitude_k * np.sin(2 * np.pi * TIME_S / period_s)


@pytest.mark.parametrize(
    ("movement_k", "driven"),
    [
        pytest.param(0.03 * CLIMATE_C, False, id="a sag"),
        pytest.param(0.2 * TIME_S / DAY_S, False, id="a drift"),
        pytest.param(wave(0.4, 1500), False, id="hunting"),
        pytest.param(wave(0.05, DAY_S), False, id="a logger's day"),
        pytest.param(wave(0.3, 14 * HOUR_S), True, id="a small wave"),
        pytest.param(wave(2.0, HOUR_S), True, id="a large quick wave"),
        pytest.param(2 * TIME_S / DAY_S, True, id="a ramp"),
        pytest.param(0.5 * (TIME_S > 2.7 * DAY_S), True, id="a step"),
    ],
)
def test_only_a_movement_of_its_own_counts_as_a_drive(movement_k, driven):
    assert is_driven(TIME_S, 21 + movement_k, CLIMATE, TIME_S) is driven


def test_a_true_drift_is_kept_whole():
    room_c = 21 + 0.2 * TIME_S / DAY_S
    room = without_fed_back_wander(condition_drive(TIME_S, room_c, TIME_S), CLIMATE, TIME_S)
    assert np.allclose(room.values, room_c, atol=0.002)


@pytest.mark.parametrize(
    "control", [{"integral_time_s": 8 * HOUR_S}, {"drift_k_day": 0.15}], ids=["sag", "drift"]
)
def test_a_poorly_held_room_gives_no_admittance_and_honest_totals(control):
    case, box = calibrated(7)
    found = identify_wall(case.with_control(**control).hold(72), box=box)
    assert "room" in found.model.absent
    errors = case.errors(found.model, found.t_mean)
    assert found.model.total95.keys() == {"u_value", "gamma_h", "cross_24h"}
    assert all(abs(errors[key]) < radius for key, radius in found.model.total95.items())
