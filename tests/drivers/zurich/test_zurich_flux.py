"""Flux on the SHFQC's low-frequency path: its settings, its memory, and leaving the line as it was found."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from leak_control import Channel, InputError, InstrumentError, LimitError, Program, Schedule, Track, check, load_station
from leak_control.instruments.station_file import read_station
from leak_control.protocols.pair_idles import choose_idles
from leak_control.protocols.pair_sequences import random_cliffords, random_layers
from leak_control.pulses.pair_compiler import assemble_pairs
from leak_drivers.zurich import ZurichController
from pair_programs import heard, layers, pulses_of

LINE = "sgchannels/1"
LIVE = {f"{LINE}/output/on": 1, f"{LINE}/output/rflfpath": 0, f"{LINE}/output/range": 5.0}
TAIL = 96 + 11 - 52  # samples before the tone: 48 ns of readout_delay, and the vendor's two output latencies


def source(upload):
    from leak_drivers.zurich.emulator.sequencer import read_elf

    return read_elf(upload.elf).source


@pytest.fixture
def pair(vendor):
    return load_station("zurich_pair_emulated")


def test_the_output_is_left_as_it_was_found(pair):
    nodes, program = pair.shfqc.server.firmware.nodes, layers(pulses_of(pair), 2)
    for found in (0, 1):
        nodes[f"{LINE}/output/on"] = found
        pair.controller.play(program, 1)
        pair.controller.play(program, 1)
        assert (nodes[f"{LINE}/output/on"], nodes[f"{LINE}/output/rflfpath"]) == (1, 0)
        pair.controller.outputs_off()
        assert (nodes[f"{LINE}/output/on"], nodes["sgchannels/0/output/on"]) == (found, 0)
    assert nodes[f"{LINE}/output/delay"] == pytest.approx(6e-9 - 2.5e-9)  # the shorter path, less the longer cable
    pair.controller.play(program, 1)
    nodes[f"{LINE}/output/on"] = 0  # by hand, between two runs
    pair.controller.play(program, 1)
    pair.controller.close()
    assert nodes[f"{LINE}/output/on"] == 0


@pytest.mark.parametrize(
    ("leaf", "value", "words"),
    [
        ("sines/0/i/enable", 1, "is on with sines/0/i/enable set"),
        ("awg/outputs/0/hold", 1, "is on with awg/outputs/0/hold set"),
        ("awg/enable", 1, "is on with awg/enable set"),
        ("pipeliner/enable", 1, "is on with pipeliner/enable set"),
        ("output/range", 0.0, "is on at a range of 0 dBm"),
    ],
)
def test_a_live_output_whose_level_could_move_is_refused_untouched(pair, leaf, value, words):
    nodes, program = pair.shfqc.server.firmware.nodes, layers(pulses_of(pair), 1)
    pair.shfqc.sgchannels[1].awg.load_sequencer_program("while (true) { playWave(0.1 * ones(64)); }")
    nodes |= LIVE | {f"{LINE}/{leaf}": value}
    before = {path: value for path, value in nodes.items() if path.startswith(LINE) and np.isscalar(value)}
    with pytest.raises(InstrumentError, match=f"sg_channel 1 {words}"):
        pair.controller.play(program, 1)
    pair.controller.close()
    assert {path: nodes[path] for path in before} == before


def test_our_own_sequencer_left_waiting_by_a_killed_run_is_not_taken_for_a_bias(pair):
    nodes, program = pair.shfqc.server.firmware.nodes, layers(pulses_of(pair), 1)
    pair.controller.play(program, 1)
    nodes[f"{LINE}/awg/enable"] = 1
    assert pair.controller.play(program, 1).shape == (2, 1, 1)


@pytest.mark.parametrize("found", [0, 1])
def test_ctrl_c_after_any_write_leaves_the_flux_output_as_found_and_all_else_off(pair, mocker, found):
    firmware, program = pair.shfqc.server.firmware, layers(pulses_of(pair), 1)
    start, write, writes = firmware.nodes | LIVE | {f"{LINE}/output/on": found}, firmware.write, []

    def interrupted(path, value):
        write(path, value)
        writes.append(path)
        if len(writes) == stop:
            raise KeyboardInterrupt

    mocker.patch.object(firmware, "write", interrupted)
    for stop in count(1):  # noqa: B007
        firmware.nodes, writes[:] = dict(start), []
        with suppress(KeyboardInterrupt):
            pair.controller.play(program, 1)
            break
        switches = ("output/on", "awg/enable", "generator/enable", "result/enable")
        on = [path for path, value in firmware.nodes.items() if path.endswith(switches) and value]
        assert on == [f"{LINE}/output/on"][:found]
        assert not found or not set(LIVE) & set(writes)
    assert writes[-1] == "system/internaltrigger/enable"


def test_predistorted_flux_that_fills_the_memory_still_plays(pair, mocker):
    pair.chip.q0_flux.flux_gain(0)  # only the samples matter here
    limits, pulses = pair.controller.limits, pulses_of(pair, tail=0.015)
    program = layers(pulses, 1750)
    assert program.sequences[0].duration > 2 * limits.memory["waveform samples"]  # flux has no Q
    (sent,) = heard(pair, mocker, program)[2]
    wanted = program.render(0, 2).real
    sent, wanted = (own[np.argmax(own > 0.1) :] for own in (sent, wanted))
    np.testing.assert_allclose(sent, np.append(wanted, np.zeros(TAIL)), atol=0.51 / 32767)
    assert [len(part.sequences) for part in limits.split(layers(pulses, 1750, 700, 700, 700), 1)] == [1, 2, 1]
    with pytest.raises(LimitError, match=r"over the limit of .*coarser `resolution`"):
        limits.split(layers(pulses, 2500), 1)


@pytest.mark.parametrize("tail", [0, 0.015])
def test_a_layer_takes_about_one_table_call_on_each_line(pair, tail):
    batch = pair.controller.prepare(layers(pulses_of(pair, tail=tail), 300, 200), 1)
    for upload in (*(drive.upload for drive in batch.drives), batch.flux["q0"]):
        assert source(upload).count("executeTableEntry") < 1.2 * 500
        assert len(upload.waves) < 120


@pytest.mark.parametrize(("draw", "length"), [(random_layers, 300), (random_cliffords, 100)])
def test_layers_that_no_cz_parts_take_one_waveform_for_each_sequence(pair, draw, length):
    pulses, rng = pulses_of(pair), np.random.default_rng(0)
    trains = [draw(length, choose_idles(pulses), rng, with_cz=False).train(pulses) for _ in range(3)]
    batch = pair.controller.prepare(assemble_pairs({"q0_q1": trains}, {"q0_q1": pulses}), 1)
    assert [len(drive.upload.waves) for drive in batch.drives] == [3, 3]


def test_layers_too_long_for_one_waveform_still_play_in_blocks(pair, mocker):
    program = layers(pulses_of(pair), 4400, with_cz=False)
    assert program.sequences[0].duration > pair.controller.limits.memory["waveform samples"]
    shots = np.zeros((1, 1), dtype=complex)
    mocker.patch.object(pair.chip, "play_samples", autospec=True, return_value={"q0": shots, "q1": shots})
    pair.controller.play(program, 1)
    (sent,) = pair.chip.play_samples.call_args.args[0]["q0"][1]
    meant = np.trim_zeros(np.append(program.render(0, 0), np.zeros(TAIL)), "f")
    assert np.abs(sent[-len(meant) :] - meant).max() < 1 / 32767


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("predistorted", [False, True])
@pytest.mark.parametrize("sequences", [1, 4])
def test_any_pulses_beside_flux_arrive_sample_for_sample(pair, mocker, whole, predistorted, sequences):
    """Lengths and gaps on both sides of every rule for a block's edges, and flux that begins and ends with zeros."""
    mocker.patch("leak_drivers.zurich.cutting._SAMPLES_PER_CROWDED", 10**6 if whole else 0)
    rng = np.random.default_rng(sequences)
    drives = [rng.uniform(0.2, 1, n) * np.exp(2j * np.pi * rng.random(n)) for n in (1, 13, 16, 33, 1100)]
    flux = [np.zeros(20), *(np.pad(rng.uniform(0.2, 1, n), (k, 2 * k)) for n, k in ((1, 0), (65, 11), (7, 40)))]
    lengths, schedules = np.array([len(w) for w in drives + flux]), []
    for pulses in (150, 1, 2, 30)[:sequences]:
        tracks, ends = [], []
        for rows, turn in ((range(5), 9), (range(4), 9), (range(5, 9), 0)):
            order = np.append(rng.choice(rows, pulses - 1), rows[2])
            steps = lengths[order] + rng.integers(rng.choice([1, 20, 60, 150], pulses))
            tracks.append(Track(order, np.cumsum(steps) - lengths[order], turn * rng.random(pulses)))
            ends.append(steps.sum())
        tracks = [replace(track, start=track.start + max(ends) - end) for track, end in zip(tracks, ends, strict=True)]
        schedules.append(Schedule(tuple(tracks), int(max(ends))))
    channels = Channel("q0", 5.9e9), Channel("q1", 5e9), Channel("q0", 0.0, "flux", predistorted)
    program = Program(2e9, channels, (*drives, *flux), tuple(schedules))
    shots = np.zeros((sequences, 1), dtype=complex)
    mocker.patch.object(pair.chip, "play_samples", autospec=True, return_value={"q0": shots, "q1": shots})
    pair.controller.play(program, 1)
    driven, *_, fluxed = pair.chip.play_samples.call_args.args
    for line, arrived in enumerate((driven["q0"][1], driven["q1"][1], fluxed["q0"].sequences)):
        for k, w in enumerate(arrived):
            meant = np.append(program.render(k, line), np.zeros(TAIL))
            size = max(len(w), len(meant))
            assert np.abs(np.pad(w, (size - len(w), 0)) - np.pad(meant, (size - len(meant), 0))).max() < 1 / 32767


@pytest.mark.parametrize("is_flux", [False, True])
@pytest.mark.parametrize("longest", [200, 1100, 5000])
def test_waveform_memory_is_counted_as_the_compiler_fills_it(vendor, is_flux, longest):
    from leak_drivers.zurich.blocks import silent_blocks
    from leak_drivers.zurich.seqc import GeneratorSteps

    lengths = 16 * np.random.default_rng(longest).integers(2, longest // 16, size=2500)

    def steps(waves):
        return GeneratorSteps(replace(silent_blocks(), lengths=lengths[:waves]), 4096, is_flux)

    over = bisect_left(range(len(lengths)), True, key=lambda waves: steps(waves).samples() > 98_304)
    vendor.compile_seqc(steps(over - 1).program(1), "SHFQC", "QC4CH", sequencer="sg")
    with pytest.raises(RuntimeError, match="not fitting into wave memory"):
        vendor.compile_seqc(steps(over + 1 + over // 10).program(1), "SHFQC", "QC4CH", sequencer="sg")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"sg_channel": 2}, "q1 and the flux of q1 both have sg_channel 2"),
        ({"sg_channel": 1}, "the flux of q0 and the flux of q1 both have sg_channel 1"),
        ({"delay": "0.2ns"}, "flux_lines.q1: delay must be a multiple of 500 ps"),
        ({"center_frequency": 0}, "unknown key under flux_lines.q1"),
        ({"delay": "100ns"}, "two outputs 130 ns apart, and the SHFQC reaches 124 ns"),
    ],
)
def test_mistakes_in_a_flux_line_are_named(line, message):
    init = read_station("zurich_pair").entries["controller"]["init"]
    init["qubits"]["q0"]["delay"] = "-24ns"
    init["flux_lines"]["q1"] = {"sg_channel": 3, "output_range": 0} | line
    with pytest.raises((InputError, LimitError), match=message):
        ZurichController.offline_limits(**init)


@pytest.mark.parametrize("x90", ["20ns", "40ns"])
def test_the_longest_length_that_check_offers_fits_all_four_benchmarks(x90):
    """With these X90s, the Cliffords without the CZ are the first to fill the memory."""
    asked = {"pairs": "q0_q1", "sequences": 3, "shots": 10, "settings": {"q0.duration": x90, "q1.duration": x90}}
    longest = check("zurich_pair", **asked)["longest_length"]
    assert check("zurich_pair", lengths=[1, longest], **asked)["lengths"] == [1, longest]
