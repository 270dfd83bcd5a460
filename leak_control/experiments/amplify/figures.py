"""The figures of `amplify`."""

from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.report.drawing import Drawing, Subject
from leak_control.report.style import BLUE, GREY, boxed_legend, ket, scaled
from leak_control.report.usual import readout_drawings

_CAPTION = "Where the phase of |2⟩ between pulses matches the gate's, leakage adds up in amplitude."


def drawings(subject: Subject) -> list[Drawing]:
    found = []
    if (data := subject.data_with("amplified_measured")) is not None:
        peaks = partial(_draw_peaks, title=subject.title, data=data)
        found.append(Drawing("amplification", _CAPTION, partial(draw_wide, peaks=peaks), [peaks]))
    return found + readout_drawings(subject)


def draw_wide(figure: Figure, peaks: Callable[[Axes], None]) -> None:
    figure.set_size_inches(7.4, 3.2)
    peaks(figure.subplots(gridspec_kw={"left": 0.09, "right": 0.98, "top": 0.91, "bottom": 0.15}))


def _draw_peaks(axes: Axes, title: str, data: xr.Dataset) -> None:
    gaps, label = scaled(data["gap"].values, "gap after each pulse", "s")
    axes.plot(gaps, data["amplified_fitted"], color=GREY, linewidth=0.9, label="fit, at the measured gaps")
    axes.plot(gaps, data["amplified_measured"], "o", color=BLUE, markersize=3.5, label="measured, readout corrected")
    what = data["amplified_measured"].attrs["title"].replace("|2>", ket(2))
    axes.set(xlabel=label, ylabel="leaked population", title=f"{title}: {what}")
    axes.set_ylim(top=axes.get_ylim()[1] * 1.15)
    boxed_legend(axes, "upper right", columns=2)
