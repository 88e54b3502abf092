"""A heat-flux plate's readings, put in step with the air's sensors."""

import numpy as np

from hotbox.analysis.signals.lags import lag_deficit
from hotbox.analysis.signals.spikes import remove_spikes
from hotbox.analysis.types import Floats


def in_step_with_air(time_s: Floats, flux_w_m2: Floats, air_lag_s: float) -> Floats:
    """Return what a plate would have read, had it lagged as the air's sensors do.

    Gaps and spikes stay in their own rows, where each analysis finds them.
    """
    known = np.isfinite(flux_w_m2)
    if air_lag_s <= 0 or known.sum() < 2:
        return flux_w_m2
    read_s, lagged = time_s[known], flux_w_m2.copy()
    lagged[known] -= lag_deficit(read_s, remove_spikes(read_s, flux_w_m2[known]), air_lag_s)
    return lagged
