"""Flux on a spare AWG channel, whose offset is the lab's bias."""

import numpy as np
import pytest

from leak_control import InputError, InstrumentError, LimitError, load_station
from leak_control.instruments.rig import player_of
from leak_control.instruments.station_file import read_station
from leak_drivers.tektronix_alazar import TektronixAlazarController
from pair_programs import layers, pulses_of


@pytest.fixture
def pair():
    station = load_station("tektronix_alazar_pair_emulated")
    station.chip.begin(np.random.default_rng(1), 0.0)
    return station


def test_a_biased_channel_stays_on_and_is_never_given_an_offset_or_a_path(pair, mocker):
    program, written = layers(pulses_of(pair), 2), mocker.spy(pair.awg.session, "write")
    pair.rack.play(program, 1)
    mocker.patch.object(pair.awg, "force_triggerA", side_effect=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        pair.rack.play(program, 1)
    pair.rack.close()
    assert (pair.awg.ch5.state(), pair.awg.ch5.offset(), pair.awg.ch1.state()) == (1, 0.015, 0)
    commands = [call.args[0].upper() for call in written.call_args_list]
    assert "OUTPUT1:STATE 0" in commands
    assert not [own for own in commands if own.startswith(("OUTPUT5:STATE 0", "OUTPUT5:PATH", "SOURCE5:VOLTAGE:"))]


def test_a_channel_that_was_off_goes_off_again_unless_it_has_been_given_a_bias(pair):
    channel, program = pair.awg.ch5, layers(pulses_of(pair), 1)
    channel.state(0)
    with pytest.raises(InstrumentError, match=r"offset of 15 mV, and OUTPut5:STATe\? gives 0.*flux bias of q0"):
        pair.rack.play(program, 1)
    assert channel.state() == 0
    pair.chip.q0_flux.flux_gain(0)  # without its bias the qubit is far off, which is slow to solve
    for offset in (0, 0.015):
        channel.offset(0)
        pair.rack.play(program, 1)
        assert channel.state() == 1
        channel.offset(offset)
        pair.rack.outputs_off()
        assert channel.state() == bool(offset)


def test_a_wrong_bias_detunes_the_qubit_when_it_plays_alone(pair):
    program = player_of(pair, ["q0"]).preparations()
    right = pair.rack.play(program, 100)[0].mean(axis=1)
    pair.awg.ch5.offset(0.06)  # 0.075 flux quanta, so 85 MHz: the 40 ns π pulse misses
    wrong = pair.rack.play(program, 100)[0].mean(axis=1)
    assert abs(wrong[1] - wrong[0]) < 0.2 * abs(right[1] - right[0])


def test_a_flux_line_with_no_channel_or_no_range_is_refused_by_name():
    init = read_station("tektronix_alazar_pair").entries["rack"]["init"]
    third = init["qubits"]["q1"] | {"i": 5, "q": 6, "readout_frequency": "7.18GHz"}
    for change, message in (
        ({"qubits": init["qubits"] | {"q2": third}}, "no channel to spare for the flux line of q0"),
        ({"flux_lines": {"q0": {"channel": 3}}}, "flux line of q0 is on AWG channel 3, which is taken; use 5, 6"),
        ({"flux_lines": {"q0": {"channel": 5, "full_scale": 0.5}}, "max_flux": 1}, "flux of q0 needs 1 V peak to peak"),
    ):
        with pytest.raises((InputError, LimitError), match=message):
            TektronixAlazarController.offline_limits(**init | change)


def test_coupled_channels_are_refused_before_a_mixer_s_offset_becomes_the_bias(pair):
    pair.awg.write("INSTrument:COUPle:SOURce ALL")
    with pytest.raises(InstrumentError, match=r"channels of awg are coupled \(ALL\)"):
        pair.rack.play(layers(pulses_of(pair), 1), 1)
    assert (pair.awg.ch5.state(), pair.awg.ch5.offset()) == (1, 0.015)
    pair.awg.write("INSTrument:COUPle:SOURce PAIR")
    pair.awg.ch6.offset(0.02)
    assert [pair.awg.ch4.offset(), pair.awg.ch5.offset(), pair.awg.ch7.offset()] == [0, 0.02, 0]


def test_a_bias_on_an_ac_path_is_refused_and_kept(pair):
    awg, program = pair.awg, layers(pulses_of(pair), 1)
    awg.ch5.offset(0)
    awg.write("OUTPut5:PATH ACD")
    awg.write("SOURce5:VOLTage:LEVel:IMMediate:BIAS 0.015")
    awg.write("SOURce5:VOLTage:LEVel:IMMediate:BIAS:ENABle 1")
    with pytest.raises(InstrumentError, match="channel 5 of awg has a bias of 15 mV on an AC path"):
        pair.rack.play(program, 1)
    assert (awg.ch5.state(), awg.ask("OUTPut5:PATH?")) == (1, "ACD")
    awg.write("SOURce5:VOLTage:LEVel:IMMediate:BIAS:ENABle 0")
    pair.chip.q0_flux.flux_gain(0)  # without its bias the qubit is far off, which is slow to solve
    pair.rack.play(program, 1)
    assert awg.ask("OUTPut5:PATH?") == "DCHB"


def test_an_awg_whose_stopping_would_disconnect_the_bias_is_left_running(pair):
    awg, program = pair.awg, layers(pulses_of(pair), 1)
    pair.rack.play(program, 1)
    awg.write("OUTPut5:SVALue:ANALog:STATe OFF")
    with pytest.raises(InstrumentError, match="gives OFF, not ZERO"):
        pair.rack.play(program, 1)
    assert (awg.run_state(), awg.ch5.state(), awg.ch1.state()) == ("Running", 1, 0)
    awg.ch5.offset(0)
    pair.rack.outputs_off()
    assert awg.run_state() == "Stopped"


def test_a_batch_under_way_is_stopped_whatever_the_flux_channel_says(pair, mocker):
    def interrupt():
        pair.awg.write("OUTPut5:SVALue:ANALog:STATe OFF")
        raise KeyboardInterrupt

    mocker.patch.object(pair.awg, "force_triggerA", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pair.rack.play(layers(pulses_of(pair), 1), 1)
    assert pair.awg.run_state() == "Stopped"
