"""QCoDeS runs, from a DataSet or straight from a database.

The database is opened read-only with SQLite, since QCoDeS itself upgrades an older one in place.
"""

import io
import json
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.tables.advice import listed
from leak_control.tables.formats.binary import read_npy, undamaged
from leak_control.tables.formats.grids import Grid, grid_table, is_measured, require_small
from leak_control.tables.layout import find_layout, roles_of
from leak_control.tables.names import VOLTS, plain_name, tagged
from leak_control.tables.options import TableOptions
from leak_control.tables.plain import PlainTable
from leak_control.tables.refusals import named

if TYPE_CHECKING:
    from qcodes.dataset import DataSetProtocol

Trees = Mapping[str, Mapping[str, NDArray]]  # [measured parameter][itself, or one of its setpoints]
_OURS = "leak_control"  # the metadata of our own runs
_OUR_NOTE = "a QCoDeS run holds neither the readout calibration nor the protocol; fit the run's folder to use them"


@dataclass(frozen=True)
class _Parameter:
    name: str
    unit: str
    setpoints: tuple[str, ...]


def dataset_table(source: str, run: "DataSetProtocol", options: TableOptions) -> PlainTable:
    units = {parameter.name: parameter.unit for parameter in run.description.interdeps.paramspecs}
    return _table(source, run.get_parameter_data(), units, _OURS in run.metadata, options)


def database_tables(path: Path, options: TableOptions) -> list[PlainTable]:
    """Every run whose parameters make a table, but for those that a resumed run has written again."""
    # Path.as_uri would put the server of a Windows share where SQLite allows none.
    absolute = path.absolute().as_posix()
    uri = f"file://{quote(absolute if absolute.startswith('/') else '/' + absolute)}?mode=ro"
    try:
        with undamaged("a QCoDeS database"), closing(sqlite3.connect(uri, uri=True)) as connection:
            return _read_runs(path, connection, options)
    except sqlite3.Error as error:
        raise InputError(f"not a QCoDeS database that can be read: {error}") from error


def _read_runs(path: Path, connection: sqlite3.Connection, options: TableOptions) -> list[PlainTable]:
    present = {row[1] for row in connection.execute("PRAGMA table_info(runs)")}
    marks = [f"{name} IS NOT NULL" if name in present else "0" for name in (_OURS, f"{_OURS}_superseded")]
    query = f"SELECT run_id, result_table_name, run_description, {', '.join(marks)} FROM runs ORDER BY run_id"
    tables, names, size = [], [], 0
    for run, results, description, ours, superseded in connection.execute(query).fetchall():
        specs = json.loads(description)["interdependencies"]["paramspecs"]
        parameters = [_Parameter(spec["name"], spec["unit"], tuple(spec["depends_on"])) for spec in specs]
        names = [parameter.name for parameter in parameters]
        signal = ["i", "q"] if any(spec["paramtype"] in ("complex", "array") for spec in specs) else []
        if superseded or not (find_layout(names, options) or find_layout(names + signal, options)):
            continue
        sizes = " + ".join(f"TOTAL(LENGTH({_quoted(name)}))" for name in names)
        stored = connection.execute(f"SELECT {sizes} FROM {_quoted(results)}").fetchone()[0]
        if not stored or _has_one_length(connection, results, names, options):
            continue
        require_small(size := size + int(stored))
        setpoints = {name for parameter in parameters for name in parameter.setpoints}
        trees = {own.name: _tree(connection, results, own) for own in parameters if own.name not in setpoints}
        with named(f"run {run}"):
            table = _table(f"{path}, run {run}", trees, {own.name: own.unit for own in parameters}, ours, options)
        tables.append(replace(table, marks={"run": str(run)}))
    if not tables:
        raise InputError(
            "no run holds a benchmark of several lengths, or a calibration, in columns that we know;"
            f" name yours with --columns. The columns found in the last run are {listed(names)}"
        )
    return tables


def _has_one_length(connection: sqlite3.Connection, results: str, names: Sequence[str], options: TableOptions) -> bool:
    """As an optimiser's search has. Such a run is no benchmark, and must not keep the others from being read."""
    for place in roles_of(names, options).get("length", []):
        length = _quoted(names[place])
        query = f"SELECT DISTINCT {length} FROM {_quoted(results)} WHERE {length} IS NOT NULL LIMIT 2"
        values = [row[0] for row in connection.execute(query)]
        return len(values) == 1 and not isinstance(values[0], bytes)
    return False


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _tree(connection: sqlite3.Connection, results: str, parameter: _Parameter) -> dict[str, NDArray]:
    names = (parameter.name, *parameter.setpoints)
    query = f"SELECT {', '.join(map(_quoted, names))} FROM {_quoted(results)} WHERE {_quoted(names[0])} IS NOT NULL"
    rows = connection.execute(f"{query} ORDER BY id").fetchall()
    if not any(isinstance(cell, bytes) for row in rows[:1] for cell in row):
        return {name: _scalars([row[place] for row in rows]) for place, name in enumerate(names)}
    spread = [np.broadcast_arrays(*map(_unpacked, row)) for row in rows]
    require_small(sum(part.nbytes for row in spread for part in row[:1]))
    return {name: np.concatenate([row[place].ravel() for row in spread]) for place, name in enumerate(names)}


def _scalars(cells: Sequence[object]) -> NDArray:
    return np.array([np.nan if cell in ("nan", None) else cell for cell in cells])


def _unpacked(cell: object) -> NDArray:
    return read_npy(io.BytesIO(cell)) if isinstance(cell, bytes) else _scalars([cell])


def _table(source: str, trees: Trees, units: Mapping[str, str], ours: bool, options: TableOptions) -> PlainTable:
    """QCoDeS keeps each measured parameter apart with its setpoints. Those with the same setpoints make a table."""
    trees = {name: tree for name, tree in trees.items() if name in tree and tree[name].size}
    if not trees:
        raise InputError("there are no rows of data")
    main = max(trees, key=lambda name: (is_measured(name, trees[name][name], options), trees[name][name].size))
    columns = {name: values.ravel() for name, values in trees[main].items()}
    for name, tree in trees.items():
        if tree[name].size == columns[main].size and all(
            _same(values.ravel(), columns.get(other)) for other, values in tree.items() if other != name
        ):
            columns[name] = tree[name].ravel()
        elif "target" in (*roles_of([name], options), *(tagged(name) or ())):
            raise InputError(f"{name} and {main} were not measured at the same setpoints")
    if ours:
        columns = _our_columns(columns)
    grids = [
        Grid(f"{name} ({units[name]})" if plain_name(units.get(name, "")) in (*VOLTS, "%") else name, ("row",), values)
        for name, values in columns.items()
    ]
    table = grid_table(source, grids, options, padded=True)
    return replace(table, notes=(*table.notes, _OUR_NOTE)) if ours else table


def _same(values: NDArray, others: NDArray | None) -> bool:
    return others is not None and np.array_equal(values, others, equal_nan=values.dtype.kind == "f")


def _our_columns(columns: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """One row for each qubit and sequence, whatever the qubits are called. With two outcomes, n1 is the leaked one."""
    qubits = [name.removesuffix("_n0") for name in columns if name.endswith("_n0")]
    if not qubits:
        return dict(columns)
    outcomes = [state for state in range(4) if f"{qubits[0]}_n{state}" in columns]
    counts = [np.concatenate([columns[f"{qubit}_n{state}"] for qubit in qubits]) for state in outcomes]
    shared = {name: values for name, values in columns.items() if not name.startswith(tuple(f"{q}_" for q in qubits))}
    long = {name: np.tile(values, len(qubits)) for name, values in shared.items()}
    long["qubit"] = np.repeat(qubits, len(counts[0]) // len(qubits))
    if len(counts) == 2:
        return long | {"survived": counts[0], "leaked": counts[1]}
    targets = np.concatenate([columns[f"{qubit}_target"] for qubit in qubits])
    return long | {"n0": counts[0], "n1": counts[1], "n2": np.sum(counts[2:], axis=0), "target": targets}
