"""A wall's responses at one period, from all the tests that drove it: equations 1 to 3."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.metering.box import BoxPoint
from hotbox.analysis.metering.budget import shared_errors
from hotbox.analysis.metering.heat import WallHeat
from hotbox.analysis.metering.periodic import (
    PeriodicBalance,
    Solution,
    disagreement_warnings,
    guard_uncertainty_w,
    guard_warnings,
    solve_balances,
)
from hotbox.analysis.model import RESPONSE_SYMBOLS, ResponsePoint
from hotbox.analysis.signals.phasors import RADIUS_95, Phasor
from hotbox.analysis.signals.sine_tests import SineTest, name_period
from hotbox.analysis.types import Complexes, Floats, ResponseName

LARGEST_U = 6.0  # W/(m²·K): two films and no wall
_LARGEST_ADMITTANCE = 30.0  # W/(m²·K): the climate side's film alone
_USUAL_SHARE = 0.25  # of those bounds, for the first round's weights
_ROUNDS = 3  # the balances' errors depend on the answer
_LOOSE_SHARE = 0.05  # chosen: the worst error that is aimed at for a response
_USELESS_SHARE = 0.5  # chosen: a circle that large leaves the phase open by ± 30°
_CONTRADICTION = 100.0  # times the expected error; tests of two walls give thousands
_PASSIVE_SLACK = 0.01  # of D/B, for what its circle leaves out


@dataclass(frozen=True, eq=False)
class MeteredTest:
    """A sinusoidal test, with the heat balance of its record.

    ``extra_flux`` is what (dU/dTm)/U adds to each flux at the record's rows, for a slope of 1/K.
    """

    test: SineTest
    heat: WallHeat
    slope_per_k: float = 0.0
    extra_flux: Mapping[str, Floats] = field(default_factory=dict)

    def extra_swing(self, channel: str) -> complex:
        """Return what a slope of 1/K adds to a flux's phasor."""
        return self.test.swing_of(self.extra_flux[channel]) if channel in self.extra_flux else 0j


@dataclass(frozen=True, eq=False)
class _Face:
    """``flux = a·t_hot − b·t_cold`` over several tests, and how large a and b can be in any wall.

    The bounds weigh nothing beside a real test, but let one test give its own response when the
    other side is nearly still.
    """

    flux: Complexes
    covariance: Complexes
    t_hot: Sequence[Phasor]
    t_cold: Sequence[Phasor]
    bounds: tuple[float, float]

    def solve(self, extra_flux: Complexes | float = 0.0) -> Solution:
        hot, cold = (np.array([x.value for x in side]) for side in (self.t_hot, self.t_cold))
        errors = np.array([[x.error for x in side] for side in (self.t_hot, self.t_cold)])
        design = np.vstack([np.column_stack([hot, -cold]), np.eye(2)])
        sizes = _USUAL_SHARE * np.array(self.bounds)
        for _ in range(_ROUNDS):
            noise = self.covariance + np.diag(sizes**2 @ errors**2)
            solution = solve_balances(
                design,
                np.append(self.flux + extra_flux, [0, 0]),
                block_diag(noise, np.diag(np.square(self.bounds))),
            )
            sizes = np.abs(solution.values)
        return solution


class SolvedPeriod:
    """The responses at one period, with the radius of each one's 95 % circle."""

    def __init__(self, tests: Sequence[MeteredTest], u_value: float | None) -> None:
        self._tests = tests
        period_s = float(np.mean([each.test.period_s for each in tests]))
        self.warnings: list[str] = []
        sides = [[x.test.phasor_of(getattr(x.heat, n)) for x in tests] for n in ("t_hot", "t_cold")]
        bound = u_value or LARGEST_U
        plate = tests[0].heat.source == "flux"

        def face(channel: str, bounds: tuple[float, float]) -> _Face:
            metered = channel == "flux" and not plate
            flux, covariance = self._metered(period_s) if metered else self._plates(channel)
            flux = flux - [each.slope_per_k * each.extra_swing(channel) for each in tests]
            return _Face(flux, covariance, sides[0], sides[1], bounds)

        self._inner = face("flux", (_LARGEST_ADMITTANCE, bound))
        inner = self._inner.solve()
        if inner.disagreement > _CONTRADICTION:
            raise AnalysisError(disagreement_warnings(period_s, inner)[0])
        found: dict[ResponseName, tuple[Solution, int]] = {"room": (inner, 0), "cross": (inner, 1)}
        if all("flux_cold" in each.test.phasors for each in tests):
            found["climate"] = (face("flux_cold", (bound, _LARGEST_ADMITTANCE)).solve(), 1)
        values: dict[str, complex] = {}
        self.radii: dict[ResponseName, float] = {}
        for name, (solution, index) in found.items():
            value, radius = complex(solution.values[index]), RADIUS_95 * solution.error(index)
            share = radius / abs(value) if value else np.inf
            self.warnings += _precision_warnings(name, period_s, share, [x.test for x in tests])
            if share <= _USELESS_SHARE:
                values[name], self.radii[name] = value, radius
        self.point = ResponsePoint(period_s, **values)
        self.warnings += disagreement_warnings(period_s, inner)
        self.warnings += _passivity_warnings(self.point, self.radii)

    def effects(self) -> Iterator[tuple[str, dict[str, complex]]]:
        """Yield each systematic error's cause, and the fractions by which it moves D/B and 1/B."""
        room, cross = self._inner.solve().values
        for cause, errors in shared_errors([each.heat for each in self._tests]):
            extra_flux = np.zeros(len(errors), dtype=complex)
            for place, (each, error) in enumerate(zip(self._tests, errors, strict=True)):
                if error is not None:
                    changes = error.at(each.test.record.time_s)
                    flux, hot, cold = (each.test.swing_of(change) for change in changes)
                    extra_flux[place] = flux - room * hot + cross * cold
            yield cause, self._moved_by(extra_flux)

    def slope_effect(self, error_per_k: float) -> dict[str, complex]:
        """Return the fractions by which an error in the slope of U moves D/B and 1/B."""
        return self._moved_by(error_per_k * np.array([x.extra_swing("flux") for x in self._tests]))

    def _moved_by(self, extra_flux: Complexes) -> dict[str, complex]:
        responses = self._inner.solve().values
        # A response that no test drove is zero, and is not reported.
        sizes = np.where(responses, responses, 1)
        room, cross = (self._inner.solve(extra_flux).values - responses) / sizes
        return {"room": complex(room), "cross": complex(cross)}

    def _plates(self, name: str) -> tuple[Complexes, Complexes]:
        phasors = [
            x.test.phasor_of(x.heat.flux_w_m2 if name == "flux" else x.heat.flux_cold_w_m2)
            for x in self._tests
        ]
        variances = np.array([phasor.error**2 for phasor in phasors], dtype=complex)
        return np.array([phasor.value for phasor in phasors], dtype=complex), np.diag(variances)

    def _metered(self, period_s: float) -> tuple[Complexes, Complexes]:
        """Apply equation 1. The calibration's error is common to the tests, and correlates them."""
        fluxes, variances, slopes = [], [], []
        for each in self._tests:
            test, box, model = each.test, each.heat.box, each.heat.balance.model
            assert model is not None
            measured = box.at(period_s) if box and box.points else None
            point = measured or BoxPoint(period_s, model.e(period_s), model.i(period_s))
            shell_w_k = box.shell_w_k if box else model.conductance_w_k
            balance, area_m2 = PeriodicBalance(test, model, box), each.heat.balance.area_m2
            heat_w, variance = balance.total(balance.gains(measured))
            variance += (guard_uncertainty_w(test, point, shell_w_k) / 2) ** 2
            fluxes.append(heat_w / area_m2)
            variances.append(variance / area_m2**2)
            power, t_hot = test.phasor("power").value, test.phasor("t_hot").value
            slopes.append([power * point.e_error / area_m2, -t_hot * point.i_error / area_m2])
            self.warnings += guard_warnings(test, point, shell_w_k)
        correlation = point.correlation / max(abs(point.correlation), 1)
        between = np.array([[1, correlation], [np.conj(correlation), 1]])
        return np.array(fluxes), np.diag(variances) + np.array(slopes) @ between @ np.conj(slopes).T


def _precision_warnings(
    name: ResponseName, period_s: float, share: float, tests: Sequence[SineTest]
) -> list[str]:
    subject = f"{RESPONSE_SYMBOLS[name]} at {name_period(period_s)}"
    missing = {"room", "climate"} - {test.driven for test in tests}
    if share <= _LOOSE_SHARE:
        return []
    if missing:
        remedy = f"Add a test that drives the {' and the '.join(sorted(missing))} side."
        cause = "these tests do not determine it"
    elif any(test.phasor("t_guard").stands_out for test in tests):
        remedy = "Hold the guard still, or use a larger amplitude or more cycles."
        cause = "the signal is lost in noise or in the guard's movement"
    else:
        remedy = "Use a larger amplitude or more cycles."
        cause = "the signal is lost in noise"
    if share > _USELESS_SHARE:
        return [f"{subject} is not known: {cause}. {remedy}"]
    return [f"{subject} is known only to {share:.0%}. {remedy}"]


def _passivity_warnings(point: ResponsePoint, radii: Mapping[ResponseName, float]) -> list[str]:
    room = point.room
    if room is None or min(room.real, room.imag) >= -radii["room"] - _PASSIVE_SLACK * abs(room):
        return []
    return [
        f"D/B at {name_period(point.period_s)} is {room:.3g}, which no passive wall gives. Check "
        "the box calibration, the area and the sign of the flux."
    ]
