"""What a room side that drifts costs a heavy bridged wall's 1/B, and what a quicker ramp saves."""

import numpy as np

from benchmarks import markdown_table
from benchmarks._rigs.trials import percent, unseen_seeds
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.ramp.analysis import analyse_ramp
from tests.support import synthetic

TITLE = "Ribbed sandwiches, with the room side drifting"
WALLS = 32
_AIM = 0.05
_TESTS = (("Held", 48.0), ("Drifting", 48.0), ("Drifting", 12.0))  # the room, and the ramp's hours


def run() -> str:
    rows = []
    for room, ramp_h in _TESTS:
        errors, radii = zip(*(_measure(x, room, ramp_h) for x in unseen_seeds(WALLS)), strict=True)
        counts = (np.less_equal(errors, limit).sum() for limit in (_AIM, radii))
        sizes = (percent(errors), percent(errors, max))
        rows.append((room, ramp_h, *sizes, *(f"{count} of {WALLS}" for count in counts)))
    header = ("Room side", "Ramp, h", "Median error, %", "Worst", "Within 5 %", "Inside `total95`")
    return (
        f"The error of 1/B at 24 h on {WALLS} exact concrete sandwiches with ribs, from a week's "
        "record with a ramp of 22 K. The drift is 0.15 K, and the thermometers' noise 0.01 K.\n\n"
        f"{markdown_table(header, rows)}"
    )


def _measure(seed: int, room: str, ramp_h: float) -> tuple[float, float]:
    wall = synthetic.sandwich_wall(np.random.default_rng(seed))
    t_hot = synthetic.drift() if room == "Drifting" else synthetic.steady(21.0)
    t_cold = synthetic.ramp(ramp_h=ramp_h)
    record = synthetic.make_record(wall, t_hot, t_cold, 168.0, channels=("power",), seed=seed)
    model = analyse_ramp(record).model
    error = abs(model.response("cross", DAY_S) / wall.response("cross", 24) - 1)
    return float(error), model.total95["cross_24h"]
