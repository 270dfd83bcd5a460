"""Gates as pulses: a compiler, a Controller, and a discriminator for each qubit."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError, LimitError
from leak_control.flags import Flag
from leak_control.instruments.controller import Controller, seconds_on
from leak_control.instruments.device import Device, Sequences
from leak_control.instruments.limits import Limits
from leak_control.instruments.player import CALIBRATION_SHOTS_AT_ONCE, Played, Player, Playlist
from leak_control.instruments.pulse_readout import PREPARATION_ORDER, Reader, Shots
from leak_control.instruments.qubit import Qubit
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.protocol import Protocol, Timing
from leak_control.protocols.registry import protocol_of
from leak_control.pulses import compiler, shapes
from leak_control.pulses.program import Program
from leak_control.pulses.settings import Settings
from leak_control.readout.scheme import Scheme
from leak_control.sizes import MAX_LENGTH
from leak_control.store.batches import CalibrationReply
from leak_control.store.records import Pulse, Waveform

_LENGTH_STEPS = 128  # the longest length is searched for in this many steps, so to about 1%
_LENGTH_MARGIN = 6  # times √length: ten standard deviations of a random sequence's number of pulses


class PulsePlayer(Player):
    """Plays Cliffords and signed Paulis as X90 pulses, with the qubits' present settings unless given others."""

    dimensions, protocol, lengths = Device.dimensions, Device.protocol, Device.lengths

    def __init__(self, controller: Controller, qubits: Mapping[str, Qubit]) -> None:
        self.controller, self.instruments, self.qubits = controller, dict(qubits), tuple(qubits)
        self._fixed: Mapping[str, Settings] | None = None
        self._hurried = False
        # These two are shared with the players that `using` makes.
        self.reader = Reader()
        self._longest: dict[tuple[object, ...], int] = {}

    @property
    def limits(self) -> Limits:
        return self.controller.limits

    @property
    def memory(self) -> Mapping[str, int]:
        return self.limits.memory

    def pulsed(self, purpose: str) -> PulsePlayer:
        return self

    def clock(self) -> float | None:
        return seconds_on(self.controller)

    def settings(self) -> dict[str, Settings]:
        return dict(self._fixed or {name: qubit.settings() for name, qubit in self.instruments.items()})

    def using(self, settings: Mapping[str, Settings]) -> Self:
        """They are kept in the order of its own qubits, since programs and their counts follow that."""
        other = copy(self)
        other._fixed = {name: settings[name] for name in self.instruments if name in settings}
        return other

    def hurried(self) -> Self:
        """For a search's readings, which need fewer empty shots after a short reset than a result does."""
        other = copy(self)
        other._hurried = True
        return other

    @property
    def _rests(self) -> int:
        return self.scheme.reading_rests if self._hurried else self.scheme.benchmark_rests

    def x90(self, settings: Settings) -> NDArray:
        """The sampled X90. Refuses a duration off the controller's grid."""
        shapes.whole_samples("duration", settings.duration, self.limits.sample_rate, self.limits.grid)
        return shapes.x90(settings, self.limits.sample_rate)

    def pulses(self) -> dict[str, Pulse]:
        pulses = {}
        for name, settings in self.settings().items():
            w = self.x90(settings)
            waveform = Waveform(sample_rate=self.limits.sample_rate, i=w.real.tolist(), q=w.imag.tolist())
            pulses[name] = Pulse(parameters=settings.as_dict(), waveform=waveform)
        return pulses

    def state(self) -> dict[str, object]:
        state: dict[str, object] = {"sample_rate": self.limits.sample_rate}
        for name, settings in self.settings().items():
            own = state[name] = settings.as_dict()
            if settings.shape == "custom":  # its code may change while its parameters stay
                own["envelope"] = f"{np.abs(np.cumsum(self.x90(settings))).sum():.9g}"
        return state

    def timing(self, settings: Settings) -> Timing:
        rate, grid = self.limits.sample_rate, self.limits.grid
        return Timing(settings.anharmonicity, rate, grid, shapes.whole_samples("gap", settings.gap, rate, grid))

    def timing_flags(self, protocol: Protocol) -> dict[str, list[Flag]]:
        return {name: protocol.timing_flags(self.timing(own)) for name, own in self.settings().items()}

    def compile(self, gates: GateSet, sequences: Sequences) -> Program:
        protocol, settings = protocol_of(gates), self.settings()
        protocol.require_pulses(gates)
        trains = {}
        for name, own in sequences.items():
            pulse, timing = self.x90(settings[name]), self.timing(settings[name])
            trains[name] = protocol.trains(own, pulse, timing)
        return compiler.assemble(trains, settings, self.limits.sample_rate)

    def playlist(self, gates: GateSet, sequences: Sequences, shots: int) -> Playlist:
        return self.playlist_of(self.compile(gates, sequences), shots, self._rests)

    def playlist_of(self, program: Program, shots: int, rests: int) -> Playlist:
        """Any program, with the mapping pulses that are in use, and that many empty shots after each one."""
        return _PulsePlaylist(self, self.reader.as_played(program, self.settings(), rests), shots, rests)

    def counts_of(self, qubits: Sequence[str], shots: Shots) -> NDArray:
        """[target, sequence, outcome], from the shots of the qubits that were read."""
        return self.reader.counts(qubits, shots)

    def check(self, gates: GateSet, sequences: Sequences, shots: int) -> None:
        program = self.compile(gates, sequences)
        self.limits.check(program)
        for schedule, sequence in zip(program.sequences, next(iter(sequences.values())), strict=True):
            if excess := self.limits.excess(program.select([schedule]), shots):
                longest = self.max_length(gates, shots)
                advice = f"the longest length that fits is {longest:,}" if longest else "use fewer shots"
                size = protocol_of(gates).length_of(sequence)
                raise LimitError(f"a sequence of {size:,} gates and {shots:,} shots needs {excess}; {advice}")

    def max_length(self, gates: GateSet, shots: int) -> int:
        """To within a few percent, and on the safe side."""
        if not self.limits.memory:
            return MAX_LENGTH
        key = (gates.protocol, shots, self.scheme.mapped, *self._what_fills_memory())
        if key not in self._longest:
            fits = self._longest_typical(gates, shots)
            self._longest[key] = max(int(fits - _LENGTH_MARGIN * fits**0.5), 0)
        return self._longest[key]

    def sequence_seconds(self, gates: GateSet, length: float, shots: float) -> float:
        return self._seconds(gates, length, shots, self._rests)

    def probe_seconds(self, gates: GateSet, length: float, shots: float) -> float:
        return self._seconds(gates, length, shots, self.scheme.calibration_rests)

    @property
    def scheme(self) -> Scheme:
        return self.reader.scheme

    def use_scheme(self, scheme: Scheme) -> None:
        self.reader.scheme = scheme

    @property
    def calibrates_readout(self) -> bool:
        return True

    def impurities(self) -> list[tuple[float, float]]:
        return [self.reader.impurity(name, own) for name, own in self.settings().items()]

    def preparations(self, repeats: int = 1) -> Program:
        """|0>, |1> and |2> on every qubit, `repeats` times over."""
        settings = self.settings()
        for name, own in settings.items():
            if own.pi_amplitude is None or own.pi12_amplitude is None:
                raise InputError(
                    f"{name} has no pi_amplitude and pi12_amplitude to prepare |1> and |2>; run calibrate, then use "
                    "the station file that it writes, or on an open Station call calibrate(station, apply=True). "
                    "For a dry run, both take --simulate"
                )
            shapes.whole_samples("pi_duration", own.pi_duration, self.limits.sample_rate, self.limits.grid)
        trains = {name: compiler.preparations(own, self.limits.sample_rate) * repeats for name, own in settings.items()}
        return compiler.assemble(trains, settings, self.limits.sample_rate)

    def check_preparations(self, calibrating_first: bool = False) -> None:
        settings = self.settings()
        if calibrating_first and self.needs_calibration:  # the amplitudes will be found; the timing must fit now
            settings = {name: own.updated(pi_amplitude=0.0, pi12_amplitude=0.0) for name, own in settings.items()}
        self.limits.split(self.using(settings).preparations(), CALIBRATION_SHOTS_AT_ONCE)

    def measure_readout(self, shots: int, retrain: bool, keep_clouds: bool) -> tuple[CalibrationReply, NDArray]:
        turns, settings = 2 * math.ceil(shots / (2 * CALIBRATION_SHOTS_AT_ONCE)), self.settings()
        states = self.preparations()
        program = states.select([states.sequences[state] for state in PREPARATION_ORDER] * (turns // 2))
        program = self.reader.as_played(program, settings, self.scheme.calibration_rests)
        iq = self.controller.play(program, math.ceil(shots / turns))
        return self.reader.calibration(iq, settings, self.limits.readout_time, retrain, keep_clouds)

    def adopt_readout(self, calibration: CalibrationReply) -> None:
        self.reader.adopt(tuple(self.target_of), calibration)

    def _seconds(self, gates: GateSet, length: float, shots: float, rests: int) -> float:
        copies, pulses = 2 if self.scheme.mapped else 1, length * self._gate_seconds(gates)
        return copies * (self.limits.seconds(pulses, shots) + rests * self.limits.seconds(0, shots))

    def _gate_seconds(self, gates: GateSet) -> float:
        """On the slowest qubit. Cliffords and Paulis both average one X90."""
        protocol, settings = protocol_of(gates), self.settings().values()
        return max(own.duration + own.gap + protocol.idle_seconds(self.timing(own)) for own in settings)

    def _what_fills_memory(self) -> list[object]:
        return [(own.duration, own.gap) for own in self.settings().values()]

    def _typical(self, gates: GateSet, target: str, length: int) -> NDArray:
        return np.random.default_rng(0).integers(len(gates), size=length)

    def _longest_typical(self, gates: GateSet, shots: int) -> int:
        def overruns(length: int) -> bool:
            program = self.compile(gates, {name: [self._typical(gates, name, length)] for name in self.qubits})
            program = self.reader.as_played(program, self.settings(), rests=0)
            program = program.select(program.sequences[-1:])
            return self.limits.excess(program, shots) is not None

        ceilings = [4**k for k in range(4, 10)]  # 256 to 262,144: compiling a million gates first would be slow
        ceiling = next(filter(overruns, ceilings), MAX_LENGTH)
        step = 1 if ceiling == ceilings[0] else ceiling // _LENGTH_STEPS
        lengths = range(1, ceiling + 1, step)
        return [0, *lengths][bisect_left(lengths, True, key=overruns)]


@dataclass(frozen=True, eq=False)
class _PulsePlaylist(Playlist):
    player: PulsePlayer
    program: Program
    shots: int
    rests: int

    def announce(self) -> None:
        self.player.controller.expect(self.program, self.shots)

    def play(self, watch: Mapping[str, NDArray]) -> Played:
        reader, qubits = self.player.reader, self.program.read_qubits
        iq = self.player.controller.play(self.program, self.shots)
        shots = reader.shots_of(iq, self.rests)
        seen = {
            qubit: reader.watch(qubit, shots.plain[qubits.index(qubit)], telling) for qubit, telling in watch.items()
        }
        return Played(
            self.player.counts_of(qubits, shots), iq[:, :: 1 + self.rests], {q: own for q, own in seen.items() if own}
        )

    def uploads(self) -> list[Mapping[str, int]]:
        limits = self.player.limits
        return [limits.usage(part, self.shots) for part in limits.split(self.program, self.shots)]
