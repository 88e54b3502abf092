"""An imperfect rig that lacks sensors or a calibration must still state intervals that hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks._rigs.cases import Plates, draw_case, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import analyse_record, analyse_steady, calibrate_box, identify_wall, judge_hold
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.fitting.transient import _too_early
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.record import BoxLosses, Record
from hotbox.analysis.signals.intervals import Z95
from hotbox.records import read_box
from tests.support.faults import misses

BAFFLES = ("t_hot_baffle", "t_cold_baffle")


@pytest.mark.parametrize("seed", [11, 12])
def test_the_total_allows_for_a_baffle_that_has_no_sensor(seed):
    case = draw_case(seed)
    box = calibrate_box(without(case.calibration(), BAFFLES), case.panel_file)
    found = identify_wall(without(case.multisine(), BAFFLES), box=box)
    assert not misses(case, found)
    assert any("t_hot_baffle" in warning for warning in found.warnings)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_stated_flanking_loss_that_lags_is_not_taken_for_none(seed):
    case = draw_case(seed, only=["lateral", "radiation", "flanking"])
    assert "u_value" not in misses(case, identify_wall(case.multisine()))


@pytest.mark.parametrize("seed", [7, 16])
def test_the_total_allows_for_a_box_that_was_not_calibrated(seed):
    case = draw_case(seed)
    found = identify_wall(case.multisine())
    assert not misses(case, found)
    assert any("--box" in warning for warning in found.warnings)


def test_an_ideal_box_needs_no_such_allowances():
    causes = {x.cause for x in identify_wall(draw_case(7, only=[]).multisine()).budget.lines}
    assert not causes & {"a box with no calibration", "the flanking loss's lag"}


def test_a_flanking_loss_that_is_exact_round_the_panel_is_still_open_round_a_thicker_wall():
    case = draw_case(6, only=["radiation", "flanking"]).with_box(flanking_exponent=0.3)
    true, close = case.settings.box, replace(case.uncertainty, losses_fraction=0.02)
    case = replace(case, stated_losses=BoxLosses(true.shell_w_k, true.flanking_w_k))
    hold = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "48h"}
    record = replace(case, uncertainty=close).run({"phase": [hold]}, settled=True)
    found = analyse_steady(record)
    assert 0.01 < abs(found.u_value / case.truth().u_value - 1) < found.total95["u_value"]


def test_a_frames_lag_does_nothing_in_a_steady_state_whatever_else_takes_heat():
    levels = {"t_hot": 20.0, "t_cold": -10.0, "t_guard": 20.0, "power": 150.0}
    levels |= {"t_coil_in": 15.0, "t_coil_out": 16.0, "coil_flow": 1.0}
    frame = pd.DataFrame(levels, np.arange(0.0, DAY_S, 600.0))
    heat = measure_heat(Record(frame, area_m2=5.0, losses=BoxLosses(2.0, 0.2)), "steady")
    assert heat.corrections_w["cooling"].min() > 50
    lags = (x.flux_w_m2 for x in heat.errors if x.cause == "the flanking loss's lag")
    assert sum(np.abs(each).max() for each in lags) < 1e-6


def test_the_boxs_storage_does_not_shrink_the_film_of_a_light_wall():
    case = draw_case(3, only=[])
    film = measure_heat(case.multisine(), "identify").films["hot"]
    assert film.resistance_m2k_w == pytest.approx(case.films[1], rel=0.05)


def test_the_start_of_an_uncalibrated_hold_gives_no_response():
    model = identify_wall(draw_case(49).hold()).model
    assert not model.terms
    assert "--box" in model.absent["cross"]


def test_a_ramp_that_ends_in_a_long_hold_still_gives_its_response():
    phases = [
        {"kind": "hold", "t_hot": 22.0, "t_cold": 0.0, "duration": "24h"},
        {"kind": "ramp", "t_cold": -20.0, "duration": "12h"},
        {"kind": "hold", "duration": "48h"},
    ]
    case = draw_case(0)
    found = identify_wall(case.run({"phase": phases}))
    assert "cross" in found.model.terms
    assert not misses(case, found)


def test_a_hold_with_no_response_still_waits_for_the_walls_lag():
    case = draw_case(9, only=["radiation"])
    found = identify_wall(case.hold(48))
    assert "cross" in found.model.absent
    assert _too_early(found, 0.0) is None
    (heat,) = found.heats
    early = replace(heat, record=replace(heat.record, frame=heat.record.frame.loc[: DAY_S / 2]))
    assert "wall's lag" in _too_early(replace(found, heats=(early,)), 0.0)


def test_a_version_1_box_file_leaves_the_flanking_lag_open():
    case, box = calibrated(4, None)
    record = case.multisine()
    old = read_box(Path(__file__).parents[1] / "cli" / "fixtures" / "box-v1.json")
    old = replace(old, flanking_w_k=box.flanking_w_k)

    def causes(box):
        return {error.cause for error in measure_heat(record, "identify", box=box).errors}

    assert "the flanking loss's lag" in causes(old) - causes(box)


def test_spots_that_miss_the_studs_leave_the_radiative_share_as_open_as_it_is():
    case = draw_case(0)
    film = measure_heat(case.multisine(), "identify").films["hot"]
    assert film.resistance_m2k_w < 0.9 * case.films[1]
    assert abs(film.radiative_share - case.settings.box.radiative_share) < Z95 * film.share_error


def test_the_cold_face_does_not_bend_the_hold_of_a_wall_that_was_mounted_cold():
    case, box = calibrated(4, None)
    found = identify_wall(case.hold(), box=box)
    assert abs(case.errors(found.model, found.t_mean)["u_value"]) < 0.02
    assert not misses(case, found)


def test_a_hold_that_met_its_target_is_reported_as_it_was_judged():
    case, box = calibrated(4, None)
    whole = case.hold()
    phase = replace(whole.phases[-1], end_s=2 * DAY_S, on_target=True)
    record = replace(whole, frame=whole.frame.loc[: 2 * DAY_S], phases=(phase,))
    verdict, findings = judge_hold(record, 0.005, box=box), analyse_record(record, box=box)
    reported = (findings.u_value, findings.model.total95["u_value"])
    assert reported == pytest.approx((verdict.u_value, verdict.total95), rel=1e-6)
    assert findings.u_value == pytest.approx(case.truth(findings.dynamic.t_mean).u_value, rel=0.01)
    assert not findings.identification.model.terms
    assert not any("no response" in warning for warning in findings.warnings)


@pytest.mark.parametrize(("t_hot", "gives_it"), [(22.0, False), (36.0, True)])
def test_a_plate_gives_the_room_response_of_a_hold_only_after_a_large_step(t_hot, gives_it):
    case, box = calibrated(4, None)
    record = replace(case, plates=Plates()).hold(t_hot=t_hot, t_cold=0.0)
    found = identify_wall(without(record, ["power"]), box=box)
    assert ("room" in found.model.terms) == gives_it
    assert not misses(case, found)
