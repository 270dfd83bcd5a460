"""A pair on which a step fails drops out, and its neighbour goes on."""

from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import leak_control as lc
from checks import agrees
from harness import in_memory
from leak_control.cli import main
from leak_control.experiments.cz_calibrate import procedure
from leak_control.instruments.station_file import read_station
from leak_control.runner.running_estimate import RunningEstimate
from pair_devices import PULSES

FILE, BOTH = Path("lab.station.yaml"), "q2_q3,q0_q1"


@pytest.fixture(autouse=True)
def two_pairs():
    """`simulated_pair`, and a copy with no CZ and a dead flux line. The first states no coupling, so is only tuned."""
    text, yaml = read_station("simulated_pair").text, YAML(typ="safe")
    first, second = (yaml.load(own)["instruments"] for own in (text, text.replace("q0", "q2").replace("q1", "q3")))
    truth = second.pop("simulator")["init"]
    truth["flux_lines"]["q2"]["flux_gain"] = 0.01
    for key in ("qutrits", "couplings", "flux_lines"):
        first["simulator"]["init"][key] |= truth[key]
    second["q2_q3"]["init"] = {"high": "q2", "low": "q3", "coupling": "30MHz", "flux_gain": 0.5}
    del first["q0_q1"]["init"]["coupling"]
    yaml.dump({"instruments": first | second}, FILE)


def test_calibrate_applies_the_other_pairs_cz_and_exits_with_1(capsys, no_figures):
    assert main(["calibrate", "--station", str(FILE), "--pairs", BOTH, "--seed", "0", "--apply", "--out", "run"]) == 1
    assert "Check the flux line" in capsys.readouterr().out
    dead, working = lc.load("run")
    assert ([flag.code for flag in dead.flags], dead.parameters) == (["calibration failed"], None)
    station = lc.load_station(FILE)
    assert not station.q2_q3.settings().has_cz
    assert station.q0_q1.settings().inner == pytest.approx(working.parameters["inner"])
    assert working.parameters["amplitude"] == pytest.approx(2 * PULSES["clean", "fractional edge"][0][0], rel=1e-3)


def test_optimize_benchmarks_the_other_pair_and_sends_no_flux_to_the_one_that_dropped_out(mocker, no_figures):
    played = mocker.spy(lc.Controller, "play")
    followed = set()
    mocker.patch.object(
        RunningEstimate, "benchmark_grew", lambda _, benchmark, counts: followed.add(benchmark.followed)
    )
    results = lc.optimize(FILE, pairs=BOTH, seed=0, apply=True, progress=False)
    dead, found = results
    assert followed == {"q0_q1"}
    with pytest.raises(lc.FitError, match="played with no flux"):
        lc.fit(results.dataset.sel(qubit="q2_q3", pulse="final", variant="layers with CZ"))
    assert ([flag.code for flag in dead.flags], dead.leakage) == (["calibration failed"], None)
    assert found.improved
    assert agrees(found.leakage, found.truth["leakage"])  # with the other pair's seeded sequences it read half of that
    station = lc.load_station(FILE)
    assert not station.q2_q3.settings().has_cz
    assert station.q0_q1.settings().inner == pytest.approx(found.parameters["inner"])
    assert found.truth["leakage"] < 1.15 * PULSES["clean", "fractional edge"][2]
    assert found.instrument_seconds < 200  # a pulse that does nothing would never reach a relative precision
    program = played.call_args.args[1]
    assert not np.any(program.render(0, [channel.name for channel in program.channels].index("q2", 4)))


def test_the_run_stops_with_every_reason_once_no_pair_is_left(mocker):
    mocker.patch.object(procedure, "tuned_czs", lambda session, czs, _, failures: failures.add("x", {"q0_q1": "y"}))
    with pytest.raises(lc.CalibrationError, match=r"q2_q3, where .* Check the flux line.*; q0_q1, x: y"):
        in_memory("calibrate", FILE, 0, BOTH)
