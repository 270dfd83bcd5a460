"""Runs written by each format version. They never change: every later release must open them whole."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import leak_control as lc
from leak_control.store.dataset import build_dataset
from leak_control.store.reading import read_journal

RUNS = Path(__file__).with_name("runs")
FINISHED = [f"{run.parent.name}/{run.name}" for run in sorted(RUNS.glob("v*/*")) if "incomplete" not in run.name]


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: Path(shutil.copytree(RUNS / name, tmp_path / name))


@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_run_opens_whole_and_gives_its_result(name):
    stored, found = json.loads((RUNS / name / "result.json").read_text(encoding="utf-8")), lc.fit(RUNS / name)
    assert set(stored) <= set(found.as_dict())
    for key in (
        "qubit",
        "protocol",
        "shots",
        "instrument_seconds",
        "parameters",
        "waveform",
        "readout",
        "truth",
        "point",
    ):
        assert found.as_dict()[key] == stored[key]
    if stored["leakage"]:
        assert found.leakage.value == pytest.approx(stored["leakage"]["value"], abs=0.2 * stored["leakage"]["stderr"])
    data = xr.load_dataset(RUNS / name / "data.nc")
    xr.testing.assert_equal(build_dataset(read_journal(RUNS / name))[list(data.data_vars)], data)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("v1/loss", {"decay"}),
        ("v1/interleaved", {"decay", "readout"}),
        ("v1/sweep", {"sweep", "decay", "readout"}),
        ("v1/optimize", {"search", "pulse", "decay", "other-decay", "readout", "calibration"}),
        ("v1/amplify", {"amplification", "readout"}),
    ],
)
def test_its_report_is_rebuilt_without_instruments(name, figures, copy_of):
    folder = copy_of(name)
    assert lc.write_report(folder).read_text(encoding="utf-8").count("<img") == len(figures)
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"q0-{f}.{kind}" for f in figures for kind in ("png", "svg")
    }


@pytest.mark.parametrize(
    ("name", "so_far", "in_all"), [("v1/incomplete", 6800, 8000), ("v2/pair-incomplete", 2400, 4800)]
)
def test_an_incomplete_run_is_fitted_and_resumed(name, so_far, in_all, copy_of, no_figures):
    folder = copy_of(name)
    before = lc.fit(folder)
    assert (before.complete, before.shots) == (False, so_far)
    assert lc.resume(folder, progress=False).shots == in_all


def test_a_newer_format_is_refused(copy_of):
    folder = copy_of("v1/run")
    xr.load_dataset(folder / "data.nc").assign_attrs(format_version=99).to_netcdf(folder / "data.nc", engine="h5netcdf")
    journal = folder / "journal.jsonl"
    journal.write_bytes(journal.read_bytes().replace(b'"format_version":1', b'"format_version":99'))
    for command in (lc.fit, lc.resume, lc.write_report):
        with pytest.raises(lc.InputError, match="format version 99.*upgrade"):
            command(folder)


def test_a_run_cannot_make_us_load_code_that_it_brings(copy_of, no_figures):
    folder = copy_of("v1/incomplete")
    (folder / "own.yaml").write_text("instruments: {x: {type: brought_along.Thing}}", encoding="utf-8")
    journal = folder / "journal.jsonl"
    journal.write_bytes(
        journal.read_bytes().replace(b'"simulated_qutrit"', json.dumps(str(folder / "own.yaml")).encode())
    )
    assert lc.fit(folder).shots == 6800
    assert lc.write_report(folder).exists()
    with pytest.raises(lc.InputError, match="inside itself"):
        lc.resume(folder)
