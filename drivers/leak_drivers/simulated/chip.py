"""Simulated qutrits with one instrument clock: the device behind the simulator and behind every emulated rack."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leak_control import InputError, Program
from leak_control.instruments.pair_simulation import PairSimulation
from leak_control.instruments.scaling import from_raw, raw_value
from leak_control.instruments.virtual import VirtualInstrument
from leak_control.names import refuse_unknown
from leak_drivers.simulated.coupled.pair import CoupledPair, pairs_in
from leak_drivers.simulated.coupled.parts import Coupling, Line
from leak_drivers.simulated.coupled.sampled import FluxSamples, program_of
from leak_drivers.simulated.evolution import Driven, final_states
from leak_drivers.simulated.line import delivered
from leak_drivers.simulated.qutrit import Qutrit
from leak_drivers.simulated.random_gates import channels_in_sequences, is_gate_set
from leak_drivers.simulated.readout import READOUT_TIME
from leak_drivers.simulated.timing import RESET_TIME, Timing

Described = Mapping[str, Mapping[str, Any] | None]


def described(key: str, given: object, example: str) -> dict[str, Mapping[str, Any]]:
    """One section of a chip's description, checked. None stands for nothing."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(own, Mapping | None) for own in given.values()):
        raise InputError(f"{key} must map each name to its parameters, as in `{example}`")
    return {name: values or {} for name, values in given.items()}


class SimulatedChip(VirtualInstrument, PairSimulation):
    """`qutrits` maps each qubit's name to how it differs from the reference device, and so do the others.

    A coupling acts in the programs that have one of its flux lines. In all others each qutrit is solved alone.
    """

    def __init__(
        self,
        name: str,
        qutrits: Described | None = None,
        couplings: Described | None = None,
        flux_lines: Described | None = None,
        **kwargs: Any,
    ) -> None:
        qubits = described("qutrits", {"q0": None} if qutrits is None else qutrits, "q0: {levels: 4}")
        pairs = described("couplings", couplings, "q0_q1: {high: q0, low: q1}")
        lines = described("flux_lines", flux_lines, "q0: {tail: 0.01}")
        super().__init__(name, **kwargs)
        self.rng = np.random.default_rng()
        self.qutrits = {qubit: Qutrit(self, qubit, **values) for qubit, values in qubits.items()}
        self.couplings = {pair: Coupling(self, pair, values) for pair, values in pairs.items()}
        self.flux_lines = {line: Line(self, f"{line}_flux", values) for line, values in lines.items()}
        for coupling in self.couplings.values():
            refuse_unknown(f"qutrit of {coupling.short_name}", coupling.qubits, self.qutrits)
        transmons = {*self.qutrits, *(own for coupling in self.couplings.values() for own in coupling.transmons)}
        refuse_unknown("qutrit or coupler under flux_lines", self.flux_lines, sorted(transmons))
        for part in (*self.qutrits.values(), *self.couplings.values(), *self.flux_lines.values()):
            if part.short_name in self.submodules:
                raise InputError(f"two parts of the simulated chip are called {part.short_name}")
            self.add_submodule(part.short_name, part)

    def pair_states(self, program: Program, pair: str) -> NDArray:
        """One coupling's density matrix at the readout of each sequence, in the frames of the two carriers."""
        return self._pair(self.couplings[pair], program).states(self.seconds, self.seconds)

    def flux_channel(self, program: Program, starts: NDArray, samples: int) -> tuple[NDArray, tuple[int, ...]]:
        (coupling,) = pairs_in(program, list(self.couplings.values()))
        pair = self._pair(coupling, program)
        channel, shape = pair.flux_channel(starts, samples, self.seconds), pair.shape
        if coupling.qubits != program.driven_qubits:  # the station calls the other qubit the high one
            states = np.arange(np.prod(shape)).reshape(shape).swapaxes(0, 1)
            elements = np.add.outer(states.ravel() * states.size, states.ravel()).ravel()
            return channel[np.ix_(elements, elements)], states.shape
        return channel, shape

    def parked(self, line: str, flux: float) -> AbstractContextManager[object]:
        refuse_unknown("flux line", [line], self.flux_lines)
        offset = self.flux_lines[line].parameters["flux_offset"]
        return offset.set_to(from_raw(offset, raw_value(offset) + flux))

    def states(self, program: Program, channel: int) -> NDArray:
        """One qubit's density matrix at the readout of each sequence, after an ideal reset."""
        qutrit = self.qutrits[program.channels[channel].name]
        t1 = qutrit.t1_between(self.seconds, self.seconds)
        return final_states([self._driven(program, channel, qutrit.after_reset()[None], t1)])[0][:, 0]

    def play_program(self, program: Program, shots: int, reset_time: float = RESET_TIME) -> NDArray:
        """IQ in volts, shape (read qubits, sequences, shots)."""
        durations = np.array([schedule.duration for schedule in program.sequences]) / program.sample_rate
        timing = Timing(self.seconds, reset_time + durations + READOUT_TIME, shots)
        iq = self._pair_shots(program, timing)
        alone = {
            line.name: k for k, line in enumerate(program.channels) if line.kind == "drive" and line.name not in iq
        }
        t1 = {qubit: self.qutrits[qubit].t1_between(timing.uploaded, timing.end) for qubit in alone}
        driven = [self._driven(program, k, self.qutrits[qubit].starts(), t1[qubit]) for qubit, k in alone.items()]
        for qubit, states in zip(alone, final_states(driven), strict=True):
            iq[qubit] = self.qutrits[qubit].read_batch(states, durations, timing, t1[qubit], self.rng)
        self.seconds = timing.end
        return np.array([iq[qubit] for qubit in program.read_qubits])

    def play_samples(
        self,
        drives: Mapping[str, tuple[float, Sequence[NDArray]]],
        sample_rate: float,
        shots: int,
        periods: NDArray | None = None,
        flux: Mapping[str, FluxSamples] | None = None,
    ) -> dict[str, NDArray]:
        """IQ in volts, shape (sequences, shots), for each qubit. This is how an emulated rack drives the chip.

        `drives` gives each qubit a carrier in Hz, and for each sequence every sample of w(t), in the frame of that
        carrier, from the end of the reset to the start of the readout. `periods` are the seconds to each sequence's
        readout from the readout before it. They time a passive reset; an ideal one takes 200 µs.
        A coupling acts if one of its lines is in `flux`.
        """
        durations = {qubit: np.array([len(w) for w in own]) / sample_rate for qubit, (_, own) in drives.items()}
        paired = self._paired(drives, flux, sample_rate) if flux else None
        if periods is None or not any(self.qutrits[qubit].passive_reset() for qubit in drives):
            fluxed = [np.array([own.duration for own in paired.sequences]) / sample_rate] if paired else []
            periods = RESET_TIME + np.max([*durations.values(), *fluxed], axis=0) + READOUT_TIME
        timing = Timing(self.seconds, np.asarray(periods), shots)
        iq = self._pair_shots(paired, timing) if paired else {}
        for qubit, (carrier, sequences) in drives.items():
            if qubit in iq:
                continue
            qutrit = self.qutrits[qubit]
            t1, starts = qutrit.t1_between(timing.uploaded, timing.end), qutrit.starts()
            received = (qutrit.received(w, sample_rate) for w in sequences)
            channels = self._streamed(qutrit, carrier, received, sample_rate, t1)
            states = (starts.reshape(len(starts), -1) @ channels.transpose(0, 2, 1)).reshape(-1, *starts.shape)
            iq[qubit] = qutrit.read_batch(states, durations[qubit], timing, t1, self.rng)
        self.seconds = timing.end
        return {qubit: iq[qubit] for qubit in drives}

    def exact_channels(self, program: Program, channel: int) -> NDArray:
        """Each sequence's channel at the present time, as the mean over charge parity.

        On a line with memory a gate has no channel of its own. If every sequence is a single gate, the channels then
        have the leakage, seepage and error that hold inside long random sequences.
        """
        line, rate = program.channels[channel], program.sample_rate
        qutrit, heard = self.qutrits[line.name], self._heard(program, channel)
        t1, response = qutrit.t1_between(self.seconds, self.seconds), qutrit.response(rate)
        if response is not None and is_gate_set(heard, channel):
            solvers = qutrit.solvers(line.frequency, rate, self.seconds, t1)
            return channels_in_sequences(solvers, heard, channel, response)
        rendered = (heard.render(k, channel) for k in range(len(program.sequences)))
        return self._streamed(qutrit, line.frequency, rendered, rate, t1)

    def _pair_shots(self, program: Program, timing: Timing) -> dict[str, NDArray]:
        iq: dict[str, NDArray] = {}
        for coupling in pairs_in(program, list(self.couplings.values())):
            iq |= self._pair(coupling, program).shots(timing, self.rng)
        return iq

    def _paired(
        self, drives: Mapping[str, tuple[float, Sequence[NDArray]]], flux: Mapping[str, FluxSamples], rate: float
    ) -> Program:
        """What the coupled qubits receive. One that the rack does not drive is there all the same."""
        refuse_unknown("flux line", flux, self.flux_lines)
        silence = [np.zeros(0, dtype=complex)] * len(next(iter(flux.values())).sequences)
        coupled = {}
        for line in flux:
            couplings = [own for own in self.couplings.values() if line in own.transmons]
            driven = [own for own in couplings if set(own.qubits) <= set(drives)]
            for qubit in (qubit for own in driven or couplings[:1] for qubit in own.qubits):
                coupled[qubit] = (self.qutrits[qubit].truth("frequency"), silence)
        heard = {qubit: own for qubit, own in drives.items() if qubit in coupled}
        return program_of(heard | {q: own for q, own in coupled.items() if q not in heard}, flux, self.flux_lines, rate)

    def _pair(self, coupling: Coupling, program: Program) -> CoupledPair:
        refuse_unknown("flux line", [own.name for own in program.channels if own.kind == "flux"], self.flux_lines)
        return CoupledPair(coupling, self.qutrits, self.flux_lines, program)

    def _driven(self, program: Program, channel: int, starts: NDArray, t1: float) -> Driven:
        line, rate = program.channels[channel], program.sample_rate
        qutrit = self.qutrits[line.name]
        solvers = qutrit.solvers(line.frequency, rate, self.seconds, t1)
        return Driven(solvers, self._heard(program, channel), channel, starts, qutrit.response(rate))

    def _streamed(self, qutrit: Qutrit, carrier: float, runs: Iterable[NDArray], rate: float, t1: float) -> NDArray:
        """The channel of each run of samples that enters the line. Parity is drawn afresh for each shot: a mean."""
        solvers, response = qutrit.solvers(carrier, rate, self.seconds, t1), qutrit.response(rate)
        if response is not None:
            runs = (delivered(w, response) for w in runs)
        return np.array([np.mean([solver.stream(w) for solver in solvers], axis=0) for w in runs])

    def _heard(self, program: Program, channel: int) -> Program:
        """The program as it enters one qubit's line."""
        qutrit = self.qutrits[program.channels[channel].name]
        heard = replace(program, waveforms=tuple(qutrit.received(w, program.sample_rate) for w in program.waveforms))
        if qutrit.invert_q():
            mirrored = [tuple(replace(t, phase=-t.phase) for t in schedule.tracks) for schedule in program.sequences]
            heard = heard.select([replace(s, tracks=t) for s, t in zip(program.sequences, mirrored, strict=True)])
        return heard
