"""Leaked population that moves on to |3> at about the pace of its return, so that the curve has two rates."""

import re
from pathlib import Path

import numpy as np
import pytest

import leak_control as lc
from checks import agrees, flag_names
from harness import in_memory
from leak_control.protocols.clifford import CLIFFORD
from leak_control.runner.plateau import Plateau
from leak_control.store.batches import CountsBatch, ProbeBatch
from leak_control.store.reading import read_journal
from synthetic import Experiment
from two_rates import station


def test_a_curve_with_two_rates_gives_the_true_leakage():
    results = [in_memory("run", station(), seed)[0] for seed in range(3)]
    ratios = [result.leakage.value / result.truth["leakage"] for result in results]
    assert np.mean(ratios) == pytest.approx(1, abs=0.13)  # three standard errors; a fit of one rate gives 0.79


@pytest.mark.parametrize(("levels", "too_high"), [(3, False), (4, True)])
def test_only_more_than_one_leaked_level_makes_the_plateau_too_high(levels, too_high):
    """Random states of that many levels, of which a tenth has decayed back into the qubit."""
    rng, plateau = np.random.default_rng(0), Plateau()
    for _ in range(60):
        leaked = 0.9 * rng.dirichlet(np.ones(levels), size=2)[:, 2:].sum(axis=1)
        plateau.add([1, 500, 1000], np.append(0.0, leaked))
    assert plateau.too_high == too_high


def seeded_batches(folder):
    return [probe.batch for probe in read_journal(Path(folder)).of_type(ProbeBatch) if probe.label == "seeded"]


def test_a_run_of_one_batch_gets_its_seeded_sequences(no_figures):
    quick = station()
    quick.simulator.reset_time(5e-6)
    lc.run(quick, sequences=15, seed=0, out="run", progress=False)
    (only,) = read_journal(Path("run")).of_type(CountsBatch)
    assert seeded_batches("run") == [only.batch + 1]


def test_hardware_resumes_without_the_batch_that_showed_the_high_plateau(mocker, no_figures):
    mocker.patch("leak_control.instruments.rig.Simulation", type("Unknown", (), {}))
    whole = lc.run(station(), sequences=30, seed=1, out="run", progress=False)
    seeded, journal = seeded_batches("run"), Path("run/journal.jsonl")
    lines = journal.read_bytes().splitlines(keepends=True)
    counts = [k for k, line in enumerate(lines) if line.startswith(b'{"type":"counts"')]
    lines[counts[0]] = lines[counts[0]][:100] + b"\n"
    journal.write_bytes(b"".join(lines[: counts[-1]]))
    Path("run/data.nc").unlink()
    resumed = lc.resume("run", station=station(), progress=False)
    assert seeded_batches("run") == seeded
    assert "journal damaged" in flag_names(resumed)
    assert agrees(resumed.leakage, whole.leakage.value)


@pytest.mark.parametrize(("seepage", "warned"), [(1.2e-3, True), (2e-3, False), (4e-3, False)])
def test_a_fit_without_seeded_sequences_warns_of_a_plateau_above_a_third(seepage, warned):
    rng = np.random.default_rng(0)
    rates = CLIFFORD.fit(Experiment(leakage=1e-3, seepage=seepage, spread="coherent", sequences=60).draw(rng))
    assert ("high plateau" in [flag.code for flag in rates.flags]) == warned


def test_the_lengths_that_the_warning_names_end_it():
    counts = Experiment(leakage=1e-3, seepage=1e-3).draw(np.random.default_rng(0))
    (flag,) = CLIFFORD.fit(counts).flags
    longest = int(re.search(r"up to about ([\d,]+)", flag.advice)[1].replace(",", ""))
    assert longest == pytest.approx(2 / 2e-3, rel=0.1)
    assert not CLIFFORD.fit(counts.rows(counts.length <= longest)).flags
