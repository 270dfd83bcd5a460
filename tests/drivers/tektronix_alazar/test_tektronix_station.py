"""Station files, limits, and sharing the instruments with their owner."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from qcodes.instrument import Instrument
from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzSGS100A
from ruamel.yaml import YAML

from leak_control import InputError, InstrumentError, LimitError, conformance, load_station
from leak_control.cli import main
from leak_control.instruments.rig import open_rig, player_of
from leak_control.instruments.station_file import read_station
from leak_drivers.tektronix_alazar import TektronixAlazarController
from leak_drivers.tektronix_alazar.emulator.visa import Session


def written(station, mocker):
    spy = mocker.spy(station.awg.session, "write")
    return lambda: [call.args[0] for call in spy.call_args_list]


def test_the_template_is_refused_until_it_is_filled_in():
    with pytest.raises(InputError, match=r"fill in awg\.address"):
        load_station("tektronix_alazar")


def test_the_template_s_keys_are_those_of_its_classes():
    template = read_station("tektronix_alazar")
    for name in template.entries:
        template.check_keys(name)
    limits = TektronixAlazarController.offline_limits(**template.entries["rack"]["init"])
    assert limits.wiring.channels == [1, 2, 7, 8]


@pytest.mark.parametrize("name", ["tektronix_alazar", "tektronix_alazar_emulated"])
def test_a_station_simulates_with_nothing_opened(name):
    assert read_station(name).entries["q0"] == read_station("simulated_qutrit").entries["q0"]
    with open_rig(name, simulate=True) as rig:
        assert (rig.player.limits.sample_rate, rig.player.limits.grid) == (2e9, 1)
        assert rig.player.controller.play(rig.player.preparations(), 5).shape == (1, 3, 5)
        assert not Instrument.exist("awg")


def test_a_missing_card_is_one_line_that_names_where_it_was_sought(tmp_path, mocker, capsys):
    """QCoDeS's own driver raises a bare Exception when Alazar's library gives it no handle."""
    library = mocker.patch("qcodes.instrument_drivers.AlazarTech.ATS.AlazarATSAPI").return_value
    library.get_board_by_system_id.return_value = None
    card = {"type": "qcodes.instrument_drivers.AlazarTech.AlazarTechATS9360", "init": {"system_id": 1, "board_id": 2}}
    path = tmp_path / "no_card.station.yaml"
    YAML().dump({"instruments": read_station("tektronix_alazar_emulated").entries | {"alazar": card}}, path)
    assert main(["run", "--station", str(path), "--out", str(tmp_path / "run"), "--quiet"]) == 1
    assert capsys.readouterr().err == "error: cannot open alazar: AlazarTech_ATS not found at system 1, board 2\n"
    assert not Instrument.exist("awg") and not (tmp_path / "run").exists()


def test_missing_vendor_drivers_name_the_extra_and_spare_the_limits(init, mocker):
    mocker.patch.dict(sys.modules, {"qcodes.instrument_drivers.tektronix": None})
    assert TektronixAlazarController.offline_limits(**init).channels == ("q0",)
    with pytest.raises(InputError, match=re.escape('pip install ".[tektronix-alazar]"')):
        TektronixAlazarController("rack", **init)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("qubits.q0.phase_skev", 0, "unknown key under qubits.q0 'phase_skev'; did you mean phase_skew"),
        ("qubits.q0", {"i": 1, "q": 2}, "qubits.q0 needs lo, lo_frequency, readout_frequency"),
        ("qubits.q0", 3, "qubits.q0 must hold `key: value` lines"),
        ("qubits", {}, "qubits must map"),
        ("qubits", {"readout": {}}, "a qubit cannot be called 'readout'"),
        ("qubits.q0.q", 9, "qubits.q0.q must be a whole number from 1 to 8"),
        ("qubits.q0.q", 7, "AWG channel 7 is wired to two mixer ports"),
        ("qubits.q0.phase_skew", 7, "phase_skew = 7 rad is outside its limits"),
        ("qubits.q0.i_offset", "3ns", "qubits.q0.i_offset: '3ns' has the wrong unit"),
        ("qubits.q0.full_scale", "340mV", "q0 needs 778.5 mV peak to peak with its mixer corrections"),
        ("qubits.q0.lo", "readout_lo", "share readout_lo give it different values"),
        ("qubits.q0.lo", "nobody", "no instrument called nobody is open"),
        ("qubits.q0.lo", "chip", "chip has no parameter `frequency`"),
        ("qubits.q0.lo_switch", "rf", "drive_lo has no parameter 'rf'"),
        (
            "qubits.q0.readout_frequency",
            "7.25GHz",
            "250 MHz from the readout's lo_frequency, over the limit of 200 MHz",
        ),
        (
            "qubits.q0.readout_frequency",
            "6.998GHz",
            "2 MHz from the oscillator; a readout of this duration needs 5 MHz",
        ),
        ("sample_rate", "5GS/s", "outside its limits, 100 MS/s to 2.5 GS/s"),
        ("digitizer_rate", "600MS/s", "digitizer_rate must be one of 100 MS/s, 200 MS/s, 500 MS/s"),
        ("awg", "alazar", "alazar is a EmulatedATS9360, not a TektronixAWG5208"),
        ("awg", 3, "awg must be an instrument or its name"),
    ],
)
def test_a_wrong_key_is_refused_by_name(request, init, key, value, message):
    if key in ("awg", "qubits.q0.lo", "qubits.q0.lo_switch"):
        request.getfixturevalue("station")  # the rest are refused with nothing open
    *path, last = key.split(".")
    section = init
    for part in path:
        section = section[part]
    section[last] = value
    with pytest.raises(InputError, match=re.escape(message)):
        TektronixAlazarController("other", **init)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("readout_frequency", 6.951e9, "q0 reaches the digitizer 1 MHz from the readout tone of q1"),
        ("readout_amplitude", 0.6, "add up to 1.1, over full scale"),
        ("gain_imbalance", 0.5, "q1 needs 1.215 V peak to peak"),
    ],
)
def test_parameters_that_do_not_go_together_are_refused_before_any_command(three_qubits, mocker, name, value, message):
    commands = written(three_qubits, mocker)
    three_qubits.rack.q1.parameters[name](value)
    with pytest.raises(LimitError, match=message):
        three_qubits.rack.play(player_of(three_qubits).preparations(), 5)
    assert commands() == []


def test_a_drive_beyond_the_bandwidth_is_refused(init, one_pulse):
    limits = TektronixAlazarController.offline_limits(**init)
    with pytest.raises(LimitError, match="q0 is driven 850 MHz from its lo_frequency, over the limit of 800 MHz"):
        limits.check(one_pulse(np.ones(16), frequency=6e9))
    below = 0.1 * np.exp(2j * np.pi * 350e6 * np.arange(80) / 2e9)
    with pytest.raises(LimitError, match="900 MHz"):
        limits.check(one_pulse(below, frequency=4.6e9))
    limits.check(one_pulse(below.conj(), frequency=4.6e9))
    limits.check(replace(one_pulse(np.ones(16), frequency=4.6e9), waveforms=(np.ones(16), below)))


def test_the_station_s_amplitude_limit_holds(init, one_pulse):
    with pytest.raises(LimitError, match=r"over the amplitude limit of 0\.3"):
        TektronixAlazarController.offline_limits(**init, max_amplitude="30%").check(one_pulse(np.full(16, 0.31)))


def test_work_is_split_where_a_memory_fills(init, one_pulse):
    limits, pulse = TektronixAlazarController.offline_limits(**init), np.ones(16)

    def sizes(program, shots=1):
        return [len(batch.sequences) for batch in limits.split(program, shots)]

    assert sizes(one_pulse(pulse, sequences=6000)) == [5460, 540]  # (16,383 - 3) / 3 steps
    assert sizes(one_pulse(pulse, 2_400_000, sequences=20)) == [13, 7]  # 19.2 MB each, and 9.6 MB of silence
    assert sizes(one_pulse(pulse, sequences=25), 1_000_000) == [10, 10, 5]
    with pytest.raises(LimitError, match="16,202,400 samples in one waveform, over the limit of 16,200,000"):
        sizes(one_pulse(pulse, 16_200_001))


def test_opening_sends_nothing(station, init, mocker, outputs):
    commands = written(station, mocker)
    TektronixAlazarController("other", **init).close()
    assert commands() == []
    assert outputs() == set()


def test_only_what_changed_is_sent(station, states, mocker):
    station.rack.play(states, 10)
    commands, sent = written(station, mocker), mocker.spy(station.awg, "sendSEQXFile")
    synced = mocker.spy(station.alazar, "sync_settings_to_card")
    station.rack.q0.i_offset(-0.011)
    station.rack.readout.delay(210e-9)
    assert station.rack.play(player_of(station).preparations(), 30).shape == (1, 3, 30)
    assert (sent.call_count, synced.call_count) == (0, 0)
    settings = [command for command in commands() if not re.search("AWGControl|TRIGger|STATe 1|RCOunt", command)]
    assert settings == ["SOURce1:VOLTage:LEVel:IMMediate:OFFSet -0.011"]
    station.rack.q0.phase_skew(0.1)
    station.rack.play(states, 30)
    assert sent.call_count == 1


def test_a_parameter_that_moves_after_building_ahead_still_counts(station, states):
    station.rack.expect(states, 200)
    station.rack._ahead[states, 200].result()
    station.rack.q0.lo_frequency(5.2e9)
    means = station.rack.play(states, 200)[0].mean(axis=1)
    assert abs(means[1] - means[0]) == pytest.approx(8 * 4.65e-3, rel=0.1)


def test_what_the_owner_changes_between_batches_is_put_back(station, states):
    station.rack.play(states, 5)
    station.awg.clearSequenceList()
    station.awg.sample_rate(1e9)
    station.drive_lo.frequency(6e9)
    station.alazar.trigger_source1("CHANNEL_A")
    conformance.prepares_three_states(station)
    assert station.drive_lo.frequency() == 5.15e9


def test_a_sample_rate_from_the_front_panel_is_put_back(station, states):
    station.rack.play(states, 5)
    station.awg.session.write("CLOCK:SRATE 1.9E+9")
    station.rack.play(states, 5)
    assert station.awg.sample_rate() == 2e9


def test_modes_left_by_an_earlier_experiment_are_reset(station, states):
    modes = {"OUTPUT1:PATH": ("ACD", "DCHB"), "SOURCE2:DMODE": ("MIX", "NRZ")}
    modes["OUTPUT7:SVALUE:ANALOG:STATE"] = ("OFF", "ZERO")
    for header, (left, _) in modes.items():
        station.awg.write(f"{header} {left}")
    station.alazar.aux_io_mode("AUX_IN_TRIGGER_ENABLE")
    station.alazar.bwlimit1("ENABLED")
    station.rack.play(states, 5)
    assert [station.awg.ask(f"{header}?") for header in modes] == [needed for _, needed in modes.values()]
    assert station.alazar.bwlimit1() == "DISABLED"


def test_another_channel_that_would_start_with_ours_is_refused(station, states, mocker):
    station.awg.ch3.state(1)
    station.rack.play(states, 5)  # with nothing assigned, it has nothing to play
    station.awg.ch3.setSequenceTrack(station.awg.sequenceList[-1], 1)
    commands = written(station, mocker)
    station.awg.wait_for_operation_to_complete()
    with pytest.raises(InstrumentError, match=r"channel 3 of awg is on and holds leak_control_.*switch it off"):
        station.rack.play(states, 5)
    assert "AWGControl:RUN" not in commands()
    assert station.awg.ch3.state() == 1


def test_other_channels_and_the_owner_s_waveforms_are_left_alone(station, states, mocker):
    file = station.awg.makeSEQXFile([0], [1], [0], [0], [0], [[np.zeros(2400)]], [0.5], "mine")
    station.awg.sendSEQXFile(file, "mine.seqx")
    station.awg.loadSEQXFile("mine.seqx")
    station.awg.ch3.setSequenceTrack("mine", 1)
    commands = written(station, mocker)
    for program in (states, states.select(states.sequences[:1])):
        station.rack.play(program, 5)
    station.rack.close()
    touched = {found[1] for command in commands() if (found := re.match(r"(?i)(?:SOURCE|OUTPUT)(\d)", command))}
    assert touched == {"1", "2", "7", "8"}
    assert station.awg.ch3.assigned_asset() == "mine,1"
    assert len(station.awg.sequenceList) == 3  # the owner's, and our last with its subsequence
    assert len(station.awg.waveformList) == 4  # the owner's, a silence, and the readout's I and Q
    assert "allocate_and_post_buffer" not in vars(station.alazar)


def test_open_instruments_are_accepted_and_a_real_source_driver_is_tuned(station, init, states):
    session = Session({"SOUR:FREQ": "1e9", ":OUTP:STAT": "0"})
    session.commands["*IDN?"] = lambda: "Rohde&Schwarz,SGS100A,0,0"
    init["qubits"]["q0"]["lo"] = source = RohdeSchwarzSGS100A("source", None, resource=session)
    rack = TektronixAlazarController("mine", **init | {"awg": station.awg, "digitizer": station.alazar})
    assert rack.play(states, 5).shape == (1, 3, 5)
    assert (source.frequency(), source.status(), session.errors) == (5.15e9, True, [])
    rack.close()
    assert not source.status()


def test_settings_can_be_swept_by_name_and_reach_the_snapshot():
    with open_rig("tektronix_alazar_emulated") as rig:
        with rig.controls.using({"rack.readout.duration": "2us", "rack.q0.readout_frequency": "7.06GHz"}):
            assert rig.player.limits.readout_time == 2e-6
            rack = rig.station.snapshot(update=True)["instruments"]["rack"]
        assert rig.player.limits.readout_time == 1e-6
        assert rig.station.awg.session.errors == []
    frequency = rack["submodules"]["q0"]["parameters"]["readout_frequency"]
    assert (frequency["value"], frequency["unit"], rack["metadata"]["sample_rate"]) == (7.06e9, "Hz", 2e9)
