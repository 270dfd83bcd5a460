"""Random Cliffords, then a recovery to |0> or |1>. It gives leakage, seepage and gate error."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.fitting.forms import Decay
from leak_control.protocols import clifford_group as group
from leak_control.protocols.channels import TrueRates, infidelity
from leak_control.protocols.gate_sets import GateSet, direct_sum
from leak_control.protocols.pair_idles import NO_IDLES, Idles
from leak_control.protocols.protocol import GateSequence, Protocol, Timing
from leak_control.pulses.compiler import Train, framed_trains


class Clifford(Protocol):
    decay = Decay(protocol="clifford", recovers=True, returns=True, may_lose=False)
    unit = pulsed_unit = "Clifford"

    def standard_gates(self, computational: int, leakage: int) -> GateSet:
        if computational != 2:
            raise InputError(
                f"the clifford protocol is for one qubit, not {computational} levels; use subspace or loss"
            )
        return _cliffords(leakage)

    def interleaved_gate(self, name: str) -> int:
        return group.named(name)

    def draw(
        self,
        gates: GateSet,
        length: int,
        rng: np.random.Generator,
        interleave: int | None = None,
        idles: Idles = NO_IDLES,
    ) -> GateSequence:
        return self.draw_many(gates, length, [rng], interleave, [idles])[0]

    def draw_many(
        self,
        gates: GateSet,
        length: int,
        rngs: Sequence[np.random.Generator],
        interleave: int | None,
        idles: Sequence[Idles],
    ) -> list[GateSequence]:
        drawn = np.array([self.random_gates(gates, length, rng, interleave) for rng in rngs])
        # With one target only, |1> fills as sequences grow, and its misreading as |2> looks like leakage.
        targets = [int(rng.integers(2)) for rng in rngs]
        whole = np.column_stack([drawn, group.recoveries(drawn, np.array(targets))])
        return [GateSequence(own, target) for own, target in zip(whole, targets, strict=True)]

    def length_of(self, sequence: NDArray) -> int:
        return len(sequence) - 1

    def train(self, sequence: NDArray, x90: NDArray, timing: Timing) -> Train:
        return self.trains([sequence], x90, timing)[0]

    def trains(self, sequences: Sequence[NDArray], x90: NDArray, timing: Timing) -> list[Train]:
        if not sequences:
            return []
        sizes = [len(sequence) for sequence in sequences]
        positions = np.concatenate([np.arange(size) for size in sizes])
        return framed_trains(x90, timing.gap, sizes, *_rotations(np.concatenate(sequences), positions))

    def rotations(self, sequence: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        return _rotations(sequence, np.arange(len(sequence)))

    def true_rates(self, channels: NDArray, ideal: NDArray) -> TrueRates:
        rates = super().true_rates(channels, ideal)
        rates["error"] = float(np.mean([infidelity(*pair) for pair in zip(channels, ideal, strict=True)]))
        return rates


def _rotations(gates: NDArray, positions: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """`positions` are each gate's in its own sequence."""
    # Z(q)·X180·Z(q) is X180 for every q. Cycling q keeps an interleaved gate from meeting the X180 that follows
    # it always at one phase, where their leakage amplitudes would interfere.
    pulses = group.PULSES[gates]
    turn = (pulses == 2) * (positions + positions // 4)
    return pulses, group.BEFORE[gates] + turn, group.AFTER[gates] + turn


@cache
def _cliffords(leakage_levels: int) -> GateSet:
    signs = (-1.0) ** (group.AFTER + group.BEFORE)  # what the frame changes do to |2>
    gates = [direct_sum(u, sign * np.eye(leakage_levels)) for u, sign in zip(group.UNITARIES, signs, strict=True)]
    return GateSet("clifford", np.array(gates), 2)


CLIFFORD = Clifford()
QUTRIT_CLIFFORDS = CLIFFORD.standard_gates(2, 1)
