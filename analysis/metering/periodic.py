"""The box's heat balance at one period, taken on phasors and solved over several tests."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.metering.box import BoxCalibration, BoxPoint
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.metering.terms import sum_by_channel
from hotbox.analysis.signals.phasors import Phasor
from hotbox.analysis.signals.sine_tests import SineTest, name_period
from hotbox.analysis.types import Complexes, Floats

_GUARD_WARNING_SHARE = 0.005  # a quarter of the accuracy that is aimed at for a response
_DISAGREEING_ERRORS = 4.0  # derived: chance alone gives it in under one solution of 10,000
_ROUND_OFF, _SMALLEST_VARIANCE = 1e-12, 1e-20  # keep a record without noise solvable


@dataclass(frozen=True, eq=False)
class Solution:
    """Complex unknowns and their covariance, widened where the tests disagree."""

    values: Complexes
    covariance: Complexes
    disagreement: float  # the rms miss, in units of the expected error

    def error(self, index: int) -> float:
        """Return the rms error of one unknown."""
        return float(self.covariance[index, index].real ** 0.5)


class PeriodicBalance:
    """One sinusoidal test's heat balance: the terms of a ``BoxModel``, at the test's period."""

    def __init__(self, test: SineTest, model: BoxModel, box: BoxCalibration | None = None) -> None:
        self.test, self._model = test, model
        readings = box.readings_of(test.record, model) if box else Readings.of(test.record)
        self._channels = readings.corrected(model).for_balance(model)
        self._filled = {gap.role for gap in readings.gaps} - {"power"}
        self._lacks_power = readings.lacks_power
        self._phasors: dict[str, Phasor] = {}

    def phasor(self, channel: str) -> Phasor:
        """Return the phasor of one of the balance's channels."""
        if channel not in self._phasors:
            self._phasors[channel] = self.test.phasor_of(self._readings_of(channel))
        return self._phasors[channel]

    def gains(self, point: BoxPoint | None) -> dict[str, complex]:
        """Return the wall's heat for a unit swing of each channel: equation 1, extended.

        A ``point`` puts its measured E, I and J in the place of the model's.
        """
        model, period_s = self._model, self.test.period_s
        taken = sum_by_channel(model.terms(), period_s)
        gains = {name: -gain for name, gain in taken.items() if name != "constant"}
        added: dict[str, complex] = {"power": 1, "cooling": -1, "unmetered": -1}
        if point is not None:
            added["power"] += point.e - model.e(period_s)
            added["t_hot"] = model.i(period_s) - point.i
            added["t_outside"] = 0 if point.j is None else point.j - model.j(period_s)
        for name in added.keys() & self._channels.keys():
            gains[name] = gains.get(name, 0) + added[name]
        return gains

    def total(self, gains: Mapping[str, complex]) -> tuple[complex, float]:
        """Return a weighted sum of the channels' phasors, and its variance."""
        parts = [(gain, self.phasor(name)) for name, gain in gains.items() if gain]
        value = sum(gain * phasor.value for gain, phasor in parts)
        return complex(value), sum((abs(gain) * phasor.error) ** 2 for gain, phasor in parts)

    def _readings_of(self, channel: str) -> Floats:
        """Return a channel without the rows that were only bridged."""
        record, values = self.test.record, self._channels[channel]
        role = "t_guard" if channel == "t_outside" else channel
        if not record.has(role) or role in self._filled:
            return values
        read = record.frame[role].notna() & ~(self._lacks_power & (role == "power"))
        return np.where(read, values, np.nan)


def solve_balances(design: Complexes, target: Complexes, covariance: Complexes) -> Solution:
    """Solve ``design @ x = target`` by generalised least squares."""
    floor = np.diag(_ROUND_OFF * np.abs(np.diag(covariance)) + _SMALLEST_VARIANCE)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + floor))
    inverse = np.linalg.pinv(whiten @ design, rcond=_ROUND_OFF / 100)
    values = inverse @ whiten @ target
    spare = max(len(target) - design.shape[1], 1)
    disagreement = float(np.linalg.norm(whiten @ (design @ values - target))) / spare**0.5
    return Solution(values, inverse @ inverse.conj().T * max(disagreement, 1) ** 2, disagreement)


def guard_uncertainty_w(test: SineTest, point: BoxPoint, shell_w_k: float | None) -> float:
    """Return how wrong the allowance for a moving guard may be, where J was not measured.

    A shell passes at most its steady loss, which in turn is at most the real part of I.
    """
    guard = test.phasor("t_guard")
    if point.j is not None or not guard.stands_out:
        return 0.0
    return abs(guard.value) * (abs(point.i.real) if shell_w_k is None else shell_w_k / 2)


def guard_warnings(test: SineTest, point: BoxPoint, shell_w_k: float | None) -> list[str]:
    """Say where a moving guard could not be allowed for well enough."""
    heat_w = max(abs(test.phasor("power").value), abs(point.i * test.phasor("t_hot").value))
    share = guard_uncertainty_w(test, point, shell_w_k) / max(heat_w, 1e-9)
    if share <= _GUARD_WARNING_SHARE:
        return []
    allowance = "not allowed for" if shell_w_k is None else "allowed for by the steady shell loss"
    return [
        f"{test.record.name}, the {name_period(test.period_s)} test: the guard moves by "
        f"{abs(test.phasor('t_guard').value):.2g} K, which was {allowance}. The heat balance may "
        f"be off by {share:.1%}. Hold the guard still, or calibrate with a test that drives it."
    ]


def disagreement_warnings(period_s: float, solution: Solution) -> list[str]:
    """Say where tests at one period contradict one another."""
    if solution.disagreement < _DISAGREEING_ERRORS:
        return []
    return [
        f"The tests at {name_period(period_s)} disagree by {solution.disagreement:.0f} times "
        "their expected error. Check that they are of the same specimen, in the same box."
    ]
