"""A record on the panel, made ready for the fit: on a grid, and smoothed into windows.

The box's storage needs the rate of a temperature, whose noise from row to row would bias a fit.
Both sides of the balance are therefore averaged over overlapping windows of about an hour.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from hotbox.analysis.calibration.panel import Panel, PanelState
from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.metering.baffle_checks.clocks import describe_delay, find_gross_delay
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.choices import metered_area
from hotbox.analysis.metering.films import SIDES, Film, Side, felt_temperature
from hotbox.analysis.metering.readings import THERMOCOUPLES, Readings
from hotbox.analysis.record import Record
from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.signals.spikes import remove_spikes, unresolved_changes
from hotbox.analysis.types import Floats

NEEDED = ("power", "t_hot", "t_cold")
_GRID_STEP_S = 180.0  # derived: linear steps then cost under 0.1 % at a period of 3 h
_SPARSE_STEP_S = 900.0  # beyond which straight lines between rows would flatten a wave
_HOP_S = 0.5 * HOUR_S  # derived: a window of two hops keeps 93 % of a 3 h wave
_HOPS_A_PERIOD = 12  # derived: the windows then keep 98 % of the wave
_MOST_WINDOWS = 400  # of a record, for speed
_FEWEST_WINDOWS, _FEWEST_ROWS = 3, 5  # that show any scatter
_LEAST_SWING_K = 0.3  # chosen: over ten times a thermocouple's slow noise
_JUNCTION_NUDGE_K_K = 1e-3  # the flux is as good as linear in it
_BAFFLE_LAGS_S = (150.0, 400.0, 1000.0, 2500.0, 6000.0)  # chosen to span a baffle's and a panel's
_BAFFLE_SMOOTHING_S = _HOP_S  # chosen: what is slower has too small a rate to bias the capacity
_GAP_STEPS = 2.5  # one lost row is no gap


@dataclass(frozen=True, eq=False)
class PanelRun:
    """One record of a calibration. ``smoothing`` takes a series on the grid to its windows."""

    record: Record
    readings: Readings
    smoothing: sparse.csr_array
    noise_share: float  # of the white noise that the shortest windows keep
    period_s: float = 0.0  # as given to ``of``
    warnings: tuple[str, ...] = ()
    gross_delay: Estimate | None = None  # of the power, in s, by the baffle
    power_errors_w: tuple[Floats, ...] = ()  # of a repair: each one standard deviation, on the grid
    power_was_moved: bool = False  # in time, to be in step

    @classmethod
    def of(cls, record: Record, period_s: float = 0.0) -> "PanelRun":
        """Prepare a record, or raise an error that says what it lacks.

        ``period_s`` is the shortest in a record that holds only sines. Its windows are as long as
        that allows, since anything faster in it is noise.
        """
        whole = np.isfinite(sum(record.channel(name) for name in NEEDED))
        area_m2, readings, warnings = metered_area(record), Readings.of(record), []
        for gap in readings.gaps:
            # A calibration steps the guard on purpose, so what the box does is not to be guessed.
            if gap.role in ("thermopile", "cooling", readings.outside):
                whole &= ~gap.missing
                warnings.append(f"{record.name}: {gap.summary}. Those hours were left out.")
            elif gap.role == "t_hot_baffle" and gap.errors is not None:
                warnings.append(f"{record.name}: {gap.warning} No interval allows for that.")
            else:
                warnings.append(f"{record.name}: {gap.warning}")
        if whole.sum() >= _FEWEST_ROWS:
            if delay := find_gross_delay(readings, area_m2):
                warnings.append(
                    f"{record.name}: by the baffle, {describe_delay(delay.value)}. No interval "
                    "allows for that. Put the loggers in step with --shift, and calibrate again."
                )
            readings = _on_grid(readings)
            whole_s, step_s = record.time_s[whole], float(np.median(np.diff(readings.time_s)))
            hop_s = max(
                _HOP_S, period_s / _HOPS_A_PERIOD, 2 * step_s, np.ptp(whole_s) / _MOST_WINDOWS
            )
            smoothing = _windows(readings.time_s, whole_s, hop_s)
            if smoothing.shape[0] >= _FEWEST_WINDOWS:
                noise_share = (_HOP_S / hop_s) ** 0.5
                return cls(
                    record, readings, smoothing, noise_share, period_s, tuple(warnings), delay
                )
        raise AnalysisError(
            f"{record.name} is too short to calibrate from: it needs two hours with the power "
            f"and both air temperatures. Check --start and --end. {' '.join(warnings)}".strip()
        )

    def with_power_less(
        self, excess_w: Callable[[Floats], Floats], warning: str, errors_w: Sequence[Floats]
    ) -> "PanelRun":
        """Return the run with an excess, given as a function of time, taken off its power."""
        power_w = self.record.channel("power") - excess_w(self.record.time_s)
        return replace(
            self,
            record=replace(self.record, frame=self.record.frame.assign(power=power_w)),
            readings=self.readings.shifted({"power": -excess_w(self.readings.time_s)}),
            warnings=(*self.warnings, warning),
            power_errors_w=(*self.power_errors_w, *errors_w),
        )

    @property
    def area_m2(self) -> float:
        """The metered area."""
        return metered_area(self.record)

    @property
    def time_s(self) -> Floats:
        """The middles of the windows."""
        return np.asarray(self.smoothing @ self.readings.time_s)

    def smoothing_with_rates(self) -> sparse.csr_array:
        """Return what takes a series to its windows, its rate's and its second derivative's."""
        rate = _gradient_matrix(self.readings.time_s)
        of_rate = self.smoothing @ rate
        return sparse.csr_array(sparse.vstack([self.smoothing, of_rate, of_rate @ rate]))

    def sampling_error(self, role: str) -> Floats:
        """Return by how much each window of a channel may err where sparse rows miss a change."""
        values = self.record.channel(role)
        time_s, values = (x[np.isfinite(values)] for x in (self.record.time_s, values))
        if np.median(np.diff(time_s)) <= _GRID_STEP_S:
            return np.zeros(self.smoothing.shape[0])
        on_grid = np.interp(self.readings.time_s, time_s, unresolved_changes(values))
        return np.asarray(self.smoothing @ on_grid)

    @property
    def moves_room(self) -> bool:
        """Whether the room side moves. If not, a fit would shrink the storage to shed its noise."""
        return bool(np.ptp(self.smoothing @ self.readings.channels["t_hot"]) > _LEAST_SWING_K)

    @property
    def loads_shell(self) -> bool:
        """Whether the two sides of the shell differ, by more than their noise and offsets."""
        channels = self.readings.for_balance(BoxModel())
        across_k = self.smoothing @ (channels["t_hot"] - channels["t_outside"])
        return bool(np.abs(across_k).max() > _LEAST_SWING_K)

    def baffle_noise_k(self) -> Floats:
        """Return the quick part of the room-side baffle's reading that the two airs do not explain.

        The rate of that noise, times the baffle's capacity, outweighs the noise of the power. A fit
        would shed it by giving the capacity to the box's other masses, and then put the delay that
        a sinking baffle causes down to the flanking loss. The airs are the instrumental variables.
        """
        time_s, channels = self.readings.time_s, self.readings.channels
        airs = np.column_stack([channels["t_hot"], channels["t_cold"]])
        shapes = [np.ones(len(time_s)), airs]
        for lag_s in _BAFFLE_LAGS_S:
            shapes += [lag_deficit(time_s, airs, lag_s), np.exp((time_s[0] - time_s) / lag_s)]
        design, baffle = np.column_stack(shapes), channels["t_hot_baffle"]
        rest_k = baffle - design @ np.linalg.lstsq(design, baffle)[0]
        nodes = _BAFFLE_SMOOTHING_S / np.median(np.diff(time_s))
        return np.asarray(rest_k - gaussian_filter1d(rest_k, nodes))

    def felt(
        self, films: Mapping[Side, Film], error_k: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the temperatures that the panel's faces feel, less an error that all share."""
        channels = self.readings.shifted(dict.fromkeys(THERMOCOUPLES, -error_k)).channels
        hot, cold = (felt_temperature(channels, x, films[x].radiative_share) for x in SIDES)
        return hot, cold


class PanelHeat:
    """A run's flux into the panel, for any state of the panel and any error of the junction."""

    def __init__(self, run: PanelRun, panel: Panel, films: Mapping[Side, Film]) -> None:
        time_s = run.readings.time_s
        self._columns = panel.columns(time_s, *run.felt(films))
        self._by_error = {}
        for name in BoxModel().logger_error:
            if name in run.readings.channels:
                moved = run.felt(films, _JUNCTION_NUDGE_K_K * run.readings.channels[name])
                change = panel.columns(time_s, *moved) - self._columns
                self._by_error[name] = change / _JUNCTION_NUDGE_K_K

    def flux_w_m2(self, state: PanelState, model: BoxModel) -> Floats:
        """Return the flux on the grid, with the logger's error as ``model`` has it."""
        weights, shares = state.weights(), model.logger_error
        changes = (shares[name] * (each @ weights) for name, each in self._by_error.items())
        return np.asarray(sum(changes, self._columns @ weights))


def _on_grid(readings: Readings) -> Readings:
    time_s = readings.time_s
    cleaned = {name: remove_spikes(time_s, values) for name, values in readings.channels.items()}
    nodes = int(np.ptp(time_s) / _GRID_STEP_S) + 1
    if np.median(np.diff(time_s)) <= _SPARSE_STEP_S:
        return Readings(time_s, cleaned).thinned(max(nodes, _FEWEST_ROWS))
    grid_s = np.linspace(time_s[0], time_s[-1], nodes)
    return Readings(grid_s, {name: CubicSpline(time_s, x)(grid_s) for name, x in cleaned.items()})


def _gradient_matrix(time_s: Floats) -> sparse.csr_array:
    """Return ``np.gradient`` as a matrix. Three combs show all of it, as a row has three terms."""
    rows = np.arange(len(time_s))
    combs = np.gradient(1.0 * (rows[:, None] % 3 == range(3)), time_s, axis=0)
    below, own, above = (combs[rows, (rows + offset) % 3] for offset in (-1, 0, 1))
    return sparse.csr_array(sparse.diags_array([below[1:], own, above[:-1]], offsets=(-1, 0, 1)))


def _windows(grid_s: Floats, whole_s: Floats, hop_s: float) -> sparse.csr_array:
    """Return raised-cosine weights, leaving out each window that touches a gap."""
    middles_s = np.arange(whole_s[0] + hop_s, whole_s[-1] - hop_s + 1, hop_s)
    steps_s = np.diff(whole_s)
    gaps = steps_s > max(_GAP_STEPS * float(np.median(steps_s)), hop_s / 2)
    starts_s, ends_s = whole_s[:-1][gaps] - hop_s, whole_s[1:][gaps] + hop_s
    clear = ~((middles_s[:, None] > starts_s) & (middles_s[:, None] < ends_s)).any(axis=1)
    windows = sparse.lil_array((int(clear.sum()), len(grid_s)))
    spans_s = np.gradient(grid_s)
    for row, middle_s in enumerate(middles_s[clear]):
        nodes = slice(*np.searchsorted(grid_s, [middle_s - hop_s, middle_s + hop_s]))
        weights = (1 + np.cos(np.pi * (grid_s[nodes] - middle_s) / hop_s)) * spans_s[nodes]
        windows[row, nodes] = weights / weights.sum()
    return sparse.csr_array(windows)
