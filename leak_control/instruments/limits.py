"""What a controller can play, known without opening it."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import LimitError
from leak_control.pulses.program import Program, Schedule, Track, waits_of
from leak_control.quantities import format_quantity

_ROUNDING = 1e-12  # of full scale


@dataclass(frozen=True, kw_only=True)
class Limits:
    """A controller's limits. A driver subclasses this to add its own `usage` and `check`.

    Attributes:
        sample_rate: Samples per second.
        channels: The qubits that it can drive and read.
        flux_lines: The qubits and couplers whose flux it can pulse.
        grid: Pulse starts, pulse lengths and readout times are multiples of this many samples.
        shortest_pulse: In samples.
        max_amplitude: The largest |w| allowed, as a share of full scale.
        max_flux: The same for a flux pulse of either sign, predistortion included.
        memory: The capacity of each resource that `usage` counts, by a plural noun such as "instructions".
        max_sequences: The most sequences in one upload.
        reset_time, readout_time: Seconds of each shot, besides its pulses.
        upload_time: Estimated seconds to upload one sequence.
    """

    sample_rate: float
    channels: tuple[str, ...]
    flux_lines: tuple[str, ...] = ()
    grid: int = 1
    shortest_pulse: int = 1
    max_amplitude: float = 1.0
    max_flux: float = 1.0
    memory: Mapping[str, int] = field(default_factory=dict)
    max_sequences: int = 100_000
    reset_time: float = 200e-6
    readout_time: float = 1e-6
    upload_time: float = 10e-3

    def usage(self, program: Program, shots: int) -> Mapping[str, int]:
        """How much of each resource in `memory` one upload of `program` takes. It must grow with the program."""
        return {}

    def check(self, program: Program) -> None:
        """Raise LimitError for anything but memory that keeps `program` from playing exactly as written."""
        if program.sample_rate != self.sample_rate:
            raise LimitError(f"the program has {program.sample_rate:g} samples a second, not {self.sample_rate:g}")
        self._check_lines(program)
        drives = self._check_flux(program)
        for waveform, drive in zip(program.waveforms, drives, strict=True):
            peak = np.abs(waveform).max(initial=0)
            if drive and not peak <= self.max_amplitude + _ROUNDING:
                limit = "full scale" if self.max_amplitude == 1 else f"the amplitude limit of {self.max_amplitude:g}"
                raise LimitError(f"a pulse peaks at amplitude {peak:.4g}, over {limit}")
            if len(waveform) < self.shortest_pulse or len(waveform) % self.grid:
                raise LimitError(
                    f"a pulse lasts {self._time(len(waveform))}, but the controller needs at least "
                    f"{self._time(self.shortest_pulse)}, in steps of {self._time(self.grid)}"
                )
        for channel in range(len(program.channels)):
            self._check_timing(program, channel)

    def split(self, program: Program, shots: int) -> list[Program]:
        """Check `program` and cut it, in order, into uploads that fit the memory."""
        self.check(program)
        batches, rest, count = [], program.sequences, self.max_sequences
        while rest:
            count = self._fitting(program.select(rest[: self.max_sequences]), shots, guess=count)
            if not count:
                raise LimitError(self._refusal(program.select(rest[:1]), shots))
            batches.append(program.select(rest[:count]))
            rest = rest[count:]
        return batches

    def excess(self, program: Program, shots: int) -> str | None:
        """The first resource that `program` overruns, in words."""
        for resource, used in self.usage(program, shots).items():
            if used > self.memory[resource]:
                return f"{used:,} {resource}, over the limit of {self.memory[resource]:,}"
        return None

    def seconds(self, sequence_time: float, shots: float) -> float:
        """Estimated instrument time for one sequence of `sequence_time` seconds."""
        return self.upload_time + shots * (self.reset_time + sequence_time + self.readout_time)

    def _check_lines(self, program: Program) -> None:
        fluxed = [channel.name for channel in program.channels if channel.kind == "flux"]
        for name in fluxed:
            if name not in self.flux_lines:
                present = ", ".join(self.flux_lines) or "none"
                raise LimitError(f"the controller has no flux line for {name}; it has {present}")
            if fluxed.count(name) > 1:
                raise LimitError(f"the program has two channels for the flux line of {name}")
        for name in (*program.driven_qubits, *program.read_qubits):
            if name not in self.channels:
                raise LimitError(f"the controller has no channel {name}; it has {', '.join(self.channels)}")
        if program.read_qubits != program.driven_qubits or not program.read_qubits:
            raise LimitError("a program must read the qubits that it drives, in their order; a drive may stay silent")
        if any(len(schedule.tracks) != len(program.channels) for schedule in program.sequences):
            raise LimitError("every sequence needs one track for each of the program's channels; a track may be empty")

    def _check_flux(self, program: Program) -> NDArray:
        """Returns which waveforms must keep to the drives' limit instead."""
        if all(channel.kind == "drive" for channel in program.channels):
            return np.ones(len(program.waveforms), dtype=bool)
        drives = np.zeros(len(program.waveforms), dtype=bool)
        for k, channel in enumerate(program.channels):
            if channel.kind == "drive":
                drives[played_rows(program, k)] = True
                continue
            samples = flux_samples(program, k)
            if not (peak := np.abs(samples).max()) <= self.max_flux + _ROUNDING:
                limit = "full scale" if self.max_flux == 1 else f"the flux limit of {self.max_flux:g}"
                raise LimitError(f"a flux pulse on {channel.name} peaks at {peak:.4g}, over {limit}")
            if samples.imag.any() or any(schedule.tracks[k].phase.any() for schedule in program.sequences):
                raise LimitError(f"a flux pulse on {channel.name} is complex or has a phase; flux is real")
        return drives

    def _check_timing(self, program: Program, channel: int) -> None:
        waits = waits_of(program, channel)
        if waits.before_pulses.min(initial=0) < 0 or waits.before_readouts.min(initial=0) < 0:
            raise LimitError("pulses overlap each other or the readout")
        if self.grid > 1 and any((own % self.grid).any() for own in waits):
            raise LimitError(f"a pulse or readout starts off the controller's grid of {self._time(self.grid)}")

    def _fitting(self, program: Program, shots: int, guess: int) -> int:
        """How many of the first sequences fit. Starting from the last upload's count spares counting all the rest."""

        def overruns(count: int) -> bool:
            return self.excess(program.select(program.sequences[:count]), shots) is not None

        total = len(program.sequences)
        fits, tried, step = 0, min(guess, total), 1
        while not overruns(tried):
            if tried == total:
                return total
            fits, tried, step = tried, min(tried + step, total), 2 * step
        return fits + bisect_left(range(fits + 1, tried), True, key=overruns)

    def _refusal(self, program: Program, shots: int) -> str:
        tracks = program.sequences[0].tracks

        def overruns(count: int) -> bool:
            cut = [Track(t.waveform[:count], t.start[:count] - t.start[:1].sum(), t.phase[:count]) for t in tracks]
            duration = max(int(program.ends(track).max(initial=0)) for track in cut)
            return self.excess(program.select([Schedule(tuple(cut), duration)]), shots) is not None

        pulses = max(len(track) for track in tracks)
        fits = bisect_left(range(1, pulses + 1), True, key=overruns)
        advice = f"the longest that fits has {fits:,} pulses" if fits else "use fewer shots or shorter pulses"
        if any(channel.predistorted for channel in program.channels):
            advice += ". Predistortion takes less memory at a coarser `resolution` of the pair"
        return f"a sequence of {pulses:,} pulses and {shots:,} shots needs {self.excess(program, shots)}; {advice}"

    def _time(self, samples: int) -> str:
        return format_quantity(samples / self.sample_rate, "s")


def played_rows(program: Program, channel: int) -> NDArray:
    """The rows of the waveform table that one channel plays, in order."""
    played = np.zeros(len(program.waveforms), dtype=bool)
    for schedule in program.sequences:
        played[schedule.tracks[channel].waveform] = True
    return np.flatnonzero(played)


def flux_samples(program: Program, channel: int) -> NDArray:
    """Every level that one flux line takes, the 0 between its pulses included."""
    return np.concatenate([[0.0], *(program.waveforms[row] for row in played_rows(program, channel))])
