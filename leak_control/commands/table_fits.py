"""The results of a lab's own tables: one for each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from leak_control.commands.table_protocols import fit_table
from leak_control.errors import FitError, InputError
from leak_control.fitting.counts import Counts
from leak_control.flags import Flag
from leak_control.protocols.protocol import Protocol
from leak_control.readout.diagnosis import Cause
from leak_control.report.results import Results
from leak_control.results.result import FIT_FAILED, Result
from leak_control.store.dataset import dataset_of
from leak_control.tables.benchmarks import Benchmark
from leak_control.tables.numbering import rank_within
from leak_control.tables.table import Refused

if TYPE_CHECKING:
    import xarray as xr


def fit_benchmarks(
    groups: Sequence[Benchmark | Refused], protocol: Protocol | None, form: str, file: str | None
) -> Results:
    """With no `protocol`, it is Cliffords: of one qubit or of two, as the counts show.

    A group that cannot be fitted gets a result that says so; an error is raised only if that is every group.
    """
    results: list[Result] = []
    faults: list[FitError | InputError] = []
    for own in groups:
        try:
            result = _result(own, protocol, form)
        except (FitError, InputError) as error:
            faults.append(error)
            result = Result(flags=(Flag(FIT_FAILED, str(error)),))
        results.append(replace(result, file=file, qubit=own.group.get("qubit"), group=dict(own.group) or None))
    if len(faults) == len(groups):
        raise faults[0]
    return Results(results, lambda: _dataset([own for own in groups if isinstance(own, Benchmark)]))


def _result(benchmark: Benchmark | Refused, protocol: Protocol | None, form: str) -> Result:
    if isinstance(benchmark, Refused):
        raise benchmark.error
    data, flags = benchmark.data, _flags(benchmark)
    try:
        rates = fit_table(data, protocol, form)
    except (FitError, InputError) as error:
        cause = f"{error}; {benchmark.off_clouds}" if benchmark.off_clouds else str(error)
        raise type(error)(f"{benchmark.source}: {cause}" if benchmark.source else cause) from error
    result = replace(Result._of(rates), flags=(*flags, *rates.flags), _has_survived=benchmark.has_survived)
    if isinstance(data, Counts):
        return replace(result, readout=data.calibrations[0].as_dict() if data.calibrations else None)
    if not data.has_repeats:  # `noise from scatter` then says the same
        result = replace(result, flags=tuple(flag for flag in result.flags if flag.code != "one sequence a length"))
    shots = None if data.shots is None or data.pooled else int(data.shots.sum())
    return replace(result, shots=shots, readout=data.calibration.as_dict() if data.calibration else None)


def _flags(benchmark: Benchmark) -> list[Flag]:
    flags = []
    if benchmark.off_clouds is not None:
        advice = "The rates may be far off. Calibrate with the same readout settings, or undo the change in the table."
        if benchmark.off_clouds.cause is Cause.FOURTH_CLOUD:
            advice = "Unless its shots are counted as leaked, leakage may read low. Look at the shots in the IQ plane."
        flags.append(Flag("off the clouds", f"{benchmark.off_clouds}. {advice}"))
    if benchmark.notes:
        flags.append(Flag("table note", f"{'; '.join(benchmark.notes)}."))
    return flags


def _dataset(benchmarks: Sequence[Benchmark]) -> xr.Dataset:
    """Groups lie along the dimension `group`. Entries that a group lacks are NaN."""
    import xarray as xr

    parts = [_dataset_of_group(own) for own in benchmarks]
    if not benchmarks[0].group:
        return parts[0]
    names = xr.DataArray([",".join(own.group.values()) for own in benchmarks], dims="group", name="group")
    return xr.concat([part.squeeze("qubit", drop=True) for part in parts], names, data_vars="all", join="outer")


def _dataset_of_group(benchmark: Benchmark) -> xr.Dataset:
    import xarray as xr

    data = benchmark.data
    if isinstance(data, Counts):
        return dataset_of(data)
    (lengths, row), column = np.unique(data.length, return_inverse=True), rank_within(data.length)
    shares = np.full((1, len(lengths), column.max() + 1, data.shares.shape[1]), np.nan)
    target = np.zeros(shares.shape[:-1], np.int8)
    shares[0, row, column], target[0, row, column] = data.shares, data.target
    dims = ("qubit", "length", "sequence", "outcome")
    coords = {"qubit": ["q0"], "length": lengths, "sequence": range(shares.shape[2]), "outcome": range(shares.shape[3])}
    return xr.Dataset({"populations": (dims, shares), "target": (dims[:-1], target)}, coords)
