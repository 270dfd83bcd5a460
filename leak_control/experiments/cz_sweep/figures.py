"""The figures of `sweep --pairs`."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.experiments.cz_benchmark.figures import drawings as cz_drawings
from leak_control.experiments.cz_sweep.analysis import STILL_A_CZ
from leak_control.experiments.sweep.figures import sweep_drawings
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.scale import Scale, in_rising_order
from leak_control.report.style import BLUE, GREY

_CAPTION = f"A CZ has π. The best point is among those within {STILL_A_CZ} rad of it, however little the others leak."


def drawings(subject: Subject) -> list[Drawing]:
    found, data = sweep_drawings(subject), subject.data_with("conditional_phase")
    if data is not None and 1 <= (phases := data["conditional_phase"].squeeze()).ndim <= 2:
        panel = partial(_draw_phases, title=subject.title, phases=phases)

        def draw(figure: Figure) -> None:
            figure.set_size_inches(5.6, 3.5)
            figure.set_layout_engine("constrained")
            panel(figure.subplots())

        found.append(Drawing("phase", _CAPTION, draw, [panel]))
    return found + cz_drawings(subject)


def _draw_phases(axes: Axes, title: str, phases: xr.DataArray) -> None:
    x, *others = (Scale.of(phases[dim]) for dim in phases.dims)
    if others:
        grid = in_rising_order(x, others[0], phases.values)
        reach = np.nanmax(np.abs(phases.values - np.pi), initial=STILL_A_CZ)
        mesh = axes.pcolormesh(*grid, cmap="RdBu_r", vmin=np.pi - reach, vmax=np.pi + reach, shading="nearest")
        axes.figure.colorbar(mesh, ax=axes, label="rad; white is π")
        others[0].mark(axes, "y")
    else:
        axes.axhspan(np.pi - STILL_A_CZ, np.pi + STILL_A_CZ, color="0.93", linewidth=0)
        axes.axhline(np.pi, color=GREY, linewidth=0.8)
        axes.plot(x.places, phases.values, "o", color=BLUE)
        axes.set_ylabel("conditional phase (rad)")
    x.mark(axes, "x")
    axes.set_title(f"{title}: conditional phase")
