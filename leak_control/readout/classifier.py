"""Assign single shots to the states whose clouds they most likely came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_BLOCK = 2**14  # shots at a time: the working arrays then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Classifier:
    """One Gaussian cloud for each state: `centres[state]` is (I, Q), and `covariances[state]` is 2 by 2.

    The two arrays are all there is, so `Classifier(np.array(centres), np.array(covariances))` rebuilds it exactly.
    """

    centres: NDArray
    covariances: NDArray

    def __post_init__(self) -> None:
        states = len(self.centres)
        if self.centres.shape != (states, 2) or self.covariances.shape != (states, 2, 2):
            raise ValueError("a classifier needs a centre (I, Q) and a 2 by 2 covariance for each state")

    @cached_property
    def shared(self) -> bool:
        """Whether the clouds have one covariance, which makes this a linear discriminant."""
        return bool((self.covariances == self.covariances[0]).all())

    @cached_property
    def points(self) -> NDArray:
        """The centres as I + iQ."""
        return self.centres[:, 0] + 1j * self.centres[:, 1]

    @property
    def separations(self) -> NDArray:
        """How far apart each two centres are, in standard deviations. Under about 1, they are one cloud."""
        squared = self.squared_distances(self.points)
        return np.sqrt((squared + squared.T) / 2)

    def squared_distances(self, iq: NDArray) -> NDArray:
        """[state, shot]: from each centre to each shot of a flat array, in that cloud's standard deviations."""
        precision = self._precisions[..., None]
        i, q = iq.real - self.centres[:, :1], iq.imag - self.centres[:, 1:]
        return (precision[:, 0, 0] * i + 2 * precision[:, 0, 1] * q) * i + precision[:, 1, 1] * q * q

    def classify(self, iq: NDArray) -> NDArray:
        """The state of each complex shot, in the shape of `iq`."""
        shots = np.ravel(iq)
        costs = self._linear_costs if self.shared else self._quadratic_costs
        states = np.empty(shots.shape, dtype=np.intp)
        for start in range(0, len(shots), _BLOCK):
            states[start : start + _BLOCK] = cheapest(costs(shots[start : start + _BLOCK]))
        return states.reshape(np.shape(iq))

    def counts(self, iq: NDArray) -> NDArray:
        """Shots per state; the last axis of `iq` is the shots."""
        return tallied(self.classify(iq), len(self.centres))

    def _quadratic_costs(self, iq: NDArray) -> NDArray:
        """-2 ln(density), up to a constant."""
        return self.squared_distances(iq) + np.linalg.slogdet(self.covariances)[1][:, None]

    def _linear_costs(self, iq: NDArray) -> NDArray:
        """The same without the square of the shot, which a shared covariance makes equal for all states."""
        offsets, weights = self._planes
        return offsets - weights[:, :1] * iq.real - weights[:, 1:] * iq.imag

    @cached_property
    def _precisions(self) -> NDArray:
        return np.linalg.inv(self.covariances)

    @cached_property
    def _planes(self) -> tuple[NDArray, NDArray]:
        """Of the linear costs: each state's offset, and its weights of I and Q."""
        middle = self.centres.mean(axis=0)
        weights = np.linalg.solve(self.covariances[0], (self.centres - middle).T).T
        return np.sum(weights * (self.centres + middle), axis=1, keepdims=True) / 2, weights


def tallied(states: NDArray, kinds: int = 3) -> NDArray:
    """The last axis turns from shots into how many found each state."""
    return np.stack([np.count_nonzero(states == state, axis=-1) for state in range(kinds)], axis=-1)


def cheapest(costs: NDArray) -> NDArray:
    """`costs.argmin(axis=0)`, which NumPy is slow at along so short an axis."""
    states = np.zeros(costs.shape[1], dtype=np.int8)
    lowest = costs[0]
    for state in range(1, len(costs)):
        np.maximum(states, (costs[state] < lowest) * np.int8(state), out=states)
        lowest = np.minimum(lowest, costs[state])
    return states
