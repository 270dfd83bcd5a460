"""What the figure of a search calls its parts."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import leak_control as lc
from leak_control.experiments.optimize.figures import drawings
from leak_control.report.drawing import Subject
from leak_control.store.stored_run import StoredRun


def test_a_harmonic_does_not_look_like_a_qubit_nor_a_rising_guess_like_convergence():
    paths = [f"{part}_{name}" for name in ("beta", "c2", "q1") for part in ("at", "centre")]
    names = ["seconds", "leakage", "leakage_stderr", "expected", *paths]
    data = xr.Dataset({f"search_{name}": ("reading", np.array([0.3, 0.5])) for name in names})
    run, figure = StoredRun(data.assign_attrs(instrument_seconds=1.0)), Figure()
    drawings(Subject(lc.Result(qubit="q0"), run))[0].draw(figure)
    assert figure.axes[0].get_title("left") + figure.axes[0].get_title() == "q0: readings during the search"
    assert [axes.get_ylabel() for axes in figure.axes[1:]] == ["beta", "I harmonic\nc2", "Q harmonic\nq1"]
