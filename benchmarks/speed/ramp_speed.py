"""The time and memory of ``hotbox ramp``, as a user meets them: in a new process."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import markdown_table
from tests.support.synthetic import AREA_M2, WALLS, ramp_record, write_csv

TITLE = "Speed of the ramp fit"
_REPEATS = 3


def _measure(arguments: list[str]) -> tuple[float, float]:
    """Return the least time in seconds, and the most memory in MB, of some runs of Python."""
    times_s, peak = [], 0
    for _ in range(_REPEATS):
        start_s = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with psutil.Popen([sys.executable, *arguments], **quiet) as process:
            while process.poll() is None:
                peak = max(peak, process.memory_info().rss)
                time.sleep(0.005)
        if process.returncode:
            raise RuntimeError(f"python {' '.join(arguments)} failed.")
        times_s.append(time.perf_counter() - start_s)
    return min(times_s), peak / 1e6


def run() -> str:
    import_s, import_mb = _measure(["-c", "import pandas, scipy.optimize, scipy.signal"])
    rows: list[list[object]] = [["The import alone", "-", import_s, 1.0, round(import_mb)]]
    with tempfile.TemporaryDirectory() as folder:
        for step_s in (100, 10, 1):
            record = ramp_record(WALLS["cavity"], drifting=True, step_s=step_s)
            path = write_csv(record, Path(folder) / "ramp.csv")
            command = ["-m", "hotbox.cli", "ramp", str(path), "--area", str(AREA_M2), "--json"]
            taken_s, memory_mb = _measure(command)
            size = f"{len(record.frame):,}"
            rows.append(
                [f"A week at {step_s} s", size, taken_s, taken_s / import_s, round(memory_mb)]
            )
    return (
        "`hotbox ramp` on a CSV file, from the start of Python to its exit, beside "
        "`python -c 'import pandas, scipy.optimize, scipy.signal'`; the best of three. The aims "
        "are under 3 times that import for a week at 10 s, under 400 MB for a week at 1 s, and at "
        "most 12 times the time and memory for 10 times the rows.\n\n"
        + markdown_table(["Job", "Rows", "Time, s", "Times the import", "Memory, MB"], rows)
    )
