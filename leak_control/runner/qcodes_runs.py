"""A journal's records as QCoDeS runs.

Each stage's counts are one run, and each grid of results another. One row holds the values of all targets. QCoDeS's
own Measurement would give each value a row as wide as the table, which grows as the square of their number.
"""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike
from qcodes.dataset import AtomicConnection, InterDependencies_, load_by_id, load_or_create_experiment, new_data_set
from qcodes.dataset.sqlite.connection import atomic
from qcodes.parameters import ManualParameter, ParamSpecBase
from qcodes.utils import NumpyJSONEncoder

from leak_control.store.batches import CountsBatch
from leak_control.store.databases import ABOUT, COMPLETE, SUPERSEDED
from leak_control.store.files import to_json
from leak_control.store.journal import Journal
from leak_control.store.records import Axis, Curve, Point, Stage

_SETPOINTS = (Axis(name="sequence"), Axis(name="length"))


class RunWriter:
    """Follows a journal from its first record on. `run_ids` are those written so far."""

    def __init__(self, connection: AtomicConnection, journal: Journal, superseded: Sequence[int]) -> None:
        self._connection, self._journal = connection, journal
        self._experiment = load_or_create_experiment("leak-control", journal.header.station, conn=connection)
        self._read = 0
        self._stages: dict[str, Stage] = {}
        self._open: tuple[Stage, _Run] | None = None
        self._points: list[Point] = []
        self._rows: Counter[int] = Counter()
        self.run_ids: list[int] = []
        for run_id in superseded:
            load_by_id(run_id, connection).add_metadata(SUPERSEDED, 1)

    def catch_up(self, records: int) -> None:
        """Write what is new among the journal's first `records`."""
        new = self._journal.records[self._read : records]
        # What was written again after damage is later in the journal than it belongs.
        self._stages |= {record.name: record for record in new if isinstance(record, Stage)}
        batches = iter(sorted((record for record in new if isinstance(record, CountsBatch)), key=attrgetter("batch")))
        for record in new:
            match record:
                case CountsBatch():
                    self._add_counts(next(batches))
                case Point():
                    self._points.append(record)
                case Curve():
                    self.close_stage(complete=True)
                    self._add_grid(record.name, None, record.axes, record.values, complete=True)
        self._read = records

    def close_stage(self, complete: bool) -> None:
        if self._open is None:
            return
        (stage, run), self._open = self._open, None
        run.close(complete)
        points = [point for point in self._points if point.stage == stage.name]
        if not points:
            return
        counting = list[object](range(1 + max(point.index[0] for point in points)))
        axes = [axis if axis.values else Axis(name=axis.name, values=counting) for axis in stage.axes]
        shape = [len(self._journal.header.qubits), *(len(axis.values) for axis in axes)]
        values = {name: np.full(shape, np.nan) for point in points for name in point.values}
        for point in points:
            for name, numbers in point.values.items():
                np.moveaxis(values[name], 0, -1)[point.index] = numbers
        self._add_grid(f"{stage.name} results", stage.name, axes, values, complete)

    def _add_counts(self, batch: CountsBatch) -> None:
        """Sequence numbers run on from one benchmark of a stage to the next: QCoDeS needs its setpoints distinct."""
        stage, columns = self._stages[batch.stage], self._count_columns(batch)
        if batch.index:
            sizes = [len(axis.values) or 1 + batch.index[0] for axis in stage.axes]
            columns["benchmark"] = np.full(len(batch.lengths), np.ravel_multi_index(batch.index, sizes))
        if self._open is None or self._open[0].name != stage.name:
            self.close_stage(complete=True)
            self._open = stage, self._begin(f"{stage.name} counts", stage.name, _SETPOINTS, list(columns))
            self._rows.clear()
        numbers = []
        for length in batch.lengths:
            numbers.append(self._rows[length])
            self._rows[length] += 1
        self._open[1].add([numbers, batch.lengths, *columns.values()])

    def _count_columns(self, batch: CountsBatch) -> dict[str, ArrayLike]:
        shares: dict[str, ArrayLike] = {}
        columns: dict[str, ArrayLike] = {}
        for target, counts, states in zip(
            self._journal.header.targets, np.array(batch.counts), batch.targets, strict=True
        ):
            outcomes = target.outcomes(counts.shape[1])
            shares[f"{target.name}_leaked"] = counts @ [outcome.leaked for outcome in outcomes] / batch.shots
            columns |= {f"{target.name}_n{outcome.name}": own for outcome, own in zip(outcomes, counts.T, strict=True)}
            columns[f"{target.name}_target"] = states
        return shares | columns

    def _add_grid(
        self,
        title: str,
        stage: str | None,
        axes: Sequence[Axis],
        values: Mapping[str, Sequence | np.ndarray],
        complete: bool,
    ) -> None:
        columns = {
            f"{qubit}_{name}": np.array(own[k], dtype=float).ravel()
            for name, own in values.items()
            for k, qubit in enumerate(self._journal.header.qubits)
        }
        grids = np.meshgrid(*(np.array(axis.values) for axis in axes), indexing="ij")
        run = self._begin(title, stage, axes, list(columns), grids[0].shape)
        run.add([*(grid.ravel() for grid in grids), *columns.values()])
        run.close(complete)

    def _begin(
        self, title: str, stage: str | None, axes: Sequence[Axis], names: Sequence[str], shape: tuple[int, ...] = ()
    ) -> "_Run":
        header = self._journal.header
        about = header.model_dump(include={"id", "format_version", "seed", "arguments"})
        about["folder"] = self._journal.folder
        run = _Run(self._connection, self._experiment.exp_id, f"{header.command}: {title}", to_json(about))
        run.start(self._journal.snapshot(stage), axes, names, shape)
        self.run_ids.append(run.run_id)
        return run


class _Run:
    """One QCoDeS run, whose columns are its axes and then its values."""

    def __init__(self, connection: AtomicConnection, experiment: int, name: str, about: str) -> None:
        metadata = {ABOUT: about, COMPLETE: 0}
        self._dataset = new_data_set(name, experiment, metadata=metadata, conn=connection, in_memory_cache=False)
        # Nothing reads this object's cache, and QCoDeS takes a second to lay it out for the columns of 50 qubits.
        self._dataset.cache.prepare = lambda: None  # type: ignore[method-assign]
        self.run_id = self._dataset.run_id
        self._columns: list[str] = []

    def start(
        self, snapshot: Mapping[str, object], axes: Sequence[Axis], names: Sequence[str], shape: tuple[int, ...]
    ) -> None:
        self._columns = _column_names([*(axis.name for axis in axes), *names])
        setpoints = tuple(
            ParamSpecBase(column, _kind(axis), axis.name, axis.unit)
            for column, axis in zip(self._columns, axes, strict=False)
        )
        measured = [
            ParamSpecBase(column, "numeric", name.replace("_", " "))
            for column, name in zip(self._columns[len(axes) :], names, strict=True)
        ]
        described = {
            spec.name: ManualParameter(spec.name, label=spec.label, unit=spec.unit).snapshot()
            for spec in (*setpoints, *measured)
        }
        self._dataset.set_interdependencies(
            InterDependencies_(dependencies=dict.fromkeys(measured, setpoints)),
            shapes={spec.name: shape for spec in measured} if shape else None,
        )
        # QCoDeS's `prepare` stores the snapshot first, and then commits its row again for each column that it adds.
        with atomic(self._dataset.conn):
            self._dataset.mark_started()
            laid_out = {"station": snapshot, "parameters": described}  # as a Measurement's is
            self._dataset.add_snapshot(json.dumps(laid_out, cls=NumpyJSONEncoder))

    def add(self, columns: Sequence[ArrayLike]) -> None:
        rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
        self._dataset.add_results([dict(zip(self._columns, row, strict=True)) for row in rows])

    def close(self, complete: bool) -> None:
        self._dataset.add_metadata(COMPLETE, int(complete))
        self._dataset.mark_completed()


def _kind(axis: Axis) -> str:
    return "text" if any(isinstance(value, str) for value in axis.values) else "numeric"


def _column_names(names: Sequence[str]) -> list[str]:
    """SQLite ignores letter case and reserves some words, so a name that is taken gets a number: Q0_n0_2."""
    taken, columns = {"id"}, []
    for name in names:
        column = stem = re.sub(r"\W|^(?=\d)", "_", name)
        number = 1
        while column.casefold() in taken or _is_keyword(column):
            number += 1
            column = f"{stem}_{number}"
        taken.add(column.casefold())
        columns.append(column)
    return columns


def _is_keyword(name: str) -> bool:
    if "_" in name:
        return False
    with closing(sqlite3.connect(":memory:")) as scratch:
        try:
            scratch.execute(f"CREATE TABLE t ({name})")
        except sqlite3.OperationalError:
            return True
    return False
