"""The reset, readout, parity and T1 of a real fridge, each against a closed form or a plain calculation."""

import hashlib
import math

import numpy as np
import pytest
import qutip
from scipy.special import mathieu_a, mathieu_b

import leak_control as lc
from emulators import require_emulator
from leak_control.instruments.rig import player_of
from leak_control.instruments.station_file import read_station
from leak_control.pulses import compiler
from leak_control.pulses.settings import Settings
from leak_drivers.simulated import SimulatedController, reset, spectrum

SHARP = {"separation": 1000, "thermal_population": 0, "heating": 0}
PULSES = Settings(pi_amplitude=0.1001, pi12_amplitude=0.0707)


def chip_with(name="chip", reset_time=None, **values):
    chip = SimulatedController(name, {"q0": values}, reset_time=reset_time)
    chip.begin(np.random.default_rng(0), 0.0)
    return chip


def preparing(*levels):
    trains = compiler.preparations(PULSES, 2e9)
    return compiler.assemble({"q0": [trains[level] for level in levels]}, {"q0": PULSES}, 2e9)


def clouds_of(chip, shots=20_000):
    """Shots of each pure level, in standard deviations."""
    pure = np.array([np.diag(row) for row in np.eye(chip.q0.levels())])
    return chip.q0.read(pure, shots, np.random.default_rng(0)) / 1e-3


def test_with_no_fault_the_shots_of_a_seed_stay_as_they_were():
    iq = chip_with(levels=4).play(preparing(0, 1, 2), 300)
    assert hashlib.sha256(np.rint(iq.view(float) * 1e6).astype("<i8").tobytes()).hexdigest()[:12] == "a43ea89a4869"


@pytest.mark.parametrize("memory", [0.3, 0.999, 1])
def test_the_chain_of_shots_equals_a_plain_loop(memory):
    rng = np.random.default_rng(1)
    shuffles = np.array([np.eye(4)[rng.permutation(4)] for _ in range(5)])
    chances = memory * shuffles + (1 - memory) * rng.dirichlet(np.ones(4), (5, 4))
    first, draws, fragile = np.array([0, 0.1, 0.2, 0.7]), rng.random((5, 300)), rng.exponential(100, (5, 300))
    expected, left = np.zeros((5, 300)), None
    for shot in range(300):
        for k in range(5):
            level = np.searchsorted(np.cumsum(first if left is None else chances[k, left]), draws[k, shot])
            expected[k, shot], left = level, level - (level > fragile[k, shot])
    assert (reset.chained_levels(chances, first, draws, fragile) == expected).all()


def test_the_reset_relaxes_down_the_ladder_as_mesolve_does():
    a, up = qutip.destroy(5), 0.05 / 0.95
    expected = qutip.mesolve(0 * a, qutip.fock_dm(5, 3), [0, 0.7, 40], [a, up**0.5 * a.dag()]).states
    assert reset.relaxation(5, 0.05, np.array([0.7]))[0, 3] == pytest.approx(expected[1].diag().real, abs=1e-5)
    assert reset.thermal_state(5, 0.05) == pytest.approx(expected[2].diag().real, abs=1e-5)


def excited_after_a_pi_pulse(kept):
    """For the sequences π, nothing, nothing: the steady share of |1> in each, if `kept` survives from shot to shot."""
    return kept ** np.arange(3) / (1 + kept**3)


def test_a_shot_inherits_the_state_of_the_sequence_before_it():
    chip = chip_with(reset_time="50us", passive_reset=True, t1=100e-6, t_phi=np.inf, **SHARP)
    ground = clouds_of(chip, 1)[0, 0]
    excited = np.abs(chip.play(preparing(1, 0, 0), 40_000)[0] / 1e-3 - ground) > 10
    assert excited.mean(axis=1) == pytest.approx(excited_after_a_pi_pulse(math.exp(-0.51)), abs=0.007)
    assert not (excited[1] & ~excited[0]).any()
    assert excited[1][excited[0]].mean() == pytest.approx(math.exp(-0.51), abs=0.009)


@pytest.mark.parametrize("rack", ["qblox", "tektronix_alazar", "zurich"])
def test_an_emulated_rack_carries_the_state_for_its_own_reset_time(rack, tmp_path):
    require_emulator(rack)
    text = read_station(f"{rack}_emulated").text
    path = tmp_path / "rack.station.yaml"
    path.write_text(text.replace("Controller\n    init:", "Controller\n    init:\n      reset_time: 50us"), "utf-8")
    station = lc.load_station(path)
    station.chip.begin(np.random.default_rng(0), 0.0)
    for name, value in {"passive_reset": True, "t1": 100e-6, "thermal_population": 0, "separation": 12}.items():
        station.chip.q0.parameters[name].set(value)
    device = player_of(station)
    program = device.preparations()
    iq = device.controller.play(program.select([program.sequences[k] for k in (1, 0, 0)]), 3000)[0]
    along = ((iq - iq.mean()) / (iq[0].mean() - iq[2].mean())).real
    excited = along > np.mean(np.quantile(along, [0.2, 0.8]))
    assert excited.mean(axis=1) == pytest.approx(excited_after_a_pi_pulse(math.exp(-0.515)), abs=0.03)
    assert station.chip.seconds == pytest.approx(0.03 + 9000 * 52e-6, rel=0.03)


def test_the_reset_time_reaches_the_limits_and_the_clock():
    chip = chip_with(reset_time="500us")
    assert chip.limits.reset_time == SimulatedController.offline_limits(reset_time="500us").reset_time == 500e-6
    chip.reset_time(1e-3)
    chip.play(preparing(0), 100)
    assert chip.seconds == chip.limits.seconds(0, 100) == pytest.approx(10e-3 + 100 * 1001e-6)
    with pytest.raises(lc.InputError, match="reset_time"):
        chip_with("other", reset_time="-1us")


def test_each_level_has_the_cloud_that_is_asked_for():
    placed = {"cloud2_near": 1, "cloud2_distance": 1.5, "cloud3_near": 0, "cloud3_distance": 1, "cloud3_angle": 180}
    clouds = clouds_of(chip_with(levels=5, t1=np.inf, separation=6, cloud0_width=0.5, cloud3_width=2, **placed))
    centres = clouds.mean(axis=1)
    assert np.abs(centres[[1, 2, 3, 4]] - centres[[0, 1, 0, 2]]) == pytest.approx([6, 1.5, 1, 0], abs=0.05)
    inward, outward = (math.sqrt(36 + d**2 + 12 * d * math.cos(math.pi / 6)) for d in (-1, 1.5))  # the law of cosines
    assert np.abs(centres[[3, 2]] - centres[[1, 0]]) == pytest.approx([inward, outward], abs=0.05)
    assert clouds.real.std(axis=1) == pytest.approx([0.5, 1, 1, 2, 1], rel=0.02)


def test_wild_shots_lie_far_from_every_cloud():
    tame, shots = clouds_of(chip_with("tame")), clouds_of(chip_with(wild_shots=0.02, wild_distance=15))
    wild = shots != tame
    assert wild.mean(axis=1) == pytest.approx(0.02, abs=0.003)
    assert np.abs(shots[wild][:, None] - tame.mean(axis=1)).min() > 15


def test_the_iq_plane_drifts_from_shot_to_shot_in_the_order_played():
    steady, drifting = chip_with("steady"), chip_with(iq_phase_drift="3 deg/min", iq_gain_drift="2%")
    steady.seconds = drifting.seconds = 600.0
    ratio = (drifting.play(preparing(0, 0), 5000) / steady.play(preparing(0, 0), 5000))[0].T.ravel()
    minutes = (600 + 2 * 10e-3 + 201e-6 * np.arange(1, 10_001)) / 60
    assert ratio == pytest.approx(np.exp((0.02 + 1j * np.radians(3)) * minutes), rel=1e-9)


def mathieu_lines(ratio):
    """The transitions of a transmon in units of EC, at offset charges 0 and 1/2."""
    q = ratio / 2
    whole = [mathieu_a(0, q), mathieu_b(2, q), mathieu_a(2, q), mathieu_b(4, q), mathieu_a(4, q)]
    half = [mathieu_b(1, q), mathieu_a(1, q), mathieu_b(3, q), mathieu_a(3, q), mathieu_b(5, q)]
    return np.diff([whole, half])


def test_parity_splits_the_lines_as_mathieu_s_equation_does():
    lines = mathieu_lines(40) * 190e6
    splits, anharmonicity = lines[1] - lines[0], np.diff(lines.mean(axis=0))[0]
    assert splits[1] == pytest.approx(1.2e6, rel=0.1)
    assert 2 * np.diff(spectrum.parity_shifts(splits[1], anharmonicity))[:4] == pytest.approx(splits, rel=1e-5)


def test_higher_levels_lie_where_mathieu_s_equation_puts_them():
    lines = mathieu_lines(75).mean(axis=0) * 200e6
    anharmonicity = lines[1] - lines[0]
    found = lines[0] + anharmonicity * np.arange(4) + np.diff(spectrum.beyond_duffing(lines[0], anharmonicity))[:4]
    assert found == pytest.approx(lines, abs=100)
    assert found[2] < lines[0] + 2 * anharmonicity - 10e6


def test_the_two_parities_beat_in_a_ramsey_fringe_of_the_second_line():
    pi, half = compiler.preparations(PULSES, 2e9)[2].waveforms * np.array([[1], [0.5]])
    waits = np.arange(0, 10_001, 500)  # each a whole number of anharmonicity periods, with the pulse before it
    trains = [compiler.train([pi, half], [0, 1, 1], 0, [0, wait + 420, 0]) for wait in waits]
    chip = chip_with(t1=np.inf, t_phi=np.inf, parity_split="0.3MHz", **SHARP)
    second = chip.states(compiler.assemble({"q0": trains}, {"q0": PULSES}, 2e9), 0)[:, 2, 2].real
    assert second == pytest.approx((1 + np.cos(np.pi * 0.3e6 * (waits + 500) / 2e9)) / 2, abs=0.02)


@pytest.mark.parametrize(
    ("values", "words"),
    [({"parity_split": "90MHz"}, "at most"), ({"transmon_spectrum": True, "anharmonicity": 2e8}, "anharmonicity")],
)
def test_a_spectrum_that_no_transmon_has_is_refused(values, words):
    with pytest.raises(lc.InputError, match=words):
        chip_with(**values)


def test_t1_wanders_by_the_stated_size_and_time():
    qutrit = chip_with(t1_wander=0.25, t1_wander_time=100).q0
    course = np.log([qutrit.t1_between(t, t) / 35e-6 for t in np.arange(4000) * 100.0])
    assert (course.mean(), course.std()) == pytest.approx((0, 0.25), abs=0.02)
    correlations = [np.corrcoef(course[lag:], course[:-lag])[0, 1] for lag in (1, 2)]
    assert correlations == pytest.approx(np.exp([-1, -2]), abs=0.05)


def test_the_pulses_and_the_truth_follow_the_wandering_t1():
    chip = chip_with(t1_wander=0.5, t1_wander_time=1e5, **SHARP)
    ground, pi = clouds_of(chip, 1)[0, 0], compiler.preparations(PULSES, 2e9)[1].waveforms
    program = compiler.assemble({"q0": [compiler.train(pi, [0], 0, 60_000)]}, {"q0": PULSES}, 2e9)
    kept = []
    for seconds in (0, 3e5, 6e5):
        chip.seconds = seconds
        kept.append(math.exp(-30e-6 / chip.q0.t1_between(seconds, seconds)))
        assert chip.exact_channels(program, 0)[0, 4, 0].real == pytest.approx(kept[-1], abs=0.003)
        excited = np.abs(chip.play(program, 20_000) / 1e-3 - ground) > 10
        assert excited.mean() == pytest.approx(kept[-1], abs=0.012)
    assert np.ptp(kept) > 0.1


def test_a_batch_in_the_fridge_depends_only_on_the_clock_and_the_generator():
    def batch(earlier, seed=0):
        chip = lc.load_station("simulated_fridge").simulator
        chip.q0.t1_wander_seed(seed)
        for _ in range(earlier):
            chip.play(preparing(2, 1), 50)
        chip.begin(np.random.default_rng(4), 77.0)
        return chip.play(preparing(0, 1, 2), 500)

    assert (batch(0) == batch(2)).all()
    assert (batch(0) != batch(0, seed=1)).any()
