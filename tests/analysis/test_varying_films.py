"""Films that change with temperature and heat flow, and a heater that shines on its baffle."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann
from scipy.optimize import brentq

from benchmarks._rigs.cases import draw_case, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import calibrate_box, identify_wall
from hotbox.analysis.metering.film_law import Face
from hotbox.analysis.metering.films import Film
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.signals.intervals import Z95
from hotbox.records import read_box, write_result
from tests.support.faults import changed, minutes_late, misses

SOLID_MASONRY = 2007
FACES = ["t_hot_surface", "t_cold_surface"]


def exact_film(air, baffle, flux):
    """A face's temperature, convection and radiation, by the fourth power and the sum of cubes."""

    def parts(face):
        near, far = face + 273.15, baffle + 273.15
        radiation = 0.82 * Stefan_Boltzmann * (near**2 + far**2) * (near + far)
        return np.cbrt(1 + 1.5**3 * abs(air - face)), radiation

    face = brentq(lambda x: np.dot(parts(x), [air - x, baffle - x]) - flux, -50, 80)
    return face, *parts(face)


def stated_film(air, baffle, flux):
    face, convection, radiation = exact_film(air, baffle, flux)
    whole, state = convection + radiation, {"radiation_at_c": (baffle + face) / 2}
    state |= {"drop_k": air - face, "natural_share": 1 - convection**-3}
    return Film(radiation / whole, 0.0, 1 / whole, **state)


def room_face(*states):
    return Face("hot", np.arange(len(states)), *np.transpose(states))


@pytest.mark.parametrize("state", [(22, 20, 60), (36, 35.8, 5), (10, 10.5, -20), (21, 21, 0)])
def test_a_constant_film_and_the_felt_temperature_give_the_exact_face(state):
    film, (air, baffle, flux) = stated_film(22, 21.6, 12), state
    felt = air + film.radiative_share * (baffle - air) + room_face(state).extra_k(film)
    assert felt - film.resistance_m2k_w * flux == pytest.approx([exact_film(*state)[0]], abs=0.005)


def test_a_film_is_moved_to_the_exact_one_of_another_state():
    moved = room_face((30.0, 28.0, 60.0)).in_mean_state(stated_film(22, 21.6, 12))
    expected = {key: x for key, x in stated_film(30, 28, 60).to_dict().items() if x}
    assert {key: getattr(moved, key) for key in expected} == pytest.approx(expected, rel=2e-3)


@cache
def in_still_air():
    case = draw_case(SOLID_MASONRY).with_still_air()
    return case, case.calibration(), case.multisine()


def test_a_panel_shows_natural_convection_and_masonry_is_right_under_it(tmp_path):
    case, calibration, record = in_still_air()
    write_result(calibrate_box(calibration, case.panel_file).to_dict(), tmp_path / "box.json")
    found = identify_wall(record, box=read_box(tmp_path / "box.json"))
    assert case.films_in(record)[1] < 0.9 * case.films_in(calibration)[1]
    assert found.model.films_m2k_w == pytest.approx(case.films_in(record), rel=0.03)
    assert not misses(case, found)
    assert max(found.model.total95[key] for key in ("cross_24h", "room_24h")) < 0.04


def test_natural_convection_that_no_face_shows_is_in_the_budget():
    case, calibration, record = in_still_air()
    box = calibrate_box(without(calibration, FACES), case.panel_file)
    assert box.films["hot"].natural_share is None
    found = identify_wall(without(record, FACES), box=box)
    assert "natural convection" in {line.cause for line in found.budget.lines}
    assert not misses(case, found)


def test_fans_leave_no_natural_share_and_the_outside_film_holds_in_the_mean_state():
    case, box = calibrated(SOLID_MASONRY, None)
    assert box.films["hot"].natural_share < Z95 * box.films["hot"].natural_share_error
    outside = case.films_in(case.calibration())[0]
    assert box.films["cold"].resistance_m2k_w == pytest.approx(outside, rel=0.02)


def test_radiation_that_varies_is_not_taken_for_a_late_power_or_a_lamp():
    case, box = calibrated(SOLID_MASONRY, None)
    warnings = measure_heat(case.multisine(), "identify", box=box).warnings
    assert not minutes_late(warnings)
    assert not any("by the baffle" in warning for warning in warnings)


def test_a_spike_in_the_power_neither_condemns_the_baffle_nor_reaches_the_felt_temperature():
    case, calibration, record = in_still_air()
    box = calibrate_box(calibration, case.panel_file)
    spiked = changed(record, "power", 9000.0, 20.0, 20.01)
    sound, spoiled = (measure_heat(each, "identify", box=box) for each in (record, spiked))
    assert spoiled.t_hot == pytest.approx(sound.t_hot, abs=0.03)
    assert spoiled.warnings == sound.warnings


def test_a_box_file_that_states_no_state_keeps_its_films():
    case, box = calibrated(SOLID_MASONRY, None)
    keys = dict.fromkeys(("radiation_at_c", "drop_k", "natural_share"))
    box = replace(box, films={side: replace(film, **keys) for side, film in box.films.items()})
    heat = measure_heat(without(case.multisine(), FACES), "identify", box=box)
    assert heat.films["hot"].resistance_m2k_w == pytest.approx(box.films["hot"].resistance_m2k_w)


def test_radiation_is_found_where_the_heater_makes_up_for_it():
    case = draw_case(SOLID_MASONRY)
    share = case.settings.box.radiative_share
    case = case.with_box(heater_to_baffle_share=share)
    box = calibrate_box(case.calibration(), case.panel_file)
    assert box.films["hot"].radiative_share == pytest.approx(share, abs=0.08)
    assert not misses(case, identify_wall(case.multisine(), box=box))


def test_a_baffle_that_does_not_radiate_is_still_seen_not_to():
    _, box = calibrated(SOLID_MASONRY, ("sensor_lag", "offsets", "conductivity", "chiller"))
    assert not any(film.radiative_share for film in box.films.values())
