"""A wall may be tested under other fans than the panel was, or have a metallic face."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._rigs.cases import TEXTBOOK_FILMS, draw_case, with_sparse_rows, without
from benchmarks._rigs.trials import calibrated
from hotbox.analysis import check_calibration, identify_wall
from hotbox.analysis.metering.changed_films import find_changed_film
from hotbox.analysis.metering.films import BaffleSigns, Film
from hotbox.analysis.metering.heat import measure_heat
from hotbox.analysis.metering.summary import film_resistance
from hotbox.analysis.record import BoxLosses
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.regression import Estimate
from hotbox.records import read_box
from hotbox.records.output import write_result

SEED = 4


def doubted(result):
    return [face for face in ("inside", "outside") if f"{face} film is not" in str(result.warnings)]


def solve_baffle(radiative, convective, coupling):
    """The film of a face and its baffle's signs, from their two heat balances in W/(m²·K)."""
    balances = [[coupling + radiative, -radiative], [-radiative, radiative + convective]]
    gap, _ = np.linalg.solve(balances, [0.0, 1.0])
    lag_s = 9000.0 * np.linalg.inv(balances)[0, 0]
    film = 1 / (radiative + convective)
    return Film(radiative * film, 0.0, film, 0.0, gap, lag_s)


@pytest.mark.parametrize("after", [(1.2, 3.5, 15.0), (4.5, 2.1, 9.0), (4.5, 6.0, 25.7)])
def test_a_baffles_gap_and_lag_give_the_film_of_its_heat_balance(after):
    before, true = solve_baffle(4.5, 3.5, 15.0), solve_baffle(*after)
    signs = BaffleSigns(Estimate(true.baffle_gap_m2k_w, 0.0), Estimate(true.baffle_lag_s, 0.0))
    found = find_changed_film(before, before.resistance_m2k_w, Film(), signs)
    assert found.resistance_m2k_w == pytest.approx(true.resistance_m2k_w, rel=0.04)
    assert found.radiative_share == pytest.approx(true.radiative_share, abs=0.03)


def test_a_spot_on_a_bridge_does_not_overrule_a_baffle_that_is_as_it_was():
    film = solve_baffle(4.5, 3.5, 15.0)
    signs = BaffleSigns(Estimate(film.baffle_gap_m2k_w, 0.0), Estimate(film.baffle_lag_s, 0.0))
    spots = Film(resistance_m2k_w=0.25, resistance_error_m2k_w=0.025)
    assert find_changed_film(film, film.resistance_m2k_w, spots, signs) is None
    assert find_changed_film(film, film.resistance_m2k_w, spots, BaffleSigns()) is not None


@pytest.mark.parametrize(
    ("change", "faces"),
    [
        ({"emissivity": 0.05}, ["inside"]),
        ({"box_fans": 0.6, "chamber_fans": 0.5}, ["inside", "outside"]),
    ],
)
def test_a_wall_is_restated_from_its_own_films(change, faces, tmp_path):
    case, box = calibrated(SEED, None)
    case = case.with_other_films(**change)
    write_result(box.to_dict(), tmp_path / "box.json")
    found = identify_wall(
        case.multisine(), box=read_box(tmp_path / "box.json"), films_m2k_w=TEXTBOOK_FILMS
    )
    assert doubted(found) == faces
    for side, true in zip(("cold", "hot"), case.films, strict=True):
        film = found.heats[0].films[side]
        assert abs(film.resistance_m2k_w - true) < Z95 * film.resistance_error_m2k_w
    errors = case.errors(found.model, found.t_mean, TEXTBOOK_FILMS)
    assert all(abs(errors[key]) < radius for key, radius in found.model.total95.items())


def test_a_record_that_cannot_show_a_change_does_not_outvote_one_that_does():
    case, box = calibrated(SEED, None)
    case = case.with_other_films(chamber_fans=0.5)
    record = case.hold(12)
    records = (without(record, ["t_cold_surface"]), record)
    blind, seeing = (measure_heat(each, "identify", box=box) for each in records)
    assert (doubted(blind), doubted(seeing)) == ([], ["outside"])
    film, _ = film_resistance([blind, seeing], "cold")
    assert abs(film.value - case.films[0]) < Z95 * film.error


@pytest.mark.parametrize("rows", [1, 5, 30])
def test_the_first_rows_of_a_run_cast_no_doubt(rows):
    case, box = calibrated(SEED, None)
    record = case.hold(1)
    early = replace(record, frame=record.frame.iloc[:rows], phases=())
    assert not doubted(measure_heat(early, "identify", box=box))


def test_unchanged_films_are_not_doubted_whatever_the_record_lacks():
    case, box = calibrated(SEED, None)
    record = case.multisine()
    flux = measure_heat(record, "identify", box=box).flux_w_m2
    # A plate on a bridge, and a surround panel, leave the baffle facing another mean flux.
    plate = without(replace(record, frame=record.frame.assign(flux=1.3 * flux)), ["power"])
    smaller = replace(record, area_m2=record.area_m2 / 2, losses=BoxLosses(surround_w_k=0.8))
    bare = without(record, ["t_hot_surface", "t_cold_surface"])
    faceless = [without(each, ["t_hot_surface"]) for each in (plate, smaller)]
    for each in (record, bare, *faceless):
        assert not doubted(measure_heat(each, "identify", box=box))


@pytest.mark.parametrize(("test", "rows", "means"), [("ramp", 15, True), ("hold", 5, False)])
def test_sparse_rows_cast_no_doubt_on_a_film_that_is_as_it_was(test, rows, means):
    case, box = calibrated(SEED, None)
    record = with_sparse_rows(getattr(case, test)(), rows, means=means)
    assert not doubted(measure_heat(record, "identify", box=box))


def test_half_hourly_means_still_show_the_chambers_slower_fans():
    case, box = calibrated(SEED, None)
    record = with_sparse_rows(case.with_other_films(chamber_fans=0.5).multisine(), 15, means=True)
    assert doubted(measure_heat(record, "identify", box=box)) == ["outside"]


def steady_panel(case):
    phase = {"kind": "hold", "t_hot": 22.0, "t_cold": -10.0, "duration": "24h"}
    return case.run({"phase": [phase]}, panel=True, settled=True)


@pytest.mark.parametrize("seed", [2005, 2010])
def test_a_chillers_cycles_do_not_thicken_the_outside_film(seed):
    case = draw_case(seed)
    film = measure_heat(steady_panel(case), "identify").films["cold"]
    # The sensors' offsets, about 0.04 K, are up to a tenth of the drop across this film.
    assert film.resistance_m2k_w == pytest.approx(case.films[0], rel=0.15)


@pytest.mark.parametrize("seed", [2004, 2011])
def test_a_steady_panel_casts_no_doubt_on_either_film(seed):
    case, box = calibrated(seed, None)
    assert not doubted(check_calibration(steady_panel(case), case.panel_file, box))
