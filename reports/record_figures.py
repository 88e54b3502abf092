"""Figures against time: a record, a fit with its residuals, and a ramp's tail."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.fitting.identification import Identification
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.quantities import UnitSystem, unit_of
from hotbox.analysis.ramp.analysis import RampAnalysis
from hotbox.analysis.ramp.tail import Terms, tail_series
from hotbox.analysis.record import PhaseSpan, find_gaps
from hotbox.analysis.roles import ROLES
from hotbox.analysis.types import Floats
from hotbox.reports.panels import BLACK, BLUE, GREY, PANELS, SKY, VERMILION
from hotbox.reports.style import (
    AxesLike,
    add_legend,
    align_labels,
    axis_label,
    literal,
    new_figure,
    require_kind,
)
from hotbox.reports.thinning import thin

_BUCKETS = 1200  # of time, about one a dot of a printed page
_TAIL_POINTS = 100


def plot_record(
    record: RecordLike,
    units: UnitSystem = "si",
    *,
    phases: Sequence[PhaseSpan] = (),
    roles: Sequence[str] | None = None,
    ax: AxesLike = None,
) -> Figure:
    """Plot a record's channels against time, with a panel for each kind.

    Parameters
    ----------
    record : Record or DataFrame
        Its channels that have roles are drawn. A gap in time breaks the lines.
    units : {"si", "ip"}, default "si"
        SI or inch-pound.
    phases : sequence of PhaseSpan, optional
        Stretches to shade and name. By default, the record's own.
    roles : sequence of str, optional
        Draw only these, where the record has them. By default, all.
    ax : Axes or sequence of Axes, optional
        Where to draw: one for each panel, from the top. A single subplot is divided
        among the panels. By default a new figure is made, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If no channel has one of the roles.

    Examples
    --------
    >>> from hotbox.records import read_record
    >>> from hotbox.reports import plot_record
    >>> record = read_record("nrc-1988-ramp.csv", area_m2=5.946)
    >>> figure = plot_record(record, roles=["t_cold", "power"])
    """
    record = as_record(record, as_logged=True)
    if unknown := [role for role in roles or () if role not in ROLES]:
        raise InputError(f"{unknown[0]!r} is no role. Choose from: {', '.join(ROLES)}.")
    drawn = [role for role in roles or ROLES if record.has(role)]
    panels = [panel for panel in PANELS if panel.lines.keys() & drawn]
    if not panels:
        raise InputError(f"{record.name} has no channel with a role. Give roles with --column.")
    figure, rows = new_figure(len(panels), row_height_in=1.7, ax=ax)
    for axes, panel in zip(rows, panels, strict=True):
        unit = unit_of(panel.unit, units)
        for place, (role, (label, colour)) in enumerate(panel.lines.items()):
            if role in drawn:
                line = broken_at_gaps(record.time_s, unit.convert(record.channel(role)))
                axes.plot(*line, color=colour, linewidth=1.1, label=label, zorder=9 - place)
        axes.set_ylabel(axis_label(panel.title, panel.unit, units))
        axes.ticklabel_format(axis="y", useOffset=False)
        add_legend(axes)
    _mark_phases(rows, phases or record.phases)
    rows[-1].set_xlabel("Time, h")
    align_labels(figure)
    return figure


def plot_fit(
    result: Identification | RampAnalysis, units: UnitSystem = "si", *, ax: AxesLike = None
) -> Figure:
    """Plot each measured flux against its fit, and below it the residual.

    Parameters
    ----------
    result : Identification or RampAnalysis
        From ``identify_wall`` or ``analyse_ramp``. Samples that it set aside are crossed.
    units : {"si", "ip"}, default "si"
        SI or inch-pound.
    ax : Axes or sequence of Axes, optional
        Where to draw: two for each measured flux. A single subplot is divided
        among the panels. By default a new figure is made, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If the result is of another kind.

    Examples
    --------
    >>> from hotbox.analysis import analyse_ramp
    >>> from hotbox.records import read_record
    >>> from hotbox.reports import plot_fit
    >>> record = read_record("nrc-1988-ramp.csv", area_m2=5.946)
    >>> figure = plot_fit(analyse_ramp(record, method="stephenson"))
    """
    require_kind(result, Identification, RampAnalysis)
    unit = unit_of("W/m²", units)
    figure, rows = new_figure(2 * len(result.series), row_height_in=1.9, ax=ax)
    several = len({series.record_name for series in result.series}) > 1
    for series, upper, lower in zip(result.series, rows[::2], rows[1::2], strict=True):
        time_h, kept = series.time_s / HOUR_S, ~series.rejected
        measured, fitted = unit.convert(series.measured), unit.convert(series.fitted)
        dots = {"marker": ".", "linestyle": "", "markersize": 6 if len(time_h) < 300 else 2}
        dots["rasterized"] = len(time_h) >= 300
        upper.plot(time_h[kept], measured[kept], color=SKY, label="measured", **dots)  # type: ignore[arg-type]
        upper.plot(
            *broken_at_gaps(series.time_s[kept], fitted[kept]),
            color=BLACK,
            linewidth=1,
            label="fit",
        )
        lower.axhline(0, color=GREY, linewidth=0.8)
        lower.plot(time_h[kept], (measured - fitted)[kept], color=BLUE, **dots)  # type: ignore[arg-type]
        if series.rejected.any():
            # An outlier may be far off the scale, so it is drawn at the edge.
            shown = np.clip(measured[~kept], *upper.get_ylim())
            upper.plot(time_h[~kept], shown, "x", color=VERMILION, markersize=5, label="set aside")
        upper.set_ylabel(
            axis_label(ROLES[series.channel].label.replace(", ", ",\n"), "W/m²", units)
        )
        lower.set_ylabel(axis_label("Residual", "W/m²", units))
        if several:
            upper.set_title(literal(series.record_name), fontsize="medium", loc="left")
        add_legend(upper)
    rows[-1].set_xlabel("Time, h")
    align_labels(figure)
    return figure


def plot_tail(result: RampAnalysis, units: UnitSystem = "si", *, ax: AxesLike = None) -> Figure:
    """Plot ln ε against time: how the flux nears its final level once the ramp has ended.

    ε is the flux still to come, as in Stephenson, Ouyang and Brown (1988). A straight line is one
    time constant, and a bend toward a slower one shows a heat bridge.

    Parameters
    ----------
    result : RampAnalysis
        From ``analyse_ramp``.
    units : {"si", "ip"}, default "si"
        SI or inch-pound.
    ax : Axes, optional
        Where to draw. By default a new figure is made, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If the result is of another kind.

    Examples
    --------
    >>> from hotbox.analysis import analyse_ramp
    >>> from hotbox.records import read_record
    >>> from hotbox.reports import plot_tail
    >>> record = read_record("nrc-1988-ramp.csv", area_m2=5.946)
    >>> figure = plot_tail(analyse_ramp(record, method="stephenson"))
    """
    require_kind(result, RampAnalysis)
    unit, model = unit_of("W/m²", units), result.model
    # Means of neighbouring rows, since the logarithm of noise looks like a slow tail.
    time_s, epsilon = (
        np.array([part.mean() for part in np.array_split(each, min(len(each), _TAIL_POINTS))])
        for each in tail_series(result.ramp, result.steady)
    )
    terms = Terms(np.array(model.require("cross").residues), np.array(model.time_constants_s))
    rate = abs(result.steady.change_w_m2) / result.ramp.phases.duration_s
    predicted = rate * terms.epsilon_s(time_s)
    figure, (axes,) = new_figure(row_height_in=2.8, ax=ax)
    measured, fitted = (
        np.log(np.where(each > 0, unit.convert(each), np.nan)) for each in (epsilon, predicted)
    )
    axes.plot(time_s / HOUR_S, measured, ".", color=BLUE, label="measured")
    floor = max(axes.get_ylim()[0], np.nanmax(measured) - 9)
    axes.plot(time_s / HOUR_S, fitted, color=BLACK, linewidth=1, label="model")
    late = unit.convert(epsilon - predicted)[len(epsilon) // 2 :]
    if (scatter := 2 * float(np.std(late))) > np.exp(floor):
        axes.axhspan(floor, np.log(scatter), color=GREY, alpha=0.15, linewidth=0, label="scatter")
    axes.set(xlabel="Time since the ramp ended, h", ylabel=f"ln ε, with ε in {unit.symbol}")
    axes.set_ylim(floor, np.nanmax(measured) + 0.5)
    add_legend(axes)
    return figure


def broken_at_gaps(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return hours and values with a break in each gap, so that no line is drawn across it."""
    if len(time_s) > 4 * _BUCKETS:
        time_s, (values,) = thin(time_s, values[None], _BUCKETS)
        return time_s / HOUR_S, values
    gaps = find_gaps(time_s) + 1
    return np.insert(time_s / HOUR_S, gaps, np.nan), np.insert(values, gaps, np.nan)


def _mark_phases(rows: Sequence[Axes], phases: Sequence[PhaseSpan]) -> None:
    if not phases:
        return
    whole_s = max(phases[-1].end_s - phases[0].start_s, 1.0)
    labels = []
    for number, phase in enumerate(phases, start=1):
        for axes in rows if number % 2 == 0 else ():
            axes.axvspan(
                phase.start_s / HOUR_S, phase.end_s / HOUR_S, color="#00000010", linewidth=0
            )
        name = phase.name + " (spoilt)" * phase.spoilt
        fits = len(name) + 3 < 85 * (phase.end_s - phase.start_s) / whole_s
        short = str(number) * (85 * (phase.end_s - phase.start_s) / whole_s > len(str(number)))
        labels.append(literal(f"{number}. {name}") if fits else short)
    top = rows[0].secondary_xaxis("top")
    top.set_xticks(
        [(each.start_s + each.end_s) / 2 / HOUR_S for each in phases], labels, fontsize="small"
    )
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)
