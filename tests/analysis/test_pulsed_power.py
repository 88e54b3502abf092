"""Power from a relay or a coarse count. The true values are exact, or the simulator's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks._rigs.cases import (
    draw_case,
    keep_periods,
    mean_temperature,
    shipped_plan,
    with_counted_energy,
)
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import (
    InputError,
    PhaseSpan,
    Record,
    analyse_cyclic,
    analyse_steady,
    calibrate_box,
    identify_wall,
)
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.inputs import as_record
from hotbox.analysis.pulsed_power import without_pulses

MEAN_W, HEATER_W, AREA_M2, U_VALUE = 60.0, 1200.0, 5.0, 0.4
TIME_S = np.arange(0, DAY_S, 30.0)


def relay_w(time_s=TIME_S, cycle_s=610.0):
    """The exact mean since the row before, of a heater that is on for a fixed share of a cycle."""
    on_s = cycle_s * MEAN_W / HEATER_W
    given_j = HEATER_W * (time_s // cycle_s * on_s + np.minimum(time_s % cycle_s, on_s))
    return np.append(np.nan, np.diff(given_j) / np.diff(time_s))


def held(power_w, time_s=TIME_S, **channels):
    levels = {"t_hot": 20.0, "t_cold": 20.0 - MEAN_W / AREA_M2 / U_VALUE, "power": power_w}
    return Record(pd.DataFrame(levels | channels, time_s), area_m2=AREA_M2)


def assert_level(record, share=0.01, least_known=0.9):
    power_w = without_pulses(record).channel("power")
    assert np.isfinite(power_w).mean() > least_known
    assert np.nanmax(np.abs(power_w / MEAN_W - 1)) < share


def noisy(deviation):
    return np.random.default_rng(0).normal(0, deviation, len(TIME_S))


@pytest.mark.parametrize(
    "record",
    [
        held(relay_w()),
        held(relay_w(cycle_s=47.0)),
        held(relay_w(cycle_s=1500.0)),
        with_counted_energy(held(MEAN_W * 1.0001), 1.0),
        with_counted_energy(held(MEAN_W), 9.0),
    ],
    ids=["10 min", "47 s", "25 min", "1 Wh", "9 Wh"],
)
def test_pulses_are_heat_and_not_spikes(record):
    found = analyse_steady(record)
    assert found.u_value == pytest.approx(U_VALUE, rel=0.002)
    assert sum("comes in pulses" in warning for warning in found.warnings) == 1


@pytest.mark.parametrize(
    "power_w",
    [
        MEAN_W + noisy(3.0),
        MEAN_W + noisy(0.1) + 500 * (noisy(1.0) > 2.3),
        MEAN_W * (noisy(1.0) < 2.3),
        MEAN_W + 40 * np.sin(2 * np.pi * TIME_S / 600),
        2 * MEAN_W * (noisy(1.0)[(TIME_S // HOUR_S).astype(int)] > 0),
        0 * TIME_S,
    ],
    ids=["noise", "spikes", "drop-outs", "a quick sine", "a binary sequence", "no heat"],
)
def test_other_movements_are_left_alone(power_w):
    record = held(power_w)
    assert without_pulses(record) is record


def test_a_small_heater_on_a_slow_relay_is_found_in_close_rows():
    time_s = np.arange(0, DAY_S / 2, 2.0)
    assert_level(held(2 * MEAN_W * (time_s % 900 < 450), time_s), least_known=0.8)


def test_a_short_record_is_smoothed_too():
    time_s = TIME_S[TIME_S < 3 * HOUR_S]
    assert_level(held(relay_w(time_s), time_s), least_known=0.6)


def test_pulses_are_found_after_a_long_idle_time():
    power_w = without_pulses(held(relay_w() * (TIME_S > 0.8 * DAY_S))).frame.power
    assert np.allclose(power_w.loc[0.85 * DAY_S :].dropna(), MEAN_W, rtol=0.01)


@pytest.mark.parametrize("count_wh", [100.0, 160.0])
def test_a_count_that_is_far_too_coarse_is_refused_but_a_plate_still_serves(count_wh):
    record = with_counted_energy(held(MEAN_W), count_wh)
    with pytest.raises(InputError, match="far too coarse"):
        analyse_steady(record)
    with_plate = replace(record, frame=record.frame.assign(flux=MEAN_W / AREA_M2))
    assert analyse_steady(with_plate).u_value == pytest.approx(U_VALUE)


def test_uneven_rows_keep_the_energy():
    time_s = TIME_S + np.random.default_rng(1).uniform(0, 5, len(TIME_S))
    assert_level(held(relay_w(time_s), time_s))


def test_a_pulse_in_a_lost_row_is_found_again():
    record = held(relay_w())
    pulses = np.flatnonzero(record.channel("power") > HEATER_W / 2)[10:-10:12]
    record = replace(record, frame=record.frame.drop(index=TIME_S[pulses]))
    assert_level(record, share=0.03)
    assert f"short gaps ({len(pulses)} in all)" in without_pulses(record).warnings[0]


def test_a_glitch_is_left_out_and_named():
    record = held(np.where(TIME_S == 6 * HOUR_S, 15e3, relay_w()))
    assert_level(record)
    assert "left out at 6 h" in without_pulses(record).warnings[0]


@pytest.mark.parametrize("role", ["power", "t_hot"])
def test_no_power_is_used_beside_a_gap(role):
    record = held(relay_w())
    record.frame.loc[10 * HOUR_S : 11 * HOUR_S, role] = np.nan
    assert_level(record, least_known=0.85)
    assert without_pulses(record).frame.power.loc[9.8 * HOUR_S : 11.2 * HOUR_S].isna().all()


def test_every_channel_passes_the_same_filter_and_only_once():
    wave = np.sin(2 * np.pi * TIME_S / (3 * HOUR_S))
    record = held(relay_w() + 30 * wave, t_guard=20 + wave, t_lab=20 + TIME_S / DAY_S)
    smooth = as_record(record)
    frame = smooth.frame.dropna()
    assert np.allclose(frame.power - MEAN_W, 30 * (frame.t_guard - 20), atol=0.1)
    assert np.allclose(smooth.frame.t_lab, record.frame.t_lab, atol=1e-6)
    assert as_record(smooth).frame is smooth.frame
    assert as_record(record, as_logged=True).frame is record.frame


def test_a_spike_in_a_temperature_is_not_spread_out():
    record = held(relay_w(), t_hot=20 + noisy(0.01) + 5 * (TIME_S == 6 * HOUR_S))
    assert np.allclose(without_pulses(record).channel("t_hot")[50:-50], 20, atol=0.01)


def test_a_coil_whose_valve_cycles_keeps_its_heat():
    is_open = TIME_S % 600 < 300
    coil = {"coil_flow": 1.0 * is_open, "t_coil_in": 10.0, "t_coil_out": 12.0 + 8 * ~is_open}
    frame = without_pulses(held(relay_w(), **coil)).frame.dropna()
    assert np.allclose(frame.coil_flow * (frame.t_coil_out - frame.t_coil_in), 1.0, rtol=0.01)


def test_a_planned_wave_is_not_smoothed_away():
    wave_w = 20 * np.sin(2 * np.pi * TIME_S / HOUR_S)
    record = held(relay_w(cycle_s=1500.0) + wave_w)
    record = replace(record, phases=(PhaseSpan("quick", "sine", 0, DAY_S, (HOUR_S,)),))
    kept_w = without_pulses(record).channel("power") - MEAN_W
    assert np.nanmean(kept_w * wave_w) > 0.5 * np.mean(wave_w**2)


def test_a_planned_binary_sequence_is_left_alone_however_quick():
    record = held(2 * MEAN_W * (noisy(1.0)[(TIME_S // 600).astype(int)] > 0))
    record = replace(record, phases=(PhaseSpan("bits", "binary", 0, DAY_S),))
    assert without_pulses(record) is record


def test_instants_of_a_switched_heater_are_warned_of():
    record = held(HEATER_W * (np.random.default_rng(0).random(len(TIME_S)) < MEAN_W / HEATER_W))
    smooth = without_pulses(record)
    assert "not one instant" in smooth.warnings[0]
    assert np.nanmean(smooth.channel("power")) == pytest.approx(MEAN_W, rel=0.2)


def test_a_rig_with_a_relay_is_within_the_aims():
    case = draw_case(1).with_control(relay_cycle_s=600.0)
    box = calibrate_box(with_counted_energy(case.calibration(), 1.0), case.panel_file)
    found = identify_wall(with_counted_energy(case.multisine(), 1.0), box=box)
    errors = case.errors(found.model, found.t_mean)
    assert abs(errors["u_value"]) < 0.02
    assert max(errors["cross_24h"], errors["room_24h"]) < 0.05
    assert all(abs(errors[key]) < radius < 0.1 for key, radius in found.model.total95.items())
    assert not any("power is logged about" in warning for warning in found.warnings)


def test_cycles_from_a_relay_are_within_the_aims():
    case, box = calibrated(0)
    case = case.with_control(relay_cycle_s=900.0)
    record = case.run(keep_periods(shipped_plan("cyclic"), {"24h": "24h"}))
    daily = analyse_cyclic(record, box=box).points[0]
    assert max(case.response_errors(daily, mean_temperature(record)).values()) < 0.05
