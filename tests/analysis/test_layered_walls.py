import cmath

import numpy as np
import pytest
from hypothesis import given
from scipy import signal
from scipy.linalg import eigvalsh_tridiagonal

from benchmarks.walls._walls import wall_19, wall_24
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.model import ModalTerms, WallModel
from hotbox.analysis.prediction.systems import to_scipy
from hotbox.analysis.walls.description import describe_wall, periodic_figures
from hotbox.analysis.walls.layers import HeatPath, Layer, Wall
from hotbox.analysis.walls.lumping import lump_wall
from tests.support.layered_walls import (
    DAY_S,
    EXAMPLE_II,
    NAMES,
    as_wall,
    bare,
    random_walls,
    summed_ideal,
)
from tests.support.synthetic import CONCRETE, WALLS, layered

SLAB = as_wall(bare((0.2, 0.1, 864, 1000)))  # Stephenson's Example I: R = 2, RC = 96 h


def lombard_layer(thickness, resistance, capacity):
    return (thickness, thickness / resistance, capacity / thickness / 1000, 1000)


@pytest.mark.parametrize(
    ("layer", "diagonal", "b", "c"),
    [
        ((0.27, 0.18, 471874), -0.554 + 2.764j, 0.123 + 0.177j, -33.730 + 23.543j),
        ((0.114, 0.139024, 166531), 0.882 + 0.835j, 0.136 + 0.039j, -3.387 + 11.825j),
        ((0.03, 0.2, 27720), 0.993 + 0.201j, 0.200 + 0.013j, -0.135 + 2.013j),
    ],
    ids=["concrete roof", "brick", "door"],
)
def test_lombards_appendix_2c_matrices(layer, diagonal, b, c):
    result = describe_wall(as_wall(bare(lombard_layer(*layer)))).to_dict([DAY_S])
    matrix = result["transmission_matrices"][0]
    assert [matrix[key] for key in "abcd"] == pytest.approx([diagonal, b, c, diagonal], abs=7.1e-4)


def test_iso_13786_figures_of_200_mm_of_concrete():
    wall = as_wall(layered((0.2, *CONCRETE), films=(0.04, 0.13)))
    figures = periodic_figures(wall)
    assert wall.u_value == pytest.approx(3.557, abs=5e-4)
    moduli = (figures.periodic_transmittance, figures.room_admittance, figures.climate_admittance)
    assert moduli == pytest.approx((1.827, 5.704, 11.592), abs=5e-4)
    assert figures.decrement_factor == pytest.approx(1.827 / 3.557, abs=5e-4)


def test_heat_capacity_and_lead_of_a_slab_follow_its_closed_form():
    x = cmath.sqrt(2j * cmath.pi * 96 / 24)
    figures = periodic_figures(SLAB)
    assert figures.room_capacity_j_m2k == pytest.approx(1.728e5 * abs(cmath.tanh(x / 2) / x))
    assert figures.climate_lead_h == pytest.approx(cmath.phase(x / cmath.tanh(x)) * 12 / cmath.pi)


def test_lag_counts_whole_cycles():
    # Stephenson's Table III: the slab lags 158.1° at 24 h and 361.2° at 6 h.
    assert periodic_figures(SLAB).lag_h == pytest.approx(24 * 158.1 / 360, abs=0.01)
    assert periodic_figures(SLAB, 6 * 3600).lag_h == pytest.approx(6 * 361.2 / 360, abs=0.01)


def test_the_slabs_modes_and_moments():
    model = SLAB.to_model(60)
    n = np.arange(1, len(model.time_constants_s) - 1)
    assert model.time_constants_s[:-2] == pytest.approx(96 * 3600 / (n * np.pi) ** 2, rel=1e-12)
    assert model.terms["cross"].residues[:-2] == pytest.approx(-2 * (-1.0) ** n, rel=1e-10)
    assert (SLAB.gamma_h, SLAB.delta_h2) == pytest.approx((16, 179.2))


@pytest.mark.parametrize(("wall", "expected"), [(wall_24(1), 0.19145), (wall_19(1), 0.16444)])
def test_chens_structure_factor(wall, expected):
    factors = describe_wall(wall).structure_factors
    assert factors.ie == pytest.approx(expected, abs=5e-6)
    assert factors.ii + 2 * factors.ie + factors.ee == pytest.approx(1)


def test_fourier_number_of_the_slab():
    description = describe_wall(SLAB, step_s=1800)
    assert description.fourier_number == pytest.approx(0.5 / 96)
    assert description.massiveness == pytest.approx(192 * 6)


@pytest.mark.parametrize(
    ("thickness", "biot", "gain", "lag_h", "gain_error", "lag_error_h"),
    [(0.1, 0.2, 0.089, 2.9, -5.9, 0.2), (0.2, 0.4, 0.046, 5.7, -15.8, 1.3)],
)
def test_lombards_lumping_errors(thickness, biot, gain, lag_h, gain_error, lag_error_h):
    # Appendix 2A's concrete roofs. It refers the gain to the other film, and takes the errors
    # as exact less lumped.
    lumped = lump_wall(as_wall(bare((thickness, 1.5, 471.874 / 0.27, 1000))))
    assert lumped.biot_number == pytest.approx(biot)
    assert abs(lumped.transfer_factor) * 3 / 20 == pytest.approx(gain, abs=5e-4)
    assert -cmath.phase(lumped.transfer_factor) * 12 / np.pi == pytest.approx(lag_h, abs=0.05)
    assert 100 * lumped.modulus_error == pytest.approx(gain_error, abs=0.05)
    assert -lumped.lag_error_h == pytest.approx(lag_error_h, abs=0.05)


def test_active_capacity_counts_mass_behind_the_insulation():
    insulation, mass = 1000.0, (0.1, 1.0, 1000, 1000)
    assert lump_wall(as_wall(bare(insulation, mass))).capacity_j_m2k == pytest.approx(2e5, rel=1e-3)
    assert lump_wall(as_wall(bare(mass, insulation))).capacity_j_m2k == pytest.approx(10, rel=1e-3)


def test_parallel_paths_weight_u_and_not_r():
    paths = (HeatPath((Layer(resistance=4.0),), 0.75), HeatPath((Layer(resistance=1.0),), 0.25))
    assert Wall(paths).u_value == pytest.approx(0.4375)
    with pytest.raises(InputError, match="sum to 1"):
        Wall(paths[:1])


@given(random_walls)
def test_responses_and_moments_agree_with_an_independent_calculation(exact):
    wall = as_wall(exact)
    expected = exact.transfer(2j * np.pi / DAY_S)
    for name in NAMES:
        assert wall.response(name, DAY_S) == pytest.approx(expected[name], rel=1e-9, abs=1e-300)
    a, b, c, d, log_scale = wall.transmission_matrix(30 * DAY_S)
    assert (a * d - b * c) * np.exp(2 * log_scale) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("kind", WALLS)
def test_exact_moments(kind):
    exact, wall = WALLS[kind], as_wall(WALLS[kind])
    expected = (exact.u_value, exact.gamma_h, exact.delta_h2)
    assert (wall.u_value, wall.gamma_h, wall.delta_h2) == pytest.approx(expected, rel=1e-8)


@given(random_walls)
def test_a_coarse_model_keeps_u_and_the_stored_heat(exact):
    model = as_wall(exact).to_model(shortest_s=3600)
    slow_s = 1e-14j
    for name, expected in exact.transfer(slow_s).items():
        response = model.response(name, 2 * np.pi / slow_s.imag)
        assert response.real == pytest.approx(expected.real)
        # The reference's own rounding is about 1e-16·U.
        assert response.imag == pytest.approx(expected.imag, rel=1e-6, abs=1e-14 * model.u_value)
    assert sum(tau <= 3600 for tau in model.time_constants_s) in (0, 2)
    assert not model.time_constants_s or sum(model.terms["cross"].residues) == pytest.approx(1)


@pytest.mark.parametrize("gap", [3.0, 300.0, 3e5])
def test_close_pairs_of_roots_are_all_found(gap):
    wythe, cells = (0.1, 2.0, 2200, 900), 1500
    found = np.array(as_wall(bare(0.1, wythe, gap, wythe, 0.1)).to_model(100).time_constants_s[:-2])
    links = np.full(2 * cells + 1, 0.05 / cells)
    links[[0, cells, -1]] += [0.1 - 0.025 / cells, gap, 0.1 - 0.025 / cells]
    rates = cells / 198000 / links
    expected = 1 / eigvalsh_tridiagonal(
        rates[:-1] + rates[1:], -rates[1:-1], select="v", select_range=(0, 0.01)
    )
    assert found == pytest.approx(expected, rel=1e-5)
    assert (np.diff(found) < 0).all()


def test_no_overflow_where_cosh_would():
    wall = as_wall(bare((3.0, *CONCRETE)))
    assert wall.response("cross", 1e-3) == 0
    semi_infinite = np.sqrt(2j * np.pi / 1e-3 * 1.8 * 2400 * 1000)
    assert wall.response("room", 1e-3) == pytest.approx(semi_infinite)
    matrix = describe_wall(wall).to_dict([1.0])["transmission_matrices"][0]
    assert matrix["log_scale"] == pytest.approx(3 * np.sqrt(np.pi * 2400 * 1000 / 1.8))
    assert abs(matrix["a"]) == pytest.approx(0.5)


def test_a_massless_wall_has_no_dynamics():
    result = describe_wall(as_wall(layered(2.0))).to_dict()
    assert result["time_constants_h"] == []
    assert result["fourier_number"] is None
    assert (result["iso_13786"]["decrement_factor"], result["iso_13786"]["lag_h"]) == (1, 0)


@pytest.mark.parametrize(
    ("layers", "films"),
    [
        ((0.04, (0.1, *CONCRETE), 0.12), (0.04, 0.12)),
        ((2.0, (0.1, *CONCRETE), 0.12), (0, 0.12)),
        (((0.1, *CONCRETE),), (0, 0)),
        ((0.18,), (0, 0)),
    ],
)
def test_films_are_small_massless_layers_at_the_faces(layers, films):
    assert as_wall(bare(*layers)).films_m2k_w == films


def test_scipy_systems_have_the_walls_response():
    exact = WALLS["cavity"]
    time_s = np.arange(0, 10 * DAY_S + 1, 900)
    cycle = np.exp(2j * np.pi * time_s / DAY_S)
    for name, ideal in summed_ideal(exact, 900).items():
        _, continuous, _ = signal.lsim(to_scipy(as_wall(exact), name), cycle.real, time_s)
        _, sampled, _ = signal.dlsim(to_scipy(as_wall(exact), name, step_s=900), cycle.real)
        expected = (ideal * cycle).real[-96:]
        assert continuous[-96:] == pytest.approx(expected, abs=1e-4 * abs(ideal))
        assert sampled[-96:, 0] == pytest.approx(expected, abs=1e-6 * abs(ideal))


def test_scipy_system_of_a_measured_model():
    system = to_scipy(WallModel(0.5, (3600.0,), {"room": ModalTerms((-2.0,), 5000.0)}), "room")
    s = 2j * np.pi / DAY_S
    response = system.C @ np.linalg.solve(s * np.eye(2) - system.A, system.B) + system.D
    assert response.item() == pytest.approx(0.5 + 3600 * s / (1 + 3600 * s) + 5000 * s, rel=1e-4)
    with pytest.raises(AnalysisError, match="no room response"):
        to_scipy(EXAMPLE_II, "room")
