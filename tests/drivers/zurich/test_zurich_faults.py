"""Faults at the level of the vendor's API, and what the driver writes."""

from dataclasses import replace

import numpy as np
import pytest

from leak_control import InputError, InstrumentError, LimitError, TransientError, load_station
from leak_control.instruments.rig import player_of
from leak_drivers.zurich import ZurichController

TRIGGER = "system/internaltrigger/enable"
RESULT = "qachannels/0/readout/result"
SWITCHES = (
    "sgchannels/0/output/on",
    "sgchannels/0/awg/enable",
    "qachannels/0/output/on",
    "qachannels/0/generator/enable",
)

# As another experiment may leave them. Not every SHFQC has these nodes.
LEFTOVERS = {
    **{
        f"{channel}/{leaf}": 1
        for channel in ("sgchannels/0", "qachannels/0")
        for leaf in ("pipeliner/mode", "synchronization/enable", "output/muting/enable")
    },
    "sgchannels/0/output/delay": 100e-9,
    "sgchannels/0/outputrouter/enable": 1,
    "qachannels/0/modulation/enable": 1,
    "qachannels/0/generator/waveforms/0/hold/enable": 1,
    "qachannels/0/readout/integration/downsampling/factor": 4,
    "system/internaltrigger/synchronization/enable": 1,
}


@pytest.fixture
def firmware(station):
    return station.shfqc.server.firmware


@pytest.fixture
def program(station):
    return player_of(station).preparations()


@pytest.fixture
def impatient(station, init):
    return ZurichController("impatient", **init | {"timeout": "20ms"})


def switched_on(firmware):
    return [path for path in SWITCHES if firmware.nodes[path]]


def written(mocker, firmware, action):
    spy = mocker.spy(firmware, "write")
    action()
    mocker.stop(spy)
    return [call.args[0] for call in spy.call_args_list]


def uploads(mocker, firmware, action):
    return [path for path in written(mocker, firmware, action) if path not in firmware.scalars]


def on_write(mocker, firmware, node, before=lambda: None, after=lambda: None):
    write = firmware.write

    def hooked(path, value):
        hit = path == node and np.size(value) and np.any(value)
        if hit:
            before()
        write(path, value)
        if hit:
            after()

    return mocker.patch.object(firmware, "write", side_effect=hooked)


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("TimeoutError", TransientError, "timed out"),
        ("ConnectionError", TransientError, "lost its connection"),
        ("SampleLossError", TransientError, "lost samples"),
        ("DeviceInUseError", InstrumentError, "failed"),
    ],
)
def test_vendor_errors_become_one_line_of_ours(station, firmware, program, vendor, mocker, name, kind, words):
    station.controller.play(program, 5)
    fault = on_write(mocker, firmware, TRIGGER, mocker.Mock(side_effect=getattr(vendor.errors, name)("two\nlines")))
    with pytest.raises(InstrumentError, match=f"^shfqc {words}: two lines$") as caught:
        station.controller.play(program, 5)
    assert type(caught.value) is kind
    assert switched_on(firmware) == []
    mocker.stop(fault)
    assert "sgchannels/0/awg/elf/data" in uploads(mocker, firmware, lambda: station.controller.play(program, 5))


@pytest.mark.parametrize("core", ["sgchannels/0/awg", "qachannels/0/generator"])
def test_a_sequencer_that_misses_the_trigger_times_out(impatient, firmware, program, mocker, core):
    on_write(mocker, firmware, TRIGGER, lambda: firmware.nodes.update({f"{core}/auxtriggers/0/channel": 0}))
    with pytest.raises(TransientError, match="timed out"):
        impatient.play(program, 5)
    assert switched_on(firmware) == []


def test_a_program_that_never_becomes_ready_times_out(impatient, firmware, program, mocker):
    mocker.patch.object(firmware, "_load")
    with pytest.raises(TransientError, match=r"timed out.*awg/ready"):
        impatient.play(program, 5)


@pytest.mark.parametrize(
    ("damage", "words"), [(lambda iq: iq[:-1], "14 of 15 results"), (lambda iq: np.append(iq[1:], np.nan), "1 NaN")]
)
def test_missing_results_are_never_counts(station, firmware, program, mocker, damage, words):
    node = f"{RESULT}/data/0/wave"
    on_write(mocker, firmware, TRIGGER, after=lambda: firmware.nodes.update({node: damage(firmware.nodes[node])}))
    with pytest.raises(TransientError, match=words):
        station.controller.play(program, 5)
    assert switched_on(firmware) == []


@pytest.mark.parametrize(
    ("entry", "words"),
    [(("HOLDOFF", "too\nsoon", 2), "HOLDOFF: too soon"), (("AWGRUNTIMEERROR", "", 1, (1, 40)), "gap between")],
)
def test_the_error_log_is_read(station, firmware, program, mocker, entry, words):
    on_write(mocker, firmware, TRIGGER, after=lambda: firmware.report(*entry))
    with pytest.raises(InstrumentError, match=words):
        station.controller.play(program, 5)
    assert firmware.nodes["raw/system/awg/runtimechecks/enable"] == 1


def test_old_errors_and_new_warnings_do_not_stop_a_run(station, firmware, program, mocker, caplog):
    firmware.report("OLD", "from another experiment")
    on_write(mocker, firmware, TRIGGER, after=lambda: firmware.report("WARM", "fans at full speed", 1))
    assert station.controller.play(program, 5).shape == (1, 3, 5)
    assert "WARM: fans at full speed" in caplog.text


@pytest.mark.parametrize("port", ["sgchannels/0/output", "qachannels/0/input"])
def test_an_overload_is_an_error(station, firmware, program, mocker, port):
    firmware.nodes["qachannels/0/input/overrangecount"] = 7  # a count of the last 200 ms can also fall
    on_write(mocker, firmware, TRIGGER, after=lambda: firmware.nodes.update({f"{port}/overrangecount": 1}))
    with pytest.raises(InstrumentError, match=f"over range at {port}"):
        station.controller.play(program, 5)


@pytest.mark.parametrize(
    ("node", "value", "words"),
    [
        (f"{RESULT}/error/count", 3, "hold-off errors"),
        ("sgchannels/0/awg/sequencer/status", 8, "sequencer of sgchannels/0 as not ready"),
        ("qachannels/0/generator/sequencer/status", 8, "sequencer of qachannels/0 as not ready"),
    ],
)
def test_an_error_flag_fails_its_own_batch_only(station, firmware, program, mocker, node, value, words):
    fault = on_write(mocker, firmware, TRIGGER, after=lambda: firmware.nodes.update({node: value}))
    with pytest.raises(InstrumentError, match=words):
        station.controller.play(program, 5)
    assert switched_on(firmware) == []
    mocker.stop(fault)
    assert station.controller.play(program, 5).shape == (1, 3, 5)


def test_warn_only_logs_the_faults_that_it_lists_and_no_others(station, init, firmware, program, mocker, caplog):
    def spoil():
        firmware.report("AWGRUNTIMEERROR", "", 2, (1, 40))
        firmware.nodes["qachannels/0/input/overrangecount"] += 1
        firmware.nodes["sgchannels/0/awg/sequencer/status"] = 8

    on_write(mocker, firmware, TRIGGER, after=spoil)
    lenient = ZurichController("lenient", **init, warn_only=["gap", "over_range", "not_ready"])
    assert lenient.play(program, 5).shape == (1, 3, 5)
    assert all(words in caplog.text for words in ("left a gap", "was over range", "as not ready"))
    with pytest.raises(InstrumentError, match="over range"):
        ZurichController("stricter", **init, warn_only=["gap", "not_ready"]).play(program, 5)


@pytest.mark.parametrize(
    "node", [f"{RESULT}/error/count", "sgchannels/0/awg/sequencer/status", "qachannels/0/generator/elf/name"]
)
def test_a_missing_node_is_an_error_and_never_a_zero(vendor, mocker, node):
    from leak_drivers.zurich.emulator import tree

    mocker.patch.object(tree, "power_on", return_value={k: v for k, v in tree.power_on(2).items() if k != node})
    station = load_station("zurich_emulated")
    with pytest.raises(InstrumentError, match=f"shfqc has no node {node}"):
        station.controller.play(player_of(station).preparations(), 5)
    assert switched_on(station.shfqc.server.firmware) == []


def test_a_setting_that_the_instrument_rounds_is_an_error(station, firmware, program, mocker):
    node = "synthesizers/1/centerfreq"
    on_write(mocker, firmware, node, after=lambda: firmware.nodes.update({node: 5e9}))
    with pytest.raises(InstrumentError, match="centerfreq to 5000000000, not 4800000000"):
        station.controller.play(program, 5)


def test_a_rejected_command_table_is_an_error(station, firmware, program, mocker):
    mocker.patch.object(firmware, "_validator").is_valid.return_value = False
    with pytest.raises(InstrumentError, match="command table failed"):
        station.controller.play(program, 5)


def test_ctrl_c_turns_the_outputs_off(station, firmware, program, mocker):
    on_write(mocker, firmware, TRIGGER, mocker.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        station.controller.play(program, 5)
    assert switched_on(firmware) == []


@pytest.mark.parametrize("vendor_first", [False, True])
def test_closing_turns_the_outputs_off(station, firmware, program, vendor_first):
    shfqc, controller = station.shfqc, station.controller
    controller.play(program, 5)
    assert switched_on(firmware) == ["sgchannels/0/output/on", "qachannels/0/output/on"]
    if vendor_first:
        shfqc.close()
    controller.close()
    assert switched_on(firmware) == []
    assert type(shfqc).is_valid(shfqc) is not vendor_first


def test_one_stuck_output_does_not_keep_the_others_on(station, firmware, program, vendor, mocker):
    station.controller.play(program, 5)
    write = firmware.write

    def stuck(path, value):
        if path == "sgchannels/0/output/on":
            raise vendor.errors.CoreError("stuck")
        write(path, value)

    mocker.patch.object(firmware, "write", stuck)
    with pytest.raises(InstrumentError, match="stuck"):
        station.controller.outputs_off()
    assert switched_on(firmware) == ["sgchannels/0/output/on"]


def test_opening_and_preparing_write_nothing(station, firmware, program, init, mocker):
    assert written(mocker, firmware, lambda: ZurichController("second", **init).prepare(program, 5)) == []


def test_only_changes_are_uploaded(station, firmware, program, mocker):
    def sent(program):
        return uploads(mocker, firmware, lambda: station.controller.play(program, 5))

    assert "sgchannels/0/awg/commandtable/data" in sent(program)
    again = written(mocker, firmware, lambda: station.controller.play(program, 5))
    assert {path.rpartition("/")[2] for path in again} == {"clear", "single", "enable"}
    assert sent(replace(program, channels=(replace(program.channels[0], frequency=5.01e9),))) == []
    weaker = sent(replace(program, waveforms=(program.waveforms[0], program.waveforms[1] / 2)))
    assert len(weaker) == 2  # the 80 samples of the 1-2 pulse lie in two blocks
    assert all("/waveform/waves/" in path for path in weaker)
    sent(program)
    station.controller.q0.readout_amplitude(0.2)
    assert sent(program) == [
        "qachannels/0/generator/waveforms/0/wave",
        "qachannels/0/readout/integration/weights/0/wave",
    ]


def test_what_the_user_changed_between_runs_is_put_right(station, firmware, program, mocker):
    station.controller.play(program, 5)
    station.shfqc.sgchannels[0].awg.load_sequencer_program("playZero(32);")
    station.shfqc.sgchannels[0].output.range(-20)
    assert "sgchannels/0/awg/elf/data" in uploads(mocker, firmware, lambda: station.controller.play(program, 5))
    assert station.shfqc.sgchannels[0].output.range() == 0


def test_what_another_experiment_left_on_is_cleared(impatient, firmware, program, mocker):
    left = LEFTOVERS | {"sgchannels/0/awg/time": 1}
    idle = {path: firmware.nodes[path] for path in left}
    firmware.nodes |= left | {"sgchannels/0/awg/enable": 1, "sgchannels/1/pipeliner/mode": 1}
    paths = written(mocker, firmware, lambda: impatient.play(program, 5))
    assert {path: firmware.nodes[path] for path in left} == idle
    assert paths.index("sgchannels/0/pipeliner/reset") < paths.index("sgchannels/0/pipeliner/mode")
    assert firmware.nodes["sgchannels/1/pipeliner/mode"] == 1


def test_a_result_logger_left_waiting_is_not_this_runs_error(station, firmware, program):
    firmware.nodes[f"{RESULT}/enable"] = 1
    assert station.controller.play(program, 5).shape == (1, 3, 5)


def test_an_instrument_without_the_optional_nodes_plays(vendor, mocker):
    from leak_drivers.zurich.emulator import tree

    plain = {path: value for path, value in tree.power_on(2).items() if path not in LEFTOVERS}
    mocker.patch.object(tree, "power_on", return_value=plain)
    station = load_station("zurich_emulated")
    station.chip.begin(np.random.default_rng(1), 0.0)
    assert station.controller.play(player_of(station).preparations(), 5).shape == (1, 3, 5)


def test_other_channels_are_left_alone(station, firmware, program, mocker):
    station.shfqc.synthesizers[1].centerfreq(4.8e9)
    station.shfqc.sgchannels[1].output.on(1)
    paths = written(mocker, firmware, lambda: (station.controller.play(program, 5), station.controller.close()))
    assert all(path.startswith(("sgchannels/0/", "qachannels/0/", "system/internaltrigger/", "raw/")) for path in paths)
    assert station.shfqc.sgchannels[1].output.on() == 1


def test_a_synthesizer_that_another_channel_uses_is_not_moved(station, program):
    station.shfqc.synthesizers[1].centerfreq(6e9)
    station.shfqc.sgchannels[1].output.on(1)
    with pytest.raises(InputError, match="sg_channel 1 is on and shares a synthesizer at 6 GHz"):
        station.controller.play(program, 5)
    assert station.shfqc.synthesizers[1].centerfreq() == 6e9


def test_a_neighbour_on_the_low_frequency_path_uses_no_synthesizer_and_stays_on(station, firmware, program):
    station.shfqc.sgchannels[1].configure_channel(enable=True, output_range=5, center_frequency=0, rf_path=False)
    assert station.controller.play(program, 5).shape == (1, 3, 5)
    assert firmware.nodes["sgchannels/1/output/on"] == 1


def test_a_channel_with_no_connector_is_refused(station, firmware, init):
    firmware.nodes["sgchannels/1/internal"] = 1
    with pytest.raises(InputError, match="sg_channel 1 of shfqc is internal"):
        ZurichController("other", **init, flux_lines={"q0": {"sg_channel": 1, "output_range": 0}})


def test_a_gap_detector_that_stays_off_is_an_error(station, firmware, program, mocker):
    node = "raw/system/awg/runtimechecks/enable"
    on_write(mocker, firmware, node, after=lambda: firmware.nodes.update({node: 0}))
    with pytest.raises(InstrumentError, match="did not turn its gap detector on"):
        station.controller.play(program, 5)


def test_tones_swept_past_full_scale_are_refused_before_upload(three_qubits, mocker):
    three_qubits.controller.a.readout_amplitude(0.7)

    def refused():
        with pytest.raises(LimitError, match=r"add up to 1\.1"):
            three_qubits.controller.play(player_of(three_qubits).preparations(), 5)

    assert uploads(mocker, three_qubits.shfqc.server.firmware, refused) == []
