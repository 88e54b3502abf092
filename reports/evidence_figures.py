"""Figures of a report's evidence: the uncertainty budget, the faces, and a calibration's fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hotbox.analysis.metering.box import BalanceSeries
from hotbox.analysis.metering.budget import Budget
from hotbox.analysis.quantities import QUANTITIES, UnitSystem, fixed, unit_of, write_share
from hotbox.analysis.roles import ROLES
from hotbox.reports.panels import BLACK, BLUE, GREY, SKY
from hotbox.reports.record_figures import broken_at_gaps
from hotbox.reports.style import AxesLike, add_legend, align_labels, axis_label, literal, new_figure

_SLIGHT_SHARE = 0.03  # of the total: a cause below this adds under a thousandth of its square
_MAP_CELLS = 160
# The colours span at least this about the mean, so that sensors' offsets look like no bridge.
_LEAST_HALF_RANGE = {"°C": 0.3, "W/m²": 0.5}


class Spot(NamedTuple):
    """One sensor's mean reading, and where it is from the face's left and bottom edges."""

    value: float
    position_m: tuple[float, float] | None


def plot_budget(budget: Budget, *, ax: AxesLike = None) -> Figure:
    """Draw each cause's 95 % share of each quantity as a bar, the largest cause first."""
    totals = {key: total for key, total in budget.total95.items() if total}
    shares = {
        line.cause: {key: budget.coverage_factors[key] * getattr(line, key) for key in totals}
        for line in budget.all_lines
    }
    weights = {
        cause: [each[key] / total for key, total in totals.items()]
        for cause, each in shares.items()
    }
    causes = [cause for cause in shares if max(weights[cause], default=0) >= _SLIGHT_SHARE]
    causes.sort(key=lambda cause: float(np.linalg.norm(weights[cause])), reverse=True)
    bars = {cause[:1].upper() + cause[1:]: shares[cause] for cause in causes}
    if slight := [each for cause, each in shares.items() if cause not in causes]:
        bars["Other causes"] = {
            key: float(np.linalg.norm([x[key] for x in slight])) for key in totals
        }
    bars["Total"] = totals
    figure, cells = new_figure(columns=max(len(totals), 1), ax=ax, share_x=False)
    for axes, key in zip(cells, totals, strict=False):
        widths = [each[key] for each in bars.values()]
        drawn = axes.barh(range(len(bars)), widths, color=[BLUE] * (len(bars) - 1) + [GREY])
        axes.bar_label(drawn, [write_share(each) for each in widths], padding=3, fontsize="small")
        axes.set_yticks(
            range(len(bars)), map(literal, bars) if axes is cells[0] else [""] * len(bars)
        )
        axes.set(xticks=[], xlim=(0, 1.4 * totals[key]), ylim=(len(bars) - 0.5, -0.5))
        quantity = QUANTITIES.get(key) or QUANTITIES[f"{key}_modulus"]
        name = quantity.symbol if key in QUANTITIES else f"{quantity.symbol} at 24 h"
        axes.set_title(name, loc="left", fontsize="medium")
        axes.grid(visible=False)
        axes.tick_params(length=0)
        axes.spines["bottom"].set_visible(False)
    return figure


def plot_faces(faces: Mapping[str, Sequence[Spot]], units: UnitSystem = "si") -> Figure:
    """Map each role's placed sensors. Each place takes its nearest sensor's value, unsmoothed."""
    figure, cells = new_figure(columns=len(faces), share_x=False)
    length = unit_of("m", units)
    for axes, (name, spots) in zip(cells, faces.items(), strict=True):
        role = ROLES[name]
        unit = unit_of(role.unit, units)
        places = length.convert(np.array([spot.position_m for spot in spots]))
        values = unit.convert(np.array([spot.value for spot in spots]))
        margin = 0.5 * np.ptp(places, axis=0).max() / max(len(spots) ** 0.5 - 1, 1)
        low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
        grid = np.stack(np.meshgrid(*np.linspace(low, high, _MAP_CELLS).T), axis=-1)
        nearest = np.linalg.norm(grid[:, :, None] - places, axis=-1).argmin(axis=-1)
        middle = np.median(values)
        # Wider than the readings, so that the colours stay pale enough for black figures.
        half = 1.6 * max(np.abs(values - middle).max(), _LEAST_HALF_RANGE[role.unit] * unit.scale)
        axes.imshow(
            values[nearest],
            "RdBu_r",
            vmin=middle - half,
            vmax=middle + half,
            origin="lower",
            extent=(low[0], high[0], low[1], high[1]),
        )
        size = "small" if len(spots) <= 25 else "xx-small"
        for (x, y), value in zip(places, values, strict=True):
            axes.text(x, y, fixed(value, 1), ha="center", va="center", fontsize=size)
        axes.set_title(f"{role.label}, {unit.symbol}", fontsize="medium")
        axes.set(xlabel=f"From the left, {length.symbol}", ylabel=f"Height, {length.symbol}")
        axes.grid(visible=False)
    return figure


def plot_balance(series: Sequence[BalanceSeries], units: UnitSystem = "si") -> Figure:
    """Plot each calibration record's power against the fitted balance, over its residual."""
    figure, cells = new_figure(2, columns=len(series), share_x=False)
    unit = unit_of("W", units)
    for each, upper, lower in zip(series, cells, cells[len(series) :], strict=False):
        measured, fitted, residual = (
            broken_at_gaps(each.time_s, unit.convert(power_w))
            for power_w in (each.measured_w, each.fitted_w, each.measured_w - each.fitted_w)
        )
        upper.plot(*measured, color=SKY, linewidth=2.5, label="measured")
        upper.plot(*fitted, color=BLACK, linewidth=0.8, label="balance")
        upper.set_title(literal(each.record_name), loc="left", fontsize="medium")
        upper.sharex(lower)
        upper.tick_params(labelbottom=False)
        upper.ticklabel_format(axis="y", useOffset=False)
        lower.axhline(0, color=GREY, linewidth=0.8)
        lower.plot(*residual, color=BLUE, linewidth=1)
        lower.set_xlabel(f"Time, h (rms {unit.convert(each.rms_w):.2g} {unit.symbol})")
    cells[0].set_ylabel(axis_label("Power", "W", units))
    cells[len(series)].set_ylabel(axis_label("Residual", "W", units))
    add_legend(cells[len(series) - 1])
    align_labels(figure)
    return figure
