"""The one heat balance: what it takes off, with which coefficients, and that analyses agree."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hotbox.analysis import (
    analyse_average,
    analyse_cyclic,
    analyse_ramp,
    analyse_record,
    analyse_steady,
    identify_wall,
)
from hotbox.analysis.errors import InputError
from hotbox.analysis.metering.box import BoxCalibration, BoxPoint, ThicknessLaw
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.metering.terms import Term, sum_by_channel
from hotbox.analysis.record import BoxLosses, Record, SensorUncertainty
from tests.support import cyclic_records, synthetic

FRAME = pd.DataFrame(
    {"t_hot": 21.0, "t_cold": -9.0, "t_guard": 20.0, "power": 105.0}, index=np.arange(25) * 3600
)
DAY_S = 86400.0


def heat_of(frame=FRAME, analysis="steady", *, box=None, source=None, **known):
    return measure_heat(Record(frame, **{"area_m2": 5} | known), analysis, box=box, source=source)


def taken_off(heat):
    return {path: float(watts[0]) for path, watts in heat.corrections_w.items()}


def used(heat):
    return {each.key: (each.value, each.origin) for each in heat.coefficients}


def test_shell_and_flanking_losses_come_off_the_gross_power():
    heat = heat_of(losses=BoxLosses(shell_w_k=2, flanking_w_k=0.1))
    assert heat.flux_w_m2 == pytest.approx(20)
    assert taken_off(heat) == pytest.approx({"shell": 2, "flanking": 3})
    assert (used(heat)["flanking_w_k"], heat.warnings) == ((0.1, "run"), ())


def test_without_losses_all_the_power_enters_the_wall_and_that_is_said():
    heat = heat_of()
    assert heat.flux_w_m2 == pytest.approx(21)
    assert "all of the power" in heat.warnings[0]


def test_a_shell_loss_with_no_air_outside_it_is_said_to_be_left_out():
    heat = heat_of(FRAME.drop(columns="t_guard"), losses=BoxLosses(2))
    assert heat.flux_w_m2 == pytest.approx(21)
    assert "no t_guard or t_lab" in heat.warnings[0]


def test_the_shell_of_a_box_with_no_guard_faces_the_laboratory():
    heat = heat_of(FRAME.drop(columns="t_guard").assign(t_lab=18.5), losses=BoxLosses(2))
    assert (heat.flux_w_m2[0], heat.warnings) == (pytest.approx(20), ())


def test_a_thermopile_takes_the_place_of_the_shells_conductance():
    losses = BoxLosses(shell_w_k=2, thermopile_w_mv=4)
    assert taken_off(heat_of(FRAME.assign(thermopile=1.25), losses=losses)) == {"shell": 5}
    without = heat_of(losses=losses)
    assert taken_off(without) == {"shell": 2}
    assert "no thermopile channel" in without.warnings[0]


def test_a_coil_and_a_surround_panel_come_off_too():
    frame = FRAME.assign(coil_flow=0.6, t_coil_in=15.0, t_coil_out=16.0)
    heat = heat_of(frame, losses=BoxLosses(surround_w_k=0.5))
    assert taken_off(heat) == pytest.approx({"surround": 15, "cooling": 0.01 * 4185})


def test_each_coefficient_is_the_box_files_where_it_has_one_and_else_the_runs():
    box = BoxCalibration((), BoxModel(), shell_w_k=4.0, area_m2=4.0)
    heat = heat_of(box=box, area_m2=None, losses=BoxLosses(2, 0.1))
    assert heat.flux_w_m2 == pytest.approx((105 - 4 - 3) / 4)
    assert used(heat)["area_m2"] == (4.0, "box file")
    assert (used(heat)["shell_w_k"], used(heat)["flanking_w_k"]) == ((4, "box file"), (0.1, "run"))
    assert "has no flanking loss, so the run's 0.1 W/K" in heat.warnings[0]


def test_a_calibration_that_the_run_stores_serves_and_its_warnings_travel():
    box = BoxCalibration((), BoxModel(), 4.0, 0.2, warnings=("The shell loss is loose.",))
    result = analyse_steady(Record(FRAME, area_m2=5, box=box))
    assert result.u_value == pytest.approx((105 - 4 - 6) / 5 / 30)
    assert "The box calibration: The shell loss is loose." in result.warnings


def test_the_flanking_loss_follows_the_specimens_thickness():
    box = BoxCalibration((), BoxModel(), 2.0, 0.2, thickness_law=ThicknessLaw(0.1, 0.5, 0.1))
    thick, unknown = heat_of(box=box, thickness_m=0.4), heat_of(box=box)
    assert (used(thick)["flanking_w_k"][0], thick.warnings) == (pytest.approx(0.1), ())
    assert "--thickness" in unknown.warnings[0]


@pytest.mark.parametrize(
    ("analysis", "uncalibrated"),
    [
        *((x, "power") for x in ("steady", "ramp", "field")),
        ("identify", "flux"),
        ("cyclic", "flux"),
    ],
)
def test_each_commands_default_between_power_and_plate(analysis, uncalibrated):
    both, box = FRAME.assign(flux=21.0), BoxCalibration((BoxPoint(DAY_S, 1, 9j),), BoxModel())
    assert heat_of(both, analysis).source == uncalibrated
    assert heat_of(both, analysis, box=box).source == "power"
    assert heat_of(both, analysis, area_m2=None).source == "flux"
    assert heat_of(both, analysis, source="flux", box=box).source == "flux"


def test_a_source_that_the_record_lacks_is_refused():
    with pytest.raises(InputError, match="flux"):
        heat_of(source="flux")


@pytest.mark.parametrize("stored", [False, True])
def test_a_term_in_time_is_its_transfer_function(stored):
    term = Term("", "x", 3.0, (7200.0, 900.0), stored, delay_s=600.0)
    time_s, s = np.arange(0, 3 * DAY_S, 60.0), 2j * np.pi / DAY_S
    gain = 3 * (s if stored else 1) * np.exp(-600 * s) / ((1 + 7200 * s) * (1 + 900 * s))
    found = term.in_time(time_s, np.exp(s * time_s).real)[-1440:]
    assert term.at(DAY_S) == pytest.approx(gain)
    assert found == pytest.approx((gain * np.exp(s * time_s)).real[-1440:], abs=1e-4 * abs(gain))


def gross_ramp(wall, area_m2, shell_w_k, flanking_w_k, rng):
    """A ramp test whose gross power is worked out here, with the guard a little off."""
    record = synthetic.ramp_record(wall, step_s=1200, channels=("flux",), seed=rng.integers(99))
    frame = record.frame.assign(t_guard=record.frame.t_hot.mean() - rng.uniform(-1, 1))
    losses_w = shell_w_k * (frame.t_hot - frame.t_guard)
    losses_w += flanking_w_k * (frame.t_hot - frame.t_cold)
    return frame.assign(power=area_m2 * frame.flux + losses_w)


@pytest.mark.parametrize("seed", range(8))
def test_every_analysis_gives_the_same_u_whatever_the_box_file_lacks(seed):
    rng = np.random.default_rng(seed)
    wall = synthetic.WALLS[rng.choice(["light", "insulated", "cavity"])]
    area_m2, shell_w_k, flanking_w_k = rng.uniform((3, 1, 0.1), (9, 5, 0.4))
    # What the box file has, the run has wrong; what it lacks, the run has right.
    has_shell, has_flanking, has_area = (bool(seed >> bit & 1) for bit in range(3))
    points = (BoxPoint(DAY_S, 1, shell_w_k),) * rng.integers(2)
    box = BoxCalibration(
        points,
        BoxModel(conductance_w_k=shell_w_k if points or has_shell else 0.0),
        shell_w_k if has_shell else None,
        flanking_w_k if has_flanking else None,
        area_m2 if has_area else None,
    )
    losses = BoxLosses(shell_w_k * (1 + has_shell), flanking_w_k * (1 + has_flanking))
    frame = gross_ramp(wall, area_m2, shell_w_k, flanking_w_k, rng)
    record = Record(frame, area_m2=None if has_area else area_m2, losses=losses)
    held = replace(record, frame=frame.iloc[-72:])
    analyses = {
        "steady": lambda **how: analyse_steady(record, **how),
        "average": lambda **how: analyse_average(held, **how),
        "stephenson": lambda **how: analyse_ramp(record, method="stephenson", **how).model,
    }
    found = {name: each(source="power", box=box).u_value for name, each in analyses.items()}
    # The plate has the same noise, so any difference from it is the heat balance's.
    by_plate = {name: each(source="flux").u_value for name, each in analyses.items()}
    assert found == pytest.approx(by_plate, rel=2e-4)
    if seed % 4 == 1:  # the fits are slow
        findings = analyse_record(record, source="power", box=box)
        found["ramp"], found["report"] = findings.ramp.model.u_value, findings.model.u_value
        found["identify"] = identify_wall(record, source="power", box=box).model.u_value
    assert found == pytest.approx(dict.fromkeys(found, wall.u_value), rel=0.01)


def test_cyclic_tests_take_the_runs_flanking_loss_where_the_box_file_has_none():
    wall = synthetic.WALLS["cavity"]
    e, i = cyclic_records.box_at(24)
    box = BoxCalibration((BoxPoint(DAY_S, e, i),), BoxModel(), cyclic_records.SHELL_W_K)
    records = cyclic_records.both_tests(wall, 24, flanking_w_k=0.3, rows_a_cycle=48)
    result = analyse_cyclic([replace(x, losses=BoxLosses(0, 0.3)) for x in records], box=box)
    assert result.u_value == pytest.approx(wall.u_value, rel=0.003)
    assert cyclic_records.miss(result.points[0].cross, wall.response("cross", 24)) < 0.015


@pytest.mark.parametrize(
    "analyse", [analyse_steady, analyse_average, analyse_ramp, identify_wall, analyse_record]
)
def test_a_plate_that_disagrees_with_the_power_is_named_by_every_analysis(analyse):
    frame = gross_ramp(synthetic.WALLS["light"], 5, 2, 0.2, np.random.default_rng(0))
    record = Record(
        frame.assign(flux=1.2 * frame.flux, centre_plate=1.2 * frame.flux),
        area_m2=5,
        losses=BoxLosses(2, 0.2),
        sensors={"flux": ("centre_plate",)},
    )
    assert any("(centre_plate) reads 20% more" in each for each in analyse(record).warnings)


def test_a_plate_within_its_uncertainty_is_not_blamed():
    stated = SensorUncertainty(flux_fraction=0.03)
    heat = heat_of(FRAME.assign(flux=21.0), losses=BoxLosses(2, 0.1), uncertainty=stated)
    assert heat.warnings == ()


def test_a_thermometers_noise_is_not_taken_for_heat_that_a_steady_box_stores():
    time_s = np.arange(0.0, 2 * 86400, 120.0)
    t_hot = np.random.default_rng(0).normal(21.0, 0.02, len(time_s))
    frame = pd.DataFrame({"t_hot": t_hot, "t_cold": -9.0, "t_guard": 21.0, "power": 30.0}, time_s)
    result = analyse_steady(Record(frame, area_m2=5, losses=BoxLosses(2, 0.0)))
    (line,) = (x for x in result.budget.lines if x.cause == "heat stored in the box")
    # 20 kJ/(m²·K) by the 0.01 K that its lag leaves of the noise, over half a day, against 6 W/m².
    assert line.u_value < 20e3 * 0.01 / 43200 / 6


def test_the_budget_of_a_steady_test_is_the_law_of_propagation():
    stated = SensorUncertainty(0.05, power_fraction=0.004, area_fraction=0.002, losses_fraction=0.1)
    frame = FRAME.assign(t_hot_baffle=21.0, t_cold_baffle=-9.0)
    result = analyse_steady(Record(frame, area_m2=5, losses=BoxLosses(2, 0.1), uncertainty=stated))
    expected = {
        "temperature sensors": 0.05 * 2**0.5 / 30,
        "power meter": 0.004 * 105 / 100,
        "metered area": 0.002,
        "guard sensors": 2 * 0.05 * 2**0.5 / 100,
        "box losses": 0.1 * np.hypot(2, 3) / 100,
    }
    lines = {line.cause: line.u_value for line in result.budget.lines if line.u_value > 1e-6}
    assert lines == pytest.approx(expected, rel=1e-3)
    total = 1.96 * np.linalg.norm(list(expected.values()))
    assert result.total95 == pytest.approx({"u_value": total}, rel=1e-3)
    assert result.warnings == ()


def test_a_baffle_that_only_lags_its_air_is_not_felt():
    """Runs from a simulator with no radiation have such baffles, and keep their results."""
    time_s = np.arange(0, 2 * DAY_S, 300.0)
    s = 2j * np.pi / (DAY_S / 2)
    wave = np.exp(s * time_s)
    columns = {
        "t_hot": 21 + wave.real,
        "t_hot_baffle": 21 + (wave / (1 + 400 * s)).real,
        "t_cold": -9.0,
        "flux": 15 + (4j * wave).real,
    }
    heat = heat_of(pd.DataFrame(columns, index=time_s))
    assert heat.t_hot == pytest.approx(columns["t_hot"], abs=1e-9)


def test_steady_restates_u_between_other_films():
    surfaces = FRAME.drop(columns="power").assign(
        flux=15.0, t_hot_surface=19.5, t_cold_surface=-8.1
    )
    result = analyse_steady(Record(surfaces), films_m2k_w=(0.04, 0.13))
    assert result.u_value == pytest.approx(1 / (2 - 0.1 - 0.06 + 0.17), rel=1e-3)
    assert result.stretches[0].figures["u_standard_films"] == pytest.approx(result.u_value)
    guessed = analyse_steady(Record(FRAME, area_m2=5), films_m2k_w=(0.04, 0.13))
    assert any("was not measured" in each for each in guessed.warnings)


def test_a_surround_panel_is_a_slab():
    model = BoxModel(surround_w_k=0.6, surround_lag_s=7200.0)
    gains = sum_by_channel(model.terms(), DAY_S)
    x = np.sqrt(6 * 7200 * 2j * np.pi / DAY_S)
    assert gains["t_cold"] == pytest.approx(-0.6 * x / np.sinh(x), rel=0.01)
    assert gains["t_hot"] == pytest.approx(0.6 * x / np.tanh(x), rel=0.1)
