"""The readout's clouds and its confusion matrix."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.readout.calibration import JOINT_NAMES, JOINT_OUTCOMES
from leak_control.report.style import BLUE, GREEN, RED, ket

_DARK = 0.6  # a cell of the matrix above this needs white text
_LABEL_HEIGHT = 14  # points; the labels of clouds that lie on each other are stacked


def draw_readout(figure: Figure, title: str, confusion: list[list[float]], clouds: xr.Dataset | None) -> None:
    margins = {"right": 0.98, "top": 0.91, "bottom": 0.14, "wspace": 0.25}
    if clouds is None:
        figure.set_size_inches(*((5.6, 5.2) if len(confusion) == JOINT_OUTCOMES else (3.7, 3.3)))
        table = figure.subplots(gridspec_kw=margins | {"left": 0.2})
    else:
        figure.set_size_inches(7.4, 3.3)
        plane, table = figure.subplots(1, 2, gridspec_kw=margins | {"left": 0.12})
        draw_clouds(plane, title, clouds)
    draw_confusion(table, confusion, title if clouds is None else None)


def draw_clouds(axes: Axes, title: str, clouds: xr.Dataset) -> None:
    shots = clouds["calibration_i"].values + 1j * clouds["calibration_q"].values
    centres = np.median(shots.real, axis=1) + 1j * np.median(shots.imag, axis=1)
    merged = np.abs(centres - np.roll(centres, 1)).min() < np.median(np.abs(shots - centres[:, None]))
    for state, (own, centre, colour) in enumerate(zip(shots, centres, (BLUE, GREEN, RED), strict=False)):
        axes.plot(own.real, own.imag, ".", color=colour, alpha=0.45, markersize=3.5, markeredgewidth=0)
        box = {"facecolor": "white", "alpha": 0.8, "edgecolor": colour, "boxstyle": "round,pad=0.2"}
        place, shift = (centre.real, centre.imag), (0, (1 - state) * _LABEL_HEIGHT if merged else 0)
        axes.annotate(ket(state), place, shift, textcoords="offset points", ha="center", va="center", bbox=box)
    axes.set(xlabel="I", ylabel="Q", title=f"{title}: shots of each prepared state")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=4)


def draw_confusion(axes: Axes, confusion: list[list[float]], title: str | None = None) -> None:
    matrix = np.array(confusion)
    states = np.arange(len(matrix))
    names = [*map(ket, states[:-1]), ket(2) if len(matrix) == 3 else "outside"]
    joint = len(matrix) == JOINT_OUTCOMES
    if joint:
        names = list(map(ket, JOINT_NAMES))
    axes.pcolormesh(states, states, matrix, cmap="Blues", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(matrix):
        colour, size = "white" if value > _DARK else "black", "x-small" if joint else None
        axes.text(column, row, f"{value:.3f}", ha="center", va="center", color=colour, fontsize=size)
    axes.set(xlabel="read as", ylabel="prepared", aspect="equal")
    axes.set_title(f"{title}: confusion matrix" if title else "confusion matrix")
    axes.set_xticks(states, names)
    axes.set_yticks(states, names)
    axes.invert_yaxis()
