"""The usual interleaved benchmark of a CZ's leakage, written without our fit.

Two-qubit Cliffords with no idles, and A + B·λ^m through the leaked population, which is corrected for readout.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import curve_fit, linprog

from leak_control.protocols import pair_group
from leak_control.protocols.pair_sequences import Layers

SHOT_CHOICES = np.array([10, 30, 100, 300, 1000, 3000, 10_000])


def usual_cliffords(length, idles, rng, with_cz):
    """Each Clifford as the table has it, one after another."""
    elements, target = rng.integers(pair_group.SIZE, size=length), int(rng.integers(4))
    steps = np.column_stack([elements, np.full(length, pair_group.cz())]).ravel() if with_cz else elements
    cliffords, czs = pair_group.as_layers(np.append(elements, pair_group.recovery(steps, target)))
    czs[:-1] |= with_cz
    return Layers(cliffords, czs, idles.draw(len(czs), rng), target)


@dataclass(frozen=True)
class UsualHalf:
    """`chances[length, sequence, outcome]` are exact, and `leaked` is what each outcome adds to the population."""

    lengths: NDArray
    chances: NDArray
    leaked: NDArray

    def fit(self):
        """The curve's parameters, of which the leakage is the first, and its standard error."""
        found = self.chances @ self.leaked
        means = found.mean(axis=1)
        errors = np.sqrt(self._variance(100))  # the weights that a lab would have
        guess = [means[-1] / self.lengths[-1], 1 / self.lengths[-1], 0]
        values = curve_fit(_curve, self.lengths, means, guess, errors)[0]
        pulls = np.linalg.pinv(self._slopes(values).T / errors[:, None])[0] / errors
        return values, np.sqrt(pulls**2 @ found.var(axis=1, ddof=1) / found.shape[1])

    def noise(self, seconds):
        """Standard error · √time, with the best shots at each length and the best division of the time.

        `seconds(length, shots)` is the time of one sequence. By Elfving's theorem this is a linear programme.
        """
        costs = [self._variance(shots) * [seconds(m, shots) for m in self.lengths] for shots in SHOT_CHOICES]
        noises, slopes = np.sqrt(np.min(costs, axis=0)), self._slopes(self.fit()[0])
        scales = np.abs(slopes).max(axis=1)
        slopes = slopes / scales[:, None]
        return linprog(np.tile(noises, 2), A_eq=np.hstack([slopes, -slopes]), b_eq=[1, 0, 0]).fun / scales[0]

    def _variance(self, shots):
        """Of one sequence of each length."""
        found = self.chances @ self.leaked
        return found.var(axis=1, ddof=1) + (self.chances @ self.leaked**2 - found**2).mean(axis=1) / shots

    def _slopes(self, values):
        steps = np.diag([1e-8, 1e-8, 1e-8])
        return (
            np.array([_curve(self.lengths, *values + own) - _curve(self.lengths, *values - own) for own in steps])
            / 2e-8
        )


def _curve(m, leakage, total, start):
    return start + leakage / total * (1 - (1 - total) ** m)
