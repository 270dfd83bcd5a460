import subprocess
import sys

import numpy as np
import pytest
from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError

from leak_control import InstrumentError, LimitError, TransientError

ALL_ON = {"ch1", "ch2", "ch7", "ch8", "drive_lo", "readout_lo"}


def fails_safely(station, states, outputs, mocker, kind, message):
    """One line of exactly this kind, outputs off, and a fresh upload that works once the fault has gone."""
    with pytest.raises(kind, match=message) as caught:
        station.rack.play(states, 50)
    assert caught.type is kind
    assert "\n" not in str(caught.value) and len(str(caught.value)) < 300
    mocker.stopall()
    assert outputs() == set()
    assert station.awg.run_state() == "Stopped"
    assert station.alazar.buffer_list == []
    sent = mocker.spy(station.awg, "sendSEQXFile")
    means = station.rack.play(states, 100)[0].mean(axis=1)
    assert np.abs(means - np.roll(means, 1)) == pytest.approx(8 * 4.65e-3, rel=0.15)  # V, the chip's three clouds
    assert sent.call_count == 1


@pytest.fixture
def expect(station, states, outputs, mocker):
    return lambda kind, message: fails_safely(station, states, outputs, mocker, kind, message)


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (VisaIOError(StatusCode.error_timeout), TransientError, "awg timed out"),
        (VisaIOError(StatusCode.error_connection_lost), TransientError, "awg lost its connection"),
        (ConnectionResetError("reset by peer"), TransientError, "awg lost its connection"),
        (VisaIOError(StatusCode.error_resource_locked), InstrumentError, "awg failed: VI_ERROR_RSRC_LOCKED"),
        (OSError("no\nroom" * 500), InstrumentError, "awg failed: no room"),
    ],
)
def test_a_fault_in_the_transfer(station, mocker, expect, fault, kind, message):
    mocker.patch.object(station.awg.session, "write_raw", side_effect=fault)
    expect(kind, message)


def test_a_file_that_arrives_damaged(station, mocker, expect):
    write = station.awg.session.write_raw
    mocker.patch.object(station.awg.session, "write_raw", lambda message: write(message[:-100]))
    expect(InstrumentError, "awg reported an error in the upload: -161")


@pytest.mark.parametrize(
    ("fault", "kind"), [(VisaIOError(StatusCode.error_timeout), TransientError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_outputs_go_off_after_a_transfer_that_broke_off(station, states, outputs, mocker, fault, kind):
    """Until a device clear, the AWG takes whatever comes for the rest of the file."""
    station.rack.play(states, 5)
    session = station.awg.session

    def breaking_off(message):
        mocker.patch.object(session, "_execute", return_value=None)
        mocker.patch.object(session, "clear", mocker.stopall)
        raise fault

    mocker.patch.object(session, "write_raw", breaking_off)
    with pytest.raises(kind):
        station.rack.play(states.select(states.sequences[:1]), 5)
    mocker.stopall()
    assert outputs() == set()


def test_ctrl_c_while_the_outputs_go_off_leaves_none_on(station, states, outputs, mocker):
    def interrupt(*_):
        mocker.stopall()
        raise KeyboardInterrupt

    for target, call in ((station.drive_lo.status, "set"), (station.awg.session, "write")):
        station.rack.play(states, 1)
        mocker.patch.object(target, call, interrupt)
        with pytest.raises(KeyboardInterrupt):
            station.rack.outputs_off()
        assert outputs() == set()


def test_a_channel_that_stays_on_is_reported(station, states, mocker):
    station.rack.play(states, 5)
    write = station.awg.session.write
    mocker.patch.object(station.awg.session, "write", lambda text: text == "OUTPut2:STATe 0" or write(text))
    with pytest.raises(InstrumentError, match="awg left channel 2 on"):
        station.rack.outputs_off()


def test_a_sample_rate_that_the_awg_rounds_is_refused(station, mocker, expect):
    mocker.patch.dict(station.awg.session.commands, {"CLOCK:SRATE?": lambda: "2.0001E+9"})
    expect(InstrumentError, "awg is at 2000100000 S/s after being set to 2000000000 S/s")


def test_on_an_external_clock_the_rate_is_the_owner_s_to_set(station, states):
    station.awg.clock_source("External")
    with pytest.raises(InstrumentError, match="external clock; set its sample rate to 2000000000 S/s"):
        station.rack.play(states, 5)
    station.awg.write("CLOCk:SRATe 2E+9")
    assert station.rack.play(states, 5).shape == (1, 3, 5)


def test_an_error_of_an_overlapped_command_is_found_before_the_next_stage(station, states, mocker, expect):
    session, running = station.awg.session, []
    first = session.commands["*OPC?"]
    station.rack.play(states.select(states.sequences[:1]), 5)

    def complete():
        session.errors += running
        running.clear()
        return first()

    late = {"WLIST:WAVEFORM:DELETE": lambda name: running.append('-200,"Execution error"'), "*OPC?": complete}
    mocker.patch.dict(session.commands, late)
    expect(InstrumentError, "in the removal of the last upload: -200")


def test_each_assignment_is_waited_for_until_the_awg_shows_it(station, init, states, mocker):
    commands, replies = station.awg.session.commands, iter(['""', '"other,1"'])
    shown = commands["SOURCE#:CASSET?"]
    commands["SOURCE#:CASSET?"] = lambda channel: next(replies, shown(channel)) if channel == 8 else shown(channel)
    assert station.rack.play(states, 5).shape == (1, 3, 5)
    assert next(replies, None) is None
    commands["SOURCE#:CASSET?"] = lambda channel: '""' if channel == 8 else shown(channel)
    with pytest.raises(TransientError, match=r"did not assign track 4 to channel 8 within 0\.02 s"):
        type(station.rack)("impatient", **init | {"timeout": "20ms"}).play(states, 5)


def test_a_channel_that_was_given_another_track_is_put_right(station, states):
    station.rack.play(states, 5)
    name = station.awg.ch1.assigned_asset().removesuffix(",1")
    station.awg.ch1.setSequenceTrack(name, 2)
    station.awg.wait_for_operation_to_complete()
    station.rack.play(states, 5)
    assert station.awg.ch1.assigned_asset() == f"{name},1"


def test_an_error_flag_during_playback(station, states, mocker, expect):
    station.rack.play(states, 50)
    trigger = station.awg.force_triggerA

    def unlocking():
        trigger()
        station.awg.session.errors.append('-300,"Clock unlocked"')

    mocker.patch.object(station.awg, "force_triggerA", unlocking)
    expect(InstrumentError, "in playback: -300.*Clock unlocked")


def test_an_error_from_before_is_logged_and_not_blamed_on_the_batch(station, states, caplog):
    station.awg.write("NO:SUCH:COMMAND")
    assert station.rack.play(states, 5).shape == (1, 3, 5)
    assert "Undefined header" in caplog.text


def test_a_garbled_reply(station, mocker, expect):
    mocker.patch.dict(station.awg.session.commands, {"SLIST:SIZE?": lambda: "DCHB"})
    expect(InstrumentError, "awg failed: .*DCHB")


def test_an_awg_that_never_starts(station, init, states, mocker):
    rack = type(station.rack)("impatient", **init | {"timeout": "20ms"})
    mocker.patch.dict(station.awg.session.commands, {"AWGCONTROL:RUN": lambda: None})
    with pytest.raises(TransientError, match=r"did not start within 0\.02 s"):
        rack.play(states, 5)
    assert station.awg.timeout() == 10


def test_more_shots_than_the_awg_repeats_are_refused_before_upload(station, mocker, expect):
    mocker.patch.dict(station.awg.session.commands, {"SLIST:SEQUENCE:STEP:RCOUNT:MAX?": lambda: 49})
    mocker.patch.object(station.awg, "sendSEQXFile", side_effect=AssertionError)
    expect(LimitError, "at most 49 times")


def test_all_outputs_off_is_respected(station, states):
    station.awg.all_output_off(True)
    with pytest.raises(InstrumentError, match="All Outputs Off"):
        station.rack.play(states, 5)
    assert station.awg.all_output_off()


def test_a_missed_trigger_is_a_time_out_and_not_a_shift_of_the_shots(station, mocker, expect):
    respond = station.alazar.board.cabling.respond

    def missing_one(*args):
        echoes = respond(*args)
        return type(echoes)(echoes.shots[1:], echoes.carriers, echoes.gates, echoes.references)

    mocker.patch.object(station.alazar.board.cabling, "respond", missing_one)
    expect(TransientError, "alazar timed out waiting for triggers")


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (RuntimeError("error 582: ApiBufferOverflow: rate of ..."), TransientError, "alazar overflowed"),
        (RuntimeError("error 513: ApiFailed from function"), InstrumentError, "alazar failed: error 513"),
        (KeyboardInterrupt("pressed"), KeyboardInterrupt, "pressed"),
    ],
)
def test_a_fault_while_waiting_for_a_buffer(station, mocker, expect, fault, kind, message):
    mocker.patch.object(station.alazar.api, "wait_async_buffer_complete", side_effect=fault)
    expect(kind, message)


@pytest.mark.parametrize(
    ("part", "word", "kind", "message"),
    [
        (np.s_[-10:], 0, TransientError, "10 records with no tone"),
        (np.s_[7], 0x8000, TransientError, "1 records with no tone: a stray trigger"),
        (np.s_[:, 1::2], 0x8000, InstrumentError, "no reference on input B.*channel 7"),
        (np.s_[:, 0:200:2], 0xFFF0, InstrumentError, r"input A of alazar is beyond ±0\.4 V in 15\.6%"),
    ],
    ids=["short read", "stray trigger", "no reference", "overload"],
)
def test_records_that_cannot_be_shots(station, mocker, expect, part, word, kind, message):
    fill = station.alazar.api._buffer_generator

    def spoiling(buffer):
        fill(buffer)
        buffer.reshape(150, -1)[part] = word

    mocker.patch.object(station.alazar.api, "_buffer_generator", spoiling)
    expect(kind, message)


@pytest.mark.parametrize(
    ("spoil", "message"), [(lambda iq: iq[:-3], "147 records, not 150"), (lambda iq: iq * np.nan, "NaN shots")]
)
def test_missing_or_nan_shots(station, mocker, expect, spoil, message):
    acquire = station.alazar.acquire
    mocker.patch.object(station.alazar, "acquire", lambda **keys: [spoil(part) for part in acquire(**keys)])
    expect(TransientError, message)


def test_an_oscillator_that_does_not_follow(station, mocker, expect):
    mocker.patch.object(station.drive_lo.frequency, "set")
    expect(InstrumentError, "drive_lo is at 1000000000 Hz after being set to 5150000000 Hz")


def test_a_dead_awg_does_not_keep_the_oscillators_on(station, states, outputs, mocker):
    station.rack.play(states, 5)
    mocker.patch.object(station.awg.session, "write", side_effect=VisaIOError(StatusCode.error_connection_lost))
    with pytest.raises(InstrumentError, match=r"^awg lost its connection \(VI_ERROR_CONN_LOST\)$"):
        station.rack.outputs_off()
    assert outputs() == {"ch1", "ch2", "ch7", "ch8"}


def test_a_closed_oscillator_does_not_keep_the_awg_on(station, states):
    station.rack.play(states, 5)
    station.drive_lo.close()
    with pytest.raises(InstrumentError, match="drive_lo has been closed"):
        station.rack.outputs_off()
    assert not any(station.awg.channels.state())


def test_closing_switches_off_and_leaves_the_instruments_open(station, states, outputs):
    station.rack.play(states, 5)
    assert outputs() == ALL_ON
    station.rack.close()
    assert outputs() == set()
    assert station.alazar.IDN()["model"] == "ATS9360"


def test_leaving_python_switches_off():
    script = """
from leak_control import load_station
from leak_control.instruments.rig import player_of
import leak_drivers.tektronix_alazar
station = load_station("tektronix_alazar_emulated")
station.rack.play(player_of(station).preparations(), 1)
write = station.awg.session.write
station.awg.session.write = lambda command: (write(command), print(command))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True)
    assert done.stdout.splitlines() == [*(f"OUTPut{n}:STATe 0" for n in (1, 2, 7, 8)), "AWGControl:STOP"]
