"""Leaked population that moves on to |3> at about the pace of its return, so that the curve has two rates."""

import numpy as np
import pytest

from harness import in_memory
from leak_control.runner.plateau import Plateau
from two_rates import station


def test_a_curve_with_two_rates_gives_the_true_leakage():
    results = [in_memory("run", station(), seed)[0] for seed in range(3)]
    ratios = [result.leakage.value / result.truth["leakage"] for result in results]
    assert np.mean(ratios) == pytest.approx(1, abs=0.13)  # three standard errors; a fit of one rate gives 0.79


@pytest.mark.parametrize(("levels", "too_high"), [(3, False), (4, True)])
def test_only_more_than_one_leaked_level_makes_the_plateau_too_high(levels, too_high):
    """Random states of that many levels, of which a tenth has decayed back into the qubit."""
    rng, plateau = np.random.default_rng(0), Plateau()
    for _ in range(60):
        leaked = 0.9 * rng.dirichlet(np.ones(levels), size=2)[:, 2:].sum(axis=1)
        plateau.add([1, 500, 1000], np.append(0.0, leaked))
    assert plateau.too_high == too_high
