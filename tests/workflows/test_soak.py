"""The short, seeded form of the soak benchmark."""

from dataclasses import replace

import pytest

from benchmarks.running._claims import count_claims, witness_claims
from benchmarks.running.soak import (
    Ordeal,
    count_misattributed,
    heater_ordeal,
    measure_undisturbed_gamma_h,
    soak,
)
from hotbox.acquisition.safety.safe_state import SafeState
from hotbox.records.runs.reading import read_run
from hotbox.workflows.running import run_test
from tests.support.small_rig import Lab, fault, hold

WALL = """
layer = [
    { resistance = 0.04 },
    { thickness = 0.12, conductivity = 0.12, density = 450, specific_heat = 1000 },
    { resistance = 0.12 },
]
"""
PLAN = """
scan_interval = "5min"
phase = [
    { kind = "hold", t_hot = 21.0, t_cold = 0.0, duration = "30h" },
    { kind = "ramp", t_cold = -24.0, duration = "16h" },
    { kind = "hold", duration = "30h" },
]
"""


def test_kills_and_faults_cost_no_scan_and_hardly_move_gamma(tmp_path):
    ordeal = Ordeal(seed=1, kills=8, fault_rounds=1, span_h=60.0, plan=PLAN, wall=WALL)
    found = soak(tmp_path / "soak", ordeal)
    assert (found.state, found.kills) == ("finished", 8)
    assert (found.lost, found.changed, found.doubled, found.misattributed) == (0, 0, 0, 0)
    assert found.false_claims == 0 < found.safe_claims
    assert found.gamma_h == pytest.approx(measure_undisturbed_gamma_h(tmp_path, ordeal), rel=0.01)

    # The audit must be able to fail: here every reading is one scan late.
    late = read_run(tmp_path / "soak" / "run.h5")
    late.raw.iloc[1:] = late.raw.to_numpy()[:-1].copy()
    assert count_misattributed(late, tmp_path / "soak" / "witness.txt") > found.readings / 2


def test_under_any_faults_whatever_reports_safe_finds_the_heater_off(tmp_path):
    found = soak(tmp_path, replace(heater_ordeal(seed=11), kills=2, span_h=10.0, heater_rounds=1))
    assert (found.state, found.lost, found.false_claims) == ("aborted", 0, 0)
    assert min(found.safe_claims, found.warnings) > 5


def test_the_audit_of_claims_catches_a_runner_that_trusts_its_commands(tmp_path, monkeypatch):
    monkeypatch.setattr(
        SafeState, "_judge_heater", lambda _, wanted, lost: "off" if wanted else "on"
    )
    stuck = fault("stuck_heater", "supply", "10min", ignores_off=True)
    lab = Lab(tmp_path, hold("1h"), rig={"limits": {"give_up": "30min"}}, faults=[stuck])
    with witness_claims(tmp_path) as claims:
        run_test(lab.plan, lab.rig, lab.out, simulate=True, on_scan=claims.hear_scan)
    assert count_claims(tmp_path)[1] > 0
