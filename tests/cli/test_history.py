import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import leak_control as lc
from checks import old_run
from leak_control.cli import main
from leak_control.cli.printing import show_history
from leak_control.commands.history import read_history


def stored(name, day, rates, unit="Clifford", simulate=False):
    """A run's two files that history reads. `rates` are each target's leakage, with a 95% margin of 1e-4."""
    folder = Path("runs", name)
    folder.mkdir(parents=True)
    header = {"command": "run", "started": f"2026-03-{day:02d}T09:00:00+00:00", "station": "lab", "snapshot": {}}
    (folder / "journal.jsonl").write_text(json.dumps(header | {"arguments": {"simulate": simulate}}), encoding="utf-8")
    error = lc.Estimate(2e-3, 1e-4, 1.8e-3, 2.2e-3)
    results = [
        lc.Result(
            qubit=name, unit=unit, protocol="clifford", leakage=lc.Estimate(x, 5e-5, x - 1e-4, x + 1e-4), error=error
        )
        for name, x in rates.items()
    ]
    (folder / "result.json").write_text(json.dumps([result.as_dict() for result in results]), encoding="utf-8")


@pytest.fixture
def week():
    stored("z", 1, {"q0": 5e-4, "q1": 5e-4})
    stored("deeper/y", 2, {"q0": 6.9e-4, "q1": 7.1e-4})
    stored("dry", 3, {"q0": 9e-3}, simulate=True)
    stored("cz", 4, {"q0_q1": 3e-3}, unit="CZ")
    stored("a", 5, {"q0": 2e-4})


def test_a_change_is_marked_against_the_last_run_of_the_same_kind(week):
    frame = lc.history("runs", ["runs/a"], plot=True)
    assert list(zip(frame["time"].dt.day, frame["qubit"], frame["leakage_change"], strict=True)) == [
        (1, "q0", ""),
        (1, "q1", ""),
        (2, "q0", ""),
        (2, "q1", "up"),
        (3, "q0", ""),
        (4, "q0_q1", ""),
        (5, "q0", "down"),
    ]
    assert frame.loc[frame["changed"], "leakage"].tolist() == [7.1e-4, 2e-4]
    rings = [next(line for line in axes.lines if "changed" in line.get_label()) for axes in pyplot.gcf().axes]
    assert [sorted(line.get_ydata()) for line in rings] == [[2e-4, 7.1e-4], []]
    pyplot.close("all")


def test_a_vague_run_between_two_good_ones_hides_no_change():
    for day, rate in enumerate((5e-4, 5e-4, 2e-4), start=1):
        stored(f"day{day}", day, {"q0": rate})
    vague = json.loads(Path("runs/day2/result.json").read_bytes())[0]
    vague["leakage"] |= {"low": 0.0, "high": 7e-3}
    Path("runs/day2/result.json").write_text(json.dumps(vague), encoding="utf-8")
    assert lc.history()["leakage_change"].tolist() == ["", "", "down"]


def test_the_command_says_when_it_compares_across_stations(week, capsys):
    journal = Path("runs/a/journal.jsonl")
    journal.write_text(journal.read_text(encoding="utf-8").replace('"lab"', '"other"'), encoding="utf-8")
    show_history(read_history(["runs"]), as_json=False)
    assert "across the stations lab, other." in capsys.readouterr().out


def test_the_command_prints_tables_and_saves_a_plot(week, capsys):
    assert main(["history", "runs"]) == 0
    out = capsys.readouterr().out
    assert [line.split()[2] for line in out.splitlines() if " UP " in line or " DOWN " in line] == [
        "2.00e-4",
        "7.10e-4",
    ]
    assert "Changed: q1, q0.\n" in out
    assert Path("runs/history.png").stat().st_size > 10_000
    assert main(["history", "runs/cz", "--json", "--plot", "cz.svg"]) == 0
    assert json.loads(capsys.readouterr().out)["unit"] == "CZ"
    assert "leakage per CZ" in Path("cz.svg").read_text(encoding="utf-8")


def test_old_unfinished_and_broken_runs_do_not_stop_it(caplog):
    for name in ("run", "incomplete", "calibrate", "interleaved"):
        shutil.copytree(old_run(name), Path("runs", name))
    Path("runs/incomplete/result.json").unlink()
    Path("runs/broken").mkdir()
    Path("runs/broken/journal.jsonl").write_text("{", encoding="utf-8")
    frame = lc.history()
    assert [Path(run).name for run in frame["run"]] == ["run", "interleaved", "interleaved", "incomplete"]
    assert (frame["unit"].tolist(), frame["simulated"].all()) == (["Clifford", "Clifford", "X90", "Clifford"], True)
    assert frame["leakage"][0] == json.loads(Path("runs/run/result.json").read_bytes())["leakage"]["value"]
    assert ("incomplete" in frame["flags"][3], isinstance(frame["time"][0], pd.Timestamp)) == (True, True)
    assert "broken is left out" in caplog.text
    for folder, reason in (("runs/calibrate", "no run that measured leakage"), ("nowhere", "not a folder")):
        with pytest.raises(lc.InputError, match=reason):
            lc.history(folder)
