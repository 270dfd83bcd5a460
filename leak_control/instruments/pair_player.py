"""Pairs as pulses: layers of X90s and flux pulses, and both qubits of each read in the same shot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from leak_control.flags import Flag
from leak_control.instruments.controller import Controller
from leak_control.instruments.device import Sequences
from leak_control.instruments.pair import Pair
from leak_control.instruments.player import CALIBRATION_SHOTS_AT_ONCE
from leak_control.instruments.pulse_player import PulsePlayer
from leak_control.instruments.pulse_readout import PREPARATION_ORDER, Reader, Shots
from leak_control.instruments.qubit import Qubit
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.pair_idles import Idles, choose_idles
from leak_control.protocols.pair_sequences import Layers, random_cliffords, random_layers
from leak_control.protocols.pairs import PAIR_CLIFFORD, PAIR_LAYERS, PAIR_LENGTHS
from leak_control.protocols.protocol import Protocol
from leak_control.pulses import compiler
from leak_control.pulses.flux_shapes import sent_alone
from leak_control.pulses.pair_compiler import PairPulses, PairTrain, assemble_pairs
from leak_control.pulses.pair_settings import PairSettings
from leak_control.pulses.predistortion import Sampling
from leak_control.pulses.program import Program
from leak_control.readout.calibration import JOINT_OUTCOMES, pair_impurity
from leak_control.readout.classifier import tallied
from leak_control.store.batches import CalibrationReply
from leak_control.store.records import Pulse, Waveform

# Each of the nine states twice. Both qubits first go through the order of a single qubit, which trains the classifiers.
_UNEQUAL = [(high, low) for high in range(3) for low in range(3) if high != low]
_PREPARED = [*zip(PREPARATION_ORDER, PREPARATION_ORDER, strict=True), *_UNEQUAL, *_UNEQUAL]
_X90S_IN_A_LAYER = 1.3  # the later of two random Cliffords has about this many
_CLIFFORD_MARGIN = 1.2  # how many Cliffords fit an SHFQC varies by a tenth from one draw to the next
COUPLER_UNSEEN = Flag(
    "coupler unseen",
    "no readout sees the coupler, so what leaks into it is missing from the leakage, though the gate error has it.",
)


class PairPlayer(PulsePlayer):
    """Its `qubits` are the pairs' names, while `settings` and `instruments` stay those of the single qubits."""

    protocol, lengths = PAIR_LAYERS.name, PAIR_LENGTHS

    def __init__(self, controller: Controller, qubits: Mapping[str, Qubit], pairs: Mapping[str, Pair]) -> None:
        self.pair_instruments = dict(pairs)
        self._members = {name: pair.settings().qubits for name, pair in pairs.items()}
        super().__init__(controller, {qubit: qubits[qubit] for own in self._members.values() for qubit in own})
        self.qubits = tuple(pairs)
        self._fixed_pairs: Mapping[str, PairSettings] | None = None

    @property
    def pairs(self) -> dict[str, tuple[str, str]]:
        return self._members

    def fluxed(self, purpose: str) -> PairPlayer:
        return self

    def pair_settings(self) -> dict[str, PairSettings]:
        return dict(self._fixed_pairs or {name: pair.settings() for name, pair in self.pair_instruments.items()})

    def using_pairs(self, settings: Mapping[str, PairSettings]) -> Self:
        """As `using`, with other settings of the pairs."""
        other = copy(self)
        other._fixed_pairs = {name: settings[name] for name in self.qubits if name in settings}
        return other

    def frozen(self) -> Self:
        return super().frozen().using_pairs(self.pair_settings())

    def pair_pulses(self) -> dict[str, PairPulses]:
        qubits, limits = self.settings(), self.limits
        sampling = Sampling(limits.sample_rate, limits.grid, limits.shortest_pulse)
        pairs = self.pair_settings().items()
        return {name: PairPulses(own, qubits[own.high], qubits[own.low], sampling) for name, own in pairs}

    def idles(self, target: str) -> Idles:
        return choose_idles(self.pair_pulses()[target])

    def timing_flags(self, protocol: Protocol) -> dict[str, list[Flag]]:
        flags = {name: self.idles(name).flags() for name in self.qubits}
        for name, own in self.pair_settings().items():
            if own.coupler:
                flags[name].append(COUPLER_UNSEEN)
        return flags

    def pulses(self) -> dict[str, Pulse]:
        rate, pulses = self.limits.sample_rate, {}
        for name, own in self.pair_settings().items():
            flux = {line: samples.tolist() for line, samples in sent_alone(own, rate).items()}
            pulses[name] = Pulse(parameters=own.as_dict(), waveform=Waveform(sample_rate=rate, flux=flux))
        return pulses

    def state(self) -> dict[str, object]:
        state = super().state()
        for name, pulses in self.pair_pulses().items():
            own = state[name] = pulses.pair.as_dict()
            if pulses.pair.shape in ("samples", "custom") and pulses.pair.has_cz:  # no parameter holds these
                own["flux"] = f"{np.abs(np.cumsum(pulses.flux)).sum():.9g}"
        return state

    def compile(self, gates: GateSet, sequences: Sequences) -> Program:
        pulses = self.pair_pulses()
        trains = {name: [Layers.of(table).train(pulses[name]) for table in own] for name, own in sequences.items()}
        return assemble_pairs(trains, pulses)

    def max_length(self, gates: GateSet, shots: int) -> int:
        """In layers. Cliffords with no CZ between them can fill a memory sooner than layers that all have one."""
        return min(super().max_length(PAIR_LAYERS.gates, shots), super().max_length(gates, shots))

    def counts_of(self, qubits: Sequence[str], shots: Shots) -> NDArray:
        return _joint_counts(self.reader, qubits, shots)

    def impurities(self) -> list[tuple[float, float]]:
        return _by_pair(super().impurities())

    def preparations(self, repeats: int = 1) -> Program:
        """The nine states of every pair, in the order of the outcomes."""
        super().preparations()  # refuses qubits that are not calibrated
        pulses, states = self.pair_pulses(), [divmod(outcome, 3) for outcome in range(JOINT_OUTCOMES)] * repeats
        return assemble_pairs({name: [prepared(own, *s) for s in states] for name, own in pulses.items()}, pulses)

    def measure_readout(self, shots: int, retrain: bool, keep_clouds: bool) -> tuple[CalibrationReply, NDArray]:
        turns, settings = math.ceil(shots / (2 * CALIBRATION_SHOTS_AT_ONCE)), self.settings()
        states, rests = self.preparations(), self.scheme.calibration_rests
        order = np.array([3 * high + low for high, low in _PREPARED] * turns)
        program = self.reader.as_played(states.select([states.sequences[k] for k in order]), settings, rests)
        iq = self.controller.play(program, math.ceil(shots / (2 * turns)))
        by_turn = iq.reshape(len(iq), turns, len(_PREPARED), -1, iq.shape[-1])
        training = by_turn[:, :, : len(PREPARATION_ORDER)].reshape(len(iq), -1, iq.shape[-1])
        singles = self.reader.calibration(training, settings, self.limits.readout_time, retrain, keep_clouds=False)[0]
        reader = self.reader
        if retrain:  # the run's own reader takes up a calibration only once that is stored
            reader = Reader()
            reader.scheme = self.scheme
            reader.adopt(tuple(settings), singles)
        counts = _joint_counts(reader, tuple(settings), reader.shots_of(iq, rests))
        tables = np.stack([counts[:, order == state].sum(axis=1) for state in range(JOINT_OUTCOMES)], axis=1)
        joint = {"counts": tables.tolist(), "impurity": _by_pair(singles.impurity)}
        return singles.model_copy(update=joint), iq[:, :: 1 + rests]

    def _gate_seconds(self, gates: GateSet) -> float:
        """Of a layer with a CZ, on the slowest pair."""
        return max(
            _X90S_IN_A_LAYER * max(qubit.duration + qubit.gap for qubit in (own.high, own.low))
            + own.pair.duration
            + float(np.mean(choose_idles(own).samples)) / self.limits.sample_rate
            for own in self.pair_pulses().values()
        )

    def _what_fills_memory(self) -> list[object]:
        pairs = self.pair_settings().values()
        lines = [(own.duration, own.resolution, *(line.distortion for line in own.lines)) for own in pairs]
        return [*super()._what_fills_memory(), *lines]

    def _typical(self, gates: GateSet, target: str, length: int) -> NDArray:
        idles, rng = self.idles(target), np.random.default_rng(0)
        if gates.protocol == PAIR_CLIFFORD.name:
            cliffords = int(_CLIFFORD_MARGIN * length / PAIR_CLIFFORD.most_cost(interleaved=False))
            return random_cliffords(cliffords, idles, rng, with_cz=False).table()
        return random_layers(length, idles, rng, with_cz=True).table()


def prepared(pulses: PairPulses, high: int, low: int) -> PairTrain:
    """Slow π pulses that take |00> to those levels."""
    rate = pulses.sampling.sample_rate
    return pulses.driven(compiler.preparations(pulses.high, rate)[high], compiler.preparations(pulses.low, rate)[low])


def _joint_counts(reader: Reader, qubits: Sequence[str], shots: Shots) -> NDArray:
    """[pair, sequence, outcome]. `qubits` are each pair's high and low one in turn."""
    states = np.array([reader.states(qubit, shots, k) for k, qubit in enumerate(qubits)])
    return tallied(3 * states[::2] + states[1::2], JOINT_OUTCOMES)


def _by_pair(impurities: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    return [pair_impurity(*own) for own in zip(impurities[::2], impurities[1::2], strict=True)]
