"""What it costs when a relay switches the heater, or the power comes from a coarse count."""

from dataclasses import dataclass
from functools import lru_cache

from benchmarks._rigs.cases import (
    Case,
    draw_case,
    keep_periods,
    mean_temperature,
    shipped_plan,
    with_counted_energy,
)
from benchmarks._rigs.trials import Score, compare_tests, score_fit, trial, unseen_seeds
from hotbox.analysis.calibration.analysis import calibrate_box
from hotbox.analysis.cyclic.responses import analyse_cyclic
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.record import Record
from hotbox.analysis.steady.analysis import analyse_steady

TITLE = "A heater on a relay, and an energy count"
PAIRS = 32  # four of each kind of wall


@dataclass(frozen=True)
class Metering:
    """How the heater is switched and read. Zeros mean a smooth supply and a fine meter."""

    scan_s: float
    relay_cycle_s: float = 0.0
    count_wh: float = 0.0

    def run(self, case: Case, plan: dict, *, panel: bool = False) -> Record:
        """Return the record of a plan on a rig that is metered so."""
        case = case.with_control(relay_cycle_s=self.relay_cycle_s)
        record = case.run(plan | {"scan_interval": f"{self.scan_s}s"}, panel=panel)
        return with_counted_energy(record, self.count_wh) if self.count_wh else record


_SLOW_RELAY = Metering(60, 600, 1)
_ROWS = {
    "A smooth supply, read every 1 min": Metering(60),
    "A count of 1 Wh, read every 1 min": Metering(60, 0, 1),
    "A count of 10 Wh, read every 1 min": Metering(60, 0, 10),
    "A count of 10 Wh, read every 10 min": Metering(600, 0, 10),
    "A relay with a cycle of 50 s": Metering(60, 50, 1),
    "A relay with a cycle of 10 min": _SLOW_RELAY,
    "A relay with a cycle of 25 min": Metering(60, 1500, 1),
}


def run() -> str:
    seeds = unseen_seeds(PAIRS)
    scores = {name: [short_test(seed, x) for seed in seeds] for name, x in _ROWS.items()}
    for name, test in (("A steady test", steady_test), ("Cycles at 24 h", cyclic_test)):
        scores[f"{name}, with the relay of 10 min"] = [test(seed, _SLOW_RELAY) for seed in seeds]
    return (
        f"The same {PAIRS} pairs in each row, by the short test in all but the last two. The "
        "calibration is metered as the test is. A relay switches a heater of 1200 W, and is read "
        "every minute by a count of 1 Wh. Each error is the median and the worst, in per cent, and "
        f"the last column counts every result that was given. {compare_tests('Power', scores)}"
    )


@lru_cache(maxsize=512)
def _calibrated(seed: int, metering: Metering) -> tuple[Case, BoxCalibration]:
    case = draw_case(seed)
    record = metering.run(case, shipped_plan("calibration"), panel=True)
    return case, calibrate_box([record], case.panel_file)


@trial
def short_test(seed: int, metering: Metering) -> Score:
    """Score the shipped multisine."""
    case, box = _calibrated(seed, metering)
    return score_fit(case, metering.run(case, shipped_plan("multisine")), box)


@trial
def steady_test(seed: int, metering: Metering) -> Score:
    """Score the shipped steady test, which ends by its own criterion."""
    case, box = _calibrated(seed, metering)
    found = analyse_steady(metering.run(case, shipped_plan("steady")), box=box)
    temperatures = found.stretches[0].temperatures
    truth = case.truth((temperatures["t_hot"] + temperatures["t_cold"]) / 2)
    errors = {"u_value": found.u_value / truth.u_value - 1}
    return Score(seed, case.wall.name, errors=errors, total95=found.total95)


@trial
def cyclic_test(seed: int, metering: Metering) -> Score:
    """Score the shipped cyclic tests at 24 h."""
    case, box = _calibrated(seed, metering)
    record = metering.run(case, keep_periods(shipped_plan("cyclic"), {"24h": "24h"}))
    found = analyse_cyclic([record], box=box)
    errors = case.response_errors(found.points[0], mean_temperature(record))
    total95 = {key: x for key, x in found.total95.items() if key in errors}
    return Score(seed, case.wall.name, errors=errors, total95=total95)
