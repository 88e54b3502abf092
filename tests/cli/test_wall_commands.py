import csv
import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.walls._walls import wall_19
from hotbox.records.wall_files import read_wall, write_wall
from tests.support import synthetic
from tests.support.layered_walls import as_wall

CAVITY = synthetic.WALLS["cavity"]


@pytest.fixture
def wall_file(tmp_path):
    write_wall(as_wall(CAVITY), tmp_path / "wall.toml")
    return tmp_path / "wall.toml"


def test_wall_gives_exact_responses_and_a_usable_model(hotbox, wall_file, tmp_path):
    saved = tmp_path / "model.json"
    result = hotbox("wall", wall_file, "--period", "8h", "--out", saved, "--json").json
    assert result["u_value"] == pytest.approx(CAVITY.u_value)
    (point,) = result["responses"]
    assert complex(*point["room"]) == pytest.approx(CAVITY.response("room", 8))
    from_model, from_wall = (hotbox("ctf", each, "--json").json for each in (saved, wall_file))
    assert from_model["y"] == pytest.approx(from_wall["y"], abs=1e-10)


def test_ctf_of_a_typed_model_gives_example_ii(hotbox, tmp_path):
    model = {"u_value": 0.5, "time_constants_h": [9.7268, 2.2611, 1.8636], "residues": [2, -4, 3]}
    (tmp_path / "m.json").write_text(json.dumps(model))
    outcome = hotbox("ctf", tmp_path / "m.json", "--match", "24h", "--json")
    assert outcome.json["b"] == pytest.approx([0.02493, -0.07160, 0.06117], abs=5e-6)
    assert outcome.json["a"] is None
    assert "no room response" in outcome.err
    assert "0.024926" in hotbox("ctf", tmp_path / "m.json", "--match", "24h").out


def test_the_csv_holds_every_digit_of_the_json(hotbox, wall_file, tmp_path):
    result = hotbox("ctf", wall_file, "--step", "15min", "--out", tmp_path / "c.csv", "--json").json
    with (tmp_path / "c.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    expected = {key: result[key] for key in ("x", "y", "z", "phi", "a", "b", "d")} | {
        "poles": result["modal"]["poles"],
        "room_weights": result["modal"]["room"]["weights"],
        "cross_response_factors": result["response_factors"]["cross"],
        "climate_periodic_response_factors": result["periodic_response_factors"]["climate"],
    }
    for key, values in expected.items():
        assert [float(row[key]) for row in rows if row[key]] == values


def test_withheld_polynomials_still_succeed(hotbox, tmp_path):
    write_wall(wall_19(2), tmp_path / "w.toml")
    outcome = hotbox("ctf", tmp_path / "w.toml", "--step", "60s", "--out", tmp_path / "c.csv")
    assert outcome.status == 0
    assert "Modal form" in outcome.out
    assert "withheld" in outcome.err
    assert pd.read_csv(tmp_path / "c.csv")["y"].isna().all()


def test_predict_writes_flux_and_gives_the_error(hotbox, wall_file, tmp_path):
    record = synthetic.multisine_record(CAVITY, noise=0, step_s=60)
    path, out = synthetic.write_csv(record, tmp_path / "r.csv"), tmp_path / "flux.csv"
    assert (
        hotbox("predict", wall_file, path, "--out", out, "--json").json["error"]["rms_w_m2"] < 0.002
    )
    written = pd.read_csv(out)
    assert written["time_s"].tolist() == record.time_s.tolist()
    assert written["flux"].to_numpy() == pytest.approx(record.channel("flux"), abs=0.01)
    assert "Settled" in hotbox("predict", wall_file, path).out


def test_predict_keeps_dates_and_leaves_gaps_empty(hotbox, wall_file, tmp_path):
    rows = ["2026-03-01 00:00,20,0", "2026-03-01 01:00,20,", "2026-03-01 02:00,20,0"]
    (tmp_path / "r.csv").write_text("\n".join(["time,t_hot,T2", *rows]))
    arguments = ("--column", "t_cold=T2", "--out", tmp_path / "o.csv")
    assert hotbox("predict", wall_file, tmp_path / "r.csv", *arguments).status == 0
    written = pd.read_csv(tmp_path / "o.csv")
    assert written["time"][2] == "2026-03-01T02:00:00"
    steady = 20 * CAVITY.u_value
    assert written["flux"].tolist() == pytest.approx([steady, np.nan, steady], nan_ok=True)


def test_equivalent_writes_one_construction_without_films(hotbox, wall_file, tmp_path):
    result = hotbox("equivalent", wall_file, "--out", tmp_path / "w.idf", "--json").json
    resistances = [
        each.get("resistance") or each["thickness"] / each["conductivity"]
        for each in result["layers"]
    ]
    assert sum(resistances) == pytest.approx(1 / CAVITY.u_value - 0.16)
    lines = (tmp_path / "w.idf").read_text(encoding="ascii").splitlines()
    assert lines.count("Construction,") == 1
    assert sum(line.startswith("Material") for line in lines) == len(resistances)
    assert "Mismatch" in hotbox("equivalent", wall_file, "--out", tmp_path / "again.toml").out
    assert read_wall(tmp_path / "again.toml").gamma_h == pytest.approx(CAVITY.gamma_h)


def test_tables_show_a_users_names_as_text(hotbox, tmp_path):
    text = 'name = "[red]Wall[/x]"\n[[layer]]\nmaterial = "brick"\nthickness = 0.1\n'
    (tmp_path / "w.toml").write_text(text)
    outcome = hotbox("wall", tmp_path / "w.toml")
    assert "[red]Wall[/x]" in outcome.out
    assert "no outside or inside film" in outcome.err
    assert hotbox("materials", "--json").json["materials"]["brick"]["density"] == 1920
    assert "softwood" in hotbox("materials").out


@pytest.mark.parametrize("command", ["wall", "ctf", "equivalent"])
def test_no_command_replaces_its_own_input(hotbox, wall_file, command):
    before = wall_file.read_bytes()
    assert hotbox(command, wall_file, "--out", wall_file).status == 2
    assert wall_file.read_bytes() == before
