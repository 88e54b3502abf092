"""The numbers that a calibration fits, and what is believed of each before any test.

The beliefs are judgements of real boxes and panels. They are wide, and decide only what the
records leave open; the calibration says which numbers those are. A pair is a mean and a deviation,
which for a time constant is that of its logarithm.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.calibration.panel import PanelState
from hotbox.analysis.calibration.runs import PanelRun
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.causes import USUAL_UNCERTAINTY
from hotbox.analysis.metering.disturbances import JUNCTION_SPREAD_K_K, LABORATORY_SPREAD_W_K
from hotbox.analysis.model import WallModel
from hotbox.analysis.record import BoxLosses
from hotbox.analysis.signals.regression import regress
from hotbox.analysis.walls.layers import Certificate, Wall

USUAL_CERTIFICATE = 0.015  # a guarded hot plate's, with the scatter from board to board
THICKNESS_EXPONENT = (0.3, 0.15)  # heat that skirts an edge falls about as the logarithm does
_USUAL_REFERENCE_C = (10.0, 6.0)  # ISO 10456 declares conductivities at 10 or 23 °C
_USUAL_SLOPE_PER_K = (0.003, 0.002)  # ISO 10456's coefficients for insulation
_STATED_SLOPE_SHARE = 0.1
_LEAD_S = 60.0
_HEATER_LAG_S = (120.0, 200.0)
_CAPACITY_SPREAD = 0.1
_MASSES_S = ((0.25 * HOUR_S, 1.0), (1.5 * HOUR_S, 0.8), (6 * HOUR_S, 0.6))
_MASS_J_M2K, _AIR_J_M2K = 25e3, 8e3
_SHELL_W_M2K = (0.5, 1.5)
_SHELL_LAGS_S = (2 * HOUR_S, 0.5 * HOUR_S)  # the deviations of both
# A slab that lags by 8 h has lags of 4.9 and 1.2 h, and the rest is as good as a delay.
_FLANKING_LAG_S = (5 * HOUR_S, 0.6)
_FLANKING_SECOND_LAG_S = (HOUR_S, 1.0)
_FLANKING_DELAY_S = (HOUR_S, 0.8)
_LAGGED_SHARE = 0.2  # of the panel's conductance
_FAINT_SHARE = 1e-3  # of a deviation
_HELD_GUARD_K, _LEAST_GUARD_SCATTER_K = 0.03, 0.001  # from one window to the next
_CLEAR_SPREADS = 3.0
_FEWEST_HELD_WINDOWS = 24
_GUARDS_OWN_K_K = 0.003  # by which a held guard may truly follow the laboratory
_GUARD_WANDER_SHARE = (0.0, 1.0)  # from none to all, as the guard's controller is poor or good
_OFFSET_W = 0.7  # 0.1 K across a shell and a panel of 5 W/K, and a supply's zero
_THERMOPILE_RANGE_W = 100.0  # the most that the shell takes over the range of a test


@dataclass(frozen=True)
class Unknown:
    """A number, its prior, and its limits. A ``spread`` of 0 fixes it at ``mean``.

    Where it is ``logarithmic``, the spread is that of its logarithm.
    """

    mean: float
    spread: float
    unit: str
    lowest: float = -np.inf
    logarithmic: bool = False
    highest: float = np.inf

    def value(self, score: float) -> float:
        """Return the value that lies ``score`` deviations from the mean."""
        step = score * self.spread
        return float(self.mean * np.exp(step) if self.logarithmic else self.mean + step)

    def score(self, value: float) -> float:
        """Return the inverse of ``value``."""
        step = np.log(value / self.mean) if self.logarithmic else value - self.mean
        return float(step / self.spread)

    def fixed(self, value: float) -> "Unknown":
        """Return this number held at a value."""
        return replace(self, mean=value, spread=0.0)


ANY_JUNCTION = Unknown(0.0, JUNCTION_SPREAD_K_K, "K/K")


def box_unknowns(runs: Sequence[PanelRun], panel_w_k: float) -> dict[str, Unknown]:
    """Return the box's numbers. One that the records have no sensor for is left out."""
    area_m2, record = runs[0].area_m2, runs[0].record
    stated = record.losses or BoxLosses()

    def have(name: str) -> bool:
        return all(name in run.readings.channels for run in runs)

    shell, spread = np.multiply(_SHELL_W_M2K, area_m2)
    step_s = float(np.median(np.diff(record.time_s)))
    unknowns = {
        "heater_lag_s": Unknown(
            stated.heater_lag_s or _HEATER_LAG_S[0], _HEATER_LAG_S[1], "s", 0.0
        ),
        # A delay cannot be told from a lag. A lead can, where power is logged late.
        "heater_delay_s": Unknown(0.0, max(_LEAD_S, step_s / 2), "s", highest=0.0),
        "capacity_j_k": Unknown(0.0, _AIR_J_M2K * area_m2, "J/K", 0.0),
        "conductance_w_k": Unknown(stated.shell_w_k or shell, spread, "W/K", 0.0),
        "shell_lag_s": Unknown(0.0, _SHELL_LAGS_S[0], "s", 0.0),
        "shell_second_lag_s": Unknown(0.0, _SHELL_LAGS_S[1], "s", 0.0),
        "flanking_direct_w_k": Unknown(0.0, panel_w_k, "W/K"),
        "flanking_lagged_w_k": Unknown(0.0, _LAGGED_SHARE * panel_w_k, "W/K", 0.0),
        "flanking_lag_s": Unknown(*_FLANKING_LAG_S, "s", logarithmic=True),
        "flanking_second_lag_s": Unknown(*_FLANKING_SECOND_LAG_S, "s", logarithmic=True),
        "flanking_delay_s": Unknown(*_FLANKING_DELAY_S, "s", logarithmic=True),
        "offset_w": usual_offset(runs[0]),
    }
    for place, (tau_s, spread) in enumerate(_MASSES_S, 1):
        unknowns[f"mass_{place}_j_k"] = Unknown(0.0, _MASS_J_M2K * area_m2, "J/K", 0.0)
        unknowns[f"mass_{place}_s"] = Unknown(tau_s, spread, "s", logarithmic=True)
    if have("t_hot_baffle"):
        unknowns["baffle_capacity_j_k"] = Unknown(0.0, _MASS_J_M2K * area_m2, "J/K", 0.0)
    if any("lab_swing" in run.readings.channels for run in runs):
        unknowns["laboratory_w_k"] = Unknown(0.0, LABORATORY_SPREAD_W_K, "W/K")
        unknowns["junction_k_k"] = _junction(runs)
    if any("guard_wander" in run.readings.channels for run in runs):
        unknowns["guard_wander_share"] = Unknown(*_GUARD_WANDER_SHARE, "", 0.0, highest=1.0)
    if have("thermopile"):
        range_mv = np.ptp(np.concatenate([run.readings.channels["thermopile"] for run in runs]))
        spread = _THERMOPILE_RANGE_W / max(float(range_mv), 1e-9)
        # A coefficient of zero would mean that there is no thermopile.
        unknowns["thermopile_w_mv"] = Unknown(
            stated.thermopile_w_mv or _FAINT_SHARE * spread, spread, "W/mV"
        )
    return unknowns


def usual_offset(run: PanelRun) -> Unknown:
    """Return the constant loss that the sensors' own offsets may come to."""
    zero_w = (run.record.uncertainty or USUAL_UNCERTAINTY).power_w
    return Unknown(0.0, float(np.hypot(_OFFSET_W, zero_w)), "W")


def _junction(runs: Sequence[PanelRun]) -> Unknown:
    """Return the logger's error as a guard shows it, while its own controller holds it still."""
    steps = [
        [np.diff(run.smoothing @ run.readings.channels[name]) for name in ("t_guard", "lab_swing")]
        for run in runs
        if {"t_guard", "lab_swing"} <= run.readings.channels.keys()
    ]
    guard_k, lab_k = np.hstack(steps) if steps else np.zeros((2, 0))
    held = np.abs(guard_k) < _HELD_GUARD_K + _CLEAR_SPREADS * JUNCTION_SPREAD_K_K * np.abs(lab_k)
    if held.sum() < max(_FEWEST_HELD_WINDOWS, len(held) / 2):
        return ANY_JUNCTION
    prior = {"lab": (0.0, JUNCTION_SPREAD_K_K)}
    found = regress(guard_k[held], {"lab": lab_k[held]}, prior, _LEAST_GUARD_SCATTER_K)["lab"]
    return Unknown(found.value, float(np.hypot(found.error, _GUARDS_OWN_K_K)), "K/K")


def panel_unknowns(panel: Wall | WallModel, run: PanelRun, suffix: str) -> dict[str, Unknown]:
    """Return the numbers by which a panel may differ from its file."""
    certificate = panel.certificate if isinstance(panel, Wall) else Certificate()
    stated = run.record.uncertainty or USUAL_UNCERTAINTY
    own = certificate.uncertainty_fraction
    # The meter's gain and the area pass for the panel's conductance too.
    scale = [USUAL_CERTIFICATE if own is None else own, stated.power_fraction, stated.area_fraction]
    slope, reference = _USUAL_SLOPE_PER_K, _USUAL_REFERENCE_C
    if certificate.slope_per_k is not None:
        slope = certificate.slope_per_k, _STATED_SLOPE_SHARE * abs(certificate.slope_per_k)
    if certificate.temperature_c is not None:
        reference = certificate.temperature_c, 0.0
    return {
        f"panel_scale{suffix}": Unknown(1.0, float(np.linalg.norm(scale)), ""),
        f"panel_capacity_scale{suffix}": Unknown(1.0, _CAPACITY_SPREAD, "", logarithmic=True),
        f"panel_slope_per_k{suffix}": Unknown(*slope, "1/K"),
        f"panel_reference_c{suffix}": Unknown(*reference, "°C"),
    }


def panel_state(values: Mapping[str, float], suffix: str) -> PanelState:
    """Return one panel's state from the fitted numbers."""
    keys = ("scale", "capacity_scale", "slope_per_k", "reference_c")
    return PanelState(*(values[f"panel_{key}{suffix}"] for key in keys))


def box_model(values: Mapping[str, float]) -> BoxModel:
    """Return the box's model from the fitted numbers."""
    masses = tuple(
        (values[f"mass_{place}_j_k"] / tau_s, tau_s)
        for place in range(1, len(_MASSES_S) + 1)
        if (tau_s := values.get(f"mass_{place}_s"))
    )
    own = BoxModel().parameters().keys() & values.keys()
    return BoxModel(masses=masses).with_parameters({key: values[key] for key in own})


def values_of(model: BoxModel) -> dict[str, float]:
    """Return the numbers from which ``box_model`` gives this model."""
    values = model.parameters()
    for place, (conductance_w_k, tau_s) in enumerate(model.masses, 1):
        del values[f"mass_{place}_w_k"]
        values[f"mass_{place}_j_k"] = conductance_w_k * tau_s
    return values
