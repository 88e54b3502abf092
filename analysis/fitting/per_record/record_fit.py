"""What is believed so far about one record's outliers, noise and initial state."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.fitting.basis import LagBasis
from hotbox.analysis.fitting.candidates import ALL_RESPONSES, BOX, ROOM
from hotbox.analysis.fitting.per_record.experiment import Experiment
from hotbox.analysis.fitting.per_record.noise import estimate_noise, rough_noise
from hotbox.analysis.fitting.per_record.observations import FluxReadings, Observations
from hotbox.analysis.fitting.posterior import Fit, linearised_responses
from hotbox.analysis.fitting.search import Walls
from hotbox.analysis.fitting.series import FittedSeries, RecordSummary
from hotbox.analysis.metering.causes import Perturbation
from hotbox.analysis.signals.noise import robust_deviation
from hotbox.analysis.signals.outliers import find_outliers
from hotbox.analysis.types import Floats, Mask

_ABSORBED_SIGMAS = 2.0  # tuned: the fit takes up noise where its prior spans more than this
_MANY_CHANGED = 0.002  # chosen: the share of rows newly kept or set aside that calls for a refit
_PLACING_ERROR = 0.5  # chosen: of what placing the slope changes, as the layers are only a guess
_ERROR_SMOOTHING_S = 1200.0  # derived: a Gaussian this wide takes only 3 % off a wave of 8 h
_ALLOWANCE_SIGMAS, _MOST_ALLOWANCE = 3.0, 3.0  # tuned: see _allowances


class RecordFit:
    """One record's part of the estimator, revised each time that a better wall is found.

    The unrecorded past, and errors in the temperatures, are random effects: they enter the
    covariance through the responses of the latest wall.
    """

    def __init__(
        self,
        observations: Observations,
        basis: LagBasis,
        reference_c: float,
        errors: Sequence[Perturbation | None],
        visible: Mask,
    ) -> None:
        self._experiment = Experiment(observations, basis, reference_c)
        self._basis = basis
        self._observations = observations
        self._rejected = [flux.spikes for flux in observations.fluxes]
        self._average()
        self.noise = rough_noise(self._blocks, observations.lead_in_nodes > 0)
        # Each flux at the nodes, due to the past, to local errors and to the drives' small parts.
        self._past = [np.zeros((len(observations.grid_s), 0)) for _ in self._blocks]
        self._local = self._past
        self._small = [np.zeros((len(observations.grid_s), 2)) for _ in self._blocks]
        self._past_amounts = np.zeros(0)
        self._errors, self._visible = errors, visible
        self._systematic = [np.zeros((len(observations.grid_s), len(errors))) for _ in self._blocks]
        self._error_amounts = np.zeros(len(errors))

    def whitened(self) -> tuple[Floats, Floats]:
        """Return the design and the measured means, in units of independent standard errors."""
        design = self.noise.whiten(self._design.reshape(len(self._design), -1))
        return design.reshape(self._design.shape), self.noise.whiten(self._targets())

    def reweigh(self, fit: Fit) -> None:
        """Estimate the noise, and the state in which the record starts, by a fit's residuals."""
        wall = fit.wall
        parameters = wall.parameters
        slopes = wall.family.linearise(parameters[:, :-1], self._basis.omega, ALL_RESPONSES)
        by_parameter = self._basis.weights(slopes[0])
        weights, slope = by_parameter[-1], float(parameters[0, -1])
        experiment = self._experiment
        self._past = [experiment.past_responses(each.flux, weights) for each in self._blocks]
        layers = wall.family.layers_of(parameters[:, :-1], self._basis.omega)
        placed = experiment.place_slope(layers, weights)
        self._design = np.concatenate([experiment.design(each) for each in self._blocks])
        self._local = [
            np.column_stack(
                [
                    experiment.local_responses(each.flux, weights),
                    own,
                    _PLACING_ERROR * slope * placed[each.flux.channel],
                ]
            )
            for each, own in zip(self._blocks, self._own_errors(weights, slope), strict=True)
        ]
        self._small = [experiment.small_responses(x.flux, weights) for x in self._blocks]
        self._systematic = [self._smooth_errors(each.flux, weights) for each in self._blocks]
        past, systematic = self._means(self._past), self._means(self._systematic)[:, self._visible]
        if not len(self._past_amounts):
            self._past_amounts = np.zeros(past.shape[1])
        residuals = self._residuals(weights, slope)

        design = self._design[:, 0] + slope * self._design[:, 1]
        changes = np.tensordot(design, by_parameter, axes=([1, 2], [1, 2]))
        changes[:, -1] = np.tensordot(self._design[:, 1], weights, axes=2)
        directions, strengths, _ = np.linalg.svd(changes * wall.prior_spreads, full_matrices=False)
        generous = weights * _allowances(fit, self._blocks[0].flux.includes_box)[:, None]
        noise = np.vstack([experiment.drive_errors(each, generous) for each in self._blocks])
        known = np.hstack([noise, self._means(self._local)])
        self.noise = estimate_noise(
            self._blocks,
            residuals + systematic @ self._error_amounts[self._visible],
            known=known @ known.T,
            past=past @ past.T,
            systematic=systematic @ systematic.T,
            at_rest=self._observations.lead_in_nodes > 0,
            absorbed=directions[
                :, strengths > _ABSORBED_SIGMAS * robust_deviation(np.diff(residuals))
            ],
        )
        # With the likeliest past in the design, the opening transient too tells of the wall.
        self._past_amounts = self.noise.past_variance * self.noise.solve(residuals) @ past
        experiment.assume_past(self._past_amounts)
        self._average()

    def whitened_errors(self) -> Floats:
        """Return what each systematic error adds to the whitened residuals, one a column."""
        return self.noise.whiten(self._means(self._systematic))

    def assume_errors(self, amounts: Floats) -> None:
        """Take each systematic error to be this many standard deviations."""
        self._error_amounts = amounts

    def reject(self, wall: Walls) -> bool:
        """Set aside the rows that are far from the wall's flux; return whether many changed."""
        before = self._rejected
        fluxes = zip(self._observations.fluxes, self._at_nodes(wall), self._small, strict=True)
        self._rejected = []
        for flux, at_nodes, small in fluxes:
            # What passed for a temperature's noise may have been a sharp corner in it.
            corners = np.interp(flux.time_s, self._observations.grid_s, small[:, 1])
            fitted = np.interp(flux.time_s, self._observations.grid_s, at_nodes)
            outliers = find_outliers(flux.time_s, flux.values, fitted, corners)
            self._rejected.append(flux.spikes | outliers)
        self._average()
        pairs = zip(before, self._rejected, strict=True)
        return any(np.mean(old != new) > _MANY_CHANGED for old, new in pairs)

    def summarise(self, wall: Walls) -> RecordSummary:
        """Return how the record entered the fit of ``wall``."""
        observations, at_nodes = self._observations, self._at_nodes(wall)
        name, grid_s = observations.name, observations.grid_s
        series = tuple(
            FittedSeries(name, x.channel, x.time_s, x.values, np.interp(x.time_s, grid_s, fit), out)
            for x, fit, out in zip(observations.fluxes, at_nodes, self._rejected, strict=True)
            if not x.inferred
        )
        times_s = [observations.spike_times_s, *(each.time_s[each.rejected] for each in series)]
        weights, predict = self._weights(wall), self._experiment.predict
        return RecordSummary(
            name,
            observations.lead_in_nodes > 0 and not self.noise.unsettled,
            series,
            tuple((np.unique(np.concatenate(times_s)) / HOUR_S).tolist()),
            grid_s,
            at_nodes[0],
            {
                x.channel: predict(x, weights, 1) - predict(x, weights, 0)
                for x in observations.fluxes
            },
        )

    def _at_nodes(self, wall: Walls) -> list[Floats]:
        """Return each of the wall's fluxes, with the likeliest past, gaps and disturbances."""
        weights, slope = self._weights(wall), float(wall.parameters[0, -1])
        solved = self.noise.solve(self._residuals(weights, slope))
        past = self.noise.past_variance * solved @ self._means(self._past) - self._past_amounts
        local = solved @ self._means(self._local)
        return [
            self._experiment.predict(flux, weights, slope)
            + self._past[n] @ past
            + self._local[n] @ local
            + self._systematic[n] @ self._error_amounts
            + self._small[n][:, 0]
            for n, flux in enumerate(self._observations.fluxes)
        ]

    def _smooth_errors(self, flux: FluxReadings, weights: Floats) -> Floats:
        """Return the systematic errors at the nodes, the visible ones without the readings' noise.

        That noise is in the residuals too, and would pass for evidence of the errors.
        """
        errors = self._experiment.unexplained(flux, weights, self._errors)
        nodes = _ERROR_SMOOTHING_S / self._observations.step_s
        errors[:, self._visible] = gaussian_filter1d(errors[:, self._visible], nodes, axis=0)
        return errors

    def _weights(self, wall: Walls) -> Floats:
        parameters = wall.parameters[:, :-1]
        responses = wall.family.responses(parameters, self._basis.omega, ALL_RESPONSES)
        return self._basis.weights(responses[0])

    def _own_errors(self, weights: Floats, slope_per_k: float) -> list[Floats]:
        """Return each flux's own errors at the nodes, in columns that no other flux shares."""
        shapes = []
        for flux in self._observations.fluxes:
            columns = [np.zeros((len(self._observations.grid_s), 0))]
            columns += [] if flux.own_errors is None else [flux.own_errors]
            if flux.gain_error:  # of the wall's flux, since the readings' would shrink their noise
                columns.append(
                    flux.gain_error * self._experiment.predict(flux, weights, slope_per_k)
                )
            shapes.append(np.column_stack(columns))
        return np.split(block_diag(*shapes), len(shapes))

    def _average(self) -> None:
        fluxes = zip(self._observations.fluxes, self._rejected, strict=True)
        self._blocks = [self._experiment.average(flux, rejected) for flux, rejected in fluxes]
        self._design = np.concatenate([self._experiment.design(each) for each in self._blocks])

    def _means(self, at_nodes: list[Floats]) -> Floats:
        pairs = zip(self._blocks, at_nodes, strict=True)
        return np.vstack([blocks.averaging @ values for blocks, values in pairs])

    def _targets(self) -> Floats:
        """Return what the design must explain. The past is in it as well as in the noise."""
        measured = np.concatenate([blocks.values for blocks in self._blocks])
        measured -= self._means(self._small)[:, 0]
        return np.asarray(measured + self._means(self._past) @ self._past_amounts)

    def _residuals(self, weights: Floats, slope_per_k: float) -> Floats:
        design = self._design[:, 0] + slope_per_k * self._design[:, 1]
        errors = self._means(self._systematic) @ self._error_amounts
        return np.asarray(self._targets() - errors - np.tensordot(design, weights, axes=2))


def _allowances(fit: Fit, includes_box: bool) -> Floats:
    """Return how many times larger than the fit's each response may be.

    Noise carried through too small a D/B would make a larger one seem to fit badly.
    """
    parts = [ROOM, BOX] if includes_box else [ROOM]
    values, errors = linearised_responses([fit], parts, np.array([2 * np.pi / DAY_S]))
    allowances = np.ones(len(ALL_RESPONSES))
    share = np.linalg.norm(errors.sum(axis=0)) / np.linalg.norm(values.sum(axis=0))
    allowances[parts] += min(_ALLOWANCE_SIGMAS * share, _MOST_ALLOWANCE)
    return allowances
