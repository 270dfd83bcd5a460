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

    Each Clifford's first layer is drawn anew. It is otherwise one of a few, and the coherent errors of the CZs on its
    two sides would interfere: a wrong virtual Z then counts twice.
    """
    drawn, target = rng.integers(pair_group.SIZE, size=length), int(rng.integers(4))
    elements = drawn if with_cz else _last_layers_gathered(drawn)
    openings = rng.integers(pair_group.LOCAL, size=len(elements))
    steps = [openings, elements, np.full(length, pair_group.cz())] if with_cz else [openings, elements]
    recovery = pair_group.recovery(np.column_stack(steps).ravel(), target)
    cliffords, czs = pair_group.as_layers(np.append(elements, recovery))
    last = np.flatnonzero(~czs)[:-1]  # of each element but the recovery
    first = np.append(0, last + 1)[:-1]
    cliffords[first] = single.PRODUCT[cliffords[first], np.column_stack(np.divmod(openings, len(single.UNITARIES)))]
    if with_cz:
        czs[last] = True
    else:
        emptied = last[elements >= pair_group.LOCAL]
        cliffords, czs = np.delete(cliffords, emptied, axis=0), np.delete(czs, emptied)
    waits = idles.draw(len(czs) - 1, rng)
    # The CZ after the gathered layers finds the line at rest. This makes it so from length 1 on, and so a constant.
    waits[np.flatnonzero(~czs[:-1])[:1]] += idles.rest
    return Layers(cliffords, czs, np.append(waits, 0), target)


def _last_layers_gathered(elements: NDArray) -> NDArray:
    """The elements' entangling cores, with all their last layers together in the middle.

    One layer then parts each CZ from the one before, as in the sequences with the CZ. With two layers between
    neighbouring Cliffords, a flux line that remembers would give the reference other errors, which would not cancel.
    In the middle the state is random, so that the layers' errors count as they would anywhere.
    """
    last_layers = elements % pair_group.LOCAL
    cores = (elements - last_layers)[elements >= pair_group.LOCAL]
    return np.insert(cores, (len(cores) + 1) // 2, last_layers)
