"""What the rig file and the plan make of the simulated box."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from hotbox.acquisition.settings.plan import Plan
from hotbox.acquisition.settings.rig import Rig
from hotbox.analysis.errors import InputError
from hotbox.analysis.walls.layers import HeatPath, Layer, Wall
from hotbox.records.settings import validate_settings
from hotbox.workflows.simulated_physics import describe_rig
from hotbox.workflows.simulation import start_private_rig
from tests.support.small_rig import hold, merged

FIXTURES = Path(__file__).parent / "fixtures"
HOUR = 3600.0
BOARD = {"layer": [{"thickness": 0.04, "conductivity": 0.04, "density": 20, "specific_heat": 1400}]}
WINDOW = {"specimen": {"area": 1.0}, "surround": {"u_value": 0.5}, "phase": [hold()]}


def rig_with(**changes):
    table = tomllib.loads((FIXTURES / "imperfect-rig.toml").read_text(encoding="utf-8"))
    return validate_settings(merged(table, changes), Rig, "rig.toml")


def start(folder, rig, wall=BOARD, plan=None):
    (folder / "wall.toml").write_text(tomli_w.dumps(wall), encoding="utf-8")
    return start_private_rig(rig, folder, plan=plan and Plan.model_validate(plan))


def test_the_operator_acts_once_after_a_delay_however_often_asked(tmp_path):
    with start(tmp_path, rig_with()) as simulated:
        seen = []
        for minutes in (7, 14, 19, 35):
            simulated.operate("t_cold", 18.0)
            simulated.advance_to(60.0 * minutes)
            seen.append(simulated.bench.plant.measure("t_cold"))
    assert seen == pytest.approx([20, 20, 20, 18 + 2 / np.e])


def test_the_truth_has_the_rigs_films_and_the_files_error(tmp_path):
    slope = {"specimen": {"insulation_per_k": 0.004}}
    with start(tmp_path, rig_with(simulation=slope)) as simulated:
        assert simulated.wall.u_value == pytest.approx(1.0)
        assert simulated.truth(0.0).u_value == pytest.approx(1 / (0.2 + 0.8 / 0.96), rel=1e-3)


def test_version_2_of_the_snapshot_keeps_its_surround_and_its_request_to_the_operator():
    snapshot = json.loads((FIXTURES / "simulation-snapshot-v2.json").read_text(encoding="utf-8"))
    with start_private_rig(rig_with(), "nowhere", snapshot) as resumed:
        resumed.advance_to(100 * HOUR)
        measure = resumed.bench.plant.measure
    hot = 0.4 * measure("t_hot") + 0.6 * measure("t_hot_baffle")
    cold = 0.8 * measure("t_cold") + 0.2 * measure("t_cold_baffle")
    assert measure("t_cold") == pytest.approx(0.0)
    # The fans and the laboratory heat 1 m² of board, 3 m² of surround and the flank.
    gained_w = 5 + 2 * (20 - measure("t_hot"))
    lost_w = measure("flux") + 1.5 * (hot - cold) + 0.1 * measure("t_hot")
    assert gained_w == pytest.approx(lost_w, rel=1e-3)


def test_the_flanking_loss_is_smaller_round_a_thicker_specimen():
    rig = rig_with(simulation={"box": {"flanking_exponent": 0.5}})
    wall = Wall((HeatPath((Layer(0.32, 1.0, 2000, 900),)),))
    assert describe_rig(rig, wall).box.flanking_w_k == pytest.approx(0.05)


def test_a_site_starts_steady_and_has_weather(tmp_path):
    weather = {"program": [{"temperature": 3.0}], "swing_k": 4.0}
    rig = rig_with(
        heater=None, climate=None, box=None, instruments={"supply": None},
        simulation={"chamber": weather, "box": {"radiative_share": 0.0}},
    )  # fmt: skip
    with start(tmp_path, rig) as simulated:
        plant, rows = simulated.bench.plant, []
        assert plant.measure("flux") == pytest.approx(18.0, rel=0.02)
        for hour in range(1, 25):
            simulated.advance_to(hour * HOUR)
            rows.append((plant.measure("t_hot"), plant.measure("t_cold")))
    assert np.mean(rows, axis=0) == pytest.approx([21, 3], abs=0.1)
    assert np.ptp(rows, axis=0)[1] > 8


def test_what_cannot_be_simulated_is_refused_by_its_key(tmp_path):
    paths = [{"fraction": 0.5, "layer": BOARD["layer"] * count} for count in (1, 2)]
    with pytest.raises(InputError, match=r"specimen\.pitch.*0\.04, 0\.08 m"):
        start(tmp_path, rig_with(simulation={"specimen": {"pitch": 0.6}}), {"path": paths})
    with pytest.raises(InputError, match="more than its films"):
        start(tmp_path, rig_with(), plan=WINDOW | {"surround": {"u_value": 6.0}})
    with pytest.raises(InputError, match="needs a baffle"):
        rig_with(simulation={"chamber": {"baffle_capacity_j_k": 0}})
    backward = [{"at": "2h", "temperature": 0}, {"at": "1h", "temperature": 5}]
    with pytest.raises(InputError, match="after the one before"):
        rig_with(simulation={"chamber": {"program": backward}})
