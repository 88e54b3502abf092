"""What a calibration's records determined, and what must be said about the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from hotbox.analysis.calibration.selection import FittedBalance
from hotbox.analysis.calibration.unknowns import box_model, panel_state
from hotbox.analysis.metering.box import BalanceSeries, BoxPoint, Parameter
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.signals.intervals import Z95
from hotbox.analysis.signals.sine_tests import name_period
from hotbox.analysis.validity import SMALLEST_DROP_K

# Chosen, as shares and in W/K: a guard within 0.1 K then costs under 0.1 % and 0.03 % of a flow.
_KNOWN_SHELL, _CLOSE_SHELL = (0.1, 0.05), (0.03, 0.03)
_CLEAR_ERRORS = 3.0
_MODEL_MISS_SHARE = 0.02  # chosen: the accuracy that is aimed at for a response
_POOR_FIT_SHARE = 0.015  # of the mean power; rigs with every known imperfection leave under 0.7 %
_MANY_OUTLIERS = 0.03
_ODD_PANEL_SHARE = 0.06  # four times a usual certificate's uncertainty


def shell_is_measured(fitted: FittedBalance, key: str) -> bool:
    """Whether the records give the shell's conductance, or its thermopile's coefficient."""
    if not any(mounting.run.loads_shell for mounting in fitted.mountings):
        return False
    share, least = _KNOWN_SHELL
    limit = share * abs(fitted.solution.values[key])
    return fitted.solution.error(key) <= (max(limit, least) if key == "conductance_w_k" else limit)


def flanking_is_measured(fitted: FittedBalance) -> bool:
    """Whether the records have a difference across the panel, and a mean power that fits it."""
    channels = (mounting.run.readings.channels for mounting in fitted.mountings)
    drop_k = max(float(np.abs(each["t_hot"] - each["t_cold"]).mean()) for each in channels)
    return fitted.excess is None and drop_k >= SMALLEST_DROP_K


def list_parameters(fitted: FittedBalance) -> tuple[Parameter, ...]:
    """Return every fitted number, and the films."""
    solution = fitted.solution
    found = [
        Parameter(key, solution.values[key], solution.error(key), each.unit, fitted.determined(key))
        for key, each in fitted.unknowns.items()
        if each.spread
    ]
    for side, film in fitted.films.items():
        measured = film.resistance_m2k_w is not None
        if film.resistance_m2k_w is not None:
            # A film is measured by the panel's flux, and is no surer than that.
            value = film.resistance_m2k_w
            error = float(
                np.hypot(film.resistance_error_m2k_w, value * solution.error("panel_scale"))
            )
            found.append(Parameter(f"film_{side}", value, error, "m²·K/W", True))
        if film.radiative_share:
            value, error = film.radiative_share, film.share_error
            found.append(Parameter(f"radiative_share_{side}", value, error, "", measured))
        if film.natural_share is not None:
            value, error = film.natural_share, film.natural_share_error
            found.append(Parameter(f"natural_share_{side}", value, error, "", True))
    return tuple(found)


def shell_warnings(fitted: FittedBalance, key: str, stated: float | None) -> list[str]:
    """Say where the shell's loss was measured loosely, or not at all."""
    unit, outside = fitted.unknowns[key].unit, fitted.mountings[0].run.readings.outside
    if not shell_is_measured(fitted, key):
        outcome = f", so the rig file's {stated:g} {unit} is used" if stated else ""
        remedy = "add a steady test with the guard a few kelvin off t_hot"
        if outside != "t_guard":
            remedy = "record t_lab, and hold the box at two temperatures a few kelvin apart"
        return [f"The steady shell loss was not measured{outcome}. To measure it, {remedy}."]
    share, least = _CLOSE_SHELL
    error = fitted.solution.error(key)
    if error <= max(share * abs(fitted.solution.values[key]), least * (key == "conductance_w_k")):
        return []
    return [
        f"The shell loss is known only to ± {Z95 * error:.2g} {unit}. Hold the steady tests for "
        "longer, or with a larger difference across the shell."
    ]


def flanking_warnings(fitted: FittedBalance, *, held: bool) -> list[str]:
    """Say where the flanking loss is lacking, or rests on the panel's file alone."""
    if fitted.excess is not None:
        return [
            f"The mean power is {fitted.excess:+.1%} off what the panel conducts, which is not a "
            "likely flanking loss, so none is applied. Check the wall file, the area and the "
            "power, and measure the loss in a steady test."
        ]
    if not flanking_is_measured(fitted):
        return ["The flanking loss was not measured. Add a test with the climate side held cold."]
    model, first = box_model(fitted.solution.values), fitted.mountings[0]
    share = model.flanking_direct_w_k / (first.run.area_m2 * first.panel.wall.u_value)
    if model.flanking_lagged_w_k and share > _ODD_PANEL_SHARE:
        return [
            f"Beside the flanking loss that lags, the power is {share:.0%} above what the panel "
            "conducts. That was taken as a flanking loss that acts at once, but a wrong panel "
            "file, area or power looks the same. Check them."
        ]
    if held or model.flanking_lagged_w_k or share < _MODEL_MISS_SHARE / 2:
        return []
    return [
        f"The mean power is {share:.1%} above what the panel conducts. That was taken as a "
        f"flanking loss of {model.flanking_w_k:.2g} W/K. If the box has none, check the wall file "
        "and the area."
    ]


def residual_warnings(series: Sequence[BalanceSeries]) -> Iterator[str]:
    """Yield a warning for each record that the balance fits poorly."""
    mean_w = float(np.mean([np.abs(each.measured_w).mean() for each in series]))
    for each in series:
        if each.rms_w > _POOR_FIT_SHARE * mean_w:
            yield (
                f"The heat balance misses the power of {each.record_name} by {each.rms_w:.2g} W "
                "rms. Look at the residuals for an air leak, a faulty sensor, a logger's clock or "
                "the wrong panel."
            )


def fit_warnings(fitted: FittedBalance, series: Sequence[BalanceSeries]) -> Iterator[str]:
    """Yield what is wrong with the fit as a whole, and with any panel."""
    yield from residual_warnings(series)
    if load_w := fitted.unstated_load_w:
        yield (
            f"The box gets {abs(load_w):.1f} W {'more' if load_w > 0 else 'less'} heat than its "
            "recorded power at all times. Check box.fan_power and the guard's sensors. This "
            "calibration allows for that heat, so repeat it if you correct either."
        )
    if (share := fitted.fit.outlier_share) > _MANY_OUTLIERS:
        yield f"{share:.0%} of the time was set aside, since the heat balance did not hold in it."
    for mounting in {each.suffix: each for each in fitted.mountings}.values():
        # A fitted reference temperature would hide most of a wrong area or power.
        reference = fitted.unknowns[f"panel_reference_c{mounting.suffix}"]
        state = panel_state(fitted.solution.values, mounting.suffix)
        excess = state.conductance_share(reference.mean) - 1
        if abs(excess) > _ODD_PANEL_SHARE:
            remedy = " If the file holds at another temperature, state that in its [certificate]."
            yield (
                f"At {reference.mean:g} °C the panel {mounting.panel.wall.name!r} conducts "
                f"{excess:+.0%} beside its file. Check the file, the area and the power."
                f"{remedy if reference.spread else ''}"
            )


def model_warnings(points: Sequence[BoxPoint], model: BoxModel) -> Iterator[str]:
    """Yield a warning for each period whose own tests contradict the fitted model."""
    for point in points:
        pairs = (
            (model.e(point.period_s), point.e, point.e_error),
            (model.i(point.period_s), point.i, point.i_error),
        )
        shares = [
            abs(a - b) / abs(b) for a, b, error in pairs if abs(a - b) > _CLEAR_ERRORS * error
        ]
        if max(shares, default=0.0) > _MODEL_MISS_SHARE:
            yield (
                f"The box's model misses the tests at {name_period(point.period_s)} by "
                f"{max(shares):.0%}, so results between periods, and from hotbox identify, are "
                "less certain. Check the panel's properties."
            )
