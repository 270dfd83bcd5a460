"""The figures of `calibrate`, also for the experiments that begin with it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.experiments.calibrate.step_fits import stored_fit
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.style import BLUE, GREY, ket
from leak_control.report.usual import readout_drawings
from leak_control.results.cz_wording import unit_of
from leak_control.results.wording import handy_unit, measured_in_words

_CAPTION = (
    "Each step of the calibration, in order. Dots are measured, with one standard error, and lines are fitted. If it "
    "stopped, the last panel shows why. The coarse α only tells the next step where to look. The line of the DRAG "
    "step is no fit, but what the stated values predict."
)
_COLUMNS = 3
_SIGNALS = {
    "ramsey": "phase (rad)",
    "ramsey12": "phase (rad)",
    "drag": "tilt of the axis (rad)",
    "fine": f"population of {ket(1)}",
}
_SYMBOLS = {
    "frequency": "f₀₁ =",
    "anharmonicity": "α =",
    "pi_amplitude": "π₀₁ at",
    "pi12_amplitude": "π₁₂ at",
    "t1": "T₁ =",
    "t2": "T₂ =",
}
_TEXT_LINE = 0.12  # of the height that the points take


def drawings(subject: Subject) -> list[Drawing]:
    return with_calibration(subject, readout_drawings(subject))


def with_calibration(subject: Subject, others: list[Drawing]) -> list[Drawing]:
    """The steps come last, unless there is no benchmark to show and so they are the answer."""
    data = subject.data_with("ramsey_x")
    if data is None:
        data = subject.data_with("t1_x")
    if data is None:
        return others
    names = [str(name) for name, variable in data.data_vars.items() if "x" in variable.attrs]
    panels = [
        partial(_draw_step, subject=subject, data=data, step=name.removesuffix("_x"))
        for name in names
        if name.endswith("_x")
    ]
    steps = Drawing("calibration", _CAPTION, partial(draw_steps, title=subject.title, panels=panels), panels)
    return [*others, steps] if subject.result._fits() else [steps, *others]


def draw_steps(figure: Figure, title: str, panels: Sequence[Callable[[Axes], None]]) -> None:
    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(max(2.93 * columns, 4.6), 2.5 * rows + 0.2)
    figure.set_layout_engine("constrained")
    figure.suptitle(f"{title}: calibration steps", x=0.01, ha="left", fontsize=9.5)
    for k, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(rows, columns, k))


def _draw_step(axes: Axes, subject: Subject, data: xr.Dataset, step: str) -> None:
    """A run of the first release has only the points, and the fit at them."""
    fit = stored_fit(subject.target, step) if subject.target else None
    x, measured, fitted = (data[f"{step}_{part}"].values for part in ("x", "measured", "fitted"))
    labels = data[f"{step}_x"].attrs
    factor, unit = handy_unit(float(np.nanmax(np.abs(x))), labels["x_unit"])
    if fit and fit.line:
        axes.plot(factor * np.linspace(*fit.span, len(fit.line)), fit.line, color=GREY)
    else:
        axes.plot(factor * x, fitted, "_" if step == "fine" else "-", color=GREY, markersize=9)
    errors = np.resize(fit.errors, len(x)) if fit else None  # other qubits may have more points, which are NaN here
    axes.errorbar(factor * x, measured, errors, fmt="o", color=BLUE, markersize=3, linewidth=0.9)
    name = f"{labels['x']} ({unit})" if unit else labels["x"]
    axes.set(xlabel=name, ylabel=_SIGNALS.get(step, "readout signal"), title=labels["title"])
    axes.locator_params(nbins=4)
    if fit and fit.found:
        write_values(axes, fit.found, "coarse " if step == "line12" else "")


def write_values(axes: Axes, found: Mapping[str, tuple[float, float | None]], prefix: str = "") -> None:
    """Each with its standard error, above the points."""
    lines = [
        f"{prefix}{_SYMBOLS.get(name, name)} {measured_in_words(value, error, unit_of(name))}".replace("-", "−")
        for name, (value, error) in found.items()
    ]
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + _TEXT_LINE * len(lines) * (high - low))
    axes.text(0.03, 0.985, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=8)
