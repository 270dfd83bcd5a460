"""What reaches the qubit, and what comes back."""

from dataclasses import replace

import numpy as np
import pytest

from checks import failures
from leak_control import Track
from leak_control.conformance import CHECKS
from leak_control.instruments.rig import player_of

TAIL = 96 + 11 - 52  # samples before the tone: 48 ns of readout_delay, and the vendor's two output latencies


def assert_heard(station, mocker, program):
    """The chip gets the program's samples, to within one step of a 16-bit waveform."""
    spy = mocker.spy(station.chip, "play_samples")
    station.controller.play(program, 2)
    for index, channel in enumerate(program.channels):
        assert {call.args[0][channel.name][0] for call in spy.call_args_list} == {channel.frequency}
        heard = [w for call in spy.call_args_list for w in call.args[0][channel.name][1]]
        assert len(heard) == len(program.sequences)
        for k, w in enumerate(heard):
            meant = np.append(program.render(k, index), np.zeros(TAIL))
            size = max(len(w), len(meant))
            assert np.abs(np.pad(w, (size - len(w), 0)) - np.pad(meant, (size - len(meant), 0))).max() < 1 / 32767


def noise(rng, samples):
    return rng.uniform(0, 1, samples) * np.exp(2j * np.pi * rng.random(samples))


def contrast(station):
    """Distance between the clouds of |0> and |1>, in their own widths."""
    iq = station.controller.play(player_of(station).preparations(), 400)[0]
    return abs(iq[0].mean() - iq[1].mean()) / iq[0].real.std()


@pytest.mark.parametrize("check", CHECKS)
def test_the_emulated_station_conforms(station, check):
    check(station)


def test_three_qubits_conform(three_qubits):
    assert failures(three_qubits) == set()


def test_a_flipped_q_sign_fails_the_suite(station, mocker):
    from leak_drivers.zurich import build

    right = build.quadratures
    mocker.patch.object(build, "quadratures", lambda waves: right(waves.conj()))
    assert {"prepares_three_states", "keeps_the_drag_sign"} <= failures(station)


def test_a_dropped_pulse_fails_the_suite(station, mocker):
    from leak_drivers.zurich import build

    def without_the_tenth(track):
        keep = np.arange(len(track)) != 9
        return Track(track.waveform[keep], track.start[keep], track.phase[keep])

    def cut_all(program, timing):
        damaged = [replace(s, tracks=tuple(map(without_the_tenth, s.tracks))) for s in program.sequences]
        return right(program.select(damaged), timing)

    right = build.cut_all
    mocker.patch.object(build, "cut_all", cut_all)
    assert failures(station) == {"drops_no_pulse"}


@pytest.mark.parametrize(("samples", "idle"), [(16, 0), (13, 0), (32, 0), (16, 5), (12, 33)])
def test_gate_trains_arrive_sample_for_sample(station, mocker, program_of, samples, idle):
    rng = np.random.default_rng(samples)
    trains = [([0] * n, rng.integers(4, size=n) * np.pi / 2, idle * rng.integers(4, size=n)) for n in (1, 0, 2, 7, 150)]
    assert_heard(station, mocker, program_of([noise(rng, samples)], *trains))


def test_any_lengths_phases_and_gaps_arrive_on_a_moved_carrier(station, mocker, program_of):
    rng = np.random.default_rng(0)
    waveforms = [noise(rng, n) for n in (1, 2, 15, 31, 33, 80, 80, 257)]
    sequences = [(rng.integers(8, size=9), rng.uniform(-9, 9, 9), rng.integers(top, size=9)) for top in (1, 4, 70, 900)]
    ramsey = [([2, 2], [0, 1], [gap, 0]) for gap in (0, 1, 17, 1055, 1056, 8001)]
    amplified = ([2] * 60, 0.37 * np.arange(60), 3)
    assert_heard(station, mocker, program_of(waveforms, *sequences, *ramsey, amplified, frequency=4.9537e9))


def test_full_scale_arrives_as_one(station, mocker, program_of):
    assert_heard(station, mocker, program_of([np.exp(2j * np.pi * np.arange(64) / 16)], ([0, 0], [0, 1], 0)))


def test_a_program_with_no_pulse_at_all_is_read(station, program_of):
    assert station.controller.play(program_of([np.ones(16)], ([], 0, 0)), 1).shape == (1, 1, 1)


def test_qubits_side_by_side_end_together(three_qubits, mocker):
    from leak_control.protocols.registry import standard_gates

    rng = np.random.default_rng(3)
    three_qubits.b.duration(7e-9)
    sequences = {q: [rng.integers(24, size=n) for n in lengths] for q, lengths in {"c": (3, 40), "b": (25, 0)}.items()}
    program = player_of(three_qubits, ["c", "b"]).compile(standard_gates("clifford", 2, 1), sequences)
    assert_heard(three_qubits, mocker, program)
    assert three_qubits.shfqc.sgchannels[3].output.on() == 0


@pytest.mark.parametrize(
    ("node", "value"),
    [
        ("sgchannels/0/output/on", 0),
        ("synthesizers/1/centerfreq", 5.5e9),
        ("sgchannels/0/awg/modulation/enable", 0),
        ("qachannels/0/output/on", 0),
        ("qachannels/0/input/on", 0),
        ("qachannels/0/centerfreq", 6.8e9),
    ],
)
def test_the_rack_says_nothing_when_a_setting_is_wrong(station, mocker, node, value):
    firmware = station.shfqc.server.firmware
    write = firmware.write

    def spoil(path, given):
        if path == "system/internaltrigger/enable":
            firmware.nodes[node] = value
        write(path, given)

    mocker.patch.object(firmware, "write", spoil)
    assert contrast(station) < 0.4


@pytest.mark.parametrize(
    ("name", "value"), [("readout_frequency", 7.08e9), ("readout_amplitude", 0), ("integration_delay", 1.5e-6)]
)
def test_readout_parameters_act_on_the_next_run(station, name, value):
    assert contrast(station) > 3.5
    (station.controller.parameters | station.controller.q0.parameters)[name](value)
    assert contrast(station) < 0.4


def test_a_seed_reproduces_the_shots(station):
    runs = []
    for seed in (5, 5, 6):
        station.chip.begin(np.random.default_rng(seed), 0.0)
        runs.append(station.controller.play(player_of(station).preparations(), 20))
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
