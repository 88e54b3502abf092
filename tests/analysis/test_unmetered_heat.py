"""A fan that stops or a lamp left on is found, and not charged to the wall or the box."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks._rigs.cases import (
    UnmeteredHeat,
    draw_case,
    mean_temperature,
    shipped_plan,
    with_late_power,
)
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import (
    analyse_cyclic,
    analyse_ramp,
    analyse_steady,
    calibrate_box,
    identify_wall,
)
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.measurements import measurements_in
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.signals.steps import find_step_times, refine_step_time
from hotbox.records.box_files import parse_box
from hotbox.records.output import to_json
from hotbox.records.wall_files import parse_wall
from tests.support.cyclic_records import PANEL, PANEL_TOML, both_tests, box_at, miss
from tests.support.faults import changed, holds_the_truth


@pytest.fixture(scope="module")
def rig():
    return calibrated(4, None)


def with_heat(case, *heat):
    return replace(case, unmetered=UnmeteredHeat(*heat))


def said(record, box):
    return " ".join(measure_heat(record, "identify", box=box).warnings)


def named_steps(text):
    """Return the rises of the metered power in W, and their hours."""
    found = re.findall(r"(rises|falls) by ([\d.]+) W at ([\d.]+) h", text)
    return [float(w) * (1 if way == "rises" else -1) for way, w, _ in found], [
        float(hours) for *_, hours in found
    ]


@pytest.mark.parametrize(
    ("heat", "rises_w", "hours"),
    [((-5, 25), [5], [25]), ((20, 11.1), [-20], [11.1]), ((8, 20, 30), [-8, 8], [20, 30])],
    ids=["a fan stops", "a lamp is left on", "a lamp is on for a while"],
)
def test_a_step_is_named_and_the_short_test_is_still_right(rig, heat, rises_w, hours):
    case, box = rig
    found = identify_wall(with_heat(case, *heat).multisine(), box=box)
    assert named_steps(" ".join(found.warnings)) == (
        pytest.approx(rises_w, abs=0.7),
        pytest.approx(hours, abs=0.3),
    )
    assert not any("_baffle" in each for each in found.warnings)
    assert holds_the_truth(case, found)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02
    assert max(found.model.total95.values()) < 0.1


def test_the_baffles_zero_says_which_stretch_was_sound(rig):
    case, box = rig
    found = identify_wall(with_heat(case, 15, 0, 30).multisine(), box=box)
    assert any("taking the box just after 30." in each for each in found.warnings)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02


def test_a_steady_test_is_corrected_too(rig):
    case, box = rig
    record = with_heat(case, -6, 80).hold(120)
    (stretch,) = analyse_steady(record, box=box).stretches
    assert stretch.power_w["unmetered"] == pytest.approx(6, abs=0.7)
    assert stretch.power_w["gross"] == pytest.approx(record.frame.power[-720:].mean(), rel=0.01)
    assert stretch.figures["u_environmental"] == pytest.approx(case.truth().u_value, rel=0.015)


def test_a_sinusoidal_test_is_corrected_too(rig):
    case, box = rig
    sound = case.daily_cycles()
    lamp = changed(sound, "power", sound.frame.power - 20, sound.time_s[-1] / HOUR_S - 30)
    (point,), truth = analyse_cyclic([lamp], box=box).points, case.truth(mean_temperature(sound))
    assert point.room == pytest.approx(truth.response("room", 24 * HOUR_S), rel=0.05)
    assert point.cross == pytest.approx(truth.response("cross", 24 * HOUR_S), rel=0.05)


def test_a_step_is_found_where_the_heat_flow_never_moves(rig):
    case, box = rig
    hold = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "48h"}
    record = with_heat(case, -4, 30).run({"phase": [hold]}, settled=True)
    assert named_steps(said(record, box))[0] == pytest.approx([4], abs=0.7)


def test_a_step_is_found_in_a_gap_and_beside_a_late_clock(rig):
    case, box = rig
    record = with_heat(case, -20, 25).multisine()
    in_gap = said(changed(record, "power", np.nan, 22, 28), box)
    late = said(with_late_power(record, HOUR_S), box)
    assert named_steps(in_gap)[0] == pytest.approx([20], abs=1)
    assert named_steps(late) == (pytest.approx([20], abs=1), pytest.approx([26], abs=0.3))
    assert "min later than the temperatures" in late


def test_a_change_since_the_calibration_is_named_and_inside_the_interval(rig):
    case, box = rig
    found = identify_wall(with_heat(case, -20).multisine(), box=box)
    (watts,) = re.findall(r"the wall gets about (\d+) W less", " ".join(found.warnings))
    assert int(watts) == pytest.approx(20, abs=1)
    assert "unmetered heat" in {line.cause for line in found.budget.lines}
    assert holds_the_truth(case, found)


def test_u_at_freezing_keeps_the_offset_that_a_fit_takes_out_of_u(rig):
    case, box = rig
    u0 = measurements_in(analyse_ramp(with_heat(case, 20).ramp(), box=box).to_dict())["u0"]
    assert 0.05 < abs(u0.value / case.truth(0.0).u_value - 1) < u0.total95


def test_the_zero_is_stored_and_a_box_file_without_it_still_shows_steps(rig):
    case, box = rig
    stored = json.loads(to_json(box.to_dict()))
    lasting, step = (with_heat(case, -20, from_h).multisine() for from_h in (0, 25))
    assert "the wall gets" in said(lasting, parse_box(json.dumps(stored), "box"))
    for film in stored["films"].values():
        del film["baffle_offset_k"]
    older = parse_box(json.dumps(stored), "box")
    assert "not metered" not in said(lasting, older)
    assert named_steps(said(step, older))[0] == pytest.approx([20], abs=1)


@pytest.mark.parametrize("seed", [0, 4, 7])
def test_a_sound_rig_gets_no_such_warning(seed):
    case, box = calibrated(seed, None)
    record = case.multisine()
    set_points = [{"kind": "hold", "t_hot": t, "t_cold": -10, "duration": "15h"} for t in (22, 25)]
    sound = (
        record,
        changed(record, "t_hot_baffle", record.channel("t_hot_baffle") + 0.03, 25),
        changed(record, "t_hot_baffle", record.channel("t_hot_baffle") - 0.015),
        case.with_other_films(emissivity=0.1, box_fans=0.6).multisine(),
        case.run({"phase": set_points}),
        case.run(shipped_plan("calibration")),
    )
    assert not any("not metered" in said(each, box) for each in sound)


@pytest.mark.parametrize(
    ("heat", "rises_w", "hours", "kept"),
    [
        ((-5, 30), [5], [30], "at the start"),
        ((8, 0, 20.2), [8], [20.2], "just after 20."),
        ((20, 35, 48), [-20, 20], [35, 48], "at the start"),
        ((-6, 0, 2), [-6], [2], "just after"),
        ((10, 71), [-10], [71], "at the start"),
    ],
    ids=[
        *("a fan stops", "a lamp is put out", "a lamp is on for a while"),
        *("a fan is off in the rest", "a lamp is on at the very end"),
    ],
)
def test_a_step_in_a_calibration_does_not_spoil_later_walls(rig, heat, rises_w, hours, kept):
    case, _ = rig
    box = calibrate_box(with_heat(case, *heat).calibration(), case.panel_file)
    (warning,) = box.warnings
    assert named_steps(warning) == (pytest.approx(rises_w, abs=0.7), pytest.approx(hours, abs=0.3))
    assert f"taking the box {kept}" in warning
    assert box.shell_w_k == pytest.approx(case.settings.box.shell_w_k, rel=0.03)
    found = identify_wall(case.multisine(), box=box)
    assert warning in " ".join(found.warnings)
    assert holds_the_truth(case, found)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02


def test_a_step_is_taken_out_of_one_of_the_papers_calibration_tests():
    power, climate = both_tests(PANEL, 24)
    stopped = changed(climate, "power", climate.frame.power + 6, 55)
    box = calibrate_box([power, stopped], parse_wall(PANEL_TOML, "panel"))
    (warning,) = (each for each in box.warnings if "not metered" in each)
    assert warning.startswith(stopped.name)
    assert named_steps(warning) == (pytest.approx([6], abs=0.3), pytest.approx([55], abs=0.5))
    assert miss(box.points[0].i, box_at(24)[1]) < 0.005


@pytest.mark.parametrize("seed", [1000, 1002])
def test_other_faults_in_a_calibration_do_not_pass_for_steps(seed):
    case = draw_case(seed)
    record = case.calibration()
    for each in (replace(record, frame=record.frame[::10]), with_late_power(record, HOUR_S)):
        assert not named_steps(" ".join(calibrate_box(each, case.panel_file).warnings))[0]


@pytest.mark.parametrize("seed", range(3000, 3004))
def test_the_noise_of_sparse_rows_does_not_pass_for_unmetered_heat(seed):
    case = draw_case(seed)
    record = case.calibration()
    box = calibrate_box(replace(record, frame=record.frame[::10]), case.panel_file)
    assert not re.search("recorded power|steadily", " ".join(box.warnings))


@pytest.mark.parametrize(("drift_w", "way"), [(3, "falls"), (-10, "rises")])
def test_a_drift_in_a_calibration_does_not_spoil_later_walls(rig, drift_w, way):
    case, _ = rig
    drifting = replace(case, unmetered=UnmeteredHeat(drift_w=drift_w, to_h=72))
    box = calibrate_box(drifting.calibration(), case.panel_file)
    (warning,) = box.warnings
    (named_w,) = re.findall(rf"{way} steadily by about ([\d.]+) W", warning)
    assert float(named_w) == pytest.approx(abs(drift_w), abs=0.7)
    found = identify_wall(case.multisine(), box=box)
    assert holds_the_truth(case, found)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02


@pytest.mark.parametrize(("power_w", "way"), [(12, "more"), (-8, "less")])
def test_fans_whose_power_is_always_misstated_are_measured(rig, power_w, way):
    case = with_heat(rig[0], power_w)
    box = calibrate_box(case.calibration(), case.panel_file)
    (warning,) = box.warnings
    assert float(re.findall(rf"([\d.]+) W {way} heat", warning)[0]) == pytest.approx(
        abs(power_w), abs=0.7
    )
    found = identify_wall(case.multisine(), box=box)
    assert not any("the wall gets" in each for each in found.warnings)
    assert holds_the_truth(case, found)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02


def test_steps_are_placed_beside_a_trend_to_a_part_of_a_block():
    fine_s = np.arange(0.5, 10_000)
    series = 1e-3 * fine_s + 2.0 * (fine_s > 3030) - 1.0 * (fine_s > 7000)
    time_s, means = (each.reshape(-1, 100).mean(axis=1) for each in (fine_s, series))
    causes = np.vander(time_s, 2)
    assert find_step_times(time_s, means, causes, 0.01, 2, 500) == [3000, 7000]
    residuals = means - 1e-3 * time_s - 2.0 * (time_s > 3000) + 1.0 * (time_s > 7000)
    assert refine_step_time(time_s, residuals, 3000, 2.0) == pytest.approx(3030)
