"""A CZ through each emulated rack: what reaches the chip, and what the conformance suite makes of faults."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import leak_control as lc
from emulators import require_emulator
from leak_control.conformance import flux
from leak_control.instruments.rig import open_rig
from leak_drivers.simulated.coupled.sampled import program_of
from pair_programs import controller_of, heard, layers, pulses_of

RACKS = ["qblox", "tektronix_alazar", "zurich"]
STEP = 5e-5  # of full scale: the rounding of 16-bit I and Q, with room
# Qblox's emulator does not round, and the AWG's range is 1.25 times the flux line's full scale.
FLUX_STEPS = {"QbloxController": 1e-12, "TektronixAlazarController": 1.25 / 32767, "ZurichController": 1 / 32767}


@pytest.fixture(params=RACKS)
def rack(request):
    require_emulator(request.param)
    station = lc.load_station(f"{request.param}_pair_emulated")
    station.chip.begin(np.random.default_rng(1), 0.0)
    return station


def compared(program, k, lines, early=(0, 0, 0)):
    """Holds one sequence's lines to the program, each `early` ahead of the readout.

    Returns what a rack is free to choose: how much later the readout comes, and the phase of each carrier.
    """
    written = [np.pad(program.render(k, line), (0, ahead)) for line, ahead in enumerate(early)]
    late = np.argmax(np.abs(lines[2][k][::-1]) > 0.1) - np.argmax(np.abs(written[2][::-1]) > 0.1)
    assert 0 <= late < 80
    phases = []
    for line, w in enumerate(written):
        arrived = np.pad(lines[line][k], (len(w) + late, 0))[-len(w) - late :][: len(w)]
        phases.append(np.angle(np.vdot(w, arrived)) if line < 2 else 0.0)
        np.testing.assert_allclose(arrived, w * np.exp(1j * phases[-1]), atol=STEP)
    return late, np.array(phases)


def test_every_sample_arrives_in_step_and_each_line_moves_by_its_delay(rack, mocker):
    rack.chip.q0_flux.flux_gain(0)  # only the samples matter, and drives under flux are slow to solve
    controller, program = controller_of(rack), layers(pulses_of(rack), 60, 7, 3)
    lines = heard(rack, mocker, program)
    for k in range(3):
        compared(program, k, lines)
    controller.expect(program, 1)
    controller._builder.submit(int).result()  # so the batch is built before the delays move
    (controller.submodules.get("drive0") or controller.q0).delay(11e-9)
    controller.q0_flux.delay(controller.q0_flux.delay() - 30e-9)
    per_ns, lines = round(controller.limits.sample_rate / 1e9), heard(rack, mocker, program)
    for k in range(3):
        compared(program, k, lines, early=(0, 11 * per_ns, 41 * per_ns))


def test_the_truth_and_the_joint_populations_are_those_of_the_plain_simulator(rack, mocker):
    chip, rate = rack.chip, controller_of(rack).limits.sample_rate
    rates = chip.true_cz(pulses_of(rack), alone=True)
    assert rates.error < 2.8e-3
    assert rate == 1e9 or rates.leakage == pytest.approx(7.05e-4, rel=0.01)  # the square pulse's, from QuTiP
    chip.q0_flux.rise_time(0.4e-9)
    chip.q0_flux.tail(0.015)
    program, spy = layers(pulses_of(rack, tail=0.015), 4, 100), mocker.spy(chip, "play_samples")
    assert controller_of(rack).play(program, 3).shape == (2, 2, 3)
    drives, *_, fluxed = spy.call_args.args
    found, schedules = program_of(drives, fluxed, chip.flux_lines, rate), []
    for k, schedule in enumerate(program.sequences):
        late, phases = compared(program, k, (drives["q0"][1], drives["q1"][1], fluxed["q0"].sequences))
        # The swap of |01> and |10> feels the phase between the carriers, so the plain program gets the rack's.
        lead = (found.sequences[k].duration - late - schedule.duration) / rate
        phases -= 2 * np.pi * lead * np.array([channel.frequency for channel in program.channels])
        tracks = (replace(own, phase=own.phase + turn) for own, turn in zip(schedule.tracks, phases, strict=True))
        schedules.append(replace(schedule, tracks=tuple(tracks)))
    # A step of 16 bits turns the qubit by 0.02 rad in a CZ, so the plain flux is rounded as the rack's was.
    step = FLUX_STEPS[type(controller_of(rack)).__name__]
    rounded = tuple(w if np.iscomplexobj(w) else step * np.rint(w / step) for w in program.waveforms)
    programs = found, replace(program.select(schedules), waveforms=rounded)
    through, plain = (np.einsum("sii->si", chip.pair_states(own, "q0_q1")) for own in programs)
    np.testing.assert_allclose(through, plain, atol=1e-3)


def test_a_flipped_sign_and_a_skew_of_four_nanoseconds_fail_the_suite(rack):
    rack.chip.q0_flux.flux_gain(-0.5)
    with pytest.raises(AssertionError, match=r"turned the qubit by \[ *1\.\d+ +-1\.\d+ *\] rad, expected \[-1"):
        flux.keeps_the_sign_and_size_of_flux(rack)
    assert rack.chip.q0_flux.flux_offset() == 0
    delay = controller_of(rack).q0_flux.delay
    delay(delay() + 4e-9)
    with pytest.raises(AssertionError, match=r"arrives (3\.[1-9]|4|4\.\d) ns after the drive; lower its delay"):
        flux.keeps_flux_in_step_with_the_drive(rack)
    delay(delay() - 8e-9)
    with pytest.raises(AssertionError, match=r"arrives (3\.[1-9]|4|4\.\d) ns before the drive; raise its delay"):
        flux.keeps_flux_in_step_with_the_drive(rack)


@pytest.mark.parametrize("name", RACKS)
def test_a_pair_template_holds_its_limits_with_no_vendor_package(name, monkeypatch):
    for package in ("qblox_instruments", "zhinst.qcodes"):
        monkeypatch.setitem(sys.modules, package, None)
    with open_rig(f"{name}_pair", simulate=True) as rig:
        pulses, simulator = pulses_of(rig.station), rig.station.simulator
        assert len(simulator.limits.split(layers(pulses.updated(tail=0.015), 1000), 100)) == 1
        assert simulator.true_cz(pulses, alone=True).error < 0.01
        with pytest.raises(lc.LimitError, match=r"flux pulse on q0 peaks at 0\.51, over the flux limit of 0\.5"):
            simulator.play(layers(pulses.updated(amplitude=-0.51), 1), 1)
    with open_rig(name, simulate=True) as rig, pytest.raises(lc.LimitError, match="no flux line for q0; it has none"):
        rig.station.simulator.play(layers(pulses, 1), 1)
