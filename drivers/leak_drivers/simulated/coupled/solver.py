"""The channels of a coupled pair: under flux, under its drives, and under both at once.

Everything is in the idle eigenstates, in one frame that turns at the same frequency for every transmon. A drive is
(R/2)(w a† + w* a), where a steps through those eigenstates. The jumps are the bare transmons'. While the pair idles or
is driven, the parts of a jump that oscillate against each other, at the detunings, are taken as separate jumps.
The `Ripple` puts back what that leaves out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from leak_control.pulses.circuit import Circuit
from leak_drivers.simulated.coupled.channels import Channels
from leak_drivers.simulated.coupled.modes import Modes
from leak_drivers.simulated.coupled.ripple import Ripple
from leak_drivers.simulated.coupled.staircase import Staircase, course_times

_NEGLIGIBLE_RATE = 1e-4  # per second: 1e-8 in a sequence of 100 µs
_CACHE_BYTES = 96 * 2**20
_LEAST_KEPT = 8  # channels: a CZ, and the pulses of a layer
_MOST_TURN = (
    0.25  # rad in one part of a sample of a drive that plays during a flux pulse; the error goes as its fourth power
)


@dataclass(frozen=True)
class Decoherence:
    """Of one transmon. Times are in s, and `heating` is the upward rate as a share of 1/T1."""

    t1: float
    t_phi: float
    heating: float


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The channels that conserve one charge, and the parts of a state that they keep apart."""

    channels: Channels
    columns: list[NDArray | slice]


class Solver:
    """Drives are R·w in Hz, as [qubit, sample], and their carriers start in phase with the frame."""

    def __init__(self, circuit: Circuit, decoherence: tuple[Decoherence, ...], sample_rate: float) -> None:
        self.circuit, self.sample_rate = circuit, sample_rate
        energies, self._basis = circuit.idle
        frequencies = [own.frequency for own in circuit.transmons]
        self.frame = (frequencies[0] + frequencies[1]) / 2
        self._total = circuit.numbers.sum(axis=0)
        self._energies = energies - self.frame * self._total
        self._bare_numbers = (self._basis.T * circuit.numbers[:, None, :]) @ self._basis
        self.slopes = np.einsum("tjj->tj", self._bare_numbers)  # how a small shift of each transmon moves each level
        self._anharmonic = max(abs(own.anharmonicity) * (own.levels - 1) for own in circuit.transmons)
        self._fastest = float(np.ptp(frequencies)) + self._anharmonic
        self._jumps, self._secular = self._jump_operators(decoherence)
        self.modes = Modes(circuit.numbers, self._energies, self._secular)
        self.ripple = Ripple(circuit.numbers, self._energies, self._jumps)
        self.channel_bytes = 8 * (2 * len(self.modes.rates)) ** 2
        self._kept: dict[bytes, list[NDArray]] = {}

    @cached_property
    def under_flux(self) -> Symmetry:
        return self._symmetry(self._total, self._jumps, self._fastest)

    @cached_property
    def under_drive(self) -> Symmetry:
        return self._symmetry(self.circuit.numbers[2:].sum(axis=0), self._secular, self._anharmonic)

    @cached_property
    def under_both(self) -> Symmetry:
        return self._symmetry(0 * self._total, self._jumps, self._fastest)

    def fluxed(self, flux: Staircase) -> list[NDArray]:
        """The matrices of a flux pulse."""
        key = b"flux" + flux.shifts.tobytes() + flux.widths.tobytes() + flux.ends.tobytes()
        return self._remembered(key, lambda: self._matrices(self.under_flux, flux, 0.0))

    def driven(self, shifts: NDArray, drives: NDArray, carriers: Sequence[float]) -> list[NDArray]:
        """The matrices of drives, while weak flux moves the frequencies by `shifts[transmon, sample]` Hz."""
        key = b"drive" + shifts.tobytes() + drives.astype(complex).tobytes() + np.array(carriers).tobytes()
        return self._remembered(key, lambda: self._driven(shifts, drives, carriers))

    def parts_for(self, drives: NDArray, carriers: Sequence[float]) -> NDArray:
        """How finely each sample must be cut for `overlapped` to follow the carriers."""
        fastest = np.abs(np.subtract(carriers, self.frame)).max() + self._anharmonic + np.abs(drives).max()
        return np.where(drives.any(axis=0), int(np.ceil(2 * np.pi * fastest / self.sample_rate / _MOST_TURN)), 1)

    def overlapped(self, flux: Staircase, parts: NDArray, drives: NDArray, carriers: Sequence[float]) -> list[NDArray]:
        """The matrices of drives during a flux pulse, whose samples were cut into `parts`."""
        gained = np.multiply.outer(np.subtract(carriers, self.frame), course_times(parts) / self.sample_rate)
        drive = self._drive(np.repeat(drives, parts, axis=1)[:, :, None] * np.exp(-2j * np.pi * gained))
        return self._matrices(self.under_both, flux, drive)

    def flux_channel(self, flux: Staircase) -> NDArray:
        """A flux pulse as a matrix on the row-major vector of ρ."""
        return self._under(self.under_flux, flux, 0.0)

    def _matrices(self, symmetry: Symmetry, flux: Staircase, drive: NDArray | float) -> list[NDArray]:
        return self.modes.matrices(self.ripple.secular(self._under(symmetry, flux, drive)), symmetry.columns)

    def _under(self, symmetry: Symmetry, flux: Staircase, drive: NDArray | float) -> NDArray:
        """Between flux pulses the state follows the eigenstates of the weak flux that is left, adiabatically."""
        first, last = (self._basis.T @ self.circuit.eigenstates(shifts)[1] for shifts in flux.ends.T)
        hamiltonians = np.diag(self._energies) + np.tensordot(flux.shifts, self._bare_numbers, (0, 0)) + drive
        return symmetry.channels.whole(
            symmetry.channels.of(hamiltonians, flux.widths / self.sample_rate, first, last.T)
        )

    def _driven(self, shifts: NDArray, drives: NDArray, carriers: Sequence[float]) -> list[NDArray]:
        """Solved in the frames of the carriers, where each sample's Hamiltonian stands still."""
        turning, one = np.subtract(carriers, self.frame) @ self.circuit.numbers[:2], np.eye(len(self._energies))
        hamiltonians = (self._energies - turning + shifts.T @ self.slopes)[:, :, None] * one + self._drive(drives)
        steps, channels = np.full(drives.shape[1], 1 / self.sample_rate), self.under_drive.channels
        back = np.diag(np.exp(-2j * np.pi * turning * len(steps) / self.sample_rate))
        return self.modes.matrices(
            channels.whole(channels.of(hamiltonians[:, None], steps, one, back)), self.under_drive.columns
        )

    def _remembered(self, key: bytes, solve: Callable[[], list[NDArray]]) -> list[NDArray]:
        """The last used is put last, so that the first is the one to forget."""
        self._kept[key] = self._kept.pop(key) if key in self._kept else solve()
        if len(self._kept) > max(_CACHE_BYTES // self.channel_bytes, _LEAST_KEPT):
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _drive(self, drives: NDArray) -> NDArray:
        lowering = np.tensordot(drives.conj() / 2, self.circuit.lowering[:2], (0, 0))
        return lowering + lowering.conj().swapaxes(-1, -2)

    def _symmetry(self, charges: NDArray, jumps: Sequence[NDArray], fastest: float) -> Symmetry:
        return Symmetry(Channels(charges, jumps, fastest), self.modes.columns(charges))

    def _jump_operators(self, decoherence: Sequence[Decoherence]) -> tuple[list[NDArray], list[NDArray]]:
        """The bare jumps, and their parts by how each changes every transmon's number."""
        jumps = []
        for own, bare, number in zip(decoherence, self.circuit.lowering, self._bare_numbers, strict=True):
            lower = self._basis.T @ bare @ self._basis
            jumps += [lower / np.sqrt(own.t1), lower.T * np.sqrt(own.heating / own.t1), number * np.sqrt(2 / own.t_phi)]
        numbers = self.circuit.numbers
        changes = (numbers[:, :, None] - numbers[:, None, :]).reshape(len(numbers), -1)
        kinds = np.unique(changes, axis=1, return_inverse=True)[1].reshape(self._basis.shape)
        felt = ((jump, np.unique(kinds[jump**2 > _NEGLIGIBLE_RATE])) for jump in jumps)
        return jumps, [jump * (kinds == kind) for jump, own in felt for kind in own]
