"""``identify_wall`` on multisines, cycles, field-like records and runs that are still going."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.fitting.identification import identify_wall
from hotbox.analysis.metering.box import BoxCalibration, BoxPoint
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.record import SensorUncertainty
from tests.support.synthetic import (
    CONCRETE,
    WALLS,
    layered,
    make_record,
    multisine_record,
    ramp,
    sines,
    steady,
)

CAVITY = WALLS["cavity"]
DAY_S = 86400


def daily_error(found, wall, name):
    return abs(found.model.response(name, DAY_S) / wall.response(name, 24) - 1)


@pytest.mark.parametrize("kind", ["light", "heavy", "insulated", "bridged"])
def test_51_hours_give_both_daily_responses(kind):
    found = identify_wall(multisine_record(WALLS[kind]))
    for name in ("cross", "room"):
        assert daily_error(found, WALLS[kind], name) < 0.02
        assert found.half_width(name, DAY_S) < 0.05
    assert "flux_cold" in found.model.absent["climate"]
    assert found.to_dict()["records"][0]["initial_state"] == "at rest"


@pytest.mark.parametrize("cold_gain", [1.0, 1.05])
def test_field_data_with_two_plates_surface_temperatures_and_an_unknown_start(cold_gain):
    wall = layered((0.25, *CONCRETE), (0.02, 0.2, 800, 1090), films=(0.001, 0.001))
    outdoors = sines(6, {130: 4, 24: 4, 12: 1, 5: 0.4})
    channels = ("flux", "flux_cold")
    record = make_record(wall, sines(18, {24: 1, 8: 0.5}), outdoors, 112, channels=channels)
    record.frame["flux_cold"] *= cold_gain
    surfaces = {"t_hot": "t_hot_surface", "t_cold": "t_cold_surface"}
    found = identify_wall(
        replace(record, frame=record.frame.loc[40 * 3600 :].rename(columns=surfaces))
    )
    assert found.model.boundary == "surface"
    assert found.to_dict()["records"][0]["initial_state"] == "estimated"
    assert found.model.u_value == pytest.approx(wall.u_value, rel=0.005)
    assert max(daily_error(found, wall, name) for name in ("cross", "room", "climate")) < 0.01


def test_two_cyclic_tests_are_solved_together_through_a_box_calibration():
    def box(s):
        return 1 / (1 + 250 * s), 2 + 2e5 * s

    model = BoxModel(heater_lag_s=250, conductance_w_k=2, capacity_j_k=2e5)
    point = BoxPoint(DAY_S, model.e(DAY_S), model.i(DAY_S), e_error=0.002, i_error=0.1)
    options = {"channels": ("power",), "box": box, "skip_h": 57}
    records = [
        make_record(CAVITY, sines(20, {24: 1.5}), steady(-20), 130, **options),
        make_record(CAVITY, steady(20), sines(-20, {24: 10}), 130, seed=1, **options),
    ]
    found = identify_wall(records, box=BoxCalibration((point,), model, shell_w_k=2))
    assert found.source == "power"
    assert max(daily_error(found, CAVITY, name) for name in ("cross", "room")) < 0.01
    assert "box calibration" in [line.cause for line in found.budget.lines]


def test_a_slow_mass_in_the_box_that_starts_in_mid_cycle_is_not_taken_for_the_walls():
    def box(s):
        return 1, 2e5 * s + 20 * 34e3 * s / (1 + 34e3 * s)

    model = BoxModel(capacity_j_k=2e5, masses=((20.0, 34e3),))
    point = BoxPoint(DAY_S, model.e(DAY_S), model.i(DAY_S))
    options = {"channels": ("power",), "box": box}
    records = [
        make_record(CAVITY, sines(20, {24: 1.5}), steady(-20), 153, skip_h=57, **options),
        make_record(CAVITY, steady(20), sines(-20, {24: 10}), 99, seed=1, **options),
    ]
    found = identify_wall(records, box=BoxCalibration((point,), model, shell_w_k=0)).model
    assert found.gamma_h == pytest.approx(CAVITY.gamma_h, rel=0.01)
    assert found.ci95["gamma_h"][0] < CAVITY.gamma_h < found.ci95["gamma_h"][1]


def test_the_crest_of_a_cycle_is_not_taken_for_a_steady_lead_in():
    record = make_record(CAVITY, sines(20, {24: 0.8}), steady(-20), 130, skip_h=56)
    found = identify_wall(record)
    assert found.to_dict()["records"][0]["initial_state"] == "estimated"
    assert found.model.u_value == pytest.approx(CAVITY.u_value, rel=0.001)
    assert "climate side's temperature does not move" in found.model.absent["cross"]
    assert found.to_dict()["gamma_h"] is None


def test_wandering_noise_widens_the_intervals_so_that_they_still_hold():
    record = multisine_record(CAVITY)
    white_only = identify_wall(record).half_width("cross", DAY_S)
    shocks = np.random.default_rng(2).normal(0, 0.012, len(record.frame))
    record.frame["flux"] += lfilter([1], [1, -0.97], shocks)
    found = identify_wall(record)
    assert 2 * white_only < found.half_width("cross", DAY_S) < 0.1
    assert daily_error(found, CAVITY, "cross") < found.half_width("cross", DAY_S)


def test_a_flux_that_lags_a_swing_about_zero_is_not_taken_for_one_of_the_wrong_sign():
    record = make_record(CAVITY, steady(20), sines(20, {24: 10, 16: 3}), 72)
    record.frame["flux"] += np.random.default_rng(0).normal(0, 0.03, len(record.frame))
    assert daily_error(identify_wall(record), CAVITY, "cross") < 0.01


def test_channels_need_not_share_their_rows():
    record = multisine_record(CAVITY, step_s=150)
    record.frame.iloc[::2, 0] = record.frame.iloc[1::2, 2] = np.nan
    assert daily_error(identify_wall(record), CAVITY, "cross") < 0.02


def test_a_steady_record_gives_only_u():
    found = identify_wall(make_record(CAVITY, steady(21), steady(-5), 6))
    assert found.model.u_value == pytest.approx(CAVITY.u_value, rel=0.001)
    assert not found.model.terms
    assert set(found.model.ci95) == {"u_value"}


def test_a_run_that_has_just_begun_gives_wide_intervals_that_hold():
    model = identify_wall(multisine_record(CAVITY, hours=15)).model
    low, high = model.ci95["gamma_h"]
    assert low < CAVITY.gamma_h < high
    assert high > 1.05 * low


def test_a_run_in_which_no_heat_has_yet_crossed_the_wall_is_refused():
    record = make_record(CAVITY, steady(20), ramp(20, -10, lead_h=0, ramp_h=2), 2.5)
    record.frame["flux"] += np.random.default_rng(0).normal(0, 0.3, len(record.frame))
    with pytest.raises(AnalysisError, match=r"cross.* the wall"):
        identify_wall(record)


def test_a_signal_lost_in_noise_is_absent_and_says_so():
    record = make_record(WALLS["insulated"], steady(21), sines(-5, {6: 0.3}), 24)
    assert "lost in the noise" in identify_wall(record).model.absent["cross"]


def test_the_budget_is_kept_apart_from_the_intervals():
    stated = SensorUncertainty(temperature_k=0.05, power_fraction=0.002, area_fraction=0.004)
    record = make_record(CAVITY, steady(21), steady(-5), 6, channels=("power",))
    found = identify_wall(replace(record, uncertainty=stated))
    expected = np.linalg.norm([0.05 * 2**0.5 / 26, 0.002, 0.004])
    assert found.budget.combined.u_value == pytest.approx(expected, rel=0.001)
    assert np.ptp(found.model.ci95["u_value"]) < expected * CAVITY.u_value


def test_records_that_cannot_be_fitted_are_refused_with_the_reason():
    record = multisine_record(CAVITY)
    frame = record.frame
    cases = {
        "too few rows": frame.iloc[:10],
        "spans only": frame.set_axis(record.time_s / 3600),
        "colder side to the warmer": frame.assign(flux=-frame.flux),
        "which no wall has": frame.assign(flux=frame.flux * 1000),
        "no valid reading": frame.assign(t_cold=np.nan),
    }
    for reason, changed in cases.items():
        with pytest.raises((InputError, AnalysisError), match=reason):
            identify_wall(replace(record, frame=changed))
