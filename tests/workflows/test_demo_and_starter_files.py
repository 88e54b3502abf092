"""A newcomer's first commands."""

import json
import tomllib
from pathlib import Path

import h5py
import pytest
import tomli_w

from hotbox.acquisition.preflight.setup import Setup
from hotbox.acquisition.settings.plan import read_plan
from hotbox.acquisition.settings.rig import read_rig
from hotbox.records.box_files import read_box
from hotbox.records.model_files import read_model
from hotbox.records.runs.reading import read_run
from hotbox.records.wall_files import read_wall
from hotbox.workflows.demo import DemoResult
from hotbox.workflows.simulated_physics import find_truth
from tests.support.small_rig import AREA, CONCRETE, FOAM, FOAM_U, Lab, hold

DAY = 86400.0


def test_the_demo_measures_the_simulated_wall_within_its_intervals(users_folder, hotbox):
    folder = users_folder / "demo"
    measured, true = read_model(folder / "result.json"), read_wall(folder / "simulated-wall.toml")
    rows = DemoResult(measured, true, 0.0, (), ()).to_dict()["comparison"]
    assert [row["error"] < row["total95"] for row in rows if row["total95"]] == [True] * 3
    assert (rows[0]["error"] < 0.02, rows[1]["error"] < 0.05) == (True, True)

    # The file of the true wall agrees with the simulator's own solution.
    t_mean = json.loads((folder / "result.json").read_text(encoding="utf-8"))["t_mean"]
    truth = find_truth(read_wall("wall.toml"), read_rig("rig.toml").simulation.specimen, t_mean)
    assert (true.u_value, true.gamma_h) == pytest.approx((truth.u_value, truth.gamma_h), rel=1e-3)

    assert (folder / "report.html").exists()
    with h5py.File(folder / "run.h5") as file:
        assert file.attrs["format_version"] == 1
        assert len({len(each) for each in file["readings"].values()}) == 1
    assert read_run(folder / "run.h5").record.box is not None
    assert "never overwritten" in hotbox("demo", "--out", folder).err


def test_the_shipped_calibration_gives_no_warning(starting_point):
    assert read_box(starting_point / "demo" / "box.json").warnings == ()


def test_the_shipped_calibration_reaches_the_target_that_it_suggests(users_folder, hotbox):
    plan = Path("calibration.toml")
    text = plan.read_text("utf-8").replace("# target", "target").replace("# max_dur", "max_dur")
    plan.write_text(text, "utf-8")
    files = (plan, "--rig", "rig.toml", "--out", "panel.h5", "--simulate", "--report")
    outcome = hotbox("run", *files, "--json").json
    waves = read_plan(plan).phases[-1]
    assert outcome["warnings"] == []
    assert read_box("panel-box.json").expected95 <= waves.target
    assert outcome["elapsed_h"] < 90  # of the 114 h that it may take


@pytest.mark.parametrize("name", ["cyclic", "box-calibration"])
def test_the_shipped_chiller_follows_the_shipped_sines(users_folder, hotbox, name):
    path = Path(f"{name}.toml")
    plan = tomllib.loads(path.read_text("utf-8")) | {"scan_interval": "10min"}
    fastest = [
        phase | {"periods": phase["periods"][-1:], "cycles": 4}
        for phase in plan["phase"]
        if phase.get("drive") == "t_cold"
    ]
    plan["phase"] = [hold("12h", t_hot=21.0, t_cold=-10.0), *fastest]
    path.write_text(tomli_w.dumps(plan), "utf-8")
    files = (path, "--rig", "rig.toml", "--out", "sines.h5", "--simulate", "--no-report")
    assert hotbox("run", *files, "--json").json["warnings"] == []


def test_init_writes_plans_that_fit_its_rig_and_keeps_changes(tmp_path, hotbox):
    assert len(hotbox("init", tmp_path, "--json").json["files"]) >= 5
    for plan in ("ramp", "cyclic", "multisine", "calibration", "calibration-check"):
        assert Setup.read(tmp_path / f"{plan}.toml", tmp_path / "rig.toml").plan.specimen
    assert hotbox("init", tmp_path).status == 0
    (tmp_path / "rig.toml").write_text("mine", encoding="utf-8")
    assert "rig.toml would be overwritten" in hotbox("init", tmp_path).err
    assert (tmp_path / "rig.toml").read_text(encoding="utf-8") == "mine"


def test_the_starter_calibration_spans_the_short_tests_room_side_periods(tmp_path, hotbox):
    hotbox("init", tmp_path)
    _, *sines = read_plan(tmp_path / "cyclic.toml").phases
    waves = read_plan(tmp_path / "multisine.toml").phases[-1].waves
    driven_s = [wave.period for wave in waves if wave.drive == "t_hot"]
    for drive in ("power", "t_cold"):
        periods_s = [period for sine in sines if sine.drive == drive for period in sine.periods]
        assert min(periods_s) <= min(driven_s) < max(driven_s) <= max(periods_s)


def test_another_wall_is_mounted_for_one_simulated_run(tmp_path, hotbox):
    lab, foam = Lab(tmp_path, hold("9h"), wall=CONCRETE), tmp_path / "foam.toml"
    foam.write_text(tomli_w.dumps(FOAM | {"name": "Foam"}), encoding="utf-8")
    assert "[simulation]" in hotbox(*lab.arguments, "--wall", foam).err
    assert hotbox(*lab.arguments, "--wall", foam, "--simulate").status == 0
    run = read_run(lab.out)
    assert run.header.specimen == "Foam"
    assert run.record.frame.power.tail(12).mean() == pytest.approx(FOAM_U * AREA * 16, rel=0.02)


def test_the_short_test_runs_unchanged_and_finds_the_daily_responses(users_folder, hotbox):
    files = ("multisine.toml", "--rig", "rig.toml", "--out", "m.h5", "--simulate", "--no-report")
    outcome = hotbox("run", *files, "--specimen", "Wall <7>", "--json").json
    assert (outcome["elapsed_h"], outcome["warnings"]) == (51, [])
    assert read_run("m.h5").header.specimen == "Wall <7>"
    specimen = read_rig("rig.toml").simulation.specimen
    for options in (("--source", "flux"), ("--box", "demo/box.json")):
        result = hotbox("identify", "m.h5", *options, "--period", "24h", "--json").json
        truth = find_truth(read_wall("wall.toml"), specimen, result["t_mean"])
        for name in ("cross", "room"):
            error = abs(complex(*result["responses"][0][name]) / truth.response(name, DAY) - 1)
            assert error < min(0.05, result["total95"][f"{name}_24h"])
