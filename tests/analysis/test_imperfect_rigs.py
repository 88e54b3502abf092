"""Faults that only an imperfect rig shows. The true values are the simulator's."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._rigs.cases import draw_case, mean_temperature, plan_on_the_day, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import Layer, Wall, analyse_cyclic, analyse_ramp, calibrate_box, identify_wall
from hotbox.analysis.calibration.panel import Panel, PanelState
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.sine_spans import find_sine_spans
from tests.support.varying_slab import room_side_flux


@pytest.fixture(scope="module")
def cold_cavity_wall():
    case, box = calibrated(49)
    assert case.settings.t_lab - case.settings.specimen.t_start > 4
    return case, box


@pytest.mark.parametrize("faces", [[], ["t_hot_surface", "t_cold_surface"]])
def test_a_wall_brought_in_from_a_cold_hall_is_measured_as_well(cold_cavity_wall, faces):
    case, box = cold_cavity_wall
    record = case.run(plan_on_the_day())
    found = identify_wall(without(record, faces), box=box)
    errors = case.errors(found.model, found.t_mean)
    assert abs(errors["u_value"]) < 0.02
    assert max(errors["cross_24h"], errors["room_24h"]) < 0.05


@pytest.mark.parametrize("seed", [0, 4])
def test_the_shipped_short_test_is_within_its_aims(seed):
    case, box = calibrated(seed)
    found = identify_wall(case.multisine(), box=box)
    errors = case.errors(found.model, found.t_mean)
    assert abs(errors["u_value"]) < 0.02
    assert max(errors["cross_24h"], errors["room_24h"]) < 0.05


@pytest.mark.parametrize("seed", [0, 6, 7], ids=["timber frame", "insulated outside", "masonry"])
def test_cyclic_responses_hold_at_the_mean_temperature_and_not_the_climates(seed):
    case, box = calibrated(seed)
    record = case.daily_cycles()
    found = analyse_cyclic(record, box=box)
    assert found.t_mean == pytest.approx(mean_temperature(record), abs=0.5)
    colder, warmer = (case.truth(found.t_mean + step_k).u_value for step_k in (-5, 5))
    assert found.u_slope_per_k == pytest.approx(np.log(warmer / colder) / 10, abs=0.001)
    for key, error in case.response_errors(found.points[0], found.t_mean).items():
        assert error < min(0.03, found.total95[key])
        assert found.total95[key] < 0.1


def test_cyclic_responses_are_left_as_measured_where_radiation_could_pass_for_a_slope():
    case = draw_case(0)
    baffles = ["t_hot_baffle", "t_cold_baffle"]
    box = calibrate_box(without(case.calibration(), baffles), case.panel_file)
    found = analyse_cyclic(without(case.daily_cycles(), baffles), box=box)
    assert (found.t_mean, found.u_slope_per_k) == (None, None)
    (line,) = (each for each in found.budget.lines if each.cause == "change with temperature")
    assert line.cross_24h == pytest.approx(0.0025 * 15, rel=0.2)


def test_the_start_up_in_a_table_is_not_taken_for_a_cyclic_test():
    record = draw_case(2003).daily_cycles()
    spans = find_sine_spans(replace(record, phases=()))
    assert [span.period_s for span in spans] == [DAY_S, DAY_S]


def test_a_rehearsed_hold_is_not_steady_while_its_heater_is_idle():
    record = draw_case(1063).daily_cycles()
    held_w = record.frame.power[: record.phases[0].end_s]
    assert held_w.iloc[-1] > 3 * held_w.iloc[0]


def test_a_cold_walls_faces_say_where_its_hold_began():
    case, box = calibrated(54)
    assert case.settings.t_lab - case.settings.specimen.t_start > 4
    found = identify_wall(case.hold(36), box=box)
    error = abs(case.errors(found.model, found.t_mean)["u_value"])
    assert error < min(0.03, found.model.total95["u_value"])


def test_a_loggers_wander_does_not_lengthen_gamma_under_a_radiating_baffle():
    case = draw_case(86, kind="insulated outside")
    box = calibrate_box(case.calibration(), case.panel_file)
    found = identify_wall(case.ramp(), box=box)
    assert abs(case.errors(found.model, found.t_mean)["gamma_h"]) < 0.05


def test_a_panel_whose_conductivity_varies_stores_heat_by_its_inner_temperatures():
    board, slope_per_k = Layer(0.1, 0.035, 30, 1450), 0.004
    time_s = np.arange(0, 30 * HOUR_S, 120.0)
    t_hot = np.full(len(time_s), 22.0)
    t_cold = -10 + 12 * np.sin(2 * np.pi * time_s / (8 * HOUR_S)) * (time_s > 6 * HOUR_S)
    t_cold = t_cold - lag_deficit(time_s, t_cold, 900.0)
    exact = room_side_flux(board, slope_per_k, time_s, t_hot, t_cold)
    columns = Panel(Wall.from_layers([board])).columns(time_s, t_hot, t_cold)
    found = columns @ PanelState(slope_per_k=slope_per_k).weights()
    # A panel's capacity that is 1 % off would miss by 0.3 % of the swing.
    assert np.abs(found - exact).max() < 0.003 * np.ptp(exact) / 2


@pytest.mark.parametrize("period_s", [2 * DAY_S, DAY_S, DAY_S / 2])
def test_a_frame_round_a_thicker_specimen_stores_less_as_a_slab_would(period_s):
    gamma_s, conductance_w_k, share = 8 * HOUR_S, 0.2, 0.75
    model = BoxModel(flanking_lagged_w_k=conductance_w_k, flanking_lag_s=6 * gamma_s / np.pi**2)
    x = np.sqrt(6j * gamma_s * 2 * np.pi / period_s)
    exact = (share - 1) * conductance_w_k * (x / np.tanh(x) - 1)
    assert model.with_flanking(0.0, share).i(period_s) == pytest.approx(exact, rel=0.06)


def test_a_heaters_kick_after_the_rest_does_not_pass_for_an_offset():
    _, box = calibrated(125)
    assert abs(box.model.offset_w) < 0.5  # the rig's offsets come to a few tenths of a watt


def test_the_minutes_in_which_air_sensors_catch_up_do_not_bend_a_cold_wall():
    case, box = calibrated(13)
    assert case.settings.t_lab - case.settings.specimen.t_start > 5
    found = identify_wall(case.multisine(), box=box)
    assert case.errors(found.model, found.t_mean)["cross_24h"] < 0.05


def test_slow_noise_in_a_light_walls_last_hold_does_not_refuse_its_ramp():
    case, box = calibrated(300_059)
    found = analyse_ramp(case.ramp(), box=box)
    assert abs(found.model.gamma_h - case.truth().gamma_h) < 0.2
