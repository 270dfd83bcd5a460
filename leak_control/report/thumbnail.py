"""Small decay curves as coordinates for inline SVG. A figure takes a hundred times as long, and a chip has many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.fitting.curves import Curve
from leak_control.report.drawing import is_crowded
from leak_control.results.result import Result

_WIDTH, _HEIGHT = 300, 110  # of the area inside the axes, in pixels; the template has the same
_INSET = 5  # pixels between the axes and the outermost points
_EVERY = 4  # points of the fitted line, of which one is drawn
_COLOURS = ("#0072b2", "#d55e00")  # as in the decay figure
_MOST_TICKS = 4


@dataclass(frozen=True)
class Trace:
    """`line` is the fit's points. Each of `means` is x, y, and the two ends of its bar."""

    colour: str
    line: str
    means: list[tuple[float, float, float, float]]


@dataclass(frozen=True)
class Thumbnail:
    """`lengths` and `shares` are the ticks of its two axes, each a place and a label."""

    label: str
    traces: list[Trace]
    lengths: list[tuple[float, str]]
    shares: list[tuple[float, str]]


def thumbnails_of(result: Result) -> list[Thumbnail]:
    """One for each panel of the decay figure."""
    fits = [rates for _, rates in result._fits()]
    labels = ("leaked population" if all(own.decay.returns for own in fits) else "lost population", "target population")
    panels = zip(*(rates.curves() for rates in fits), strict=False)
    return [_thumbnail(label, curves) for label, curves in zip(labels, panels, strict=False)]


def _thumbnail(label: str, curves: Sequence[Curve]) -> Thumbnail:
    shares = np.concatenate([own for c in curves for own in (c.fit, c.means - c.errors, c.means + c.errors)])
    lengths = np.concatenate([curve.lengths for curve in curves])
    share_ends = np.array([np.nanmin(shares), np.nanmax(shares) + 1e-9])  # a flat curve still needs a range
    length_ends, logarithmic = np.array([lengths.min(), lengths.max()]), is_crowded(lengths)

    def across(values: NDArray) -> list[float]:
        place = np.log if logarithmic else np.asarray
        return np.interp(place(values), place(length_ends), [_INSET, _WIDTH - _INSET]).round(1).tolist()

    def down(values: NDArray) -> list[float]:
        return np.interp(values, share_ends, [_HEIGHT - _INSET, _INSET]).round(1).tolist()

    traces = []
    for curve, colour in zip(curves, _COLOURS, strict=False):
        drawn = [*range(0, len(curve.grid), _EVERY), -1]
        line = " ".join(f"{x},{y}" for x, y in zip(across(curve.grid[drawn]), down(curve.fit[drawn]), strict=True))
        ends = down(curve.means - curve.errors), down(curve.means + curve.errors)
        traces.append(Trace(colour, line, list(zip(across(curve.lengths), down(curve.means), *ends, strict=True))))
    x, y = _decades(*length_ends) if logarithmic else _round_values(*length_ends), _round_values(*share_ends)
    return Thumbnail(label, traces, _ticks(across(x), x), _ticks(down(y), y))


def _round_values(low: float, high: float) -> NDArray:
    decade = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS))
    step = next(digit * decade for digit in (1, 2, 5, 10) if high - low <= _MOST_TICKS * digit * decade * (1 + 1e-9))
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _decades(low: float, high: float) -> NDArray:
    """Or the two ends, where fewer than two lie between them."""
    powers = 10 ** np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
    return powers if len(powers) > 1 else np.array([low, high])


def _ticks(places: Sequence[float], values: NDArray) -> list[tuple[float, str]]:
    return [(place, f"{value:z.7g}") for place, value in zip(places, values, strict=True)]
