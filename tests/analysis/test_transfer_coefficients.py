import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.walls._walls import STEPS_S, WALLS, wall_19, wall_24
from hotbox.analysis.ctf import coefficients
from hotbox.analysis.ctf.coefficients import transfer_coefficients
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.model import ModalTerms, WallModel
from hotbox.analysis.walls.layers import Wall
from tests.support import synthetic
from tests.support.layered_walls import (
    DAY_S,
    EXAMPLE_II,
    NAMES,
    STEEL,
    as_exact,
    as_wall,
    bare,
    inverted_factors,
    random_walls,
    summed_ideal,
)

LETTERS = {"climate": "x", "cross": "y", "room": "z"}
METHODS = ("laplace", "state-space", "fdr")


def modal_response(result, name, period_s):
    delay = np.exp(-2j * np.pi * result["step_s"] / period_s)
    modal = result["modal"]
    tail = np.sum(np.array(modal[name]["weights"]) / (1 - np.array(modal["poles"]) * delay))
    return modal[name]["direct"][0] + modal[name]["direct"][1] * delay + tail * delay**2


def polynomial_response(result, name, period_s):
    delay = np.exp(-2j * np.pi * result["step_s"] / period_s)
    feedback = delay * np.polyval(result["phi"][::-1], delay)
    return np.polyval(result[LETTERS[name]][::-1], delay) / (1 - feedback)


def assert_right(result, exact):
    """Both forms are stable and hold U, and their daily responses are near the ideal."""
    u_value = result["u_value"]
    assert all(0 < pole < 1 for pole in result["modal"]["poles"])
    for name, ideal in summed_ideal(exact, result["step_s"]).items():
        assert modal_response(result, name, np.inf) == pytest.approx(u_value, rel=1e-7)
        daily = modal_response(result, name, DAY_S)
        assert daily == pytest.approx(ideal, rel=1e-4, abs=1e-8 * u_value)
        if result["d"]:
            assert polynomial_response(result, name, np.inf) == pytest.approx(u_value, rel=1e-3)
            assert polynomial_response(result, name, DAY_S) == pytest.approx(ideal, rel=1e-2)
            gain = sum(map(Fraction, result[LETTERS[name]])) / sum(map(Fraction, result["d"]))
            assert float(gain) == pytest.approx(u_value, rel=1e-3)
    assert not result["d"] or np.abs(np.roots(result["d"])).max(initial=0) < 1


def test_all_33_cases_are_right_and_17_have_polynomials():
    given = 0
    for wall in WALLS:
        for step_s in STEPS_S:
            result = transfer_coefficients(wall, step_s).to_dict()
            assert result["step_s"] == step_s
            assert_right(result, as_exact(wall))
            given += result["d"] is not None
    assert given >= 17


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_other_methods_are_right_too(method):
    for wall, step_s in [(wall, 3600) for wall in WALLS] + [(WALLS[4], 60), (WALLS[9], 60)]:
        assert_right(transfer_coefficients(wall, step_s, method=method).to_dict(), as_exact(wall))


@pytest.mark.parametrize("step_s", [60, 300, 900, 3600])
@pytest.mark.parametrize(
    "layers",
    [
        [(0.3048, 0.023, 1121, 1465)],
        [(1.0, *synthetic.CONCRETE)],
        [STEEL],
        [STEEL, (0.1, *synthetic.FOAM), STEEL],
        [2.0],
    ],
    ids=["dense insulation", "metre of concrete", "steel", "steel-faced foam", "massless"],
)
def test_walls_that_break_other_programs(layers, step_s):
    exact = synthetic.layered(*layers)
    assert_right(transfer_coefficients(as_wall(exact), step_s).to_dict(), exact)


def assert_factors_match_the_inverse_transform(exact, step_s, method, tolerance):
    result = transfer_coefficients(as_wall(exact), step_s, method=method).to_dict(6)
    expected = inverted_factors(exact, step_s, 6)
    size = max(np.abs(factors).max() for factors in expected.values())
    for name in NAMES:
        assert result["response_factors"][name] == pytest.approx(
            expected[name], abs=tolerance * size
        )
        if result["d"]:
            pulse = lfilter(result[LETTERS[name]], result["d"], np.eye(6)[0])
            assert pulse == pytest.approx(expected[name], abs=tolerance * size)


@settings(max_examples=100)
@given(random_walls, st.sampled_from([60.0, 900.0, 3600.0, 4 * 3600.0]))
def test_random_walls_by_laplace(exact, step_s):
    assert_factors_match_the_inverse_transform(exact, step_s, "laplace", 1e-8)


@settings(max_examples=15)
@given(random_walls, st.sampled_from(METHODS[1:]))
def test_random_walls_by_the_other_methods(exact, method):
    assert_factors_match_the_inverse_transform(exact, 3600.0, method, 1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "layers", [[STEEL], [STEEL, (0.1, *synthetic.FOAM), STEEL], [(0.2, *synthetic.CONCRETE)], [2.0]]
)
def test_walls_without_films(layers, method):
    assert_factors_match_the_inverse_transform(bare(*layers), 900.0, method, 1e-4)


def test_withheld_polynomials_name_a_step_that_works():
    result = transfer_coefficients(wall_19(2), 900).to_dict()
    assert [result[key] for key in ("x", "y", "z", "phi", "a", "b", "d")] == [None] * 7
    assert result["step_s"] == 900
    assert "a step of 30min" in result["warnings"][0]
    assert transfer_coefficients(wall_19(2), result["working_step_s"]).polynomials


def test_the_recursion_holds_a_steady_flux_at_room_temperatures():
    wall = wall_19(3)  # the heaviest that has polynomials
    result = transfer_coefficients(wall).to_dict()
    ones = np.ones(30_000)
    flux = lfilter(result["z"], result["d"], 21 * ones) - lfilter(result["y"], result["d"], ones)
    assert flux[-1] == pytest.approx(20 * wall.u_value, rel=1e-3)


def test_a_missed_root_is_caught(monkeypatch):
    def miss_the_second_root(wall, step_s, method):
        model = wall.to_model()
        terms = {n: ModalTerms(tuple(np.delete(t.residues, 1))) for n, t in model.terms.items()}
        return replace(model, time_constants_s=np.delete(model.time_constants_s, 1), terms=terms)

    monkeypatch.setattr(coefficients, "_find_model", miss_the_second_root)
    with pytest.raises(AnalysisError, match="no usable coefficients"):
        transfer_coefficients(wall_24(1))


def test_the_sampling_floor_is_stated_apart():
    checks = transfer_coefficients(wall_19(1)).to_dict()["verification"]
    daily = next(point for point in checks["sampling_floor"] if point["period_h"] == 24)
    assert daily["cross"] == pytest.approx((2 * np.pi / 24) ** 2 / 12, rel=0.01)
    assert checks["polynomials"]["response_errors"][1]["cross"] < 1e-8


def test_periodic_response_factors_fold_the_response_factors():
    wall = as_wall(synthetic.WALLS["heavy"])
    result = transfer_coefficients(wall).to_dict(24 * 40)
    for name in NAMES:
        folded = np.reshape(result["response_factors"][name], (40, 24)).sum(axis=0)
        assert result["periodic_response_factors"][name] == pytest.approx(folded, abs=1e-12)
        assert sum(folded) == pytest.approx(wall.u_value)
    daily = transfer_coefficients(wall, DAY_S).to_dict()["periodic_response_factors"]
    assert daily["room"] == pytest.approx([wall.u_value])
    assert transfer_coefficients(wall, 7 * 3600).to_dict()["periodic_response_factors"] is None


def test_a_pure_capacity_takes_the_last_steps_slope():
    model = WallModel(2.0, (), {"room": ModalTerms((), 7200.0)})
    assert transfer_coefficients(model).to_dict()["z"] == pytest.approx([4.0, -2.0])


def test_example_ii_and_table_iii():
    result = transfer_coefficients(EXAMPLE_II, match_periods_s=[DAY_S]).to_dict()
    assert result["d"] == pytest.approx([1, -2.12962, 1.48315, -0.33903], abs=5e-6)
    assert result["b"] == pytest.approx([0.02493, -0.07160, 0.06117], abs=5e-6)
    table = {
        48: -0.0800 - 0.5732j,
        24: -0.2717 - 0.1093j,
        12: -0.0558 + 0.1024j,
        6: 0.0459 + 0.0357j,
    }
    for hours, expected in table.items():
        for response in (polynomial_response, modal_response):
            assert response(result, "cross", hours * 3600) / 0.5 == pytest.approx(
                expected, abs=7e-5
            )
    assert [result["a"], result["x"], result["z"], result["modal"]["room"]] == [None] * 4
    assert set(result["absent"]) == {"room", "climate"}


@pytest.mark.parametrize("step_s", [60, 900, 3600])
@pytest.mark.parametrize("hours", [[24], [24, 12], [48, 24, 12, 6]])
@pytest.mark.parametrize(
    "source",
    [EXAMPLE_II, *map(as_wall, synthetic.WALLS.values()), as_wall(synthetic.layered(STEEL))],
)
def test_matching_is_exact_at_every_period_asked_for(source, hours, step_s):
    periods_s = [3600.0 * each for each in hours]
    result = transfer_coefficients(source, step_s, match_periods_s=periods_s).to_dict(1)
    for name in NAMES if isinstance(source, Wall) else ["cross"]:
        expected = [*source.response(name, periods_s), source.u_value]
        modal = [modal_response(result, name, each) for each in [*periods_s, np.inf]]
        assert modal == pytest.approx(expected, rel=1e-6)
        if result["d"]:
            given = [polynomial_response(result, name, each) for each in periods_s]
            # Summed exactly: the terms cancel to 1e-11 of their size, which a plain sum blurs.
            given.append(math.fsum(result[LETTERS[name]]) / math.fsum(result["d"]))
            assert given == pytest.approx(expected, rel=1e-6 if step_s == 3600 else 1e-3)
    assert result["d"] or step_s < 3600


def test_matching_a_layered_wall_leaves_the_other_periods_sound():
    wall = wall_19(1)
    result = transfer_coefficients(wall, match_periods_s=[DAY_S]).to_dict()
    assert polynomial_response(result, "room", 6 * 3600) == pytest.approx(
        wall.response("room", 6 * 3600), rel=0.1
    )


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize("kind", ["cavity", "heavy"])
def test_short_numerators_are_not_given_where_they_spoil_other_periods(kind, step_s):
    model = as_wall(synthetic.WALLS[kind]).to_model(1800)
    result = transfer_coefficients(model, step_s, match_periods_s=[DAY_S]).to_dict(1)
    for name in NAMES:
        for period_s in (7 * DAY_S, 2 * DAY_S, DAY_S / 2):
            exact, given = (
                model.response(name, period_s),
                polynomial_response(result, name, period_s),
            )
            assert given == pytest.approx(exact, rel=0.1, abs=0.1 * model.u_value)
            assert given == pytest.approx(modal_response(result, name, period_s), rel=1e-5)


def test_a_period_that_matching_cannot_mend_is_reported():
    warnings = transfer_coefficients(wall_19(1), 9000, match_periods_s=[DAY_S]).warnings
    assert any("matched room response" in warning and "6h" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"step_s": 0}, "step must be"),
        ({"step_s": float("nan")}, "step must be"),
        ({"match_periods_s": [7200]}, "exceed two steps"),
        ({"method": "hittle"}, "not a method"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        transfer_coefficients(EXAMPLE_II, **arguments)
