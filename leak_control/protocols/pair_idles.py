"""The random idles that keep the leakage of one CZ from interfering with the next one's.

A flux pulse carries no drive phase, so no virtual Z does this. In an idle of t, a leaked state turns against |11> by
2π f t, where f is the distance between the two. The idles are chosen so that this turn averages to nothing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from leak_control.flags import Flag
from leak_control.pulses.pair_compiler import PairPulses

_LONGEST_IDLE = 64e-9  # s; the mean idle then still costs less coherence than a CZ does
_FREQUENCY_ERROR = 1e6  # Hz; the idles must still cancel if a stated transition is off by this much
_ENOUGH = 0.05  # of the interference; what is left then biases the leakage by about half as much
_HARMLESS = 0.1  # and this much by no more than 5%
_REST = 150e-9  # s; five times a typical flux tail, and under 1% of a typical T1


@dataclass(frozen=True)
class Idles:
    """Each of `samples` is equally likely. `left` is the share of the interference that they do not cancel.

    After `rest` samples, a flux line has forgotten the CZs before.
    """

    samples: tuple[int, ...]
    left: float
    rest: int = 0

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        return rng.choice(self.samples, size=count)

    def flags(self) -> list[Flag]:
        if self.left <= _HARMLESS:
            return []
        advice = (
            f"no idles on this controller's grid cancel the phases of the pair's leaked states, so {self.left:.0%} of "
            "the interference between neighbouring CZs is left in the rate. Repeat with another CZ duration."
        )
        return [Flag("sign not cancelled", advice)]


NO_IDLES = Idles((0,), 1.0)


def leak_frequencies(pulses: PairPulses) -> NDArray:
    """Hz from |11> to |20> and |02>, and to the states with one quantum in a coupler whose frequency is stated."""
    high, low, coupler = pulses.high, pulses.low, pulses.pair.coupler_frequency
    detuning = high.frequency - low.frequency
    found = [detuning + high.anharmonicity, low.anharmonicity - detuning]
    if coupler is not None:
        found += [coupler - high.frequency, coupler - low.frequency]
    return np.array(found)


def choose_idles(pulses: PairPulses) -> Idles:
    """The fewest steps of the controller's grid, from 0 on, that cancel well enough; or else those that do best."""
    return _idles_for(tuple(leak_frequencies(pulses).tolist()), pulses.sampling.sample_rate, pulses.sampling.grid)


@lru_cache(maxsize=256)  # every batch and every estimate of a time asks again
def _idles_for(leaks: tuple[float, ...], rate: float, grid: int) -> Idles:
    samples = np.arange(0, max(round(_LONGEST_IDLE * rate), grid) + 1, grid)
    frequencies = np.add.outer(leaks, [-_FREQUENCY_ERROR, 0, _FREQUENCY_ERROR]).ravel()
    turns = np.exp(2j * np.pi * np.outer(samples / rate, frequencies))
    left = np.abs(np.cumsum(turns, axis=0)).max(axis=1) / np.arange(1, len(samples) + 1)
    last = int(np.argmin(np.maximum(left, _ENOUGH)))
    return Idles(tuple(samples[: last + 1].tolist()), float(left[last]), rest=grid * round(_REST * rate / grid))
