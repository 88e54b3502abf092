"""Holds that end before the wall has settled, on simulated imperfect rigs."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._rigs.cases import draw_case
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.fitting.identification import identify_wall
from hotbox.analysis.fitting.transient import judge_hold
from tests.support.synthetic import WALLS, make_record, ramp, steady, with_slow_bridge


def first_hours(record, hours):
    return replace(record, frame=record.frame.loc[: hours * 3600])


@pytest.mark.parametrize(("seed", "t_cold"), [(0, -10.0), (1, -20.0), (6, 2.0)])
def test_a_short_hold_is_refused_or_holds_the_truth(seed, t_cold):
    case = draw_case(seed)
    phase = {"kind": "hold", "t_hot": 22.0, "t_cold": t_cold, "duration": "20h"}
    record = case.run({"phase": [phase]})
    for hours in (5, 10, 20):
        try:
            found = identify_wall(first_hours(record, hours))
        except AnalysisError:
            continue
        truth = case.truth(found.t_mean).u_value
        assert abs(truth / found.model.u_value - 1) < found.model.total95["u_value"]


def test_the_first_day_of_a_heavy_wall_in_an_uncalibrated_box_is_refused():
    with pytest.raises(AnalysisError, match="does not determine U"):
        identify_wall(draw_case(4).hold(18))


def hold(wall, hours):
    record = make_record(wall, steady(20), ramp(20, -12, lead_h=0, ramp_h=2), hours)
    record.frame["flux"] += np.random.default_rng(1).normal(0, 0.03, len(record.frame))
    return record


def test_a_hold_ends_while_the_flux_is_still_rising():
    wall = WALLS["cavity"]
    record = hold(wall, 28)
    verdict = judge_hold(record, 0.01)
    assert verdict.reached
    assert "extrapolated" in verdict.reason
    assert verdict.u_value == pytest.approx(wall.u_value, rel=0.01)
    assert record.frame.flux.iloc[-12:].mean() / 32 < 0.99 * wall.u_value


@pytest.mark.parametrize("hours", [6, 12, 24])
def test_a_heavy_bridged_wall_does_not_end_early_however_loose_the_target(hours):
    verdict = judge_hold(hold(with_slow_bridge(WALLS["insulated"]), hours), 0.2)
    assert not verdict.reached
    assert verdict.reason


def test_a_target_given_in_percent_is_refused():
    with pytest.raises(InputError, match="fraction"):
        judge_hold(hold(WALLS["light"], 2), 2)
