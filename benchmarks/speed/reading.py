"""The time and memory that reading a large clean file takes, beside pandas.read_csv."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import cpu_s, markdown_table
from hotbox.records.reading import read_record

TITLE = "Reading large files"

_MILLION = 1_000_000


def _write(path: Path, rows: int, dated: bool) -> None:
    rng = np.random.default_rng(0)
    readings = [
        ",{:.3f},{:.3f},{:.2f}\n".format(*row)
        for row in rng.normal((21, -7, 86), 1, (_MILLION // 10, 3)).tolist()
    ]
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(f"{'time' if dated else 'time_s'},t_hot,t_cold,power\n")
        for first in range(0, rows, len(readings)):
            seconds = np.arange(first, first + len(readings))
            times = np.datetime64("2026-01-05T00:00:00") + seconds if dated else seconds
            file.write("".join(map(str.__add__, times.astype(str).tolist(), readings)))


def _peak_mb(path: Path) -> float:
    tracemalloc.start()
    read_record(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> str:
    rows, growth = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.csv"
        for dated, count in (
            (True, 6 * _MILLION // 10),
            (True, _MILLION),
            (False, _MILLION),
            (False, 10 * _MILLION),
        ):
            _write(path, count, dated)
            theirs, ours = (cpu_s(partial(read, path), 3) for read in (pd.read_csv, read_record))
            peak_mb = _peak_mb(path)
            times = "date-times" if dated else "elapsed"
            rows.append((f"{count:,}", times, theirs, ours, ours / theirs, f"{peak_mb:.0f}"))
            growth.append((ours, theirs, peak_mb))
    time_ratio, their_ratio, memory_ratio = np.divide(growth[-1], growth[-2])
    header = ("Rows", "Times", "read_csv, s", "read_record, s", "Ratio", "Peak memory, MB")
    return f"""
CPU time for a file of four columns; the aim is at most twice `pandas.read_csv`, which leaves
date-times as text. Ten times the rows take {time_ratio:.1f} times the time (`read_csv` takes
{their_ratio:.1f} times) and {memory_ratio:.1f} times the memory. The first row is about a
week at 1 s. Each time includes the search for error codes.

{markdown_table(header, rows)}
"""
