"""What every protocol answers for itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.forms import AUTO, Decay
from leak_control.fitting.rates import Rates, fit_rates
from leak_control.flags import Flag
from leak_control.protocols.channels import TrueRates, transfer_matrix
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.pair_idles import NO_IDLES, Idles
from leak_control.pulses.compiler import Train


@dataclass(frozen=True, eq=False)
class GateSequence:
    """Positions in a gate set, in the order played, and the state that the sequence recovers to."""

    gates: NDArray
    target: int = 0


@dataclass(frozen=True)
class Timing:
    """What idles depend on: the qubit's anharmonicity in Hz, the controller's samples, and the gap after each X90."""

    anharmonicity: float
    sample_rate: float
    grid: int
    gap: int = 0


class Protocol(ABC):
    """A way to benchmark leakage.

    Attributes:
        decay: The curve that its counts follow.
        unit, pulsed_unit: What its rates are per: on a Device, and when played as pulses.
        qubits: How many it plays on together.
    """

    decay: Decay
    unit = "gate"
    pulsed_unit = "gate"
    qubits = 1

    @property
    def name(self) -> str:
        return self.decay.protocol

    @property
    def needs_readout(self) -> bool:
        """Whether a readout calibration is worth its shots."""
        return self.decay.returns

    @abstractmethod
    def standard_gates(self, computational: int, leakage: int) -> GateSet:
        """Its usual gates, on those numbers of levels."""

    def interleaved_gate(self, name: str) -> int:
        """The position in the gate set of the gate to play after each random one."""
        raise InputError(f"interleaving needs the clifford protocol, not {self.name}")

    def random_gates(self, gates: GateSet, length: int, rng: np.random.Generator, interleave: int | None) -> NDArray:
        """`length` random gates, each followed by gate `interleave` if one is given."""
        drawn = rng.integers(len(gates), size=length)
        return drawn if interleave is None else np.column_stack([drawn, np.full(length, interleave)]).ravel()

    def draw(
        self,
        gates: GateSet,
        length: int,
        rng: np.random.Generator,
        interleave: int | None = None,
        idles: Idles = NO_IDLES,
    ) -> GateSequence:
        """A whole sequence. Only a pair's has `idles`."""
        return GateSequence(self.random_gates(gates, length, rng, interleave))

    def draw_many(
        self,
        gates: GateSet,
        length: int,
        rngs: Sequence[np.random.Generator],
        interleave: int | None,
        idles: Sequence[Idles],
    ) -> list[GateSequence]:
        """What `draw` gives for each of `rngs`, with its own `idles`. A protocol may do that faster."""
        return [self.draw(gates, length, rng, interleave, own) for rng, own in zip(rngs, idles, strict=True)]

    def usual_cost(self, interleaved: bool) -> float:
        """The time of one unit of length, in the gates that a Player counts."""
        return 2 if interleaved else 1

    def most_cost(self, interleaved: bool) -> int:
        """The same for a controller's memory, on the safe side. An interleaved gate may have two pulses."""
        return 3 if interleaved else 1

    def length_of(self, sequence: NDArray) -> int:
        """The number of gates in a drawn sequence, without any recovery gate."""
        return len(sequence)

    def require_subspace(self, gates: GateSet, computational: int) -> None:
        """Refuse gates whose computational space is not the device's."""
        if gates.dimension != computational:
            raise InputError(f"the gates have {gates.dimension} computational levels, the device {computational}")

    def require_pulses(self, gates: GateSet) -> None:
        """Refuse gates that cannot be played as X90 pulses."""
        if not np.array_equal(gates.unitaries, self.standard_gates(2, 1).unitaries):
            raise InputError("a pulsed station plays only its own Cliffords and Paulis; other gates need a Device")

    @abstractmethod
    def train(self, sequence: NDArray, x90: NDArray, timing: Timing) -> Train:
        """A sequence as pulses."""

    def trains(self, sequences: Sequence[NDArray], x90: NDArray, timing: Timing) -> list[Train]:
        """What `train` gives for each. A protocol may do that faster."""
        return [self.train(sequence, x90, timing) for sequence in sequences]

    def rotations(self, sequence: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """For each gate: its number of X90s, and the quarter turns about Z before and after them."""
        raise InputError(f"the {self.name} protocol acts on leaked levels too, which no circuit of qubit gates can say")

    def idle_seconds(self, timing: Timing) -> float:
        """The mean idle that goes with one gate, besides its pulses."""
        return 0.0

    def timing_flags(self, timing: Timing) -> list[Flag]:
        """What this timing leaves wrong in the rates."""
        return []

    def fit(self, counts: Counts, form: str = AUTO) -> Rates:
        return fit_rates(counts, self.decay, form)

    def true_rates(self, channels: NDArray, ideal: NDArray) -> TrueRates:
        """What it would measure of gates with these exact channels, meant to be the unitaries `ideal`."""
        mean, dimension = channels.mean(axis=0), ideal.shape[-1]
        leakage, seepage = (1 - np.diag(transfer_matrix(mean, dimension))).tolist()
        if len(mean) == dimension**2:  # there is no leakage level to return from
            seepage = 0.0
        total = leakage + seepage
        return TrueRates(leakage=leakage, seepage=seepage, total=total, survival=2 - total, error=None)
