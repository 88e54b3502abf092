"""Whether a calibration still holds, from a short test on its panel."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from hotbox.analysis.calibration.analysis import prepare_runs
from hotbox.analysis.calibration.films import NO_FILMS
from hotbox.analysis.calibration.fit import BalanceFit
from hotbox.analysis.calibration.selection import mount
from hotbox.analysis.calibration.unknowns import Unknown, panel_unknowns, values_of
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.inputs import RecordLike, as_records
from hotbox.analysis.metering.box import USUAL_DROP_K, USUAL_WALL, BalanceSeries, BoxCalibration
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.specimen_films import find_films
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.walls.holders import WallLike

Verdict = Literal["holds", "changed", "undecided"]

# Chosen: half of the accuracy that is aimed at for U, and for a response.
_U_LIMIT, _RESPONSE_LIMIT = 0.01, 0.025
_IMBALANCE_K = 0.5  # more than a guard that is meant to be balanced is ever off
_REPEAT_SHARE = 0.002  # judgement: of a panel's conductance, from one mounting to the next
_UNDECIDED_LIMITS = 2.0  # an interval that wide could hide twice the limit
_FLANKING = ("flanking_direct_w_k", "flanking_lagged_w_k")
_WIDE = 10.0  # times its limit: the prior of each change


@dataclass(frozen=True)
class Change:
    """How far one part of the box has moved, as the fraction by which it would mislead.

    ``effect`` is on the ``quantity`` of a light, insulated wall, and ``radius95`` is its interval.
    They are NaN and infinite where the test did not try that part.
    """

    part: str
    quantity: str
    effect: float
    radius95: float
    limit: float

    @property
    def verdict(self) -> Verdict:
        """Changed if it is past the limit and clear of the noise; undecided if it may be."""
        if abs(self.effect) > max(self.limit, self.radius95):
            return "changed"
        return "undecided" if self.radius95 > _UNDECIDED_LIMITS * self.limit else "holds"


@dataclass(frozen=True, eq=False)
class CalibrationCheck(Result):
    """What a new test on the panel says of an old calibration.

    Attributes
    ----------
    verdict : {"holds", "changed", "undecided"}
        "changed" if any part has; otherwise "undecided" if the test could not judge one.
    changes : tuple of Change
        The flanking loss, the shell's loss and the stored heat.
    series : tuple of BalanceSeries
        The test's power beside the old balance with those changes.
    warnings : tuple of str
        What has changed or was not judged, and what to do.
    """

    changes: tuple[Change, ...]
    series: tuple[BalanceSeries, ...]
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The worst of the parts' verdicts."""
        order: tuple[Verdict, ...] = ("holds", "undecided", "changed")
        return max((change.verdict for change in self.changes), key=order.index)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of ``hotbox calibrate --check --json``."""
        return {
            "verdict": self.verdict,
            "changes": [asdict(each) | {"verdict": each.verdict} for each in self.changes],
            "residuals": [series.to_dict() for series in self.series],
            "warnings": list(self.warnings),
        }


def check_calibration(
    records: RecordLike | Sequence[RecordLike], panel: WallLike, box: BoxCalibration
) -> CalibrationCheck:
    """Say whether a calibration still holds, from a test of about a day on the same panel.

    Parameters
    ----------
    records : Record, pandas.DataFrame or a sequence of them
        A test that holds the climate side cold, sets the guard off, and moves the room side.
    panel : Wall or WallModel
        The panel on which ``box`` was calibrated.
    box : BoxCalibration
        The calibration to be checked.

    Returns
    -------
    CalibrationCheck

    Raises
    ------
    InputError
        If a record lacks a channel, or ``box`` does not hold its panel's fitted conductance.
    AnalysisError
        If the records are too short.

    Notes
    -----
    The old balance is kept but for the flanking loss, the shell and a capacity, which are fitted
    again. A part has changed if it would move U by 1 %, or D/B by 2.5 %, on a light wall.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from hotbox.analysis import Layer, Record, Wall, calibrate_box
    >>> panel = Wall.from_layers([Layer(resistance=2.5)])
    >>> levels = {"t_hot": 20.0, "t_cold": -10.0, "t_guard": 20.0, "power": 66.0}
    >>> frame = pd.DataFrame(levels, np.arange(0, 86400, 600))
    >>> box = calibrate_box(Record(frame, area_m2=5), panel)
    >>> check_calibration(frame.assign(power=69.0), panel, box).verdict
    'changed'
    """
    checked = [replace(x, area_m2=x.area_m2 or box.area_m2) for x in as_records(records)]
    stored = {parameter.key: parameter.value for parameter in box.parameters}
    if "panel_scale" not in stored:
        raise InputError(
            "This box file does not hold what was found of its panel, so it cannot be checked. "
            "Make it again from its own records with hotbox calibrate, and check that one."
        )
    runs, panels, warnings = prepare_runs(checked, panel)
    in_step, films = BoxModel(air_lag_s=box.model.air_lag_s), NO_FILMS | dict(box.films)
    runs = [replace(run, readings=run.readings.corrected(in_step)) for run in runs]
    mountings = mount(runs, panels, films)
    old = values_of(replace(box.model, air_lag_s=0.0))
    for key, unknown in panel_unknowns(panels[0], runs[0], "").items():
        old[key] = stored.get(key, unknown.mean)
    parts = _parts(box.model, runs[0].area_m2)
    unknowns = {key: Unknown(value, 0.0, "") for key, value in old.items()}
    unknowns |= {
        key: Unknown(old[key], _WIDE * limit / abs(size), "")
        for key, (*_, size, limit) in parts.items()
    }
    _, shell_key, storage_key = parts
    tried = {
        shell_key: any(run.loads_shell for run in runs),
        storage_key: any(run.moves_room for run in runs),
    }
    unknowns |= {key: Unknown(old[key], 0.0, "") for key in tried if not tried[key]}
    direct, lagged = _FLANKING
    if old[lagged]:  # a leak acts at once, and a change in the frame does not
        unknowns[lagged] = replace(unknowns[direct], mean=old[lagged])
    unknowns["panel_scale"] = Unknown(old["panel_scale"], _REPEAT_SHARE, "")
    fit = BalanceFit(mountings, films)
    solution = fit.solve(unknowns)
    fit.reweigh(solution.values)
    solution = fit.solve(unknowns, solution.values)

    def change(key: str) -> Change:
        part, quantity, size, limit = parts[key]
        if not tried.get(key, True):
            return Change(part, quantity, np.nan, np.inf, limit)
        keys = _FLANKING if key in _FLANKING else (key,)

        def effect(values: Mapping[str, float]) -> float:
            return size * sum(values[each] - old[each] for each in keys)

        return Change(
            part, quantity, effect(solution.values), Z95 * solution.error_of(effect), limit
        )

    changes = tuple(map(change, parts))
    warnings += [warning for x in checked for warning in (*x.warnings, *box.mismatch_warnings(x))]
    for run, flux in zip(runs, fit.panel_fluxes(solution.values), strict=True):
        warnings += find_films(run.record.name, run.readings, flux, box)[1]
    if box.panel and panels[0].name != box.panel.split(", ")[0]:
        warnings.append(f"The calibration was made on {box.panel!r}, not on {panels[0].name!r}.")
    warnings += [_advice(change) for change in changes if change.verdict != "holds"]
    return CalibrationCheck(changes, fit.series(solution.values), tuple(dict.fromkeys(warnings)))


def _parts(model: BoxModel, area_m2: float) -> dict[str, tuple[str, str, float, float]]:
    """Return, by the number that is refitted: its part, a quantity, its effect on that, a limit."""
    per_w_k = 1 / (area_m2 * USUAL_WALL["u_value"])
    shell_key, shell = "conductance_w_k", per_w_k * _IMBALANCE_K / USUAL_DROP_K
    if model.thermopile_w_mv:
        shell_key, shell = "thermopile_w_mv", shell * model.conductance_w_k / model.thermopile_w_mv
    stored = 2 * np.pi / DAY_S / (area_m2 * USUAL_WALL["room"])
    return {
        "flanking_direct_w_k": ("flanking loss", "u_value", per_w_k, _U_LIMIT),
        shell_key: ("loss through the shell", "u_value", shell, _U_LIMIT),
        "capacity_j_k": ("stored heat", "room_24h", stored, _RESPONSE_LIMIT),
    }


def _advice(change: Change) -> str:
    symbol = "U" if change.quantity == "u_value" else "D/B"
    if change.verdict == "undecided":
        return f"This test cannot judge the box's {change.part}. Run the whole of the check's plan."
    return (
        f"The box's {change.part} has changed, by enough to move {symbol} of a light wall by "
        f"{change.effect:+.1%}. Look for a leak, a moved sensor or a damaged panel; if there is "
        "none, calibrate again."
    )
