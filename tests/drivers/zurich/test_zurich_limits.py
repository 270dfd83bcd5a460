"""Limits, held against the vendor's compiler and schema, and the station's keys."""

import re
import subprocess
import sys
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

from leak_control import InputError, LimitError, load_station
from leak_control.instruments.rig import open_rig
from leak_drivers.zurich import ZurichController

PULSE = np.full(16, 0.2)


@pytest.fixture
def limits(init):
    return ZurichController.offline_limits(**init)


def cliffords(pulses):
    return [0] * pulses, np.random.default_rng(0).integers(4, size=pulses) * np.pi / 2, 0


def instructions(elf):
    from elftools.elf.elffile import ELFFile

    return ELFFile(BytesIO(elf)).get_section_by_name(".text").data_size // 4


def test_the_longest_sequence_that_is_offered_compiles(station, limits, program_of):
    with pytest.raises(LimitError, match=r"drive instructions, over the limit of 32,768; .* has 130,224 pulses"):
        limits.split(program_of([PULSE], cliffords(140_000)), 100)
    longest = program_of([PULSE], cliffords(130_224))
    assert 32_500 < instructions(station.controller.prepare(longest, 100).drives[0].upload.elf) <= 32_768


@pytest.mark.parametrize(("reset_time", "sequences"), [("2us", 120), ("200us", 120), ("100ms", 3)])
def test_usage_is_never_below_what_the_compiler_makes(station, init, program_of, reset_time, sequences):
    controller = ZurichController("other", **init | {"reset_time": reset_time})
    program = program_of([PULSE], *[([0, 0, 0], [0, 1, 2], [5 * k, 3_000_001, 0]) for k in range(sequences)])
    batch, usage = controller.prepare(program, 4000), controller.limits.usage(program, 4000)
    assert 0 <= usage["drive instructions"] - instructions(batch.drives[0].upload.elf) < 250
    assert instructions(batch.readout_elf) <= usage["readout instructions"]
    assert sum(wave.shape[1] for wave in batch.drives[0].upload.waves) == usage["waveform samples"]
    assert (
        batch.drives[0].upload.table.count('{"index"') - batch.drives[0].upload.table.count('"phase"')
        == usage["command table entries"]
    )


def test_a_long_reset_is_played_in_the_pieces_that_the_vendor_uses(station, init, program_of, mocker):
    chip = mocker.spy(station.chip, "play_samples")
    ZurichController("other", **init | {"reset_time": "1ms"}).play(program_of([PULSE], cliffords(4)), 2)
    assert chip.call_args.args[3] * 2e9 == pytest.approx([2_000_000 + 64 + 96 + 4096], abs=1e-3)


def test_every_emulated_node_is_in_the_vendors_node_documentation(vendor):
    """zhinst-core's library holds the documentation of its own release. Nodes under raw/ are in no list."""
    from leak_drivers.zurich.emulator import tree

    rules = re.findall(rb'<leafRule match="/dev\[0-9\]\+/([^"]+)"', Path(vendor._core.__file__).read_bytes())
    documented = re.compile(b"|".join(rules).decode())
    assert not documented.fullmatch("qachannels/0/readout/result/errors")
    assert [path for path in tree.power_on(2) if not (documented.fullmatch(path) or path.startswith("raw/"))] == []


def test_the_emulated_instrument_refuses_what_the_station_file_does(station):
    channel, nodes = station.shfqc.qachannels[0], station.shfqc.server.firmware.nodes
    assert channel.readout.integration.delay(2e-9, deep=True) == pytest.approx(8e-9)
    assert channel.centerfreq(7.1e9, deep=True) != 7.1e9
    assert "not a multiple of 200 MHz" in nodes["raw/error/json/errors"]


def test_clifford_trains_need_few_waveforms(limits, program_of):
    usage = limits.usage(program_of([PULSE, np.ones(4000)], cliffords(8000)), 100)
    assert usage["waveform samples"] == 4**3 * 64  # four pulses a block, the first one's phase in the table
    assert usage["command table entries"] == 4**4 + 1


def test_each_memory_is_named_when_it_overflows(limits, program_of):
    cases = {
        "4,201 command table entries, over the limit of 4,096": ([0] * 4200, np.arange(4200) * 1e-3, 0),
        "98,368 waveform samples, over the limit of 98,304": ([1], 0, 0),
    }
    for words, sequence in cases.items():
        with pytest.raises(LimitError, match=words):
            limits.split(program_of([np.ones(64), np.ones(98_368)], sequence), 1)
    with pytest.raises(LimitError, match="600,000 results, over the limit of 524,288; use fewer shots"):
        limits.split(program_of([PULSE], cliffords(1)), 600_000)


def test_work_is_split_at_the_result_logger_and_the_readout_sequencer(limits, program_of):
    program = program_of([PULSE], *[cliffords(1)] * 1400)
    assert [len(batch.sequences) for batch in limits.split(program, 1000)] == [524, 524, 352]
    assert [len(batch.sequences) for batch in replace(limits, max_sequences=5000).split(program, 1)] == [1364, 36]


def test_what_cannot_be_played_is_refused(limits, program_of):
    cases = {
        "q0 at 5.4 GHz is over 500 MHz from its center_frequency of 4.8 GHz": program_of(
            [PULSE], cliffords(1), frequency=5.4e9
        ),
        "not a finite number": program_of([PULSE], ([0], np.nan, 0)),
    }
    for words, program in cases.items():
        with pytest.raises(LimitError, match=words):
            limits.check(program)


def test_the_vendors_compiler_and_schema_have_the_last_word(station, program_of, mocker):
    from leak_drivers.zurich import seqc

    program = program_of([PULSE], cliffords(3))
    for source, words in (("playZero(40);", "would alter the program"), ("nonsense", "refused the program")):
        patch = mocker.patch.object(seqc.GeneratorSteps, "program", return_value=source)
        with pytest.raises(LimitError, match=words):
            station.controller.prepare(program, 1)
        mocker.stop(patch)
    mocker.patch.dict(seqc.GAINS, {"00": 1.5})
    with pytest.raises(LimitError, match=r"schema: 1\.5 is greater than the maximum"):
        station.controller.prepare(program, 1)


@pytest.mark.parametrize(
    ("top", "line", "words"),
    [
        ({}, {"sg_chanel": 1}, "did you mean sg_channel"),
        ({}, {"sg_channel": 6}, "qubits.q0: sg_channel must be a whole number from 0 to 5"),
        ({}, {"center_frequency": "4.9GHz"}, "center_frequency must be a multiple of 200 MHz"),
        ({"readout_center_frequency": "7.1GHz"}, {}, "readout_center_frequency must be a multiple of 200 MHz"),
        ({"integration_delay": "6ns"}, {}, "integration_delay = 6 ns is outside its limits, 8 ns to"),
        ({"warn_only": ["gaps"]}, {}, "did you mean gap"),
        ({"warn_only": True}, {}, "warn_only must be a list"),
        ({}, {"output_range": "3dBm"}, "output_range must be a multiple of 5 dBm"),
        ({}, {"output_range": None}, "output_range is missing"),
        ({}, {"readout_frequency": "6GHz"}, "outside its limits, 6.5 GHz to 7.5 GHz"),
        ({}, {"readout_amplitude": 1}, "must stay below full scale"),
        ({"readout_duration": "3us"}, {}, "readout_duration = 3 µs is outside"),
        ({"reset_time": "200.001us"}, {}, "reset_time must be a multiple of 8 ns"),
        ({"integration_delay": "3GHz"}, {}, "integration_delay: "),
        ({"qubits": ["q0"]}, {}, "qubits must map"),
    ],
)
def test_a_bad_key_is_named(init, top, line, words):
    init["qubits"]["q0"] |= line
    with pytest.raises(InputError, match=words.replace("µ", "[µμ]")):
        ZurichController.offline_limits(**init | top)


@pytest.mark.parametrize(
    ("second", "words"),
    [({}, "both have sg_channel 0"), ({"sg_channel": 1, "center_frequency": "5GHz"}, "share a synthesizer")],
)
def test_two_qubits_cannot_contradict_each_other(init, second, words):
    init["qubits"]["q1"] = init["qubits"]["q0"] | second
    with pytest.raises(InputError, match=words):
        ZurichController.offline_limits(**init)


def test_the_instrument_and_its_channel_must_exist(station, init):
    for shfqc, words in (("absent", "no instrument named 'absent'"), ("chip", "not a SimulatedChip")):
        with pytest.raises(InputError, match=words):
            ZurichController("other", **init | {"shfqc": shfqc})
    init["qubits"]["q0"]["sg_channel"] = 2
    with pytest.raises(InputError, match="shfqc has no sg_channel 2; it has 0 to 1"):
        ZurichController("other", **init)


def test_a_swept_parameter_keeps_to_the_instruments_steps(station):
    with pytest.raises(InputError, match="multiple of 2 ns"):
        station.controller.integration_delay(213e-9)


def test_the_stations_amplitude_limit_holds(init, program_of):
    with pytest.raises(LimitError, match=r"over the amplitude limit of 0\.1"):
        ZurichController.offline_limits(**init, max_amplitude="10%").check(program_of([PULSE], cliffords(1)))


def test_the_template_simulates_but_does_not_open(vendor):
    with pytest.raises(InputError, match=r"fill in shfqc\.init\.serial"):
        load_station("zurich")
    with open_rig("zurich", simulate=True) as rig:
        assert rig.player.limits.memory["command table entries"] == 4096
        assert rig.player.controller.play(rig.player.preparations(), 4).shape == (1, 3, 4)


def test_without_the_vendors_packages_simulation_works_and_opening_names_the_extra():
    script = """
import sys
sys.modules["zhinst"] = None
from leak_control import InputError
from leak_control.instruments.rig import open_rig
from leak_drivers.zurich import ZurichController
with open_rig("zurich", simulate=True) as rig:
    print(rig.player.limits.usage(rig.player.preparations(), 7)["results"])
try:
    ZurichController("controller", **rig.source.entries["controller"]["init"])
except InputError as error:
    print(error)
"""
    lines = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split(
        "\n"
    )
    assert lines[0] == "21"
    assert 'pip install ".[zurich]"' in lines[1]
