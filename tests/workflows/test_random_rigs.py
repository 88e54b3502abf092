"""The random rigs on which accuracy is measured must themselves be right."""

import pytest

from benchmarks._rigs.cases import IMPERFECTIONS, draw_case


def test_the_power_of_a_settled_rig_is_its_walls_true_flow_and_its_flanking_loss():
    case = draw_case(2, only=["radiation", "conductivity"])
    hold = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "12h"}
    means = case.run({"phase": [hold]}, settled=True).frame.mean()
    box, chamber = case.settings.box, case.settings.chamber
    hot = means.t_hot + box.radiative_share * (means.t_hot_baffle - means.t_hot)
    cold = means.t_cold + chamber.radiative_share * (means.t_cold_baffle - means.t_cold)
    wall_w = case.area_m2 * case.truth(6.0).u_value * (hot - cold)
    assert means.power - 32 * box.flanking_w_k == pytest.approx(wall_w, rel=0.005)


def test_each_imperfection_changes_the_rig_and_leaves_its_wall():
    ideal = draw_case(0, only=[])
    for name in IMPERFECTIONS:
        case = draw_case(0, only=[name])
        assert case.panel_settings != ideal.panel_settings
        assert case.wall == ideal.wall
    assert ideal.truth(10.0).gamma_h == pytest.approx(ideal.wall.gamma_h, rel=0.002)
