"""The value that is quoted when the curve has not clearly bent, and the test of the curve with a rate on its bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import leak_control as lc
from leak_control.fitting.counts import Counts
from leak_control.fitting.seeded import Seeded
from leak_control.protocols.clifford import CLIFFORD
from leak_control.protocols.pairs import PAIR_LAYERS
from leak_control.readout.calibration import Calibration
from synthetic import Experiment

M = np.tile([2, 128, 512, 1024], 40)


def test_a_bend_made_by_noise_does_not_raise_the_value():
    leaked = np.random.default_rng(0).binomial(100, 0.001 + 1e-5 * M, (30, len(M)))
    changed = 0
    for own in leaked:
        free, straight = (lc.fit(lengths=M, counts=np.c_[100 - own, own], seepage=allowed) for allowed in (True, False))
        if free.leakage.low > 0 and free.seepage.low == 0:
            # Not exactly: each fit weighs the lengths by the scatter about its own curve.
            assert free.leakage.value == pytest.approx(straight.leakage.value, abs=0.5 * straight.leakage.stderr)
            assert free.leakage.high > 1.1 * straight.leakage.high
            changed += any("The value assumes no seepage" in flag for flag in free.flags)
    assert changed >= 8  # noise bends half of all curves downwards


def test_a_qubit_that_is_seen_to_decay_keeps_its_likely_seepage():
    experiment = Experiment(1e-3, 8e-3, sequences=4, shots=50, reach=2.5)
    fits = [CLIFFORD.fit(experiment.draw(np.random.default_rng(seed))) for seed in range(30)]
    unresolved = [fit.leakage.value for fit in fits if fit.seepage.low == 0 < fit.leakage.low]
    assert len(unresolved) >= 10
    assert np.median(unresolved) == pytest.approx(1e-3, rel=0.3)  # a straight line would give under half


def test_a_bend_that_seeded_sequences_measured_is_kept():
    """Either of the seeded curve's two rates could make the bend, so the slower one's interval reaches down to zero."""
    leakage, total, m, seeded_lengths = 1.3e-4, 3e-3, np.tile([1, 16, 64, 362], 40), np.array([2, 8, 32, 128, 512])
    outside = 0.02 + 0.93 * leakage / total * (1 - (1 - total) ** (m + 0.5))
    readout = Calibration(10_000 * np.array([[0.98, 0.02], [0.05, 0.95]]), impurity=(0.0, 0.002))
    leaked = np.floor(200 * outside + np.repeat(np.arange(0.5, 40) / 40, 4))  # whole numbers with the exact mean
    exact = Counts.of(m, np.c_[200 - leaked, leaked], calibration=readout)
    left = (1 - total) ** seeded_lengths
    seeded = Seeded(seeded_lengths, left + leakage / total * (1 - left), np.full(5, 0.03))
    found = PAIR_LAYERS.fit(replace(exact, seeded=seeded))
    assert found.seepage.low == 0
    assert found.leakage.value == pytest.approx(leakage, rel=0.005)


def test_a_baseline_on_its_bound_uses_up_no_degree_of_freedom():
    m = np.repeat([1, 50, 200, 800], 3)
    leaked = np.array([0, 1, 0, 31, 36, 29, 97, 94, 90, 86, 83, 88])
    found = lc.fit(lengths=m, counts=np.c_[500 - leaked, leaked])
    total, seen = found.total.value, leaked.reshape(4, 3).sum(axis=1)
    expected = 1500 * found.leakage.value / total * (1 - (1 - total) ** m[::3])
    deviance = stats.power_divergence([seen, 1500 - seen], [expected, 1500 - expected], lambda_=0).statistic.sum()
    assert found.p_value == pytest.approx(stats.f.sf(deviance / 2, 2, 8), rel=0.02)  # four means, less two rates
