"""What a controller plays: a table of waveforms, and for each sequence and channel when and at what phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Channel:
    """A line to the qubit or coupler `name`: a drive with its carrier `frequency` in Hz, or a flux line with none.

    A `predistorted` line's waveforms already undo its tails, so no hardware filter may do that again.
    """

    name: str
    frequency: float
    kind: Literal["drive", "flux"] = "drive"
    predistorted: bool = False


@dataclass(frozen=True, eq=False)
class Track:
    """The pulses of one channel in one sequence, in time order and never overlapping.

    Pulse k is `waveforms[waveform[k]] * exp(1j * phase[k])` from sample `start[k]` on. Phases are in radians,
    absolute in the frame of the channel's carrier. A track may be empty.
    """

    waveform: NDArray
    start: NDArray
    phase: NDArray

    def __len__(self) -> int:
        return len(self.waveform)


@dataclass(frozen=True, eq=False)
class Schedule:
    """One sequence: a track for each channel. Every qubit is read out at sample `duration`, which may be 0."""

    tracks: tuple[Track, ...]
    duration: int


@dataclass(frozen=True, eq=False)
class Program:
    """Sequences to play. A waveform is the w(t) of H = (R/2)(w a† + w* a), with full scale at |w| = 1.

    On a flux line a waveform is real, adds to the lab's flux bias, and is played at phase 0.

    `readouts` names the qubits to read, in the order of the shots that come back. None stands for the driven ones.
    """

    sample_rate: float
    channels: tuple[Channel, ...]
    waveforms: tuple[NDArray, ...]
    sequences: tuple[Schedule, ...]
    readouts: tuple[str, ...] | None = None

    @property
    def driven_qubits(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels if channel.kind == "drive")

    @property
    def read_qubits(self) -> tuple[str, ...]:
        return self.driven_qubits if self.readouts is None else self.readouts

    @cached_property
    def lengths(self) -> NDArray:
        """Of each waveform, in samples."""
        return np.array([len(waveform) for waveform in self.waveforms], dtype=np.int64)

    def select(self, sequences: Sequence[Schedule]) -> Program:
        """The same channels and waveform table with other sequences. Some waveforms may then go unused."""
        return replace(self, sequences=tuple(sequences))

    def ends(self, track: Track) -> NDArray:
        """The sample after the last of each pulse."""
        return track.start + self.lengths[track.waveform]

    def render(self, sequence: int, channel: int) -> NDArray:
        """Every sample of w(t) on one channel, from the start of a sequence to its readout."""
        schedule = self.sequences[sequence]
        track = schedule.tracks[channel]
        samples = np.zeros(schedule.duration, dtype=complex)
        for index in np.unique(track.waveform):
            chosen, waveform = track.waveform == index, self.waveforms[index]
            positions = track.start[chosen, None] + np.arange(len(waveform))
            samples[positions] = np.exp(1j * track.phase[chosen, None]) * waveform
        return samples


class Waits(NamedTuple):
    """Idle samples on one channel: before each pulse, sequence after sequence, and before each sequence's readout."""

    before_pulses: NDArray
    before_readouts: NDArray


def waits_of(program: Program, channel: int) -> Waits:
    """A wait that is negative is an overlap."""
    tracks = [schedule.tracks[channel] for schedule in program.sequences]
    durations = np.array([schedule.duration for schedule in program.sequences])
    counts = np.array([len(track) for track in tracks])
    played = counts > 0
    if not played.any():
        return Waits(np.zeros(0, dtype=np.int64), durations)
    tracks = list(compress(tracks, played))  # an empty one's arrays may be of any type
    starts = np.concatenate([track.start for track in tracks])
    ends = starts + program.lengths[np.concatenate([track.waveform for track in tracks])]
    last = np.cumsum(counts[played]) - 1
    first = last + 1 - counts[played]
    previous_ends, last_ends = np.roll(ends, 1), np.zeros(len(durations), dtype=ends.dtype)
    previous_ends[first] = 0
    last_ends[played] = ends[last]
    return Waits(starts - previous_ends, durations - last_ends)


def rendered(waveforms: Sequence[NDArray], track: Track, duration: int) -> NDArray:
    """Every sample of a flux line, as real numbers."""
    samples = np.zeros(duration)
    order = np.argsort(track.waveform, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(track.waveform[order])) + 1) if len(track) else []:
        waveform = waveforms[track.waveform[alike[0]]].real
        np.lib.stride_tricks.sliding_window_view(samples, len(waveform), writeable=True)[track.start[alike]] = waveform
    return samples
