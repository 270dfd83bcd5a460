"""Sequences that start in |2>. They show what becomes of leaked population, wherever the levels above |2> read.

Let S(j) be how much more of them reads as leaked after j gates than of sequences that start in the qubit. Each gate of
a benchmark puts L1 into |2>, so its curve is L1 · (S(0) + ... + S(m - 1)), whatever the shape of S. With |2> alone,
S is one exponential. With higher levels it has a fast part too:

    S(j) = (1 - hidden) · (1 - L1 - L2)^j + hidden · (1 - fast)^j

That part either moves up to levels that read as |0> or |1>, or returns before the rest settles in higher levels.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.readout.calibration import Calibration

# Random gates at most spread population evenly, so one leaked level holds no more than this. If a qubit's curve rises
# further, higher levels are filling. It may then have two rates, and a fit of one reads up to a fifth too low.
MOST_IN_ONE_LEVEL = 1 / 3

_SHAPE_ERROR = 0.012  # two exponentials only come this near to the three or more that further levels give
_HALF_WAY = 0.65  # of the fall: a very leaky gate's curve levels off near a third
_LEAST_SHARE = 0.02  # keeps a share off 0 and 1, where a binomial cannot stand for a Gaussian error


@dataclass(frozen=True, eq=False)
class Seeded:
    """At each length, the mean `share` that reads as leaked, as a share of a freshly prepared |2>, and its error."""

    length: NDArray
    share: NDArray
    stderr: NDArray

    @classmethod
    def of(cls, length: NDArray, share: NDArray, shot_variance: NDArray) -> "Seeded":
        """From each sequence's length, share and shot noise. Few sequences may agree by luck, so that is a floor."""
        lengths, group, sizes = np.unique(length, return_inverse=True, return_counts=True)
        mean = np.bincount(group, share) / sizes
        scatter = np.bincount(group, (share - mean[group]) ** 2) / np.maximum(sizes - 1, 1)
        neighbours = np.convolve(np.pad(scatter, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")
        variance = np.maximum(neighbours, np.bincount(group, shot_variance) / sizes)
        return cls(lengths, mean, np.sqrt(variance / sizes))

    def decay_length(self) -> float:
        """About where a single exponential would have fallen to 1/e; for a very slow fall, twice its longest length."""
        share, length = np.append(1.0, np.minimum.accumulate(self.share)), np.append(0, self.length)
        return float(np.interp(-_HALF_WAY, -share, length) / -np.log(_HALF_WAY))

    def up_to(self, longest: float) -> "Seeded":
        kept = self.length <= max(longest, self.length[:2].max())
        return Seeded(self.length[kept], self.share[kept], self.stderr[kept])

    def as_binomials(self) -> tuple[NDArray, NDArray]:
        """The hits and shots that would give these shares with these errors."""
        inner = np.clip(self.share, _LEAST_SHARE, 1 - _LEAST_SHARE)
        shots = inner * (1 - inner) / (self.stderr**2 + _SHAPE_ERROR**2)
        return shots * np.clip(self.share, 0, 1), shots


def leaked_shares(counts: NDArray, readout: Calibration) -> tuple[NDArray, NDArray]:
    """For each row of counts: the share read as leaked, from 0 for the qubit to 1 for |2>, and its shot variance."""
    shots, false = counts.sum(axis=-1), readout.confusion[:-1, -1].mean()
    contrast = readout.confusion[-1, -1] - false
    seen, smoothed = counts[..., -1] / shots, (counts[..., -1] + 0.5) / (shots + 1)
    return (seen - false) / contrast, smoothed * (1 - smoothed) / shots / contrast**2
