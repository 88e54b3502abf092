"""Heat that enters the box past the power meter, as the room side's baffle shows it.

A fan that stops, or a lamp that is left on, changes the metered power but not the wall's heat
flow. The baffle sinks below its air with that flow, and so is a second meter of it. Its zero is
only as steady as two thermometers, so it shows a step far better than a lasting change.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.baffle_checks.heat_steps import find_heat_steps
from hotbox.analysis.metering.box_model import BoxModel
from hotbox.analysis.metering.films import Film, explain_baffle_surely
from hotbox.analysis.metering.gaps import Gap
from hotbox.analysis.metering.levelling import LIKELY_CAUSES, HeatStep, Levelling
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.intervals import weight_of_chance
from hotbox.analysis.signals.regression import Estimate
from hotbox.analysis.types import Floats

UNMETERED_HEAT, HEAT_STEP = "unmetered heat", "step in unmetered heat"

_START_UP_S = 0.5 * HOUR_S  # chosen: in which the box's unrecorded past still shows
_SHORTEST_RECORD_S = 7 * HOUR_S  # chosen: in less, a start-up can pass for either fault
_FEWEST_ROWS = 60  # chosen: nearly twice the unknowns of the search for steps
# Judgements: how far two thermometers of one logger drift apart after a calibration, how often the
# unmetered heat is not what it was then, and by how much. Fans give 1 to 3 W/m².
_DRIFT_K, _CHANGE_CHANCE, _CHANGE_W_M2 = 0.015, 0.1, 1.5
_WIDENING = 2.0  # chosen: in simulated holds the regression understates the error of the zero
_NAMED_CHANCE = 0.25  # derived: a usual drift then passes for a change about one time in fifty
_LASTING_REMEDY = (
    "The total interval allows for that. Check the fans and their stated power, and look for a "
    "lamp or heater that is not metered. If all are as they were in the calibration, a sensor of "
    "the air or the baffle has drifted: calibrate again."
)


@dataclass(frozen=True)
class BaffleMeter:
    """A calibrated box whose room-side baffle, that of ``film``, checks the metered power."""

    model: BoxModel
    film: Film
    area_m2: float

    def find_steps(self, readings: Readings) -> list[HeatStep]:
        """Return the steps in unmetered heat, in order of time."""
        measured = self._after_start_up(readings)
        return find_heat_steps(*measured, self.film) if measured else []

    def without_steps(self, readings: Readings, steps: Sequence[HeatStep]) -> Readings:
        """Return the readings with the steps as a line of the heat balance.

        That line is zero in the stretch that is likeliest to have the calibration's heat.
        """
        time_s = readings.time_s
        first = self._find_excess(self._taking_off(readings, Levelling(steps)))
        levelling = Levelling.choose(time_s, steps, first)
        words = (
            f"{levelling.describe_steps(self.area_m2)}, but by the baffle the wall's heat flow "
            "does not",
            f"The power was corrected, taking the box {levelling.describe_kept()} to be as it was "
            f"calibrated. Look for {LIKELY_CAUSES}.",
        )
        doubt = np.full(len(time_s), levelling.doubt_w_m2)
        gaps = (
            self._in_power(time_s, levelling.errors_w_m2(time_s), HEAT_STEP, words),
            self._in_power(time_s, [doubt], UNMETERED_HEAT, None),
        )
        levelled = self._taking_off(readings, levelling)
        return replace(levelled, gaps=(*readings.gaps, *gaps))

    def allowing_for_change(self, readings: Readings) -> Readings:
        """Return the readings with an error for any change in that heat since the calibration.

        Nothing is taken off, since a thermometer that has drifted looks just the same.
        """
        excess = self._find_excess(readings)
        if excess is None or excess.error > _CHANGE_W_M2:
            return readings
        spread = float(np.hypot(excess.error, _CHANGE_W_M2))
        heat_share = (_CHANGE_W_M2 / spread) ** 2  # of the excess; the rest would be drift
        evidence = heat_share * (excess.value / excess.error) ** 2 / 2
        chance = 1 / (1 + (1 / _CHANGE_CHANCE - 1) * spread / excess.error * np.exp(-evidence))
        if not (error_w_m2 := weight_of_chance(chance) * heat_share * abs(excess.value)):
            return readings
        summary = (
            f"by the baffle, the wall gets about {self.area_m2 * abs(excess.value):.0f} W "
            f"{'less' if excess.value > 0 else 'more'} than the metered power gives"
        )
        words = (summary, _LASTING_REMEDY) if chance > _NAMED_CHANCE else None
        errors = [np.full(len(readings.time_s), error_w_m2)]
        gap = self._in_power(readings.time_s, errors, UNMETERED_HEAT, words)
        return replace(readings, gaps=(*readings.gaps, gap))

    def _taking_off(self, readings: Readings, levelling: Levelling) -> Readings:
        unmetered_w = self.area_m2 * levelling.flux_w_m2(readings.time_s)
        return replace(readings, channels={**readings.channels, "unmetered": unmetered_w})

    def _after_start_up(self, readings: Readings) -> tuple[Readings, Floats] | None:
        """Return the readings in step with one another, and the flux, if there are enough."""
        read = ~readings.lacks_power
        rows = read & (readings.time_s > readings.time_s[np.argmax(read)] + _START_UP_S)
        if np.ptp(readings.time_s) < _SHORTEST_RECORD_S or rows.sum() < _FEWEST_ROWS:
            return None
        in_step = readings.corrected(self.model)
        return in_step.only(rows), in_step.wall_power(self.model)[rows] / self.area_m2

    def _find_excess(self, readings: Readings) -> Estimate | None:
        """Return by how many W/m² the flux exceeds what the baffle's calibrated zero implies."""
        zero_k, usual_m2k_w = self.film.baffle_offset_k, self.film.baffle_gap_m2k_w
        if zero_k is None or not usual_m2k_w or not (measured := self._after_start_up(readings)):
            return None
        if not (found := explain_baffle_surely(*measured)):
            return None
        gap, offset = found["flux"], found["offset"]
        # The test's own gap misleads where one sine alone shows it, and the calibration's does
        # under other fans. So only as much counts as there is by both.
        by_own_k = zero_k - offset.value
        by_usual_k = by_own_k + (usual_m2k_w - gap.value) * float(measured[1].mean())
        size = min(abs(by_own_k) / gap.value, abs(by_usual_k) / usual_m2k_w)
        error_k = float(np.hypot(_WIDENING * offset.error, _DRIFT_K))
        return Estimate(float(np.copysign(size, by_own_k)), error_k / gap.value)

    def _in_power(
        self, time_s: Floats, errors_w_m2: list[Floats], cause: str, words: tuple[str, str] | None
    ) -> Gap:
        """Return errors of the power that cost no row, with a warning if there are ``words``."""
        nowhere, errors_w = np.zeros(len(time_s), bool), self.area_m2 * np.transpose(errors_w_m2)
        summary, remedy = words or ("", "")
        return Gap("power", nowhere, summary, remedy, time_s, errors_w, cause, warns=bool(words))
