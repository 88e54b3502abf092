"""Where a record is driven sinusoidally, and at which period: from its marks or its readings."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.optimize import minimize_scalar

from hotbox.analysis.record import Record
from hotbox.analysis.signals.holds import selected_phases
from hotbox.analysis.signals.noise import noise_level, robust_deviation
from hotbox.analysis.signals.phasors import FEWEST_ROWS, drift_columns, wave_columns
from hotbox.analysis.signals.resampling import bin_means
from hotbox.analysis.signals.spikes import remove_spikes
from hotbox.analysis.types import Floats

# For speed: the points in which a channel is searched, and the windows that slide along it.
_POINTS, _MOST_WINDOWS, _STEPS_A_CYCLE = 6000, 400, 8
_PADDING = 16  # derived: it places a spectral peak to 3 % of a cycle over the record
_FEWEST_ROWS_A_CYCLE = 4  # derived: twice Nyquist's, so that a phase can be told
_SLACK_S = 1e-3  # so that rounding does not lose a row on a window's edge
_ROUND_PERIODS_S = (3600.0, 1800.0, 360.0, 60.0)  # as people set them
# Tuned on rigs with defrosts, which miss a sinusoid by up to 3.5 % of its amplitude, and on
# measured and synthetic weather, which misses it by over 8 %.
_CONTROLLED_MISFIT = 0.05
_HELD_MISFITS_K = {"t_cold": 0.5, "t_hot": 0.05}  # of a side that is held, or swings only a little
_BINS_A_CYCLE = 24  # which average a chiller's sawtooth out
_SETTLING_CYCLES = 0.3
_SUNNY_DAYS = 2.5
_LEAST_COVERAGE = 0.2  # of a record: a few regular days in a year of weather are an accident
# The rest are tuned on synthetic tests of 2 to 40 cycles, with noise, gaps, spikes and holds.
_SMALLEST_SWING_K = 0.2
_SMALLEST_SWING_SHARE = 0.01  # of the mean power or flux
_SHORTEST_PERIOD_S = 600.0
_FEWEST_CYCLES, _WHOLE_SHARE = 1.7, 0.9  # or else one wave must fill this much of the record
_GAP_STEPS = 10
_TILT = 0.25  # the power of the frequency that keeps a step or a drift from outweighing a wave
_PEAK_RATIO, _PEAK_SHARE = 4.0, 0.05  # over the spectrum's median, and of the smallest swing
_WINDOW_MISFIT = 0.3  # of the amplitude, in one cycle
_AMPLITUDE_CHANGE = 0.25  # from the usual amplitude
_MISFIT_RATIO, _MISFIT_FLOOR = 3.0, 0.05  # over the usual misfit, and of the amplitude
_FEWEST_WINDOW_ROWS, _LONGEST_WINDOW_GAP = 5, 0.45  # the gap is in cycles
_UPSET_RATIO = 1.5  # of the plain scatter to the robust one
_SIGMAS = 3.0
_HARMONICS, _ROWS_FOR_HARMONICS = 3, 12  # in a cycle
_DRIFT_CYCLES = 1.5  # for each degree of the drift, while the period is sought
_REACH_CYCLES = 0.4  # by which the period may move the last cycle
_INDEPENDENT_ROWS = 16  # in a cycle
_ROUNDING_SHARES = (5e-4, 0.02)  # of a period: always rounded within one, never beyond the other


@dataclass(frozen=True)
class SineSpan:
    """A stretch of a record with one period."""

    period_s: float
    start_s: float
    end_s: float


def find_sine_spans(record: Record) -> list[SineSpan]:
    """Return the record's sine phases where it marks its phases, or else search for them."""
    if record.phases:
        return [
            SineSpan(phase.periods_s[0], phase.start_s, phase.end_s)
            for phase in selected_phases(record)
            if phase.kind == "sine" and len(phase.periods_s) == 1
        ]
    spans = _search(record, -np.inf, np.inf)
    # One wave somewhere inside a record can be an accident of any other excitation.
    length_s = float(np.ptp(record.time_s)) if spans else 0.0
    driven = [
        span
        for span in spans
        if span.end_s - span.start_s > min(_FEWEST_CYCLES * span.period_s, _WHOLE_SHARE * length_s)
    ]
    if sum(span.end_s - span.start_s for span in driven) <= _LEAST_COVERAGE * length_s:
        return []
    # A rig's start-up can look like one wave. Any later one is a test that was cut short.
    return spans[spans.index(driven[0]) :]


def _search(record: Record, start_s: float, end_s: float) -> list[SineSpan]:
    """Take the cleanest sinusoid among the channels that can be driven, then look either side."""
    channels = {}
    for name in ("t_cold", "power" if record.has("power") else "flux", "t_hot", "t_guard"):
        if not record.has(name):
            continue
        values = record.channel(name)
        rows = (record.time_s > start_s) & (record.time_s < end_s) & np.isfinite(values)
        if rows.sum() >= FEWEST_ROWS:
            times, means, _ = bin_means(record.time_s[rows], values[rows], _POINTS)
            least = _SMALLEST_SWING_SHARE * abs(means.mean())
            least = _SMALLEST_SWING_K if name.startswith("t_") else least
            channels[name] = (times, remove_spikes(times, means), least)
    found = [sine for channel in channels.values() if (sine := _find_sine(*channel))]
    for span, _ in sorted(found, key=lambda each: each[1]):
        if _is_controlled(span, channels):
            return [
                *_search(record, start_s, span.start_s),
                span,
                *_search(record, span.end_s, end_s),
            ]
    return []


def _is_controlled(span: SineSpan, channels: dict[str, tuple[Floats, Floats, float]]) -> bool:
    """Whether a rig made the wave, and not the weather, whose days are never quite alike.

    Some channel must repeat closely, and each side must do so or else be nearly still. Only in a
    metering box, whose power may be what is driven, is the room side free to drift.
    """
    repeats, metered = False, "power" in channels
    for name, (time_s, values, least) in channels.items():
        amplitude, misfit = _repetition(time_s, values, span, metered)
        repeats |= amplitude >= least and misfit <= _CONTROLLED_MISFIT * amplitude
        free = name not in _HELD_MISFITS_K or (name == "t_hot" and metered)
        if not free and misfit > max(_CONTROLLED_MISFIT * amplitude, _HELD_MISFITS_K[name]):
            return False
    return repeats


def _repetition(
    time_s: Floats, values: Floats, span: SineSpan, metered: bool
) -> tuple[float, float]:
    """Return a wave's amplitude over a whole span, and its misfit beyond noise; NaN if unknown."""
    rows = (time_s >= span.start_s) & (time_s <= span.end_s)
    if rows.sum() < FEWEST_ROWS:
        return np.nan, np.nan
    cycles = (span.end_s - span.start_s) / span.period_s
    times, means, _ = bin_means(time_s[rows], values[rows], int(_BINS_A_CYCLE * max(cycles, 1)))
    since = (times - times[0]) / span.period_s
    # A clipped drive has harmonics, but so have two sunny days in a row.
    harmonics = _harmonics(len(times), cycles) if metered or cycles > _SUNNY_DAYS else 1
    waves = wave_columns(times, span.period_s, harmonics)
    design = np.column_stack([waves, np.ones(len(times)), since])
    if cycles > _FEWEST_CYCLES:  # room for the settling of a test's start
        design = np.column_stack([design, np.exp(-since / _SETTLING_CYCLES)])
    sizes = np.linalg.lstsq(design, means, rcond=None)[0]
    residuals = means - design @ sizes
    excess = robust_deviation(residuals) ** 2 - noise_level(times, residuals) ** 2
    return float(np.hypot(*sizes[:2])), max(excess, 0.0) ** 0.5


def _harmonics(rows: int, cycles: float) -> int:
    return _HARMONICS if cycles > _FEWEST_CYCLES and rows > _ROWS_FOR_HARMONICS * cycles else 1


def _find_sine(time_s: Floats, values: Floats, least: float) -> tuple[SineSpan, float] | None:
    """Return the longest stretch with the dominant period, and that period's relative error."""
    period_s = _dominant_period(time_s, values, least)
    if period_s is None:
        return None
    stretch = _regular_stretch(time_s, values, period_s, least)
    if stretch is not None:
        rows = (time_s >= stretch[0]) & (time_s <= stretch[1])
        period_s, _ = _refine_period(time_s[rows], values[rows], period_s)
        stretch = _regular_stretch(time_s, values, period_s, least)
    if stretch is None:
        return None
    rows = (time_s >= stretch[0]) & (time_s <= stretch[1])
    period_s, uncertainty = _refine_period(time_s[rows], values[rows], period_s)
    return SineSpan(_round_period(period_s, uncertainty), *stretch), uncertainty


def _dominant_period(time_s: Floats, values: Floats, least: float) -> float | None:
    even_s = np.linspace(time_s[0], time_s[-1], len(time_s))
    even = np.interp(even_s, time_s, values)
    even -= np.polynomial.Polynomial.fit(even_s, even, 1)(even_s)
    steps_s = np.diff(time_s)
    even[steps_s[np.searchsorted(time_s[1:-1], even_s)] > _GAP_STEPS * np.median(steps_s)] = 0.0
    hertz = rfftfreq(_PADDING * len(even), even_s[1] - even_s[0])
    shortest_s = max(_SHORTEST_PERIOD_S, _FEWEST_ROWS_A_CYCLE * float(np.median(steps_s)))
    allowed = (hertz * np.ptp(time_s) >= 1) & (hertz * shortest_s <= 1)
    if not allowed.any():
        return None
    hertz, sizes = hertz[allowed], 2 * np.abs(rfft(even, _PADDING * len(even)))[allowed] / len(even)
    peak = np.argmax(sizes * hertz**_TILT)
    stands_out = sizes[peak] > max(_PEAK_SHARE * least, _PEAK_RATIO * np.median(sizes))
    return 1 / float(hertz[peak]) if stands_out else None


def _regular_stretch(
    time_s: Floats, values: Floats, period_s: float, least: float
) -> tuple[float, float] | None:
    """Slide a one-cycle window along, and return the longest run in which it sees one sinusoid."""
    windows = int((np.ptp(time_s) / period_s - 1) * _STEPS_A_CYCLE) + 2
    if windows < 2 or np.ptp(time_s) < period_s:
        return None
    starts_s = np.linspace(time_s[0], time_s[-1] - period_s, min(windows, _MOST_WINDOWS))
    amplitudes, misfits = np.transpose([_look(time_s, values, s, period_s) for s in starts_s])
    clean = (misfits < _WINDOW_MISFIT * amplitudes) & (amplitudes >= least)
    if not clean.any():
        return None
    usual = np.median(amplitudes[clean])
    regular = clean & (np.abs(amplitudes - usual) < _AMPLITUDE_CHANGE * usual)
    regular &= misfits <= _MISFIT_RATIO * np.median(misfits[clean]) + _MISFIT_FLOOR * usual
    # A window that falls in a gap neither starts nor breaks a run.
    runs = np.cumsum(~regular & np.isfinite(amplitudes))
    if not regular.any():
        return None
    members = np.flatnonzero(regular & (runs == np.argmax(np.bincount(runs[regular]))))
    first, last = members[0], members[-1]
    margin_s = period_s / _STEPS_A_CYCLE
    start_s = starts_s[first] + (margin_s if first > 0 else 0)
    end_s = starts_s[last] + period_s - (margin_s if last < len(starts_s) - 1 else -_SLACK_S)
    rows = np.count_nonzero((time_s >= start_s) & (time_s <= end_s))
    return (float(start_s), float(end_s)) if rows >= FEWEST_ROWS else None


def _look(time_s: Floats, values: Floats, start_s: float, period_s: float) -> tuple[float, float]:
    """Return one cycle's amplitude and its misfit beyond noise, or NaN where it is mostly gap."""
    rows = slice(*np.searchsorted(time_s, [start_s, start_s + period_s + _SLACK_S]))
    times, part = time_s[rows], values[rows]
    longest_s = np.diff(times, prepend=start_s, append=start_s + period_s).max()
    if len(times) < _FEWEST_WINDOW_ROWS or longest_s > _LONGEST_WINDOW_GAP * period_s:
        return np.nan, np.nan
    trend = np.column_stack([np.ones(len(times)), (times - start_s) / period_s])
    design = np.column_stack([wave_columns(times, period_s), trend])
    sizes = np.linalg.lstsq(design, part, rcond=None)[0]
    residuals = part - design @ sizes
    amplitude = float(np.hypot(*sizes[:2]))
    noise = robust_deviation(np.diff(residuals)) / 2**0.5
    # A brief upset is left to the phasor's own search for outliers.
    scatter = min(float(residuals.std()), _UPSET_RATIO * robust_deviation(residuals))
    return amplitude, max(scatter**2 - noise**2, 0) ** 0.5 + _SIGMAS * noise / len(times) ** 0.5


def _refine_period(time_s: Floats, values: Floats, period_s: float) -> tuple[float, float]:
    """Return the period that fits best near ``period_s``, and its relative standard error."""
    cycles = float(np.ptp(time_s)) / period_s
    drift = drift_columns(time_s, _DRIFT_CYCLES * period_s)
    harmonics = _harmonics(len(time_s), cycles)

    def fit(ratio: float) -> tuple[float, float]:
        design = np.column_stack([wave_columns(time_s, ratio * period_s, harmonics), drift])
        sizes = np.linalg.lstsq(design, values, rcond=None)[0]
        return float(np.std(values - design @ sizes)), float(np.hypot(*sizes[:2]))

    reach = _REACH_CYCLES / max(cycles, _DRIFT_CYCLES)
    ratio = minimize_scalar(
        lambda ratio: fit(ratio)[0], bounds=(1 - reach, 1 + reach), options={"xatol": 1e-6}
    ).x
    scatter, amplitude = fit(ratio)
    independent = min(len(time_s), _INDEPENDENT_ROWS * cycles)
    uncertainty = scatter / max(amplitude, 1e-300) / cycles / independent**0.5
    return float(ratio * period_s), uncertainty


def _round_period(period_s: float, uncertainty: float) -> float:
    """Prefer a round period where the readings cannot tell it from the one that fits best."""
    for unit_s in _ROUND_PERIODS_S:
        rounded_s = round(period_s / unit_s) * unit_s
        if (
            abs(rounded_s - period_s)
            <= np.clip(_SIGMAS * uncertainty, *_ROUNDING_SHARES) * period_s
        ):
            return rounded_s
    return period_s
