"""Each imperfection of the thermal model, against a solution found in another way."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hotbox.simulators.disturbances import Wander
from hotbox.simulators.sensors import Noise, Probes, Sensor
from hotbox.simulators.setup import Heater
from hotbox.simulators.thermal.mesh import SectionError
from hotbox.simulators.thermal.model import ThermalModel
from hotbox.simulators.thermal.parameters import (
    Baffle,
    Box,
    Chiller,
    Coil,
    Course,
    HeatPath,
    RigPhysics,
    Slab,
    Space,
    Straying,
)
from hotbox.simulators.thermal.truth import TrueWall

HOUR = 3600.0
AT_ONCE = Space(lag_s=1e-3, heating_w=1e15, cooling_w=1e15)
HELD = Box(air_capacity_j_k=1e14)  # its air stays at the laboratory's temperature


def solid(thickness, conductivity, j_m3k=1e6, per_k=0.0):
    return Slab(thickness / conductivity, thickness * j_m3k, per_k, thickness)


def path(*slabs, fraction=1.0, films=(0.04, 0.125)):
    return HeatPath((Slab(films[0]), *slabs, Slab(films[1])), fraction)


def exact_matrix(slabs, s):
    """Return [[A, B], [C, D]] of layers from the climate side to the room side."""
    total = np.eye(2)
    for slab in slabs:
        r, x = slab.resistance_m2k_w, np.sqrt(s * slab.resistance_m2k_w * slab.capacity_j_m2k)
        shape = np.sinh(x) / x if x else 1.0
        total = total @ [[np.cosh(x), r * shape], [x**2 * shape / r, np.cosh(x)]]
    return total


def exact_responses(slabs, s):
    """Return 1/B, and the admittances on the room side and on the climate side."""
    (a, b), (_, d) = exact_matrix(slabs, s)
    return 1 / b, a / b, d / b


def phasors(model, drive, period_s, names, cycles, read="measure", step_s=60.0):
    """Drive the model by a cosine, and return each quantity's amplitude in the last cycle."""
    omega, rows = 2 * np.pi / period_s, []
    times_s = step_s * np.arange(1, round(cycles * period_s / step_s) + 1)
    for time_s in times_s:
        drive(model.controls, np.cos(omega * (time_s - step_s / 2)))
        model.advance_to(time_s)
        rows.append([getattr(model, read)(name) for name in names])
    count = round(period_s / step_s)
    return 2 * np.exp(-1j * omega * times_s[-count:]) @ np.array(rows[-count:]) / count


def heat(controls, wave):
    controls.heater_w = 100 * wave


def chill(controls, wave):
    controls.set_points["chamber"] = 21 + wave


BOARD = path(solid(0.04, 0.2, 8e5))
STUD_WALL = tuple(
    path(solid(0.012, 0.13, 8e5), core, solid(0.0125, 0.2, 9e5), fraction=fraction)
    for core, fraction in ((solid(0.1, 0.13, 8e5), 0.15), (solid(0.1, 0.035, 3e4, 0.004), 0.85))
)


def test_both_faces_radiate_to_baffles_that_store_heat():
    area, s = 5.0, 2j * np.pi / (4 * HOUR)
    box = Box(radiative_share=0.6, baffle_coupling_w_k=70.0, shell_w_k=60.0)
    baffle = Baffle(0.25, 90e3, 40.0, radiation_at=21.0)
    model = ThermalModel(RigPhysics((BOARD,), area, box, AT_ONCE, cold_baffle=baffle))
    names = ("t_hot", "t_hot_baffle", "t_hot_surface", "t_cold_surface", "t_cold_baffle")
    found = phasors(model, heat, 4 * HOUR, names, cycles=6)

    # The balance of each of the five, with convection and radiation as separate conductances.
    cross, inner, outer = (area * each for each in exact_responses(BOARD.slabs[1:-1], s))
    matrix = np.diag([s * 40e3 + 60, s * 60e3, inner, outer + area * 0.75 * 25, s * 90e3 + 40])
    matrix[2, 3] = matrix[3, 2] = -cross
    links = {(0, 1): 70, (0, 2): area * 0.4 * 8, (1, 2): area * 0.6 * 8, (3, 4): area * 0.25 * 25}
    for ends, w_k in links.items():
        matrix[np.ix_(ends, ends)] += w_k * np.array([[1, -1], [-1, 1]])
    assert found == pytest.approx(np.linalg.solve(matrix, [100 / (1 + 120 * s), 0, 0, 0, 0]), 3e-3)


def test_a_heater_that_shines_on_the_baffle_warms_it_above_the_air():
    box = Box(heater_to_baffle_share=0.3, baffle_coupling_w_k=50.0)
    model = ThermalModel(RigPhysics((BOARD,), 2.0, box))
    model.settle(20.0, -10.0)
    power_w = 2 * 30 / 0.365
    assert model.measure("power") == pytest.approx(power_w)
    assert model.measure("t_hot_baffle") == pytest.approx(20 + 0.3 * power_w / 50)


def test_films_that_vary_follow_another_integrator_of_the_fourth_power_law():
    area, cells, cell_w_m2k = 4.0, 20, 0.2 / 0.04 * 20
    box = Box(1e-3, radiative_share=0.8, natural_convection=1.5, radiation_at=0.0)
    cold = Baffle(0.4, 90e3, 40.0, radiation_at=21.0)
    model = ThermalModel(RigPhysics((BOARD,), area, box, AT_ONCE, cold_baffle=cold))
    model.controls.heater_w, model.controls.set_points["chamber"] = 600.0, -25.0

    def face(air, baffle, cell, forced, natural, radiative, stated_c):
        def flows(t):
            convected = np.cbrt(forced**3 + natural**3 * abs(air - t)) * (air - t)
            emitted = ((baffle + 273.15) ** 4 - (t + 273.15) ** 4) / 4 / (stated_c + 273.15) ** 3
            return convected, radiative * emitted

        t = brentq(lambda t: sum(flows(t)) - 2 * cell_w_m2k * (t - cell), -50, 80)
        return t, *flows(t)

    def faces(state):
        air, baffle, cold_baffle, *wall = state
        inner = face(air, baffle, wall[0], 0.2 * 8, 1.5, 0.8 * 8, 0.0)
        return inner, face(-25.0, cold_baffle, wall[-1], 0.6 * 25, 0.0, 0.4 * 25, 21.0)

    def rates(_, state):
        (_, *inner), (_, *outer) = faces(state)
        fed_w, cooled_w = 150 * (state[0] - state[1]), 40 * (state[2] + 25)
        flows = np.array([sum(inner), *(-cell_w_m2k * np.diff(state[3:])), -sum(outer)])
        heats_w = (
            600 - fed_w - area * inner[0],
            fed_w - area * inner[1],
            -cooled_w - area * outer[1],
        )
        return [*np.divide(heats_w, (40e3, 60e3, 90e3)), *(-np.diff(flows) * cells / 32e3)]

    times_s = HOUR * np.array([1, 2, 4, 9])
    start = np.full(cells + 3, 21.0)
    solution = solve_ivp(rates, (0, times_s[-1]), start, "BDF", times_s, rtol=1e-6)
    for time_s, state in zip(times_s, solution.y.T, strict=True):
        while model.time_s < time_s:
            model.advance_to(model.time_s + 30)
        (t_inner, *inner), (t_outer, *outer) = faces(state)
        names = ("t_hot", "t_hot_baffle", "t_cold_baffle", "t_hot_surface", "t_cold_surface")
        found = [model.measure(name) for name in names]
        assert found == pytest.approx([*state[:3], t_inner, t_outer], abs=0.05)
        fluxes = [model.measure("flux"), model.measure("flux_cold")]
        assert fluxes == pytest.approx([sum(inner), -sum(outer)], rel=3e-3)


def test_a_conductivity_that_varies_gives_kirchhoffs_steady_flux():
    wall = HeatPath((solid(0.1, 0.04, 3e4, per_k=0.005),))
    stepped = ThermalModel(RigPhysics((wall,), 2.0, HELD, AT_ONCE, t_lab=25.0))
    stepped.controls.set_points["chamber"] = -30.0
    stepped.advance_to(10 * HOUR)
    settled = ThermalModel(RigPhysics((wall,), 2.0))
    settled.settle(25.0, -30.0)
    flux = 0.4 * 55 * (1 + 0.005 * (-2.5 - 10))
    for model in (stepped, settled):
        assert [model.measure("flux"), model.measure("flux_cold")] == pytest.approx([flux] * 2)
    assert settled.measure("power") == pytest.approx(2 * flux)


def test_a_conductivity_that_varies_follows_another_integrators_transient():
    cells, per_k = 80, 0.008
    wall = HeatPath((solid(0.1, 0.04, 2e5, per_k),))
    model = ThermalModel(RigPhysics((wall,), 1.0, HELD, AT_ONCE, t_lab=20.0))
    model.controls.set_points["chamber"] = -30.0

    def flows(inside):
        nodes = np.concatenate([[-30.0], inside, [20.0]])
        return (
            0.04 * (1 + per_k * ((nodes[1:] + nodes[:-1]) / 2 - 10)) * np.diff(nodes) * cells / 0.1
        )

    times_s = HOUR * np.array([1, 2, 3, 5, 8])
    solution = solve_ivp(
        lambda _, inside: np.diff(flows(inside)) * cells / 0.1 / 2e5,
        (0, times_s[-1]),
        np.full(cells - 1, 20.0),
        "BDF",
        times_s,
        rtol=1e-6,
    )
    for time_s, inside in zip(times_s, solution.y.T, strict=True):
        model.advance_to(time_s)
        assert model.measure("flux") == pytest.approx(flows(inside)[-1], abs=0.002 * 20)


@pytest.mark.parametrize("direct_w_k", [0.0, 0.3])
def test_the_flanking_loss_lags_as_a_slab_does_but_for_its_direct_share(direct_w_k):
    whole_w_k = 0.5 + direct_w_k
    box = Box(flanking_w_k=whole_w_k, flanking_lag_s=2 * HOUR, shell_w_k=100.0)
    box = replace(box, flanking_direct_share=direct_w_k / whole_w_k)
    model = ThermalModel(RigPhysics((HeatPath((Slab(1e9),)),), 1.0, box, AT_ONCE))
    s = 2j * np.pi / (12 * HOUR)
    (t_hot,) = phasors(model, chill, 12 * HOUR, ["t_hot"], cycles=3, step_s=120.0)
    cross, inner, _ = exact_responses([Slab(2.0, 6 * 2 * HOUR / 2.0)], s)
    rest = 100 + s * 40e3 + 60e3 * s / (1 + 400 * s)
    exact = (cross + direct_w_k) / (inner + direct_w_k + rest)
    assert t_hot == pytest.approx(exact, rel=0.015)


def test_the_shell_trails_a_ramp_by_its_lag_and_its_thermopile_gives_the_loss():
    box = Box(shell_w_k=3.0, shell_lag_s=HOUR, thermopile_w_mv=0.5, guarded=False)
    model = ThermalModel(RigPhysics((HeatPath((Slab(1e9),)),), 1.0, box, t_lab=17.0))
    model.settle(21.0, 0.0)
    assert (model.measure("power"), model.measure("thermopile")) == pytest.approx((12.0, 24.0))

    box = replace(box, air_capacity_j_k=1e9, baffle_coupling_w_k=1e-9, guarded=True)
    model = ThermalModel(RigPhysics((HeatPath((Slab(1e9),)),), 1.0, box, guard=AT_ONCE))
    model.controls.set_points["guard"] = 31.0
    model.advance_to(20 * HOUR)
    assert 1e9 * (model.measure("t_hot") - 21) == pytest.approx(30 * 19 * HOUR, rel=1e-3)


def test_a_section_passes_the_heat_of_iso_10211s_second_reference_case():
    concrete, wood = solid(0.006, 1.15), solid(0.005, 0.12)
    sheet = solid(0.0015, 230)
    columns = {
        0.0015: (concrete, wood, solid(0.0365, 230)),
        0.0135: (concrete, wood, sheet, solid(0.0335, 0.029), sheet),
        0.485: (concrete, solid(0.04, 0.029), sheet),
    }
    paths = [path(*slabs, fraction=2 * m, films=(0.06, 0.11)) for m, slabs in columns.items()]
    assert 20 * 0.5 * TrueWall(paths, 1.0, fineness=3).u_value == pytest.approx(9.5, abs=0.1)


@pytest.mark.parametrize("period_h", [24, 6])
def test_a_section_becomes_parallel_paths_when_wide_and_a_mixture_when_narrow(period_h):
    s = 2j * np.pi / (period_h * HOUR)
    apart = sum(each.fraction * np.array(exact_responses(each.slabs, s)) for each in STUD_WALL)
    slabs = list(STUD_WALL[0].slabs)
    slabs[2] = solid(0.1, 0.15 * 0.13 + 0.85 * 0.035, 0.15 * 8e5 + 0.85 * 3e4)
    for pitch_m, exact in ((None, apart), (40.0, apart), (1e-3, exact_responses(slabs, s))):
        wall = TrueWall(STUD_WALL, pitch_m)
        found = [wall.response(name, period_h * HOUR) for name in ("cross", "room", "climate")]
        assert found == pytest.approx(exact, rel=0.015 if pitch_m else 0.002)


def test_a_sections_grid_is_fine_enough():
    usual, fine = (TrueWall(STUD_WALL, 0.4, fineness=fineness) for fineness in (1, 3))
    assert (usual.u_value, usual.gamma_h) == pytest.approx((fine.u_value, fine.gamma_h), rel=0.01)
    for name in ("cross", "room"):
        assert usual.response(name, 24 * HOUR) == pytest.approx(
            fine.response(name, 24 * HOUR), 0.01
        )


def test_insulation_on_the_cold_side_conducts_less_than_at_the_walls_mean():
    wall = TrueWall([HeatPath((Slab(2.0, 1e4, 0.004), Slab(2.0, 1e5)))], drop_k=40.0)
    # Kirchhoff: the joint's rise x above the mean solves x + 20 + 0.002·(x² − 400) = 20 − x.
    joint_k = np.roots([0.002, 2.0, -0.8]).max()
    assert wall.u_value == pytest.approx((20 - joint_k) / 2.0 / 40, rel=1e-4)


def test_the_true_moments_of_a_slab_are_the_papers():
    wall = TrueWall([HeatPath((Slab(2.0, 1.728e5, 0.004),))], warmer_k=-25.0)
    rc_h = 96 / 0.9
    expected = (0.45, rc_h / 6, 7 * rc_h**2 / 360)
    assert (wall.u_value, wall.gamma_h, wall.delta_h2) == pytest.approx(expected, rel=1e-3)


def test_the_stepped_section_has_its_true_response_and_a_cold_stud():
    model = ThermalModel(RigPhysics(STUD_WALL, 3.0, HELD, AT_ONCE, pitch_m=0.4))
    (flux,) = phasors(model, chill, 12 * HOUR, ["flux"], cycles=3, step_s=120.0)
    truth = TrueWall(STUD_WALL, 0.4, warmer_k=11.0)
    assert -flux == pytest.approx(truth.response("cross", 12 * HOUR), rel=0.002)

    model.settle(21.0, -10.0)
    spots = [model.feel("t_hot_surface", spot) for spot in np.linspace(0.0005, 0.9995, 1000)]
    assert np.mean(spots) == pytest.approx(model.measure("t_hot_surface"), abs=0.002)
    assert spots == sorted(spots)
    assert spots[-1] - spots[0] > 0.5


def test_paths_of_unequal_thickness_make_no_section():
    paths = [path(solid(thickness, 1.0), fraction=0.5) for thickness in (0.1, 0.12)]
    with pytest.raises(SectionError, match=r"0\.1, 0\.12 m"):
        TrueWall(paths, 0.6)


def test_a_surround_and_a_coil_take_their_shares_of_the_power():
    coil = Coil(flow_l_min=0.6, t_inlet=15.0, conductance_w_k=12.0)
    physics = RigPhysics((BOARD,), 1.5, Box(coil=coil), surround=(Slab(4.0, 3e3),), surround_m2=4.0)
    model = ThermalModel(physics)
    model.settle(21.0, 1.0)
    outlet = 21 - 6 * math.exp(-12 / 41.85)
    assert model.measure("t_coil_out") == pytest.approx(outlet)
    assert model.measure("flux") == pytest.approx(20 / 0.365)
    assert model.measure("power") == pytest.approx(1.5 * 20 / 0.365 + 20 + 41.85 * (outlet - 15))


def test_a_box_holds_itself_and_reports_the_mean_power_of_each_advance():
    box = Box(air_capacity_j_k=40e3, course=Course(((0.0, 21.0), (HOUR, 25.0))))
    model = ThermalModel(RigPhysics((HeatPath((Slab(1e9),)),), 1.0, box))
    joules = 0.0
    for time_s in np.arange(600, 12 * HOUR, 600):
        model.advance_to(time_s)
        joules += 600 * model.measure("heater_power")
    warmer_k = model.measure("t_hot") - 21
    assert 4 <= warmer_k < 5  # it overshoots, and nothing cools it
    assert joules == pytest.approx(100e3 * warmer_k, rel=1e-4)


def test_air_sensors_lag():
    model = ThermalModel(RigPhysics((BOARD,), 5.0, Box(shell_w_k=60.0), air_sensor_lag_s=300.0))
    (felt,) = phasors(model, heat, 2 * HOUR, ["t_hot"], cycles=6, read="feel")
    model = ThermalModel(RigPhysics((BOARD,), 5.0, Box(shell_w_k=60.0)))
    (true,) = phasors(model, heat, 2 * HOUR, ["t_hot"], cycles=6)
    assert felt / true == pytest.approx(1 / (1 + 300 * 2j * np.pi / (2 * HOUR)), rel=1e-3)


def test_a_chiller_cycles_and_defrosts_only_while_it_cools():
    chiller = Chiller(sawtooth_k=0.5, sawtooth_period_s=1200.0, defrost_k=4.0)
    model = ThermalModel(RigPhysics((BOARD,), 5.0, chamber=AT_ONCE, chiller=chiller))
    model.advance_to(HOUR)
    assert model.measure("t_cold") == 21.0
    model.controls.set_points["chamber"] = -10.0
    trace = []
    for minute in range(61, 10 * 60):
        model.advance_to(60.0 * minute)
        trace.append(model.measure("t_cold"))
    assert (np.mean(trace[:400]), np.ptp(trace[:400])) == pytest.approx((-10, 0.5))
    assert max(trace) == pytest.approx(-6, abs=0.25)


def test_the_laboratorys_day_moves_thermocouples_and_fans_but_no_resistance_thermometer():
    box = Box(fan_power_w=12.0, fan_swing=0.015)
    model = ThermalModel(RigPhysics((BOARD,), 5.0, box, lab_swing_k=1.5))
    probes = Probes(model, Noise(1, 0, 0, 0, 0, lab_k_per_k=0.015), "logger")
    rows = []
    for hour in range(24):
        model.advance_to(hour * HOUR)
        read = [probes.read(Sensor(kind, "t_hot", kind)) for kind in ("thermocouple", "rtd")]
        errors = np.array(read) - model.measure("t_hot")
        rows.append([model.measure("t_lab"), model.measure("power"), *errors])
    assert np.mean(rows, axis=0) == pytest.approx([21, 12, 0, 0], abs=1e-9)
    assert np.abs(np.fft.rfft(rows, axis=0)[1]) / 12 == pytest.approx([1.5, 0.18, 0.0225, 0])


def test_a_guard_strays_with_the_laboratory_and_the_chamber_and_wanders():
    def errors_k(straying, hours):
        spaces = {"chamber": AT_ONCE, "guard": AT_ONCE, "guard_straying": straying}
        model, found = ThermalModel(RigPhysics((BOARD,), 5.0, lab_swing_k=1.5, **spaces)), []
        model.controls.set_points = {"chamber": -9.0, "guard": 22.0}
        for hour in range(1, hours + 1):
            model.advance_to(hour * HOUR)
            found.append(model.measure("t_guard") - 22)
        return np.array(found)

    daily = np.fft.rfft(errors_k(Straying(0, 0.02, 0.001), 24)) / 24
    assert (daily[0].real, 2 * abs(daily[1])) == pytest.approx((-30 * 0.001, 1.5 * 0.02))
    assert errors_k(Straying(wander_k=0.01), 400).std() == pytest.approx(0.01, rel=0.2)


def test_slow_noise_has_its_deviation_and_its_time_constant():
    pairs = np.array(
        [[each(0.0), each(HOUR)] for each in (Wander(str(n), HOUR) for n in range(999))]
    )
    assert pairs.std() == pytest.approx(1, abs=0.06)
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(math.exp(-1), abs=0.09)


def test_only_the_sensors_on_the_specimen_change_their_offsets_with_it():
    model = ThermalModel(RigPhysics((BOARD,), 5.0))
    noise = Noise(1, 0.0, 0.02, surface_offset_k=0.03)
    first, second = (Probes(model, replace(noise, mounting=n), "logger") for n in (1, 2))
    air, face = Sensor("air", "t_hot"), Sensor("face", "t_hot_surface")
    assert first.read(air) == second.read(air) != 21.0
    assert first.read(face) != second.read(face)


def test_a_supply_reads_back_with_its_errors():
    heater = Heater(4.0, gain_error=0.0201, offset_v=0.05, offset_a=-0.01)
    assert heater.read_back(100.0) == pytest.approx((20.2 + 0.05, 5.05 - 0.01))
    assert heater.read_back(0.0) == (0.05, 0.0)


def test_an_imperfect_box_goes_on_from_its_snapshot_as_if_unbroken():
    physics = RigPhysics(
        STUD_WALL,
        5.0,
        Box(radiative_share=0.6, flanking_w_k=0.2, flanking_lag_s=8 * HOUR, natural_convection=1.5),
        pitch_m=0.6,
        t_start=15.0,
        cold_baffle=Baffle(0.2, 40e3),
        chiller=Chiller(0.5),
        lab_swing_k=1.5,
        air_sensor_lag_s=90.0,
    )
    model, copy = ThermalModel(physics), ThermalModel(physics)
    assert model.measure("t_hot_surface") < 16.5
    for each in (model, copy):
        each.controls.set_points |= {"chamber": -10.0, "box": 22.0}
    model.advance_to(HOUR)
    copy.restore(json.loads(json.dumps(model.snapshot())))
    for each in (model, copy):
        each.advance_to(HOUR + 200)
    for name in ("t_hot", "t_cold", "flux", "heater_power"):
        assert copy.feel(name) == pytest.approx(model.feel(name), abs=1e-5)
