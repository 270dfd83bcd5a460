"""A gate-level simulated Device: any channels, on any number of levels."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leak_control import Device, GateSet, InputError
from leak_control.instruments.device import Sequences
from leak_control.instruments.qubit import add_number
from leak_control.instruments.scaling import raw_value
from leak_control.instruments.simulation import GateSimulation
from leak_control.instruments.virtual import VirtualInstrument
from leak_control.protocols.channels import gate_noise, superoperator
from leak_control.protocols.registry import standard_gates
from leak_control.pulses.settings import Spec
from leak_control.sizes import MAX_LENGTH, whole_number
from leak_drivers.simulated.chains import Chains, evolve
from leak_drivers.simulated.paper import paper_loss, paper_shelving

_MODELS: dict[str, Callable[[], Any]] = {"paper_loss": paper_loss, "paper_shelving": paper_shelving}
_MOST_LEVELS = 16


class SimulatedGates(VirtualInstrument, Device, GateSimulation):
    """Applies `noise`, then the ideal gate, at every step.

    Args:
        noise: A list of Kraus matrices, one such list for each gate of the set, a .npy file of either, or the name
            of one of the paper's models. Or a function of a random generator that returns either, for noise drawn
            afresh for every gate of every shot: the mean of `draws` such channels is then applied.
        dimensions: The numbers of computational levels and of leakage levels.
        confusion: The chance of each outcome (columns) for each true one (rows). Perfect by default.

    The parameter `strength` mixes the noise with none, from 0 to 1, so that it can be swept.
    """

    impurity = (0.0, 0.0)

    def __init__(
        self,
        name: str,
        noise: Any,
        dimensions: Sequence[int] = (2, 1),
        protocol: str = "subspace",
        lengths: Sequence[int] = tuple(range(10, 101, 10)),
        confusion: ArrayLike | None = None,
        draws: int = 20_000,
    ) -> None:
        if np.shape(dimensions) != (2,):
            raise InputError("dimensions must be two numbers: computational levels and leakage levels")
        inside = whole_number("the computational dimension", dimensions[0], 2, _MOST_LEVELS)
        self.dimensions = (inside, whole_number("the leakage dimension", dimensions[1], 0, _MOST_LEVELS - inside))
        self.protocol = protocol
        self.lengths = tuple(sorted({whole_number("each length", length, 1, MAX_LENGTH) for length in lengths}))
        self._noise = _channels(noise, sum(self.dimensions), whole_number("draws", draws, 1, 10**6))
        self._confusion = np.eye(inside + 1) if confusion is None else np.array(confusion, dtype=float)
        rows_add_up = self._confusion.shape == (inside + 1,) * 2 and np.allclose(self._confusion.sum(axis=1), 1)
        if not rows_add_up or (self._confusion < 0).any():
            raise InputError(f"confusion must be {inside + 1}x{inside + 1}, each row being chances that add up to 1")
        super().__init__(name)
        add_number(self, "strength", Spec("", 0, 1, "Chance that the noise acts at a step"), 1.0)
        self.rng = np.random.default_rng()

    def check(self, gates: GateSet, sequences: Sequences, shots: int) -> None:
        super().check(gates, sequences, shots)
        if len(self._noise) not in (1, len(gates)):
            raise InputError(f"the noise lists {len(self._noise)} channels, for {len(gates)} {gates.protocol} gates")

    def exact_channels(self, gates: GateSet) -> NDArray:
        strength = raw_value(self.parameters["strength"])
        return superoperator(gates.unitaries[:, None]) @ (
            strength * self._noise + (1 - strength) * np.eye(self._noise.shape[-1])
        )

    def run(self, gates: GateSet, sequences: Sequences, shots: int) -> NDArray:
        levels, channels, counts = sum(self.dimensions), self.exact_channels(gates), []
        for own in sequences.values():
            lengths = np.array([len(sequence) for sequence in own])
            chains = Chains(channels, np.concatenate(own).astype(np.int64), lengths, np.eye(levels**2)[:, :1])
            states = evolve([chains])[0][..., 0]
            inside = np.maximum(states[:, :: levels + 1].real[:, : self.dimensions[0]], 0)
            counts.append(self._read(np.column_stack([inside, np.maximum(1 - inside.sum(axis=1), 0)]), shots))
        self.seconds += sum(self.sequence_seconds(gates, length, shots) for length in lengths)
        return np.array(counts)

    def calibrate(self, qubits: Sequence[str], shots: int) -> NDArray:
        self.seconds += len(self._confusion) * self.sequence_seconds(standard_gates("loss", *self.dimensions), 0, shots)
        return np.array([self._read(np.eye(len(self._confusion)), shots) for _ in qubits])

    def _read(self, populations: NDArray, shots: int) -> NDArray:
        chances = populations @ self._confusion
        return self.rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))


def _channels(noise: Any, levels: int, draws: int) -> NDArray:
    if callable(noise):
        rng = np.random.default_rng(0)  # part of the device, so the same for every run
        return np.divide(sum(gate_noise(noise(rng), levels) for _ in range(draws)), draws)
    if isinstance(noise, str) and noise in _MODELS:
        return gate_noise(_MODELS[noise](), levels)
    if isinstance(noise, str | Path):
        try:
            noise = np.load(noise, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"noise must be {', '.join(_MODELS)} or a .npy file of Kraus matrices: {error}") from error
    return gate_noise(noise, levels)
