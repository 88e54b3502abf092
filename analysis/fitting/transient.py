"""U from the transient: whether a hold may end before the wall has settled."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.fitting.identification import Identification, fit_heats
from hotbox.analysis.fitting.totals import SLOW_PATH_CAUSE, present_ratio
from hotbox.analysis.fitting.verdicts import FITTED_FOR_U, ONLY_A_START_UP
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.metering.heat import WallHeat, measure_heat
from hotbox.analysis.result import Result
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.types import FluxSource

# The proof against stopping early, all tuned on simulated imperfect rigs with light, heavy and
# bridged walls. A slow mode that the fit has missed shows as a U that creeps.
_SHORTEST_S = 8 * HOUR_S
_LEAST_DELAYS = 1.5  # the record's length over Γ
_MOST_EXTRAPOLATED = 0.1  # of U: how far the present flux may be from the steady one
_EARLIER_SHARE = 0.8  # of the record, from which U is found again
_LIKELY_BRIDGE = 0.9  # the probability from which a slow bridge must be waited for
_MOST_CREEP = 1.5  # times the target, between those two


@dataclass(frozen=True)
class HoldVerdict(Result):
    """Whether a hold may end, as ``judge_hold`` returns it.

    Attributes
    ----------
    reached : bool
        Whether U is known to the target, and has passed the checks against stopping early.
    reason : str
        Why the hold must go on, or that U is extrapolated and by how much.
    u_value : float or None
        The extrapolated U in W/(m²·K), or None while the record does not determine it.
    half_width : float or None
        Its 95 % half-width from noise and extrapolation, as a fraction.
    total95 : float or None
        Its 95 % half-width from every known cause, as a fraction.
    """

    reached: bool
    reason: str
    u_value: float | None = None
    half_width: float | None = None
    total95: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name."""
        return asdict(self) | {"warnings": []}


def judge_hold(
    record: RecordLike,
    target: float,
    *,
    box: BoxCalibration | None = None,
    source: FluxSource | None = None,
) -> HoldVerdict:
    """Say whether the fit knows a wall's U well enough for a hold to end.

    A narrow interval is not enough, since a fit cannot see a mode much slower than its record.
    The record must also last 8 h and 1.5 times Γ, the flux must be within 10 % of the steady one,
    and the first four fifths of the record must give the same U within 1.5 times the target.

    Parameters
    ----------
    record : Record or pandas.DataFrame
        The run so far, from its first row: earlier phases tell the state of the wall.
    target : float
        The 95 % half-width wanted of U, as a fraction such as 0.005. It covers noise and
        extrapolation, but not the calibrations, which no waiting improves.
    box : BoxCalibration, optional
        The metering box's calibration. The default is the one stored with the run, if any.
    source : {"power", "flux"}, optional
        The default is metered power where there is any, as in a steady test.

    Returns
    -------
    HoldVerdict
        A record that is too short or too poor gives a verdict that says so, and no error.

    Raises
    ------
    InputError
        If ``target`` is not between 0 and 1.

    Examples
    --------
    >>> from hotbox.analysis import judge_hold
    >>> from hotbox.records import read_record
    >>> judge_hold(read_record("nrc-1988-ramp.csv", area_m2=5.946), 0.005).reached
    True
    """
    if not 0 < target < 1:
        raise InputError(f"The target for U is a fraction, such as 0.005 for 0.5 %, not {target}.")
    record = as_record(record)
    if not len(record.time_s) or np.ptp(record.time_s) < _SHORTEST_S:
        return HoldVerdict(False, f"U is not judged in the first {_SHORTEST_S / HOUR_S:g} h.")
    try:
        heat = measure_heat(record, "steady", source=source, box=box)
        found = fit_heats([heat], for_u_alone=True)
    except (AnalysisError, InputError) as error:
        return HoldVerdict(False, str(error))
    u_value, half_width = found.model.u_value, _half_width(found)
    verdict = HoldVerdict(False, "", u_value, half_width, found.model.total95["u_value"])
    if half_width > target:
        return replace(verdict, reason=f"U is known to ± {half_width:.1%}, not yet {target:.1%}.")
    remainder = abs(present_ratio(heat) / u_value - 1)
    if reason := _too_early(found, remainder) or _creeping(heat, u_value, target):
        return replace(verdict, reason=reason)
    return replace(
        verdict,
        reached=True,
        reason=f"U is extrapolated from the transient, to ± {half_width:.2%} before calibration "
        f"errors. The heat flow was {remainder:.1%} from its steady value.",
    )


def _half_width(found: Identification) -> float:
    """Return the half-width from noise, and from a slow bridge if the record points to one."""
    slow = found._estimate.slow_paths
    likely = slow is not None and slow.probability > _LIKELY_BRIDGE
    lines = [x for x in found.budget.lines if likely and x.cause == SLOW_PATH_CAUSE]
    return Z95 * float(np.linalg.norm([x.u_value for x in (found.budget.scatter, *lines)]))


def _too_early(found: Identification, remainder: float) -> str | None:
    if not remainder <= _MOST_EXTRAPOLATED:
        return f"The heat flow is still {remainder:.0%} from its steady value."
    # A Γ that is too rough to report still says roughly how long the wall needs.
    shown = found.model.absent.get("cross") in (None, FITTED_FOR_U, ONLY_A_START_UP)
    gamma_h = found._estimate.posterior.moments()[1].value / HOUR_S if shown else 0.0
    if np.ptp(found.heats[0].record.time_s) < _LEAST_DELAYS * gamma_h * HOUR_S:
        return f"The test must last {_LEAST_DELAYS:g} times the wall's lag of {gamma_h:.0f} h."
    return None


def _creeping(heat: WallHeat, u_value: float, target: float) -> str | None:
    record = heat.record
    until_s = record.time_s[0] + _EARLIER_SHARE * np.ptp(record.time_s)
    earlier = replace(record, frame=record.frame[record.time_s <= until_s])
    try:
        earlier_heat = measure_heat(earlier, "steady", source=heat.source, box=heat.box)
        before = fit_heats([earlier_heat], for_u_alone=True)
    except (AnalysisError, InputError):
        return "The record has only just begun to determine U."
    creep = abs(before.model.u_value / u_value - 1)
    if creep > _MOST_CREEP * target:
        return f"The estimate of U moved by {creep:.1%} over the last fifth of the record."
    return None
