"""Random sequences on a pair, as layers: a Clifford on each qubit, perhaps a CZ, and an idle.

A reference has the same idles as the sequences with the CZ, so that their cost drops out of the ratio.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.protocols import clifford_group as single
from leak_control.protocols import pair_group
from leak_control.protocols.pair_idles import Idles
from leak_control.pulses.pair_compiler import PairPulses, PairTrain

_PAULIS = np.array([single.NAMED[name] for name in "IXYZ"])


@dataclass(frozen=True, eq=False)
class Layers:
    """One sequence.

    Attributes:
        cliffords: [layer, qubit], as positions among the 24 single-qubit Cliffords. The high qubit is first.
        czs: Whether a CZ follows each layer's Cliffords.
        idles: The samples of idle that end each layer.
        target: The state that it recovers to, where 1 is |01> and 2 is |10>; None if it has no recovery.
    """

    cliffords: NDArray
    czs: NDArray
    idles: NDArray
    target: int | None = None

    @classmethod
    def of(cls, table: NDArray) -> "Layers":
        return cls(table[:, :2], table[:, 2].astype(bool), table[:, 3])

    def table(self) -> NDArray:
        """A row of integers for each layer: the high qubit's Clifford, the low one's, 1 for a CZ, and the idle."""
        return np.column_stack([self.cliffords, self.czs, self.idles])

    def train(self, pulses: PairPulses) -> PairTrain:
        before, after = (np.pi / 2 * quarters[self.cliffords] for quarters in (single.BEFORE, single.AFTER))
        return pulses.layers(single.PULSES[self.cliffords], before, after, self.czs, self.idles)


def random_layers(length: int, idles: Idles, rng: np.random.Generator, with_cz: bool) -> Layers:
    """For leakage: `length` layers of random single-qubit Cliffords, with no recovery."""
    cliffords = rng.integers(len(single.UNITARIES), size=(length, 2))
    return Layers(cliffords, np.full(length, with_cz), idles.draw(length, rng))


def random_cliffords(length: int, idles: Idles, rng: np.random.Generator, with_cz: bool) -> Layers:
    """For gate error: `length` two-qubit Cliffords, each followed by a CZ if `with_cz`, then a recovery.

    Each Clifford begins with a random Pauli, as part of its first layer. That layer is otherwise one of a few, and the
    coherent errors of the CZs on its two sides would interfere: a wrong virtual Z then counts twice.
    """
    drawn, target = rng.integers(pair_group.SIZE, size=length), int(rng.integers(4))
    paulis = rng.choice(_PAULIS, size=(length, 2))
    steps = [paulis @ [len(single.UNITARIES), 1], drawn]
    if with_cz:
        steps.append(np.full(length, pair_group.cz()))
    cliffords, czs = pair_group.as_layers(np.append(drawn, pair_group.recovery(np.column_stack(steps).ravel(), target)))
    first = np.flatnonzero(np.append(True, ~czs))[:length]
    cliffords[first] = single.PRODUCT[cliffords[first], paulis]
    if with_cz:
        czs[:-1] = True  # the only layers without one were the last of each Clifford
    return Layers(cliffords, czs, np.append(idles.draw(len(czs) - 1, rng), 0), target)
