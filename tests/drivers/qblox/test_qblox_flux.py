"""Flux on a baseband QCM: long sequences, the lab's bias, and the lab's filters."""

from dataclasses import replace

import numpy as np
import pytest

from leak_control import InputError, InstrumentError, LimitError, load_station
from leak_control.conformance import flux
from leak_control.instruments.station_file import read_station
from leak_control.pulses.flux_line import Distortion
from leak_drivers.qblox import QbloxController
from pair_programs import heard, layers, pulses_of


@pytest.fixture
def pair(emulator):
    station = load_station("qblox_pair_emulated")
    station.chip.begin(np.random.default_rng(1), 0.0)
    return station


def test_unmodified_q1simulator_plays_a_thousand_predistorted_czs_as_written(pair, capsys):
    import q1simulator

    pair.controller.reset_time(1e-6)
    program = layers(pulses_of(pair, tail=0.015), 1000)
    assert len(pair.controller.limits.split(program, 1)) == 1
    uploads = pair.controller.prepare(program, 1).uploads
    cluster = q1simulator.Cluster("unmodified", {2: "QCM-RF", 4: "QRM-RF", 6: "QCM"})
    drive, readout, line = cluster.module2.sequencer0, cluster.module4.sequencer0, cluster.module6.sequencer0
    readout.integration_length_acq(800)
    for sequencer, slot in ((drive, 2), (readout, 4), (line, 6)):
        sequencer.sequence(uploads[slot, 0])
        sequencer.connect_out0("I" if sequencer is line else "IQ")
        sequencer.mod_en_awg(sequencer is not line)
        sequencer.sync_en(True)
        sequencer.arm_sequencer()
    drive.nco_freq(-80e6)
    cluster.start_sequencer()
    assert [own.get_sequencer_status(timeout=1).err_flags for own in (drive, readout, line)] == [[], [], []]
    assert "deprecated" not in capsys.readouterr().out
    tone = np.argmax(readout.get_output()["I"].data != 0)
    t = np.arange(tone - program.sequences[0].duration, tone)
    (volts,) = line.get_output().values()
    np.testing.assert_allclose(volts.data[t - 6] / 2.5, program.render(0, 2), atol=1e-4)  # its delay is -6 ns
    output, w = drive.get_output(), program.render(0, 0)
    z = (output["I"].data - 1j * output["Q"].data)[t] * np.exp(-2j * np.pi * 0.08 * t) * np.sqrt(2) / 3.3
    np.testing.assert_allclose(z, w * np.exp(1j * np.angle(np.vdot(w, z))), atol=2e-4)
    time, turns = 0, []
    for text in uploads[2, 0]["program"].partition("shot: nop\n")[2].splitlines():
        turns += [time] if text.startswith("set_ph") else []
        time += int(text.replace(",", " ").split()[-1]) if text.startswith(("play", "wait", "upd_param")) else 0
    assert len(turns) > 500 and not np.any(np.array(turns) % 4)
    usage = pair.controller.limits.usage(program, 1)
    assert usage["flux instructions"] == len(uploads[6, 0]["program"].splitlines())
    assert usage["flux waveform samples"] == sum(len(own["data"]) for own in uploads[6, 0]["waveforms"].values())
    assert usage["drive instructions"] == max(len(uploads[2, k]["program"].splitlines()) for k in (0, 1))


def test_the_labs_filters_are_used_aligned_and_never_doubled(pair, mocker):
    qcm, program = pair.cluster.module6, layers(pulses_of(pair), 6)
    qcm.out0_exp0_amplitude(0.015 / 1.015)
    if "out0_exp0_tau_constant" in qcm.parameters:
        qcm.out0_exp0_tau_constant(30.45e-9)
    else:
        qcm.out0_exp0_time_constant(30.45)
    qcm.out0_exp0_config("enabled")
    qcm.out0_fir_config("delay_comp")
    assert qcm.out0_latency() == pytest.approx(190e-9)
    (sent,) = heard(pair, mocker, program)[2]
    arrived, wanted = Distortion(0, ((0.015, 30e-9),)).delivered(sent, 1e9), program.render(0, 2).real
    np.testing.assert_allclose(arrived, wanted[-len(sent) :], atol=2e-4)  # the tail alone would leave 6e-3
    upload = mocker.spy(pair.controller._link, "upload")
    with pytest.raises(LimitError, match=r"predistorted twice.*out0_exp0_config enabled"):
        pair.controller.play(layers(pulses_of(pair, tail=0.015), 6), 1)
    assert not upload.called
    assert (qcm.out0_exp0_config(), qcm.out0_fir_config()) == ("enabled", "delay_comp")
    mocker.patch.object(qcm.out0_latency, "get", return_value=190)
    with pytest.raises(InstrumentError, match="reports 190 s more latency"):
        pair.controller.play(program, 1)


def test_the_bias_is_never_written_and_one_that_is_in_the_way_is_refused(pair, mocker):
    qcm, program = pair.cluster.module6, layers(pulses_of(pair), 2)
    written = mocker.spy(qcm.out0_offset, "set")
    pair.controller.play(program, 1)
    assert (qcm.sequencer0.connect_out0(), qcm.sequencer0.connect_out1()) == ("I", "off")
    interrupt = mocker.patch.object(pair.cluster, "start_sequencer", side_effect=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        pair.controller.play(program, 1)
    mocker.stop(interrupt)
    assert (qcm.sequencer0.connect_out0(), qcm.sequencer0.sync_en()) == ("off", False)
    assert qcm.out0_offset() == 0.125 and not written.called
    qcm.out0_offset(1.5)
    with pytest.raises(LimitError, match=r"on its bias of 1\.5 V, a flux pulse on q0 reaches 2\.55"):
        pair.controller.play(program, 1)
    qcm.out0_offset(0.09)  # 0.007 flux quanta short, which is 740 kHz
    with pytest.raises(AssertionError, match="at first the idle qubit turned"):
        flux.leaves_the_flux_bias_as_found(pair)
    qcm.sequencer0.offset_awg_path0(0.05)
    with pytest.raises(InstrumentError, match="holds an offset on output 0"):
        pair.controller.play(program, 1)
    pair.controller.close()
    assert (qcm.sequencer0.offset_awg_path0(), qcm.sequencer0.connect_out0()) == (0.05, "I")
    assert not qcm.sequencer0.sync_en()  # or it would hold up the lab's next experiment


def test_a_bias_that_the_sequencer_is_given_after_the_last_batch_survives_closing(pair):
    sequencer = pair.cluster.module6.sequencer0
    pair.controller.play(layers(pulses_of(pair), 1), 1)
    sequencer.offset_awg_path0(0.05)
    pair.controller.close()
    assert (sequencer.offset_awg_path0(), sequencer.connect_out0(), sequencer.sync_en()) == (0.05, "I", False)


def test_the_inverse_high_pass_filter_is_refused_and_kept(pair, mocker):
    qcm, upload = pair.cluster.module6, mocker.spy(pair.controller._link, "upload")
    if "out0_ihp_config" not in qcm.parameters:  # before qblox-instruments 1.3
        qcm.add_parameter("out0_ihp_config", set_cmd=None)
    qcm.out0_ihp_config("enabled")
    with pytest.raises(LimitError, match="out0_ihp_config enabled, which would add up the flux pulses of q0"):
        pair.controller.play(layers(pulses_of(pair), 1), 1)
    assert qcm.out0_ihp_config() == "enabled" and not upload.called


def test_the_suite_fails_a_driver_that_drops_the_bias_with_its_outputs(pair, mocker):
    mocker.patch.object(pair.controller, "outputs_off", lambda: pair.cluster.module6.out0_offset(0.09))
    with pytest.raises(AssertionError, match="after a fault the idle qubit turned"):
        flux.leaves_the_flux_bias_as_found(pair)


@pytest.mark.parametrize("tail", [0, 0.03, -0.03])
def test_the_suite_fails_a_driver_that_holds_flux_only_to_full_scale(pair, mocker, tail):
    pair.q0_q1.tail(tail)
    limits = pair.controller.limits = replace(pair.controller.limits, max_flux=0.8)
    flux.refuses_flux_over_the_limit(pair)
    check = type(limits).check
    mocker.patch.object(type(limits), "check", lambda own, program: check(replace(own, max_flux=1.0), program))
    with pytest.raises(AssertionError, match="a pulse over the limit was not refused"):
        flux.refuses_flux_over_the_limit(pair)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"slot": 2}, "slot 2 cannot hold both a QCM-RF and a baseband QCM"),
        ({"output": 4}, "flux_lines.q1.output must be a whole number from 0 to 3"),
        ({"output": 0}, "output 0 of slot 6 is used twice"),
        ({"sequencer": 0}, "sequencer 0 of slot 6 is used twice"),
        ({"delay": "0.5ns"}, "not a multiple of 1 ns"),
        ({"bias": 0.1}, "unknown key under flux_lines.q1 'bias'"),
    ],
)
def test_mistakes_in_a_flux_line_are_named(line, message):
    init = read_station("qblox_pair").entries["controller"]["init"]
    init["flux_lines"]["q1"] = {"slot": 6, "output": 1, "sequencer": 1} | line
    with pytest.raises(InputError, match=message):
        QbloxController.offline_limits(**init)
