"""Whether a calibration still holds, from a short test on its panel."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from hotbox.analysis.calibration.analysis import prepare_runs
from hotbox.analysis.calibration.films import NO_FILMS
from hotbox.analysis.calibration.fit import BalanceFit, Solution
from hotbox.analysis.calibration.power_faults import fit_without_faults
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance, mount
from hotbox.analysis.calibration.unknowns import Unknown, panel_unknowns, values_of
from hotbox.analysis.calibration.verdicts import residual_warnings
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.inputs import RecordLike, as_records
from hotbox.analysis.metering.box import USUAL_DROP_K, USUAL_WALL, BalanceSeries, BoxCalibration
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.levelling import LIKELY_CAUSES
from hotbox.analysis.metering.specimen_films import find_films
from hotbox.analysis.model import WallModel
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.walls.holders import WallLike
from hotbox.analysis.walls.layers import Wall

Verdict = Literal["holds", "changed", "undecided"]

# Chosen: half of the accuracy that is aimed at for U, and for a response.
_U_LIMIT, _RESPONSE_LIMIT = 0.01, 0.025
_IMBALANCE_K = 0.5  # more than a guard that is meant to be balanced is ever off
_REPEAT_SHARE = 0.002  # judgement: of a panel's conductance, from one mounting to the next
_UNDECIDED_LIMITS = 2.0  # an interval that wide could hide twice the limit
_FLANKING = ("flanking_direct_w_k", "flanking_lagged_w_k")
_OFFSET, _UNMETERED = "offset_w", "unmetered heat"
_CLEAR_ERRORS = 3.0  # derived: a sound box then keeps its offset in all but 1 check of 370
_HELD_FLUX_SHARE = 0.15  # chosen: over a chiller's defrosts, and well under any planned change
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
        The flanking loss, the shell's loss and the stored heat; and then the unmetered heat, if
        the test clearly shows a change in it.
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
    The old balance is kept but for the flanking loss, the shell, a capacity and the unmetered
    heat, which are fitted again. A part has changed if it would move U by 1 %, or D/B by 2.5 %, on
    a light wall. If the unmetered heat changes during the test, its last state is judged.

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
    old = values_of(replace(box.model, air_lag_s=0.0))
    for key, unknown in panel_unknowns(panels[0], runs[0], "").items():
        old[key] = stored.get(key, unknown.mean)
    parts = _parts(box.model, runs)
    refit = partial(_refit, panels=panels, box=box, unknowns=_unknowns(old, parts))
    with threadpool_limits(limits=1):  # threads only slow matrices this small
        # The next test will meet the box as the check left it.
        runs, fitted = fit_without_faults(runs, refit, keeps_end=True)
        fit, solution = fitted.fit, fitted.solution
        if abs(solution.values[_OFFSET] - old[_OFFSET]) < _CLEAR_ERRORS * solution.error(_OFFSET):
            # A free offset doubles a leak's interval. Held, a slight change counts as a leak.
            parts = [part for part in parts if _OFFSET not in part.keys]
            solution = fit.solve(_unknowns(old, parts), solution.values)
    changes = tuple(part.change(old, solution) for part in parts)
    warnings += [warning for run in runs for warning in run.warnings]
    warnings += [warning for x in checked for warning in (*x.warnings, *box.mismatch_warnings(x))]
    for mounting, flux in zip(fitted.mountings, fit.panel_fluxes(solution.values), strict=True):
        run = mounting.run
        if np.ptp(run.smoothing @ flux) < _HELD_FLUX_SHARE * abs(flux.mean()):
            # It was worked out from the baffle's readings, whose noise would pass for a signal.
            flux = np.full(len(flux), flux.mean())
        warnings += find_films(run.record.name, run.readings, flux, box)[1]
    if box.panel and panels[0].name != box.panel.split(", ")[0]:
        warnings.append(f"The calibration was made on {box.panel!r}, not on {panels[0].name!r}.")
    series = fit.series(solution.values)
    if advice := [_advice(change) for change in changes if change.verdict != "holds"]:
        warnings += [*residual_warnings(series), *advice]
    return CalibrationCheck(changes, series, tuple(dict.fromkeys(warnings)))


@dataclass(frozen=True)
class _Part:
    """A part of the box. One unit more in any of its ``keys`` moves ``quantity`` by ``size``."""

    name: str
    keys: tuple[str, ...]
    quantity: str
    size: float
    limit: float
    tried: bool = True

    def change(self, old: Mapping[str, float], solution: Solution) -> Change:
        if not self.tried:
            return Change(self.name, self.quantity, np.nan, np.inf, self.limit)

        def effect(values: Mapping[str, float]) -> float:
            return self.size * sum(values[key] - old[key] for key in self.keys)

        radius95 = Z95 * solution.error_of(effect)
        return Change(self.name, self.quantity, effect(solution.values), radius95, self.limit)


def _parts(model: BoxModel, runs: Sequence[PanelRun]) -> list[_Part]:
    area_m2 = runs[0].area_m2
    per_w_k = 1 / (area_m2 * USUAL_WALL["u_value"])
    # A leak acts at once, and a change in the frame does not.
    flanking = _FLANKING if model.flanking_lagged_w_k else _FLANKING[:1]
    shell_key, shell = "conductance_w_k", per_w_k * _IMBALANCE_K / USUAL_DROP_K
    if model.thermopile_w_mv:
        shell_key, shell = "thermopile_w_mv", shell * model.conductance_w_k / model.thermopile_w_mv
    stored = 2 * np.pi / DAY_S / (area_m2 * USUAL_WALL["room"])
    loads_shell, moves_room = any(x.loads_shell for x in runs), any(x.moves_room for x in runs)
    return [
        _Part("flanking loss", flanking, "u_value", per_w_k, _U_LIMIT),
        _Part("loss through the shell", (shell_key,), "u_value", shell, _U_LIMIT, loads_shell),
        _Part("stored heat", ("capacity_j_k",), "room_24h", stored, _RESPONSE_LIMIT, moves_room),
        _Part(_UNMETERED, (_OFFSET,), "u_value", per_w_k / USUAL_DROP_K, _U_LIMIT),
    ]


def _unknowns(old: Mapping[str, float], parts: Sequence[_Part]) -> dict[str, Unknown]:
    """Return the old balance, with each part that the test tried set free."""
    unknowns = {key: Unknown(value, 0.0, "") for key, value in old.items()}
    for part in parts:
        spread = _WIDE * part.limit / abs(part.size) * part.tried
        unknowns |= {key: Unknown(old[key], spread, "") for key in part.keys}
    return unknowns | {"panel_scale": Unknown(old["panel_scale"], _REPEAT_SHARE, "")}


def _refit(
    runs: Sequence[PanelRun],
    panels: Sequence[Wall | WallModel],
    box: BoxCalibration,
    unknowns: dict[str, Unknown],
) -> FittedBalance:
    in_step, films = BoxModel(air_lag_s=box.model.air_lag_s), NO_FILMS | dict(box.films)
    runs = [replace(run, readings=run.readings.corrected(in_step)) for run in runs]
    mountings = mount(runs, panels, films)
    fit = BalanceFit(mountings, films)
    solution = fit.solve(unknowns)
    fit.reweigh(solution.values)
    solution = fit.solve(unknowns, solution.values)
    return FittedBalance(mountings, fit, unknowns, solution, films, box.model.air_lag_s)


def _advice(change: Change) -> str:
    symbol = "U" if change.quantity == "u_value" else "D/B"
    if change.verdict == "undecided":
        return f"This test cannot judge the box's {change.part}. Run the whole of the check's plan."
    causes = "a leak, a moved sensor, a changed fan or a damaged panel"
    if change.part == _UNMETERED:
        causes = f"{LIKELY_CAUSES}. Check box.fan_power and the guard's sensors"
    return (
        f"The box's {change.part} has changed, by enough to move {symbol} of a light wall by "
        f"{change.effect:+.1%}. Look for {causes}. If you find no cause, calibrate again."
    )
