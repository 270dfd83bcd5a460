from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leak_control as lc
from checks import agrees
from harness import in_memory
from leak_control.experiments.cz_calibrate.design import designed
from leak_control.experiments.sweep.analysis import best_so_far
from leak_control.instruments.rig import open_rig
from leak_control.instruments.station_file import read_station
from leak_control.pulses.flux_shapes import sent_alone
from leak_control.pulses.pair_model import PairModel
from leak_control.results.analysis import TargetRun
from leak_control.store.stored_run import StoredRun
from pair_devices import DISTORTED, GAIN, PULSES, RATE, chip, reference_cz

PAIR = {"pairs": "q0_q1"}


def true_cz(station, **changes):
    with open_rig(station, **PAIR) as rig:
        return rig.simulation.true_cz(rig.player.pair_pulses()["q0_q1"].updated(**changes))


def model_of(pulses, line):
    return PairModel.believed(pulses.updated(coupling=11e6, flux_gain=GAIN, **({} if line == "clean" else DISTORTED)))


@pytest.mark.parametrize(("line", "name"), PULSES)
def test_the_model_gives_the_reference_pulses_coherent_leakage(line, name):
    pulses = reference_cz(line, name)
    errors = model_of(pulses, line).errors(sent_alone(pulses.pair, RATE)["q0"])
    leakage = (abs(errors.to_20) ** 2 + abs(errors.to_02) ** 2) / 4
    assert np.sqrt(leakage) == pytest.approx(np.sqrt(PULSES[line, name][1]), rel=0.005, abs=2e-4)


def test_the_design_finds_the_floor_on_a_line_with_a_rise_and_a_tail():
    pulses = reference_cz("predistorted", "square").updated(shape="sudden_net_zero")
    pair = designed(pulses, model_of(pulses, "distorted"), outer=True, max_flux=1.0)
    found = chip(line="distorted").true_cz(replace(pulses, pair=pair), alone=True)
    assert found.leakage < 1.05 * PULSES["predistorted", "floor"][2]
    assert found.least_error < 1.01 * PULSES["predistorted", "floor"][3]


def test_calibrate_takes_rough_values_to_a_cz_and_applies_it():
    file = Path("lab.station.yaml")
    file.write_text(read_station("simulated_pair_rough").text + "      flux_offset: 0\n", encoding="utf-8")
    found = lc.calibrate(file, **PAIR, seed=0, apply=True, progress=False)
    wanted = {"coupling": (11e6, 0.01), "flux_gain": (0.5, 0.002), "rise_time": (0.4e-9, 0.1)}
    for name, (value, tolerance) in (wanted | {"tail": (0.015, 0.05), "tail_time": (30e-9, 0.08)}).items():
        assert found.parameters[name] == pytest.approx(value, rel=tolerance)
        assert abs(found.parameters[name] - value) < 3.3 * found.changes[name]["stderr"] < 2 * tolerance * value
    assert found.changes["flux_offset"]["old"] == 0
    truth = true_cz(file)
    assert truth.conditional_phase == pytest.approx(np.pi, abs=0.02)
    assert truth.leakage < 1.15 * PULSES["predistorted", "fractional edge"][2]
    assert truth.error < 1.05 * PULSES["predistorted", "fractional edge"][3]
    assert "# the truth, which no calibration" in file.read_text(encoding="utf-8")
    assert (found.folder / "figures" / "q0_q1-calibration.png").exists()


def test_a_dead_flux_line_stops_calibrate_with_the_reason_and_a_figure():
    settings = {"simulator.q0_flux.flux_gain": 0.01, "coupling": "30MHz"}
    with pytest.raises(lc.CalibrationError, match=r"q0_q1, where \|11> meets \|20>: .* Check the flux line"):
        lc.calibrate("simulated_pair", **PAIR, settings=settings, seed=0, progress=False, out="run")
    assert Path("run/figures/q0_q1-calibration.png").exists()


def test_optimize_mends_a_detuned_cz_and_keeps_it_a_cz():
    options = {"settings": {"amplitude": 0.4245}, "vary": {"amplitude": None, "inner": (0, 1)}, "budget": 120}
    found = lc.optimize("simulated_pair", **PAIR, **options, seed=0, progress=False)
    assert found.improved
    assert found.start.truth["error"] > 0.01
    assert found.truth["leakage"] < 1.15 * PULSES["clean", "fractional edge"][2]
    assert found.truth["error"] < 1.05 * PULSES["clean", "square"][3]  # tuning alone does not see |10> swap with |01>
    assert found.instrument_seconds <= 120
    assert true_cz(found.folder / "tuned.station.yaml").error == pytest.approx(found.truth["error"], rel=1e-4)


@pytest.mark.parametrize(
    ("command", "name", "options", "cause"),
    [
        ("calibrate", "simulated_pair_rough", {"settings": {"flux_gain": 0.1}}, "takes an amplitude of 2.1"),
        ("calibrate", "simulated_pair_rough", {"settings": {"q0.frequency": "5.1GHz"}}, "no flux does that"),
        ("calibrate", "simulated_pair", {"settings": {"shape": "net_zero", "flux_offset": 0.1}}, "near its sweet spot"),
        ("calibrate", "simulated_pair", {"settings": {"q1.gap": "0.3ns"}}, "gap"),
        ("calibrate", "simulated_coupler", {"settings": {"duration": "40ns"}}, "longer than the CZ's duration"),
        ("optimize", "simulated_coupler", {"vary": {"length": (40e-9, 50e-9)}}, "at length = 5e-08"),
        ("optimize", "qblox_pair", {"vary": {"amplitude": (0.4, 0.6)}, "simulate": True}, "over the limit of 0.5"),
        ("optimize", "simulated_coupler", {"settings": {"amplitude": 0}, "vary": {"amplitude": None}}, "is 0"),
        ("optimize", "simulated_pair", {"vary": {"length": (30e-9, 34e-9)}}, "Sweep it instead"),
        ("optimize", "simulated_pair", {"vary": {"q0.beta": (0, 2)}}, "the CZ's own parameters"),
        ("optimize", "simulated_pair_rough", {"vary": {"amplitude": None}}, "no CZ to vary"),
        ("optimize", "simulated_pair_rough", {"budget": 60}, "too small for any result"),
        ("sweep", "simulated_pair", {"vary": {"q0.beta": [0, 1]}}, "sweep it on the qubit"),
        ("sweep", "simulated_pair", {"vary": {"length": "32ns:50ns:2"}}, "at length = 5e-08"),
    ],
)
def test_what_cannot_work_is_refused_before_a_folder_is_made(command, name, options, cause, tmp_path):
    with pytest.raises(lc.InputError, match=cause):
        getattr(lc, command)(name, **PAIR, **options)
    assert not list(tmp_path.iterdir())


def test_amplify_sees_the_leakage_to_both_20_and_02():
    found = lc.amplify("simulated_pair", **PAIR, seed=0, progress=False)
    assert found.leakage.value == pytest.approx(PULSES["clean", "square"][1], rel=0.1)
    assert found.leaked_by["q1"] == pytest.approx(0.5, abs=0.1)


def test_the_czs_length_can_be_swept_though_sequences_have_one_too():
    found = lc.sweep(
        "simulated_pair", **PAIR, vary={"length": "30ns,32.5ns"}, lengths=[1, 9], sequences=3, seed=0, progress=False
    )
    assert found.point == {"length": pytest.approx(32.5e-9)}
    assert "length 32.5 ns" in str(found) and "cz_length" not in str(found)
    assert found.dataset["leakage"].dims == ("cz_length", "qubit")
    assert {"q0_q1-sweep.png", "q0_q1-phase.png"} <= {path.name for path in (found.folder / "figures").iterdir()}


def test_a_sweep_prefers_a_cz_to_a_pulse_that_does_nothing():
    vary = {"amplitude": [0.3, 0.4215, 0.4228]}
    found, data = in_memory("sweep", "simulated_pair", 0, **PAIR, vary=vary, sequences=6)
    assert data["leakage"].argmin("amplitude") == 0
    assert found.point == {"amplitude": 0.4228}
    assert {"amplitude": 0.3} not in found.ties
    assert best_so_far(TargetRun(StoredRun(data), "q0_q1")) == (2,)  # what a sweep that stopped early would name
    assert data["conditional_phase"].values[2, 0] == pytest.approx(
        true_cz("simulated_pair", amplitude=0.4228).conditional_phase, abs=0.05
    )
    assert found.truth["error"] < 1.1 * PULSES["clean", "square"][3]


def test_a_design_that_fails_keeps_the_working_cz_and_measures_it(mocker):
    mocker.patch("leak_control.experiments.cz_calibrate.procedure.designed", side_effect=lc.CalibrationError("no fit"))
    found = in_memory("optimize", "simulated_pair", 0, **PAIR)[0]
    assert not found.improved
    assert "no fit" in " ".join(found.flags)
    assert agrees(found.leakage, PULSES["clean", "square"][2])
