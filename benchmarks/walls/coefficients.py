"""Accuracy and speed of transfer coefficients, beside wall-ctf and EnergyPlus."""

import math
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks import markdown_table
from benchmarks.walls import _energyplus
from benchmarks.walls._wall_ctf import VERSION, run_wall_ctf
from benchmarks.walls._walls import STEPS_S, WALLS
from hotbox.analysis.ctf.coefficients import Method, transfer_coefficients
from hotbox.analysis.ctf.ideal import exact_and_ideal
from hotbox.analysis.ctf.modal import ModalForm
from hotbox.analysis.ctf.polynomials import Polynomials
from hotbox.analysis.durations import DAY_S, HOUR_S, format_duration
from hotbox.analysis.model import RESPONSE_NAMES
from hotbox.analysis.walls.equivalent import EquivalentWall
from hotbox.analysis.walls.layers import Wall
from hotbox.records.idf import write_idf

TITLE = "Transfer coefficients beside wall-ctf and EnergyPlus"
_CASES = [(wall, step_s) for wall in WALLS for step_s in STEPS_S]
_REPEATS = 5


def run() -> str:
    ours = [transfer_coefficients(*case) for case in _CASES]
    peer = run_wall_ctf(_CASES)
    with tempfile.TemporaryDirectory() as folder:
        energyplus = [_run_energyplus(*case, Path(folder, str(n))) for n, case in enumerate(_CASES)]
    forms: dict[str, Sequence[ModalForm | Polynomials | None]] = {
        "hotbox, modal": [each.modal for each in ours],
        "hotbox, polynomials": [each.polynomials for each in ours],
        f"wall-ctf {VERSION}": [_read_peer(*pair) for pair in zip(peer, _CASES, strict=True)],
        "EnergyPlus 25.2": energyplus,
    }
    verdicts = {
        program: [_judge(form, *case) for form, case in zip(each, _CASES, strict=True)]
        for program, each in forms.items()
    }
    rows = [
        (wall.name, format_duration(step_s), *(each[n] for each in verdicts.values()))
        for n, (wall, step_s) in enumerate(_CASES)
    ]
    right = [sum(verdict.startswith("right") for verdict in each) for each in verdicts.values()]
    wrong = [
        len(_CASES) - count - each.count("none")
        for count, each in zip(right, verdicts.values(), strict=True)
    ]
    totals = [("**Right**", "", *right), ("**Given, but not right**", "", *wrong)]
    return "\n\n".join(
        [
            "Eleven walls at three steps. A set is right when it is stable, is at the step asked "
            "for, has U within 0.1 %, and has its daily responses within 1 % of the ideal sampled "
            "ones; the largest daily error is in brackets. wall-ctf runs with its defaults and "
            "gives two of the three responses. EnergyPlus's coefficients are those that it prints, "
            "with the films as massless layers; it keeps more digits for its own use.",
            markdown_table(("Wall", "Step", *forms), [*totals, *rows]),
            "CPU time for one wall's hourly coefficients, as the mean over the eleven walls. "
            "hotbox's includes verifying them; wall-ctf's own validation is switched off. The last "
            "column is the largest daily error of the modal form over all 33 cases, as a fraction "
            "of the response or of 0.0001·U, whichever is larger.",
            _compare_speed([each["seconds"] for each in peer[:: len(STEPS_S)]]),
        ]
    )


def _judge(form: ModalForm | Polynomials | None, wall: Wall, step_s: float) -> str:
    if form is None:
        return "none"
    # EnergyPlus prints its step to a thousandth of an hour.
    if not math.isclose(form.step_s, step_s, abs_tol=2.0):
        return f"step {form.step_s / 60:.0f} min"
    if isinstance(form, Polynomials) and not form.largest_pole < 1:
        return "unstable"
    _, ideal = exact_and_ideal(wall, step_s, DAY_S)
    names = form.numerators if isinstance(form, Polynomials) else form.direct
    with np.errstate(all="ignore"):
        gain = np.max([abs(form.response(name, np.inf) / wall.u_value - 1) for name in names])
        daily = np.max([abs(form.response(name, DAY_S) / ideal[name] - 1) for name in names])
    if not gain <= 1e-3:
        return f"U {100 * gain:.2g} % off"
    return f"right ({daily:.0e})" if daily <= 1e-2 else f"daily {100 * daily:.2g} % off"


def _read_peer(reply: dict[str, Any], case: tuple[Wall, float]) -> Polynomials | None:
    if reply["lists"] is None or not np.isfinite(reply["lists"]).all():
        return None
    cross, room, denominator = np.array(reply["lists"])
    return Polynomials(case[1], denominator, {"cross": cross, "room": room})


def _run_energyplus(wall: Wall, step_s: float, folder: Path) -> Polynomials | None:
    plain = EquivalentWall(Wall(wall.paths, "Wall"), wall.paths, (0.0, 0.0), fitted=False)
    write_idf(plain, folder / "wall.idf")
    held = np.full(round(DAY_S / step_s), 20.0)
    text = (folder / "wall.idf").read_text(encoding="ascii")
    _energyplus.run_construction(text, "Wall", folder, wall.films_m2k_w, held, held, days=1)
    printed = _energyplus.read_coefficients(folder)
    if printed is None:
        return None
    x, y, z, phi = printed[1].T
    used_s = step_s if math.isclose(printed[0], step_s, abs_tol=2.0) else printed[0]
    return Polynomials(used_s, np.append(1, -phi[1:]), {"climate": x, "cross": y, "room": z})


def _compare_speed(peer_s: list[float]) -> str:
    peer_mean_s = statistics.mean(peer_s)
    rows: list[Sequence[object]] = [(f"wall-ctf {VERSION}", 1000 * peer_mean_s, 1.0, "")]
    for method in get_args(Method):
        start = time.process_time()
        for wall in WALLS * _REPEATS:
            transfer_coefficients(Wall.from_layers(wall.paths[0].layers), HOUR_S, method=method)
        mean_s = (time.process_time() - start) / (len(WALLS) * _REPEATS)
        worst = max(_modal_error(*case, method) for case in _CASES)
        rows.append((f"hotbox, {method}", 1000 * mean_s, peer_mean_s / mean_s, f"{worst:.0e}"))
    return markdown_table(("Program", "ms a wall", "Times as fast", "Largest modal error"), rows)


def _modal_error(wall: Wall, step_s: float, method: Method) -> float:
    modal = transfer_coefficients(wall, step_s, method=method).modal
    _, ideal = exact_and_ideal(wall, step_s, DAY_S)
    return max(
        float(abs(modal.response(name, DAY_S) - ideal[name]))
        / max(float(abs(ideal[name])), 1e-4 * wall.u_value)
        for name in RESPONSE_NAMES
    )
