"""Trains of pulses, and one program from the trains of several qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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


def framed_train(
    x90: NDArray, gap: int, pulses: NDArray, before: NDArray, after: NDArray, idles: NDArray | None = None
) -> Train:
    """Gates of the form Z(after) · X90^pulses · Z(before). `gap` samples follow each pulse, and `idles` each gate.

    A Z is a frame change in quarter turns: it takes no time, and turns the phase of all later pulses.
    """
    frames = ((before + after).cumsum() - after).repeat(pulses)
    duration = len(frames) * (len(x90) + gap)
    start = np.arange(0, duration, len(x90) + gap)
    if idles is not None:
        start += np.repeat(np.cumsum(idles) - idles, pulses)
        duration += int(idles.sum())
    return Train((x90,), Track(np.zeros(len(frames), dtype=np.int64), start, _PHASES[frames & 3]), duration)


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
    table: dict[bytes, tuple[int, NDArray]] = {}

    def place(part: Train, duration: int, conjugate: bool) -> Track:
        waveforms = [np.asarray(w.conj() if conjugate else w, dtype=complex) for w in part.waveforms]
        rows = np.array([table.setdefault(w.tobytes(), (len(table), w))[0] for w in waveforms], dtype=np.int64)
        phase = _within_one_turn(-part.track.phase if conjugate else part.track.phase)
        return Track(rows[part.track.waveform], part.track.start + (duration - part.duration), phase)

    silence = train([], [])
    schedules = []
    for k in range(max(len(own) for own in trains.values())):
        parts = {name: own[k] if k < len(own) else silence for name, own in trains.items()}
        duration = max(part.duration for part in parts.values())
        tracks = tuple(place(part, duration, settings[name].invert_q) for name, part in parts.items())
        schedules.append(Schedule(tracks, duration))
    channels = tuple(Channel(name, settings[name].frequency) for name in trains)
    return Program(sample_rate, channels, tuple(waveform for _, waveform in table.values()), tuple(schedules))


def _within_one_turn(phases: NDArray) -> NDArray:
    """Those of Cliffords already are, and looking is several times faster than dividing."""
    if phases.min(initial=0) >= 0 and phases.max(initial=0) < 2 * np.pi:
        return phases
    return phases % (2 * np.pi)
