"""Spoiling a simulated record, and judging what is then found from it."""

import re
from dataclasses import replace

import numpy as np

from hotbox.analysis.durations import HOUR_S


def changed(record, role, values, from_h=0.0, to_h=np.inf):
    rows = (record.time_s >= from_h * HOUR_S) & (record.time_s <= to_h * HOUR_S)
    column = np.where(rows, values, record.channel(role))
    return replace(record, frame=record.frame.assign(**{role: column}))


def misses(case, found):
    """The results that are not inside their total intervals. An error of NaN is a miss."""
    errors = case.errors(found.model, found.t_mean, case.films_in(found.heats[0].record))
    return [key for key, radius in found.model.total95.items() if not abs(errors[key]) < radius]


def holds_the_truth(case, found):
    return not misses(case, found)


def minutes_late(warnings):
    found = re.findall(r"logged about (\d+) min (\w+)", " ".join(warnings))
    return [int(minutes) * {"later": 1, "earlier": -1}[way] for minutes, way in found]
