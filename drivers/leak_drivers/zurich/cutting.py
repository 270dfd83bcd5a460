"""Choosing how each channel of a program is cut into blocks. The compiler's time grows with their number."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from leak_control import Program
from leak_drivers.zurich import hardware
from leak_drivers.zurich.blocks import Blocks, separate_blocks, shared_blocks, silent_blocks
from leak_drivers.zurich.edges import Pulses, around_pulses, equal_blocks, rounded_up, whole_sequences
from leak_drivers.zurich.seqc import GeneratorSteps, Timing

# Samples of waveform memory that are worth spending to spare one crowded block its own waveform. Two-qubit Cliffords
# have such a block in about 600 samples, layers without CZs in 50, and layers with CZs have none.
_SAMPLES_PER_CROWDED = 1000


def cut_all(program: Program, timing: Timing) -> tuple[NDArray, list[GeneratorSteps]]:
    """The samples that each sequence takes between the reset and the readout, and the steps of each channel."""
    spans = rounded_up(np.array([schedule.duration for schedule in program.sequences], dtype=np.int64))
    shot_ends = timing.shot_ends(spans)
    lines = [_pulses(program, k, shot_ends - timing.window - timing.delay) for k in range(len(program.channels))]
    paired = any(channel.kind == "flux" for channel in program.channels)
    varied = paired and _SAMPLES_PER_CROWDED * max(map(_crowded, lines)) > spans.sum()
    channels = []
    for channel, pulses in zip(program.channels, lines, strict=True):
        for blocks in _cuts(lines, pulses, varied or channel.predistorted, paired and not channel.predistorted):
            steps = GeneratorSteps(blocks, int(shot_ends[-1]), channel.kind == "flux")
            if len(program.sequences) > 1 or _fits(steps):  # several sequences can be split into batches instead
                break
        channels.append(steps)
    return spans, channels


def _cuts(lines: list[Pulses], pulses: Pulses, hardly_repeats: bool, takes_turns: bool) -> Iterator[Blocks]:
    """The fastest to compile first. Equal blocks repeat the most, so they may fit where the others do not."""
    if not len(pulses.start):
        yield silent_blocks()
        return
    if hardly_repeats:
        yield separate_blocks(pulses, whole_sequences(pulses))
    if takes_turns:  # a pair's drives are silent while its flux plays, and the other way round
        yield shared_blocks(pulses, around_pulses(pulses))
    # Longer blocks halve the table calls, but have too many variants unless pulses keep to the instrument's grid.
    off_grid = any((line.origin % hardware.GRANULARITY).any() for line in lines)
    yield shared_blocks(pulses, equal_blocks(pulses, hardware.SHORTEST_PLAY * (1 if off_grid else 2)))


def _crowded(pulses: Pulses) -> int:
    """How many pulses closely follow one of another phase. Their block needs a waveform for each gap and phase."""
    close = pulses.start[1:] - pulses.end[:-1] < hardware.GRANULARITY
    return int(np.count_nonzero(close & (np.diff(pulses.phase) != 0)))


def _fits(steps: GeneratorSteps) -> bool:
    return (
        steps.samples() <= hardware.WAVEFORM_SAMPLES
        and steps.entries() <= hardware.TABLE_ENTRIES
        and steps.instructions() <= hardware.DRIVE_INSTRUCTIONS
    )


def _pulses(program: Program, channel: int, sequence_ends: NDArray) -> Pulses:
    tracks = [schedule.tracks[channel] for schedule in program.sequences]
    counts = [len(track) for track in tracks]
    begins = sequence_ends - [schedule.duration for schedule in program.sequences]
    waveform = np.concatenate([track.waveform for track in tracks]).astype(np.int64)
    origin = np.concatenate([track.start for track in tracks]).astype(np.int64) + np.repeat(begins, counts)
    start, end = origin.copy(), origin + program.lengths[waveform]
    if program.channels[channel].kind == "flux" and not program.channels[channel].predistorted:
        used, which = np.unique(waveform, return_inverse=True)  # a CZ's slot begins and ends with zeros
        sounding = [program.waveforms[row] != 0 for row in used.tolist()]
        start += np.array([samples.argmax() for samples in sounding], dtype=np.int64)[which]
        end -= np.array([samples[::-1].argmax() for samples in sounding], dtype=np.int64)[which]
    phase = np.concatenate([track.phase for track in tracks])
    return Pulses(waveform, phase, origin, start, end, np.repeat(sequence_ends, counts))
