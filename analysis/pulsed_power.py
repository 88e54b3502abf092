"""A record whose power comes in pulses, from a relay or a coarse count, made fit to analyse.

The pulses would pass for spikes, and the ripple that a relay puts into the air is quicker than any
model of a box. Wall and box are as good as linear, so readings that all pass through one filter
still obey the same equations.
"""

from dataclasses import replace

import numpy as np

from hotbox.analysis.durations import HOUR_S, MINUTE_S
from hotbox.analysis.record import Record
from hotbox.analysis.roles import ROLES
from hotbox.analysis.signals.gaussian import clear_of_gaps, gaussian_mean
from hotbox.analysis.signals.outliers import marked_runs
from hotbox.analysis.signals.pulses import WIDTHS_S, SmoothedRate, find_rare_pulses_s, smooth_pulses
from hotbox.analysis.signals.spikes import find_spikes
from hotbox.analysis.tables.table import at_times
from hotbox.analysis.types import Floats

_WIDTHS_A_PERIOD = 6  # derived: the quickest planned wave then keeps 58 % of its height
_LEAST_FLOW_L_MIN = 1e-6  # so that water which stands still gets its plain mean
_LEAST_SPIKE_SPACING_S = HOUR_S  # chosen: on average; more frequent ones are the pulses' own


def without_pulses(record: Record) -> Record:
    """Return the record with every role smoothed alike if its power is pulsed, or else as it is."""
    if not record.has("power"):
        return record
    time_s, power_w = record.time_s, record.channel("power")
    if apart_s := find_rare_pulses_s(time_s, power_w):
        text = (
            f"power comes in equal pulses, about {apart_s / HOUR_S:.2g} h apart, as from an energy "
            "count that is far too coarse. It was not used. Read a count of 1 Wh or finer."
        )
        return _changed(record, {"power": np.nan * power_w}, text)
    quickest_s = min((x for phase in record.phases for x in phase.periods_s), default=np.inf)
    is_binary = any(phase.kind == "binary" for phase in record.phases)
    power = smooth_pulses(time_s, power_w, quickest_s / _WIDTHS_A_PERIOD, is_binary=is_binary)
    if power is None:
        return record
    levels = {
        name: _without_stray_spikes(time_s, record.channel(name))
        for name in ROLES
        if name != "power" and record.has(name)
    }
    smooth = {name: gaussian_mean(time_s, x, power.width_s) for name, x in levels.items()}
    smooth |= _coil_by_flow(time_s, levels, power.width_s)
    # Beside a gap the air keeps its ripple, which the box would seem to store.
    clear = clear_of_gaps(time_s, np.isfinite(levels.get("t_hot", power_w)), power.width_s)
    smooth["power"] = np.where(clear, power.values, np.nan)
    return _changed(record, smooth, _describe(power, time_s))


def _changed(record: Record, channels: dict[str, Floats], warning: str) -> Record:
    warnings = (*record.warnings, f"{record.name}: {warning}")
    return replace(record, frame=record.frame.assign(**channels), warnings=warnings)


def _describe(power: SmoothedRate, time_s: Floats) -> str:
    text = (
        "power comes in pulses, as from a relay or an energy count. Every reading was therefore "
        f"averaged over about {2 * power.width_s / MINUTE_S:.0f} min, and the power is not used "
        "beside a gap or at either end."
    )
    if power.glitches.any():
        text += f" Readings far beyond any pulse were left out {at_times(time_s[power.glitches])}."
    if power.lost_count:
        text += f" It was estimated in its short gaps ({power.lost_count} in all)."
    if power.width_s == WIDTHS_S[-1]:
        text += (
            " Pulses so slow or so rough can put the results outside their intervals. Use a finer "
            "count or a quicker relay, and log the mean since the row before, not one instant."
        )
    return text


def _without_stray_spikes(time_s: Floats, values: Floats) -> Floats:
    """Bridge the spikes that smoothing would spread out and hide."""
    rows = np.flatnonzero(np.isfinite(values))
    spikes = find_spikes(time_s[rows], values[rows])
    if len(marked_runs(spikes)) * _LEAST_SPIKE_SPACING_S > np.ptp(time_s):
        return values
    bridged = values.copy()
    bridged[rows[spikes]] = np.interp(
        time_s[rows[spikes]], time_s[rows[~spikes]], values[rows[~spikes]]
    )
    return bridged


def _coil_by_flow(time_s: Floats, levels: dict[str, Floats], width_s: float) -> dict[str, Floats]:
    """Return a coil's temperatures weighted by its flow, so that the heat it takes is kept."""
    weighted = {}
    for name in levels.keys() & {"t_coil_in", "t_coil_out"} if "coil_flow" in levels else ():
        flow = np.abs(levels["coil_flow"]) + _LEAST_FLOW_L_MIN
        carried = gaussian_mean(time_s, flow * levels[name], width_s)
        weighted[name] = carried / gaussian_mean(time_s, flow + 0 * levels[name], width_s)
    return weighted
