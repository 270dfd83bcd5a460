"""Working with a Station that stays open, as in a notebook."""

import json
from contextlib import closing

import numpy as np
import pytest
from qcodes.dataset import ArraySweep, connect, dond, load_by_id, load_or_create_experiment
from qcodes.parameters import ManualParameter
from qcodes.station import Station

import leak_control as lc
from checks import SMALL, old_run, own_station
from leak_control.arguments import named_values
from leak_control.experiments.benchmark import parameter
from leak_drivers.simulated import SimulatedController

pytestmark = pytest.mark.usefixtures("no_figures")

SCALED = "thermal_population: 0.01\n    parameters: {amplitude: {scale: 0.001, unit: mFS, initial_value: 270}}"


def built_by_hand():
    """Its qubit is 2 MHz off, and has another name than the station's for it."""
    station = Station(default=False)
    station.add_component(SimulatedController("rack", {"q0": None}))
    station.add_component(lc.Qubit("left", frequency=5.002e9, t1=35e-6), "q0")
    return station


@pytest.fixture
def experiment():
    with closing(connect("lab.db")) as connection:
        yield load_or_create_experiment("own", "sample", conn=connection)


@pytest.fixture
def benchmarks(mocker):
    """In place of measuring: the nth benchmark gives a leakage of n, and ten times each for the other numbers."""

    def fitted(*arguments):
        n = run.call_count
        return [lc.Result(leakage=lc.Estimate(n, 10 * n, 0, 1), error=lc.Estimate(100 * n, 1000 * n, 0, 1))]

    run = mocker.patch.object(parameter, "run_in_memory", side_effect=fitted)
    return run


def test_a_station_with_no_file_is_calibrated_by_following_the_messages():
    station = built_by_hand()
    with pytest.raises(lc.InputError, match=r"calibrate\(station, apply=True\)"):
        lc.run(station)
    results = lc.calibrate(station, seed=1, progress=False)
    assert (station.q0.frequency(), repr(results).endswith("call results.apply(station) in Python.")) == (5.002e9, True)
    lc.load(results.folder).apply(station)
    assert station.q0.settings().as_dict() == results.parameters
    station.q0.frequency(5.002e9)
    lc.calibrate(station, apply=True, settings={station.q0.beta: 0.8}, seed=1, progress=False)
    assert (station.q0.frequency(), station.q0.beta()) == (pytest.approx(5e9, abs=1e5), 0.8)
    assert lc.check(station, sequences=1)["flags"] == []

    truth = {"frequency": 5e9, "anharmonicity": -212e6, "t1": 35e-6, "t2": 1 / (1 / 70e-6 + 1 / 60e-6)}
    assert [
        k for k, own in truth.items() if abs(results.changes[k]["new"] - own) > 3.6 * results.changes[k]["stderr"]
    ] == []
    assert 5e3 < results.changes["frequency"]["stderr"] < 30e3  # 0.1 rad of noise after a microsecond
    assert "frequency           5.002000 GHz  5.0000" in repr(results)
    t1 = results.plot().axes[5]
    delays, line = t1.lines[0].get_data()
    steps = np.diff(line)
    assert -np.diff(delays)[0] / np.log(steps[10] / steps[0]) * 10 == pytest.approx(
        results.changes["t1"]["new"] * 1e6, 0.01
    )
    assert (t1.containers[0].has_yerr, t1.texts[0].get_text()[:4]) == (True, "T₁ =")


def test_apply_brings_a_station_that_is_open_from_the_file_up_to_date_in_its_own_units():
    path = own_station("simulated_transmon", scaled=("thermal_population: 0.01", SCALED))
    station = lc.load_station(path)
    results = lc.calibrate(path, apply=True, seed=1, progress=False)
    assert station.q0.amplitude() == pytest.approx(1000 * results.parameters["amplitude"], rel=1e-12)
    assert station.q0.pi12_amplitude() == results.parameters["pi12_amplitude"]

    limited = "thermal_population: 0.01\n    parameters: {t1: {limits: [0, 1.0e-6], initial_value: 1us}}"
    other = lc.load_station(own_station("simulated_transmon", limits=("thermal_population: 0.01", limited)))
    with pytest.raises(lc.InputError, match="q0.t1"):
        results.apply(other)
    assert other.q0.frequency() == 5.002e9
    with pytest.raises(lc.InputError, match="has been closed"):
        results.apply(station)
    with pytest.raises(lc.InputError, match="needs an open Station"):
        results.apply(path)


def test_only_what_a_real_run_tuned_is_applied():
    station = lc.load_station()
    with pytest.raises(lc.InputError, match="no tuned settings"):
        lc.load(old_run("loss")).apply(station)
    with pytest.raises(lc.InputError, match="on a simulator"):
        lc.calibrate(station, simulate=True, seed=1, progress=False).apply(station)
    lc.sweep(station, vary={station.simulator.q0.gain: [0.9]}, seed=1, **SMALL).apply(station)
    assert (station.simulator.q0.gain(), station.q0.amplitude()) == (0.9, pytest.approx(0.2545 / 0.9, rel=0.03))


def test_a_stopped_run_on_a_station_with_no_file_says_how_to_resume_it(mocker):
    station = built_by_hand()
    mocker.patch.object(SimulatedController, "acquire", side_effect=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        lc.calibrate(station, out="run", progress=False)
    assert stop.value.__notes__[0].endswith("run', station)")


def test_a_parameter_is_a_key_only_with_the_station_that_has_it():
    station, loose = built_by_hand(), ManualParameter("bias")
    keys = {station.q0.beta: 1, station.rack.q0.gain: 2}
    assert named_values("vary", keys, station) == {"q0.beta": 1, "rack.q0.gain": 2}
    for given, where, reason in (
        ({loose: 1}, station, "add_component"),
        (keys, lc.load_station(), "not in this station"),
        (keys, "simulated_qutrit", "pass the open Station"),
        (keys | {"q0.beta": 1}, station, "twice"),
    ):
        with pytest.raises(lc.InputError, match=reason):
            lc.optimize(where, vary=given)
    station.add_component(loose)
    assert named_values("vary", {loose: 1}, station) == {"bias": 1}


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2), (3, 2, 1, 0)])
def test_the_numbers_of_a_point_are_of_one_benchmark_in_any_order(order, benchmarks, experiment):
    leakage = lc.LeakageParameter(lc.load_station())
    numbers = [leakage, leakage.stderr, leakage.error, leakage.error.stderr]
    leakage()  # as one tries it first
    repeats = ArraySweep(ManualParameter("repeat"), [0, 1, 2])
    data = dond(repeats, *(numbers[k] for k in order), exp=experiment, do_plot=False)[0].to_xarray_dataset()
    assert [data[own.name].values.tolist() for own in numbers] == np.outer([1, 10, 100, 1000], [2, 3, 4]).tolist()


def test_by_hand_a_companion_measures_only_if_the_last_benchmark_no_longer_holds(benchmarks):
    station = lc.load_station()
    leakage = lc.LeakageParameter(station)
    assert [leakage(), leakage.stderr(), leakage.stderr(), leakage(), leakage.error()] == [1, 10, 10, 2, 200]
    station.q0.beta(1.0)
    assert [leakage.stderr(), leakage(), leakage.stderr(), leakage(), leakage()] == [30, 3, 40, 4, 5]
    assert np.isnan(leakage.seepage())


def test_a_parameter_takes_the_stations_own_qubit_or_pair_and_says_what_it_is_per():
    station = lc.load_station("simulated_pair")
    of_qubit, of_pair = lc.LeakageParameter(station, station.q1), lc.LeakageParameter(station, pair=station.q0_q1)
    assert (of_qubit._qubits, of_qubit.label) == (("q1",), "Leakage per Clifford")
    assert (of_pair._pairs, of_pair.error.label) == (("q0_q1",), "Gate error per CZ")
    with pytest.raises(lc.InputError, match="not in this station"):
        lc.LeakageParameter(station, built_by_hand().q0)


def test_a_pulse_that_is_no_gate_warns_and_is_marked_in_the_stored_run(experiment):
    station = lc.load_station()
    leakage = lc.LeakageParameter(station, lengths=[1, 100, 400, 1500], sequences=8, seed=1)
    amplitudes = ArraySweep(station.q0.amplitude, [0.2545, 0.02])
    with pytest.warns(UserWarning) as caught:
        run = dond(amplitudes, leakage.flags, leakage, exp=experiment, do_plot=False)[0]
    assert ["benchmark 2" in str(own.message) for own in caught if "not a gate" in str(own.message)] == [True]
    stored = load_by_id(run.run_id, experiment.conn)
    points = json.loads(stored.metadata["leakage_flags"])
    assert [point["at"] for point in points if "not a gate" in str(point["flags"])] == [{"q0_amplitude": 0.02}]
    assert ["not a gate" in own for own in stored.get_parameter_data()["leakage_flags"]["leakage_flags"]] == [
        False,
        True,
    ]
