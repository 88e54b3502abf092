"""The box file: a metering box's calibration, as JSON."""

import json
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hotbox.analysis.calibration.point_model import fit_box_model
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import InputError
from hotbox.analysis.metering.box import (
    BOX_FORMAT_VERSION,
    BalanceSeries,
    BoxCalibration,
    BoxPoint,
    Parameter,
    ThicknessLaw,
)
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.films import Film, Side
from hotbox.records.settings import SettingsFile, Table, validate_settings
from hotbox.records.text import read_text

_Pair = tuple[float, float]


class _Point(Table):
    period_h: PositiveFloat
    e: _Pair
    i: _Pair
    j: _Pair | None = None
    e_error: NonNegativeFloat = 0.0
    i_error: NonNegativeFloat = 0.0
    correlation: _Pair = (0.0, 0.0)

    def to_point(self) -> BoxPoint:
        return BoxPoint(
            self.period_h * HOUR_S,
            complex(*self.e),
            complex(*self.i),
            complex(*self.j) if self.j else None,
            self.e_error,
            self.i_error,
            complex(*self.correlation),
        )


class _Mass(Table):
    conductance_w_k: NonNegativeFloat
    time_constant_s: PositiveFloat


class _Model(Table):
    heater_lag_s: NonNegativeFloat = 0.0
    heater_delay_s: float = 0.0
    conductance_w_k: NonNegativeFloat = 0.0
    capacity_j_k: NonNegativeFloat = 0.0
    masses: tuple[_Mass, ...] = ()
    shell_lag_s: NonNegativeFloat = 0.0
    shell_second_lag_s: NonNegativeFloat = 0.0
    baffle_capacity_j_k: NonNegativeFloat = 0.0
    baffle_lag_s: NonNegativeFloat = 0.0
    thermopile_w_mv: float = 0.0
    flanking_direct_w_k: float = 0.0
    flanking_lagged_w_k: NonNegativeFloat = 0.0
    flanking_lag_s: NonNegativeFloat = 0.0
    flanking_second_lag_s: NonNegativeFloat = 0.0
    flanking_delay_s: NonNegativeFloat = 0.0
    surround_w_k: NonNegativeFloat = 0.0
    surround_lag_s: NonNegativeFloat = 0.0
    offset_w: float = 0.0
    laboratory_w_k: float = 0.0
    junction_k_k: float = 0.0
    air_lag_s: NonNegativeFloat = 0.0
    guard_wander_share: float = 0.0

    def to_model(self) -> BoxModel:
        masses = tuple((mass.conductance_w_k, mass.time_constant_s) for mass in self.masses)
        return BoxModel(**self.model_dump(exclude={"masses"}), masses=masses)


class _Film(Table):
    radiative_share: float = Field(0.0, ge=0, le=1)
    share_error: NonNegativeFloat = 0.0
    resistance_m2k_w: PositiveFloat | None = None
    resistance_error_m2k_w: NonNegativeFloat = 0.0
    baffle_gap_m2k_w: PositiveFloat | None = None
    baffle_lag_s: PositiveFloat | None = None
    baffle_offset_k: float | None = None
    radiation_at_c: float | None = Field(None, gt=-273.15)
    drop_k: PositiveFloat | None = None
    natural_share: float | None = Field(None, ge=0, lt=1)
    natural_share_error: NonNegativeFloat = 0.0


class _ThicknessLaw(Table):
    reference_m: PositiveFloat
    exponent: float
    exponent_error: NonNegativeFloat


class _Parameter(Table):
    key: str
    value: float
    error: NonNegativeFloat
    unit: str
    determined: bool


class _Residuals(Table):
    record: str
    rms_w: NonNegativeFloat
    time_h: tuple[float, ...]
    measured_w: tuple[float, ...]
    fitted_w: tuple[float, ...]

    @model_validator(mode="after")
    def _of_one_length(self) -> Self:
        if not 0 < len(self.time_h) == len(self.measured_w) == len(self.fitted_w):
            raise ValueError("time_h, measured_w and fitted_w must have one length")
        return self

    def to_series(self) -> BalanceSeries:
        time_h, measured_w, fitted_w = np.array([self.time_h, self.measured_w, self.fitted_w])
        return BalanceSeries(self.record, time_h * HOUR_S, measured_w, fitted_w)


class _BoxFile(SettingsFile):
    NEWEST_VERSION = BOX_FORMAT_VERSION

    date: datetime | None = None
    rig: str | None = None
    panel: str | None = None
    sources: tuple[str, ...] = ()
    area_m2: PositiveFloat | None = None
    guarded: bool = False
    power_delay_s: float | None = None
    box: tuple[_Point, ...]
    model: _Model | None = None
    shell_w_k: NonNegativeFloat | None = None
    flanking_w_k: float | None = None
    expected95: float | None = None  # follows from the errors
    films: dict[Side, _Film] = Field(default_factory=dict)
    thickness_law: _ThicknessLaw | None = None
    parameters: tuple[_Parameter, ...] = ()
    errors: tuple[dict[str, float], ...] = ()
    residuals: tuple[_Residuals, ...] = ()
    tests: object = None  # the phasors behind the calibration, kept for people to read
    warnings: tuple[str, ...] = ()


def read_box(path: str | Path) -> BoxCalibration:
    """Read a metering box's calibration.

    Parameters
    ----------
    path : str or pathlib.Path
        A box file, as ``hotbox calibrate`` writes it. Only the key ``box`` is required; without
        ``model``, one is fitted to it.

    Returns
    -------
    BoxCalibration

    Raises
    ------
    InputError
        If the file cannot be read, or is not a box file of a known version.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = '{"box": [{"period_h": 24, "e": [0.9999, -0.01396], "i": [14.37, 19.85]}]}'
    >>> _ = Path("paper-box.json").write_text(text)
    >>> round(abs(read_box("paper-box.json").at(86400).i), 1)
    24.5
    """
    return parse_box(read_text(path), str(path))


def parse_box(text: str, path: str) -> BoxCalibration:
    """Return the calibration in a box file's text. ``path`` names it in messages and results."""
    remedy = "Make one with hotbox calibrate."
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON. {remedy}") from error
    if not isinstance(data, dict) or "box" not in data:
        raise InputError(f"{path} is not a box calibration: it has no key box. {remedy}")
    file = validate_settings(data, _BoxFile, path)
    points = tuple(point.to_point() for point in file.box)
    if len({point.period_s for point in points}) < len(points):
        raise InputError(f"{path}: box lists a period twice. Keep one entry for each.")
    if any(point.e == 0 or point.i == 0 for point in points):
        raise InputError(f"{path}: box has an e or an i of zero. Give each as [real, imaginary].")
    model = file.model.to_model() if file.model else fit_box_model(points, file.shell_w_k)
    if unknown := {name for error in file.errors for name in error} - model.parameters().keys():
        raise InputError(f"{path}: errors names {min(unknown)}, which the model lacks. {remedy}")
    return BoxCalibration(
        points,
        model,
        file.shell_w_k,
        file.flanking_w_k,
        file.area_m2,
        file.date,
        file.rig,
        file.panel,
        file.sources,
        file.warnings,
        films={side: Film(**dict(film)) for side, film in file.films.items()},
        errors=file.errors,
        thickness_law=ThicknessLaw(**dict(file.thickness_law)) if file.thickness_law else None,
        parameters=tuple(Parameter(**dict(each)) for each in file.parameters),
        series=tuple(each.to_series() for each in file.residuals),
        name=Path(path).name,
        # Only a guard gives that parameter, so it speaks for a file that lacks the key.
        guarded=file.guarded or any(each.key == "guard_wander_share" for each in file.parameters),
        power_delay_s=file.power_delay_s,
    )
