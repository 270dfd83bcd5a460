"""From a lab's source and its calibration to what a fit takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leak_control.errors import InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.populations import Populations
from leak_control.readout.calibration import UNSTATED_IMPURITY, Calibration
from leak_control.readout.diagnosis import OffClouds
from leak_control.tables.formats.opening import Source
from leak_control.tables.names import JOINT_COUNTS
from leak_control.tables.options import TableOptions
from leak_control.tables.outcomes import STATES
from leak_control.tables.populations import averaged_populations, stated_populations
from leak_control.tables.reader import each_table, without_refusals
from leak_control.tables.readouts import Readout, borrowing_notes, each_readout, readout_for
from leak_control.tables.shots import count_shots, require_enough_rows
from leak_control.tables.table import Refused, Table


@dataclass(frozen=True, eq=False)
class Benchmark:
    """One experiment, ready for a fit. `source` names it in messages, and `group` has its value of each `by`.

    `notes` are what the user should be told of how the table was read, and `has_survived` whether it had that column.
    """

    source: str
    group: Mapping[str, str]
    qubit: str | None
    data: Counts | Populations
    off_clouds: OffClouds | None = None
    notes: tuple[str, ...] = ()
    has_survived: bool = False

    @property
    def calibrated(self) -> bool:
        """Whether its leaked share is measured against a prepared |2>."""
        if isinstance(self.data, Counts):
            return bool(self.data.calibrations)
        return bool(self.data.corrected or self.data.calibration)


def read_benchmarks(
    source: Source,
    options: TableOptions | None = None,
    *,
    calibration: "Source | Calibration | None" = None,
    impurity: tuple[float, float] = UNSTATED_IMPURITY,
) -> list[Benchmark]:
    """One for each group of `options.by`, in the source's order.

    A `calibration` that has the columns of `by` is split by them too. Without one, calibration points among the rows
    are used. `impurity` describes a calibration that is read from a table.
    """
    return without_refusals(each_benchmark(source, options or TableOptions(), calibration, impurity))


def each_benchmark(
    source: Source, options: TableOptions, calibration: "Source | Calibration | None", impurity: tuple[float, float]
) -> Iterator[Benchmark | Refused]:
    """As `read_benchmarks`, but a fault in one group, or in its calibration, refuses that group alone."""
    given: Sequence[Readout | Refused] | Calibration | None
    if calibration is None or isinstance(calibration, Calibration):
        given = calibration
    else:
        given = list(each_readout(calibration, options.for_calibration(), impurity))
    for table in each_table(source, options, role="length"):
        if isinstance(table, Refused):
            yield table
            continue
        try:
            yield _benchmark(table, given, options, impurity)
        except InputError as error:
            if not table.group:
                raise
            yield Refused(table.group, error.with_traceback(None))
        del table  # a group of shots may be large, and the next is about to be copied


def _benchmark(
    table: Table,
    given: Sequence[Readout | Refused] | Calibration | None,
    options: TableOptions,
    impurity: tuple[float, float],
) -> Benchmark:
    if "prepared" in table.columns:
        raise InputError(
            f"{table.source} is a readout calibration, not a benchmark; give it as the calibration, or to readout"
        )
    readout: Readout | Calibration | None = None
    if isinstance(given, Calibration):
        readout = given
    elif given is not None:
        readout = readout_for(table, given)
        table = replace(table, notes=table.notes + borrowing_notes(table, readout))
    elif table.calibration is not None:
        readout = Readout(table.calibration, impurity)
    return _from_iq(table, readout, options) if "i" in table.columns else _classified(table, readout, impurity)


def _classified(table: Table, readout: Readout | Calibration | None, impurity: tuple[float, float]) -> Benchmark:
    calibration = readout.linear_calibration if isinstance(readout, Readout) else readout
    if calibration and (len(calibration.counts) == len(JOINT_COUNTS)) != (table.kind == "joint"):
        if table.kind == "joint":
            raise InputError(f"{table.source} is of a pair: give a joint calibration, or one for each of its qubits")
        raise InputError(f"{table.source} has no joint counts, n00 to n22, so a pair's calibration does not suit it")
    columns = table.columns
    data: Counts | Populations
    if table.kind == "populations":
        data = stated_populations(table, calibration, impurity)
    else:
        if table.kind == "survival":
            counts = np.column_stack([columns["survived"], columns["shots"] - columns["survived"]])
        else:
            counts = np.column_stack([columns[role] for role in (JOINT_COUNTS if table.kind == "joint" else STATES)])
        data = Counts.of(columns["length"], counts, columns.get("target", 0), columns["sequence"], calibration)
    return Benchmark(table.source, table.group, table.qubit, data, notes=table.notes, has_survived=table.has_survived)


def _from_iq(table: Table, readout: Readout | Calibration | None, options: TableOptions) -> Benchmark:
    if not isinstance(readout, Readout) or readout.clouds is None:
        holds = "averaged IQ, which needs" if table.kind == "averaged" else "raw shots, which need"
        raise InputError(f"{table.source} holds {holds} a calibration with the columns prepared, i, q")
    if table.kind == "averaged":
        populations, off = averaged_populations(table, readout, options.shots)
        return Benchmark(table.source, table.group, table.qubit, populations, off, table.notes)
    require_enough_rows(table)
    assert readout.training is not None
    counted = count_shots(table, readout.training, readout.factor_from(table.unit))
    if options.shots is not None and (counted.counts.sum(axis=1) != options.shots).any():
        raise InputError(
            f"{table.source}: --shots says {options.shots}, but not every sequence has that many rows. If each row is"
            " the mean of that many shots, give --averaged too; single shots need no --shots"
        )
    length, sequence, target = (table.columns[role][counted.first] for role in ("length", "sequence", "target"))
    counts = Counts.of(length, counted.counts, target, sequence.astype(np.int64), readout.calibration)
    return Benchmark(table.source, table.group, table.qubit, counts, counted.off_clouds, table.notes + counted.notes)
