"""Each kind of rig runs its tests, and finds the simulated wall inside the total interval."""

import pytest

from hotbox.analysis.durations import DAY_S
from hotbox.records.runs.reading import read_run
from hotbox.records.wall_files import read_wall
from tests.support.other_rigs import build

# An interval that is wide enough holds anything, so each must also be of use.
WIDEST = 0.08


def assert_holds(result, key, found, true):
    assert abs(found / true - 1) <= result["total95"][key] < WIDEST


@pytest.mark.parametrize("kind", ["by hand", "own controller", "no guard"])
def test_a_steady_test(tmp_path, hotbox, kind):
    lab = build(tmp_path, kind)
    assert hotbox(*lab.arguments, "--simulate", "--json").json["state"] == "finished"
    run = read_run(lab.out)
    assert not [event.text for event in run.events if event.level == "alarm"]
    result = hotbox("steady", lab.out, "--json").json
    assert_holds(result, "u_value", result["u_value"], read_wall(tmp_path / "wall.toml").u_value)


@pytest.mark.parametrize("kind", ["by hand", "own controller", "no guard"])
def test_a_short_test(tmp_path, hotbox, kind):
    lab = build(tmp_path, kind, short=True)
    assert hotbox(*lab.arguments, "--simulate", "--json").json["state"] == "finished"
    wall, result = read_wall(tmp_path / "wall.toml"), hotbox("identify", lab.out, "--json").json
    assert_holds(result, "u_value", result["u_value"], wall.u_value)
    (daily,) = (each for each in result["responses"] if each["period_h"] == 24)
    true = complex(wall.response("cross", DAY_S))
    assert_holds(result, "cross_24h", complex(*daily["cross"]), true)


def test_a_meter_that_counts_ten_watt_hours(tmp_path, hotbox):
    lab = build(tmp_path, "own controller")
    text = lab.rig.read_text("utf-8").replace('"20min"', '"2min"')
    lab.rig.write_text(text.replace("scale = 0.01", "scale = 10.0"), "utf-8")
    assert hotbox(*lab.arguments, "--simulate", "--json").json["state"] == "finished"
    result = hotbox("steady", lab.out, "--json").json
    assert any("comes in pulses" in warning for warning in result["warnings"])
    assert_holds(result, "u_value", result["u_value"], read_wall(tmp_path / "wall.toml").u_value)


def test_a_box_that_is_only_logged(tmp_path, hotbox):
    lab = build(tmp_path, "logging")
    hotbox("log", "--rig", lab.rig, "--out", lab.out, "--duration", "14h", "--simulate")
    result = hotbox("steady", lab.out, "--json").json
    assert_holds(result, "u_value", result["u_value"], read_wall(tmp_path / "wall.toml").u_value)


def test_the_site_starter_gives_its_wall(tmp_path, hotbox):
    hotbox("init", tmp_path, "--kind", "site")
    rig, out = tmp_path / "rig.toml", tmp_path / "site.h5"
    rig.write_text(rig.read_text("utf-8").replace('"10min"', '"1h"'), "utf-8")
    hotbox("log", "--rig", rig, "--out", out, "--duration", "7d", "--simulate")
    assert read_run(out).record.frame["rh_hot"].between(20, 60).all()
    result = hotbox("average", out, "--json").json
    error = result["u_value"] / read_wall(tmp_path / "wall.toml").u_value - 1
    assert abs(error) <= result["total95"]["u_value"] < 0.2
