import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from qcodes.dataset import connect, load_by_id

import leak_control as lc
from harness import in_memory
from leak_control.cli import main
from leak_control.experiments.cz_benchmark.halves import typical_decay
from leak_control.protocols.pair_idles import choose_idles
from leak_control.protocols.pair_sequences import random_cliffords
from pair_devices import chip, reference_cz, station
from pair_exact import populations, tuned
from pairs.markov import NAMES, TwoIons

SQUARE = {"leakage": 7.05e-4, "error": 2.604e-3}  # computed separately, with QuTiP
SMALL = {"pairs": "q0_q1", "lengths": [1, 20, 60], "sequences": 4, "seed": 3, "progress": False}


def codes(result):
    return {flag.code for flag in result.flags}


def test_a_run_to_a_precision_gives_the_square_czs_rates_and_who_leaks(capsys):
    main(
        [
            "run",
            "--station",
            "simulated_pair",
            "--pairs",
            "q0_q1",
            "--precision",
            "0.08",
            "--seed",
            "0",
            "--json",
            "--out",
            "a",
        ]
    )
    found = json.loads(capsys.readouterr().out)
    assert (found["qubit"], found["unit"], found["flags"]) == ("q0_q1", "CZ", [])
    for name, truth in SQUARE.items():
        assert found[name]["value"] == pytest.approx(truth, abs=3 * found[name]["stderr"])
    assert found["leakage"]["stderr"] <= 0.08 * found["leakage"]["value"]
    assert found["leaked_by"]["q0"] == pytest.approx(0.53, abs=0.1)
    assert found["reference"]["leakage"]["high"] < 1e-4
    assert found["waveform"] == {"sample_rate": 2e9, "flux": {"q0": [0.422816] * 65 + [0.0] * 23}}
    assert lc.fit("a").leakage.value == found["leakage"]["value"]
    assert "target" in xr.load_dataset("a/data.nc")
    assert {path.stem for path in lc.write_report("a").with_name("figures").iterdir()} == {
        f"q0_q1-{name}" for name in ("decay", "cliffords", "readout")
    }


def test_a_run_that_stopped_resumes_to_the_same_counts_and_has_joint_columns(no_figures):
    whole = lc.run("simulated_pair", **SMALL, out="whole")
    columns = load_by_id(whole.run_ids[0], connect(whole.database)).to_pandas_dataframe()
    leaked = columns[[f"q0_q1_{name}" for name in NAMES if "2" in name]].sum(axis=1) / 100
    assert np.allclose(columns["q0_q1_leaked"], leaked)
    lines = (whole.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (cut := whole.folder.with_name("cut")).mkdir()
    (cut / "journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    xr.testing.assert_equal(lc.resume(cut, progress=False).dataset, whole.dataset)
    assert lc.fit(whole.folder, protocol="pair-layers").error == whole.error


def test_a_cz_without_its_virtual_zs_gets_no_gate_error_and_is_told_to_find_them():
    settings = {"high_phase": 0, "low_phase": 0}
    found = in_memory("run", "simulated_pair", 0, pairs="q0_q1", lengths=(1, 20, 60), sequences=4, settings=settings)[0]
    assert found.truth["error"] > 0.5
    assert found.error is None
    assert [flag.code for flag in found.flags if "calibrate --pairs" in flag] == ["not a gate"]


def test_a_pair_with_no_cz_does_not_shorten_its_neighbours_cliffords():
    good, scrambled = lc.Estimate(6e-3, 1e-3, 4e-3, 8e-3), lc.Estimate(0.66, 0.2, 0.03, 0.73)
    assert typical_decay([good, scrambled]) == pytest.approx(8e-3)


def test_leaky_single_qubit_gates_are_taken_off_and_named():
    cosine = {"shape": "cosine", "amplitude": 0.2457, "beta": 1.0, "detuning": -14.7e6}
    pulses = tuned(chip(), reference_cz("clean", "square", x90=cosine))
    found = in_memory("run", station(pulses), 0, pairs="q0_q1", precision=0.15)[0]
    assert "leaky single-qubit gates" in codes(found)
    assert found.leakage.value == pytest.approx(SQUARE["leakage"], abs=3 * found.leakage.stderr)


def test_a_readout_for_two_states_is_mapped():
    pulses = tuned(chip(), reference_cz("clean", "square"))
    found = in_memory("run", station(pulses, cloud2_near=1), 0, pairs="q0_q1", sequences=12)[0]
    assert "mapped readout" in codes(found)
    assert found.leakage.value == pytest.approx(SQUARE["leakage"], abs=3 * found.leakage.stderr)
    assert found.leakage.stderr < 0.25 * SQUARE["leakage"]


def test_a_labs_own_device_offers_a_pair():
    found = in_memory("run", TwoIons(), 0, pairs="ab", lengths=(1, 10, 30, 80), sequences=10, shots=2000)[0]
    assert found.leakage.value == pytest.approx(TwoIons.leakage, rel=0.08)
    assert found.error.value == pytest.approx(0.75 * TwoIons.depolarisation + TwoIons.leakage, rel=0.12)
    assert found.leaked_by["a"] > 0.99
    assert "sign not cancelled" in codes(found)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("simulated_qutrit", {}, "no leak_control.Pair"),
        ("simulated_pair_rough", {}, "has no CZ"),
        ("simulated_pair", {"pairs": "q1_q0"}, "unknown pair 'q1_q0'"),
        ("simulated_pair", {"qubits": "q0"}, "either qubits or pairs"),
        ("simulated_pair", {"protocol": "loss"}, "leave out the protocol"),
        ("simulated_pair", {"interleave": "X90"}, "CZ is always interleaved"),
        ("simulated_pair", {"settings": {"gap": "1ns"}}, "gap has no effect on the shape square"),
        ("simulated_pair", {"settings": {"length": "50ns"}}, "longer than the CZ's duration"),
        ("simulated_pair", {"precision": 0.1, "budget": 5}, "too small for any result"),
        ("simulated_pair", {"pairs": None, "protocol": "pair-layers"}, "name them with --pairs"),
    ],
)
def test_what_cannot_be_played_is_refused_before_a_folder_is_made(name, options, cause, tmp_path):
    with pytest.raises(lc.InputError, match=cause):
        lc.run(name, **{"pairs": "q0_q1"} | options)
    assert not list(tmp_path.iterdir())


def test_check_estimates_the_time_that_a_run_takes():
    size = {"pairs": "q0_q1", "lengths": (1, 50, 200), "sequences": 20}
    taken = in_memory("run", "simulated_pair", 0, **size)[0].instrument_seconds
    assert lc.check("simulated_pair", **size)["instrument_seconds"] == pytest.approx(taken, rel=0.2)


def test_exported_circuits_recover_to_their_targets_and_give_a_known_leakage():
    report = lc.export(
        "simulated_pair", out="lrb", pairs="q0_q1", interleave="CZ", lengths=[1, 5, 15, 40], sequences=8, seed=1
    )
    rng, sx = np.random.default_rng(0), np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)

    def counts(file, target):
        state, czs = np.eye(1, 4, dtype=complex).reshape(2, 2), 0
        for line in (Path("lrb") / file).read_text(encoding="ascii").splitlines()[4:]:
            if line.startswith("cz"):
                state[1, 1], czs = -state[1, 1], czs + 1
            elif line.startswith(("sx", "rz")):
                gate = sx if line.startswith("sx") else np.diag([1, np.exp(1j * float(line[3 : line.index(")")]))])
                state = gate @ state if "q[0]" in line else state @ gate.T
        assert abs(state[divmod(target, 10)]) == pytest.approx(1)
        chances = np.zeros((3, 3))
        chances[divmod(target, 10)], chances[2, :2] = 0.997**czs, (1 - 0.997**czs) / 2
        return rng.multinomial(5000, chances.ravel())

    for name in ("lrb/sequences.csv", "lrb/interleaved.csv"):
        frame = pd.read_csv(name)
        assert list(frame) == ["file", "length", "sequence", "target", *NAMES]
        frame[NAMES] = [counts(*row) for row in zip(frame["file"], frame["target"], strict=True)]
        frame.to_csv(name, index=False)
    assert "--protocol pair-clifford --interleaved" in report["fit"]
    found = lc.fit("lrb/sequences.csv", interleaved="lrb/interleaved.csv", seepage=False)
    assert found.interleaved.leakage.value == pytest.approx(3e-3, rel=0.1)


def test_exported_waveforms_hold_both_drives_the_flux_and_nine_preparations():
    lc.export(
        "simulated_pair",
        out="lrb",
        format="waveforms",
        pairs="q0_q1",
        protocol="pair-layers",
        interleave="CZ",
        lengths=[1, 7],
        sequences=1,
    )
    arrays = np.load(Path("lrb") / pd.read_csv("lrb/interleaved.csv")["file"][1])
    assert sorted(arrays) == ["drive_q0", "drive_q1", "flux_q0"]
    assert arrays["flux_q0"].sum() == pytest.approx(7 * 65 * 0.422816)
    assert pd.read_csv("lrb/calibration.csv", dtype=str)["prepared"].tolist() == [name[1:] for name in NAMES]


def test_cliffords_are_never_played_at_length_0():
    with pytest.raises(lc.InputError, match="leave out length 0"):
        lc.export("simulated_pair", out="lrb", pairs="q0_q1", lengths=[0, 4], sequences=1)
    with pytest.raises(lc.InputError, match="leave out length 0"):
        lc.run("simulated_pair", pairs="q0_q1", lengths=[0, 4])


def test_the_gate_error_is_right_on_a_line_that_remembers():
    """With two layers between the reference's Cliffords, this read 0.6 of the truth."""
    simulator = chip(line="distorted", thermal_population=0.0)
    pulses, rng = tuned(simulator, reference_cz("distorted", "net-zero")), np.random.default_rng(0)

    def error(with_cz):
        polarisations = []
        for length in (2, 32):
            drawn = [random_cliffords(length, choose_idles(pulses), rng, with_cz) for _ in range(200)]
            inside = populations(simulator, [own.train(pulses) for own in drawn], pulses)[:, :2, :2].reshape(-1, 4)
            polarisations.append(np.mean(inside[np.arange(200), [own.target for own in drawn]] - inside.mean(axis=1)))
        return 3 / 4 * np.log(polarisations[0] / polarisations[1]) / 30

    truth = simulator.true_cz(pulses)
    assert error(True) - error(False) + truth.leakage / 4 == pytest.approx(truth.error, rel=0.2)
