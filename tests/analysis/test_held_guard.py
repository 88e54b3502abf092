"""The logger's wander, as a held guard shows it. The true values are built in, or simulated."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._rigs.cases import draw_case
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import calibrate_box, identify_wall
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.metering.held_guard import find_wanders
from hotbox.records import read_box, write_result

TIME_S = np.arange(0, 48 * 3600, 120.0)
HOURS = TIME_S / 3600
WANDER_K = 0.01 * np.sin(2 * np.pi * HOURS / 12)
READ_K = WANDER_K + np.random.default_rng(0).normal(0, 0.008, len(TIME_S))
HEAVY_WALL = 6  # a seed


def miss(t_guard, **others):
    """Return the rms error of the wander that is found, as a share of the true one's rms."""
    found = find_wanders(TIME_S, {"t_guard": t_guard, **others})["guard_wander"]
    return np.std(found - WANDER_K) / np.std(WANDER_K)


def test_a_held_guard_shows_the_wander_through_its_noise():
    assert miss(22 + READ_K) < 0.3


def test_a_step_of_the_guard_is_not_wander():
    assert miss(22 + READ_K + 4 * np.expm1(-np.maximum(HOURS - 24, 0) / 0.2)) < 0.5


def test_what_the_chamber_does_to_the_guard_is_not_wander():
    t_cold = -10 + 12 * np.sin(2 * np.pi * HOURS / 16)
    assert miss(22 + READ_K + 0.003 * t_cold, t_cold=t_cold) < 0.3


@pytest.mark.parametrize("swing_k", [0.3, 1.3])
@pytest.mark.parametrize("period_h", [1, 8, 24])
def test_a_guard_that_follows_the_box_or_cycles_shows_nothing(swing_k, period_h):
    t_guard = 22 + READ_K + swing_k * np.sin(2 * np.pi * HOURS / period_h)
    assert find_wanders(TIME_S, {"t_guard": t_guard}) == {}


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_a_short_record_shows_nothing(rows):
    assert find_wanders(TIME_S[:rows], {"t_guard": 22 + READ_K[:rows]}) == {}


def with_guard(settings, **keys):
    return settings.model_copy(update={"guard": settings.guard.model_copy(update=keys)})


def test_most_of_a_simulated_loggers_wander_is_taken_off():
    noisy, quiet = (draw_case(HEAVY_WALL, only) for only in (["slow_noise"], []))
    box = calibrate_box(noisy.calibration(), noisy.panel_file)
    record, clean = noisy.hold(48), quiet.hold(48)
    # Each reading's own noise is the same in both runs, so only the wander sets the guards apart.
    true_k = record.channel("t_guard") - clean.channel("t_guard")
    found_k = measure_heat(record, "identify", box=box).logger_error_k
    assert np.std(found_k - true_k) < 0.5 * np.std(true_k)


def test_a_guard_that_truly_wanders_is_not_taken_for_the_logger():
    case = draw_case(HEAVY_WALL)
    case = replace(case, panel_settings=with_guard(case.panel_settings, stray_k=0.025))
    box = calibrate_box(case.calibration(), case.panel_file)
    logger_k = case.settings.noise.slow_temperature_k
    share = logger_k**2 / (logger_k**2 + 0.025**2)
    assert box.model.guard_wander_share == pytest.approx(share, abs=0.15)


def test_a_straying_guard_that_follows_the_day_is_not_taken_for_the_cold_junction():
    case = draw_case(HEAVY_WALL)
    straying = with_guard(case.panel_settings, stray_k=0.02, stray_lab_k_per_k=0.02)
    box = calibrate_box(replace(case, panel_settings=straying).calibration(), case.panel_file)
    assert box.model.junction_k_k == pytest.approx(case.settings.noise.lab_k_per_k, abs=0.006)


def test_a_guard_that_begins_to_stray_after_the_calibration_misleads_no_result():
    case, box = calibrated(HEAVY_WALL)
    assert box.model.guard_wander_share > 0.7
    straying = with_guard(case.settings, stray_k=0.025, stray_chamber_k_per_k=0.002)
    found = identify_wall(replace(case, settings=straying).multisine(), box=box)
    for key, error in case.errors(found.model, found.t_mean).items():
        assert abs(error) < found.model.total95[key], key


def test_a_box_file_keeps_the_share(tmp_path):
    _, box = calibrated(HEAVY_WALL)
    write_result(box.to_dict(), tmp_path / "box.json")
    assert read_box(tmp_path / "box.json").model.guard_wander_share == pytest.approx(
        box.model.guard_wander_share
    )
