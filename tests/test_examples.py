import ast
import re
import runpy
import shlex
from contextlib import suppress
from pathlib import Path

import click
import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import leak_control as lc
from leak_control.cli.commands import leak_control as commands
from leak_control.pulses.settings import SPECS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("first_run", "leakage per Clifford is"),
        ("own_device", "Exact: 3.19e-03"),
        ("own_controller", "passed stops_safely"),
    ],
)
def test_the_scripts_run(name, printed, capsys, no_figures):
    found = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    pyplot.close("all")
    assert printed in capsys.readouterr().out
    assert name != "own_device" or abs(found["result"].leakage.value - 3.19e-3) < 3.3 * found["result"].leakage.stderr


def test_the_example_tables_give_the_leakage_that_they_were_drawn_with():
    true = runpy.run_path(str(ROOT / "examples" / "write_tables.py"))["LEAKAGE"]
    results = lc.fit("chip.csv", calibration="readout.csv", by="qubit")
    for qubit in ("q0", "q1"):
        assert results[qubit].leakage.value == pytest.approx(true[qubit], abs=3.3 * results[qubit].leakage.stderr)


def test_the_example_plays_an_export_and_its_fit_gives_the_true_leakage():
    lc.export(out="lrb", lengths=[1, 30, 100, 300, 1000], sequences=20, seed=1)
    leak = runpy.run_path(str(ROOT / "examples" / "play_export.py"))["LEAK"]
    result = lc.fit("lrb/sequences.csv")
    assert result.leakage.value == pytest.approx(leak / 2, abs=3.3 * result.leakage.stderr)
    assert result.error.high < leak  # so the circuits were played as the gates that they name


def test_the_example_says_where_it_looks_for_the_export():
    with pytest.raises(SystemExit, match="Run this from the folder above it"):
        runpy.run_path(str(ROOT / "examples" / "play_export.py"))


def test_the_notebook_goes_from_a_rough_qubit_to_a_tuned_gate_and_a_cz(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tune_a_gate.ipynb", as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 5
    assert int(re.search(r"(\d+) times less leakage", printed)[1]) > 100
    # The best square CZ on this line leaks 3e-4, and 8e-3 if the line's tail is not undone.
    assert 1e-4 < float(re.search(r"The CZ leaks (\S+)", printed)[1]) < 1e-3


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    options = {
        name
        for command in commands.commands.values()
        for option in command.params
        for name in option.opts
        if name[0] == "-"
    }
    names = [*lc.__all__, *commands.commands, *options, *lc.Result().as_dict()]
    assert [name for name in names if not re.search(rf"[` ]{re.escape(name)}\b", reference)] == []
    stations = (ROOT / "docs" / "stations.md").read_text(encoding="utf-8")
    assert [name for name in SPECS if f"`{name}`" not in stations] == []


def test_type_checkers_see_the_same_public_names():
    stub = ast.parse(Path(lc.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    homes = {alias.name: line.module for line in stub.body for alias in line.names}
    assert homes == {name: getattr(lc, name).__module__ for name in lc.__all__}


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_in_the_docs_leads_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\(([^):]+)\)", prose_of(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}" not in prose_of(PAGES[0])] == []


def parse(line):
    """Raise as the command line would, but run nothing."""
    name, *words = shlex.split(re.split(r" \d?> ", line)[0], comments=True)
    if "--help" not in words:
        commands.commands[name].make_context(name, words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_in_the_docs_parses(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    for line in re.findall(r"(?:^\$ |^ +|bin/)leak-control (.*)", text, re.MULTILINE):
        parse(line)
    for line in re.findall(r"`leak-control (?!-)([^`]*)`", text):
        with suppress(click.MissingParameter):  # a sentence may only name a command
            parse(line)
