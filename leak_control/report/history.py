"""Leakage and gate error against the time of each run."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from leak_control.report.style import GREY, SERIES, draw_rates, drawn_height, span_rates
from leak_control.results.history import Entry, Series, by_series, label_of

_COLOURS = (*SERIES, "#56b4e9", "#000000")  # the rest of Okabe and Ito's that show on white
_OTHERS = "0.78"
_LEAST_MARGIN = timedelta(seconds=5)
_RATES = {"leakage": "leakage", "error": "gate error"}


def draw_history(figure: Figure, entries: Sequence[Entry]) -> None:
    names = ["leakage", "error"] if any(entry.error for entry in entries) else ["leakage"]
    figure.set_size_inches(8.8, 0.6 + 2.5 * len(names))
    figure.set_layout_engine("constrained")
    column = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(column, names, strict=True):
        _draw_rate(axes, entries, name)
    times = [_local(entry) for entry in entries]
    margin, locator = max((max(times) - min(times)) / 25, _LEAST_MARGIN), AutoDateLocator(minticks=3, maxticks=8)
    column[-1].xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    column[-1].set(xlim=date2num([min(times) - margin, max(times) + margin]), xlabel="start of the run (local time)")
    if any(rate and rate.low <= 0 for entry in entries for rate in (entry.leakage, entry.error)):
        column[0].plot([], [], "v", color=GREY, markerfacecolor="white", label=" upper bound")
    figure.legend(*column[0].get_legend_handles_labels(), loc="outside right upper")


def _draw_rate(axes: Axes, entries: Sequence[Entry], name: str) -> None:
    series = by_series(entries)
    colours, rings = _colours(series), []
    for key in sorted(series, key=lambda key: key in colours):  # the grey ones lie behind
        own = [entry for entry in series[key] if getattr(entry, name)]
        if not own:
            continue
        rates, times = [getattr(entry, name) for entry in own], date2num([_local(entry) for entry in own])
        heights = [drawn_height(rate) for rate in rates]
        label = f" {label_of(key, series)}" if key in colours else None  # a legend hides a name that starts with "_"
        axes.plot(times, heights, ".-", color=colours.get(key, _OTHERS), linewidth=0.8, label=label)
        if key in colours:
            draw_rates(axes, times, rates, colours[key])
        rings += [(x, y) for x, y, entry in zip(times, heights, own, strict=True) if getattr(entry, f"{name}_change")]
    if len(colours) < len(series):
        axes.plot([], [], ".-", color=_OTHERS, linewidth=0.8, label=f" {len(series) - len(colours)} others")
    x, y = np.reshape(rings, (-1, 2)).T
    axes.plot(x, y, "o", color="black", mfc="none", markersize=11, label=" changed beyond\n the 95% bars", zorder=5)
    span_rates(axes, [getattr(entry, name) for entry in entries])
    units = {key.unit for key in series}
    axes.set_ylabel(f"{_RATES[name]} per {units.pop() if len(units) == 1 else 'gate'}")


def _colours(series: dict[Series, list[Entry]]) -> dict[Series, str]:
    """Where there are too few, they go to the targets that changed, and then to the leakiest."""
    ranked = sorted(series, key=lambda key: (not any(e.changed for e in series[key]), -series[key][-1].leakage.value))
    return dict(zip([key for key in series if key in ranked[: len(_COLOURS)]], _COLOURS, strict=False))


def _local(entry: Entry) -> datetime:
    return entry.time.astimezone().replace(tzinfo=None)
