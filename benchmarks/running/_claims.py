"""Notes the simulated heater's true power whenever a run says anything about it."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from unittest import mock

from hotbox.acquisition.safety.notifications import Notifier
from hotbox.acquisition.sequencing.progress import ScanReport
from hotbox.records.runs.status import read_status
from hotbox.workflows import running

_SAFE = re.compile(r"safe state|heater off|heater is (now )?off|heater: off")
_MAY_BE_ON = re.compile("may still be on", re.IGNORECASE)


class Claims:
    """Writes a line for each claim at once, since its process may be killed at any instant."""

    def __init__(self, run: Path, file: BinaryIO) -> None:
        self._run, self._file = run, file
        self.bench: Any = None
        self._last_words = ""

    def hear(self, words: str) -> None:
        """Take something that a person would be shown."""
        heater_w = sum(
            each.output_w() for each in self.bench.instruments.values() if hasattr(each, "output_w")
        )
        if _SAFE.search(words):
            self._file.write(f"\nsafe {heater_w} end".encode())
        if _MAY_BE_ON.search(words):
            self._file.write(f"\nwarning {heater_w} end".encode())

    def hear_scan(self, scan: ScanReport) -> None:
        """Take what the terminal shows and, unless all has been well, what status does."""
        words = f"{scan.progress.activity} {scan.safety.unsafe} heater: {scan.safety.heater}"
        self.hear(words)
        if scan.safety.heater != "on" or words != self._last_words:
            status = read_status(self._run).to_dict()
            self.hear(f"{status['activity']} {status['warnings']} heater: {status['heater']}")
        self._last_words = words


@contextlib.contextmanager
def witness_claims(folder: Path) -> Iterator[Claims]:
    """Listen to the runs of ``folder``'s run.h5 on private rigs, their notifications included."""
    start = running.start_private_rig
    with (folder / "claims.txt").open("ab", buffering=0) as file:
        claims = Claims(folder / "run.h5", file)

        def start_and_keep(*arguments: Any, **options: Any) -> Any:
            rig = start(*arguments, **options)
            claims.bench = rig.bench
            return rig

        with (
            mock.patch.object(running, "start_private_rig", start_and_keep),
            mock.patch.object(Notifier, "notify", lambda _, text, urgent: claims.hear(text)),
        ):
            yield claims


def count_claims(folder: Path) -> tuple[int, int, int]:
    """Return how many claims were of safety, how many of those were false, and how many warned."""
    lines = (folder / "claims.txt").read_text(encoding="utf-8").splitlines()
    claims = [line.split() for line in lines if line.endswith(" end")]
    safe_w = [float(heater_w) for kind, heater_w, _ in claims if kind == "safe"]
    return len(safe_w), sum(heater_w > 0 for heater_w in safe_w), len(claims) - len(safe_w)
