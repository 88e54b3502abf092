"""The estimator: fit walls, judge the noise and the outliers by the best of them, and fit again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from hotbox.analysis.errors import AnalysisError
from hotbox.analysis.fitting.basis import make_basis
from hotbox.analysis.fitting.evidence import weigh_optima
from hotbox.analysis.fitting.per_record.observations import Observations
from hotbox.analysis.fitting.per_record.record_fit import RecordFit
from hotbox.analysis.fitting.posterior import Posterior
from hotbox.analysis.fitting.priors import KINDS, Setting
from hotbox.analysis.fitting.rounds import Round, cycle_length, pool_last_rounds
from hotbox.analysis.fitting.search import Walls, compress, descend, draw_walls, join_walls
from hotbox.analysis.fitting.series import FittedSeries, RecordSummary
from hotbox.analysis.fitting.slow_paths import SlowPaths, seek_slow_paths
from hotbox.analysis.fitting.systematics import Systematics
from hotbox.analysis.metering.causes import NO_BAFFLE_CAUSE, SHARE_CAUSE, Perturbation

SharedErrors: TypeAlias = Sequence[tuple[str, Sequence[Perturbation | None]]]
"""For each systematic error, its cause and what it does to each record."""

_FIRST_KINDS = {kind: 1 for kind in KINDS if " " not in kind}
_STEPS, _LATER_STEPS = 30, 15  # tuned: of a descent from the starts, and from the last optima
# Tuned: rounds for noise that is not white, for outliers that still change, and in all.
_NOISE_ROUNDS, _OUTLIER_ROUNDS, _MOST_ROUNDS = 2, 3, 8
# The prior odds that U varies with temperature. Every real insulation does, and only a computed
# record has neither radiation nor residuals that wander. All chosen; masonry alone seldom reaches
# that resistance.
_USUAL_ODDS, _INSULATED_ODDS, _INSULATED_M2K_W = 0.05, 20.0, 0.9
# No record can show these. The first three scale the noise with the signal. The shape of the next
# is a guess, and so like the heat that a box stores that the fit would take one for the other.
# The last follows the true flux, and so would take up whatever a wall fails to explain.
_INVISIBLE_CAUSES = ("flux plate", "power meter", "metered area", NO_BAFFLE_CAUSE, SHARE_CAUSE)
_PLAUSIBLE_M2K_W = (0.003, 100.0)  # chosen: from a pane of glass to far past any vacuum panel
_REVERSED_CORRELATION = -0.5  # chosen: of the flux with the temperature difference


@dataclass(frozen=True, eq=False)
class Estimate:
    """The walls that explain the records, with U taken at the mean temperature ``reference_c``.

    ``imperfect`` says that the records show a real rig, by radiation or by residuals that wander.
    """

    posterior: Posterior
    reference_c: float
    records: tuple[RecordSummary, ...]
    slow_paths: SlowPaths | None
    imperfect: bool = False

    @property
    def series(self) -> tuple[FittedSeries, ...]:
        """Every record's fluxes beside the best fit."""
        return tuple(series for record in self.records for series in record.series)


def estimate_wall(
    records: Sequence[Observations],
    setting: Setting,
    errors: SharedErrors,
) -> Estimate:
    """Fit one wall to all the records together."""
    resistance = rough_resistance(records)
    reference_c = float(np.mean([r.hot.values.mean() + r.cold.values.mean() for r in records]) / 2)
    visible = np.array([cause not in _INVISIBLE_CAUSES for cause, _ in errors], dtype=bool)
    rng = np.random.default_rng(0)  # the same records always give the same result

    def draw(kinds: dict[str, int]) -> list[Walls]:
        drawn = [draw_walls(kind, n, resistance, setting, rng) for kind, n in kinds.items()]
        return [join_walls(list(same)) for _, same in groupby(drawn, lambda walls: walls.family)]

    def is_imperfect() -> bool:
        return setting.radiating or any(each.noise.wandering for each in fits)

    def refit(batches: Sequence[Walls], steps: int = _STEPS) -> Round:
        rig = Systematics(
            np.vstack([each.whitened_errors() for each in fits]),
            visible,
            any(x.noise.biased for x in fits),
        )
        designs, values = zip(*(each.whitened() for each in fits), strict=True)
        design, measured = rig.whiten(np.concatenate(designs)), rig.whiten(np.concatenate(values))
        odds = _INSULATED_ODDS if is_imperfect() and resistance > _INSULATED_M2K_W else _USUAL_ODDS
        problem = replace(compress(design, measured, basis), slope_odds=odds)
        moved = [descend(problem, walls, steps) for walls in batches]
        optima = weigh_optima(problem, moved)
        amounts = rig.amounts(problem, optima[0].wall)
        for each in fits:
            each.assume_errors(amounts)
        return Round(problem, rig, moved, optima)

    with threadpool_limits(limits=1):  # threads only slow matrices this small
        basis = make_basis(min(r.step_s for r in records), max(r.duration_s for r in records))
        fits = [
            RecordFit(record, basis, reference_c, [effects[n] for _, effects in errors], visible)
            for n, record in enumerate(records)
        ]
        first = refit(draw(_FIRST_KINDS))
        for each in fits:
            each.reweigh(first.best)
        rounds = [last := refit(draw(KINDS))]
        for count in range(1, _MOST_ROUNDS + 1):
            changed = [each.reject(last.best.wall) for each in fits]
            for each in fits:
                each.reweigh(last.best)
            rounds.append(last := refit(last.batches, _LATER_STEPS))
            noise_is_judged = count >= _NOISE_ROUNDS or not any(x.noise.coloured for x in fits)
            rows_are_judged = count >= _OUTLIER_ROUNDS or not any(changed)
            if noise_is_judged and rows_are_judged and cycle_length(rounds):
                break
        summaries = tuple(each.summarise(last.best.wall) for each in fits)
        posterior = pool_last_rounds(rounds, rng)
        slow_paths = seek_slow_paths(last.problem, last.batches, last.optima)
        return Estimate(posterior, reference_c, summaries, slow_paths, is_imperfect())


def rough_resistance(records: Sequence[Observations]) -> float:
    """Return the ratio of temperature difference to flux, refusing a flux that cannot be right."""
    squares = np.zeros(2)
    for record in records:
        for flux in record.fluxes:
            values = flux.values[~flux.spikes]
            difference = record.hot.values - record.cold.values
            across = np.interp(flux.time_s[~flux.spikes], record.grid_s, difference)
            sizes = np.array([across @ across, values @ values])
            # Where the difference swings about zero, a lagging flux may well run against it.
            one_way = abs(across.mean()) > across.std()
            if one_way and across @ values < _REVERSED_CORRELATION * np.sqrt(sizes.prod()):
                raise AnalysisError(
                    f"{record.name}: {flux.channel} runs from the colder side to the warmer one. "
                    "Both fluxes are positive from the room side toward the climate side: check "
                    "its sign, and which columns hold the two temperatures."
                )
            squares += sizes
    low, high = _PLAUSIBLE_M2K_W
    if not low**2 * squares[1] < squares[0] < high**2 * squares[1]:
        raise AnalysisError(
            f"{records[0].name}: the flux and the temperature difference give a resistance outside "
            f"{low:g} to {high:g} m²·K/W, which no wall has. Check the columns, their units and "
            "--area, and that the record is long enough for heat to cross the wall."
        )
    return float(np.sqrt(squares[0] / squares[1]))
