"""A test that begins while the wall is still cold from another."""

import pytest

from benchmarks._rigs.cases import shipped_plan, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import identify_wall
from hotbox.analysis.fitting.per_record.observations import observe
from hotbox.analysis.metering.heat import measure_heat
from tests.support.faults import changed, misses

TIMBER_FRAME, LINED_CONCRETE = 2000, 2010
HOLD = {"phase": [{"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "48h"}]}


@pytest.mark.parametrize(
    ("seed", "lacks"), [(LINED_CONCRETE, []), (TIMBER_FRAME, ["t_hot_surface", "t_cold_surface"])]
)
def test_the_short_test_is_within_its_aims_three_hours_after_another(seed, lacks):
    case, box = calibrated(seed, None)
    found = identify_wall(without(case.after_a_test(shipped_plan("multisine"), 3), lacks), box=box)
    errors = case.errors(found.model, found.t_mean)
    assert abs(errors["u_value"]) < 0.02
    for key in ("cross_24h", "room_24h"):
        assert errors[key] < min(0.05, found.model.total95[key])


def test_a_hold_takes_a_cold_outer_face_for_an_earlier_test():
    case, box = calibrated(LINED_CONCRETE, None)
    found = identify_wall(case.after_a_test(HOLD, 3), box=box)
    assert "cross" in found.model.terms
    assert not misses(case, found)


def test_a_hold_starts_uniform_only_if_its_airs_begin_level():
    case, box = calibrated(LINED_CONCRETE, None)
    fresh = case.hold()
    cooled = changed(fresh, "t_cold", fresh.channel("t_hot")[0] - 1.0, to_h=0.01)
    starts = [observe(measure_heat(x, "identify", box=box)).starts_uniform for x in (fresh, cooled)]
    assert starts == [True, False]
