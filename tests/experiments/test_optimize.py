import numpy as np
import pytest

import leak_control as lc
from checks import agrees, flag_names, own_station
from devices import Transmon, exact
from harness import in_memory
from leak_control.experiments.optimize.design import design
from leak_control.instruments.simulation import PulseSimulation
from leak_control.pulses.settings import Settings
from leak_control.runner.counting import Counter
from leak_drivers.simulated import SimulatedChip

pytestmark = pytest.mark.usefixtures("no_figures")


def sine_power(t, duration, power=2.0):
    return np.abs(np.sin(np.pi * t / duration)) ** power


def test_a_rough_transmon_ends_25_times_below_the_best_cosine_drag():
    station = lc.load_station("simulated_transmon")
    before = station.q0.settings()
    results = lc.optimize(station, budget=120, seed=0, progress=False)
    assert results.improved
    assert results.instrument_seconds <= 120
    assert results.truth["leakage"] < 1.6e-5
    assert exact(station, results.parameters, coherent=True)["error"] < 1e-4
    for side in (results.start, results.final):
        assert agrees(side.leakage, side.truth["leakage"])
        assert agrees(side.seepage, side.truth["seepage"])
    assert station.q0.settings() == before
    assert results.dataset["search_counts"].sum(["qubit", "search_length", "search_sequence", "outcome"]).min() > 0
    tuned = lc.load_station(results.folder / "tuned.station.yaml")
    assert exact(tuned, {})["leakage"] == pytest.approx(results.truth["leakage"], rel=1e-4)


def test_measurement_corrects_a_line_that_the_beliefs_know_nothing_of():
    station = Transmon(compression=4.0, gain_slope=1e-9).station()
    result, data = in_memory("optimize", station, 1, budget=150.0)
    first = data.isel(qubit=0, evaluation=0)
    guess = {name: first[f"search_at_{name}"].item() for name in ("beta", "c2", "q1", "q2")}
    guess |= {name: first[f"search_x90_{name}"].item() for name in ("amplitude", "detuning")}
    assert result.truth["leakage"] < 1e-5 < exact(station, result.parameters | guess)["leakage"] / 2


def test_the_search_never_asks_the_simulator_for_its_truth(mocker):
    mocker.patch("leak_control.runner.truth.TruthKeeper.benchmark_paused")
    peek = mocker.spy(SimulatedChip, "exact_channels")
    assert issubclass(SimulatedChip, PulseSimulation)
    assert in_memory("optimize", "simulated_transmon", 2, budget=30.0)[0].improved
    peek.assert_not_called()


def test_beta_alone_stays_within_its_bounds():
    result, data = in_memory("optimize", "simulated_qutrit", 3, vary={"beta": "0.8:1.6"}, budget=90.0)
    assert 0.8 <= data["search_at_beta"].min() <= data["search_at_beta"].max() <= 1.6
    assert result.parameters["shape"] == "cosine"
    assert result.truth["leakage"] < 5e-4  # the best with the rotation nulled is 4.3e-4


def test_default_bounds_give_way_to_the_stations_limits():
    limited = "thermal_population: 0.01\n    parameters: {beta: {limits: [0, 0.9]}}"
    _, data = in_memory("optimize", own_station(limits=("thermal_population: 0.01", limited)), 3, budget=25.0)
    assert 0 <= data["search_at_beta"].min() <= data["search_at_beta"].max() <= 0.9


def test_another_instruments_parameter_is_tuned_written_and_restored():
    station = lc.load_station("simulated_transmon")
    pulse = {"shape": "harmonics", "beta": 1.028, "c2": 0.475, "amplitude": 0.2364, "detuning": -16.63e6}
    pulse |= {"frequency": 5e9, "anharmonicity": -212e6, "pi_amplitude": 0.1, "pi12_amplitude": 0.0707}
    station.simulator.q0.compression(3.0)
    vary = {"simulator.compression": (0, 5)}
    results = lc.optimize(station, vary=vary, settings=pulse, budget=150, seed=4, progress=False)
    assert results.truth["leakage"] < 8e-6 < results.start.truth["leakage"] / 5  # the pulse is made for a linear line
    assert station.simulator.q0.compression() == 3
    tuned = lc.load_station(results.folder / "tuned.station.yaml")
    assert tuned.simulator.q0.compression() == results.parameters["simulator.compression"] < 1


def test_a_users_envelope_and_the_duration_are_tuned():
    station = lc.load_station()
    station.components.pop("q0").close()
    station.add_component(
        lc.Qubit("q0", sine_power, pi_amplitude=0.1, pi12_amplitude=0.0707, t1=35e-6, thermal_population=0.01)
    )
    result, _ = in_memory(
        "optimize", station, 5, vary={"beta": None, "power": "1:3", "duration": "7ns:9ns"}, budget=60.0
    )
    assert result.truth["leakage"] < 5e-5
    assert result.parameters["duration"] * 2e9 == pytest.approx(round(result.parameters["duration"] * 2e9))


def test_no_significant_gain_keeps_the_old_pulse_and_the_file():
    path = own_station(
        pulse=(
            "amplitude: 0.2545\n      beta: 0.5\n      detuning: 5.38MHz",
            "amplitude: 0.2226\n      beta: 1.2\n      detuning: -30MHz",
        )
    )
    before = path.read_bytes()
    results = lc.optimize(path, vary={"beta": (1.19, 1.21)}, budget=30, apply=True, seed=6, progress=False)
    assert (results.improved, results.parameters["beta"]) == (False, 1.2)
    assert "no gain" in flag_names(results)
    assert path.read_bytes() == before


def test_a_less_leaky_but_worse_gate_is_not_kept():
    result, _ = in_memory("optimize", "simulated_qutrit", 7, vary={"duration": "110ns:120ns"}, budget=40.0)
    assert result.final.leakage.high < result.start.leakage.low
    assert (result.improved, result.parameters["duration"]) == (False, 8e-9)
    assert "gate got worse" in flag_names(result)


@pytest.mark.parametrize("budget", [30.0, 60.0, 150.0])
def test_instruments_far_slower_than_their_estimate_keep_the_budget(budget, mocker):
    station = lc.load_station()
    acquire = station.simulator.acquire

    def slow(*arguments):
        station.simulator.seconds += 5
        return acquire(*arguments)

    mocker.patch.object(station.simulator, "acquire", slow)
    result, _ = in_memory("optimize", station, 1, budget=budget)
    assert result.instrument_seconds <= budget
    assert result.improved or "no gain" in flag_names(result)
    assert result.improved or budget < 150


def test_ctrl_c_in_the_search_restores_the_instruments(mocker):
    station, measure = lc.load_station(), Counter.measure

    def interrupted(counter, benchmarks, *arguments):
        if benchmarks[0].index == (2,):
            assert station.simulator.q0.gain() != 1
            raise KeyboardInterrupt
        measure(counter, benchmarks, *arguments)

    mocker.patch.object(Counter, "measure", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lc.optimize(station, vary={"simulator.gain": (0.9, 1.1)}, settings={"beta": 0.6}, seed=8, progress=False)
    assert (station.simulator.q0.gain(), station.q0.beta()) == (1, 0.5)


@pytest.mark.parametrize(("beta", "leakage"), [(0.5, 1.6797e-3), (1, 8.6980e-5)])
def test_amplification_finds_the_leakage_of_one_x90(beta, leakage):
    settings = {"beta": beta, "amplitude": 0.25, "detuning": 0}
    result, data = in_memory("amplify", "simulated_qutrit", 9, repeats=20, shots=3000, settings=settings)
    assert agrees(result.leakage, leakage)
    assert result.leakage.stderr < 0.15 * leakage
    assert data["amplified_measured"].max() > 50 * leakage


def test_amplification_of_a_slow_pulse_gives_only_a_bound():
    settings = {"duration": 40e-9, "amplitude": 0.05, "detuning": 0}
    result, _ = in_memory("amplify", "simulated_qutrit", 10, repeats=20, shots=500, settings=settings)
    assert result.leakage.low == 0 < result.leakage.high < 3e-4


def test_a_pulse_of_six_samples_gets_a_harmonic_at_half_the_sample_rate():
    """With two harmonics it leaks 6.2e-3 on the four-level simulator, and with three 2.4e-3."""
    settings = Settings(anharmonicity=-150e6, duration=6e-9, amplitude=1 / 3, pi_amplitude=0.1)
    found = design(settings, lc.Limits(sample_rate=1e9, channels=("q0",)), 15e-6, np.random.default_rng(0))
    assert found.harmonics == 3
    assert found.cost < 3e-3
