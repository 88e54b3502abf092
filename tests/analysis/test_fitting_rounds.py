"""The fit goes on until its wall stops moving, and does not choose between walls that alternate."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks._rigs.trials import calibrated
from hotbox.analysis import identify_wall
from hotbox.analysis.fitting import rounds
from hotbox.analysis.fitting.posterior import Posterior
from tests.support.faults import holds_the_truth


def test_a_heavy_wall_that_is_mounted_cool_does_not_pass_for_a_far_slower_one():
    case, box = calibrated(2014, None)
    found = identify_wall(case.hold(96), box=box)
    assert found.model.gamma_h == pytest.approx(case.truth(found.t_mean).gamma_h, rel=0.05)
    assert holds_the_truth(case, found)


@pytest.mark.parametrize(
    ("fluxes", "length", "pooled"),
    [
        ([9, 5, 5.5], 1, [5.5]),
        ([9, 2, 6, 2], 2, [2, 6]),
        ([2, 4, 6, 2], 3, [2, 6, 4]),
        ([2, 4, 6, 8, 2], None, [2, 8, 6]),
    ],
    ids=["settled", "two in turn", "three in turn", "still moving"],
)
def test_every_wall_of_the_last_cycle_has_an_equal_share(monkeypatch, fluxes, length, pooled):
    def round_with(flux):
        alone = Posterior((flux,), np.ones(1), np.ones(1))
        best = SimpleNamespace(wall=flux)
        return SimpleNamespace(problem=None, best=best, posterior=lambda _: alone)

    monkeypatch.setattr(rounds, "misfit", lambda _, flux: np.array([flux]))
    history = [round_with(flux) for flux in fluxes]
    assert rounds.cycle_length(history) == length
    posterior = rounds.pool_last_rounds(history, None)
    assert list(posterior.fits) == pooled
    for shares in (posterior.weights, posterior.core):
        assert shares == pytest.approx(1 / len(pooled))
