"""Kills the runner again and again during a ramp test on a rig that keeps failing."""

import contextlib
import math
import multiprocessing
import random
import tempfile
import time
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import numpy as np
import tomli_w

from benchmarks import markdown_table
from benchmarks.running._claims import count_claims, witness_claims
from hotbox.acquisition.runtime.launch import RunError
from hotbox.acquisition.sequencing.progress import ScanReport
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.ramp.analysis import analyse_ramp
from hotbox.records.runs.reading import Run, read_run
from hotbox.simulators.instruments.supply import Supply
from hotbox.simulators.sensors import Probes, Sensor
from hotbox.workflows.outcomes import RunOutcome
from hotbox.workflows.running import OnScan, resume_test, run_test
from hotbox.workflows.starter import write_starter_files
from hotbox.workflows.stopping import stop_rig

TITLE = "A week of kills and faults"

_INSTRUMENTS = ("logger", "chamber", "guard", "supply")
_SENSORS = ("hot_air_1", "hot_air_centre", "cold_air_2", "guard_air_1", "hot_surface_2", "plate")
# Half of the last digit on the wire, by unit; a controller shows tenths of a degree.
_LOGGER_ROUNDING = {"°C": 0.00051, "µV": 0.051}
_OTHER_ROUNDING = 0.051
_WEEK_PLAN = """
phase = [
    { kind = "hold", t_hot = 21.0, t_cold = 0.0, duration = "66h" },
    { kind = "ramp", t_cold = -30.0, duration = "36h" },
    { kind = "hold", duration = "66h" },
]
"""
HEATER_PLAN = """
scan_interval = "5min"
phase = [{ kind = "hold", t_hot = 24.0, t_cold = 0.0, duration = "999h" }]
"""
_WEEK_SEEDS, _HEATER_SEEDS = (1, 2), range(11, 21)
_TRIES, _RETRY_S = 40, 300.0


@dataclass(frozen=True)
class Ordeal:
    """What a soak subjects the runner to. Kills and faults fall within ``span_h``."""

    seed: int
    kills: int = 100
    fault_rounds: int = 8
    span_h: float = 168.0
    plan: str | None = None  # by default, the example ramp test
    wall: str | None = None
    heater_rounds: int = 0  # of faults that overlap on the supply, after which the run is stopped


@dataclass(frozen=True)
class Verdict:
    """What came through."""

    state: str
    hours: float
    kills: int
    faults: int
    scans: int
    lost: int
    changed: int
    doubled: int
    readings: int
    misattributed: int
    gamma_h: float
    safe_claims: int  # by the terminal, status, a notification or the outcome
    false_claims: int  # those made while the simulated heater was on
    warnings: int  # that it may be on


def draw_faults(chance: random.Random, ordeal: Ordeal) -> list[dict[str, Any]]:
    """Return faults of every kind at random times: one of each a round, but for the grave two."""

    def fault(kind: str, target: str, minutes: float = 0, **more: Any) -> dict[str, Any]:
        at = f"{chance.uniform(1, ordeal.span_h):.3f}h"
        lasting = {"duration": f"{chance.uniform(minutes / 4, minutes):.1f}min"} if minutes else {}
        return {"kind": kind, "target": target, "at": at} | lasting | more

    faults = [
        fault("stuck_heater", "supply", 20, power_w=400),
        fault("failed_chiller", "chamber", 30),
    ]
    for _ in range(ordeal.fault_rounds):
        for kind in ("late_reply", "garbled_reply", "missing_reply", "power_cycle"):
            faults.append(fault(kind, chance.choice(_INSTRUMENTS)))
        faults.append(fault("disconnection", chance.choice(_INSTRUMENTS), 12))
        faults.append(fault("swapped_ports", "chamber", 12, other="guard"))
        for kind in ("open_sensor", "frozen_sensor"):
            faults.append(fault(kind, chance.choice(_SENSORS), 120))
    for _ in range(ordeal.heater_rounds):
        faults.append(fault("stuck_heater", "supply", 90, power_w=300))
        faults.append(fault("stuck_heater", "supply", 40, power_w=150, ignores_off=True))
        faults.append(fault("disconnection", "supply", 120))
        faults.append(fault("disconnection", chance.choice(_INSTRUMENTS), 60))
        faults.append(fault("swapped_ports", "supply", 30, other="guard"))
        for kind in ("garbled_reply", "missing_reply", "power_cycle"):
            faults.append(fault(kind, "supply", 10))
    return faults


def prepare(folder: Path, ordeal: Ordeal, faults: list[dict[str, Any]]) -> None:
    """Write the example rig and plan, with a scenario and, if it has faults, short time-outs."""
    write_starter_files(folder)
    rig = tomllib.loads((folder / "rig.toml").read_text(encoding="utf-8"))
    for instrument in rig["instruments"].values() if faults else ():
        instrument["timeout"] = "0.3s"
    if ordeal.heater_rounds:
        rig["limits"]["max_trips"] = 1000
    # On an ideal box, any change in Γ is the faults' and not another hour of the laboratory's day.
    rig["simulation"] = {"wall": "wall.toml", "seed": 1, "scenario": "faults.toml"}
    texts = {"rig": tomli_w.dumps(rig), "faults": tomli_w.dumps({"fault": faults})}
    for name, text in (texts | {"ramp": ordeal.plan, "wall": ordeal.wall}).items():
        if text is not None:
            (folder / f"{name}.toml").write_text(text, encoding="utf-8")


def live_once(folder: Path, downtime_s: float | None, stop_s: float, reports: Connection) -> None:
    """Start or resume the run, noting what each sensor really gave and each scan that is stored."""
    read, read_back = Probes.read, Supply.read_back
    with (folder / "witness.txt").open("ab", buffering=0) as witness:

        def read_and_note(probes: Probes, sensor: Sensor) -> float:
            value = read(probes, sensor)
            witness.write(f"\n{probes.plant.time_s} {sensor.name} {value} end".encode())
            return value

        def read_back_and_note(supply: Supply) -> tuple[float, float]:
            volts, amperes = read_back(supply)
            time_s = supply.probes.plant.time_s
            witness.write(f"\n{time_s} {supply.setup.name} {volts * amperes} end".encode())
            return volts, amperes

        def report(scan: ScanReport) -> None:
            reports.send((scan.time_s, scan.roles["t_hot"]))
            claims.hear_scan(scan)
            if scan.time_s >= stop_s:
                stop_rig(folder / "run.h5", wait_s=0)

        with (
            mock.patch.object(Probes, "read", read_and_note),
            mock.patch.object(Supply, "read_back", read_back_and_note),
            witness_claims(folder) as claims,
        ):
            for waited in range(_TRIES):
                try:
                    outcome = _start_or_resume(folder, downtime_s, waited * _RETRY_S, report)
                    claims.hear(outcome.safe_state + outcome.reason)
                except RunError as error:  # an instrument is out; a service would try again
                    claims.hear(str(error))
                    if waited == _TRIES - 1:
                        raise
                else:
                    return


def _start_or_resume(
    folder: Path, downtime_s: float | None, waited_s: float, on_scan: OnScan
) -> RunOutcome:
    if downtime_s is not None:
        return resume_test(folder / "run.h5", on_scan=on_scan, downtime_s=downtime_s + waited_s)
    files = (folder / name for name in ("ramp.toml", "rig.toml", "run.h5"))
    return run_test(*files, simulate=True, on_scan=on_scan)


def _live_until(
    folder: Path, downtime_s: float | None, doom_s: float, delay_s: float, stop_s: float
) -> tuple[dict[float, float], bool]:
    """Kill a runner ``delay_s`` after it passes ``doom_s``, or after it starts if that is below 0.

    Return the scans that it reported as stored, and whether it was killed.
    """
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    context.set_forkserver_preload([__name__])
    ours, theirs = context.Pipe(duplex=False)
    runner = context.Process(
        target=live_once, args=(folder, downtime_s, stop_s, theirs), daemon=True
    )
    runner.start()
    theirs.close()
    stored: dict[float, float] = {}
    latest_s, killed = 0.0, False
    with ours, contextlib.suppress(EOFError, OSError):
        while True:
            if latest_s >= doom_s and not killed:
                time.sleep(delay_s)
                runner.kill()
                killed = True
            # On Windows, a runner that is killed before it takes its end leaves the pipe open.
            if ours not in wait([ours, runner.sentinel]):
                break
            latest_s, t_hot = ours.recv()
            stored[latest_s] = t_hot
    runner.join()
    if runner.exitcode and not killed:
        raise RuntimeError(f"The runner failed by itself, in {folder}.")
    return stored, runner.exitcode != 0


def soak(folder: Path, ordeal: Ordeal) -> Verdict:
    """Run the test in ``folder``, through its kills and faults, and audit the run file."""
    chance = random.Random(ordeal.seed)
    faults = draw_faults(chance, ordeal)
    prepare(folder, ordeal, faults)
    dooms_s = sorted(chance.uniform(0, ordeal.span_h * HOUR_S) for _ in range(ordeal.kills))
    reported: dict[float, float] = {}
    survivors: dict[float, bytes] = {}
    stop_s = HOUR_S * ordeal.span_h * chance.uniform(0.8, 1) if ordeal.heater_rounds else math.inf
    kills = changed = 0
    downtime_s = None
    for doom_s in (*dooms_s, math.inf):
        delay_s = chance.uniform(0, 0.01)
        if kills and doom_s < math.inf and chance.random() < 0.15:  # while it is still resuming
            doom_s, delay_s = -1.0, chance.uniform(0, 0.3)
        stored, killed = _live_until(folder, downtime_s, doom_s, delay_s, stop_s)
        reported |= stored
        run = read_run(folder / "run.h5")
        changed += sum(survivors.setdefault(t, row) != row for t, row in _list_rows(run).items())
        kills += killed
        if run.status.state != "interrupted":
            break
        downtime_s = 60 * chance.uniform(0, 30 if chance.random() < 0.1 else 5)
    with h5py.File(folder / "run.h5") as file:
        times_s, t_hot = file["readings/time_s"][:], file["readings/t_hot"][:]
    final = dict(zip(times_s.tolist(), t_hot.tolist(), strict=True))
    changed += sum(repr(final[t]) != repr(float(reported[t])) for t in final.keys() & reported)
    return Verdict(
        run.status.state,
        float(times_s[-1]) / HOUR_S,
        kills,
        len(faults),
        len(times_s),
        len({*reported, *survivors} - final.keys()),
        changed,
        int(np.count_nonzero(np.diff(times_s) <= 0)),
        int((run.flags == 0).to_numpy().sum()),
        count_misattributed(run, folder / "witness.txt"),
        math.nan if ordeal.heater_rounds else analyse_ramp(run.record).model.gamma_h,
        *count_claims(folder),
    )


def _list_rows(run: Run) -> dict[float, bytes]:
    table = np.hstack([run.raw, run.flags, run.setpoints])
    return {time_s: row.tobytes() for time_s, row in zip(run.raw.index, table, strict=True)}


def count_misattributed(run: Run, witness: Path) -> int:
    """Count the good readings that their own sensor did not give at their own time."""
    given = defaultdict(list)
    for line in witness.read_text(encoding="utf-8").splitlines():
        if line.endswith(" end"):  # a kill can tear a note, but then its scan was never stored
            time_s, name, value, _ = line.split()
            given[float(time_s), name].append(float(value))
    wrong = 0
    for sensor, column in zip(run.header.sensors, run.raw.columns, strict=True):
        on_logger = sensor.instrument == "logger"
        name = sensor.name if on_logger else sensor.instrument
        rounding = _LOGGER_ROUNDING[sensor.unit] if on_logger else _OTHER_ROUNDING
        scale = 1e6 if sensor.unit == "µV" else 1.0
        for time_s, reading in run.raw[column][run.flags[column] == 0].items():
            wrong += not any(
                abs(scale * each - reading) <= rounding for each in given[time_s, name]
            )
    return wrong


def measure_undisturbed_gamma_h(folder: Path, ordeal: Ordeal) -> float:
    """Return Γ from the same test with no kill and no fault."""
    prepare(folder, ordeal, [])
    run_test(folder / "ramp.toml", folder / "rig.toml", folder / "run.h5", simulate=True)
    return analyse_ramp(read_run(folder / "run.h5").record).model.gamma_h


def heater_ordeal(seed: int) -> Ordeal:
    """Return a day of faults on the heater's supply."""
    return Ordeal(seed, kills=3, fault_rounds=0, span_h=24.0, plan=HEATER_PLAN, heater_rounds=3)


def run() -> str:
    """Soak a ramp test of one week, and then a hold whose supply keeps failing."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        calm_h = measure_undisturbed_gamma_h(Path(scratch, "calm"), Ordeal(0, plan=_WEEK_PLAN))
        for seed in _WEEK_SEEDS:
            found = soak(Path(scratch, str(seed)), Ordeal(seed, plan=_WEEK_PLAN))
            rows.append(
                (
                    *(seed, f"{found.state}, {found.hours:.0f} h"),
                    *(found.kills, found.faults, found.scans),
                    *(found.lost, found.changed, found.doubled),
                    f"{found.misattributed} of {found.readings}",
                    f"{100 * (found.gamma_h / calm_h - 1):+.2f}",
                    f"{found.false_claims} of {found.safe_claims}",
                )
            )
        trials = [soak(Path(scratch, str(seed)), heater_ordeal(seed)) for seed in _HEATER_SEEDS]
    keys = ("kills", "faults", "scans", "lost", "warnings", "safe_claims", "false_claims")
    totals = (len(trials), *(sum(getattr(each, key) for each in trials) for key in keys))
    header = ("Seed", "End", "Kills", "Faults", "Scans", "Lost", "Changed", "Doubled")
    return (
        "A ramp test runs on the simulated rig and is killed with SIGKILL at random instants of "
        "its first week, some of them while it is still resuming. Its plan has phases of "
        "66, 36 and 66 h, which a spoilt phase lengthens. After each kill the rig is "
        "left alone for up to 5 minutes, or one time in ten for up to 30, and a resume that finds "
        "an instrument out is tried again 5 minutes later. Faults of every kind strike at random. "
        "Every scan that the runner reported, or that could be read after a kill, is looked for "
        "in the finished file. Each good reading is compared with what its own simulated sensor "
        "gave at that instant, and Γ with that of the same plan undisturbed.\n\n"
        + markdown_table((*header, "Misattributed", "Γ change, %", 'False "safe"'), rows)
        + "\n\nA hold is then given a day of faults that overlap on the supply: it sticks, "
        "ignores being switched off, drops its link, loses power and swaps ports. The runner is "
        "killed among them, and at last told to stop. Whenever the terminal, status, a "
        "notification or the outcome calls the rig safe or the heater off, the simulated heater's "
        "true power is read at that instant; a claim is false unless that is zero.\n\n"
        + markdown_table(
            ("Runs", "Kills", "Faults", "Scans", "Lost", '"May be on"', '"Safe"', 'False "safe"'),
            [totals],
        )
    )
