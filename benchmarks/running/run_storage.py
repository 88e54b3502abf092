"""What it costs to store a scan, and to open a week's run."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import cpu_s, markdown_table
from benchmarks.running._long_runs import describe_run, write_interrupted
from hotbox.records.runs import stream
from hotbox.records.runs.contents import Progress
from hotbox.records.runs.journal import remove_journal
from hotbox.records.runs.reading import read_run
from hotbox.records.runs.recovery import recover_run
from hotbox.records.runs.status import read_status
from hotbox.records.runs.writing import RunWriter

TITLE = "Storing and opening runs"


def _record(writer: RunWriter, scans: int) -> None:
    raw = np.linspace(20, 21, len(writer.header.sensors)).tolist()
    for row in range(writer.position.rows, writer.position.rows + scans):
        scan = writer.measure(float(row), raw, [0] * len(raw))
        writer.append(scan, {"t_hot": 21.0}, {"row": row}, Progress())


def _scan_ms(path: Path, scans: int) -> float:
    """Time scans at 1 Hz without waiting for them: the stream's clock reads a second a scan."""
    with (
        RunWriter.resume(path) as writer,
        mock.patch.object(stream, "time", mock.Mock(monotonic=lambda: writer.position.rows)),
    ):
        return 1000 * cpu_s(lambda: _record(writer, scans)) / scans


def run() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for hours in (0.01, 12):
            write_interrupted(path := folder / f"{hours}.h5", 200, hours / 24, 1.0)
            cost_ms = _scan_ms(path, 200)
            label = f"Store a scan of 200 channels at 1 Hz, after {hours * 3600:,.0f} scans"
            rows.append((label, f"{cost_ms:.1f} ms, or {cost_ms / 10:.2f} % of a core"))
        with RunWriter.create(folder / "stepped.h5", describe_run(20, 120, None)) as writer:
            stepped_s = cpu_s(lambda: _record(writer, 5000))
        rows.append(("Store 5,000 scans of 20 channels on a stepped clock", f"{stepped_s:.2f} s"))
        write_interrupted(week := folder / "week.h5", 100, 7, 10.0)
        jobs = {
            "Read the status of a week of 100 channels at 10 s": lambda: read_status(week),
            "Open that week as a record, from its journal": lambda: read_run(week),
            "Recover it": lambda: recover_run(week),
        }
        rows += [(label, f"{cpu_s(job, 3):.3f} s") for label, job in jobs.items()]
        remove_journal(week)
        label = f"Open it from the HDF5 file alone ({week.stat().st_size / 1e6:.0f} MB)"
        rows.append((label, f"{cpu_s(lambda: read_run(week), 3):.3f} s"))
    return (
        "Processor time of storage alone, without instruments. A scan's cost covers calibration, "
        "averaging, the commit to the journal with its fsync, and its share of the HDF5 stream.\n\n"
        + markdown_table(("Job", "Processor time"), rows)
    )
