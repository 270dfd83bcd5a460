"""Slips that people make, and what they are told."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import leak_control as lc
from checks import SMALL, flag_names, old_run, own_station
from leak_control.arguments import sequence_lengths
from leak_control.cli import main
from leak_control.experiments.optimize.landscape import Dimension
from leak_control.experiments.optimize.verdict import on_a_bound
from leak_control.experiments.sweep.request import SweepRequest
from leak_control.instruments.rig import open_rig
from leak_control.instruments.station_file import read_station
from leak_control.runner.mistakes import missing_units
from leak_control.store.folder import typed

pytestmark = pytest.mark.usefixtures("no_figures")


def test_lengths_are_spaced_by_ratio():
    assert sequence_lengths("1:1000:8") == (1, 3, 7, 19, 52, 139, 373, 1000)
    assert sequence_lengths("0:100:4") == (0, 1, 10, 100)
    for wrong in ("1:1000", "1000:1:8", "1:5:8", "1:1000:1", "1:1000:2.5"):
        with pytest.raises(lc.InputError, match="length"):
            sequence_lengths(wrong)


@given(st.integers(0, 50), st.integers(2, 60), st.integers(0, 300))
def test_there_are_as_many_lengths_as_were_asked_for(shortest, count, spare):
    longest = shortest + count - 1 + spare
    lengths = sequence_lengths(f"{shortest}:{longest}:{count}")
    assert (lengths[0], lengths[-1], len(lengths), list(lengths)) == (shortest, longest, count, sorted(set(lengths)))


@pytest.mark.parametrize(
    ("settings", "vary", "named"),
    [
        ({"t1": "35"}, {}, "t1 is 35 s"),
        ({"q0.detuning": 5}, {}, "q0.detuning is 5 Hz"),
        ({}, {"detuning": "-30:30MHz:7"}, "detuning is -30 Hz"),
        ({}, {"detuning": [0, 5, 10]}, "detuning is 5 Hz"),
        ({"t1": "35s", "detuning": "5 Hz"}, {}, None),
        ({"t1": "35e-6", "detuning": 0}, {}, None),
        ({"detuning": 312.4817263}, {}, None),
        ({}, {"detuning": "-1e6:1e6:11", "beta": [1, 2]}, None),
    ],
)
def test_a_number_that_likely_lacks_its_unit_is_named(settings, vary, named):
    with open_rig("simulated_qutrit") as rig:
        flags = missing_units(rig, SweepRequest(settings=settings, vary=vary))
    assert [flag.advice.partition(". ")[0] for flag in flags.values()] == ([named] if named else [])


def test_a_missing_unit_in_a_station_file_warns_at_once_and_stays_with_the_result(caplog):
    assert lc.check(own_station(slip=("      t1: 35us", "      t1: 35s")), sequences=1)["flags"] == []
    path = own_station(slip=("      t1: 35us", "      t1: 35"))
    assert "t1 is 35 s" in lc.check(path, sequences=1)["flags"][0]
    assert "missing unit" in flag_names(lc.load(lc.run(path, **SMALL).folder))
    assert "t1 is 35 s" in caplog.text


def test_a_readout_calibration_that_prepared_no_2_points_to_the_anharmonicitys_sign():
    wrong = {"settings": {"anharmonicity": "212MHz"}, "seed": 1, **SMALL | {"sequences": 3}}
    with pytest.raises(lc.CalibrationError) as failure:
        lc.sweep(vary={"beta": [0.5]}, **wrong)
    assert "stated as 212 MHz, and its sign" in failure.value.__notes__[0]
    cause, *consequences = lc.run(**wrong).flags
    assert (cause.code, len(consequences) > 0) == ("readout calibration failed", True)


def test_a_failed_calibration_still_says_why_on_another_day():
    with pytest.raises(lc.CalibrationError):
        lc.calibrate(settings={"anharmonicity": "212MHz"}, out="run", seed=1, progress=False)
    (flag,) = lc.load("run").flags
    assert (flag.code, "check its value and its sign" in flag.advice) == ("incomplete", True)


def test_a_narrow_terminal_cuts_no_number_and_the_next_step_needs_no_python(capsys, mocker, monkeypatch):
    assert main(["calibrate", "--seed", "1", "--out", "run", "--quiet"]) == 0
    whole, closing = capsys.readouterr().out.split("Stored in")
    assert closing.splitlines()[1:] == [
        "Open its report.html in a browser to see the figures.",
        "To use these settings, give later commands",
        f"  --station {typed(Path('run/tuned.station.yaml').absolute())}",
    ]
    mocker.patch("sys.stdout.isatty", return_value=True)
    monkeypatch.setenv("COLUMNS", "50")
    assert main(["fit", "run"]) == 0
    narrow, same = capsys.readouterr().out.split("Stored in")
    assert (narrow.split(), same) == (whole.split(), closing)
    assert max(map(len, narrow.splitlines())) <= 50 < max(map(len, whole.splitlines()))


def test_a_search_that_ends_on_a_bound_says_so_unless_nothing_lies_beyond():
    beta, gap = Dimension("beta", 0, 0.8, 0.5, "beta"), Dimension("gap", 0, 4e-9, 0, "gap", step=5e-10)
    assert on_a_bound([beta, gap], [0.9, 0.0]) is None
    assert "the upper bound of beta and the upper bound of gap" in on_a_bound([beta, gap], [1.0, 0.96])
    assert "the lower bound of beta, so" in on_a_bound([beta, gap], [0.01, 0.5])


@pytest.mark.parametrize("file", ["report.html", "result.json"])
def test_a_file_of_a_run_stands_for_the_run(file):
    folder = Path(shutil.copytree(old_run("loss"), "run"))
    for _ in range(2):  # while the page is missing, and once it is there
        assert main(["report", str(folder / file)]) == 0
    assert "leakage per gate is" in (folder / "report.html").read_text(encoding="utf-8")
    assert lc.fit(folder / file).leakage == lc.resume(folder / file).leakage == lc.load(folder).leakage


def test_init_copies_a_template_and_never_overwrites(capsys):
    assert main(["init", "qblox"]) == 0
    assert "cluster.init.identifier" in capsys.readouterr().out
    assert Path("lab.station.yaml").read_bytes() == read_station("qblox").path.read_bytes()
    assert [main(["init", name]) for name in ("zurich", "qblx")] == [2, 2]
    assert "did you mean qblox?" in capsys.readouterr().err
    assert "qblox_instruments" in Path("lab.station.yaml").read_text(encoding="utf-8")
    assert lc.check(lc.init("simulated_chip", "new/chip.yaml"), sequences=1)["qubits"][-1] == "q4"
