"""Long runs with many channels, for the benchmarks of storage and of the live page."""

from pathlib import Path

import numpy as np

from hotbox.records.runs.contents import Position, RunHeader, Sensor
from hotbox.records.runs.conversion import Converter
from hotbox.records.runs.journal import Journal, journal_path
from hotbox.records.runs.scans import BLOCK_ROWS, Scans, pack_scans

_LEVELS = {"t_hot": 21, "t_cold": -5, "t_guard": 21, "t_hot_surface": 19, "t_cold_surface": -4}


def describe_run(channels: int, interval_s: float, speed: float | None = 1.0) -> RunHeader:
    """One power meter, and thermocouples shared among five roles."""
    roles = ["power", *(list(_LEVELS) * channels)][:channels]
    sensors = tuple(Sensor(name=f"s{n}", unit="°C", role=role) for n, role in enumerate(roles))
    setpoints = ("t_hot", "t_cold", "t_guard", "power")
    return RunHeader(sensors=sensors, setpoints=setpoints, interval_s=interval_s, speed=speed)


def write_interrupted(path: Path, channels: int, days: float, interval_s: float) -> int:
    """Write a run's journal in bulk, and return its rows. The power has a spike of one scan."""
    header, rows = describe_run(channels, interval_s), round(days * 86400 / interval_s)
    levels = [_LEVELS.get(sensor.role or "", 80) for sensor in header.sensors]
    random, converter = np.random.default_rng(0), Converter(header)
    journal = Journal.create(journal_path(path), header)
    for first in range(0, rows, BLOCK_ROWS):
        row = np.arange(first, min(first + BLOCK_ROWS, rows))
        raw = random.normal(levels, 0.02, (len(row), channels))
        raw[row == rows // 3, 0] = 500.0
        flags = np.zeros(raw.shape, np.uint8)
        setpoints = np.tile([21.0, -5.0, 21.0, 80.0], (len(row), 1))
        scans = Scans(row * interval_s, converter.convert(raw, flags)[1], setpoints, raw, flags)
        position = Position(state="interrupted", rows=row[-1] + 1, time_s=scans.time_s[-1])
        journal.commit(position, rows=pack_scans(scans, header))
    journal.close()
    return rows
