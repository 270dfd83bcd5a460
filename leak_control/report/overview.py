"""One figure of all targets, worst first."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.fitting.estimate import Estimate
from leak_control.report.drawing import Drawing
from leak_control.report.results import OVERVIEW
from leak_control.report.style import BLUE, RED, draw_rates, scaled, span_rates
from leak_control.results.overview import Overview

_RATES = "All targets, worst first, with 95% intervals. Triangles are upper bounds. Targets in red have a warning."
_CALIBRATED = "All targets, worst readout first. Bars are one standard error. Targets in red have a warning."
_MOST_LABELS = 64  # more would overlap even when upright; the table has them all
_LONGEST_LABEL = 30  # characters
_LEVEL_CHARACTERS = 80  # of all names together, that fit side by side
_PANEL, _TOP, _UNDER_LABELS, _CHARACTER = 2.0, 0.1, 0.3, 0.085  # inches; a layout engine would double the drawing time
_COHERENCE = (("t1", "T1"), ("t2", "T2"))

_Panel = Callable[[Axes], None]


def overview_drawings(overview: Overview) -> list[Drawing]:
    panels, caption = _rate_panels(overview), _RATES
    if not panels:
        panels, caption = _calibration_panels(overview), _CALIBRATED
    names = [name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}" for name in overview.names]
    alone = [partial(_draw_named, panel=panel, names=names) for panel in panels]
    return [Drawing(OVERVIEW, caption, partial(_draw, panels=panels, names=names), alone)] if panels else []


def _rate_panels(overview: Overview) -> list[_Panel]:
    panels: list[_Panel] = []
    for name, label in (("leakage", "leakage"), ("error", "gate error")):
        rates = [getattr(result._lead, name) for result in overview.results]
        if any(rates):
            label = f"{label} per {' or '.join(overview.units)}"
            panels.append(partial(_draw_rates, overview=overview, rates=rates, label=label))
    return panels


def _calibration_panels(overview: Overview) -> list[_Panel]:
    fidelities = [(own.readout["fidelity"] if own.readout else np.nan, 0.0) for own in overview.results]
    columns = [("readout fidelity", "", fidelities)]
    for name, label in _COHERENCE:
        changes = [(result.changes or {}).get(name) for result in overview.results]
        columns.append((label, "s", [(own["new"], own["stderr"] or 0.0) if own else (np.nan, 0.0) for own in changes]))
    return [
        partial(_draw_values, overview=overview, values=values, name=name, unit=unit)
        for name, unit, values in columns
        if np.isfinite(values).all(axis=1).any()
    ]


def _draw(figure: Figure, panels: Sequence[_Panel], names: Sequence[str]) -> None:
    below = _UNDER_LABELS + (_CHARACTER * (max(map(len, names)) - 1) if _are_upright(names) else 0)
    height = _TOP + _PANEL * len(panels) + below
    figure.set_size_inches(8.8, height)
    margins = {"left": 0.11, "right": 0.99, "top": 1 - _TOP / height, "bottom": below / height, "hspace": 0.1}
    column = figure.subplots(len(panels), 1, squeeze=False, gridspec_kw=margins)[:, 0]
    for axes, panel in zip(column[:-1], panels, strict=False):
        panel(axes)
        axes.set_xticks([])
    _draw_named(column[-1], panels[-1], names)
    for axes in column:
        axes.yaxis.set_label_coords(-0.095, 0.5)


def _draw_named(axes: Axes, panel: _Panel, names: Sequence[str]) -> None:
    panel(axes)
    step, rotation = -(-len(names) // _MOST_LABELS), 90 if _are_upright(names) else 0
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=rotation, parse_math=False)


def _are_upright(names: Sequence[str]) -> bool:
    return len(names) * (max(map(len, names)) + 1) > _LEVEL_CHARACTERS


def _draw_rates(axes: Axes, overview: Overview, rates: Sequence[Estimate | None], label: str) -> None:
    for colour, places in _by_colour(overview).items():
        draw_rates(axes, places, [rates[k] for k in places], colour)
    span_rates(axes, rates)
    _finish(axes, len(rates), label)


def _draw_values(axes: Axes, overview: Overview, values: Sequence[tuple[float, float]], name: str, unit: str) -> None:
    numbers, label = scaled(values, name, unit)
    for colour, places in _by_colour(overview).items():
        axes.errorbar(places, numbers[places, 0], numbers[places, 1], fmt="o", color=colour, linewidth=1)
    _finish(axes, len(values), label)


def _by_colour(overview: Overview) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for k, result in enumerate(overview.results):
        places.setdefault(RED if result.flags else BLUE, []).append(k)
    return places


def _finish(axes: Axes, targets: int, label: str) -> None:
    """Faint upright lines lead the eye from each point to its name."""
    axes.set(xlim=(-0.6, targets - 0.4), ylabel=label)
    axes.vlines(range(targets), 0, 1, transform=axes.get_xaxis_transform(), color="0.92", linewidth=0.6, zorder=0)
    axes.grid(axis="y", color="0.92", linewidth=0.6)
