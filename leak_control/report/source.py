"""What results need in order to draw themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from leak_control.report.drawing import Illustrator, Subject
from leak_control.results.result import Result
from leak_control.store.stored_run import StoredRun

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Source:
    """A Dataset that is made on first use, and its experiment's figures; with none, the usual ones."""

    def __init__(self, make: Callable[[], xr.Dataset]) -> None:
        self._make = make
        self.drawings: Illustrator | None = None

    @cached_property
    def dataset(self) -> xr.Dataset:
        return self._make()

    def __getstate__(self) -> dict[str, object]:
        return {"dataset": self.dataset, "drawings": self.drawings}  # the function that makes it cannot be pickled

    def attached(self, result: Result) -> Result:
        """The same result, whose `plot` works, as does that of each result inside it."""
        whole, title = partial(self._plot, result, False), Subject(result, None).title
        inner: dict[str, Any] = {}
        for item in fields(result):
            if isinstance(part := getattr(result, item.name), Result):
                named = replace(part, _called=f"{title}, {item.name}")
                # An interleaved gate has no curve of its own: its rates are the difference of two.
                own = whole if part is result._difference() else partial(self._plot, named, True)
                inner[item.name] = replace(named, _plotter=own)
        return replace(result, _plotter=whole, **inner)

    def _plot(self, result: Result, inner: bool, name: str | None, ax: Axes | Iterable[Axes] | None) -> Figure:
        from leak_control.report.usual import usual_drawings
        from leak_control.report.window import plotted

        if inner:
            return plotted(usual_drawings(Subject(result, None)), name, ax)
        return plotted((self.drawings or usual_drawings)(Subject(result, StoredRun(self.dataset))), name, ax)
