"""The figures of `amplify --pairs`."""

from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from leak_control.experiments.amplify.figures import draw_wide
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.style import BLUE, RED, boxed_legend, ket, scaled
from leak_control.report.usual import readout_drawings

_CAPTION = (
    "Where a leaked state's phase comes round once in each CZ and gap, its leakage adds up in amplitude. Dots are "
    "measured and corrected for readout; lines are the fit at the measured gaps."
)


def drawings(subject: Subject) -> list[Drawing]:
    found = []
    if (data := subject.data_with("amplified_20_measured")) is not None:
        peaks = partial(_draw_peaks, title=subject.title, data=data)
        found.append(Drawing("amplification", _CAPTION, partial(draw_wide, peaks=peaks), [peaks]))
    return found + readout_drawings(subject)


def _draw_peaks(axes: Axes, title: str, data: xr.Dataset) -> None:
    gaps, label = scaled(data["gap"].values, "gap after each CZ", "s")
    for state, colour in (("20", BLUE), ("02", RED)):
        axes.plot(gaps, data[f"amplified_{state}_fitted"], color=colour, linewidth=0.7, alpha=0.6)
        axes.plot(gaps, data[f"amplified_{state}_measured"], "o", color=colour, markersize=3.5, label=ket(state))
    what = data["amplified_20_measured"].attrs["title"]
    axes.set(xlabel=label, ylabel="leaked population", title=f"{title}: {what} from {ket(11)}")
    axes.set_ylim(top=axes.get_ylim()[1] * 1.15)
    boxed_legend(axes, "upper right", columns=2)
