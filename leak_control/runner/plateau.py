"""Whether more has leaked than |2> alone can hold, judged during a run and without a fit."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from leak_control.fitting.seeded import MOST_IN_ONE_LEVEL

_LONG = 0.25  # of the longest length; shorter sequences may be far from levelling off
_FEWEST_SEQUENCES = 12  # long ones; fewer may agree by luck
_CLEAR = 2  # standard errors; a false alarm costs a little time and a fit with more parameters, but no bias


@dataclass
class Plateau:
    """The leaked share of each sequence of one qubit so far. `too_high` stays true once it is."""

    lengths: NDArray = field(default_factory=lambda: np.empty(0))
    shares: NDArray = field(default_factory=lambda: np.empty(0))
    too_high: bool = False

    def add(self, lengths: list[int], shares: NDArray) -> None:
        self.lengths, self.shares = np.append(self.lengths, lengths), np.append(self.shares, shares)
        long = self.shares[self.lengths >= _LONG * self.lengths.max()]
        if len(long) >= _FEWEST_SEQUENCES and (excess := long.mean() - MOST_IN_ONE_LEVEL) > 0:
            self.too_high |= bool(excess > _CLEAR * long.std(ddof=1) / np.sqrt(len(long)))
