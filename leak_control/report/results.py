"""What a command returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from leak_control.errors import InputError
from leak_control.protocols.pairs import CZ
from leak_control.report.drawing import Illustrator
from leak_control.report.source import Source
from leak_control.results.frame import row_of
from leak_control.results.overview import Overview
from leak_control.results.result import Result, no_field
from leak_control.results.wording import flag_in_words
from leak_control.store.files import REPORT, STATION
from leak_control.store.stored_run import StoredRun

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from qcodes.station import Station

OVERVIEW = "overview"  # the figure of all targets


class Applicable(Protocol):
    """The settings that a run ended with."""

    def apply(self, station: Station) -> None: ...

    def next_step(self, in_python: bool) -> str: ...


class Results:
    """One Result for each target or group, by position or name. A lone one's fields are here too, as in `.leakage`.

    Attributes:
        folder: The run's folder, if there is one.
        database, run_ids: The QCoDeS database, and the runs written to it.
    """

    def __init__(
        self,
        results: Sequence[Result],
        dataset: Callable[[], xr.Dataset],
        folder: Path | None = None,
        database: Path | None = None,
        run_ids: Sequence[int] = (),
        applied: str | None = None,
    ) -> None:
        self._source, self._applied = Source(dataset), applied
        self._results = tuple(map(self._source.attached, results))
        self.folder, self.database, self.run_ids = folder, database, tuple(run_ids)
        self._tuning: Applicable | None = None

    @classmethod
    def _of_run(
        cls,
        results: Sequence[Result],
        run: StoredRun,
        drawings: Illustrator,
        folder: Path | None = None,
        database: Path | None = None,
        run_ids: Sequence[int] = (),
        applied: str | None = None,
        tuning: Applicable | None = None,
    ) -> Results:
        """With the figures of the run's experiment, in place of the usual ones."""
        made = cls(results, lambda: run.dataset, folder, database, run_ids, applied)
        made._source.drawings, made._tuning = drawings, tuning
        return made

    @property
    def dataset(self) -> xr.Dataset:
        """The counts, as in data.nc."""
        return self._source.dataset

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each target, in the order of the results."""
        import pandas as pd

        frame = pd.DataFrame([row_of(result) for result in self])
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True, errors="coerce"))

    def plot(
        self, figure: str | None = None, qubit: str | None = None, ax: Axes | Iterable[Axes] | None = None
    ) -> Figure:
        """A figure of one target, by default the first, as `Result.plot` draws it; or "overview", of all."""
        if figure != OVERVIEW:
            return self[0 if qubit is None else qubit].plot(figure, ax)
        from leak_control.report.overview import overview_drawings
        from leak_control.report.window import plotted

        return plotted(overview_drawings(Overview(self._results)), figure, ax)

    def apply(self, station: Station) -> None:
        """Put the settings that the run tuned into an open Station: all of them, or none. No file changes."""
        if self._tuning:
            self._tuning.apply(station)
        elif self.folder and (self.folder / STATION).exists():
            raise InputError(f"this run keeps its settings only in {self.folder / STATION}; open it with load_station")
        else:
            raise InputError("these results hold no tuned settings; a finished calibrate, sweep or optimize gives them")

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    def __contains__(self, wanted: object) -> bool:
        return any(wanted in (result, _key(result)) for result in self)

    def __getitem__(self, key: int | str) -> Result:
        if not isinstance(key, str):
            return self._results[key]
        named = {_key(result): result for result in self}
        if key not in named:
            raise InputError(f"unknown {self._kind} {key!r}; choose from {', '.join(map(str, named))}")
        return named[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Result, name):
            raise no_field("Results", name)
        if len(self) != 1:
            example = f"results[{_key(self[0])!r}].{name}"
            raise InputError(f"there are {len(self)} {self._kind}s, so choose one, as in {example}")
        return getattr(self[0], name)

    def __dir__(self) -> list[str]:
        lone = [name for name in dir(self[0]) if not name.startswith("_")] if len(self) == 1 else []
        return sorted({*super().__dir__(), *lone})

    def _ipython_key_completions_(self) -> list[str]:
        return [key for result in self if (key := _key(result))]

    @property
    def _kind(self) -> str:
        if self[0].group:
            return "group"
        return "pair" if (self[0].unit or "").startswith(CZ) else "qubit"

    def __repr__(self) -> str:
        hint = f"print(results[{_key(self[0])!r}])" if len(self) else ""
        return "\n".join([*self._findings(details=False, hint=hint), *self._closing()])

    def _findings(self, details: bool, hint: str) -> list[str]:
        """Several results are a table. `hint` says how to get the details that it leaves out."""
        if len(self) < 2:
            return list(map(repr, self))
        overview = Overview(self._results)
        lines = overview.table().lines()
        if details:
            return [*lines, "", *map(repr, overview.results)]
        return [*lines, *map(flag_in_words, overview.flags()), f"For the details, use {hint}."]

    def _closing(self, in_python: bool = True) -> list[str]:
        """Where the run is, and what has become of its settings or can."""
        lines = stored_in(self.folder) if self.folder else []
        step = self._applied or (self._tuning and self._tuning.next_step(in_python))
        return [*lines, step] if step else lines

    def _repr_html_(self) -> str:
        from leak_control.report.page import answers

        return answers(self._results, self._closing())


def stored_in(folder: Path) -> list[str]:
    station = f", with {STATION}" if (folder / STATION).exists() else ""
    page = [f"Open its {REPORT} in a browser to see the figures."] if (folder / REPORT).exists() else []
    return [f"Stored in {folder}{station}", *page]


def _key(result: Result) -> str | None:
    return ",".join(result.group.values()) if result.group else result.qubit
