"""The rows of one experiment as a checked Table."""

from dataclasses import replace

import numpy as np

from leak_control.errors import InputError
from leak_control.tables.advice import listed
from leak_control.tables.checks import (
    check_lengths,
    check_no_gaps,
    check_one_target,
    check_prepared,
    whole_keys,
)
from leak_control.tables.column_words import names_error_bar
from leak_control.tables.joint import joint_table
from leak_control.tables.names import IQ_ROLES, JOINT_COUNTS
from leak_control.tables.numbering import number, rank_within
from leak_control.tables.options import TableOptions
from leak_control.tables.outcomes import STATES, by_sequence, read_outcomes
from leak_control.tables.refusals import first_fault
from leak_control.tables.rows import POINT, Rows
from leak_control.tables.splits import check_splits
from leak_control.tables.table import Kind, Table

_NO_SCATTER = 1e-12  # what arithmetic alone may leave
_POOLED = "the table does not tell sequences apart, so their scatter cannot be seen, only that of the lengths"


def interpret(blank: Table, rows: Rows, measured: tuple[str, ...], options: TableOptions) -> Table:
    """Fill in `blank`, which says where the rows come from."""
    if measured == JOINT_COUNTS:
        return joint_table(blank, rows, options)
    if POINT in rows.columns:
        return _with_calibration_points(blank, rows, measured, options)
    check_no_gaps(rows)
    if options.averaged and measured != IQ_ROLES and "length" in rows.columns:
        options = replace(options, averaged=False)  # populations and counts are told by their own numbers
    rows = whole_keys(rows)
    single_shots = measured in (IQ_ROLES, ("state",))
    notes = blank.notes + check_splits(rows, options, single_shots=single_shots)
    if "prepared" in rows.columns:
        return _calibration(replace(blank, notes=notes), rows, measured)
    check_lengths(rows.columns["length"])
    zeros = np.zeros(len(rows), dtype=np.int64)  # takes no memory until it is written to
    numbered = "sequence" in rows.columns
    rows = rows.with_columns(target=rows.columns.get("target", zeros))
    if single_shots and numbered and not options.averaged:
        check_one_target(rows)
    if "state" in measured:
        if rows.columns["state"].max() > 2:
            notes += ("states 0 and 1 were taken for the qubit, and 2 and 3 were both counted as leaked",)
        if "count" in measured and not numbered:
            states = number(rows.columns["length"], rows.columns["target"], rows.columns["state"])
            rows = rows.with_columns(sequence=rank_within(states.codes))
        rows, measured = by_sequence(rows), STATES
    if measured == IQ_ROLES and not options.averaged:
        pooled = not numbered
        rows = rows.with_columns(sequence=rows.columns.get("sequence", zeros))
    else:
        strata = number(rows.columns["length"], rows.columns["target"])
        pooled = not numbered and len(strata) == len(rows)
        rows = rows if numbered else rows.with_columns(sequence=rank_within(strata.codes))
    table = replace(blank, pooled=pooled, notes=notes, has_survived="survived" in measured)
    if measured == IQ_ROLES:
        columns = {role: rows.columns[role] for role in ("length", "sequence", "i", "q", "target")}
        notes += _noise_notes(table, rows, counted=not options.averaged)
        kind: Kind = "averaged" if options.averaged else "shots"
        return replace(table, kind=kind, columns=columns, unit=rows.unit, notes=notes)
    return _benchmark(table, _with_shots(rows, options.shots), measured)


def _noise_notes(table: Table, rows: Rows, *, counted: bool) -> tuple[str, ...]:
    """Of means that are pooled, the fit's own warning says enough."""
    if counted:
        return (_POOLED,) if table.pooled else ()
    bars = [name for name in rows.others if names_error_bar(name)]
    return (f"the fit takes no error bars, so it does not use {listed(bars)}",) if bars else ()


def _with_shots(rows: Rows, shots: int | None) -> Rows:
    stated = rows.columns.get("shots")
    if stated is None:
        return rows if shots is None else rows.with_columns(shots=np.full(len(rows), shots))
    if shots is not None and (at := first_fault(stated != shots)) is not None:
        raise InputError(f"{rows.place(at)}: shots is {stated[at]}, but --shots says {shots}; leave one out")
    if (at := first_fault(stated == 0)) is not None:
        raise InputError(f"{rows.place(at)}: shots is 0; remove rows with no shots")
    return rows.with_columns(shots=stated.astype(np.int64))


def _benchmark(table: Table, rows: Rows, measured: tuple[str, ...]) -> Table:
    outcomes = read_outcomes(rows, measured, pooled=table.pooled, corrected=bool(table.corrected))
    values, notes = outcomes.values, table.notes + _noise_notes(table, rows, counted=outcomes.counted) + outcomes.notes
    keys = {role: rows.columns[role].astype(np.int64) for role in ("length", "sequence")}
    target = {"target": rows.columns["target"].astype(np.int64)}
    if outcomes.counted and values.shape[1] == 2:
        if len(number(*keys.values())) < len(rows):  # survival is the same for both targets
            keys["sequence"] = rank_within(keys["length"])
        columns = keys | {"shots": values.sum(axis=1), "survived": values[:, 0]}
        return replace(table, kind="survival", columns=columns, notes=notes)
    if outcomes.counted:
        columns = keys | dict(zip(STATES, values.T, strict=True)) | target
        return replace(table, kind="states", columns=columns, notes=notes)
    if np.ptp(values[:, -1]) < _NO_SCATTER:
        raise InputError(
            f"the leaked population is {values[0, -1]:.4g} in every row, so nothing shows how well it is known;"
            " give the counts n0, n1 and n2, or shots and survived"
        )
    shares = dict(zip(("p0", "p1", "p2"), values.T, strict=True)) if values.shape[1] == 3 else {"p2": values[:, 1]}
    shots = {"shots": rows.columns["shots"]} if "shots" in rows.columns else {}
    corrected = table.corrected or outcomes.corrected
    return replace(table, kind="populations", columns=keys | shares | target | shots, corrected=corrected, notes=notes)


def _calibration(table: Table, rows: Rows, measured: tuple[str, ...]) -> Table:
    check_prepared(rows.columns["prepared"])
    if measured == IQ_ROLES:
        columns = {role: rows.columns[role] for role in ("prepared", "i", "q")}
        return replace(table, kind="calibration_shots", columns=columns, unit=rows.unit)
    rows = replace(
        rows, columns={role: own for role, own in rows.columns.items() if role not in ("sequence", "target")}
    )
    if "state" in measured:
        rows, measured = by_sequence(rows), STATES
    outcomes = read_outcomes(_with_shots(rows, None), measured)
    if not outcomes.counted or outcomes.values.shape[1] != 3:
        raise InputError(
            "a calibration needs the shots read as each of 0, 1 and 2. Multiply probabilities by the shots of each"
            " prepared state, round them, and call the columns n0, n1 and n2"
        )
    prepared = number(rows.columns["prepared"])
    order = np.argsort(prepared.first)
    counts = {
        role: prepared.sums(own).astype(np.int64)[order] for role, own in zip(STATES, outcomes.values.T, strict=True)
    }
    return replace(table, kind="calibration_counts", columns={"prepared": order, **counts})


def _with_calibration_points(blank: Table, rows: Rows, measured: tuple[str, ...], options: TableOptions) -> Table:
    state = rows.columns[POINT]
    rows = replace(rows, columns={role: own for role, own in rows.columns.items() if role != POINT})
    if (state >= 0).all():
        raise InputError("every row is a calibration point; call the column prepared")
    table = interpret(blank, rows.take(np.flatnonzero(state < 0)), measured, options)
    if (state < 0).all():
        return table
    points = rows.take(np.flatnonzero(state >= 0))
    columns = {role: own for role, own in points.columns.items() if role not in ("length", "sequence", "target")}
    points = replace(points, columns=columns | {"prepared": state[state >= 0]})
    check_no_gaps(points)
    points = whole_keys(points)
    if measured != IQ_ROLES:
        points = _with_shots(points, options.shots)
    return replace(table, calibration=_calibration(blank, points, measured))
