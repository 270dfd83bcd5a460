"""The points of a sweep as a list, and which of them tie with the best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from leak_control.fitting.estimate import Estimate, clearly_below
from leak_control.results.table import Table, rate_cells
from leak_control.results.wording import values_in_words

_MOST_PRINTED = 25  # points; a screenful
GATE_MISS = "gate_miss"  # where a sweep stores this, it is 0 for the points that are the wanted gate


@dataclass(frozen=True)
class Point:
    """`words` are its `values` with their units. A point that gave no result has no rates."""

    index: tuple[int, ...]
    values: dict[str, object]
    words: dict[str, str]
    leakage: Estimate | None
    error: Estimate | None
    is_gate: bool = True

    def __str__(self) -> str:
        return ", ".join(f"{name} {text}" for name, text in self.words.items())


def points_of(data: xr.Dataset, axes: Mapping[str, str]) -> dict[tuple[int, ...], Point]:
    """One target's, in the order measured. `axes` has each swept parameter's dimension."""
    values = {name: data[axis].values.tolist() for name, axis in axes.items()}
    words = {name: values_in_words(values[name], data[axis].attrs.get("units", "")) for name, axis in axes.items()}
    leakages, errors, points = _rates(data, "leakage"), _rates(data, "error"), {}
    misses = data[GATE_MISS].values if GATE_MISS in data else None
    for index in np.ndindex(*map(len, values.values())):
        place = dict(zip(axes, index, strict=True))
        own = {name: values[name][k] for name, k in place.items()}, {name: words[name][k] for name, k in place.items()}
        is_gate = misses is None or not misses[index] > 0
        points[index] = Point(index, *own, leakages.get(index), errors.get(index), is_gate)
    return points


def tied_with(best: Point, points: Sequence[Point]) -> list[Point]:
    """The other gates that the sweep does not show to leak more."""
    if best.leakage is None:
        return []
    others = [own for own in points if own is not best and own.is_gate]
    return [own for own in others if own.leakage and not clearly_below(best.leakage, own.leakage)]


def table_of(best: Point, points: Sequence[Point]) -> Table:
    marks = {point.index: "no gate" for point in points if not point.is_gate}
    marks |= {point.index: "tie" for point in tied_with(best, points)} | {best.index: "best"}
    caption = f"The {len(points):,} points:"
    if len(points) > _MOST_PRINTED:
        points = sorted(points, key=lambda own: (not own.is_gate, own.leakage.high if own.leakage else np.inf))
        caption = f"The {len(points):,} points, least leaky first:"
    rows = [
        {f"swept {name}/{name}": text for name, text in point.words.items()}
        | rate_cells("leakage", point.leakage)
        | rate_cells("gate error", point.error)
        | {"mark/": marks.get(point.index, "" if point.leakage else "no result")}
        for point in points
    ]
    return Table.of(caption, rows, _MOST_PRINTED)


def _rates(data: xr.Dataset, name: str) -> dict[tuple[int, ...], Estimate]:
    if name not in data:
        return {}
    parts = np.stack([data[f"{name}{part}"].values for part in ("", "_stderr", "_low", "_high")], axis=-1)
    return {k: Estimate(*parts[k].tolist()) for k in np.ndindex(parts.shape[:-1]) if not np.isnan(parts[k][0])}
