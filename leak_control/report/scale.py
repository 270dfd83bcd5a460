"""A swept parameter along an axis of a figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from leak_control.report.style import scaled
from leak_control.results.wording import values_in_words

if TYPE_CHECKING:
    import xarray as xr

_ROOM_FOR_LABELS = 46  # characters along an axis; the ticks past that have no label
_MOST_TICKS = 60


@dataclass(frozen=True, eq=False)
class Scale:
    """Each value's place and label, in the order measured. Values that are no numbers are evenly spaced."""

    title: str
    places: NDArray
    labels: list[str]

    @classmethod
    def of(cls, values: xr.DataArray) -> Scale:
        unit = values.attrs.get("units", "")
        places, title = scaled(values.values, str(values.name), unit)
        if places.dtype.kind == "U":
            return cls(title, np.arange(len(places)), places.tolist())
        labels = [text.split()[0].replace("-", "−") for text in values_in_words(values.values.tolist(), unit, 3)]
        return cls(title, places, labels)

    def mark(self, axes: Axes, which: str) -> None:
        """A tick at each swept value, with a label wherever there is room."""
        axis, labelled = getattr(axes, f"{which}axis"), [int(self.places.argmin())]
        characters = max(map(len, self.labels)) + 1 if which == "x" else 3
        for k in np.argsort(self.places)[1:]:
            if self.places[k] - self.places[labelled[-1]] >= np.ptp(self.places) * characters / _ROOM_FOR_LABELS:
                labelled.append(int(k))
        axis.set_ticks(self.places[labelled], [self.labels[k] for k in labelled], parse_math=False)
        axis.set_ticks(self.places if len(self.places) <= _MOST_TICKS else [], minor=True)
        axis.set_label_text(self.title, parse_math=False)


def in_rising_order(x: Scale, y: Scale, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The first three arguments of `pcolormesh`, for values [x, y] that were measured in any order."""
    columns, rows = np.argsort(x.places), np.argsort(y.places)
    return x.places[columns], y.places[rows], values[np.ix_(columns, rows)].T
