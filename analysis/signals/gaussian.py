"""Gaussian means of readings at any times, which reach across no gap."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hotbox.analysis.signals.resampling import LONGEST_BRIDGE_STEPS
from hotbox.analysis.types import Floats, Mask

_EDGE_WIDTHS = 3.5  # derived: the Gaussian has fallen to 0.2 % of its height
_PAD_WIDTHS = 8.0  # derived: nothing wraps round, even through four such filters


@dataclass(frozen=True, eq=False)
class Stretch:
    """The rows between one gap and the next, and even nodes at their usual step."""

    rows: NDArray[np.intp]
    nodes_s: Floats

    @property
    def step_s(self) -> float:
        """The spacing of the nodes."""
        return float(self.nodes_s[1] - self.nodes_s[0])


def unbroken_stretches(time_s: Floats, known: Mask) -> Iterator[Stretch]:
    """Yield each stretch of ``known`` rows that spans a step or more."""
    if len(rows := np.flatnonzero(known)) < 2:
        return
    steps_s = np.diff(time_s[rows])
    step_s = float(np.median(steps_s))
    for run in np.split(rows, np.flatnonzero(steps_s > LONGEST_BRIDGE_STEPS * step_s) + 1):
        first_s, last_s = time_s[run[[0, -1]]]
        if steps := round((last_s - first_s) / step_s):
            yield Stretch(run, np.linspace(first_s, last_s, steps + 1))


def gaussian_mean(time_s: Floats, values: Floats, width_s: float) -> Floats:
    """Return the mean round each reading. ``width_s`` is the Gaussian's standard deviation.

    A straight line is unchanged, and so are the readings at each end, which tell the first state.
    """
    smooth = values.copy()
    for stretch in unbroken_stretches(time_s, np.isfinite(values)):
        own_s, nodes_s = time_s[stretch.rows], stretch.nodes_s
        even = np.interp(nodes_s, own_s, values[stretch.rows])
        blurred = blur(even, width_s / stretch.step_s, mirror="odd")
        smooth[stretch.rows] = np.interp(own_s, nodes_s, blurred)
    return smooth


def blur(
    even: Floats, width_nodes: float, band_order: int = 0, mirror: Literal["even", "odd"] = "even"
) -> Floats:
    """Return the Gaussian mean of evenly spaced values, which are mirrored beyond their ends.

    With a ``band_order``, return only the quickest movements that are left in that mean.
    """
    pad = int(np.ceil(_PAD_WIDTHS * width_nodes))
    padded = np.pad(even, pad, mode="reflect", reflect_type=mirror)
    size = fft.next_fast_len(len(padded), real=True)
    gains = gaussian_gains(fft.rfftfreq(size), width_nodes, band_order)
    return np.asarray(fft.irfft(fft.rfft(padded, size) * gains, size)[pad : pad + len(even)])


def gaussian_gains(cycles_a_node: Floats, width_nodes: float, band_order: int = 0) -> Floats:
    """Return the share of each wave that ``blur`` keeps."""
    gains = np.exp(-2 * (np.pi * width_nodes * cycles_a_node) ** 2)
    return np.asarray(gains * (1 - gains) ** band_order)


def clear_of_gaps(time_s: Floats, known: Mask, width_s: float) -> Mask:
    """Mark the rows whose Gaussian reaches neither a gap in the ``known`` ones nor an end."""
    clear, reach_s = np.zeros(len(time_s), dtype=bool), _EDGE_WIDTHS * width_s
    for stretch in unbroken_stretches(time_s, known):
        first, after = np.searchsorted(time_s, stretch.nodes_s[[0, -1]] + [reach_s, -reach_s])
        clear[first:after] = True
    return clear
