"""When the fit's rounds may end, and what to say where they do not end on one wall.

Each round judges the noise and the first state by the wall of the round before. After a poor first
guess that takes several rounds, and some records support two walls, each of which leads to the
other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hotbox.analysis.fitting.evidence import form_posterior
from hotbox.analysis.fitting.posterior import Fit, Posterior
from hotbox.analysis.fitting.search import Problem, Walls, misfit
from hotbox.analysis.fitting.systematics import Systematics

_SAME_FLUX = 1.0  # derived: in χ², so that no result differs by more than its standard error
_UNSETTLED_ROUNDS = 3  # measured: the longest of the usual cycles


@dataclass(frozen=True, eq=False)
class Round:
    """The records as they were then weighed, the walls that were tried, and the best of those."""

    problem: Problem
    rig: Systematics
    batches: Sequence[Walls]
    optima: Sequence[Fit]

    @property
    def best(self) -> Fit:
        """The optimum with the most weight."""
        return self.optima[0]

    def posterior(self, rng: np.random.Generator) -> Posterior:
        """Return the walls round the optima, each with what the rig's errors do to it."""
        posterior = form_posterior(self.problem, self.optima, rng)
        return replace(posterior, fits=self.rig.propagate(self.problem, posterior.fits))


def cycle_length(rounds: Sequence[Round]) -> int | None:
    """Return how many rounds ago the last one's wall was found before, if it lately was."""
    *earlier, last = rounds
    own = misfit(last.problem, last.best.wall)
    for ago, each in enumerate(reversed(earlier[-_UNSETTLED_ROUNDS:]), 1):
        if np.sum((misfit(last.problem, each.best.wall) - own) ** 2) < _SAME_FLUX:
            return ago
    return None


def pool_last_rounds(rounds: Sequence[Round], rng: np.random.Generator) -> Posterior:
    """Return the last round's posterior, shared equally with any that it alternates with."""
    count = cycle_length(rounds) or _UNSETTLED_ROUNDS
    parts = [each.posterior(rng) for each in reversed(rounds[-count:])]
    return Posterior(
        tuple(fit for part in parts for fit in part.fits),
        np.concatenate([part.weights for part in parts]) / len(parts),
        np.concatenate([part.core for part in parts]) / len(parts),
    )
