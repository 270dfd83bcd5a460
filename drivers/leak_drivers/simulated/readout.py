"""From the level that a readout finds to a point in the IQ plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

READOUT_TIME = 1e-6
_NOISE = 1e-3  # V, the standard deviation that distances and widths count in
_MIDDLE = 4e-3 - 2e-3j  # V, the middle of the three corners
_CORNERS = np.exp(1j * (0.4 + 2 * np.pi / 3 * np.arange(3)))  # directions from the middle
_WILD_RANGE = 3  # the wildest shots lie this many times as far off as the tamest


@dataclass(frozen=True)
class Cloud:
    """Where one level reads: `offset` from the cloud of the lower level `near`, or else from its own corner.

    A positive real offset points away from the middle.
    """

    near: int
    offset: complex
    width: float


@dataclass(frozen=True, eq=False)
class Draws:
    """Each shot's random numbers: `uniform` picks its level, `noise` is complex normal, `lifetime` exponential."""

    uniform: NDArray
    noise: NDArray
    lifetime: NDArray

    @classmethod
    def of(cls, shape: tuple[int, int], rng: np.random.Generator) -> "Draws":
        uniform = rng.random(shape)
        noise = rng.standard_normal((*shape, 2)).view(complex)[..., 0]
        return cls(uniform, noise, rng.standard_exponential(shape))

    def levels(self, chances: NDArray) -> NDArray:
        """The level of each shot, where shots are independent and each row has its own `chances`."""
        return (self.uniform > np.cumsum(chances, axis=1).T[:-1, :, None]).sum(axis=0)


class Readout:
    """Gaussian clouds, by default on a triangle with sides of `separation`."""

    def __init__(self, clouds: Sequence[Cloud], separation: float) -> None:
        corners = _MIDDLE + separation * _NOISE / np.sqrt(3) * _CORNERS
        centres: list[complex] = []
        outwards: list[complex] = []
        for level, cloud in enumerate(clouds):
            if cloud.near == level:
                anchor, outward = corners[level], _CORNERS[level]
            else:
                anchor, outward = centres[cloud.near], outwards[cloud.near]
            centres.append(anchor + _NOISE * cloud.offset * outward)
            outwards.append(outward)
        self._centres = np.array(centres)
        self._widths = _NOISE * np.array([cloud.width for cloud in clouds])

    def iq(self, level: NDArray, draws: Draws, t1: float) -> NDArray:
        """In volts. |n> falls one step after lifetime · t1/n, and the rest of its readout then sees |n - 1>."""
        noise, lifetime = draws.noise, draws.lifetime
        widths = self._widths[level] if np.ptp(self._widths) else self._widths[0]  # one number is faster
        iq = self._centres[level] + widths * noise
        hazard = level * (READOUT_TIME / t1)
        decayed = lifetime < hazard
        upper = level[decayed]
        step = self._centres[upper - 1] - self._centres[upper]
        step += (self._widths[upper - 1] - self._widths[upper]) * noise[decayed]
        iq[decayed] += (1 - lifetime[decayed] / hazard[decayed]) * step
        return iq

    def wild(self, count: int, distance: float, rng: np.random.Generator) -> NDArray:
        """Shots in any direction, at least `distance` standard deviations from the centre of every cloud."""
        radius = np.abs(self._centres - _MIDDLE).max() + _NOISE * distance * rng.uniform(1, _WILD_RANGE, count)
        return _MIDDLE + radius * np.exp(2j * np.pi * rng.random(count))
