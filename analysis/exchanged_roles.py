"""Signs that two of a hot box's temperatures have each other's channel, for the gate to warn of.

Every limit is a judgement.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from hotbox.analysis.types import Floats

# Heat passes from the first of each pair to the second. A chiller may cool a baffle directly.
_DOWNSTREAM = (
    ("t_hot", "t_hot_baffle"),
    ("t_hot", "t_hot_surface"),
    ("t_cold_surface", "t_cold"),
)
COMPARED_ROLES = frozenset({"t_guard", "t_lab"}.union(*_DOWNSTREAM))
_LEAST_DIFFERENCE_K = 5.0  # across the wall; under less, the offsets outweigh a film
_OFFSET_K = 0.3  # three times the usual one between two sensors
_STORING_K = 2.0  # a heavy face that moves so far in a day is off its air by about that offset
_HELD_K, _WANDERING_K = 0.2, 0.5
_MOSTLY = 0.8


def describe_exchanges(readings: Mapping[str, Floats]) -> Iterator[str]:
    """Yield a sentence for each pair of roles that seems exchanged, over a day or more."""
    if not {"t_hot", "t_cold"} <= readings.keys():
        return
    across_k = _known(readings["t_hot"] - readings["t_cold"])
    if not len(across_k) or abs(np.median(across_k)) < _LEAST_DIFFERENCE_K:
        return
    for pair in _DOWNSTREAM:
        first, second = pair if np.median(across_k) > 0 else pair[::-1]
        if (rise_k := _unexplained_rise_k(readings, first, second)) > _OFFSET_K:
            heated = " A heater that shines on the baffle does that too, and is harmless."
            yield (
                f"{second} reads {rise_k:.2g} K warmer than {first} on average, against the flow "
                "of heat. Check whether their channels are exchanged, or one has an offset. No "
                "interval allows for a wrong air temperature." + heated * (second == "t_hot_baffle")
            )
    if _lab_is_the_guard(readings):
        yield (
            "t_lab is held at the room side's temperature while t_guard wanders. Check whether "
            "their channels are exchanged. No interval allows for that."
        )


def _unexplained_rise_k(readings: Mapping[str, Floats], first: str, second: str) -> float:
    """Return how much warmer the second is, unless the solid stored or gave back heat."""
    if not {first, second} <= readings.keys():
        return 0.0
    rise_k = _known(readings[second] - readings[first])
    if not len(rise_k):
        return 0.0
    solid, sign = (second, -1) if first in ("t_hot", "t_cold") else (first, 1)
    values = _known(readings[solid])
    return 0.0 if sign * (values[-1] - values[0]) > _STORING_K else float(rise_k.mean())


def _lab_is_the_guard(readings: Mapping[str, Floats]) -> bool:
    roles = ("t_hot", "t_guard", "t_lab")
    hot, guard, lab = (_known(readings.get(role, np.empty(0))) for role in roles)
    if not (len(guard) and len(lab)):
        return False
    held_c = np.median(lab)
    return bool(
        np.quantile(hot, 1 - _MOSTLY) - _HELD_K < held_c < np.quantile(hot, _MOSTLY) + _HELD_K
        and np.mean(np.abs(lab - held_c) < _HELD_K) >= _MOSTLY
        and np.subtract(*np.quantile(guard, [_MOSTLY, 1 - _MOSTLY])) > _WANDERING_K
        and _mean_distance_k(readings, "t_guard") > _mean_distance_k(readings, "t_lab")
    )


def _mean_distance_k(readings: Mapping[str, Floats], role: str) -> float:
    distances_k = np.abs(_known(readings[role] - readings["t_hot"]))
    return float(distances_k.mean()) if len(distances_k) else np.nan


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
