"""The states of uncoupled qutrits after each sequence of a program."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from leak_control import Program
from leak_control.pulses.program import waits_of
from leak_drivers.simulated.chains import Chains, distinct, evolve
from leak_drivers.simulated.lindblad import Propagators
from leak_drivers.simulated.tails import Stretches, stretches

_PULSES_AT_ONCE = 1_000_000  # enough sequences to share each step, while memory stays flat
_ELEMENTS_AT_ONCE = 2048  # in one channel of each qutrit that steps together: 25 of three levels, or 3 of five


@dataclass(frozen=True, eq=False)
class Driven:
    """A qutrit that receives one channel of a program, from each of the diagonal matrices `starts`.

    Its state is the mean over `solvers`. `response` is the drive line's, if it has memory.
    """

    solvers: Sequence[Propagators]
    program: Program
    channel: int
    starts: NDArray
    response: NDArray | None


@dataclass(frozen=True, eq=False)
class _Channels:
    """Each sequence as a chain of the channels in `table` (see `Chains`), and then its own one of `endings`."""

    table: NDArray
    tokens: NDArray
    counts: NDArray
    endings: NDArray


def final_states(qutrits: Sequence[Driven]) -> list[NDArray]:
    """For each qutrit, its density matrices at readout: [sequence, start]. All have as many sequences."""
    largest = max((len(own.solvers) * own.starts[0].size ** 2 for own in qutrits), default=1)
    together = max(_ELEMENTS_AT_ONCE // largest, 1)
    return [states for k in range(0, len(qutrits), together) for states in _of_group(qutrits[k : k + together])]


def _of_group(qutrits: Sequence[Driven]) -> list[NDArray]:
    pulses = [[len(schedule.tracks[own.channel]) for schedule in own.program.sequences] for own in qutrits]
    sizes = np.cumsum(np.sum(pulses, axis=0))
    cuts = [0, *(np.flatnonzero(np.diff(sizes // _PULSES_AT_ONCE)) + 1), len(sizes)]
    parts = [_of_sequences(qutrits, slice(*ends)) for ends in pairwise(cuts)]
    return [np.concatenate(own) for own in zip(*parts, strict=True)]


def _of_sequences(qutrits: Sequence[Driven], sequences: slice) -> list[NDArray]:
    channels = [_channels(qutrit, sequences) for qutrit in qutrits]
    chains = [
        _in_real_numbers(own, qutrit.starts) for qutrit, each in zip(qutrits, channels, strict=True) for own in each
    ]
    evolved, found = iter(evolve(chains)), []
    for qutrit, each in zip(qutrits, channels, strict=True):
        back = _hermitian_basis(len(qutrit.starts[0])).conj().T
        states = np.mean([own.endings @ (back @ next(evolved)) for own in each], axis=0)
        found.append(states.transpose(0, 2, 1).reshape(-1, *qutrit.starts.shape))
    return found


def _channels(qutrit: Driven, sequences: slice) -> list[_Channels]:
    """For each of its solvers."""
    program = qutrit.program.select(qutrit.program.sequences[sequences])
    if qutrit.response is None:
        return [_without_memory(solver, program, qutrit.channel) for solver in qutrit.solvers]
    cut = stretches(program, qutrit.channel, qutrit.response)
    return [_with_memory(solver, cut) for solver in qutrit.solvers]


def _with_memory(propagators: Propagators, cut: Stretches) -> _Channels:
    endings = propagators.frames(cut.frames)[:, :, None] * np.eye(propagators.levels**2)
    return _Channels(cut.channels(propagators), cut.tokens, cut.counts, endings)


def _without_memory(propagators: Propagators, program: Program, channel: int) -> _Channels:
    tracks = [schedule.tracks[channel] for schedule in program.sequences]
    counts = np.array([len(track) for track in tracks])
    waveform = np.concatenate([track.waveform for track in tracks])
    gaps, tails = waits_of(program, channel)
    endings = np.tile(np.eye(propagators.levels**2, dtype=complex), (len(tracks), 1, 1))
    endings[tails > 0] = propagators.idles(tails[tails > 0])
    if not counts.any():
        return _Channels(endings[:0], waveform, counts, endings)
    phases = np.concatenate([track.phase for track in tracks])
    return _Channels(*_tokens(propagators, program.waveforms, waveform, phases, gaps), counts, endings)


def _in_real_numbers(channels: _Channels, starts: NDArray) -> Chains:
    """Real arithmetic is four times cheaper."""
    basis = _hermitian_basis(len(starts[0]))
    real = np.ascontiguousarray((basis @ channels.table @ basis.conj().T).real)
    return Chains(real, channels.tokens, channels.counts, (basis @ starts.reshape(len(starts), -1).T).real)


def _tokens(
    propagators: Propagators, waveforms: Sequence[NDArray], waveform: NDArray, phases: NDArray, gaps: NDArray
) -> tuple[NDArray, NDArray]:
    """One channel for each distinct (gap, waveform, phase), and which of them each pulse is."""
    quarters = np.rint(phases * (2 / np.pi))
    if np.abs(quarters * (np.pi / 2) - phases).max() < 1e-12:
        angles, phase = np.arange(4) * np.pi / 2, quarters.astype(np.int64) & 3
    else:
        angles, phase = np.unique(phases, return_inverse=True)
    shape = (int(gaps.max()) + 1, len(waveforms), len(angles))
    codes, tokens = distinct((gaps * shape[1] + waveform) * shape[2] + phase, shape[0] * shape[1] * shape[2])
    gap_of, waveform_of, phase_of = np.unravel_index(codes, shape)
    pulses = propagators.pulses([waveforms[k] for k in waveform_of])
    return propagators.turned(pulses, angles[phase_of]) @ propagators.idles(gap_of), tokens


@cache
def _hermitian_basis(levels: int) -> NDArray:
    """The unitary that takes a Hermitian ρ to the real vector Re ρ + Im ρ."""
    one = np.eye(levels**2)
    transpose = one[np.arange(levels**2).reshape(levels, levels).T.ravel()]
    return ((1 - 1j) * one + (1 + 1j) * transpose) / 2
