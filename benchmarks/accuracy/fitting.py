"""The errors of ``ramp`` and ``identify``, and how often their intervals hold the truth."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import markdown_table
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.fitting.identification import identify_wall
from hotbox.analysis.ramp.analysis import analyse_ramp
from tests.support import synthetic

TITLE = "Accuracy of the fit, and coverage of its intervals"
WALLS = 80
KINDS = (*synthetic.KINDS, "jumbled", "sandwich", "slow bridge")
_FIRST_SEED = 70_000  # keep these walls out of any tuning, so that the figures stay honest
_LABELS = {"u_value": "U", "gamma_h": "Γ", "delta_h2": "Δ", "cross": "1/B", "room": "D/B"}
_TARGETS = {
    "ramp": {"u_value": 0.1, "gamma_h": 1, "delta_h2": 5, "cross": 3},
    "ramp, room drifting": {"u_value": 0.1, "gamma_h": 1.5, "delta_h2": 5, "cross": 5},
    "multisine": {"cross": 2, "room": 2},
}


def _draw(rng: np.random.Generator, kind: str) -> synthetic.ExactWall:
    if kind == "slow bridge":
        clear = synthetic.random_wall(rng, rng.choice(["light", "insulated", "cavity"]))
        return synthetic.with_slow_bridge(clear)
    special = {"jumbled": synthetic.jumbled_wall, "sandwich": synthetic.sandwich_wall}
    return special[kind](rng) if kind in special else synthetic.random_wall(rng, kind)


def measure(number: int) -> list[dict[str, Any]]:
    """Return the errors, in percent, of a multisine test and a ramp test on one random wall."""
    seed, kind = _FIRST_SEED + number, KINDS[number % len(KINDS)]
    wall = _draw(np.random.default_rng(seed), kind)
    drifting = number // len(KINDS) % 2 == 1
    fits = {
        "multisine": identify_wall(synthetic.multisine_record(wall, seed=seed)),
        "ramp, room drifting" if drifting else "ramp": analyse_ramp(
            synthetic.ramp_record(wall, drifting=drifting, seed=seed)
        ).fit,
    }
    rows = []
    for test, fit in fits.items():
        assert fit is not None
        row: dict[str, Any] = {"test": test, "kind": kind, "seed": seed}
        truths = {key: getattr(wall, key) for key in ("u_value", "gamma_h", "delta_h2")}
        for key, truth in truths.items():
            row[key] = 100 * abs(getattr(fit.model, key) / truth - 1)
        for name in fit.model.terms:
            truth = wall.response(name, 24)
            row[name] = 100 * abs(fit.model.response(name, DAY_S) / truth - 1)
            truths[f"{name}_24h_modulus"] = abs(truth)
        for key, truth in truths.items():
            low, high = fit.model.ci95[key]
            row |= {f"{key} held": low <= truth <= high, f"{key} width": 50 * (high - low) / truth}
        row["warned"] = any("very slow" in warning for warning in fit.warnings)
        row["total held"] = row["gamma_h"] <= 100 * fit.model.total95["gamma_h"]
        rows.append(row)
    return rows


def run() -> str:
    with ProcessPoolExecutor() as pool:
        rows = [row for pair in pool.map(measure, range(WALLS)) for row in pair]
    return describe(pd.DataFrame(rows))


def describe(results: pd.DataFrame) -> str:
    """Return the benchmark's text and tables."""
    errors, coverage = [], []
    for test, targets in _TARGETS.items():
        tested = results[results.test == test]
        for kind in KINDS:
            group = tested[tested.kind == kind]
            met = (group[list(targets)] <= pd.Series(targets)).all(axis=1).sum()
            shown = [key for key in _LABELS if key != "room" or key in targets]
            cells = [f"{group[key].median():.2f} / {group[key].max():.2f}" for key in shown]
            errors.append([test, kind, *cells, *["-"] * (5 - len(cells)), f"{met} of {len(group)}"])
    keys = ("u_value", "gamma_h", "delta_h2", "cross_24h_modulus", "room_24h_modulus")
    tests, slow = results.test.str.split(",").str[0], results.kind == "slow bridge"
    priors = [
        [
            test,
            "with a slow bridge" if bridged else "the others",
            len(group),
            *(int(each.sum()) for each in (held, group.warned, held | group.warned)),
            int(group["total held"].sum()),
        ]
        for (test, bridged), group in results.groupby([tests, slow])
        for held in [group["gamma_h held"].astype(bool)]
    ]
    prior_heads = ["Test", "Walls", "Count", "`ci95` holds", "Warned", "Either", "`total95` holds"]
    for label, group in results[~slow].groupby(tests):
        cells = [
            f"{100 * group[f'{key} held'].dropna().mean():.1f} (± {widths.median():.2g} / "
            f"{widths.max():.2g})"
            for key in keys
            for widths in [group[f"{key} width"]]
        ]
        coverage.append([label, len(group), *cells])
    aims = "; ".join(
        f"{test}: " + ", ".join(f"{_LABELS[key]} {limit:g} %" for key, limit in targets.items())
        for test, targets in _TARGETS.items()
    )
    return f"""\
{WALLS} random walls, each given a 51 h multisine test and a week's ramp test (24 h steady, 22 K in
48 h, 96 h steady; for half of them the room side drifts by 0.15 K). The records are computed in the
frequency domain by code that shares nothing with the product, at 5 min, with noise of 0.01 K on the
room side, 0.02 K on the climate side and 0.2 % of the flux. A jumbled wall has two to six layers of
any material in any order. A sandwich is foam between concrete leaves, with ribs over 1 to 8 % of
its area. A slow bridge is 2 % of the area, of concrete whose own Γ is 48 h, through a light,
insulated or cavity wall. The responses are compared as complex numbers, at 24 h.

Errors in %, median / worst. The aims are {aims}.

{markdown_table(["Test", "Walls", *_LABELS.values(), "Meet every aim"], errors)}

The share of 95 % intervals that hold the truth, in %, with their median / widest half-width in %.
The aim is 90 to 99 %. For the responses these are the intervals of the moduli; a ramp gives D/B
only where the room side drifts. The walls with a slow bridge are counted apart, below.

{markdown_table(["Test", "Walls", *_LABELS.values()], coverage)}

The fit's prior is against very slow paths. These are the numbers of walls for which an interval of
Γ holds the truth, and for which the result warns that this prior decided it.

{markdown_table(prior_heads, priors)}
"""
