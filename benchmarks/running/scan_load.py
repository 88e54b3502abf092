"""What a runner costs with 200 channels, and whether that grows over a month."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from itertools import pairwise
from pathlib import Path
from typing import Any

import psutil
import tomli_w

from benchmarks import markdown_table
from hotbox.acquisition.sequencing.progress import ScanReport
from hotbox.acquisition.settings.rig import read_rig
from hotbox.analysis.durations import DAY_S
from hotbox.reports.live.process import monitor_process
from hotbox.workflows.running import run_test
from hotbox.workflows.simulation import served_speed

TITLE = "The runner's load"

LOGGERS = 4
CHANNELS = [slot + number for slot in (100, 200, 300) for number in range(1, 21)][:50]
REAL_SECONDS = 30
DAYS = 30
BLOCK_DAYS = 5


def _write_rig(folder: Path) -> Path:
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(LOGGERS + 3)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        places = [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    roles = ("t_hot", "t_cold", "t_hot_surface", "t_cold_surface")
    instruments: dict[str, dict[str, Any]] = {
        f"logger_{role}": {"model": "34972a", "address": places.pop()} for role in roles
    }
    for name, model in (("chamber", "watlow-f4"), ("guard", "watlow-f4"), ("supply", "genesys")):
        instruments[name] = {"model": model, "address": f"socket://{places.pop()}"}
    instruments["supply"] |= {"resistance_ohm": 2.5, "max_power_w": 600}
    rig = {
        "box": {"area": 6.0},
        "instruments": instruments,
        "heater": {"instrument": "supply"},
        "climate": {"instrument": "chamber"},
        "guard": {"instrument": "guard"},
        "sensor": [
            {
                "name": f"{role}_tc",
                "role": role,
                "instrument": f"logger_{role}",
                "channel": CHANNELS,
            }
            for role in roles
        ],
    }
    return _write(folder / "rig.toml", rig)


def _write(path: Path, content: dict[str, Any]) -> Path:
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    return path


def _write_plan(folder: Path, interval: str, duration: str) -> Path:
    hold = {"kind": "hold", "t_hot": 21.0, "t_cold": 0.0, "duration": duration}
    if duration.endswith("d"):
        hold |= {"steady": {}, "max_duration": duration}
    return _write(folder / "plan.toml", {"scan_interval": interval, "phase": [hold]})


def _measure_real_time(folder: Path, rig: Path) -> tuple[float, int]:
    """Return the share of a core, and the scans made, at one a second."""
    marks = []
    command = [sys.executable, "-m", "hotbox.cli", "simulate", str(rig)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            while served_speed(read_rig(rig)) is None and server.poll() is None:
                time.sleep(0.5)
            run_test(
                _write_plan(folder, "1s", f"{REAL_SECONDS + 1}s"),
                rig,
                folder / "real.h5",
                on_scan=lambda scan: marks.append((scan.time_s, time.process_time())),
            )
        finally:
            server.terminate()
    (first_s, first_cpu_s), (last_s, last_cpu_s) = marks[1], marks[-1]
    return (last_cpu_s - first_cpu_s) / (last_s - first_s), len(marks) - 2


def _measure_month(folder: Path, rig: Path) -> list[tuple[int, float, float]]:
    """Return the scans, CPU seconds and resident bytes so far, at each midnight."""
    out, marks, scans = folder / "month.h5", list[tuple[int, float, float]](), 0
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with monitor_process(out, port=0) as url:

        def watch(scan: ScanReport) -> None:
            nonlocal scans
            scans += 1
            if scan.time_s >= len(marks) * DAY_S:
                marks.append((scans, time.process_time(), psutil.Process().memory_info().rss))
                if len(marks) > 1:
                    opener.open(f"{url}api/state", timeout=120).close()

        run_test(_write_plan(folder, "10min", f"{DAYS}d"), rig, out, simulate=True, on_scan=watch)
    return marks


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rig = _write_rig(folder)
        share, scans = _measure_real_time(folder, rig)
        marks = _measure_month(folder, rig)[::BLOCK_DAYS]
    blocks = [((end[1] - start[1]) / (end[0] - start[0]), end[2]) for start, end in pairwise(marks)]
    rows = [
        (
            f"{n * BLOCK_DAYS} to {(n + 1) * BLOCK_DAYS}",
            cpu_s / blocks[0][0],
            resident / blocks[0][1],
            round(resident / 1e6),
        )
        for n, (cpu_s, resident) in enumerate(blocks)
    ]
    header = ("Days", "CPU a scan, against the first", "Memory, against the first", "Memory, MB")
    return (
        f"{LOGGERS * len(CHANNELS)} thermocouples on {LOGGERS} loggers, two controllers and a "
        "supply. Scanned once a second in real time, with the simulator in another process and "
        f"every scan synced to the disk, the runner used **{share:.1%} of a core** over {scans} "
        "scans (target: under 5 %).\n\n"
        f"The same rig was then run for {DAYS} days on the stepped clock, with a scan every ten "
        "minutes and the live page reading the run each day. These figures include the simulator."
        f"\n\n{markdown_table(header, rows)}"
    )
