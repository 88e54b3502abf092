"""Runs the package wall-ctf in an environment of its own: it is GPL, and needs Python 3.12."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from hotbox.analysis.walls.layers import Wall

VERSION = "1.1.0"
_PROGRAM = """
import json, sys, time
from cati import Layer, Wall, compute_ctf

results = []
for layers, step_s in json.load(sys.stdin):
    wall = Wall(layers=[Layer(name="layer", **layer) for layer in layers])
    start = time.process_time()
    try:
        ctf = compute_ctf(wall, sampling_time=step_s / 3600, validate_fourier=False)
        lists = ctf.b_coeffs, ctf.c_coeffs, ctf.d_coeffs
        lists = [list(map(float, each[: ctf.n_coefficients + 1])) for each in lists]
    except Exception:
        lists = None
    results.append({"seconds": time.process_time() - start, "lists": lists})
print(json.dumps(results))
"""


def run_wall_ctf(cases: Sequence[tuple[Wall, float]]) -> list[dict[str, Any]]:
    """Return the CPU ``seconds`` and the ``lists`` b, c and d for each wall and step."""
    request = [(wall.paths[0].to_dict()["layers"], step_s) for wall, step_s in cases]
    reply = subprocess.run(
        [_find_environment(), "-I", "-c", _PROGRAM],
        input=json.dumps(request),
        capture_output=True,
        text=True,
        check=True,
    )
    return list(json.loads(reply.stdout.splitlines()[-1]))


def _find_environment() -> Path:
    folder = user_cache_path("hotbox-benchmarks") / f"wall-ctf-{VERSION}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not _succeeds([str(python), "-c", "import cati"]):
        recent = "import sys; sys.exit(sys.version_info < (3, 12))"
        base = next((each for each in _pythons() if _succeeds([*each, "-c", recent])), None)
        if base is None:
            raise SystemExit("wall-ctf needs Python 3.12 or later. Put one on the PATH.")
        subprocess.run([*base, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", f"wall-ctf=={VERSION}"], check=True)
    return python


def _pythons() -> Iterator[list[str]]:
    yield from (["python3.12"], ["py", "-3.12"])
    if pyenv := shutil.which("pyenv"):
        found = subprocess.run([pyenv, "prefix", "3.12"], capture_output=True, text=True)
        yield [str(Path(found.stdout.strip(), "bin", "python"))]
    yield from ([sys.executable], ["python3.13"])


def _succeeds(command: list[str]) -> bool:
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False
