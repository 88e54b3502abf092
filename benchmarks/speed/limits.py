"""How quickly a file that is past a limit is refused, under a cap on memory."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import markdown_table

TITLE = "Refusing files past a limit"

_CAP_BYTES = 4 * 10**9
_LAYER = "[[layer]]\nthickness = 1e-4\nconductivity = 1\ndensity = 900\nspecific_heat = 900\n"


def _zones(count: int, samples: int) -> str:
    return "".join(
        f'[[zone]]\nname = "z{n}"\nt_outdoor = {[15.5] * samples}\nr_shell = 0.03\n'
        "r_surface = 0.003\ncapacity = 4e6\n"
        for n in range(count)
    )


def _cases() -> dict[str, tuple[str, str]]:
    return {
        "One layer, which is solved": ("wall", _LAYER),
        "5000 layers": ("wall", _LAYER * 5000),
        "500,000 layers": ("wall", _LAYER * 500_000),
        "1000 layers in state space": ("ctf --method state-space", _LAYER * 1000),
        "500 zones by the minute": ("zone --step 1min", _zones(500, 4)),
        "500 zones with lists of 1440": ("zone", _zones(500, 1440)),
        "50,000 zones": ("zone", _zones(50_000, 4)),
        "TOML nested 100,000 deep": ("wall", "layer = " + "[" * 100_000),
        "JSON nested 100,000 deep": ("ctf", '{"u_value":' + "[" * 100_000),
    }


def _attempt(command: str, path: Path) -> tuple[int, float]:
    name, *options = command.split()
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, "-m", "hotbox.cli", name, str(path), *options],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES)),
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.returncode, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.toml"
        for label, (command, text) in _cases().items():
            path.write_text(text, encoding="utf-8")
            rows.append((label, f"`{command}`", *_attempt(command, path)))
    header = ("File", "Command", "Exit status", "CPU, s", "Over the first row's")
    return f"""
CPU time of the whole command, with its memory capped at 4 GB. The aim is a refusal within two
seconds. Most of each time is Python's start, as the first row shows. It runs on Linux and macOS.

{markdown_table(header, [(*row, row[-1] / rows[0][-1]) for row in rows])}
"""
