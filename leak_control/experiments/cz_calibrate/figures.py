"""The figures of `calibrate --pairs`, also for the experiments that begin with it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from leak_control.experiments.calibrate.figures import draw_steps, write_values
from leak_control.experiments.cz_calibrate.analysis import STEP_PREFIX
from leak_control.report.drawing import Drawing, Subject, is_crowded
from leak_control.report.style import BLUE, GREY, RED, ket, scaled, span_lengths
from leak_control.report.usual import readout_drawings
from leak_control.results.result import Result

_STEPS = (
    "Each step of the calibration, in order. Dots are measured, with one standard error. If it stopped, the last panel "
    "shows why. Where a panel has a line, it is a fit, but that of the conditional phase is π."
)
_PULSE = "What is sent on each flux line for one CZ alone, predistortion included."
_FOUND = {  # the settings that each step gives
    "resonance": ("flux_gain", "flux_offset"),
    "line": ("rise_time", "tail", "tail_time", "tail2", "tail2_time"),
    "coupling": ("coupling",),
}
_LINE_POINTS = 121
_LINE_STYLES = ("-", "--", ":")


def drawings(subject: Subject) -> list[Drawing]:
    pulse = pulse_drawings(subject.title, [("calibrated", subject.result)])
    return step_drawings(subject) + pulse + readout_drawings(subject)


def step_drawings(subject: Subject) -> list[Drawing]:
    if subject.run is None or subject.result.qubit is None:
        return []
    data = subject.run.of_qubit(subject.result.qubit)
    names = [str(name) for name in data.data_vars if str(name).startswith(STEP_PREFIX) and str(name).endswith("_x")]
    panels = [
        partial(_draw_step, data=data, step=name.removesuffix("_x"), result=subject.result)
        for name in names
        if data[name].notnull().any()
    ]
    if not panels:
        return []
    return [Drawing("calibration", _STEPS, partial(draw_steps, title=subject.title, panels=panels), panels)]


def pulse_drawings(title: str, results: Sequence[tuple[str, Result | None]]) -> list[Drawing]:
    """Each of `results` has a label. The last is the one that matters."""
    shown = [(label, result) for label, result in results if result and result.waveform]
    panel = partial(_draw_pulses, title=title, results=shown)

    def draw(figure: Figure) -> None:
        figure.set_size_inches(6.4, 3.2)
        figure.set_layout_engine("constrained")
        panel(figure.subplots())

    return [Drawing("pulse", _PULSE, draw, [panel])] if shown else []


def _draw_step(axes: Axes, data: xr.Dataset, step: str, result: Result) -> None:
    labels = {key: _with_kets(text) for key, text in data[f"{step}_x"].attrs.items()}
    played, kind = data[f"{step}_x"].notnull().values, step.removeprefix(STEP_PREFIX)
    x, name = scaled(data[f"{step}_x"].values[played], labels["x"], labels["x_unit"])
    measured, stderr, fitted = (data[f"{step}_{part}"].values[played] for part in ("measured", "stderr", "fitted"))
    dots: Any = {"fmt": "o", "markersize": 3, "linewidth": 0.9}
    if kind == "resonance" and x.min() < 0 < x.max():  # two narrow scans, far apart, which are folded onto each other
        for side, colour, label in ((x > 0, BLUE, "positive"), (x < 0, RED, "negative")):
            axes.errorbar(np.abs(x[side]), measured[side], stderr[side], color=colour, label=label, **dots)
        axes.legend(loc="center left", handletextpad=0, borderaxespad=0)
        name = f"|{name}|"
    else:
        axes.plot(*(_smooth(x, fitted) if kind == "coupling" else (x, fitted)), color=GREY)
        axes.errorbar(x, measured, stderr, color=BLUE, **dots)
    axes.set(xlabel=name, ylabel=labels["y"], title=labels["title"])
    axes.locator_params(nbins=4)
    if is_crowded(x):
        span_lengths(axes, x)
    changes = result.changes or {}
    write_values(axes, {k: (changes[k]["new"], changes[k]["stderr"]) for k in _FOUND.get(kind, ()) if k in changes})


def _smooth(x: NDArray, fitted: NDArray) -> tuple[NDArray, NDArray]:
    """The fit is stored only at the measured points, a dozen to a period, which a spline follows closely."""
    from scipy.interpolate import CubicSpline

    if len(x) < 2 or not np.isfinite(fitted).all():
        return x, fitted
    fine = np.linspace(x[0], x[-1], _LINE_POINTS)
    return fine, CubicSpline(x, fitted)(fine)


def _draw_pulses(axes: Axes, title: str, results: Sequence[tuple[str, Result]]) -> None:
    for (label, result), colour in zip(results, (GREY, RED)[-len(results) :], strict=True):
        assert result.waveform
        for (line, samples), style in zip(result.waveform["flux"].items(), _LINE_STYLES, strict=False):
            edges = np.arange(len(samples) + 1) / result.waveform["sample_rate"] * 1e9
            axes.stairs(samples, edges, color=colour, linestyle=style, linewidth=1.3, label=f"{label}, {line}")
    axes.set(xlabel="time (ns)", ylabel="flux, as a share of full scale", title=f"{title}: the CZ")
    axes.use_sticky_edges = False  # else the axis hides what follows the pulse
    axes.autoscale(axis="y")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _with_kets(text: str) -> str:
    return text.replace("|11>", ket(11)).replace("|20>", ket(20))
