"""`fit`, which needs no instrument."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from leak_control import arguments
from leak_control.commands.own_runs import own_run
from leak_control.commands.stored import experiment_named, stored_results
from leak_control.commands.table_arguments import calibration_source, table_options, table_source
from leak_control.commands.table_fits import fit_benchmarks
from leak_control.errors import InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.forms import AUTO, ONE_EXPONENTIAL
from leak_control.protocols.protocol import Protocol
from leak_control.protocols.registry import protocol_named
from leak_control.readout.calibration import UNSTATED_IMPURITY, Calibration
from leak_control.report.results import Results
from leak_control.results.analysis import analyse
from leak_control.results.interleaved import with_interleaved
from leak_control.results.result import Result
from leak_control.store.folder import require_unused
from leak_control.store.stored_run import StoredRun
from leak_control.tables.benchmarks import Benchmark, each_benchmark
from leak_control.tables.options import TableOptions
from leak_control.tables.readouts import read_readouts

if TYPE_CHECKING:
    from leak_control.tables.formats.opening import Source

_MOST_IMPURITY = 0.2  # a state less pure than this calibrates nothing; more likely a percentage was meant
_NOTHING_TO_BE_IMPURE = "impurity describes a readout calibration, so give the calibration too"


def fit(
    source: Source | None = None,
    *,
    lengths: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    targets: ArrayLike = 0,
    protocol: str | None = None,
    calibration: Source | ArrayLike | None = None,
    impurity: tuple[float, float] | str | ArrayLike | None = None,
    interleaved: Source | None = None,
    seepage: bool = True,
    form: str | None = None,
    columns: Mapping[str, str] | str | None = None,
    by: str | Sequence[str] | None = None,
    shots: int | None = None,
    averaged: bool = False,
    calibration_columns: Mapping[str, str] | str | None = None,
) -> Results:
    """Fit a file, a run's folder, a DataFrame, a Dataset or a QCoDeS run; or arrays with one entry for each sequence.

    `counts` has the columns (n0, n1, n2) or (survived, leaked). `calibration` is a table, or counts[prepared, outcome];
    for a pair's joint counts it may also be a list of two, one for each qubit.
    `impurity` is the share of its prepared |2> that is not |2>, and the standard error of that share. `interleaved`
    is a second source, measured with one gate after each random one.

    For a table, `columns` maps our names to yours, and `by` names the columns whose values each get a result. `shots`
    is the number behind each row, and `averaged` says that I and Q are means of many shots.
    `calibration_columns` is as `columns`, for names that only the calibration has.
    """
    protocol, form = arguments.word("protocol", protocol) or None, _form(form, seepage)
    protocol_named(protocol).decay.require_form(form or AUTO)
    if (source is None) == (lengths is None and counts is None):
        raise InputError("fit needs either a file or Dataset, or lengths and counts")
    stated = None if impurity is None else _impurity(impurity)
    options = table_options(columns, by, shots, averaged, calibration_columns)
    given = calibration_source(calibration, stated or UNSTATED_IMPURITY, options)
    request = _FitRequest(protocol, form, options, given, stated)
    found = request.of_arrays(lengths, counts, targets) if source is None else request.of_source(source)
    return found if interleaved is None else _paired(found, request.of_source(interleaved))


@dataclass(frozen=True, eq=False)
class _FitRequest:
    """All of `fit`'s arguments but the data. `impurity` is None unless the user stated it."""

    protocol: str | None
    form: str | None
    options: TableOptions
    calibration: Source | Calibration | None
    impurity: tuple[float, float] | None

    @property
    def _protocol(self) -> Protocol | None:
        return protocol_named(self.protocol) if self.protocol else None

    def of_source(self, source: Source) -> Results:
        as_table = self.options != TableOptions() or self.calibration is not None
        if (run := own_run(source, as_table=as_table)) is not None:
            return self._of_run(run)
        source = table_source(source)
        benchmarks = list(each_benchmark(source, self.options, self.calibration, self.impurity or UNSTATED_IMPURITY))
        if self.impurity and any(isinstance(own, Benchmark) and not own.calibrated for own in benchmarks):
            raise InputError(_NOTHING_TO_BE_IMPURE)
        file = str(source) if isinstance(source, os.PathLike) else None
        return fit_benchmarks(benchmarks, self._protocol, self.form or AUTO, file)

    def of_arrays(self, lengths: ArrayLike | None, counts: ArrayLike | None, targets: ArrayLike) -> Results:
        if lengths is None or counts is None:
            raise InputError("fit needs both lengths and counts")
        if self.options != TableOptions(calibration_columns=self.options.calibration_columns):
            raise InputError("columns, by, shots and averaged describe a table; put the arrays in a dict or DataFrame")
        calibration = self.calibration
        if calibration is None and self.impurity:
            raise InputError(_NOTHING_TO_BE_IMPURE)
        if calibration is not None and not isinstance(calibration, Calibration):
            readouts = read_readouts(calibration, self.options.for_calibration(), self.impurity or UNSTATED_IMPURITY)
            calibration = readouts[0].linear_calibration
        benchmark = Benchmark("", {}, None, Counts.from_user(lengths, counts, targets, calibration=calibration))
        return fit_benchmarks([benchmark], self._protocol, self.form or AUTO, None)

    def _of_run(self, run: Path | StoredRun) -> Results:
        if self.calibration is not None or self.impurity:
            raise InputError("a run is fitted with its own readout calibration; leave out the calibration and impurity")
        if self.options not in (TableOptions(), TableOptions(by=("qubit",))):
            raise InputError("a run describes itself; leave out --columns, --by, --shots and --averaged")
        if isinstance(run, Path):
            return stored_results(run, self.protocol, self.form)
        experiment = experiment_named(run.command)
        return Results._of_run(analyse(run, experiment.answer, self.protocol, self.form), run, experiment.drawings)


def _paired(found: Results, combined: Results) -> Results:
    """Each result with its own interleaved one. A table that names no qubit goes with any."""
    keys, others = [_whose(result) for result in found], [_whose(result) for result in combined]
    if len(keys) == len(others) == 1 and not (keys[0] and others[0]):
        partners = [combined[0]]
    elif len(keys) == len(others) and all(key in others for key in keys):
        partners = [combined[others.index(key)] for key in keys]
    else:
        names, other_names = ([",".join(key.values()) or "no named qubit" for key in own] for own in (keys, others))
        raise InputError(f"the reference is of {names}, but the interleaved data of {other_names}")
    for own, other in zip(found, partners, strict=True):
        if own._rates and other._rates and own._rates.decay.dimension != other._rates.decay.dimension:
            raise InputError(
                f"the reference reads as {own.protocol}, but the interleaved data as {other.protocol}, which is for "
                "another number of qubits; give both tables the same columns, and name the protocol"
            )
    pairs = [with_interleaved(a, b, "interleaved gate") for a, b in zip(found, partners, strict=True)]
    return Results(pairs, lambda: found.dataset, found.folder)


def _whose(result: Result) -> dict[str, str]:
    return result.group or ({"qubit": result.qubit} if result.qubit else {})


def save_fits(folder: Path, fits: Sequence[Results]) -> None:
    """Keep the results of `fit`, with figures and a page."""
    from leak_control.report.page import write_page
    from leak_control.runner.derived import save_result_file

    require_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}") from error
    results = [result for own in fits for result in own]
    run = StoredRun(fits[0].dataset) if len(fits) == 1 else None
    save_result_file(folder, results)
    write_page(folder, run, results, experiment_named(run.command if run else None).drawings)


def _form(form: object, seepage: object) -> str | None:
    name = arguments.word("form", form)
    if arguments.switch("seepage", seepage):
        return name
    if name not in (None, AUTO, ONE_EXPONENTIAL):
        raise InputError(f"the {name} form has seepage; leave out one of the two options")
    return ONE_EXPONENTIAL


def _impurity(given: object) -> tuple[float, float]:
    """From two numbers, or text such as "1.4% 0.3%"."""
    parts = given.replace(",", " ").split() if isinstance(given, str) else arguments.listed(given)
    numbers = [arguments.number("impurity", part, "") for part in parts]
    if len(numbers) != 2 or not 0 <= min(numbers) <= max(numbers) < _MOST_IMPURITY:
        raise InputError(f"impurity must be a share and its standard error, each from 0 to {_MOST_IMPURITY}")
    return numbers[0], numbers[1]
