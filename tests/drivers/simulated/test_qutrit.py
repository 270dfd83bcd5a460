from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices import exact
from independent import solve_with_qutip
from leak_control import load_station
from leak_control.instruments.rig import player_of
from leak_control.protocols.channels import transfer_matrix
from leak_control.pulses import compiler, shapes
from leak_control.pulses.settings import Settings
from leak_control.readout import training
from leak_drivers.simulated import SimulatedController
from leak_drivers.simulated.chains import Chains, evolve


def program_of(trains, rate=2e9):
    return compiler.assemble({"q0": trains}, {"q0": Settings()}, rate)


@pytest.mark.parametrize(
    ("levels", "detuning", "gain", "rate"), [(3, 0, 1, 2e9), (4, 3e6, 1.08, 1e9), (5, -2e7, 0.9, 2.4e9)]
)
def test_whole_random_programs_agree_with_mesolve(levels, detuning, gain, rate):
    rng = np.random.default_rng(levels)
    waveforms = [rng.uniform(0, 0.9, size) * np.exp(2j * np.pi * rng.random(size)) for size in (3, 8, 13)]
    trains = [
        compiler.train(waveforms, rng.integers(3, size=n), rng.uniform(0, 7, n), rng.integers(0, 9, n) ** 2)
        for n in (7, 1, 4)
    ]
    program = program_of(trains, rate)
    chip = SimulatedController("chip", {"q0": {"levels": levels, "frequency": 5e9 + detuning, "gain": gain}}, rate)
    whole = chip.exact_channels(program, 0) @ chip.q0.after_reset().ravel()
    for k, state in enumerate(chip.states(program, 0)):
        expected = solve_with_qutip(program, k, levels, detuning, gain)
        assert np.abs(state - expected).max() < 1e-6
        assert np.abs(whole[k] - expected.ravel()).max() < 1e-6


@pytest.mark.parametrize(
    ("beta", "three", "four"), [(0, 5.7506e-3, 7.2752e-3), (0.5, 1.6797e-3, 2.2988e-3), (1, 8.6980e-5, 1.3523e-4)]
)
def test_leakage_of_one_x90_matches_the_reference_table(beta, three, four):
    program = program_of([compiler.train([shapes.x90(Settings(beta=beta), 2e9)], [0])])
    for levels, expected in ((3, three), (4, four)):
        chip = SimulatedController(f"chip{levels}", {"q0": {"levels": levels, "t1": np.inf, "t_phi": np.inf}})
        assert 1 - transfer_matrix(chip.exact_channels(program, 0)[0], 2)[0, 0] == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize(
    ("beta", "amplitude", "detuning", "leakage"),
    [
        (0.5, 0.2545, 5.38e6, 9.67e-4),
        (1, 0.2329, -20.59e6, 4.72e-4),
        (1.1, 0.2280, -25.06e6, 4.03e-4),
        (1.5, 0.2087, -39.6e6, 1.30e-3),
    ],
)
def test_leakage_per_clifford_matches_the_reference_table(beta, amplitude, detuning, leakage):
    rates = exact(load_station(), {"beta": beta, "amplitude": amplitude, "detuning": detuning})
    assert rates["leakage"] == pytest.approx(leakage, rel=4e-3)
    assert beta != 0.5 or rates["seepage"] == pytest.approx(2.37e-3, rel=2e-3)


@pytest.mark.parametrize("rate", [1e9, 2e9])
def test_the_prepared_second_level_is_as_pure_as_the_fit_assumes(rate):
    device = player_of(load_station())
    chip = SimulatedController("other", sample_rate=rate)
    states = chip.states(program_of(compiler.preparations(device.settings()["q0"], rate), rate), 0)
    assert states[2, 2, 2].real == pytest.approx(0.986, abs=2e-3)
    assert 1 - states[2, 2, 2].real == pytest.approx(device.impurities()[0][0], abs=5e-4)


def test_readout_errs_as_the_reference_device_does():
    qutrit = SimulatedController("chip", {"q0": {"levels": 4}}).q0
    clouds = qutrit.read(np.array([np.diag(row) for row in np.eye(4)]), 40_000, np.random.default_rng(0))
    as_leaked = training.train(clouds[:3]).classifier.counts(clouds)[:, 2] / 40_000
    assert as_leaked[:2] == pytest.approx(0.01, abs=0.003)
    assert as_leaked[2] == pytest.approx(0.95, abs=0.007)
    assert as_leaked[3] > 0.97


def test_the_clock_counts_reset_pulses_readout_and_upload():
    chip = SimulatedController("chip")
    chip.play(program_of([compiler.train([np.zeros(16)], [0] * 500), compiler.train([], [])]), 100)
    assert chip.seconds == pytest.approx(2 * 10e-3 + 100 * (2 * 201e-6 + 4e-6))


@given(st.lists(st.integers(0, 300), min_size=1, max_size=40).filter(any), st.integers(1, 30))
def test_chains_equal_plain_products(counts, kinds):
    rng = np.random.default_rng(kinds)
    matrices = np.linalg.qr(rng.standard_normal((kinds, 3, 3)))[0]
    tokens, expected = rng.integers(kinds, size=sum(counts)), []
    for chain in np.split(tokens, np.cumsum(counts)[:-1]):
        expected.append(np.ones(3))
        for token in chain:
            expected[-1] = matrices[token] @ expected[-1]
    assert (
        pytest.approx(np.array(expected))
        == evolve([Chains(matrices, tokens, np.array(counts), np.ones((3, 1)))])[0][..., 0]
    )


def test_qutrits_that_step_together_end_as_each_would_alone():
    rng = np.random.default_rng(0)
    groups, expected = [], []
    for size, kinds, counts in [(3, 2, [700, 0, 5]), (4, 9, [1, 300]), (3, 4, [64, 65]), (3, 1, [0])]:
        matrices = np.linalg.qr(rng.standard_normal((kinds, size, size)))[0]
        tokens, start = rng.integers(kinds, size=sum(counts)), rng.standard_normal((size, 2))
        groups.append(Chains(matrices, tokens, np.array(counts), start))
        chains = np.split(tokens, np.cumsum(counts)[:-1])
        expected.append([reduce(lambda state, matrix: matrix @ state, matrices[chain], start) for chain in chains])
    for found, own in zip(evolve(groups), expected, strict=True):
        assert found == pytest.approx(np.array(own))
