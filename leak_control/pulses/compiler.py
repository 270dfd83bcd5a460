"""Trains of pulses, and one program from the trains of several qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leak_control.pulses import shapes
from leak_control.pulses.program import Channel, Program, Schedule, Track
from leak_control.pulses.settings import Settings

_PHASES = np.pi / 2 * np.array([0, 3, 2, 1])  # a frame of q quarter turns plays later pulses at phase -q·π/2


@dataclass(frozen=True, eq=False)
class Train:
    """One qubit's pulses in one sequence. `track.waveform` counts in `waveforms`."""

    waveforms: tuple[NDArray, ...]
    track: Track
    duration: int


def train(waveforms: Sequence[NDArray], order: ArrayLike, phases: ArrayLike = 0.0, gaps: ArrayLike = 0) -> Train:
    """`waveforms[k]` for each k of `order`, at `phases` in radians, each followed by `gaps` idle samples."""
    index = np.asarray(order, dtype=np.int64)
    steps = np.array([len(waveform) for waveform in waveforms], dtype=np.int64)[index] + np.asarray(gaps, np.int64)
    track = Track(index, np.cumsum(steps) - steps, np.full(index.shape, phases, dtype=float))
    return Train(tuple(waveforms), track, int(steps.sum()))


def framed_trains(
    x90: NDArray, gap: int, sizes: Sequence[int], pulses: NDArray, before: NDArray, after: NDArray
) -> list[Train]:
    """Gates of the form Z(after) · X90^pulses · Z(before), cut into trains of `sizes` gates. `gap` follows each pulse.

    A Z is a frame change in quarter turns: it takes no time, and turns the phase of all later pulses.
    """
    gate_cuts = np.cumsum([0, *sizes])
    pulse_cuts = _running_total(pulses)[gate_cuts]
    turned = _running_total(before + after)
    frames = turned[:-1] + before - turned[gate_cuts[:-1]].repeat(sizes)  # each train starts in frame 0
    phases = _PHASES[frames.repeat(pulses) & 3]
    most, period = np.diff(pulse_cuts).max(), len(x90) + gap
    waveform, start = np.zeros(most, dtype=np.int64), period * np.arange(most)  # all trains share these two
    return [
        Train((x90,), Track(waveform[: end - begin], start[: end - begin], phases[begin:end]), period * (end - begin))
        for begin, end in pairwise(pulse_cuts.tolist())
    ]


def with_idles(gates: Train, pulses: NDArray, idles: NDArray) -> Train:
    """Gate k of the train has `pulses[k]` pulses, and `idles[k]` samples are to follow it."""
    start = gates.track.start + np.repeat(np.cumsum(idles) - idles, pulses)
    return Train(gates.waveforms, replace(gates.track, start=start), gates.duration + int(idles.sum()))


def joined(first: Train, second: Train) -> Train:
    """One after the other."""
    track = Track(
        np.append(first.track.waveform, second.track.waveform + len(first.waveforms)),
        np.append(first.track.start, second.track.start + first.duration),
        np.append(first.track.phase, second.track.phase),
    )
    return Train(first.waveforms + second.waveforms, track, first.duration + second.duration)


def preparations(settings: Settings, sample_rate: float) -> list[Train]:
    """Trains that prepare |0>, |1> and |2>:  nothing;  π01;  π01 π12."""
    return [train(shapes.pi_pulses(settings, sample_rate), np.arange(state)) for state in range(3)]


def assemble(trains: Mapping[str, Sequence[Train]], settings: Mapping[str, Settings], sample_rate: float) -> Program:
    """One program in which the qubits play their trains side by side, each train ending at the readout."""
    count, silence = max(len(own) for own in trains.values()), train([], [])
    filled = {name: [*own, *[silence] * (count - len(own))] for name, own in trains.items()}
    durations = [max(part.duration for part in parts) for parts in zip(*filled.values(), strict=True)]
    table: dict[bytes, tuple[int, NDArray]] = {}
    rows: dict[str, list[list[int]]] = {name: [] for name in trains}
    for k in range(count):  # the table is in the order of first use
        for name, own in filled.items():
            waveforms = [
                np.asarray(w.conj() if settings[name].invert_q else w, dtype=complex) for w in own[k].waveforms
            ]
            rows[name].append([table.setdefault(w.tobytes(), (len(table), w))[0] for w in waveforms])
    tracks = [_placed(own, rows[name], durations, settings[name].invert_q) for name, own in filled.items()]
    schedules = tuple(map(Schedule, zip(*tracks, strict=True), durations))
    channels = tuple(Channel(name, settings[name].frequency) for name in trains)
    return Program(sample_rate, channels, tuple(waveform for _, waveform in table.values()), schedules)


def _placed(trains: Sequence[Train], rows: Sequence[Sequence[int]], ends: Sequence[int], invert: bool) -> list[Track]:
    """One qubit's trains, moved to those `ends`. `rows` are the places of each one's waveforms in the program's table.

    They are worked on as one long track, since a chip has too many short ones for each to be worth its own arrays.
    """
    if not trains:
        return []
    sizes, first_rows = [len(own.track) for own in trains], np.cumsum([0, *map(len, rows)])[:-1]
    listed = np.concatenate([own.track.waveform for own in trains]) + first_rows.repeat(sizes)
    waveform = np.array([row for own in rows for row in own], dtype=np.int64)[listed]
    delays = [end - own.duration for own, end in zip(trains, ends, strict=True)]
    start = np.concatenate([own.track.start for own in trains]) + np.repeat(delays, sizes)
    phase = np.concatenate([own.track.phase for own in trains])
    phase = _within_one_turn(-phase if invert else phase)
    cuts = pairwise(accumulate(sizes, initial=0))
    return [Track(waveform[begin:end], start[begin:end], phase[begin:end]) for begin, end in cuts]


def _running_total(values: NDArray) -> NDArray:
    """From 0, before the first value, to the sum of all."""
    totals = np.zeros(len(values) + 1, dtype=np.int64)
    np.cumsum(values, out=totals[1:])
    return totals


def _within_one_turn(phases: NDArray) -> NDArray:
    """Those of Cliffords already are, and looking is several times faster than dividing."""
    if phases.min(initial=0) >= 0 and phases.max(initial=0) < 2 * np.pi:
        return phases
    return phases % (2 * np.pi)
