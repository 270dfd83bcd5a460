from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from leak_control.protocols.gate_sets import paulis
from leak_control.protocols.pair_idles import NO_IDLES
from leak_control.protocols.protocol import Timing
from leak_control.protocols.registry import protocol_named, standard_gates
from leak_control.protocols.subspace import SUBSPACE, sign_idle
from leak_control.pulses import compiler
from leak_control.pulses.settings import Settings

_, X, Y, _ = paulis(1)
PULSE = np.ones(16) / 8
TIMING = Timing(-200e6, 2e9, 1)  # |2> makes half a turn in 5 samples


@given(st.sampled_from(["clifford", "subspace"]), st.lists(st.integers(0, 23), max_size=30))
def test_pulses_and_frames_make_the_gates_up_to_a_last_z(protocol, indices):
    gates = standard_gates(protocol, 2, 1)
    chosen = np.array(indices, dtype=int) % len(gates)
    phases = protocol_named(protocol).train(chosen, PULSE, TIMING).track.phase
    played = reduce(lambda u, phi: expm(-0.25j * np.pi * (np.cos(phi) * X + np.sin(phi) * Y)) @ u, phases, np.eye(2))
    wanted = reduce(lambda u, k: gates.unitaries[k][:2, :2] @ u, chosen, np.eye(2))
    assert np.abs(wanted @ played.conj().T) == pytest.approx(np.eye(2), abs=1e-9)
    assert np.allclose(np.round(phases / (np.pi / 2)), phases / (np.pi / 2))


def test_a_minus_sign_is_an_idle_after_its_gate():
    minus_i, minus_x, plus_x = 1, 3, 2
    train = SUBSPACE.train(np.array([minus_i, minus_x, plus_x]), PULSE, TIMING)
    assert (train.track.start.tolist(), train.duration) == ([5, 21, 42, 58], 74)


@pytest.mark.parametrize(("rate", "grid"), [(2e9, 1), (1e9, 1), (1e9, 4), (2.4e9, 1)])
def test_the_sign_idle_turns_the_second_level_by_half_a_turn(rate, grid):
    idle, left = sign_idle(Timing(-212e6, rate, grid))
    assert idle % grid == 0
    assert abs(1 + np.exp(2j * np.pi * 212e6 * idle / rate)) / 2 == pytest.approx(left)
    assert left < 0.07


def test_qubits_share_waveforms_and_end_together_at_the_readout():
    trains = {"a": [compiler.train([PULSE], [0, 0, 0])], "b": [compiler.train([PULSE], [0], np.pi / 2)]}
    program = compiler.assemble(trains, {"a": Settings(), "b": Settings(frequency=6e9, invert_q=True)}, 2e9)
    assert len(program.waveforms) == 1
    assert [channel.frequency for channel in program.channels] == [5e9, 6e9]
    assert program.render(0, 1) == pytest.approx(np.append(np.zeros(32), -1j * PULSE))


@pytest.mark.parametrize("interleave", [None, "X"])
def test_sequences_drawn_and_compiled_together_are_those_made_one_by_one(interleave):
    protocol, lengths = protocol_named("clifford"), [0, 7, 1, 7, 40]
    gates, extra = protocol.standard_gates(2, 1), interleave and protocol.interleaved_gate(interleave)
    rngs = [np.random.default_rng(seed) for seed in range(6)]
    for seed, own in enumerate(protocol.draw_many(gates, 9, rngs, extra, [NO_IDLES] * 6)):
        alone = protocol.draw(gates, 9, np.random.default_rng(seed), extra)
        assert (own.gates.tolist(), own.target) == (alone.gates.tolist(), alone.target)
    sequences = [protocol.random_gates(gates, length, rngs[0], extra) for length in lengths]
    for sequence, own in zip(sequences, protocol.trains(sequences, PULSE, TIMING), strict=True):
        alone = protocol.train(sequence, PULSE, TIMING)
        assert own.duration == alone.duration
        assert np.array_equal(own.track.start, alone.track.start) and np.array_equal(own.track.phase, alone.track.phase)
