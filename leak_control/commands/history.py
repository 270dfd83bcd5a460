"""`history`: each target's leakage and gate error over the runs in some folders."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from leak_control import arguments
from leak_control.arguments import PathLike
from leak_control.commands.past_runs import entries_of, runs_under
from leak_control.commands.stored import run_path
from leak_control.errors import InputError
from leak_control.results.history import Entry, compared
from leak_control.store.files import replacing

if TYPE_CHECKING:
    import pandas as pd

_PLOT = "history.png"
_FORMATS = (".png", ".svg", ".pdf")


def history(*folders: PathLike | Iterable[PathLike], plot: bool | PathLike = False) -> pd.DataFrame:
    """One row for each target of each run under `folders` (by default, runs), oldest first.

    `changed` marks a rate whose 95% interval does not meet that of the run before. `plot=True` draws the rows in
    pyplot, and a path saves that figure.
    """
    file = plot_file(plot) if isinstance(plot, str | os.PathLike) else None
    shown = file is None and arguments.switch("plot", plot)
    entries = read_history(folders)
    if file:
        save_plot(entries, file)
    elif shown:
        from matplotlib import pyplot

        from leak_control.report.history import draw_history
        from leak_control.report.style import allow_maths, styled

        with styled():
            figure = pyplot.figure()
            draw_history(figure, entries)
            allow_maths(figure)
    return as_frame(entries)


def read_history(folders: Sequence[object]) -> list[Entry]:
    paths = [run_path(path) for own in folders or ["runs"] for path in _one_or_many(own)]
    runs = runs_under(paths)
    entries = compared(entry for run in runs for entry in entries_of(run))
    if not entries:
        what = "no run that measured leakage" if runs else "no run"
        raise InputError(f"there is {what} in {', '.join(map(str, paths)) or 'an empty list of folders'}")
    return entries


def as_frame(entries: Sequence[Entry]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame([entry.row() for entry in entries])
    return frame.assign(time=pd.to_datetime(frame["time"], utc=True))


def plot_file(given: object) -> Path:
    file = arguments.path("the plot", given)
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"the plot's file must end in {', '.join(_FORMATS[:-1])} or {_FORMATS[-1]}, not {file.name!r}")
    if not os.path.isdir(file.parent):  # noqa: PTH112  (Path's own raises on a name too long)
        raise InputError(f"the plot's folder {file.parent} does not exist")
    return file


def usual_plot_file(folders: Sequence[str], entries: Sequence[Entry]) -> Path:
    """In the first folder; if that is a run itself, beside it."""
    first = run_path(folders[0] if folders else "runs")
    return (first.parent if any(entry.run == first for entry in entries) else first) / _PLOT


def save_plot(entries: Sequence[Entry], file: Path) -> None:
    from matplotlib.figure import Figure

    from leak_control.report.history import draw_history
    from leak_control.report.style import styled

    with styled(for_file=True), replacing(file) as scratch:
        figure = Figure()
        draw_history(figure, entries)
        figure.savefig(scratch, format=file.suffix[1:].lower())


def _one_or_many(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
