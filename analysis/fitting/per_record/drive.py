"""A measured temperature made fit to drive a model: on an even grid, with its noise removed.

Noise in an input biases a least-squares fit toward too small a response. Driving the model with
the expected true temperature (a Wiener estimate) does not, and what remains unknown about the
temperature is passed on, so that the fit can weigh it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.special import chdtri

from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.spikes import unresolved_changes
from hotbox.analysis.types import Floats

_LEAST_NOISE_K = 1e-6  # chosen, so that a computed record without noise can be scaled by it
_SPARSE_STEPS = 1.5  # derived: halfway between a row at each node and one at every other
_FEWEST_SPLINE_ROWS = 4  # derived: those that fix a cubic

_FALSE_SIGNAL = 1e-4  # chosen: the chance that a band of pure noise is kept
_LEAST_BAND_POWER = 1.5  # tuned; times the noise's, which is itself only an estimate
_STRONG = 3.5  # tuned; times the noise, which passes it in one mode of 2000
_NARROWEST_BAND, _BANDS_PER_E_FOLD = 4, 6  # tuned; the first is in modes
_END_SLOPE_PASSES = 3  # tuned
_CORNER_DECAY = 4  # derived: the power of a corner's modes falls as this power of their order
_MOST_UNSEEN_POWER = 10.0  # tuned; times the noise's, just above the last band with signal

_GAP_STEPS = 2.5  # chosen: one missing row is no gap, and two are
_GAP_SHAPES, _GAP_SHAPE_DECAY = 3, 1.5  # tuned: sines, whose sizes fall as this power of order
_MOST_GAPS = 100  # chosen, to bound the time; the longest are taken


@dataclass(frozen=True, eq=False)
class Drive:
    """One side's temperature at the nodes of the grid: ``values`` + ``faint_k`` + ``noise_k``.

    The faint part is too near the noise to learn from, above all where a controller has fed that
    noise back into the heater. Its effect is allowed for with the wall found so far.
    ``mode_errors_k`` is the standard error of each cosine mode of ``values``. Each column of
    ``local_errors_k`` is one shape, at one standard deviation, by which an end, a filled gap
    or a jump between sparse rows may be wrong.
    """

    values: Floats
    faint_k: Floats
    noise_k: Floats
    mode_errors_k: Floats
    local_errors_k: Floats
    longest_gap_s: float

    @property
    def swing_k(self) -> float:
        """The range of the temperature, less its noise."""
        return float(np.ptp(self.values))


def condition_drive(time_s: Floats, values: Floats, grid_s: Floats) -> Drive:
    """Return the drive for valid readings ``values``, on the even grid ``grid_s``."""
    node_step_s = float(grid_s[1] - grid_s[0])
    time_s, values = _average_cells(time_s, values, grid_s[0], node_step_s)
    step_s = max(float(np.median(np.diff(time_s))), node_step_s)
    resampled = _resample(time_s, values, grid_s, step_s)
    mode_noise_k = max(noise_level(time_s, values), _LEAST_NOISE_K)
    mode_noise_k *= np.sqrt(step_s / node_step_s)
    strong, faint, mode_errors, end_errors = (
        mode_noise_k * each for each in _denoise(resampled / mode_noise_k)
    )
    gap_errors = _gap_errors(time_s, strong + faint, grid_s, step_s)
    jump_errors = _jump_errors(time_s, values, grid_s, step_s)
    longest_s = float(np.diff(time_s).max())
    return Drive(
        values=strong,
        faint_k=faint,
        noise_k=resampled - strong - faint,
        mode_errors_k=mode_errors,
        local_errors_k=np.hstack([end_errors, gap_errors, jump_errors]),
        longest_gap_s=longest_s if longest_s > _GAP_STEPS * step_s else 0.0,
    )


def _average_cells(
    time_s: Floats, values: Floats, origin_s: float, step_s: float
) -> tuple[Floats, Floats]:
    cells = np.rint((time_s - origin_s) / step_s)
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    counts = np.diff(starts, append=len(cells))
    return np.add.reduceat(time_s, starts) / counts, np.add.reduceat(values, starts) / counts


def _resample(time_s: Floats, values: Floats, grid_s: Floats, step_s: float) -> Floats:
    """Interpolate by a spline, so that sparse readings of a sine keep its amplitude."""
    straight = np.interp(grid_s, time_s, values)
    if step_s < _SPARSE_STEPS * (grid_s[1] - grid_s[0]) or len(values) < _FEWEST_SPLINE_ROWS:
        return np.asarray(straight)
    after = np.clip(np.searchsorted(time_s, grid_s), 1, len(time_s) - 1)
    curved = (np.diff(time_s)[after - 1] < _GAP_STEPS * step_s) & (grid_s >= time_s[0])
    return np.where(curved & (grid_s <= time_s[-1]), CubicSpline(time_s, values)(grid_s), straight)


def _denoise(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the strong and faint signal under unit noise, and the errors of modes and of ends.

    Cosines are flat at both ends, so two parabolas carry the slopes there.
    """
    modes = fft.dct(values, norm="ortho")
    signal, likely = _signal_power(modes**2)
    if not signal.any():
        size = len(values)
        return np.full(size, values.mean()), np.zeros(size), np.eye(1, size)[0], np.zeros((size, 0))
    place = (np.arange(len(values)) + 0.5) / len(values)
    parabolas = fft.dct([place**2, (1 - place) ** 2], norm="ortho").T
    for _ in range(_END_SLOPE_PASSES):
        weighted = parabolas[1:].T / (1 + likely[1:])
        covariance = np.linalg.inv(weighted @ parabolas[1:])
        ends = parabolas @ covariance @ (weighted @ modes[1:])
        signal, likely = _signal_power((modes - ends) ** 2)
    gains, variances = signal / (1 + signal), likely / (1 + likely)
    gains[0] = variances[0] = 1
    kept = gains * (modes - ends)
    clear = np.abs(kept) > _STRONG
    clear[0] = True
    strong, faint = fft.idct([ends + kept * clear, kept * ~clear], norm="ortho")
    end_modes = (1 - gains)[:, None] * parabolas @ np.linalg.cholesky(covariance)
    return strong, faint, np.sqrt(variances), fft.idct(end_modes, norm="ortho", axis=0)


def _signal_power(power: Floats) -> tuple[Floats, Floats]:
    """Return the signal that is seen in each mode, and that may be there, in units of the noise.

    Signal is judged band by band. Above the last band that shows any it is taken to die away as
    a corner's does: too faint to see here, it may still show in a less noisy flux.
    """
    edges = [1]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(_NARROWEST_BAND, edges[-1] // _BANDS_PER_E_FOLD))
    starts = np.array(edges[:-1])
    widths = np.diff(starts, append=len(power))
    band_power = np.add.reduceat(power, starts) / widths
    threshold = np.maximum(chdtri(widths, _FALSE_SIGNAL) / widths, _LEAST_BAND_POWER)
    seen = np.flatnonzero(band_power > threshold)
    signal = likely = np.zeros(len(starts))
    if len(seen):
        centres = starts + widths / 2
        last = centres[seen[-1]]
        signal = np.where(centres <= last, np.maximum(band_power - 1, 0), 0)
        unseen = min(signal[seen[-1]], _MOST_UNSEEN_POWER) * (last / centres) ** _CORNER_DECAY
        likely = np.maximum(signal, unseen)
    return np.append(0.0, np.repeat(signal, widths)), np.append(0.0, np.repeat(likely, widths))


def _jump_errors(time_s: Floats, values: Floats, grid_s: Floats, step_s: float) -> Floats:
    """Return a shape for each row round which sparse rows miss a sudden change."""
    if step_s < _SPARSE_STEPS * (grid_s[1] - grid_s[0]):
        return np.zeros((len(grid_s), 0))
    sizes_k = unresolved_changes(values)
    rows = np.argsort(-sizes_k)[: min(_MOST_GAPS, np.count_nonzero(sizes_k))]
    apart = np.abs(np.subtract.outer(grid_s, time_s[rows])) / step_s
    return np.asarray(np.maximum(1 - apart, 0.0) * sizes_k[rows])


def _gap_errors(time_s: Floats, smooth: Floats, grid_s: Floats, step_s: float) -> Floats:
    """Size each gap's error by the worst that a straight line would do elsewhere in the record."""
    lengths_s = np.diff(time_s)
    longest = np.argsort(-lengths_s)[:_MOST_GAPS]
    orders = np.arange(1, _GAP_SHAPES + 1)
    shapes = [np.zeros((len(grid_s), 0))]
    for gap in longest[lengths_s[longest] > _GAP_STEPS * step_s]:
        half = int(np.clip(lengths_s[gap] / (grid_s[1] - grid_s[0]) / 2, 1, (len(grid_s) - 1) // 2))
        chords = (smooth[2 * half :] + smooth[: -2 * half]) / 2
        worst_k = np.abs(smooth[half:-half] - chords).max()
        within = np.clip((grid_s - time_s[gap]) / lengths_s[gap], 0, 1)
        shapes.append(np.sin(np.pi * np.outer(within, orders)) * worst_k / orders**_GAP_SHAPE_DECAY)
    return np.hstack(shapes)
