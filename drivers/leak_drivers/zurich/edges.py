"""Three ways to choose where the blocks of a channel begin and end. Every edge is on the grid of 16 samples.

pulses          ./\\/\\......./\\.........../\\/\\...|readout
equal_blocks    | a | b |   | c |       | d | e |
around_pulses   |     a     | b |       |  c  |
whole_sequences |             a               |
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_drivers.zurich.hardware import GRANULARITY, SHORTEST_PLAY

# Both limit how many different waveforms `around_pulses` makes, and one compiles as slowly as ten table calls.
_MOST_PULSES = 3  # in one block
_LONGEST_PADDING = 96  # samples of silence that join the block before them. Enough for a CZ


@dataclass(frozen=True, eq=False)
class Pulses:
    """One channel's pulses in one pass through all sequences. Times are samples from the start of the pass."""

    waveform: NDArray  # index in Program.waveforms
    phase: NDArray
    origin: NDArray  # of the waveform's first sample
    start: NDArray  # later than `origin` where leading zeros are left out
    end: NDArray
    sequence_end: NDArray


@dataclass(frozen=True, eq=False)
class Edges:
    """Blocks in time order, which together cover every pulse. Any silence between two is long enough to play."""

    start: NDArray
    end: NDArray


def equal_blocks(pulses: Pulses, size: int) -> Edges:
    """Counted back from the end of each sequence. A dense train of gates then has few different blocks."""
    first = pulses.start - (pulses.start - pulses.sequence_end) % size
    counts = -((first - pulses.end) // size)
    starts = np.repeat(first, counts) + size * ranks(counts)
    starts = starts[np.diff(starts, prepend=-1) > 0]
    return Edges(starts, starts + size)


def around_pulses(pulses: Pulses) -> Edges:
    """One block for each group of pulses that lie close together. A large group is cut into the shortest blocks."""
    low = _rounded_down(pulses.start)
    high = np.maximum(rounded_up(pulses.end), low + SHORTEST_PLAY)
    first, last = _groups(low[1:] >= high[:-1])
    counts = np.where(last - first < _MOST_PULSES, 1, (high[last] - low[first]) // SHORTEST_PLAY)
    starts = np.repeat(low[first], counts) + SHORTEST_PLAY * ranks(counts)
    ends = starts + SHORTEST_PLAY
    ends[np.cumsum(counts) - 1] = high[last]
    padded = np.flatnonzero(starts[1:] - ends[:-1] <= _LONGEST_PADDING)
    ends[padded] = starts[padded + 1]
    return Edges(starts, ends)


def whole_sequences(pulses: Pulses) -> Edges:
    first, last = _groups(np.diff(pulses.sequence_end) > 0)
    starts = _rounded_down(pulses.start[first])
    return Edges(starts, np.maximum(rounded_up(pulses.end[last]), starts + SHORTEST_PLAY))


def ranks(counts: NDArray) -> NDArray:
    """0 to count - 1 for each of `counts`, joined."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def rounded_up(samples: NDArray) -> NDArray:
    return samples + -samples % GRANULARITY


def _rounded_down(samples: NDArray) -> NDArray:
    return samples - samples % GRANULARITY


def _groups(apart: NDArray) -> tuple[NDArray, NDArray]:
    """The first and last pulse of each group, given whether each pulse is apart from the next."""
    return np.flatnonzero(np.append(True, apart)), np.flatnonzero(np.append(apart, True))
