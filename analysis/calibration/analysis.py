"""Calibrating the metering box on a known panel, from records with any excitation."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from hotbox.analysis.calibration import verdicts
from hotbox.analysis.calibration.points import find_points
from hotbox.analysis.calibration.power_clock import with_unknown_lag
from hotbox.analysis.calibration.power_faults import fit_without_faults
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.calibration.selection import FittedBalance, fit_balance, thickness_of
from hotbox.analysis.calibration.unknowns import THICKNESS_EXPONENT, box_model
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.inputs import RecordLike, as_records
from hotbox.analysis.metering.baffle_checks.clocks import find_power_delay, sure_delay_s
from hotbox.analysis.metering.box import SAME_AREA_SHARE, BoxCalibration, ThicknessLaw
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.causes import USUAL_UNCERTAINTY
from hotbox.analysis.metering.choices import metered_area
from hotbox.analysis.metering.film_law import Face, with_radiated_ratio
from hotbox.analysis.model import WallModel
from hotbox.analysis.record import BoxLosses, Record
from hotbox.analysis.signals.holds import find_holds
from hotbox.analysis.signals.sine_tests import SineTest, measure_sine_tests
from hotbox.analysis.walls.holders import WallLike, as_wall
from hotbox.analysis.walls.layers import Layer, Wall

_SHORTEST_HOLD_S = 3 * HOUR_S  # judgement: a light panel and a box settle in less
_DIRECT_EXPONENT = (0.0, 0.25)  # judgement: a loss with no lag need not run through the edge
_STORAGE_KEYS = ("heater_lag_s", "heater_delay_s", "capacity_j_k", "baffle_capacity_j_k")
_HELD_SHARE = 0.9  # of a record with no phases, for it to be one kind of test and nothing else


def calibrate_box(
    records: RecordLike | Sequence[RecordLike], panel: WallLike | Sequence[WallLike]
) -> BoxCalibration:
    """Fit one heat balance of the metering box to tests on a known panel.

    Parameters
    ----------
    records : Record, pandas.DataFrame or a sequence of them
        Tests on the panel, with gross ``power``, ``t_hot`` and ``t_cold``. Anything may move in
        them. The guard, the laboratory's air, baffles, surfaces and a thermopile are used where
        they were recorded.
    panel : Wall, WallModel or a sequence of them
        The panel with its films; or one for each record, where several panels were run. Its
        ``certificate`` may state its uncertainty and its slope with temperature.

    Returns
    -------
    BoxCalibration
        The coefficients with their errors, the paper's E and I at each period, and the residuals.

    Raises
    ------
    InputError
        If a record lacks a channel or the area, or the panels do not match the records.
    AnalysisError
        If the records determine neither a steady loss nor the box's storage.

    Notes
    -----
    The balance extends equation 1 of Stephenson, Ouyang and Brown (1988), Part II.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from hotbox.analysis import Layer, Record, Wall
    >>> panel = Wall.from_layers([Layer(resistance=2.5)])
    >>> levels = {"t_hot": 20.0, "t_cold": -10.0, "t_guard": 20.0, "power": 66.0}
    >>> record = Record(pd.DataFrame(levels, np.arange(0, 86400, 600)), area_m2=5)
    >>> round(calibrate_box(record, panel).flanking_w_k, 2)
    0.2
    """
    checked = as_records(records)
    area_m2 = _common_area(checked)
    tests, sine_warnings = measure_sine_tests(checked, "power")
    runs, panels, warnings = prepare_runs(checked, panel, tests)
    held_s = [_held_s(run.record, tests) for run in runs]
    held = max(held_s) >= _SHORTEST_HOLD_S
    only_sines = all(
        _is_sines_or_steady(run.record, tests, each) for run, each in zip(runs, held_s, strict=True)
    )
    with threadpool_limits(limits=1):  # threads only slow matrices this small
        as_read = {run.record for run in runs}
        runs, fitted = fit_without_faults(runs, partial(fit_balance, panels=panels, held=held))
        if any(run.record not in as_read for run in runs):
            tests, sine_warnings = measure_sine_tests([run.record for run in runs], "power")
        warnings += [warning for run in runs for warning in run.warnings]
        fitted, shell_w_k, shell_warnings = _settle_shell(fitted)
        if all(run.power_was_moved for run in runs):
            fitted = with_unknown_lag(fitted)
        points, point_warnings = find_points(fitted, tests, shell_w_k, only_sines=only_sines)
    has_flanking = verdicts.flanking_is_measured(fitted)
    warnings += [*(sine_warnings if only_sines else ()), *point_warnings, *shell_warnings]
    warnings += verdicts.flanking_warnings(fitted, held=held)
    if not points and not (held and (has_flanking or shell_w_k)):
        remedy = "Calibrate from a longer test, in which both sides move."
        raise AnalysisError(" ".join([*warnings, remedy]))
    if not points:
        warnings.append(
            "The records do not determine the heat that the box stores, so this calibration "
            "serves steady tests only. Add a test that moves the room side."
        )
    model = _model_to_keep(fitted, dynamic=bool(points))
    series = fitted.fit.series(fitted.solution.values)
    warnings += [*verdicts.fit_warnings(fitted, series), *verdicts.model_warnings(points, model)]
    rigs = list(dict.fromkeys(record.rig_name for record in checked if record.rig_name))
    if len(rigs) > 1:
        warnings.append(f"The records come from different rigs: {', '.join(rigs)}.")
    starts = [record.start for record in checked if record.start]
    known = model.parameters().keys() - set(() if points else _STORAGE_KEYS)
    known -= set() if fitted.excess is None else {"offset_w"}
    box = BoxCalibration(
        points,
        model,
        shell_w_k,
        max(model.flanking_w_k, 0.0) if has_flanking else None,
        area_m2,
        starts[-1] if starts else datetime.now().astimezone().replace(microsecond=0),
        rigs[0] if rigs else None,
        ", ".join(dict.fromkeys(each.name for each in panels)),
        tuple(record.name for record in checked),
        tuple(dict.fromkeys([*(x for record in checked for x in record.warnings), *warnings])),
        tuple(tests),
        fitted.films,
        tuple({k: x[k] for k in x if k in known} for x in fitted.solution.model_errors()),
        _thickness_law(fitted, panels[0]),
        verdicts.list_parameters(fitted),
        series,
        guarded=any(run.record.has("t_guard") for run in runs),
    )
    return replace(box, power_delay_s=_usual_delay_s(box, runs, panels)) if points else box


def _usual_delay_s(
    box: BoxCalibration, runs: Sequence[PanelRun], panels: Sequence[Wall | WallModel]
) -> float | None:
    """Return how late the power seems in the records that show it well, if any do."""
    delays = []
    for run, panel in zip(runs, panels, strict=True):
        model, area_m2 = box.model_for(thickness_of(panel)), metered_area(run.record)
        in_step = run.readings.corrected(model)
        face = Face.of_specimen(in_step, "hot", in_step.wall_power(model) / area_m2)
        readings = with_radiated_ratio(run.readings, face, box.films["hot"])
        delays.append(find_power_delay(readings, model, area_m2))
    return sure_delay_s(filter(None, delays))


def prepare_runs(
    records: Sequence[Record], panel: WallLike | Sequence[WallLike], tests: Sequence[SineTest] = ()
) -> tuple[list[PanelRun], list[Wall | WallModel], list[str]]:
    """Return the usable records, each one's panel, and what was left out and why."""
    if isinstance(panel, Sequence) and not any(isinstance(each, Layer) for each in panel):
        given = [as_wall(each) for each in cast("Sequence[WallLike]", panel)]
    else:
        given = [as_wall(cast("WallLike", panel))]
    if len(given) not in (1, len(records)):
        raise InputError(
            f"There are {len(records)} records and {len(given)} panels. Give --wall once, or once "
            "for each record in the same order."
        )
    runs, panels, faults = [], [], []
    for record, wall in zip(records, given * (len(records) // len(given)), strict=True):
        periods_s = [test.period_s for test in tests if test.record is record]
        sines = _sines_s(record, tests) > _HELD_SHARE * np.ptp(record.time_s)
        try:
            runs.append(PanelRun.of(record, min(periods_s) if sines else 0.0))
        except AnalysisError as error:
            faults.append(str(error))
        else:
            panels.append(wall)
    if not runs:
        raise AnalysisError(" ".join(faults))
    return runs, panels, faults


def _common_area(records: Sequence[Record]) -> float:
    areas_m2 = [metered_area(record) for record in records]
    if max(areas_m2) > (1 + SAME_AREA_SHARE) * min(areas_m2):
        listed = ", ".join(f"{record.name} {record.area_m2:g} m²" for record in records)
        raise InputError(f"The records have different metered areas ({listed}). Use one box's.")
    return areas_m2[0]


def _held_s(record: Record, tests: Sequence[SineTest]) -> float:
    """Return a record's longest hold. A small swing can pass for a plateau, unless it is marked."""
    if not record.phases and any(test.record is record for test in tests):
        return 0.0
    return max((hold.end_s - hold.start_s for hold in find_holds(record)), default=0.0)


def _is_sines_or_steady(record: Record, tests: Sequence[SineTest], held_s: float) -> bool:
    """Whether a record holds the paper's tests alone, whose own periods are then the points."""
    if record.phases:
        kinds = {phase.kind for phase in record.phases}
        return not kinds & {"multisine", "binary"} and (bool(tests) or len(record.phases) == 1)
    return bool(max(_sines_s(record, tests), held_s) > _HELD_SHARE * np.ptp(record.time_s))


def _sines_s(record: Record, tests: Sequence[SineTest]) -> float:
    """Return how much of a record is sinusoidal tests."""
    own = (test for test in tests if test.record is record)
    return sum(test.end_s - test.start_s + test.unsettled_cycles * test.period_s for test in own)


def _settle_shell(fitted: FittedBalance) -> tuple[FittedBalance, float | None, list[str]]:
    """Return the fit and its shell loss; the rig file's stands in where the records give none."""
    record = fitted.mountings[0].run.record
    losses = record.losses or BoxLosses()
    key, stated = "conductance_w_k", losses.shell_w_k
    if "thermopile_w_mv" in fitted.unknowns:
        key, stated = "thermopile_w_mv", losses.thermopile_w_mv
    warnings = verdicts.shell_warnings(fitted, key, stated)
    measured = verdicts.shell_is_measured(fitted, key)
    if not measured and stated:
        spread = abs(stated) * (record.uncertainty or USUAL_UNCERTAINTY).losses_fraction
        fitted = fitted.with_belief(key, stated, spread)
    if key == "thermopile_w_mv" and (measured or stated):
        fitted = fitted.with_belief("conductance_w_k", _thermopile_conductance_w_k(fitted), 0.0)
    shell_w_k = fitted.solution.values["conductance_w_k"] if measured or stated else None
    return fitted, shell_w_k, warnings


def _thermopile_conductance_w_k(fitted: FittedBalance) -> float:
    """Return the shell's conductance between the airs, which serves a record with no thermopile."""
    parts = [mounting.run.readings.for_balance(BoxModel()) for mounting in fitted.mountings]
    across_k = np.concatenate([each["t_hot"] - each["t_outside"] for each in parts])
    signal_mv = np.concatenate([each["thermopile"] for each in parts])
    slope_mv_k = float(signal_mv @ across_k) / max(float(across_k @ across_k), 1e-30)
    return max(fitted.solution.values["thermopile_w_mv"] * slope_mv_k, 0.0)


def _model_to_keep(fitted: FittedBalance, *, dynamic: bool) -> BoxModel:
    """Return the model without what only the priors gave it."""
    model = replace(box_model(fitted.solution.values), air_lag_s=fitted.air_lag_s)
    if fitted.excess is not None:
        model = replace(model, offset_w=0.0)
    return (
        model
        if dynamic
        else replace(model, masses=()).with_parameters(dict.fromkeys(_STORAGE_KEYS, 0.0))
    )


def _thickness_law(fitted: FittedBalance, panel: Wall | WallModel) -> ThicknessLaw | None:
    values, thickness_m = fitted.solution.values, thickness_of(panel)
    if not thickness_m:
        return None
    if "thickness_exponent" in values:
        error = fitted.solution.error("thickness_exponent")
        return ThicknessLaw(thickness_m, values["thickness_exponent"], error)
    lags = values["flanking_lagged_w_k"] > values["flanking_direct_w_k"]
    return ThicknessLaw(thickness_m, *(THICKNESS_EXPONENT if lags else _DIRECT_EXPONENT))
