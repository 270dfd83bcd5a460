"""Baseband QCM and QRM modules, with IQ mixers and external oscillators."""

from copy import deepcopy

import numpy as np
import pytest
from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError
from ruamel.yaml import YAML

from checks import failures
from leak_control import InputError, InstrumentError, TransientError, load_station
from leak_control.instruments.rig import open_rig, player_of
from leak_control.instruments.station_file import read_station
from leak_drivers.qblox import QbloxController, settings

SOURCE = {"type": "leak_drivers.tektronix_alazar.emulator.EmulatedSource"}


@pytest.fixture
def init():
    """The controller's section of the template, to edit."""
    return deepcopy(read_station("qblox_baseband").entries["controller"]["init"])


@pytest.fixture
def rack(emulator, init, tmp_path):
    """The template's controller with two more qubits: on the QCM's other outputs, and on a QCM-RF."""
    entries = {"drive_lo": dict(SOURCE), "readout_lo": dict(SOURCE), "other_lo": dict(SOURCE)}
    entries |= deepcopy(read_station("qblox_emulated").entries)
    cables = entries["cluster"]["init"]["cables"]
    cables["q0"] |= {"drive_lo": "drive_lo", "readout_lo": "readout_lo"}
    cables["q1"] = cables["q0"] | {"drive_output": 1, "drive_lo": "other_lo", "resonator": "6.85GHz"}
    cables["q2"] = cables["q0"] | {"drive_slot": 3, "drive_lo": None, "resonator": "7.2GHz"}
    init["drives"]["drive1"] = {"slot": 2, "output": 1, "lo": "other_lo", "lo_frequency": "4.5GHz"}
    init["drives"]["drive2"] = {"slot": 3, "output": 0, "lo_frequency": "5.4GHz", "attenuation": 0}
    for k, frequency in ((1, "4.6GHz"), (2, "5.3GHz")):
        own = {"drive": f"drive{k}", "drive_sequencer": k, "readout_sequencer": k}
        init["qubits"][f"q{k}"] = init["qubits"]["q0"] | own | {"readout_frequency": cables[f"q{k}"]["resonator"]}
        entries["chip"]["init"]["qutrits"][f"q{k}"] = {"frequency": frequency}
        entries[f"q{k}"] = deepcopy(entries["q0"])
        entries[f"q{k}"]["init"]["frequency"] = frequency
    entries["controller"]["init"] = init
    YAML().dump({"instruments": entries}, tmp_path / "baseband.station.yaml")
    station = load_station(tmp_path / "baseband.station.yaml")
    station.chip.begin(np.random.default_rng(1), 0.0)
    return station


def lit(rack):
    return [source.name for source in (rack.drive_lo, rack.other_lo, rack.readout_lo) if source.status()]


def connections(sequencer):
    return [parameter() for name, parameter in sequencer.parameters.items() if name.startswith("connect_out")]


def test_baseband_and_rf_modules_together_pass_the_conformance_suite(rack):
    assert failures(rack) == set()


def test_the_qubit_hears_the_program_whatever_was_left_in_the_modules(rack, mocker, pulses):
    qcm = rack.cluster.module2
    qcm.out0_exp0_config("enabled")
    qcm.out1_fir_config("delay_comp")
    if "real_mode_en" in qcm.sequencer0.parameters:
        qcm.disconnect_outputs()
        qcm.sequencer0.real_mode_en(True)
    chip, program = mocker.spy(rack.chip, "play_samples"), pulses(40, step=0.3)
    rack.controller.feedline.input_gain(6)
    iq = rack.controller.play(program, 3)
    carrier, (heard,) = chip.call_args.args[0]["q0"]
    assert carrier == 5e9
    np.testing.assert_allclose(heard, program.render(0, 0), atol=1e-7)
    np.testing.assert_allclose(iq[0], 10 ** (6 / 20) * chip.spy_return["q0"], rtol=1e-9)
    assert (qcm.out0_latency(), qcm.out1_latency(), rack.cluster.module4.in1_gain()) == (0, 0, 6)


def test_only_the_ports_in_use_are_live_and_the_labs_offsets_and_markers_stay(rack, pulses):
    qcm = rack.cluster.module2
    qcm.out0_offset(0.012)
    qcm.out2_offset(-0.4)
    qcm.sequencer0.marker_ovr_value(5)
    kept = [qcm.out0_offset, qcm.out2_offset, qcm.sequencer0.marker_ovr_value, qcm.sequencer0.marker_ovr_en]
    before = [parameter() for parameter in kept]
    assert lit(rack) == []
    rack.controller.play(player_of(rack).preparations(), 2)
    assert connections(qcm.sequencer1) == ["off", "off", "I", "Q"]
    rack.controller.drive0.lo_frequency(5.1e9)
    rack.controller.play(pulses(1), 2)
    assert (lit(rack), rack.drive_lo.frequency()) == (["drive_lo", "readout_lo"], 5.1e9)
    assert connections(qcm.sequencer0) + connections(qcm.sequencer1) == ["I", "Q", *["off"] * 6]
    rack.controller.close()
    assert lit(rack) == []
    assert set(connections(qcm.sequencer0) + connections(rack.cluster.module4.sequencer0)) == {"off"}
    assert [parameter() for parameter in kept] == before


@pytest.mark.parametrize("sequencer", [0, 1], ids=["playing", "idle"])
def test_a_flux_bias_in_a_drive_s_sequencer_is_refused_and_kept(rack, init, pulses, sequencer):
    rack.controller.close()
    del init["drives"]["drive1"]
    init["qubits"]["q1"]["drive"] = "drive0"
    controller = QbloxController("shared", **init, flux_lines={"q0": {"slot": 2, "output": 2, "sequencer": 5}})
    holder = rack.cluster.module2.sequencers[sequencer]
    holder.connect_out2("I")
    holder.offset_awg_path0(0.05)
    with pytest.raises(InstrumentError, match=f"sequencer {sequencer} in slot 2 holds an offset on output 2"):
        controller.play(pulses(1), 2)
    assert (holder.offset_awg_path0(), connections(holder)) == (0.05, ["off", "off", "I", "off"])
    holder.offset_awg_path0(0)
    controller.play(pulses(1), 2)
    assert holder.connect_out2() == "off"


def test_a_wrong_connection_leaves_the_qubit_undriven_or_unread(rack, mocker):
    program, playing = player_of(rack, ["q0"]).preparations(), settings.playing

    def separation(slot=None, **changes):
        def wrong(*arguments):
            return [
                s._replace(value=changes.get(s.name, s.value)) if s.slot == slot else s for s in playing(*arguments)
            ]

        mocker.patch.object(settings, "playing", wrong)
        clouds = rack.controller.play(program, 200)[0].mean(axis=1)
        return abs(clouds[1] - clouds[0])

    assert separation() > 4e-3
    assert separation(2, connect_out0="Q", connect_out1="I") < 5e-4
    assert separation(4, connect_acq_Q="off") < 5e-4


def test_a_fault_in_an_oscillator_or_the_cluster_does_not_keep_the_other_on(rack, mocker, pulses):
    for owner, name, fault, kind, message in (
        (rack.readout_lo.frequency, "get", VisaIOError(StatusCode.error_timeout), TransientError, "readout_lo failed"),
        (rack.drive_lo.frequency, "get", lambda: 1e9, InstrumentError, "drive_lo is at 1000000000 Hz after being set"),
        (rack.cluster, "stop_sequencer", TimeoutError, TransientError, "cluster timed out"),
    ):
        rack.controller.play(pulses(1), 2)
        patch = mocker.patch.object(owner, name, side_effect=fault)
        with pytest.raises(kind, match=message):
            rack.controller.play(pulses(1), 2)
        mocker.stop(patch)
        assert lit(rack) == []
    rack.controller.play(pulses(1), 2)
    rack.drive_lo.close()
    with pytest.raises(InstrumentError, match="drive_lo has been closed"):
        rack.controller.outputs_off()
    assert not rack.readout_lo.status() and not rack.cluster.module2.sequencer0.sync_en()


def test_a_port_must_match_its_module_and_its_source(rack, init):
    for change, message in (
        ({"slot": 2, "output": 0, "lo_frequency": 5e9, "attenuation": 0}, "not baseband QCM; .* needs an `lo`"),
        (init["drives"]["drive0"] | {"slot": 3}, "needs a baseband QCM in slot 3 of cluster, not QCM-RF"),
        (init["drives"]["drive0"] | {"lo": "absent"}, "no instrument called absent"),
        (init["drives"]["drive0"] | {"lo": "chip"}, "chip has no parameter `frequency`"),
        (init["drives"]["drive0"] | {"lo_switch": "rf"}, "drive_lo has no parameter 'rf'"),
    ):
        with pytest.raises(InputError, match=message):
            QbloxController("other", **init | {"drives": {"drive0": change}, "qubits": {"q0": init["qubits"]["q0"]}})


@pytest.mark.parametrize(
    ("group", "name", "change", "message"),
    [
        ("drives", "drive0", {"attenuation": 0}, "unknown key under drive0 'attenuation'"),
        ("drives", "drive0", {"lo": 5e9}, "drive0.lo must be an instrument or its name"),
        ("drives", "drive0", {"lo": "readout_lo"}, "share readout_lo must give it one lo_frequency"),
        ("drives", "drive0", {"slot": 4}, "slot 4 cannot hold both a baseband QCM and a baseband QRM"),
        ("feedlines", "feedline", {"input_gain": "2.5dB"}, "not a multiple of 1 dB"),
    ],
)
def test_mistakes_in_a_baseband_port_are_named(init, group, name, change, message):
    init[group][name] |= change
    with pytest.raises(InputError, match=message):
        QbloxController.offline_limits(**init)


def test_the_template_simulates_unopened():
    with open_rig("qblox_baseband", simulate=True) as rig:
        assert rig.player.controller.play(rig.player.preparations(), 4).shape == (1, 3, 4)
