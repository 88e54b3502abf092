"""What the day's check of a calibration says of a box that has changed, and of one that has not."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from benchmarks import markdown_table
from benchmarks._rigs.cases import Case, UnmeteredHeat, shipped_plan
from benchmarks._rigs.trials import calibrated, unseen_seeds
from hotbox.analysis.calibration.check import CalibrationCheck, check_calibration
from hotbox.analysis.metering.box import USUAL_DROP_K, USUAL_WALL

TITLE = "The day's check of a calibration"
RIGS = 48
_VERDICTS = ("holds", "undecided", "changed")
_HEAVIER_AIR = 1.3


def run() -> str:
    changes: dict[str, Callable[[Case], Case]] = {
        "None": lambda case: case,
        "A leak of 1.5 %": lambda case: _leaking(case, 0.015),
        "A leak of 3 %": lambda case: _leaking(case, 0.03),
        f"The air and fans store {_HEAVIER_AIR:g} times as much": _heavier,
        "The fans give 2 % less": lambda case: _heated(case, -0.02),
        "The fans give 4 % less from 12 h on": lambda case: _heated(case, -0.04, 12),
        "A lamp of 8 % is on from 4 h to 9 h": lambda case: _heated(case, 0.08, 4, 9),
        "A leak of 4 %, and as much more from the fans": lambda x: _heated(_leaking(x, 0.04), 0.04),
    }
    rows = []
    for name, change in changes.items():
        checks = [_check(seed, change) for seed in unseen_seeds(RIGS)]
        verdicts = Counter(check.verdict for check in checks)
        blamed = Counter(x.part for each in checks for x in each.changes if x.verdict == "changed")
        named = ", ".join(f"{part} {count}" for part, count in blamed.most_common()) or "-"
        rows.append((name, *(verdicts[verdict] for verdict in _VERDICTS), named))
    header = ("Change since the calibration", *map(str.capitalize, _VERDICTS), "Parts named")
    return (
        f"The same {RIGS} rigs in each row, checked by the shipped `calibration-check.toml`. Each "
        "share is of the heat that crosses a light wall, and the check's limit is 1 % of that."
        f"\n\n{markdown_table(header, rows)}"
    )


def _check(seed: int, change: Callable[[Case], Case]) -> CalibrationCheck:
    case, box = calibrated(seed, None)
    record = change(case).run(shipped_plan("calibration-check"), panel=True)
    return check_calibration(record, case.panel_file, box)


def _leaking(case: Case, share: float) -> Case:
    more_w_k = share * USUAL_WALL["u_value"] * case.area_m2
    total_w_k = case.settings.box.flanking_w_k + more_w_k
    return case.with_box(flanking_w_k=total_w_k, flanking_direct_share=more_w_k / total_w_k)


def _heavier(case: Case) -> Case:
    return case.with_box(air_capacity_j_k=_HEAVIER_AIR * case.settings.box.air_capacity_j_k)


def _heated(case: Case, share: float, *hours: float) -> Case:
    power_w = share * USUAL_WALL["u_value"] * USUAL_DROP_K * case.area_m2
    return replace(case, unmetered=UnmeteredHeat(power_w, *hours))
