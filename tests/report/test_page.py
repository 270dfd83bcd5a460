import base64
import io
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

import leak_control as lc
from checks import SMALL, old_run
from leak_control.cli import main
from leak_control.fitting.curves import curves
from leak_control.protocols.clifford import CLIFFORD
from leak_control.report.style import logarithmic
from leak_control.results.wording import values_in_words
from synthetic import CONFUSION, Experiment

HOSTILE = "<script>$x^$&"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_the_page_opens_with_the_answer_stands_alone_and_is_rebuilt_the_same():
    results = lc.run(seed=1, **SMALL)
    path = results.folder / "report.html"
    page = path.read_text(encoding="utf-8")
    assert page.index(f"q0: leakage per Clifford is {results.leakage}.") < page.index("<img")
    images = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert [imread(io.BytesIO(base64.b64decode(image.split("base64,")[1]))).std() > 0.02 for image in images] == [
        True
    ] * 2
    texts = {node.text for node in ElementTree.parse(results.folder / "figures" / "q0-decay.svg").iter()}
    assert {"length (Cliffords)", f"leakage {results.leakage}"} <= texts
    path.unlink()
    assert lc.write_report(results.folder).read_text(encoding="utf-8") == page


def test_the_drawn_curves_are_the_true_ones_within_their_band():
    experiment = Experiment(spread="coherent", sequences=60)
    leaked, returned = curves(CLIFFORD.fit(experiment.draw(np.random.default_rng(0))).solution)
    read = [experiment.populations(leaked.grid, np.full(len(leaked.grid), target)) @ CONFUSION for target in (0, 1)]
    assert (np.abs(leaked.fit - read[0][:, 2]) < 1.7 * leaked.band).all()
    assert leaked.band.max() < 0.04
    on_target = np.mean([p[:, target] / p[:, :2].sum(axis=1) for target, p in enumerate(read)], axis=0)
    assert returned.fit == pytest.approx(on_target, abs=0.02)
    assert len(leaked.each) == 720
    assert 0.3 < np.std([leaked.residuals, returned.residuals]) < 1.6


def test_a_sweeps_plot_shows_its_numbers_in_handy_units(no_figures):
    results = lc.sweep(vary={"duration": "8ns,10ns"}, seed=1, **SMALL)
    axes = results.plot().axes[0]
    assert axes.get_xlabel() == "duration (ns)"
    x, y = axes.containers[0][0].get_data()
    assert (list(x), list(y)) == (pytest.approx([8, 10]), pytest.approx(results.dataset["leakage"].values.ravel()))
    assert (list(axes.get_xticks()), results.point) == (pytest.approx([8, 10]), {"duration": 1e-8})
    with pytest.raises(lc.InputError, match="choose from sweep, decay, readout"):
        results.plot("spectrum")


def test_a_users_matplotlib_settings_neither_stop_nor_change_the_report():
    folder = Path(shutil.copytree(old_run("loss"), "run"))
    usual = lc.write_report(folder).read_bytes()
    own = {"text.usetex": True, "axes.formatter.use_mathtext": True, "figure.facecolor": "black", "axes.grid": True}
    with mpl.rc_context(own):
        assert lc.write_report(folder).read_bytes() == usual
        assert mpl.rcParams["text.usetex"]
        figure = lc.load(folder).plot()
    figure.canvas.draw()
    assert not any(text.get_usetex() or "$" in text.get_text() for text in figure.findobj(mpl.text.Text))


def test_even_steps_are_not_rounded_into_uneven_ones():
    assert values_in_words([0.42, 0.42125, 0.4225, 0.42375], "", 3) == ["0.42", "0.42125", "0.4225", "0.42375"]
    assert values_in_words([0, 1 / 3, 4 / 3], "", 3) == ["0", "0.333", "1.33"]
    assert values_in_words([5.0001e9, 5.00025e9], "Hz") == ["5.0001 GHz", "5.00025 GHz"]


@pytest.mark.parametrize(("low", "high"), [(1.01e-3, 1.99e-3), (8e-4, 2.2e-3), (3e-5, 2.5e-4), (1e-4, 0.3)])
def test_a_log_axis_has_true_labels_across_its_range(low, high):
    axes = pyplot.subplots()[1]
    logarithmic(axes, "y", low, high)
    ticks = {own.get_position()[1]: own.get_text() for own in axes.get_yticklabels()}
    shown = {place: text for place, text in ticks.items() if low <= place <= high}
    digits = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    read = [float(re.sub("^10", "1e", text.replace("×10", "e")).translate(digits)) for text in shown.values()]
    assert (len(read) >= 2, read) == (True, pytest.approx(list(shown)))
    assert np.diff(np.log([low, *shown, high])).max() < 0.45 * np.log(high / low)


def test_a_map_colours_a_bounded_point_by_its_bound_and_marks_it():
    grid = {"beta": [1.0, 0.5], "duration": ["8ns", "30ns"]}
    results = lc.sweep(vary=grid, seed=1, **SMALL | {"sequences": 4})
    data, axes = results.dataset.squeeze("qubit").sortby("beta"), results.plot().axes[0]
    bounded = (data["leakage_low"] <= 0).values
    expected = np.where(bounded, data["leakage_high"], data["leakage"]).T
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(expected)
    (triangles,) = (line for line in axes.lines if line.get_marker() == "v")
    assert len(triangles.get_xdata()) == bounded.sum() > 0
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "beta = 1.0, 0.5; duration = 8ns, 30ns" in page


def test_a_users_text_stays_text(tmp_path):
    name = HOSTILE.replace("<", "(").replace(">", ")") + ".csv"  # what Windows allows in a file's name
    Path(name).write_text("length,sequence,shots,survived\n1,0,99,98\n50,0,99,80\n99,0,99,70\n", encoding="utf-8")
    assert main(["fit", name, "--out", "fitted"]) == 0
    assert "$x^$&amp;.csv: leakage" in (tmp_path / "fitted" / "report.html").read_text(encoding="utf-8")
    assert "$x^$&amp;.csv: leakage" in next(tmp_path.glob("fitted/figures/*.svg")).read_text(encoding="utf-8")
    shown = lc.Results([lc.Result(qubit=HOSTILE, flags=(f"note: {HOSTILE}",))], dict)._repr_html_()
    assert "<script>" not in shown
    assert shown.count("&lt;script&gt;") == 2


def test_the_snapshot_stays_text(no_figures):
    station = lc.load_station()
    station.q0.metadata["note"] = HOSTILE
    page = (lc.run(station, **SMALL).folder / "report.html").read_text(encoding="utf-8")
    assert ("<script>" in page, '"note": "&lt;script&gt;' in page) == (False, True)


def test_the_live_plot_follows_the_run(no_figures):
    lc.run(live=True, seed=1, sequences=12, progress=False)
    assert "leakage" in pyplot.gcf().axes[0].get_legend().get_texts()[0].get_text()
