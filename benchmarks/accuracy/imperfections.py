"""What each imperfection of a rig costs the short test when it is the only one."""

from benchmarks import markdown_table
from benchmarks._rigs.random_walls import KINDS
from benchmarks._rigs.trials import (
    LABELS,
    describe_errors,
    describe_refusals,
    short_test,
    unseen_seeds,
)

TITLE = "The cost of each imperfection"
PAIRS = len(KINDS)
_ROWS = {
    "None: the ideal rig": (),
    "Radiation to baffles": ("radiation",),
    "Conductivity varies with temperature": ("conductivity",),
    "The flanking loss lags, and depends on thickness": ("flanking",),
    "The laboratory's day": ("lab_day",),
    "Slow noise": ("slow_noise",),
    "The panel's file is wrong": ("panel_file",),
    "Air sensors lag, and the wall starts elsewhere": ("sensor_lag",),
    "The chiller cycles and defrosts": ("chiller",),
    "Offsets, and three spots for a face": ("offsets",),
    "The supply's read-back, and the area": ("supply",),
    "Lateral conduction": ("lateral",),
    "All of them": None,
}


def run() -> str:
    rows = {
        name: [short_test(seed, only) for seed in unseen_seeds(PAIRS)]
        for name, only in _ROWS.items()
    }
    table = markdown_table(
        ("Imperfection", *LABELS.values()),
        ((name, *(describe_errors(each, key) for key in LABELS)) for name, each in rows.items()),
    )
    return (
        f"The same {PAIRS} boxes and walls in each row, one of each kind, by the 72 h calibration "
        "and the short test. Each cell has the median error and the worst, in per cent. "
        f"{describe_refusals([score for each in rows.values() for score in each])}\n\n{table}"
    )
