import json
import math
from pathlib import Path

import cirq
import numpy as np
import openqasm3
import pandas as pd
import pytest
from openqasm3 import ast

import leak_control as lc
from checks import agrees, own_station
from leak_control.cli import main
from leak_drivers.simulated.controller import SimulatedController

SIZES = {"lengths": [1, 4, 9], "sequences": 2, "seed": 7}
COUNTS = ["n0", "n1", "n2"]
SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


def gates_of(text):
    """(name, qubit, angle) of each gate and barrier, by the reference parser."""
    found = []
    for statement in openqasm3.parse(text).statements:
        if isinstance(statement, ast.QuantumGate | ast.QuantumBarrier):
            name = statement.name.name if isinstance(statement, ast.QuantumGate) else "barrier"
            angles = [argument.value for argument in getattr(statement, "arguments", [])]
            found += [(name, qubit.indices[0][0].value, *angles) for qubit in statement.qubits]
    return found


def test_circuits_parse_reach_their_targets_and_keep_pulses_apart():
    report = lc.export("simulated_chip", out="out", qubits="q0,q1", interleave="X90", **SIZES)
    assert report["fit"] == "leak-control fit sequences.csv --interleaved interleaved.csv --by qubit"
    rows = pd.concat([pd.read_csv(f"out/{name}.csv") for name in ("sequences", "interleaved")])
    assert list(rows) == ["file", "length", "sequence", "target", "qubit", *COUNTS]
    assert rows[COUNTS].isna().all(axis=None)
    assert (len(rows), report["files"]) == (24, 12)
    for row in rows.itertuples():
        text = Path("out", row.file).read_text(encoding="ascii")
        assert all(line.count(";") == 1 for line in text.splitlines())
        own = [gate for gate in gates_of(text) if f"q{gate[1]}" == row.qubit]
        state = np.array([1, 0])
        for name, _, *angle in own:
            if name != "barrier":
                state = {"sx": SX, "rz": np.diag([1, np.exp(1j * sum(angle))])}[name] @ state
        assert abs(state[row.target]) == pytest.approx(1)
        assert all(part.count("sx") <= 1 for part in " ".join(gate[0] for gate in own).split("barrier"))


class Leak(cirq.Gate):
    """From |1> to |2> with the chance `up`, and back with the chance `down`."""

    def __init__(self, up, down):
        self.up, self.down = up, down

    def _qid_shape_(self):
        return (3,)

    def _kraus_(self):
        jumps = np.zeros((2, 3, 3))
        jumps[0, 2, 1], jumps[1, 1, 2] = np.sqrt([self.up, self.down])
        return [np.diag(np.sqrt([1, 1 - self.up, 1 - self.down])), *jumps]


def test_through_cirq_with_a_known_channel_the_fit_recovers_its_leakage():
    lc.export(out="out", lengths=[1, 5, 12, 25, 50, 90], sequences=8, seed=1)
    rows, qutrit, rng = pd.read_csv("out/sequences.csv"), cirq.LineQid(0, 3), np.random.default_rng(0)
    pulse = [cirq.MatrixGate(cirq.block_diag(SX, np.eye(1)), qid_shape=(3,))(qutrit), Leak(0.02, 0.03)(qutrit)]
    statements = {line for file in rows.file for line in Path("out", file).read_text(encoding="ascii").splitlines()}
    operations = {line: [] for line in statements}
    for line in statements:  # each is parsed once, as the parser is slow
        for name, _, *angle in gates_of(line):
            turn = cirq.MatrixGate(np.diag(np.exp(1j * sum(angle) * np.arange(3))), qid_shape=(3,))
            operations[line] = {"sx": pulse, "rz": [turn(qutrit)], "barrier": []}[name]
    for row in rows.itertuples():
        lines = Path("out", row.file).read_text(encoding="ascii").splitlines()
        circuit = cirq.Circuit(cirq.IdentityGate(qid_shape=(3,))(qutrit), [operations[line] for line in lines])
        density = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix
        rows.loc[row.Index, COUNTS] = rng.multinomial(2000, np.abs(np.diag(density)))
    rows.to_csv("out/sequences.csv", index=False)
    found = lc.fit("out/sequences.csv")
    # A Clifford has one pulse on average, and half of the qubit's population is in |1>.
    assert agrees(found.leakage, 0.01)
    assert agrees(found.seepage, 0.03)
    assert found.leakage.stderr < 0.001


@pytest.mark.parametrize("options", [{}, {"protocol": "subspace"}, {"interleave": "X90"}])
def test_waveforms_are_the_samples_that_run_plays(options, mocker, no_figures):
    acquire = mocker.spy(SimulatedController, "acquire")
    given = {**SIZES, "settings": {"beta": 0.7}, **options}
    run = lc.run(out="run", progress=False, **given)
    programs = [call.args[1] for call in acquire.call_args_list]
    played = {own.render(k, 0).astype(np.complex64).tobytes() for own in programs for k in range(len(own.sequences))}
    acquire.reset_mock()
    report = lc.export(out="out", format="waveforms", **given)
    acquire.assert_not_called()
    exported = [np.load(file).tobytes() for file in Path("out/sequences").iterdir()]
    assert len(exported) == 3 + run.dataset["target"].size
    assert set(exported) <= played  # a run also plays checks of its own
    assert report["sample_rate"] == programs[0].sample_rate
    targets = pd.read_csv("out/sequences.csv").pivot(index="length", columns="sequence", values="target")
    np.testing.assert_array_equal(targets, run.dataset["target"].values.reshape(-1, 3, 2)[0])


def test_a_circuits_pulses_have_the_phases_of_the_waveforms():
    lc.export(out="a", **SIZES)
    lc.export(out="b", format="waveforms", **SIZES)
    x90 = lc.run(out="run", progress=False, **SIZES).waveform
    x90 = np.array(x90["i"]) + 1j * np.array(x90["q"])
    for circuit, waveform in zip(*(pd.read_csv(f"{name}/sequences.csv").file for name in "ab"), strict=True):
        frame, samples = 0.0, []
        for name, _, *angle in gates_of(Path("a", circuit).read_text(encoding="ascii")):
            frame += math.fsum(angle)
            samples += list(x90 * np.exp(-1j * frame)) if name == "sx" else []
        np.testing.assert_allclose(np.load(Path("b", waveform)), samples, atol=1e-6)


def test_the_printed_command_fits_the_filled_in_tables(capsys, monkeypatch):
    sizes = "--lengths 1,30,100,300,800 --sequences 4 --qubits q0,q1 --station simulated_chip --format waveforms"
    assert main(["export", "--out", "out", *sizes.split()]) == 0
    command = capsys.readouterr().out.splitlines()[4].split()[1:]
    monkeypatch.chdir("out")
    assert main(command) == 2
    assert "fill in what you measured" in capsys.readouterr().err
    rows, calibration, rng = pd.read_csv("sequences.csv"), pd.read_csv("calibration.csv"), np.random.default_rng(0)
    confusion = 0.85 * np.eye(3) + 0.05
    leakage = rows.qubit.map({"q0": 1e-3, "q1": 4e-3})
    leaked = leakage / 0.01 * (1 - 0.99**rows.length)
    towards = (1 - 2 * rows.target) * (0.995 - leakage) ** rows.length
    true = np.column_stack([(1 - leaked + towards) / 2, (1 - leaked - towards) / 2, leaked])
    rows[COUNTS] = rng.multinomial(5000, true @ confusion)
    calibration[COUNTS] = rng.multinomial(20_000, confusion[calibration.prepared])
    rows.to_csv("sequences.csv", index=False)
    calibration.to_csv("calibration.csv", index=False)
    assert main([*command, "--json"]) == 0
    found = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {own["qubit"]: own["leakage"]["value"] for own in found} == pytest.approx({"q0": 1e-3, "q1": 4e-3}, rel=0.15)


def test_a_station_without_preparations_says_so_and_the_seed_is_kept():
    report = lc.export(own_station("simulated_transmon"), out="out", format="waveforms", lengths=[1, 2], sequences=1)
    assert [flag.code for flag in report["flags"]] == ["not calibrated"]
    assert not Path("out/calibration.csv").exists()
    assert json.loads(Path("out/export.json").read_text(encoding="utf-8")) == report


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"format": "qasm"}, "did you mean qasm3"),
        ({"protocol": "subspace"}, "no circuit of qubit gates"),
        ({"station": "paper_loss", "format": "waveforms"}, "needs a station with pulses"),
        ({"lengths": [1, 10_000], "sequences": 100_000}, "limit of 4 GiB"),
        ({"out": "."}, "never overwrites"),
    ],
)
def test_what_cannot_be_exported_is_refused_before_anything_is_written(given, cause):
    Path("notes.txt").touch()
    with pytest.raises(lc.InputError, match=cause):
        lc.export(**{"out": "out", **given})
    assert [path.name for path in Path().iterdir()] == ["notes.txt"]
