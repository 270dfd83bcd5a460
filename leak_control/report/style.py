"""What all figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike, NDArray

from leak_control.fitting.estimate import Estimate
from leak_control.results.wording import handy_unit

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#666666"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE)
DOTS_PER_INCH = 200
# Names that users chose stay text, dollar signs included. TeX may be missing, and knows no kets or Greek letters.
PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False}

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # placing it automatically takes a fifth of the drawing time
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 4,
    "lines.linewidth": 1.3,
    "savefig.dpi": DOTS_PER_INCH,
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "leak-control",
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
}
_SMALL = 0.1  # a log axis that reaches below this is labelled in powers of ten
_MARGIN = 1.4  # ratio of a log axis's end to the last value on it
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def styled(for_file: bool = False) -> Iterator[None]:
    """Ours on top of the user's own matplotlib settings. With `for_file`, those have no say."""
    with matplotlib.style.context(_STYLE | PLAIN_TEXT, after_reset=for_file):
        yield


def allow_maths(drawn: Artist) -> None:
    """So that a label that the user replaces afterwards can hold a formula."""
    for text in drawn.findobj(Text):
        if "$" not in text.get_text():
            text.set_parse_math(True)


def logarithmic(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """A log axis with plain-text labels, and enough of them however narrow the range is."""

    def label(value: float, _: int | None) -> str:
        if low >= _SMALL and value < 1e5:
            return f"{value:g}"
        mantissa, exponent = f"{value:.2e}".split("e")
        return f"{float(mantissa):g}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}".removeprefix("1×")

    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=_labelled_digits(high / low)))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())


def _labelled_digits(span: float) -> tuple[float, ...]:
    """In each decade, so that an axis whose ends are this ratio apart has about three to seven labels."""
    if span > 200:
        return (1,)
    if span > 10:
        return (1, 2, 5)
    return (1, 1.5, 2, 3, 5, 7) if span > 4 else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


def mark_estimate(axes: Axes, x: float, estimate: Estimate, colour: str, label: str) -> None:
    """A diamond with its 95% interval, or a triangle at an upper bound."""
    if estimate.low <= 0:
        axes.plot([x], [estimate.high], "v", color=colour, label=f"{label} (bound)")
    else:
        bars = [[estimate.value - estimate.low], [estimate.high - estimate.value]]
        axes.errorbar([x], [estimate.value], bars, fmt="D", color=colour, markersize=5, label=label, zorder=5)


def draw_rates(
    axes: Axes, places: ArrayLike, rates: Sequence[Estimate | None], colour: str, label: str | None = None
) -> None:
    """Dots with their 95% intervals, and open triangles at upper bounds."""
    table = [(rate.value, rate.low, rate.high) if rate else (np.nan,) * 3 for rate in rates]
    x, (value, low, high) = np.asarray(places), np.array(table).T
    seen, bounded = low > 0, low <= 0
    bars = np.maximum([(value - low)[seen], (high - value)[seen]], 0)
    axes.errorbar(x[seen], value[seen], bars, fmt="o", color=colour, linewidth=1, label=label)
    axes.plot(x[bounded], high[bounded], "v", color=colour, markerfacecolor="white")


def span_rates(axes: Axes, rates: Sequence[Estimate | None], headroom: float = 0.0) -> None:
    """A log axis that holds all that `draw_rates` draws of them, and above it that share more."""
    ends = [end for rate in rates if rate for end in (rate.low, rate.high) if end > 0]
    if ends:
        logarithmic(
            axes, "y", min(ends) / _MARGIN, max(ends) * _MARGIN * (_MARGIN**2 * max(ends) / min(ends)) ** headroom
        )


def span_lengths(axes: Axes, lengths: NDArray) -> None:
    logarithmic(axes, "x", np.nanmin(lengths) / _MARGIN, np.nanmax(lengths) * _MARGIN)


def drawn_height(rate: Estimate) -> float:
    """Where `draw_rates` puts its marker."""
    return rate.value if rate.low > 0 else rate.high


def boxed_legend(axes: Axes, place: Literal["upper left", "upper right"], columns: int = 1) -> None:
    """For a legend of markers, which without a frame look like more points."""
    axes.legend(loc=place, ncols=columns, frameon=True, edgecolor="0.75", fancybox=False)


def ket(state: object) -> str:
    return f"|{state}⟩"


def scaled(values: ArrayLike, name: str, unit: str) -> tuple[NDArray, str]:
    """Values in a handy multiple of their unit, and the axis label that says which."""
    numbers = np.asarray(values)
    if numbers.dtype.kind not in "fi":
        return numbers.astype(str), name
    factor, prefixed = handy_unit(float(np.nanmax(np.abs(numbers))), unit)
    return numbers * factor, f"{name} ({prefixed})" if prefixed else name
