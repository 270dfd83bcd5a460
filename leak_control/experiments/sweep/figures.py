"""The figures of `sweep`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from leak_control.experiments.calibrate.figures import with_calibration
from leak_control.experiments.sweep.analysis import BEST, MAY_BE_LUCKY, Best, best_so_far
from leak_control.experiments.sweep.points import Point, points_of, tied_with
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.scale import Scale, in_rising_order
from leak_control.report.style import (
    BLUE,
    RED,
    boxed_legend,
    draw_rates,
    drawn_height,
    logarithmic,
    mark_estimate,
    span_rates,
)
from leak_control.report.usual import usual_drawings
from leak_control.results.analysis import TargetRun

_CURVE = "Every point of the sweep; triangles are upper bounds. "
_MAP = "The sweep as a map. A triangle means that the colour is an upper bound. The star is the best point. "
_NO_GATE = "Crosses are points that are no gate. "
_BEST = "The best gate has the lowest upper end of its 95% interval, and rings mark those that tie with it."
_AGAIN = " The rate above comes from measuring the best again on fresh sequences."
_HEADROOM = 0.3  # of the height that the points take, for the legend
_ASIDE = 0.02  # of the swept range: the best point's second result stands this far from its first, to hide nothing
_LEFT_OUT = "0.6"  # the colour of a point that is no gate
_RING: Any = {"marker": "o", "linestyle": "", "markersize": 10, "markerfacecolor": "none", "markeredgewidth": 1.1}
_ON_A_MAP: Any = {"linestyle": "", "color": "white", "markeredgecolor": "black", "markeredgewidth": 0.6}


def drawings(subject: Subject) -> list[Drawing]:
    return with_calibration(subject, sweep_drawings(subject) + usual_drawings(subject))


def sweep_drawings(subject: Subject) -> list[Drawing]:
    found, data = [], subject.data_with("leakage_high")
    if subject.target and data is not None and data["leakage_high"].ndim and data["leakage_high"].notnull().any():
        cut = _Cut.through_the_best(subject, subject.target, data)
        panels = [partial(cut.draw, name=name) for name in ("leakage", "error") if name in data]
        found.append(Drawing("sweep", cut.caption(), partial(_draw, panels=panels), panels))
    return found


def _draw(figure: Figure, panels: Sequence[Callable[[Axes], None]]) -> None:
    figure.set_size_inches(8.8 if len(panels) == 2 else 5.6, 3.5)
    figure.set_layout_engine("constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        panel(axes)


@dataclass(frozen=True, eq=False)
class _Cut:
    """A curve for one parameter, a map for two; with more, the map through the best point. `held` names the rest.

    `scales` are by each shown parameter's number among all that were swept.
    """

    subject: Subject
    scales: dict[int, Scale]
    points: list[Point]
    best: Point
    held: str

    @classmethod
    def through_the_best(cls, subject: Subject, target: TargetRun, data: xr.Dataset) -> "_Cut":
        names, chosen = [str(dim) for dim in data["leakage"].dims], target.conclusion(BEST, Best)
        points = points_of(data, {name: name for name in names})
        best = points[chosen.index if chosen else best_so_far(target)]
        longest_two = sorted(names, key=lambda name: -data.sizes[name])[:2]
        shown = [name for name in names if name in longest_two and data.sizes[name] > 1] or names[:1]
        held = [k for k, name in enumerate(names) if name not in shown]
        return cls(
            subject,
            {names.index(name): Scale.of(data[name]) for name in shown},
            [point for point in points.values() if all(point.index[k] == best.index[k] for k in held)],
            best,
            "".join(f", {names[k]} {best.words[names[k]]}" for k in held),
        )

    @property
    def _is_map(self) -> bool:
        return len(self.scales) == 2

    @property
    def _measured_again(self) -> bool:
        return self.subject.result.leakage is not None and MAY_BE_LUCKY not in self.subject.result.flags

    @property
    def _not_gates(self) -> list[Point]:
        return [point for point in self.points if not point.is_gate]

    def caption(self) -> str:
        start = _MAP + (_NO_GATE if self._not_gates else "") if self._is_map else _CURVE
        return start + _BEST + (_AGAIN if self._measured_again else "")

    def draw(self, axes: Axes, name: str) -> None:
        what = f"{'gate error' if name == 'error' else name} per {self.subject.result.unit or 'gate'}"
        axes.set_title(f"{self.subject.title}: {what}{self.held}")
        if self._is_map:
            self._draw_map(axes, name)
        else:
            self._draw_curve(axes, name)
            axes.set_ylabel(what)
        for scale, which in zip(self.scales.values(), "xy", strict=False):
            scale.mark(axes, which)

    def _places(self, points: Sequence[Point]) -> list[NDArray]:
        """Along each axis."""
        return [scale.places[[point.index[k] for point in points]] for k, scale in self.scales.items()]

    def _draw_curve(self, axes: Axes, name: str) -> None:
        gates = [point for point in self.points if point.is_gate]
        for own, colour, label in ((gates, BLUE, "each point, 95%"), (self._not_gates, _LEFT_OUT, "no gate")):
            if own:
                draw_rates(axes, self._places(own)[0], [getattr(point, name) for point in own], colour, label)
        if name == "leakage" and (tied := tied_with(self.best, self.points)):
            heights = [drawn_height(point.leakage) for point in tied if point.leakage]
            axes.plot(self._places(tied)[0], heights, color=RED, label="ties with the best", **_RING)
        rates = [getattr(point, name) for point in self.points]
        if self._measured_again and (again := getattr(self.subject.result, name)):
            place = self._places([self.best])[0][0] + _ASIDE * np.ptp(self._places(self.points)[0])
            mark_estimate(axes, place, again, RED, "best point, measured again")
            rates.append(again)
        span_rates(axes, rates, _HEADROOM)
        boxed_legend(axes, "upper left")

    def _draw_map(self, axes: Axes, name: str) -> None:
        x, y = self.scales.values()
        rates = [getattr(point, name) for point in self.points]
        heights = np.reshape([drawn_height(rate) if rate else np.nan for rate in rates], (len(x.places), -1))
        if (heights > 0).any():
            mesh = axes.pcolormesh(*in_rising_order(x, y, heights), norm=LogNorm(), shading="nearest")
            logarithmic(axes.figure.colorbar(mesh, ax=axes).ax, "y", *mesh.get_clim())
        bounded = [point for point, rate in zip(self.points, rates, strict=True) if rate and rate.low <= 0]
        axes.plot(*self._places(self._not_gates), marker="X", markersize=7, **_ON_A_MAP)
        axes.plot(*self._places(tied_with(self.best, self.points)), color=RED, **_RING)
        axes.plot(*self._places([self.best]), marker="*", markersize=17, **_ON_A_MAP)
        axes.plot(*self._places(bounded), marker="v", markersize=5, **_ON_A_MAP)
