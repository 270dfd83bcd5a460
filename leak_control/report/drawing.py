"""A figure that is yet to be drawn, and whom it is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from leak_control.results.analysis import TargetRun
from leak_control.results.result import Result
from leak_control.store.stored_run import StoredRun

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Subject:
    """A result, and the run that it came from, if any."""

    result: Result
    run: StoredRun | None

    @property
    def title(self) -> str:
        return self.result._name(PureWindowsPath(self.result.file or "").name)  # takes either slash

    @property
    def target(self) -> TargetRun | None:
        return TargetRun(self.run, self.result.qubit) if self.run and self.result.qubit else None

    def data_with(self, variable: str) -> xr.Dataset | None:
        """The target's part of the run's Dataset, if the run got as far as that variable."""
        if self.run is None or self.result.qubit is None or variable not in self.run.dataset:
            return None
        return self.run.of_qubit(self.result.qubit)


@dataclass(frozen=True)
class Drawing:
    """`name` is what `plot` and the figure's files call it. Each of `panels` draws a part into a user's own Axes."""

    name: str
    caption: str
    draw: Callable[[Figure], None]
    panels: Sequence[Callable[[Axes], None]] = ()


Illustrator = Callable[[Subject], list[Drawing]]


def is_crowded(values: NDArray) -> bool:
    """Whether most would lie in the first fifth of a linear axis, and a logarithmic one can hold them."""
    return bool(np.nanmin(values) > 0 and np.nanmedian(values) < np.nanmax(values) / 5)
