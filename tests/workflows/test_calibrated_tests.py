"""Calibration, then cyclic and multisine tests, through the drivers and from metered power."""

import json
import tomllib

import numpy as np
import pytest
import tomli_w

from benchmarks._rigs.cases import keep_periods
from tests.support.cyclic_records import PANEL_TOML, miss
from tests.support.synthetic import BLOCK, BRICK, WALLS, WOOL

WALL = WALLS["cavity"]
SHELL_W_K, FLANKING_W_K = 3.1, 0.25  # not what the rig file states


def cavity_wall_toml():
    keys = ("thickness", "conductivity", "density", "specific_heat")
    layers = (0.04, (0.1, *BRICK), 0.18, (0.05, *WOOL), (0.1, *BLOCK), 0.12)
    tables = [
        {"resistance": each} if np.isscalar(each) else dict(zip(keys, each, strict=True))
        for each in layers
    ]
    return tomli_w.dumps({"layer": tables})


def test_calibration_then_cyclic_and_multisine_tests(hotbox, tmp_path):
    assert hotbox("init", tmp_path).status == hotbox("examples", tmp_path).status == 0
    rig, box, specimen = (tmp_path / name for name in ("rig.toml", "box.json", "wall.toml"))
    settings = tomllib.loads(rig.read_text(encoding="utf-8"))
    true_losses = {"shell_w_k": SHELL_W_K, "flanking_w_k": FLANKING_W_K}
    settings["simulation"] = {"wall": "wall.toml", "box": true_losses}  # and no imperfection
    rig.write_text(tomli_w.dumps(settings), encoding="utf-8")

    def run(name, wall_toml, scan_interval, periods=None):
        path = tmp_path / f"{name}.toml"
        plan = tomllib.loads(path.read_text(encoding="utf-8")) | {"scan_interval": scan_interval}
        plan = keep_periods(plan, periods or {})
        plan.pop("panel", None)  # the specimen is always wall.toml
        path.write_text(tomli_w.dumps(plan), encoding="utf-8")
        specimen.write_text(wall_toml, encoding="utf-8")
        outcome = hotbox("run", path, "--rig", rig, "--out", path.with_suffix(".h5"), "--simulate")
        assert outcome.status == 0, outcome.err
        return path.with_suffix(".h5")

    panel_run = run("box-calibration", PANEL_TOML, "5min", {"24h": "18h", "4h": "4h"})
    calibration = hotbox("calibrate", panel_run, "--wall", specimen, "--out", box, "--json").json
    assert calibration["shell_w_k"] == pytest.approx(SHELL_W_K, rel=0.02)
    assert calibration["flanking_w_k"] == pytest.approx(FLANKING_W_K, abs=0.005)
    for point in calibration["box"]:
        s = 2j * np.pi / (point["period_h"] * 3600)
        assert miss(complex(*point["e"]), 1 / (1 + 120 * s)) < 0.01  # the heater lags by 2 min
        assert miss(complex(*point["i"]), SHELL_W_K + s * (40e3 + 60e3 / (1 + 400 * s))) < 0.01
    stored = json.loads(box.read_text(encoding="utf-8"))
    assert (stored["rig"], stored["sources"]) == (settings["name"], [panel_run.name])

    # Between the calibrated periods, and at another scan interval.
    cyclic_run = run("cyclic", cavity_wall_toml(), "15min", {"24h": "16h"})
    cyclic = hotbox("cyclic", cyclic_run, "--box", box, "--json").json
    multisine_run = run("multisine", cavity_wall_toml(), "5min")
    short = hotbox("identify", multisine_run, "--box", box, "--period", "24h", "--json").json
    for result, period_h, limit in ((cyclic, 16, 0.015), (short, 24, 0.02)):
        (point,) = result["responses"]
        assert (result["source"], point["period_h"]) == ("power", period_h)
        for name in ("cross", "room"):
            assert miss(complex(*point[name]), WALL.response(name, period_h)) < limit
