"""A baffle, guard or coil sensor that fails in a test costs some certainty, and says so."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks._rigs.cases import (
    keep_periods,
    mean_temperature,
    shipped_plan,
    with_late_power,
    without,
)
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import BoxLosses, Record, analyse_average, analyse_steady, identify_wall
from hotbox.analysis.calibration.analysis import calibrate_box
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.cyclic.responses import analyse_cyclic
from hotbox.analysis.metering.baffle_checks.clocks import sure_delay_s
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.signals.regression import Estimate
from hotbox.records.box_files import parse_box
from hotbox.records.output import to_json
from hotbox.workflows import write_report
from tests.support.faults import changed, holds_the_truth, minutes_late
from tests.support.report_pages import Page

BAFFLE, FACE = "t_hot_baffle", "t_hot_surface"
HOUR_S = 3600.0


@pytest.fixture(scope="module")
def rig():
    case, box = calibrated(4, None)
    return case, box, case.multisine()


def spiked(record, role):
    return changed(record, role, record.frame[role] + 15 * (record.time_s % 20400 == 12000))


def swapped(record):
    return replace(record, frame=record.frame.rename(columns={BAFFLE: FACE, FACE: BAFFLE}))


def hourly_misses(record, sound, box, name):
    """Return the rms by which hourly means of the flux or a felt temperature have changed."""
    one, other = (getattr(measure_heat(x, "identify", box=box), name) for x in (record, sound))
    return np.sqrt(np.mean(np.convolve(one - other, np.ones(30) / 30, "valid") ** 2))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x: changed(x, BAFFLE, np.nan, 25), "t_hot_baffle is missing for 26 h"),
        (lambda x: changed(x, BAFFLE, np.nan, 0, 10), "t_hot_baffle is missing for 10 h"),
        (lambda x: changed(x, BAFFLE, np.nan, 2), "as it did in the calibration"),
        (lambda x: without(x, [BAFFLE]), "as it did in the calibration"),
        (lambda x: changed(x, BAFFLE, x.channel(BAFFLE)[600], 20), "as a baffle must"),
        (lambda x: changed(x, BAFFLE, x.channel("t_hot"), 20), "as a baffle must"),
        (lambda x: changed(x, BAFFLE, x.channel("t_hot")), "as a baffle must"),
        (swapped, "as a baffle must"),
    ],
    ids=["dies", "late", "dies at once", "absent", "freezes", "falls", "never fixed", "swapped"],
)
def test_a_faulty_baffle_sensor_is_named_and_the_wall_still_feels_its_baffle(rig, fault, words):
    _, box, record = rig
    assert any(words in each for each in measure_heat(fault(record), "identify", box=box).warnings)
    radiated_k = np.std(record.frame.t_hot - measure_heat(record, "identify", box=box).t_hot)
    assert hourly_misses(fault(record), record, box, "t_hot") < radiated_k / 5


def test_a_frozen_sensor_on_the_cold_baffle_is_left_out(rig):
    _, box, record = rig
    frozen = changed(record, "t_cold_baffle", -10.0, 20)
    assert any("t_cold_baffle does" in x for x in measure_heat(frozen, "ramp", box=box).warnings)
    assert hourly_misses(frozen, record, box, "t_cold") < 0.2


@pytest.mark.parametrize("late_s", [3600, -3600, -300])
def test_a_power_logged_by_another_clock_is_named_and_put_in_step(rig, late_s):
    case, box, record = rig
    found = identify_wall(with_late_power(record, late_s), box=box)
    assert minutes_late(found.warnings) == [pytest.approx(late_s / 60, abs=2)]
    assert not any(BAFFLE in each for each in found.warnings)
    assert max(found.model.total95.values()) < 0.1
    assert holds_the_truth(case, found)


# A row's power is the mean since the last, so rows longer than the calibration's make it late.
@pytest.mark.parametrize(("seed", "rows", "late_s"), [(1, "2min", -120), (5, "6min", 0)])
def test_a_delay_too_short_to_name_is_still_put_in_step(seed, rows, late_s):
    case, box = calibrated(seed, None)
    record = with_late_power(case.run(shipped_plan("multisine") | {"scan_interval": rows}), late_s)
    found = identify_wall(record, box=box)
    assert not any("logged" in each for each in found.warnings)
    assert holds_the_truth(case, found)
    heat = measure_heat(record, "identify", box=box)
    assert np.isfinite(heat.flux_w_m2).all()
    assert "power's clock" in [error.cause for error in heat.errors]


def test_a_fit_recovers_from_a_needless_move_of_the_power():
    case, box = calibrated(1022, None)
    misled = replace(box, power_delay_s=box.power_delay_s - 150)
    assert holds_the_truth(case, identify_wall(case.multisine(), box=misled))


def test_moving_the_power_keeps_the_rows_at_which_only_the_baffle_was_out(rig):
    _, box, record = rig
    spoilt = changed(with_late_power(record, 600), BAFFLE, np.nan, 20, 26)
    heat = measure_heat(spoilt, "identify", box=box)
    assert any("logged" in each for each in heat.warnings)
    assert np.isnan(heat.flux_w_m2).sum() == pytest.approx(600 / 120, abs=1)


def test_a_reports_heat_balance_has_the_power_as_it_was_moved(rig, tmp_path):
    _, box, record = rig
    with_late_power(record, HOUR_S).frame.to_csv(tmp_path / "late.csv")
    write_report(tmp_path / "late.csv", tmp_path / "report.html", box=box)
    logged_w = record.frame.power[record.time_s <= record.time_s[-1] - HOUR_S].mean()
    gross_w = Page(tmp_path / "report.html").number("Power supplied, gross")
    assert gross_w == pytest.approx(logged_w, rel=0.003)


def test_a_delay_is_judged_beside_the_calibrations_own(rig):
    _, box, record = rig

    def is_named(late_s, **stored):
        kept = parse_box(to_json(box.to_dict() | stored), "box")
        return "logged" in " ".join(
            measure_heat(with_late_power(record, late_s), "identify", box=kept).warnings
        )

    assert is_named(300)
    assert not is_named(300, power_delay_s=box.power_delay_s + 300)
    assert not is_named(300, power_delay_s=None)
    assert is_named(900, power_delay_s=None)


def test_a_calibration_keeps_no_delay_that_its_records_show_only_loosely():
    loose = [Estimate(-210.0, 80.0), Estimate(140.0, 100.0)]
    assert sure_delay_s(loose) is None
    assert sure_delay_s([*loose, Estimate(-45.0, 40.0)]) == pytest.approx(-45.0)


def test_a_calibration_names_a_power_that_was_logged_in_summer_time(rig):
    case, sound, _ = rig
    box = calibrate_box([with_late_power(case.calibration(), HOUR_S)], case.panel_file)
    assert any("min later than the temperatures" in each for each in box.warnings)
    assert not any("logged" in each for each in sound.warnings)


def test_a_sinusoidal_test_puts_its_power_in_step_too(rig):
    case, box, _ = rig
    plan = keep_periods(shipped_plan("cyclic"), {"24h": "24h"}) | {"scan_interval": "6min"}
    record = case.run(plan)
    found = analyse_cyclic([with_late_power(record, HOUR_S)], box=box)
    assert any("min later than the temperatures" in each for each in found.warnings)
    truth = case.truth(mean_temperature(record))
    assert found.points[0].room == pytest.approx(truth.response("room", 24 * HOUR_S), rel=0.05)


@pytest.mark.parametrize("role", ["power", "t_hot", "t_cold"])
@pytest.mark.parametrize("hours", [(0, 5), (30, 45), (44, 60)])
def test_a_long_gap_in_an_air_or_the_power_is_not_blamed_on_a_baffle(rig, role, hours):
    case, box, record = rig
    heat = measure_heat(changed(record, role, np.nan, *hours), "identify", box=box)
    assert not re.search("baffle|logged|film", " ".join(heat.warnings))
    assert heat.films_m2k_w == pytest.approx(case.films, rel=0.1)


@pytest.mark.parametrize("from_h", [2, 25])
def test_the_short_test_survives_its_baffle_sensor(rig, from_h):
    case, box, record = rig
    found = identify_wall(changed(record, BAFFLE, np.nan, from_h), box=box)
    assert holds_the_truth(case, found)
    assert max(found.model.total95.values()) < 0.1
    assert "missing readings" in {line.cause for line in found.budget.lines}


def test_sound_sensors_get_no_such_warning_under_other_fans_or_on_sparse_rows(rig):
    case, box, record = rig
    other = case.with_other_films(emissivity=0.1, box_fans=2).multisine()
    outage = replace(record, frame=record.frame.drop(record.frame.index[600:700]))
    seldom = changed(record, BAFFLE, record.frame[BAFFLE].where(record.time_s % 600 == 0))
    for each in (record, other, outage, seldom, replace(record, frame=record.frame.iloc[::30])):
        assert not any(
            re.search("_baffle|logged", text)
            for text in measure_heat(each, "identify", box=box).warnings
        )


@pytest.mark.parametrize("role", [BAFFLE, "t_guard", "t_hot"])
def test_the_box_stores_no_heat_for_a_spike(rig, role):
    _, box, record = rig
    assert hourly_misses(spiked(record, role), record, box, "flux_w_m2") < 0.01
    felt = measure_heat(spiked(record, role), "identify", box=box).t_hot
    assert (felt.max() > 30) == (role == "t_hot")


def test_the_laboratory_does_not_stand_in_for_a_guard_that_was_not_recorded(rig):
    case, box, record = rig
    stored = json.loads(to_json(box.to_dict()))
    assert stored.pop("guarded")
    found = identify_wall(without(record, ["t_guard"]), box=parse_box(json.dumps(stored), "box"))
    assert any("t_guard is missing, although" in each for each in found.warnings)
    assert holds_the_truth(case, found)


def test_a_steady_u_is_environmental_where_only_the_calibration_had_baffle_sensors(rig):
    case, box, _ = rig
    found = analyse_steady(without(case.hold(120), [BAFFLE, "t_cold_baffle"]), box=box)
    (stretch,) = found.stretches
    assert stretch.figures["u_environmental"] == pytest.approx(case.truth().u_value, rel=0.015)


def test_a_calibration_leaves_out_the_hours_without_its_guard_and_knows_what_it_lacked(rig):
    case, _, record = rig
    panel = changed(case.calibration(), "t_guard", np.nan, 30, 40)
    assert not any(30 < time_s / HOUR_S < 40 for time_s in PanelRun.of(panel).time_s)
    box = calibrate_box([without(panel, [BAFFLE, "t_cold_baffle"])], case.panel_file)
    found = identify_wall(record, box=box)
    assert any(
        "t_guard is missing for 10 h. Those hours were left out" in x for x in found.warnings
    )
    assert any("calibration did not see" in each for each in found.warnings)
    assert holds_the_truth(case, found)


@pytest.mark.parametrize("swing_k", [0, 1])
def test_a_thermopile_that_fails_goes_on_following_the_airs(swing_k):
    time_s = np.arange(0, 48 * HOUR_S, 300)
    across_k = swing_k * np.sin(time_s / 8000)
    levels = {"t_hot": 20 + across_k, "t_cold": -10.0, "t_guard": 20.0, "power": 100.0}
    frame = pd.DataFrame(levels | {"thermopile": 4 * across_k}, time_s)
    record = Record(frame, area_m2=6, losses=BoxLosses(thermopile_w_mv=0.5))
    heat = measure_heat(changed(record, "thermopile", np.nan, 24), "steady")
    assert heat.corrections_w["shell"] == pytest.approx(2 * across_k, abs=0.2)


def test_a_coil_that_goes_unread_widens_the_interval():
    levels = {"t_hot": 20.0, "t_cold": -10.0, "power": 160.0}
    levels |= {"coil_flow": 1.0, "t_coil_in": 15.0, "t_coil_out": 16.0}
    frame = pd.DataFrame(levels, np.arange(0, 96 * HOUR_S, 600))
    record = Record(frame, area_m2=6, losses=BoxLosses())
    found = analyse_average(changed(record, "t_coil_out", np.nan, 48))
    cooling_w = record.losses.coolant_j_l_k / 60
    assert found.u_value == pytest.approx((160 - cooling_w) / 6 / 30)
    assert any("cooling coil is missing for 4" in each for each in found.warnings)
    (line,) = (each for each in found.budget.lines if each.cause == "missing readings")
    assert line.u_value > 0.1 * cooling_w / (160 - cooling_w) / 2
