"""The two protocols on a pair. A sequence is a `Layers.table`, and the gate set is the single-qubit Cliffords.

pair-layers:    (a Clifford on each qubit - CZ - idle) × length - read            for leakage
pair-clifford:  (a two-qubit Clifford - CZ) × length - recovery - read            for gate error

Each has a reference without the CZ. That of the Cliffords plays their last layers together: see `random_cliffords`.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.flags import NOT_A_GATE
from leak_control.fitting.forms import AUTO, Decay
from leak_control.fitting.joint import reduced
from leak_control.fitting.rates import Rates
from leak_control.flags import Flag
from leak_control.protocols.clifford import QUTRIT_CLIFFORDS
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.pair_idles import NO_IDLES, Idles
from leak_control.protocols.pair_sequences import Layers, random_cliffords, random_layers
from leak_control.protocols.protocol import GateSequence, Protocol, Timing
from leak_control.pulses.compiler import Train
from leak_control.readout.calibration import JOINT_OUTCOMES

CZ = "CZ"
PAIR_LENGTHS = (1, 20, 50, 100, 200, 400)  # layers, where the decay is not known: about one decay length of a transmon
_CZ_SHARE = 0.75  # of the time of a layer that has one; only estimates rest on it
CLIFFORD_LAYERS, _CLIFFORD_CZS = 2.5, 1.5  # in a two-qubit Clifford, on average
# The seeded curve's second rate is the other qubit's, and it gives the seepage at any length.
_NO_FAULT_WHEN_SEEDED = ("higher levels", "seepage unresolved", "lengths too short", "lengths too long")
_NOT_A_CZ = Flag(
    NOT_A_GATE.code,
    "the two-qubit Cliffords do not clearly return to their target, so this may be the leakage of some other gate. "
    "Calibrate the CZ with its virtual Zs, as calibrate --pairs does, and include shorter lengths.",
)


class _OnPairs(Protocol):
    qubits = 2

    @property
    def gates(self) -> GateSet:
        return replace(QUTRIT_CLIFFORDS, protocol=self.name)

    def standard_gates(self, computational: int, leakage: int) -> GateSet:
        raise InputError(f"the {self.name} protocol is for two qubits; name them with --pairs")

    def interleaved_gate(self, name: str) -> int:
        if name.upper() != CZ:
            raise InputError(f"on a pair only the CZ can be interleaved, not {name!r}")
        return len(QUTRIT_CLIFFORDS)

    def draw(
        self,
        gates: GateSet,
        length: int,
        rng: np.random.Generator,
        interleave: int | None = None,
        idles: Idles = NO_IDLES,
    ) -> GateSequence:
        layers = self._layers(length, idles, rng, with_cz=interleave is not None)
        return GateSequence(layers.table(), layers.target or 0)

    def train(self, sequence: NDArray, x90: NDArray, timing: Timing) -> Train:
        raise InputError(f"the {self.name} protocol is for two qubits; name them with --pairs")

    def fit(self, counts: Counts, form: str = AUTO) -> Rates:
        """Counts of three outcomes are taken as on target, elsewhere inside, and leaked."""
        if counts.outcomes == JOINT_OUTCOMES:
            counts = reduced(counts, self.decay.recovers)
        elif counts.target.any():
            raise InputError("with three outcomes, n0 counts a pair's shots on target; leave out the column target")
        rates = super().fit(counts, form)
        harmless = _NO_FAULT_WHEN_SEEDED if rates.solution.model.hides else ()
        flags = [_NOT_A_CZ if flag == NOT_A_GATE else flag for flag in rates.flags if flag.code not in harmless]
        return replace(rates, flags=tuple(flags))

    @abstractmethod
    def _layers(self, length: int, idles: Idles, rng: np.random.Generator, with_cz: bool) -> Layers: ...


class PairLayers(_OnPairs):
    decay = Decay(protocol="pair-layers", recovers=False, returns=True, may_lose=False, dimension=4)
    unit = pulsed_unit = "layer"

    def usual_cost(self, interleaved: bool) -> float:
        return 1 if interleaved else 1 - _CZ_SHARE

    def most_cost(self, interleaved: bool) -> int:
        return 1

    def _layers(self, length: int, idles: Idles, rng: np.random.Generator, with_cz: bool) -> Layers:
        return random_layers(length, idles, rng, with_cz)


class PairClifford(_OnPairs):
    decay = Decay(protocol="pair-clifford", recovers=True, returns=True, may_lose=False, dimension=4)
    unit = pulsed_unit = "Clifford"

    def usual_cost(self, interleaved: bool) -> float:
        return CLIFFORD_LAYERS * (1 - _CZ_SHARE) + (_CLIFFORD_CZS + interleaved) * _CZ_SHARE

    def most_cost(self, interleaved: bool) -> int:
        return 3

    def length_of(self, sequence: NDArray) -> int:
        return round(len(sequence) / CLIFFORD_LAYERS)

    def _layers(self, length: int, idles: Idles, rng: np.random.Generator, with_cz: bool) -> Layers:
        return random_cliffords(length, idles, rng, with_cz)


PAIR_LAYERS, PAIR_CLIFFORD = PairLayers(), PairClifford()
