"""The calibration as a physical system, on the imperfect simulated rig, which shares no code."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks._rigs.cases import (
    UnmeteredHeat,
    draw_case,
    plan_on_the_day,
    shipped_plan,
    with_late_power,
    with_sparse_rows,
    without,
)
from hotbox.analysis import Layer, Wall, analyse_ramp, analyse_steady, calibrate_box, identify_wall
from hotbox.analysis.calibration.check import check_calibration
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.walls.layers import Certificate
from hotbox.records import read_box, write_result, write_wall
from tests.support.faults import holds_the_truth, minutes_late
from tests.support.synthetic import write_csv

FIXTURES = Path(__file__).parents[1] / "cli" / "fixtures"


@pytest.fixture(scope="module")
def case():
    return draw_case(2)


@pytest.fixture(scope="module")
def record(case):
    return case.calibration()


@pytest.fixture(scope="module")
def box(case, record):
    return calibrate_box(record, case.panel_file)


def test_three_days_give_the_rigs_own_coefficients(case, box):
    true, found = case.panel_settings, {each.key: each for each in box.parameters}
    truths = {
        "flanking_lagged_w_k": true.box.flanking_w_k,
        "junction_k_k": true.noise.lab_k_per_k,
        "film_hot": case.films[1],
        "film_cold": case.films[0],
        "radiative_share_hot": true.box.radiative_share,
    }
    for key, truth in truths.items():
        assert found[key].determined, key
        assert abs(found[key].value - truth) < 3 * found[key].error, key
    # With the guard within 0.5 K, 0.1 W/K in the shell is under 0.1 % of a wall's heat flow.
    assert box.shell_w_k == pytest.approx(true.box.shell_w_k, abs=0.1)
    assert box.flanking_w_k == pytest.approx(true.box.flanking_w_k, rel=0.15)
    assert box.warnings == ()


def test_the_noise_of_a_heavy_baffles_sensor_does_not_shrink_its_capacity():
    case = draw_case(5041)  # whose flanking loss has a short lag, and so can take the baffle's part
    box = calibrate_box(case.calibration(), case.panel_file)
    found = next(each for each in box.parameters if each.key == "baffle_capacity_j_k")
    assert found.determined
    assert abs(found.value - case.panel_settings.box.baffle_capacity_j_k) < 3 * found.error


def test_a_loss_that_lags_is_found_whole_where_the_panel_trades_against_a_direct_one():
    case = draw_case(5190)
    box = calibrate_box(case.calibration(), case.panel_file)
    assert box.flanking_w_k == pytest.approx(case.panel_settings.box.flanking_w_k, rel=0.15)


@pytest.mark.parametrize(
    ("area_ratio", "stated_c", "said"),
    [(1.2, 10.0, "conducts -1"), (0.9, None, "conducts +"), (0.85, 10.0, "acts at once")],
)
def test_a_wrong_area_is_noticed(case, record, area_ratio, stated_c, said):
    panel = replace(case.panel_file, certificate=Certificate(temperature_c=stated_c))
    box = calibrate_box(replace(record, area_m2=area_ratio * record.area_m2), panel)
    assert any(said in warning and "area" in warning for warning in box.warnings)
    assert box.model.flanking_direct_w_k >= 0


def test_no_heater_gives_more_than_it_takes(box):
    assert [point.period_s / 3600 for point in box.points] == [48, 24, 12, 6, 3]
    assert all(0.98 < abs(point.e) <= 1.0001 for point in box.points)


def test_the_residuals_are_kept_and_what_was_left_open_is_said(box):
    (series,) = box.series
    assert series.rms_w < 0.01 * series.measured_w.mean()
    assert "panel_reference_c" in [each.key for each in box.parameters if not each.determined]


def test_a_short_test_from_power_is_within_its_aims_and_its_total_interval(case, box):
    found = identify_wall(case.run(plan_on_the_day()), box=box)
    errors = case.errors(found.model, found.t_mean)
    for key, aim in {"u_value": 0.02, "cross_24h": 0.05, "room_24h": 0.05}.items():
        assert abs(errors[key]) < min(aim, found.model.total95[key]), key
        assert found.model.total95[key] < 0.1
    assert found.model.films_m2k_w == pytest.approx(case.films, rel=0.05)
    assert "box calibration" in [line.cause for line in found.budget.lines]


def test_a_box_file_gives_back_the_same_results(case, box, tmp_path):
    write_result(box.to_dict(), tmp_path / "box.json")
    hold = case.hold(60)
    before, after = (analyse_steady(hold, box=x) for x in (box, read_box(tmp_path / "box.json")))
    assert after.u_value == pytest.approx(before.u_value)
    assert after.total95 == pytest.approx(before.total95)
    assert abs(after.u_value / case.truth(6.0).u_value - 1) < after.total95["u_value"]


def test_a_version_2_box_file_opens_whole():
    box = read_box(FIXTURES / "box-v2.json")
    assert box.model.flanking_lagged_w_k == box.flanking_w_k == 0.15
    assert (box.films["hot"].radiative_share, box.thickness_law.reference_m) == (0.58, 0.08)
    assert box.series[0].rms_w == pytest.approx(0.2)
    assert box.measured("junction_k_k")
    assert box.errors[0] == {"flanking_lagged_w_k": 0.01, "offset_w": -0.2}


def test_a_certificate_carries_its_uncertainty_into_a_flanking_loss_with_no_lag():
    case = draw_case(1, only=[])
    record = case.run({"phase": shipped_plan("calibration")["phase"][:5]}, panel=True)

    def error_w_k(uncertainty):
        certificate = Certificate(uncertainty, temperature_c=10.0, slope_per_k=0.0)
        box = calibrate_box(record, replace(case.panel_file, certificate=certificate))
        assert box.flanking_w_k == pytest.approx(case.settings.box.flanking_w_k, abs=0.01)
        return next(each.error for each in box.parameters if each.key == "flanking_direct_w_k")

    panel_w_k = case.area_m2 * case.panel_file.u_value
    loose, close = error_w_k(0.03), error_w_k(0.005)
    # The panel's own short lag tells a little too, so the error is below the certificate's.
    assert 2 * close < loose < 0.03 * panel_w_k
    # The meter's gain and the area pass for the panel's conductance too.
    stated = math.hypot(0.005, case.uncertainty.power_fraction, case.uncertainty.area_fraction)
    assert close == pytest.approx(stated * panel_w_k, rel=0.25)


def test_two_panels_show_how_the_flanking_loss_falls_with_thickness():
    thin = draw_case(2, only=["flanking"]).with_box(flanking_exponent=0.6)
    cases = (thin, thin.with_panel(3 * thin.panel_file.thickness_m))
    box = calibrate_box([x.calibration() for x in cases], [x.panel_file for x in cases])
    assert box.thickness_law.exponent == pytest.approx(0.6, abs=0.05)
    assert box.thickness_law.exponent_error < 0.1
    assert box.flanking_w_k == pytest.approx(thin.panel_settings.box.flanking_w_k, rel=0.015)


@pytest.fixture(scope="module")
def check(box):
    def of(rig):
        record = rig.run(shipped_plan("calibration-check"), panel=True)
        return check_calibration(record, rig.panel_file, box)

    return of


def test_a_days_check_passes_the_same_box_and_fails_a_changed_one(case, check):
    same, true = check(case), case.panel_settings.box
    assert (same.verdict, same.warnings) == ("holds", ())
    more_w_k = 0.03 * 0.4 * case.area_m2  # 3 % of a wall whose U is 0.4
    leaking = check(case.with_box(flanking_w_k=true.flanking_w_k + more_w_k))
    assert [each.verdict for each in leaking.changes] == ["changed", "holds", "holds"]
    assert leaking.changes[0].effect == pytest.approx(0.03, abs=0.012)
    heavier = check(case.with_box(air_capacity_j_k=true.air_capacity_j_k + 1e3 * case.area_m2))
    assert "stored heat has changed" in heavier.warnings[0]
    slower = check(case.with_box(baffle_coupling_w_k=0.6 * true.baffle_coupling_w_k))
    assert any("inside film is not the one" in warning for warning in slower.warnings)


@pytest.mark.parametrize("from_h", [0, 12], ids=["before the check", "during it"])
def test_a_check_tells_a_stopped_fan_from_a_leak(case, check, from_h):
    light_wall_w = 0.4 * 30 * case.area_m2
    found = check(replace(case, unmetered=UnmeteredHeat(-0.05 * light_wall_w, from_h)))
    assert [each.part for each in found.changes if each.verdict != "holds"] == ["unmetered heat"]
    assert found.changes[-1].effect == pytest.approx(0.05, abs=0.01)
    assert "Look for a fan that stopped" in found.warnings[-1]


def test_a_check_sees_a_leak_that_a_lamp_makes_up_for(case, check):
    leak_w_k = 0.04 * 0.4 * case.area_m2
    leaking = case.with_box(flanking_w_k=case.panel_settings.box.flanking_w_k + leak_w_k)
    found = check(replace(leaking, unmetered=UnmeteredHeat(30 * leak_w_k)))
    flanking, *_, unmetered = found.changes
    assert (flanking.effect, unmetered.effect) == pytest.approx((0.04, -0.04), abs=0.012)


def test_a_lamp_that_is_put_out_again_does_not_fail_a_check(case, check):
    found = check(replace(case, unmetered=UnmeteredHeat(6, 4, 9)))
    (warning,) = found.warnings
    assert (found.verdict, "neither the panel nor the box" in warning) == ("holds", True)


@pytest.mark.parametrize(("seed", "means"), [(2006, False), (2006, True), (2019, True)])
def test_rows_every_20_minutes_calibrate_a_box_whose_heater_surges(seed, means):
    case = draw_case(seed)
    box = calibrate_box(with_sparse_rows(case.calibration(), 10, means=means), case.panel_file)
    assert not any("metered power" in warning for warning in box.warnings)
    found = identify_wall(case.multisine(), box=box)
    assert holds_the_truth(case, found)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02


@pytest.mark.parametrize("minutes", [20, 60, -25])
def test_a_calibration_puts_its_power_in_step(case, record, minutes):
    box = calibrate_box(with_late_power(record, 60 * minutes), case.panel_file)
    assert minutes_late(box.warnings) == [pytest.approx(minutes, abs=3)]
    assert len(box.warnings) == 1
    found = identify_wall(case.multisine(), box=box)
    aims = {"u_value": 0.02, "gamma_h": 0.05, "cross_24h": 0.05, "room_24h": 0.05}
    errors = case.errors(found.model, found.t_mean)
    assert all(abs(errors[key]) < aim for key, aim in aims.items())


def test_a_moved_power_leaves_the_heaters_lag_less_sure(case, record, box):
    def lag_error_s(found):
        return math.hypot(*(each.get("heater_lag_s", 0.0) for each in found.errors))

    moved = calibrate_box(with_late_power(record, 1200), case.panel_file)
    # Heaters lag by 1 to 4 minutes, and a clock can pass for any of that.
    assert lag_error_s(box) < 90 <= lag_error_s(moved)


def test_only_the_late_record_is_moved_and_no_baffle_need_show_it(case, record):
    check = case.run(shipped_plan("calibration-check"), panel=True)
    records = [without(x, ["t_hot_baffle"]) for x in (record, with_late_power(check, 1200))]
    warnings = calibrate_box(records, case.panel_file).warnings
    assert minutes_late(warnings) == [pytest.approx(20, abs=3)]


def test_neither_a_slow_heater_nor_a_hold_passes_for_a_clock(case):
    slow = case.with_box(heater_lag=900.0).calibration()
    assert not minutes_late(calibrate_box(slow, case.panel_file).warnings)
    other, hold = draw_case(4007), {"kind": "hold", "t_hot": 22, "t_cold": -10, "duration": "24h"}
    changes = ({}, {"t_guard": 18}, {"t_cold": 6})
    holds = [other.run({"phase": [hold | each]}, panel=True) for each in changes]
    assert not minutes_late(calibrate_box(holds, other.panel_file).warnings)


@pytest.mark.parametrize("minutes", [10, -60])
def test_a_late_power_does_not_fail_a_check(case, box, minutes):
    record = case.run(shipped_plan("calibration-check"), panel=True)
    found = check_calibration(with_late_power(record, 60 * minutes), case.panel_file, box)
    assert found.verdict == "holds"
    assert minutes_late(found.warnings) == [pytest.approx(minutes, abs=3)]


@pytest.mark.parametrize("seed", [2001, 2015], ids=["a quick start", "a long start"])
def test_a_whole_ramp_run_in_half_hourly_means_holds_the_truth(seed):
    case = draw_case(seed)
    box = calibrate_box(case.calibration(), case.panel_file)
    found = analyse_ramp(with_sparse_rows(case.run(shipped_plan("ramp")), 15, means=True), box=box)
    assert holds_the_truth(case, found)


def test_a_check_with_nothing_moving_is_undecided(case, box):
    phase = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "12h"}
    record = case.run({"phase": [phase]}, panel=True, settled=True)
    assert check_calibration(record, case.panel_file, box).verdict == "undecided"


def test_the_commands_calibrate_report_and_check(hotbox, case, record, tmp_path):
    panel, out = tmp_path / "panel.toml", tmp_path / "box.json"
    write_wall(case.panel_file, panel)
    common = ("calibrate", write_csv(record, tmp_path / "a.csv"), "--area", case.area_m2)
    shown = hotbox(*common, "--wall", panel, "--out", out, "--report", tmp_path / "box.html")
    assert "Flanking loss that lags" in shown.out
    assert "Left open" in shown.out
    assert (tmp_path / "box.html").exists()
    assert hotbox(*common, "--wall", panel, "--check", out, "--json").json["verdict"] == "holds"
    old = hotbox(*common, "--wall", panel, "--check", FIXTURES / "box-v1.json")
    assert (old.status, "cannot be checked" in old.err) == (2, True)


def test_records_that_cannot_calibrate_are_refused_with_the_cause(case, record):
    with pytest.raises(AnalysisError, match="too short"):
        calibrate_box(replace(record, frame=record.frame.iloc[:20]), case.panel_file)
    other = Wall.from_layers([Layer(resistance=2.0)])
    with pytest.raises(InputError, match="3 records and 2 panels"):
        calibrate_box([record] * 3, [case.panel_file, other])


@pytest.mark.parametrize("outside", ["t_guard", "t_lab"])
def test_a_thermopiles_coefficient_is_found_and_serves_a_test(outside):
    def with_thermopile(record):
        """It reads 0.4 mV/K across a thin shell. With no guard, that shell faces the laboratory."""
        frame = record.frame.assign(thermopile=0.4 * (record.frame.t_hot - record.frame.t_guard))
        frame = frame.drop(columns="t_lab").rename(columns={"t_guard": outside})
        return replace(record, frame=frame, losses=None)

    thin = draw_case(2, only=[]).with_box(shell_lag=0.0)
    box = calibrate_box(with_thermopile(thin.calibration()), thin.panel_file)
    shell_w_k = thin.panel_settings.box.shell_w_k
    assert box.model.thermopile_w_mv == pytest.approx(shell_w_k / 0.4, rel=0.03)
    phase = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "t_guard": 19.0, "duration": "24h"}
    result = analyse_steady(with_thermopile(thin.run({"phase": [phase]}, panel=True)), box=box)
    assert result.u_value == pytest.approx(thin.panel_file.u_value, rel=0.005)
    assert "thermopile_w_mv" in [each["key"] for each in result.to_dict()["coefficients_used"]]
