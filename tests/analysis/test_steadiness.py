"""A hold gives the true U within its total interval, or it is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks._rigs.trials import calibrated
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.record import BoxLosses, PhaseSpan, Record
from hotbox.analysis.signals.holds import Hold, find_holds
from hotbox.analysis.signals.levels import find_level
from hotbox.analysis.steady.analysis import analyse_steady
from tests.support.held_walls import STEPS, ended_at, held_wall
from tests.support.synthetic import BOARD, BRICK, CONCRETE, FOAM, WALLS, WOOL, bridged, layered

HOURS = np.arange(0, 48, 0.1)
SWEPT = WALLS | {"panel": layered((0.08, *FOAM)), "very thick": layered((0.55, *BRICK))}


@pytest.mark.parametrize(("place", "kind"), list(enumerate(SWEPT)))
def test_a_hold_of_any_length_is_refused_or_right(place, kind):
    wall, answered = SWEPT[kind], []
    for turn in (0, 3):
        step = list(STEPS)[(place + turn) % len(STEPS)]
        whole = held_wall(wall, step, 200, step_s=600, seed=place)
        for count, hours in enumerate((3, 8, 20, 199)):
            try:
                result = analyse_steady(ended_at(whole, hours, marked=(count + turn) % 2))
            except AnalysisError:
                continue
            error = abs(result.u_value / wall.u_value - 1)
            assert error < result.total95["u_value"] < 0.12, (step, hours)
            answered.append(hours)
    assert answered.count(199) == 2
    assert 8 in answered or kind != "panel"


@pytest.mark.parametrize(("share", "depth_m"), [(0.02, 0.15), (0.05, 0.2), (0.1, 0.2)])
def test_the_slow_rise_through_concrete_posts_does_not_pass_for_noise(share, depth_m):
    post, clear = (layered((0.02, *BOARD), (depth_m, *x), (0.02, *BOARD)) for x in (CONCRETE, WOOL))
    wall, answered = bridged(share, post, clear), []
    whole = held_wall(wall, "from the laboratory", 73)
    for hours in (8, 10, 12, 16, 72):
        try:
            result = analyse_steady(ended_at(whole, hours, marked=True))
        except AnalysisError:
            continue
        assert abs(result.u_value / wall.u_value - 1) < result.total95["u_value"], hours
        answered.append(hours)
    assert 72 in answered


@pytest.mark.parametrize("marks", [(), (PhaseSpan("hold", "hold", 0, 6 * 3600),)])
def test_the_level_power_of_an_idle_heater_is_no_steady_state(marks):
    hours = np.arange(0, 6, 1 / 30)
    columns = {"t_hot": 21.0, "t_cold": 21 * np.exp(-hours / 0.3), "t_guard": 21.0, "power": 20.0}
    frame = pd.DataFrame(columns, index=hours * 3600)
    record = Record(frame, area_m2=2.0, losses=BoxLosses(2.0, 0.1), phases=marks)
    with pytest.raises(AnalysisError, match="does not yet show that their change has crossed"):
        analyse_steady(record)


@pytest.mark.parametrize(
    ("seed", "t_hot", "t_cold"),
    [
        pytest.param(201022, 22.0, -10.0, id="the heater falls idle"),
        pytest.param(5, 21.5, -18.0, id="it overshoots on hollow blocks"),
        pytest.param(60, 21.5, -18.0, id="it overshoots on a sandwich"),
    ],
)
def test_a_turning_point_of_the_heaters_power_does_not_pass_for_a_level(seed, t_hot, t_cold):
    case, box = calibrated(seed)
    whole = case.hold(72, t_hot, t_cold)
    true_u_value, answered = case.truth((t_hot + t_cold) / 2).u_value, []
    for hours in (4, 5.5, 10, 72):
        try:
            result = analyse_steady(ended_at(whole, hours, marked=False), box=box)
        except AnalysisError:
            continue
        assert abs(true_u_value / result.u_value - 1) < result.total95["u_value"], hours
        answered.append(hours)
    assert 72 in answered


def test_the_end_of_a_long_hold_serves_alone_and_is_called_short():
    whole = held_wall(WALLS["cavity"], "from the laboratory", 120)
    result = analyse_steady(replace(whole, frame=whole.frame.loc[116 * 3600 :]))
    assert result.u_value == pytest.approx(WALLS["cavity"].u_value, rel=0.003)
    assert any("lasts only 3.9 h" in warning for warning in result.warnings)


def test_a_record_that_opens_in_a_defrost_has_no_step():
    hours = HOURS[HOURS < 12]
    t_cold = 4 * np.exp(-((((hours + 4) % 8 - 4) / 0.3) ** 2))
    frame = pd.DataFrame({"t_hot": 20.0, "t_cold": t_cold, "flux": 9.9}, index=hours * 3600)
    low, high = analyse_steady(Record(frame)).stretches[0].ci95["u_value"]
    assert 0.48 < low < 9.9 / (20 - t_cold[hours < 8].mean()) < high < 0.51


def test_a_stretch_says_what_was_averaged_and_what_was_extrapolated():
    flux = 10 - 8 * np.exp(-HOURS / 10) + np.random.default_rng(0).normal(0, 0.005, len(HOURS))
    frame = pd.DataFrame({"t_hot": 20.0, "t_cold": 0.0, "flux": flux}, index=HOURS * 3600)
    stretch = analyse_steady(Record(frame)).stretches[0].to_dict()
    left = 8 * np.exp(-4.79)
    assert stretch["extrapolated"] == pytest.approx(left / 10, rel=0.1)
    assert stretch["tail_time_constant_h"] == pytest.approx(10, rel=0.05)
    assert stretch["averaged_h"] == pytest.approx([10 * np.log(8 / (left + 0.05)), 47.9], abs=0.5)


def test_recurring_defrosts_count_in_a_level_and_one_upset_does_not():
    noise = np.random.default_rng(0).normal(0, 0.01, len(HOURS))
    defrosts = 4 * np.exp(-(((HOURS % 6 - 3) / 0.3) ** 2))
    hold = Hold("hold", 0, 48 * 3600)
    level = hold.level(HOURS * 3600, noise + defrosts)
    assert abs(level.value - defrosts.mean()) < min(2 * level.error, defrosts.mean() / 20)
    once = hold.level(HOURS * 3600, noise + defrosts * (abs(HOURS - 33) < 3))
    assert once.value == pytest.approx(0, abs=0.003)


@pytest.mark.parametrize("hours", [14, 36, 250])
@pytest.mark.parametrize("pull_down_k", [0, 30])
def test_defrosts_do_not_part_a_hold(hours, pull_down_k):
    time_h = np.arange(0, hours, 1 / 30)
    t_cold = 4 * np.exp(-(((time_h % 6 - 4) / 0.3) ** 2)) + 0.5 * (time_h * 3.5 % 1)
    t_cold += pull_down_k * np.maximum(1 - time_h / 2, 0)
    (hold,) = find_holds(Record(pd.DataFrame({"t_hot": 35.0, "t_cold": t_cold}, time_h * 3600)))
    assert (hold.end_s - hold.start_s) / 3600 > 0.97 * hours - 2.5


@pytest.mark.parametrize("period_h", [1, 2, 4, 10])
def test_short_waves_are_not_defrosts(period_h):
    t_cold = 3 * np.sin(2 * np.pi * HOURS / period_h)
    assert not find_holds(Record(pd.DataFrame({"t_hot": 20.0, "t_cold": t_cold}, HOURS * 3600)))


def test_the_laboratorys_day_is_not_extrapolated_as_a_tail():
    rng = np.random.default_rng(0)
    for phase in np.arange(6.0):
        values = 10 + 0.1 * np.sin(2 * np.pi * HOURS / 24 + phase) + rng.normal(0, 0.03, len(HOURS))
        level = find_level(HOURS * 3600, values)
        assert abs(level.value - 10) < min(0.03, 2 * level.error)


def test_the_level_without_the_prior_is_given_where_the_prior_decides():
    values = 10 - 5 * np.exp(-HOURS / 4) - 0.4 * np.exp(-HOURS / 40)
    level = find_level(HOURS * 3600, values + np.random.default_rng(0).normal(0, 0.015, len(HOURS)))
    assert level.prior_decides
    assert abs(level.free_value - 10) < abs(level.value - 10) / 2
    assert abs(level.value - 10) < 2 * np.hypot(level.error, level.tail_error)
