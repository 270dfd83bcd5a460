"""Pulses at any sample, gathered into the blocks that a command table can play.

A piece is the part of one pulse that falls in one block. Blocks that differ only in overall phase share a waveform.
A table entry is a waveform and that phase.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control import Program
from leak_drivers.zurich.edges import Edges, Pulses, ranks

TURN = 2**24  # phase steps in a turn: far finer than the 16 bits of a sample, and coarser than rounding errors


@dataclass(frozen=True, eq=False)
class Pieces:
    """What the channel's waveforms are made of."""

    wave: NDArray  # the one that each piece is in
    source: NDArray  # index in Program.waveforms
    offset: NDArray  # of the source's first sample in the wave, which may be negative
    phase: NDArray  # in steps of 1/TURN


@dataclass(frozen=True, eq=False)
class Blocks:
    """One channel of a program."""

    edges: Edges
    calls: NDArray  # the entry of each block
    entry_waves: NDArray
    entry_phases: NDArray  # in steps of 1/TURN
    lengths: NDArray  # of each wave
    pieces: Pieces

    def waves(self, program: Program) -> list[NDArray]:
        """The w(t) of each wave."""
        if not len(self.lengths):
            return []
        pieces, places = self.pieces, np.cumsum(self.lengths) - self.lengths
        used, source = np.unique(pieces.source, return_inverse=True)
        sizes = program.lengths[used]
        skipped = np.maximum(-pieces.offset, 0)
        counts = np.minimum(sizes[source], self.lengths[pieces.wave] - pieces.offset) - skipped
        read = np.repeat((np.cumsum(sizes) - sizes)[source] + skipped, counts) + ranks(counts)
        samples = np.concatenate([program.waveforms[row] for row in used.tolist()])[read]
        if pieces.phase.any():
            samples = samples * np.repeat(np.exp(2j * np.pi * pieces.phase / TURN), counts)
        drawn = np.zeros(self.lengths.sum(), dtype=samples.dtype)
        drawn[np.repeat(places[pieces.wave] + pieces.offset + skipped, counts) + ranks(counts)] = samples
        return np.split(drawn, places[1:])


def silent_blocks() -> Blocks:
    none = np.zeros(0, dtype=np.int64)
    return Blocks(Edges(none, none), none, none, none, none, Pieces(none, none, none, none))


def separate_blocks(pulses: Pulses, edges: Edges) -> Blocks:
    """A wave and an entry for each block, with the phases in the wave. No pulse may cross an edge."""
    block, each = np.searchsorted(edges.start, pulses.start, side="right") - 1, np.arange(len(edges.start))
    steps = np.rint(pulses.phase * (TURN / (2 * np.pi))).astype(np.int64) % TURN
    pieces = Pieces(block, pulses.waveform, pulses.origin - edges.start[block], steps)
    return Blocks(edges, each, each, np.zeros_like(each), edges.end - edges.start, pieces)


def shared_blocks(pulses: Pulses, edges: Edges) -> Blocks:
    first = np.searchsorted(edges.start, pulses.start, side="right") - 1
    counts = np.searchsorted(edges.start, pulses.end) - first
    pulse, block = np.repeat(np.arange(len(first)), counts), np.repeat(first, counts) + ranks(counts)
    filled = np.bincount(block)
    phase = pulses.phase[pulse] * (TURN / (2 * np.pi))
    block_phase = phase[np.cumsum(filled) - filled]
    relative = np.rint(phase - block_phase[block]).astype(np.int64) % TURN
    source, offset = pulses.waveform[pulse], pulses.origin[pulse] - edges.start[block]

    slots = np.zeros((filled.max(), len(filled)), dtype=np.int64)  # each block's kinds of piece, from 1
    slots[ranks(filled), block] = _distinct([source, offset, relative])[1] + 1
    lengths = edges.end - edges.start
    examples, wave = _distinct([lengths, *slots])
    kept = examples[wave[block]] == block
    pieces = Pieces(wave[block[kept]], source[kept], offset[kept], relative[kept])
    steps = np.rint(block_phase).astype(np.int64) % TURN
    entries, calls = _distinct([wave, steps])
    return Blocks(edges, calls, wave[entries], steps[entries], lengths[examples], pieces)


def _distinct(columns: list[NDArray]) -> tuple[NDArray, NDArray]:
    """One example of each distinct row, and the kind of every row. Many times faster than np.unique(axis=0)."""
    key, reach = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        low = int(column.min())
        span = int(column.max()) - low + 1
        if reach * span >= 2**63:
            key, reach = np.unique(key, return_inverse=True)[1], len(key)
        key, reach = key * span + (column - low), reach * span
    order, kinds = np.argsort(key), np.empty_like(key)
    new = np.append(True, np.diff(key[order]) > 0)
    kinds[order] = np.cumsum(new) - 1
    return order[new], kinds
