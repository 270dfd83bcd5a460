"""What the figures of a CZ show."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import leak_control as lc
from leak_control.experiments.cz_calibrate.figures import step_drawings
from leak_control.report.drawing import Subject
from leak_control.store.stored_run import StoredRun


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def drawn_step(step, x, fitted, unit, changes):
    labels = {"title": step, "x": "x", "y": "y", "x_unit": unit}
    parts = {"x": x, "measured": np.zeros(len(x)), "stderr": np.full(len(x), 0.01), "fitted": fitted}
    data = xr.Dataset({f"cz_{step}_{part}": ("point", values, labels) for part, values in parts.items()})
    (drawing,), axes = step_drawings(Subject(lc.Result(qubit="q0", changes=changes), StoredRun(data))), pyplot.axes()
    drawing.panels[0](axes)
    return axes


def test_the_exchange_is_a_smooth_curve_with_its_coupling():
    lengths = np.linspace(2.2e-9, 44e-9, 20)
    changes = {"coupling": {"old": 12e6, "new": 11.05e6, "stderr": 4e4}}
    axes = drawn_step("coupling", lengths, np.sin(np.pi * lengths / 32e-9) ** 2, "s", changes)
    x, y = axes.lines[0].get_data()
    assert (len(x) > 100, y) == (True, pytest.approx(np.sin(np.pi * x / 32) ** 2, abs=2e-3))
    assert axes.texts[0].get_text() == "coupling 11.050 ± 0.040 MHz"


def test_the_scans_on_both_sides_of_the_sweet_spot_fill_their_panel():
    scan = np.linspace(0.35, 0.47, 21)
    axes = drawn_step("resonance", np.concatenate([scan, -scan, [np.nan]]), np.full(43, np.nan), "", {})
    assert axes.get_xlim() == pytest.approx((0.35, 0.47), abs=0.01)
    assert [len(own[0].get_xdata()) for own in axes.containers] == [21, 21]


def test_a_sweep_sets_apart_what_is_no_cz_and_shows_the_best_measured_again(no_figures):
    sizes = {"lengths": [1, 30, 100], "sequences": 3, "seed": 0, "progress": False}
    results = lc.sweep("simulated_pair", pairs="q0_q1", vary={"amplitude": [0.42, 0.4228]}, **sizes)
    axes = results.plot().axes[0]
    colours = {own.get_label(): own[0].get_color() for own in axes.containers}
    for label, place in (("no gate", 0.42), ("each point, 95%", 0.4228)):
        assert [x for line in axes.lines if line.get_color() == colours[label] for x in line.get_xdata()] == [place]
    assert any(text.get_text().startswith("best point, measured again") for text in axes.get_legend().get_texts())
    assert results.plot("phase").axes[0].get_xticks().tolist() == [0.42, 0.4228]
