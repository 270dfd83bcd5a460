"""The decay curves: every sequence, the means, the fit with its band, and the residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.fitting.curves import Curve
from leak_control.fitting.rates import Rates
from leak_control.report.drawing import is_crowded
from leak_control.report.style import GREY, SERIES, ket, span_lengths
from leak_control.results.result import Result

_MOST_DOTS = 2000  # more would only make the SVG heavy
_NOTABLE_MISREADING = 0.1  # of the curve's rise; from there on, the part that is misread |1> is drawn too
_LEGEND_LINE, _LARGEST_LEGEND = 0.075, 0.38  # of the panel's height
_ROOM_FOR_DOTS = 0.4  # of the range of the means and the fit, on each side. Sequences further out are off the axis
_MARGIN = 0.05  # of that range
_CROWDED_RESIDUALS = 5  # standard errors; with a longer axis, labels at the stripe's edges would touch
_LEAKAGE, _ERROR = 0, 1  # the curves of a fit


@dataclass(frozen=True, eq=False)
class DecayFigure:
    """Each of `fits` has the start of its label. `difference` is the gate that the second has more than the first.

    With `named`, the legend has the title too, for a user's Axes that may hold several targets.
    """

    title: str
    fits: Sequence[tuple[str, Rates]]
    unit: str
    difference: Result | None = None
    named: bool = False

    @property
    def has_error(self) -> bool:
        return all(len(rates.solution.model.binomials) > 1 for _, rates in self.fits)

    def draw(self, figure: Figure) -> None:
        figure.set_size_inches(8.8 if self.has_error else 5.6, 4.6 if self.difference else 3.9)
        margins = {"left": 0.075 if self.has_error else 0.12, "right": 0.985, "top": 0.92, "bottom": 0.12}
        grid = margins | {"hspace": 0.08, "wspace": 0.2, "height_ratios": [4 if self.difference else 3.2, 1]}
        axes = figure.subplots(2, 1 + self.has_error, sharex="col", squeeze=False, gridspec_kw=grid)
        for (upper, lower), which, panel in zip(axes.T, (_LEAKAGE, _ERROR), (self.leakage, self.error), strict=False):
            panel(upper)
            lower.set_xlabel(upper.get_xlabel())
            upper.set_xlabel("")
            _draw_residuals(lower, [own[which] for own in self._curves])

    def leakage(self, axes: Axes) -> None:
        leaked = [own[_LEAKAGE] for own in self._curves]
        self._draw_curves(axes, leaked, "leakage")
        (first, *others), returns = leaked, self.fits[0][1].decay.returns
        if self.has_error and not others and np.ptp(first.unleaked) > _NOTABLE_MISREADING * np.ptp(first.means):
            axes.plot(first.grid, first.unleaked, "--", color=GREY, label=f"with no leakage: misread {ket(1)}")
        axes.set(ylabel="leaked population" if returns else "lost population", title=self._heading("leakage"))
        _finish(axes, leaked, legend_above=True)

    def error(self, axes: Axes) -> None:
        returned = [own[_ERROR] for own in self._curves]
        self._draw_curves(axes, returned, "error")
        axes.set(ylabel="target population, if not leaked", title=self._heading("gate error"))
        _finish(axes, returned, legend_above=False)

    def _heading(self, rate: str) -> str:
        return rate if self.named else f"{self.title}: {rate}"

    @cached_property
    def _curves(self) -> list[list[Curve]]:
        return [rates.curves() for _, rates in self.fits]

    def _draw_curves(self, axes: Axes, curves: Sequence[Curve], rate: str) -> None:
        whose = f"{self.title}: " if self.named else ""
        for curve, (label, rates), colour in zip(curves, self.fits, _unused_colours(axes), strict=False):
            dots = np.linspace(0, len(curve.each) - 1, min(len(curve.each), _MOST_DOTS)).astype(int)
            faint = {"color": colour, "alpha": 0.22, "linewidth": 0}
            axes.plot(curve.each_length[dots], curve.each[dots], ".", markersize=3.5, markeredgewidth=0, **faint)  # type: ignore[arg-type]
            axes.fill_between(curve.grid, curve.fit - curve.band, curve.fit + curve.band, **faint)  # type: ignore[arg-type]
            axes.plot(curve.grid, curve.fit, color=colour, label=f"{whose}{label}{rate} {getattr(rates, rate)}")
            bars = {"linewidth": 1, "capsize": 2.5}  # caps tell a bar from the column of dots behind it
            axes.errorbar(curve.lengths, curve.means, curve.errors, fmt="o", color=colour, mfc="white", **bars)  # type: ignore[arg-type]
        if self.difference and (own := getattr(self.difference, rate)):
            axes.plot([], [], " ", label=f"their difference, per {self.difference.unit}:\n{rate} {own}")
        lengths = np.concatenate([curve.lengths for curve in curves])
        if not axes.get_autoscalex_on():  # a user's own Axes that has limits already, perhaps for other curves
            lengths = np.concatenate([lengths, *(np.asarray(line.get_xdata()) for line in axes.lines)])
        if is_crowded(lengths) or (axes.get_xscale() == "log" and lengths.min() > 0):
            span_lengths(axes, lengths)
        axes.set_xlabel(f"length ({self.unit}s)")


def _unused_colours(axes: Axes) -> list[str]:
    """Several targets may be drawn into one Axes."""
    used = [line.get_color() for line in axes.lines if isinstance(line.get_color(), str)]
    return sorted(SERIES, key=used.count)


def _finish(axes: Axes, curves: Sequence[Curve], legend_above: bool) -> None:
    """The means and the fit set the limits, so that a few wild sequences cannot flatten them."""
    core = np.concatenate([own for c in curves for own in (c.means - c.errors, c.means + c.errors, c.fit)])
    each = np.concatenate([curve.each for curve in curves])
    least, most = float(np.nanmin(core)), float(np.nanmax(core))
    span = most - least or _MARGIN
    low = np.clip(each.min(), least - _ROOM_FOR_DOTS * span, least) - _MARGIN * span
    high = np.clip(each.max(), most, most + _ROOM_FOR_DOTS * span) + _MARGIN * span
    lines = sum(1 + label.count("\n") for label in axes.get_legend_handles_labels()[1])
    share = min(_LEGEND_LINE * (lines + 0.5), _LARGEST_LEGEND)
    if legend_above:
        high = max(high, (most - share * low) / (1 - share))
    else:
        low = min(low, (least - share * high) / (1 - share))
    if not axes.get_autoscaley_on():  # a user's own Axes that has limits already, perhaps for other curves
        low, high = min(low, axes.get_ylim()[0]), max(high, axes.get_ylim()[1])
    axes.set_ylim(low, high)
    axes.legend(loc="upper left" if legend_above else "lower left", frameon=True, edgecolor="none", framealpha=0.8)


def _draw_residuals(axes: Axes, curves: Sequence[Curve]) -> None:
    for curve, colour in zip(curves, SERIES, strict=False):
        axes.plot(curve.lengths, curve.residuals, "o", color=colour, markersize=3.5)
    reach = max(3.5, 1.15 * max(np.abs(curve.residuals).max() for curve in curves))
    axes.axhspan(-2, 2, color="0.93", zorder=0, linewidth=0)
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.set(ylabel="residual / σ", ylim=(-reach, reach))
    if reach < _CROWDED_RESIDUALS:
        axes.set_yticks([-2, 0, 2])
